//! What is kept of runs and commands: filters, pages, PROV-O, and retention.

use reqwest::Method;
use rio_api::parser::TriplesParser;
use serde_json::{Value, json};

use crate::common::{FAR_FUTURE, assert_lacks, assert_starts_with, id_of, string, with_field};
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::plant::{ISA88, doubling, iri, mix_skill, prefixed};
use crate::support::{Answer, MockDevice, TestApp, column, segment, wait_for};

#[track_caller]
fn check_lists(app: &TestApp, query: &str, expected: &[&Value]) {
    let expected_ids: Vec<_> = expected.iter().map(|run| id_of(run)).collect();
    let listed = app.fetch(&format!("/api/runs?{query}"));
    assert_eq!(column(&listed, "id"), expected_ids, "{query}");
}

#[test]
fn runs_are_filtered_and_paged_newest_first() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 2, QUICK_MS);
    let first = app.run(doubling(0, 1));
    let second = app.run(doubling(1, 2));
    let scheduled = app.submit(with_field(doubling(0, 3), "startAt", FAR_FUTURE));
    let first_skill = segment(&iri("Double0"));
    let second_created = string(&second["createdAt"]);

    check_lists(&app, "", &[&scheduled, &second, &first]);
    check_lists(
        &app,
        &format!("skillIri={first_skill}"),
        &[&scheduled, &first],
    );
    check_lists(&app, "status=scheduled,failed", &[&scheduled]);
    check_lists(
        &app,
        &format!("since={second_created}"),
        &[&scheduled, &second],
    );
    check_lists(
        &app,
        &format!("until={second_created}&status=succeeded"),
        &[&first],
    );
    check_lists(&app, "repository=other", &[]);
    check_lists(&app, "limit=1&offset=1", &[&second]);

    let page = app.get("/api/runs?status=succeeded&limit=1");
    let next_link = "</api/runs?status=succeeded&limit=1&offset=1>; rel=\"next\"";
    assert_starts_with(page.header("link"), next_link);
}

#[test]
fn a_filter_that_is_not_understood_is_refused_with_what_would_be() {
    let app = TestApp::start();

    app.get("/api/runs?status=done")
        .expect_problem(400, "invalid-request", &["succeeded"]);
    app.get("/api/runs?since=monday")
        .expect_problem(400, "invalid-request", &["since"]);
    for route in ["runs", "orders", "audit", "skill-executions"] {
        let reply = app.get(&format!("/api/{route}?limit=1&capabilityIri=x"));
        reply.expect_problem(400, "invalid-request", &["capabilityIri", "since"]);
    }

    // Orders have statuses that runs do not have.
    assert_eq!(app.fetch("/api/orders?status=planned,failed"), json!([]));
}

#[test]
fn a_run_is_also_prov_o() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);
    let run = app.run(doubling(0, 21));
    let route = format!("/api/runs/{}", id_of(&run));

    let turtle = app.get_with(&route, "accept", "text/turtle").expect(200);
    let json_ld = app
        .get_with(&route, "accept", "application/ld+json")
        .expect(200);

    let mut triples = String::new();
    let mut parser = rio_turtle::TurtleParser::new(turtle.bytes.as_slice(), None);
    let result = parser.parse_all(&mut |triple| {
        triples += &triple.to_string();
        Ok::<_, rio_turtle::TurtleError>(())
    });
    result.unwrap();
    assert!(triples.contains("<http://www.w3.org/ns/prov#Activity>"));

    app.upload(json_ld.bytes);
    let query = prefixed(
        "PREFIX prov: <http://www.w3.org/ns/prov#>
         ASK {
             ?run a prov:Activity ;
                 prov:wasAssociatedWith :Double0 ;
                 prov:startedAtTime ?start ;
                 prov:endedAtTime ?end ;
                 prov:used [ rdfs:label 'x' ; prov:value 21 ], [ a prov:Plan ] ;
                 prov:generated [ rdfs:label 'y' ; prov:value 42 ]
             FILTER(?start <= ?end)
         }",
    );
    assert_eq!(app.query(&query).json()["boolean"], true);
}

#[test]
fn raw_commands_are_logged_with_how_far_they_got() {
    let mut app = TestApp::start();
    let device = MockDevice::start();
    app.upload(mix_skill(&[device.url("/")]));
    let service_call = json!({
        "fullPath": device.url("/x"),
        "methodType": "GET",
        "parameters": [
            { "name": "authorization", "type": "HeaderParameter", "value": "opensesame" },
        ],
    });

    app.command("Mix", "Start", json!({ "litres": 2 }))
        .expect(201);
    app.command("Mix", "Start", json!({})).expect(400);
    app.send(Method::POST, "/api/service-executions", service_call)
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
    let accepted = &log[3];
    assert_eq!(accepted["commandTypeIri"], format!("{ISA88}StartCommand"));
    assert_eq!(accepted["skillIri"], iri("Mix"));
    assert_eq!(accepted["parameters"], json!({ "litres": 2 }));

    app.crash_and_restart();
    assert_eq!(app.fetch("/api/skill-executions"), log);
    let service_log = app.fetch("/api/service-executions");
    assert_eq!(column(&service_log, "fullPath"), [device.url("/x")]);
    assert_lacks(&service_log.to_string(), "opensesame");
}

#[test]
fn retention_forgets_what_has_ended_and_nothing_else() {
    let app = TestApp::with_flags(&["--retention-days", "0.00001"]);
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);

    app.submit(with_field(doubling(0, 1), "startAt", FAR_FUTURE));
    app.run(doubling(0, 1));
    app.command("Double0", "GetOutputs", json!({})).expect(201);

    wait_for("the run to go", || {
        column(&app.fetch("/api/runs"), "status") == ["scheduled"]
    });
    wait_for("the command to go", || {
        app.fetch("/api/skill-executions") == json!([])
    });
}
