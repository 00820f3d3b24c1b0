//! What becomes of requests to tenants, and how they fit in with runs and orders.

use std::sync::Barrier;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::lab::{CAPABILITY, request, result};
use crate::support::plant::check_end;
use crate::support::{TestApp, column, wait_for};

const WEIGHING: &str = "urn:skillgraph:finales:capability:mass:weighing";

fn run_of(app: &TestApp, id: &str) -> Value {
    app.fetch(&format!("/api/runs/{id}"))
}

#[test]
fn of_eight_reservers_one_wins_and_the_losers_release_nothing() {
    let app = TestApp::lab(&[]);
    let (tenants, together) = (
        Vec::from_iter((0..8).map(|n| app.tenant(&format!("lab{n}")))),
        Barrier::new(8),
    );
    for _ in 0..20 {
        let id = tenants[0].ask(250);
        let winners: Vec<_> = std::thread::scope(|scope| {
            let race = |number: usize| {
                together.wait();
                let has_won = tenants[number].set(&id, "reserved").status == 200;
                if !has_won {
                    tenants[number]
                        .set(&id, "pending")
                        .expect_detail(400, "reserved by");
                }
                has_won.then(|| format!("lab{number}"))
            };
            let racers = Vec::from_iter((0..8).map(|number| scope.spawn(move || race(number))));
            racers
                .into_iter()
                .filter_map(|racer| racer.join().unwrap())
                .collect()
        });
        assert_eq!(
            json!(winners),
            json!([run_of(&app, &id)["pull"]["reservedBy"]])
        );
    }
    assert!(tenants[0].pending().is_empty());
}

