//! The commands that start a process (`demo`, `serve`, `simulate`), and their settings.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::common::{array, assert_contains, id_of, rows};
use crate::support::plant::DRILL;
use crate::support::{Process, Reply, TestApp, client, closed_port, outcome, skillgraph, wait_for};

fn command_in(folder: &Path, line: &str) -> Command {
    let mut command = skillgraph();
    command.current_dir(folder).args(line.split(' '));
    command
}

#[track_caller]
fn check_fails(folder: &Path, line: &str, mention: &str) {
    let complaint = outcome(&mut command_in(folder, line), "").unwrap_err();
    assert_contains(&complaint, mention);
}

fn url_in(line: &str) -> &str {
    line.split([' ', '\''])
        .find(|word| word.starts_with("http://127."))
        .unwrap()
}

/// Does what `curl` would do with this line, which must succeed.
#[track_caller]
fn curl(line: &str) -> Value {
    let url = url_in(line);
    let request = match line.split_once(" -d '") {
        Some((_, body)) => client()
            .post(url)
            .body(body.trim_end_matches('\'').to_owned()),
        None => client().get(url),
    };
    let reply = Reply::from(request);
    assert!(reply.status < 400, "{line}: {}", reply.text());
    reply.json()
}

#[test]
fn the_lines_that_the_demo_prints_work() {
    let demo = Process::start(skillgraph().args(["demo", "--listen", "127.0.0.1:0"]));
    let lines = demo.read_until("Ctrl-C");
    let curl_lines: Vec<_> = lines
        .iter()
        .filter(|line| line.starts_with("curl "))
        .collect();
    let [
        modules,
        query,
        outputs,
        start,
        outputs_again,
        reset,
        saw,
        order,
    ] = curl_lines[..]
    else {
        panic!("{curl_lines:?}")
    };

    assert_eq!(array(&curl(modules)).len(), 4);
    assert_eq!(rows(&curl(query)).len(), 4);

    let is_drill_complete = || curl(modules).to_string().contains("#Complete\"");
    let outputs_before = curl(outputs);
    curl(start);
    wait_for("the outputs to change", || {
        curl(outputs_again) != outputs_before
    });
    wait_for("the drill to complete", is_drill_complete);
    curl(reset);
    wait_for("the drill to reset", || !is_drill_complete());

    assert_eq!(curl(saw)["outputs"]["offcutMm"], 2747.0);

    let order = curl(order);
    let start_line = lines
        .iter()
        .find(|line| line.contains("/ID/start"))
        .unwrap();
    let start_url = url_in(start_line).replace("/ID/", &format!("/{}/", id_of(&order)));
    let finished = Reply::from(client().post(start_url)).expect(200).json();
    assert_eq!(finished["steps"][2]["outputs"]["removedMm3"], 151.0);
}

#[test]
fn a_second_process_on_one_data_folder_is_refused() {
    let app = TestApp::start();

    let second = app.administer(&["serve", "--listen", "127.0.0.1:0"], "");

    assert_contains(&second.unwrap_err(), "in use by another");
    app.get("/health").expect(200);
}

#[cfg(unix)]
#[test]
fn a_flag_outranks_a_variable_which_outranks_the_file() {
    /// Each source of settings names a data folder after itself.
    struct Case {
        has_variable: bool,
        has_flag: bool,
        winner: &'static str,
    }
    let cases = [
        Case {
            has_variable: true,
            has_flag: true,
            winner: "flag",
        },
        Case {
            has_variable: true,
            has_flag: false,
            winner: "variable",
        },
        Case {
            has_variable: false,
            has_flag: false,
            winner: "file",
        },
    ];
    let folder = tempfile::tempdir().unwrap();
    let settings = "data = 'file'\nlisten = '127.0.0.1:0'";
    std::fs::write(folder.path().join("s.toml"), settings).unwrap();

    for case in cases {
        let mut serve = command_in(folder.path(), "serve --config s.toml");
        if case.has_variable {
            serve.env("SKILLGRAPH_DATA", "variable");
        }
        if case.has_flag {
            serve.arg("--data=flag");
        }

        let mut process = Process::start(&mut serve);
        process.read_until("listening on");

        let record = folder.path().join(case.winner).join("registry.sqlite");
        assert!(record.exists(), "{}", case.winner);
        assert!(process.terminate().success());
    }
}

#[test]
fn a_registry_that_cannot_start_names_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("s.toml"), "lisen = '127.0.0.1:0'").unwrap();
    let newer_record = rusqlite::Connection::open(folder.join("registry.sqlite")).unwrap();
    newer_record
        .pragma_update(None, "user_version", 999)
        .unwrap();

    check_fails(folder, "serve --config s.toml", "lisen");
    check_fails(folder, "serve --listen 9090", "127.0.0.1:9090");
    check_fails(folder, "serve --device-timeout 0", "device-timeout");
    check_fails(folder, "serve --data s.toml", "s.toml cannot be used");
    check_fails(folder, "serve --data .", "format 999");
}

#[test]
fn a_simulator_that_cannot_start_names_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("drill.ttl"), DRILL).unwrap();
    std::fs::write(folder.join("s.toml"), "lisen = '127.0.0.1:0'").unwrap();
    let (nowhere, _port) = closed_port();
    let simulate = format!("simulate --listen 127.0.0.1:0 --url {nowhere}");

    check_fails(
        folder,
        &format!("{simulate} drill.ttl"),
        "is the registry running?",
    );
    check_fails(
        folder,
        &format!("{simulate} s.toml"),
        "s.toml: invalid Turtle at line 1",
    );
}
