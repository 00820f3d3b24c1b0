//! Gives each RDF term a number. Literals are kept exactly as written.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use imbl::Vector;
use oxrdf::{NamedNode, NamedNodeRef, Term, TermRef};

use super::{Key, Tree};

/// The top two bits tell IRIs, blank nodes and literals apart; the rest is a slot.
/// A number is valid within one snapshot only, since freed slots are used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TermId(u32);

const BLANK: u32 = 1 << 30;
const LITERAL: u32 = 2 << 30;
const SLOT: u32 = BLANK - 1;

impl TermId {
    pub const MIN: Self = Self(0);
    pub const MAX: Self = Self(u32::MAX);
    /// Where triples go that name no graph. No term has this number.
    pub const UNNAMED_GRAPH: Self = Self(u32::MAX - 1);
    /// Half of all triples have the first term that a store learns, which is `rdf:type`.
    pub const COMMONEST_PREDICATE: Self = Self::of_nth_iri(0);

    /// The number that an empty dictionary gives to the IRI it is handed in this place.
    pub const fn of_nth_iri(place: u32) -> Self {
        Self(place)
    }

    pub fn is_iri(self) -> bool {
        self.0 & !SLOT == 0
    }

    pub fn is_blank(self) -> bool {
        self.0 & !SLOT == BLANK
    }

    pub fn is_literal(self) -> bool {
        self.0 & !SLOT == LITERAL
    }

    fn slot(self) -> usize {
        (self.0 & SLOT) as usize
    }
}

/// Four fill the rank.
impl<const N: usize> Key for [TermId; N] {
    fn rank(self) -> u128 {
        self.iter()
            .fold(0, |rank, term| rank << 32 | u128::from(term.0))
    }
}

/// The hash of a term, and its number.
impl Key for (u32, TermId) {
    fn rank(self) -> u128 {
        [TermId(self.0), self.1].rank()
    }
}

#[derive(Clone, Default)]
pub struct Dictionary {
    hasher: RandomState,
    ids: Tree<(u32, TermId)>,
    slots: Vector<Option<Arc<Term>>>,
    free: Vector<u32>,
}

impl Dictionary {
    pub fn intern(&mut self, term: Term) -> TermId {
        let hash = self.hash(term.as_ref());
        if let Some(id) = self.find_hashed(hash, term.as_ref()) {
            return id;
        }
        let kind = match term {
            Term::NamedNode(_) => 0,
            Term::BlankNode(_) => BLANK,
            Term::Literal(_) => LITERAL,
        };
        let term = Arc::new(term);
        let slot = match self.free.pop_back() {
            Some(slot) => {
                self.slots.set(slot as usize, Some(term));
                slot
            }
            None => {
                self.slots.push_back(Some(term));
                (self.slots.len() - 1) as u32
            }
        };
        self.ids.insert((hash, TermId(kind | slot)));
        TermId(kind | slot)
    }

    /// The caller vouches that the text is an IRI.
    pub fn intern_iri(&mut self, iri: &str) -> TermId {
        self.find_iri(iri)
            .unwrap_or_else(|| self.intern(NamedNode::new_unchecked(iri).into()))
    }

    pub fn find(&self, term: &Term) -> Option<TermId> {
        self.find_hashed(self.hash(term.as_ref()), term.as_ref())
    }

    pub fn find_iri(&self, iri: &str) -> Option<TermId> {
        let term = NamedNodeRef::new_unchecked(iri).into();
        self.find_hashed(self.hash(term), term)
    }

    fn hash(&self, term: TermRef<'_>) -> u32 {
        self.hasher.hash_one(term) as u32
    }

    fn find_hashed(&self, hash: u32, term: TermRef<'_>) -> Option<TermId> {
        let mut ids = self
            .ids
            .range((hash, TermId::MIN)..=(hash, TermId::MAX))
            .map(|(_, id)| id);
        ids.find(|id| self.get(*id).is_some_and(|own| own.as_ref() == term))
    }

    pub fn get(&self, id: TermId) -> Option<&Term> {
        self.slots.get(id.slot())?.as_deref()
    }

    pub fn iri(&self, id: TermId) -> Option<&str> {
        self.text(id).filter(|_| id.is_iri())
    }

    /// An IRI, the name of a blank node, or the lexical form of a literal.
    pub fn text(&self, id: TermId) -> Option<&str> {
        Some(match self.get(id)? {
            Term::NamedNode(node) => node.as_str(),
            Term::BlankNode(node) => node.as_str(),
            Term::Literal(literal) => literal.value(),
        })
    }

    pub(super) fn remove(&mut self, id: TermId) {
        if let Some(term) = self.slots.get_mut(id.slot()).and_then(Option::take) {
            self.ids.remove((self.hash(Term::as_ref(&term)), id));
            self.free.push_back(id.0 & SLOT);
        }
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }
}
