//! Finds the passwords in a store, so that they can be shown as `sg:hidden`.

use oxrdf::NamedNode;

use super::{namespace, term};
use crate::store::{Store, TermId, Triple};

pub struct Secrets<'a> {
    store: &'a Store,
    /// The objects of these are always passwords.
    certain: Vec<TermId>,
    /// Inference may copy a password to these, where other values stand too.
    possible: Vec<TermId>,
}

impl<'a> Secrets<'a> {
    pub fn of(store: &'a Store) -> Self {
        let merge = &store.merge;
        // A plain store infers nothing, so each spelling is looked up.
        let spellings = namespace::twins(namespace::OPC_UA).into_iter().flatten();
        let spellings =
            spellings.filter_map(|twin| store.terms.find_iri(&format!("{twin}requiresPassword")));
        let mut certain: Vec<_> = spellings.collect();
        certain.extend(merge.subjects(term::SUB_PROPERTY_OF, term::REQUIRES_PASSWORD));
        let possible =
            certain.iter().flat_map(|below| merge.objects(*below, term::SUB_PROPERTY_OF));
        Self { store, possible: possible.collect(), certain }
    }

    pub fn mask(&self, triple @ [subject, predicate, object]: Triple) -> Triple {
        let is_password = self.certain.contains(&predicate)
            || (self.possible.contains(&predicate)
                && self.store.merge.contains([subject, term::REQUIRES_PASSWORD, object]));
        if is_password { [subject, predicate, term::HIDDEN] } else { triple }
    }

    /// For triples as a document states them, which need not be in the store.
    pub fn mask_all(&self, triples: &mut [oxrdf::Triple]) {
        let terms = &self.store.terms;
        let hidden = NamedNode::new_unchecked(terms.iri(term::HIDDEN).unwrap_or_default());
        for triple in triples {
            let predicate = triple.predicate.as_str();
            if predicate.ends_with("#requiresPassword")
                || self.certain.iter().any(|p| terms.iri(*p) == Some(predicate))
            {
                triple.object = hidden.clone().into();
            }
        }
    }
}
