//! Commands and runs on a PLC that looks at its command variable once in a scan: node-opcua.

use serde_json::{Value, json};

use crate::support::TestApp;
use crate::support::plant::{check_end, prefixed};
use crate::support::scanning_plc::{Description, ScanningPlc, drilling};

fn connected(options: Value) -> (TestApp, ScanningPlc) {
    let app = TestApp::with_flags(&["--probe-interval", "0", "--device-timeout", "10"]);
    let plc = ScanningPlc::start(options);
    app.upload(plc.turtle());
    app.await_state("S0", "Idle");
    (app, plc)
}

#[track_caller]
fn check_lines(plc: &ScanningPlc, words: &str, expected: &[&str]) {
    plc.catch_up();
    assert_eq!(plc.lines_of(words), expected);
}

fn with_time_limit(mut request: Value, seconds: u32) -> Value {
    request["timeoutSeconds"] = seconds.into();
    request
}

#[test]
fn nothing_is_written_over_an_abort_that_the_plc_has_not_taken() {
    let (app, plc) = connected(json!({}));
    plc.halt();
    app.command("S0", "Abort", json!({})).expect(201);
    let run = app.submit(drilling("S0", 5.0));
    app.command("S0", "Reset", json!({}))
        .expect_problem(409, "command-pending", &["Abort"]);
    plc.resume();
    check_end(
        &app.await_end(&run),
        "failed",
        &["Abort", "Start was not sent"],
    );
    plc.await_line("aborted");
    check_lines(&plc, "write S0 command", &["write S0 command Abort"]);
}

#[test]
fn a_run_waits_behind_a_raw_start_that_the_plc_has_not_taken() {
    let (app, plc) = connected(json!({ "scanMs": 500 }));
    app.command("S0", "Start", json!({ "depth": 1 }))
        .expect(201);
    assert_eq!(app.run(drilling("S0", 2.0))["outputs"]["done"], 2.0);
    check_lines(
        &plc,
        "job",
        &["job S0 depth 1 offset 0", "job S0 depth 2 offset 0"],
    );
    check_lines(&plc, "overwritten", &[]);
}

#[test]
fn a_start_that_a_halted_plc_never_took_is_withdrawn() {
    let (app, plc) = connected(json!({}));
    plc.halt();
    check_end(
        &app.run(drilling("S0", 5.0)),
        "interrupted",
        &["command variable"],
    );
    plc.scan(3);
    check_lines(&plc, "job", &[]);
}

#[test]
fn a_plc_whose_address_changes_keeps_one_queue() {
    let (app, plc) = connected(json!({ "workMs": null }));
    let first = app.submit(drilling("S0", 1.0));
    app.await_state("S0", "Execute");
    app.upload(plc.describe(Description {
        host: "localhost",
        ..Description::default()
    }));
    let second = app.submit(drilling("S0", 2.0));
    plc.tell("setOptions", json!({ "changes": { "workMs": 100 } }));
    assert_eq!(app.reread(&second)["status"], "queued");
    plc.finish("S0");
    let outputs = [first, second].map(|run| app.await_end(&run)["outputs"]["done"].clone());
    assert_eq!(outputs, [1.0, 2.0]);
}

#[test]
fn a_time_out_on_a_silent_plc_leaves_the_work_unknown() {
    let (app, plc) = connected(json!({ "workMs": null }));
    let order = app.start_order_of(with_time_limit(drilling("S0", 5.0), 8));
    app.await_state("S0", "Execute");
    plc.freeze();
    app.check_needs_a_person(&order, "unknown");
    plc.thaw();
}

#[test]
fn a_start_that_is_answered_with_a_time_out_is_never_called_not_started() {
    let (app, plc) = connected(json!({}));
    plc.answer_start("BadTimeout");
    assert_eq!(app.run(drilling("S0", 5.0))["outputs"]["done"], 5.0);
    plc.refuse_start("Uncertain");
    let order = app.start_order_of(drilling("S0", 6.0));
    app.check_needs_a_person(&order, "unknown");
}

#[test]
fn after_a_restart_past_its_time_out_a_run_whose_work_is_complete_succeeds() {
    let (mut app, plc) = connected(json!({ "workMs": null }));
    let run = app.submit(with_time_limit(drilling("S0", 5.0), 3_600));
    app.await_state("S0", "Execute");
    app.process.kill();
    plc.finish("S0");
    backdate_the_only_run(&app);

    app.crash_and_restart();

    assert_eq!(app.await_end(&run)["outputs"]["done"], 5.0);
    check_lines(&plc, "write S0 command Stop", &[]);
}

/// Makes the journal say that the run started long ago, so that no test waits for its time-out.
fn backdate_the_only_run(app: &TestApp) {
    let journal = rusqlite::Connection::open(app.folder().join("journal.sqlite")).unwrap();
    let update = "UPDATE runs SET content = json_set(content, '$.started', '2000-01-01T00:00:00Z')
        WHERE content ->> '$.started' IS NOT NULL";
    assert_eq!(journal.execute(update, []).unwrap(), 1);
}

