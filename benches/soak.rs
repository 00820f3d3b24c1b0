//! Shows whether memory, speed and the data folder stay level under churn.
//!
//! `cargo bench --bench soak` makes a million state reports and 10,000 re-registrations.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[allow(dead_code, reason = "another benchmark uses the rest")]
#[path = "targets/plant.rs"]
mod plant;
#[path = "../tests/support/mod.rs"]
mod support;

use reqwest::Method;
use serde_json::json;
use support::measure::{memory, time};
use support::{TestApp, segment};

const DEVICES: usize = 50;
const ROUNDS: usize = 5;
const REPORTS: usize = 1_000_000;
const REGISTRATIONS: usize = 10_000;

fn main() {
    let app = TestApp::start();
    // Each boot has another port, so no registration repeats the one before.
    let register = |device, boot: usize| {
        let text = plant::skill(device, 0, &format!("http://127.0.0.1:{}", 1 + boot % 1_000));
        app.post("/api/skills", text).expect(201)
    };
    let report = |device, count: usize| {
        let route = format!(
            "/api/skills/{}/states",
            segment(&plant::skill_iri(device, 0))
        );
        let state = ["Starting", "Execute", "Complete", "Idle"][count % 4];
        app.send(Method::PATCH, &route, json!({ "newState": state }))
            .expect(200)
    };
    for device in 0..DEVICES {
        app.upload(plant::module(device));
        register(device, 0);
    }
    for round in 0..=ROUNDS {
        let [reports, boots] = [REPORTS, REGISTRATIONS].map(|all| all * round / ROUNDS);
        println!("\nafter {reports} reports and {boots} registrations");
        time("report a state", |sample| report(0, sample));
        time("register again", |sample| register(0, sample));
        time("ask for the idle skills", |_| {
            app.get("/api/queries/idle-skills").expect(200)
        });
        println!("  memory: {} MiB", memory(app.process_id()));
        std::thread::scope(|scope| {
            for device in (0..DEVICES).filter(|_| round < ROUNDS) {
                scope.spawn(move || {
                    for boot in 0..REGISTRATIONS / ROUNDS / DEVICES {
                        register(device, boot + 1);
                        (0..REPORTS / REGISTRATIONS).for_each(|count| drop(report(device, count)));
                    }
                });
            }
        });
    }
}
