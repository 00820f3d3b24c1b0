//! Presents a store to the evaluator.

use std::convert::Infallible;
use std::rc::Rc;

use oxrdf::{Term, TermRef, TripleRef};
use spareval::{InternalQuad, QueryableDataset};

use super::{direct, guard};
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{InferredStore, Need, Secrets, term};

pub struct Dataset<'a> {
    secrets: Rc<Secrets<'a>>,
    inferred_store: &'a InferredStore,
    store: &'a Store,
    /// Whether the default graph is the merge of everything, or a graph like any other.
    is_merged: bool,
    infer: bool,
}

impl<'a> Dataset<'a> {
    pub fn new(inferred_store: &'a InferredStore, infer: bool) -> Self {
        Self {
            secrets: Rc::new(Secrets::of(&inferred_store.store)),
            inferred_store,
            store: &inferred_store.store,
            is_merged: inferred_store.infers(),
            infer,
        }
    }

    fn term<'v>(&'v self, value: &'v Value) -> Option<&'v Term> {
        match &value.0 {
            Content::Stored(id) => self.store.terms.get(*id),
            Content::Computed(computed) => Some(&computed.0),
        }
    }

    fn quads(
        &self,
        pattern: [Option<TermId>; 3],
        graph: Option<Option<TermId>>,
    ) -> Box<dyn Iterator<Item = (Triple, Option<TermId>)> + 'a> {
        let store = self.store;
        match graph {
            Some(None) if self.is_merged => {
                if let Some(triples) = direct::matching(&store.merge, pattern) {
                    return Box::new(triples.map(|triple| (triple, None)));
                }
                let (triples, infer) = (store.merge.matching(pattern), self.infer);
                Box::new(
                    triples
                        .filter(move |t| infer || store.merge.is_asserted(*t))
                        .map(|t| (t, None)),
                )
            }
            Some(graph) => {
                // RDF4J's name for the graph that has none.
                let name = graph.filter(|graph| *graph != term::NIL);
                let triples = store.matching_in(name.unwrap_or(TermId::UNNAMED_GRAPH), pattern);
                Box::new(triples.map(move |triple| (triple, graph)))
            }
            None => Box::new(
                (store.merge.matching(pattern))
                    .flat_map(move |triple| store.assertions(triple))
                    .filter(|quad| quad.graph != TermId::UNNAMED_GRAPH)
                    .map(|Quad { graph, triple }| (triple, Some(graph))),
            ),
        }
    }
}

impl<'a> QueryableDataset<'a> for Dataset<'a> {
    type InternalTerm = Value;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Value>,
        predicate: Option<&Value>,
        object: Option<&Value>,
        graph: Option<Option<&Value>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Value>, Infallible>> + use<'a> {
        if self.inferred_store.needs.is_some() {
            let terms = [subject, predicate, object].map(|place| self.term(place?));
            self.inferred_store
                .need_matching(terms, graph.flatten().map(|graph| self.term(graph)));
        }
        let pattern = [subject, predicate, object].map(|place| place.map(Value::id));
        let secrets = Rc::clone(&self.secrets);
        let quads = self.quads(
            Secrets::widen(pattern),
            graph.map(|graph| graph.map(Value::id)),
        );
        let quads =
            quads.filter_map(move |(triple, graph)| Some((secrets.show(triple, pattern)?, graph)));
        quads.map(|([subject, predicate, object], graph)| {
            guard::next_row();
            Ok(InternalQuad {
                subject: Value::stored(subject),
                predicate: Value::stored(predicate),
                object: Value::stored(object),
                graph_name: graph.map(Value::stored),
            })
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Value, Infallible>> + use<'a> {
        self.inferred_store.need(|| Some(Need::Everything));
        let named = self
            .store
            .graphs()
            .filter(|graph| *graph != TermId::UNNAMED_GRAPH);
        named.map(|graph| Ok(Value::stored(graph)))
    }

    fn contains_internal_graph_name(&self, graph: &Value) -> Result<bool, Infallible> {
        self.inferred_store
            .need(|| Some(Need::Graph(self.term(graph).cloned())));
        Ok(graph.id() == term::NIL || self.store.graph_size(graph.id()) > 0)
    }

    fn internalize_term(&self, term: Term) -> Result<Value, Infallible> {
        Ok(match self.store.terms.find(&term) {
            Some(id) => Value::stored(id),
            None => Value::new(Content::Computed(Rc::new(Computed::new(term)))),
        })
    }

    fn externalize_term(&self, value: Value) -> Result<Term, Infallible> {
        let term = self.term(&value);
        guard::pass(term.map_or(0, size_of_term));
        // A stored value comes from this very snapshot, so the fallback is never seen.
        Ok(term
            .cloned()
            .unwrap_or_else(|| oxrdf::BlankNode::default().into()))
    }
}

/// A term during evaluation. Each copy is charged to the [`guard`].
#[derive(PartialEq, Eq, Hash)]
pub struct Value(Content);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Content {
    Stored(TermId),
    Computed(Rc<Computed>),
}

/// The value itself, and its share of the row and the table around it.
const VALUE_BYTES: usize = 32;

impl Value {
    fn new(content: Content) -> Self {
        guard::hold(VALUE_BYTES);
        Self(content)
    }

    fn stored(id: TermId) -> Self {
        Self::new(Content::Stored(id))
    }

    /// A term that the store lacks gets a number that matches nothing.
    fn id(&self) -> TermId {
        match self.0 {
            Content::Stored(id) => id,
            Content::Computed(_) => TermId::MAX,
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
        guard::let_go(VALUE_BYTES);
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Computed(Term);

impl Computed {
    fn new(term: Term) -> Self {
        guard::hold(size_of_term(&term));
        Self(term)
    }
}

impl Drop for Computed {
    fn drop(&mut self) {
        guard::let_go(size_of_term(&self.0));
    }
}

pub fn size_of_triple(triple: TripleRef<'_>) -> usize {
    size_of_term(triple.subject) + size_of_term(triple.predicate) + size_of_term(triple.object)
}

fn size_of_term<'a>(term: impl Into<TermRef<'a>>) -> usize {
    size_of::<Term>()
        + match term.into() {
            TermRef::NamedNode(node) => node.as_str().len(),
            TermRef::BlankNode(_) => 0,
            TermRef::Literal(literal) => {
                literal.value().len()
                    + literal
                        .language()
                        .unwrap_or(literal.datatype().as_str())
                        .len()
            }
        }
}
