//! Reads the store for one catalog entry, and notes what the entry then depends on.
//!
//! Results are sorted by their text, so an entry is the same however its triples arrived.

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::rdf::Iri;
use crate::store::{Key, Store, TermId, Triple};
use crate::vocabulary::term;

/// One look-up in the store: the triples with this predicate that leave the node, or reach it.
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

    fn outgoing(node: TermId, predicate: TermId) -> Self {
        Self {
            node,
            predicate,
            is_incoming: false,
        }
    }

    fn incoming(node: TermId, predicate: TermId) -> Self {
        Self {
            node,
            predicate,
            is_incoming: true,
        }
    }

    /// Whether the triple is one that no entry depends on. Protégé repeats these in every file,
    /// often about nodes that all entries read.
    pub fn is_noise([_, predicate, object]: Triple) -> bool {
        [term::TYPE, term::SUB_CLASS_OF].contains(&predicate)
            && (object.is_blank() || object == term::NAMED_INDIVIDUAL)
    }

    /// The reads whose result changes when this triple is added or removed.
    pub fn affected_by([subject, predicate, object]: Triple) -> [Self; 2] {
        [
            Self::outgoing(subject, predicate),
            Self::incoming(object, predicate),
        ]
    }
}

/// A view of the store that records each [`Read`] made through it.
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
        self.record(Read::outgoing(node, predicate));
        let objects = self.store.merged.objects(node, predicate);
        self.sorted(objects.filter(|object| !object.is_literal()))
    }

    /// The resources that link to the node.
    pub fn subjects(&self, predicate: TermId, node: TermId) -> Vec<TermId> {
        self.record(Read::incoming(node, predicate));
        self.sorted(self.store.merged.subjects(predicate, node))
    }

    /// The distinct values of a property, whether they are written as literals or as IRIs.
    pub fn texts(&self, node: TermId, predicate: TermId) -> BTreeSet<&'a str> {
        self.record(Read::outgoing(node, predicate));
        let values = self.store.merged.objects(node, predicate);
        values
            .filter(|value| !value.is_blank())
            .filter_map(|value| self.store.terms.text(value))
            .collect()
    }

    /// The first of [`Self::texts`].
    pub fn text(&self, node: TermId, predicate: TermId) -> Option<String> {
        self.texts(node, predicate).pop_first().map(str::to_owned)
    }

    /// What the built-in ontology says, whatever uploads add to it.
    pub fn built_in_text(&self, node: TermId, predicate: TermId) -> Option<&'a str> {
        let pattern = [Some(node), Some(predicate), None];
        let [_, _, object] = self
            .store
            .matching_in(term::ONTOLOGY_GRAPH, pattern)
            .next()?;
        self.store.terms.text(object)
    }

    pub fn is_a(&self, node: TermId, class: TermId) -> bool {
        self.record(Read::outgoing(node, term::TYPE));
        self.store.merged.contains([node, term::TYPE, class])
    }

    /// The value that the table gives for the first of its classes that the node is in.
    pub fn classify<T>(
        &self,
        node: TermId,
        table: impl IntoIterator<Item = (TermId, T)>,
    ) -> Option<T> {
        let (_, value) = table
            .into_iter()
            .find(|(class, _)| self.is_a(node, *class))?;
        Some(value)
    }

    /// Every axiom that has an effect is also inferred; one that is overruled is only asserted.
    pub fn is_subclass(&self, class: TermId, superclass: TermId) -> bool {
        self.record(Read::outgoing(class, term::SUB_CLASS_OF));
        self.store
            .merged
            .is_inferred([class, term::SUB_CLASS_OF, superclass])
    }

    /// Of the classes that the node is asserted to be in, the narrowest one below an ancestor.
    pub fn narrowest_class(&self, node: TermId, ancestors: &[TermId]) -> Option<Iri> {
        let is_below = |class, other| class == other || self.is_subclass(class, other);
        let mut classes = self.objects(node, term::TYPE);
        classes.retain(|&class| {
            !Read::is_noise([node, term::TYPE, class])
                && self.store.merged.is_asserted([node, term::TYPE, class])
                && ancestors.iter().any(|&ancestor| is_below(class, ancestor))
        });

        let has_narrower = |class| {
            classes
                .iter()
                .any(|&other| is_below(other, class) && !is_below(class, other))
        };
        let narrowest = classes.iter().find(|class| !has_narrower(**class))?;
        Some(self.name(*narrowest))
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

    /// The distinct nodes, in the order of their text.
    pub fn sorted(&self, nodes: impl Iterator<Item = TermId>) -> Vec<TermId> {
        let mut nodes: Vec<_> = nodes.collect();
        nodes.sort_by_key(|node| self.store.terms.text(*node));
        nodes.dedup();
        nodes
    }

    fn record(&self, read: Read) {
        self.reads.borrow_mut().insert(read);
    }
}

/// The item, if there is exactly one. Where a description gives several, none is guessed at.
pub fn only<T>(items: impl IntoIterator<Item = T>) -> Option<T> {
    let mut items = items.into_iter();
    let first = items.next()?;
    match items.next() {
        None => Some(first),
        Some(_) => None,
    }
}
