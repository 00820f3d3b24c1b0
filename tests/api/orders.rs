use reqwest::Method;
use serde_json::{Value, json};

use crate::events::Stream;
use crate::simulator::Simulation;
use crate::support::plant::{DEMO, FOREVER_MS, doubler, iri, path, prefixed, route, wish};
use crate::support::{Reply, TestApp, column, wait_for};

fn doubling(name: &str, skill: usize, from: Option<&str>) -> Value {
    let sources = from.map_or(
        json!({}),
        |step| json!({ "x": { "step": step, "output": "y" } }),
    );
    json!({ "name": name, "skillIri": iri(&format!("Double{skill}")), "parametersFrom": sources })
}

#[test]
fn an_order_goes_from_a_requirement_to_finished_runs_once_it_is_started() {
    let app = TestApp::start();
    let simulation = Simulation::start(&app, &DEMO.map(Into::into), 1, &[]);
    let requirement = wish(
        json!({ "station": 1 }),
        json!({ "length": 120, "depth": 12 }),
    );
    let order = app.order(json!({ "customer": { "name": "ACME" }, "quantity": 2, "requirement": requirement, "defaults": { "holes": 3, "depthMm": 30 } }));
    assert_eq!(
        route(&app.fetch(&order)["plan"]),
        ["Sawing", "Conveying", "Drilling"]
    );
    assert_eq!(
        (
            simulation.received("Start"),
            &app.fetch("/api/orders?status=planned")[0]["customer"]["name"]
        ),
        (0, &json!("ACME"))
    );

    let mut events = Stream::open(&app, "type=order", None);
    let mut statuses = std::thread::scope(|scope| {
        [(); 4]
            .map(|()| scope.spawn(|| app.post(&format!("{order}/start?wait=true"), "").status))
            .map(|one| one.join().unwrap())
    });
    statuses.sort();
    let done = app.fetch(&order);
    assert_eq!(
        (
            statuses,
            &done["status"],
            &done["piecesDone"],
            simulation.received("Start")
        ),
        ([200, 409, 409, 409], &json!("succeeded"), &json!(2), 6)
    );
    let run = app.fetch(&format!(
        "/api/runs/{}",
        done["steps"][2]["runId"].as_str().unwrap()
    ));
    assert_eq!(
        run["sentParameters"],
        json!({ "depthMm": 12.0, "diameterMm": 4, "holes": 3 })
    );
    assert_eq!(
        [events.next(), events.next()]
            .map(|event| (event["step"].clone(), event["status"].clone())),
        [
            (json!(null), json!("running")),
            (json!("1"), json!("running"))
        ]
    );
    app.delete(&order).expect(204);
    app.get(&order).expect(404);
}

#[test]
fn an_order_does_not_start_without_its_plan_or_with_another() {
    let app = TestApp::start();
    DEMO.iter().for_each(|text| drop(app.upload(text)));
    let [possible, impossible] = [9, 90].map(|depth| {
        app.order(
            json!({ "requirement": wish(json!({ "station": 1 }), json!({ "depth": depth })) }),
        )
    });
    assert_eq!(app.fetch(&impossible)["status"], "unsolvable");
    app.act(&impossible, "start", json!({})).expect_problem(
        409,
        "wrong-order-status",
        &["at most 40"],
    );
    app.update(&prefixed(
        "INSERT DATA { :DrillHoles_holes CaSk:isRequired true }",
    ))
    .expect(204);
    app.act(&possible, "start", json!({})).expect_problem(
        400,
        "invalid-order",
        &["step \"2\"", "\"holes\" is required"],
    );
    app.delete(&path("modules", "Conveyor")).expect(204);
    app.act(&possible, "start", json!({}))
        .expect_problem(409, "plan-changed", &[]);
    assert_eq!(
        (&app.fetch(&possible)["status"], app.fetch("/api/runs")),
        (&json!("unsolvable"), json!([]))
    );
}

