//! `/api/runs` on devices that work: the cycle of a run, queues, retries, schedules and cancelling.
//!
//! `runs_under_faults.rs` has the devices that do not.

use std::collections::BTreeSet;
use std::time::Duration;

use jiff::Timestamp;
use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{FAR_FUTURE, at_address, id_of, string, with_field};
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::mixer::{Mixer, RESET, START, mixing};
use crate::support::plant::{
    FOREVER_MS, ISA88, check_end, doubler, doubling, iri, mix_skill, path,
};
use crate::support::{QUIET, Reply, TestApp, closed_port, column};

/// A request that leaves the choice among the doublers to the registry.
fn by_capability(x: usize) -> Value {
    json!({ "capabilityIri": iri("Doubling"), "parameters": { "x": x } })
}

#[track_caller]
fn timestamp(value: &Value) -> Timestamp {
    string(value).parse().unwrap()
}

#[test]
fn a_run_takes_the_skill_through_its_cycle_and_records_it() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);

    let reply = app
        .send(Method::POST, "/api/runs", doubling(0, 21))
        .expect(202);
    let run = app.await_end(&reply.json());

    assert_eq!(app.fetch(reply.header("location")), run);
    check_end(&run, "succeeded", &[]);
    assert_eq!(run["parameters"], json!({ "x": 21 }));
    assert_eq!(run["outputs"], json!({ "y": 42 }));
    assert_eq!(run["documentId"], app.documents()[0]["id"]);
    assert_eq!(run["revision"], 1);
    assert_eq!(
        column(&run["commands"], "command"),
        ["Start", "GetOutputs", "Reset"]
    );
    let states = column(&run["states"], "state");
    assert!(states.contains(&format!("{ISA88}Complete")));
    assert!(
        string(&run["states"][0]["time"])
            .parse::<Timestamp>()
            .is_ok()
    );
    app.await_state("Double0", "Idle");
}

/// Reports the states of the mixer's `count`th cycle, each once its command has arrived.
fn report_cycle(app: &TestApp, mixer: &Mixer, count: usize) {
    mixer.device.await_count(START, count);
    app.report("Mix", "Execute").expect(200);
    app.report("Mix", "Complete").expect(200);
    mixer.device.await_count(RESET, count);
    app.report("Mix", "Idle").expect(200);
}

/// The test makes the reports, because those of a simulator race with the registry's polls.
#[test]
fn a_run_records_the_states_until_its_skill_is_idle_again() {
    let app = TestApp::start();
    let mixer = Mixer::that_only_reports(&app);
    let run = app.submit(mixing(1));

    report_cycle(&app, &mixer, 1);

    let states = column(&app.await_end(&run)["states"], "state");
    let cycle = ["Execute", "Complete", "Idle"].map(|name| format!("{ISA88}{name}"));
    assert!(states.ends_with(&cycle), "{states:?}");
}

#[test]
fn a_skill_that_is_complete_is_reset_first() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);
    app.command("Double0", "Start", json!({ "x": 1 }))
        .expect(201);

    let run = app.run(doubling(0, 2));

    assert_eq!(
        column(&run["commands"], "command"),
        ["Reset", "Start", "GetOutputs", "Reset"]
    );
    assert_eq!(run["outputs"]["y"], 4);
}

#[test]
fn a_halted_skill_is_never_cleared() {
    struct Halt {
        command: &'static str,
        state: &'static str,
    }
    let halts = [
        Halt {
            command: "Stop",
            state: "Stopped",
        },
        Halt {
            command: "Abort",
            state: "Aborted",
        },
        Halt {
            command: "Hold",
            state: "Held",
        },
    ];
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, halts.len(), FOREVER_MS);

    for (number, halt) in halts.iter().enumerate() {
        let skill = format!("Double{number}");
        app.command(&skill, "Start", json!({ "x": 1 })).expect(201);
        app.await_state(&skill, "Execute");
        app.command(&skill, halt.command, json!({})).expect(201);
        app.await_state(&skill, halt.state);

        let run = app.run(doubling(number, 1));

        check_end(
            &run,
            "failed",
            &[halt.state, "never cleared", "Start was not sent"],
        );
        assert_eq!(run["commands"], json!([]));
    }

    let refusal = app.send(Method::POST, "/api/runs", by_capability(1));
    refusal.expect_problem(
        409,
        "no-skill-available",
        &["is Stopped", "is Aborted", "is Held"],
    );
    assert_eq!(simulation.received("Start"), 3);
}

