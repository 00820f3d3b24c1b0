//! OPC UA sessions, limits, statuses and values, against node-opcua.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::plant::{check_end, path};
use crate::support::scanning_plc::{Description, ScanningPlc, SkillKind, drilling, npm_install};
use crate::support::{Reply, TestApp, wait_for};

const HOUR_MS: i64 = 3_600_000;
const READ_OF_SERVER_STATE: &str = "read 2259";

fn connected(plc: &ScanningPlc, description: Description<'_>) -> TestApp {
    let app = TestApp::start();
    app.upload(plc.describe(description));
    app.await_state("S0", "Idle");
    app
}

fn encrypted() -> Description<'static> {
    Description {
        mode: "SignAndEncrypt",
        ..Description::default()
    }
}

fn with_outputs<'a>(outputs: &'a [&'a str]) -> Description<'a> {
    Description {
        outputs,
        ..Description::default()
    }
}

fn get_outputs(app: &TestApp) -> Reply {
    app.command("S0", "GetOutputs", json!({}))
}

#[track_caller]
fn outputs_of_a_run(app: &TestApp, skill: &str) -> Value {
    let mut run = app.run(drilling(skill, 5.0));
    check_end(&run, "succeeded", &[]);
    run["outputs"].take()
}

fn await_reachable(app: &TestApp, expected: bool) {
    wait_for("the reachability", || {
        app.fetch(&path("skills", "S0"))["reachable"] == expected
    });
}

#[track_caller]
fn check_count(plc: &ScanningPlc, words: &str, expected: usize) {
    plc.catch_up();
    assert_eq!(plc.count(words), expected, "{words}");
}

/// Waits until the variable has been read so many more times.
fn await_reads(plc: &ScanningPlc, variable: &str, more: usize) {
    plc.tell("logReads", json!({}));
    let words = format!("read {variable}");
    plc.await_count(&words, plc.count(&words) + more);
}

/// With lifetimes of seconds, a busy machine can lose a session, so any one session will do.
fn await_count_in_one_session(plc: &ScanningPlc, line: &str, count: usize) {
    wait_for(line, || {
        let lines = plc.lines();
        let latest = lines
            .iter()
            .rev()
            .take_while(|other| *other != "request CreateSession");
        latest.filter(|other| *other == line).count() >= count
    });
}

#[test]
fn the_scanning_plc_passes_its_linter() {
    let packages = ["eslint@9.39.5", "@eslint/js@9.39.5", "globals@17.15.0"];
    let folder = npm_install("peer-lint", &packages);
    for name in ["eslint.config.mjs", "scanning_plc.mjs"] {
        std::fs::copy(format!("tests/peers/{name}"), folder.join(name)).unwrap();
    }
    let arguments = [
        "--no",
        "--",
        "eslint",
        "--max-warnings",
        "0",
        "scanning_plc.mjs",
    ];
    let output = Command::new("npx")
        .args(arguments)
        .current_dir(folder)
        .output()
        .unwrap();
    let complaints = [output.stdout, output.stderr].concat();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&complaints)
    );
}

#[test]
fn both_kinds_of_skill_take_every_command() {
    let plc = ScanningPlc::start(json!({ "methods": true, "enumerations": true, "workMs": null }));
    for kind in [SkillKind::Variable, SkillKind::Method] {
        let app = connected(
            &plc,
            Description {
                kind,
                ..Description::default()
            },
        );
        for (command, state) in [
            ("Start", "Execute"),
            ("Hold", "Held"),
            ("Unhold", "Execute"),
            ("Suspend", "Suspended"),
            ("Unsuspend", "Execute"),
            ("Stop", "Stopped"),
            ("Abort", "Aborted"),
            ("Clear", "Stopped"),
            ("Reset", "Idle"),
        ] {
            app.command("S0", command, json!({ "depth": 1 }))
                .expect(201);
            app.await_state("S0", state);
        }
    }
    check_count(&plc, "ignored", 0);
}

fn check_session_outlasts_renewals(clock_offset_ms: i64) {
    let plc = ScanningPlc::start(json!({
        "clockOffsetMs": clock_offset_ms, "maxChannelLifetimeMs": 8_000, "extraOutputs": ["time"],
    }));
    let app = connected(
        &plc,
        Description {
            outputs: &["time"],
            ..encrypted()
        },
    );
    await_count_in_one_session(&plc, "renewed", 2);
    assert_eq!(
        outputs_of_a_run(&app, "S0"),
        json!({ "time": "2023-11-14T22:13:20.123Z" })
    );

    // A client that takes each token for expired renews it ahead of every request.
    let before = plc.count("renewed");
    for _ in 0..20 {
        get_outputs(&app).expect(201);
    }
    plc.catch_up();
    assert!(plc.count("renewed") - before < 20);
}

#[test]
fn a_session_lasts_with_a_server_whose_clock_is_ahead() {
    check_session_outlasts_renewals(HOUR_MS);
}

