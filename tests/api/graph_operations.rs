//! `/api/graph-operations`: SPARQL queries and updates on the selected repository.
//!
//! `standard_sparql.rs` has the W3C protocols, and `limits.rs` the flags that limit a query.

use reqwest::Method;
use serde_json::json;

use crate::common::{assert_contains, assert_starts_with, rows, start_with};
use crate::support::plant::{DRILL, iri, path, prefixed};
use crate::support::{MockDevice, QUIET, Reply, TestApp};

/// Makes an update, with the usual prefixes, that must succeed.
#[track_caller]
fn apply(app: &TestApp, update: &str) {
    app.update(&prefixed(update)).expect(204);
}

#[test]
fn all_four_query_forms_are_answered() {
    let app = TestApp::start();
    app.upload(DRILL);

    let select = "SELECT ?m ?none { ?m rdf:type VDI2206:Module OPTIONAL { ?m :nothing ?none } }";
    let answer = app.query(&prefixed(select)).expect(200);
    assert_eq!(
        answer.header("content-type"),
        "application/sparql-results+json"
    );
    assert_eq!(
        rows(&answer.json()),
        [json!({ "m": { "type": "uri", "value": iri("Drill") } })]
    );

    assert!(app.holds(":Drill Cap:providesRestSkill :DrillHoles"));
    assert!(!app.holds(":Drill a CSS:Skill"));

    for query in [
        "DESCRIBE :Drill",
        "CONSTRUCT WHERE { :Drill rdfs:label ?label }",
    ] {
        let answer = app.query(&prefixed(query)).expect(200);
        assert_starts_with(answer.header("content-type"), "text/turtle");
        assert_contains(&answer.text(), "Pillar drill");
    }
}

#[test]
fn a_query_may_come_as_a_form_and_be_answered_as_csv() {
    let app = TestApp::start();

    let request = app
        .request(Method::POST, "/api/graph-operations/queries")
        .header("accept", "text/csv")
        .body("query=SELECT+(1+AS+%3Fx)+%7B%7D");

    assert_eq!(Reply::from(request).text(), "x\r\n1\r\n");
}

#[test]
fn a_syntax_error_is_refused_with_its_line() {
    let app = TestApp::start();

    let reply = app.query("ASK {\n?s nope:p ?o }");

    reply.expect_problem(400, "invalid-sparql", &["line 2"]);
}

#[test]
fn the_default_graph_is_a_set_and_literals_stay_as_written() {
    let app = TestApp::embedded(&QUIET);

    app.add(":A a VDI2206:Module, CSS:Resource . :x :p '007'^^xsd:int .");
    app.add(":x :p '007'^^xsd:int .");

    assert_eq!(app.count(":x :p ?o"), 1);
    assert_eq!(app.count("GRAPH ?g { :x :p ?o }"), 2);
    // This triple is both asserted and inferred.
    assert_eq!(app.count("?m a CSS:Resource"), 1);
    let answer = app
        .query(&prefixed("SELECT ?o { :x :p ?o FILTER(?o = 7) }"))
        .json();
    assert_eq!(rows(&answer)[0]["o"]["value"], "007");
}

#[test]
fn a_module_inserted_by_an_update_is_listed_until_its_triple_is_deleted() {
    let mut app = TestApp::start();

    apply(&app, "INSERT DATA { :M Cap:hasCapability :C }");
    app.crash_and_restart();
    assert_eq!(app.names("modules"), ["M"]);
    assert_eq!(app.names("capabilities"), ["C"]);

    apply(&app, "DELETE DATA { :M Cap:hasCapability :C }");
    assert!(app.names("modules").is_empty());
    assert!(!app.holds(":M ?p ?o"));
    assert!(!app.holds(":C ?p ?o"));
}

#[test]
fn an_update_is_all_or_nothing_and_each_operation_sees_the_last() {
    let app = TestApp::start();
    let allowed = "INSERT DATA { :M a VDI2206:Module } ;
                   INSERT { ?m :seen true } WHERE { ?m a CSS:Resource }";
    let forbidden = "INSERT DATA { GRAPH <urn:skillgraph:ontology> { :a :b :c } }";

    let reply = app.update(&prefixed(&format!("{allowed} ; {forbidden}")));
    reply.expect_problem(400, "sparql-refused", &["urn:skillgraph:ontology"]);
    assert!(!app.holds(":M ?p ?o"));

    apply(&app, allowed);
    assert!(app.holds(":M :seen true"));
}

