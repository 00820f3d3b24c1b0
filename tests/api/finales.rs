//! The wire contract of FINALES, the broker whose tenants (lab devices) poll for requests.
//!
//! `tenants.rs` has what becomes of the requests.

use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{array, assert_contains, string, with_field};
use crate::support::lab::{CAPABILITY, STRANGER, TENANT, Tenant, request, result};
use crate::support::{MockDevice, Reply, TestApp, column, outcome, skillgraph};

/// Asserts that the `ctime` is as long as the example, and replaces it with null.
#[track_caller]
fn take_ctime(record: &mut Value, example: &str) {
    let ctime = record["ctime"].take();
    assert_eq!(string(&ctime).len(), example.len(), "{ctime}");
}

/// Runs `skillgraph finales` with this line and this standard input.
fn finales(app: &TestApp, line: &str, input: &str) -> Result<String, String> {
    let mut command = skillgraph();
    command.arg("finales").args(line.split(' '));
    outcome(command.args(["--url", &app.origin]), input)
}

/// The length of each list that describes the lab.
#[derive(Debug, PartialEq)]
struct Listed {
    capabilities: usize,
    limitations: usize,
    tenants: usize,
}

impl Listed {
    fn fetch(tenant: &Tenant, query: &str) -> Self {
        let length = |route: &str| array(&tenant.fetch(&format!("/{route}/?{query}"))).len();
        Self {
            capabilities: length("capabilities"),
            limitations: length("limitations"),
            tenants: length("tenants"),
        }
    }
}

const NOTHING: Listed = Listed {
    capabilities: 0,
    limitations: 0,
    tenants: 0,
};
const ONLY_THE_CAPABILITY: Listed = Listed {
    capabilities: 1,
    ..NOTHING
};
const ONLY_THE_TENANT: Listed = Listed {
    tenants: 1,
    ..NOTHING
};
const ONE_OF_EACH: Listed = Listed {
    capabilities: 1,
    limitations: 1,
    tenants: 1,
};

#[test]
fn a_request_is_listed_and_reserved_in_the_shapes_of_the_contract() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    let asked = request(json!({ "temperature": 250, "extra": [1] }));

    // A UUID may come in any form, and a path with or without its last slash.
    let odd_uuid = STRANGER.replace('-', "").to_uppercase();
    let id = tenant.create(
        "/requests",
        &with_field(asked.clone(), "tenant_uuid", odd_uuid),
    );
    let mut shown = tenant.fetch(&format!("/requests/{}/", id.replace('-', "")));

    let matching = tenant.fetch("/pending_requests?quantity=mass&method=weighing&other=1");
    assert_eq!(matching, json!([shown]));
    assert_eq!(tenant.fetch("/pending_requests/?quantity="), json!([]));
    take_ctime(&mut shown, "2026-12-21T03:14:04.825757");
    assert_eq!(
        shown,
        json!({ "uuid": id, "ctime": null, "status": "pending", "request": asked })
    );
    assert_eq!(tenant.fetch(&format!("/requests/{STRANGER}")), Value::Null);

    for _attempt in 0..2 {
        let answer = tenant.set(&id, "reserved").expect(200).json();
        assert_eq!(answer, "Successful change of status to reserved");
    }
    assert!(tenant.pending().is_empty());
    assert_eq!(
        tenant.fetch(&format!("/results_requested/{id}")),
        Value::Null
    );
}

