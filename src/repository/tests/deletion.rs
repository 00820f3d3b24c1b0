//! A deletion takes what only the deleted thing uses, and leaves what is shared.

use crate::repository::ThingKind;
use crate::repository::testing::TestRepository;

/// Matches every triple but those of the built-in ontology.
const UPLOADED: &str = "GRAPH ?g { ?s ?p ?o } FILTER(?g != <urn:skillgraph:ontology>)";

#[test]
fn what_is_shared_or_merely_beside_it_stays() {
    let mut plant = TestRepository::new();
    plant.add(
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

    plant.delete(ThingKind::Module, "A");

    assert_eq!(plant.names(ThingKind::Module), ["B"]);
    assert_eq!(plant.names(ThingKind::Capability), ["Shared"]);
    assert!(plant.names(ThingKind::Skill).is_empty());
    assert!(plant.holds(":Part a VDI3682:Product"));
    assert!(plant.holds(":LengthType DIN:Code 'L'"));
    assert!(plant.holds(":Crew rdfs:label ?label"));
    assert!(!plant.holds(":Blank ?p ?o"));
    assert!(!plant.holds(":Length ?p ?o"));
    let document = plant.documents()[0];
    assert!(document.modified);
    assert_eq!(document.things(plant.repository.store()).modules.len(), 1);
}

#[test]
fn a_server_stays_until_its_last_skill_is_deleted() {
    let mut plant = TestRepository::new();
    plant.add(
        ":Server OpcUa:hasNodeSet :Nodes ; OpcUa:hasEndpointDescription :Endpoint .
         :Endpoint OpcUa:hasEndpointUrl 'opc.tcp://127.0.0.1:4840' .
         :Nodes OpcUa:containsNode :I1, :I2, :V1, :V2, :Stray . :Stray OpcUa:nodeId 'x' .
         :S1 CSS:accessibleThrough :I1 ; CaSk:hasSkillCommand :C1 . :C1 DIN:has_Data_Element :D1 .
         :V1 DIN:is_Instance_Description_of_Data_Element :D1 .
         :S2 CSS:accessibleThrough :I2 ; CaSk:hasSkillCommand :C2 . :C2 DIN:has_Data_Element :D2 .
         :V2 DIN:is_Instance_Description_of_Data_Element :D2 .",
    );

    plant.delete(ThingKind::Skill, "S1");

    assert_eq!(plant.count(":Nodes OpcUa:containsNode ?node"), 3);
    assert!(plant.holds(
        ":S2 CSS:accessibleThrough/^OpcUa:containsNode/^OpcUa:hasNodeSet ?server .
         ?server OpcUa:hasEndpointDescription [ OpcUa:hasEndpointUrl ?url ]"
    ));
    assert!(plant.holds(":D2 DIN:has_Instance_Description :V2"));

    plant.delete(ThingKind::Skill, "S2");

    assert_eq!(plant.count(UPLOADED), 0);
}
