//! What becomes of requests to FINALES tenants, and how they fit in with runs and orders.
//!
//! `finales.rs` has the shapes of the messages.

use std::sync::Barrier;

use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{FAR_FUTURE, assert_contains, id_of, with_field};
use crate::support::lab::{CAPABILITY, Tenant, request, result};
use crate::support::plant::check_end;
use crate::support::{TestApp, column, wait_for};

const WEIGHING: &str = "urn:skillgraph:finales:capability:mass:weighing";

/// A request is a run with the same id.
fn run_of(app: &TestApp, request_id: &str) -> Value {
    app.fetch(&format!("/api/runs/{request_id}"))
}

/// A result that fits the schema.
fn good_result(request_id: &str) -> Value {
    result(request_id, json!({ "grams": 1 }))
}

fn weighing_run(parameters: Value) -> Value {
    json!({ "capabilityIri": WEIGHING, "parameters": parameters })
}

/// Returns whether the tenant has got the request. Asserts that a loser cannot release it.
fn try_to_reserve(tenant: &Tenant, request_id: &str) -> bool {
    let has_won = tenant.set(request_id, "reserved").status == 200;
    if !has_won {
        tenant
            .set(request_id, "pending")
            .expect_detail(400, "reserved by");
    }
    has_won
}

/// Lets all tenants reserve the request at the same moment. Returns the indexes of the winners.
fn race_to_reserve(tenants: &[Tenant], request_id: &str) -> Vec<usize> {
    let barrier = &Barrier::new(tenants.len());
    std::thread::scope(|scope| {
        let mut threads = Vec::new();
        for tenant in tenants {
            threads.push(scope.spawn(move || {
                barrier.wait();
                try_to_reserve(tenant, request_id)
            }));
        }

        let mut winners = Vec::new();
        for (index, thread) in threads.into_iter().enumerate() {
            if thread.join().unwrap() {
                winners.push(index);
            }
        }
        winners
    })
}

#[test]
fn of_eight_reservers_one_wins_and_the_losers_release_nothing() {
    let app = TestApp::lab(&[]);
    let tenants: Vec<_> = (0..8)
        .map(|index| app.tenant(&format!("lab{index}")))
        .collect();

    for _round in 0..20 {
        let id = tenants[0].ask(250);

        let winners = race_to_reserve(&tenants, &id);

        assert_eq!(winners.len(), 1);
        assert_eq!(
            run_of(&app, &id)["pull"]["reservedBy"],
            format!("lab{}", winners[0])
        );
    }
    assert!(tenants[0].pending().is_empty());
}

#[test]
fn final_statuses_are_final() {
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let other = app.tenant("other");
    let resolved = tenant.ask(250);
    let retracted = tenant.ask(250);
    tenant.create("/results/", &good_result(&resolved));
    tenant.set(&retracted, "reserved").expect(200);
    other.set(&retracted, "retracted").expect(200);

    tenant
        .set(&resolved, "retracted")
        .expect_detail(400, "final");
    for id in [&resolved, &retracted] {
        tenant.set(id, "pending").expect_detail(400, "final");
        tenant.set(id, "reserved").expect_detail(400, "final");
    }
    assert_eq!(tenant.status(&resolved), "resolved");

    // Only the tenant that was at work on a retracted request may still post its result.
    other
        .post("/results/", &good_result(&retracted))
        .expect_detail(400, "retracted");
    let late_result = tenant.create("/results/", &good_result(&retracted));
    assert_eq!(tenant.status(&retracted), "retracted");
    assert_eq!(
        tenant.fetch(&format!("/results_requested/{retracted}"))["uuid"],
        late_result
    );
    check_end(
        &run_of(&app, &retracted),
        "interrupted",
        &["may still do the work"],
    );
}

#[test]
fn a_request_that_keeps_failing_is_parked_until_it_is_released() {
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let failing = tenant.ask(250);
    let other = tenant.ask(251);
    let both = [failing.as_str(), other.as_str()];

    for _attempt in 0..3 {
        assert_eq!(tenant.pending(), both);
        tenant.set(&failing, "reserved").expect(200);
        tenant.set(&failing, "pending").expect(200);
    }

    assert_eq!(tenant.pending(), [other.as_str()]);
    tenant
        .set(&failing, "reserved")
        .expect_detail(400, "parked");
    let parked = tenant.fetch(&format!("/requests/{failing}"));
    assert_contains(&parked["notice"].to_string(), "parked after 3");

    // Releasing frees a parked request, and a reserved one too.
    tenant.set(&other, "reserved").expect(200);
    for id in both {
        app.post(&format!("/api/runs/{id}/release"), "").expect(200);
    }
    assert_eq!(tenant.pending(), both);
    assert_eq!(
        run_of(&app, &other)["pull"]["history"][0]["message"],
        "because"
    );
}

