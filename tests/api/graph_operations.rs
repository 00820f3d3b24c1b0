use reqwest::Method;
use serde_json::json;

use crate::support::plant::{DRILL, iri, path, prefixed};
use crate::support::{MockDevice, Reply, TestApp};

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
    let expected = json!([{ "m": { "type": "uri", "value": iri("Drill") } }]);
    assert_eq!(answer.json()["results"]["bindings"], expected);
    assert!(
        app.holds(":Drill Cap:providesRestSkill :DrillHoles") && !app.holds(":Drill a CSS:Skill")
    );
    for query in [
        "DESCRIBE :Drill",
        "CONSTRUCT WHERE { :Drill rdfs:label ?label }",
    ] {
        let answer = app.query(&prefixed(query)).expect(200);
        assert!(answer.header("content-type").starts_with("text/turtle"));
        assert!(answer.text().contains("Pillar drill"));
    }
    let request = app.request(Method::POST, "/api/graph-operations/queries");
    let as_form = request
        .header("accept", "text/csv")
        .body("query=SELECT+(1+AS+%3Fx)+%7B%7D");
    assert_eq!(Reply::from(as_form).text(), "x\r\n1\r\n");
}

#[test]
fn the_usual_prefixes_need_no_declaration() {
    let app = TestApp::start();
    let query = "ASK { VALUES ?t { rdf:a rdfs:a owl:a xsd:a sesame:a rdf4j:a fn:a } }";
    assert_eq!(app.query(query).expect(200).json()["boolean"], true);
    app.query("ASK {\n?s nope:p ?o }")
        .expect_problem(400, "invalid-sparql", &["line 2", "prefix"]);
}

#[test]
fn the_default_graph_is_a_set_and_literals_stay_as_written() {
    let app = TestApp::embedded(&crate::support::QUIET);
    app.add(":A a VDI2206:Module, CSS:Resource . :x :p '007'^^xsd:int .");
    app.add(":x :p '007'^^xsd:int .");
    assert_eq!(
        (app.count(":x :p ?o"), app.count("GRAPH ?g { :x :p ?o }")),
        (1, 2)
    );
    assert_eq!(app.count("?m a CSS:Resource"), 1);
    let answer = app
        .query(&prefixed("SELECT ?o { :x :p ?o FILTER(?o = 7) }"))
        .json();
    assert_eq!(answer["results"]["bindings"][0]["o"]["value"], "007");
}

#[test]
fn a_module_inserted_by_an_update_is_listed_until_its_triple_is_deleted() {
    let mut app = TestApp::start();
    app.update(&prefixed("INSERT DATA { :M Cap:hasCapability :C }"))
        .expect(204);
    app.crash_and_restart();
    assert_eq!(
        (app.names("modules"), app.names("capabilities")),
        (vec!["M".into()], vec!["C".into()])
    );
    app.update(&prefixed("DELETE DATA { :M Cap:hasCapability :C }"))
        .expect(204);
    assert!(app.names("modules").is_empty() && !app.holds("{ :M ?p ?o } UNION { :C ?p ?o }"));
}

#[test]
fn a_delete_that_names_no_graph_reaches_every_document() {
    let app = TestApp::start();
    app.add(":A a VDI2206:Module . :x :p 1 .");
    app.add(":B a VDI2206:Module . :x :p 1 .");
    app.add(":C a VDI2206:Module .");
    app.update(&prefixed(
        "DELETE { :x :p ?n } INSERT { :x :p 2 } WHERE { :x :p ?n }",
    ))
    .expect(204);
    assert!(!app.holds(":x :p 1") && app.holds(":x :p 2"));
    let modified: Vec<_> = app
        .documents()
        .iter()
        .map(|document| document["modified"].clone())
        .collect();
    assert_eq!(modified, [true, true, false]);
}

#[test]
fn an_update_is_all_or_nothing_and_each_operation_sees_the_last() {
    let app = TestApp::start();
    let update = "INSERT DATA { :M a VDI2206:Module } ; INSERT { ?m :seen true } WHERE { ?m a CSS:Resource }";
    let failing =
        format!("{update} ; INSERT DATA {{ GRAPH <urn:skillgraph:ontology> {{ :a :b :c }} }}");
    app.update(&prefixed(&failing)).expect_problem(
        400,
        "sparql-refused",
        &["urn:skillgraph:ontology"],
    );
    assert!(!app.holds(":M ?p ?o"));
    app.update(&prefixed(update)).expect(204);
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
        assert!(app.names("modules").is_empty());
    }
    let untyped = app.post("/api/graph-operations/statements", DRILL);
    untyped.expect_problem(400, "invalid-request", &["type"]);
}