#[test]
fn a_server_whose_clock_is_years_behind_takes_the_certificate_and_keeps_the_session() {
    check_session_outlasts_renewals(-10 * 365 * 24 * HOUR_MS);
}

#[test]
fn a_server_that_is_not_running_keeps_its_session_and_takes_a_stop_but_no_run() {
    let plc = ScanningPlc::start(json!({}));
    let app = connected(&plc, Description::default());
    plc.set_server_state("Test");
    await_reachable(&app, false);
    assert!(
        app.fetch("/api/opcua/servers")[0]["error"]
            .as_str()
            .unwrap()
            .contains("Test")
    );
    check_end(&app.run(drilling("S0", 1.0)), "failed", &["not Running"]);
    app.command("S0", "Stop", json!({})).expect(201);
    plc.await_line("state S0 Stopped");

    plc.set_server_state("Running");
    await_reachable(&app, true);
    app.await_state("S0", "Stopped");
    check_count(&plc, "job", 0);
    check_count(&plc, "request CreateSession", 1);
}

#[test]
fn a_session_that_is_given_up_for_silence_is_closed() {
    let plc = ScanningPlc::start(json!({}));
    let app = TestApp::with_flags(&["--device-timeout", "3"]);
    app.upload(plc.turtle());
    app.await_state("S0", "Idle");
    // Afterwards the type of the command variable is known, so the Stop goes out at once.
    outputs_of_a_run(&app, "S0");
    plc.freeze();
    let problem = app.command("S0", "Stop", json!({})).expect(504).json();
    wait_for("the loss", || {
        app.fetch("/api/opcua/servers")[0]["connected"] == false
    });
    plc.thaw();
    plc.await_line("request CloseSession");
    if problem["mayHaveArrived"] == false {
        check_count(&plc, "write S0 command Stop", 0);
    }
    await_reachable(&app, true);
}

#[test]
fn a_session_whose_login_is_refused_is_closed() {
    let plc = ScanningPlc::start(json!({}));
    let app = TestApp::start();
    app.upload(plc.describe(Description {
        password: Some("wrong"),
        ..encrypted()
    }));
    plc.await_line("request CloseSession");
    plc.await_line("sessions 0");
}

#[test]
fn a_session_that_no_skill_needs_is_closed() {
    let plc = ScanningPlc::start(json!({}));
    let app = connected(&plc, Description::default());
    app.switch_to_new("other", "registry");
    plc.await_line("request CloseSession");
}

#[test]
fn a_registry_that_is_stopped_closes_its_sessions() {
    let plc = ScanningPlc::start(json!({}));
    let mut app = connected(&plc, Description::default());
    assert!(app.process.terminate().success());
    plc.await_line("request CloseSession");
}

#[test]
fn a_short_session_time_out_is_kept() {
    let plc = ScanningPlc::start(json!({ "maxSessionTimeoutMs": 1_000 }));
    let app = TestApp::start();
    // Without a state variable there is no subscription, whose requests would keep the session alive.
    app.upload(
        plc.turtle()
            .replace("CaSk:hasCurrentStateOutput", "rdfs:seeAlso"),
    );
    await_reachable(&app, true);
    plc.tell("logReads", json!({}));
    await_count_in_one_session(&plc, READ_OF_SERVER_STATE, 12);
}

#[test]
fn requests_stay_within_the_limits_of_the_server() {
    let limits =
        json!({ "maxNodesPerRead": 1, "maxNodesPerWrite": 1, "maxMonitoredItemsPerCall": 2 });
    let plc =
        ScanningPlc::start(json!({ "skills": 5, "limits": limits, "extraOutputs": ["bytes"] }));
    let app = connected(&plc, with_outputs(&["done", "bytes"]));
    app.await_state("S4", "Idle");
    let mut request = drilling("S4", 5.0);
    request["parameters"]["offset"] = 2.into();
    assert_eq!(
        app.run(request)["outputs"],
        json!({ "done": 7.0, "bytes": "YWJj" })
    );

    let refused = app.command("S0", "Start", json!({ "depth": 1, "offset": 500 }));
    refused.expect_problem(400, "invalid-parameter", &["offset", "BadOutOfRange"]);
    check_count(&plc, "request CreateSubscription", 1);
}

#[test]
fn more_than_a_thousand_skills_share_one_session() {
    let plc = ScanningPlc::start(json!({ "skills": 1_001 }));
    let app = connected(&plc, Description::default());
    // The last in the order of the IRIs.
    app.await_state("S999", "Idle");
    await_reads(&plc, "S999.state", 2);
    assert_eq!(outputs_of_a_run(&app, "S1000"), json!({ "done": 5.0 }));
    check_count(&plc, "request CreateSession", 1);
    check_count(&plc, "request CreateSubscription", 1);
}

#[test]
fn a_bad_state_variable_troubles_only_its_own_skill() {
    let plc = ScanningPlc::start(json!({ "skills": 2 }));
    let app = connected(&plc, Description::default());
    plc.set_status("S1", "state", "BadNoCommunication");
    await_reads(&plc, "S0.state", 2);
    outputs_of_a_run(&app, "S0");
    check_count(&plc, "request CreateSubscription", 1);
    check_count(&plc, "request DeleteSubscriptions", 0);

    plc.set_state("S1", "Held");
    plc.set_status("S1", "state", "Good");
    app.await_state("S1", "Held");
}

