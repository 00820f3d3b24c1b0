//! What the command line and the console say about a run that has ended.

use serde_json::{Value, json};

use crate::remote_commands::check;
use crate::simulator::Simulation;
use crate::support::plant::doubler;
use crate::support::{QUIET, TestApp};

const RUN: &str = "run Double0 x=1 --idempotency-key once";
const ORDER: &str = "01900000-0000-7000-8000-000000abcdef";

/// Changes the stored record of the only run, so that one run can stand for every outcome.
fn rewrite_run(app: &TestApp, changes: Value) {
    let journal = rusqlite::Connection::open(app.folder().join("journal.sqlite")).unwrap();
    let statement = "UPDATE runs SET content = json_patch(content, ?)";
    assert_eq!(journal.execute(statement, [changes.to_string()]), Ok(1));
}

fn pages(app: &TestApp) -> [String; 2] {
    let id = app.fetch("/api/runs")[0]["id"].take();
    let own = format!("/console/runs/{}", id.as_str().unwrap());
    [&own, "/console/runs"].map(|path| app.get(path).expect(200).text())
}

#[test]
fn each_kind_of_work_has_its_sentence_and_its_exit_code() {
    let app = TestApp::embedded(&QUIET);
    let _simulation = Simulation::start(&app, &[doubler(0)], 1, &[]);
    assert!(!check(&app, RUN, 0, &["succeeded"]).contains("work"));
    assert!(pages(&app).iter().all(|page| !page.contains("advice")));
    for (status, work, code, sentence) in [
        ("failed", "not-started", 1, "The work was not started"),
        (
            "failed",
            "halted",
            1,
            "The machine halted before the work was complete",
        ),
        ("interrupted", "done", 5, "do not repeat the work"),
        (
            "interrupted",
            "unknown",
            5,
            "Nobody knows whether the work was done",
        ),
        (
            "cancelled",
            "unknown",
            5,
            "Nobody knows whether the work was done",
        ),
    ] {
        rewrite_run(&app, json!({ "status": status, "final_work": work }));
        check(&app, RUN, code, &[status, sentence]);
        assert!(
            pages(&app).iter().all(|page| page.contains(sentence)),
            "{work}"
        );
    }
}

#[test]
fn a_run_shows_its_warnings_its_user_and_its_order() {
    let app = TestApp::embedded(&QUIET);
    let _simulation = Simulation::start(&app, &[doubler(0)], 1, &[]);
    check(&app, RUN, 0, &[]);
    let origin = json!({ "user": "<i>ann", "order": ORDER });
    rewrite_run(
        &app,
        json!({ "warnings": ["<i>x is too large"], "origin": origin }),
    );
    assert_eq!(
        check(&app, RUN, 0, &[])
            .matches("warning: <i>x is too large")
            .count(),
        1
    );
    check(
        &app,
        &format!("{RUN} --detach"),
        0,
        &["warning: <i>x is too large"],
    );
    for page in pages(&app) {
        for text in [
            "x is too large",
            "&#62;ann",
            &format!("/console/orders/{ORDER}"),
        ] {
            assert!(
                page.contains(text) && !page.contains("<i>"),
                "{text} in {page}"
            );
        }
    }
}
