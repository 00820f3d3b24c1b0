//! Deleting a module, a capability or a skill takes what only it uses, and leaves what is shared.

use crate::common::{array, document_path};
use crate::support::plant::{DRILL, iri, mix_skill, path};
use crate::support::{TestApp, segment};

/// Matches every triple but those of the built-in ontology.
const UPLOADED: &str = "GRAPH ?g { ?s ?p ?o } FILTER(?g != <urn:skillgraph:ontology>)";

/// The skill `:Mix` with a base URL, which nothing calls.
fn mix_skill_with_base() -> String {
    mix_skill(&["http://127.0.0.1:1/".into()])
}

#[test]
fn deleting_a_module_leaves_nothing_but_shared_terms() {
    let app = TestApp::start();
    let count_all = || {
        app.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")
            .expect(200)
            .json()
    };
    let count_before = count_all();
    app.upload(DRILL);
    app.add(":Mixer a VDI2206:Module .");
    app.upload(mix_skill_with_base());
    app.report("DrillHoles", "Held").expect(200);
    app.report("Mix", "Held").expect(200);

    for module in ["Drill", "Mixer"] {
        let reply = app.delete(&path("modules", module)).expect(204);
        assert_eq!(reply.text(), "");
    }

    // Type descriptions are shared terms, and stay until their document is deleted.
    let leftovers = format!("{UPLOADED} MINUS {{ ?s a DIN:Type_Description }}");
    assert_eq!(app.count(&leftovers), 0);
    let documents = app.documents();
    assert_eq!(documents.len(), 1);
    app.delete(&document_path(&documents[0])).expect(204);
    assert_eq!(count_all(), count_before);
}

#[test]
fn what_is_shared_or_merely_beside_it_stays() {
    let mut app = TestApp::start();
    app.add(
        ":A a VDI2206:Module ; CSS:providesCapability :Own, :Shared ; CSS:providesSkill :S .
         :B a VDI2206:Module ; CSS:providesCapability :Shared .
         :Own VDI3682:hasInput :Blank, :Part .
         :Shared VDI3682:hasInput :Part .
         :Part a VDI3682:Product .
         :Blank DIN:has_Data_Element :Length .
         :Length DIN:has_Type_Description :LengthType .
         :LengthType DIN:Code 'L' .
         :A :maintainedBy :Crew .
         :Crew rdfs:label 'night shift' .",
    );

    app.delete(&path("modules", "A")).expect(204);
    app.crash_and_restart();

    assert_eq!(app.names("modules"), ["B"]);
    assert_eq!(app.names("capabilities"), ["Shared"]);
    assert!(app.names("skills").is_empty());
    assert!(app.holds(":Part a VDI3682:Product"));
    assert!(app.holds(":LengthType DIN:Code 'L'"));
    assert!(app.holds(":Crew rdfs:label ?label"));
    assert!(!app.holds(":Blank ?p ?o"));
    assert!(!app.holds(":Length ?p ?o"));
    let document = &app.documents()[0];
    assert_eq!(document["modified"], true);
    assert_eq!(array(&document["modules"]).len(), 1);
}

#[test]
fn a_deleted_skill_leaves_its_capability_and_can_register_again() {
    let app = TestApp::start();
    app.add(":Mixer a VDI2206:Module . :Other a VDI2206:Module .");
    app.upload(mix_skill_with_base());
    let skill_of = |module| {
        format!(
            "{}/skills/{}",
            path("modules", module),
            segment(&iri("Mix"))
        )
    };

    app.delete(&skill_of("Other"))
        .expect_problem(404, "not-found", &["has no skill"]);
    app.delete(&skill_of("Mixer")).expect(204);

    assert!(app.names("skills").is_empty());
    assert_eq!(app.names("capabilities"), ["Mixing"]);
    assert!(!app.holds("?interface WADL:hasBase ?base"));

    let receipt = app.upload(mix_skill_with_base());

    assert_eq!(receipt["modified"], false);
    assert_eq!(app.names("skills"), ["Mix"]);
    assert_eq!(app.documents().len(), 2);
}

#[test]
fn a_deleted_capability_leaves_its_skill_whole() {
    let app = TestApp::start();
    app.upload(DRILL);
    let parameters = || app.fetch(&path("skills", "DrillHoles"))["skillParameterDtos"].take();
    let before = parameters();
    assert_eq!(array(&before).len(), 3);

    app.delete(&path("capabilities", "Drilling")).expect(204);

    assert!(app.names("capabilities").is_empty());
    assert_eq!(parameters(), before);
}

#[test]
fn a_server_stays_until_its_last_skill_is_deleted() {
    let app = TestApp::start();
    app.add(
        ":Server OpcUa:hasNodeSet :Nodes ; OpcUa:hasEndpointDescription :Endpoint .
         :Endpoint OpcUa:hasEndpointUrl 'opc.tcp://127.0.0.1:4840' .
         :Nodes OpcUa:containsNode :I1, :I2, :V1, :V2, :Stray . :Stray OpcUa:nodeId 'x' .
         :S1 CSS:accessibleThrough :I1 ; CaSk:hasSkillCommand :C1 . :C1 DIN:has_Data_Element :D1 .
         :V1 DIN:is_Instance_Description_of_Data_Element :D1 .
         :S2 CSS:accessibleThrough :I2 ; CaSk:hasSkillCommand :C2 . :C2 DIN:has_Data_Element :D2 .
         :V2 DIN:is_Instance_Description_of_Data_Element :D2 .",
    );

    app.delete(&path("skills", "S1")).expect(204);

    assert_eq!(app.count(":Nodes OpcUa:containsNode ?node"), 3);
    assert!(app.holds(
        ":S2 CSS:accessibleThrough/^OpcUa:containsNode/^OpcUa:hasNodeSet ?server .
         ?server OpcUa:hasEndpointDescription [ OpcUa:hasEndpointUrl ?url ]"
    ));
    assert!(app.holds(":D2 DIN:has_Instance_Description :V2"));

    app.delete(&path("skills", "S2")).expect(204);

    assert_eq!(app.count(UPLOADED), 0);
}
