//! Applies a SPARQL update, by turning each of its operations into quads to remove and to add.
//!
//! Changing the store is left to an [`UpdateTarget`], so an update takes the same write path as an
//! upload.

use std::time::Duration;

use oxrdf::{GraphName, NamedNode};
use spareval::{DeleteInsertIter, DeleteInsertQuad};
use spargebra::GraphUpdateOperation;
use spargebra::algebra::GraphTarget;
use spargebra::term::GroundQuad;

use super::dataset::{Dataset, stored_graph};
use super::error::SparqlError;
use super::operation::Operation;
use super::value::size_of_triple;
use super::{budget, text_limits};
use crate::rdf::FreshBlankNodes;
use crate::store::{Quad, TermId, Triple};
use crate::vocabulary::{InferredStore, Need, Secrets, term};

/// What an inserted quad is charged beyond the size of its terms.
const INSERTED_QUAD_OVERHEAD_BYTES: usize = 256;

/// What an update reads and changes.
pub trait UpdateTarget: Send {
    type Error: From<SparqlError> + Send;

    fn inferred_store(&self) -> &InferredStore;

    /// Applies one operation. The next operation must see the result in [`Self::inferred_store`].
    fn change(&mut self, remove: Vec<Quad>, add: Vec<oxrdf::Quad>) -> Result<(), Self::Error>;
}

/// What one operation of an update changes.
#[derive(Default)]
struct QuadChanges {
    remove: Vec<Quad>,
    add: Vec<oxrdf::Quad>,
}

/// Applies the operations in turn. After an error the target is half changed and must be dropped.
pub fn update<T: UpdateTarget>(
    target: &mut T,
    request: &Operation,
    timeout: Duration,
) -> Result<(), T::Error> {
    text_limits::check(request)?;
    budget::run(timeout, &request.abandoned, || {
        let parser = request.parser()?;
        let update = parser
            .parse_update(&request.text)
            .map_err(SparqlError::from)?;
        for operation in update.operations {
            let base = update.base_iri.clone();
            let changes = evaluate(target.inferred_store(), request, operation, base)?;
            target.change(changes.remove, changes.add)?;
        }
        Ok(())
    })
}

fn evaluate(
    inferred_store: &InferredStore,
    request: &Operation,
    operation: GraphUpdateOperation,
    base: Option<oxiri::Iri<String>>,
) -> Result<QuadChanges, SparqlError> {
    match operation {
        GraphUpdateOperation::InsertData { data } => Ok(insert_data(data)),
        GraphUpdateOperation::DeleteData { data } => Ok(delete_data(inferred_store, data)),
        GraphUpdateOperation::DeleteInsert {
            delete,
            insert,
            using,
            mut pattern,
        } => {
            if using.is_some() && request.dataset.is_some() {
                let conflict = "the update has USING or WITH, and the request names graphs too";
                return Err(SparqlError::Refused(conflict.to_owned()));
            }
            let using = using.or_else(|| request.dataset.clone());
            let evaluator = request.prepare(&mut pattern)?;
            let prepared = evaluator.prepare_delete_insert(delete, insert, base, using, &pattern);
            let quads = prepared.execute(Dataset::new(inferred_store, request.infer))?;
            delete_insert(inferred_store, quads)
        }
        // A graph exists while it holds a triple, so clearing and dropping are the same.
        GraphUpdateOperation::Clear { graph, .. } | GraphUpdateOperation::Drop { graph, .. } => {
            Ok(clear(inferred_store, graph))
        }
        GraphUpdateOperation::Create { graph, silent } => {
            if graph_exists(inferred_store, &graph) && !silent {
                return Err(SparqlError::Refused(format!(
                    "the graph {graph} exists already"
                )));
            }
            Ok(QuadChanges::default())
        }
        GraphUpdateOperation::Load { silent: true, .. } => Ok(QuadChanges::default()),
        GraphUpdateOperation::Load { source, .. } => Err(SparqlError::Refused(format!(
            "LOAD {source} is refused: the registry fetches nothing; upload the file instead"
        ))),
    }
}

fn insert_data(data: Vec<spargebra::term::Quad>) -> QuadChanges {
    let mut blank_nodes = FreshBlankNodes::default();
    let add = data.into_iter().map(|quad| {
        let graph = graph_name(quad.graph_name);
        let mut quad = oxrdf::Quad::new(quad.subject, quad.predicate, quad.object, graph);
        blank_nodes.rename_in(&mut quad);
        quad
    });
    QuadChanges {
        remove: Vec::new(),
        add: add.collect(),
    }
}

fn delete_data(inferred_store: &InferredStore, data: Vec<GroundQuad>) -> QuadChanges {
    let mut changes = QuadChanges::default();
    for quad in data {
        let graph = graph_name(quad.graph_name);
        let quad = oxrdf::Quad::new(quad.subject, quad.predicate, quad.object, graph);
        changes.remove.extend(quads_to_delete(inferred_store, quad));
    }
    changes
}

