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
    /// The objects of these are URLs, which may hold a login.
    urls: Vec<TermId>,
}

impl<'a> Secrets<'a> {
    pub fn of(store: &'a Store) -> Self {
        let merge = &store.merge;
        // A plain store infers nothing, and a mistyped prefix still names a password.
        let spellings = |namespace: &str, name: &str| {
            let twins = namespace::twins(namespace).into_iter().flatten();
            let iris = twins.flat_map(|twin| {
                [
                    format!("{twin}{name}"),
                    format!("{twin}{name}").replacen("http:", "https:", 1),
                ]
            });
            Vec::from_iter(iris.filter_map(|iri| store.terms.find_iri(&iri)))
        };
        let mut certain = spellings(namespace::OPC_UA, "requiresPassword");
        certain.extend(merge.subjects(term::SUB_PROPERTY_OF, term::REQUIRES_PASSWORD));
        let possible = certain
            .iter()
            .flat_map(|below| merge.objects(*below, term::SUB_PROPERTY_OF));
        Self {
            store,
            possible: possible.collect(),
            certain,
            urls: [
                spellings(namespace::OPC_UA, "hasEndpointUrl"),
                spellings(namespace::WADL, "hasBase"),
            ]
            .concat(),
        }
    }

    /// Those that hold passwords, or URLs that may.
    pub fn properties(&self) -> impl Iterator<Item = &oxrdf::Term> {
        self.certain
            .iter()
            .chain(&self.urls)
            .filter_map(|property| self.store.terms.get(*property))
    }

    pub fn is_named_like_one(predicate: &str) -> bool {
        predicate.ends_with("#requiresPassword") || is_named_like_a_url(predicate)
    }

    pub fn mask(&self, triple @ [subject, predicate, object]: Triple) -> Triple {
        let is_password = self.certain.contains(&predicate)
            || (self.urls.contains(&predicate)
                && self
                    .store
                    .terms
                    .text(object)
                    .is_some_and(|url| url.contains('@')))
            || (self.possible.contains(&predicate)
                && self
                    .store
                    .merge
                    .contains([subject, term::REQUIRES_PASSWORD, object]));
        if is_password {
            [subject, predicate, term::HIDDEN]
        } else {
            triple
        }
    }

    /// The pattern to look up, so that asking for the mask finds the passwords.
    pub fn widen([subject, predicate, object]: [Option<TermId>; 3]) -> [Option<TermId>; 3] {
        [
            subject,
            predicate,
            object.filter(|object| *object != term::HIDDEN),
        ]
    }

    /// The triple as a reader sees it, if that fits the pattern. Guessing a password matches nothing.
    pub fn show(&self, triple: Triple, [_, _, object]: [Option<TermId>; 3]) -> Option<Triple> {
        Some(self.mask(triple)).filter(|shown| object.is_none_or(|object| object == shown[2]))
    }

    /// For triples as a document states them, which need not be in the store.
    pub fn mask_all(&self, triples: &mut [oxrdf::Triple]) {
        let terms = &self.store.terms;
        let hidden = NamedNode::new_unchecked(terms.iri(term::HIDDEN).unwrap_or_default());
        for triple in triples {
            let predicate = triple.predicate.as_str();
            if predicate.ends_with("#requiresPassword")
                || (is_named_like_a_url(predicate) && triple.object.to_string().contains('@'))
                || self
                    .certain
                    .iter()
                    .any(|p| terms.iri(*p) == Some(predicate))
            {
                triple.object = hidden.clone().into();
            }
        }
    }
}

pub fn is_named_like_a_url(predicate: &str) -> bool {
    predicate.ends_with("#hasEndpointUrl") || predicate.ends_with("#hasBase")
}
