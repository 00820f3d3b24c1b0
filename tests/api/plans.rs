use serde_json::{Value, json};

use crate::support::plant::{DEMO, iri, modelled, prefixed, route, wish};
use crate::support::{TestApp, column, segment};

fn demo(flags: &[&str]) -> TestApp {
    let app = TestApp::with_flags(&[&crate::support::QUIET[..], flags].concat());
    DEMO.iter().for_each(|text| drop(app.upload(text)));
    app
}

#[track_caller]
fn plan(app: &TestApp, requirement: Value) -> Value {
    app.post("/api/plans", requirement.to_string())
        .expect(200)
        .json()
}

#[track_caller]
fn check_reason(plan: &Value, mention: &str) {
    assert!(
        plan["solvable"] == false && plan["reasons"].to_string().contains(mention),
        "{plan:#}"
    );
}

#[test]
fn capabilities_are_found_by_what_they_do_take_and_give() {
    let app = demo(&[]);
    app.add(":Bench CSS:providesCapability :Deburring . :Deburring rdfs:label 'Kanten brechen' ; VDI3682:hasInput [ a :Rod ] . :Rod rdfs:subClassOf :Stock .");
    let cutting = segment("http://www.hsu-ifa.de/ontologies/DIN8580#Trennen");
    for (query, expected) in [
        (&*format!("processType={cutting}"), "Drilling Sawing"),
        ("processType=Handhaben", "Conveying Weighing"),
        ("processType=Trennen&module=Saw", "Sawing"),
        (&format!("module={}", segment(&iri("Bench"))), "Deburring"),
        ("moduleIri=Saw", "Sawing"),
        ("input=Stock", "Deburring"),
        (&format!("output={}", segment(&iri("Depth"))), "Drilling"),
        ("executable=false", "Deburring"),
        ("q=KANTEN", "Deburring"),
        ("q=pillar+depth", "Drilling"),
        ("q=example", ""),
    ] {
        let found = column(&app.fetch(&format!("/api/capabilities?{query}")), "iri");
        assert_eq!(
            found,
            Vec::from_iter(expected.split_whitespace().map(iri)),
            "{query}"
        );
    }
    app.get("/api/capabilities?processType=Trenen")
        .expect_problem(400, "invalid-request", &["Trennen"]);
}

#[test]
fn a_plan_has_its_steps_values_and_parameters() {
    let app = demo(&[]);
    let found = plan(
        &app,
        wish(
            json!({ "station": 1 }),
            json!({ "length": 120.5, "depth": 12, "diameter": 8, "checkedMass": 250 }),
        ),
    );
    assert_eq!(
        route(&found),
        ["Sawing", "Conveying", "Drilling", "Conveying", "Weighing"]
    );
    assert_eq!(
        found["steps"][2],
        json!({
            "capabilityIri": iri("Drilling"), "moduleIri": iri("Drill"), "skillIri": iri("DrillHoles"),
            "values": { iri("Depth"): 12, iri("Diameter"): 8, iri("Length"): 120.5, iri("Station"): 2 },
            "parameters": { "depthMm": 12, "diameterMm": 8 },
        })
    );
    assert_eq!(
        (&found["steps"][4]["parameters"], &found["warnings"]),
        (&json!({ "nominalG": 250 }), &json!([]))
    );

    let unplaced = plan(
        &app,
        json!({ "mustHave": [{ "property": "depth", "operator": "<", "value": 9 }] }),
    );
    assert!(
        route(&unplaced) == ["Drilling"]
            && unplaced["warnings"][0]
                .as_str()
                .unwrap()
                .contains("Station 2")
    );
    assert_eq!(
        route(&plan(
            &app,
            json!({ "processType": "Saegen", "has": [{ "property": "station", "value": 3 }] })
        )),
        ["Conveying", "Sawing"]
    );
    assert_eq!(
        plan(&app, wish(json!({ "depth": 7 }), json!({ "depth": 7 })))["solvable"],
        true
    );
}

