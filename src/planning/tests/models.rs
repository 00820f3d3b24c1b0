//! Plans for small plants that each show one way to model a capability.

use serde_json::json;

use super::example::{Plant, check_first_warning, check_reason, check_route};
use crate::planning::{PlainRequirement, Plan, Request};
use crate::rdf::Iri;

/// The capability `:Work`, which takes the part `:In` and the settings `:Set`, and gives `:Out`.
const WORK: &str = "
    :Work a CaSk:ProvidedCapability ; VDI3682:hasInput :In, :Set ; VDI3682:hasOutput :Out .
    :Set a VDI3682:Information .";

/// Turning makes a shaft from any raw part, and fitting makes an axle from a shaft.
const AXLE_LINE: &str = "
    :Raw rdfs:subClassOf VDI3682:Product . :Pipe rdfs:subClassOf :Raw .
    :Turn a CaSk:ProvidedCapability ;
        VDI3682:hasInput [ a :Raw ] ; VDI3682:hasOutput [ a :Shaft ] .
    :Fit a CaSk:ProvidedCapability ;
        VDI3682:hasInput [ a :Shaft ] ; VDI3682:hasOutput [ a :Axle ] .";

/// Restricts a capability. `{relation1#lt| :a 5}` stands for an OpenMath application.
fn restriction(capability: &str, constraint: &str) -> String {
    let application = constraint
        .replace('{', "[ OM:operator <http://www.openmath.org/cd/")
        .replace('|', "> ; OM:arguments (")
        .replace('}', ") ]");
    format!(":{capability} CSS:isRestrictedBy {application} .")
}

/// Gives `owner` a data element for the property.
///
/// Each description is a goal, which an operator and a value may follow: `Requirement <= 40`.
/// Constraints refer to the first description as `:<owner>_<property>`.
fn element(owner: &str, property: &str, descriptions: &[&str]) -> String {
    const PREDICATES: [&str; 3] = ["Expression_Goal", "Logic_Interpretation", "Value"];

    let element = format!(":{owner}{property}");
    let mut text = format!(
        ":{owner} DINEN61360:has_Data_Element {element} .
         {element} DINEN61360:has_Type_Description :{property} ."
    );
    for (index, description) in descriptions.iter().enumerate() {
        let node = format!(":{owner}_{property}{}", "_".repeat(index));
        text += &format!(" {element} DINEN61360:has_Instance_Description {node} .");
        for (predicate, value) in PREDICATES.iter().zip(description.split(' ')) {
            text += &format!(" {node} DINEN61360:{predicate} '{value}' .");
        }
    }
    text
}

/// A capability that changes one property, under one constraint.
///
/// In the constraint, `?in` is the property before the step, `?set` a choice, and `?out` the
/// property afterwards.
fn capability(name: &str, property: &str, constraint: &str) -> String {
    let mut text = format!(
        ":{name} a CaSk:ProvidedCapability ;
            VDI3682:hasInput :{name}_Part, :{name}_Settings ; VDI3682:hasOutput :{name}_Result .
         :{name}_Settings a VDI3682:Information .
         :{name}_set DINEN61360:Expression_Goal 'Variable' . "
    );
    for (item, node) in [("Part", "in"), ("Settings", "set"), ("Result", "out")] {
        text += &format!(
            ":{name}_{item} DINEN61360:has_Data_Element [
                DINEN61360:has_Type_Description :{property} ;
                DINEN61360:has_Instance_Description :{name}_{node} ] . "
        );
    }
    text + &restriction(name, &constraint.replace('?', &format!(":{name}_")))
}

/// Five capabilities with a property each. The planner cannot use `:Bend` and `:Weigh`.
fn constrained_plant() -> Plant {
    let square = "{relation1#eq| ?out {arith1#power| ?set 2}}, {relation1#gt| ?set 0}";
    let red_or_blue = "{logic1#or| {relation1#eq| ?set 'red'} {relation1#eq| ?set 'blue'}}";
    Plant::of(&[
        &capability(
            "Halve",
            "Size",
            "{relation1#eq| ?out {arith1#divide| ?in 2}}",
        ),
        &capability("Square", "Area", square),
        &capability("Paint", "Colour", red_or_blue),
        &capability("Bend", "Angle", "{relation1#eq| ?out {transc1#sin| ?set}}"),
        &capability("Weigh", "Mass", "{relation1#eq| ?out :Reach}"),
        ":Mass DINEN61360:Unit_of_Measure 'g' .",
        ":Reach DINEN61360:Unit_of_Measure 'mm' ; DINEN61360:Value 3 .",
    ])
}

#[test]
fn a_plan_keeps_to_the_constraints() {
    let plant = constrained_plant();

    let halved = plant.plan(json!({ "Size": 0.8 }), json!({ "Size": 0.1 }));
    check_route(&halved, &["Halve"; 3]);

    let squared = plant.plan(json!({}), json!({ "Area": 2.25 }));
    check_route(&squared, &["Square"]);

    let painted = plant.plan(json!({}), json!({ "Colour": "blue" }));
    assert_eq!(painted.steps[0].values[&Iri::from("urn:p:Colour")], "blue");
}