#[test]
fn clearing_everything_spares_the_ontology() {
    let app = TestApp::start();

    for clear in ["DROP ALL", "DELETE WHERE { ?s ?p ?o }"] {
        app.post("/api/graph-operations/statements?type=document", DRILL)
            .expect(204);
        assert_eq!(app.names("modules"), ["Drill"]);

        app.update(clear).expect(204);

        assert!(app.names("modules").is_empty(), "{clear}");
        assert!(
            app.holds("VDI2206:Module rdfs:subClassOf CSS:Resource"),
            "{clear}"
        );
    }
}

#[test]
fn statements_without_a_type_are_refused() {
    let app = TestApp::start();

    let reply = app.post("/api/graph-operations/statements", DRILL);

    reply.expect_problem(400, "invalid-request", &["type"]);
    assert!(app.names("modules").is_empty());
}

#[test]
fn load_service_and_imports_call_nobody() {
    let app = TestApp::start();
    let host = MockDevice::start();
    let url = host.url("/data");

    app.update(&format!("LOAD <{url}>"))
        .expect_problem(400, "sparql-refused", &[&url]);
    app.query(&format!("SELECT * {{ SERVICE <{url}> {{ ?s ?p ?o }} }}"))
        .expect_problem(400, "sparql-refused", &[&url]);
    app.add(&format!(":Plant owl:imports <{url}> ."));

    assert!(host.take().is_empty());
}

/// The server evaluates on threads of its own, whose stacks no unit test uses.
#[test]
fn a_deep_query_does_not_overflow_the_servers_stack() {
    let app = TestApp::embedded(&QUIET);

    let reply = app.query(&format!("ASK {{ FILTER(1{}) }}", "+1".repeat(2_000)));

    assert!([200, 400].contains(&reply.status), "{}", reply.text());
}

#[test]
fn a_query_or_update_that_is_long_but_flat_is_answered() {
    let app = TestApp::embedded(&QUIET);
    let wide_join: String = (0..500).map(|n| format!(":Drill a ?class{n} .")).collect();
    let triples: String = (0..20_000).map(|n| format!(":s{n} :p {n} . ")).collect();
    let values: String = (0..6_000).map(|n| format!("(:s{n} {n}) ")).collect();

    assert!(!app.holds(&wide_join));
    apply(&app, &format!("INSERT DATA {{ {triples} }}"));
    assert_eq!(
        app.count(&format!("VALUES (?s ?n) {{ {values} }} ?s :p ?n")),
        6_000
    );
}

#[test]
fn an_endless_query_or_update_is_stopped_and_changes_nothing() {
    let app = start_with("--query-timeout 0.3");
    let join_of_triples = "?a ?b ?c . ?d ?e ?f . ?g ?h ?i";
    let join_of_values: String = ('a'..='l')
        .map(|name| format!("VALUES ?{name} {{ 0 1 2 3 4 5 6 7 8 9 }}"))
        .collect();

    for pattern in [join_of_triples, &join_of_values] {
        let query = format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}");
        app.query(&query)
            .expect_problem(503, "query-timeout", &["--query-timeout"]);

        let update =
            format!("INSERT DATA {{ :a :b :c }} ; INSERT {{ :a :b ?n }} WHERE {{ {query} }}");
        app.update(&prefixed(&update))
            .expect_problem(503, "query-timeout", &[]);
    }

    assert!(!app.holds(":a ?p ?o"));
}

#[test]
fn neighbors_are_the_asserted_links_in_both_directions() {
    let app = TestApp::start();
    app.add(":M a VDI2206:Module ; rdfs:label 'm' ; :feeds :N . :L :feeds :M .");

    let neighbors = app.fetch(&path("graph-operations/neighbors", "M"));

    let expected = json!([
        { "source": iri("L"), "relation": iri("feeds"), "target": iri("M") },
        { "source": iri("M"), "relation": iri("feeds"), "target": iri("N") },
    ]);
    assert_eq!(neighbors, expected);
}

#[test]
fn an_address_edited_in_another_generation_goes_with_its_document() {
    let app = TestApp::start();
    app.upload(DRILL);

    apply(
        &app,
        "DELETE { ?i WADL:hasBase ?old }
         INSERT { ?i WADL:hasBase 'http://127.0.0.1:2/' }
         WHERE { ?i WADL:hasBase ?old }",
    );
    assert_eq!(app.count("?i WADL:hasBase ?base"), 1);
    assert!(app.holds("?i WADL:hasBase 'http://127.0.0.1:2/'"));

    // The changed value goes with its document.
    app.upload(DRILL);
    assert!(!app.holds("?i WADL:hasBase 'http://127.0.0.1:2/'"));
}
