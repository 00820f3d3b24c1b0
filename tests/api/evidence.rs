//! What a run says about its work, and that an order never repeats work that may be done.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::lab::result;
use crate::support::mixer::{Mixer, OUTPUTS, QUESTION, RESET, START, STOP, mixing};
use crate::support::plant::{check_end, iri, mix_skill};
use crate::support::{Answer, MockDevice, TestApp, wait_for};

#[track_caller]
fn check_work(run: &Value, status: &str, work: &str) {
    assert_eq!(
        (&run["status"], &run["work"]),
        (&json!(status), &json!(work)),
        "{run:#}"
    );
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
    assert_eq!(
        (&run["user"], &run["orderId"]),
        (&json!("admin"), &app.fetch(&order)["id"])
    );
    assert_eq!(
        (&waiting["user"], &waiting["orderId"]),
        (&json!("admin"), &json!(null))
    );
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

#[test]
fn a_time_out_whose_stop_never_arrived_leaves_the_work_unknown() {
    let app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    mixer.device.answer_to(STOP, Answer::HangUp);
    let mut step = mixing(1);
    step["timeoutSeconds"] = 5.into();
    let order = app.start_order_of(step);
    mixer.begin_work(&app);
    app.check_needs_a_person(&order, "unknown");
    check_end(
        &app.run_of(&order),
        "interrupted",
        &["timed out", "Stop failed", "look at"],
    );

    app.act(&order, "resume?wait=true", json!({ "interrupted": "done" }))
        .expect(200);
    assert_eq!(
        (&app.fetch(&order)["status"], mixer.device.count(START)),
        (&json!("succeeded"), 1)
    );
}

#[test]
fn work_whose_outputs_cannot_be_read_is_done_and_is_not_reset() {
    let app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    mixer
        .device
        .answer_to(OUTPUTS, Answer::Status(500, "broken"));
    let order = app.start_order_of(mixing(1));
    mixer.begin_work(&app);
    mixer.enter("Complete");
    app.check_needs_a_person(&order, "done");
    assert_eq!(mixer.device.count(RESET), 0);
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
fn a_refused_start_leaves_the_work_not_started() {
    let app = TestApp::start();
    let _device = device_without_states(&app, Answer::Status(409, "busy"));
    check_work(
        &app.run(json!({ "skillIri": iri("Ping") })),
        "failed",
        "not-started",
    );
}

#[test]
fn after_a_202_the_states_decide() {
    let app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    mixer.device.answer_to(START, Answer::Status(202, ""));
    let run = app.submit(mixing(1));
    mixer.begin_work(&app);
    assert_eq!(app.reread(&run)["status"], "running");
    mixer.complete(1);
    check_work(&app.await_end(&run), "succeeded", "done");
}

#[test]
fn a_device_whose_state_is_unusable_gets_no_start() {
    for answer in [
        Answer::Status(200, r#"{"state": "Busy"}"#),
        Answer::Status(500, ""),
    ] {
        let app = TestApp::start();
        let mixer = Mixer::that_can_be_asked(&app);
        mixer.device.answer_to(QUESTION, answer);
        check_work(&app.run(mixing(1)), "failed", "not-started");
        assert_eq!(mixer.device.count(START), 0);
    }
}

#[test]
fn a_report_outranks_the_state_in_a_new_description() {
    let mut app = TestApp::start();
    let mixer = Mixer::that_only_reports(&app);
    app.report("Mix", "Stopped").expect(200);
    app.upload(mixer.description());
    check_end(
        &app.run(mixing(1)),
        "failed",
        &["Stopped", "Start was not sent"],
    );

    app.process.terminate();
    app.crash_and_restart();
    check_end(
        &app.run(mixing(1)),
        "failed",
        &["Stopped", "Start was not sent"],
    );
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
fn a_waiting_run_whose_parameter_is_renamed_sends_nothing() {
    let app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);
    mixer.enter("Execute");
    let run = app.submit(mixing(1));
    mixer.device.await_count(QUESTION, 2);
    app.upload(mix_skill(&[mixer.device.url("/")]).replace("\"litres\"", "\"gallons\""));
    mixer.enter("Idle");
    check_end(&app.await_end(&run), "failed", &["\"litres\" is unknown"]);
    assert_eq!(mixer.device.count(START), 0);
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
    assert_eq!(
        (mixer.device.count(START), mixer.device.count(STOP)),
        (1, 1)
    );
}

/// Returns once the journal takes no further run.
fn fill_the_journal(app: &TestApp) {
    let mut later = mixing(1);
    later["startAt"] = "2100-01-01T00:00:00Z".into();
    let is_refused = |_| app.send(Method::POST, "/api/runs", later.clone()).status != 202;
    assert!((0..500).any(is_refused));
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

    check_work(
        &app.cancel(&waiting).expect(200).json(),
        "cancelled",
        "not-started",
    );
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
    assert_eq!(
        (mixer.device.count(START), mixer.device.count(RESET)),
        (1, 0)
    );
}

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
    let post = |mib: usize| {
        let id = tenant.ask(250);
        tenant.set(&id, "reserved").expect(200);
        let data = json!({ "grams": 1.5, "curve": "x".repeat(mib << 20) });
        let request = tenant
            .request(Method::POST, "/results/")
            .json(&result(&id, data));
        (id, request.send().is_ok_and(|reply| reply.status() == 200))
    };
    let (id, is_taken) = post(17);
    assert!(is_taken && tenant.status(&id) == "resolved");

    let (id, is_taken) = post(21);
    tenant.set(&id, "pending").expect(200);
    assert!(!is_taken && tenant.pending().is_empty());
}