#[test]
fn final_statuses_are_final() {
    let app = TestApp::lab(&[]);
    let [tenant, other] = ["lab", "other"].map(|user| app.tenant(user));
    let [resolved, retracted] = [250; 2].map(|temperature| tenant.ask(temperature));
    tenant.create("/results/", &result(&resolved, json!({ "grams": 1 })));
    tenant
        .set(&resolved, "retracted")
        .expect_detail(400, "final");
    tenant.set(&retracted, "reserved").expect(200);
    other.set(&retracted, "retracted").expect(200);
    for (id, status) in [&resolved, &retracted]
        .into_iter()
        .flat_map(|id| [(id, "pending"), (id, "reserved")])
    {
        tenant.set(id, status).expect_detail(400, "final");
    }
    other
        .post("/results/", &result(&retracted, json!({ "grams": 1 })))
        .expect_detail(400, "retracted");
    let late = tenant.create("/results/", &result(&retracted, json!({ "grams": 1 })));
    assert_eq!(
        (
            tenant.status(&retracted),
            &tenant.fetch(&format!("/results_requested/{retracted}"))["uuid"]
        ),
        (json!("retracted"), &json!(late))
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
    let (tenant, release) = (app.tenant("lab"), |id| {
        app.post(&format!("/api/runs/{id}/release"), "")
    });
    let ids = [250, 251].map(|temperature| tenant.ask(temperature));
    for _ in 0..3 {
        assert_eq!(tenant.pending(), ids);
        ["reserved", "pending"]
            .iter()
            .for_each(|status| drop(tenant.set(&ids[0], status).expect(200)));
    }
    assert_eq!(tenant.pending(), ids[1..]);
    tenant.set(&ids[0], "reserved").expect_detail(400, "parked");
    assert!(
        tenant.fetch(&format!("/requests/{}", ids[0]))["notice"]
            .to_string()
            .contains("parked after 3")
    );
    tenant.set(&ids[1], "reserved").expect(200);
    ids.iter().for_each(|id| drop(release(id).expect(200)));
    assert_eq!(tenant.pending(), ids);
    assert_eq!(
        run_of(&app, &ids[1])["pull"]["history"][0]["message"],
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
    tenant.create("/results/", &result(&id, json!({ "grams": 1 })));
    assert_eq!(tenant.status(&id), "resolved");
}

#[test]
fn data_that_fails_its_schema_is_flagged_and_refused_only_by_setting() {
    for flags in [&[][..], &["--finales-strict-results"]] {
        let app = TestApp::lab(flags);
        let tenant = app.tenant("lab");
        let id = tenant.ask(250);
        let reply = tenant.post("/results/", &result(&id, json!({ "grams": "heavy" })));
        if flags.is_empty() {
            assert!(
                tenant.fetch(&format!("/results_requested/{id}"))["notice"]
                    .to_string()
                    .contains("grams")
            );
            assert!(
                run_of(&app, &id)["pull"]["notice"]
                    .to_string()
                    .contains("grams")
            );
        } else {
            reply.expect_detail(400, "grams");
            assert_eq!(tenant.pending(), [id]);
        }
    }
}

#[test]
fn a_request_that_nobody_can_serve_says_why_for_as_long_as_that_holds() {
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let id = tenant.ask(400);
    let notice = || tenant.fetch(&format!("/requests/{id}"))["notice"].clone();
    assert_eq!(notice(), "no tenant offers mass by weighing");
    app.enrol(json!({}));
    let reason =
        "no tenant can serve it: balance: temperature is 400, but it takes from 200 up to 300";
    assert_eq!(
        (notice(), &app.fetch("/api/runs")[0]["pull"]["notice"]),
        (json!(reason), &json!(reason))
    );
    let run = |parameters| {
        app.send(
            Method::POST,
            "/api/runs",
            json!({ "capabilityIri": WEIGHING, "parameters": parameters }),
        )
    };
    run(json!({ "temperature": 400 })).expect_problem(409, "no-skill-available", &[reason]);
    run(json!({})).expect_problem(400, "invalid-parameter", &["temperature"]);
    app.enrol(json!({ "name": "oven", "limitations": [{ "quantity": "mass", "method": "weighing", "limitations": {} }] }));
    assert_eq!(notice(), json!(null));
}

#[test]
fn a_bound_tenant_sees_only_what_it_can_serve_and_nobody_else_is_about_to() {
    let app = TestApp::lab(&[]);
    let first = app.enrol(json!({ "user": "one" }));
    let skill = app.fetch("/api/skills")[0]["skillIri"].clone();
    app.enrol(json!({ "name": "second", "user": "two" }));
    let [one, two, unbound] = ["one", "two", "unbound"].map(|user| app.tenant(user));
    let hot = unbound.ask(400);
    let own = app.submit(json!({ "skillIri": skill, "parameters": { "temperature": 250 } }));
    let own = own["id"].as_str().unwrap();
    assert_eq!(
        [one.pending(), two.pending(), unbound.pending()],
        [vec![own], vec![], vec![&*hot]]
    );
    one.set(&hot, "reserved")
        .expect_detail(400, "temperature is 400");
    two.set(own, "reserved").expect_detail(400, "meant for");
    let mut posted = result(own, json!({ "grams": 1 }));
    unbound
        .post("/results/", &posted)
        .expect_detail(400, "meant for");
    posted["tenant_uuid"] = first.into();
    let mut borrowed = posted.clone();
    borrowed["request_uuid"] = json!(hot);
    two.post("/results/", &borrowed)
        .expect_detail(400, "posts as");
    one.create("/results/", &posted);
    wait_for("a request that only the first poller sees", || {
        let id = unbound.ask(250);
        let is_spared = one.pending() == [&*id] && two.pending().is_empty();
        one.set(&id, "reserved").expect(200);
        is_spared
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
    let (tenant, mut asked) = (app.tenant("lab"), request(json!({ "temperature": 250 })));
    (asked["methods"], asked["parameters"]["guessing"]) =
        (json!(["guessing", "weighing"]), json!({ "temperature": 1 }));
    let id = tenant.create("/requests/", &asked);
    assert_eq!(
        column(&tenant.fetch("/pending_requests/?method=weighing"), "uuid"),
        [&*id]
    );
    tenant.create("/results/", &result(&id, json!({ "grams": 1 })));
    assert_eq!(tenant.status(&id), "resolved");
}

#[test]
fn a_tenant_is_a_module_whose_skill_serves_runs_and_orders() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    let (tenant, skill) = (
        app.tenant("lab"),
        app.fetch("/api/modules")[0]["skillDtos"][0].clone(),
    );
    assert_eq!(
        column(&skill["skillParameterDtos"], "name"),
        ["temperature", "sample", "repeats"]
    );
    assert_eq!(
        column(
            &app.fetch("/api/capabilities?executable=true&q=mass"),
            "iri"
        ),
        [WEIGHING]
    );
    assert_eq!(app.count("?m a VDI2206:Module ; CSS:providesSkill ?s . ?c CSS:isRealizedBy ?s ; <urn:skillgraph:term:quantity> 'mass'"), 1);
    let start = json!({ "skillIri": skill["skillIri"], "commandTypeIri": "Start" });
    app.send(Method::POST, "/api/skill-executions", start)
        .expect_problem(400, "not-executable", &["/api/runs"]);

    let steps = json!([
        { "name": "first", "skillIri": skill["skillIri"], "parameters": { "temperature": 250 } },
        { "capabilityIri": WEIGHING, "parametersFrom": { "temperature": { "step": "first", "output": "grams" } } },
    ]);
    let order = app
        .send(Method::POST, "/api/orders", json!({ "steps": steps }))
        .expect(201)
        .header("location")
        .to_owned();
    app.post(&format!("{order}/start"), "").expect(200);
    for temperature in [250, 260] {
        wait_for("a request", || !tenant.pending().is_empty());
        let id = tenant.pending().remove(0);
        assert_eq!(
            tenant.fetch(&format!("/requests/{id}"))["request"]["parameters"],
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

    let run = |field: &str, value: Value| json!({ "capabilityIri": WEIGHING, "parameters": { "temperature": 250 }, field: value });
    check_end(
        &app.run(run("timeoutSeconds", json!(0.1))),
        "failed",
        &["timed out"],
    );
    app.submit(run("startAt", json!("2999-01-01T00:00:00Z")));
    assert!(tenant.pending().is_empty());
    tenant.ask(250);
    assert_eq!(
        column(&app.post("/api/runs/cancel-all", "").json(), "status"),
        ["cancelled"; 2]
    );
}

#[test]
fn requests_reservations_and_results_survive_a_crash() {
    let mut app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let deep = (0..124).fold(json!(1), |inner, _| json!([inner]));
    let pending = tenant.create(
        "/requests/",
        &request(json!({ "temperature": 1, "deep": deep })),
    );
    let [reserved, resolved] = [250; 2].map(|temperature| tenant.ask(temperature));
    tenant.set(&reserved, "reserved").expect(200);
    tenant.create("/results/", &result(&resolved, json!({ "grams": 1 })));
    let everything = |app: &TestApp| {
        ["/all_requests/", "/results_requested/"]
            .map(|route| app.tenant("lab").get(route).expect(200).text())
    };
    let before = everything(&app);
    app.crash_and_restart();
    assert_eq!(everything(&app), before);
    let other = app.tenant("other");
    assert!(other.get("/pending_requests/").text().contains(&pending));
    other
        .set(&reserved, "reserved")
        .expect_detail(400, "reserved by");
}
