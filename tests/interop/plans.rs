use serde_json::{Value, json};

use crate::corpus;
use crate::support::TestApp;
use crate::support::plant::{route, wish};

const TYPES: &str = "http://www.hsu-hh.de/aut/ontologies/lab/MPS500/property-types#";

#[track_caller]
fn check(plan: &Value, expected: &Value) {
    assert_eq!(plan["solvable"], expected["solvable"], "{plan:#}");
    assert_eq!(
        json!(crate::support::column(&plan["steps"], "capabilityIri")),
        expected["plan"]
    );
    for (place, values) in expected["values_by_step"]
        .as_array()
        .into_iter()
        .flatten()
        .enumerate()
    {
        for (name, value) in values.as_object().unwrap() {
            assert_eq!(
                plan["steps"][place]["values"][format!("{TYPES}{name}_TD")],
                *value,
                "{plan:#}"
            );
        }
    }
}

#[test]
fn the_real_requests_give_their_plans_on_their_own_plant_and_on_the_whole() {
    let (files, app) = (corpus::files(), TestApp::start());
    let requests = Vec::from_iter(
        files
            .iter()
            .filter(|(_, file)| file["matching"]["solvable"].is_boolean()),
    );
    assert_eq!(requests.len(), 6);
    for (place, (name, file)) in requests.iter().enumerate() {
        app.switch_to_new(&format!("own{place}"), "registry");
        file["matching"]["plant"]
            .as_array()
            .unwrap()
            .iter()
            .for_each(|part| drop(app.upload(corpus::read(part.as_str().unwrap()))));
        let (before, plan) = (
            app.documents(),
            app.post("/api/plans", corpus::read(name))
                .expect(200)
                .json(),
        );
        check(&plan, &file["matching"]);
        assert_eq!(app.documents(), before);
        if plan["solvable"] == false {
            assert_eq!(
                plan["reasons"][0],
                "DrillAndCheck: Depth must be at least 5, 2 was asked"
            );
        }
    }
    app.select("default");
    let plant = files.iter().filter(|(name, file)| {
        name.starts_with("mps500/") && !name.contains("required") && file["accepted"] == true
    });
    plant.for_each(|(name, _)| drop(app.upload(corpus::read(name))));
    for (name, file) in requests {
        check(
            &app.post("/api/plans", corpus::read(name)).json(),
            &file["matching"],
        );
        let stored = app.upload(corpus::read(name));
        let by_iri = json!({ "requiredCapabilityIri": stored["capabilities"][0] });
        check(
            &app.post("/api/plans", by_iri.to_string()).json(),
            &file["matching"],
        );
        app.delete(&format!(
            "/api/documents/{}",
            stored["id"].as_str().unwrap()
        ))
        .expect(204);
    }

    let ask = |colour: u8| {
        let part = json!({ "stationId": 4, "color": colour, "outerDiameter": 40, "depth": 8 });
        app.post(
            "/api/plans",
            wish(json!({ "stationId": 1 }), part).to_string(),
        )
        .expect(200)
        .json()
    };
    assert_eq!(
        route(&ask(3)),
        [
            "ConveyorTransport",
            "SupplyRawCylinder",
            "ConveyorTransport",
            "DrillAndCheck",
            "ConveyorTransport"
        ]
    );
    assert_eq!(
        ask(2)["reasons"][0],
        "SupplyRawCylinder: Color must be 1 or 3, 2 was asked"
    );
}
