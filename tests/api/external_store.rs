//! A second Skillgraph is the store here. `tests/interop/stores.rs` has the other products.

use reqwest::Method;
use serde_json::{Value, json};

use crate::events::Stream;
use crate::simulator::Simulation;
use crate::support::gate::Gate;
use crate::support::plant::{
    DRILL, FOREVER_MS, check_end, doubler, doubling, fill_skill, iri, path, prefixed,
};
use crate::support::store::{Product, Store};
use crate::support::{QUIET, Reply, TestApp, closed_port, column, wait_for};

const CONFIG: &str = "/api/graph-repositories/config";

fn patient() -> TestApp {
    TestApp::with_flags(&["--probe-interval", "0", "--store-timeout", "100"])
}

#[track_caller]
fn refused(app: &TestApp, config: Value, cause: &str) {
    let before = app.fetch(CONFIG);
    let reply = app.send(Method::PUT, CONFIG, config).expect(400);
    assert!(
        reply.text() == "Invalid config" && reply.header("x-cause").contains(cause),
        "{:?}",
        reply.headers
    );
    assert_eq!(app.fetch(CONFIG), before);
}

#[test]
fn a_host_is_probed_and_its_repositories_are_listed_and_chosen() {
    let (mut app, host, (nobody, _port)) = (patient(), TestApp::start(), closed_port());
    host.switch_to_new("plant", "plain");
    host.delete("/api/graph-repositories/default").expect(204);
    app.upload(DRILL);
    refused(&app, json!({ "host": nobody }), &nobody);
    refused(
        &app,
        json!({ "host": format!("{}/api", host.origin) }),
        "404",
    );
    refused(
        &app,
        json!({ "host": host.origin, "selectedRepo": "none" }),
        "none",
    );
    refused(
        &app,
        json!({ "queryUrl": format!("{}/sparql", host.origin) }),
        "updateUrl",
    );
    refused(&app, json!({ "host": "ftp://127.0.0.1" }), "http");
    assert_eq!(app.names("modules"), ["Drill"]);

    app.connect(json!({ "host": host.origin.trim_start_matches("http://") }));
    assert_eq!(
        app.fetch(CONFIG),
        json!({ "host": host.origin, "user": "", "password": "", "selectedRepo": "" })
    );
    assert_eq!(
        app.fetch("/api/graph-repositories"),
        host.fetch("/api/graph-repositories")
    );
    app.get("/api/modules")
        .expect_problem(409, "no-repository-selected", &["selectedRepo"]);
    app.select("plant");
    app.add(":M a VDI2206:Module .");
    app.crash_and_restart();
    assert!(app.names("modules") == ["M"] && host.holds("GRAPH ?g { :M a CSS:Resource }"));
    assert_eq!(app.get("/repositories/plant/size").text(), "1");

    app.connect(json!({ "host": "embedded" }));
    assert_eq!(app.names("modules"), ["Drill"]);
}

#[test]
fn a_stored_password_goes_to_its_own_host_only() {
    let (app, store) = (patient(), Store::running(Product::Skillgraph));
    // The login is ops:opensesame.
    let [own, other] =
        [(); 2].map(|()| Gate::start(&store.origin, Some("Basic b3BzOm9wZW5zZXNhbWU=")));
    let config = |gate: &Gate, password: &str| json!({ "host": gate.origin, "user": "ops", "password": password });
    refused(&app, config(&own, "wrong"), "401");
    app.connect(config(&own, "opensesame"));
    app.connect(app.fetch(CONFIG));
    app.upload(DRILL);

    refused(&app, config(&other, ""), "401");
    app.send(Method::PATCH, CONFIG, json!({ "host": other.origin }))
        .expect(400);
    assert!(other.take().iter().all(|passed| !passed.is_admitted));
    assert!(app.holds(":Drill a CSS:Resource"));
}

#[test]
fn a_write_is_one_request_and_another_node_reads_only_the_news() {
    let store = Store::running(Product::Skillgraph);
    let ([writer, reader], gates) = (
        [(); 2].map(|()| patient()),
        [(); 2].map(|()| Gate::start(&store.origin, None)),
    );
    writer.connect(json!({ "host": gates[0].origin }));
    reader.connect(json!({ "host": gates[1].origin }));
    let mut events = Stream::open(&reader, "", None);
    gates.iter().for_each(|gate| drop(gate.take()));
    writer.upload(DRILL);
    writer.report("DrillHoles", "Held").expect(200);
    writer.delete(&path("capabilities", "Drilling")).expect(204);

    assert_eq!(
        gates[0]
            .take()
            .iter()
            .filter(|passed| passed.path.ends_with("/statements"))
            .count(),
        3
    );
    wait_for("the deletion", || {
        reader
            .documents()
            .first()
            .is_some_and(|d| d["modified"] == true)
    });
    assert_eq!(reader.state("DrillHoles").unwrap(), "Held");
    assert_eq!(events.next()["iri"], iri("Drill"));
    assert!(
        gates[1]
            .take()
            .iter()
            .all(|passed| !passed.body.contains("%3Fs+%3Fp+%3Fo+++WHERE")
                && !passed.body.contains("VALUES+%28%3Fp"))
    );
}

