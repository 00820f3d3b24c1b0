//! Tests of what is inferred and what is not, and of the suggestions for mistyped terms.

use super::testing::intern_turtle;
use super::*;
use crate::store::{Quad, Triple};

const LEGACY_PREFIXES: &str = "
    PREFIX oldOpcUa: <http://www.hsu-ifa.de/ontologies/OpcUa#>
    PREFIX oldVDI2206: <http://www.hsu-ifa.de/ontologies/VDI2206#>
";

fn quads(inferred_store: &mut InferredStore, turtle: &str) -> Vec<Quad> {
    intern_turtle(inferred_store, &format!("{LEGACY_PREFIXES}{turtle}"))
}

fn all_triples(inferred_store: &InferredStore) -> Vec<Triple> {
    inferred_store.store.merged.matching([None; 3]).collect()
}

/// Checks what `data` implies, and that taking it away takes every inference with it.
#[track_caller]
fn check(data: &str, implied: &str, not_implied: &str) {
    let mut inferred_store = InferredStore::with_ontology();
    let before = all_triples(&inferred_store);
    let data = quads(&mut inferred_store, data);
    let mut changes = Changes::default();

    inferred_store.apply(&[], &data, &mut changes).unwrap();
    for (turtle, expected) in [(implied, true), (not_implied, false)] {
        for Quad { triple, .. } in quads(&mut inferred_store, turtle) {
            let store = &inferred_store.store;
            let shown = store.resolve_triple(triple).unwrap();
            assert_eq!(store.merged.contains(triple), expected, "{shown}");
        }
    }

    inferred_store.apply(&data, &[], &mut changes).unwrap();
    assert!(all_triples(&inferred_store) == before);
    assert!(changes.added.is_empty() && changes.removed.is_empty());
}

#[test]
fn legacy_data_reads_as_current() {
    check(
        ":m a oldVDI2206:Module ; Cap:providesRestSkill :s ; Cap:hasCapability :c .
         :s a Cap:RestSkill . :c Cap:isExecutableViaRestSkill :s .",
        ":m a CSS:Resource, VDI2206:Module ; CSS:providesSkill :s . :c a CaSk:ProvidedCapability ;
         CSS:isRealizedBy :s . :s a CSS:Skill, CaSkMan:RestSkillInterface ;
         CSS:accessibleThrough :s .",
        ":s a CSS:Resource . :m a CSS:Capability .",
    );
}

#[test]
fn current_data_reads_as_legacy() {
    check(
        ":m CSS:providesSkill :s . :c CSS:isRealizedBy :s . :p CSS:isRealizedBy :q .
         :s CaSkMan:accessibleThroughOpcUaInterface :i . :i a CaSkMan:OpcUaMethodSkillInterface .
         :t a PackML:UnholdCommand .",
        ":m Cap:providesOpcUaMethodSkill :s . :s a Cap:Skill, Cap:OpcUaMethodSkill .
         :c Cap:isExecutableViaSkill :s ; CSS:isRealizedBySkill :s . :t a ISA88:Un-Hold_Command .",
        ":s a CSS:SkillInterface, Cap:RestSkill . :p CSS:isRealizedBySkill :q . :q a CSS:Skill .",
    );
}

#[test]
fn built_in_individuals_follow_the_generation_of_the_query() {
    check(
        ":e oldOpcUa:hasSecurityPolicy oldOpcUa:SecurityPolicy_None .",
        ":e OpcUa:hasSecurityPolicy OpcUa:SecurityPolicy_None .
         Cap:PLC2Skill_Command_Stop DINEN61360:Value 8 .",
        ":e OpcUa:hasSecurityPolicy oldOpcUa:SecurityPolicy_None .",
    );
}

#[test]
fn published_axioms_that_do_harm_are_left_out() {
    check(
        ":s CSS:behaviorConformsTo :sm ; CaSk:hasOutputParameter :o ; CaSk:hasSkillCommand :k .
         :m VDI3682:isAssignedTo :c ; CSS:requiresCapability :c .",
        ":s Cap:hasStateMachine :sm ; Cap:hasSkillOutput :o .",
        ":s a CSS:Resource ; CSS:hasParameter :o, :k . :c a CSS:Resource, CSS:Capability .",
    );
}

#[test]
fn axioms_about_a_users_terms_apply() {
    check(
        ":d a :Drill ; :offeredBy :n . :Drill rdfs:subClassOf :Machine .
         :Machine owl:equivalentClass VDI2206:Module . :e a VDI2206:Module .
         :offeredBy owl:inverseOf CSS:providesCapability .",
        ":d a CSS:Resource, CSS:Capability . :e a :Machine . :n a CSS:Resource .
         :Drill rdfs:subClassOf CSS:Resource .",
        ":e a :Drill .",
    );
}

#[test]
fn axioms_cannot_redefine_built_in_terms() {
    check(
        ":s a CSS:Skill ; CSS:behaviorConformsTo :sm . :c a CSS:Capability .
         CSS:Skill rdfs:subClassOf CSS:Resource . CSS:behaviorConformsTo rdfs:domain CSS:Resource .
         CSS:Capability rdfs:subClassOf :Bridge . :Bridge rdfs:subClassOf CSS:Resource .",
        "CSS:Skill rdfs:subClassOf CSS:Resource . :c a :Bridge .",
        ":s a CSS:Resource . :c a CSS:Resource .",
    );
}

#[test]
fn a_hierarchy_without_end_is_refused() {
    let mut inferred_store = InferredStore::with_ontology();
    let chain: String = (0..300)
        .map(|n| format!(":C{n} rdfs:subClassOf :C{} .", n + 1))
        .collect();
    let chain = quads(&mut inferred_store, &chain);
    let error = inferred_store
        .apply(&[], &chain, &mut Changes::default())
        .unwrap_err();
    assert!(matches!(error, InferenceLimit::Ancestors(_)));
}

#[test]
fn every_plant_term_in_the_code_is_in_the_ontology() {
    for (namespace, name) in term::ALL {
        assert!(
            misspelling(&format!("{namespace}{name}")).is_none(),
            "{namespace}{name}"
        );
    }
}

#[test]
fn a_misspelling_comes_with_the_term_that_was_meant() {
    use namespace::{CASK, CSS, OWL};

    for (written, meant) in [
        (format!("{CSS}providesSkil"), format!("{CSS}providesSkill")),
        (
            format!("{OWL}NamedIndiviual"),
            format!("{OWL}NamedIndividual"),
        ),
        (
            format!("{CSS}hasVariableName"),
            format!("{CASK}hasVariableName"),
        ),
    ] {
        assert_eq!(
            misspelling(&written).unwrap().suggestion,
            Some(meant.as_str())
        );
    }
    assert_eq!(
        misspelling(&format!("{CSS}Teapot")).unwrap().suggestion,
        None
    );
}

#[test]
fn an_unknown_term_of_opc_ua_or_of_a_user_is_no_misspelling() {
    assert!(misspelling(&format!("{}AlarmGroupType", namespace::OPC_UA)).is_none());
    assert!(misspelling("urn:mine#providesSkil").is_none());
}