#[test]
fn a_result_is_posted_and_replaced_in_the_shapes_of_the_contract() {
    let app = TestApp::lab(&[]);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    let id = tenant.ask(250);
    tenant.set(&id, "reserved").expect(200);

    // Posting the same result again makes no second one.
    let posted = result(&id, json!({ "grams": 1.5 }));
    let first = tenant.create("/results/", &posted);
    assert_eq!(tenant.create("/results", &posted), first);

    let mut shown = tenant.fetch(&format!("/results/{first}"));
    assert_eq!(
        tenant.fetch("/results_requested/?method=weighing"),
        json!([shown])
    );
    take_ctime(&mut shown, "2026-12-21T03:14:05");
    let expected = json!({ "uuid": first, "ctime": null, "status": "original", "result": posted });
    assert_eq!(shown, expected);

    let set_status = |status: &str| {
        let route = format!("/results/x/update_status/?result_id={first}&new_status={status}");
        tenant.post(&route, &Value::Null)
    };
    set_status("original").expect_detail(400, "original");
    set_status("deleted").expect(200);
    assert_eq!(
        tenant.fetch(&format!("/results/{first}"))["status"],
        "deleted"
    );
    let second = tenant.create("/results/", &result(&id, json!({ "grams": 2 })));
    assert_eq!(
        tenant.fetch(&format!("/results_requested/{id}"))["uuid"],
        second
    );

    let unsolicited = result("", json!({ "grams": 3 }));
    tenant.create("/results/post_unsolicited_result", &unsolicited);
    assert_eq!(
        column(&tenant.fetch("/all_requests/"), "status"),
        ["resolved", "unsolicited"]
    );
}

#[test]
fn a_bad_field_of_a_request_or_result_is_refused_by_name() {
    struct Case {
        field: &'static str,
        value: Value,
        status: u16,
        mention: &'static str,
    }
    let cases = [
        Case {
            field: "parameters",
            value: json!({ "weighing": { "temperature": "hot" } }),
            status: 400,
            mention: "temperature",
        },
        Case {
            field: "parameters",
            value: json!({ "weighing": { "temperature": 1, "repeats": [1, "x"] } }),
            status: 400,
            mention: "repeats.1",
        },
        Case {
            field: "parameters",
            value: json!({ "weighing": {} }),
            status: 400,
            mention: "temperature",
        },
        Case {
            field: "parameters",
            value: json!({ "other": { "temperature": 250 } }),
            status: 400,
            mention: "other",
        },
        Case {
            field: "parameters",
            value: json!({ "weighing": 5 }),
            status: 422,
            mention: "parameters",
        },
        Case {
            field: "quantity",
            value: json!("volume"),
            status: 400,
            mention: "volume",
        },
        Case {
            field: "quantity",
            value: json!(5),
            status: 422,
            mention: "quantity",
        },
        Case {
            field: "tenant_uuid",
            value: json!("nobody"),
            status: 400,
            mention: "tenant_uuid",
        },
    ];
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let id = tenant.ask(250);
    let good_request = request(json!({ "temperature": 250 }));

    for case in cases {
        let bad_request = with_field(good_request.clone(), case.field, case.value.clone());
        tenant
            .post("/requests/", &bad_request)
            .expect_detail(case.status, case.mention);

        let bad_result = with_field(result(&id, json!({})), case.field, case.value);
        tenant
            .post("/results/", &bad_result)
            .expect_detail(case.status, case.mention);
    }
    let mut without_methods = good_request;
    without_methods["methods"] = json!([]);
    without_methods["parameters"] = json!({});
    tenant
        .post("/requests/", &without_methods)
        .expect_detail(400, "empty");
    tenant
        .post("/results/", &result(STRANGER, json!({})))
        .expect_detail(400, "no request");

    assert_eq!(tenant.pending(), [id]);
}

