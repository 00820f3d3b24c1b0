use reqwest::Method;
use serde_json::json;

use crate::support::plant::{DRILL, prefixed};
use crate::support::{TestApp, column};

const ALL: &str = "/api/graph-repositories";
const CONFIG: &str = "/api/graph-repositories/config";

#[test]
fn repositories_are_isolated_and_the_choice_survives_a_restart() {
    let mut app = TestApp::start();
    let drill = format!(
        "/api/documents/{}",
        app.upload(DRILL)["id"].as_str().unwrap()
    );
    app.switch_to_new("test", "registry");
    app.add(":M a VDI2206:Module .");
    app.crash_and_restart();

    assert_eq!(app.fetch(CONFIG)["selectedRepo"], "test");
    assert_eq!(app.names("modules"), ["M"]);
    assert!(!app.holds(":Drill ?p ?o"));
    app.get(&drill).expect(404);
    app.select("default");
    assert_eq!(app.names("modules"), ["Drill"]);
    let uri = format!("{}/repositories/test", app.origin);
    let listed = json!({ "uri": uri, "readable": "true", "writable": "true", "id": "test", "title": "test" });
    assert_eq!(app.fetch(ALL)[1], listed);
}

#[test]
fn only_a_repository_that_is_not_selected_can_be_deleted() {
    let mut app = TestApp::start();
    app.switch_to_new("test", "registry");
    app.upload(DRILL);
    app.delete(&format!("{ALL}/test"))
        .expect_problem(409, "repository-selected", &["test"]);
    app.select("default");
    app.delete(&format!("{ALL}/test")).expect(204);
    app.delete(&format!("{ALL}/test"))
        .expect_problem(404, "not-found", &["test"]);
    assert_eq!(column(&app.fetch(ALL), "id"), ["default"]);

    app.switch_to_new("test", "registry");
    app.crash_and_restart();
    assert!(app.documents().is_empty() && app.names("modules").is_empty());
}

#[test]
fn a_bad_or_taken_id_is_refused() {
    let app = TestApp::start();
    let create = |repository| app.send(Method::POST, ALL, repository);
    create(json!({ "id": "default" })).expect_problem(409, "repository-exists", &["default"]);
    for id in ["", "../up", "a b", "config"] {
        create(json!({ "id": id })).expect_problem(400, "invalid-request", &["no repository id"]);
    }
    create(json!({ "id": "x", "kind": "fancy" })).expect_problem(
        400,
        "invalid-json",
        &["kind", "plain"],
    );
}

#[test]
fn the_config_answers_as_published_and_never_shows_a_password() {
    let app = TestApp::start();
    let config = json!({ "host": "embedded", "user": "ops", "password": "opensesame" });
    assert_eq!(
        app.send(Method::PUT, CONFIG, config).expect(200).text(),
        "Config successfully changed"
    );
    let shown =
        json!({ "host": "embedded", "user": "ops", "password": "", "selectedRepo": "default" });
    assert_eq!(app.fetch(CONFIG), shown);

    for bad in [
        json!({ "host": "http://127.0.0.1:1", "user": "other" }),
        json!({ "host": "embedded", "user": "other", "selectedRepo": "missing" }),
    ] {
        for method in [Method::PUT, Method::PATCH] {
            assert_eq!(
                app.send(method, CONFIG, bad.clone()).expect(400).text(),
                "Invalid config"
            );
        }
    }
    assert_eq!(
        app.send(Method::PATCH, CONFIG, json!({ "password": "new" }))
            .expect(200)
            .json(),
        shown
    );
}

#[test]
fn a_plain_repository_has_no_ontology_no_inference_and_no_merge() {
    let mut app = TestApp::start();
    app.switch_to_new("bare", "plain");
    assert_eq!(app.count("{ ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } }"), 0);
    let trig = prefixed(":M a VDI2206:Module, :A . :A rdfs:subClassOf :B . :G { :M a :A }");
    app.post("/api/graph-operations/statements?type=document", trig)
        .expect(204);
    assert!(!app.holds(":M a :B") && app.names("modules").is_empty());

    app.update(&prefixed("DELETE DATA { :M a :A }")).expect(204);
    app.crash_and_restart();
    assert!(!app.holds(":M a :A") && app.holds("GRAPH :G { :M a :A }"));
    assert_eq!(app.count("?s ?p ?o"), 2);
    app.post("/api/modules", DRILL)
        .expect_problem(400, "nothing-defined", &["plain"]);
}

#[test]
fn a_stop_that_names_its_repository_is_not_redirected_by_a_switch() {
    let (app, devices) = (
        TestApp::start(),
        [(); 2].map(|()| crate::support::MockDevice::start()),
    );
    let describe = |device: &crate::support::MockDevice| {
        crate::support::plant::DRILL.replace("127.0.0.1:8181", &device.address)
    };
    app.upload(describe(&devices[0]));
    app.switch_to_new("trial", "registry");
    app.upload(describe(&devices[1]));
    let stop =
        json!({ "skillIri": crate::support::plant::iri("DrillHoles"), "commandTypeIri": "Stop" });
    let send = |repository| {
        crate::support::Reply::from(
            app.request(Method::POST, "/api/skill-executions")
                .header("x-repository", repository)
                .json(&stop),
        )
    };
    send("default").expect(201);
    send("gone").expect_problem(404, "not-found", &["gone"]);
    app.post("/api/skill-executions?repository=default", stop.to_string())
        .expect_problem(400, "invalid-request", &["X-Repository"]);
    assert_eq!(devices.map(|device| device.take().len()), [1, 0]);
}

#[test]
fn export_and_import_go_to_the_repository_that_the_header_names() {
    let app = TestApp::start();
    app.upload(crate::support::plant::DRILL);
    app.switch_to_new("copy", "registry");
    app.switch_to_new("other", "registry");
    let export = app
        .get_with("/api/export", "x-repository", "default")
        .expect(200)
        .bytes;
    let import = app
        .request(Method::POST, "/api/import")
        .header("x-repository", "copy");
    crate::support::Reply::from(import.body(export)).expect(204);
    assert_eq!(app.fetch("/api/modules"), json!([]));
    app.select("copy");
    assert_eq!(app.fetch("/api/modules").as_array().unwrap().len(), 1);
}
