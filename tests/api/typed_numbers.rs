//! A number that is typed with a comma never becomes another value.

use serde_json::json;

use crate::common::{assert_contains, at_address, id_of};
use crate::remote_commands::{answer, check, exit};
use crate::simulator::{QUICK_MS, Simulation};
use crate::support::plant::{DRILL, doubler, iri};
use crate::support::{TestApp, closed_port, wait_for};

const COMMA_ADVICE: &str = "is \"12,5\", but a number takes no comma; write 12.5";

/// The skills of [`start_three_kinds`], by the type of their parameter `x`.
const TAKES_NUMBER: &str = "Double0";
const TAKES_TEXT: &str = "Double1";
const TAKES_ANYTHING: &str = "Double2";

fn start_three_kinds(app: &TestApp) -> Simulation {
    let describe = |number: usize, declaration: &str| {
        doubler(number)
            .replace(
                "'x' ; CaSk:hasVariableType xsd:int ;",
                &format!("'x' ; {declaration}"),
            )
            .replace("2 * ?x", "1")
    };
    let descriptions = [
        describe(0, "CaSk:hasVariableType xsd:double ;"),
        describe(1, "CaSk:hasVariableType xsd:string ;"),
        describe(2, ""),
    ];
    Simulation::start(app, &descriptions, QUICK_MS, &[])
}

/// Asserts that the command is refused because of the comma in the value of `name`.
#[track_caller]
fn check_refuses_comma(app: &TestApp, line: &str, name: &str) {
    check(
        app,
        line,
        exit::FAILED,
        &[&format!("{name} "), COMMA_ADVICE],
    );
}

#[test]
fn a_run_takes_a_comma_only_in_a_declared_text() {
    let app = TestApp::start();
    let simulation = start_three_kinds(&app);

    for target in [TAKES_NUMBER, TAKES_ANYTHING, "Doubling"] {
        check_refuses_comma(&app, &format!("run {target} x=12,5"), "x");
    }
    check(
        &app,
        &format!("run {TAKES_NUMBER} x=1,250"),
        exit::FAILED,
        &["write 1.250 or 1250"],
    );
    check(
        &app,
        &format!("run {TAKES_NUMBER} x=1 --timeout 12,5"),
        exit::USAGE,
        &["--timeout"],
    );
    assert_eq!(simulation.received("Start"), 0);

    let sent_value = |skill: &str, typed: &str| {
        answer(&app, &format!("run {skill} x={typed}"))["sentParameters"]["x"].take()
    };
    assert_eq!(sent_value(TAKES_TEXT, "12,5"), "12,5");
    assert_eq!(sent_value(TAKES_ANYTHING, "\"12,5\""), "12,5");
    assert_eq!(sent_value(TAKES_ANYTHING, "12.5"), 12.5);
}

/// Places an order in which a person measures a `length`, which goes to the skill. Returns its id.
fn place_measuring_order(app: &TestApp, skill: &str) -> String {
    let steps = json!([
        { "name": "measure", "instruction": "Measure it" },
        {
            "skillIri": iri(skill),
            "parametersFrom": { "x": { "step": "measure", "output": "length" } },
        },
    ]);
    let order = app.fetch(&app.order(json!({ "steps": steps })));
    id_of(&order).to_owned()
}

/// Waits for the manual step, and asserts the kind of the console's field for its output.
#[track_caller]
fn check_console_asks_for(app: &TestApp, order_id: &str, kind: &str) {
    let path = format!("/api/orders/{order_id}");
    wait_for("the step", || {
        app.fetch(&path)["steps"][0]["status"] == "waiting"
    });
    let page = app.get(&format!("/console/orders/{order_id}")).text();
    assert_contains(
        &page,
        &format!(r#"data-within="outputs" data-kind="{kind}""#),
    );
}

#[test]
fn an_order_takes_a_comma_only_where_it_goes_to_a_declared_text() {
    let app = TestApp::start();
    let simulation = start_three_kinds(&app);

    for skill in [TAKES_NUMBER, TAKES_ANYTHING] {
        let id = place_measuring_order(&app, skill);
        let start = format!("order start {id} --default x=12,5 --detach");
        check(&app, &start, exit::FAILED, &["x is", COMMA_ADVICE]);

        check(&app, &format!("order start {id} --detach"), exit::OK, &[]);
        let resume = format!("order resume {id} --interrupted done --output measure.length=12,5");
        check(&app, &resume, exit::FAILED, &[COMMA_ADVICE]);

        check_console_asks_for(&app, &id, "any");
        let confirm = format!("order confirm {id} measure length=12,5");
        check(&app, &confirm, exit::FAILED, &[COMMA_ADVICE]);
    }
    assert_eq!(simulation.received("Start"), 0);

    let id = place_measuring_order(&app, TAKES_TEXT);
    check(
        &app,
        &format!("order start {id} --default x=12,5 --detach"),
        exit::OK,
        &[],
    );
    check_console_asks_for(&app, &id, "text");
    check(
        &app,
        &format!("order confirm {id} measure length=12,5"),
        exit::OK,
        &[],
    );
    app.await_steps(&format!("/api/orders/{id}"), &["succeeded"; 2]);
    assert_eq!(app.fetch("/api/runs")[0]["sentParameters"]["x"], "12,5");
}

#[test]
fn a_requirement_takes_a_comma_only_in_a_declared_text() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    app.upload(at_address(DRILL, &nowhere));

    check_refuses_comma(&app, "plan --must-have depth>=12,5", "Depth");
    check_refuses_comma(
        &app,
        "plan --has station=12,5 --must-have depth=12",
        "Station",
    );
    check_refuses_comma(&app, "order place --must-have depth=12,5", "Depth");
    check_refuses_comma(
        &app,
        "order place --must-have depth=12 --default holes=12,5",
        "holes",
    );
    let with_quantity = "order place --must-have depth=12 --quantity 1,250";
    check(&app, with_quantity, exit::USAGE, &["--quantity"]);
    assert_eq!(app.fetch("/api/orders"), json!([]));

    // This declares the property `Mark` a text.
    app.add(
        ":Marking a CaSk:ProvidedCapability ; VDI3682:hasOutput [ a VDI3682:Product ;
            DIN:has_Data_Element [ DIN:has_Type_Description :Mark ; DIN:has_Instance_Description
                [ a DIN:String ; DIN:Expression_Goal 'Assurance' ; DIN:Value 'A' ] ] ] .",
    );
    let plan = answer(&app, "plan --has Mark=12,5 --must-have depth=12");
    assert_eq!(plan["solvable"], true);
}