#[test]
fn a_run_holds_its_skill_against_a_raw_start_but_not_against_stop() {
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 1, FOREVER_MS);
    let first = app.submit(doubling(0, 1));
    let second = app.submit(doubling(0, 2));
    app.await_state("Double0", "Execute");
    assert_eq!(app.reread(&first)["status"], "running");
    assert_eq!(app.reread(&second)["status"], "queued");

    let raw_start = app.command("Double0", "Start", json!({ "x": 3 }));
    let problem = raw_start.expect_problem(409, "skill-held", &[]);
    assert_eq!(problem["runId"], first["id"]);

    app.command("Double0", "Stop", json!({})).expect(201);
    check_end(&app.await_end(&first), "failed", &["Stopped"]);
    check_end(&app.await_end(&second), "failed", &["never cleared"]);
    assert_eq!(simulation.received("Start"), 1);
}

/// Waits for the runs, and asserts that each has succeeded before the next one started.
#[track_caller]
fn check_ran_in_order(app: &TestApp, runs: &[Value]) {
    let mut previous_end = Timestamp::MIN;
    for run in runs {
        let run = app.await_end(run);
        check_end(&run, "succeeded", &[]);
        assert!(previous_end <= timestamp(&run["startedAt"]), "{run:#}");
        previous_end = timestamp(&run["finishedAt"]);
    }
}

#[test]
fn queued_runs_start_in_the_order_asked() {
    let app = TestApp::start();
    let mixer = Mixer::that_can_be_asked(&app);

    // The first run cannot end before the mixer is told to, so all the others have to queue.
    let runs: Vec<_> = (1..=8).map(|litres| app.submit(mixing(litres))).collect();
    for count in 1..=runs.len() {
        mixer.device.await_count(START, count);
        mixer.complete(count);
    }

    check_ran_in_order(&app, &runs);
}

#[test]
fn two_hundred_concurrent_runs_over_twenty_skills_get_their_own_outputs() {
    const SKILLS: usize = 20;
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, SKILLS, 5);

    std::thread::scope(|scope| {
        for x in 0..200 {
            let app = &app;
            let request = if x % 4 == 0 {
                by_capability(x)
            } else {
                doubling(x % SKILLS, x)
            };
            scope.spawn(move || {
                let run = app.run(request);
                check_end(&run, "succeeded", &[]);
                assert_eq!(run["outputs"], json!({ "y": 2 * x }));
            });
        }
    });

    assert_eq!(simulation.received("Start"), 200);
}

#[test]
fn by_capability_an_idle_and_reachable_skill_is_chosen() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 3, FOREVER_MS);
    let (nowhere, _port) = closed_port();
    app.upload(at_address(&doubler(0), &nowhere));

    let first = app.submit(by_capability(1));
    let second = app.submit(by_capability(2));
    let third = app.submit(by_capability(3));

    let chosen = BTreeSet::from([string(&first["skillIri"]), string(&second["skillIri"])]);
    assert_eq!(
        chosen,
        BTreeSet::from([iri("Double1").as_str(), iri("Double2").as_str()])
    );
    assert_eq!(third["status"], "queued");
    assert_ne!(third["skillIri"], iri("Double0"));
}