#[test]
fn a_bad_status_id_or_route_is_refused_in_the_shape_of_the_contract() {
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let id = tenant.ask(250);

    let without_id = tenant.post("/results/x/update_status/?request_id=x", &Value::Null);
    let missing = json!({
        "type": "missing",
        "loc": ["query", "result_id"],
        "msg": "Field required",
        "input": null,
    });
    assert_eq!(
        without_id.expect(422).json(),
        json!({ "detail": [missing] })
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

fn log_in_by_multipart_form(tenant: &Tenant, user: &str) -> Reply {
    let mut form = String::new();
    for (name, value) in [("username", user), ("password", "opensesame")] {
        form += &format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
        form += &format!("{value}\r\n");
    }
    form += "--b--\r\n";
    tenant
        .request(Method::POST, "/user_management/authenticate")
        .header("content-type", "multipart/form-data; boundary=b")
        .body(form)
        .into()
}

#[test]
fn every_route_needs_a_login_and_a_change_an_operator() {
    let app = TestApp::lab(&[]);
    let mut guest = app.tenant("operator");
    let operator_token = app.user("operator").unwrap();
    app.user("viewer");

    // A login from the time without users has ended.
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
        let refusal = guest.get(route).expect(401);
        assert_eq!(refusal.header("www-authenticate"), "Bearer");
    }

    // A refusal does not tell whether the user exists.
    let wrong_password = guest.log_in("operator", "wrong").expect(401);
    let wrong_user = guest.log_in("nobody", "wrong").expect(401);
    assert_eq!(wrong_password.json(), wrong_user.json());
    let no_form = json!({ "username": "operator" });
    guest
        .post("/user_management/authenticate", &no_form)
        .expect_detail(422, "username");
    let login = log_in_by_multipart_form(&guest, "operator")
        .expect(200)
        .json();
    assert!(login["access_token"].is_string());

    let viewer = app.tenant("viewer");
    viewer
        .post("/requests/", &json!({}))
        .expect_detail(403, "operator");
    guest.login = operator_token;
    let id = guest.ask(250);
    assert_eq!(viewer.pending(), [id]);
}

#[test]
fn a_login_outlasts_a_restart_but_not_a_new_password() {
    let mut app = TestApp::lab(&[]);
    app.user("operator");
    let login = app.tenant("operator").login.replace("Bearer", "bearer");

    app.crash_and_restart();

    // The new process has another port, so the old login needs a new client.
    let mut tenant = app.tenant("operator");
    tenant.login = login;
    let caller = tenant.fetch("/test");
    assert_eq!(caller["username"], "operator");
    assert_eq!(caller.get("password"), None);

    app.administer(&["user", "change", "operator"], "another\n")
        .unwrap();
    tenant.get("/").expect(401);
}

#[test]
fn capabilities_and_tenants_are_checked_and_added_while_serving() {
    let app = TestApp::empty_lab(&[]);
    let tenant = app.tenant("lab");

    let complaint = finales(&app, "add-tenant -", TENANT).unwrap_err();
    assert_contains(&complaint, "no active capability");
    let padded = CAPABILITY.replace("\"weighing\"", "\"weighing \"");
    assert_contains(
        &finales(&app, "add-capability -", &padded).unwrap_err(),
        "spaces",
    );

    finales(
        &app,
        "add-capability fixtures/lab/weighing.capability.json",
        "",
    )
    .unwrap();
    app.post("/api/finales/capabilities", CAPABILITY)
        .expect_problem(409, "already-active", &["weighing"]);
    assert_eq!(Listed::fetch(&tenant, ""), NOTHING);
    assert_eq!(
        Listed::fetch(&tenant, "currently_available=False"),
        ONLY_THE_CAPABILITY
    );

    app.post("/api/finales/tenants", TENANT.replace("200", "\"cold\""))
        .expect_problem(400, "invalid-request", &["temperature"]);
    let uuid = finales(&app, &format!("add-tenant - --uuid {STRANGER}"), TENANT).unwrap();
    assert_eq!(uuid, STRANGER);
    app.post("/api/finales/tenants", TENANT)
        .expect_problem(409, "already-active", &[STRANGER]);

    let mut expected: Value = serde_json::from_str(TENANT).unwrap();
    expected["tenant_uuid"] = STRANGER.into();
    expected["is_active"] = true.into();
    assert_eq!(tenant.fetch("/limitations"), expected["limitations"]);
    assert_eq!(tenant.fetch("/tenants/"), json!([expected]));
    let template = json!({
        "input_template": {
            "temperature": "required, float",
            "repeats": ["optional, int"],
            "sample": "optional, {'vial': 'required, int', 'label': 'optional, str'}",
        },
        "output_template": { "grams": "required, float" },
    });
    let templates = tenant.fetch("/capabilities/templates?quantity=mass");
    assert_eq!(templates, json!({ "mass-weighing": template }));
}

#[test]
fn tenants_and_capabilities_are_deactivated_and_replaced_while_serving() {
    let app = TestApp::lab(&[]);
    let tenant = app.tenant("lab");
    let add_tenant = format!("add-tenant - --uuid {STRANGER}");
    let deactivate_tenant = format!("deactivate-tenant {STRANGER}");
    finales(&app, &add_tenant, TENANT).unwrap();

    finales(&app, &deactivate_tenant, "").unwrap();
    assert_eq!(Listed::fetch(&tenant, ""), ONLY_THE_TENANT);
    assert_eq!(Listed::fetch(&tenant, "currently_available=0"), ONE_OF_EACH);
    finales(&app, &format!("activate-tenant {STRANGER}"), "").unwrap();
    assert_eq!(Listed::fetch(&tenant, ""), ONE_OF_EACH);

    finales(&app, &deactivate_tenant, "").unwrap();
    finales(&app, &add_tenant, &TENANT.replace("300", "350")).unwrap();
    assert_contains(&tenant.get("/limitations/").text(), "350");
    assert_contains(&finales(&app, "list", "").unwrap(), "balance");

    let earlier_id = tenant.ask(251);
    let later_request = request(json!({ "temperature": 1 }));
    finales(&app, "deactivate-capability mass weighing", "").unwrap();
    assert_eq!(
        Listed::fetch(&tenant, "currently_available=false"),
        ONLY_THE_TENANT
    );
    tenant
        .post("/requests/", &later_request)
        .expect_detail(400, "deactivated");

    // A new schema holds for later requests, and the earlier one can still be resolved.
    let new_capability = CAPABILITY.replace("temperature", "kelvin");
    app.post("/api/finales/capabilities", new_capability)
        .expect(201);
    tenant
        .post("/requests/", &later_request)
        .expect_detail(400, "kelvin");
    tenant.create("/results/", &result(&earlier_id, json!({ "grams": 1 })));
    assert_eq!(tenant.status(&earlier_id), "resolved");
    assert_eq!(Listed::fetch(&tenant, ""), ONE_OF_EACH);
    assert_eq!(app.documents().len(), 2);
}

fn add_capability_with(app: &TestApp, schema: Value) -> Reply {
    let capability = json!({
        "quantity": "mass",
        "method": "weighing",
        "json_schema_specifications": schema,
        "json_schema_result_output": {},
    });
    app.send(Method::POST, "/api/finales/capabilities", capability)
}

#[test]
fn no_schema_makes_the_registry_fetch_or_loop() {
    let app = TestApp::empty_lab(&[]);
    let host = MockDevice::start();

    let remote = json!({ "$ref": host.url("/schema") });
    add_capability_with(&app, remote).expect_problem(400, "invalid-request", &["/schema"]);
    assert!(host.take().is_empty());

    let invalid = json!({ "type": "thing" });
    add_capability_with(&app, invalid).expect_problem(400, "invalid-request", &["thing"]);

    let cycle = json!({ "$ref": "#/$defs/cycle" });
    let recursive = json!({
        "type": "object",
        "$defs": { "cycle": { "anyOf": [cycle, cycle] } },
        "properties": { "temperature": cycle, "next": { "$ref": "#" } },
    });
    add_capability_with(&app, recursive).expect(201);
    app.enrol(json!({}));
    let tenant = app.tenant("lab");
    let templates = tenant.fetch("/capabilities/templates/");
    assert!(templates["mass-weighing"]["input_template"]["next"].is_object());
    // Whether a value fits such a schema is not defined. The request must only be answered.
    let reply = tenant.post("/requests/", &request(json!({ "temperature": 250 })));
    assert!(reply.status < 500, "{}", reply.text());
}
