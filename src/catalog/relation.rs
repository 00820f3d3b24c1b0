//! Links between things, which can be followed either way.

use imbl::{OrdMap, OrdSet};

use crate::rdf::Iri;

/// All links of one kind, such as "provides the skill".
#[derive(Clone, Debug, Default)]
pub struct Relation {
    forwards: OrdMap<Iri, OrdSet<Iri>>,
    backwards: OrdMap<Iri, OrdSet<Iri>>,
}

impl Relation {
    /// What `from` links to.
    pub fn targets(&self, from: &Iri) -> impl Iterator<Item = &Iri> + use<'_> {
        self.forwards.get(from).into_iter().flatten()
    }

    /// What links to `to`.
    pub fn sources(&self, to: &Iri) -> impl Iterator<Item = &Iri> + use<'_> {
        self.backwards.get(to).into_iter().flatten()
    }

    pub fn contains(&self, from: &Iri, to: &Iri) -> bool {
        self.forwards
            .get(from)
            .is_some_and(|targets| targets.contains(to))
    }

    /// Whether one is an unchanged clone of the other.
    pub(super) fn is_shared_with(&self, other: &Self) -> bool {
        self.forwards.ptr_eq(&other.forwards)
    }

    pub(super) fn insert(&mut self, from: Iri, to: Iri) {
        self.forwards
            .entry(from.clone())
            .or_default()
            .insert(to.clone());
        self.backwards.entry(to).or_default().insert(from);
    }

    pub(super) fn remove(&mut self, from: &Iri, to: &Iri) {
        remove_link(&mut self.forwards, from, to);
        remove_link(&mut self.backwards, to, from);
    }
}

/// A key goes with its last link.
fn remove_link(links: &mut OrdMap<Iri, OrdSet<Iri>>, key: &Iri, value: &Iri) {
    let values = links.entry(key.clone()).or_default();
    values.remove(value);
    if values.is_empty() {
        links.remove(key);
    }
}
