//! What the command line and the console say about a run that has ended.

use serde_json::{Value, json};

use crate::common::{assert_contains, assert_lacks, id_of};
use crate::remote_commands::{check, exit};
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::{QUIET, TestApp};

/// Makes a run the first time. Afterwards the key makes it show the stored run again.
const RUN: &str = "run Double0 x=1 --idempotency-key once";

/// Changes the stored record of the only run, so that one run can stand for every outcome.
fn rewrite_run(app: &TestApp, changes: Value) {
    let journal = rusqlite::Connection::open(app.folder().join("journal.sqlite")).unwrap();
    let statement = "UPDATE runs SET content = json_patch(content, ?)";
    assert_eq!(journal.execute(statement, [changes.to_string()]), Ok(1));
}

/// The console's page of the only run, and its list of runs.
fn pages(app: &TestApp) -> [String; 2] {
    let runs = app.fetch("/api/runs");
    let run_page = format!("/console/runs/{}", id_of(&runs[0]));
    [&run_page, "/console/runs"].map(|path| app.get(path).expect(200).text())
}

#[test]
fn each_kind_of_work_has_its_sentence_and_its_exit_code() {
    struct Case {
        status: &'static str,
        work: &'static str,
        exit_code: i32,
        sentence: &'static str,
    }
    let cases = [
        Case {
            status: "failed",
            work: "not-started",
            exit_code: exit::FAILED,
            sentence: "The work was not started",
        },
        Case {
            status: "failed",
            work: "halted",
            exit_code: exit::FAILED,
            sentence: "The machine halted before the work was complete",
        },
        Case {
            status: "interrupted",
            work: "done",
            exit_code: exit::MAY_BE_MOVING,
            sentence: "do not repeat the work",
        },
        Case {
            status: "interrupted",
            work: "unknown",
            exit_code: exit::MAY_BE_MOVING,
            sentence: "Nobody knows whether the work was done",
        },
        Case {
            status: "cancelled",
            work: "unknown",
            exit_code: exit::MAY_BE_MOVING,
            sentence: "Nobody knows whether the work was done",
        },
    ];
    let app = TestApp::embedded(&QUIET);
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);

    // A success needs no advice.
    let printed = check(&app, RUN, exit::OK, &["succeeded"]);
    assert_lacks(&printed, "work");
    for page in pages(&app) {
        assert_lacks(&page, "advice");
    }

    for case in cases {
        rewrite_run(
            &app,
            json!({ "status": case.status, "final_work": case.work }),
        );

        check(&app, RUN, case.exit_code, &[case.status, case.sentence]);
        for page in pages(&app) {
            assert_contains(&page, case.sentence);
        }
    }
}

#[test]
fn a_run_shows_its_warnings_its_user_and_its_order() {
    const ORDER_ID: &str = "01900000-0000-7000-8000-000000abcdef";
    let app = TestApp::embedded(&QUIET);
    let _simulation = Simulation::of_doublers(&app, 1, QUICK_MS);
    check(&app, RUN, exit::OK, &[]);

    let changes = json!({
        "warnings": ["<i>x is too large"],
        "origin": { "user": "<i>ann", "order": ORDER_ID },
    });
    rewrite_run(&app, changes);

    let warning = "warning: <i>x is too large";
    let printed = check(&app, RUN, exit::OK, &[]);
    assert_eq!(printed.matches(warning).count(), 1);
    check(&app, &format!("{RUN} --detach"), exit::OK, &[warning]);
    for page in pages(&app) {
        assert_contains(&page, "x is too large");
        assert_contains(&page, "&#62;ann");
        assert_contains(&page, &format!("/console/orders/{ORDER_ID}"));
        assert_lacks(&page, "<i>");
    }
}
