use serde_json::{Value, json};

use crate::simulator::Simulation;
use crate::support::plant::{FOREVER_MS, check_end, doubler, doubling, iri, mix_skill};
use crate::support::{Answer, MockDevice, TestApp, closed_port, column, wait_for};

fn start(faults: &[&str], execute_ms: u32) -> (TestApp, Simulation) {
    let app = TestApp::start();
    let simulation = Simulation::start(&app, &[doubler(0)], execute_ms, faults);
    (app, simulation)
}

/// Several runs in a row, so that what trails behind one can disturb the next.
#[track_caller]
fn check_succeeds_despite(faults: &[&str], runs: usize) {
    let (app, simulation) = start(faults, 20);
    let submitted: Vec<_> = (0..runs).map(|x| app.submit(doubling(0, x))).collect();
    for (x, run) in submitted.iter().map(|run| app.await_end(run)).enumerate() {
        check_end(&run, "succeeded", &[]);
        assert_eq!(run["outputs"]["y"], 2 * x);
    }
    assert_eq!(
        [simulation.received("Start"), simulation.received("Reset")],
        [runs as u64; 2]
    );
    app.await_state("Double0", "Idle");
}

#[test]
fn reports_may_come_before_the_answer_to_start() {
    check_succeeds_despite(&["slow", "unaskable"], 1);
}

#[test]
fn reports_may_come_out_of_order() {
    check_succeeds_despite(&["unordered"], 6);
    check_succeeds_despite(&["unordered", "unaskable"], 6);
}

#[test]
fn a_silent_device_is_asked() {
    check_succeeds_despite(&["silent"], 3);
}

#[test]
fn a_start_whose_answer_is_lost_is_followed_and_not_repeated() {
    check_succeeds_despite(&["drop"], 2);
    check_succeeds_despite(&["drop", "silent"], 2);
}

#[test]
fn a_lost_answer_from_a_device_without_states_is_an_interruption() {
    let (app, simulation) = start(&["drop", "silent", "unaskable"], 1);
    check_end(
        &app.run(doubling(0, 1)),
        "interrupted",
        &["may have arrived"],
    );
    assert_eq!(simulation.received("Start"), 1);
}

#[test]
fn an_aborted_run_fails_and_leaves_the_skill_aborted() {
    let (app, simulation) = start(&["abort"], 1);
    check_end(&app.run(doubling(0, 1)), "failed", &["Aborted"]);
    assert_eq!(
        simulation.received("Clear") + simulation.received("Reset"),
        0
    );
}

#[test]
fn a_device_that_vanishes_interrupts_its_run() {
    let app = TestApp::with_flags(&["--device-timeout", "3"]);
    let _simulation = Simulation::start(&app, &[doubler(0)], 50, &["vanish"]);
    check_end(
        &app.run(doubling(0, 1)),
        "interrupted",
        &["unreachable", "may still be moving"],
    );
    assert_eq!(app.fetch("/api/skills")[0]["reachable"], false);
}

#[test]
fn an_unreachable_device_fails_the_run_before_start() {
    let (app, (closed, _reserved)) = (TestApp::start(), closed_port());
    app.upload(doubler(0).replace("127.0.0.1:8181", &closed));
    check_end(
        &app.run(doubling(0, 1)),
        "failed",
        &[&closed, "Start was not sent"],
    );
}

#[test]
fn a_skill_without_states_finishes_with_its_answer_to_start() {
    let (app, device) = (TestApp::start(), MockDevice::start());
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
    check_end(
        &app.run(json!({ "skillIri": iri("Ping") })),
        "interrupted",
        &["jammed"],
    );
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

fn posts(device: &MockDevice) -> Vec<String> {
    device
        .take()
        .into_iter()
        .map(|request| request.line)
        .filter(|line| line.starts_with("POST"))
        .collect()
}

#[test]
fn a_start_that_is_ignored_is_no_success() {
    let app = TestApp::start();
    let device = idle_device(&app);
    check_end(&app.run(mixing()), "interrupted", &["not seen to complete"]);
    assert_eq!(posts(&device), ["POST /start"]);
}

#[test]
fn a_complete_that_the_device_contradicts_does_not_end_the_run() {
    let (app, simulation) = start(&[], FOREVER_MS);
    let run = app.submit(doubling(0, 1));
    app.await_state("Double0", "Execute");
    app.report("Double0", "Complete").expect(200);
    app.await_state("Double0", "Execute");
    assert_eq!(
        (&app.reread(&run)["status"], simulation.received("Reset")),
        (&json!("running"), 0)
    );
}

#[test]
fn stop_does_not_wait_for_the_answer_to_start() {
    let (app, device) = (
        TestApp::with_flags(&["--device-timeout", "600"]),
        MockDevice::start(),
    );
    app.add(&format!(
        ":Ping CSS:accessibleThrough [ WADL:hasBase '{}' ; WADL:hasResource
             [ WADL:hasMethod [ a WADL:GET, CaSk:Start ] ], [ WADL:hasPath 'stop' ; WADL:hasMethod [ a WADL:POST, CaSk:Stop ] ] ] .",
        device.address
    ));
    device.answer(Answer::Silence);
    let run = app.submit(json!({ "skillIri": iri("Ping") }));
    wait_for("Start to arrive", || !device.take().is_empty());
    device.answer(Answer::Status(200, ""));
    check_end(
        &app.cancel(&run).expect(200).json(),
        "interrupted",
        &["Stop was accepted"],
    );
    assert_eq!(posts(&device), ["POST /stop"]);
}

