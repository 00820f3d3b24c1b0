//! `/api/orders`: steps that are planned or listed, and then carried out as runs or by a person.

use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{MIB, assert_contains, assert_starts_with, at_address, start_with, string};
use crate::events::Stream;
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::plant::{DEMO, FOREVER_MS, doubler, iri, path, prefixed, route, wish};
use crate::support::{Reply, TestApp, closed_port, column, wait_for};

/// A step of the skill `:Double<skill>`, which gets its `x` from the order's defaults.
fn step(name: &str, skill: usize) -> Value {
    json!({ "name": name, "skillIri": iri(&format!("Double{skill}")), "parametersFrom": {} })
}

/// A step whose `x` is the output `y` of the step `source`.
fn step_fed_by(name: &str, skill: usize, source: &str) -> Value {
    let mut step = step(name, skill);
    step["parametersFrom"]["x"] = json!({ "step": source, "output": "y" });
    step
}

/// The requirement for a hole of this depth in a part that is at the first station.
fn hole(depth: u32) -> Value {
    wish(json!({ "station": 1 }), json!({ "depth": depth }))
}

/// Registers the demo's machines without simulating them.
fn register_demo(app: &TestApp, device_address: &str) {
    for description in DEMO {
        app.upload(at_address(description, device_address));
    }
}

/// Starts the order from four threads at once. Returns the statuses, sorted, once it has ended.
fn start_four_times(app: &TestApp, order: &str) -> Vec<u16> {
    let start = || app.post(&format!("{order}/start?wait=true"), "").status;
    let mut statuses: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..4).map(|_| scope.spawn(start)).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    });
    statuses.sort();
    statuses
}

#[test]
fn an_order_goes_from_a_requirement_to_finished_runs_once_it_is_started() {
    let app = TestApp::start();
    let simulation = Simulation::of_demo(&app);

    let order = app.order(json!({
        "customer": { "name": "ACME" },
        "quantity": 2,
        "requirement": wish(json!({ "station": 1 }), json!({ "length": 120, "depth": 12 })),
        "defaults": { "holes": 3, "depthMm": 30 },
    }));

    assert_eq!(
        route(&app.fetch(&order)["plan"]),
        ["Sawing", "Conveying", "Drilling"]
    );
    assert_eq!(
        app.fetch("/api/orders?status=planned")[0]["customer"]["name"],
        "ACME"
    );
    assert_eq!(simulation.received("Start"), 0);

    let mut events = Stream::open(&app, "type=order", None);
    assert_eq!(start_four_times(&app, &order), [200, 409, 409, 409]);

    let finished = app.fetch(&order);
    assert_eq!(finished["status"], "succeeded");
    assert_eq!(finished["piecesDone"], 2);
    assert_eq!(simulation.received("Start"), 6);

    // The plan's depth outranks the order's default, which outranks the skill's.
    let drilling = app.fetch(&format!(
        "/api/runs/{}",
        string(&finished["steps"][2]["runId"])
    ));
    assert_eq!(
        drilling["sentParameters"],
        json!({ "depthMm": 12.0, "diameterMm": 4, "holes": 3 })
    );

    let order_event = events.next();
    assert_eq!(order_event["step"], Value::Null);
    assert_eq!(order_event["status"], "running");
    let step_event = events.next();
    assert_eq!(step_event["step"], "1");
    assert_eq!(step_event["status"], "running");

    app.delete(&order).expect(204);
    app.get(&order).expect(404);
}

#[test]
fn an_order_does_not_start_without_its_plan_or_with_another() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    register_demo(&app, &nowhere);
    let possible = app.order(json!({ "requirement": hole(9) }));
    let impossible = app.order(json!({ "requirement": hole(90) }));
    let start = |order: &str| app.act(order, "start", json!({}));

    assert_eq!(app.fetch(&impossible)["status"], "unsolvable");
    start(&impossible).expect_problem(409, "wrong-order-status", &["at most 40"]);

    let require_holes = prefixed("INSERT DATA { :DrillHoles_holes CaSk:isRequired true }");
    app.update(&require_holes).expect(204);
    start(&possible).expect_problem(
        400,
        "invalid-order",
        &["step \"2\"", "\"holes\" is required"],
    );

    app.delete(&path("modules", "Conveyor")).expect(204);
    start(&possible).expect_problem(409, "plan-changed", &[]);
    assert_eq!(app.fetch(&possible)["status"], "unsolvable");

    assert_eq!(app.fetch("/api/runs"), json!([]));
}

