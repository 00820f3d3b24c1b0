//! The console in a real browser, driven by `tests/peers/console.py`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::plc::python;
use crate::support::{Process, TestApp, client, install, skillgraph};

fn start(origin: &str, journey: &str) -> Process {
    install("chromium", "chromium");
    Process::start(python().args(["tests/peers/console.py", origin, journey]))
}

/// Returns the runs that there are afterwards.
fn on_the_demo(journey: &str) -> Option<usize> {
    let demo = Process::start(skillgraph().args(["demo", "--listen", "127.0.0.1:0"]));
    let origin = demo.origin();
    start(&origin, journey).read_until("done");
    let runs: Value = client()
        .get(format!("{origin}/api/runs"))
        .send()
        .unwrap()
        .json()
        .unwrap();
    runs.as_array().map(Vec::len)
}

#[test]
fn a_module_with_markup_in_its_label_is_registered_queried_and_deleted() {
    let app = TestApp::start();
    start(&app.origin, "register").read_until("done");
    assert!(app.documents().is_empty());
}

#[test]
fn a_skill_runs_once_despite_enter_and_a_double_click() {
    assert_eq!(on_the_demo("operate"), Some(1));
}

#[test]
fn an_order_shows_its_reasons_or_its_plan_before_it_starts() {
    assert_eq!(on_the_demo("order"), Some(2));
}

#[test]
fn a_number_typed_with_a_comma_is_refused_by_name() {
    assert_eq!(on_the_demo("type_numbers"), Some(1));
}

#[test]
fn a_run_shows_its_warnings_and_what_became_of_its_work() {
    assert_eq!(on_the_demo("warn_and_fail"), Some(1));
}

#[test]
fn the_first_user_ends_the_open_access() {
    assert_eq!(on_the_demo("administer"), None);
}

#[test]
fn a_lost_connection_is_told() {
    let mut app = TestApp::start();
    let browser = start(&app.origin, "lose_the_registry");
    browser.read_until("watching");
    app.process.kill();
    assert_eq!(browser.read_until("done"), ["done"]);
}

#[test]
fn the_scripts_pass_their_linter_and_their_type_checker() {
    const SCRIPTS: [&str; 3] = ["actions.js", "live.js", "values.js"];

    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("js");
    std::fs::create_dir_all(&folder).unwrap();
    let files = SCRIPTS.map(|name| format!("src/console/assets/{name}"));
    for file in files
        .iter()
        .map(Path::new)
        .chain([Path::new("tests/peers/eslint.config.mjs")])
    {
        std::fs::copy(file, folder.join(file.file_name().unwrap())).unwrap();
    }
    for line in [
        "npm install --silent --prefix . eslint@9.39.5 @eslint/js@9.39.5 globals@17.15.0 typescript@5.9.3",
        &format!("npx --no -- eslint --max-warnings 0 {}", SCRIPTS.join(" ")),
        &format!(
            "npx --no -- tsc --noEmit --allowJs --checkJs --strict --target es2023 --module es2022 {}",
            SCRIPTS.join(" ")
        ),
    ] {
        let output = Command::new("sh")
            .args(["-c", line])
            .current_dir(&folder)
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
        );
    }
}
