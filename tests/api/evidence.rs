//! What a run says about its work, and that an order never repeats work that may be done.
//!
//! These tests check that runs, orders, drivers and the journal are joined. The rules themselves
//! are tested in `src/execution/machine/tests/`.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::lab::result;
use crate::support::mixer::{Mixer, OUTPUTS, QUESTION, RESET, START, STOP, mixing};
use crate::support::plant::{check_end, iri};
use crate::support::{Answer, MockDevice, TestApp, wait_for};

#[track_caller]
fn check_work(run: &Value, status: &str, work: &str) {
    assert_eq!(run["status"], status, "{run:#}");
    assert_eq!(run["work"], work, "{run:#}");
}

#[test]
fn a_run_names_its_work_its_user_and_its_order() {
    let mut app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    app.login = app.user("admin");
    let order = app.start_order_of(mixing(1));
    mixer.begin_work(&app);
    let waiting = app.submit(mixing(2));
    check_work(&app.run_of(&order), "running", "unknown");
    check_work(&app.cancel(&waiting).json(), "cancelled", "not-started");
    mixer.complete(1);

    let run = app.await_end(&app.run_of(&order));
    check_work(&run, "succeeded", "done");
    assert_eq!(run["user"], "admin");
    assert_eq!(run["orderId"], app.fetch(&order)["id"]);
    assert_eq!(waiting["user"], "admin");
    assert_eq!(waiting["orderId"], Value::Null);
}

#[test]
fn work_that_was_seen_to_stop_is_halted_and_may_be_resumed() {
    let app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    let order = app.start_order_of(mixing(1));
    mixer.begin_work(&app);
    mixer.enter("Aborted");
    check_work(&app.await_end(&app.run_of(&order)), "failed", "halted");
    wait_for("the order to fail", || {
        app.fetch(&order)["status"] == "failed"
    });
    mixer.enter("Idle");
    app.act(&order, "resume", json!({})).expect(200);
    mixer.device.await_count(START, 2);
}

/// The skill `:Ping`, whose device tells no state.
fn device_without_states(app: &TestApp, answer: Answer) -> MockDevice {
    let device = MockDevice::start();
    device.answer(answer);
    app.add(&format!(
        ":Ping CSS:accessibleThrough [ WADL:hasBase '{}' ;
             WADL:hasResource [ WADL:hasMethod [ a WADL:GET, CaSk:Start ] ] ] .",
        device.address
    ));
    device
}

#[test]
fn neither_a_gateways_504_nor_a_202_says_what_became_of_the_work() {
    for status in [504, 202] {
        let app = TestApp::start();
        let device = device_without_states(&app, Answer::Status(status, ""));
        let order = app.start_order_of(json!({ "skillIri": iri("Ping") }));
        app.check_needs_a_person(&order, "unknown");
        check_end(&app.run_of(&order), "interrupted", &[&status.to_string()]);
        device.take_one();
    }
}

#[test]
fn unknown_work_that_a_person_calls_done_is_not_repeated() {
    let app = TestApp::start();
    let device = device_without_states(&app, Answer::HangUp);
    let order = app.start_order_of(json!({ "skillIri": iri("Ping") }));
    app.check_needs_a_person(&order, "unknown");
    check_end(&app.run_of(&order), "interrupted", &["may have arrived"]);

    app.act(&order, "resume?wait=true", json!({ "interrupted": "done" }))
        .expect(200);
    assert_eq!(app.fetch(&order)["status"], "succeeded");
    device.take_one();
}

#[test]
fn a_refused_start_leaves_the_work_not_started() {
    let app = TestApp::start();
    let _device = device_without_states(&app, Answer::Status(409, "busy"));
    let run = app.run(json!({ "skillIri": iri("Ping") }));
    check_work(&run, "failed", "not-started");
}

