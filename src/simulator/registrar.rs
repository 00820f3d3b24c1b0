//! Speaks to the registry for the simulated devices: uploads their descriptions, and reports their
//! states.

use std::time::Duration;

use http::Method;
use serde_json::{Value as Json, json};
use tokio::sync::mpsc::UnboundedReceiver;

use super::error::SimulatorError;
use super::options::{Behaviour, Fault};
use super::plant::Description;
use crate::client::{Client, ClientError};
use crate::rdf::Iri;
use crate::vocabulary::State;

/// With [`Fault::Unordered`], a device gathers its states for so long, and reports them in reverse.
const GATHERING_TIME: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Registrar {
    client: Client,
}

impl Registrar {
    pub fn new(client: Client) -> Self {
        Self { client }
    }

    /// Uploads a description, and logs the registry's warnings about it.
    pub async fn register(&self, description: &Description) -> Result<(), SimulatorError> {
        let mut request = self.client.request(Method::POST, &["api", "documents"]);
        request.body = description.bytes.clone();
        let reply = match self.client.call(request).await {
            Ok(reply) => reply,
            Err(error @ ClientError::Refused { .. }) => {
                return Err(description.error(format!("the registry refused it: {error}")));
            }
            Err(error) => return Err(SimulatorError::NoRegistry(error)),
        };

        let receipt: Json = serde_json::from_slice(&reply.body).unwrap_or_default();
        for warning in receipt["warnings"].as_array().into_iter().flatten() {
            let message = warning["message"].as_str().unwrap_or_default();
            tracing::warn!("{}: {message}", description.name);
        }
        Ok(())
    }

    /// Reports the states that a device enters, until the device is dropped.
    pub async fn report_all(
        self,
        skill: Iri,
        mut states: UnboundedReceiver<State>,
        behaviour: Behaviour,
    ) {
        while let Some(first) = states.recv().await {
            let mut batch = vec![first];
            if behaviour.has(Fault::Unordered) {
                tokio::time::sleep(GATHERING_TIME).await;
                while let Ok(state) = states.try_recv() {
                    batch.push(state);
                }
                batch.reverse();
            }
            if behaviour.has(Fault::Silent) {
                continue;
            }
            for state in batch {
                self.report(&skill, state).await;
            }
        }
    }

    /// Reports one state. A report that fails is logged, and not repeated.
    pub async fn report(&self, skill: &Iri, state: State) {
        let route = ["api", "skills", skill.as_str(), "states"];
        let body = json!({ "newState": state.iri() });
        let request = self.client.request(Method::PATCH, &route).with_json(&body);
        if let Err(error) = self.client.call(request).await {
            tracing::warn!("the state {state} of <{skill}> was not reported: {error}");
        }
    }
}