/// The rules for the names and the sequence of steps are tested in `src/orders/check`.
#[test]
fn listed_steps_are_checked_before_anything_moves() {
    struct Case {
        steps: Value,
        mention: &'static str,
    }
    let weigh =
        json!({ "name": "w", "skillIri": iri("CheckMass"), "parameters": { "nominalG": 1 } });
    let fed_by_scale = |output: &str| {
        let source = json!({ "step": "w", "output": output });
        json!({ "skillIri": iri("Double0"), "parametersFrom": { "x": source } })
    };
    let cases = [
        Case {
            steps: json!([step("a", 0)]),
            mention: "\"x\" is required",
        },
        Case {
            steps: json!([step("a", 1)]),
            mention: "no skill",
        },
        Case {
            steps: json!([{ "name": "a" }, { "name": "a" }]),
            mention: "two steps",
        },
        Case {
            steps: json!([{ "name": "a", "after": ["b"] }, { "name": "b", "after": ["a"] }]),
            mention: "cycle",
        },
        Case {
            steps: json!([weigh, fed_by_scale("mass")]),
            mention: "no output \"mass\"",
        },
        Case {
            steps: json!([weigh, fed_by_scale("passed")]),
            mention: "is true or false",
        },
        Case {
            steps: json!([{ "capabilityIri": iri("Doubling"), "parameters": { "x": "two" } }]),
            mention: "must be an integer",
        },
    ];
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    let [.., scale] = DEMO;
    app.upload(at_address(&doubler(0), &nowhere));
    app.upload(at_address(scale, &nowhere));
    let place = |order: Value| app.send(Method::POST, "/api/orders", order);

    for case in cases {
        place(json!({ "steps": case.steps })).expect_problem(400, "invalid-order", &[case.mention]);
    }
    let unused_default = json!({ "steps": [weigh], "defaults": { "tolerance": 1 } });
    place(unused_default).expect_problem(400, "invalid-order", &["tolerance"]);

    assert_eq!(app.fetch("/api/orders"), json!([]));
}

#[test]
fn outputs_flow_on_and_a_manual_step_waits_even_through_a_restart() {
    let mut app = TestApp::start();
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);
    let steps = json!([
        { "name": "measure", "instruction": "Measure it" },
        step_fed_by("a", 0, "measure"),
        step_fed_by("b", 0, "a"),
    ]);
    let order = app.order(json!({ "steps": steps, "quantity": 2 }));
    let confirm = |app: &TestApp, body| app.act(&order, "steps/measure/confirm", body);

    confirm(&app, json!({ "piece": 1 })).expect(409);
    app.act(&order, "start", json!({})).expect(200);
    app.await_steps(&order, &["waiting", "pending", "pending"]);
    app.crash_and_restart();

    confirm(&app, json!({ "piece": 1 })).expect_problem(400, "invalid-order", &["\"y\""]);
    confirm(&app, json!({ "piece": 1, "outputs": { "y": 1 } })).expect(200);
    wait_for("the second piece", || app.fetch(&order)["piecesDone"] == 1);

    // A repeated confirmation must not count for the next piece.
    confirm(&app, json!({ "piece": 1, "outputs": { "y": 1 } })).expect(409);
    confirm(&app, json!({ "piece": 2, "outputs": { "y": 5 } })).expect(200);
    app.await_steps(&order, &["succeeded"; 3]);
    assert_eq!(app.fetch(&order)["steps"][2]["outputs"]["y"], 20);
}

#[test]
fn independent_steps_run_side_by_side_and_cancelling_stops_them() {
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 2, FOREVER_MS);
    let order = app.order(json!({
        "steps": [step("a", 0), step("b", 1), step_fed_by("c", 0, "b")],
        "defaults": { "x": 1 },
    }));
    app.act(&order, "start", json!({})).expect(200);
    let manual_order = app.start_order_of(json!({}));
    app.await_state("Double0", "Execute");
    app.await_state("Double1", "Execute");
    app.delete(&order)
        .expect_problem(409, "wrong-order-status", &["cancel"]);

    let cancelled = app.act(&order, "cancel", json!({})).expect(200).json();

    assert_eq!(
        column(&cancelled["steps"], "status"),
        ["cancelled", "cancelled", "pending"]
    );
    assert_eq!(simulation.received("Start"), 2);
    assert_eq!(simulation.received("Stop"), 2);
    app.act(&order, "resume", json!({})).expect(409);
    assert_ne!(app.fetch(&manual_order)["status"], "cancelled");

    // Cancelling all runs also reaches an order that has none.
    app.post("/api/runs/cancel-all", "").expect(200);
    wait_for("the other order", || {
        app.fetch(&manual_order)["status"] == "cancelled"
    });
}

