//! Reads the store for one catalog entry, and notes what the entry then depends on.
//!
//! Results are sorted by their text, so an entry is the same however its triples arrived.

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::rdf::Iri;
use crate::store::{Key, Store, TermId, Triple};
use crate::vocabulary::term;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Read {
    node: TermId,
    predicate: TermId,
    is_incoming: bool,
}

impl Key for Read {
    fn rank(self) -> u128 {
        [self.node, self.predicate].rank() << 1 | u128::from(self.is_incoming)
    }
}

impl Read {
    #[cfg(test)]
    pub const MIN: Self = Self {
        node: TermId::MIN,
        predicate: TermId::MIN,
        is_incoming: false,
    };
    #[cfg(test)]
    pub const MAX: Self = Self {
        node: TermId::MAX,
        predicate: TermId::MAX,
        is_incoming: true,
    };

    /// Protégé repeats these in every file, often about nodes that all entries read.
    pub fn is_noise([_, predicate, object]: Triple) -> bool {
        [term::TYPE, term::SUB_CLASS_OF].contains(&predicate)
            && (object.is_blank() || object == term::NAMED_INDIVIDUAL)
    }

    pub fn concerned_by([subject, predicate, object]: Triple) -> [Self; 2] {
        [
            Self {
                node: subject,
                predicate,
                is_incoming: false,
            },
            Self {
                node: object,
                predicate,
                is_incoming: true,
            },
        ]
    }
}

pub struct Reader<'a> {
    store: &'a Store,
    reads: RefCell<BTreeSet<Read>>,
}

impl<'a> Reader<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self {
            store,
            reads: RefCell::default(),
        }
    }

    pub fn into_reads(self) -> BTreeSet<Read> {
        self.reads.into_inner()
    }

    /// The resources, never the literals, that the node links to.
    pub fn objects(&self, node: TermId, predicate: TermId) -> Vec<TermId> {
        self.note(node, predicate, false);
        self.sorted(
            self.store
                .merge
                .objects(node, predicate)
                .filter(|o| !o.is_literal()),
        )
    }

    pub fn subjects(&self, predicate: TermId, node: TermId) -> Vec<TermId> {
        self.note(node, predicate, true);
        self.sorted(self.store.merge.subjects(predicate, node))
    }

    /// The distinct values of a property, whether they are written as literals or as IRIs.
    pub fn texts(&self, node: TermId, predicate: TermId) -> BTreeSet<&'a str> {
        self.note(node, predicate, false);
        let values = self
            .store
            .merge
            .objects(node, predicate)
            .filter(|value| !value.is_blank());
        values
            .filter_map(|value| self.store.terms.text(value))
            .collect()
    }

    pub fn text(&self, node: TermId, predicate: TermId) -> Option<String> {
        self.texts(node, predicate)
            .first()
            .map(|text| (*text).to_owned())
    }

    /// What the built-in ontology says, whatever uploads add to it.
    pub fn built_in_text(&self, node: TermId, predicate: TermId) -> Option<&'a str> {
        let pattern = [Some(node), Some(predicate), None];
        self.store.terms.text(
            self.store
                .matching_in(term::ONTOLOGY_GRAPH, pattern)
                .next()?[2],
        )
    }

    pub fn is_a(&self, node: TermId, class: TermId) -> bool {
        self.note(node, term::TYPE, false);
        self.store.merge.contains([node, term::TYPE, class])
    }

    /// Every axiom that has an effect is also inferred; one that is overruled is only asserted.
    pub fn is_subclass(&self, class: TermId, other: TermId) -> bool {
        self.note(class, term::SUB_CLASS_OF, false);
        self.store
            .merge
            .is_inferred([class, term::SUB_CLASS_OF, other])
    }

    /// Of the classes that the node is asserted to be in, the narrowest one below an ancestor.
    pub fn narrowest_class(&self, node: TermId, ancestors: &[TermId]) -> Option<Iri> {
        let is_below = |class, other| class == other || self.is_subclass(class, other);
        let mut classes = self.objects(node, term::TYPE);
        classes.retain(|&class| {
            !Read::is_noise([node, term::TYPE, class])
                && self.store.merge.is_asserted([node, term::TYPE, class])
                && ancestors.iter().any(|&ancestor| is_below(class, ancestor))
        });
        let has_narrower = |class| {
            classes
                .iter()
                .any(|&c| is_below(c, class) && !is_below(class, c))
        };
        classes
            .iter()
            .find(|class| !has_narrower(**class))
            .map(|class| self.name(*class))
    }

    /// The IRI, or `_:name` for a blank node.
    pub fn name(&self, node: TermId) -> Iri {
        let text = self.store.terms.text(node).unwrap_or_default();
        if node.is_blank() {
            format!("_:{text}").as_str().into()
        } else {
            text.into()
        }
    }

    pub fn names(&self, nodes: Vec<TermId>) -> Vec<Iri> {
        nodes.into_iter().map(|node| self.name(node)).collect()
    }

    pub fn sorted(&self, nodes: impl Iterator<Item = TermId>) -> Vec<TermId> {
        let mut nodes: Vec<_> = nodes.collect();
        nodes.sort_by_key(|node| self.store.terms.text(*node));
        nodes.dedup();
        nodes
    }

    fn note(&self, node: TermId, predicate: TermId, is_incoming: bool) {
        self.reads.borrow_mut().insert(Read {
            node,
            predicate,
            is_incoming,
        });
    }
}
