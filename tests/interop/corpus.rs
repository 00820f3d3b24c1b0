//! Every real description gives the listing that `expected.json` has for it.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Map, Value, json};

use crate::read_shared;
use crate::support::{MockDevice, TestApp, column, segment};

/// What `expected.json` says about each file, by its name.
pub fn files() -> Map<String, Value> {
    let expected: Value = serde_json::from_slice(&read_shared("corpus/expected.json")).unwrap();
    let files = expected["files"].as_object().unwrap().clone();
    assert!(files.len() >= 27);
    files
}

pub fn read(name: &str) -> Vec<u8> {
    read_shared(&format!("corpus/{name}"))
}

pub fn read_text(name: &str) -> String {
    String::from_utf8(read(name)).unwrap()
}

/// Uploads the files that must be registered before this one.
pub fn upload_prerequisites(app: &TestApp, expected: &Value) {
    for name in set(&expected["register_first"]) {
        app.upload(read(&name));
    }
}

/// A field that `expected.json` leaves out counts as an empty list.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn set(value: &Value) -> BTreeSet<String> {
    list(value)
        .iter()
        .map(|item| item.as_str().unwrap().to_owned())
        .collect()
}

fn set_of(items: &Value, field: &str) -> BTreeSet<String> {
    column(items, field).into_iter().collect()
}

fn find<'a>(items: &'a Value, field: &str, expected: &Value) -> &'a Value {
    list(items)
        .iter()
        .find(|item| item[field] == expected["iri"])
        .unwrap()
}

