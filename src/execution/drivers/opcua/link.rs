//! One open session, and what has been learnt about its server. Both end together.

use std::collections::HashMap;
use std::sync::Arc;

use opcua::client::Session;
use opcua::types::{
    Argument, AttributeId, BrowsePath, DataValue, Error, NodeId, QualifiedName, ReadValueId,
    StatusCode, TimestampsToReturn, VariableId, Variant, VariantScalarTypeId, WriteValue,
};
use parking_lot::Mutex;

use super::convert;
use crate::catalog::opcua::Node;
use crate::execution::ExecutionError;
use crate::outbound::{CallError, Delivery};

pub struct Link {
    pub url: String,
    pub session: Arc<Session>,
    namespaces: Mutex<Vec<String>>,
    data_types: Mutex<HashMap<Node, VariantScalarTypeId>>,
    output_names: Mutex<HashMap<Node, Vec<String>>>,
}

pub struct Failure {
    /// Names the endpoint, the node and the status.
    pub cause: String,
    pub status: StatusCode,
    pub delivery: Delivery,
    endpoint: String,
}

impl Failure {
    pub fn of_command(self) -> ExecutionError {
        let Self { cause, status, delivery, endpoint } = self;
        CallError {
            is_timeout: status == StatusCode::BadTimeout,
            ..CallError::new(endpoint, delivery, cause)
        }
        .into()
    }

    pub fn of_preparation(self) -> ExecutionError {
        match self.delivery {
            Delivery::Refused => {
                ExecutionError::Preparation { endpoint: self.endpoint, cause: self.cause }
            }
            _ => Self { delivery: Delivery::NotSent, ..self }.of_command(),
        }
    }
}

impl Link {
    pub fn new(url: String, session: Arc<Session>) -> Self {
        let (namespaces, data_types, output_names) = Default::default();
        Self { url, session, namespaces, data_types, output_names }
    }

    /// Namespace indexes may change when a server restarts, so they are read for each session.
    pub async fn resolve(&self, node: &Node) -> Result<NodeId, Failure> {
        if let Ok(id) = convert::node_id(node, &self.namespaces.lock()) {
            return Ok(id);
        }
        let table = [ReadValueId::new_value(VariableId::Server_NamespaceArray.into())];
        let found = self.session.read(&table, TimestampsToReturn::Neither, 0.0).await;
        let found = found.map_err(|error| self.broken("resolving", node, &error))?;
        let uris =
            found.into_iter().find_map(|found| found.value?.try_cast_to::<Vec<String>>().ok());
        let mut namespaces = self.namespaces.lock();
        *namespaces = uris.unwrap_or_default();
        convert::node_id(node, &namespaces).map_err(|reason| {
            let failure = self.refused("resolving", node, StatusCode::BadNodeIdUnknown);
            Failure { cause: format!("{} ({reason})", failure.cause), ..failure }
        })
    }

