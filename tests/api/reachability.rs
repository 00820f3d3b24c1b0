//! How the registry knows whether a device can be reached: `reachable` and `lastSeen` of a skill.

use serde_json::{Value, json};

use crate::events::Stream;
use crate::support::plant::{mix_skill, path};
use crate::support::{MockDevice, TestApp, closed_port, wait_for};

fn skill(app: &TestApp) -> Value {
    app.fetch(&path("skills", "Mix"))
}

#[test]
fn probes_follow_a_device_without_sending_it_anything() {
    let app = TestApp::with_flags(&["--probe-interval", "0.05"]);
    let mut events = Stream::open(&app, "type=reachability", None);
    let device = MockDevice::start();
    let (nowhere, _port) = closed_port();

    // One of a skill's addresses is enough.
    app.upload(mix_skill(&[format!("http://{nowhere}/"), device.url("/")]));

    assert_eq!(events.next()["reachable"], true);
    let first_seen = skill(&app)["lastSeen"].take();
    wait_for("another probe", || skill(&app)["lastSeen"] != first_seen);
    assert!(device.take().is_empty());

    drop(device);

    assert_eq!(events.next()["reachable"], false);
    assert_eq!(skill(&app)["reachable"], false);
    assert!(skill(&app)["lastSeen"].is_string());
}

#[test]
fn without_probes_only_reports_and_commands_tell() {
    let app = TestApp::start();
    let device = MockDevice::start();
    app.upload(mix_skill(&[device.url("/")]));
    assert_eq!(skill(&app)["lastSeen"], Value::Null);

    // A report shows that the device is alive, but not that it can be called.
    app.report("Mix", "Idle").expect(200);
    assert!(skill(&app)["lastSeen"].is_string());
    assert_eq!(skill(&app)["reachable"], Value::Null);

    app.command("Mix", "Reset", json!({})).expect(201);
    assert_eq!(skill(&app)["reachable"], true);
}
