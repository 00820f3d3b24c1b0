//! `/api/events`, the stream of server-sent events, and the reader that other tests use for it.

use std::io::{BufRead, BufReader, Lines};

use reqwest::Method;
use reqwest::blocking::Response;
use serde_json::Value;

use crate::common::string;
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::plant::{DRILL, doubler, doubling, iri, path, prefixed};
use crate::support::{QUIET, TestApp, segment};

/// Keep-alive comments would keep a read from ever timing out, so their number is bounded too.
const MAX_SKIPPED_LINES: usize = 20;

/// An open stream of events.
pub struct Stream(Lines<BufReader<Response>>);

impl Stream {
    /// `query` holds the filters. With `last_id`, the stream resumes after that event.
    pub fn open(app: &TestApp, query: &str, last_id: Option<&Value>) -> Self {
        let mut request = app.request(Method::GET, &format!("/api/events?{query}"));
        if let Some(id) = last_id {
            request = request.header("last-event-id", id.to_string());
        }
        let response = request.send().unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Self(BufReader::new(response).lines())
    }

    /// Waits for the next event, and asserts that its `id` and `event` lines agree with its data.
    pub fn next(&mut self) -> Value {
        let id = self.read_field("id: ");
        let name = self.read_field("event: ");
        let event: Value = serde_json::from_str(&self.read_field("data: ")).unwrap();
        assert_eq!(event["id"].to_string(), id);
        assert_eq!(event["type"], name);
        event
    }

    fn read_field(&mut self, prefix: &str) -> String {
        for line in self.0.by_ref().take(MAX_SKIPPED_LINES) {
            if let Some(value) = line.unwrap().strip_prefix(prefix) {
                return value.to_owned();
            }
        }
        panic!("no line has begun with {prefix:?}");
    }

    /// Asserts the next events, each as [`summary`] writes it.
    #[track_caller]
    fn expect(&mut self, expected: &[&str]) {
        let found: Vec<_> = expected.iter().map(|_| summary(&self.next())).collect();
        assert_eq!(found, expected);
    }
}

/// The type of an event, and its most telling field without the namespace.
fn summary(event: &Value) -> String {
    let event_type = string(&event["type"]);
    for field in ["state", "status", "iri", "repository"] {
        if let Some(value) = event[field].as_str() {
            let local_name = value.rsplit('#').next().unwrap();
            return format!("{event_type} {local_name}");
        }
    }
    event_type.to_owned()
}

#[test]
fn every_route_to_a_change_makes_its_events() {
    let app = TestApp::embedded(&QUIET);
    let mut stream = Stream::open(&app, "", None);

    app.upload(DRILL);
    stream.expect(&[
        "registration Drill",
        "registration Drilling",
        "registration DrillHoles",
    ]);

    // A dry run makes no event, but a repeated report does.
    app.post("/api/documents?dryRun=true", doubler(0))
        .expect(200);
    app.report("DrillHoles", "Execute").expect(200);
    app.report("DrillHoles", "Execute").expect(200);
    stream.expect(&["state Execute", "state Execute"]);

    let update = "INSERT DATA { :M a CSS:Resource . :DrillHoles CaSk:hasCurrentState ISA88:Held }";
    app.update(&prefixed(update)).expect(204);
    stream.expect(&["registration M", "state Held"]);

    app.delete(&path("skills", "DrillHoles")).expect(204);
    stream.expect(&["deletion DrillHoles"]);

    app.switch_to_new("other", "registry");
    stream.expect(&["selection other"]);
}

#[test]
fn filters_choose_by_type_and_by_skill() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 2, QUICK_MS);
    let filters = format!("type=run,deletion&skillIri={}", segment(&iri("Double1")));
    let mut stream = Stream::open(&app, &filters, None);

    app.run(doubling(0, 1));
    app.run(doubling(1, 1));
    app.delete(&path("modules", "Doubler1")).expect(204);

    stream.expect(&[
        "run queued",
        "run running",
        "run succeeded",
        "deletion Double1",
    ]);
    app.get("/api/events?type=gossip")
        .expect_problem(400, "invalid-request", &["gossip"]);
}

#[test]
fn a_reader_resumes_where_it_left_off_or_is_told_that_it_cannot() {
    let mut app = TestApp::start();
    let mut stream = Stream::open(&app, "", None);
    app.add(":A a VDI2206:Module .");
    let last_id = stream.next()["id"].take();
    drop(stream);

    app.add(":B a VDI2206:Module .");
    Stream::open(&app, "", Some(&last_id)).expect(&["registration B"]);

    app.crash_and_restart();
    app.add(":C a VDI2206:Module .");
    Stream::open(&app, "type=registration", Some(&last_id)).expect(&["missed", "registration C"]);
}

#[test]
fn a_reader_that_reads_nothing_stalls_nobody_and_is_told_what_it_missed() {
    const MORE_THAN_ARE_KEPT: usize = 10_500;
    let app = TestApp::start();
    let mut slow_reader = Stream::open(&app, "", None);
    let modules: String = (0..MORE_THAN_ARE_KEPT)
        .map(|number| format!(":M{number} a CSS:Resource ."))
        .collect();

    app.add(&modules);
    let mut quick_reader = Stream::open(&app, "", None);
    app.add(":Last a VDI2206:Module .");

    quick_reader.expect(&["registration Last"]);
    assert_eq!(slow_reader.next()["type"], "missed");
}
