//! Speaks to the registry for the simulated devices.

use std::time::Duration;

use http::Method;
use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use url::Url;

use super::{Description, Fault, SimulatorError};
use crate::outbound::{Client, Reply, Request};
use crate::rdf::Iri;
use crate::vocabulary::State;

/// An unordered device reports the states of this span in reverse.
const GATHERING_TIME: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Registrar {
    registry: Url,
    client: Client,
}

impl Registrar {
    pub fn new(registry: Url) -> Self {
        Self { registry, client: Client::new(Duration::from_secs(60)) }
    }

    pub async fn register(&self, description: &Description) -> Result<(), SimulatorError> {
        let request = Request::new(Method::POST, self.url(&["api", "documents"]));
        let request = Request { body: description.bytes.clone(), ..request };
        let reply = self.client.call(request).await.map_err(SimulatorError::NoRegistry)?;
        let answer: Json = serde_json::from_slice(&reply.body).unwrap_or_default();
        if !reply.status.is_success() {
            let cause = answer["detail"].as_str().map_or(reply.status.to_string(), str::to_owned);
            return Err(description.fault(format!("the registry refused it: {cause}")));
        }
        for warning in answer["warnings"].as_array().into_iter().flatten() {
            tracing::warn!(
                "{}: {}",
                description.name,
                warning["message"].as_str().unwrap_or_default()
            );
        }
        Ok(())
    }

    /// A queue for one skill's states, and the task that reports them.
    pub fn reporter(
        &self,
        skill: Iri,
        faults: &[Fault],
    ) -> (mpsc::UnboundedSender<State>, impl Future<Output = ()> + use<>) {
        let (sender, mut states) = mpsc::unbounded_channel();
        let (is_silent, is_unordered) =
            (faults.contains(&Fault::Silent), faults.contains(&Fault::Unordered));
        let registrar = self.clone();
        let task = async move {
            while let Some(first) = states.recv().await {
                let mut batch = vec![first];
                if is_unordered {
                    tokio::time::sleep(GATHERING_TIME).await;
                    batch.extend(std::iter::from_fn(|| states.try_recv().ok()));
                }
                for state in batch.into_iter().rev().filter(|_| !is_silent) {
                    registrar.report(&skill, state).await;
                }
            }
        };
        (sender, task)
    }

    pub async fn report(&self, skill: &Iri, state: State) {
        let request =
            Request::new(Method::PATCH, self.url(&["api", "skills", skill.as_str(), "states"]));
        let reply = self.client.call(request.with_json(&json!({ "newState": state.iri() }))).await;
        if let Err(error) = reply.and_then(Reply::into_success) {
            tracing::warn!("the state {state} of <{skill}> was not reported: {}", error.cause);
        }
    }

    fn url(&self, segments: &[&str]) -> Url {
        let mut url = self.registry.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        url
    }
}