/// Asks for a run under one fixed idempotency key, and waits for its end.
fn run_with_key(app: &TestApp, request: Value) -> Reply {
    app.request(Method::POST, "/api/runs?wait=true")
        .header("idempotency-key", "k")
        .json(&request)
        .into()
}

#[test]
fn a_retry_with_the_same_key_is_the_same_run() {
    let mut app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 1, QUICK_MS);

    let simultaneous: Vec<_> = std::thread::scope(|scope| {
        let attempt = || run_with_key(&app, doubling(0, 1)).expect(200).json();
        let threads: Vec<_> = (0..8).map(|_| scope.spawn(attempt)).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    });
    // The key outlasts the process and the skill, and the order of the fields does not matter.
    app.crash_and_restart();
    app.delete(&path("skills", "Double0")).expect(204);
    let reordered = json!({ "parameters": { "x": 1 }, "skillIri": iri("Double0") });
    let later = run_with_key(&app, reordered).expect(200).json();

    for run in simultaneous {
        assert_eq!(run, later);
    }
    let other_request = run_with_key(&app, doubling(0, 2));
    other_request.expect_problem(422, "idempotency-key-reused", &[id_of(&later)]);
    assert_eq!(simulation.received("Start"), 1);
}

#[test]
fn cancelling_stops_only_what_the_run_has_started() {
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 1, FOREVER_MS);
    let running = app.submit(doubling(0, 1));
    let queued = app.submit(doubling(0, 2));
    app.await_state("Double0", "Execute");

    let cancelled = app.cancel(&queued).expect(200).json();
    check_end(&cancelled, "cancelled", &["before Start"]);
    assert_eq!(simulation.received("Stop"), 0);

    let cancelled = app.cancel(&running).expect(200).json();
    check_end(&cancelled, "cancelled", &["the skill is Stopped"]);
    assert_eq!(app.cancel(&running).expect(200).json(), cancelled);
    assert_eq!(simulation.received("Stop"), 1);
    assert_eq!(simulation.received("Reset"), 0);
}

#[test]
fn cancel_all_stops_the_running_and_starts_nothing() {
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 2, FOREVER_MS);
    for x in 0..6 {
        app.submit(doubling(x % 2, x));
    }
    app.submit(with_field(doubling(0, 9), "startAt", FAR_FUTURE));
    app.await_state("Double0", "Execute");
    app.await_state("Double1", "Execute");

    let ended = app.post("/api/runs/cancel-all", "").expect(200).json();

    assert_eq!(column(&ended, "status"), ["cancelled"; 7]);
    assert_eq!(simulation.received("Start"), 2);
    assert_eq!(simulation.received("Stop"), 2);
}

#[test]
fn a_time_out_sends_stop_and_records_what_the_device_did() {
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 1, FOREVER_MS);

    let run = app.run(with_field(doubling(0, 1), "timeoutSeconds", 3));

    check_end(&run, "failed", &["timed out", "the skill is Stopped"]);
    assert_eq!(column(&run["commands"], "command"), ["Start", "Stop"]);
    assert_eq!(simulation.received("Stop"), 1);
    app.cancel(&run)
        .expect_problem(409, "run-ended", &["failed"]);
}

#[test]
fn a_scheduled_run_waits_for_its_time_without_holding_the_skill() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);
    let distant = app.submit(with_field(
        doubling(0, 1),
        "startAt",
        "2999-01-01T00:00:00+01:00",
    ));

    // Only a lower bound is asserted, which holds however slow the machine is.
    let due = Timestamp::now() + Duration::from_millis(500);
    let run = app.run(with_field(by_capability(2), "startAt", due.to_string()));

    assert!(timestamp(&run["startedAt"]) >= due);
    assert_eq!(run["outputs"]["y"], 4);
    assert_eq!(app.reread(&distant)["status"], "scheduled");
    app.command("Double0", "Start", json!({ "x": 1 }))
        .expect(201);
}

