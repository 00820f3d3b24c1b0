//! Which documents a SPARQL update changes.

use crate::repository::testing::{DRILL, TestRepository};

#[test]
fn a_delete_that_names_no_graph_reaches_every_document() {
    let mut plant = TestRepository::new();
    plant.add(":A a VDI2206:Module . :x :p 1 .");
    plant.add(":B a VDI2206:Module . :x :p 1 .");
    plant.add(":C a VDI2206:Module .");

    plant.update("DELETE { :x :p ?n } INSERT { :x :p 2 } WHERE { :x :p ?n }");

    assert!(!plant.holds(":x :p 1"));
    assert!(plant.holds(":x :p 2"));
    let documents = plant.documents();
    let modified: Vec<_> = documents.iter().map(|document| document.modified).collect();
    assert_eq!(modified, [true, true, false]);
}

#[test]
fn an_edit_in_any_generation_stays_with_the_document_that_it_changes() {
    let mut plant = TestRepository::new();
    plant.add(DRILL);

    plant.update(
        "DELETE { ?i WADL:hasBase ?old }
         INSERT { ?i WADL:hasBase 'http://127.0.0.1:2/' ; :note 'moved' }
         WHERE { ?i WADL:hasBase ?old }",
    );
    assert_eq!(plant.count("?i WADL:hasBase ?base"), 1);
    assert!(plant.holds("?i WADL:hasBase 'http://127.0.0.1:2/'"));

    // The changed value goes with its document, and the added note does not.
    plant.add(DRILL);
    assert!(!plant.holds("?i WADL:hasBase 'http://127.0.0.1:2/'"));
    assert!(plant.holds("?i :note 'moved'"));
}

#[test]
fn deleting_an_inference_leaves_the_triple_that_it_follows_from() {
    let mut plant = TestRepository::new();
    plant.add(DRILL);

    plant.update("DELETE DATA { :Drill a CSS:Resource }");

    assert!(plant.holds(":Drill a VDI2206:Module"));
}
