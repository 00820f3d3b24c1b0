//! The `--max-…` flags and time-outs, which keep one client from exhausting the registry.

use std::io::{Read, Write};
use std::net::TcpStream;

use reqwest::Method;
use serde_json::json;

use crate::common::{MIB, array, assert_contains, assert_lacks, start_with};
use crate::simulator::Simulation;
use crate::support::plant::{FOREVER_MS, doubling, mix_skill};
use crate::support::{Answer, MockDevice, PATIENCE, Reply, TestApp, wait_for};

/// Opens a connection, sends the text, and leaves the connection open.
fn send_raw(app: &TestApp, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(app.origin.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

fn read_until_closed(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

/// A pattern that has 10 to the power of `exponent` solutions.
fn cross_product(exponent: usize) -> String {
    (0..exponent)
        .map(|index| format!("VALUES ?v{index} {{ 0 1 2 3 4 5 6 7 8 9 }}"))
        .collect()
}

/// A document with this many levels of nesting, in each syntax that can nest.
fn nested_documents(levels: usize) -> [String; 3] {
    let turtle = format!(
        "<urn:s> {}<urn:p> 1{} .",
        "<urn:p> [".repeat(levels),
        "]".repeat(levels)
    );
    let json_ld = format!("{}1{}", r#"{"urn:p":"#.repeat(levels), "}".repeat(levels));
    // The root and `<T>` are two of the levels.
    let elements = "<p r:parseType='Resource'>".repeat(levels - 2) + &"</p>".repeat(levels - 2);
    let namespaces = "xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='urn:x#'";
    let rdf_xml = format!("<r:RDF {namespaces}><T>{elements}</T></r:RDF>");
    [turtle, json_ld, rdf_xml]
}

#[track_caller]
fn check_exceeds(reply: Reply, limit: &str) {
    reply.expect_problem(400, "limit-exceeded", &[limit]);
}

#[test]
fn each_limit_on_uploads_can_be_set_and_its_refusal_names_it() {
    let app = start_with(
        "--max-triples 2000 --max-nesting 9 --max-entity-kib 1 --max-expansion 2 --max-body-mib 1",
    );
    let upload = |text: String| app.post("/api/documents", text);

    // The padding keeps the document within `--max-expansion`.
    let many_triples = format!("<a:s> <a:p> 0{} .", format!(",{:40}", 1).repeat(2_000));
    check_exceeds(upload(many_triples), "--max-triples");

    let entity = "x".repeat(2_000);
    let long_entity =
        format!("<!DOCTYPE r [<!ENTITY e '{entity}'>]><r:RDF xmlns:r='urn:' a='&e;'/>");
    check_exceeds(upload(long_entity), "--max-entity-kib");

    let namespace = "x".repeat(900);
    let long_prefix = format!(
        "@prefix : <urn:{namespace}> . :s :p 0{} .",
        ",1".repeat(900)
    );
    check_exceeds(upload(long_prefix), "--max-expansion");

    for text in nested_documents(10) {
        check_exceeds(upload(text), "--max-nesting");
    }
    upload(" ".repeat(3 * MIB)).expect_problem(413, "body-too-large", &["--max-body-mib"]);
    assert!(app.documents().is_empty());

    for text in nested_documents(9) {
        app.upload(text);
    }
}

#[test]
fn each_limit_on_queries_can_be_set_and_its_refusal_names_it() {
    let app = start_with(
        "--max-query-kib 1 --max-query-depth 3 --max-query-terms 100 --max-result-mib 1",
    );

    let long_text = format!("ASK {{}} #{}", "x".repeat(1_024));
    check_exceeds(app.query(&long_text), "--max-query-kib");

    check_exceeds(app.query("ASK {{{{}}}}"), "--max-query-depth");

    let many_terms = format!("ASK {{ FILTER(1{}) }}", "+1".repeat(50));
    check_exceeds(app.query(&many_terms), "--max-query-terms");

    let many_rows = format!("SELECT * {{ {} }}", cross_product(4));
    check_exceeds(app.query(&many_rows), "--max-result-mib");
}

/// Asserts the answers to a sum and to a choice of paths, each with this many operators.
#[track_caller]
fn check_answers_chains(app: &TestApp, operators: usize) {
    assert!(app.holds(&format!("FILTER(1{})", "+1".repeat(operators))));
    assert!(!app.holds(&format!(":s a{} ?o", "|a".repeat(operators))));
}

#[test]
fn the_highest_limits_overflow_no_stack() {
    let app = start_with(
        "--max-nesting 1000 --max-query-depth 256 --max-query-terms 20000 --query-timeout 100",
    );

    for text in nested_documents(1_000) {
        app.upload(text);
    }
    assert!(app.holds(&format!("FILTER({}1{})", "(".repeat(250), ")".repeat(250))));
    check_answers_chains(&app, 9_900);
}

#[test]
fn the_default_limits_overflow_no_stack() {
    let app = start_with("--query-timeout 100");

    check_answers_chains(&app, 2_400);
}

#[test]
fn no_string_function_fills_the_memory() {
    let app = start_with("--max-query-memory-mib 16");
    let short = "x".repeat(200);
    let long = "x".repeat(100_000);
    let mut replacements = "'x'".to_owned();
    for _ in 0..6 {
        replacements = format!("REPLACE({replacements}, 'x', '{short}')");
    }
    let arguments = ", ?x".repeat(500);
    let prefixed_names = "a: ".repeat(5_000);
    let copies: String = (0..500).map(|n| format!("BIND(?x AS ?x{n}) ")).collect();

    for query in [
        format!("ASK {{ FILTER({replacements}) }}"),
        format!("ASK {{ BIND('{long}' AS ?x) FILTER(REPLACE(?x, 'x', ?x)) }}"),
        format!("ASK {{ VALUES ?x {{ '{long}' }} FILTER(CONCAT(?x{arguments})) }}"),
        format!(
            "CONSTRUCT {{ <a:{long}> <a:p> [] }} {{ {} }}",
            cross_product(4)
        ),
        format!("PREFIX a: <a:{long}> ASK {{ VALUES ?x {{ {prefixed_names} }} }}"),
        format!("SELECT * {{ VALUES ?x {{ '{long}' }} {copies} }}"),
        format!(
            "SELECT (GROUP_CONCAT('{short}') AS ?all) {{ {} }}",
            cross_product(9)
        ),
    ] {
        check_exceeds(app.query(&query), "--max-query-memory-mib");
    }
    let quadratic_search = format!("ASK {{ FILTER(REPLACE('{long}', '.*y|x', '')) }}");
    check_exceeds(app.query(&quadratic_search), "REPLACE");

    assert!(app.holds("FILTER(REPLACE('ab'@en, 'a', LCASE('C')) = 'cb'@en)"));
}

#[test]
fn while_heavy_queries_fill_every_slot_stop_goes_out_and_they_end_with_their_clients() {
    let app = start_with("--max-queries 2 --query-timeout 86400");
    let device = MockDevice::start();
    app.upload(mix_skill(&[device.url("/")]));
    let running_queries = || app.metric("skillgraph_running_queries");
    let endless = format!("SELECT (COUNT(*) AS ?n) {{ {} }}", cross_product(14));
    let request = format!(
        "POST /api/graph-operations/queries HTTP/1.1\r\n\
         host: localhost\r\ncontent-length: {}\r\n\r\n{endless}",
        endless.len()
    );
    let clients = [send_raw(&app, &request), send_raw(&app, &request)];
    wait_for("the slots to fill", || running_queries() == Some(2.0));

    app.query("ASK {}")
        .expect_problem(503, "busy", &["--max-queries"]);
    app.command("Mix", "Stop", json!({})).expect(201);
    assert_eq!(device.take_one().line, "POST /stop");
    app.report("Mix", "Stopped").expect(200);
    assert_eq!(app.state("Mix").unwrap(), "Stopped");

    drop(clients);
    wait_for("the queries to end", || running_queries() == Some(0.0));
}

#[test]
fn a_client_that_stalls_is_cut_off() {
    let app = start_with("--client-timeout 1");
    let head = "POST /api/documents HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n";

    let stalled_in_head = send_raw(&app, head);
    let stalled_in_body = send_raw(&app, &format!("{head}\r\n<a>"));

    assert_contains(&read_until_closed(stalled_in_body), "--client-timeout");
    assert_lacks(&read_until_closed(stalled_in_head), "200");
}

#[test]
fn a_surplus_connection_is_refused_until_another_closes() {
    let app = start_with("--max-connections 2");
    let idle_clients = [send_raw(&app, ""), send_raw(&app, "")];

    let surplus = send_raw(&app, "GET /health HTTP/1.1\r\n\r\n");
    assert_contains(&read_until_closed(surplus), "--max-connections");

    drop(idle_clients);
    wait_for("a free connection", || {
        let response = app.request(Method::GET, "/health").send();
        response.is_ok_and(|response| response.status() == 200)
    });
}

#[test]
fn a_full_queue_takes_no_more_runs() {
    let app = start_with("--max-queue 2");
    let _simulation = Simulation::of_doublers(&app, 1, FOREVER_MS);
    // One runs, and two wait.
    for x in 0..3 {
        app.submit(doubling(0, x));
    }

    let reply = app.send(Method::POST, "/api/runs", doubling(0, 3));

    reply.expect_problem(429, "queue-full", &["--max-queue"]);
    assert_eq!(array(&app.fetch("/api/runs")).len(), 3);
}

#[test]
fn a_devices_reply_that_is_too_large_is_a_failure() {
    let app = start_with("--max-device-reply-mib 1");
    let device = MockDevice::start();
    app.upload(mix_skill(&[device.url("/")]));
    device.answer(Answer::Status(200, " ".repeat(2 * MIB).leak()));

    let reply = app.command("Mix", "GetOutputs", json!({}));

    reply.expect_problem(502, "device-failed", &["--max-device-reply-mib"]);
}
