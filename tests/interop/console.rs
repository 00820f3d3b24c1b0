//! The console in a real browser, driven by `tests/peers/console.py`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::plc::python;
use crate::support::{Process, TestApp, assert_success, client, install, skillgraph};

fn start(origin: &str, journey: &str) -> Process {
    install("chromium", "chromium");
    Process::start(python().args(["tests/peers/console.py", origin, journey]))
}

/// Takes the browser through one journey on the demo. Returns the number of runs afterwards, or
/// `None` if the list of runs then needs a login.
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
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("js");
    std::fs::create_dir_all(&folder).unwrap();
    let config = "eslint.config.mjs";
    std::fs::copy(Path::new("tests/peers").join(config), folder.join(config)).unwrap();
    let mut scripts = Vec::new();
    for entry in std::fs::read_dir("src/console/assets").unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().into_string().unwrap();
        if name.ends_with(".js") {
            std::fs::copy(entry.path(), folder.join(&name)).unwrap();
            scripts.push(name);
        }
    }
    let scripts = scripts.join(" ");

    let run =
        |line: &str| assert_success(Command::new("sh").args(["-c", line]).current_dir(&folder));
    run("npm install --silent --prefix . \
         eslint@9.39.5 @eslint/js@9.39.5 globals@17.15.0 typescript@5.9.3");
    run(&format!("npx --no -- eslint --max-warnings 0 {scripts}"));
    run(&format!(
        "npx --no -- tsc --noEmit --allowJs --checkJs --strict \
         --target es2023 --module es2022 {scripts}"
    ));
}
