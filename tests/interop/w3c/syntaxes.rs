//! Turtle and RDF/XML, uploaded as documents.

use reqwest::Method;

use super::manifest::{self, Node, ensure, expect_failures, parse, read};
use crate::support::{Reply, TestApp};

#[test]
fn turtle_suite() {
    // Invalid as Turtle, but valid as TriG and as N-Quads, and the content decides.
    let exceptions = ["turtle-syntax-bad-struct-01", "turtle-syntax-bad-struct-03"];
    let app = super::start();
    expect_failures(
        manifest::run("rdf-turtle/manifest.ttl", &mut |case| {
            check(&app, case, "text/turtle")
        }),
        300,
        &exceptions,
    );
}

#[test]
fn rdf_xml_suite() {
    // The reader repeats every namespace in scope inside an XML literal, where canonical XML keeps
    // only those in use. The literal means the same.
    let exceptions = ["xml-canon-test001", "xml-canon-test002"];
    let app = super::start();
    expect_failures(
        manifest::run("rdf-xml/manifest.ttl", &mut |case| {
            check(&app, case, "application/rdf+xml")
        }),
        160,
        &exceptions,
    );
}

fn check(app: &TestApp, case: &Node<'_>, label: &str) -> Result<(), String> {
    let action = case.text_of("mf:action").unwrap();
    let expected = case
        .text_of("mf:result")
        .map(|result| parse(&read(&result), &result));
    let request = app
        .request(Method::POST, "/api/documents")
        .query(&[("base", &action)]);
    let reply = Reply::from(request.header("content-type", label).body(read(&action)));
    // A valid file without a triple is refused as a document, under a code of its own.
    let is_empty = reply.json()["code"] == "no-triples";
    let stored = || {
        let graph = reply.json()["graph"].as_str().unwrap().to_owned();
        parse(
            &app.get(&format!("/store?graph={graph}")).expect(200).bytes,
            &graph,
        )
    };
    let passes = match case.text_of("rdf:type").unwrap().contains("Negative") {
        true => reply.status == 400 && !is_empty,
        false if is_empty => expected.is_none_or(|graph| graph.is_empty()),
        false => reply.status == 201 && expected.is_none_or(|graph| stored() == graph),
    };
    ensure(passes, || reply.text())
}
