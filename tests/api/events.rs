use std::io::{BufRead, BufReader, Lines};

use reqwest::Method;
use reqwest::blocking::Response;
use serde_json::Value;

use crate::simulator::Simulation;
use crate::support::plant::{DRILL, PLANT, doubler, doubling, iri, path, prefixed};
use crate::support::{TestApp, segment};

pub struct Stream(Lines<BufReader<Response>>);

impl Stream {
    pub fn open(app: &TestApp, query: &str, last_id: Option<&Value>) -> Self {
        let mut request = app.request(Method::GET, &format!("/api/events?{query}"));
        if let Some(id) = last_id {
            request = request.header("last-event-id", id.to_string());
        }
        let response = request.send().unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Self(BufReader::new(response).lines())
    }

    pub fn next(&mut self) -> Value {
        let mut field = |name: &str| {
            // Comments keep a stream open for good, so their number is bounded too.
            let mut lines = self.0.by_ref().take(20).map(Result::unwrap);
            lines
                .find_map(|line| Some(line.strip_prefix(name)?.to_owned()))
                .unwrap()
        };
        let (id, name, data) = (field("id: "), field("event: "), field("data: "));
        let event: Value = serde_json::from_str(&data).unwrap();
        assert_eq!(
            (event["id"].to_string(), event["type"].as_str().unwrap()),
            (id, name.as_str())
        );
        event
    }

    /// The next events, each as its type and its most telling field.
    fn briefly(&mut self, count: usize) -> Vec<String> {
        let brief = |event: Value| {
            let detail = ["state", "status", "iri", "repository"]
                .iter()
                .find_map(|f| event[f].as_str());
            let detail = detail
                .unwrap_or_default()
                .trim_start_matches(PLANT)
                .rsplit('#')
                .next()
                .unwrap();
            format!("{} {detail}", event["type"].as_str().unwrap())
        };
        (0..count).map(|_| brief(self.next())).collect()
    }
}

#[test]
fn every_route_to_a_change_makes_its_events() {
    let app = TestApp::embedded(&crate::support::QUIET);
    let mut stream = Stream::open(&app, "", None);
    app.upload(DRILL);
    assert_eq!(
        stream.briefly(3),
        [
            "registration Drill",
            "registration Drilling",
            "registration DrillHoles"
        ]
    );
    app.post("/api/documents?dryRun=true", doubler(0))
        .expect(200);
    app.report("DrillHoles", "Execute").expect(200);
    app.report("DrillHoles", "Execute").expect(200);
    app.update(&prefixed(
        "INSERT DATA { :M a CSS:Resource . :DrillHoles CaSk:hasCurrentState ISA88:Held }",
    ))
    .expect(204);
    app.delete(&path("skills", "DrillHoles")).expect(204);
    app.switch_to_new("other", "registry");
    let expected = [
        "state Execute",
        "state Execute",
        "registration M",
        "state Held",
        "deletion DrillHoles",
        "selection other",
    ];
    assert_eq!(stream.briefly(6), expected);
}

#[test]
fn filters_choose_by_type_and_by_skill() {
    let app = TestApp::start();
    let _simulation = Simulation::start(&app, &[doubler(0), doubler(1)], 1, &[]);
    let mut stream = Stream::open(
        &app,
        &format!("type=run,deletion&skillIri={}", segment(&iri("Double1"))),
        None,
    );
    app.run(doubling(0, 1));
    app.run(doubling(1, 1));
    app.delete(&path("modules", "Doubler1")).expect(204);
    assert_eq!(
        stream.briefly(4),
        [
            "run queued",
            "run running",
            "run succeeded",
            "deletion Double1"
        ]
    );
    app.get("/api/events?type=gossip")
        .expect_problem(400, "invalid-request", &["gossip"]);
}

#[test]
fn a_reader_resumes_where_it_left_off_or_is_told_that_it_cannot() {
    let mut app = TestApp::start();
    let mut stream = Stream::open(&app, "", None);
    app.add(":A a VDI2206:Module .");
    let last = stream.next()["id"].clone();
    drop(stream);
    app.add(":B a VDI2206:Module .");
    assert_eq!(
        Stream::open(&app, "", Some(&last)).briefly(1),
        ["registration B"]
    );

    app.crash_and_restart();
    app.add(":C a VDI2206:Module .");
    assert_eq!(
        Stream::open(&app, "type=registration", Some(&last)).briefly(2),
        ["missed ", "registration C"]
    );
}

#[test]
fn a_reader_that_reads_nothing_stalls_nobody_and_is_told_what_it_missed() {
    let app = TestApp::start();
    let mut slow = Stream::open(&app, "", None);
    let modules: String = (0..10_500)
        .map(|number| format!(":M{number} a CSS:Resource ."))
        .collect();
    app.add(&modules);
    let mut quick = Stream::open(&app, "", None);
    app.add(":Last a VDI2206:Module .");
    assert_eq!(quick.briefly(1), ["registration Last"]);
    assert_eq!(slow.next()["type"], "missed");
}