#[test]
fn a_lease_runs_out_and_a_late_result_still_counts() {
    let app = TestApp::lab(&["--finales-lease-hours", "0.0001"]);
    let tenant = app.tenant("lab");
    let id = tenant.ask(250);

    tenant.set(&id, "reserved").expect(200);
    wait_for("the lease to end", || tenant.status(&id) == "pending");
    tenant.create("/results/", &good_result(&id));

    assert_eq!(tenant.status(&id), "resolved");
}

#[test]
fn data_that_fails_its_schema_is_kept_and_flagged() {
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let id = tenant.ask(250);

    tenant.create("/results/", &result(&id, json!({ "grams": "heavy" })));

    let stored = tenant.fetch(&format!("/results_requested/{id}"));
    assert_eq!(stored["result"]["data"], json!({ "grams": "heavy" }));
    assert_contains(&stored["notice"].to_string(), "grams");
    assert_contains(&run_of(&app, &id)["pull"]["notice"].to_string(), "grams");
}

#[test]
fn data_that_fails_its_schema_is_refused_if_results_are_strict() {
    let app = TestApp::lab(&["--finales-strict-results"]);
    let tenant = app.tenant("lab");
    let id = tenant.ask(250);

    let reply = tenant.post("/results/", &result(&id, json!({ "grams": "heavy" })));

    reply.expect_detail(400, "grams");
    assert_eq!(tenant.pending(), [id]);
}

#[test]
fn a_request_that_nobody_can_serve_says_why_for_as_long_as_that_holds() {
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let id = tenant.ask(400);
    let notice = || tenant.fetch(&format!("/requests/{id}"))["notice"].take();
    assert_eq!(notice(), "no tenant offers mass by weighing");

    app.enrol(json!({}));
    let reason =
        "no tenant can serve it: balance: temperature is 400, but it takes from 200 up to 300";
    assert_eq!(notice(), reason);
    assert_eq!(app.fetch("/api/runs")[0]["pull"]["notice"], reason);

    // A run that nobody can serve is refused at once.
    let submit = |parameters| app.send(Method::POST, "/api/runs", weighing_run(parameters));
    submit(json!({ "temperature": 400 })).expect_problem(409, "no-skill-available", &[reason]);
    submit(json!({})).expect_problem(400, "invalid-parameter", &["temperature"]);

    let unlimited = json!({ "quantity": "mass", "method": "weighing", "limitations": {} });
    app.enrol(json!({ "name": "oven", "limitations": [unlimited] }));
    assert_eq!(notice(), Value::Null);
}

#[test]
fn a_bound_tenant_sees_only_what_it_can_serve_and_nobody_else_is_about_to() {
    let app = TestApp::lab(&[]);
    let first_uuid = app.enrol(json!({ "user": "one" }));
    let first_skill = app.fetch("/api/skills")[0]["skillIri"].take();
    app.enrol(json!({ "name": "second", "user": "two" }));
    let first = app.tenant("one");
    let second = app.tenant("two");
    let unbound = app.tenant("unbound");
    let too_hot = unbound.ask(400);
    let run = app.submit(json!({ "skillIri": first_skill, "parameters": { "temperature": 250 } }));
    let for_first = id_of(&run);

    assert_eq!(first.pending(), [for_first]);
    assert!(second.pending().is_empty());
    assert_eq!(unbound.pending(), [too_hot.as_str()]);

    // What a tenant does not see, it can neither reserve nor resolve.
    first
        .set(&too_hot, "reserved")
        .expect_detail(400, "temperature is 400");
    second
        .set(for_first, "reserved")
        .expect_detail(400, "meant for");
    unbound
        .post("/results/", &good_result(for_first))
        .expect_detail(400, "meant for");
    let signed_by_first =
        |id: &str| with_field(good_result(id), "tenant_uuid", first_uuid.as_str());
    second
        .post("/results/", &signed_by_first(&too_hot))
        .expect_detail(400, "posts as");
    first.create("/results/", &signed_by_first(for_first));
    assert_eq!(first.status(for_first), "resolved");

    // A request is kept from other pollers only briefly, so a slow machine may need another try.
    wait_for("a request that only the first poller sees", || {
        let id = unbound.ask(250);
        let only_first_sees_it = first.pending() == [id.as_str()] && second.pending().is_empty();
        first.set(&id, "reserved").expect(200);
        only_first_sees_it
    });
}

