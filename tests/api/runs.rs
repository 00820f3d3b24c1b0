use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Value, json};

use crate::simulator::Simulation;
use crate::support::plant::{
    FOREVER_MS, ISA88, check_end, doubler, doubling, iri, mix_skill, path,
};
use crate::support::{Reply, TestApp, closed_port, column};

fn start(skills: usize, execute_ms: u32) -> (TestApp, Simulation) {
    let app = TestApp::start();
    let simulation = Simulation::start(
        &app,
        &Vec::from_iter((0..skills).map(doubler)),
        execute_ms,
        &[],
    );
    (app, simulation)
}

fn with(mut request: Value, field: &str, value: impl Into<Value>) -> Value {
    request[field] = value.into();
    request
}

fn by_capability(x: usize) -> Value {
    json!({ "capabilityIri": iri("Doubling"), "parameters": { "x": x } })
}

#[test]
fn a_run_takes_the_skill_through_its_cycle_and_records_it() {
    let (app, _simulation) = start(1, 1);
    let reply = app
        .send(Method::POST, "/api/runs", doubling(0, 21))
        .expect(202);
    let run = app.await_end(&reply.json());
    assert_eq!(app.fetch(reply.header("location")), run);
    check_end(&run, "succeeded", &[]);
    assert_eq!(
        (&run["parameters"], &run["outputs"]),
        (&json!({ "x": 21 }), &json!({ "y": 42 }))
    );
    assert_eq!(
        (&run["documentId"], &run["revision"]),
        (&app.documents()[0]["id"], &json!(1))
    );
    assert_eq!(
        column(&run["commands"], "command"),
        ["Start", "GetOutputs", "Reset"]
    );
    let states = column(&run["states"], "state");
    assert!(
        states.contains(&format!("{ISA88}Complete")) && states.last().unwrap().ends_with("#Idle")
    );
    assert!(
        run["states"][0]["time"]
            .as_str()
            .unwrap()
            .parse::<jiff::Timestamp>()
            .is_ok()
    );
    app.await_state("Double0", "Idle");
}

#[test]
fn a_skill_that_is_complete_is_reset_first() {
    let (app, _simulation) = start(1, 1);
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
    let (app, simulation) = start(3, FOREVER_MS);
    for (number, (command, state)) in [("Stop", "Stopped"), ("Abort", "Aborted"), ("Hold", "Held")]
        .into_iter()
        .enumerate()
    {
        let skill = format!("Double{number}");
        app.command(&skill, "Start", json!({ "x": 1 })).expect(201);
        app.await_state(&skill, "Execute");
        app.command(&skill, command, json!({})).expect(201);
        app.await_state(&skill, state);
        let run = app.run(doubling(number, 1));
        check_end(
            &run,
            "failed",
            &[state, "never cleared", "Start was not sent"],
        );
        assert_eq!(run["commands"], json!([]));
    }
    assert_eq!(simulation.received("Start"), 3);
    let refusal = app.send(Method::POST, "/api/runs", by_capability(1));
    refusal.expect_problem(
        409,
        "no-skill-available",
        &["is Stopped", "is Aborted", "is Held"],
    );
}

#[test]
fn a_run_holds_its_skill_against_a_raw_start_but_not_against_stop() {
    let (app, simulation) = start(1, FOREVER_MS);
    let (first, second) = (app.submit(doubling(0, 1)), app.submit(doubling(0, 2)));
    app.await_state("Double0", "Execute");
    assert_eq!(
        [
            &app.reread(&first)["status"],
            &app.reread(&second)["status"]
        ],
        ["running", "queued"]
    );
    let refusal = app.command("Double0", "Start", json!({ "x": 3 }));
    assert_eq!(
        refusal.expect_problem(409, "skill-held", &[])["runId"],
        first["id"]
    );

    app.command("Double0", "Stop", json!({})).expect(201);
    check_end(&app.await_end(&first), "failed", &["Stopped"]);
    check_end(&app.await_end(&second), "failed", &["never cleared"]);
    assert_eq!(simulation.received("Start"), 1);
}

#[test]
fn queued_runs_start_in_the_order_asked() {
    let (app, _simulation) = start(1, 20);
    let runs: Vec<_> = (0..8).map(|x| app.submit(doubling(0, x))).collect();
    let time = |run: &Value, field: &str| {
        run[field]
            .as_str()
            .unwrap()
            .parse::<jiff::Timestamp>()
            .unwrap()
    };
    let ended: Vec<_> = runs.iter().map(|run| app.await_end(run)).collect();
    assert!(
        ended
            .windows(2)
            .all(|pair| time(&pair[0], "finishedAt") <= time(&pair[1], "startedAt"))
    );
}

