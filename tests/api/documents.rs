//! `/api/documents`: receipts, warnings, revisions, and when an upload replaces another document.

use reqwest::Method;
use rio_api::parser::TriplesParser;
use serde_json::{Value, json};

use crate::common::{MIB, array, assert_contains, document_path, id_of, start_with, string};
use crate::support::plant::{DRILL, iri, mix_skill, prefixed};
use crate::support::{Reply, TestApp, column};

fn put(app: &TestApp, document: &Value, turtle: &str) -> Reply {
    app.request(Method::PUT, &document_path(document))
        .body(prefixed(turtle))
        .into()
}

fn get_revision(app: &TestApp, document: &Value, revision: u32) -> Reply {
    app.get(&format!("{}/revisions/{revision}", document_path(document)))
}

/// Counts with a parser that shares no code with the registry's writer.
fn count_triples<P: TriplesParser>(mut parser: P) -> usize {
    let mut triples = 0;
    let result = parser.parse_all(&mut |_| {
        triples += 1;
        Ok::<_, P::Error>(())
    });
    result.unwrap();
    triples
}

/// A skill whose interface has the IRI `:Rest`, whichever the skill is. Nothing calls the port.
fn skill_on_port(skill: &str, port: u16) -> String {
    format!(
        ":{skill} CSS:accessibleThrough :Rest . :Rest WADL:hasBase 'http://127.0.0.1:{port}/' ."
    )
}

#[test]
fn the_receipt_says_what_a_document_defines() {
    let app = TestApp::start();

    let reply = app.post("/api/documents", DRILL).expect(201);

    let receipt = reply.json();
    assert_eq!(reply.header("location"), document_path(&receipt));
    assert_eq!(receipt["modules"], json!([iri("Drill")]));
    assert_eq!(receipt["capabilities"], json!([iri("Drilling")]));
    assert_eq!(receipt["skills"], json!([iri("DrillHoles")]));
    assert_eq!(receipt["warnings"], json!([]));
    assert_eq!(app.documents()[0]["skills"], receipt["skills"]);
}

#[test]
fn a_dry_run_checks_everything_and_stores_nothing() {
    let app = TestApp::start();

    let receipt = app
        .post("/api/documents?dryRun=true", DRILL)
        .expect(200)
        .json();
    assert_eq!(receipt["id"], Value::Null);
    assert_eq!(receipt["modules"], json!([iri("Drill")]));

    // A dry run that is misspelt, or that the route does not have, must not become a real one.
    for route in ["/api/modules?dryRun=true", "/api/runs?dry_run=1"] {
        app.post(route, DRILL)
            .expect_problem(400, "invalid-request", &["nothing has been done"]);
    }
    app.post("/api/documents?dryrun=true", DRILL)
        .expect_problem(400, "invalid-request", &["dryRun"]);
    assert!(app.documents().is_empty());
    assert!(app.names("modules").is_empty());

    app.add(":A a CSS:Skill . :B a CSS:Skill .");
    app.post("/api/documents?dryRun=true", prefixed(":A a CSS:Skill ."))
        .expect_problem(409, "document-overlap", &[]);
}

