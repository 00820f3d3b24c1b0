//! Plans for the demo plant, whose conveyor joins a saw, a drill and a scale at stations 1 to 3.

use serde_json::json;

use super::example::{Plant, check_first_warning, check_reason, check_route, requirement};
use crate::planning::{PlainRequirement, Plan};

const SAW: &str = include_str!("../../../fixtures/demo/saw.ttl");
const DRILL: &str = include_str!("../../../fixtures/demo/drill.ttl");
const CONVEYOR: &str = include_str!("../../../fixtures/demo/conveyor.ttl");
const SCALE: &str = include_str!("../../../fixtures/demo/scale.ttl");

fn demo() -> Plant {
    Plant::of(&[SAW, DRILL, CONVEYOR, SCALE])
}

/// Plans a hole whose depth is compared with this value. The request names no station.
fn plan_depth(operator: &str, value: u32, unit: Option<&str>) -> Plan {
    let mut hole = requirement(json!({}), json!({ "depth": value }));
    hole.must_have[0].operator = operator.to_owned();
    hole.must_have[0].unit = unit.map(str::to_owned);
    demo().plan_requirement(&hole)
}

/// Plans a part that starts at the scale, and needs both the saw and the drill.
fn plan_from_last_station(plant: &Plant) -> Plan {
    plant.plan(json!({ "station": 3 }), json!({ "length": 50, "depth": 9 }))
}

#[test]
fn a_part_is_conveyed_from_machine_to_machine() {
    let finished = json!({ "length": 120.5, "depth": 12, "diameter": 8, "checkedMass": 250 });

    let plan = demo().plan(json!({ "station": 1 }), finished);

    check_route(
        &plan,
        &["Sawing", "Conveying", "Drilling", "Conveying", "Weighing"],
    );
    assert_eq!(json!(plan.steps[4].parameters), json!({ "nominalG": 250 }));
    assert!(plan.warnings.is_empty(), "{plan:#?}");
}

#[test]
fn a_plan_warns_of_the_station_that_it_takes_for_granted() {
    for bound in [9, 50] {
        let plan = plan_depth("<", bound, None);

        check_route(&plan, &["Drilling"]);
        check_first_warning(&plan, "Station 2");
    }
}

#[test]
fn a_process_type_alone_asks_for_a_step_of_that_type() {
    let sawing = PlainRequirement {
        process_type: Some("Saegen".to_owned()),
        ..requirement(json!({ "station": 3 }), json!({}))
    };

    check_route(&demo().plan_requirement(&sawing), &["Conveying", "Sawing"]);
}

#[test]
fn a_part_that_already_meets_the_requirement_has_a_plan() {
    let plan = demo().plan(json!({ "depth": 7 }), json!({ "depth": 7 }));

    assert!(plan.solvable, "{plan:#?}");
}

#[test]
fn a_value_that_no_machine_gives_is_named_in_the_reasons() {
    let plant = demo();
    for (must_have, mention) in [
        (
            json!({ "depth": 50 }),
            "Drilling: Depth must be at most 40, 50 was asked",
        ),
        (
            json!({ "diameter": 5 }),
            "Diameter must be 4 or 6 or 8, 5 was asked",
        ),
        (
            json!({ "urn:x:Gloss": 3 }),
            "No capability changes Gloss; 3 was asked",
        ),
        (json!({ "depth": "deep" }), "Depth is a text"),
    ] {
        check_reason(&plant.plan(json!({}), must_have), mention);
    }
}

#[test]
fn a_unit_is_never_converted() {
    check_reason(&plan_depth("=", 7, Some("cm")), "in mm here, but in cm");
}

#[test]
fn an_unknown_operator_is_named_in_the_reasons() {
    check_reason(
        &plan_depth("~", 7, None),
        r#"operator "~" is not supported"#,
    );
}

#[test]
fn a_process_type_that_no_machine_has_is_named_in_the_reasons() {
    let joining = PlainRequirement {
        process_type: Some("Fuegen".to_owned()),
        ..PlainRequirement::default()
    };

    let plan = demo().plan_requirement(&joining);

    check_reason(&plan, "No capability is of the process type Fuegen");
}

#[test]
fn a_request_must_ask_for_something() {
    let plan = demo().plan(json!({ "depth": 1 }), json!({}));

    check_reason(&plan, "asks for nothing");
}

#[test]
fn a_plan_has_no_more_steps_than_are_allowed() {
    let mut plant = demo();
    plant.max_steps = 3;

    check_reason(&plan_from_last_station(&plant), "No plan within 3 steps");
}

#[test]
fn without_the_conveyor_a_part_stays_at_its_station() {
    let plan = plan_from_last_station(&Plant::of(&[SAW, DRILL, SCALE]));

    check_reason(&plan, "Station must be 2 beforehand, the part has 3");
}
