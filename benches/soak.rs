//! Shows whether memory and speed stay level under churn.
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
const STATES: [&str; 4] = ["Starting", "Execute", "Complete", "Idle"];

fn main() {
    let app = TestApp::start();
    for device in 0..DEVICES {
        app.upload(plant::module(device));
        register(&app, device, 0);
    }

    measure(&app, 0);
    for round in 1..=ROUNDS {
        std::thread::scope(|scope| {
            for device in 0..DEVICES {
                let app = &app;
                scope.spawn(move || work_for_one_round(app, device));
            }
        });
        measure(&app, round);
    }
}

fn work_for_one_round(app: &TestApp, device: usize) {
    for boot in 1..=REGISTRATIONS / ROUNDS / DEVICES {
        register(app, device, boot);
        for count in 0..REPORTS / REGISTRATIONS {
            report(app, device, count);
        }
    }
}

fn measure(app: &TestApp, finished_rounds: usize) {
    let reports = REPORTS * finished_rounds / ROUNDS;
    let registrations = REGISTRATIONS * finished_rounds / ROUNDS;
    println!("\nafter {reports} reports and {registrations} registrations");
    time("report a state", |sample| report(app, 0, sample));
    time("register again", |sample| register(app, 0, sample));
    time("ask for the idle skills", |_| {
        app.get("/api/queries/idle-skills").expect(200)
    });
    println!("  memory: {} MiB", memory(app.process_id()));
}

/// Each boot has another port, so that no registration repeats the one before.
fn register(app: &TestApp, device: usize, boot: usize) {
    let origin = format!("http://127.0.0.1:{}", 1 + boot % 1_000);
    app.post("/api/skills", plant::skill(device, 0, &origin))
        .expect(201);
}

fn report(app: &TestApp, device: usize, count: usize) {
    let skill = segment(&plant::skill_iri(device, 0));
    let route = format!("/api/skills/{skill}/states");
    let body = json!({ "newState": STATES[count % STATES.len()] });
    app.send(Method::PATCH, &route, body).expect(200);
}
