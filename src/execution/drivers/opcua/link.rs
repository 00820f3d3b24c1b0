//! One open session, and what has been learnt about its server. Both end together.
//!
//! This file has what every request needs. `operations` builds on it.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use opcua::client::Session;
use opcua::types::{
    DataValue, Error, NodeId, ReadValueId, ServerState, StatusCode, TimestampsToReturn, VariableId,
    Variant, VariantScalarTypeId,
};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::timeout;

use super::convert;
use super::failure::{Failure, RequestError};
use super::json::integer;
use super::status::{is_undecodable, without_flags};
use crate::catalog::opcua::Node;
use crate::outbound::Delivery;

/// This bound also holds for a server that states no limit, so that a request stays small.
const MAX_NODES_PER_REQUEST: usize = 1_000;
/// A read never takes a value that the server has cached.
const MAX_AGE_MS: f64 = 0.0;

/// The way to send requests on one session.
pub struct Link {
    pub url: String,
    pub session: Arc<Session>,
    pub limits: OperationLimits,
    /// The server's own state, as it was last read.
    pub server_state: watch::Sender<ServerState>,
    reply_timeout: Duration,
    is_given_up: AtomicBool,
    namespaces: Mutex<Vec<String>>,
    pub(super) data_types: Mutex<HashMap<Node, VariantScalarTypeId>>,
    pub(super) output_names: Mutex<HashMap<Node, Vec<String>>>,
}

/// How many nodes the server takes in one request. Each limit is at least 1.
pub struct OperationLimits {
    read: usize,
    pub write: usize,
    pub monitored_items: usize,
}

/// A value whose status is Good.
pub struct Sample {
    pub value: Variant,
    /// The source timestamp, or else the server timestamp. It counts ticks of 100 ns on the
    /// server's clock.
    pub device_time: Option<i64>,
}

impl Sample {
    /// The error is the status of a value that is not Good.
    pub fn of(found: DataValue) -> Result<Self, StatusCode> {
        if !found.status().is_good() {
            return Err(found.status());
        }
        // A time of zero ticks is OPC UA's null time.
        let device_time = [found.source_timestamp, found.server_timestamp]
            .into_iter()
            .flatten()
            .map(|time| time.checked_ticks())
            .find(|ticks| *ticks != 0);
        Ok(Self {
            value: found.value.unwrap_or_default(),
            device_time,
        })
    }
}

impl Link {
    /// Reads the server's limits and its state.
    pub async fn open(
        url: String,
        session: Arc<Session>,
        reply_timeout: Duration,
    ) -> Result<Self, RequestError> {
        let mut link = Self {
            url,
            session,
            limits: OperationLimits {
                read: 1,
                write: 1,
                monitored_items: 1,
            },
            server_state: watch::Sender::new(ServerState::Running),
            reply_timeout,
            is_given_up: AtomicBool::new(false),
            namespaces: Mutex::default(),
            data_types: Mutex::default(),
            output_names: Mutex::default(),
        };
        let (read, write, monitored_items, _) = tokio::try_join!(
            link.read_limit(VariableId::Server_ServerCapabilities_OperationLimits_MaxNodesPerRead),
            link.read_limit(VariableId::Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite),
            link.read_limit(
                VariableId::Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall
            ),
            link.read_server_state(),
        )?;
        link.limits = OperationLimits {
            read,
            write,
            monitored_items,
        };
        Ok(link)
    }

    /// From now on no request is sent, so that none can follow a command on a newer session.
    pub fn give_up(&self) {
        self.is_given_up.store(true, Ordering::Relaxed);
    }

    /// A server that answers, but does not tell its state, counts as running.
    pub async fn read_server_state(&self) -> Result<ServerState, RequestError> {
        let value = self
            .read_standard(VariableId::Server_ServerStatus_State)
            .await?;
        let number = integer(&value).and_then(|number| i32::try_from(number).ok());
        let state = match number {
            Some(number) => ServerState::try_from(number).unwrap_or(ServerState::Unknown),
            None => ServerState::Running,
        };
        self.server_state
            .send_if_modified(|known| std::mem::replace(known, state) != state);
        Ok(state)
    }

    pub fn is_running(&self) -> bool {
        *self.server_state.borrow() == ServerState::Running
    }

    /// A message if the server is not running.
    pub fn state_problem(&self) -> Option<String> {
        let state = *self.server_state.borrow();
        if state == ServerState::Running {
            return None;
        }
        Some(format!(
            "the server at {} is in the state {state:?}, not Running",
            self.url
        ))
    }

    /// The id of a node on this server. Namespace indexes may change when a server restarts, so
    /// they are read for each session.
    /// A failure is a refusal, or else `NotSent`: no request for the node itself has gone out.
    pub async fn resolve(&self, node: &Node) -> Result<NodeId, Failure> {
        if let Ok(id) = self.resolve_known(node) {
            return Ok(id);
        }
        self.read_namespaces()
            .await
            .map_err(|error| self.failure("resolving", node, error.status, Delivery::NotSent))?;
        self.resolve_known(node)
    }