#[test]
fn no_plan_comes_with_its_reasons() {
    let app = demo(&[]);
    for (requirement, mention) in [
        (
            wish(json!({}), json!({ "depth": 50 })),
            "Drilling: Depth must be at most 40, 50 was asked",
        ),
        (
            wish(json!({}), json!({ "diameter": 5 })),
            "Diameter must be 4 or 6 or 8, 5 was asked",
        ),
        (
            wish(json!({}), json!({ "urn:x:Gloss": 3 })),
            "No capability changes Gloss; 3 was asked",
        ),
        (
            wish(json!({}), json!({ "depth": "deep" })),
            "Depth is a text",
        ),
        (
            json!({ "mustHave": [{ "property": "depth", "value": 7, "unit": "cm" }] }),
            "in mm here, but in cm",
        ),
        (
            json!({ "mustHave": [{ "property": "depth", "operator": "~", "value": 7 }] }),
            "operator \\\"~\\\" is not supported",
        ),
        (
            json!({ "processType": "Fuegen" }),
            "No capability is of the process type Fuegen",
        ),
        (wish(json!({ "depth": 1 }), json!({})), "asks for nothing"),
    ] {
        check_reason(&plan(&app, requirement), mention);
    }
    let far = wish(json!({ "station": 3 }), json!({ "length": 50, "depth": 9 }));
    check_reason(
        &app.post("/api/plans?maxSteps=3", far.to_string()).json(),
        "No plan within 3 steps",
    );
    app.delete(&crate::support::plant::path("modules", "Conveyor"))
        .expect(204);
    check_reason(
        &plan(&app, far),
        "Station must be 2 beforehand, the part has 3",
    );
    app.post(
        "/api/plans",
        wish(json!({}), json!({ "dept": 1 })).to_string(),
    )
    .expect_problem(400, "invalid-requirement", &["Depth"]);
    app.post("/api/plans", DEMO[0]).expect_problem(
        400,
        "invalid-requirement",
        &["RequiredCapability"],
    );
}

#[test]
fn constraints_are_honoured_or_reported() {
    let app = TestApp::start();
    app.add(
        &[
            modelled(
                "Halve",
                "Size",
                "{relation1#eq| ?out {arith1#divide| ?in 2}}",
            ),
            modelled(
                "Square",
                "Area",
                "{relation1#eq| ?out {arith1#power| ?set 2}}, {relation1#gt| ?set 0}",
            ),
            modelled(
                "Paint",
                "Colour",
                "{logic1#or| {relation1#eq| ?set 'red'} {relation1#eq| ?set 'blue'}}",
            ),
            modelled("Bend", "Angle", "{relation1#eq| ?out {transc1#sin| ?set}}"),
            modelled("Weigh", "Mass", "{relation1#eq| ?out :Reach}"),
            ":Mass DIN:Unit_of_Measure 'g' . :Reach DIN:Unit_of_Measure 'mm' ; DIN:Value 3 ."
                .to_owned(),
        ]
        .join("\n"),
    );
    assert_eq!(
        route(&plan(
            &app,
            wish(json!({ "Size": 0.8 }), json!({ "Size": 0.1 }))
        )),
        ["Halve"; 3]
    );
    assert_eq!(
        route(&plan(&app, wish(json!({}), json!({ "Area": 2.25 })))),
        ["Square"]
    );
    assert_eq!(
        plan(&app, wish(json!({}), json!({ "Colour": "blue" })))["steps"][0]["values"]
            [iri("Colour")],
        "blue"
    );
    for (part, mention) in [
        (
            json!({ "Colour": "green" }),
            "Colour must be \\\"blue\\\" or \\\"red\\\"",
        ),
        (json!({ "Area": 2 }), "could not be decided"),
        (
            json!({ "Angle": 1 }),
            "Bend: the operator transc1#sin is not supported",
        ),
        (json!({ "Mass": 3 }), "Weigh: the units differ"),
    ] {
        check_reason(
            &app.post("/api/plans?maxSteps=2", wish(json!({}), part).to_string())
                .json(),
            mention,
        );
    }
}

#[test]
fn product_types_decide_what_can_follow_what() {
    let app = TestApp::start();
    app.add(
        ":Raw rdfs:subClassOf VDI3682:Product . :Pipe rdfs:subClassOf :Raw .
         :Turn a CaSk:ProvidedCapability ; VDI3682:hasInput [ a :Raw ] ; VDI3682:hasOutput [ a :Shaft ] .
         :Fit a CaSk:ProvidedCapability ; VDI3682:hasInput [ a :Shaft ] ; VDI3682:hasOutput [ a :Axle ] .",
    );
    let ask = |from: &str| {
        let request = format!(
            "[] a CaSk:RequiredCapability ; VDI3682:hasInput [ a {from} ] ; VDI3682:hasOutput [ a :Axle ] ."
        );
        app.post("/api/plans", prefixed(&request))
            .expect(200)
            .json()
    };
    assert_eq!(
        [route(&ask(":Pipe")), route(&ask("VDI3682:Product"))],
        [vec!["Turn", "Fit"], vec!["Fit"]]
    );
    check_reason(
        &ask(":Sheet"),
        "Fit: it takes a Shaft, and no capability makes one from a Sheet",
    );
}

#[test]
fn a_search_that_runs_out_of_time_says_so() {
    let app = TestApp::with_flags(&["--plan-timeout", "0.2"]);
    let even = |n: usize| {
        modelled(
            &format!("Grow{n}"),
            "Size",
            &format!(
                "{{relation1#eq| ?out {{arith1#plus| {{arith1#times| ?in 2}} {}}}}}",
                2 * n
            ),
        )
    };
    app.add(&String::from_iter((0..20).map(even)));
    let plan = app
        .post(
            "/api/plans?maxSteps=100",
            wish(json!({ "Size": 2 }), json!({ "Size": 1 })).to_string(),
        )
        .json();
    check_reason(&plan, "ran out of time");
    assert!(plan["timedOut"] == true && !plan.to_string().contains("No plan"));
}

