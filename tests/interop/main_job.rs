//! Real descriptions are uploaded, found by SPARQL, and run.

use serde_json::{Map, Value, json};

use crate::corpus::read_text;
use crate::support::plant::{check_end, filler, prefixed};
use crate::support::plc::Plc;
use crate::support::{Process, TestApp, skillgraph};

/// The first skill, in the order of the IRIs, that has a parameter with this in its name.
fn find_skill(app: &TestApp, parameter: &str) -> Value {
    let query = format!(
        "SELECT ?skill {{ ?skill a CSS:Skill ; CSS:hasParameter/CaSk:hasVariableName ?name
             FILTER CONTAINS(STR(?name), '{parameter}') }} ORDER BY ?skill"
    );
    let answer = app.query(&prefixed(&query)).expect(200).json();
    answer["results"]["bindings"][0]["skill"]["value"].clone()
}

#[test]
fn the_real_rest_skill_is_found_and_run() {
    let app = TestApp::start();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &file,
        read_text("current/rest-skill-example.ttl").replace(":8181", ":0"),
    )
    .unwrap();
    let simulator = Process::start(
        skillgraph()
            .args(["simulate", "--url", &app.origin])
            .arg(file.path()),
    );
    simulator.read_until("Ctrl-C");

    let run =
        app.run(json!({ "skillIri": find_skill(&app, "j"), "parameters": { "i": 2, "j": 3 } }));
    check_end(&run, "succeeded", &[]);
    assert_eq!(run["work"], "done");
    assert_eq!(run["sentParameters"]["j"], 3.0);
}

#[test]
fn the_real_plc2skill_skill_is_found_and_run() {
    let node = |name: &str| {
        format!("ns=4;s=|var|CODESYS Control Win V3 x64.Application.PLC_PRG.drillingSkill_1.{name}")
    };
    let mut machine = filler(0.05)["machines"][0].take();
    machine["command"] = node("transition").into();
    machine["state"] = node("currentState").into();
    machine["copies"] = json!([[node("numberOfHoles.value"), node("drillingResult.value")]]);
    let plc = Plc::running(json!({
        "login": ["admin", "admin"],
        "variables": {
            node("transition"): ["Int16", 0],
            node("currentState"): ["Int16", 1],
            node("numberOfHoles.value"): ["Int16", 0],
            node("drillingResult.value"): ["Boolean", false],
        },
        "machines": [machine],
    }));
    let app = TestApp::start();
    let description = read_text("current/plc2skill-variable-skills.prefix-added.ttl");
    app.upload(description.replace("opc.tcp://127.0.0.1:4840", &plc.url));

    let skill = find_skill(&app, "numberOfHoles");
    let run = app.run(json!({ "skillIri": skill, "parameters": { "numberOfHoles": 3 } }));
    assert_eq!(run["outputs"], json!({ "drillingResult": true }), "{run:#}");
}

/// The published file names no commands, so the test adds the constants of MTP to one service.
#[test]
fn a_procedure_of_the_real_mtp_mixer_is_chosen_and_its_limits_are_left_alone() {
    const MTP: &str = "http://www.hsu-ifa.de/ontologies/MTPOWL#";
    const SERVICE: &str =
        "|var|WAGO 750-8212 PFC200 G2 2ETH RS.Application.PLC_PRG.Mischen_Service";

    let mut variables = Map::new();
    for name in ["CommandExt", "ProcedureExt"] {
        variables.insert(
            format!("ns=2;s={SERVICE}.ServiceControl.{name}"),
            json!(["UInt32", 0]),
        );
    }
    for name in ["VExt", "VMax"] {
        variables.insert(
            format!("ns=2;s={SERVICE}.Fuellmenge.{name}"),
            json!(["Float", 9.0]),
        );
    }
    let namespaces = ["CODESYSSPV3/3S/IecVarAccess"];
    let plc = Plc::running(json!({ "variables": variables, "namespaces": namespaces }));
    let app = TestApp::start();
    app.upload(
        read_text("legacy/mtp2skill-mixer.ttl").replace("opc.tcp://127.0.0.1:4840", &plc.url),
    );
    let skill = format!("{MTP}Mischen_Prozedur_2");
    let command = format!("{MTP}CommandExt_PLC_PRG.Mischen_Service");
    app.update(&prefixed(&format!(
        "INSERT DATA {{ <{skill}> CaSk:hasSkillCommand <{command}> .
             <{command}> DIN:is_Instance_Description_of_Data_Element
                 [ DIN:has_Instance_Description CaSkMan:MTP_Command_Start ] }}"
    )))
    .expect(204);

    let start = json!({ "skillIri": skill, "commandTypeIri": "Start", "parameters": [] });
    app.send(reqwest::Method::POST, "/api/skill-executions", start)
        .expect(201);
    let expected = [
        "write Mischen_Service.ServiceControl.ProcedureExt UInt32 2",
        "write Mischen_Service.Fuellmenge.VExt Float 0.0",
        "write Mischen_Service.ServiceControl.CommandExt UInt32 4",
    ];
    assert_eq!(plc.acts_until("CommandExt"), expected);
}
