//! One open session, and what has been learnt about its server. Both end together.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use opcua::client::Session;
use opcua::types::{
    Argument, AttributeId, BrowsePath, DataValue, Error, NodeId, QualifiedName, ReadValueId,
    ServerState, StatusCode, TimestampsToReturn, VariableId, Variant, VariantScalarTypeId,
    WriteValue,
};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::timeout;

use super::transport::is_undecodable;
use super::{convert, status, structures};
use crate::catalog::opcua::Node;
use crate::execution::ExecutionError;
use crate::outbound::{CallError, Delivery};

/// Also for a server that states no limit, so that a request stays small.
const MAX_NODES_PER_REQUEST: usize = 1_000;

pub struct Link {
    pub url: String,
    pub session: Arc<Session>,
    pub limits: OperationLimits,
    /// As it was last read.
    pub server_state: watch::Sender<ServerState>,
    patience: Duration,
    is_given_up: AtomicBool,
    namespaces: Mutex<Vec<String>>,
    data_types: Mutex<HashMap<Node, VariantScalarTypeId>>,
    output_names: Mutex<HashMap<Node, Vec<String>>>,
}

/// How many nodes the server takes in one request. None is 0.
pub struct OperationLimits {
    read: usize,
    write: usize,
    pub monitored_items: usize,
}

/// A value whose status is Good.
pub struct Sample {
    pub value: Variant,
    /// The source timestamp, or else the server timestamp, in ticks of 100 ns on the server's clock.
    pub stamp: Option<i64>,
}

pub struct Failure {
    /// Names the endpoint, the node and the status.
    pub cause: String,
    pub status: StatusCode,
    pub delivery: Delivery,
    endpoint: String,
}

pub struct WriteFailure {
    /// The first write that failed. The delivery is then that write's: others may have been made.
    /// `None` if the failure is not that of one write.
    pub index: Option<usize>,
    pub failure: Failure,
}

/// A request that got no result for any of its nodes.
pub struct RequestError {
    pub status: StatusCode,
    delivery: Delivery,
}

impl Sample {
    /// The error is the status of a value that is not Good.
    pub fn of(found: DataValue) -> Result<Self, StatusCode> {
        if !found.status().is_good() {
            return Err(found.status());
        }
        let timestamps = [found.source_timestamp, found.server_timestamp]
            .into_iter()
            .flatten();
        let stamp = timestamps
            .map(|time| time.checked_ticks())
            .find(|ticks| *ticks != 0);
        Ok(Self {
            value: found.value.unwrap_or_default(),
            stamp,
        })
    }
}

impl Failure {
    pub fn of_command(self) -> ExecutionError {
        let Self {
            cause,
            status,
            delivery,
            endpoint,
        } = self;
        CallError {
            is_timeout: status == StatusCode::BadTimeout,
            ..CallError::new(endpoint, delivery, cause)
        }
        .into()
    }

    /// For a step ahead of a command. Whatever became of that step, the command was not sent.
    pub fn of_preparation(self) -> ExecutionError {
        match self.delivery {
            Delivery::Refused | Delivery::Arrived => ExecutionError::Preparation {
                endpoint: self.endpoint,
                cause: self.cause,
            },
            Delivery::NotSent | Delivery::Unknown => Self {
                delivery: Delivery::NotSent,
                ..self
            }
            .of_command(),
        }
    }
}

