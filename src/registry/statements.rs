//! Reads and changes quads by pattern, for the graph store and RDF4J protocols.

use std::collections::BTreeSet;
use std::sync::Arc;

use oxrdf::{GraphName, NamedNode, Term};

use super::blocking::blocking;
use super::document_rule::DocumentRule;
use super::documents::Body;
use super::error::RegistryError;
use super::repository_snapshot::RepositorySnapshot;
use super::service::Registry;
use crate::rdf::{self, Syntax};
use crate::repository::{Repository, RepositoryId};
use crate::sparql::UpdateTarget;
use crate::store::{Quad, Store, TermId, Triple, graph_term};
use crate::vocabulary::{GraphFilter, InferredStore, Secrets, namespace};

/// How [`Registry::export_statements`] presents the selected quads.
#[derive(Clone, Copy)]
pub struct ExportOptions {
    pub includes_inferred: bool,
    /// Whether each triple stays in its own graph, in a syntax that has graphs.
    pub keeps_graphs: bool,
}

/// Selects quads. A term that is `None` matches any term, and no graphs match all graphs.
#[derive(Clone, Default)]
pub struct Selection {
    /// Subject, predicate and object.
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

    fn terms(&self) -> [Option<&Term>; 3] {
        self.pattern.each_ref().map(Option::as_ref)
    }

    /// A term that the store lacks gets an id that matches nothing.
    fn term_ids(&self, store: &Store) -> [Option<TermId>; 3] {
        let id = |term| store.terms.find(term).unwrap_or(TermId::MAX);
        self.terms().map(|term| term.map(id))
    }

    /// The asserted quads that match.
    /// The built-in ontology is nobody's data, and matches only where its graph is named.
    fn asserted(&self, repository: &Repository) -> Vec<Quad> {
        self.note_needs(&repository.inferred_store);
        let store = repository.store();
        let secrets = Secrets::of(store);
        let pattern = self.term_ids(store);
        let is_shown = |quad: &Quad| secrets.mask_if_matching(quad.triple, pattern).is_some();

        if self.graphs.is_empty() {
            return store
                .merged
                .matching(Secrets::lookup_pattern(pattern))
                .flat_map(|triple| store.assertions(triple))
                .filter(|quad| !repository.is_ontology_graph(quad.graph) && is_shown(quad))
                .collect();
        }
        let graphs: BTreeSet<_> = self
            .graphs
            .iter()
            .filter_map(|graph| store.find_graph(graph.clone()))
            .collect();
        let mut quads = Vec::new();
        for graph in graphs {
            let triples = store.matching_in(graph, Secrets::lookup_pattern(pattern));
            quads.extend(
                triples
                    .map(|triple| Quad { graph, triple })
                    .filter(is_shown),
            );
        }
        quads
    }

    /// Tells the replica of a remote repository which quads must be fetched.
    fn note_needs(&self, inferred_store: &InferredStore) {
        if self.graphs.is_empty() {
            inferred_store.need_matching(self.terms(), GraphFilter::All);
        }
        for graph in &self.graphs {
            let name = graph_term(graph.clone());
            inferred_store.need_matching(self.terms(), GraphFilter::only(name.as_ref()));
        }
    }

    /// The triples that match, and that no graph of data asserts. They count as part of the
    /// unnamed graph. Those about the vocabulary are given only if the pattern names a term.
    fn inferred(&self, inferred_store: &InferredStore) -> Vec<Quad> {
        let includes_unnamed_graph =
            self.graphs.is_empty() || self.graphs.contains(&GraphName::DefaultGraph);
        if !inferred_store.infers() || !includes_unnamed_graph {
            return Vec::new();
        }
        inferred_store.need_matching(self.terms(), GraphFilter::All);

        let store = &inferred_store.store;
        let secrets = Secrets::of(store);
        let pattern = self.term_ids(store);
        let ontology = InferredStore::with_ontology().store;
        let is_wanted = |&triple: &Triple| {
            let assertions_by_ontology = u32::from(ontology.merged.is_asserted(triple));
            let is_asserted_by_data =
                store.merged.support(triple).assertions > assertions_by_ontology;
            let is_unasked_vocabulary = pattern == [None; 3] && ontology.merged.contains(triple);
            !is_asserted_by_data
                && !is_unasked_vocabulary
                && secrets.mask_if_matching(triple, pattern).is_some()
        };
        let graph = TermId::UNNAMED_GRAPH;
        store
            .merged
            .matching(Secrets::lookup_pattern(pattern))
            .filter(is_wanted)
            .map(|triple| Quad { graph, triple })
            .collect()
    }
}

impl Registry {
    /// Whether the graph holds any triple. The default graph always exists.
    pub async fn has_graph(
        &self,
        snapshot: &RepositorySnapshot,
        graph: &GraphName,
    ) -> Result<bool, RegistryError> {
        let Some(name) = graph_term(graph.clone()) else {
            return Ok(true);
        };
        let store = snapshot.repository.store();
        if let Some(graph) = store.terms.find(&name)
            && store.graph_size(graph) > 0
        {
            return Ok(true);
        }
        match self.remote_sync(snapshot.id()) {
            Some(sync) => blocking(move || Ok(sync.remote.has_graph(&name)?)).await,
            None => Ok(false),
        }
    }

