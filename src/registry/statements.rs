//! Reads and changes quads by pattern, for the graph store and RDF4J protocols.

use std::sync::Arc;

use oxrdf::{GraphName, Term};

use super::{Body, Registry, RegistryError, RepositorySnapshot, blocking};
use crate::rdf::{self, Syntax};
use crate::repository::{Repository, RepositoryId};
use crate::sparql::UpdateTarget;
use crate::store::{Quad, Store, TermId, graph_term};
use crate::vocabulary::{InferredStore, Secrets, namespace, term};

/// What is `None` or empty matches anything.
#[derive(Clone, Default)]
pub struct Selection {
    pub pattern: [Option<Term>; 3],
    pub graphs: Vec<GraphName>,
}

impl Selection {
    pub fn of_graph(graph: GraphName) -> Self {
        Self {
            graphs: vec![graph],
            ..Self::default()
        }
    }

    /// A term that the store lacks gets a number that matches nothing.
    fn numbers(&self, store: &Store) -> [Option<TermId>; 3] {
        self.pattern
            .each_ref()
            .map(|term| Some(store.terms.find(term.as_ref()?).unwrap_or(TermId::MAX)))
    }

    /// The built-in ontology is nobody's data, and matches only where its graph is named.
    fn asserted(&self, inferred_store: &InferredStore) -> Vec<Quad> {
        let (store, secrets) = (&inferred_store.store, Secrets::of(&inferred_store.store));
        let terms = self.pattern.each_ref().map(Option::as_ref);
        for graph in self.graphs.iter().map(|graph| graph_term(graph.clone())) {
            inferred_store.need_matching(terms, Some(graph.as_ref()));
        }
        if self.graphs.is_empty() {
            inferred_store.need_matching(terms, None);
        }
        let pattern = self.numbers(store);
        let quads: Box<dyn Iterator<Item = Quad>> = if self.graphs.is_empty() {
            let all = store
                .merge
                .matching(Secrets::widen(pattern))
                .flat_map(|triple| store.assertions(triple));
            Box::new(
                all.filter(|quad| !inferred_store.infers() || quad.graph != term::ONTOLOGY_GRAPH),
            )
        } else {
            let graphs = self
                .graphs
                .iter()
                .filter_map(|graph| store.find_graph(graph.clone()));
            Box::new(
                std::collections::BTreeSet::from_iter(graphs)
                    .into_iter()
                    .flat_map(|graph| {
                        store
                            .matching_in(graph, Secrets::widen(pattern))
                            .map(move |triple| Quad { graph, triple })
                    }),
            )
        };
        quads
            .filter(|quad| secrets.show(quad.triple, pattern).is_some())
            .collect()
    }

    /// Inferences are in no graph of their own. Those about the vocabulary come only when asked for.
    fn inferred(&self, inferred_store: &InferredStore) -> Vec<Quad> {
        let (store, secrets) = (&inferred_store.store, Secrets::of(&inferred_store.store));
        if !inferred_store.infers()
            || !(self.graphs.is_empty() || self.graphs.contains(&GraphName::DefaultGraph))
        {
            return Vec::new();
        }
        inferred_store.need_matching(self.pattern.each_ref().map(Option::as_ref), None);
        let (pattern, base) = (self.numbers(store), InferredStore::with_ontology().store);
        let triples = store
            .merge
            .matching(Secrets::widen(pattern))
            .filter(|triple| {
                let is_vocabulary = base.merge.contains(*triple);
                let is_listed = store.merge.support(*triple).assertions
                    > u32::from(base.merge.is_asserted(*triple));
                !is_listed
                    && (!is_vocabulary || pattern != [None; 3])
                    && secrets.show(*triple, pattern).is_some()
            });
        triples
            .map(|triple| Quad {
                graph: TermId::UNNAMED_GRAPH,
                triple,
            })
            .collect()
    }
}

impl Registry {
    pub async fn has_graph(
        &self,
        snapshot: &RepositorySnapshot,
        graph: &GraphName,
    ) -> Result<bool, RegistryError> {
        let Some(name) = graph_term(graph.clone()) else {
            return Ok(true);
        };
        let store = &snapshot.repository.inferred_store.store;
        match self.link_of(snapshot.id()) {
            _ if store
                .terms
                .find(&name)
                .is_some_and(|graph| store.graph_size(graph) > 0) =>
            {
                Ok(true)
            }
            Some(link) => blocking(move || Ok(link.remote.has_graph(&name)?)).await,
            None => Ok(false),
        }
    }

