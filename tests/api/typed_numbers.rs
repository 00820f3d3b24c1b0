//! A number that is typed with a comma never becomes another value.

use serde_json::json;

use crate::remote_commands::{answer, check};
use crate::simulator::Simulation;
use crate::support::plant::{DRILL, doubler, iri};
use crate::support::{TestApp, wait_for};

const FIX: &str = "is \"12,5\", but a number takes no comma; write 12.5";

/// The parameter `x` is a number in `Double0`, a text in `Double1`, and has no type in `Double2`.
fn start_three_kinds(app: &TestApp) -> Simulation {
    let types = [
        "CaSk:hasVariableType xsd:double ;",
        "CaSk:hasVariableType xsd:string ;",
        "",
    ];
    let descriptions = types.iter().enumerate().map(|(number, declared)| {
        doubler(number)
            .replace(
                "'x' ; CaSk:hasVariableType xsd:int ;",
                &format!("'x' ; {declared}"),
            )
            .replace("2 * ?x", "1")
    });
    Simulation::start(app, &Vec::from_iter(descriptions), 1, &[])
}

#[test]
fn a_run_takes_a_comma_only_in_a_declared_text() {
    let app = TestApp::start();
    let simulation = start_three_kinds(&app);
    check(&app, "run Double0 x=12,5", 1, &["x ", FIX]);
    check(&app, "run Double2 x=12,5", 1, &["x ", FIX]);
    check(&app, "run Doubling x=12,5", 1, &["x ", FIX]);
    check(&app, "run Double0 x=1,250", 1, &["write 1.250 or 1250"]);
    check(&app, "run Double0 x=1 --timeout 12,5", 2, &["--timeout"]);
    assert_eq!(simulation.received("Start"), 0);
    assert_eq!(
        answer(&app, "run Double1 x=12,5")["sentParameters"]["x"],
        "12,5"
    );
    assert_eq!(
        answer(&app, "run Double2 x=\"12,5\"")["sentParameters"]["x"],
        "12,5"
    );
    assert_eq!(
        answer(&app, "run Double2 x=12.5")["sentParameters"]["x"],
        12.5
    );
}

#[test]
fn an_order_takes_a_comma_only_where_it_goes_to_a_declared_text() {
    let app = TestApp::start();
    let _simulation = start_three_kinds(&app);
    for (skill, is_text) in [("Double0", false), ("Double1", true), ("Double2", false)] {
        let source = json!({ "x": { "step": "measure", "output": "length" } });
        let steps = json!({ "steps": [
            { "name": "measure", "instruction": "Measure it" },
            { "skillIri": iri(skill), "parametersFrom": source },
        ] });
        let order = app
            .post("/api/orders", steps.to_string())
            .expect(201)
            .json();
        let id = order["id"].as_str().unwrap();
        let (code, mentions) = if is_text { (0, vec![]) } else { (1, vec![FIX]) };
        let started = check(
            &app,
            &format!("order start {id} --default x=12,5 --detach"),
            code,
            &mentions,
        );
        if !is_text {
            assert!(started.contains("x is"));
            check(&app, &format!("order start {id} --detach"), 0, &[]);
            check(
                &app,
                &format!("order resume {id} --interrupted done --output measure.length=12,5"),
                1,
                &[FIX],
            );
        }
        let path = format!("/api/orders/{id}");
        wait_for("the step", || {
            app.fetch(&path)["steps"][0]["status"] == "waiting"
        });
        let kind = if is_text { "text" } else { "any" };
        let page = app.get(&format!("/console/orders/{id}")).text();
        assert!(
            page.contains(&format!(r#"data-within="outputs" data-kind="{kind}""#)),
            "{page}"
        );
        check(
            &app,
            &format!("order confirm {id} measure length=12,5"),
            code,
            &mentions,
        );
    }
}

#[test]
fn a_requirement_takes_a_comma_only_in_a_declared_text() {
    let app = TestApp::start();
    app.upload(DRILL.replace(":8181", ":1"));
    check(&app, "plan --must-have depth>=12,5", 1, &["Depth ", FIX]);
    check(
        &app,
        "plan --has station=12,5 --must-have depth=12",
        1,
        &["Station ", FIX],
    );
    check(
        &app,
        "order place --must-have depth=12,5",
        1,
        &["Depth ", FIX],
    );
    check(
        &app,
        "order place --must-have depth=12 --default holes=12,5",
        1,
        &["holes ", FIX],
    );
    check(
        &app,
        "order place --must-have depth=12 --quantity 1,250",
        2,
        &["--quantity"],
    );
    assert_eq!(app.fetch("/api/orders"), json!([]));
    app.add(
        ":Marking a CaSk:ProvidedCapability ; VDI3682:hasOutput [ a VDI3682:Product ;
            DIN:has_Data_Element [ DIN:has_Type_Description :Mark ; DIN:has_Instance_Description
                [ a DIN:String ; DIN:Expression_Goal 'Assurance' ; DIN:Value 'A' ] ] ] .",
    );
    assert_eq!(
        answer(&app, "plan --has Mark=12,5 --must-have depth=12")["solvable"],
        true
    );
}
