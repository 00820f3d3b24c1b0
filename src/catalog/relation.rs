//! Links between things, which can be followed either way.

use imbl::{OrdMap, OrdSet};

use crate::rdf::Iri;

#[derive(Clone, Debug, Default)]
pub struct Relation {
    forwards: OrdMap<Iri, OrdSet<Iri>>,
    backwards: OrdMap<Iri, OrdSet<Iri>>,
}

impl Relation {
    pub fn targets(&self, from: &Iri) -> impl Iterator<Item = &Iri> + use<'_> {
        self.forwards.get(from).into_iter().flatten()
    }

    pub fn sources(&self, to: &Iri) -> impl Iterator<Item = &Iri> + use<'_> {
        self.backwards.get(to).into_iter().flatten()
    }

    pub fn links(&self, from: &Iri, to: &Iri) -> bool {
        self.forwards
            .get(from)
            .is_some_and(|targets| targets.contains(to))
    }

    pub(super) fn is_shared_with(&self, other: &Self) -> bool {
        self.forwards.ptr_eq(&other.forwards)
    }

    pub(super) fn set(&mut self, from: Iri, to: Iri, is_linked: bool) {
        for (side, key, value) in [
            (&mut self.forwards, &from, &to),
            (&mut self.backwards, &to, &from),
        ] {
            let values = side.entry(key.clone()).or_default();
            match is_linked {
                true => values.insert(value.clone()),
                false => values.remove(value),
            };
            if values.is_empty() {
                side.remove(key);
            }
        }
    }
}