#[test]
fn listed_steps_are_checked_before_anything_moves() {
    let app = TestApp::start();
    app.upload(doubler(0));
    app.upload(DEMO[3]);
    let weigh =
        json!({ "name": "w", "skillIri": iri("CheckMass"), "parameters": { "nominalG": 1 } });
    let from = |output: &str| json!({ "skillIri": iri("Double0"), "parametersFrom": { "x": { "step": "w", "output": output } } });
    for (steps, mention) in [
        (json!([doubling("a", 0, None)]), "\"x\" is required"),
        (json!([doubling("a", 1, None)]), "no skill"),
        (json!([{ "name": "a" }, { "name": "a" }]), "two steps"),
        (json!([{ "after": ["z"] }]), "refers to \"z\""),
        (
            json!([doubling("a", 0, Some("b")), doubling("b", 0, Some("a")), { "after": ["a"] }]),
            "{\"a\", \"b\"} wait for one another in a cycle",
        ),
        (json!([weigh, from("mass")]), "no output \"mass\""),
        (json!([weigh, from("passed")]), "is true or false"),
        (
            json!([{ "capabilityIri": iri("Doubling"), "parameters": { "x": "two" } }]),
            "must be an integer",
        ),
    ] {
        app.send(Method::POST, "/api/orders", json!({ "steps": steps }))
            .expect_problem(400, "invalid-order", &[mention]);
    }
    app.send(
        Method::POST,
        "/api/orders",
        json!({ "steps": [weigh], "defaults": { "tolerance": 1 } }),
    )
    .expect_problem(400, "invalid-order", &["tolerance"]);
    assert_eq!(app.fetch("/api/orders"), json!([]));
}

#[test]
fn outputs_flow_on_and_a_manual_step_waits_even_through_a_restart() {
    let mut app = TestApp::start();
    let _simulation = Simulation::start(&app, &[doubler(0)], 1, &[]);
    let steps = json!([{ "name": "measure", "instruction": "Measure it" }, doubling("a", 0, Some("measure")), doubling("b", 0, Some("a"))]);
    let order = app.order(json!({ "steps": steps, "quantity": 2 }));
    let confirm = |app: &TestApp, body| app.act(&order, "steps/measure/confirm", body);
    confirm(&app, json!({ "piece": 1 })).expect(409);
    app.act(&order, "start", json!({})).expect(200);
    app.await_steps(&order, &["waiting", "pending", "pending"]);
    app.crash_and_restart();
    confirm(&app, json!({ "piece": 1 })).expect_problem(400, "invalid-order", &["\"y\""]);
    confirm(&app, json!({ "piece": 1, "outputs": { "y": 1 } })).expect(200);
    wait_for("the second piece", || app.fetch(&order)["piecesDone"] == 1);
    confirm(&app, json!({ "piece": 1, "outputs": { "y": 1 } })).expect(409);
    confirm(&app, json!({ "piece": 2, "outputs": { "y": 5 } })).expect(200);
    app.await_steps(&order, &["succeeded"; 3]);
    assert_eq!(app.fetch(&order)["steps"][2]["outputs"]["y"], 20);
}

#[test]
fn independent_steps_run_side_by_side_and_cancelling_stops_them() {
    let app = TestApp::start();
    let simulation = Simulation::start(&app, &[doubler(0), doubler(1)], FOREVER_MS, &[]);
    let order = app.order(json!({ "steps": [doubling("a", 0, None), doubling("b", 1, None), doubling("c", 0, Some("b"))], "defaults": { "x": 1 } }));
    let waiting = app.order(json!({ "steps": [{}] }));
    [&order, &waiting]
        .map(|order| app.act(order, "start", json!({})).expect(200))
        .into_iter()
        .for_each(drop);
    ["Double0", "Double1"]
        .iter()
        .for_each(|skill| app.await_state(skill, "Execute"));
    app.delete(&order)
        .expect_problem(409, "wrong-order-status", &["cancel"]);
    let cancelled = app.act(&order, "cancel", json!({})).expect(200).json();
    assert_eq!(
        column(&cancelled["steps"], "status"),
        ["cancelled", "cancelled", "pending"]
    );
    assert_eq!(
        (simulation.received("Start"), simulation.received("Stop")),
        (2, 2)
    );
    app.act(&order, "resume", json!({})).expect(409);
    app.post("/api/runs/cancel-all", "").expect(200);
    wait_for("the other order", || {
        app.fetch(&waiting)["status"] == "cancelled"
    });
}

