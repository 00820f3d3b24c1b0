//! Runs are checked against the demo drill, and against small models with one kind of limit each.

use serde_json::{Value as Json, json};

use super::exceeded_limits;
use crate::catalog::Catalog;
use crate::planning::{PlainRequirement, PropertyCondition, Request, plan};
use crate::vocabulary::testing::inferred_store_of;

const DRILL: &str = include_str!("../../../fixtures/demo/drill.ttl");

/// The messages for a run of the only skill of a description.
fn messages(turtle: &str, values: Json) -> Vec<String> {
    let catalog = Catalog::build(&inferred_store_of(turtle));
    let skill = catalog.skills.values().next().unwrap();
    let capability = catalog.realised_by.sources(&skill.iri).next().unwrap();
    let values = serde_json::from_value(values).unwrap();
    let found = exceeded_limits(&catalog, &catalog.capabilities[capability], skill, &values);
    assert!(
        found
            .iter()
            .all(|limit| limit.message.starts_with(&limit.parameter))
    );
    found.into_iter().map(|limit| limit.message).collect()
}

/// The messages without their common words, joined by `; `.
#[track_caller]
fn check(turtle: &str, values: Json, expected: &str) {
    let found = messages(turtle, values).join("; ");
    assert_eq!(found.replace(", but the capability Work", ":"), expected);
}

/// The capability `:Work`. Its skill sets `:a` and `:b`, `:a` sets `:after`, and the part has
/// `:before`. In `constraints`, `{relation1#leq| :a 5 }` stands for an OpenMath application.
fn model(facts: &str, constraints: &[&str]) -> String {
    let element = |property: &str, node: &str| {
        format!(
            "DINEN61360:has_Data_Element [ DINEN61360:has_Type_Description :{property} ;
                DINEN61360:has_Instance_Description :{node} ]"
        )
    };
    let mut text = format!(
        ":Work a CaSk:ProvidedCapability ; CSS:isRealizedBySkill :Skill ;
            VDI3682:hasInput :Part, :Settings ; VDI3682:hasOutput :Result .
         :Skill a CSS:Skill ; CSS:hasParameter :First, :Second .
         :First CaSk:hasVariableName 'a' . :Second CaSk:hasVariableName 'b' .
         :Part a VDI3682:Product ; {} . :Result a VDI3682:Product ; {} .
         :Settings a VDI3682:Information ; {} ; {} .
         :a DINEN61360:Expression_Goal 'Variable' . :b DINEN61360:Expression_Goal 'Variable' .
         :after DINEN61360:Expression_Goal 'Assurance' . {facts}",
        element("C", "before"),
        element("A", "after"),
        element("A", "a"),
        element("B", "b"),
    );
    for constraint in constraints {
        let constraint = constraint
            .replace('{', "[ OM:operator <http://www.openmath.org/cd/")
            .replace('|', "> ; OM:arguments (")
            .replace('}', ") ]");
        text += &format!(":Work CSS:isRestrictedBy {constraint} .");
    }
    text
}

fn statement(node: &str, operator: &str, value: &str) -> String {
    format!(":{node} DINEN61360:Logic_Interpretation '{operator}' ; DINEN61360:Value {value} .")
}

#[test]
fn the_drill_keeps_to_its_depths_and_diameters() {
    let too_deep = "depthMm is 500, but the capability Drilling allows at most 40 mm";
    assert_eq!(messages(DRILL, json!({ "depthMm": 500 })), [too_deep]);
    assert_eq!(
        messages(
            DRILL,
            json!({ "http://example.org/plant#DrillHoles_depthMm": "500" })
        ),
        [too_deep]
    );
    assert_eq!(
        messages(DRILL, json!({ "depthMm": 4.9, "diameterMm": 5 })),
        [
            "depthMm is 4.9, but the capability Drilling allows at least 5 mm",
            "diameterMm is 5, but the capability Drilling allows only 4, 6 or 8 mm"
        ]
    );
    for depth in [
        json!(1e300),
        json!(f64::MAX),
        json!(40.000_000_1),
        json!(-1e31),
    ] {
        assert_eq!(
            messages(DRILL, json!({ "depthMm": depth })).len(),
            1,
            "{depth}"
        );
    }
    for depth in [
        json!(5),
        json!("40"),
        json!(12.5),
        json!("deep"),
        json!(null),
        json!([500]),
    ] {
        check(DRILL, json!({ "depthMm": depth, "holes": 900 }), "");
    }
}

#[test]
fn a_default_counts_unless_the_parameter_is_required_or_given() {
    let limited = statement("a", ">=", "5") + ":First CaSk:hasDefaultValue 0 .";
    check(
        &model(&limited, &[]),
        json!({}),
        "a is 0: allows at least 5",
    );
    check(&model(&limited, &[]), json!({ "a": "much" }), "");
    check(
        &model(&(limited + ":First CaSk:isRequired true ."), &[]),
        json!({}),
        "",
    );
}