/// The lists of modules, capabilities and skills.
pub fn listings(app: &TestApp) -> [Value; 3] {
    ["modules", "capabilities", "skills"].map(|kind| {
        // The first attempt to connect to an OPC UA server ends at any moment.
        let text = app.get(&format!("/api/{kind}")).expect(200).text();
        serde_json::from_str(&text.replace(r#""reachable":false"#, r#""reachable":null"#)).unwrap()
    })
}

/// Calls `check` with a new repository that holds each accepted file.
fn for_each_file(app: &TestApp, mut check: impl FnMut(&str, &Value)) {
    for (number, (name, expected)) in files().iter().enumerate() {
        eprintln!("checking {name}");
        app.switch_to_new(&format!("r{number}"), "registry");
        upload_prerequisites(app, expected);
        let reply = app.post("/api/documents", read(name));
        if expected["accepted"] == true {
            reply.expect(201);
            check(name, expected);
        } else {
            reply.expect_problem(400, "invalid-rdf", &["line", "column"]);
            assert_eq!(app.fetch("/api/documents"), json!([]));
        }
    }
}

#[test]
fn every_file_is_listed_as_expected() {
    let app = TestApp::start();
    for_each_file(&app, |_, expected| check_listing(&app, expected));
}

#[test]
fn the_published_ontologies_change_no_listing() {
    let app = TestApp::start();
    let accepted = files()
        .into_iter()
        .filter(|(_, expected)| expected["accepted"] == true);
    for (name, _) in accepted {
        // Some of the files describe the same things, and then overlap.
        let reply = app.post("/api/documents", read(&name));
        assert!([201, 409].contains(&reply.status), "{name}");
    }
    let before = listings(&app);
    for name in [
        "legacy/capability-model-3.0.2.owl",
        "legacy/ISA88-1.4.2.owl",
        "2023/css-1.0.1.ttl",
        "2023/cask-2.4.0.ttl",
        "2023/caskman-4.5.0.owl",
        "2025/css-2.0.1.ttl",
        "2025/cask-3.0.1.ttl",
        "2025/caskman-5.0.1.ttl",
        "2025/VDI3682-4.0.1.owl",
        "2025/DINEN61360-2.0.3.ttl",
    ] {
        app.upload(read(&format!("ontologies/{name}")));
        assert!(listings(&app) == before, "{name}");
    }
}

#[test]
fn deleting_everything_and_uploading_again_restores_the_listing() {
    let app = TestApp::start();
    for_each_file(&app, |name, expected| {
        let documents = list(&app.fetch("/api/documents")).len();
        for (kind, field) in [
            ("modules", "iri"),
            ("skills", "skillIri"),
            ("capabilities", "iri"),
        ] {
            while let Some(iri) = column(&app.fetch(&format!("/api/{kind}")), field).first() {
                app.delete(&format!("/api/{kind}/{}", segment(iri)))
                    .expect(204);
            }
        }
        assert_eq!(listings(&app), [json!([]), json!([]), json!([])]);
        upload_prerequisites(&app, expected);
        app.upload(read(name));
        check_listing(&app, expected);
        assert_eq!(list(&app.fetch("/api/documents")).len(), documents);
    });
}

#[test]
fn the_real_skillup_description_sends_each_command_to_its_own_path() {
    let name = "current/rest-skill-example.ttl";
    let app = TestApp::start();
    let device = MockDevice::start();
    let mut text = read_text(name);
    for host in 1..=3 {
        text = text.replace(&format!("127.0.0.{host}:8181"), &device.address);
    }
    assert_eq!(app.upload(text)["warnings"], json!([]));

    let skill = &files()[name]["skills"][0];
    let endpoint = skill["endpoints"][0].as_str().unwrap();
    let base_path = endpoint.trim_start_matches("http://127.0.0.1:8181");
    for (command, paths) in skill["commands"].as_object().unwrap() {
        let execution = json!({
            "skillIri": skill["iri"],
            "commandTypeIri": format!("http://www.hsu-ifa.de/ontologies/ISA-TR88#{command}Command"),
            "parameters": [{ "name": "i", "value": 2 }, { "name": "j", "value": "3.5" }],
        });
        app.send(Method::POST, "/api/skill-executions", execution)
            .expect(201);

        let received = device.take_one();
        let path = paths[0].as_str().unwrap();
        assert_eq!(received.line, format!("POST {base_path}{path}"));
        let parameters = list(&received.body).iter();
        let values: Vec<_> = parameters
            .map(|parameter| parameter["value"].clone())
            .collect();
        assert_eq!(values, [2.0, 3.5, 0.0, 0.0]);
    }
}

pub fn check_listing(app: &TestApp, expected: &Value) {
    let [modules, capabilities, skills] = listings(app);
    assert_eq!(set_of(&modules, "iri"), set_of(&expected["modules"], "iri"));
    assert_eq!(
        set_of(&capabilities, "iri"),
        set_of(&expected["capabilities"], "iri")
    );
    assert_eq!(
        set_of(&skills, "skillIri"),
        set_of(&expected["skills"], "iri")
    );
    for expected in list(&expected["modules"]) {
        let module = find(&modules, "iri", expected);
        assert_eq!(
            set_of(&module["capabilityDtos"], "iri"),
            set(&expected["capabilities"])
        );
        assert_eq!(
            set_of(&module["skillDtos"], "skillIri"),
            set(&expected["skills"])
        );
        assert_eq!(
            set_of(&module["components"], "iri"),
            set(&expected["components"])
        );
    }
    for expected in list(&expected["capabilities"]) {
        check_capability(find(&capabilities, "iri", expected), expected);
    }
    for expected in list(&expected["skills"]) {
        check_skill(find(&skills, "skillIri", expected), expected);
    }
}

fn local_name(iri: &Value) -> Option<&str> {
    iri.as_str()?.rsplit('#').next()
}

fn check_capability(capability: &Value, expected: &Value) {
    let kind = local_name(&capability["capabilityType"]);
    let kind = kind.map(|name| name.trim_end_matches("Capability").to_lowercase());
    assert_eq!(
        kind.as_deref(),
        expected["kind"].as_str(),
        "{}",
        expected["iri"]
    );
    assert_eq!(capability["processType"], expected["process_types"][0]);
    assert_eq!(
        set_of(&capability["inputs"], "iri"),
        set(&expected["inputs"])
    );
    assert_eq!(
        set_of(&capability["outputs"], "iri"),
        set(&expected["outputs"])
    );
    assert_eq!(
        set_of(&capability["skillDtos"], "skillIri"),
        set(&expected["skills"])
    );
}

fn check_skill(skill: &Value, expected: &Value) {
    let interface = expected["interface_kind"].as_str().map(|kind| match kind {
        "rest" => "RestSkillInterface",
        "opcua-method" => "OpcUaMethodSkillInterface",
        _ => "OpcUaVariableSkillInterface",
    });
    assert_eq!(local_name(&skill["skillInterfaceType"]), interface);
    assert_eq!(
        local_name(&skill["currentStateTypeIri"]),
        expected["current_state"].as_str()
    );
    assert_eq!(
        set(&skill["capabilityIris"]),
        set(&expected["capabilities"])
    );
    check_variables(&skill["skillParameterDtos"], &expected["parameters"]);
    check_variables(&skill["skillOutputsDtos"], &expected["outputs"]);
}

fn check_variables(variables: &Value, expected: &Value) {
    assert_eq!(set_of(variables, "iri"), set_of(expected, "iri"));
    for expected in list(expected) {
        let variable = find(variables, "iri", expected);
        let name = expected.get("name_unquoted").unwrap_or(&expected["name"]);
        assert_eq!(&variable["name"], name);
        assert_eq!(variable["type"], expected["type"]);
        assert_eq!(variable["default"], expected["default"], "{expected}");
        assert_eq!(variable["required"], expected["required"] == true);
        assert_eq!(set(&variable["optionValues"]), set(&expected["options"]));
    }
}