impl Link {
    /// Reads the server's limits and its state.
    pub async fn open(
        url: String,
        session: Arc<Session>,
        patience: Duration,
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
            patience,
            is_given_up: AtomicBool::new(false),
            namespaces: Mutex::default(),
            data_types: Mutex::default(),
            output_names: Mutex::default(),
        };
        let (read, write, monitored_items, _) = tokio::try_join!(
            link.limit(VariableId::Server_ServerCapabilities_OperationLimits_MaxNodesPerRead),
            link.limit(VariableId::Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite),
            link.limit(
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
        let number = convert::integer(&value).and_then(|number| i32::try_from(number).ok());
        let state = number.map_or(ServerState::Running, |number| {
            ServerState::try_from(number).unwrap_or(ServerState::Unknown)
        });
        self.server_state
            .send_if_modified(|known| std::mem::replace(known, state) != state);
        Ok(state)
    }

    pub fn is_running(&self) -> bool {
        *self.server_state.borrow() == ServerState::Running
    }

    /// Says so if the server is not running.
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

    /// Namespace indexes may change when a server restarts, so they are read for each session.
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

    /// By the namespaces that were last read.
    pub fn resolve_known(&self, node: &Node) -> Result<NodeId, Failure> {
        convert::node_id(node, &self.namespaces.lock()).map_err(|reason| {
            let failure = self.refused("resolving", node, StatusCode::BadNodeIdUnknown);
            Failure {
                cause: format!("{} ({reason})", failure.cause),
                ..failure
            }
        })
    }

    pub async fn read_namespaces(&self) -> Result<(), RequestError> {
        let uris = self
            .read_standard(VariableId::Server_NamespaceArray)
            .await?;
        *self.namespaces.lock() = uris.try_cast_to().unwrap_or_default();
        Ok(())
    }

    /// For an enumeration or another derived type, the type of the value that the node holds.
    pub async fn data_type(&self, node: &Node) -> Result<VariantScalarTypeId, Failure> {
        if let Some(known) = self.data_types.lock().get(node) {
            return Ok(*known);
        }
        let id = self.resolve(node).await?;
        let attributes =
            [AttributeId::DataType, AttributeId::Value].map(|a| ReadValueId::new(id.clone(), a));
        let found = self.read_attributes(&attributes).await;
        let found = found.map_err(|error| self.broken("reading the type of", node, error))?;
        if matches!(
            found.get(1),
            Some(DataValue {
                value: Some(Variant::Array(_)),
                ..
            })
        ) {
            return Err(self.refused(
                "writing one value to the array",
                node,
                StatusCode::BadTypeMismatch,
            ));
        }
        let declared = match found.first().and_then(|declared| declared.value.as_ref()) {
            Some(Variant::NodeId(id)) => VariantScalarTypeId::try_from(&**id).ok(),
            _ => None,
        };
        let declared = declared.filter(|kind| *kind != VariantScalarTypeId::Variant);
        let kind = declared
            .or_else(|| found.get(1)?.value.as_ref()?.scalar_type_id())
            .ok_or_else(|| {
                let status = found.iter().map(DataValue::status).find(StatusCode::is_bad);
                self.refused(
                    "reading the type of",
                    node,
                    status.unwrap_or(StatusCode::BadDataTypeIdUnknown),
                )
            })?;
        self.data_types.lock().insert(node.clone(), kind);
        Ok(kind)
    }

    /// Reads in the given order, and fails unless every value is Good. It also fails while the
    /// server is not running, because its values then say nothing about the machine.
    pub async fn read(&self, nodes: &[&Node]) -> Result<Vec<Sample>, Failure> {
        let broken = |error| self.broken("reading", list(nodes), error);
        if !self.is_running() {
            self.read_server_state().await.map_err(broken)?;
        }
        if let Some(problem) = self.state_problem() {
            let failure = self.refused("reading", list(nodes), StatusCode::BadServerHalted);
            return Err(Failure {
                cause: format!("{} ({problem})", failure.cause),
                ..failure
            });
        }
        let mut requests = Vec::new();
        for node in nodes {
            requests.push(ReadValueId::new_value(self.resolve(node).await?));
        }
        let found = self.read_attributes(&requests).await.map_err(broken)?;
        let mut samples = Vec::new();
        for (node, value) in nodes.iter().zip(found) {
            samples
                .push(Sample::of(value).map_err(|status| self.refused("reading", node, status))?);
        }
        let values = Vec::from_iter(samples.iter_mut().map(|sample| &mut sample.value));
        structures::decode_all(self, values).await;
        Ok(samples)
    }

    /// One result for each request, in their order. A value that cannot be decoded has a Bad status.
    pub async fn read_attributes(
        &self,
        requests: &[ReadValueId],
    ) -> Result<Vec<DataValue>, RequestError> {
        let mut values = Vec::new();
        let mut batches = Vec::from_iter(requests.chunks(self.limits.read).rev());
        while let Some(batch) = batches.pop() {
            match self
                .request(self.session.read(batch, TimestampsToReturn::Both, 0.0))
                .await
            {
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

    /// Succeeds only if every value has arrived as it was given.
    pub async fn write(&self, writes: &[(&Node, Variant)]) -> Result<(), WriteFailure> {
        let nodes = Vec::from_iter(writes.iter().map(|(node, _)| *node));
        let mut requests = Vec::new();
        for (index, (node, value)) in writes.iter().enumerate() {
            let id = self.resolve(node).await;
            let id = id.map_err(|failure| WriteFailure {
                index: Some(index),
                failure,
            })?;
            // Many controllers refuse a write that carries a timestamp or a status.
            let value = DataValue::value_only(value.clone());
            requests.push(WriteValue::new(
                id,
                AttributeId::Value,
                Default::default(),
                value,
            ));
        }
        let mut written = 0;
        for batch in requests.chunks(self.limits.write) {
            let statuses = self
                .request(self.session.write(batch))
                .await
                .map_err(|error| {
                    // Once a batch is written, nothing proves that the server has not acted.
                    let delivery = if written == 0 {
                        error.delivery
                    } else {
                        Delivery::Unknown
                    };
                    let failure = self.failure("writing", list(&nodes), error.status, delivery);
                    WriteFailure {
                        index: None,
                        failure,
                    }
                })?;
            let mut statuses = statuses.into_iter();
            for (index, node) in nodes.iter().enumerate().skip(written).take(batch.len()) {
                let status = statuses.next().unwrap_or(StatusCode::BadUnknownResponse);
                if !status::is_written_as_given(status) {
                    // The program on the controller may have changed under this session.
                    self.data_types.lock().remove(*node);
                    let failure = self.failure("writing", node, status, status::delivery(status));
                    return Err(WriteFailure {
                        index: Some(index),
                        failure,
                    });
                }
            }
            written += batch.len();
        }
        Ok(())
    }

    pub async fn call(&self, object: &Node, method: &Node) -> Result<Vec<Variant>, Failure> {
        let request = (
            self.resolve(object).await?,
            self.resolve(method).await?,
            None,
        );
        let result = self.request(self.session.call_one(request)).await;
        let result = result.map_err(|error| self.broken("calling", method, error))?;
        let status = result.status_code;
        if !status.is_good() {
            return Err(self.failure("calling", method, status, status::delivery(status)));
        }
        let mut outputs = result.output_arguments.unwrap_or_default();
        structures::decode_all(self, Vec::from_iter(&mut outputs)).await;
        Ok(outputs)
    }

    pub async fn output_names(&self, method: &Node) -> Result<Vec<String>, Failure> {
        const DOING: &str = "reading the output arguments of";

        if let Some(known) = self.output_names.lock().get(method) {
            return Ok(known.clone());
        }
        let broken = |error| self.broken(DOING, method, error);
        let relative_path = [QualifiedName::from("OutputArguments")].as_slice().into();
        let paths = [BrowsePath {
            starting_node: self.resolve(method).await?,
            relative_path,
        }];
        let translation = self.session.translate_browse_paths_to_node_ids(&paths);
        let found = self.request(translation).await.map_err(broken)?;
        // A method without outputs has no such property.
        let Some(target) = found.into_iter().find_map(|found| found.targets?.pop()) else {
            return Ok(Vec::new());
        };
        let property = [ReadValueId::new_value(target.target_id.node_id)];
        let found = self.read_attributes(&property).await.map_err(broken)?;
        let sample = Sample::of(found.into_iter().next().unwrap_or_default());
        let sample = sample.map_err(|status| self.refused(DOING, method, status))?;
        let arguments = sample.value.try_cast_to::<Option<Vec<Argument>>>();
        let arguments =
            arguments.map_err(|_| self.refused(DOING, method, StatusCode::BadTypeMismatch))?;
        let names: Vec<_> = arguments
            .into_iter()
            .flatten()
            .map(|argument| argument.name.to_string())
            .collect();
        self.output_names
            .lock()
            .insert(method.clone(), names.clone());
        Ok(names)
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
        match timeout(self.patience, unsent).await {
            Ok(answer) => answer.map_err(|error| RequestError::sent(error.status())),
            Err(_) => Err(RequestError::sent(StatusCode::BadTimeout)),
        }
    }

    async fn limit(&self, variable: VariableId) -> Result<usize, RequestError> {
        let stated = convert::integer(&self.read_standard(variable).await?);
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

    fn refused(&self, doing: &str, what: impl Display, status: StatusCode) -> Failure {
        self.failure(doing, what, status, Delivery::Refused)
    }

    fn broken(&self, doing: &str, what: impl Display, error: RequestError) -> Failure {
        self.failure(doing, what, error.status, error.delivery)
    }

    fn failure(
        &self,
        doing: &str,
        what: impl Display,
        status: StatusCode,
        delivery: Delivery,
    ) -> Failure {
        let cause = format!("{doing} {what} at {} failed with {status}", self.url);
        let status = status::without_flags(status);
        Failure {
            cause,
            status,
            delivery,
            endpoint: self.url.clone(),
        }
    }
}

impl RequestError {
    fn sent(status: StatusCode) -> Self {
        // An error with a Good status is a malformed answer, and so proves nothing.
        let delivery = if status.is_good() {
            Delivery::Unknown
        } else {
            status::delivery(status)
        };
        Self { status, delivery }
    }
}

fn list(nodes: &[&Node]) -> String {
    Vec::from_iter(nodes.iter().map(ToString::to_string)).join(", ")
}

#[cfg(test)]
mod tests {
    use opcua::types::DateTime;

    use super::*;

    #[test]
    fn a_sample_has_its_source_timestamp_or_else_its_server_timestamp() {
        let stamp = |source: Option<i64>, server: Option<i64>| {
            let found = DataValue {
                source_timestamp: source.map(DateTime::from),
                server_timestamp: server.map(DateTime::from),
                ..DataValue::value_only(1)
            };
            Sample::of(found).unwrap().stamp
        };
        assert_eq!(stamp(Some(5), Some(7)), Some(5));
        assert_eq!(stamp(None, Some(7)), Some(7));
        assert_eq!(stamp(Some(0), Some(7)), Some(7));
        assert_eq!(stamp(None, None), None);
    }
}
