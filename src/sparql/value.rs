//! Terms as the evaluator holds them. Making, copying and dropping one is reported to the
//! [`budget`], which is how an evaluation's memory is counted and its deadline noticed.

use std::rc::Rc;

use oxrdf::{Term, TermRef, TripleRef};

use super::budget;
use crate::rdf;
use crate::store::{Dictionary, TermId};

/// The charge for one value: the value itself, and its share of the row and the table around it.
const VALUE_BYTES: usize = 32;

/// A term during evaluation.
#[derive(PartialEq, Eq, Hash)]
pub struct Value(Content);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Content {
    Stored(TermId),
    Computed(Rc<ComputedTerm>),
}

impl Value {
    fn new(content: Content) -> Self {
        budget::charge(VALUE_BYTES);
        Self(content)
    }

    pub fn stored(id: TermId) -> Self {
        Self::new(Content::Stored(id))
    }

    /// The value of a term that the store lacks, such as the result of an expression.
    pub fn computed(term: Term) -> Self {
        Self::new(Content::Computed(Rc::new(ComputedTerm::new(term))))
    }

    /// The id to look up. A term that the store lacks gets an id that matches nothing.
    pub fn id(&self) -> TermId {
        match self.0 {
            Content::Stored(id) => id,
            Content::Computed(_) => TermId::MAX,
        }
    }

    pub fn term<'a>(&'a self, terms: &'a Dictionary) -> Option<&'a Term> {
        match &self.0 {
            Content::Stored(id) => terms.get(*id),
            Content::Computed(computed) => Some(&computed.0),
        }
    }
}

impl Clone for Value {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        budget::refund(VALUE_BYTES);
    }
}

/// A term whose text is charged once, however many values share it.
#[derive(PartialEq, Eq, Hash)]
struct ComputedTerm(Term);

impl ComputedTerm {
    fn new(term: Term) -> Self {
        budget::charge(size_of_term(&term));
        Self(term)
    }
}

impl Drop for ComputedTerm {
    fn drop(&mut self) {
        budget::refund(size_of_term(&self.0));
    }
}

/// The bytes that a copy of the triple takes.
pub fn size_of_triple(triple: TripleRef<'_>) -> usize {
    size_of_term(triple.subject) + size_of_term(triple.predicate) + size_of_term(triple.object)
}

/// The bytes that a copy of the term takes.
pub fn size_of_term<'a>(term: impl Into<TermRef<'a>>) -> usize {
    size_of::<Term>() + rdf::text_bytes(term.into())
}