/// A poll that got one of these answers must not count as a device that cannot be polled.
#[test]
fn an_unknown_state_and_a_server_error_are_unusable_states() {
    let cases = [
        (
            Answer::Status(200, r#"{"state": "Busy"}"#),
            "no PackML state",
        ),
        (Answer::Status(500, ""), "500"),
        (Answer::Status(503, ""), "503"),
    ];
    // Each run waits some seconds for a usable state, so the cases run side by side.
    std::thread::scope(|scope| {
        for (answer, mention) in cases {
            scope.spawn(move || check_gets_no_start(answer, mention));
        }
    });
}

fn check_gets_no_start(answer_to_polls: Answer, mention: &str) {
    let app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    mixer.device.answer_to(QUESTION, answer_to_polls);

    let run = app.run(mixing(1));
    check_work(&run, "failed", "not-started");
    check_end(&run, "failed", &[mention, "Start was not sent"]);
    for request in mixer.device.take() {
        assert_eq!(request.line, QUESTION);
    }
}

#[test]
fn a_report_outranks_the_state_in_a_new_description() {
    let mut app = TestApp::start();
    let mixer = Mixer::that_only_reports(&app);
    app.report("Mix", "Stopped").expect(200);
    app.upload(mixer.description());
    let run = app.run(mixing(1));
    check_end(&run, "failed", &["Stopped", "Start was not sent"]);

    app.process.terminate();
    app.crash_and_restart();
    let run = app.run(mixing(1));
    check_end(&run, "failed", &["Stopped", "Start was not sent"]);
    assert_eq!(mixer.device.count(START), 0);
}

#[test]
fn a_waiting_run_uses_the_description_as_of_its_start() {
    let app = TestApp::start();
    let old = Mixer::that_can_be_asked(&app);
    old.enter("Execute");
    let run = app.submit(mixing(1));
    old.device.await_count(QUESTION, 2);
    let new = Mixer::that_can_be_asked(&app);
    new.begin_work(&app);
    new.complete(1);
    check_end(&app.await_end(&run), "succeeded", &[]);
    assert_eq!(old.device.count(START), 0);
}

#[test]
fn a_service_execution_cannot_start_a_skill_that_a_run_holds() {
    let app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    app.submit(mixing(1));
    mixer.begin_work(&app);
    let call = |path: &str| {
        let execution =
            json!({ "fullPath": mixer.device.url(path), "methodType": "POST", "parameters": [] });
        app.send(Method::POST, "/api/service-executions", execution)
    };
    for path in ["/start", "/start/", "/%73tart?again=1", "/skillParameters"] {
        call(path).expect_problem(409, "skill-held", &[&iri("Mix")]);
    }
    call("/stop").expect(200);
    assert_eq!(mixer.device.count(START), 1);
    assert_eq!(mixer.device.count(STOP), 1);
}

/// Returns once the journal takes no further run.
fn fill_the_journal(app: &TestApp) {
    let mut later = mixing(1);
    later["startAt"] = "2100-01-01T00:00:00Z".into();
    for _ in 0..500 {
        if app.send(Method::POST, "/api/runs", later.clone()).status != 202 {
            return;
        }
    }
    panic!("the journal never became full");
}

#[test]
fn cancelling_on_a_full_disk_is_answered_and_outlasts_a_restart() {
    let mut app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    app.restart_on_a_small_disk();
    let running = app.submit(mixing(1));
    let waiting = app.submit(mixing(2));
    mixer.begin_work(&app);
    fill_the_journal(&app);

    let cancelled = app.cancel(&waiting).expect(200).json();
    check_work(&cancelled, "cancelled", "not-started");
    std::thread::scope(|scope| {
        let cancelling = scope.spawn(|| app.cancel(&running).expect(200).json());
        mixer.device.await_count(STOP, 1);
        mixer.enter("Stopped");
        check_work(&cancelling.join().unwrap(), "cancelled", "halted");
    });
    mixer.enter("Idle");
    app.crash_and_restart();
    check_work(&app.reread(&waiting), "cancelled", "not-started");
    check_work(&app.reread(&running), "cancelled", "halted");
    assert_eq!(mixer.device.count(START), 1);
}

#[test]
fn work_that_completes_on_a_full_disk_is_not_repeated() {
    let mut app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    let large = json!({ "level": "x".repeat(50_000) }).to_string();
    mixer
        .device
        .answer_to(OUTPUTS, Answer::Status(200, large.leak()));
    app.restart_on_a_small_disk();
    let order = app.start_order_of(mixing(1));
    mixer.begin_work(&app);
    let run = app.run_of(&order);
    fill_the_journal(&app);
    mixer.enter("Complete");
    check_work(&app.await_end(&run), "interrupted", "done");

    app.crash_and_restart();
    app.check_needs_a_person(&order, "done");
    assert_eq!(mixer.device.count(START), 1);
    assert_eq!(mixer.device.count(RESET), 0);
}

/// A request for the capability of the lab's one tenant.
fn weighing(app: &TestApp) -> Value {
    let capability = app.fetch("/api/capabilities")[0]["iri"].clone();
    json!({ "capabilityIri": capability, "parameters": { "temperature": 250 } })
}

#[test]
fn cancelling_a_request_that_a_tenant_holds_leaves_the_work_unknown() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    let order = app.start_order_of(weighing(&app));
    let run = app.run_of(&order);
    tenant
        .set(run["id"].as_str().unwrap(), "reserved")
        .expect(200);
    app.cancel(&run).expect(200);
    app.check_needs_a_person(&order, "unknown");
}

#[test]
fn a_tenant_that_has_just_seen_a_request_can_reserve_it_although_it_is_being_cancelled() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    let run = app.submit(weighing(&app));
    let id = run["id"].as_str().unwrap();
    assert_eq!(tenant.pending(), [id]);
    std::thread::scope(|scope| {
        let cancelling = scope.spawn(|| app.cancel(&run).expect(200).json());
        wait_for("the request to be hidden", || tenant.pending().is_empty());
        tenant.set(id, "reserved").expect(200);
        check_work(&cancelling.join().unwrap(), "interrupted", "unknown");
    });
    tenant.create("/results/", &result(id, json!({ "grams": 1.5 })));
    check_work(&app.reread(&run), "interrupted", "done");
}

#[test]
fn a_large_result_is_taken_and_work_whose_result_is_refused_is_not_given_out_again() {
    let app = TestApp::lab(&["--max-body-mib", "20"]);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    // The server may close the connection on a body that is too large, so sending may fail.
    let is_result_taken = |id: &str, mib: usize| {
        let data = json!({ "grams": 1.5, "curve": "x".repeat(mib << 20) });
        let request = tenant.request(Method::POST, "/results/");
        let reply = request.json(&result(id, data)).send();
        reply.is_ok_and(|reply| reply.status() == 200)
    };

    let id = tenant.ask(250);
    tenant.set(&id, "reserved").expect(200);
    assert!(is_result_taken(&id, 17));
    assert_eq!(tenant.status(&id), "resolved");

    let id = tenant.ask(250);
    tenant.set(&id, "reserved").expect(200);
    assert!(!is_result_taken(&id, 21));
    tenant.set(&id, "pending").expect(200);
    assert!(tenant.pending().is_empty());
}