#[test]
fn a_constraint_that_is_broken_or_not_understood_is_named_in_the_reasons() {
    let mut plant = constrained_plant();
    plant.max_steps = 2;
    for (must_have, mention) in [
        (
            json!({ "Colour": "green" }),
            r#"Colour must be "blue" or "red""#,
        ),
        (json!({ "Area": 2 }), "could not be decided"),
        (
            json!({ "Angle": 1 }),
            "Bend: the operator transc1#sin is not supported",
        ),
        (json!({ "Mass": 3 }), "Weigh: the units differ"),
    ] {
        check_reason(&plant.plan(json!({}), must_have), mention);
    }
}

/// The required capability `:Request`, which asks for an axle.
fn axle_request(input_class: &str) -> String {
    format!(
        ":Request a CaSk:RequiredCapability ;
            VDI3682:hasInput [ a {input_class} ] ; VDI3682:hasOutput [ a :Axle ] ."
    )
}

fn plan_axle(input_class: &str) -> Plan {
    let plant = Plant::of(&[AXLE_LINE]);
    let request = plant.read_document(&axle_request(input_class)).unwrap();
    plant.plan_request(&request)
}

#[test]
fn product_types_decide_what_can_follow_what() {
    check_route(&plan_axle(":Pipe"), &["Turn", "Fit"]);
    check_route(&plan_axle("VDI3682:Product"), &["Fit"]);
    check_reason(
        &plan_axle(":Sheet"),
        "Fit: it takes a Shaft, and no capability makes one from a Sheet",
    );
}

#[test]
fn a_request_has_the_same_plan_in_each_of_its_forms() {
    let document = axle_request(":Pipe");
    let plant = Plant::of(&[AXLE_LINE, &document]);
    let registered = &plant.catalog.capabilities[&Iri::from("urn:p:Request")];
    let plain = PlainRequirement {
        input_type: Some("urn:p:Pipe".to_owned()),
        output_type: Some("urn:p:Axle".to_owned()),
        ..PlainRequirement::default()
    };

    for request in [
        plant.read_document(&document).unwrap(),
        plant.read_requirement(&plain).unwrap(),
        Request::of_capability(registered),
    ] {
        check_route(&plant.plan_request(&request), &["Turn", "Fit"]);
    }
}

#[test]
fn a_choice_sets_its_output_although_a_constraint_bounds_that() {
    let plant = Plant::of(&[
        WORK,
        &element("Set", "Depth", &["Variable", "Requirement <= 40"]),
        &element("Out", "Depth", &["Assurance"]),
        &element("In", "Wall", &["Requirement"]),
        &restriction("Work", "{relation1#lt| :Out_Depth :In_Wall}"),
    ]);

    let shallow = plant.plan(json!({ "Wall": 100 }), json!({ "Depth": 20 }));
    assert_eq!(json!(shallow.steps[0].parameters), json!({ "Depth": 20 }));

    let deep = plant.plan(json!({ "Wall": 100 }), json!({ "Depth": 90 }));
    check_reason(&deep, "at most 40");
}

#[test]
fn a_shared_capability_is_done_by_the_module_where_the_part_is() {
    let at_either_station = "{logic1#or|
        {relation1#eq| :In_Station :A_Station} {relation1#eq| :In_Station :B_Station}}";
    let plant = Plant::of(&[
        WORK,
        ":A CSS:providesCapability :Work . :B CSS:providesCapability :Work .",
        &element("A", "Station", &["Actual_Value = 2"]),
        &element("B", "Station", &["Actual_Value = 5"]),
        &element("In", "Station", &["Requirement"]),
        &element("Out", "Done", &["Assurance = true"]),
        &restriction("Work", at_either_station),
    ]);

    let plan = plant.plan(json!({ "Station": 5 }), json!({ "Done": true }));

    assert_eq!(plan.steps[0].module, Some(Iri::from("urn:p:B")));
}

#[test]
fn of_two_inputs_that_are_joined_the_other_is_named_with_its_values() {
    let lengths_add_up = "{relation1#eq| :Out_Length {arith1#plus| :In_Length :Piece_Length}}";
    let plant = Plant::of(&[
        WORK,
        ":Work VDI3682:hasInput :Piece .",
        &element("In", "Length", &["Requirement"]),
        &element("Piece", "Length", &["Requirement >= 10"]),
        &element("Out", "Length", &["Assurance"]),
        &restriction("Work", lengths_add_up),
    ]);

    let plan = plant.plan(json!({ "Length": 100 }), json!({ "Length": 150 }));

    check_first_warning(&plan, "Piece with Length 50");
}

#[test]
fn a_text_stays_as_it_is_spelled() {
    let plant = Plant::of(&[
        WORK,
        &element("Set", "Code", &["Variable"]),
        &element("Out", "Code", &["Assurance"]),
        ":Set_Code a DINEN61360:String .",
    ]);

    for code in ["007", "true", "1.10", "12"] {
        let plan = plant.plan(json!({}), json!({ "Code": code }));
        assert_eq!(plan.steps[0].parameters["Code"], code);
    }
}

#[test]
fn a_plan_warns_if_only_a_range_around_the_value_is_assured() {
    let plant = Plant::of(&[WORK, &element("Out", "Ra", &["Assurance <= 6.3"])]);

    let plan = plant.plan(json!({}), json!({ "Ra": 0.8 }));

    check_first_warning(&plan, "assures only Ra at most 6.3");
}
