//! A plant of 100 modules: its listing, a command, and state reports.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::json;

use crate::comparison::compare;
use crate::plant;
use crate::support::measure::medians;
use crate::support::{TestApp, segment};
use crate::wire::{Bare, Connection};

const MODULES: usize = 100;
const SAMPLES: usize = 1_001;
const DEVICES: usize = 50;
const REPORTS_EACH: usize = 400;

pub fn measure() {
    let app = TestApp::start();
    let device = Bare::serving(Vec::new());
    let mut registry = Connection::to(&app.origin);
    for document in plant::documents(MODULES, &device.origin) {
        registry.call("POST", "/api/documents", &document);
    }

    println!("{MODULES} modules");
    listing(&app, &mut registry);
    command(&mut registry, &device);
    reports(&app);
}

fn report(registry: &mut Connection, module: usize, count: usize) {
    let skill = segment(&plant::skill_iri(module, 0));
    let route = format!("/api/skills/{skill}/states");
    let state = ["Starting", "Execute", "Complete", "Idle"][count % 4];
    registry.call("PATCH", &route, &json!({ "newState": state }).to_string());
}

fn listing(app: &TestApp, registry: &mut Connection) {
    let bare = Bare::serving(registry.call("GET", "/api/modules", "").to_vec());
    let mut sides = [registry, &mut Connection::to(&bare.origin)];
    let mut compare_listings = |name, samples, pause| {
        let times = medians(
            samples,
            || std::thread::sleep(pause),
            |side, _| {
                sides[side].call("GET", "/api/modules", "");
            },
        );
        compare(name, times, "ms", ..=2.0);
    };
    compare_listings(
        "list the modules, against a bare handler",
        SAMPLES,
        Duration::ZERO,
    );

    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| report_100_states_a_second(app, &is_done));
        compare_listings(
            "  while 100 states change a second",
            SAMPLES,
            Duration::ZERO,
        );
        // Two such pauses are longer than the time between two reports.
        let pause = Duration::from_millis(6);
        compare_listings("  and each request finds a change", SAMPLES / 5, pause);
        is_done.store(true, Ordering::Relaxed);
    });
}

fn report_100_states_a_second(app: &TestApp, is_done: &AtomicBool) {
    const MAX_REPORTS: usize = 60_000;

    let mut device = Connection::to(&app.origin);
    let started = Instant::now();
    for count in 0..MAX_REPORTS {
        if is_done.load(Ordering::Relaxed) {
            return;
        }
        let due = started + Duration::from_millis(10 * count as u64);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        report(&mut device, count % MODULES, count / MODULES);
    }
}

/// The registry opens a new connection for each command, so the first baseline does too.
fn command(registry: &mut Connection, device: &Bare) {
    let execution =
        json!({ "skillIri": plant::skill_iri(0, 0), "commandTypeIri": "Start" }).to_string();
    let mut open_connection = Connection::to(&device.origin);
    let [through_registry, direct, kept_open] = medians(
        SAMPLES,
        || {},
        |side, _| {
            if side == 0 {
                registry.call("POST", "/api/skill-executions", &execution);
            } else if side == 1 {
                Connection::to(&device.origin).call("POST", "/0/0/Start", "[]");
            } else {
                open_connection.call("POST", "/0/0/Start", "[]");
            }
        },
    );
    compare(
        "a command, against calling the device",
        [through_registry, direct],
        "ms",
        ..=3.0,
    );
    compare(
        "  on a connection that is kept open",
        [through_registry, kept_open],
        "ms",
        ..=3.0,
    );
}

fn reports(app: &TestApp) {
    let started = Instant::now();
    std::thread::scope(|scope| {
        for module in 0..DEVICES {
            let mut device = Connection::to(&app.origin);
            scope.spawn(move || {
                for count in 0..REPORTS_EACH {
                    report(&mut device, module, count);
                }
            });
        }
    });
    let reports_a_second = (DEVICES * REPORTS_EACH) as f64 / started.elapsed().as_secs_f64();

    let rates = [reports_a_second, synced_commits_a_second()];
    compare(
        "reports of 50 devices, against a commit each",
        rates,
        "/s",
        3.0..,
    );
}

fn synced_commits_a_second() -> f64 {
    const COMMITS: u32 = 5_000;

    let folder = tempfile::tempdir().unwrap();
    let database = rusqlite::Connection::open(folder.path().join("states.sqlite")).unwrap();
    let set_up = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
        CREATE TABLE states (skill PRIMARY KEY, state)";
    database.execute_batch(set_up).unwrap();
    let mut save = database
        .prepare("REPLACE INTO states VALUES (?, ?)")
        .unwrap();

    let started = Instant::now();
    for count in 0..COMMITS {
        let skill = plant::skill_iri(count as usize % DEVICES, 0);
        save.execute((skill, count)).unwrap();
    }
    f64::from(COMMITS) / started.elapsed().as_secs_f64()
}
