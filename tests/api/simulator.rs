use serde_json::{Value, json};

use crate::plant::{DRILL, mix_skill};
use crate::support::{MockDevice, Process, TestApp, skillgraph, wait_for};

fn simulate(app: &TestApp, description: &str, execute_ms: &str) -> (Process, Vec<String>) {
    let file = app.folder().join("description.ttl");
    std::fs::write(&file, description).unwrap();
    let mut command = skillgraph();
    command.args([
        "simulate",
        "--registry",
        &app.origin,
        "--step-ms",
        "1",
        "--execute-ms",
        execute_ms,
    ]);
    let process = Process::start(command.arg(file));
    let lines = process.read_until("Ctrl-C");
    (process, lines)
}

fn drive(app: &TestApp, skill: &str, command: &str, values: Value, state: &str) {
    app.command(skill, command, values).expect(201);
    wait_for(state, || app.state(skill).as_deref() == Some(state));
}

#[test]
fn the_description_in_the_guide_registers_cleanly_and_runs() {
    let guide = include_str!("../../docs/describing-a-module.md");
    let description = guide.split("```").find_map(|block| block.strip_prefix("turtle")).unwrap();
    let app = TestApp::start();
    assert_eq!(app.upload(description)["warnings"], json!([]));
    let _simulator = simulate(&app, &description.replace(":8181", ":0"), "1");
    drive(&app, "PressPart", "Start", json!({ "forceKn": 40 }), "Complete");
    assert_eq!(app.command("PressPart", "GetOutputs", json!({})).json()[0]["value"], 1);
}

#[test]
fn a_simulated_skill_computes_its_outputs() {
    let app = TestApp::start();
    let _simulator = simulate(&app, &DRILL.replace(":8181", ":0"), "1");
    drive(
        &app,
        "DrillHoles",
        "Start",
        json!({ "depthMm": 10, "diameterMm": 4, "holes": 2 }),
        "Complete",
    );
    let outputs = app.command("DrillHoles", "GetOutputs", json!({})).json();
    assert_eq!((&outputs[0]["value"], &outputs[1]["value"]), (&json!(1), &json!(251.0)));

    let again = app.command("DrillHoles", "Start", json!({ "depthMm": 1 }));
    again.expect_problem(502, "device-failed", &["Start is not allowed in Complete"]);
    drive(&app, "DrillHoles", "Reset", json!({}), "Idle");
}

#[test]
fn a_simulated_skill_follows_packml_and_never_borrows_a_taken_address() {
    let (app, real) = (TestApp::start(), MockDevice::start());
    let (_simulator, lines) = simulate(&app, &mix_skill(&[real.url("/mix/")]), "3600000");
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
        drive(&app, "Mix", command, json!({ "litres": 1 }), state);
    }
    assert_eq!(app.command("Mix", "GetOutputs", json!({})).json()[0]["value"], 0.0);
    assert!(real.take().is_empty());

    let base = lines[0].rsplit(' ').next().unwrap();
    let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
    let shown: Value = client.get(base).send().unwrap().json().unwrap();
    assert_eq!(shown, json!({ crate::plant::iri("Mix"): { "state": "IdleState" } }));
}
