//! Runs whose parameters exceed the limits of a capability. The drill's ends at 40 mm.

use reqwest::Method;
use serde_json::{Value, json};

use crate::simulator::Simulation;
use crate::support::plant::{DRILL, check_end, iri};
use crate::support::{Reply, TestApp};

fn drill(app: &TestApp, subject: &str, name: &str, depth: u32) -> Reply {
    let mut request: Value = json!({ "parameters": { "depthMm": depth } });
    request[subject] = iri(name).into();
    app.send(Method::POST, "/api/runs?wait=true", request)
}

#[test]
fn a_run_by_capability_keeps_to_its_limits_and_one_by_skill_is_warned() {
    let app = TestApp::start();
    let simulation = Simulation::start(&app, &[DRILL.into()], 1, &[]);
    let refused = drill(&app, "capabilityIri", "Drilling", 500);
    refused.expect_problem(
        400,
        "invalid-parameter",
        &["depthMm", "40", "nothing was sent"],
    );
    assert_eq!(simulation.received("Start"), 0);

    let within = drill(&app, "capabilityIri", "Drilling", 40)
        .expect(200)
        .json();
    assert_eq!(
        (&within["status"], &within["warnings"]),
        (&json!("succeeded"), &json!([]))
    );
    let beyond = drill(&app, "skillIri", "DrillHoles", 500)
        .expect(200)
        .json();
    check_end(&beyond, "succeeded", &[]);
    assert!(
        beyond["warnings"][0].as_str().unwrap().contains("40"),
        "{beyond:#}"
    );
}

#[test]
fn a_registry_that_enforces_limits_refuses_a_run_by_skill_too() {
    let app = TestApp::with_flags(&["--enforce-limits"]);
    let simulation = Simulation::start(&app, &[DRILL.into()], 1, &[]);
    let refused = drill(&app, "skillIri", "DrillHoles", 500);
    refused.expect_problem(400, "invalid-parameter", &["depthMm", "40"]);
    assert_eq!(simulation.received("Start"), 0);
    drill(&app, "skillIri", "DrillHoles", 40).expect(200);
}
