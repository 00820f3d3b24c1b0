use crate::support::plant::{DRILL, mix_skill, path};
use crate::support::{TestApp, segment};

const UPLOADED: &str = "GRAPH ?g { ?s ?p ?o } FILTER(?g != <urn:skillgraph:ontology>)";

#[test]
fn deleting_a_module_leaves_nothing_but_shared_terms() {
    let app = TestApp::start();
    let total = || {
        app.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")
            .expect(200)
            .json()
    };
    let before = total();
    app.upload(DRILL);
    app.add(":Mixer a VDI2206:Module .");
    app.upload(mix_skill(&["http://127.0.0.1:1/".into()]));
    for (module, skill) in [("Drill", "DrillHoles"), ("Mixer", "Mix")] {
        app.report(skill, "Held").expect(200);
        assert!(
            app.delete(&path("modules", module))
                .expect(204)
                .bytes
                .is_empty()
        );
    }
    // Type descriptions are shared terms, and stay.
    assert_eq!(
        app.count(&format!("{UPLOADED} MINUS {{ ?s a DIN:Type_Description }}")),
        0
    );
    assert_eq!(app.documents().len(), 1);
    app.delete(&format!(
        "/api/documents/{}",
        app.documents()[0]["id"].as_str().unwrap()
    ))
    .expect(204);
    assert_eq!(total(), before);
}

#[test]
fn what_is_shared_or_merely_beside_it_stays() {
    let mut app = TestApp::start();
    app.add(
        ":A a VDI2206:Module ; CSS:providesCapability :Own, :Shared ; CSS:providesSkill :S .
         :B a VDI2206:Module ; CSS:providesCapability :Shared .
         :Own VDI3682:hasInput :Blank, :Part . :Shared VDI3682:hasInput :Part . :Part a VDI3682:Product .
         :Blank DIN:has_Data_Element :Length . :Length DIN:has_Type_Description :LengthType .
         :LengthType DIN:Code 'L' . :A :maintainedBy :Crew . :Crew rdfs:label 'night shift' .",
    );
    app.delete(&path("modules", "A")).expect(204);
    app.crash_and_restart();
    assert_eq!(app.names("modules"), ["B"]);
    assert_eq!(app.names("capabilities"), ["Shared"]);
    assert!(app.names("skills").is_empty());
    assert!(app.holds(":Part a VDI3682:Product . :LengthType DIN:Code 'L' . :Crew rdfs:label ?l"));
    assert!(!app.holds("{ :Blank ?p ?o } UNION { :Length ?p ?o }"));
    let document = &app.documents()[0];
    assert_eq!(document["modified"], true);
    assert_eq!(document["modules"].as_array().unwrap().len(), 1);
}

#[test]
fn a_deleted_skill_leaves_its_capability_and_can_register_again() {
    let app = TestApp::start();
    app.add(":Mixer a VDI2206:Module . :Other a VDI2206:Module .");
    let skill = mix_skill(&["http://127.0.0.1:1/".into()]);
    app.upload(&skill);
    let under = |module| {
        format!(
            "{}/skills/{}",
            path("modules", module),
            segment(&crate::support::plant::iri("Mix"))
        )
    };
    app.delete(&under("Other"))
        .expect_problem(404, "not-found", &["has no skill"]);
    app.delete(&under("Mixer")).expect(204);
    assert_eq!(
        (app.names("skills").len(), app.names("capabilities").len()),
        (0, 1)
    );
    assert!(!app.holds("?interface WADL:hasBase ?base"));

    assert_eq!(app.upload(&skill)["modified"], false);
    assert_eq!((app.names("skills").len(), app.documents().len()), (1, 2));
}

#[test]
fn a_deleted_capability_leaves_its_skill_whole() {
    let app = TestApp::start();
    app.upload(DRILL);
    let parameters = || app.fetch(&path("skills", "DrillHoles"))["skillParameterDtos"].clone();
    let before = parameters();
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
        ":S2 CSS:accessibleThrough/^OpcUa:containsNode/^OpcUa:hasNodeSet/OpcUa:hasEndpointDescription
         [ OpcUa:hasEndpointUrl ?url ] . :D2 DIN:has_Instance_Description :V2"
    ));
    app.delete(&path("skills", "S2")).expect(204);
    assert_eq!(app.count(UPLOADED), 0);
}