#[test]
fn every_operator_limits_a_parameter_or_the_output_that_it_sets() {
    for node in ["a", "after"] {
        for (operator, allowed, refused, limit) in [
            ("<=", 0.1, 0.2, "allows at most 0.1"),
            ("<", 0.0, 0.1, "allows less than 0.1"),
            (">=", 0.1, 0.05, "allows at least 0.1"),
            (">", 0.2, 0.1, "allows more than 0.1"),
            ("=", 0.1, 0.2, "allows only 0.1"),
            ("!=", 0.2, 0.1, "allows only less than 0.1 or more than 0.1"),
        ] {
            let turtle = model(&statement(node, operator, "0.1"), &[]);
            check(&turtle, json!({ "a": allowed }), "");
            check(
                &turtle,
                json!({ "a": refused }),
                &format!("a is {refused}: {limit}"),
            );
        }
    }
}

#[test]
fn texts_truths_and_whole_numbers_are_limited_as_such() {
    let red = model(&statement("a", "=", "'red'"), &[]);
    check(&red, json!({ "a": "red" }), "");
    check(
        &red,
        json!({ "a": "blue" }),
        r#"a is "blue": allows only "red""#,
    );
    let not_red = model("", &["{relation1#neq| :b 'red' }"]);
    check(
        &not_red,
        json!({ "b": "red" }),
        r#"b is "red": does not allow "red""#,
    );
    let off = model(
        &(statement("b", "=", "false") + ":b a DINEN61360:Boolean ."),
        &[],
    );
    check(&off, json!({ "b": true }), "b is true: allows only false");
    let whole = model(":b a DINEN61360:Integer .", &[]);
    check(
        &whole,
        json!({ "b": 1.5 }),
        "b is 1.5: allows only whole numbers",
    );
}

#[test]
fn a_constraint_over_several_parameters_names_them_all() {
    let turtle = model("", &["{relation1#leq| {arith1#times| :a :b } 100 }"]);
    check(
        &turtle,
        json!({ "a": 30, "b": 4 }),
        "a is 30: allows at most 25 when b is 4",
    );
    check(&turtle, json!({ "a": 25, "b": 4 }), "");
    check(&turtle, json!({ "a": 3000 }), "");
}

#[test]
fn a_limit_that_depends_on_the_part_counts_only_if_no_part_would_do() {
    let constraints = ["{relation1#leq| :a :before }"];
    check(&model("", &constraints), json!({ "a": 500 }), "");
    let thin = model(&statement("before", "<=", "60"), &constraints);
    check(&thin, json!({ "a": 60 }), "");
    check(&thin, json!({ "a": 500 }), "a is 500: allows at most 60");
}

#[test]
fn what_cannot_be_decided_restricts_nothing_and_lifts_no_other_limit() {
    let at_most_nine = statement("a", "<=", "9");
    for constraint in [
        "{relation1#leq| {transc1#sin| :a } -2 }",
        "{relation1#leq| :a :Nothing }",
        "{logic1#or| {relation1#eq| :a 0 } {relation1#lt| {arith1#divide| 10 :a } 5 } }",
        "{logic1#and| {relation1#lt| :b 0 } {relation1#gt| :b 0 } }",
    ] {
        let turtle = model(&at_most_nine, &[constraint]);
        check(&turtle, json!({ "a": 0, "b": 1 }), "");
        check(
            &turtle,
            json!({ "a": 10, "b": 1 }),
            "a is 10: allows at most 9",
        );
    }
    let ambiguous = at_most_nine + ":a DINEN61360:Logic_Interpretation '>=' .";
    check(&model(&ambiguous, &[]), json!({ "a": 10 }), "");
    check(&model(&ambiguous, &[]), json!({ "a": 8 }), "");
}

#[test]
fn a_plain_limit_is_found_among_countless_alternatives() {
    let constraints: Vec<String> = (0..40)
        .map(|number| {
            format!("{{logic1#or| {{relation1#lt| :a :b }} {{relation1#gt| :before {number} }} }}")
        })
        .collect();
    let constraints: Vec<&str> = constraints.iter().map(String::as_str).collect();
    let turtle = model(&statement("a", "<=", "9"), &constraints);
    check(&turtle, json!({ "a": 9 }), "");
    check(&turtle, json!({ "a": 10 }), "a is 10: allows at most 9");
}

#[test]
fn a_planned_value_passes_although_it_is_rounded() {
    let turtle = model("", &["{relation1#eq| {arith1#times| 3 :a } 1 }"]);
    let inferred_store = inferred_store_of(&turtle);
    let catalog = Catalog::build(&inferred_store);
    let condition = PropertyCondition {
        property: "A".into(),
        operator: ">".into(),
        value: json!(0),
        unit: None,
    };
    let requirement = PlainRequirement {
        must_have: vec![condition],
        ..PlainRequirement::default()
    };
    let request = Request::of_plain_requirement(&inferred_store, &catalog, &requirement).unwrap();
    let parameters = json!(plan(&catalog, &request, 1, &|| true).steps[0].parameters);
    assert_eq!(parameters["a"], 1.0 / 3.0);
    check(&turtle, parameters, "");
    assert_eq!(messages(&turtle, json!({ "a": 0.33 })).len(), 1);
}
