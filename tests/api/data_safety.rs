//! The data folder: kills, a full disk, backups, and folders that other releases have written.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use reqwest::Method;
use serde_json::json;
use tempfile::TempDir;

use crate::common::{FAR_FUTURE, assert_contains, document_path, id_of, rows, string, with_field};
use crate::simulator::Simulation;
use crate::support::mixer::{STOP, mixing};
use crate::support::plant::{
    DRILL, FOREVER_MS, PLANT, check_end, doubling, iri, mix_skill, prefixed,
};
use crate::support::{MockDevice, QUIET, Reply, TestApp, column, outcome, skillgraph, wait_for};

/// A write has several triples, so that a partial one would show.
const TRIPLES_PER_WRITE: usize = 5;

/// The content of each file in the folder.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if let Ok(bytes) = std::fs::read(&path) {
            files.insert(path, bytes);
        }
    }
    files
}

/// Writes with an even number are uploads, and the others are SPARQL updates.
fn is_upload(write_number: usize) -> bool {
    write_number.is_multiple_of(2)
}

/// Makes numbered writes until the registry is gone. Returns the numbers that were acknowledged.
fn write_until_killed(app: &TestApp, next_number: &AtomicUsize) -> Vec<usize> {
    let mut acknowledged = Vec::new();
    for _ in 0..1_000 {
        let number = next_number.fetch_add(1, Ordering::SeqCst);
        let triples: String = (0..TRIPLES_PER_WRITE)
            .map(|part| format!(":w{number} :part {part} ."))
            .collect();
        let request = if is_upload(number) {
            app.request(Method::POST, "/api/documents")
                .body(prefixed(&triples))
        } else {
            app.request(
                Method::POST,
                "/api/graph-operations/statements?type=updateString",
            )
            .body(prefixed(&format!("INSERT DATA {{ {triples} }}")))
        };
        let Ok(response) = request.send() else {
            break;
        };
        assert!(response.status().is_success());
        acknowledged.push(number);
    }
    acknowledged
}

/// The numbers of the writes that are stored. Asserts that each of them is whole.
fn stored_writes(app: &TestApp) -> BTreeSet<usize> {
    let query = prefixed("SELECT ?w (COUNT(*) AS ?n) { ?w :part ?part } GROUP BY ?w");
    let mut numbers = BTreeSet::new();
    for row in rows(&app.query(&query).json()) {
        assert_eq!(row["n"]["value"], TRIPLES_PER_WRITE.to_string());
        let number = string(&row["w"]["value"]).strip_prefix(&iri("w")).unwrap();
        numbers.insert(number.parse().unwrap());
    }
    numbers
}

#[test]
fn fifty_kills_lose_no_acknowledged_write_and_show_no_partial_one() {
    let mut app = TestApp::start();
    let next_number = AtomicUsize::new(0);
    let mut acknowledged = BTreeSet::new();

    for round in 0..50 {
        let kill_after = next_number.load(Ordering::SeqCst) + 4 + round % 5;
        std::thread::scope(|scope| {
            let writers: Vec<_> = (0..3)
                .map(|_| scope.spawn(|| write_until_killed(&app, &next_number)))
                .collect();
            wait_for("some writes", || {
                next_number.load(Ordering::SeqCst) > kill_after
            });
            app.process.signal("KILL");
            for writer in writers {
                acknowledged.extend(writer.join().unwrap());
            }
        });
        app.crash_and_restart();

        let stored = stored_writes(&app);
        assert!(stored.is_superset(&acknowledged), "round {round}");
        let uploads = stored.iter().filter(|number| is_upload(**number)).count();
        assert_eq!(app.documents().len(), uploads);
    }

    assert!(acknowledged.len() > 100);
}

/// Uploads documents until the disk is full. Returns how many were stored.
#[cfg(unix)]
fn upload_until_refused(app: &TestApp) -> usize {
    let filler = "x".repeat(50_000);
    for number in 0..100 {
        let reply = app.post(
            "/api/documents",
            prefixed(&format!(":f{number} :p '{filler}' .")),
        );
        if reply.status != 201 {
            reply.expect_problem(500, "storage-failed", &["disk", "full"]);
            return number;
        }
    }
    panic!("the disk has not filled up");
}

