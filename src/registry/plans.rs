//! Has plans made: in a query slot, under a deadline, and only while somebody waits for them.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

use super::{Registry, RegistryError, RepositorySnapshot};
use crate::planning::{self, PlainRequirement, Plan, Request};
use crate::rdf::{self, Iri};

/// The names of the variants and fields are part of the stored record of an order.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Requirement {
    Document { text: String, base: Option<String> },
    Capability(Iri),
    #[serde(rename = "wish")]
    PlainRequirement(PlainRequirement),
}

impl Registry {
    pub async fn plan(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        requirement: Requirement,
        max_steps: usize,
    ) -> Result<Plan, RegistryError> {
        let (abandoned, timeout) = (CancellationToken::new(), self.options.plan_timeout);
        let _until_done = abandoned.clone().drop_guard();
        let work = move || {
            let begun = Instant::now();
            let is_in_time = || begun.elapsed() < timeout && !abandoned.is_cancelled();
            Ok(planning::plan(
                &snapshot.catalog,
                &request(&snapshot, requirement)?,
                max_steps,
                &is_in_time,
            ))
        };
        self.query_permits.run(work).await
    }
}

fn request(
    snapshot: &RepositorySnapshot,
    requirement: Requirement,
) -> Result<Request, RegistryError> {
    let inferred_store = &snapshot.repository.inferred_store;
    let request = match requirement {
        Requirement::Document { text, base } => {
            let base = base.as_deref().unwrap_or(rdf::DEFAULT_BASE);
            // The mark outranks whatever encoding the text says it once had.
            Request::of_document(
                inferred_store,
                rdf::parse(format!("\u{feff}{text}").as_bytes(), None, base)?.quads,
            )
        }
        Requirement::Capability(iri) => Ok(Request::of_capability(snapshot.capability(&iri)?)),
        Requirement::PlainRequirement(wish) => {
            Request::of_plain_requirement(inferred_store, &snapshot.catalog, &wish)
        }
    };
    request.map_err(RegistryError::BadRequirement)
}
