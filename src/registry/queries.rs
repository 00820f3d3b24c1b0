//! Runs SPARQL queries and updates on a repository, and finds the neighbours of a node.

use std::sync::Arc;
use std::time::Duration;

use oxrdf::{NamedNode, Term};

use super::error::RegistryError;
use super::repository_snapshot::RepositorySnapshot;
use super::service::Registry;
use crate::rdf::Iri;
use crate::repository::{Repository, RepositoryError, RepositoryId, Transaction};
use crate::sparql::{self, Answer, Operation, ResultFormats, SparqlError};
use crate::vocabulary::{GraphFilter, term};

/// How long an update may hold up other writes before it has shown that it ends.
const QUICK_UPDATE_TIME: Duration = Duration::from_millis(250);

impl Registry {
    /// Answers a query. Dropping the future cancels it.
    pub async fn query(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        mut query: Operation,
        formats: ResultFormats,
    ) -> Result<Answer, RegistryError> {
        query.namespaces = snapshot.repository.namespaces.clone();
        let _cancel_on_drop = query.abandoned.clone().drop_guard();
        let sync = self.remote_sync(snapshot.id());

        // A small query is answered on this thread. While there are heavy queries, though, the
        // async threads are kept free for commands.
        if sync.is_none()
            && self.query_permits.taken() == 0
            && let Some(answer) =
                sparql::quick_query(&snapshot.repository.inferred_store, &query, formats)
        {
            return Ok(answer?);
        }

        let timeout = self.options.query_timeout;
        let evaluate = move || {
            let inferred_store = &snapshot.repository.inferred_store;
            match sync {
                Some(sync) => sync
                    .remote
                    .query(&inferred_store.store, &query, formats, timeout),
                None => Ok(sparql::query(inferred_store, &query, formats, timeout)?),
            }
        };
        self.query_permits.run(evaluate).await
    }

    /// Carries out an update.
    ///
    /// Every other write waits for an update. So one that turns out slow is taken back, and must
    /// show on a copy that it ends at all before it gets the writer again.
    pub async fn update(
        &self,
        repository: &RepositoryId,
        mut update: Operation,
    ) -> Result<(), RegistryError> {
        update.namespaces = self.by_id(repository)?.repository.namespaces.clone();
        let _cancel_on_drop = update.abandoned.clone().drop_guard();
        let update = Arc::new(update);
        let attempt = |timeout| {
            let update = Arc::clone(&update);
            move |transaction: &mut Transaction| Ok(sparql::update(transaction, &update, timeout)?)
        };
        let timeout = self.options.query_timeout;

        let quick_attempt = attempt(timeout.min(QUICK_UPDATE_TIME));
        match self.write(repository, quick_attempt).await {
            Err(RegistryError::Repository(RepositoryError::Sparql(SparqlError::Timeout(_)))) => {}
            outcome => return outcome,
        }

        let trial = attempt(timeout);
        let on_a_copy = move |before: &Repository| trial(&mut Transaction::new(before.clone()));
        let snapshot = self.by_id(repository)?;
        self.read(snapshot, on_a_copy).await?;
        self.write(repository, attempt(timeout)).await
    }

    /// The links between a node and other IRIs, as sorted triples.
    ///
    /// Inferred links would repeat each link in every generation of the vocabulary, so only the
    /// asserted ones are given.
    pub async fn neighbors(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        iri: Iri,
    ) -> Result<Vec<[Iri; 3]>, RegistryError> {
        let Ok(node) = NamedNode::new(iri.as_str()).map(Term::from) else {
            return Ok(Vec::new());
        };
        self.read(snapshot, move |repository| {
            Ok(asserted_links(repository, &node))
        })
        .await
    }
}

fn asserted_links(repository: &Repository, node: &Term) -> Vec<[Iri; 3]> {
    let inferred_store = &repository.inferred_store;
    inferred_store.need_matching([Some(node), None, None], GraphFilter::All);
    let store = &inferred_store.store;
    let Some(node) = store.terms.find(node) else {
        return Vec::new();
    };

    let iri = |id| store.terms.iri(id).map(Iri::from);
    let mut links = Vec::new();
    for triple @ [subject, predicate, object] in store.merged.around(node) {
        if predicate != term::TYPE
            && store.merged.is_asserted(triple)
            && let Some(subject) = iri(subject)
            && let Some(predicate) = iri(predicate)
            && let Some(object) = iri(object)
        {
            links.push([subject, predicate, object]);
        }
    }
    links.sort();
    links
}
