//! Terms, triples and quads as numbers, which is how the store holds and compares them.

use std::ops::RangeInclusive;

use oxrdf::Term;

use super::tree::Key;

/// The top two bits of an id tell IRIs, blank nodes and literals apart.
const KIND_IRI: u32 = 0;
const KIND_BLANK: u32 = 1 << 30;
const KIND_LITERAL: u32 = 2 << 30;

/// The other bits are the term's slot in the dictionary.
const SLOT_MASK: u32 = KIND_BLANK - 1;

/// The number of an RDF term.
///
/// An id is valid within one snapshot only, since the slots of freed terms are used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TermId(u32);

/// Subject, predicate and object.
pub type Triple = [TermId; 3];

/// Subject, predicate and object, where `None` matches any term.
pub type TriplePattern = [Option<TermId>; 3];

/// A triple in one graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Quad {
    pub graph: TermId,
    pub triple: Triple,
}

impl TermId {
    pub const MIN: Self = Self(0);
    /// No term has this id, so it matches nothing.
    pub const MAX: Self = Self(u32::MAX);
    /// The graph of the triples that name no graph. No term has this id.
    pub const UNNAMED_GRAPH: Self = Self(u32::MAX - 1);
    /// The first term that a store learns, which is `rdf:type`. Half of all triples have it.
    pub const COMMONEST_PREDICATE: Self = Self::of_nth_iri(0);

    /// The id of the IRI at `index`, from 0, among the first terms that a new dictionary is given.
    pub const fn of_nth_iri(index: u32) -> Self {
        Self(KIND_IRI | index)
    }

    pub(super) fn new(term: &Term, slot: u32) -> Self {
        let kind = match term {
            Term::NamedNode(_) => KIND_IRI,
            Term::BlankNode(_) => KIND_BLANK,
            Term::Literal(_) => KIND_LITERAL,
        };
        Self(kind | slot)
    }

    pub fn is_iri(self) -> bool {
        self.kind() == KIND_IRI
    }

    pub fn is_blank(self) -> bool {
        self.kind() == KIND_BLANK
    }

    pub fn is_literal(self) -> bool {
        self.kind() == KIND_LITERAL
    }

    fn kind(self) -> u32 {
        self.0 & !SLOT_MASK
    }

    pub(super) fn slot(self) -> u32 {
        self.0 & SLOT_MASK
    }
}

/// The ids are packed side by side, so a key holds at most four.
impl<const N: usize> Key for [TermId; N] {
    fn rank(self) -> u128 {
        self.iter()
            .fold(0, |rank, id| rank << u32::BITS | u128::from(id.0))
    }
}

/// A hash, and the id of a term that belongs to it.
impl Key for (u32, TermId) {
    fn rank(self) -> u128 {
        let (hash, id) = self;
        [TermId(hash), id].rank()
    }
}

/// The range of the keys that begin with the pattern's terms, up to its first `None`.
pub(super) fn prefix_range<const N: usize>(
    pattern: [Option<TermId>; N],
) -> RangeInclusive<[TermId; N]> {
    let mut first = [TermId::MIN; N];
    let mut last = [TermId::MAX; N];
    for (index, term) in pattern.into_iter().enumerate() {
        let Some(term) = term else {
            break;
        };
        first[index] = term;
        last[index] = term;
    }
    first..=last
}
