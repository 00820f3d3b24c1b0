//! The commands that ask a running registry, and `skillgraph check`, which needs none.
//!
//! Other tests of the command line use the functions and the exit codes here.

use serde_json::Value;

use crate::common::{assert_contains, id_of};
use crate::simulator::Simulation;
use crate::support::plant::{DRILL, FOREVER_MS, prefixed};
use crate::support::{Process, TestApp, closed_port, column, skillgraph};

/// The exit codes, as `docs/reference/command-line.md` lists them.
pub mod exit {
    pub const OK: i32 = 0;
    pub const FAILED: i32 = 1;
    pub const USAGE: i32 = 2;
    pub const UNREACHABLE: i32 = 3;
    pub const NEEDS_LOGIN: i32 = 4;
    pub const MAY_BE_MOVING: i32 = 5;
}

/// Runs a command against the registry at `origin`. Asserts its exit code, and what it mentions.
///
/// A `|` in the line stands for a space within an argument. Returns both outputs, or with `--json`
/// only the standard output.
#[track_caller]
pub fn check_at(origin: &str, line: &str, code: i32, mentions: &[&str]) -> String {
    let output = skillgraph()
        .env("SKILLGRAPH_URL", origin)
        .args(line.split(' ').map(|argument| argument.replace('|', " ")))
        .output()
        .unwrap();
    let mut printed = String::from_utf8(output.stdout).unwrap();
    if !line.contains("--json") {
        printed += &String::from_utf8(output.stderr).unwrap();
    }

    assert_eq!(output.status.code(), Some(code), "{line}: {printed}");
    for mention in mentions {
        assert_contains(&printed, mention);
    }
    printed
}

/// [`check_at`] the origin of this registry.
#[track_caller]
pub fn check(app: &TestApp, line: &str, code: i32, mentions: &[&str]) -> String {
    check_at(&app.origin, line, code, mentions)
}

/// What a command that must succeed prints with `--json`.
#[track_caller]
pub fn answer(app: &TestApp, line: &str) -> Value {
    serde_json::from_str(&check(app, &format!("{line} --json"), exit::OK, &[])).unwrap()
}

#[test]
fn a_folder_is_registered_listed_and_queried_by_short_names() {
    let app = TestApp::start();
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::create_dir(folder.path().join("hall")).unwrap();
    write("broken.ttl", "<a> <b> .");
    write("hall/drill.TTL", DRILL);
    write("notes.txt", "x");
    write(
        "twin.ttl",
        &prefixed("<urn:other:DrillHoles> a CSS:Skill ."),
    );
    let register = format!("register {}", folder.path().display());

    check(
        &app,
        &format!("{register} --dry-run"),
        exit::FAILED,
        &["2 would be registered"],
    );
    assert!(app.documents().is_empty());

    let report = [
        "[1/3]",
        "line 1",
        "skills DrillHoles",
        "warning: no module",
        "2 registered, 1 refused",
    ];
    check(&app, &register, exit::FAILED, &report);
    check(
        &app,
        "list",
        exit::OK,
        &["plant#DrillHoles", "Idle", "depthMm"],
    );
    check(
        &app,
        "list modules",
        exit::OK,
        &["Drill   DrillHoles  Drilling"],
    );
    assert_eq!(answer(&app, "list documents"), app.fetch("/api/documents"));

    // A name that is ambiguous or misspelt runs nothing.
    check(
        &app,
        "run DrillHoles",
        exit::FAILED,
        &["several", "urn:other:DrillHoles"],
    );
    check(
        &app,
        "run drilling",
        exit::FAILED,
        &["the nearest is Drilling"],
    );
    assert_eq!(app.get("/api/runs").header("x-total-count"), "0");

    let by_capability = "query skills-for-capability capability=Drilling";
    check(&app, by_capability, exit::OK, &["DrillHoles  Drill"]);
    let by_process_type = "query modules-by-process-type processType=Trennen --csv";
    check(&app, by_process_type, exit::OK, &["plant#Drill,"]);
    assert_eq!(answer(&app, "query ASK|{}")["boolean"], true);
    check(
        &app,
        "query SELECT|nonsense",
        exit::FAILED,
        &["SPARQL", "line 1"],
    );
    check(
        &app,
        "query DROP|ALL",
        exit::FAILED,
        &["an update", "sent as a query"],
    );
    assert_eq!(app.names("modules"), ["Drill"]);
}

#[test]
fn repositories_are_added_selected_and_removed_under_either_verb() {
    let app = TestApp::start();

    check(&app, "repo add trial", exit::OK, &["trial"]);
    check(&app, "repo create spare", exit::OK, &["spare"]);
    assert_eq!(
        column(&answer(&app, "repo delete spare"), "id"),
        ["default", "trial"]
    );
    assert_eq!(answer(&app, "repo select trial")[1]["selected"], true);
    assert_eq!(
        column(&answer(&app, "repo remove default"), "id"),
        ["trial"]
    );
}

