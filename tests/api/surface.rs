//! What holds for the API as a whole.

use crate::common::{Operation, assert_contains};
use crate::support::{Reply, TestApp};

/// A released route, field or status must stay. A change to this snapshot may only add.
#[test]
fn the_openapi_document_describes_the_routes() {
    let app = TestApp::start();

    let mut description = app.fetch("/api/openapi.json");

    // A new version alone is no change to the API.
    description["info"]["version"].take();
    insta::assert_json_snapshot!(description);
}

#[test]
fn the_api_docs_are_served_with_their_script() {
    let app = TestApp::start();

    assert_contains(&app.get("/api/docs").expect(200).text(), "swagger-ui");
    let script = app.get("/api/docs/swagger-ui-bundle.js").expect(200);
    assert_contains(script.header("content-type"), "javascript");
}

/// Whether no path and no body is wrong for this operation.
fn takes_anything(operation: &Operation) -> bool {
    match operation.route.as_str() {
        "/api/events" | "/api/runs/cancel-all" => true,
        // Any path is the name of a graph.
        "/store/{name}" => ["get", "delete"].contains(&operation.verb.as_str()),
        _ => false,
    }
}

/// The route, with bytes that are no UTF-8 for each placeholder.
fn nonsense_path(route: &str) -> String {
    let segments: Vec<_> = route
        .split('/')
        .map(|part| {
            if part.starts_with('{') {
                "%FF%00"
            } else {
                part
            }
        })
        .collect();
    segments.join("/")
}

#[test]
fn every_route_answers_nonsense_with_a_problem() {
    const NONSENSE_BODY: &[u8] = b"\xff\x00[{";
    let app = TestApp::start();

    for operation in Operation::all(&app) {
        if takes_anything(&operation) {
            continue;
        }
        let request = app.request(operation.method(), &nonsense_path(&operation.route));
        let reply = Reply::from(request.body(NONSENSE_BODY));

        let reads_no_input = operation.verb == "get" && !operation.route.contains('{');
        if reads_no_input {
            assert!(reply.status < 500, "{operation}: {}", reply.text());
        } else {
            assert_eq!(reply.status, 400, "{operation}: {}", reply.text());
            assert_eq!(reply.header("content-type"), "application/problem+json");
        }
    }
}

#[test]
fn an_unknown_route_or_method_is_a_problem_too_but_a_trailing_slash_is_not() {
    let app = TestApp::start();

    app.get("/api/machines")
        .expect_problem(404, "not-found", &["/api/docs"]);
    app.delete("/api/modules")
        .expect_problem(405, "method-not-allowed", &["DELETE"]);
    assert_eq!(app.get("/api/modules/?limit=1").expect(200).text(), "[]");
}
