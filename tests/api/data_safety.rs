use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use reqwest::Method;
use serde_json::json;
use tempfile::TempDir;

use crate::simulator::Simulation;
use crate::support::plant::{DRILL, FOREVER_MS, check_end, doubler, doubling, mix_skill, prefixed};
use crate::support::{MockDevice, QUIET, TestApp, column, outcome, skillgraph, wait_for};

const PARTS: usize = 5;

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter_map(|path| Some((path.clone(), std::fs::read(path).ok()?)))
        .collect()
}

#[test]
fn fifty_kills_lose_no_acknowledged_write_and_show_no_partial_one() {
    let (mut app, next, mut acknowledged) =
        (TestApp::start(), AtomicUsize::new(0), BTreeSet::new());
    for round in 0..50 {
        let goal = next.load(Ordering::SeqCst) + 4 + round % 5;
        let write_until_killed = || {
            let written = (0..1_000).map_while(|_| {
                let number = next.fetch_add(1, Ordering::SeqCst);
                let parts = (0..PARTS).map(|part| format!(":w{number} :part {part} ."));
                let request = match (number % 2, String::from_iter(parts)) {
                    (0, text) => app
                        .request(Method::POST, "/api/documents")
                        .body(prefixed(&text)),
                    (_, text) => app
                        .request(
                            Method::POST,
                            "/api/graph-operations/statements?type=updateString",
                        )
                        .body(prefixed(&format!("INSERT DATA {{ {text} }}"))),
                };
                assert!(request.send().ok()?.status().is_success());
                Some(number)
            });
            Vec::from_iter(written)
        };
        std::thread::scope(|scope| {
            let writers = [(); 3].map(|()| scope.spawn(write_until_killed));
            wait_for("some writes", || next.load(Ordering::SeqCst) > goal);
            app.process.signal("KILL");
            acknowledged.extend(
                writers
                    .into_iter()
                    .flat_map(|writer| writer.join().unwrap()),
            );
        });
        app.crash_and_restart();
        let query = prefixed("SELECT ?w (COUNT(*) AS ?n) { ?w :part ?part } GROUP BY ?w");
        let mut found = BTreeSet::<usize>::new();
        for row in app.query(&query).json()["results"]["bindings"]
            .as_array()
            .unwrap()
        {
            assert_eq!(row["n"]["value"], PARTS.to_string());
            found.insert(
                row["w"]["value"]
                    .as_str()
                    .unwrap()
                    .rsplit('w')
                    .next()
                    .unwrap()
                    .parse()
                    .unwrap(),
            );
        }
        assert!(found.is_superset(&acknowledged), "round {round}");
        assert_eq!(
            app.documents().len(),
            found.iter().filter(|number| *number % 2 == 0).count()
        );
    }
    assert!(acknowledged.len() > 100);
}

/// A limit on the size of files stands in for the disk, since that needs no privileges.
#[cfg(unix)]
#[test]
fn a_full_disk_refuses_writes_and_runs_but_not_stop() {
    let (mut app, device) = (TestApp::start(), MockDevice::start());
    app.upload(mix_skill(&[device.url("/")]));
    app.restart_on_a_small_disk();

    let filler = "x".repeat(50_000);
    let mut uploads = (0..100).map(|n| {
        (
            n,
            app.post(
                "/api/documents",
                prefixed(&format!(":f{n} :p '{filler}' .")),
            ),
        )
    });
    let (stored, refusal) = uploads.find(|(_, reply)| reply.status != 201).unwrap();
    refusal.expect_problem(500, "storage-failed", &["disk", "full"]);
    let later = json!({ "skillIri": crate::support::plant::iri("Mix"), "parameters": { "litres": 1 }, "startAt": "2100-01-01T00:00:00Z" });
    let runs = (0..500)
        .position(|_| app.send(Method::POST, "/api/runs", later.clone()).status != 202)
        .unwrap();
    app.command("Mix", "Stop", json!({})).expect(201);
    for _ in 0..2 {
        assert_eq!(
            (app.count("?f :p ?text"), app.documents().len()),
            (stored, stored + 1)
        );
        app.crash_and_restart();
    }
    assert_eq!(
        app.get("/api/runs").header("x-total-count"),
        runs.to_string()
    );
    app.upload(DRILL);
}

