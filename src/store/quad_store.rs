//! The store itself: quads by graph and by triple, kept in step with the merged graph.

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Term};

use super::dictionary::Dictionary;
use super::ids::{Quad, TermId, Triple, TriplePattern, prefix_range};
use super::merged_graph::MergedGraph;
use super::tree::Tree;

/// A graph of more triples than this is not scanned for a pattern that lacks a subject.
const MAX_SCANNED_TRIPLES: usize = 1_000;

/// The terms and the quads of one repository.
#[derive(Clone, Default)]
pub struct Store {
    pub terms: Dictionary,
    pub merged: MergedGraph,
    /// The number of triples in each graph.
    graph_sizes: Tree<[TermId; 1], usize>,
    /// The keys are graph, subject, predicate, object.
    by_graph: Tree<[TermId; 4]>,
    /// The keys are subject, predicate, object, graph.
    by_triple: Tree<[TermId; 4]>,
}

impl Store {
    /// Returns whether the quad is new.
    pub fn insert(&mut self, quad: Quad) -> bool {
        let is_new = self.by_graph.insert(graph_first(quad));
        if is_new {
            self.graph_sizes.upsert([quad.graph], |size| *size += 1);
            self.by_triple.insert(graph_last(quad));
            self.merged.add_assertion(quad.triple);
        }
        is_new
    }

    /// Returns whether the quad was there. A graph ends with its last triple.
    pub fn remove(&mut self, quad: Quad) -> bool {
        let was_there = self.by_graph.remove(graph_first(quad));
        if was_there {
            self.graph_sizes.remove_if([quad.graph], |size| {
                *size -= 1;
                *size == 0
            });
            self.by_triple.remove(graph_last(quad));
            self.merged.remove_assertion(quad.triple);
        }
        was_there
    }

    pub fn contains(&self, quad: Quad) -> bool {
        self.by_graph.contains(graph_first(quad))
    }

    /// All graphs that hold a triple, [`TermId::UNNAMED_GRAPH`] among them.
    pub fn graphs(&self) -> impl Iterator<Item = TermId> {
        self.graph_sizes
            .range(prefix_range([None]))
            .map(|[graph]| graph)
    }

    pub fn named_graphs(&self) -> impl Iterator<Item = TermId> {
        self.graphs()
            .filter(|graph| *graph != TermId::UNNAMED_GRAPH)
    }

    pub fn graph_size(&self, graph: TermId) -> usize {
        self.graph_sizes.get([graph]).copied().unwrap_or(0)
    }

    pub fn quads_in(&self, graph: TermId) -> impl Iterator<Item = Quad> {
        let keys = self
            .by_graph
            .range(prefix_range([Some(graph), None, None, None]));
        keys.map(|[graph, triple @ ..]| Quad { graph, triple })
    }

    /// The quads that assert a triple, one for each graph that holds it.
    pub fn assertions(&self, [subject, predicate, object]: Triple) -> impl Iterator<Item = Quad> {
        let key_prefix = [Some(subject), Some(predicate), Some(object), None];
        let keys = self.by_triple.range(prefix_range(key_prefix));
        keys.map(|[triple @ .., graph]| Quad { graph, triple })
    }

    /// The triples of one graph that match the pattern.
    pub fn matching_in(
        &self,
        graph: TermId,
        pattern: TriplePattern,
    ) -> Box<dyn Iterator<Item = Triple> + '_> {
        let [subject, predicate, object] = pattern;
        // A graph is sorted by subject only. For a large one, the merged graph's other sort orders
        // are quicker than a scan.
        let would_scan = subject.is_none() && (predicate.is_some() || object.is_some());
        if would_scan && self.graph_size(graph) > MAX_SCANNED_TRIPLES {
            let triples = self.merged.matching(pattern);
            return Box::new(triples.filter(move |&triple| self.contains(Quad { graph, triple })));
        }

