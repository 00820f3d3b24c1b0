//! The SPARQL 1.1 Protocol and the Graph Store Protocol. Each case is a list of HTTP requests.

use reqwest::blocking::RequestBuilder;

use super::manifest::{self, Node, Verdict, ensure, parse};
use crate::support::{Reply, TestApp};

#[test]
fn every_case_of_the_protocol_suite_passes() {
    run("sparql11/protocol/manifest.ttl", 34);
}

#[test]
fn every_case_of_the_graph_store_suite_passes() {
    run("sparql11/graph-store-protocol/manifest.ttl", 13);
}

fn run(manifest: &str, case_count: usize) {
    let app = super::start();
    manifest::run(manifest, &|case| check(&app, case))
        .expect_at_least(case_count)
        .expect_failures(&[]);
}

fn check(app: &TestApp, case: &Node<'_>) -> Verdict {
    app.update("DROP ALL").expect(204);
    super::sparql::load(app, case);

    let requests = case.get("mf:action").unwrap().get("ht:requests").unwrap();
    let mut location = String::new();
    for request in requests.members() {
        let reply = Reply::from(build_request(app, &request, &location));
        let expected = request.get("ht:resp").unwrap();
        ensure(is_expected_reply(&reply, &expected, &location), || {
            let path = request.text_of("ht:absolutePath").unwrap();
            format!("{path}: {} {}", reply.status, reply.text())
        })?;
        if expected.get("mf:expectedLocation").is_some() {
            location = reply.header("location").to_owned();
        }
    }
    Ok(())
}

/// Puts in the registry's path for the graph store, and the `Location` of an earlier reply.
fn fill_in(text: &str, location: &str) -> String {
    text.replace("/gsp", "/store")
        .replace("%2Fgsp", "%2Fstore")
        .replace("$LOCATION$", location)
}

fn build_request(app: &TestApp, request: &Node<'_>, location: &str) -> RequestBuilder {
    let method = request.text_of("ht:methodName").unwrap().parse().unwrap();
    let path = fill_in(&request.text_of("ht:absolutePath").unwrap(), location);
    let mut builder = app.request(method, &path).header("host", "www.example");
    for header in request.get("ht:headers").iter().flat_map(Node::members) {
        let name = header.text_of("ht:fieldName").unwrap();
        let value = header.text_of("ht:fieldValue").unwrap();
        builder = builder.header(name, value);
    }

    let Some(body) = request.get("ht:body") else {
        return builder;
    };
    let text = fill_in(&body.text_of("cnt:chars").unwrap(), location);
    if body.text_of("cnt:characterEncoding").as_deref() == Some("UTF-16") {
        let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        return builder.body(bytes);
    }
    builder.body(text)
}

fn is_expected_reply(reply: &Reply, expected: &Node<'_>, location: &str) -> bool {
    let statuses = expected.all("mf:expectedStatus");
    if !statuses
        .iter()
        .any(|status| has_status(reply, &status.name()))
    {
        return false;
    }
    if let Some(format) = expected.text_of("mf:expectedFormat") {
        let media_type = match format.as_str() {
            "RDF" => "text/turtle",
            _ => "application/sparql-results+json",
        };
        if !reply.header("content-type").starts_with(media_type) {
            return false;
        }
    }
    if let Some(boolean) = expected.text_of("mf:expectedBoolean")
        && reply.json()["boolean"] != (boolean == "true")
    {
        return false;
    }

    let body = expected.get("ht:body");
    let Some(turtle) = body.and_then(|body| body.text_of("cnt:chars")) else {
        return true;
    };
    let base = "http://www.example/";
    parse(&reply.bytes, base) == parse(fill_in(&turtle, location).as_bytes(), base)
}

fn has_status(reply: &Reply, status_name: &str) -> bool {
    match status_name {
        "OK" => reply.status == 200,
        "Created" => reply.status == 201,
        "NoContent" => reply.status == 204,
        "NotFound" => reply.status == 404,
        class => class == format!("StatusCode{}xx", reply.status / 100),
    }
}
