//! `skillgraph simulate`, and the handle through which other tests use it as their devices.

use serde_json::{Value, json};

use crate::common::code_blocks;
use crate::support::plant::{DEMO, DRILL, FOREVER_MS, doubler, iri, mix_skill};
use crate::support::{MockDevice, Process, Reply, TestApp, client, skillgraph};

/// The time in Execute of a skill whose work a test waits for.
pub const QUICK_MS: u32 = 1;

/// A simulator process. Dropping it kills the process.
pub struct Simulation {
    _process: Process,
    /// The base URL of each device, in the order of the skills' IRIs.
    bases: Vec<String>,
}

impl Simulation {
    /// Returns once the descriptions are registered, each with its device on a free port.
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
        let mut bases = Vec::new();
        for line in process.read_until("Ctrl-C") {
            if let Some((_skill, base)) = line.split_once("> at ") {
                bases.push(base.to_owned());
            }
        }
        Self {
            _process: process,
            bases,
        }
    }

    /// The skills `:Double0`, `:Double1` and so on, without faults.
    pub fn of_doublers(app: &TestApp, count: usize, execute_ms: u32) -> Self {
        let descriptions: Vec<_> = (0..count).map(doubler).collect();
        Self::start(app, &descriptions, execute_ms, &[])
    }

    /// The saw, the drill, the conveyor and the scale, without faults.
    pub fn of_demo(app: &TestApp) -> Self {
        Self::start(app, &DEMO.map(str::to_owned), QUICK_MS, &[])
    }

    /// How often the command has reached any of the devices.
    pub fn received(&self, command: &str) -> u64 {
        let mut total = 0;
        for base in &self.bases {
            let counts = fetch(&format!("{base}receivedCommands"));
            total += counts[command].as_u64().unwrap_or(0);
        }
        total
    }
}

fn fetch(url: &str) -> Value {
    Reply::from(client().get(url)).json()
}

#[track_caller]
fn command_and_await(app: &TestApp, skill: &str, command: &str, values: Value, state: &str) {
    app.command(skill, command, values).expect(201);
    app.await_state(skill, state);
}

#[track_caller]
fn outputs_of(app: &TestApp, skill: &str) -> Value {
    app.command(skill, "GetOutputs", json!({}))
        .expect(201)
        .json()
}

#[test]
fn the_description_in_the_guide_registers_cleanly_and_runs() {
    let description = code_blocks(
        include_str!("../../docs/tutorials/first-machine.md"),
        "turtle",
    );
    let app = TestApp::start();
    assert_eq!(app.upload(&description)["warnings"], json!([]));
    let _simulation = Simulation::start(&app, &[description], QUICK_MS, &[]);

    command_and_await(
        &app,
        "PressPart",
        "Start",
        json!({ "forceKn": 40 }),
        "Complete",
    );

    assert_eq!(outputs_of(&app, "PressPart")[0]["value"], 1);
}

#[test]
fn a_simulated_skill_computes_its_outputs_and_needs_a_reset_afterwards() {
    let app = TestApp::start();
    let _simulation = Simulation::start(&app, &[DRILL.into()], QUICK_MS, &[]);

    let values = json!({ "depthMm": 10, "diameterMm": 4, "holes": 2 });
    command_and_await(&app, "DrillHoles", "Start", values, "Complete");

    let outputs = outputs_of(&app, "DrillHoles");
    assert_eq!(outputs[0]["value"], 1);
    assert_eq!(outputs[1]["value"], json!(251.0));

    let again = app.command("DrillHoles", "Start", json!({ "depthMm": 1 }));
    again.expect_problem(502, "device-failed", &["Start is not allowed in Complete"]);
    command_and_await(&app, "DrillHoles", "Reset", json!({}), "Idle");
}

#[test]
fn a_simulated_skill_follows_packml_and_never_borrows_a_taken_address() {
    let app = TestApp::start();
    let real_device = MockDevice::start();
    let description = mix_skill(&[real_device.url("/mix/")]);
    let simulation = Simulation::start(&app, &[description], FOREVER_MS, &[]);
    let check_leads_to = |command, state| {
        command_and_await(&app, "Mix", command, json!({ "litres": 1 }), state);
    };

    check_leads_to("Start", "Execute");
    check_leads_to("Hold", "Held");
    check_leads_to("Unhold", "Execute");
    check_leads_to("Suspend", "Suspended");
    check_leads_to("Unsuspend", "Execute");
    check_leads_to("Stop", "Stopped");
    check_leads_to("Abort", "Aborted");
    check_leads_to("Clear", "Stopped");
    check_leads_to("Reset", "Idle");

    assert_eq!(outputs_of(&app, "Mix")[0]["value"], 0.0);
    assert_eq!(
        fetch(&simulation.bases[0]),
        json!({ iri("Mix"): { "state": "IdleState" } })
    );
    assert!(real_device.take().is_empty());
}
