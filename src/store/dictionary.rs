//! Gives each RDF term a number. Literals are kept exactly as written.

use std::sync::Arc;

use imbl::{HashMap, Vector};
use oxrdf::{NamedNode, Term};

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

#[derive(Clone, Default)]
pub struct Dictionary {
    ids: HashMap<Arc<Term>, TermId>,
    slots: Vector<Option<Arc<Term>>>,
    free: Vector<u32>,
}

impl Dictionary {
    pub fn intern(&mut self, term: Term) -> TermId {
        if let Some(id) = self.find(&term) {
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
                self.slots.set(slot as usize, Some(Arc::clone(&term)));
                slot
            }
            None => {
                self.slots.push_back(Some(Arc::clone(&term)));
                (self.slots.len() - 1) as u32
            }
        };
        self.ids.insert(term, TermId(kind | slot));
        TermId(kind | slot)
    }

    /// The caller vouches that the text is an IRI.
    pub fn intern_iri(&mut self, iri: &str) -> TermId {
        self.intern(NamedNode::new_unchecked(iri).into())
    }

    pub fn find(&self, term: &Term) -> Option<TermId> {
        self.ids.get(term).copied()
    }

    pub fn find_iri(&self, iri: &str) -> Option<TermId> {
        self.find(&NamedNode::new_unchecked(iri).into())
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
            self.ids.remove(&term);
            self.free.push_back(id.0 & SLOT);
        }
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.ids.len()
    }
}
