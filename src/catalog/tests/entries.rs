//! What the entries of a catalog hold, and how a search finds them.

use crate::catalog::{Catalog, Search};
use crate::repository::ThingKind;
use crate::repository::testing::{DRILL, TestRepository, iri};

fn catalog_of(plant: &TestRepository) -> Catalog {
    Catalog::build(&plant.repository.inferred_store)
}

/// The local names of the capabilities that a search for this class finds.
fn capabilities_of_class(plant: &TestRepository, class: &str) -> Vec<String> {
    let catalog = catalog_of(plant);
    let search = Search {
        classes: vec![class.to_owned()],
        ..Search::default()
    };
    catalog
        .capabilities
        .values()
        .filter(|capability| search.matches(plant.repository.store(), &catalog, capability))
        .map(|capability| capability.iri.local_name().to_owned())
        .collect()
}

#[test]
fn capabilities_are_filtered_by_a_class_of_any_generation() {
    let mut plant = TestRepository::new();
    plant.add(DRILL);
    plant.add(":Wanted a CaSk:RequiredCapability .");

    for (class, expected) in [
        (
            "http://www.w3id.org/hsu-aut/cask#RequiredCapability",
            "Wanted",
        ),
        ("RequiredCapability", "Wanted"),
        (
            "http://www.hsu-ifa.de/ontologies/capability-model#ProvidedCapability",
            "Drilling",
        ),
        (
            "http://www.hsu-ifa.de/ontologies/DIN8580#Trennen",
            "Drilling",
        ),
    ] {
        assert_eq!(capabilities_of_class(&plant, class), [expected], "{class}");
    }
}

#[test]
fn an_overruled_axiom_changes_no_process_type() {
    let mut plant = TestRepository::new();

    plant.add(
        ":C a CSS:Capability .
         CSS:Capability rdfs:subClassOf <http://www.w3id.org/hsu-aut/VDI2860#Handhaben> .",
    );

    let catalog = catalog_of(&plant);
    assert_eq!(catalog.capabilities[&iri("C")].process_type, None);
}

#[test]
fn a_deleted_capability_leaves_its_skill_whole() {
    let mut plant = TestRepository::new();
    plant.add(DRILL);
    let before = catalog_of(&plant);

    plant.delete(ThingKind::Capability, "Drilling");

    let after = catalog_of(&plant);
    let parameters_before = &before.skills[&iri("DrillHoles")].parameters;
    let parameters_after = &after.skills[&iri("DrillHoles")].parameters;
    assert!(after.capabilities.is_empty());
    assert_eq!(parameters_before.len(), 3);
    assert_eq!(
        format!("{parameters_after:?}"),
        format!("{parameters_before:?}")
    );
}