#[test]
fn load_service_and_imports_call_nobody() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    let url = device.url("/data");
    app.update(&format!("LOAD <{url}>"))
        .expect_problem(400, "sparql-refused", &[&url]);
    let service = format!("SELECT * {{ SERVICE <{url}> {{ ?s ?p ?o }} }}");
    app.query(&service)
        .expect_problem(400, "sparql-refused", &[&url]);
    app.add(&format!(":Plant owl:imports <{url}> ."));
    assert!(device.take().is_empty());
}

#[test]
fn a_query_that_would_overflow_the_stack_is_refused_or_answered() {
    let app = TestApp::embedded(&crate::support::QUIET);
    let chain = |link: &str, count: usize| link.repeat(count);
    for count in [2_000, 200_000] {
        for query in [
            format!(
                "ASK {{ FILTER({}1{}) }}",
                chain("(", count),
                chain(")", count)
            ),
            format!("ASK {} {}", chain("{", count), chain("}", count)),
            format!("ASK {{ {{}} {} }}", chain("UNION {} ", count)),
            format!("ASK {{ FILTER(1{}) }}", chain("+1", count)),
            format!("ASK {{ FILTER({}true) }}", chain("!", count)),
            format!("ASK {{ ?s rdf:a{} ?o }}", chain("/rdf:a", count)),
            format!(
                "ASK {{ ?s rdf:a-values ?o {{ {{}} {} }} }}",
                chain("UNION {} ", count)
            ),
            format!(
                "ASK {{ FILTER(1<2#>'''\n&& {}1{}) }} #'''",
                chain("(", count),
                chain(")", count)
            ),
        ] {
            let reply = app.query(&query);
            assert!(
                [200, 400].contains(&reply.status),
                "{}: {}",
                &query[..40],
                reply.text()
            );
        }
    }
    for (open, close) in [
        ("!(", ")"),
        ("REPLACE(", ", 'a', 'b')"),
        ("(", " IN (1, 2))"),
    ] {
        let doubling = format!(
            "ASK {{ FILTER({}'a'{}) }}",
            chain(open, 40),
            chain(close, 40)
        );
        app.query(&doubling)
            .expect_problem(400, "limit-exceeded", &["nests"]);
    }
    let star: String = (0..500).map(|n| format!(":Drill a ?class{n} .")).collect();
    assert!(!app.holds(&star));
    let rows: String = (0..20_000).map(|n| format!(":s{n} :p {n} . ")).collect();
    app.update(&prefixed(&format!("INSERT DATA {{ {rows} }}")))
        .expect(204);
    let values: String = (0..6_000).map(|n| format!("(:s{n} {n}) ")).collect();
    assert_eq!(
        app.count(&format!("VALUES (?s ?n) {{ {values} }} ?s :p ?n")),
        6_000
    );
}

#[test]
fn an_endless_query_or_update_is_stopped_and_changes_nothing() {
    let app = TestApp::with_flags(&["--query-timeout", "0.3"]);
    let digits = "abcdefghijkl"
        .chars()
        .map(|name| format!("VALUES ?{name} {{ 0 1 2 3 4 5 6 7 8 9 }}"));
    for pattern in [
        "?a ?b ?c . ?d ?e ?f . ?g ?h ?i".to_owned(),
        digits.collect(),
    ] {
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
    let link =
        |from, to| json!({ "source": iri(from), "relation": iri("feeds"), "target": iri(to) });
    assert_eq!(
        app.fetch(&path("graph-operations/neighbors", "M")),
        json!([link("L", "M"), link("M", "N")])
    );
}

#[test]
fn an_edit_in_any_generation_stays_with_the_document_that_it_changes() {
    let app = TestApp::start();
    app.upload(DRILL);
    let edit = "DELETE { ?i WADL:hasBase ?old } INSERT { ?i WADL:hasBase 'http://127.0.0.1:2/' ; :note 'moved' }
                WHERE { ?i WADL:hasBase ?old }";
    app.update(&prefixed(edit)).expect(204);
    assert!(
        app.count("?i WADL:hasBase ?base") == 1
            && app.holds("?i WADL:hasBase 'http://127.0.0.1:2/'")
    );
    app.upload(DRILL);
    assert!(!app.holds("?i WADL:hasBase 'http://127.0.0.1:2/'") && app.holds("?i :note 'moved'"));

    app.update(&prefixed("DELETE DATA { :Drill a CSS:Resource }"))
        .expect(204);
    assert!(app.holds(":Drill a VDI2206:Module"));
}
