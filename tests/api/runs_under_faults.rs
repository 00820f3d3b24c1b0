//! Runs against devices that fail, and in a process that crashes.
//!
//! These tests check that the drivers, the journal and the simulator's faults are joined to the
//! rules. The rules themselves are tested in `src/execution/machine/tests/`.

use serde_json::{Value, json};

use crate::simulator::Simulation;
use crate::support::plant::{check_end, doubler, doubling, iri, mix_skill};
use crate::support::{Answer, MockDevice, TestApp, closed_port, column, wait_for};

/// Starts a registry, and a simulated doubler that has these faults and works this long.
fn start_with_simulator(faults: &[&str], execute_ms: u32) -> (TestApp, Simulation) {
    let app = TestApp::start();
    let simulation = Simulation::start(&app, &[doubler(0)], execute_ms, faults);
    (app, simulation)
}

/// Submits several runs at once, so that what trails behind one can disturb the next.
#[track_caller]
fn check_succeeds_despite(faults: &[&str], run_count: usize) {
    let (app, simulation) = start_with_simulator(faults, 20);
    let runs: Vec<_> = (0..run_count).map(|x| app.submit(doubling(0, x))).collect();
    for (x, run) in runs.iter().enumerate() {
        let run = app.await_end(run);
        check_end(&run, "succeeded", &[]);
        assert_eq!(run["outputs"]["y"], 2 * x);
    }
    assert_eq!(simulation.received("Start"), run_count as u64);
    assert_eq!(simulation.received("Reset"), run_count as u64);
    app.await_state("Double0", "Idle");
}

#[test]
fn runs_succeed_on_a_simulated_device_with_faults() {
    check_succeeds_despite(&["unordered"], 6);
    check_succeeds_despite(&["silent"], 3);
    check_succeeds_despite(&["drop"], 2);
}

#[test]
fn a_run_fails_on_a_simulated_device_that_aborts() {
    let (app, simulation) = start_with_simulator(&["abort"], 1);
    check_end(&app.run(doubling(0, 1)), "failed", &["Aborted"]);
    assert_eq!(simulation.received("Clear"), 0);
    assert_eq!(simulation.received("Reset"), 0);
}

#[test]
fn a_device_that_vanishes_during_a_run_is_listed_as_unreachable() {
    let app = TestApp::with_flags(&["--device-timeout", "1"]);
    let _simulation = Simulation::start(&app, &[doubler(0)], 50, &["vanish"]);
    let run = app.run(doubling(0, 1));
    check_end(&run, "interrupted", &["unreachable"]);
    assert_eq!(app.fetch("/api/skills")[0]["reachable"], false);
}

#[test]
fn a_run_names_the_address_that_it_cannot_reach() {
    let app = TestApp::start();
    let (address, _socket) = closed_port();
    app.upload(doubler(0).replace("127.0.0.1:8181", &address));
    let run = app.run(doubling(0, 1));
    check_end(&run, "failed", &[&address, "Start was not sent"]);
}

