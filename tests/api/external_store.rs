//! A node that keeps its repositories in an external store.
//!
//! A second Skillgraph is the store here. `tests/interop/stores.rs` has the other products.

use std::path::Path;

use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{
    CONFIG, assert_contains, assert_lacks, document_path, rows, start_with, with_field,
};
use crate::events::Stream;
use crate::simulator::Simulation;
use crate::support::gate::Gate;
use crate::support::plant::{
    DRILL, FOREVER_MS, check_end, doubling, fill_skill, iri, path, prefixed,
};
use crate::support::store::{Product, Store};
use crate::support::{MockDevice, QUIET, TestApp, closed_port, skillgraph, wait_for};

/// A node that is not connected yet. On a busy machine, a store is slow long before it is dead.
fn start_node() -> TestApp {
    start_with("--store-timeout 100")
}

/// Asserts that the config is refused with this cause, and that the old one stays.
#[track_caller]
fn check_refused(app: &TestApp, config: Value, cause: &str) {
    let before = app.fetch(CONFIG);
    let reply = app.send(Method::PUT, CONFIG, config).expect(400);
    assert_eq!(reply.text(), "Invalid config");
    assert_contains(reply.header("x-cause"), cause);
    assert_eq!(app.fetch(CONFIG), before);
}

#[test]
fn a_host_is_probed_and_its_repositories_are_listed_and_chosen() {
    let host = TestApp::start();
    host.switch_to_new("plant", "plain");
    host.delete("/api/graph-repositories/default").expect(204);
    let (nowhere, _port) = closed_port();
    let mut app = start_node();
    app.upload(DRILL);

    // A config that cannot work changes nothing.
    let origin = &host.origin;
    check_refused(&app, json!({ "host": nowhere }), &nowhere);
    check_refused(&app, json!({ "host": format!("{origin}/api") }), "404");
    check_refused(
        &app,
        json!({ "host": origin, "selectedRepo": "none" }),
        "none",
    );
    check_refused(
        &app,
        json!({ "queryUrl": format!("{origin}/sparql") }),
        "updateUrl",
    );
    check_refused(&app, json!({ "host": format!("ftp://{nowhere}") }), "http");
    assert_eq!(app.names("modules"), ["Drill"]);

    // The host has no repository `default`, so none is selected at first.
    app.connect(json!({ "host": origin.trim_start_matches("http://") }));
    let config = json!({ "host": origin, "user": "", "password": "", "selectedRepo": "" });
    assert_eq!(app.fetch(CONFIG), config);
    assert_eq!(
        app.fetch("/api/graph-repositories"),
        host.fetch("/api/graph-repositories")
    );
    app.get("/api/modules")
        .expect_problem(409, "no-repository-selected", &["selectedRepo"]);

    app.select("plant");
    app.add(":M a VDI2206:Module .");
    app.crash_and_restart();
    assert_eq!(app.names("modules"), ["M"]);
    assert!(host.holds("GRAPH ?g { :M a CSS:Resource }"));
    assert_eq!(app.get("/repositories/plant/size").text(), "1");

    // The embedded repository has been kept meanwhile.
    app.connect(json!({ "host": "embedded" }));
    assert_eq!(app.names("modules"), ["Drill"]);
}

#[test]
fn a_stored_password_goes_to_its_own_host_only() {
    /// The user `ops` with the password `opensesame`.
    const LOGIN: &str = "Basic b3BzOm9wZW5zZXNhbWU=";
    let app = start_node();
    let store = Store::running(Product::Skillgraph);
    let first_host = Gate::start(&store.origin, Some(LOGIN));
    let other_host = Gate::start(&store.origin, Some(LOGIN));
    let config = |host: &Gate, password: &str| {
        let login = json!({ "user": "ops", "password": password });
        with_field(login, "host", host.origin.as_str())
    };
    check_refused(&app, config(&first_host, "wrong"), "401");
    app.connect(config(&first_host, "opensesame"));

    // The config is shown with an empty password. Sending that back keeps the stored one.
    app.connect(app.fetch(CONFIG));
    app.upload(DRILL);

    check_refused(&app, config(&other_host, ""), "401");
    app.send(Method::PATCH, CONFIG, json!({ "host": other_host.origin }))
        .expect(400);
    assert!(other_host.take().iter().all(|request| !request.is_admitted));
    assert!(app.holds(":Drill a CSS:Resource"));
}

#[test]
fn a_write_is_one_request_and_another_node_reads_only_the_news() {
    /// Form-encoded parts of the queries with which a node loads a whole repository.
    const FULL_READS: [&str; 2] = ["%3Fs+%3Fp+%3Fo+++WHERE", "VALUES+%28%3Fp"];
    let store = Store::running(Product::Skillgraph);
    let writer = start_node();
    let reader = start_node();
    let writer_gate = Gate::start(&store.origin, None);
    let reader_gate = Gate::start(&store.origin, None);
    writer.connect(json!({ "host": writer_gate.origin }));
    reader.connect(json!({ "host": reader_gate.origin }));
    let mut events = Stream::open(&reader, "", None);
    // The requests for connecting do not count.
    writer_gate.take();
    reader_gate.take();

    writer.upload(DRILL);
    writer.report("DrillHoles", "Held").expect(200);
    writer.delete(&path("capabilities", "Drilling")).expect(204);

    let requests = writer_gate.take();
    let updates = requests
        .iter()
        .filter(|request| request.path.ends_with("/statements"));
    assert_eq!(updates.count(), 3);

    wait_for("the reader to see the deletion", || {
        reader.fetch("/api/documents")[0]["modified"] == true
    });
    assert_eq!(reader.state("DrillHoles").unwrap(), "Held");
    assert_eq!(events.next()["iri"], iri("Drill"));
    for request in reader_gate.take() {
        for full_read in FULL_READS {
            assert_lacks(&request.body, full_read);
        }
    }
}