#[test]
fn a_document_comes_back_byte_for_byte_or_in_another_syntax() {
    let app = TestApp::start();
    let text = format!("\u{feff}{DRILL}:Drill rdfs:comment \"007\"^^xsd:int, \"größer\"@de .");
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let receipt = app.upload(&utf16);
    let get_as = |accept| app.get_with(&document_path(&receipt), "accept", accept);

    let original = app.get(&document_path(&receipt)).expect(200);
    assert_eq!(original.bytes, utf16);
    assert_eq!(
        original.header("content-type"),
        "text/turtle; charset=UTF-16LE"
    );

    let xml = get_as("application/rdf+xml").expect(200);
    let parser = rio_xml::RdfXmlParser::new(xml.bytes.as_slice(), None);
    assert_eq!(count_triples(parser), receipt["triples"]);

    let n_triples = get_as("application/n-triples, */*;q=0.1").expect(200);
    let parser = rio_turtle::NTriplesParser::new(n_triples.bytes.as_slice());
    assert_eq!(count_triples(parser), receipt["triples"]);
    assert_contains(&n_triples.text(), "\"007\"^^");

    for syntax in [
        "application/ld+json",
        "application/trig",
        "application/n-quads",
    ] {
        let export = get_as(syntax).expect(200);
        assert_contains(export.header("content-type"), syntax);
        let again = app
            .post("/api/documents?dryRun=true", export.bytes)
            .expect(200)
            .json();
        assert_eq!(again["triples"], receipt["triples"], "{syntax}");
        assert_eq!(again["skills"], receipt["skills"], "{syntax}");
    }

    get_as("image/png").expect_problem(406, "not-acceptable", &[]);
}

#[test]
fn registering_again_replaces_and_keeps_the_earlier_revision() {
    let mut app = TestApp::start();
    let old_text = mix_skill(&["http://127.0.0.1:1/".into()]);
    let new_text = mix_skill(&["http://127.0.0.1:2/".into()]);
    let first = app.upload(&old_text);

    let unchanged = app.upload(&old_text);
    let changed = app.upload(&new_text);
    app.crash_and_restart();

    assert_eq!(unchanged["revision"], 1);
    assert_eq!(changed["id"], first["id"]);
    assert_eq!(changed["revision"], 2);
    assert_eq!(app.count(":Rest WADL:hasBase ?base"), 1);
    assert!(app.holds(":Rest WADL:hasBase 'http://127.0.0.1:2/'"));
    assert_eq!(app.get(&document_path(&first)).text(), new_text);

    let revisions = app.fetch(&(document_path(&first) + "/revisions"));
    assert_eq!(array(&revisions).len(), 2);
    assert_eq!(get_revision(&app, &first, 1).text(), old_text);
    get_revision(&app, &first, 3).expect_problem(404, "not-found", &["revision 3"]);
}

#[test]
fn a_partial_overlap_is_refused_and_names_the_other_document() {
    let app = TestApp::start();
    let first = app.add(":A a CSS:Skill . :B a CSS:Skill .");

    let reply = app.post(
        "/api/documents",
        prefixed(":B a CSS:Skill . :C a CSS:Skill ."),
    );

    reply.expect_problem(409, "document-overlap", &[id_of(&first), &iri("A")]);
    assert_eq!(app.names("skills"), ["A", "B"]);
}

#[test]
fn an_upload_that_covers_several_documents_takes_over_their_revisions() {
    let app = TestApp::start();
    let first = app.add(":A a CSS:Skill .");
    app.add(":B a CSS:Skill .");

    let covering = app.add(":A a CSS:Skill . :B a CSS:Skill . :C a CSS:Skill .");

    assert_eq!(covering["id"], first["id"]);
    assert_eq!(covering["revision"], 3);
    assert_eq!(
        get_revision(&app, &first, 2).text(),
        prefixed(":B a CSS:Skill .")
    );
    assert_eq!(app.documents().len(), 1);
}

#[test]
fn a_document_is_replaced_and_deleted_by_its_id() {
    let app = TestApp::start();
    let document = app.add(":A a CSS:Skill . :B a CSS:Skill .");
    let other = app.add(":C a CSS:Skill .");

    put(&app, &document, ":C a CSS:Skill .").expect_problem(409, "document-overlap", &[]);
    put(&app, &document, ":A a").expect_problem(400, "invalid-rdf", &[]);
    assert_eq!(app.names("skills"), ["A", "B", "C"]);

    let receipt = put(&app, &document, ":A a CSS:Skill .").expect(200).json();
    assert_eq!(receipt["revision"], 2);
    assert_eq!(app.names("skills"), ["A", "C"]);

    app.delete(&document_path(&other)).expect(204);
    assert_eq!(app.names("skills"), ["A"]);
    app.get(&document_path(&other))
        .expect_problem(404, "not-found", &[]);
    put(&app, &other, ":C a CSS:Skill .").expect(404);
    app.get("/api/documents/nonsense")
        .expect_problem(404, "not-found", &["nonsense"]);
}