/// Schedules runs until the disk is full. Returns how many were accepted.
#[cfg(unix)]
fn schedule_until_refused(app: &TestApp) -> usize {
    let run = with_field(mixing(1), "startAt", FAR_FUTURE);
    (0..500)
        .position(|_| app.send(Method::POST, "/api/runs", run.clone()).status != 202)
        .expect("the disk fills up")
}

/// A limit on the size of files stands in for the disk, since that needs no privileges.
#[cfg(unix)]
#[test]
fn a_full_disk_refuses_writes_and_runs_but_not_stop() {
    let mut app = TestApp::start();
    let device = MockDevice::start();
    app.upload(mix_skill(&[device.url("/")]));
    app.restart_on_a_small_disk();

    let uploads = upload_until_refused(&app);
    let runs = schedule_until_refused(&app);
    app.command("Mix", "Stop", json!({})).expect(201);

    assert_eq!(device.count(STOP), 1);
    for moment in ["on the full disk", "after a restart"] {
        assert_eq!(app.count("?f :p ?text"), uploads, "{moment}");
        // The mixer's description is a document too.
        assert_eq!(app.documents().len(), uploads + 1, "{moment}");
        app.crash_and_restart();
    }
    assert_eq!(
        app.get("/api/runs").header("x-total-count"),
        runs.to_string()
    );
    app.upload(DRILL);
}

fn restore(backup: &Path, folder: &Path) -> Result<String, String> {
    outcome(
        skillgraph()
            .arg("restore")
            .arg(backup)
            .arg("--data")
            .arg(folder),
        "",
    )
}

/// Asserts that the backup, cut off at several lengths, is refused and leaves the folder empty.
fn check_truncated_backups_are_refused(backup: &Path, folder: &Path) {
    let whole = std::fs::read(backup).unwrap();
    let truncated = backup.with_file_name("truncated.tar");
    for length in [0, 700, whole.len() / 2, whole.len() - 1_537] {
        std::fs::write(&truncated, &whole[..length]).unwrap();
        assert_contains(
            &restore(&truncated, folder).unwrap_err(),
            "cannot be restored",
        );
        assert!(files(folder).is_empty(), "{length} bytes");
    }
}

#[test]
fn a_backup_made_while_serving_is_restored_and_starts_nothing_again() {
    let mut app = TestApp::start();
    let simulation = Simulation::of_doublers(&app, 1, FOREVER_MS);
    let running = app.submit(doubling(0, 1));
    let queued = app.submit(doubling(0, 2));
    app.await_state("Double0", "Execute");
    let certificate = app.get("/api/opcua/client-certificate").expect(200).bytes;
    app.login = app.user("admin");
    let backup_folder = TempDir::new().unwrap();
    let backup = backup_folder.path().join("backup.tar");
    let make_backup = || app.administer(&["backup", backup.to_str().unwrap()], "");

    make_backup().unwrap();

    // Neither command overwrites anything, and the registry goes on as it was.
    assert_contains(&make_backup().unwrap_err(), "exists");
    assert_contains(&restore(&backup, app.folder()).unwrap_err(), "not empty");
    assert_eq!(app.reread(&queued)["status"], "queued");

    let new_folder = TempDir::new().unwrap();
    check_truncated_backups_are_refused(&backup, new_folder.path());
    restore(&backup, new_folder.path()).unwrap();

    let mut copy = TestApp::in_folder(new_folder, &QUIET);
    copy.get("/api/documents").expect(401);
    copy.login = app.login.clone();
    assert_eq!(copy.documents(), app.documents());
    assert_eq!(copy.state("Double0"), app.state("Double0"));
    assert_eq!(copy.get("/api/opcua/client-certificate").bytes, certificate);
    check_end(&copy.reread(&running), "interrupted", &["backup"]);
    check_end(&copy.reread(&queued), "interrupted", &["backup"]);
    assert_eq!(simulation.received("Start"), 1);
}

#[test]
fn a_newer_folder_is_refused_untouched() {
    let mut app = TestApp::start();
    app.upload(DRILL);
    app.process.kill();
    std::fs::write(app.folder().join("format"), "999\n").unwrap();
    let before = files(app.folder());

    for line in [
        "serve --listen 127.0.0.1:0",
        "user add x --role admin",
        "export",
        "backup none",
    ] {
        let arguments: Vec<_> = line.split(' ').collect();
        let complaint = app.administer(&arguments, "x").unwrap_err();

        assert_contains(&complaint, "format 999");
        assert!(files(app.folder()) == before, "{line} has changed a file");
    }
}

