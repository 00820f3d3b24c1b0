//! Runs the planner: under a query permit and a deadline, and only while somebody waits for it.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

use super::error::RegistryError;
use super::repository_snapshot::RepositorySnapshot;
use super::service::Registry;
use crate::planning::{self, PlainRequirement, Plan, Request};
use crate::rdf::{self, Iri};

/// What a plan must achieve, in one of the forms that a user can give it in.
///
/// The names of the variants and fields are part of the stored record of an order.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Requirement {
    Document {
        text: String,
        base: Option<String>,
    },
    Capability(Iri),
    #[serde(rename = "wish")]
    PlainRequirement(PlainRequirement),
}

impl Registry {
    /// Searches for a plan. Dropping the future cancels the search.
    pub async fn plan(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        requirement: Requirement,
        max_steps: usize,
    ) -> Result<Plan, RegistryError> {
        let timeout = self.options.plan_timeout;
        let abandoned = CancellationToken::new();
        let _cancel_on_drop = abandoned.clone().drop_guard();
        let search = move || {
            let started = Instant::now();
            let may_go_on = || started.elapsed() < timeout && !abandoned.is_cancelled();
            let request = planning_request(&snapshot, requirement)?;
            let plan = planning::plan(&snapshot.catalog, &request, max_steps, &may_go_on);
            Ok(plan)
        };
        self.query_permits.run(search).await
    }
}

fn planning_request(
    snapshot: &RepositorySnapshot,
    requirement: Requirement,
) -> Result<Request, RegistryError> {
    let inferred_store = &snapshot.repository.inferred_store;
    let request = match requirement {
        Requirement::Document { text, base } => {
            let base = base.as_deref().unwrap_or(rdf::DEFAULT_BASE);
            // The text is UTF-8 by now. A byte order mark outranks any encoding that it declares.
            let marked = format!("\u{feff}{text}");
            let quads = rdf::parse(marked.as_bytes(), None, base)?.quads;
            Request::of_document(inferred_store, quads)
        }
        Requirement::Capability(iri) => Ok(Request::of_capability(snapshot.capability(&iri)?)),
        Requirement::PlainRequirement(plain) => {
            Request::of_plain_requirement(inferred_store, &snapshot.catalog, &plain)
        }
    };
    request.map_err(RegistryError::BadRequirement)
}
