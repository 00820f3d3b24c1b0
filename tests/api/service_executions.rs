//! `/api/service-executions`: an HTTP call on a client's behalf, to a declared or allowed URL only.

use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{document_path, start_with};
use crate::support::{Answer, MockDevice, Reply, TestApp};

fn call(app: &TestApp, url: &str, parameters: Value) -> Reply {
    let execution = json!({ "fullPath": url, "methodType": "POST", "parameters": parameters });
    app.send(Method::POST, "/api/service-executions", execution)
}

/// Registers a document that declares this base URL, and returns the receipt.
fn declare_base(app: &TestApp, base: &str) -> Value {
    app.add(&format!(":Checker WADL:hasBase '{base}' ."))
}

#[test]
fn a_service_under_a_registered_base_is_called_as_described() {
    let app = TestApp::start();
    let device = MockDevice::start();
    device.answer(Answer::Status(201, r#"{"ok":true}"#));
    declare_base(&app, &device.address);
    let parameters = json!([
        {
            "name": "link",
            "type": "QueryParameter",
            "dataType": "xsd:string",
            "location": "body",
            "value": "a",
        },
        { "name": "size", "type": "QueryParameter", "location": "body", "value": 0 },
        { "name": "mode", "type": "QueryParameter", "value": "x y" },
    ]);

    let reply = call(
        &app,
        &format!("{}/GeometryChecker", device.address),
        parameters,
    )
    .expect(200);

    let expected = json!({
        "msg": "Service successfully executed",
        "res": { "statusCode": 201, "headers": { "content-length": "11" }, "body": { "ok": true } },
    });
    assert_eq!(reply.json(), expected);
    let received = device.take_one();
    assert_eq!(received.line, "POST /GeometryChecker?mode=x+y");
    assert_eq!(received.body, json!({ "link": "a", "size": 0 }));
}

#[test]
fn a_redirect_is_not_followed() {
    let app = TestApp::start();
    let device = MockDevice::start();
    device.answer(Answer::Redirect(device.url("/other")));
    declare_base(&app, &device.address);

    let reply = call(&app, &device.url("/x"), json!([]));

    reply.expect_problem(502, "device-failed", &["redirect"]);
    assert_eq!(device.take_one().line, "POST /x");
}

#[test]
fn nothing_outside_a_registered_base_is_called() {
    let app = TestApp::start();
    let device = MockDevice::start();
    let base = device.url("/open");
    let document = declare_base(&app, &base);

    for path in [
        "/",
        "/opener",
        "/open/../shut",
        "/open/%2e%2e/shut",
        "/open/..%2fshut",
        "/open/..;/shut",
    ] {
        let reply = call(&app, &device.url(path), json!([]));
        reply.expect_problem(
            403,
            "target-not-allowed",
            &["--allow-target", &device.address],
        );
    }
    assert!(device.take().is_empty());

    call(&app, &base, json!([])).expect(200);
    assert_eq!(device.take_one().line, "POST /open");

    app.delete(&document_path(&document)).expect(204);
    call(&app, &base, json!([])).expect(403);
    assert!(device.take().is_empty());
}

#[test]
fn an_operator_can_allow_a_target() {
    let allowed = MockDevice::start();
    let other = MockDevice::start();
    let app = start_with(&format!("--allow-target {}", allowed.address));

    call(&app, &allowed.url("/any/path"), Value::Null).expect(200);
    call(&app, &other.url("/any/path"), Value::Null).expect(403);
    // Here the allowed address is only the URL's user and password.
    let disguised = format!("http://{}@{}/", allowed.address, other.address);
    assert!([400, 403].contains(&call(&app, &disguised, Value::Null).status));

    assert_eq!(allowed.take_one().line, "POST /any/path");
    assert!(other.take().is_empty());
}
