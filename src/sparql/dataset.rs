//! Presents our store to Oxigraph's evaluator, which reads all its data through this one trait.
//!
//! Every pattern of every query comes through here, so passwords are masked here too.

use std::convert::Infallible;
use std::rc::Rc;

use oxrdf::{BlankNode, Term};
use spareval::{InternalQuad, QueryableDataset};

use super::value::{Value, size_of_term};
use super::{budget, direct_links};
use crate::store::{Store, TermId, Triple, TriplePattern};
use crate::vocabulary::{GraphFilter, InferredStore, Need, Secrets, term};

/// One snapshot of a repository, for one evaluation.
pub struct Dataset<'a> {
    secrets: Rc<Secrets<'a>>,
    inferred_store: &'a InferredStore,
    store: &'a Store,
    /// Whether the default graph is the merged graph, or a graph like any other.
    is_default_graph_merged: bool,
    includes_inferred: bool,
}

/// The graphs in which a pattern is matched.
#[derive(Clone, Copy)]
enum GraphScope {
    Default,
    Named(TermId),
    AnyNamed,
}

/// A triple that matches a pattern.
struct Match {
    triple: Triple,
    /// `None` for the default graph.
    graph: Option<TermId>,
}

type Matches<'a> = Box<dyn Iterator<Item = Match> + 'a>;

impl<'a> Dataset<'a> {
    pub fn new(inferred_store: &'a InferredStore, includes_inferred: bool) -> Self {
        Self {
            secrets: Rc::new(Secrets::of(&inferred_store.store)),
            inferred_store,
            store: &inferred_store.store,
            is_default_graph_merged: inferred_store.infers(),
            includes_inferred,
        }
    }

    fn term<'v>(&'v self, value: &'v Value) -> Option<&'v Term> {
        value.term(&self.store.terms)
    }

    fn matching(&self, pattern: TriplePattern, scope: GraphScope) -> Matches<'a> {
        let store = self.store;
        match scope {
            GraphScope::Default if self.is_default_graph_merged => self.matching_in_merged(pattern),
            GraphScope::Default => {
                let triples = store.matching_in(TermId::UNNAMED_GRAPH, pattern);
                with_graph(triples, None)
            }
            GraphScope::Named(name) => {
                let triples = store.matching_in(stored_graph(name), pattern);
                with_graph(triples, Some(name))
            }
            GraphScope::AnyNamed => {
                let quads = store
                    .merged
                    .matching(pattern)
                    .flat_map(move |triple| store.assertions(triple))
                    .filter(|quad| quad.graph != TermId::UNNAMED_GRAPH);
                Box::new(quads.map(|quad| Match {
                    triple: quad.triple,
                    graph: Some(quad.graph),
                }))
            }
        }
    }

    fn matching_in_merged(&self, pattern: TriplePattern) -> Matches<'a> {
        let merged = &self.store.merged;
        if let Some(triples) = direct_links::matching(merged, pattern) {
            return with_graph(triples, None);
        }
        let includes_inferred = self.includes_inferred;
        let triples = merged
            .matching(pattern)
            .filter(move |triple| includes_inferred || merged.is_asserted(*triple));
        with_graph(triples, None)
    }
}

fn with_graph<'a>(
    triples: impl Iterator<Item = Triple> + 'a,
    graph: Option<TermId>,
) -> Matches<'a> {
    Box::new(triples.map(move |triple| Match { triple, graph }))
}

/// The graph that a name stands for. `sesame:nil` is RDF4J's name for the graph that has none.
pub fn stored_graph(name: TermId) -> TermId {
    if name == term::NIL {
        TermId::UNNAMED_GRAPH
    } else {
        name
    }
}

impl<'a> QueryableDataset<'a> for Dataset<'a> {
    type InternalTerm = Value;
    type Error = Infallible;

    /// The trait dictates the type of `graph`: `None` is any named graph, and `Some(None)` is the
    /// default graph.
    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Value>,
        predicate: Option<&Value>,
        object: Option<&Value>,
        graph: Option<Option<&Value>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Value>, Infallible>> + use<'a> {
        let values = [subject, predicate, object];
        if self.inferred_store.needs.is_some() {
            let terms = values.map(|value| self.term(value?));
            let graphs = match graph.flatten() {
                Some(name) => GraphFilter::only(self.term(name)),
                None => GraphFilter::All,
            };
            self.inferred_store.need_matching(terms, graphs);
        }

        let pattern = values.map(|value| value.map(Value::id));
        let scope = match graph {
            Some(None) => GraphScope::Default,
            Some(Some(name)) => GraphScope::Named(name.id()),
            None => GraphScope::AnyNamed,
        };
        let secrets = Rc::clone(&self.secrets);
        let matches = self.matching(Secrets::lookup_pattern(pattern), scope);
        matches.filter_map(move |Match { triple, graph }| {
            let [subject, predicate, object] = secrets.mask_if_matching(triple, pattern)?;
            budget::next_row();
            Some(Ok(InternalQuad {
                subject: Value::stored(subject),
                predicate: Value::stored(predicate),
                object: Value::stored(object),
                graph_name: graph.map(Value::stored),
            }))
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Value, Infallible>> + use<'a> {
        self.inferred_store.need(|| Some(Need::Everything));
        self.store
            .named_graphs()
            .map(|graph| Ok(Value::stored(graph)))
    }

    fn contains_internal_graph_name(&self, graph: &Value) -> Result<bool, Infallible> {
        self.inferred_store
            .need(|| Some(Need::Graph(self.term(graph).cloned())));
        Ok(graph.id() == term::NIL || self.store.graph_size(graph.id()) > 0)
    }

    fn internalize_term(&self, term: Term) -> Result<Value, Infallible> {
        match self.store.terms.find(&term) {
            Some(id) => Ok(Value::stored(id)),
            None => Ok(Value::computed(term)),
        }
    }

    fn externalize_term(&self, value: Value) -> Result<Term, Infallible> {
        let Some(term) = self.term(&value) else {
            // A stored value comes from this very snapshot, so this fallback is never seen.
            return Ok(BlankNode::default().into());
        };
        budget::charge_for_row(size_of_term(term));
        Ok(term.clone())
    }
}