#[test]
fn a_subscription_that_the_server_has_ended_is_made_anew() {
    let plc = ScanningPlc::start(json!({ "skills": 2 }));
    let app = connected(&plc, Description::default());
    plc.tell("endSubscriptions", json!({}));
    for skill in ["S0", "S1"] {
        plc.set_state(skill, "Held");
        app.await_state(skill, "Held");
    }
    check_count(&plc, "request CreateSubscription", 2);
    check_count(&plc, "request CreateSession", 1);
}

#[test]
fn outputs_of_every_type_are_plain_json() {
    let names = ["bytes", "time", "guid", "nan", "range", "hole"];
    let plc = ScanningPlc::start(json!({ "methods": true, "extraOutputs": names }));
    let expected = json!({
        "bytes": "YWJj",
        "time": "2023-11-14T22:13:20.123Z",
        "guid": "72962b91-fa75-4ae6-8d28-b404dc7daf63",
        "nan": "NaN",
        "range": { "Low": 1.0, "High": 2.0 },
        "hole": { "label": "A", "quality": 1, "took": 2.5, "path": [{ "x": 1.0, "y": 0.5 }] },
    });
    for kind in [SkillKind::Variable, SkillKind::Method] {
        let app = connected(
            &plc,
            Description {
                kind,
                ..with_outputs(&names)
            },
        );
        let outputs = outputs_of_a_run(&app, "S0");
        for name in names {
            assert_eq!(outputs[name], expected[name], "{name}");
        }
    }
}

#[test]
fn large_outputs_are_read_whole() {
    let names = ["curve", "image", "text"];
    let plc = ScanningPlc::start(json!({ "extraOutputs": names }));
    let app = connected(&plc, with_outputs(&names));
    let outputs = outputs_of_a_run(&app, "S0");
    assert_eq!(outputs["curve"].as_array().unwrap().len(), 5_000);
    assert_eq!(outputs["image"].as_str().unwrap().len(), 800_000);
    assert_eq!(outputs["text"].as_str().unwrap().len(), 70_000);
    check_count(&plc, "request CreateSession", 1);
}

#[test]
fn a_value_that_cannot_be_decoded_is_named_and_the_session_stays() {
    let plc = ScanningPlc::start(json!({ "extraOutputs": ["latin1", "tooLong"] }));
    let app = TestApp::start();
    for name in ["latin1", "tooLong"] {
        app.upload(plc.describe(with_outputs(&["done", name])));
        let mention = format!("reading S0.{name}");
        get_outputs(&app).expect_problem(502, "device-failed", &[&mention, "BadDecodingError"]);
    }
    app.upload(plc.turtle());
    outputs_of_a_run(&app, "S0");
    check_count(&plc, "request CreateSession", 1);
}

#[test]
fn an_uncertain_value_is_neither_an_output_nor_a_state() {
    let plc = ScanningPlc::start(json!({ "skills": 2 }));
    let app = connected(&plc, Description::default());
    plc.set_status("S0", "done", "UncertainLastUsableValue");
    get_outputs(&app).expect_problem(502, "device-failed", &["S0.done", "Uncertain"]);

    plc.set_status("S0", "state", "UncertainLastUsableValue");
    plc.set_state("S0", "Held");
    // Setting the status again shows the new value to clients.
    plc.set_status("S0", "state", "UncertainLastUsableValue");
    for state in ["Held", "Stopped"] {
        plc.set_state("S1", state);
        app.await_state("S1", state);
    }
    assert_eq!(app.state("S0").unwrap(), "Idle");
}

#[test]
fn a_clamped_parameter_holds_start_back() {
    let plc = ScanningPlc::start(json!({ "clampDepth": 10 }));
    let app = connected(&plc, Description::default());
    let reply = app.command("S0", "Start", json!({ "depth": 12 }));
    reply.expect_problem(400, "invalid-parameter", &["S0.depth", "GoodClamped"]);
    check_count(&plc, "write S0 command", 0);
}

#[test]
fn only_a_status_that_proves_it_counts_as_the_refusal_of_a_start() {
    let plc = ScanningPlc::start(json!({ "methods": true, "skills": 2 }));
    for (kind, skill) in [(SkillKind::Variable, "S0"), (SkillKind::Method, "S1")] {
        let app = connected(
            &plc,
            Description {
                kind,
                ..Description::default()
            },
        );
        for status in ["BadUserAccessDenied", "BadInvalidState"] {
            plc.refuse_start(status);
            check_end(&app.run(drilling(skill, 1.0)), "failed", &[status]);
        }
        for status in ["Uncertain", "BadTimeout", "BadInternalError"] {
            plc.answer_start(status);
            outputs_of_a_run(&app, skill);
            app.await_state(skill, "Idle");
        }
    }
}