    /// The id of a node by the namespaces that were last read. It sends nothing.
    pub fn resolve_known(&self, node: &Node) -> Result<NodeId, Failure> {
        convert::node_id(node, &self.namespaces.lock()).map_err(|reason| {
            let failure = self.refused("resolving", node, StatusCode::BadNodeIdUnknown);
            failure.with_detail(&reason)
        })
    }

    pub async fn read_namespaces(&self) -> Result<(), RequestError> {
        let uris = self
            .read_standard(VariableId::Server_NamespaceArray)
            .await?;
        *self.namespaces.lock() = uris.try_cast_to().unwrap_or_default();
        Ok(())
    }

    /// Gives one result for each request, in their order. A value that cannot be decoded has a Bad
    /// status.
    pub async fn read_attributes(
        &self,
        requests: &[ReadValueId],
    ) -> Result<Vec<DataValue>, RequestError> {
        let mut values = Vec::new();
        let mut batches: Vec<_> = requests.chunks(self.limits.read).rev().collect();
        while let Some(batch) = batches.pop() {
            let reading = self
                .session
                .read(batch, TimestampsToReturn::Both, MAX_AGE_MS);
            match self.request(reading).await {
                Ok(found) if found.len() == batch.len() => values.extend(found),
                Ok(_) => return Err(RequestError::sent(StatusCode::BadUnknownResponse)),
                Err(error) if !is_undecodable(error.status) => return Err(error),
                Err(error) if batch.len() == 1 => {
                    values.push(DataValue {
                        status: Some(error.status),
                        ..DataValue::null()
                    });
                }
                // One value spoils the whole answer, so halving the batch finds it.
                Err(_) => batches.extend(batch.chunks(batch.len().div_ceil(2)).rev()),
            }
        }
        Ok(values)
    }

    /// Every request goes through here. The library's own time-out does not cover the wait for a
    /// renewal of the channel, after which it would still send the request.
    pub async fn request<T>(
        &self,
        unsent: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, RequestError> {
        if self.is_given_up.load(Ordering::Relaxed) {
            let status = StatusCode::BadConnectionClosed;
            return Err(RequestError {
                status,
                delivery: Delivery::NotSent,
            });
        }
        match timeout(self.reply_timeout, unsent).await {
            Ok(answer) => answer.map_err(|error| RequestError::sent(error.status())),
            Err(_) => Err(RequestError::sent(StatusCode::BadTimeout)),
        }
    }

    async fn read_limit(&self, variable: VariableId) -> Result<usize, RequestError> {
        let stated = integer(&self.read_standard(variable).await?);
        Ok(match stated.and_then(|limit| usize::try_from(limit).ok()) {
            None | Some(0) => MAX_NODES_PER_REQUEST,
            Some(limit) => limit.min(MAX_NODES_PER_REQUEST),
        })
    }

    /// A variable that OPC UA defines. It is empty if the server lacks it.
    async fn read_standard(&self, variable: VariableId) -> Result<Variant, RequestError> {
        let found = self
            .read_attributes(&[ReadValueId::new_value(variable.into())])
            .await?;
        let usable = found.into_iter().find(|found| !found.status().is_bad());
        Ok(usable.and_then(|found| found.value).unwrap_or_default())
    }

    pub(super) fn refused(&self, doing: &str, what: impl Display, status: StatusCode) -> Failure {
        self.failure(doing, what, status, Delivery::Refused)
    }

    pub(super) fn request_failed(
        &self,
        doing: &str,
        what: impl Display,
        error: RequestError,
    ) -> Failure {
        self.failure(doing, what, error.status, error.delivery)
    }

    /// Words a failure as "`doing` `what` at the URL failed with `status`".
    pub(super) fn failure(
        &self,
        doing: &str,
        what: impl Display,
        status: StatusCode,
        delivery: Delivery,
    ) -> Failure {
        let cause = format!("{doing} {what} at {} failed with {status}", self.url);
        let status = without_flags(status);
        Failure {
            cause,
            status,
            delivery,
            endpoint: self.url.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use opcua::types::DateTime;

    use super::*;

    #[test]
    fn a_sample_has_its_source_timestamp_or_else_its_server_timestamp() {
        let device_time = |source: Option<i64>, server: Option<i64>| {
            let found = DataValue {
                source_timestamp: source.map(DateTime::from),
                server_timestamp: server.map(DateTime::from),
                ..DataValue::value_only(1)
            };
            Sample::of(found).unwrap().device_time
        };
        assert_eq!(device_time(Some(5), Some(7)), Some(5));
        assert_eq!(device_time(None, Some(7)), Some(7));
        assert_eq!(device_time(Some(0), Some(7)), Some(7));
        assert_eq!(device_time(None, None), None);
    }
}