#[test]
fn a_skill_without_states_finishes_with_its_answer_to_start() {
    let app = TestApp::start();
    let device = MockDevice::start();
    app.add(&format!(
        ":Ping CSS:accessibleThrough [ WADL:hasBase '{}' ;
             WADL:hasResource [ WADL:hasMethod [ a WADL:GET, CaSk:Start ] ] ] .",
        device.address
    ));
    device.answer(Answer::Status(200, r#"{"echo": 7}"#));
    let run = app.run(json!({ "skillIri": iri("Ping") }));
    check_end(&run, "succeeded", &[]);
    assert_eq!(run["outputs"], json!({ "echo": 7 }));
    // Asking for the state would have been the same request as Start.
    device.take_one();

    device.answer(Answer::Status(500, "jammed"));
    let run = app.run(json!({ "skillIri": iri("Ping") }));
    check_end(&run, "interrupted", &["jammed"]);
}

/// A device that says Idle whatever it is sent, like SkillUp when it ignores a command.
fn idle_device(app: &TestApp) -> MockDevice {
    let device = MockDevice::start();
    device.answer(Answer::Status(
        200,
        r#"{"http://example.org/plant#Mix": {"state": "IdleState"}}"#,
    ));
    app.upload(mix_skill(&[device.url("/")]));
    device
}

fn mixing() -> Value {
    json!({ "skillIri": iri("Mix"), "parameters": { "litres": 1 } })
}

/// The commands that the device has got since its requests were last taken.
fn take_posts(device: &MockDevice) -> Vec<String> {
    device
        .take()
        .into_iter()
        .map(|request| request.line)
        .filter(|line| line.starts_with("POST"))
        .collect()
}

#[test]
fn stop_does_not_wait_for_the_answer_to_start() {
    let app = TestApp::with_flags(&["--device-timeout", "600"]);
    let device = MockDevice::start();
    app.add(&format!(
        ":Ping CSS:accessibleThrough [ WADL:hasBase '{}' ; WADL:hasResource
             [ WADL:hasMethod [ a WADL:GET, CaSk:Start ] ],
             [ WADL:hasPath 'stop' ; WADL:hasMethod [ a WADL:POST, CaSk:Stop ] ] ] .",
        device.address
    ));
    device.answer(Answer::Silence);
    let run = app.submit(json!({ "skillIri": iri("Ping") }));
    wait_for("Start to arrive", || !device.take().is_empty());

    device.answer(Answer::Status(200, ""));
    let cancelled = app.cancel(&run).expect(200).json();
    check_end(&cancelled, "interrupted", &["Stop was accepted"]);
    assert_eq!(take_posts(&device), ["POST /stop"]);
}

#[test]
fn after_a_crash_a_running_run_is_reconciled_and_the_others_go_on() {
    let (mut app, simulation) = start_with_simulator(&[], 1_500);
    let mut later = doubling(0, 3);
    let start_at = jiff::Timestamp::now() + std::time::Duration::from_secs(2);
    later["startAt"] = start_at.to_string().into();
    let runs = [doubling(0, 1), doubling(0, 2), later].map(|request| app.submit(request));
    wait_for("Start to arrive", || simulation.received("Start") > 0);
    app.crash_and_restart();
    let outputs = runs.map(|run| app.await_end(&run)["outputs"]["y"].clone());
    assert_eq!(outputs, [2, 4, 6]);
    assert_eq!(simulation.received("Start"), 3);
}

#[test]
fn after_a_crash_a_run_that_cannot_be_reconciled_is_interrupted() {
    let mut app = TestApp::start();
    let device = idle_device(&app);
    let run = app.submit(mixing());
    wait_for("Start to arrive", || !take_posts(&device).is_empty());
    app.crash_and_restart();
    check_end(&app.await_end(&run), "interrupted", &["Idle"]);
    assert!(take_posts(&device).is_empty());
}

#[test]
fn repeated_crashes_never_repeat_a_start() {
    const SKILLS: usize = 4;
    const RUNS: usize = 60;

    let mut app = TestApp::start();
    let descriptions: Vec<_> = (0..SKILLS).map(doubler).collect();
    let simulation = Simulation::start(&app, &descriptions, 10, &["silent"]);
    let runs: Vec<_> = (0..RUNS)
        .map(|x| app.submit(doubling(x % SKILLS, x)))
        .collect();
    for starts in [3, 11, 20, 30, 41] {
        wait_for("further Starts", || simulation.received("Start") >= starts);
        app.crash_and_restart();
    }

    let mut succeeded = 0;
    for (x, run) in runs.iter().enumerate() {
        let run = app.await_end(run);
        let commands = column(&run["commands"], "command");
        let start_count = commands.iter().filter(|name| *name == "Start").count();
        assert!(start_count <= 1, "{run:#}");

        if run["status"] == "interrupted" {
            // This Start was never sent, or the device would have been found at work.
            check_end(&run, "interrupted", &["is Idle now"]);
        } else {
            assert_eq!(run["outputs"]["y"], 2 * x, "{run:#}");
            succeeded += 1;
        }
    }
    assert_eq!(simulation.received("Start"), succeeded);
}
