//! Turns each operation of an update into quads to remove and to add.

use std::collections::HashMap;
use std::time::Duration;

use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Term};
use spareval::DeleteInsertQuad;
use spargebra::GraphUpdateOperation as Step;
use spargebra::algebra::GraphTarget;

use super::dataset::{Dataset, size_of_triple};
use super::{Operation, SparqlError, guard, size};
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{InferredStore, Need, Secrets, term};

pub trait UpdateTarget: Send {
    type Error: From<SparqlError> + Send;

    fn inferred_store(&self) -> &InferredStore;

    /// The next operation sees the result.
    fn change(&mut self, remove: Vec<Quad>, add: Vec<oxrdf::Quad>) -> Result<(), Self::Error>;
}

/// After an error the target is half changed and must be dropped.
pub fn update<T: UpdateTarget>(
    target: &mut T,
    request: &Operation,
    timeout: Duration,
) -> Result<(), T::Error> {
    size::check(request)?;
    guard::run(timeout, &request.abandoned, || {
        let update = request
            .parser()?
            .parse_update(&request.text)
            .map_err(SparqlError::from)?;
        for step in update.operations {
            let (remove, add) = evaluate(
                target.inferred_store(),
                request,
                step,
                update.base_iri.clone(),
            )?;
            target.change(remove, add)?;
        }
        Ok(())
    })
}

fn evaluate(
    inferred_store: &InferredStore,
    request: &Operation,
    step: Step,
    base: Option<oxiri::Iri<String>>,
) -> Result<(Vec<Quad>, Vec<oxrdf::Quad>), SparqlError> {
    let store = &inferred_store.store;
    let (mut remove, mut add) = (Vec::new(), Vec::new());
    match step {
        Step::InsertData { data } => add = with_fresh_blank_nodes(data),
        Step::DeleteData { data } => {
            for quad in data {
                let graph = graph_name(quad.graph_name);
                let quad = oxrdf::Quad::new(quad.subject, quad.predicate, quad.object, graph);
                remove.extend(assertions(inferred_store, quad));
            }
        }
        Step::DeleteInsert {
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
            for change in prepared.execute(Dataset::new(inferred_store, request.infer))? {
                guard::next_row();
                match change? {
                    DeleteInsertQuad::Delete(quad) => {
                        guard::hold(size_of::<Quad>());
                        remove.extend(assertions(inferred_store, quad));
                    }
                    DeleteInsertQuad::Insert(quad) => {
                        guard::hold(
                            size_of_triple(quad.as_ref().into())
                                + size_of_graph(&quad.graph_name)
                                + 256,
                        );
                        add.push(quad);
                    }
                }
            }
        }
        // A graph exists while it holds a triple, so clearing and dropping are the same.
        Step::Clear { graph, .. } | Step::Drop { graph, .. } => {
            inferred_store.need(|| {
                Some(match &graph {
                    GraphTarget::NamedNode(name) => Need::Graph(Some(name.clone().into())),
                    GraphTarget::DefaultGraph => Need::Graph(None),
                    GraphTarget::NamedGraphs | GraphTarget::AllGraphs => Need::Everything,
                })
            });
            remove.extend(
                graphs(store, graph)
                    .into_iter()
                    .flat_map(|g| store.quads_in(g)),
            );
        }
        Step::Create { graph, silent } => {
            inferred_store.need(|| Some(Need::Graph(Some(graph.clone().into()))));
            let found = store.find_graph(graph.clone().into());
            if !silent && found.is_some_and(|found| store.graph_size(found) > 0) {
                return Err(SparqlError::Refused(format!(
                    "the graph {graph} exists already"
                )));
            }
        }
        Step::Load { silent: true, .. } => {}
        Step::Load { source, .. } => {
            return Err(SparqlError::Refused(format!(
                "LOAD {source} is refused: the registry fetches nothing; upload the file instead"
            )));
        }
    }
    Ok((remove, add))
}

/// As in GraphDB, a delete that names no graph removes the triple wherever it is asserted.
/// It also removes the same fact in another generation's spelling, since a query finds that too.
fn assertions(inferred_store: &InferredStore, quad: oxrdf::Quad) -> Vec<Quad> {
    let store = &inferred_store.store;
    let is_everywhere = inferred_store.infers() && quad.graph_name.is_default_graph();
    let graph = store.find_graph(quad.graph_name.clone());
    let graph = graph.map(|graph| {
        if graph == term::NIL {
            TermId::UNNAMED_GRAPH
        } else {
            graph
        }
    });
    inferred_store.need(|| Some(Need::Subject(quad.subject.clone().into())));
    let Some(triple @ [subject, predicate, object]) = store.find_triple(quad.into()) else {
        return Vec::new();
    };
    if object == term::HIDDEN {
        // A password is deleted by what queries show in its place.
        let secrets = Secrets::of(store);
        let all = store.merge.matching([Some(subject), None, None]);
        let is_meant = |t: &Triple| {
            secrets.mask(*t)[2] == object
                && inferred_store.says_the_same(*t, [subject, predicate, t[2]])
        };
        let quads = all
            .filter(is_meant)
            .flat_map(|triple| store.assertions(triple));
        return quads
            .filter(|quad| is_everywhere || Some(quad.graph) == graph)
            .collect();
    }
    if !is_everywhere {
        return store
            .assertions(triple)
            .filter(|quad| Some(quad.graph) == graph)
            .collect();
    }
    let similar = store.merge.matching(match predicate {
        term::TYPE => [Some(subject), Some(predicate), None],
        _ => [Some(subject), None, Some(object)],
    });
    let asserted = similar.filter(|other| store.merge.is_asserted(*other));
    let same = asserted.filter(|other| inferred_store.says_the_same(triple, *other));
    same.flat_map(|other| store.assertions(other)).collect()
}

fn graphs(store: &Store, target: GraphTarget) -> Vec<TermId> {
    match target {
        GraphTarget::NamedNode(name) => Vec::from_iter(store.find_graph(name.into())),
        GraphTarget::DefaultGraph => vec![TermId::UNNAMED_GRAPH],
        GraphTarget::NamedGraphs => store
            .graphs()
            .filter(|g| *g != TermId::UNNAMED_GRAPH)
            .collect(),
        GraphTarget::AllGraphs => store.graphs().collect(),
    }
}

fn with_fresh_blank_nodes(data: Vec<spargebra::term::Quad>) -> Vec<oxrdf::Quad> {
    let mut names = HashMap::<BlankNode, BlankNode>::new();
    let mut rename = |node: &mut BlankNode| *node = names.entry(node.clone()).or_default().clone();
    let quads = data.into_iter().map(|mut quad| {
        if let NamedOrBlankNode::BlankNode(node) = &mut quad.subject {
            rename(node);
        }
        if let Term::BlankNode(node) = &mut quad.object {
            rename(node);
        }
        oxrdf::Quad::new(
            quad.subject,
            quad.predicate,
            quad.object,
            graph_name(quad.graph_name),
        )
    });
    quads.collect()
}

fn size_of_graph(name: &GraphName) -> usize {
    if let GraphName::NamedNode(node) = name {
        node.as_str().len()
    } else {
        0
    }
}

fn graph_name(name: spargebra::term::GraphName) -> GraphName {
    match name {
        spargebra::term::GraphName::NamedNode(node) => node.into(),
        spargebra::term::GraphName::DefaultGraph => GraphName::DefaultGraph,
    }
}
