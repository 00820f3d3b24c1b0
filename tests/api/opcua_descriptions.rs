//! What the registry does with the description of an OPC UA skill, without a server.
//!
//! The rules of reading one are tested in `src/catalog/opcua`. What needs a server is in the
//! interoperability suite.

use reqwest::Method;
use serde_json::json;

use crate::common::{assert_contains, assert_lacks, document_path, string};
use crate::support::plant::{fill_skill, iri, path, prefixed};
use crate::support::{TestApp, closed_port, column};

const PASSWORD: &str = "change-me";

/// The skill `:Fill`, on a server without security whose login has [`PASSWORD`].
fn description(address: &str) -> String {
    fill_skill(&format!("opc.tcp://{address}"), "None", "None")
}

/// Checks that no query, no export of the document and no listing shows the password.
fn check_password_is_hidden(app: &TestApp, document: &str) {
    for query in [
        "SELECT * { ?s ?p ?o }",
        "SELECT * { GRAPH ?g { ?s ?p ?o } }",
        "DESCRIBE ?s { ?s ?p ?o }",
    ] {
        assert_lacks(&app.query(query).expect(200).text(), PASSWORD);
    }
    for media_type in [
        "application/n-triples",
        "application/rdf+xml",
        "application/ld+json",
    ] {
        let export = app.get_with(document, "accept", media_type).expect(200);
        assert_lacks(&export.text(), PASSWORD);
    }
    for listing in [
        "/api/modules",
        "/api/skills",
        "/api/documents",
        "/api/opcua/servers",
    ] {
        assert_lacks(&app.get(listing).expect(200).text(), PASSWORD);
    }
    assert!(!app.holds("?s ?p 'change-me'"));
    assert!(!app.holds("?s ?p ?o FILTER(CONTAINS(STR(?o), 'change-me'))"));
}

#[test]
fn a_password_shows_only_in_the_original_bytes() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    let document = document_path(&app.upload(description(&nowhere)));

    // Neither inference nor an update may carry a password to another property.
    app.add(
        "OpcUa:requiresPassword rdfs:subPropertyOf :leak .
         :pin rdfs:subPropertyOf OpcUa:requiresPassword .
         :x :pin 'change-me' .",
    );
    let copy = prefixed("INSERT { :copy :of ?o } WHERE { ?s OpcUa:requiresPassword ?o }");
    app.update(&copy).expect(204);

    check_password_is_hidden(&app, &document);
    let masked = "?s OpcUa:requiresPassword <urn:skillgraph:term:hidden>";
    assert_eq!(app.count(masked), 2);
    assert_contains(&app.get(&document).text(), PASSWORD);

    // An export has the mask in place of the password, so uploading it again earns a warning.
    let export = app.get_with(&document, "accept", "application/n-triples");
    let receipt = app.upload(export.bytes);
    assert_contains(&receipt["warnings"].to_string(), "mask");

    // A password can be deleted although it cannot be read.
    let delete = prefixed("DELETE WHERE { ?s OpcUa:requiresPassword ?o }");
    app.update(&delete).expect(204);
    assert!(!app.holds("?s OpcUa:requiresPassword ?o FILTER(?s != :x)"));
}

#[test]
fn a_login_in_a_url_is_masked_too() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    app.upload(description(&format!("user:{PASSWORD}@{nowhere}")));

    let everything = app.query("SELECT * { ?s ?p ?o }").expect(200);

    assert_lacks(&everything.text(), PASSWORD);
}

#[test]
fn a_sound_description_is_listed_as_opc_ua_without_warnings() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();

    let receipt = app.upload(description(&nowhere));

    assert_eq!(receipt["warnings"], json!([]));
    let skill = app.fetch(&path("skills", "Fill"));
    assert_contains(string(&skill["skillInterfaceType"]), "OpcUa");
}

#[test]
fn an_ambiguous_command_is_warned_of_and_refused() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    let abort_is_one_too = "
        :FillCommand DINEN61360:is_Instance_Description_of_Data_Element :Element .
        :Element DINEN61360:has_Instance_Description [ DINEN61360:Value 1 ] .
        [ a <http://www.w3id.org/hsu-aut/PackML#AbortCommand> ]
            DINEN61360:has_Data_Element :Element .";

    let receipt = app.upload(description(&nowhere) + abort_is_one_too);

    assert_eq!(
        column(&receipt["warnings"], "code"),
        ["ambiguous-command"; 2]
    );
    app.command("Fill", "Abort", json!({}))
        .expect_problem(400, "not-executable", &["writing 1"]);
}

#[test]
fn an_unusable_endpoint_is_warned_of_and_gets_no_command() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    let url = format!("opc.tcp://{nowhere}");
    let open_endpoint =
        format!(":FillerServer OpcUa:hasEndpointDescription [ OpcUa:hasEndpointUrl '{url}' ] .");

    let receipt = app.upload(fill_skill(&url, "Basic192", "Sign") + &open_endpoint);

    assert_eq!(column(&receipt["warnings"], "code"), ["bad-endpoint"; 2]);
    app.command("Fill", "Stop", json!({}))
        .expect_problem(400, "not-executable", &["Basic192"]);
}

#[test]
fn no_run_starts_on_a_state_variable_that_cannot_be_understood() {
    let app = TestApp::start();
    let (nowhere, _port) = closed_port();
    let unknown_states =
        description(&nowhere).replace("CaSkMan:PLC2Skill_CurrentState_", ":Unknown");

    let receipt = app.upload(unknown_states);

    assert_eq!(column(&receipt["warnings"], "code"), ["bad-state-variable"]);
    let run = json!({ "skillIri": iri("Fill"), "parameters": { "volume": 1 } });
    app.send(Method::POST, "/api/runs", run).expect_problem(
        400,
        "not-executable",
        &["state variable"],
    );
}

#[test]
fn two_controllers_cannot_share_the_iri_of_a_server() {
    let app = TestApp::start();
    let (first_address, _first_port) = closed_port();
    let (second_address, _second_port) = closed_port();
    app.upload(description(&first_address));
    let other_skill = description(&second_address).replace(":Fill ", ":Other ");

    let refusal = app.post("/api/documents", other_skill);

    refusal.expect_problem(409, "document-overlap", &["#FillerEndpoint>"]);
}
