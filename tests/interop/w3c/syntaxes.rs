//! The suites for Turtle and RDF/XML. Each case is uploaded as a document.

use oxrdf::Graph;
use reqwest::Method;

use super::manifest::{self, Node, Verdict, ensure, parse, read};
use crate::support::{Reply, TestApp};

#[test]
fn the_turtle_suite_passes_but_for_two_files_that_are_valid_in_another_syntax() {
    // They are valid as TriG and as N-Quads, and the content decides the syntax.
    let exceptions = ["turtle-syntax-bad-struct-01", "turtle-syntax-bad-struct-03"];
    let app = super::start();
    manifest::run("rdf-turtle/manifest.ttl", &|case| {
        check(&app, case, "text/turtle")
    })
    .expect_at_least(300)
    .expect_failures(&exceptions);
}

#[test]
fn the_rdf_xml_suite_passes_but_for_the_canonical_form_of_xml_literals() {
    // The reader repeats every namespace in scope inside an XML literal, where canonical XML keeps
    // only those in use. The literal means the same.
    let exceptions = ["xml-canon-test001", "xml-canon-test002"];
    let app = super::start();
    manifest::run("rdf-xml/manifest.ttl", &|case| {
        check(&app, case, "application/rdf+xml")
    })
    .expect_at_least(160)
    .expect_failures(&exceptions);
}

fn check(app: &TestApp, case: &Node<'_>, media_type: &str) -> Verdict {
    let file = case.text_of("mf:action").unwrap();
    let request = app
        .request(Method::POST, "/api/documents")
        .query(&[("base", &file)]);
    let reply = Reply::from(request.header("content-type", media_type).body(read(&file)));
    // A valid file without a triple is refused as a document, under a code of its own.
    let is_empty = reply.json()["code"] == "no-triples";

    if case.text_of("rdf:type").unwrap().contains("Negative") {
        return ensure(reply.status == 400 && !is_empty, || reply.text());
    }
    ensure(reply.status == 201 || is_empty, || reply.text())?;

    let Some(result_file) = case.text_of("mf:result") else {
        return Ok(());
    };
    let expected = parse(&read(&result_file), &result_file);
    let stored = if is_empty {
        Graph::new()
    } else {
        stored_graph(app, &reply)
    };
    ensure(stored == expected, || stored.to_string())
}

fn stored_graph(app: &TestApp, upload: &Reply) -> Graph {
    let name = upload.json()["graph"].as_str().unwrap().to_owned();
    let reply = app.get(&format!("/store?graph={name}")).expect(200);
    parse(&reply.bytes, &name)
}