/// Starts a registry on a copy of a folder in `tests/fixtures/`, and keeps its history however old.
///
/// A released folder must never be made anew: it stands for the data of that release.
fn start_on_fixture(name: &str, flags: &[&str]) -> TestApp {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name);
    let copy = TempDir::new().unwrap();
    for (path, bytes) in files(&fixture) {
        std::fs::write(copy.path().join(path.file_name().unwrap()), bytes).unwrap();
    }
    TestApp::in_folder(copy, &[&QUIET, &["--retention-days", "0"], flags].concat())
}

#[test]
fn a_folder_of_format_2_opens_with_the_work_of_its_runs_and_the_values_that_were_set() {
    let app = start_on_fixture("format-2", &[]);

    let runs = app.fetch("/api/runs");
    assert_eq!(column(&runs, "work"), ["halted", "done"]);
    assert_contains(string(&runs[1]["warnings"][0]), "at most 40");

    // `holes` was set before the restart, so a Start must not fall back on its default.
    let drill = MockDevice::start();
    let move_drill = format!(
        "DELETE {{ ?i WADL:hasBase ?old }} INSERT {{ ?i WADL:hasBase '{}' }}
         WHERE {{ ?i WADL:hasBase ?old }}",
        drill.url("/")
    );
    app.update(&prefixed(&move_drill)).expect(204);
    let start = app.command("DrillHoles", "Start", json!({ "depthMm": 5 }));
    start.expect_problem(400, "invalid-parameter", &["holes", "give it again"]);
    assert!(drill.take().is_empty());
}

#[test]
fn a_folder_of_format_1_opens_whole() {
    let mut app = start_on_fixture("format-1", &["--finales-listen", "127.0.0.1:0"]);

    // Users and tokens.
    let login = app
        .request(Method::GET, "/api/me")
        .basic_auth("ops", Some("opensesame"));
    assert_eq!(Reply::from(login).json()["roles"], json!(["admin"]));
    let token = std::fs::read_to_string(app.folder().join("token")).unwrap();
    app.login = Some(format!("Bearer {}", token.trim()));

    // Documents, states and repositories.
    assert_eq!(app.names("modules"), ["Drill"]);
    assert_eq!(app.state("DrillHoles").unwrap(), "Held");
    let document = &app.documents()[0];
    assert_eq!(document["revision"], 2);
    let first_revision = app.get(&(document_path(document) + "/revisions/1")).text();
    assert!(first_revision.ends_with("# first\n"));
    assert!(app.holds(":Drill :serial '007'^^xsd:int"));
    assert!(app.holds("GRAPH :notes { :Drill :note [ :says 'ölig'@de ] }"));
    assert_eq!(app.get("/repositories/plain/size").text(), "1");
    assert_eq!(
        app.get("/repositories/default/namespaces/plant").text(),
        PLANT
    );

    // Runs, commands and the audit.
    let drill_runs = "/api/runs?status=succeeded&skillIri=http://example.org/plant%23DrillHoles";
    assert_eq!(app.fetch(drill_runs)[0]["parameters"]["holes"], 3);
    assert_eq!(app.fetch("/api/runs?status=succeeded")[0]["work"], "done");
    assert_eq!(app.fetch("/api/skill-executions")[0]["command"], "Stop");
    assert_eq!(app.fetch("/api/audit?user=ops")[0]["status"], 200);

    // Orders and their files.
    let orders = app.fetch("/api/orders");
    assert_eq!(orders[0]["plan"]["steps"][0]["parameters"]["depthMm"], 12);
    let file = format!("/api/orders/{}/files/part.stl", id_of(&orders[1]));
    assert_eq!(app.get(&file).text(), "solid");

    // FINALES requests and results.
    let tenant = app.tenant("ops");
    assert_eq!(tenant.pending().len(), 1);
    let results = tenant.fetch("/results_requested/");
    assert_eq!(results[0]["result"]["data"], json!({ "grams": 1.5 }));
}
