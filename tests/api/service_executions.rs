use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Answer, MockDevice, Reply, TestApp};

fn call(app: &TestApp, full_path: &str, parameters: Value) -> Reply {
    let execution =
        json!({ "fullPath": full_path, "methodType": "POST", "parameters": parameters });
    app.send(Method::POST, "/api/service-executions", execution)
}

#[test]
fn a_service_under_a_registered_base_is_called_as_described() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.add(&format!(":Checker WADL:hasBase '{}' .", device.address));
    device.answer(Answer::Status(201, r#"{"ok":true}"#));
    let parameters = json!([
        { "name": "link", "type": "QueryParameter", "dataType": "xsd:string", "location": "body", "value": "a" },
        { "name": "size", "type": "QueryParameter", "location": "body", "value": 0 },
        { "name": "mode", "type": "QueryParameter", "value": "x y" },
    ]);
    let reply = call(
        &app,
        &format!("{}/GeometryChecker", device.address),
        parameters,
    )
    .expect(200);
    let res =
        json!({ "statusCode": 201, "headers": { "content-length": "11" }, "body": { "ok": true } });
    assert_eq!(
        reply.json(),
        json!({ "msg": "Service successfully executed", "res": res })
    );
    let received = device.take_one();
    assert_eq!(received.line, "POST /GeometryChecker?mode=x+y");
    assert_eq!(received.body, json!({ "link": "a", "size": 0 }));

    device.answer(Answer::Redirect(device.url("/other")));
    call(&app, &device.url("/x"), json!([])).expect_problem(502, "device-failed", &["redirect"]);
    device.take_one();
}

#[test]
fn nothing_outside_a_registered_base_is_called() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    let document = app.add(&format!(
        ":Checker WADL:hasBase '{}' .",
        device.url("/open")
    ));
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
    call(&app, &device.url("/open"), json!([])).expect(200);
    app.delete(&format!(
        "/api/documents/{}",
        document["id"].as_str().unwrap()
    ))
    .expect(204);
    call(&app, &device.url("/open"), json!([])).expect(403);
    device.take_one();
}

#[test]
fn an_operator_can_allow_a_target() {
    let (allowed, other) = (MockDevice::start(), MockDevice::start());
    let app = TestApp::with_flags(&["--allow-target", &allowed.address]);
    call(&app, &allowed.url("/any/path"), Value::Null).expect(200);
    call(&app, &other.url("/any/path"), Value::Null).expect(403);
    let disguised = format!("http://{}@{}/", allowed.address, other.address);
    assert!([400, 403].contains(&call(&app, &disguised, Value::Null).status));
    assert_eq!((allowed.take().len(), other.take().len()), (1, 0));
}
