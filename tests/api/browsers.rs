//! What a browser sends on behalf of a page.

use reqwest::Method;
use serde_json::json;
use tungstenite::client::IntoClientRequest;

use crate::support::plant::{iri, mix_skill};
use crate::support::{MockDevice, Reply, TestApp};

const FRONT_END: &str = "http://localhost:4200";

#[test]
fn a_page_of_another_origin_can_neither_act_nor_listen() {
    let flags = [
        "--socket-listen",
        "127.0.0.1:0",
        "--cors-origin",
        FRONT_END,
        "--allow-host",
        "plant.test",
    ];
    let (app, device) = (TestApp::with_flags(&flags), MockDevice::start());
    app.upload(mix_skill(&[device.url("/")]));
    let stop = |headers: &[(&str, &str)]| {
        let body = json!({ "skillIri": iri("Mix"), "commandTypeIri": "Stop" }).to_string();
        let request = app
            .request(Method::POST, "/api/skill-executions")
            .header("content-type", "text/plain");
        Reply::from(
            headers
                .iter()
                .fold(request, |all, (name, value)| all.header(*name, *value))
                .body(body),
        )
    };
    for header in [
        ("origin", "http://other.test"),
        ("origin", "null"),
        ("origin", "http://127.0.0.1:1"),
        ("sec-fetch-site", "cross-site"),
    ] {
        stop(&[header]).expect_problem(403, "origin-not-allowed", &["--cors-origin"]);
    }
    let rebound = [
        ("host", "other.test:9090"),
        ("origin", "http://other.test:9090"),
    ];
    stop(&rebound).expect_problem(403, "host-not-allowed", &["--allow-host other.test"]);
    app.get_with("/api/export", "host", "127.0.0.1.other.test")
        .expect(403);
    assert!(device.take().is_empty());

    stop(&[("origin", &app.origin)]).expect(201);
    stop(&[("host", "plant.test"), ("origin", "http://plant.test")]).expect(201);
    assert_eq!(
        stop(&[("origin", FRONT_END)])
            .expect(201)
            .header("access-control-allow-origin"),
        FRONT_END
    );

    for (origin, is_admitted) in [
        ("http://other.test", false),
        (FRONT_END, true),
        (&app.url("ws://")[5..], true),
    ] {
        let mut request = (app.url("ws://") + "/skills")
            .into_client_request()
            .unwrap();
        request
            .headers_mut()
            .insert("origin", origin.parse().unwrap());
        assert_eq!(
            tungstenite::connect(request).is_ok(),
            is_admitted,
            "{origin}"
        );
    }

    app.user("admin");
    let preflight = app
        .request(Method::OPTIONS, "/api/modules")
        .header("origin", FRONT_END);
    let preflight =
        Reply::from(preflight.header("access-control-request-method", "DELETE")).expect(200);
    assert_eq!(preflight.header("access-control-allow-methods"), "DELETE");
}
