//! Which documents an upload replaces, and when it is refused for overlapping with one.

use crate::repository::testing::{TestRepository, iri};
use crate::repository::{RepositoryError, ThingKind};

/// A skill whose interface has the IRI `:Rest`, whichever the skill is. Nothing calls the port.
fn skill_on_port(skill: &str, port: u16) -> String {
    format!(
        ":{skill} CSS:accessibleThrough :Rest . :Rest WADL:hasBase 'http://127.0.0.1:{port}/' ."
    )
}

/// Asserts that the upload is refused for an overlap, with a message that has each of `mentions`.
#[track_caller]
fn check_overlap(plant: &mut TestRepository, turtle: &str, mentions: &[&str]) {
    let error = plant.try_add(turtle).unwrap_err();

    let is_overlap = matches!(
        error,
        RepositoryError::Overlap { .. }
            | RepositoryError::SharedInterface { .. }
            | RepositoryError::LooseInterface { .. }
    );
    assert!(is_overlap, "{error}");
    for mention in mentions {
        assert!(error.to_string().contains(mention), "{mention}: {error}");
    }
}

#[test]
fn a_partial_overlap_is_refused_and_names_the_other_document() {
    let mut plant = TestRepository::new();
    let first = plant.add(":A a CSS:Skill . :B a CSS:Skill .");

    check_overlap(
        &mut plant,
        ":B a CSS:Skill . :C a CSS:Skill .",
        &[&first.to_string(), iri("A").as_str()],
    );
}

#[test]
fn an_upload_that_covers_several_documents_continues_the_oldest() {
    let mut plant = TestRepository::new();
    let first = plant.add(":A a CSS:Skill .");
    plant.add(":B a CSS:Skill .");

    let covering = plant.add(":A a CSS:Skill . :B a CSS:Skill . :C a CSS:Skill .");

    let documents = plant.documents();
    assert_eq!(covering, first);
    assert_eq!(documents.len(), 1);
    assert_eq!(documents[0].revisions, 3);
}

#[test]
fn documents_about_one_module_stay_side_by_side() {
    let mut plant = TestRepository::new();
    plant.add(":M a VDI2206:Module ; VDI2206:consistsOf :Motor .");
    plant.add(":M a VDI2206:Module ; CSS:providesCapability :A . :A VDI3682:hasInput :Part .");
    plant.add(":M a VDI2206:Module ; CSS:providesCapability :B . :B a CSS:Capability .");
    plant.add(":A a CaSk:ProvidedCapability ; CSS:isRealizedBy :S . :S a CSS:Skill .");

    // This replaces only the first document, which is about nothing but the module too.
    plant.add(":M a VDI2206:Module ; VDI2206:consistsOf :Pump .");

    assert_eq!(plant.documents().len(), 4);
    assert!(plant.holds(":A VDI3682:hasInput :Part"));
    assert!(plant.holds(":M VDI2206:consistsOf :Pump"));
    assert!(!plant.holds(":M VDI2206:consistsOf :Motor"));
}

#[test]
fn modules_that_share_a_capability_do_not_replace_each_other() {
    let mut plant = TestRepository::new();

    for module in ["A", "B", "A"] {
        plant.add(&format!(
            ":{module} a VDI2206:Module ; CSS:providesCapability :C . :C a CSS:Capability ."
        ));
    }

    assert_eq!(plant.names(ThingKind::Module), ["A", "B"]);
    assert_eq!(plant.documents().len(), 2);
}

#[test]
fn a_skill_moves_to_another_module_only_if_no_module_is_lost_with_it() {
    let mut plant = TestRepository::new();
    let skill = ":Mixer CSS:providesSkill :Mix ; CSS:providesCapability :Mixing .
                 :Mixing a CaSk:ProvidedCapability ; CSS:isRealizedBy :Mix .
                 :Mix a CaSkMan:JavaSkill .";
    plant.add(skill);

    check_overlap(&mut plant, ":Mix a CSS:Skill .", &["#Mixer>"]);

    let moved = skill.replace(":Mixer", ":Other");
    plant.add(&format!("{moved} :Other a VDI2206:Module ."));
    assert_eq!(plant.names(ThingKind::Module), ["Other"]);

    check_overlap(&mut plant, skill, &["#Other>"]);
}

#[test]
fn two_devices_cannot_share_the_iri_of_an_interface() {
    let mut plant = TestRepository::new();
    plant.add(&skill_on_port("Saw", 1));

    check_overlap(&mut plant, &skill_on_port("Drill", 2), &["#Rest>"]);

    // Two skills on one device can.
    plant.add(&skill_on_port("Saw", 2));
    plant.add(&skill_on_port("Drill", 2));
    assert_eq!(plant.names(ThingKind::Skill), ["Drill", "Saw"]);
}

#[test]
fn an_upload_replaces_a_description_that_is_in_no_document() {
    let mut plant = TestRepository::new();
    let describe = |skill, port| format!(":{skill} a CSS:Skill . {}", skill_on_port(skill, port));
    let insert = format!(
        "INSERT DATA {{ GRAPH :left {{
             {}
             :M CSS:providesSkill :S . :S CSS:hasParameter :Old . :Old CaSk:hasVariableName 'x'
         }} }}",
        describe("S", 1)
    );
    plant.update(&insert);

    check_overlap(&mut plant, &describe("T", 2), &["#S>"]);
    plant.add(&describe("S", 2));

    // Only the module's link to the skill is left of the old description.
    assert_eq!(plant.count("GRAPH :left { ?s ?p ?o }"), 1);
    assert!(plant.holds(":M CSS:providesSkill :S"));
    assert_eq!(plant.count(":Rest WADL:hasBase ?url"), 1);
}
