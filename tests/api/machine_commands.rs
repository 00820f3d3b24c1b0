//! The commands for the person at the machine: `stop` and its like, and `cancel`.

use serde_json::json;

use crate::remote_commands::{answer, check, command};
use crate::simulator::Simulation;
use crate::support::plant::{FOREVER_MS, doubler, doubling, iri, mix_skill};
use crate::support::{Answer, MockDevice, TestApp, closed_port};

#[test]
fn each_command_reaches_the_skill_by_its_name_or_iri() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.upload(mix_skill(&[device.url("/")]));
    for name in [
        "stop",
        "abort",
        "reset",
        "clear",
        "hold",
        "unhold",
        "suspend",
        "unsuspend",
    ] {
        check(
            &app,
            &format!("{name} Mix litres=2"),
            0,
            &["Mix: ", "Accepted is not finished"],
        );
        assert_eq!(device.take_one().line, format!("POST /{name}"));
    }
    assert!(answer(&app, &format!("stop {}", iri("Mix")))["msg"].is_string());
    assert_eq!(device.take_one().line, "POST /stop");
    check(
        &app,
        "stop mix",
        1,
        &["the nearest is Mix", "Stop is not confirmed"],
    );
    assert!(device.take().is_empty());
}

#[test]
fn a_stop_by_iri_is_one_request() {
    let registry = MockDevice::start();
    registry.answer(Answer::Status(201, r#"{"msg": "It is taken"}"#));
    let (code, said) = command(&registry.url("/"), "stop urn:plant:Mix");
    assert!(code == 0 && said.contains("Mix: It is taken."), "{said}");
    assert_eq!(registry.take_one().line, "POST /api/skill-executions");
}

#[test]
fn a_mistyped_value_holds_back_a_hold_but_no_abort() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.upload(mix_skill(&[device.url("/")]));
    check(&app, "hold Mix litres=12,5", 1, &["litres", "write 12.5"]);
    assert!(device.take().is_empty());
    check(
        &app,
        "abort Mix litres=12,5 rpm=1 rpm=2",
        0,
        &["write 12.5", "Abort goes without it"],
    );
    assert_eq!(device.take_one().line, "POST /abort");
}

#[test]
fn the_exit_code_tells_whether_a_failed_command_may_have_arrived() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    let (nowhere, _port) = closed_port();
    app.upload(mix_skill(&[device.url("/")]));
    device.answer(Answer::HangUp);
    check(
        &app,
        "stop Mix",
        5,
        &["look at the machine", "Stop is not confirmed"],
    );
    app.upload(doubler(0).replace("127.0.0.1:8181", &nowhere));
    check(&app, "stop Double0", 1, &["Stop is not confirmed"]);
    assert_eq!(command(&nowhere, "abort urn:plant:Mix").0, 3);

    let proxy = MockDevice::start();
    for answer in [Answer::Status(504, "Gateway Timeout"), Answer::HangUp] {
        proxy.answer(answer);
        assert_eq!(command(&proxy.url("/"), "abort urn:plant:Mix").0, 5);
    }
}

#[test]
fn cancel_takes_a_run_or_an_order() {
    let app = TestApp::start();
    let _simulation = Simulation::start(&app, &[doubler(0)], FOREVER_MS, &[]);
    let running = app.submit(doubling(0, 1));
    app.await_state("Double0", "Execute");
    let queued = app.submit(doubling(0, 2));
    let cancel = |record: &serde_json::Value| format!("cancel {}", record["id"].as_str().unwrap());
    check(&app, &cancel(&queued), 0, &["cancelled", "was not started"]);
    check(
        &app,
        &cancel(&running),
        0,
        &["cancelled", "halted before the work was complete"],
    );

    let steps = json!({ "steps": [{ "instruction": "Sweep" }] });
    let order = app
        .post("/api/orders", steps.to_string())
        .expect(201)
        .json();
    assert_eq!(answer(&app, &cancel(&order))["status"], "cancelled");
    check(&app, "cancel 17", 1, &["there is no run or order"]);
}

#[test]
fn unknown_work_ends_with_5_and_says_how_to_go_on() {
    let app = TestApp::with_flags(&["--device-timeout", "1"]);
    let _simulation = Simulation::start(&app, &[doubler(0)], 1, &["vanish"]);
    let steps = json!({ "steps": [doubling(0, 1)] });
    let order = app
        .post("/api/orders", steps.to_string())
        .expect(201)
        .json();
    let id = order["id"].as_str().unwrap();
    let done = format!("skillgraph order resume {id} --interrupted done");
    check(
        &app,
        &format!("order start {id}"),
        5,
        &["Nobody knows", &done, "--interrupted repeat"],
    );
    check(&app, &format!("order show {id}"), 0, &[&done]);
    let page = app.get(&format!("/console/orders/{id}")).expect(200).text();
    assert!(
        page.contains("Nobody knows whether the work was done"),
        "{page}"
    );

    let run = app.fetch("/api/runs")[0]["id"].take();
    check(
        &app,
        &format!("cancel {}", run.as_str().unwrap()),
        5,
        &["interrupted", "Nobody knows"],
    );
    check(
        &app,
        &format!("cancel {id}"),
        5,
        &["is cancelled", "Nobody knows"],
    );
}
