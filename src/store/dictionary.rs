//! Gives each RDF term an id, and finds the term for an id. Literals are kept exactly as written.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use imbl::Vector;
use oxrdf::{NamedNode, NamedNodeRef, Term, TermRef};

use super::ids::TermId;
use super::tree::Tree;

/// The terms of one store. A clone shares its memory with the original.
#[derive(Clone, Default)]
pub struct Dictionary {
    hasher: RandomState,
    /// Each id after the hash of its term. Several terms may have one hash.
    ids_by_hash: Tree<(u32, TermId)>,
    /// The terms, each at the slot that its id names.
    slots: Vector<Option<Arc<Term>>>,
    free_slots: Vector<u32>,
}

impl Dictionary {
    /// Returns the id of the term, and adds the term if it is new.
    pub fn intern(&mut self, term: Term) -> TermId {
        let hash = self.hash(term.as_ref());
        if let Some(id) = self.find_hashed(hash, term.as_ref()) {
            return id;
        }

        let id;
        if let Some(slot) = self.free_slots.pop_back() {
            id = TermId::new(&term, slot);
            self.slots.set(slot as usize, Some(Arc::new(term)));
        } else {
            id = TermId::new(&term, self.slots.len() as u32);
            self.slots.push_back(Some(Arc::new(term)));
        }
        self.ids_by_hash.insert((hash, id));
        id
    }

    /// Like [`Self::intern`]. The text is not checked, so the caller must know that it is an IRI.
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
        let same_hash = (hash, TermId::MIN)..=(hash, TermId::MAX);
        self.ids_by_hash
            .range(same_hash)
            .map(|(_, id)| id)
            .find(|id| self.get(*id).is_some_and(|stored| stored.as_ref() == term))
    }

    pub fn get(&self, id: TermId) -> Option<&Term> {
        self.slots.get(id.slot() as usize)?.as_deref()
    }

    /// Returns `None` for a blank node or a literal.
    pub fn iri(&self, id: TermId) -> Option<&str> {
        if id.is_iri() { self.text(id) } else { None }
    }

    /// An IRI, the name of a blank node, or the lexical form of a literal.
    pub fn text(&self, id: TermId) -> Option<&str> {
        Some(match self.get(id)? {
            Term::NamedNode(node) => node.as_str(),
            Term::BlankNode(node) => node.as_str(),
            Term::Literal(literal) => literal.value(),
        })
    }

    /// Frees the term's slot. The next new term may get the same id.
    pub(super) fn remove(&mut self, id: TermId) {
        let slot = self.slots.get_mut(id.slot() as usize);
        if let Some(term) = slot.and_then(Option::take) {
            let hash = self.hash(Term::as_ref(&term));
            self.ids_by_hash.remove((hash, id));
            self.free_slots.push_back(id.slot());
        }
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.slots.len() - self.free_slots.len()
    }
}
