//! What needs no OPC UA server. The rest is in the interoperability suite.

use serde_json::json;

use crate::support::plant::{fill_skill, path, prefixed};
use crate::support::{TestApp, closed_port, column};

const PASSWORD: &str = "change-me";

fn description() -> String {
    fill_skill("opc.tcp://127.0.0.1:1", "None", "None")
}

#[test]
fn a_password_shows_only_in_the_original_bytes() {
    let app = TestApp::start();
    let route = format!(
        "/api/documents/{}",
        app.upload(description())["id"].as_str().unwrap()
    );
    app.add("OpcUa:requiresPassword rdfs:subPropertyOf :leak . :pin rdfs:subPropertyOf OpcUa:requiresPassword . :x :pin 'change-me' .");
    app.update(&prefixed(
        "INSERT { :copy :of ?o } WHERE { ?s OpcUa:requiresPassword ?o }",
    ))
    .expect(204);
    let everything = [
        "SELECT * { ?s ?p ?o }",
        "SELECT * { GRAPH ?g { ?s ?p ?o } }",
        "DESCRIBE ?s { ?s ?p ?o }",
    ];
    let answers = everything.map(|query| app.query(query)).into_iter();
    let exports = [
        "application/n-triples",
        "application/rdf+xml",
        "application/ld+json",
    ];
    let exports = exports.map(|accept| app.get_with(&route, "accept", accept));
    let listings = [
        "/api/modules",
        "/api/skills",
        "/api/documents",
        "/api/opcua/servers",
    ]
    .map(|route| app.get(route));
    for reply in answers.chain(exports).chain(listings) {
        assert!(!reply.expect(200).text().contains(PASSWORD));
    }
    assert!(
        !app.holds("?s ?p 'change-me'")
            && !app.holds("?s ?p ?o FILTER(CONTAINS(STR(?o), 'change-me'))")
    );
    assert_eq!(
        app.count("?s OpcUa:requiresPassword <urn:skillgraph:term:hidden>"),
        2
    );
    assert!(app.get(&route).text().contains(PASSWORD));

    let exported = app
        .get_with(&route, "accept", "application/n-triples")
        .bytes;
    assert!(
        app.upload(exported)["warnings"]
            .to_string()
            .contains("mask")
    );
    app.update(&prefixed("DELETE WHERE { ?s OpcUa:requiresPassword ?o }"))
        .expect(204);
    assert!(!app.holds("?s OpcUa:requiresPassword ?o FILTER(?s != :x)"));
}

#[test]
fn an_ambiguous_command_is_warned_of_and_refused() {
    let app = TestApp::start();
    let own_constants = ":FillCommand DINEN61360:is_Instance_Description_of_Data_Element :Element .
        :Element DINEN61360:has_Instance_Description [ DINEN61360:Value 1 ] .
        [ a <http://www.w3id.org/hsu-aut/PackML#AbortCommand> ] DINEN61360:has_Data_Element :Element .";
    assert_eq!(app.upload(description())["warnings"], json!([]));
    let warnings = &app.upload(description() + own_constants)["warnings"];
    assert_eq!(column(warnings, "code"), ["ambiguous-command"; 2]);
    app.command("Fill", "Abort", json!({})).expect_problem(
        400,
        "not-executable",
        &["writing 1", "Start"],
    );
}

#[test]
fn an_unsupported_secure_endpoint_is_not_replaced_by_an_open_one() {
    let app = TestApp::start();
    let open = ":FillerServer OpcUa:hasEndpointDescription [ OpcUa:hasEndpointUrl 'opc.tcp://127.0.0.1:1' ] .";
    let receipt = app.upload(fill_skill("opc.tcp://127.0.0.1:1", "Basic192", "Sign") + open);
    assert_eq!(column(&receipt["warnings"], "code"), ["bad-endpoint"; 2]);
    app.command("Fill", "Stop", json!({}))
        .expect_problem(400, "not-executable", &["Basic192"]);
}

#[test]
fn two_controllers_cannot_share_the_iri_of_a_server() {
    let app = TestApp::start();
    app.upload(description());
    let other = description()
        .replace(":Fill ", ":Other ")
        .replace("127.0.0.1:1", "127.0.0.1:2");
    app.post("/api/documents", other).expect_problem(
        409,
        "document-overlap",
        &["#FillerEndpoint>"],
    );
}

#[test]
fn no_run_starts_on_a_state_variable_that_cannot_be_understood() {
    let app = TestApp::start();
    let receipt = app.upload(description().replace("CaSkMan:PLC2Skill_CurrentState_", ":Unknown"));
    assert_eq!(column(&receipt["warnings"], "code"), ["bad-state-variable"]);
    let run =
        json!({ "skillIri": crate::support::plant::iri("Fill"), "parameters": { "volume": 1 } });
    app.send(reqwest::Method::POST, "/api/runs", run)
        .expect_problem(400, "not-executable", &["state variable"]);
}

#[test]
fn a_login_in_a_url_is_masked_too() {
    let app = TestApp::start();
    app.upload(fill_skill(
        "opc.tcp://user:change-me@127.0.0.1:1",
        "None",
        "None",
    ));
    assert!(
        !app.query("SELECT * { ?s ?p ?o }")
            .expect(200)
            .text()
            .contains(PASSWORD)
    );
}

#[test]
fn a_skill_is_listed_with_the_interface_that_drives_it() {
    let app = TestApp::start();
    let (nobody, _port) = closed_port();
    let description = fill_skill(&format!("opc.tcp://{nobody}"), "None", "None");
    app.upload(&description);
    let listed = app.fetch(&path("skills", "Fill"))["skillInterfaceType"].clone();
    app.update(&prefixed(
        "INSERT DATA { :Fill CaSkMan:accessibleThroughRestInterface :NoBase }",
    ))
    .expect(204);
    assert!(listed.as_str().unwrap().contains("OpcUa"));
    assert_eq!(
        app.fetch(&path("skills", "Fill"))["skillInterfaceType"],
        listed
    );
}
