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

fn among_many() {
    let app = TestApp::start();
    for description in DEMO {
        app.upload(description);
    }
    for number in DEMO.len()..CAPABILITIES {
        app.add(&useless_capability(number));
    }

    let part = json!({ "length": 120, "depth": 12, "diameter": 8, "checkedMass": 250 });
    let request = wish(json!({ "station": 1 }), part).to_string();
    let plan = app.post("/api/plans", &request).expect(200).json();
    assert_eq!(route(&plan).len(), 5, "{plan:#}");
    assert_eq!(plan["warnings"], json!([]), "{plan:#}");

    println!("among {CAPABILITIES} capabilities");
    time("five steps", |_| {
        app.post("/api/plans", &request).expect(200)
    });
}

/// A capability that is of no use for the request. Most of them work on a property that is asked
/// for, or move the part, so the planner cannot rule them out unseen.
fn useless_capability(number: usize) -> String {
    let property = ["Station", "Depth", "Length", "Gloss"][number % 4];
    let useless_value = 1_000 + number;
    let conditions = if property == "Station" {
        let station = 1 + number % 3;
        format!("{{relation1#eq| ?in {station}}} {{relation1#eq| ?out {useless_value}}}")
    } else {
        format!("{{relation1#geq| ?set {useless_value}}} {{relation1#eq| ?out ?set}}")
    };
    let name = format!("Work{number}");
    let model = modelled(&name, property, &format!("{{logic1#and| {conditions} }}"));
    format!("{model} :Cell{number} CSS:providesCapability :{name} .")
}

fn real_requests() {
    let read = |name: &str| read_shared(&format!("corpus/{name}"));
    let expected: Value = serde_json::from_slice(&read("expected.json")).unwrap();
    println!("on the plant of each request");
    for (name, file) in expected["files"].as_object().unwrap() {
        let Some(parts) = file["matching"]["plant"].as_array() else {
            continue;
        };
        let app = TestApp::start();
        for part in parts {
            app.upload(read(part.as_str().unwrap()));
        }
        let request = read(name);
        if file["matching"]["solvable"].is_boolean() {
            time(name.rsplit('/').next().unwrap(), |_| {
                app.post("/api/plans", &request).expect(200)
            });
        }
    }
}