#[test]
fn a_request_with_several_methods_is_listed_once_and_served_by_either() {
    let app = TestApp::lab(&[]);
    app.post(
        "/api/finales/capabilities",
        CAPABILITY.replace("weighing", "guessing"),
    )
    .expect(201);
    let tenant = app.tenant("lab");
    let mut asked = request(json!({ "temperature": 250 }));
    asked["methods"] = json!(["guessing", "weighing"]);
    asked["parameters"]["guessing"] = json!({ "temperature": 1 });

    let id = tenant.create("/requests/", &asked);

    assert_eq!(tenant.pending(), [id.as_str()]);
    for method in ["guessing", "weighing"] {
        let pending = tenant.fetch(&format!("/pending_requests/?method={method}"));
        assert_eq!(column(&pending, "uuid"), [id.as_str()]);
    }
    tenant.create("/results/", &good_result(&id));
    assert_eq!(tenant.status(&id), "resolved");
}

#[test]
fn a_tenant_is_a_module_whose_skill_takes_no_raw_commands() {
    let app = TestApp::lab(&[]);

    app.enrol(json!({}));

    let skill = &app.fetch("/api/modules")[0]["skillDtos"][0];
    let parameters = column(&skill["skillParameterDtos"], "name");
    assert_eq!(parameters, ["temperature", "sample", "repeats"]);
    let capabilities = app.fetch("/api/capabilities?executable=true&q=mass");
    assert_eq!(column(&capabilities, "iri"), [WEIGHING]);
    let module_for_mass = "?m a VDI2206:Module ; CSS:providesSkill ?s .
                           ?c CSS:isRealizedBy ?s ; <urn:skillgraph:term:quantity> 'mass'";
    assert_eq!(app.count(module_for_mass), 1);

    let start = json!({ "skillIri": skill["skillIri"], "commandTypeIri": "Start" });
    let reply = app.send(Method::POST, "/api/skill-executions", start);
    reply.expect_problem(400, "not-executable", &["/api/runs"]);
}

#[test]
fn a_tenant_serves_the_steps_of_an_order() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    let skill = app.fetch("/api/skills")[0]["skillIri"].take();
    let order = app.order(json!({ "steps": [
        { "name": "first", "skillIri": skill, "parameters": { "temperature": 250 } },
        {
            "capabilityIri": WEIGHING,
            "parametersFrom": { "temperature": { "step": "first", "output": "grams" } },
        },
    ] }));
    app.post(&format!("{order}/start"), "").expect(200);

    for temperature in [250, 260] {
        wait_for("a request", || !tenant.pending().is_empty());
        let id = tenant.pending().remove(0);
        let asked = &tenant.fetch(&format!("/requests/{id}"))["request"];
        assert_eq!(
            asked["parameters"],
            json!({ "weighing": { "temperature": temperature } })
        );

        tenant.set(&id, "reserved").expect(200);
        assert_eq!(run_of(&app, &id)["status"], "running");
        tenant.create(
            "/results/",
            &result(&id, json!({ "grams": temperature + 10 })),
        );
    }

    wait_for("the order", || app.fetch(&order)["status"] == "succeeded");
    assert_eq!(
        app.fetch("/api/runs")[0]["outputs"],
        json!({ "grams": 270 })
    );
}

#[test]
fn a_run_of_a_tenant_times_out_waits_for_its_time_and_is_cancelled_like_any_other() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    let run = weighing_run(json!({ "temperature": 250 }));

    let timed_out = app.run(with_field(run.clone(), "timeoutSeconds", 0.1));
    check_end(&timed_out, "failed", &["timed out"]);

    app.submit(with_field(run, "startAt", FAR_FUTURE));
    assert!(tenant.pending().is_empty());

    tenant.ask(250);
    let ended = app.post("/api/runs/cancel-all", "").json();
    assert_eq!(column(&ended, "status"), ["cancelled"; 2]);
    assert!(tenant.pending().is_empty());
}

#[test]
fn requests_reservations_and_results_survive_a_crash() {
    /// With the request around it, this is close to the deepest JSON that the parser takes.
    const LEVELS: usize = 124;
    let mut app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let mut deep = json!(1);
    for _ in 0..LEVELS {
        deep = json!([deep]);
    }
    let pending = tenant.create(
        "/requests/",
        &request(json!({ "temperature": 1, "deep": deep })),
    );
    let reserved = tenant.ask(250);
    let resolved = tenant.ask(250);
    tenant.set(&reserved, "reserved").expect(200);
    tenant.create("/results/", &good_result(&resolved));
    let requests_before = tenant.get("/all_requests/").expect(200).text();
    let results_before = tenant.get("/results_requested/").expect(200).text();

    app.crash_and_restart();

    let tenant = app.tenant("lab");
    assert_eq!(tenant.get("/all_requests/").text(), requests_before);
    assert_eq!(tenant.get("/results_requested/").text(), results_before);
    let other = app.tenant("other");
    assert_contains(&other.get("/pending_requests/").text(), &pending);
    other
        .set(&reserved, "reserved")
        .expect_detail(400, "reserved by");
}