#[test]
fn runs_plans_and_orders_are_followed_to_their_end() {
    let app = TestApp::start();
    let simulation = Simulation::of_demo(&app);

    let progress = [
        "accepted as run",
        "Complete",
        "succeeded: ",
        "removedMm3=1018",
    ];
    check(
        &app,
        "run DrillHoles depthMm=12 holes=3",
        exit::OK,
        &progress,
    );
    assert_eq!(
        answer(&app, "run Sawing lengthMm=250")["status"],
        "succeeded"
    );
    check(
        &app,
        "run Drilling depthMm=deep",
        exit::FAILED,
        &["must be a number"],
    );
    check(&app, "list runs", exit::OK, &["DrillHoles"]);
    assert_eq!(simulation.received("Start"), 2);

    // Planning and placing an order start nothing.
    let possible = "plan --has station=1 --must-have depth>=12";
    check(&app, possible, exit::OK, &["Conveying", "depthMm=12"]);
    let reason = "reason: Drilling: Depth must be at most 40";
    check(&app, "plan --must-have depth=50", exit::FAILED, &[reason]);
    let order = answer(
        &app,
        "order place --has station=1 --must-have depth=12 --attach Cargo.toml --default holes=2",
    );
    assert_eq!(order["files"][0]["name"], "Cargo.toml");
    assert_eq!(simulation.received("Start"), 2);

    let start = format!("order start {}", id_of(&order));
    check(
        &app,
        &start,
        exit::OK,
        &["step 2: Drilling succeeded", "has succeeded"],
    );
    check(
        &app,
        "order place --must-have depth=50 --start",
        exit::FAILED,
        &["unsolvable"],
    );
    assert_eq!(simulation.received("Start"), 4);

    let newest = answer(&app, "order list --limit 1");
    assert_eq!(column(&newest, "status"), ["unsolvable"]);
    check(
        &app,
        &format!("order remove {}", id_of(&newest[0])),
        exit::OK,
        &[],
    );
    let newest = answer(&app, "order list --limit 1");
    assert_eq!(column(&newest, "status"), ["succeeded"]);

    let detach = "order place --has station=1 --must-have depth=9 --start --detach";
    assert_eq!(answer(&app, detach)["status"], "running");
}

#[test]
fn ctrl_c_cancels_the_run() {
    let app = TestApp::start();
    let _simulation = Simulation::start(&app, &[DRILL.into()], FOREVER_MS, &[]);
    let arguments = ["run", "DrillHoles", "depthMm=9", "--url", &app.origin];
    let command = Process::start(skillgraph().args(arguments));
    command.read_until("Execute");

    command.signal("INT");

    command.read_until("cancelled");
    app.await_state("DrillHoles", "Stopped");
}

#[test]
fn the_exit_code_tells_why_a_command_has_failed() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();

    check_at(&nowhere, "list", exit::UNREACHABLE, &[]);
    check(&app, "list everything", exit::USAGE, &["modules"]);
    check(&app, "plan", exit::USAGE, &["--must-have"]);

    let token = app.user("viewer").unwrap().replace("Bearer ", "");
    check(&app, "list", exit::NEEDS_LOGIN, &["--token"]);
    let register = format!("register fixtures/demo --token {token}");
    check(&app, &register, exit::NEEDS_LOGIN, &["engineer"]);
    check(&app, &format!("list --token {token}"), exit::OK, &["SKILL"]);
}

#[test]
fn completions_know_the_flags_without_a_registry() {
    let (nowhere, _port) = closed_port();

    check_at(&nowhere, "completions bash", exit::OK, &["--must-have"]);
}

#[test]
fn a_new_data_folder_is_named_and_outranks_the_url() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().join("data");
    let password_file = folder.path().join("password");
    std::fs::write(&password_file, "opensesame\n").unwrap();
    let add_user = |name| {
        let output = skillgraph()
            .args(["user", "add", name, "--role", "admin", "--data"])
            .arg(&data)
            .stdin(std::fs::File::open(&password_file).unwrap())
            .output()
            .unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };

    let first_notice = add_user("first");
    let second_notice = add_user("second");

    let data_flag = format!("--data {}", data.display());
    assert_contains(&first_notice, &format!("serve {data_flag}"));
    assert_eq!(second_notice, "");
    let (nowhere, _port) = closed_port();
    check_at(&nowhere, &format!("export {data_flag}"), exit::OK, &[]);
}

#[test]
fn check_reports_like_a_compiler_without_a_registry() {
    let (nowhere, _port) = closed_port();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("drill.ttl");
    let check_file = format!("check {}", file.display());
    let line = 1 + DRILL
        .lines()
        .position(|line| line.contains("providesSkill"))
        .unwrap();

    let summary = check_at(
        &nowhere,
        "check fixtures/demo --deny-warnings",
        exit::OK,
        &[],
    );
    assert_eq!(summary, "files: 4, errors: 0, warnings: 0\n");

    std::fs::write(
        &file,
        DRILL.replace("CSS:providesSkill", "nope:providesSkill"),
    )
    .unwrap();
    let error = format!("drill.ttl:{line}:5: error: ");
    check_at(&nowhere, &check_file, exit::FAILED, &[&error, "|     ^"]);

    std::fs::write(&file, DRILL.replace("providesSkill", "providesSkil")).unwrap();
    let warning = format!("drill.ttl:{line}:9: warning: ");
    check_at(
        &nowhere,
        &check_file,
        exit::OK,
        &[&warning, "[unknown-term]"],
    );

    let check_strictly = format!("{check_file} --deny-warnings --json");
    let printed = check_at(&nowhere, &check_strictly, exit::FAILED, &[]);
    let findings: Value = serde_json::from_str(&printed).unwrap();
    assert_eq!(findings[0]["line"], line);
}
