//! Quads in memory, as a persistent value: a clone is a snapshot and costs nothing.
//!
//! Beside its graphs the store keeps their merge, in which each triple counts how often it is
//! asserted and how often inferred. It knows nothing of what is inferred, or why.

mod dictionary;
mod merge;
mod tree;

use oxrdf::{GraphName, NamedOrBlankNode, Term};

pub use dictionary::{Dictionary, TermId};
pub use merge::MergedGraph;
use merge::prefix_range;
pub use tree::{Key, Tree};

/// Subject, predicate and object.
pub type Triple = [TermId; 3];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Quad {
    pub graph: TermId,
    pub triple: Triple,
}

#[derive(Clone, Default)]
pub struct Store {
    pub terms: Dictionary,
    pub merge: MergedGraph,
    /// The size of each.
    graphs: Tree<[TermId; 1], usize>,
    /// The graph, then the triple.
    quads: Tree<[TermId; 4]>,
    /// The triple, then a graph that holds it.
    holders: Tree<[TermId; 4]>,
}

impl Store {
    /// Returns whether the quad is new.
    pub fn insert(
        &mut self,
        Quad {
            graph,
            triple: triple @ [s, p, o],
        }: Quad,
    ) -> bool {
        let is_new = self.quads.insert([graph, s, p, o]);
        if is_new {
            self.graphs.upsert([graph], |size| *size += 1);
            self.holders.insert([s, p, o, graph]);
            self.merge.add_assertion(triple);
        }
        is_new
    }

    /// Returns whether the quad was there. A graph ends with its last triple.
    pub fn remove(
        &mut self,
        Quad {
            graph,
            triple: triple @ [s, p, o],
        }: Quad,
    ) -> bool {
        let was_there = self.quads.remove([graph, s, p, o]);
        if was_there {
            self.graphs.remove_if([graph], |size| {
                *size -= 1;
                *size == 0
            });
            self.holders.remove([s, p, o, graph]);
            self.merge.remove_assertion(triple);
        }
        was_there
    }

    pub fn contains(
        &self,
        Quad {
            graph,
            triple: [s, p, o],
        }: Quad,
    ) -> bool {
        self.quads.contains([graph, s, p, o])
    }

    /// Includes [`TermId::UNNAMED_GRAPH`] when that holds a triple.
    pub fn graphs(&self) -> impl Iterator<Item = TermId> {
        self.graphs.range(prefix_range([None])).map(|[graph]| graph)
    }

    pub fn graph_size(&self, graph: TermId) -> usize {
        self.graphs.get([graph]).copied().unwrap_or(0)
    }

    pub fn quads_in(&self, graph: TermId) -> impl Iterator<Item = Quad> {
        let keys = self
            .quads
            .range(prefix_range([Some(graph), None, None, None]));
        keys.map(|[graph, triple @ ..]| Quad { graph, triple })
    }

    /// The quads that assert a triple, one for each graph that holds it.
    pub fn assertions(&self, [s, p, o]: Triple) -> impl Iterator<Item = Quad> {
        let keys = self
            .holders
            .range(prefix_range([Some(s), Some(p), Some(o), None]));
        keys.map(|[triple @ .., graph]| Quad { graph, triple })
    }

    pub fn matching_in(
        &self,
        graph: TermId,
        pattern @ [s, p, o]: [Option<TermId>; 3],
    ) -> Box<dyn Iterator<Item = Triple> + '_> {
        // A graph is sorted by subject only; in a large one, the merge's other orders are quicker.
        if s.is_none() && pattern != [None; 3] && self.graph_size(graph) > 1_000 {
            return Box::new(
                self.merge
                    .matching(pattern)
                    .filter(move |&triple| self.contains(Quad { graph, triple })),
            );
        }
        let in_range = self
            .quads
            .range(prefix_range([Some(graph), s, p, o]))
            .map(|[_, triple @ ..]| triple);
        Box::new(in_range.filter(move |triple| {
            let mut places = pattern.iter().zip(triple);
            places.all(|(wanted, found)| wanted.is_none_or(|wanted| wanted == *found))
        }))
    }

    /// Frees those of the terms that nothing uses any more, so that churn leaves no trace.
    pub fn release(&mut self, terms: impl IntoIterator<Item = TermId>) {
        for term in terms {
            if !self.merge.mentions(term) && !self.graphs.contains([term]) {
                self.terms.remove(term);
            }
        }
    }

    pub fn intern_triple(&mut self, triple: oxrdf::Triple) -> Triple {
        [
            triple.subject.into(),
            triple.predicate.into(),
            triple.object,
        ]
        .map(|term| self.terms.intern(term))
    }

    pub fn intern_quad(&mut self, quad: oxrdf::Quad) -> Quad {
        Quad {
            graph: self.intern_graph(quad.graph_name.clone()),
            triple: self.intern_triple(quad.into()),
        }
    }

    fn intern_graph(&mut self, graph: GraphName) -> TermId {
        graph_term(graph).map_or(TermId::UNNAMED_GRAPH, |term| self.terms.intern(term))
    }

    /// `None` if a term is unknown, in which case no graph holds the triple.
    pub fn find_triple(&self, triple: oxrdf::Triple) -> Option<Triple> {
        Some([
            self.terms.find(&triple.subject.into())?,
            self.terms.find(&triple.predicate.into())?,
            self.terms.find(&triple.object)?,
        ])
    }

    pub fn find_graph(&self, graph: GraphName) -> Option<TermId> {
        graph_term(graph).map_or(Some(TermId::UNNAMED_GRAPH), |term| self.terms.find(&term))
    }

    pub fn resolve_quad(&self, Quad { graph, triple }: Quad) -> Option<oxrdf::Quad> {
        let name = self
            .terms
            .get(graph)
            .cloned()
            .and_then(|name| NamedOrBlankNode::try_from(name).ok());
        Some(
            self.resolve_triple(triple)?
                .in_graph(name.map_or(GraphName::DefaultGraph, Into::into)),
        )
    }

    pub fn resolve_triple(&self, [subject, predicate, object]: Triple) -> Option<oxrdf::Triple> {
        let subject = NamedOrBlankNode::try_from(self.terms.get(subject)?.clone()).ok()?;
        let predicate = oxrdf::NamedNode::try_from(self.terms.get(predicate)?.clone()).ok()?;
        Some(oxrdf::Triple::new(
            subject,
            predicate,
            self.terms.get(object)?.clone(),
        ))
    }
}

pub fn graph_term(graph: GraphName) -> Option<Term> {
    match graph {
        GraphName::NamedNode(node) => Some(node.into()),
        GraphName::BlankNode(node) => Some(node.into()),
        GraphName::DefaultGraph => None,
    }
}
