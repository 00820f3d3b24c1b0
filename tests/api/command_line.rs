use std::process::Command;

use reqwest::Method;
use serde_json::Value;

use crate::support::{Process, TestApp, closed_port, skillgraph, wait_for};

#[track_caller]
fn check_fails(command: &mut Command, mention: &str) {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        !output.status.success() && message.contains(mention),
        "{message}"
    );
}

#[test]
fn the_lines_that_the_demo_prints_work() {
    let demo = Process::start(skillgraph().args(["demo", "--listen", "127.0.0.1:0"]));
    let lines = demo.read_until("Ctrl-C");
    let client = reqwest::blocking::Client::builder()
        .no_proxy()
        .build()
        .unwrap();
    let run = |line: &str| {
        let url = line
            .split([' ', '\''])
            .find(|word| word.starts_with("http://127."))
            .unwrap();
        let body = line
            .split_once(" -d '")
            .map(|(_, body)| body.trim_end_matches('\'').to_owned());
        let request = client.request(
            if body.is_some() {
                Method::POST
            } else {
                Method::GET
            },
            url,
        );
        let response = request.body(body.unwrap_or_default()).send().unwrap();
        response
            .error_for_status()
            .unwrap()
            .json::<Value>()
            .unwrap()
    };
    let curls: Vec<_> = lines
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
    ] = curls[..]
    else {
        panic!("{curls:?}")
    };
    assert_eq!(run(modules).as_array().unwrap().len(), 4);
    assert_eq!(
        run(query)["results"]["bindings"].as_array().unwrap().len(),
        4
    );
    let before = run(outputs);
    run(start);
    wait_for("the outputs to change", || run(outputs_again) != before);
    wait_for("the drill to complete", || {
        run(modules).to_string().contains("#Complete\"")
    });
    run(reset);
    assert_eq!(run(saw)["outputs"]["offcutMm"], 2747.0);
    let start = lines
        .iter()
        .find(|line| line.contains("/ID/start"))
        .unwrap();
    let start =
        start.replace("/ID/", &format!("/{}/", run(order)["id"].as_str().unwrap())) + " -d '";
    assert_eq!(run(&start)["steps"][2]["outputs"]["removedMm3"], 151.0);
}

#[test]
fn a_second_process_on_one_data_folder_is_refused() {
    let app = TestApp::start();
    let mut second = skillgraph();
    check_fails(
        second
            .args(["serve", "--listen", "127.0.0.1:0", "--data"])
            .arg(app.folder()),
        "in use by another",
    );
    app.get("/health").expect(200);
}

#[cfg(unix)]
#[test]
fn a_flag_outranks_a_variable_which_outranks_the_file() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("s.toml"),
        "data = 'file'\nlisten = '127.0.0.1:0'",
    )
    .unwrap();
    for (variable, flag, winner) in [
        (Some("variable"), Some("flag"), "flag"),
        (Some("variable"), None, "variable"),
        (None, None, "file"),
    ] {
        let mut command = skillgraph();
        command
            .current_dir(&folder)
            .args(["serve", "--config", "s.toml"]);
        command.envs(variable.map(|data| ("SKILLGRAPH_DATA", data)));
        let mut process = Process::start(command.args(flag.map(|data| format!("--data={data}"))));
        process.origin();
        assert!(
            folder.path().join(winner).join("registry.sqlite").exists(),
            "{winner}"
        );
        assert!(process.terminate().success());
    }
}

#[test]
fn a_failure_to_start_names_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| {
        let mut command = skillgraph();
        command.current_dir(&folder).args(arguments);
        command
    };
    std::fs::write(folder.path().join("s.toml"), "lisen = '127.0.0.1:0'").unwrap();
    check_fails(&mut run(&["serve", "--config", "s.toml"]), "lisen");
    check_fails(&mut run(&["serve", "--listen", "9090"]), "127.0.0.1:9090");
    check_fails(
        &mut run(&["serve", "--device-timeout", "0"]),
        "device-timeout",
    );
    check_fails(
        &mut run(&["serve", "--data", "s.toml"]),
        "s.toml cannot be used",
    );

    let newer = rusqlite::Connection::open(folder.path().join("registry.sqlite")).unwrap();
    newer.pragma_update(None, "user_version", 999).unwrap();
    check_fails(&mut run(&["serve", "--data", "."]), "format 999");

    let (registry, _reserved) = closed_port();
    std::fs::write(
        folder.path().join("drill.ttl"),
        crate::support::plant::DRILL,
    )
    .unwrap();
    let simulate = |file| {
        run(&[
            "simulate",
            "--listen",
            "127.0.0.1:0",
            "--url",
            &registry,
            file,
        ])
    };
    check_fails(&mut simulate("drill.ttl"), "is the registry running?");
    check_fails(&mut simulate("s.toml"), "s.toml: invalid Turtle at line 1");
}
