//! `/api/graph-repositories`: separate sets of documents, of which one is selected.

use reqwest::Method;
use serde_json::json;

use crate::common::{CONFIG, at_address, document_path};
use crate::support::plant::{DRILL, iri, prefixed};
use crate::support::{MockDevice, Reply, TestApp, closed_port, column};

const REPOSITORIES: &str = "/api/graph-repositories";

#[test]
fn repositories_are_isolated_and_the_choice_survives_a_restart() {
    let mut app = TestApp::start();
    let drill = app.upload(DRILL);

    app.switch_to_new("test", "registry");
    app.add(":M a VDI2206:Module .");
    app.crash_and_restart();

    assert_eq!(app.fetch(CONFIG)["selectedRepo"], "test");
    assert_eq!(app.names("modules"), ["M"]);
    assert!(!app.holds(":Drill ?p ?o"));
    app.get(&document_path(&drill)).expect(404);

    app.select("default");
    assert_eq!(app.names("modules"), ["Drill"]);
    let expected = json!({
        "uri": format!("{}/repositories/test", app.origin),
        "readable": "true",
        "writable": "true",
        "id": "test",
        "title": "test",
    });
    assert_eq!(app.fetch(REPOSITORIES)[1], expected);
}

#[test]
fn only_a_repository_that_is_not_selected_can_be_deleted() {
    let mut app = TestApp::start();
    app.switch_to_new("test", "registry");
    app.upload(DRILL);
    let route = format!("{REPOSITORIES}/test");

    app.delete(&route)
        .expect_problem(409, "repository-selected", &["test"]);
    app.select("default");
    app.delete(&route).expect(204);
    app.delete(&route)
        .expect_problem(404, "not-found", &["test"]);
    assert_eq!(column(&app.fetch(REPOSITORIES), "id"), ["default"]);

    // A new repository with the same id inherits nothing.
    app.switch_to_new("test", "registry");
    app.crash_and_restart();
    assert!(app.documents().is_empty());
    assert!(app.names("modules").is_empty());
}

#[test]
fn a_bad_or_taken_id_is_refused() {
    let app = TestApp::start();
    let create = |repository| app.send(Method::POST, REPOSITORIES, repository);

    create(json!({ "id": "default" })).expect_problem(409, "repository-exists", &["default"]);
    for id in ["", "../up", "a b", "config"] {
        create(json!({ "id": id })).expect_problem(400, "invalid-request", &["no repository id"]);
    }
    let unknown_kind = json!({ "id": "x", "kind": "fancy" });
    create(unknown_kind).expect_problem(400, "invalid-json", &["kind", "plain"]);

    assert_eq!(column(&app.fetch(REPOSITORIES), "id"), ["default"]);
}

#[test]
fn the_config_answers_as_published_and_never_shows_a_password() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();

    let config = json!({ "host": "embedded", "user": "ops", "password": "opensesame" });
    let reply = app.send(Method::PUT, CONFIG, config).expect(200);
    assert_eq!(reply.text(), "Config successfully changed");
    let shown =
        json!({ "host": "embedded", "user": "ops", "password": "", "selectedRepo": "default" });
    assert_eq!(app.fetch(CONFIG), shown);

    for bad_config in [
        json!({ "host": format!("http://{nowhere}"), "user": "other" }),
        json!({ "host": "embedded", "user": "other", "selectedRepo": "missing" }),
    ] {
        for method in [Method::PUT, Method::PATCH] {
            let reply = app.send(method, CONFIG, bad_config.clone()).expect(400);
            assert_eq!(reply.text(), "Invalid config");
        }
    }

    let reply = app
        .send(Method::PATCH, CONFIG, json!({ "password": "new" }))
        .expect(200);
    assert_eq!(reply.json(), shown);
}

#[test]
fn a_plain_repository_has_no_ontology_no_inference_and_no_merge() {
    let mut app = TestApp::start();
    app.switch_to_new("bare", "plain");
    assert_eq!(app.count("{ ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } }"), 0);

    let trig = prefixed(":M a VDI2206:Module, :A . :A rdfs:subClassOf :B . :G { :M a :A }");
    app.post("/api/graph-operations/statements?type=document", trig)
        .expect(204);
    assert!(!app.holds(":M a :B"));
    assert!(app.names("modules").is_empty());

    app.update(&prefixed("DELETE DATA { :M a :A }")).expect(204);
    app.crash_and_restart();
    assert!(!app.holds(":M a :A"));
    assert!(app.holds("GRAPH :G { :M a :A }"));
    assert_eq!(app.count("?s ?p ?o"), 2);

    app.post("/api/modules", DRILL)
        .expect_problem(400, "nothing-defined", &["plain"]);
}

#[test]
fn a_stop_that_names_its_repository_is_not_redirected_by_a_switch() {
    let app = TestApp::start();
    let default_drill = MockDevice::start();
    let trial_drill = MockDevice::start();
    app.upload(at_address(DRILL, &default_drill.address));
    app.switch_to_new("trial", "registry");
    app.upload(at_address(DRILL, &trial_drill.address));
    let stop = json!({ "skillIri": iri("DrillHoles"), "commandTypeIri": "Stop" });
    let stop_in = |repository: &str| {
        let request = app.request(Method::POST, "/api/skill-executions");
        Reply::from(request.header("x-repository", repository).json(&stop))
    };

    stop_in("default").expect(201);
    stop_in("gone").expect_problem(404, "not-found", &["gone"]);
    app.post("/api/skill-executions?repository=default", stop.to_string())
        .expect_problem(400, "invalid-request", &["X-Repository"]);

    assert_eq!(default_drill.take().len(), 1);
    assert!(trial_drill.take().is_empty());
}

#[test]
fn export_and_import_go_to_the_repository_that_the_header_names() {
    let app = TestApp::start();
    app.upload(DRILL);
    app.switch_to_new("copy", "registry");
    app.switch_to_new("other", "registry");

    let export = app
        .get_with("/api/export", "x-repository", "default")
        .expect(200);
    let import = app
        .request(Method::POST, "/api/import")
        .header("x-repository", "copy");
    Reply::from(import.body(export.bytes)).expect(204);

    assert!(app.names("modules").is_empty());
    app.select("copy");
    assert_eq!(app.names("modules"), ["Drill"]);
}
