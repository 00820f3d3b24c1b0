//! Times the real requests of the reference material, and five steps among 300 capabilities.

use crate::support::measure::time;
use crate::support::plant::{DEMO, modelled, route, wish};
use crate::support::{TestApp, read_shared};
use serde_json::{Value, json};

const CAPABILITIES: usize = 300;

pub fn measure() {
    among_many();
    real_requests();
}

/// Nearly all of them work on a property that is asked for, or move the part, so few are ruled out unseen.
fn among_many() {
    let app = TestApp::start();
    DEMO.iter().for_each(|text| drop(app.upload(text)));
    for number in DEMO.len()..CAPABILITIES {
        let (property, least) = (
            ["Station", "Depth", "Length", "Gloss"][number % 4],
            1_000 + number,
        );
        let constraint = match property {
            "Station" => format!(
                "{{logic1#and| {{relation1#eq| ?in {}}} {{relation1#eq| ?out {least}}} }}",
                1 + number % 3
            ),
            _ => format!(
                "{{logic1#and| {{relation1#geq| ?set {least}}} {{relation1#eq| ?out ?set}} }}"
            ),
        };
        let name = format!("Work{number}");
        let model = modelled(&name, property, &constraint);
        app.add(&format!(
            "{model} :Cell{number} CSS:providesCapability :{name} ."
        ));
    }
    let part = json!({ "length": 120, "depth": 12, "diameter": 8, "checkedMass": 250 });
    let request = wish(json!({ "station": 1 }), part).to_string();
    let plan = app.post("/api/plans", &request).expect(200).json();
    assert!(
        route(&plan).len() == 5 && plan["warnings"] == json!([]),
        "{plan:#}"
    );
    println!("among {CAPABILITIES} capabilities");
    time("five steps", |_| {
        app.post("/api/plans", &request).expect(200)
    });
}

fn real_requests() {
    let read = |name: &str| read_shared(&format!("corpus/{name}"));
    let expected: Value = serde_json::from_slice(&read("expected.json")).unwrap();
    println!("on the plant of each request");
    for (name, file) in expected["files"].as_object().unwrap() {
        let Some(parts) = file["matching"]["plant"].as_array() else {
            continue;
        };
        let (app, request) = (TestApp::start(), read(name));
        parts
            .iter()
            .for_each(|part| drop(app.upload(read(part.as_str().unwrap()))));
        if file["matching"]["solvable"].is_boolean() {
            time(name.rsplit('/').next().unwrap(), |_| {
                app.post("/api/plans", &request).expect(200)
            });
        }
    }
}
