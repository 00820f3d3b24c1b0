//! The commands for the person at the machine: `stop` and its like, and `cancel`.

use serde_json::{Value, json};

use crate::common::{assert_contains, at_address, id_of};
use crate::remote_commands::{answer, check, check_at, exit};
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::plant::{FOREVER_MS, doubler, doubling, iri, mix_skill};
use crate::support::{Answer, MockDevice, TestApp, closed_port};

fn register_mixer(app: &TestApp) -> MockDevice {
    let device = MockDevice::start();
    app.upload(mix_skill(&[device.url("/")]));
    device
}

#[track_caller]
fn place_order_of(app: &TestApp, step: Value) -> Value {
    app.fetch(&app.order(json!({ "steps": [step] })))
}

/// The command line that cancels a run or an order.
fn cancel(record: &Value) -> String {
    format!("cancel {}", id_of(record))
}

#[test]
fn each_command_reaches_the_skill_by_its_name_or_iri() {
    let app = TestApp::start();
    let device = register_mixer(&app);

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
        let line = format!("{name} Mix litres=2");
        check(
            &app,
            &line,
            exit::OK,
            &["Mix: ", "Accepted is not finished"],
        );
        assert_eq!(device.take_one().line, format!("POST /{name}"));
    }

    assert!(answer(&app, &format!("stop {}", iri("Mix")))["msg"].is_string());
    assert_eq!(device.take_one().line, "POST /stop");

    check(
        &app,
        "stop mix",
        exit::FAILED,
        &["the nearest is Mix", "Stop is not confirmed"],
    );
    assert!(device.take().is_empty());
}

#[test]
fn a_stop_by_iri_is_one_request() {
    let registry = MockDevice::start();
    registry.answer(Answer::Status(201, r#"{"msg": "It is taken"}"#));

    check_at(
        &registry.url("/"),
        "stop urn:plant:Mix",
        exit::OK,
        &["Mix: It is taken."],
    );

    assert_eq!(registry.take_one().line, "POST /api/skill-executions");
}

#[test]
fn a_mistyped_value_holds_back_a_hold_but_no_abort() {
    let app = TestApp::start();
    let device = register_mixer(&app);

    check(
        &app,
        "hold Mix litres=12,5",
        exit::FAILED,
        &["litres", "write 12.5"],
    );
    assert!(device.take().is_empty());

    let abort = "abort Mix litres=12,5 rpm=1 rpm=2";
    check(
        &app,
        abort,
        exit::OK,
        &["write 12.5", "Abort goes without it"],
    );
    assert_eq!(device.take_one().line, "POST /abort");
}

#[test]
fn the_exit_code_tells_whether_a_failed_command_may_have_reached_the_device() {
    let app = TestApp::start();
    let device = register_mixer(&app);
    device.answer(Answer::HangUp);
    let (nowhere, _port) = closed_port();
    app.upload(at_address(&doubler(0), &nowhere));

    let advice = ["look at the machine", "Stop is not confirmed"];
    check(&app, "stop Mix", exit::MAY_BE_MOVING, &advice);
    check(
        &app,
        "stop Double0",
        exit::FAILED,
        &["Stop is not confirmed"],
    );
}

#[test]
fn the_exit_code_tells_whether_a_failed_command_may_have_reached_the_registry() {
    let (nowhere, _port) = closed_port();
    check_at(&nowhere, "abort urn:plant:Mix", exit::UNREACHABLE, &[]);

    let proxy = MockDevice::start();
    for answer in [Answer::Status(504, "Gateway Timeout"), Answer::HangUp] {
        proxy.answer(answer);
        check_at(
            &proxy.url("/"),
            "abort urn:plant:Mix",
            exit::MAY_BE_MOVING,
            &[],
        );
    }
}

#[test]
fn cancel_takes_a_run_or_an_order() {
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 1, FOREVER_MS);
    let running = app.submit(doubling(0, 1));
    app.await_state("Double0", "Execute");
    let queued = app.submit(doubling(0, 2));
    let order = place_order_of(&app, json!({ "instruction": "Sweep" }));

    check(
        &app,
        &cancel(&queued),
        exit::OK,
        &["cancelled", "was not started"],
    );
    let halted = "halted before the work was complete";
    check(&app, &cancel(&running), exit::OK, &["cancelled", halted]);
    assert_eq!(simulation.received("Stop"), 1);

    assert_eq!(answer(&app, &cancel(&order))["status"], "cancelled");
    check(
        &app,
        "cancel 17",
        exit::FAILED,
        &["there is no run or order"],
    );
}

#[test]
fn unknown_work_ends_with_5_and_says_how_to_go_on() {
    let app = TestApp::with_flags(&["--device-timeout", "1"]);
    let _simulation = Simulation::start(&app, &[doubler(0)], QUICK_MS, &["vanish"]);
    let order = place_order_of(&app, doubling(0, 1));
    let id = id_of(&order);
    let resume_as_done = format!("skillgraph order resume {id} --interrupted done");

    let advice = ["Nobody knows", &resume_as_done, "--interrupted repeat"];
    check(
        &app,
        &format!("order start {id}"),
        exit::MAY_BE_MOVING,
        &advice,
    );
    check(
        &app,
        &format!("order show {id}"),
        exit::OK,
        &[&resume_as_done],
    );
    let page = app.get(&format!("/console/orders/{id}")).expect(200).text();
    assert_contains(&page, "Nobody knows whether the work was done");

    // Cancelling does not make the work known.
    let run = &app.fetch("/api/runs")[0];
    check(
        &app,
        &cancel(run),
        exit::MAY_BE_MOVING,
        &["interrupted", "Nobody knows"],
    );
    check(
        &app,
        &cancel(&order),
        exit::MAY_BE_MOVING,
        &["is cancelled", "Nobody knows"],
    );
}
