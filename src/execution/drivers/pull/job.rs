//! Puts the broker behind the [`Job`] trait, so that an ordinary run can become a request.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::broker::Broker;
use super::matching;
use super::transitions::Change;
use crate::catalog::{Capability, Catalog};
use crate::execution::drivers::interface::Job;
use crate::execution::records::{Author, Run, RunRequest};
use crate::execution::run_error::{PullError, RunError};
use crate::execution::run_id::RunId;

impl Job for Arc<Broker> {
    fn way_of_working(&self) -> &'static str {
        "a tenant polls for its work"
    }

    fn takes_capability(&self, capability: &Capability) -> bool {
        capability.method.is_some()
    }

    fn check(
        &self,
        catalog: &Catalog,
        request: &RunRequest,
        placeholders: &[&str],
    ) -> Result<(), RunError> {
        matching::request_for(catalog, request, placeholders)?;
        Ok(())
    }

    fn start(&self, mut run: Run) -> BoxFuture<'_, Result<Run, RunError>> {
        Box::pin(async move {
            let snapshot = self.registry.by_id(&run.repository);
            let snapshot = snapshot.map_err(|error| PullError::Unserved(error.to_string()))?;
            let request = matching::request_for(&snapshot.catalog, &run.request, &[])?;
            run.pull = Some(Box::new(request));
            self.admit(run).await
        })
    }

    fn recover(&self, run: Run) -> Option<Run> {
        if run.pull.is_none() {
            return Some(run);
        }
        self.update_open_requests(Arc::new(run));
        None
    }

    fn open_runs(&self) -> Vec<RunId> {
        self.open.lock().keys().copied().collect()
    }

    fn follow(&self, run: RunId) -> Option<BoxFuture<'static, ()>> {
        let ended = self.open.lock().get(&run)?.ended.clone();
        Some(Box::pin(ended.cancelled_owned()))
    }

    fn cancel(&self, run: RunId) -> BoxFuture<'_, Result<Run, RunError>> {
        Box::pin(self.change(run, Change::Retract, Author::default()))
    }
}