        let keys = self
            .by_graph
            .range(prefix_range([Some(graph), subject, predicate, object]));
        let triples = keys.map(|[_, triple @ ..]| triple);
        Box::new(triples.filter(move |triple| matches_pattern(*triple, pattern)))
    }

    /// Frees those of the terms that nothing uses any more, so that constant change does not fill
    /// the memory.
    pub fn release(&mut self, terms: impl IntoIterator<Item = TermId>) {
        for term in terms {
            if !self.merged.mentions(term) && !self.graph_sizes.contains([term]) {
                self.terms.remove(term);
            }
        }
    }

    /// Gives the triple's terms their ids. The triple itself is not inserted.
    pub fn intern_triple(&mut self, triple: oxrdf::Triple) -> Triple {
        [
            self.terms.intern(triple.subject.into()),
            self.terms.intern(triple.predicate.into()),
            self.terms.intern(triple.object),
        ]
    }

    pub fn intern_quad(&mut self, quad: oxrdf::Quad) -> Quad {
        Quad {
            graph: self.intern_graph(quad.graph_name.clone()),
            triple: self.intern_triple(quad.into()),
        }
    }

    fn intern_graph(&mut self, graph: GraphName) -> TermId {
        match graph_term(graph) {
            Some(name) => self.terms.intern(name),
            None => TermId::UNNAMED_GRAPH,
        }
    }

    /// Returns the ids of the terms, or `None` if one is unknown, in which case no graph holds the
    /// triple.
    pub fn find_triple(&self, triple: oxrdf::Triple) -> Option<Triple> {
        Some([
            self.terms.find(&triple.subject.into())?,
            self.terms.find(&triple.predicate.into())?,
            self.terms.find(&triple.object)?,
        ])
    }

    pub fn find_graph(&self, graph: GraphName) -> Option<TermId> {
        match graph_term(graph) {
            Some(name) => self.terms.find(&name),
            None => Some(TermId::UNNAMED_GRAPH),
        }
    }

    /// Turns ids back into terms, as [`Self::resolve_triple`] does.
    pub fn resolve_quad(&self, quad: Quad) -> Option<oxrdf::Quad> {
        let graph_name = match self.terms.get(quad.graph) {
            Some(Term::NamedNode(node)) => node.clone().into(),
            Some(Term::BlankNode(node)) => node.clone().into(),
            Some(Term::Literal(_)) | None => GraphName::DefaultGraph,
        };
        Some(self.resolve_triple(quad.triple)?.in_graph(graph_name))
    }

    /// Turns ids back into terms. Returns `None` if an id is unknown, or if RDF does not allow its
    /// kind of term in that position.
    pub fn resolve_triple(&self, [subject, predicate, object]: Triple) -> Option<oxrdf::Triple> {
        let subject = NamedOrBlankNode::try_from(self.terms.get(subject)?.clone()).ok()?;
        let predicate = NamedNode::try_from(self.terms.get(predicate)?.clone()).ok()?;
        let object = self.terms.get(object)?.clone();
        Some(oxrdf::Triple::new(subject, predicate, object))
    }
}

fn graph_first(quad: Quad) -> [TermId; 4] {
    let [subject, predicate, object] = quad.triple;
    [quad.graph, subject, predicate, object]
}

fn graph_last(quad: Quad) -> [TermId; 4] {
    let [subject, predicate, object] = quad.triple;
    [subject, predicate, object, quad.graph]
}

fn matches_pattern(triple: Triple, pattern: TriplePattern) -> bool {
    let mut positions = pattern.into_iter().zip(triple);
    positions.all(|(wanted, found)| wanted.is_none() || wanted == Some(found))
}

/// The term that names a graph. The default graph has none.
pub fn graph_term(graph: GraphName) -> Option<Term> {
    match graph {
        GraphName::NamedNode(node) => Some(node.into()),
        GraphName::BlankNode(node) => Some(node.into()),
        GraphName::DefaultGraph => None,
    }
}
