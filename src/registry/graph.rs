//! Questions and changes put to a repository as a graph.

use std::sync::Arc;

use super::{Registry, RegistryError, Snapshot, blocking};
use crate::rdf::Iri;
use crate::repository::RepositoryId;
use crate::sparql::{self, Answer, ResultFormats};
use crate::vocabulary::term;

impl Registry {
    pub async fn query(
        &self,
        snapshot: Arc<Snapshot>,
        text: String,
        formats: ResultFormats,
    ) -> Result<Answer, RegistryError> {
        let slot = Arc::clone(&self.query_slots).acquire_owned().await;
        let timeout = self.query_timeout;
        blocking(move || {
            let _slot = slot;
            Ok(sparql::query(&snapshot.repository.knowledge, &text, formats, timeout)?)
        })
        .await
    }

    pub async fn update(
        &self,
        repository: &RepositoryId,
        text: String,
    ) -> Result<(), RegistryError> {
        let timeout = self.query_timeout;
        self.write(repository, move |transaction| Ok(sparql::update(transaction, &text, timeout)?))
            .await
    }
}

impl Snapshot {
    /// The links between a node and other IRIs, sorted. Inferred links would repeat each of them
    /// in every generation, so only the asserted ones are given.
    pub fn neighbors(&self, iri: &Iri) -> Vec<[Iri; 3]> {
        let store = &self.repository.knowledge.store;
        let triples =
            store.terms.find_iri(iri.as_str()).into_iter().flat_map(|n| store.merge.around(n));
        let links =
            triples.filter(|triple| triple[1] != term::TYPE && store.merge.is_asserted(*triple));
        let name = |node| store.terms.iri(node).map(Iri::from);
        let mut links: Vec<_> =
            links.filter_map(|[s, p, o]| Some([name(s)?, name(p)?, name(o)?])).collect();
        links.sort();
        links
    }

    /// Whether the thing is in the class, by assertion or by inference.
    pub fn is_a(&self, thing: &Iri, class: &str) -> bool {
        let store = &self.repository.knowledge.store;
        let nodes = store.terms.find_iri(thing.as_str()).zip(store.terms.find_iri(class));
        nodes.is_some_and(|(thing, class)| store.merge.contains([thing, term::TYPE, class]))
    }
}