#[test]
fn a_write_whose_answer_is_lost_is_not_made_twice() {
    let store = Store::running(Product::Skillgraph);
    let gate = Gate::start(&store.origin, None);
    let app = start_node();
    app.connect(json!({ "host": gate.origin }));
    gate.lose_answers_to_updates();

    // A second insertion would make a second blank node.
    app.update(&prefixed("INSERT DATA { :x :p [] }"))
        .expect(204);

    assert_eq!(app.count(":x :p ?o"), 1);
}

#[test]
fn no_query_reaches_the_record_or_a_password() {
    let app = Store::with_node(Product::Skillgraph, &QUIET);
    let service = MockDevice::start();
    app.upload(fill_skill("opc.tcp://127.0.0.1:1", "None", "None"));

    let service_url = service.url("/");
    for query in [
        "SELECT * { GRAPH <urn:skillgraph:record> { ?s ?p ?o } }",
        "SELECT * FROM <urn:skillgraph:record> { ?s ?p ?o }",
        &format!("ASK {{ FILTER EXISTS {{ SERVICE <{service_url}> {{ ?s ?p ?o }} }} }}"),
        "ASK { ?s sesame:directSubClassOf+ ?o }",
        "SELECT (<bif:exec>('x') AS ?x) {}",
        "SELECT * FROM <http://www.ontotext.com/explicit> { ?s ?p ?o }",
    ] {
        app.query(query).expect_problem(400, "sparql-refused", &[]);
    }
    app.query(&format!("ASK {{ FILTER(1{}) }}", "+1".repeat(2_000)))
        .expect(400);
    app.get("/sparql?query=ASK%7B%7D&named-graph-uri=urn:skillgraph:record")
        .expect(400);
    app.update("INSERT DATA { GRAPH <urn:skillgraph:record> { <a:a> <a:a> 1 } }")
        .expect(400);
    assert!(service.take().is_empty());

    let graphs = app
        .query("SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }")
        .json();
    assert_eq!(rows(&graphs).len(), 1);
    assert_eq!(rows(&graphs)[0]["g"]["value"], app.documents()[0]["graph"]);
    assert!(!app.holds("?s ?p 'change-me'"));
    assert!(app.holds("?s OpcUa:requiresPassword ?masked"));
}

#[cfg(unix)]
#[test]
fn a_store_that_hangs_counts_as_down_until_it_answers() {
    let store = Store::running(Product::Skillgraph);
    // A node with a long time-out sets the store up, which can take more than a second.
    drop(store.node(&QUIET));
    let app = start_with("--store-timeout 1");
    wait_for("a connection", || {
        app.send(Method::PUT, CONFIG, store.config()).status == 200
    });

    store.signal("STOP");
    app.post("/api/documents", DRILL)
        .expect_problem(503, "store-unavailable", &["did not answer"]);
    app.query("ASK {}").expect(503);

    store.signal("CONT");
    wait_for("the store", || {
        app.post("/api/documents", DRILL).status == 201
    });
    assert_eq!(app.documents().len(), 1);
}

#[test]
fn a_run_outlasts_a_switch_away_from_its_store() {
    let app = Store::with_node(Product::Skillgraph, &QUIET);
    let simulation = Simulation::of_doublers(&app, 1, FOREVER_MS);
    let run = app.submit(doubling(0, 1));
    app.await_state("Double0", "Execute");

    app.connect(json!({ "host": "embedded" }));

    assert!(app.names("skills").is_empty());
    check_end(&app.cancel(&run).expect(200).json(), "cancelled", &[]);
    assert_eq!(simulation.received("Start"), 1);
    assert_eq!(simulation.received("Stop"), 1);
}

/// Runs a command in the folder. Returns its complaint, and asserts that a success has none.
#[track_caller]
fn run_in(folder: &Path, arguments: [&str; 4]) -> Result<(), String> {
    let output = skillgraph()
        .args(arguments)
        .current_dir(folder)
        .output()
        .unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr).into_owned();
    if !output.status.success() {
        return Err(complaint);
    }
    assert_eq!(complaint, "");
    Ok(())
}

#[test]
fn the_command_line_moves_a_repository_between_servers_and_folders() {
    let source = TestApp::start();
    let target = Store::with_node(Product::Skillgraph, &QUIET);
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    source.upload(DRILL);

    let folder_in_use = source.folder().to_str().unwrap();
    let complaint = run_in(folder, ["export", "one.json", "--data", folder_in_use]).unwrap_err();
    assert_contains(&complaint, "--url");

    run_in(folder, ["export", "one.json", "--url", &source.origin]).unwrap();
    run_in(folder, ["import", "one.json", "--data", "between"]).unwrap();
    run_in(folder, ["export", "two.json", "--data", "between"]).unwrap();
    run_in(folder, ["import", "two.json", "--url", &target.origin]).unwrap();
    assert_eq!(target.documents(), source.documents());

    let complaint = run_in(folder, ["import", "two.json", "--url", &source.origin]).unwrap_err();
    assert_contains(&complaint, "an empty one");

    // A copy within one server keeps its documents when the original is deleted.
    source.switch_to_new("copy", "registry");
    let export = std::fs::read(folder.join("one.json")).unwrap();
    let truncated = &export[..export.len() - 9];
    source
        .post("/api/import", truncated)
        .expect_problem(400, "invalid-json", &["EOF"]);
    source.post("/api/import", &export).expect(204);
    source.delete("/api/graph-repositories/default").expect(204);
    assert_eq!(
        source.get(&document_path(&source.documents()[0])).text(),
        DRILL
    );
}
