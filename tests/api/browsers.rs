//! What a browser sends on behalf of a page. A page of another origin must not move a machine.

use reqwest::Method;
use serde_json::json;
use tungstenite::client::IntoClientRequest;

use crate::common::start_with;
use crate::support::mixer::STOP;
use crate::support::plant::{iri, mix_skill};
use crate::support::{MockDevice, Reply, TestApp};

const FRONT_END: &str = "http://localhost:4200";

fn start() -> TestApp {
    start_with(&format!(
        "--socket-listen 127.0.0.1:0 --cors-origin {FRONT_END} --allow-host plant.test"
    ))
}

/// Posts a Stop as plain text, which a browser sends to any origin without asking it first.
fn post_stop(app: &TestApp, headers: &[(&str, &str)]) -> Reply {
    let stop = json!({ "skillIri": iri("Mix"), "commandTypeIri": "Stop" });
    let mut request = app
        .request(Method::POST, "/api/skill-executions")
        .header("content-type", "text/plain");
    for (name, value) in headers {
        request = request.header(*name, *value);
    }
    request.body(stop.to_string()).into()
}

fn can_open_socket(app: &TestApp, origin: &str) -> bool {
    let url = app.url("ws://") + "/skills";
    let mut request = url.into_client_request().unwrap();
    request
        .headers_mut()
        .insert("origin", origin.parse().unwrap());
    tungstenite::connect(request).is_ok()
}

#[test]
fn only_a_page_of_an_allowed_origin_and_host_can_act() {
    let app = start();
    let device = MockDevice::start();
    app.upload(mix_skill(&[device.url("/")]));

    for header in [
        ("origin", "http://other.test"),
        ("origin", "null"),
        ("origin", "http://127.0.0.1:1"),
        ("sec-fetch-site", "cross-site"),
    ] {
        post_stop(&app, &[header]).expect_problem(403, "origin-not-allowed", &["--cors-origin"]);
    }
    // After DNS rebinding, the origin and the host agree with each other.
    let rebound = [
        ("host", "other.test:9090"),
        ("origin", "http://other.test:9090"),
    ];
    post_stop(&app, &rebound).expect_problem(403, "host-not-allowed", &["--allow-host other.test"]);
    app.get_with("/api/export", "host", "127.0.0.1.other.test")
        .expect(403);
    assert!(device.take().is_empty());

    post_stop(&app, &[("origin", &app.origin)]).expect(201);
    post_stop(
        &app,
        &[("host", "plant.test"), ("origin", "http://plant.test")],
    )
    .expect(201);
    let reply = post_stop(&app, &[("origin", FRONT_END)]).expect(201);
    assert_eq!(reply.header("access-control-allow-origin"), FRONT_END);
    assert_eq!(device.count(STOP), 3);
}

#[test]
fn only_a_page_of_an_allowed_origin_can_listen() {
    let app = start();
    let own_address = app.url("ws://").replace("ws://", "");

    assert!(!can_open_socket(&app, "http://other.test"));
    assert!(can_open_socket(&app, FRONT_END));
    assert!(can_open_socket(&app, &own_address));
}

#[test]
fn a_preflight_needs_no_login() {
    let app = start();
    app.user("admin");

    let preflight = app
        .request(Method::OPTIONS, "/api/modules")
        .header("origin", FRONT_END)
        .header("access-control-request-method", "DELETE");

    let reply = Reply::from(preflight).expect(200);
    assert_eq!(reply.header("access-control-allow-methods"), "DELETE");
}