    /// Sorted, and without the built-in ontology.
    pub async fn graph_names(
        &self,
        snapshot: &RepositorySnapshot,
    ) -> Result<Vec<Term>, RegistryError> {
        let inferred_store = &snapshot.repository.inferred_store;
        let mut names = match self.link_of(snapshot.id()) {
            Some(link) => {
                self.query_permits
                    .run(move || Ok(link.remote.graphs()?))
                    .await?
            }
            None => {
                let graphs = inferred_store
                    .store
                    .graphs()
                    .filter(|g| !inferred_store.infers() || *g != term::ONTOLOGY_GRAPH);
                graphs
                    .filter_map(|graph| inferred_store.store.terms.get(graph).cloned())
                    .collect()
            }
        };
        names.sort_by_cached_key(ToString::to_string);
        Ok(names)
    }

    /// In these graphs, or in all.
    pub async fn count_statements(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        graphs: Vec<GraphName>,
    ) -> Result<i64, RegistryError> {
        if let Some(link) = self.link_of(snapshot.id()).filter(|_| graphs.is_empty()) {
            return self
                .query_permits
                .run(move || Ok(link.remote.count(&[])?))
                .await;
        }
        let selection = Selection {
            graphs,
            ..Selection::default()
        };
        self.read(snapshot, move |repository| {
            Ok(selection.asserted(&repository.inferred_store).len() as i64)
        })
        .await
    }

    /// With `keep_graphs`, in a syntax that has graphs, each triple is in its own.
    pub async fn export_statements(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        selection: Selection,
        (infer, keep_graphs): (bool, bool),
        syntax: Syntax,
    ) -> Result<Vec<u8>, RegistryError> {
        let export = move |repository: &Repository| {
            let inferred_store = &repository.inferred_store;
            let (store, secrets) = (&inferred_store.store, Secrets::of(&inferred_store.store));
            let mut quads = selection.asserted(inferred_store);
            if infer {
                quads.extend(selection.inferred(inferred_store));
            }
            for quad in &mut quads {
                quad.triple = secrets.mask(quad.triple);
                if !(keep_graphs && syntax.has_graphs()) {
                    quad.graph = TermId::UNNAMED_GRAPH;
                }
            }
            quads.sort_unstable();
            quads.dedup();
            let resolved = quads
                .into_iter()
                .filter_map(|quad| store.resolve_quad(quad));
            rdf::serialize_quads(resolved, syntax, namespace::PREFIXES)
                .map_err(|error| RegistryError::Unwritable(error.to_string()))
        };
        self.read(snapshot, export).await
    }

    /// Removes what `remove` selects and adds the bodies' quads, as one write. With `graphs`, each
    /// triple goes into each of those; otherwise into the graph that its body names.
    pub async fn change_statements(
        &self,
        repository: &RepositoryId,
        remove: Option<Selection>,
        bodies: Vec<Body>,
        graphs: Vec<GraphName>,
    ) -> Result<(), RegistryError> {
        let add = blocking(move || {
            let mut quads = Vec::new();
            for Body {
                bytes,
                content_type,
                base,
            } in bodies
            {
                let base = base.as_deref().unwrap_or(rdf::DEFAULT_BASE);
                quads.extend(rdf::parse(&bytes, content_type.as_deref(), base)?.quads);
            }
            if graphs.is_empty() {
                return Ok(quads);
            }
            let in_graph = |graph: &GraphName| {
                let graph = graph.clone();
                quads.iter().map(move |quad| oxrdf::Quad {
                    graph_name: graph.clone(),
                    ..quad.clone()
                })
            };
            Ok(graphs.iter().flat_map(in_graph).collect())
        });
        let add = add.await?;
        self.write(repository, move |transaction| {
            let remove = remove.map(|selection| selection.asserted(transaction.inferred_store()));
            Ok(transaction.change(remove.unwrap_or_default(), add)?)
        })
        .await
    }

    /// Without a prefix, removes all; without a namespace, removes that prefix.
    pub async fn set_namespace(
        &self,
        repository: &RepositoryId,
        prefix: Option<String>,
        namespace: Option<oxrdf::NamedNode>,
    ) -> Result<(), RegistryError> {
        self.write(repository, move |transaction| {
            let mut namespaces = transaction.repository().namespaces.clone();
            match (prefix, namespace) {
                (Some(prefix), Some(namespace)) => {
                    drop(namespaces.insert(prefix, namespace.into_string()))
                }
                (Some(prefix), None) => drop(namespaces.remove(&prefix)),
                (None, _) => namespaces.clear(),
            }
            transaction.set_namespaces(namespaces);
            Ok(())
        })
        .await
    }
}
