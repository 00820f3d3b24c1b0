//! The commands that ask a running registry, and `check`.

use serde_json::{Value, json};

use crate::simulator::Simulation;
use crate::support::plant::{DEMO, DRILL, FOREVER_MS, prefixed};
use crate::support::{Process, TestApp, closed_port, column, skillgraph};

/// The exit code, and both outputs. A bar stands for a space within an argument.
pub fn command(origin: &str, line: &str) -> (i32, String) {
    let output = skillgraph()
        .env("SKILLGRAPH_URL", origin)
        .args(line.split(' ').map(|word| word.replace('|', " ")))
        .output()
        .unwrap();
    let said = if line.contains("--json") {
        output.stdout
    } else {
        [output.stdout, output.stderr].concat()
    };
    (
        output.status.code().unwrap(),
        String::from_utf8(said).unwrap(),
    )
}

#[track_caller]
pub fn check(app: &TestApp, line: &str, code: i32, mentions: &[&str]) -> String {
    let (found, said) = command(&app.origin, line);
    assert!(
        found == code && mentions.iter().all(|text| said.contains(text)),
        "{line} gave {found}: {said}"
    );
    said
}

#[track_caller]
pub fn answer(app: &TestApp, line: &str) -> Value {
    serde_json::from_str(&check(app, &format!("{line} --json"), 0, &[])).unwrap()
}