#[test]
fn runs_that_fall_due_together_start_in_the_order_asked() {
    let app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);
    let due = (Timestamp::now() + Duration::from_secs(1)).to_string();

    let runs: Vec<_> = (0..8)
        .map(|x| app.submit(with_field(doubling(0, x), "startAt", due.as_str())))
        .collect();

    check_ran_in_order(&app, &runs);
}

#[test]
fn a_bad_request_makes_no_run() {
    struct Case {
        request: Value,
        status: u16,
        code: &'static str,
        mention: &'static str,
    }
    let good_with = |field: &str, value: Value| with_field(doubling(0, 1), field, value);
    let scheduled = good_with("startAt", json!(FAR_FUTURE));
    let cases = [
        Case {
            request: json!({}),
            status: 400,
            code: "invalid-request",
            mention: "skillIri or capabilityIri",
        },
        Case {
            request: good_with("capabilityIri", json!(iri("Doubling"))),
            status: 400,
            code: "invalid-request",
            mention: "either",
        },
        Case {
            request: good_with("startat", json!(FAR_FUTURE)),
            status: 400,
            code: "invalid-json",
            mention: "startAt",
        },
        Case {
            request: good_with("startAt", json!("2999-01-01 06:00")),
            status: 400,
            code: "invalid-request",
            mention: "offset",
        },
        Case {
            request: good_with("timeoutSeconds", json!(0)),
            status: 400,
            code: "invalid-request",
            mention: "timeoutSeconds",
        },
        Case {
            request: with_field(scheduled, "parameters", json!({ "x": "many" })),
            status: 400,
            code: "invalid-parameter",
            mention: "\"x\"",
        },
        Case {
            request: with_field(by_capability(1), "parameters", json!({})),
            status: 400,
            code: "invalid-parameter",
            mention: "missing",
        },
        Case {
            request: doubling(7, 1),
            status: 404,
            code: "not-found",
            mention: "Double7",
        },
        Case {
            request: mixing(1),
            status: 400,
            code: "not-executable",
            mention: "base URL",
        },
    ];
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    app.upload(at_address(&doubler(0), &nowhere));
    app.upload(mix_skill(&[]));

    for case in cases {
        let reply = app.send(Method::POST, "/api/runs", case.request);
        reply.expect_problem(case.status, case.code, &[case.mention]);
    }

    assert_eq!(app.fetch("/api/runs"), json!([]));
    app.get("/api/runs/none")
        .expect_problem(404, "not-found", &["none"]);
}

#[test]
fn a_run_outlasts_a_switch_of_the_repository_even_if_only_reports_tell_its_state() {
    let app = TestApp::embedded(&QUIET);
    let mixer = Mixer::that_only_reports(&app);
    let running = app.submit(mixing(1));
    let queued = app.submit(mixing(2));
    mixer.device.await_count(START, 1);

    app.switch_to_new("other", "registry");
    report_cycle(&app, &mixer, 1);
    report_cycle(&app, &mixer, 2);

    for run in [running, queued] {
        let run = app.await_end(&run);
        check_end(&run, "succeeded", &[]);
        assert_eq!(run["outputs"], json!({ "level": 7 }));
    }
    assert_eq!(mixer.value_in(START, "litres"), 2.0);
    app.select("default");
    assert_eq!(app.state("Mix").unwrap(), "Idle");
}

#[test]
fn deleting_the_skill_ends_its_runs_and_keeps_their_records() {
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 1, FOREVER_MS);
    let running = app.submit(doubling(0, 1));
    let queued = app.submit(doubling(0, 2));
    app.await_state("Double0", "Execute");

    app.delete(&path("modules", "Doubler0")).expect(204);

    check_end(
        &app.await_end(&running),
        "interrupted",
        &["deleted", "may still be moving"],
    );
    check_end(
        &app.await_end(&queued),
        "failed",
        &["deleted", "Start was not sent"],
    );
    assert_eq!(simulation.received("Start"), 1);
}