#[test]
fn with_slow_publishing_the_complete_of_one_run_does_not_end_the_next() {
    let (app, _plc) = connected(json!({ "minPublishingMs": 1_000, "workMs": 300 }));
    let depths = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let runs = depths.map(|depth| app.submit(drilling("S0", depth)));
    assert_eq!(
        runs.map(|run| app.await_end(&run)["outputs"]["done"].clone()),
        depths
    );
}

#[test]
fn an_uncertain_output_is_no_result() {
    let (app, plc) = connected(json!({}));
    plc.set_status("S0", "done", "UncertainLastUsableValue");
    app.check_needs_a_person(&app.start_order_of(drilling("S0", 5.0)), "done");
}

#[test]
fn outputs_that_a_plc_has_wiped_are_no_result() {
    let options =
        json!({ "selfReset": true, "wipeOutputs": true, "scanMs": 150, "minPublishingMs": 1_000 });
    let (app, _plc) = connected(options);
    for depth in [1.0, 2.0, 3.0, 4.0] {
        let run = app.run(drilling("S0", depth));
        let end = (
            run["status"].as_str().unwrap(),
            run["outputs"]["done"].as_f64(),
        );
        assert!(
            [("succeeded", Some(depth)), ("interrupted", None)].contains(&end),
            "{run:#}"
        );
    }
}

#[test]
fn a_plc_that_resets_itself_and_keeps_its_outputs_gives_its_result() {
    let (app, _plc) = connected(json!({ "selfReset": true, "scanMs": 400 }));
    for depth in [1.0, 2.0] {
        assert_eq!(app.run(drilling("S0", depth))["outputs"]["done"], depth);
    }
}

#[test]
fn a_start_inherits_no_optional_parameter() {
    let (app, plc) = connected(json!({}));
    let mut with_offset = drilling("S0", 1.0);
    with_offset["parameters"]["offset"] = 7.into();
    app.run(with_offset);
    app.run(drilling("S0", 1.0));
    check_lines(
        &plc,
        "job",
        &["job S0 depth 1 offset 7", "job S0 depth 1 offset 0"],
    );
}

#[test]
fn an_error_behind_a_write_does_not_say_that_nothing_was_sent() {
    let (app, _plc) = connected(json!({}));
    let reply = app.command("S0", "SetParameters", json!({ "depth": 44, "offset": 500 }));
    reply.expect_problem(
        400,
        "invalid-parameter",
        &["offset", "may have been written"],
    );
}

#[test]
fn a_parameter_cannot_write_the_command_variable() {
    let (app, plc) = connected(json!({}));
    app.update(&prefixed(
        "INSERT DATA { :S0 CSS:hasParameter :S0_alias .
             :S0_alias CaSk:hasVariableName 'alias' ; CaSk:hasDefaultValue 2 ;
                 OpcUa:nodeId 'S0.command' ; OpcUa:nodeNamespace 'urn:plc' }",
    ))
    .expect(204);
    let reply = app.command("S0", "SetParameters", json!({ "depth": 1, "alias": 1 }));
    reply.expect_problem(400, "invalid-parameter", &["alias", "command variable"]);
    check_end(&app.run(drilling("S0", 5.0)), "succeeded", &[]);
    check_lines(
        &plc,
        "write S0 command",
        &["write S0 command Start", "write S0 command Reset"],
    );
}

/// Gives `:S1` the command variable of `:S0`. Each keeps its own state variable.
fn with_one_command_variable(plc: &ScanningPlc) -> String {
    plc.turtle().replace("'S1.command'", "'S0.command'")
}

#[test]
fn the_state_of_a_skill_with_the_same_command_variable_does_not_end_a_run() {
    let (app, plc) = connected(json!({ "skills": 2, "workMs": null }));
    app.upload(with_one_command_variable(&plc));
    let run = app.submit(drilling("S0", 1.0));
    app.await_state("S0", "Execute");
    plc.set_state("S1", "Complete");
    app.await_state("S1", "Complete");
    plc.finish("S0");
    assert_eq!(app.await_end(&run)["outputs"]["done"], 1.0);
}

#[test]
fn a_waiting_run_that_is_given_another_machines_command_variable_sends_nothing() {
    let (app, plc) = connected(json!({ "skills": 2 }));
    plc.set_state("S1", "Execute");
    app.await_state("S1", "Execute");
    let run = app.submit(drilling("S1", 1.0));
    app.upload(with_one_command_variable(&plc));
    plc.set_state("S1", "Idle");
    check_end(
        &app.await_end(&run),
        "failed",
        &["command variable of another"],
    );
    check_lines(&plc, "write", &[]);
}
