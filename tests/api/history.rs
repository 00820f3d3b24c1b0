use reqwest::Method;
use rio_api::parser::TriplesParser;
use serde_json::json;

use crate::simulator::Simulation;
use crate::support::plant::{ISA88, doubler, doubling, iri, mix_skill};
use crate::support::{Answer, MockDevice, TestApp, column, segment, wait_for};

#[test]
fn runs_are_filtered_and_paged_newest_first() {
    let app = TestApp::start();
    let _simulation = Simulation::start(&app, &[doubler(0), doubler(1)], 1, &[]);
    let mut later = doubling(0, 3);
    later["startAt"] = "2999-01-01T00:00:00Z".into();
    let runs = json!([
        app.run(doubling(0, 1)),
        app.run(doubling(1, 2)),
        app.submit(later)
    ]);
    let (ids, middle) = (column(&runs, "id"), runs[1]["createdAt"].as_str().unwrap());
    for (query, expected) in [
        (String::new(), &[2, 1, 0][..]),
        (format!("skillIri={}", segment(&iri("Double0"))), &[2, 0]),
        ("status=scheduled,failed".to_owned(), &[2]),
        (format!("since={middle}"), &[2, 1]),
        (format!("until={middle}&status=succeeded"), &[0]),
        ("repository=other".to_owned(), &[]),
        ("limit=1&offset=1".to_owned(), &[1]),
    ] {
        let expected: Vec<_> = expected.iter().map(|place| ids[*place].clone()).collect();
        assert_eq!(
            column(&app.fetch(&format!("/api/runs?{query}")), "id"),
            expected,
            "{query}"
        );
    }
    let page = app.get("/api/runs?status=succeeded&limit=1");
    assert!(
        page.header("link")
            .starts_with("</api/runs?status=succeeded&limit=1&offset=1>; rel=\"next\"")
    );
    app.get("/api/runs?status=done")
        .expect_problem(400, "invalid-request", &["succeeded"]);
    for route in ["runs", "orders", "audit", "skill-executions"] {
        let reply = app.get(&format!("/api/{route}?limit=1&capabilityIri=x"));
        reply.expect_problem(400, "invalid-request", &["capabilityIri", "since"]);
    }
    app.get("/api/orders?status=planned,failed").expect(200);
    app.get("/api/runs?since=monday")
        .expect_problem(400, "invalid-request", &["since"]);
}

#[test]
fn a_run_is_also_prov_o() {
    let app = TestApp::start();
    let _simulation = Simulation::start(&app, &[doubler(0)], 1, &[]);
    let route = format!(
        "/api/runs/{}",
        app.run(doubling(0, 21))["id"].as_str().unwrap()
    );
    let turtle = app
        .get_with(&route, "accept", "text/turtle")
        .expect(200)
        .bytes;
    rio_turtle::TurtleParser::new(&turtle[..], None)
        .parse_all(&mut |_| Ok::<_, rio_turtle::TurtleError>(()))
        .unwrap();
    app.upload(
        app.get_with(&route, "accept", "application/ld+json")
            .expect(200)
            .bytes,
    );
    let pattern = "?run a P:Activity ; P:wasAssociatedWith :Double0 ; P:startedAtTime ?a ; P:endedAtTime ?b ;
        P:used [ rdfs:label 'x' ; P:value 21 ], [ a P:Plan ] ; P:generated [ rdfs:label 'y' ; P:value 42 ] FILTER(?a <= ?b)";
    let query = format!("PREFIX P: <http://www.w3.org/ns/prov#> ASK {{ {pattern} }}");
    assert_eq!(
        app.query(&crate::support::plant::prefixed(&query)).json()["boolean"],
        true
    );
}

#[test]
fn raw_commands_are_logged_with_how_far_they_got() {
    let (mut app, device) = (TestApp::start(), MockDevice::start());
    app.upload(mix_skill(&[device.url("/")]));
    app.command("Mix", "Start", json!({ "litres": 2 }))
        .expect(201);
    app.command("Mix", "Start", json!({})).expect(400);
    let secret =
        json!([{ "name": "authorization", "type": "HeaderParameter", "value": "opensesame" }]);
    let call = json!({ "fullPath": device.url("/x"), "methodType": "GET", "parameters": secret });
    app.send(Method::POST, "/api/service-executions", call)
        .expect(200);
    for answer in [Answer::Status(500, ""), Answer::HangUp] {
        device.answer(answer);
        app.command("Mix", "Stop", json!({})).expect(502);
    }
    let log = app.fetch("/api/skill-executions");
    assert_eq!(
        column(&log, "outcome"),
        ["unknown", "failed", "not-sent", "accepted"]
    );
    assert_eq!(log[3]["commandTypeIri"], format!("{ISA88}StartCommand"));
    assert_eq!(
        (&log[3]["skillIri"], &log[3]["parameters"]),
        (&json!(iri("Mix")), &json!({ "litres": 2 }))
    );

    app.crash_and_restart();
    assert_eq!(app.fetch("/api/skill-executions"), log);
    let services = app.fetch("/api/service-executions");
    assert_eq!(column(&services, "fullPath"), [device.url("/x")]);
    assert!(!services.to_string().contains("opensesame"));
}

#[test]
fn retention_forgets_what_has_ended_and_nothing_else() {
    let app = TestApp::with_flags(&["--retention-days", "0.00001"]);
    let _simulation = Simulation::start(&app, &[doubler(0)], 1, &[]);
    let mut later = doubling(0, 1);
    later["startAt"] = "2999-01-01T00:00:00Z".into();
    app.submit(later);
    app.run(doubling(0, 1));
    app.command("Double0", "GetOutputs", json!({})).expect(201);
    wait_for("the run to go", || {
        column(&app.fetch("/api/runs"), "status") == ["scheduled"]
    });
    wait_for("the command to go", || {
        app.fetch("/api/skill-executions") == json!([])
    });
}
