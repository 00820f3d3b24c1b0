use std::io::{Read, Write};
use std::net::TcpStream;

use reqwest::Method;
use serde_json::json;

use crate::simulator::Simulation;
use crate::support::plant::{FOREVER_MS, doubler, doubling, mix_skill};
use crate::support::{Answer, MockDevice, PATIENCE, TestApp, wait_for};

fn start(flags: &str) -> TestApp {
    TestApp::with_flags(&Vec::from_iter(flags.split_whitespace()))
}

fn send_raw(app: &TestApp, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(app.origin.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

fn rest_of(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

fn digits(count: usize) -> String {
    (0..count)
        .map(|name| format!("VALUES ?v{name} {{ 0 1 2 3 4 5 6 7 8 9 }}"))
        .collect()
}

/// Turtle, JSON-LD and RDF/XML.
fn nested(levels: usize) -> [String; 3] {
    let element = "<p r:parseType='Resource'>".repeat(levels - 2) + &"</p>".repeat(levels - 2);
    [
        format!(
            "<urn:s> {}<urn:p> 1{} .",
            "<urn:p> [".repeat(levels),
            "]".repeat(levels)
        ),
        format!("{}1{}", r#"{"urn:p":"#.repeat(levels), "}".repeat(levels)),
        format!(
            "<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='urn:x#'><T>{element}</T></r:RDF>"
        ),
    ]
}

#[test]
fn each_limit_can_be_set_and_its_refusal_names_it() {
    let app = start(
        "--max-triples 2000 --max-nesting 9 --max-entity-kib 1 --max-expansion 2 --max-query-kib 1 \
         --max-query-depth 3 --max-query-terms 100 --max-result-mib 1 --max-body-mib 1",
    );
    let entity = format!(
        "<!DOCTYPE r [<!ENTITY e '{}'>]><r:RDF xmlns:r='urn:' a='&e;'/>",
        "x".repeat(2_000)
    );
    let prefix = format!(
        "@prefix : <urn:{}> . :s :p 0{} .",
        "x".repeat(900),
        ",1".repeat(900)
    );
    let many = format!("<a:s> <a:p> 0{} .", format!(",{:40}", 1).repeat(2_000));
    let uploads = [
        (many, "--max-triples"),
        (entity, "--max-entity-kib"),
        (prefix, "--max-expansion"),
    ];
    for (text, flag) in nested(10)
        .map(|text| (text, "--max-nesting"))
        .into_iter()
        .chain(uploads)
    {
        app.post("/api/documents", text)
            .expect_problem(400, "limit-exceeded", &[flag]);
    }
    nested(9).iter().for_each(|text| drop(app.upload(text)));
    app.post("/api/documents", vec![b' '; 3 << 20])
        .expect_problem(413, "body-too-large", &["--max-body-mib"]);
    for (query, flag) in [
        (
            format!("ASK {{}} #{}", "x".repeat(1_024)),
            "--max-query-kib",
        ),
        ("ASK {{{{}}}}".to_owned(), "--max-query-depth"),
        (
            format!("ASK {{ FILTER(1{}) }}", "+1".repeat(50)),
            "--max-query-terms",
        ),
        (format!("SELECT * {{ {} }}", digits(4)), "--max-result-mib"),
    ] {
        app.query(&query)
            .expect_problem(400, "limit-exceeded", &[flag]);
    }
}

#[test]
fn the_highest_limits_overflow_no_stack() {
    let app = start(
        "--max-nesting 1000 --max-query-depth 256 --max-query-terms 20000 --query-timeout 100",
    );
    nested(1_000).iter().for_each(|text| drop(app.upload(text)));
    assert!(app.holds(&format!("FILTER({}1{})", "(".repeat(250), ")".repeat(250))));
    for (app, links) in [(app, 9_900), (start("--query-timeout 100"), 2_400)] {
        assert!(app.holds(&format!("FILTER(1{})", "+1".repeat(links))));
        assert!(!app.holds(&format!(":s a{} ?o", "|a".repeat(links))));
    }
}

#[test]
fn no_string_function_fills_the_memory() {
    let app = start("--max-query-memory-mib 16");
    let (short, long) = ("x".repeat(200), "x".repeat(100_000));
    let grown = (0..6).fold("'x'".to_owned(), |text, _| {
        format!("REPLACE({text}, 'x', '{short}')")
    });
    let copies: String = (0..500).map(|n| format!("BIND(?x AS ?x{n}) ")).collect();
    for query in [
        format!("ASK {{ FILTER({grown}) }}"),
        format!("ASK {{ BIND('{long}' AS ?x) FILTER(REPLACE(?x, 'x', ?x)) }}"),
        format!(
            "ASK {{ VALUES ?x {{ '{long}' }} FILTER(CONCAT(?x{})) }}",
            ", ?x".repeat(500)
        ),
        format!("CONSTRUCT {{ <a:{long}> <a:p> [] }} {{ {} }}", digits(4)),
        format!(
            "PREFIX a: <a:{long}> ASK {{ VALUES ?x {{ {} }} }}",
            "a: ".repeat(5_000)
        ),
        format!("SELECT * {{ VALUES ?x {{ '{long}' }} {copies} }}"),
        format!(
            "SELECT (GROUP_CONCAT('{short}') AS ?all) {{ {} }}",
            digits(9)
        ),
    ] {
        app.query(&query)
            .expect_problem(400, "limit-exceeded", &["--max-query-memory-mib"]);
    }
    app.query(&format!("ASK {{ FILTER(REPLACE('{long}', '.*y|x', '')) }}"))
        .expect_problem(400, "limit-exceeded", &["REPLACE"]);
    assert!(app.holds("FILTER(REPLACE('ab'@en, 'a', LCASE('C')) = 'cb'@en)"));
}

#[test]
fn while_heavy_queries_fill_every_slot_stop_goes_out_and_they_end_with_their_clients() {
    let (app, device) = (
        start("--max-queries 2 --query-timeout 86400"),
        MockDevice::start(),
    );
    app.upload(mix_skill(&[device.url("/")]));
    let heavy = format!("SELECT (COUNT(*) AS ?n) {{ {} }}", digits(14));
    let request = format!(
        "POST /api/graph-operations/queries HTTP/1.1\r\nhost: localhost\r\ncontent-length: {}\r\n\r\n{heavy}",
        heavy.len()
    );
    let clients = [(); 2].map(|()| send_raw(&app, &request));
    wait_for("the slots to fill", || {
        app.metric("skillgraph_running_queries") == Some(2.0)
    });
    app.query("ASK {}")
        .expect_problem(503, "busy", &["--max-queries"]);
    app.command("Mix", "Stop", json!({})).expect(201);
    app.report("Mix", "Stopped").expect(200);
    assert_eq!(device.take_one().line, "POST /stop");
    drop(clients);
    wait_for("the queries to end", || {
        app.metric("skillgraph_running_queries") == Some(0.0)
    });
}

#[test]
fn a_client_that_stalls_or_crowds_is_cut_off() {
    let app = start("--client-timeout 1");
    let head = "POST /api/documents HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n";
    let [silent, unfinished] = [head, &format!("{head}\r\n<a>")].map(|text| send_raw(&app, text));
    assert!(rest_of(unfinished).contains("--client-timeout") && !rest_of(silent).contains("200"));

    let app = start("--max-connections 2");
    let idle = [(); 2].map(|()| send_raw(&app, ""));
    assert!(rest_of(send_raw(&app, "GET /health HTTP/1.1\r\n\r\n")).contains("--max-connections"));
    drop(idle);
    wait_for("room", || {
        app.request(Method::GET, "/health")
            .send()
            .is_ok_and(|reply| reply.status() == 200)
    });
}

#[test]
fn a_queue_and_a_devices_reply_have_their_limits() {
    let (app, device) = (
        start("--max-queue 2 --max-device-reply-mib 1"),
        MockDevice::start(),
    );
    let _simulation = Simulation::start(&app, &[doubler(0)], FOREVER_MS, &[]);
    (0..3).for_each(|x| drop(app.submit(doubling(0, x))));
    app.send(Method::POST, "/api/runs", doubling(0, 3))
        .expect_problem(429, "queue-full", &["--max-queue"]);

    app.upload(mix_skill(&[device.url("/")]));
    device.answer(Answer::Status(200, " ".repeat(2 << 20).leak()));
    app.command("Mix", "GetOutputs", json!({})).expect_problem(
        502,
        "device-failed",
        &["--max-device-reply-mib"],
    );
}