/// A data element, whose first description is `:<item>_<property>`. Each is a goal, an operator and a value.
fn has(item: &str, property: &str, descriptions: &[&str]) -> String {
    let described = descriptions.iter().enumerate().map(|(place, text)| {
        let names = ["Expression_Goal", "Logic_Interpretation", "Value"];
        let facts = names
            .iter()
            .zip(text.split(' '))
            .map(|(name, value)| format!("DIN:{name} '{value}' ;"));
        let node = format!(":{item}_{property}{}", "_".repeat(place));
        format!(
            ":{item}{property} DIN:has_Instance_Description {node} . {node} {} .",
            String::from_iter(facts)
        )
    });
    format!(
        ":{item} DIN:has_Data_Element :{item}{property} . :{item}{property} DIN:has_Type_Description :{property} . {}",
        String::from_iter(described)
    )
}

/// The plan on a plant of `:Work`, which takes `:In` and `:Set` and gives `:Out`.
fn plan_with(parts: &[&str], requirement: Value) -> Value {
    let app = TestApp::start();
    let text = parts
        .join(" ")
        .replace('{', "[ OM:operator <http://www.openmath.org/cd/")
        .replace('|', "> ; OM:arguments (")
        .replace('}', ") ]");
    app.add(&format!(
        "PREFIX OM: <http://openmath.org/vocab/math#> :Set a VDI3682:Information .
         :Work a CaSk:ProvidedCapability ; VDI3682:hasInput :In, :Set ; VDI3682:hasOutput :Out . {text}"
    ));
    plan(&app, requirement)
}

#[test]
fn a_choice_sets_its_output_although_a_constraint_bounds_that() {
    let parts: [&str; 4] = [
        &has("Set", "Depth", &["Variable", "Requirement <= 40"]),
        &has("Out", "Depth", &["Assurance"]),
        &has("In", "Wall", &["Requirement"]),
        ":Work CSS:isRestrictedBy {relation1#lt| :Out_Depth :In_Wall} .",
    ];
    let ask = |depth: u8| {
        plan_with(
            &parts,
            wish(json!({ "Wall": 100 }), json!({ "Depth": depth })),
        )
    };
    assert_eq!(ask(20)["steps"][0]["parameters"], json!({ "Depth": 20 }));
    check_reason(&ask(90), "at most 40");
}

#[test]
fn a_shared_capability_is_done_by_the_module_where_the_part_is() {
    let parts: [&str; 5] = [
        &has("Out", "Done", &["Assurance = true"]),
        &has("In", "Station", &["Requirement"]),
        &has("A", "Station", &["Actual_Value = 2"]),
        &has("B", "Station", &["Actual_Value = 5"]),
        ":A CSS:providesCapability :Work . :B CSS:providesCapability :Work . :Work CSS:isRestrictedBy
         {logic1#or| {relation1#eq| :In_Station :A_Station} {relation1#eq| :In_Station :B_Station}} .",
    ];
    assert_eq!(
        plan_with(
            &parts,
            wish(json!({ "Station": 5 }), json!({ "Done": true }))
        )["steps"][0]["moduleIri"],
        iri("B")
    );
}

#[test]
fn of_two_inputs_that_are_joined_the_other_is_named_with_its_values() {
    let parts: [&str; 4] = [
        &has("In", "Length", &["Requirement"]),
        &has("Piece", "Length", &["Requirement >= 10"]),
        &has("Out", "Length", &["Assurance"]),
        ":Work VDI3682:hasInput :Piece ; CSS:isRestrictedBy {relation1#eq| :Out_Length {arith1#plus| :In_Length :Piece_Length}} .",
    ];
    let found = plan_with(
        &parts,
        wish(json!({ "Length": 100 }), json!({ "Length": 150 })),
    );
    assert!(
        found["warnings"][0]
            .to_string()
            .contains("Piece with Length 50"),
        "{found}"
    );
}

#[test]
fn a_text_stays_as_it_is_spelled_and_a_mere_range_is_told() {
    let text: [&str; 3] = [
        &has("Set", "Code", &["Variable"]),
        &has("Out", "Code", &["Assurance"]),
        ":Set_Code a DIN:String .",
    ];
    for code in ["007", "true", "1.10", "12"] {
        assert_eq!(
            plan_with(&text, wish(json!({}), json!({ "Code": code })))["steps"][0]["parameters"]["Code"],
            code
        );
    }
    let found = plan_with(
        &[&has("Out", "Ra", &["Assurance <= 6.3"])],
        wish(json!({}), json!({ "Ra": 0.8 })),
    );
    assert!(
        found["warnings"][0]
            .to_string()
            .contains("assures only Ra at most 6.3"),
        "{found}"
    );
}