#[test]
fn bad_input_names_its_position_and_stores_nothing() {
    let app = start_with("--max-body-mib 1");
    let upload = |text: &str| app.post("/api/documents", text);

    let broken = format!("{DRILL}\n:Drill a Nope:Module .");
    let problem = upload(&broken).expect_problem(400, "invalid-rdf", &["Nope"]);
    assert_eq!(problem["line"], broken.lines().count());
    assert_eq!(problem["column"], 10);
    upload("").expect_problem(400, "no-triples", &[]);
    upload(r#"{"name": "drill"}"#).expect_problem(400, "no-triples", &[]);
    upload(&" ".repeat(2 * MIB)).expect_problem(413, "body-too-large", &["1 MiB"]);
    app.post("/api/documents?base=here", DRILL)
        .expect_problem(400, "invalid-request", &["here"]);

    assert!(app.documents().is_empty());
    assert!(!app.holds(":Drill ?p ?o"));
}

#[test]
fn the_reply_says_what_relative_iris_were_resolved_against() {
    let app = TestApp::start();
    let text = prefixed("<#M> a VDI2206:Module .");

    let without_base = app.upload(&text);
    let chosen_base = string(&without_base["baseIri"]);
    assert_eq!(without_base["modules"][0], format!("{chosen_base}#M"));
    assert_eq!(column(&without_base["warnings"], "code"), ["relative-iris"]);
    assert_contains(
        string(&without_base["warnings"][0]["message"]),
        "declare a base",
    );

    let with_base = app
        .post("/api/documents?base=http://example.org/plant", &text)
        .expect(201);
    assert_eq!(with_base.json()["modules"], json!([iri("M")]));
}

#[test]
fn a_users_class_applies_while_its_document_is_registered() {
    let app = TestApp::start();
    app.add(":D a :Drill .");

    let axiom = app.add(":Drill rdfs:subClassOf VDI2206:Module .");
    assert_eq!(app.names("modules"), ["D"]);
    assert_eq!(app.add(":E a :Drill .")["modules"], json!([iri("E")]));

    app.delete(&document_path(&axiom)).expect(204);
    assert!(app.names("modules").is_empty());
}

#[test]
fn simultaneous_uploads_all_survive_a_crash() {
    const MODULES: usize = 12;
    let mut app = TestApp::start();

    // Two uploads compete for each module.
    std::thread::scope(|scope| {
        for upload in 0..2 * MODULES {
            let app = &app;
            let module = upload % MODULES;
            scope.spawn(move || app.add(&format!(":M{module} a VDI2206:Module ; :by {upload} .")));
        }
    });
    let documents_before = app.documents();
    app.crash_and_restart();

    assert_eq!(app.names("modules").len(), MODULES);
    assert_eq!(app.count("?module :by ?upload"), MODULES);
    assert_eq!(app.documents(), documents_before);
}

#[test]
fn an_address_that_is_in_no_document_gives_way_only_to_its_own_skill() {
    let app = TestApp::start();
    let describe = |skill, port| format!(":{skill} a CSS:Skill . {}", skill_on_port(skill, port));
    let insert = format!("INSERT DATA {{ GRAPH :left {{ {} }} }}", describe("S", 1));
    app.update(&prefixed(&insert)).expect(204);

    app.post("/api/documents", prefixed(&describe("T", 2)))
        .expect_problem(409, "document-overlap", &["#S>"]);
    app.add(&describe("S", 2));

    assert_eq!(app.count(":Rest WADL:hasBase ?url"), 1);
}