    /// For an enumeration or another derived type, the type of the value that the node holds.
    pub async fn data_type(&self, node: &Node) -> Result<VariantScalarTypeId, Failure> {
        if let Some(known) = self.data_types.lock().get(node) {
            return Ok(*known);
        }
        let id = self.resolve(node).await?;
        let attributes =
            [AttributeId::DataType, AttributeId::Value].map(|a| ReadValueId::new(id.clone(), a));
        let found = self.session.read(&attributes, TimestampsToReturn::Neither, 0.0).await;
        let found = found.map_err(|error| self.broken("reading the type of", node, &error))?;
        if matches!(found.get(1), Some(DataValue { value: Some(Variant::Array(_)), .. })) {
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
        let kind = declared.or_else(|| found.get(1)?.value.as_ref()?.scalar_type_id()).ok_or_else(
            || {
                let status = found.iter().map(DataValue::status).find(StatusCode::is_bad);
                self.refused(
                    "reading the type of",
                    node,
                    status.unwrap_or(StatusCode::BadDataTypeIdUnknown),
                )
            },
        )?;
        self.data_types.lock().insert(node.clone(), kind);
        Ok(kind)
    }

    pub async fn read(&self, nodes: &[&Node]) -> Result<Vec<Variant>, Failure> {
        let mut requests = Vec::new();
        for node in nodes {
            requests.push(ReadValueId::new_value(self.resolve(node).await?));
        }
        let found = self.session.read(&requests, TimestampsToReturn::Neither, 0.0).await;
        let mut found =
            found.map_err(|error| self.broken("reading", list(nodes.iter()), &error))?.into_iter();
        let values = nodes.iter().map(|node| match found.next() {
            Some(value) if !value.status().is_bad() => Ok(value.value.unwrap_or_default()),
            other => Err(self.refused(
                "reading",
                node,
                other.map_or(StatusCode::BadNoData, |v| v.status()),
            )),
        });
        values.collect()
    }

    /// An error also says which of the writes the server refused, if it refused one.
    pub async fn write(&self, writes: &[(&Node, Variant)]) -> Result<(), (Option<usize>, Failure)> {
        let mut requests = Vec::new();
        for (node, value) in writes {
            let id = self.resolve(node).await.map_err(|failure| (None, failure))?;
            // Many controllers refuse a write that carries a timestamp or a status.
            let value = DataValue::value_only(value.clone());
            requests.push(WriteValue::new(id, AttributeId::Value, Default::default(), value));
        }
        let nodes = || writes.iter().map(|(node, _)| node);
        let statuses = self.session.write(&requests).await;
        let statuses =
            statuses.map_err(|error| (None, self.broken("writing", list(nodes()), &error)))?;
        for (place, node) in nodes().enumerate() {
            let status = statuses.get(place).copied().unwrap_or(StatusCode::BadUnknownResponse);
            if !status.is_good() {
                // The program on the controller may have changed under this session.
                self.data_types.lock().remove(*node);
                return Err((Some(place), self.refused("writing", node, status)));
            }
        }
        Ok(())
    }

    pub async fn call(&self, object: &Node, method: &Node) -> Result<Vec<Variant>, Failure> {
        let request = (self.resolve(object).await?, self.resolve(method).await?, None);
        let result = self.session.call_one(request).await;
        let result = result.map_err(|error| self.broken("calling", method, &error))?;
        match result.status_code {
            status if status.is_good() => Ok(result.output_arguments.unwrap_or_default()),
            status => Err(self.refused("calling", method, status)),
        }
    }

    pub async fn output_names(&self, method: &Node) -> Result<Vec<String>, Failure> {
        if let Some(known) = self.output_names.lock().get(method) {
            return Ok(known.clone());
        }
        let broken = |error| self.broken("reading the output arguments of", method, &error);
        let relative_path = [QualifiedName::from("OutputArguments")].as_slice().into();
        let path = BrowsePath { starting_node: self.resolve(method).await?, relative_path };
        let found =
            self.session.translate_browse_paths_to_node_ids(&[path]).await.map_err(broken)?;
        // A method without outputs has no such property.
        let Some(target) = found.into_iter().find_map(|found| found.targets?.pop()) else {
            return Ok(Vec::new());
        };
        let property = [ReadValueId::new_value(target.target_id.node_id)];
        let found =
            self.session.read(&property, TimestampsToReturn::Neither, 0.0).await.map_err(broken)?;
        let value = found.into_iter().next().unwrap_or_default();
        let status =
            Some(value.status()).filter(StatusCode::is_bad).unwrap_or(StatusCode::BadTypeMismatch);
        let arguments = value.value.unwrap_or_default().try_cast_to::<Option<Vec<Argument>>>();
        let arguments = arguments
            .map_err(|_| self.refused("reading the output arguments of", method, status))?;
        let names: Vec<_> =
            arguments.into_iter().flatten().map(|argument| argument.name.to_string()).collect();
        self.output_names.lock().insert(method.clone(), names.clone());
        Ok(names)
    }

    fn refused(&self, doing: &str, what: impl std::fmt::Display, status: StatusCode) -> Failure {
        let cause = format!("{doing} {what} at {} failed with {status}", self.url);
        Failure { cause, status, delivery: Delivery::Refused, endpoint: self.url.clone() }
    }

    fn broken(&self, doing: &str, what: impl std::fmt::Display, error: &Error) -> Failure {
        let is_unsent = error.status() == StatusCode::BadNotConnected;
        let delivery = if is_unsent { Delivery::NotSent } else { Delivery::Unknown };
        Failure { delivery, ..self.refused(doing, what, error.status()) }
    }
}

fn list(nodes: impl Iterator<Item = impl ToString>) -> String {
    nodes.map(|node| node.to_string()).collect::<Vec<_>>().join(", ")
}