#[test]
fn a_failed_order_goes_on_from_its_failed_step() {
    let app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 2, QUICK_MS);
    let order = app.order(json!({
        "steps": [step("a", 0), step_fed_by("b", 1, "a")],
        "defaults": { "x": 1 },
    }));
    app.command("Double1", "Stop", json!({})).expect(201);
    app.await_state("Double1", "Stopped");
    let failed = app.act(&order, "start?wait=true", json!({})).json();
    assert_eq!(failed["status"], "failed", "{failed:#}");
    assert_contains(string(&failed["reasons"][0]), "Stopped");

    app.command("Double1", "Reset", json!({})).expect(201);
    app.await_state("Double1", "Idle");
    let resumed = app.act(&order, "resume?wait=true", json!({})).json();

    assert_eq!(resumed["steps"][1]["outputs"]["y"], 4);
    assert_eq!(simulation.received("Start"), 2);
}

/// Steps that alternate between two skills. From the third on, each waits for an earlier one.
fn alternating_steps(count: u64) -> Vec<Value> {
    let mut steps = Vec::new();
    for index in 0..count {
        // Steps without a name are numbered from 1, so this is the last step of the same skill.
        let mut after = Vec::new();
        if index >= 2 {
            after.push((index - 1).to_string());
        }
        steps.push(json!({ "skillIri": iri(&format!("Double{}", index % 2)), "after": after }));
    }
    steps
}

#[test]
fn no_step_is_repeated_through_kills() {
    const STEPS: u64 = 12;
    let mut app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 2, 30);
    let order = app.order(json!({ "steps": alternating_steps(STEPS), "defaults": { "x": 1 } }));
    app.act(&order, "start", json!({})).expect(200);

    let mut starts_at_last_kill = 0;
    wait_for("the order to succeed", || {
        let starts = simulation.received("Start");
        if starts >= starts_at_last_kill + 2 {
            starts_at_last_kill = starts;
            app.crash_and_restart();
        }
        let status = app.fetch(&order)["status"].take();
        if status == "failed" {
            let refusal = app.act(&order, "resume", json!({}));
            refusal.expect_problem(409, "wrong-order-status", &["may have done"]);
            app.act(&order, "resume", json!({ "interrupted": "done" }))
                .expect(200);
        }
        status == "succeeded"
    });

    assert!(simulation.received("Start") <= STEPS);
    assert_eq!(
        app.get("/api/runs").header("x-total-count"),
        STEPS.to_string()
    );
}

/// One part of a multipart form whose boundary is `b`.
fn form_part(disposition: &str, content: &str) -> String {
    format!("--b\r\nContent-Disposition: form-data; {disposition}\r\n\r\n{content}\r\n")
}

#[test]
fn files_are_limited_and_served_as_downloads_only() {
    let app = start_with("--max-file-mib 1");
    let requirement = prefixed(":R a CaSk:RequiredCapability ; VDI3682:hasOutput [ a :Gear ] .");
    let form = [
        form_part(r#"name="order""#, r#"{"quantity":3}"#),
        form_part(r#"name="requirement"; filename="r.ttl""#, &requirement),
        form_part(r#"name="model"; filename="gear.html""#, "<script>"),
        "--b--\r\n".to_owned(),
    ];
    let request = app
        .request(Method::POST, "/api/orders")
        .header("content-type", "multipart/form-data; boundary=b");

    let placed = Reply::from(request.body(form.concat())).expect(201);

    assert_eq!(placed.json()["quantity"], 3);
    assert_eq!(
        placed.json()["files"],
        json!([{ "name": "gear.html", "size": 8 }])
    );

    let order = placed.header("location");
    let file = format!("{order}/files/gear.html");
    let too_large = app.request(Method::PUT, &file).body(vec![0; 2 * MIB]);
    Reply::from(too_large).expect_problem(413, "body-too-large", &["--max-file-mib"]);

    let download = app.get(&file).expect(200);
    assert_eq!(download.text(), "<script>");
    assert_eq!(download.header("content-type"), "application/octet-stream");
    assert_starts_with(download.header("content-disposition"), "attachment");

    app.delete(order).expect(204);
    app.get(&file).expect(404);
}

#[test]
fn max_steps_may_be_in_the_query_and_the_list_takes_several_statuses() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    register_demo(&app, &nowhere);
    let place = |order: Value| {
        app.send(Method::POST, "/api/orders?maxSteps=1", order)
            .expect(201)
    };

    // The hole takes two steps, and the body outranks the query.
    let by_query = place(json!({ "requirement": hole(12) }));
    let by_body = place(json!({ "requirement": hole(12), "maxSteps": 2 }));

    assert_eq!(by_query.json()["status"], "unsolvable");
    assert_eq!(by_body.json()["status"], "planned");
    let listed = |filter: &str| column(&app.fetch(&format!("/api/orders?{filter}")), "status");
    assert_eq!(listed("status=planned,failed"), ["planned"]);
    assert_eq!(
        listed("status=unsolvable,planned"),
        ["planned", "unsolvable"]
    );
}
