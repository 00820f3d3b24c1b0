//! What holds for the API as a whole.

use reqwest::Method;

use crate::support::{Reply, TestApp};

/// A released route, field or status must stay. A change to this snapshot may only add.
#[test]
fn the_openapi_document_describes_the_routes() {
    let app = TestApp::start();
    let mut description = app.fetch("/api/openapi.json");
    description["info"]["version"].take();
    insta::assert_json_snapshot!(description);
    assert!(
        app.get("/api/docs")
            .expect(200)
            .text()
            .contains("swagger-ui")
    );
    app.get("/api/docs/swagger-ui-bundle.js").expect(200);
}

#[test]
fn every_route_answers_nonsense_with_a_problem() {
    let app = TestApp::start();
    let description = app.fetch("/api/openapi.json");
    for (route, operations) in description["paths"].as_object().unwrap() {
        let segments = route.split('/').map(|part| {
            if part.starts_with('{') {
                "%FF%00"
            } else {
                part
            }
        });
        let path = segments.collect::<Vec<_>>().join("/");
        for verb in operations.as_object().unwrap().keys() {
            let takes_anything = ["/api/events", "/api/runs/cancel-all"].contains(&route.as_str());
            // There, any path is the name of a graph.
            if takes_anything
                || (route == "/store/{name}" && ["get", "delete"].contains(&verb.as_str()))
            {
                continue;
            }
            let method = Method::from_bytes(verb.to_uppercase().as_bytes()).unwrap();
            let reply = Reply::from(app.request(method, &path).body(&b"\xff\x00[{"[..]));
            if verb != "get" || route.contains('{') {
                assert_eq!(
                    reply.expect(400).header("content-type"),
                    "application/problem+json"
                );
            }
        }
    }
}

#[test]
fn an_unknown_route_or_method_is_a_problem_too() {
    let app = TestApp::start();
    app.get("/api/machines")
        .expect_problem(404, "not-found", &["/api/docs"]);
    app.delete("/api/modules")
        .expect_problem(405, "method-not-allowed", &["DELETE"]);
    app.get("/api/modules/?limit=1").expect(200);
}
