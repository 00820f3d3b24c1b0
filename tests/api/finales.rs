//! The wire contract of FINALES.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::lab::{CAPABILITY, STRANGER, TENANT, request, result};
use crate::support::{MockDevice, Reply, TestApp, column, outcome, skillgraph};

#[test]
fn a_request_is_reserved_and_resolved_in_the_shapes_of_the_contract() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    let (tenant, mut asked) = (
        app.tenant("lab"),
        request(json!({ "temperature": 250, "extra": [1] })),
    );
    asked["tenant_uuid"] = STRANGER.replace('-', "").to_uppercase().into();
    let id = tenant.create("/requests", &asked);
    let mut info = tenant.fetch(&format!("/requests/{}/", id.replace('-', "")));
    assert_eq!(
        tenant.fetch("/pending_requests?quantity=mass&method=weighing&other=1"),
        json!([info])
    );
    assert_eq!(
        info["ctime"].take().as_str().unwrap().len(),
        "2026-12-21T03:14:04.825757".len()
    );
    asked["tenant_uuid"] = STRANGER.into();
    assert_eq!(
        info,
        json!({ "uuid": id, "ctime": null, "status": "pending", "request": asked })
    );
    assert_eq!(tenant.fetch("/pending_requests/?quantity="), json!([]));

    for _ in 0..2 {
        assert_eq!(
            tenant.set(&id, "reserved").expect(200).json(),
            "Successful change of status to reserved"
        );
    }
    assert_eq!(
        (
            tenant.pending().len(),
            tenant.fetch(&format!("/results_requested/{id}"))
        ),
        (0, json!(null))
    );
    let posted = result(&id, json!({ "grams": 1.5 }));
    let first = tenant.create("/results/", &posted);
    assert_eq!(tenant.create("/results", &posted), first);
    let mut info = tenant.fetch(&format!("/results/{first}"));
    assert_eq!(
        tenant.fetch("/results_requested/?method=weighing"),
        json!([info])
    );
    assert_eq!(
        info["ctime"].take().as_str().unwrap().len(),
        "2026-12-21T03:14:05".len()
    );
    assert_eq!(
        info,
        json!({ "uuid": first, "ctime": null, "status": "original", "result": posted })
    );

    let label = |status| {
        tenant.post(
            &format!("/results/x/update_status/?result_id={first}&new_status={status}"),
            &json!(null),
        )
    };
    label("original").expect_detail(400, "original");
    label("deleted").expect(200);
    let second = tenant.create("/results/", &result(&id, json!({ "grams": 2 })));
    assert_eq!(
        tenant.fetch(&format!("/results_requested/{id}"))["uuid"],
        second
    );
    tenant.create(
        "/results/post_unsolicited_result",
        &result("", json!({ "grams": 3 })),
    );
    assert_eq!(
        column(&tenant.fetch("/all_requests/"), "status"),
        ["resolved", "unsolicited"]
    );
    assert_eq!(tenant.fetch(&format!("/requests/{STRANGER}")), json!(null));
}

