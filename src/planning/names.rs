//! Resolves the short names by which people refer to properties, product types and process types.
//!
//! An error is a message for the person who gave the name.

use std::collections::{BTreeMap, BTreeSet};

use crate::catalog::Catalog;
use crate::catalog::model::property_name;
use crate::rdf::Iri;
use crate::vocabulary::{InferredStore, namespace, term};

const MAX_SUGGESTIONS: usize = 8;

/// Finds a process type by its IRI in any generation of the vocabulary, or by its name.
pub fn process_type(plant: &InferredStore, name: &str) -> Result<Iri, String> {
    let store = &plant.store;
    let mut classes = Vec::new();
    for root in [term::MANUFACTURING_PROCESS, term::HANDLING_PROCESS] {
        let nodes = store
            .merged
            .subjects(term::SUB_CLASS_OF, root)
            .chain([root]);
        classes.extend(
            nodes
                .filter_map(|node| store.terms.iri(node))
                .map(Iri::from),
        );
    }

    // Each class is there once for each of its spellings, and a capability is in all of them.
    let distinct = classes.iter().filter(|class| !is_other_spelling(class));
    resolve(
        "process type",
        name,
        distinct.map(|class| (class, class.local_name())),
    )
}

fn is_other_spelling(class: &Iri) -> bool {
    match namespace::twins(class.as_str()) {
        Some(namespaces) => !class.as_str().starts_with(namespaces[0]),
        None => false,
    }
}

/// Finds a product type by its IRI, or by its name among those that capabilities take or give.
pub fn product_type(catalog: &Catalog, name: &str) -> Result<Iri, String> {
    let capabilities = catalog.capabilities.values();
    let items = capabilities.flat_map(|capability| &capability.model.items);
    let classes = items.flat_map(|item| &item.all_classes);
    resolve(
        "product type",
        name,
        classes.map(|class| (class, class.local_name())),
    )
}

/// Finds a property by its IRI, its name or its code.
pub fn property(catalog: &Catalog, name: &str) -> Result<Iri, String> {
    let known = catalog.quantities().filter_map(|quantity| {
        let iri = quantity.property.as_ref()?;
        let name = property_name(iri);
        let code = quantity.code.as_deref().unwrap_or(name);
        Some([(iri, name), (iri, code)])
    });
    resolve("property", name, known.flatten())
}

/// An IRI stands for itself, and a name for the one thing that has it, in any case of letters.
/// `known` pairs each IRI with a name for it.
fn resolve<'a>(
    kind: &str,
    wanted: &str,
    known: impl Iterator<Item = (&'a Iri, &'a str)>,
) -> Result<Iri, String> {
    if wanted.contains("://") || wanted.starts_with("urn:") {
        return Ok(wanted.into());
    }

    let mut by_name: BTreeMap<&str, BTreeSet<&Iri>> = BTreeMap::new();
    for (iri, name) in known {
        by_name.entry(name).or_default().insert(iri);
    }
    let mut matching: BTreeSet<&Iri> = BTreeSet::new();
    for (name, iris) in &by_name {
        if name.eq_ignore_ascii_case(wanted) {
            matching.extend(iris);
        }
    }

    let Some(first) = matching.pop_first() else {
        let nearest = nearest_names(by_name.into_keys().collect(), wanted);
        return Err(format!(
            "the plant knows no {kind} {wanted:?}; the nearest are {nearest:?}"
        ));
    };
    match matching.pop_first() {
        None => Ok(first.clone()),
        Some(second) => Err(format!(
            "the {kind} {wanted:?} may be <{first}> or <{second}>; give its IRI"
        )),
    }
}

fn nearest_names<'a>(mut names: Vec<&'a str>, wanted: &str) -> Vec<&'a str> {
    let wanted = wanted.to_lowercase();
    names.sort_by_cached_key(|name| strsim::levenshtein(&name.to_lowercase(), &wanted));
    names.truncate(MAX_SUGGESTIONS);
    names
}