fn delete_insert(
    inferred_store: &InferredStore,
    quads: DeleteInsertIter<'_>,
) -> Result<QuadChanges, SparqlError> {
    let mut changes = QuadChanges::default();
    for quad in quads {
        budget::next_row();
        match quad? {
            DeleteInsertQuad::Delete(quad) => {
                budget::charge(size_of::<Quad>());
                changes.remove.extend(quads_to_delete(inferred_store, quad));
            }
            DeleteInsertQuad::Insert(quad) => {
                budget::charge(size_of_inserted_quad(&quad));
                changes.add.push(quad);
            }
        }
    }
    Ok(changes)
}

fn size_of_inserted_quad(quad: &oxrdf::Quad) -> usize {
    let graph_bytes = match &quad.graph_name {
        GraphName::NamedNode(node) => node.as_str().len(),
        GraphName::BlankNode(_) | GraphName::DefaultGraph => 0,
    };
    size_of_triple(quad.as_ref().into()) + graph_bytes + INSERTED_QUAD_OVERHEAD_BYTES
}

fn clear(inferred_store: &InferredStore, target: GraphTarget) -> QuadChanges {
    inferred_store.need(|| match &target {
        GraphTarget::NamedNode(name) => Some(Need::Graph(Some(name.clone().into()))),
        GraphTarget::DefaultGraph => Some(Need::Graph(None)),
        GraphTarget::NamedGraphs | GraphTarget::AllGraphs => Some(Need::Everything),
    });

    let store = &inferred_store.store;
    let graphs: Vec<_> = match target {
        GraphTarget::NamedNode(name) => store.find_graph(name.into()).into_iter().collect(),
        GraphTarget::DefaultGraph => vec![TermId::UNNAMED_GRAPH],
        GraphTarget::NamedGraphs => store.named_graphs().collect(),
        GraphTarget::AllGraphs => store.graphs().collect(),
    };
    let mut changes = QuadChanges::default();
    for graph in graphs {
        changes.remove.extend(store.quads_in(graph));
    }
    changes
}

fn graph_exists(inferred_store: &InferredStore, name: &NamedNode) -> bool {
    inferred_store.need(|| Some(Need::Graph(Some(name.clone().into()))));
    let store = &inferred_store.store;
    let graph = store.find_graph(name.clone().into());
    graph.is_some_and(|graph| store.graph_size(graph) > 0)
}

/// The stored quads that deleting `quad` removes.
///
/// As in GraphDB, a delete that names no graph removes the triple wherever it is asserted. It also
/// removes the same fact in the terms of another ontology generation, since a query finds that too.
fn quads_to_delete(inferred_store: &InferredStore, quad: oxrdf::Quad) -> Vec<Quad> {
    let store = &inferred_store.store;
    let is_for_all_graphs = inferred_store.infers() && quad.graph_name.is_default_graph();
    let graph = store.find_graph(quad.graph_name.clone()).map(stored_graph);
    let is_in_scope = |quad: &Quad| is_for_all_graphs || Some(quad.graph) == graph;

    inferred_store.need(|| Some(Need::Subject(quad.subject.clone().into())));
    let Some(triple @ [_, _, object]) = store.find_triple(quad.into()) else {
        return Vec::new();
    };
    if object == term::HIDDEN {
        masked_quads(inferred_store, triple)
            .filter(is_in_scope)
            .collect()
    } else if is_for_all_graphs {
        equivalent_quads(inferred_store, triple).collect()
    } else {
        store.assertions(triple).filter(is_in_scope).collect()
    }
}

/// The quads with a password that queries show as the given triple, whose object is `sg:hidden`.
fn masked_quads(
    inferred_store: &InferredStore,
    [subject, predicate, _]: Triple,
) -> impl Iterator<Item = Quad> {
    let store = &inferred_store.store;
    let secrets = Secrets::of(store);
    let is_meant = move |&candidate: &Triple| {
        let [_, _, stored_object] = candidate;
        let [_, _, shown_object] = secrets.mask(candidate);
        shown_object == term::HIDDEN
            && inferred_store.are_equivalent(candidate, [subject, predicate, stored_object])
    };
    store
        .merged
        .matching([Some(subject), None, None])
        .filter(is_meant)
        .flat_map(|triple| store.assertions(triple))
}

/// The quads, in any graph, that assert the triple or an equivalent one.
fn equivalent_quads(inferred_store: &InferredStore, triple: Triple) -> impl Iterator<Item = Quad> {
    let store = &inferred_store.store;
    let [subject, predicate, object] = triple;
    // An equivalent triple has another class, or else another property.
    let candidates = if predicate == term::TYPE {
        [Some(subject), Some(predicate), None]
    } else {
        [Some(subject), None, Some(object)]
    };
    store
        .merged
        .matching(candidates)
        .filter(|candidate| store.merged.is_asserted(*candidate))
        .filter(move |candidate| inferred_store.are_equivalent(triple, *candidate))
        .flat_map(|candidate| store.assertions(candidate))
}

fn graph_name(name: spargebra::term::GraphName) -> GraphName {
    match name {
        spargebra::term::GraphName::NamedNode(node) => node.into(),
        spargebra::term::GraphName::DefaultGraph => GraphName::DefaultGraph,
    }
}
