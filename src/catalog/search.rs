//! Filters capabilities.

use super::model::property_name;
use super::{Capability, Catalog, Element};
use crate::rdf::Iri;
use crate::store::Store;
use crate::vocabulary::term;

/// All that is given must hold. Things are given by IRI or by name.
#[derive(Default)]
pub struct Search {
    pub classes: Vec<String>,
    pub input: Option<String>,
    pub output: Option<String>,
    pub module: Option<String>,
    pub executable: Option<bool>,
    pub text: Option<String>,
}

impl Search {
    pub fn admits(&self, store: &Store, catalog: &Catalog, capability: &Capability) -> bool {
        let skills = || catalog.skills_for(&capability.iri, None);
        let modules = || {
            let of_skills = skills()
                .into_iter()
                .flat_map(|skill| catalog.provides_skill.sources(&skill.iri));
            catalog
                .provides_capability
                .sources(&capability.iri)
                .chain(of_skills)
        };
        let has = |elements: &[Element], wanted: &String| {
            let properties = elements.iter().flat_map(|element| &element.properties);
            elements.iter().any(|element| {
                is_called(&element.iri, wanted)
                    || classes(store, &element.iri).any(|class| is_called(&class, wanted))
            }) || properties
                .filter_map(|property| property.type_description.as_ref())
                .any(|iri| is_called(iri, wanted))
        };
        let is_a = |wanted: &String| {
            classes(store, &capability.iri).any(|class| is_called(&class, wanted))
        };
        let can_start = || skills().iter().any(|skill| catalog.can_run(skill));
        self.classes.iter().all(is_a)
            && self
                .input
                .as_ref()
                .is_none_or(|wanted| has(&capability.inputs, wanted))
            && self
                .output
                .as_ref()
                .is_none_or(|wanted| has(&capability.outputs, wanted))
            && self
                .module
                .as_ref()
                .is_none_or(|wanted| modules().any(|module| is_called(module, wanted)))
            && self.executable.is_none_or(|wanted| can_start() == wanted)
            && self.text.as_ref().is_none_or(|text| {
                let words = words(store, capability, modules()).to_lowercase();
                text.to_lowercase()
                    .split_whitespace()
                    .all(|word| words.contains(word))
            })
    }
}

fn is_called(iri: &Iri, wanted: &str) -> bool {
    iri.as_str() == wanted
        || [iri.local_name(), property_name(iri)]
            .iter()
            .any(|name| name.eq_ignore_ascii_case(wanted))
}

fn classes(store: &Store, thing: &Iri) -> impl Iterator<Item = Iri> {
    let node = match thing.as_str().strip_prefix("_:") {
        Some(label) => store
            .terms
            .find(&oxrdf::BlankNode::new_unchecked(label).into()),
        None => store.terms.find_iri(thing.as_str()),
    };
    let classes = node
        .into_iter()
        .flat_map(|node| store.merge.objects(node, term::TYPE));
    classes
        .filter_map(|class| store.terms.iri(class))
        .map(Iri::from)
}

/// Namespaces are left out, since a whole plant shares them.
fn words<'a>(
    store: &'a Store,
    capability: &'a Capability,
    modules: impl Iterator<Item = &'a Iri>,
) -> String {
    let things = Vec::from_iter([&capability.iri].into_iter().chain(modules));
    let nodes = things
        .iter()
        .filter_map(|iri| store.terms.find_iri(iri.as_str()));
    let notes = nodes
        .flat_map(|node| [term::LABEL, term::COMMENT].map(|link| store.merge.objects(node, link)))
        .flatten();
    let elements = capability.inputs.iter().chain(&capability.outputs);
    let elements = elements
        .flat_map(|element| [Some(&element.iri), element.class.as_ref()])
        .flatten();
    let iris = things
        .iter()
        .copied()
        .chain(&capability.process_type)
        .chain(elements.filter(|iri| !iri.as_str().starts_with("_:")));
    let properties = capability
        .model
        .quantities
        .iter()
        .flat_map(|one| [Some(&one.name), one.code.as_ref()])
        .flatten();
    let all = iris
        .map(Iri::local_name)
        .chain(properties.map(String::as_str))
        .chain(notes.filter_map(|note| store.terms.text(note)));
    Vec::from_iter(all).join(" ")
}
