//! What becomes of a run whose parameters exceed the limits of a capability.
//!
//! The demo's drill goes 40 mm deep at most. How limits are read from a model is tested in
//! `src/planning/limits`.

use reqwest::Method;
use serde_json::json;

use crate::common::{assert_contains, string};
use crate::simulator::Simulation;
use crate::support::plant::{DRILL, check_end, iri};
use crate::support::{Reply, TestApp};

fn simulate_drill(app: &TestApp) -> Simulation {
    Simulation::start(app, &[DRILL.into()], 1, &[])
}

fn drill_by_capability(app: &TestApp, depth: u32) -> Reply {
    let run = json!({ "capabilityIri": iri("Drilling"), "parameters": { "depthMm": depth } });
    app.send(Method::POST, "/api/runs?wait=true", run)
}

fn drill_by_skill(app: &TestApp, depth: u32) -> Reply {
    let run = json!({ "skillIri": iri("DrillHoles"), "parameters": { "depthMm": depth } });
    app.send(Method::POST, "/api/runs?wait=true", run)
}

#[test]
fn a_run_by_capability_keeps_to_its_limits_and_one_by_skill_is_warned() {
    let app = TestApp::start();
    let simulation = simulate_drill(&app);

    let refusal = drill_by_capability(&app, 500);
    refusal.expect_problem(
        400,
        "invalid-parameter",
        &["depthMm", "40", "nothing was sent"],
    );
    assert_eq!(simulation.received("Start"), 0);

    let within = drill_by_capability(&app, 40).expect(200).json();
    check_end(&within, "succeeded", &[]);
    assert_eq!(within["warnings"], json!([]));

    let beyond = drill_by_skill(&app, 500).expect(200).json();
    check_end(&beyond, "succeeded", &[]);
    assert_contains(string(&beyond["warnings"][0]), "40");
}

#[test]
fn a_registry_that_enforces_limits_refuses_a_run_by_skill_too() {
    let app = TestApp::with_flags(&["--enforce-limits"]);
    let simulation = simulate_drill(&app);

    let refusal = drill_by_skill(&app, 500);
    refusal.expect_problem(400, "invalid-parameter", &["depthMm", "40"]);
    assert_eq!(simulation.received("Start"), 0);

    drill_by_skill(&app, 40).expect(200);
}