#[test]
fn bad_input_is_refused_with_the_field_named() {
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let (id, good) = (tenant.ask(250), json!({ "temperature": 250 }));
    let with = |mut body: Value, field: &str, value: Value| {
        body[field] = value;
        body
    };
    for (field, value, status, mention) in [
        (
            "parameters",
            json!({ "weighing": { "temperature": "hot" } }),
            400,
            "temperature",
        ),
        (
            "parameters",
            json!({ "weighing": { "temperature": 1, "repeats": [1, "x"] } }),
            400,
            "repeats.1",
        ),
        ("parameters", json!({ "weighing": {} }), 400, "temperature"),
        ("parameters", json!({ "other": good }), 400, "other"),
        ("parameters", json!({ "weighing": 5 }), 422, "parameters"),
        ("quantity", json!("volume"), 400, "volume"),
        ("quantity", json!(5), 422, "quantity"),
        ("tenant_uuid", json!("nobody"), 400, "tenant_uuid"),
    ] {
        tenant
            .post(
                "/requests/",
                &with(request(good.clone()), field, value.clone()),
            )
            .expect_detail(status, mention);
        tenant
            .post("/results/", &with(result(&id, json!({})), field, value))
            .expect_detail(status, mention);
    }
    tenant
        .post(
            "/requests/",
            &with(
                with(request(good), "methods", json!([])),
                "parameters",
                json!({}),
            ),
        )
        .expect_detail(400, "empty");
    tenant
        .post("/results/", &result(STRANGER, json!({})))
        .expect_detail(400, "no request");
    assert_eq!(
        tenant
            .post("/results/x/update_status/?request_id=x", &json!(null))
            .expect(422)
            .json(),
        json!({ "detail": [{ "type": "missing", "loc": ["query", "result_id"], "msg": "Field required", "input": null }] })
    );
    tenant.set(&id, "done").expect_detail(422, "new_status");
    tenant.set(&id, "resolved").expect_detail(400, "result");
    tenant
        .set(STRANGER, "reserved")
        .expect_detail(400, "no request");
    tenant.get("/requests/17").expect_detail(400, "UUID");
    tenant
        .get("/database_dump/key")
        .expect_detail(404, "Not Found");
    tenant.get("/requests/").expect_detail(405, "Not Allowed");
    assert_eq!(tenant.pending(), [id]);
}

#[test]
fn every_route_needs_a_login_and_a_change_an_operator() {
    let mut app = TestApp::lab(&[]);
    let mut guest = app.tenant("operator");
    let [token, _] = ["operator", "viewer"].map(|role| app.user(role));
    guest.get("/").expect_detail(401, "wrong");
    guest.login = String::new();
    for route in [
        "/",
        "/test",
        "/pending_requests/",
        "/all_requests/",
        "/results_requested/",
        "/capabilities/",
        "/limitations/",
        "/tenants/",
    ] {
        assert_eq!(
            guest.get(route).expect(401).header("www-authenticate"),
            "Bearer"
        );
    }
    assert_eq!(
        guest.log_in("operator", "wrong").expect(401).json(),
        guest.log_in("nobody", "wrong").expect(401).json()
    );
    guest
        .post(
            "/user_management/authenticate",
            &json!({ "username": "operator" }),
        )
        .expect_detail(422, "username");
    let parts = [("username", "operator"), ("password", "opensesame")].map(|(name, value)| {
        format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
    });
    let form = guest
        .request(Method::POST, "/user_management/authenticate")
        .header("content-type", "multipart/form-data; boundary=b");
    Reply::from(form.body(parts.concat() + "--b--\r\n")).expect(200);
    app.tenant("viewer")
        .post("/requests/", &json!({}))
        .expect_detail(403, "operator");
    guest.login = token.unwrap();
    guest.ask(250);

    let login = app.tenant("operator").login.replace("Bearer", "bearer");
    app.crash_and_restart();
    let mut tenant = app.tenant("viewer");
    tenant.login = login;
    let caller = tenant.fetch("/test");
    assert!(caller["username"] == "operator" && caller.get("password").is_none());
    app.administer(&["user", "change", "operator"], "another\n")
        .unwrap();
    tenant.get("/").expect(401);
}