    /// The names of all graphs but the built-in ontology, sorted.
    pub async fn graph_names(
        &self,
        snapshot: &RepositorySnapshot,
    ) -> Result<Vec<Term>, RegistryError> {
        let mut names = match self.remote_sync(snapshot.id()) {
            Some(sync) => {
                let list = move || Ok(sync.remote.graphs()?);
                self.query_permits.run(list).await?
            }
            None => embedded_graph_names(&snapshot.repository),
        };
        names.sort_by_cached_key(ToString::to_string);
        Ok(names)
    }

    /// Counts the asserted quads in these graphs, or in all if none is given.
    pub async fn count_statements(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        graphs: Vec<GraphName>,
    ) -> Result<i64, RegistryError> {
        if graphs.is_empty()
            && let Some(sync) = self.remote_sync(snapshot.id())
        {
            let count = move || Ok(sync.remote.count(&[])?);
            return self.query_permits.run(count).await;
        }
        let selection = Selection {
            graphs,
            ..Selection::default()
        };
        self.read(snapshot, move |repository| {
            Ok(selection.asserted(repository).len() as i64)
        })
        .await
    }

    /// Serialises the selected quads, with passwords masked.
    pub async fn export_statements(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        selection: Selection,
        options: ExportOptions,
        syntax: Syntax,
    ) -> Result<Vec<u8>, RegistryError> {
        let merges_graphs = !options.keeps_graphs || !syntax.has_graphs();
        let export = move |repository: &Repository| {
            let mut quads = selection.asserted(repository);
            if options.includes_inferred {
                quads.extend(selection.inferred(&repository.inferred_store));
            }

            let store = repository.store();
            let secrets = Secrets::of(store);
            for quad in &mut quads {
                quad.triple = secrets.mask(quad.triple);
                if merges_graphs {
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

    /// Adds statements: as a document, or in a plain repository to the graphs that they name.
    pub async fn add_statements(
        &self,
        snapshot: &RepositorySnapshot,
        body: Body,
    ) -> Result<(), RegistryError> {
        let id = snapshot.id();
        if snapshot.repository.inferred_store.infers() {
            self.register(id, body, DocumentRule::AnyRdf).await?;
            return Ok(());
        }
        self.change_statements(id, None, vec![body], Vec::new())
            .await
    }

    /// Removes what `remove` selects and adds the bodies' quads, as one write. With `graphs`, each
    /// triple goes into each of those. Otherwise it goes into the graph that its body names.
    pub async fn change_statements(
        &self,
        repository: &RepositoryId,
        remove: Option<Selection>,
        bodies: Vec<Body>,
        graphs: Vec<GraphName>,
    ) -> Result<(), RegistryError> {
        let add = blocking(move || Ok(into_graphs(parse_all(bodies)?, &graphs))).await?;
        self.write(repository, move |transaction| {
            let remove = match remove {
                Some(selection) => selection.asserted(transaction.repository()),
                None => Vec::new(),
            };
            Ok(transaction.change(remove, add)?)
        })
        .await
    }

    /// Sets a prefix. Without a namespace, removes that prefix. Without a prefix, removes all.
    pub async fn set_namespace(
        &self,
        repository: &RepositoryId,
        prefix: Option<String>,
        namespace: Option<NamedNode>,
    ) -> Result<(), RegistryError> {
        self.write(repository, move |transaction| {
            let mut namespaces = transaction.repository().namespaces.clone();
            match (prefix, namespace) {
                (Some(prefix), Some(namespace)) => {
                    namespaces.insert(prefix, namespace.into_string());
                }
                (Some(prefix), None) => {
                    namespaces.remove(&prefix);
                }
                (None, _) => namespaces.clear(),
            }
            transaction.set_namespaces(namespaces);
            Ok(())
        })
        .await
    }
}

fn embedded_graph_names(repository: &Repository) -> Vec<Term> {
    let store = repository.store();
    store
        .graphs()
        .filter(|graph| !repository.is_ontology_graph(*graph))
        .filter_map(|graph| store.terms.get(graph).cloned())
        .collect()
}

fn parse_all(bodies: Vec<Body>) -> Result<Vec<oxrdf::Quad>, RegistryError> {
    let mut quads = Vec::new();
    for body in bodies {
        let base = body.base.as_deref().unwrap_or(rdf::DEFAULT_BASE);
        quads.extend(rdf::parse(&body.bytes, body.content_type.as_deref(), base)?.quads);
    }
    Ok(quads)
}

/// Copies each quad into each of the graphs. Without graphs, the quads stay as they are.
fn into_graphs(quads: Vec<oxrdf::Quad>, graphs: &[GraphName]) -> Vec<oxrdf::Quad> {
    if graphs.is_empty() {
        return quads;
    }
    let mut copies = Vec::new();
    for graph in graphs {
        copies.extend(quads.iter().map(|quad| oxrdf::Quad {
            graph_name: graph.clone(),
            ..quad.clone()
        }));
    }
    copies
}
