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
    let (device, (closed, _reserved)) = (MockDevice::start(), closed_port());
    app.upload(mix_skill(&[format!("http://{closed}/"), device.url("/")]));
    assert_eq!(events.next()["reachable"], true);
    let first = skill(&app)["lastSeen"].clone();
    wait_for("another probe", || skill(&app)["lastSeen"] != first);
    assert!(device.take().is_empty());

    drop(device);
    assert_eq!(events.next()["reachable"], false);
    assert!(skill(&app)["reachable"] == false && skill(&app)["lastSeen"].is_string());
}

#[test]
fn without_probes_only_reports_and_commands_tell() {
    let (app, device) = (TestApp::start(), MockDevice::start());
    app.upload(mix_skill(&[device.url("/")]));
    assert!(skill(&app)["lastSeen"].is_null());
    app.report("Mix", "Idle").expect(200);
    assert!(skill(&app)["reachable"].is_null() && skill(&app)["lastSeen"].is_string());
    app.command("Mix", "Reset", json!({})).expect(201);
    assert_eq!(skill(&app)["reachable"], true);
}