#[test]
fn capabilities_and_tenants_come_and_go_while_serving() {
    let app = TestApp::empty_lab(&[]);
    let (tenant, command) = (app.tenant("lab"), |line: &str, input: &str| {
        outcome(
            skillgraph()
                .arg("finales")
                .args(line.split(' '))
                .args(["--url", &app.origin]),
            input,
        )
    });
    let counts = |query: &str| {
        ["capabilities", "limitations", "tenants"].map(|route| {
            tenant
                .fetch(&format!("/{route}/?{query}"))
                .as_array()
                .unwrap()
                .len()
        })
    };
    assert!(
        command("add-tenant -", TENANT)
            .unwrap_err()
            .contains("no active capability")
    );
    let padded = CAPABILITY.replace("\"weighing\"", "\"weighing \"");
    assert!(
        command("add-capability -", &padded)
            .unwrap_err()
            .contains("spaces")
    );
    command("add-capability fixtures/lab/weighing.capability.json", "").unwrap();
    app.post("/api/finales/capabilities", CAPABILITY)
        .expect_problem(409, "already-active", &["weighing"]);
    assert_eq!(
        (counts(""), counts("currently_available=False")),
        ([0, 0, 0], [1, 0, 0])
    );
    let misshapen = TENANT.replace("200", "\"cold\"");
    app.post("/api/finales/tenants", misshapen).expect_problem(
        400,
        "invalid-request",
        &["temperature"],
    );
    assert_eq!(
        command(&format!("add-tenant - --uuid {STRANGER}"), TENANT).unwrap(),
        STRANGER
    );
    app.post("/api/finales/tenants", TENANT)
        .expect_problem(409, "already-active", &[STRANGER]);

    let mut file: Value = serde_json::from_str(TENANT).unwrap();
    assert_eq!(tenant.fetch("/limitations"), file["limitations"]);
    (file["tenant_uuid"], file["is_active"]) = (STRANGER.into(), true.into());
    assert_eq!(tenant.fetch("/tenants/"), json!([file]));
    assert_eq!(
        tenant.fetch("/capabilities/templates?quantity=mass"),
        json!({ "mass-weighing": {
            "input_template": {
                "temperature": "required, float", "repeats": ["optional, int"],
                "sample": "optional, {'vial': 'required, int', 'label': 'optional, str'}",
            },
            "output_template": { "grams": "required, float" },
        } })
    );
    command(&format!("deactivate-tenant {STRANGER}"), "").unwrap();
    assert_eq!(
        (counts(""), counts("currently_available=0")),
        ([0, 0, 1], [1, 1, 1])
    );
    command(&format!("activate-tenant {STRANGER}"), "").unwrap();
    command(&format!("deactivate-tenant {STRANGER}"), "").unwrap();
    command(
        &format!("add-tenant - --uuid {STRANGER}"),
        &TENANT.replace("300", "350"),
    )
    .unwrap();
    assert!(tenant.get("/limitations/").text().contains("350"));
    assert!(command("list", "").unwrap().contains("balance"));

    let id = tenant.ask(251);
    command("deactivate-capability mass weighing", "").unwrap();
    assert_eq!(counts("currently_available=false"), [0, 0, 1]);
    tenant
        .post("/requests/", &request(json!({ "temperature": 1 })))
        .expect_detail(400, "deactivated");
    app.post(
        "/api/finales/capabilities",
        CAPABILITY.replace("temperature", "kelvin"),
    )
    .expect(201);
    tenant
        .post("/requests/", &request(json!({ "temperature": 1 })))
        .expect_detail(400, "kelvin");
    tenant.create("/results/", &result(&id, json!({ "grams": 1 })));
    assert_eq!((counts(""), app.documents().len()), ([1, 1, 1], 2));
}

#[test]
fn no_schema_makes_the_registry_fetch_or_loop() {
    let (app, host) = (TestApp::empty_lab(&[]), MockDevice::start());
    let add = |schema: Value| {
        let file = json!({ "quantity": "mass", "method": "weighing", "json_schema_specifications": schema, "json_schema_result_output": {} });
        app.send(Method::POST, "/api/finales/capabilities", file)
    };
    add(json!({ "$ref": host.url("/schema") })).expect_problem(
        400,
        "invalid-request",
        &["/schema"],
    );
    assert!(host.take().is_empty());
    add(json!({ "type": "thing" })).expect_problem(400, "invalid-request", &["thing"]);
    let own = json!({ "$ref": "#/$defs/own" });
    add(json!({ "type": "object", "$defs": { "own": { "anyOf": [own, own] } }, "properties": { "temperature": own, "next": { "$ref": "#" } } })).expect(201);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    assert!(
        tenant.fetch("/capabilities/templates/")["mass-weighing"]["input_template"]["next"]
            .is_object()
    );
    assert!(
        tenant
            .post("/requests/", &request(json!({ "temperature": 250 })))
            .status
            < 500
    );
}