#[test]
fn a_backup_made_while_serving_is_restored_and_starts_nothing_again() {
    let (mut app, shelf, new) = (
        TestApp::start(),
        TempDir::new().unwrap(),
        TempDir::new().unwrap(),
    );
    let simulation = Simulation::start(&app, &[doubler(0)], FOREVER_MS, &[]);
    let runs = [1, 2].map(|x| app.submit(doubling(0, x)));
    app.await_state("Double0", "Execute");
    let certificate = app.get("/api/opcua/client-certificate").bytes;
    app.login = app.user("admin");
    let file = shelf.path().join("backup.tar");
    app.administer(&["backup", file.to_str().unwrap()], "")
        .unwrap();
    assert!(
        app.administer(&["backup", file.to_str().unwrap()], "")
            .unwrap_err()
            .contains("exists")
    );
    assert!(
        app.administer(&["restore", file.to_str().unwrap()], "")
            .unwrap_err()
            .contains("not empty")
    );
    assert_eq!(app.reread(&runs[1])["status"], "queued");

    let restore = |file: &Path| {
        outcome(
            skillgraph()
                .arg("restore")
                .arg(file)
                .arg("--data")
                .arg(new.path()),
            "",
        )
    };
    let (whole, cut) = (std::fs::read(&file).unwrap(), shelf.path().join("cut.tar"));
    for length in [0, 700, whole.len() / 2, whole.len() - 1_537] {
        std::fs::write(&cut, &whole[..length]).unwrap();
        assert!(
            restore(&cut).unwrap_err().contains("cannot be restored")
                && files(new.path()).is_empty(),
            "{length}"
        );
    }
    restore(&file).unwrap();
    let mut copy = TestApp::in_folder(new, &QUIET);
    copy.get("/api/documents").expect(401);
    copy.login = app.login.clone();
    assert_eq!(
        (copy.documents(), copy.state("Double0")),
        (app.documents(), app.state("Double0"))
    );
    assert_eq!(copy.get("/api/opcua/client-certificate").bytes, certificate);
    runs.iter()
        .for_each(|run| check_end(&copy.reread(run), "interrupted", &["backup"]));
    assert_eq!(simulation.received("Start"), 1);
}

#[test]
fn a_newer_folder_is_refused_untouched() {
    let mut app = TestApp::start();
    app.upload(DRILL);
    app.process.kill();
    std::fs::write(app.folder().join("format"), "999\n").unwrap();
    let before = files(app.folder());
    for command in [
        "serve --listen 127.0.0.1:0",
        "user add x --role admin",
        "export",
        "backup none",
    ] {
        let complaint = app
            .administer(&Vec::from_iter(command.split(' ')), "x")
            .unwrap_err();
        assert!(
            complaint.contains("format 999") && files(app.folder()) == before,
            "{complaint}"
        );
    }
}

/// A released folder must never be made anew: it stands for the data of that release.
fn copy_of_fixture(name: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name);
    for (path, bytes) in files(&fixture) {
        std::fs::write(folder.path().join(path.file_name().unwrap()), bytes).unwrap();
    }
    folder
}

#[test]
fn a_folder_of_format_2_opens_with_the_work_of_its_runs_and_the_values_that_were_set() {
    let flags = ["--probe-interval", "0", "--retention-days", "0"];
    let app = TestApp::in_folder(copy_of_fixture("format-2"), &flags);
    let runs = app.fetch("/api/runs");
    assert_eq!(column(&runs, "work"), ["halted", "done"]);
    assert!(
        runs[1]["warnings"][0]
            .as_str()
            .unwrap()
            .contains("at most 40")
    );
    let start = app.command("DrillHoles", "Start", json!({ "depthMm": 5 }));
    start.expect_problem(400, "invalid-parameter", &["holes", "give it again"]);
}

#[test]
fn a_folder_of_format_1_opens_whole() {
    let folder = copy_of_fixture("format-1");
    let mut app = TestApp::in_folder(
        folder,
        &[
            "--probe-interval",
            "0",
            "--retention-days",
            "0",
            "--finales-listen",
            "127.0.0.1:0",
        ],
    );
    let login = app
        .request(Method::GET, "/api/me")
        .basic_auth("ops", Some("opensesame"));
    assert_eq!(
        crate::support::Reply::from(login).json()["roles"],
        json!(["admin"])
    );
    app.login = Some(format!(
        "Bearer {}",
        std::fs::read_to_string(app.folder().join("token"))
            .unwrap()
            .trim()
    ));

    assert_eq!(
        (app.names("modules"), app.state("DrillHoles").unwrap()),
        (vec!["Drill".into()], "Held".into())
    );
    let first = format!(
        "/api/documents/{}/revisions/1",
        app.documents()[0]["id"].as_str().unwrap()
    );
    assert!(app.documents()[0]["revision"] == 2 && app.get(&first).text().ends_with("# first\n"));
    assert!(app.holds(
        ":Drill :serial '007'^^xsd:int . GRAPH :notes { :Drill :note [ :says 'ölig'@de ] }"
    ));
    assert_eq!(app.get("/repositories/plain/size").text(), "1");
    assert_eq!(
        app.get("/repositories/default/namespaces/plant").text(),
        crate::support::plant::PLANT
    );
    assert_eq!(
        app.fetch("/api/runs?status=succeeded&skillIri=http://example.org/plant%23DrillHoles")[0]["parameters"]
            ["holes"],
        3
    );
    assert_eq!(app.fetch("/api/runs?status=succeeded")[0]["work"], "done");
    assert_eq!(app.fetch("/api/skill-executions")[0]["command"], "Stop");
    assert_eq!(app.fetch("/api/audit?user=ops")[0]["status"], 200);
    let orders = app.fetch("/api/orders");
    assert_eq!(orders[0]["plan"]["steps"][0]["parameters"]["depthMm"], 12);
    assert_eq!(
        app.get(&format!(
            "/api/orders/{}/files/part.stl",
            orders[1]["id"].as_str().unwrap()
        ))
        .text(),
        "solid"
    );
    let tenant = app.tenant("ops");
    assert_eq!(
        (
            tenant.pending().len(),
            &tenant.fetch("/results_requested/")[0]["result"]["data"]
        ),
        (1, &json!({ "grams": 1.5 }))
    );
}
