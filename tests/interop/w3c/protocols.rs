//! The SPARQL 1.1 Protocol and the Graph Store Protocol: each case is a list of requests.

use super::manifest::{self, Node, ensure, expect_failures, parse};
use crate::support::{Reply, TestApp};

#[test]
fn protocol_suite() {
    let app = super::start();
    expect_failures(
        manifest::run("sparql11/protocol/manifest.ttl", &mut |case| {
            check(&app, case)
        }),
        34,
        &[],
    );
}

#[test]
fn graph_store_suite() {
    let app = super::start();
    expect_failures(
        manifest::run("sparql11/graph-store-protocol/manifest.ttl", &mut |case| {
            check(&app, case)
        }),
        13,
        &[],
    );
}

fn check(app: &TestApp, case: &Node<'_>) -> Result<(), String> {
    app.update("DROP ALL").expect(204);
    super::sparql::load(app, case);
    let mut location = String::new();
    for request in case
        .get("mf:action")
        .unwrap()
        .get("ht:requests")
        .unwrap()
        .members()
    {
        let ours = |text: String| {
            text.replace("/gsp", "/store")
                .replace("%2Fgsp", "%2Fstore")
                .replace("$LOCATION$", &location)
        };
        let method = request.text_of("ht:methodName").unwrap().parse().unwrap();
        let path = ours(request.text_of("ht:absolutePath").unwrap());
        let mut outgoing = app.request(method, &path).header("host", "www.example");
        for header in request.get("ht:headers").iter().flat_map(Node::members) {
            outgoing = outgoing.header(
                header.text_of("ht:fieldName").unwrap(),
                header.text_of("ht:fieldValue").unwrap(),
            );
        }
        if let Some(body) = request.get("ht:body") {
            let text = ours(body.text_of("cnt:chars").unwrap());
            outgoing = match body.text_of("cnt:characterEncoding").as_deref() {
                Some("UTF-16") => outgoing.body(Vec::from_iter(
                    text.encode_utf16().flat_map(u16::to_be_bytes),
                )),
                _ => outgoing.body(text),
            };
        }
        let (reply, expected) = (Reply::from(outgoing), request.get("ht:resp").unwrap());
        let body = expected
            .get("ht:body")
            .and_then(|body| body.text_of("cnt:chars"))
            .map(ours);
        ensure(fits(&reply, &expected, body), || {
            format!("{path}: {} {}", reply.status, reply.text())
        })?;
        if expected.get("mf:expectedLocation").is_some() {
            location = reply.header("location").to_owned();
        }
    }
    Ok(())
}

fn fits(reply: &Reply, expected: &Node<'_>, graph: Option<String>) -> bool {
    let is_status = |status: &Node<'_>| match status.name().as_str() {
        "OK" => reply.status == 200,
        "Created" => reply.status == 201,
        "NoContent" => reply.status == 204,
        "NotFound" => reply.status == 404,
        class => class == format!("StatusCode{}xx", reply.status / 100),
    };
    let media_type = |format: String| {
        if format == "RDF" {
            "text/turtle"
        } else {
            "application/sparql-results+json"
        }
    };
    let base = "http://www.example/";
    expected.all("mf:expectedStatus").iter().any(is_status)
        && expected
            .text_of("mf:expectedFormat")
            .is_none_or(|format| reply.header("content-type").starts_with(media_type(format)))
        && expected
            .text_of("mf:expectedBoolean")
            .is_none_or(|value| reply.json()["boolean"] == (value == "true"))
        && graph.is_none_or(|text| parse(&reply.bytes, base) == parse(text.as_bytes(), base))
}
