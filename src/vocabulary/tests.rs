//! What is inferred, and what is left alone.

use super::*;
use crate::rdf;
use crate::store::{Quad, TermId};

fn quads(inferred_store: &mut InferredStore, turtle: &str) -> Vec<Quad> {
    let mut text = String::from(
        "@prefix : <urn:x:> . @prefix oldOpcUa: <http://www.hsu-ifa.de/ontologies/OpcUa#> .
         @prefix oldVDI2206: <http://www.hsu-ifa.de/ontologies/VDI2206#> .\n",
    );
    for (prefix, namespace) in namespace::PREFIXES {
        text += &format!("@prefix {prefix}: <{namespace}> .\n");
    }
    let parsed = rdf::parse((text + turtle).as_bytes(), None, rdf::DEFAULT_BASE).unwrap();
    let triples = parsed
        .quads
        .into_iter()
        .map(|quad| inferred_store.store.intern_triple(quad.into()));
    triples
        .map(|triple| Quad {
            graph: TermId::UNNAMED_GRAPH,
            triple,
        })
        .collect()
}

/// Also checks that taking the data away takes every inference with it.
#[track_caller]
fn check(data: &str, implied: &str, not_implied: &str) {
    let mut inferred_store = InferredStore::with_ontology();
    let all = |inferred_store: &InferredStore| {
        Vec::from_iter(inferred_store.store.merge.matching([None; 3]))
    };
    let before = all(&inferred_store);
    let data = quads(&mut inferred_store, data);
    inferred_store
        .apply(&[], &data, &mut Changes::default())
        .unwrap();
    for (turtle, expected) in [(implied, true), (not_implied, false)] {
        for Quad { triple, .. } in quads(&mut inferred_store, turtle) {
            let shown = inferred_store.store.resolve_triple(triple).unwrap();
            assert_eq!(
                inferred_store.store.merge.contains(triple),
                expected,
                "{shown}"
            );
        }
    }
    inferred_store
        .apply(&data, &[], &mut Changes::default())
        .unwrap();
    assert!(all(&inferred_store) == before);
}

#[test]
fn legacy_data_reads_as_current() {
    check(
        ":m a oldVDI2206:Module ; Cap:providesRestSkill :s ; Cap:hasCapability :c .
         :s a Cap:RestSkill . :c Cap:isExecutableViaRestSkill :s .",
        ":m a CSS:Resource, VDI2206:Module ; CSS:providesSkill :s . :c a CaSk:ProvidedCapability ;
         CSS:isRealizedBy :s . :s a CSS:Skill, CaSkMan:RestSkillInterface ; CSS:accessibleThrough :s .",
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
    let suggest = |namespace: &str, name: &str| {
        misspelling(&format!("{namespace}{name}")).map(|found| found.suggestion.map(str::to_owned))
    };
    let meant = |namespace: &str, name: &str| Some(Some(format!("{namespace}{name}")));
    use namespace::{CASK, CSS, OPC_UA, OWL};
    assert_eq!(suggest(CSS, "providesSkil"), meant(CSS, "providesSkill"));
    assert_eq!(
        suggest(OWL, "NamedIndiviual"),
        meant(OWL, "NamedIndividual")
    );
    assert_eq!(
        suggest(CSS, "hasVariableName"),
        meant(CASK, "hasVariableName")
    );
    assert_eq!(suggest(CSS, "Teapot"), Some(None));
    assert_eq!(suggest(OPC_UA, "AlarmGroupType"), None);
    assert_eq!(suggest("urn:mine#", "providesSkil"), None);
}
