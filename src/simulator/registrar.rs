//! Speaks to the registry for the simulated devices.

use std::time::Duration;

use http::Method;
use serde_json::{Value as Json, json};
use tokio::sync::mpsc;

use super::{Description, Fault, SimulatorError};
use crate::client::{Client, ClientError};
use crate::outbound::Request;
use crate::rdf::Iri;
use crate::vocabulary::State;

/// An unordered device reports the states of this span in reverse.
const GATHERING_TIME: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Registrar(pub Client);

impl Registrar {
    pub async fn register(&self, description: &Description) -> Result<(), SimulatorError> {
        let request = self.0.request(Method::POST, &["api", "documents"]);
        let reply = self
            .0
            .call(Request {
                body: description.bytes.clone(),
                ..request
            })
            .await;
        let reply = reply.map_err(|error| match error {
            ClientError::Refused { .. } => {
                description.fault(format!("the registry refused it: {error}"))
            }
            _ => SimulatorError::NoRegistry(error),
        })?;
        let answer: Json = serde_json::from_slice(&reply.body).unwrap_or_default();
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
    ) -> (
        mpsc::UnboundedSender<State>,
        impl Future<Output = ()> + use<>,
    ) {
        let (sender, mut states) = mpsc::unbounded_channel();
        let (is_silent, is_unordered) = (
            faults.contains(&Fault::Silent),
            faults.contains(&Fault::Unordered),
        );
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
        let request = self
            .0
            .request(Method::PATCH, &["api", "skills", skill.as_str(), "states"]);
        if let Err(error) = self
            .0
            .call(request.with_json(&json!({ "newState": state.iri() })))
            .await
        {
            tracing::warn!("the state {state} of <{skill}> was not reported: {error}");
        }
    }
}
