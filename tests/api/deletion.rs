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
fn a_shared_part_stays_in_a_document_that_is_marked_as_modified() {
    let mut app = TestApp::start();
    app.add(
        ":A a VDI2206:Module ; CSS:providesCapability :Own, :Shared .
         :B a VDI2206:Module ; CSS:providesCapability :Shared .
         :Own VDI3682:hasInput :Blank, :Part .
         :Shared VDI3682:hasInput :Part .
         :Part a VDI3682:Product .
         :Blank DIN:has_Data_Element :Length .
         :Length DIN:has_Type_Description :LengthType .
         :LengthType DIN:Code 'L' .",
    );

    app.delete(&path("modules", "A")).expect(204);
    app.crash_and_restart();

    assert_eq!(app.names("capabilities"), ["Shared"]);
    assert!(app.holds(":Part a VDI3682:Product"));
    assert!(app.holds(":LengthType DIN:Code 'L'"));
    assert!(!app.holds(":Length ?p ?o"));
    let document = &app.documents()[0];
    assert_eq!(document["modified"], true);
    assert_eq!(array(&document["modules"]).len(), 1);

    app.delete(&path("capabilities", "Shared")).expect(204);
    assert!(app.names("capabilities").is_empty());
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