#[test]
fn after_a_crash_a_running_run_is_reconciled_and_the_others_go_on() {
    let (mut app, simulation) = start(&[], 1_500);
    let mut later = doubling(0, 3);
    later["startAt"] = (jiff::Timestamp::now() + std::time::Duration::from_secs(2))
        .to_string()
        .into();
    let runs = [doubling(0, 1), doubling(0, 2), later].map(|request| app.submit(request));
    wait_for("Start to arrive", || simulation.received("Start") > 0);
    app.crash_and_restart();
    assert_eq!(
        runs.map(|run| app.await_end(&run)["outputs"]["y"].clone()),
        [2, 4, 6]
    );
    assert_eq!(simulation.received("Start"), 3);
}

#[test]
fn after_a_crash_a_run_that_cannot_be_reconciled_is_interrupted() {
    let mut app = TestApp::start();
    let device = idle_device(&app);
    let run = app.submit(mixing());
    wait_for("Start to arrive", || !posts(&device).is_empty());
    app.crash_and_restart();
    check_end(&app.await_end(&run), "interrupted", &["Idle"]);
    assert!(posts(&device).is_empty());
}

#[test]
fn killed_again_and_again_it_sends_each_start_at_most_once() {
    let mut app = TestApp::start();
    let simulation = Simulation::start(&app, &Vec::from_iter((0..4).map(doubler)), 10, &["silent"]);
    let runs: Vec<_> = (0..60).map(|x| app.submit(doubling(x % 4, x))).collect();
    for starts in [3, 11, 20, 30, 41] {
        wait_for("further Starts", || simulation.received("Start") >= starts);
        app.crash_and_restart();
    }
    let (mut succeeded, mut interrupted) = (0, 0);
    for (x, run) in runs.iter().map(|run| app.await_end(run)).enumerate() {
        assert!(
            column(&run["commands"], "command")
                .iter()
                .filter(|name| *name == "Start")
                .count()
                <= 1
        );
        if run["status"] == "interrupted" {
            // Only a Start that never left: the device would otherwise have been found at work.
            check_end(&run, "interrupted", &["is Idle now"]);
            interrupted += 1;
        } else {
            assert_eq!(run["outputs"]["y"], 2 * x, "{run:#}");
            succeeded += 1;
        }
    }
    assert_eq!(
        (simulation.received("Start"), succeeded + interrupted),
        (succeeded, 60)
    );
}

#[test]
fn a_complete_that_trails_behind_a_halt_clears_nothing() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.upload(mix_skill(&[device.url("/")]));
    for state in ["Execute", "Stopped", "Complete"] {
        app.report("Mix", state).expect(200);
    }
    check_end(&app.run(mixing()), "failed", &["Stopped", "never cleared"]);
    assert!(posts(&device).is_empty());
}

#[test]
fn a_complete_that_trails_behind_its_run_is_dropped() {
    let (app, _simulation) = start(&["silent"], 1);
    check_end(&app.run(doubling(0, 1)), "succeeded", &[]);
    app.report("Double0", "Complete").expect(200);
    assert_eq!(app.state("Double0").unwrap(), "Idle");
}

#[test]
fn a_device_that_used_to_be_asked_may_report_instead() {
    let (app, silent) = start(&["silent"], 1);
    check_end(&app.run(doubling(0, 1)), "succeeded", &[]);
    drop(silent);
    let reporting = Simulation::start(&app, &[doubler(0)], 2_500, &["unaskable"]);
    check_end(
        &app.await_end(&app.submit(doubling(0, 2))),
        "succeeded",
        &[],
    );
    assert_eq!(reporting.received("Stop"), 0);
}

#[test]
fn a_device_that_is_too_busy_to_tell_its_state_is_not_started_blindly() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.upload(mix_skill(&[device.url("/")]));
    device.answer(Answer::Status(503, ""));
    check_end(&app.run(mixing()), "failed", &["503", "Start was not sent"]);
    assert!(posts(&device).is_empty());
}

#[test]
fn a_device_that_has_moved_is_stopped_at_its_new_address() {
    let (app, old, new) = (TestApp::start(), MockDevice::start(), MockDevice::start());
    app.upload(mix_skill(&[old.url("/")]));
    app.report("Mix", "Idle").expect(200);
    let run = app.submit(mixing());
    wait_for("the answer to Start", || {
        !app.reread(&run)["sentParameters"].is_null()
    });
    old.answer(Answer::Status(404, ""));
    app.upload(mix_skill(&[new.url("/")]));
    app.cancel(&run).expect(200);
    assert_eq!(posts(&new), ["POST /stop"]);
}
