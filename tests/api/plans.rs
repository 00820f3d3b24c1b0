//! `/api/plans`, and the search for capabilities. The rules of planning are tested in
//! `src/planning/tests`.

use reqwest::Method;
use serde_json::{Value, json};

use crate::common::{assert_contains, assert_lacks, at_address, start_with, string};
use crate::support::plant::{DEMO, iri, modelled, prefixed, route, wish};
use crate::support::{TestApp, closed_port, column, segment};

/// Registers the demo's machines without simulating them.
fn register_demo(app: &TestApp, device_address: &str) {
    for description in DEMO {
        app.upload(at_address(description, device_address));
    }
}

#[track_caller]
fn plan(app: &TestApp, path: &str, requirement: Value) -> Value {
    app.send(Method::POST, path, requirement).expect(200).json()
}

#[track_caller]
fn check_reason(plan: &Value, mention: &str) {
    assert_eq!(plan["solvable"], false, "{plan:#}");
    assert_contains(&plan["reasons"].to_string(), mention);
}

#[test]
fn capabilities_are_found_by_what_they_do_take_and_give() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    register_demo(&app, &nowhere);
    app.add(
        ":Bench CSS:providesCapability :Deburring .
         :Deburring rdfs:label 'Kanten brechen' ; VDI3682:hasInput [ a :Rod ] .
         :Rod rdfs:subClassOf :Stock .",
    );
    let cutting = segment("http://www.hsu-ifa.de/ontologies/DIN8580#Trennen");
    let bench = segment(&iri("Bench"));
    let depth = segment(&iri("Depth"));
    let cases: [(&str, &[&str]); 11] = [
        (&format!("processType={cutting}"), &["Drilling", "Sawing"]),
        ("processType=Handhaben", &["Conveying", "Weighing"]),
        ("processType=Trennen&module=Saw", &["Sawing"]),
        (&format!("module={bench}"), &["Deburring"]),
        ("moduleIri=Saw", &["Sawing"]),
        ("input=Stock", &["Deburring"]),
        (&format!("output={depth}"), &["Drilling"]),
        ("executable=false", &["Deburring"]),
        ("q=KANTEN", &["Deburring"]),
        ("q=pillar+depth", &["Drilling"]),
        ("q=example", &[]),
    ];

    for (query, names) in cases {
        let found = app.fetch(&format!("/api/capabilities?{query}"));
        let expected: Vec<_> = names.iter().copied().map(iri).collect();
        assert_eq!(column(&found, "iri"), expected, "{query}");
    }
    app.get("/api/capabilities?processType=Trenen")
        .expect_problem(400, "invalid-request", &["Trennen"]);
}

#[test]
fn a_plan_has_its_steps_values_and_parameters() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    register_demo(&app, &nowhere);
    let finished = json!({ "length": 120.5, "depth": 12, "diameter": 8, "checkedMass": 250 });

    let found = plan(&app, "/api/plans", wish(json!({ "station": 1 }), finished));

    assert_eq!(found["solvable"], true);
    assert_eq!(found["warnings"], json!([]));
    assert_eq!(
        found["steps"][2],
        json!({
            "capabilityIri": iri("Drilling"),
            "moduleIri": iri("Drill"),
            "skillIri": iri("DrillHoles"),
            "values": {
                iri("Depth"): 12,
                iri("Diameter"): 8,
                iri("Length"): 120.5,
                iri("Station"): 2,
            },
            "parameters": { "depthMm": 12, "diameterMm": 8 },
        })
    );
}

#[test]
fn operators_units_process_types_and_max_steps_reach_the_planner() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    register_demo(&app, &nowhere);

    let shallow = json!({ "mustHave": [{ "property": "depth", "operator": "<", "value": 50 }] });
    let found = plan(&app, "/api/plans", shallow);
    assert_eq!(route(&found), ["Drilling"]);
    assert_contains(string(&found["warnings"][0]), "Station 2");

    let in_cm = json!({ "mustHave": [{ "property": "depth", "value": 7, "unit": "cm" }] });
    check_reason(&plan(&app, "/api/plans", in_cm), "in cm");

    let joining = json!({ "processType": "Fuegen" });
    check_reason(&plan(&app, "/api/plans", joining), "process type Fuegen");

    let far = wish(json!({ "station": 3 }), json!({ "length": 50, "depth": 9 }));
    check_reason(&plan(&app, "/api/plans?maxSteps=3", far), "within 3 steps");
}

#[test]
fn a_requirement_is_a_document_a_registered_capability_or_plain_json() {
    let app = TestApp::start();
    app.add(
        ":Raw rdfs:subClassOf VDI3682:Product . :Pipe rdfs:subClassOf :Raw .
         :Turn a CaSk:ProvidedCapability ;
             VDI3682:hasInput [ a :Raw ] ; VDI3682:hasOutput [ a :Shaft ] .
         :Fit a CaSk:ProvidedCapability ;
             VDI3682:hasInput [ a :Shaft ] ; VDI3682:hasOutput [ a :Axle ] .",
    );
    let document = prefixed(
        ":Request a CaSk:RequiredCapability ;
             VDI3682:hasInput [ a :Pipe ] ; VDI3682:hasOutput [ a :Axle ] .",
    );
    app.upload(&document);

    for body in [
        document.clone(),
        json!({ "rdf": document }).to_string(),
        json!({ "requiredCapabilityIri": iri("Request") }).to_string(),
        json!({ "inputType": iri("Pipe"), "outputType": iri("Axle") }).to_string(),
    ] {
        let found = app.post("/api/plans", &body).expect(200).json();
        assert_eq!(route(&found), ["Turn", "Fit"], "{body}");
    }
}

#[test]
fn a_requirement_that_cannot_be_read_is_refused() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    register_demo(&app, &nowhere);

    let misspelled = wish(json!({}), json!({ "dept": 1 }));
    let refusal = app.send(Method::POST, "/api/plans", misspelled);
    refusal.expect_problem(400, "invalid-requirement", &["Depth"]);

    let [saw, ..] = DEMO;
    let refusal = app.post("/api/plans", saw);
    refusal.expect_problem(400, "invalid-requirement", &["RequiredCapability"]);
}

#[test]
fn a_search_that_runs_out_of_time_says_so() {
    let app = start_with("--plan-timeout 0.2");
    // Each step gives an even size, so the search for an odd one branches without end.
    let mut plant = String::new();
    for number in 0..20 {
        let sum = format!("{{arith1#plus| {{arith1#times| ?in 2}} {}}}", 2 * number);
        let constraint = format!("{{relation1#eq| ?out {sum}}}");
        plant += &modelled(&format!("Grow{number}"), "Size", &constraint);
    }
    app.add(&plant);
    let odd_size = wish(json!({ "Size": 2 }), json!({ "Size": 1 }));

    let answer = plan(&app, "/api/plans?maxSteps=100", odd_size);

    check_reason(&answer, "ran out of time");
    assert_eq!(answer["timedOut"], true);
    assert_lacks(&answer.to_string(), "No plan");
}
