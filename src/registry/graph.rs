//! Questions and changes put to a repository as a graph.

use std::sync::Arc;
use std::time::Duration;

use super::{Registry, RegistryError, RepositorySnapshot};
use crate::rdf::Iri;
use crate::repository::{RepositoryError, RepositoryId, Transaction};
use crate::sparql::{self, Answer, Operation, ResultFormats, SparqlError};
use crate::vocabulary::term;

const QUICK_UPDATE: Duration = Duration::from_millis(250);

impl Registry {
    pub async fn query(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        mut query: Operation,
        formats: ResultFormats,
    ) -> Result<Answer, RegistryError> {
        let timeout = self.options.query_timeout;
        query.namespaces = snapshot.repository.namespaces.clone();
        let _until_done = query.abandoned.clone().drop_guard();
        let link = self.link_of(snapshot.id());
        // While there are heavy queries, the async threads are kept free for commands.
        if link.is_none()
            && self.query_permits.taken() == 0
            && let Some(answer) =
                sparql::quick_query(&snapshot.repository.inferred_store, &query, formats)
        {
            return Ok(answer?);
        }
        let answer = move || match link {
            Some(link) => link.remote.query(
                &snapshot.repository.inferred_store.store,
                &query,
                formats,
                timeout,
            ),
            None => Ok(sparql::query(
                &snapshot.repository.inferred_store,
                &query,
                formats,
                timeout,
            )?),
        };
        self.query_permits.run(answer).await
    }

    /// Every other write waits for an update. So one that turns out slow is taken back, and
    /// must show on a copy that it ends at all before it gets the writer again.
    pub async fn update(
        &self,
        repository: &RepositoryId,
        mut update: Operation,
    ) -> Result<(), RegistryError> {
        update.namespaces = self
            .snapshot()
            .get(repository)?
            .repository
            .namespaces
            .clone();
        let _until_done = update.abandoned.clone().drop_guard();
        let update = Arc::new(update);
        let attempt = |timeout| {
            let update = Arc::clone(&update);
            move |transaction: &mut Transaction| Ok(sparql::update(transaction, &update, timeout)?)
        };
        match self
            .write(
                repository,
                attempt(self.options.query_timeout.min(QUICK_UPDATE)),
            )
            .await
        {
            Err(RegistryError::Repository(RepositoryError::Sparql(SparqlError::Timeout(_)))) => {}
            ended => return ended,
        }
        let (snapshot, trial) = (
            Arc::clone(self.snapshot().get(repository)?),
            attempt(self.options.query_timeout),
        );
        self.read(snapshot, move |copy| {
            trial(&mut Transaction::new(copy.clone()))
        })
        .await?;
        self.write(repository, attempt(self.options.query_timeout))
            .await
    }

    /// The links between a node and other IRIs, sorted. Inferred links would repeat each of them
    /// in every generation, so only the asserted ones are given.
    pub async fn neighbors(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        iri: Iri,
    ) -> Result<Vec<[Iri; 3]>, RegistryError> {
        let Ok(node) = oxrdf::NamedNode::new(iri.as_str()).map(oxrdf::Term::from) else {
            return Ok(Vec::new());
        };
        let read = self.read(snapshot, move |repository| {
            repository
                .inferred_store
                .need_matching([Some(&node), None, None], None);
            let store = &repository.inferred_store.store;
            let triples = store
                .terms
                .find(&node)
                .into_iter()
                .flat_map(|n| store.merge.around(n));
            let links = triples
                .filter(|triple| triple[1] != term::TYPE && store.merge.is_asserted(*triple));
            let name = |node| store.terms.iri(node).map(Iri::from);
            let mut links: Vec<_> = links
                .filter_map(|[s, p, o]| Some([name(s)?, name(p)?, name(o)?]))
                .collect();
            links.sort();
            Ok(links)
        });
        read.await
    }
}