#[test]
fn a_failed_order_goes_on_from_its_failed_step() {
    let app = TestApp::start();
    let simulation = Simulation::start(&app, &[doubler(0), doubler(1)], 1, &[]);
    let order = app.order(json!({ "steps": [doubling("a", 0, None), doubling("b", 1, Some("a"))], "defaults": { "x": 1 } }));
    app.command("Double1", "Stop", json!({})).expect(201);
    app.await_state("Double1", "Stopped");
    let failed = app.act(&order, "start?wait=true", json!({})).json();
    assert!(
        failed["status"] == "failed" && failed["reasons"][0].as_str().unwrap().contains("Stopped"),
        "{failed:#}"
    );
    app.command("Double1", "Reset", json!({})).expect(201);
    app.await_state("Double1", "Idle");
    let done = app.act(&order, "resume?wait=true", json!({})).json();
    assert_eq!(
        (
            &done["steps"][1]["outputs"]["y"],
            simulation.received("Start")
        ),
        (&json!(4), 2)
    );
}

#[test]
fn no_step_is_repeated_through_kills() {
    let mut app = TestApp::start();
    let simulation = Simulation::start(&app, &[doubler(0), doubler(1)], 30, &[]);
    let steps = (0..12).map(|n| json!({ "skillIri": iri(&format!("Double{}", n % 2)), "after": Vec::from_iter((n > 1).then(|| (n - 1).to_string())) }));
    let order = app.order(json!({ "steps": Vec::from_iter(steps), "defaults": { "x": 1 } }));
    app.act(&order, "start", json!({})).expect(200);
    let mut starts = 0;
    wait_for("the order to succeed", || {
        if simulation.received("Start") >= starts + 2 {
            starts = simulation.received("Start");
            app.crash_and_restart();
        }
        let status = app.fetch(&order)["status"].clone();
        if status == "failed" {
            app.act(&order, "resume", json!({})).expect_problem(
                409,
                "wrong-order-status",
                &["may have done"],
            );
            app.act(&order, "resume", json!({ "interrupted": "done" }))
                .expect(200);
        }
        status == "succeeded"
    });
    assert!(
        simulation.received("Start") <= 12 && app.get("/api/runs").header("x-total-count") == "12"
    );
}

#[test]
fn files_are_limited_and_served_as_downloads_only() {
    let app = TestApp::with_flags(&["--max-file-mib", "1"]);
    let requirement = prefixed(":R a CaSk:RequiredCapability ; VDI3682:hasOutput [ a :Gear ] .");
    let parts = [
        ("name=\"order\"", r#"{"quantity":3}"#),
        ("name=\"requirement\"; filename=\"r.ttl\"", &requirement),
        ("name=\"model\"; filename=\"gear.html\"", "<script>"),
    ];
    let form = String::from_iter(parts.map(|(head, body)| {
        format!("--b\r\nContent-Disposition: form-data; {head}\r\n\r\n{body}\r\n")
    })) + "--b--\r\n";
    let reply = Reply::from(
        app.request(Method::POST, "/api/orders")
            .header("content-type", "multipart/form-data; boundary=b")
            .body(form),
    )
    .expect(201);
    assert_eq!(
        (&reply.json()["quantity"], &reply.json()["files"]),
        (&json!(3), &json!([{ "name": "gear.html", "size": 8 }]))
    );
    let file = format!("{}/files/gear.html", reply.header("location"));
    let download = app.get(&file).expect(200);
    assert_eq!(
        (download.text().as_str(), download.header("content-type")),
        ("<script>", "application/octet-stream")
    );
    assert!(
        download
            .header("content-disposition")
            .starts_with("attachment")
    );
    Reply::from(app.request(Method::PUT, &file).body(vec![0; 2 << 20])).expect_problem(
        413,
        "body-too-large",
        &["--max-file-mib"],
    );
    app.delete(reply.header("location")).expect(204);
    app.get(&file).expect(404);
}

#[test]
fn max_steps_may_be_in_the_query_and_the_list_takes_several_statuses() {
    let app = TestApp::start();
    DEMO.iter().for_each(|text| drop(app.upload(text)));
    let mut order = json!({ "requirement": wish(json!({ "station": 1 }), json!({ "depth": 12 })) });
    let place = |order: &Value| {
        app.post("/api/orders?maxSteps=1", order.to_string())
            .expect(201)
    };
    assert_eq!(place(&order).json()["status"], "unsolvable");
    order["maxSteps"] = 2.into();
    assert_eq!(place(&order).json()["status"], "planned");
    for (statuses, expected) in [
        ("planned,failed", &["planned"][..]),
        ("unsolvable,planned", &["planned", "unsolvable"]),
    ] {
        assert_eq!(
            column(
                &app.fetch(&format!("/api/orders?status={statuses}")),
                "status"
            ),
            expected
        );
    }
}
