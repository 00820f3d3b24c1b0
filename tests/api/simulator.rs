use serde_json::{Value, json};

use crate::support::plant::{DRILL, mix_skill};
use crate::support::{MockDevice, Process, TestApp, skillgraph};

/// A simulator process.
pub struct Simulation {
    _process: Process,
    /// In the order of the skills' IRIs.
    bases: Vec<String>,
}

impl Simulation {
    pub fn start(app: &TestApp, descriptions: &[String], execute_ms: u32, faults: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut command = skillgraph();
        command.args(["simulate", "--url", &app.origin, "--step-ms", "1"]);
        command.arg(format!("--execute-ms={execute_ms}"));
        command.args(faults.iter().map(|fault| format!("--fault={fault}")));
        for (number, description) in descriptions.iter().enumerate() {
            let file = folder.path().join(number.to_string());
            std::fs::write(&file, description.replace(":8181", ":0")).unwrap();
            command.arg(file);
        }
        let process = Process::start(&mut command);
        let lines = process.read_until("Ctrl-C");
        let bases = lines
            .iter()
            .filter_map(|line| Some(line.split_once("> at ")?.1.to_owned()));
        Self {
            _process: process,
            bases: bases.collect(),
        }
    }

    fn ask(&self, base: &str, path: &str) -> Value {
        let client = reqwest::blocking::Client::builder()
            .no_proxy()
            .build()
            .unwrap();
        client
            .get(format!("{base}{path}"))
            .send()
            .unwrap()
            .json()
            .unwrap()
    }

    /// How often the command has reached any of the devices.
    pub fn received(&self, command: &str) -> u64 {
        self.bases
            .iter()
            .filter_map(|base| self.ask(base, "receivedCommands")[command].as_u64())
            .sum()
    }
}

fn drive(app: &TestApp, skill: &str, command: &str, values: Value, state: &str) {
    app.command(skill, command, values).expect(201);
    app.await_state(skill, state);
}

#[test]
fn the_description_in_the_guide_registers_cleanly_and_runs() {
    let guide = include_str!("../../docs/describing-a-module.md");
    let description = guide
        .split("```")
        .find_map(|block| block.strip_prefix("turtle"))
        .unwrap();
    let app = TestApp::start();
    assert_eq!(app.upload(description)["warnings"], json!([]));
    let _simulator = Simulation::start(&app, &[description.into()], 1, &[]);
    drive(
        &app,
        "PressPart",
        "Start",
        json!({ "forceKn": 40 }),
        "Complete",
    );
    assert_eq!(
        app.command("PressPart", "GetOutputs", json!({})).json()[0]["value"],
        1
    );
}

#[test]
fn a_simulated_skill_computes_its_outputs() {
    let app = TestApp::start();
    let _simulator = Simulation::start(&app, &[DRILL.into()], 1, &[]);
    drive(
        &app,
        "DrillHoles",
        "Start",
        json!({ "depthMm": 10, "diameterMm": 4, "holes": 2 }),
        "Complete",
    );
    let outputs = app.command("DrillHoles", "GetOutputs", json!({})).json();
    assert_eq!(
        (&outputs[0]["value"], &outputs[1]["value"]),
        (&json!(1), &json!(251.0))
    );

    let again = app.command("DrillHoles", "Start", json!({ "depthMm": 1 }));
    again.expect_problem(502, "device-failed", &["Start is not allowed in Complete"]);
    drive(&app, "DrillHoles", "Reset", json!({}), "Idle");
}

#[test]
fn a_simulated_skill_follows_packml_and_never_borrows_a_taken_address() {
    let (app, real) = (TestApp::start(), MockDevice::start());
    let simulation = Simulation::start(&app, &[mix_skill(&[real.url("/mix/")])], 3_600_000, &[]);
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
    assert_eq!(
        app.command("Mix", "GetOutputs", json!({})).json()[0]["value"],
        0.0
    );
    assert!(real.take().is_empty());

    let shown = simulation.ask(&simulation.bases[0], "");
    assert_eq!(
        shown,
        json!({ crate::support::plant::iri("Mix"): { "state": "IdleState" } })
    );
}
