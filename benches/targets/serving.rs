//! A plant of 100 modules: its listing, a command, and state reports.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::json;

use crate::support::measure::medians;
use crate::support::{TestApp, segment};
use crate::wire::{Bare, Connection};
use crate::{compare, plant};

const MODULES: usize = 100;
const SAMPLES: usize = 1_001;
const DEVICES: usize = 50;
const REPORTS_EACH: usize = 400;

pub fn measure() {
    let (app, device) = (TestApp::start(), Bare::serving(Vec::new()));
    let mut registry = Connection::to(&app.origin);
    plant::documents(MODULES, &device.origin)
        .for_each(|text| _ = registry.call("POST", "/api/documents", &text));
    println!("{MODULES} modules");
    listing(&app, &mut registry);
    command(&mut registry, &device);
    reports(&app);
}

fn report(registry: &mut Connection, module: usize, count: usize) {
    let (route, state) = (
        format!(
            "/api/skills/{}/states",
            segment(&plant::skill_iri(module, 0))
        ),
        ["Starting", "Execute", "Complete", "Idle"][count % 4],
    );
    registry.call("PATCH", &route, &json!({ "newState": state }).to_string());
}

fn listing(app: &TestApp, registry: &mut Connection) {
    let bare = Bare::serving(registry.call("GET", "/api/modules", "").to_vec());
    let mut both = [registry, &mut Connection::to(&bare.origin)];
    let mut times = |samples, pause| {
        medians(
            samples,
            || std::thread::sleep(pause),
            |side, _| _ = both[side].call("GET", "/api/modules", ""),
        )
    };
    compare(
        "list the modules, against a bare handler",
        times(SAMPLES, Duration::ZERO),
        "ms",
        ..=2.0,
    );
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let (mut device, begun) = (Connection::to(&app.origin), Instant::now());
            for count in (0..60_000).take_while(|_| !is_done.load(Ordering::Relaxed)) {
                std::thread::sleep(
                    (begun + Duration::from_millis(10 * count as u64))
                        .saturating_duration_since(Instant::now()),
                );
                report(&mut device, count % MODULES, count / MODULES);
            }
        });
        compare(
            "  while 100 states change a second",
            times(SAMPLES, Duration::ZERO),
            "ms",
            ..=2.0,
        );
        compare(
            "  and each request finds a change",
            times(SAMPLES / 5, Duration::from_millis(6)),
            "ms",
            ..=2.0,
        );
        is_done.store(true, Ordering::Relaxed);
    });
}

/// The registry takes a new connection for each command, so that it knows what has been sent.
fn command(registry: &mut Connection, device: &Bare) {
    let execution =
        json!({ "skillIri": plant::skill_iri(0, 0), "commandTypeIri": "Start" }).to_string();
    let mut kept = Connection::to(&device.origin);
    let [own, direct, kept] = medians(
        SAMPLES,
        || {},
        |side, _| match side {
            0 => _ = registry.call("POST", "/api/skill-executions", &execution),
            1 => _ = Connection::to(&device.origin).call("POST", "/0/0/Start", "[]"),
            _ => _ = kept.call("POST", "/0/0/Start", "[]"),
        },
    );
    compare(
        "a command, against calling the device",
        [own, direct],
        "ms",
        ..=3.0,
    );
    compare(
        "  on a connection that is kept open",
        [own, kept],
        "ms",
        ..=3.0,
    );
}

fn reports(app: &TestApp) {
    let begun = Instant::now();
    std::thread::scope(|scope| {
        for module in 0..DEVICES {
            let mut device = Connection::to(&app.origin);
            scope.spawn(move || {
                (0..REPORTS_EACH).for_each(|count| report(&mut device, module, count))
            });
        }
    });
    let own = (DEVICES * REPORTS_EACH) as f64 / begun.elapsed().as_secs_f64();

    let folder = tempfile::tempdir().unwrap();
    let sql = rusqlite::Connection::open(folder.path().join("states.sqlite")).unwrap();
    sql.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE states (skill PRIMARY KEY, state)").unwrap();
    let (mut save, begun) = (
        sql.prepare("REPLACE INTO states VALUES (?, ?)").unwrap(),
        Instant::now(),
    );
    (0..5_000_u32).for_each(|count| {
        _ = save
            .execute((plant::skill_iri(count as usize % DEVICES, 0), count))
            .unwrap()
    });
    compare(
        "reports of 50 devices, against a commit each",
        [own, 5_000.0 / begun.elapsed().as_secs_f64()],
        "/s",
        3.0..,
    );
}