#[test]
fn a_folder_is_registered_listed_and_queried_by_short_names() {
    let (app, folder) = (TestApp::start(), tempfile::tempdir().unwrap());
    std::fs::create_dir(folder.path().join("hall")).unwrap();
    let twin = prefixed("<urn:other:DrillHoles> a CSS:Skill .");
    for (name, text) in [
        ("broken.ttl", "<a> <b> ."),
        ("hall/drill.TTL", DRILL),
        ("notes.txt", "x"),
        ("twin.ttl", &twin),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let register = format!("register {}", folder.path().display());
    check(
        &app,
        &format!("{register} --dry-run"),
        1,
        &["2 would be registered"],
    );
    assert!(app.documents().is_empty());
    check(
        &app,
        &register,
        1,
        &[
            "[1/3]",
            "line 1",
            "skills DrillHoles",
            "warning: no module",
            "2 registered, 1 refused",
        ],
    );
    check(&app, "list", 0, &["plant#DrillHoles", "Idle", "depthMm"]);
    check(&app, "list modules", 0, &["Drill   DrillHoles  Drilling"]);
    assert_eq!(answer(&app, "list documents"), app.fetch("/api/documents"));
    check(
        &app,
        "run DrillHoles",
        1,
        &["several", "urn:other:DrillHoles"],
    );
    check(&app, "run drilling", 1, &["the nearest is Drilling"]);
    check(
        &app,
        "query skills-for-capability capability=Drilling",
        0,
        &["DrillHoles  Drill"],
    );
    check(
        &app,
        "query modules-by-process-type processType=Trennen --csv",
        0,
        &["plant#Drill,"],
    );
    assert_eq!(answer(&app, "query ASK|{}")["boolean"], true);
    check(&app, "query SELECT|nonsense", 1, &["SPARQL", "line 1"]);
    check(&app, "query DROP|ALL", 1, &["an update", "sent as a query"]);

    check(&app, "repo add trial", 0, &["trial"]);
    check(&app, "repo create spare", 0, &["spare"]);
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
    let simulation = Simulation::start(&app, &DEMO.map(Into::into), 1, &[]);
    check(
        &app,
        "run DrillHoles depthMm=12 holes=3",
        0,
        &[
            "accepted as run",
            "Complete",
            "succeeded: ",
            "removedMm3=1018",
        ],
    );
    assert_eq!(
        answer(&app, "run Sawing lengthMm=250")["status"],
        "succeeded"
    );
    check(&app, "run Drilling depthMm=deep", 1, &["must be a number"]);
    check(
        &app,
        "plan --has station=1 --must-have depth>=12",
        0,
        &["Conveying", "depthMm=12"],
    );
    check(
        &app,
        "plan --must-have depth=50",
        1,
        &["reason: Drilling: Depth must be at most 40"],
    );
    let order = answer(
        &app,
        "order place --has station=1 --must-have depth=12 --attach Cargo.toml --default holes=2",
    );
    assert_eq!(
        (simulation.received("Start"), &order["files"][0]["name"]),
        (2, &json!("Cargo.toml"))
    );
    check(
        &app,
        &format!("order start {}", order["id"].as_str().unwrap()),
        0,
        &["step 2: Drilling succeeded", "has succeeded"],
    );
    check(
        &app,
        "order place --must-have depth=50 --start",
        1,
        &["unsolvable"],
    );
    check(&app, "list runs", 0, &["DrillHoles"]);
    assert_eq!(simulation.received("Start"), 4);
    assert_eq!(
        column(&answer(&app, "order list --limit 1"), "status"),
        ["unsolvable"]
    );
    let unsolvable = answer(&app, "order list --limit 1")[0]["id"].take();
    check(
        &app,
        &format!("order remove {}", unsolvable.as_str().unwrap()),
        0,
        &[],
    );
    assert_eq!(
        column(&answer(&app, "order list --limit 1"), "status"),
        ["succeeded"]
    );
    let detached = answer(
        &app,
        "order place --has station=1 --must-have depth=9 --start --detach",
    );
    assert_eq!(detached["status"], "running");
}

#[test]
fn ctrl_c_cancels_the_run() {
    let app = TestApp::start();
    let _simulation = Simulation::start(&app, &[DRILL.into()], FOREVER_MS, &[]);
    let run =
        Process::start(skillgraph().args(["run", "DrillHoles", "depthMm=9", "--url", &app.origin]));
    run.read_until("Execute");
    run.signal("INT");
    run.read_until("cancelled");
    app.await_state("DrillHoles", "Stopped");
}

#[test]
fn the_exit_code_tells_why_a_command_has_failed() {
    let (app, (nowhere, _port)) = (TestApp::start(), closed_port());
    assert_eq!(command(&nowhere, "list").0, 3);
    check(&app, "list everything", 2, &["modules"]);
    check(&app, "plan", 2, &["--must-have"]);
    let token = app.user("viewer").unwrap().replace("Bearer ", "");
    check(&app, "list", 4, &["--token"]);
    check(
        &app,
        &format!("register fixtures/demo --token {token}"),
        4,
        &["engineer"],
    );
    check(&app, &format!("list --token {token}"), 0, &["SKILL"]);
    check(&app, "completions bash", 0, &["--must-have"]);
}

#[test]
fn a_new_data_folder_is_named_and_outranks_the_url() {
    let (folder, (nowhere, _port)) = (tempfile::tempdir().unwrap(), closed_port());
    let [data, password] = ["data", "password"].map(|name| folder.path().join(name));
    std::fs::write(&password, "opensesame\n").unwrap();
    let add = |name| {
        let mut adding = skillgraph();
        adding
            .args(["user", "add", name, "--role", "admin", "--data"])
            .arg(&data);
        let output = adding
            .stdin(std::fs::File::open(&password).unwrap())
            .output()
            .unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(add("first").contains(&format!("serve --data {}", data.display())));
    assert_eq!(add("second"), "");
    assert_eq!(
        command(&nowhere, &format!("export --data {}", data.display())).0,
        0
    );
}

#[test]
fn check_reports_like_a_compiler_without_a_registry() {
    let (folder, (nowhere, _port)) = (tempfile::tempdir().unwrap(), closed_port());
    let (file, line) = (
        folder.path().join("drill.ttl"),
        DRILL
            .lines()
            .position(|line| line.contains("providesSkill"))
            .unwrap()
            + 1,
    );
    let run = |text: String, flags: &str| {
        std::fs::write(&file, text).unwrap();
        command(&nowhere, &format!("check {}{flags}", file.display()))
    };
    assert_eq!(
        command(&nowhere, "check fixtures/demo --deny-warnings"),
        (0, "files: 4, errors: 0, warnings: 0\n".to_owned())
    );
    let (code, said) = run(DRILL.replace("CSS:providesSkill", "nope:providesSkill"), "");
    assert!(
        code == 1
            && said.contains(&format!("drill.ttl:{line}:5: error: "))
            && said.contains("|     ^"),
        "{said}"
    );
    let misspelt = || DRILL.replace("providesSkill", "providesSkil");
    let (code, said) = run(misspelt(), "");
    assert!(
        code == 0
            && said.contains(&format!("drill.ttl:{line}:9: warning: "))
            && said.contains("[unknown-term]"),
        "{said}"
    );
    let (code, said) = run(misspelt(), " --deny-warnings --json");
    assert_eq!(
        (
            code,
            &serde_json::from_str::<Value>(&said).unwrap()[0]["line"]
        ),
        (1, &json!(line))
    );
}
