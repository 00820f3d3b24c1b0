//! Filters capabilities by class, inputs, outputs, module and free text.

use super::capability::{Capability, Element};
use super::entries::Catalog;
use super::model::property_name;
use crate::rdf::Iri;
use crate::store::Store;
use crate::vocabulary::term;

/// Filters, of which all that are given must hold. Things are given by IRI or by name.
#[derive(Default)]
pub struct Search {
    pub classes: Vec<String>,
    /// A product, a product type or a property that goes in.
    pub input: Option<String>,
    /// A product, a product type or a property that comes out.
    pub output: Option<String>,
    pub module: Option<String>,
    /// Whether there must be a skill that can be started, or must be none.
    pub executable: Option<bool>,
    /// Words that must all occur in the names, labels, properties or modules.
    pub text: Option<String>,
}

impl Search {
    /// Whether the capability passes all filters.
    pub fn matches(&self, store: &Store, catalog: &Catalog, capability: &Capability) -> bool {
        if !self
            .classes
            .iter()
            .all(|wanted| has_class(store, &capability.iri, wanted))
        {
            return false;
        }
        if let Some(wanted) = &self.input
            && !has_element(store, &capability.inputs, wanted)
        {
            return false;
        }
        if let Some(wanted) = &self.output
            && !has_element(store, &capability.outputs, wanted)
        {
            return false;
        }
        if let Some(wanted) = &self.module
            && !modules_of(catalog, capability).any(|module| has_name(module, wanted))
        {
            return false;
        }
        if let Some(wanted) = self.executable
            && is_executable(catalog, capability) != wanted
        {
            return false;
        }
        let Some(wanted) = &self.text else {
            return true;
        };
        let text = searchable_text(store, catalog, capability).to_lowercase();
        wanted
            .to_lowercase()
            .split_whitespace()
            .all(|word| text.contains(word))
    }
}

fn is_executable(catalog: &Catalog, capability: &Capability) -> bool {
    let skills = catalog.skills_for(&capability.iri, None);
    skills.iter().any(|skill| catalog.can_run(skill))
}

/// The modules that provide the capability, or a skill for it.
fn modules_of<'a>(
    catalog: &'a Catalog,
    capability: &Capability,
) -> impl Iterator<Item = &'a Iri> + use<'a> {
    let skills = catalog.skills_for(&capability.iri, None).into_iter();
    let of_skills = skills.flat_map(|skill| catalog.provides_skill.sources(&skill.iri));
    catalog
        .provides_capability
        .sources(&capability.iri)
        .chain(of_skills)
}

/// Whether an element has this name, this class or this property.
fn has_element(store: &Store, elements: &[Element], wanted: &str) -> bool {
    elements.iter().any(|element| {
        let properties = element.properties.iter();
        let mut types = properties.filter_map(|property| property.type_description.as_ref());
        has_name(&element.iri, wanted)
            || has_class(store, &element.iri, wanted)
            || types.any(|iri| has_name(iri, wanted))
    })
}

fn has_name(iri: &Iri, wanted: &str) -> bool {
    iri.as_str() == wanted
        || iri.local_name().eq_ignore_ascii_case(wanted)
        || property_name(iri).eq_ignore_ascii_case(wanted)
}

fn has_class(store: &Store, thing: &Iri, wanted: &str) -> bool {
    let node = match thing.as_str().strip_prefix("_:") {
        Some(label) => store
            .terms
            .find(&oxrdf::BlankNode::new_unchecked(label).into()),
        None => store.terms.find_iri(thing.as_str()),
    };
    let Some(node) = node else {
        return false;
    };
    let classes = store.merged.objects(node, term::TYPE);
    classes
        .filter_map(|class| store.terms.iri(class))
        .any(|class| has_name(&Iri::from(class), wanted))
}

/// What a search for free text looks through. Namespaces are left out, since a plant shares them.
fn searchable_text(store: &Store, catalog: &Catalog, capability: &Capability) -> String {
    let mut things = vec![&capability.iri];
    things.extend(modules_of(catalog, capability));

    let mut parts: Vec<&str> = things.iter().map(|iri| iri.local_name()).collect();
    parts.extend(capability.process_type.as_ref().map(Iri::local_name));
    for element in capability.inputs.iter().chain(&capability.outputs) {
        let iris = std::iter::once(&element.iri).chain(&element.class);
        let named = iris.filter(|iri| !iri.as_str().starts_with("_:"));
        parts.extend(named.map(Iri::local_name));
    }
    for quantity in &capability.model.quantities {
        parts.push(&quantity.name);
        parts.extend(quantity.code.as_deref());
    }
    for node in things
        .iter()
        .filter_map(|iri| store.terms.find_iri(iri.as_str()))
    {
        for predicate in [term::LABEL, term::COMMENT] {
            let notes = store.merged.objects(node, predicate);
            parts.extend(notes.filter_map(|note| store.terms.text(note)));
        }
    }
    parts.join(" ")
}