#[test]
fn two_hundred_concurrent_runs_over_twenty_skills_get_their_own_outputs() {
    let (app, simulation) = start(20, 5);
    std::thread::scope(|scope| {
        for x in 0..200 {
            let app = &app;
            scope.spawn(move || {
                let run = app.run(if x % 4 == 0 {
                    by_capability(x)
                } else {
                    doubling(x % 20, x)
                });
                check_end(&run, "succeeded", &[]);
                assert_eq!(run["outputs"], json!({ "y": 2 * x }));
            });
        }
    });
    assert_eq!(simulation.received("Start"), 200);
}

#[test]
fn by_capability_an_idle_and_reachable_skill_is_chosen() {
    let (app, _simulation) = start(3, FOREVER_MS);
    let (closed, _reserved) = closed_port();
    app.upload(doubler(0).replace("127.0.0.1:8181", &closed));
    let chosen = [1, 2].map(|x| {
        app.submit(by_capability(x))["skillIri"]
            .as_str()
            .unwrap()
            .to_owned()
    });
    assert_eq!(
        BTreeSet::from(chosen),
        BTreeSet::from([iri("Double1"), iri("Double2")])
    );
    let third = app.submit(by_capability(3));
    assert!(third["status"] == "queued" && third["skillIri"] != iri("Double0"));
}

#[test]
fn a_retry_with_the_same_key_is_the_same_run() {
    let (mut app, simulation) = start(1, 1);
    let send = |app: &TestApp, request: Value| {
        Reply::from(
            app.request(Method::POST, "/api/runs?wait=true")
                .header("idempotency-key", "k")
                .json(&request),
        )
    };
    let runs: Vec<_> = std::thread::scope(|scope| {
        let tries = [(); 8].map(|()| scope.spawn(|| send(&app, doubling(0, 1)).expect(200).json()));
        tries.map(|thread| thread.join().unwrap()).into()
    });
    app.crash_and_restart();
    app.delete(&path("skills", "Double0")).expect(204);
    let reordered = json!({ "parameters": { "x": 1 }, "skillIri": iri("Double0") });
    let again = send(&app, reordered).expect(200).json();
    assert!(runs.iter().all(|run| *run == again));
    send(&app, doubling(0, 2)).expect_problem(
        422,
        "idempotency-key-reused",
        &[again["id"].as_str().unwrap()],
    );
    assert_eq!(simulation.received("Start"), 1);
}

#[test]
fn cancelling_stops_only_what_the_run_has_started() {
    let (app, simulation) = start(1, FOREVER_MS);
    let (running, queued) = (app.submit(doubling(0, 1)), app.submit(doubling(0, 2)));
    app.await_state("Double0", "Execute");
    check_end(
        &app.cancel(&queued).expect(200).json(),
        "cancelled",
        &["before Start"],
    );
    assert_eq!(simulation.received("Stop"), 0);

    let cancelled = app.cancel(&running).expect(200).json();
    check_end(&cancelled, "cancelled", &["the skill is Stopped"]);
    assert_eq!(app.cancel(&running).expect(200).json(), cancelled);
    assert_eq!(
        (simulation.received("Stop"), simulation.received("Reset")),
        (1, 0)
    );
}

#[test]
fn cancel_all_stops_the_running_and_starts_nothing() {
    let (app, simulation) = start(2, FOREVER_MS);
    (0..6).for_each(|x| drop(app.submit(doubling(x % 2, x))));
    app.submit(with(doubling(0, 9), "startAt", "2999-01-01T00:00:00Z"));
    ["Double0", "Double1"]
        .into_iter()
        .for_each(|skill| app.await_state(skill, "Execute"));
    let ended = app.post("/api/runs/cancel-all", "").expect(200).json();
    assert_eq!(column(&ended, "status"), ["cancelled"; 7]);
    assert_eq!(
        (simulation.received("Start"), simulation.received("Stop")),
        (2, 2)
    );
}

