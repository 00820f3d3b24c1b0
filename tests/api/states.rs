//! A device's report of its skill's state: where it shows, and what ends it.

use reqwest::Method;
use serde_json::json;

use crate::common::document_path;
use crate::support::plant::{ISA88, iri, mix_skill, path, prefixed};
use crate::support::{TestApp, segment};

/// A registry with the skill `:Mix`, which is described as Idle.
fn start() -> TestApp {
    let app = TestApp::start();
    app.upload(mix_skill(&[]));
    app
}

#[track_caller]
fn report_and_check(app: &TestApp, state: &str) {
    app.report("Mix", state).expect(200);
    assert_eq!(app.state("Mix").unwrap(), state);
}

#[test]
fn a_report_shows_at_once_in_listings_and_in_every_generations_sparql() {
    let mut app = start();
    let route = format!(
        "{}/skills/{}",
        path("modules", "Mixer"),
        segment(&iri("Mix"))
    );

    let report = json!({ "newState": format!("{ISA88}Execute") });
    app.send(Method::PATCH, &route, report).expect(200);

    assert_eq!(app.state("Mix").unwrap(), "Execute");
    assert_eq!(app.count(":Mix CaSk:hasCurrentState ?state"), 1);
    assert!(app.holds(":Mix Cap:hasCurrentState :Execute"));
    assert!(app.holds(":Idle a ISA88:Idle"));

    // The description has no node for this state.
    app.report("Mix", "Aborted").expect(200);
    app.crash_and_restart();

    assert_eq!(app.state("Mix").unwrap(), "Aborted");
    assert_eq!(app.count(":Mix CSS:hasCurrentState ?state"), 1);
    assert!(app.holds(":Mix CaSk:hasCurrentState [ a <http://www.w3id.org/hsu-aut/PackML#Wait> ]"));
    assert_eq!(app.documents()[0]["modified"], false);
}

#[test]
fn a_report_of_an_unknown_state_or_skill_changes_nothing() {
    let app = start();

    app.report("Mix", "Dancing")
        .expect_problem(400, "invalid-request", &["Dancing"]);
    app.report("Nothing", "Idle")
        .expect_problem(404, "not-found", &[&iri("Nothing")]);

    assert_eq!(app.state("Mix").unwrap(), "Idle");
    assert_eq!(app.names("skills"), ["Mix"]);
}

#[test]
fn a_device_that_registers_again_starts_from_its_described_state() {
    let app = start();
    report_and_check(&app, "Execute");

    app.upload(mix_skill(&[]));

    assert_eq!(app.state("Mix").unwrap(), "Idle");
}

#[test]
fn a_state_set_by_sparql_replaces_a_report() {
    let app = start();
    report_and_check(&app, "Held");

    app.update(&prefixed(
        "INSERT DATA { :Mix CaSk:hasCurrentState :Execute }",
    ))
    .expect(204);
    assert_eq!(app.state("Mix").unwrap(), "Execute");

    app.upload(mix_skill(&[]));
    assert_eq!(app.state("Mix").unwrap(), "Idle");
}

#[test]
fn a_report_ends_with_its_document() {
    const ANY_REPORT: &str = "GRAPH <urn:skillgraph:states> { ?s ?p ?o }";
    let app = start();
    report_and_check(&app, "Held");
    assert!(app.holds(ANY_REPORT));

    app.delete(&document_path(&app.documents()[0])).expect(204);

    assert!(!app.holds(ANY_REPORT));
}