#[test]
fn a_write_whose_answer_is_lost_is_not_made_twice() {
    let store = Store::running(Product::Skillgraph);
    let (app, gate) = (patient(), Gate::start(&store.origin, None));
    app.connect(json!({ "host": gate.origin }));
    gate.lose_answers_to_updates();
    app.update(&prefixed("INSERT DATA { :x :p [] }"))
        .expect(204);
    assert_eq!(app.count(":x :p ?o"), 1);
}

#[test]
fn no_query_reaches_the_record_or_a_password() {
    let app = Store::with_node(Product::Skillgraph, &QUIET);
    app.upload(fill_skill("opc.tcp://127.0.0.1:1", "None", "None"));
    for query in [
        "SELECT * { GRAPH <urn:skillgraph:record> { ?s ?p ?o } }",
        "SELECT * FROM <urn:skillgraph:record> { ?s ?p ?o }",
        "ASK { FILTER EXISTS { SERVICE <http://127.0.0.1:1/> { ?s ?p ?o } } }",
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
    let graphs = app
        .query("SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }")
        .json();
    assert_eq!(
        graphs["results"]["bindings"][0]["g"]["value"],
        app.documents()[0]["graph"]
    );
    assert_eq!(graphs["results"]["bindings"].as_array().unwrap().len(), 1);
    assert!(!app.holds("?s ?p 'change-me'") && app.holds("?s OpcUa:requiresPassword ?masked"));
}

#[cfg(unix)]
#[test]
fn a_store_that_hangs_counts_as_down_until_it_answers() {
    let store = Store::running(Product::Skillgraph);
    drop(store.node(&QUIET));
    let app = TestApp::with_flags(&["--probe-interval", "0", "--store-timeout", "1"]);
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
    let simulation = Simulation::start(&app, &[doubler(0)], FOREVER_MS, &[]);
    let run = app.submit(doubling(0, 1));
    app.await_state("Double0", "Execute");
    app.connect(json!({ "host": "embedded" }));
    assert!(app.names("skills").is_empty());
    check_end(&app.cancel(&run).expect(200).json(), "cancelled", &[]);
    assert_eq!(
        (simulation.received("Start"), simulation.received("Stop")),
        (1, 1)
    );
}

#[test]
fn the_command_line_moves_a_repository_between_servers_and_folders() {
    let (first, node, folder) = (
        TestApp::start(),
        Store::with_node(Product::Skillgraph, &QUIET),
        tempfile::tempdir().unwrap(),
    );
    first.upload(DRILL);
    let run = |arguments: &[&str]| {
        let output = crate::support::skillgraph()
            .args(arguments)
            .current_dir(&folder)
            .output()
            .unwrap();
        (
            output.status.success(),
            String::from_utf8_lossy(&output.stderr).into_owned(),
        )
    };
    let (is_done, error) = run(&[
        "export",
        "one.json",
        "--data",
        first.folder().to_str().unwrap(),
    ]);
    assert!(!is_done && error.contains("--url"), "{error}");
    for arguments in [
        ["export", "one.json", "--url", &first.origin],
        ["import", "one.json", "--data", "between"],
        ["export", "two.json", "--data", "between"],
        ["import", "two.json", "--url", &node.origin],
    ] {
        assert_eq!(run(&arguments), (true, String::new()));
    }
    assert_eq!(node.documents(), first.documents());
    assert!(
        run(&["import", "two.json", "--url", &first.origin])
            .1
            .contains("an empty one")
    );

    first.switch_to_new("copy", "registry");
    let export = std::fs::read(folder.path().join("one.json")).unwrap();
    first
        .post("/api/import", &export[..export.len() - 9])
        .expect_problem(400, "invalid-json", &["EOF"]);
    Reply::from(first.request(Method::POST, "/api/import").body(export)).expect(204);
    first.delete("/api/graph-repositories/default").expect(204);
    let id = &column(&first.fetch("/api/documents"), "id")[0];
    assert_eq!(first.get(&format!("/api/documents/{id}")).text(), DRILL);
}