#[test]
fn a_time_out_sends_stop_and_records_what_the_device_did() {
    let (app, _simulation) = start(1, FOREVER_MS);
    let run = app.run(with(doubling(0, 1), "timeoutSeconds", 3));
    check_end(&run, "failed", &["timed out", "the skill is Stopped"]);
    assert_eq!(column(&run["commands"], "command"), ["Start", "Stop"]);
    app.cancel(&run)
        .expect_problem(409, "run-ended", &["failed"]);
}

#[test]
fn a_scheduled_run_waits_for_its_time_without_holding_the_skill() {
    let (app, _simulation) = start(1, 1);
    let distant = app.submit(with(doubling(0, 1), "startAt", "2999-01-01T00:00:00+01:00"));
    let soon = jiff::Timestamp::now() + std::time::Duration::from_millis(500);
    let run = app.run(with(by_capability(2), "startAt", soon.to_string()));
    assert!(
        run["startedAt"]
            .as_str()
            .unwrap()
            .parse::<jiff::Timestamp>()
            .unwrap()
            >= soon
    );
    assert_eq!(
        (&run["outputs"]["y"], &app.reread(&distant)["status"]),
        (&json!(4), &json!("scheduled"))
    );
    app.command("Double0", "Start", json!({ "x": 1 }))
        .expect(201);
}

#[test]
fn a_bad_request_makes_no_run() {
    let app = TestApp::start();
    app.upload(doubler(0).replace(":8181", ":1"));
    app.upload(mix_skill(&[]));
    let later = with(doubling(0, 1), "startAt", "2999-01-01T00:00:00Z");
    for (request, status, code, mention) in [
        (
            json!({}),
            400,
            "invalid-request",
            "skillIri or capabilityIri",
        ),
        (
            with(doubling(0, 1), "capabilityIri", iri("Doubling")),
            400,
            "invalid-request",
            "either",
        ),
        (
            with(doubling(0, 1), "startat", "2999-01-01T00:00:00Z"),
            400,
            "invalid-json",
            "startAt",
        ),
        (
            with(doubling(0, 1), "startAt", "2999-01-01 06:00"),
            400,
            "invalid-request",
            "offset",
        ),
        (
            with(doubling(0, 1), "timeoutSeconds", 0),
            400,
            "invalid-request",
            "timeoutSeconds",
        ),
        (
            with(later, "parameters", json!({ "x": "many" })),
            400,
            "invalid-parameter",
            "\"x\"",
        ),
        (
            with(by_capability(1), "parameters", json!({})),
            400,
            "invalid-parameter",
            "missing",
        ),
        (doubling(7, 1), 404, "not-found", "Double7"),
        (
            json!({ "skillIri": iri("Mix"), "parameters": { "litres": 1 } }),
            400,
            "not-executable",
            "base URL",
        ),
    ] {
        app.send(Method::POST, "/api/runs", request)
            .expect_problem(status, code, &[mention]);
    }
    assert_eq!(app.fetch("/api/runs"), json!([]));
    app.get("/api/runs/none")
        .expect_problem(404, "not-found", &["none"]);
}

#[test]
fn a_run_outlasts_a_switch_of_the_repository_even_if_only_reports_tell_its_state() {
    let app = TestApp::embedded(&crate::support::QUIET);
    let _simulation = Simulation::start(&app, &[doubler(0)], 1_000, &["unaskable"]);
    let runs = [1, 2].map(|x| app.submit(doubling(0, x)));
    app.switch_to_new("other", "registry");
    assert_eq!(
        runs.map(|run| app.await_end(&run)["outputs"]["y"].clone()),
        [2, 4]
    );
    app.select("default");
    assert_eq!(app.state("Double0").unwrap(), "Idle");
}

#[test]
fn deleting_the_skill_ends_its_runs_and_keeps_their_records() {
    let (app, simulation) = start(1, FOREVER_MS);
    let (running, queued) = (app.submit(doubling(0, 1)), app.submit(doubling(0, 2)));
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

#[test]
fn runs_that_fall_due_together_start_in_the_order_asked() {
    let (app, _simulation) = start(1, 1);
    let due = (jiff::Timestamp::now() + std::time::Duration::from_secs(1)).to_string();
    let runs: Vec<_> = (0..8)
        .map(|x| app.submit(with(doubling(0, x), "startAt", due.as_str())))
        .collect();
    let start = |run| {
        app.await_end(run)["startedAt"]
            .as_str()
            .unwrap()
            .parse::<jiff::Timestamp>()
            .unwrap()
    };
    assert!(runs.iter().map(start).is_sorted());
}
