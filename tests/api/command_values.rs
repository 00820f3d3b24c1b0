//! The values that a machine remembers reach the wire, and outlast uploads and restarts.
//!
//! The rules for which values a command carries are tested in `src/execution/machine/tests/`.

use serde_json::json;

use crate::support::mixer::{Mixer, START, mixing};
use crate::support::store::{Product, Store};
use crate::support::{Answer, MockDevice, QUIET, TestApp, wait_for};

const HOLD: &str = "POST /hold";

fn set_rpm(app: &TestApp) {
    app.command("Mix", "SetParameters", json!({ "litres": 1, "rpm": 5 }))
        .expect(201);
}

#[test]
fn a_machine_keeps_its_values_when_its_description_is_uploaded_again() {
    let app = TestApp::start();
    let mixer = Mixer::that_only_reports(&app);
    set_rpm(&app);

    app.upload(mixer.description());
    app.command("Mix", "Start", json!({})).expect(201);
    assert_eq!(mixer.value_in(START, "rpm"), "5");

    app.upload(mixer.description());
    app.command("Mix", "Hold", json!({})).expect(201);
    assert_eq!(mixer.value_in(HOLD, "rpm"), "5");
}

#[test]
fn after_a_restart_a_value_that_was_set_must_be_given_again() {
    let mut app = TestApp::start();
    let mixer = Mixer::that_only_reports(&app);
    set_rpm(&app);
    app.crash_and_restart();
    let start = app.command("Mix", "Start", json!({ "litres": 1 }));
    start.expect_problem(400, "invalid-parameter", &["\"rpm\"", "give it again"]);
    assert_eq!(mixer.device.count(START), 0);
}

#[test]
fn stop_goes_to_the_axis_that_moves() {
    let app = TestApp::start();
    let device = MockDevice::start();
    let method = |name: &str| {
        format!(
            "[ WADL:hasPath 'axis/{{axis}}/{name}' ; WADL:hasParameter :Axis ;
               WADL:hasMethod [ a WADL:POST, CaSk:{name} ] ]"
        )
    };
    app.add(&format!(
        ":Move CSS:hasParameter :Axis ;
             CSS:accessibleThrough [ WADL:hasBase '{}' ; WADL:hasResource {}, {} ] .
         :Axis a WADL:TemplateParameter ; CaSk:hasVariableName 'axis' ; CaSk:hasDefaultValue 'x' .",
        device.address,
        method("Start"),
        method("Stop"),
    ));
    app.command("Move", "Start", json!({ "axis": "z" }))
        .expect(201);
    device.answer_to("POST /axis/y/Start", Answer::Status(409, "busy"));
    app.command("Move", "Start", json!({ "axis": "y" }))
        .expect(502);
    device.take();
    app.command("Move", "Stop", json!({})).expect(201);
    assert_eq!(device.take_one().line, "POST /axis/z/Stop");

    // A service execution hides the axis in its URL, so Stop no longer knows which one moves.
    let start =
        json!({ "fullPath": device.url("/axis/w/Start"), "methodType": "POST", "parameters": [] });
    app.send(reqwest::Method::POST, "/api/service-executions", start)
        .expect(200);
    app.command("Move", "Stop", json!({}))
        .expect_problem(400, "invalid-parameter", &["axis"]);
}

#[test]
fn the_values_of_the_work_outlast_a_restart_while_the_store_is_down() {
    let mut store = Store::running(Product::Skillgraph);
    let mut app = store.node(&QUIET);
    let mixer = Mixer::that_can_be_asked(&app);
    let mut request = mixing(1);
    request["parameters"]["rpm"] = 5.into();
    let run = app.submit(request);
    mixer.begin_work(&app);

    store.stop();
    app.crash_and_restart();
    store.start();
    wait_for("the store", || app.get("/api/skills").status == 200);
    app.command("Mix", "Hold", json!({})).expect(201);
    assert_eq!(app.reread(&run)["status"], "running");
    assert_eq!(mixer.value_in(HOLD, "rpm"), "5");
}
