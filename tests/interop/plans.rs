//! The published requests for the MPS500 plant give the plans that `expected.json` has for them.

use serde_json::{Map, Value, json};

use crate::corpus::{self, list};
use crate::support::plant::{route, wish};
use crate::support::{TestApp, column};

const PROPERTY_TYPES: &str = "http://www.hsu-hh.de/aut/ontologies/lab/MPS500/property-types#";

/// What `expected.json` says about each request, by the name of its file.
fn requests() -> Map<String, Value> {
    let mut files = corpus::files();
    files.retain(|_, file| file["matching"]["solvable"].is_boolean());
    assert_eq!(files.len(), 6);
    files
}

fn whole_plant() -> TestApp {
    let app = TestApp::start();
    for (name, file) in corpus::files() {
        let is_part_of_plant = name.starts_with("mps500/") && !name.contains("required");
        if is_part_of_plant && file["accepted"] == true {
            app.upload(corpus::read(&name));
        }
    }
    app
}

#[track_caller]
fn plan(app: &TestApp, requirement: impl AsRef<[u8]>) -> Value {
    app.post("/api/plans", requirement).expect(200).json()
}

#[track_caller]
fn check_plan(plan: &Value, expected: &Value) {
    assert_eq!(plan["solvable"], expected["solvable"], "{plan:#}");
    let capabilities = column(&plan["steps"], "capabilityIri");
    assert_eq!(json!(capabilities), expected["plan"]);
    for (index, expected_values) in list(&expected["values_by_step"]).iter().enumerate() {
        let values = &plan["steps"][index]["values"];
        for (name, value) in expected_values.as_object().unwrap() {
            let property = format!("{PROPERTY_TYPES}{name}_TD");
            assert_eq!(values[property], *value, "{plan:#}");
        }
    }
}

#[test]
fn each_request_gives_its_plan_on_its_own_plant_and_is_not_stored() {
    let app = TestApp::start();
    for (number, (name, file)) in requests().iter().enumerate() {
        app.switch_to_new(&format!("plant{number}"), "registry");
        for part in list(&file["matching"]["plant"]) {
            app.upload(corpus::read(part.as_str().unwrap()));
        }
        let documents_before = app.documents();

        let plan = plan(&app, corpus::read(name));

        check_plan(&plan, &file["matching"]);
        assert_eq!(app.documents(), documents_before);
        if plan["solvable"] == false {
            let reason = "DrillAndCheck: Depth must be at least 5, 2 was asked";
            assert_eq!(plan["reasons"][0], reason);
        }
    }
}

#[test]
fn each_request_gives_its_plan_on_the_whole_plant_whether_sent_or_registered() {
    let app = whole_plant();
    for (name, file) in requests() {
        check_plan(&plan(&app, corpus::read(&name)), &file["matching"]);

        let document = app.upload(corpus::read(&name));
        let by_iri = json!({ "requiredCapabilityIri": document["capabilities"][0] });
        check_plan(&plan(&app, by_iri.to_string()), &file["matching"]);

        let id = document["id"].as_str().unwrap();
        app.delete(&format!("/api/documents/{id}")).expect(204);
    }
}

#[test]
fn a_requirement_in_json_gets_a_plan_only_for_a_colour_that_is_in_stock() {
    let app = whole_plant();
    let plan_for_colour = |colour: u8| {
        let part = json!({ "stationId": 4, "color": colour, "outerDiameter": 40, "depth": 8 });
        plan(&app, wish(json!({ "stationId": 1 }), part).to_string())
    };

    let steps = [
        "ConveyorTransport",
        "SupplyRawCylinder",
        "ConveyorTransport",
        "DrillAndCheck",
        "ConveyorTransport",
    ];
    assert_eq!(route(&plan_for_colour(3)), steps);
    let reason = "SupplyRawCylinder: Color must be 1 or 3, 2 was asked";
    assert_eq!(plan_for_colour(2)["reasons"][0], reason);
}
