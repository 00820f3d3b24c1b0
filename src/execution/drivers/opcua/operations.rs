//! What the driver does on a server: it reads and writes variables, and calls methods.

use opcua::types::{
    Argument, AttributeId, BrowsePath, DataValue, QualifiedName, ReadValueId, StatusCode, Variant,
    VariantScalarTypeId, WriteValue,
};

use super::failure::{Failure, WriteFailure};
use super::link::{Link, Sample};
use super::{status, structures};
use crate::catalog::opcua::Node;
use crate::outbound::Delivery;

/// A value to write to a variable.
pub struct Assignment<'a> {
    pub node: &'a Node,
    pub value: Variant,
}

impl Link {
    /// The type that a value written to the variable must have. For an enumeration or another
    /// derived type, that is the type of the value that the variable holds.
    pub async fn data_type(&self, node: &Node) -> Result<VariantScalarTypeId, Failure> {
        const DOING: &str = "reading the type of";

        if let Some(known) = self.data_types.lock().get(node) {
            return Ok(*known);
        }
        let id = self.resolve(node).await?;
        let requests = [AttributeId::DataType, AttributeId::Value]
            .map(|attribute| ReadValueId::new(id.clone(), attribute));
        let found = self
            .read_attributes(&requests)
            .await
            .map_err(|error| self.request_failed(DOING, node, error))?;
        let declared = found.first().and_then(|found| found.value.as_ref());
        let current = found.get(1).and_then(|found| found.value.as_ref());

        if matches!(current, Some(Variant::Array(_))) {
            let doing = "writing one value to the array";
            return Err(self.refused(doing, node, StatusCode::BadTypeMismatch));
        }
        let kind = declared
            .and_then(built_in_type)
            .or_else(|| current?.scalar_type_id());
        let Some(kind) = kind else {
            let status = found.iter().map(DataValue::status).find(StatusCode::is_bad);
            let status = status.unwrap_or(StatusCode::BadDataTypeIdUnknown);
            return Err(self.refused(DOING, node, status));
        };
        self.data_types.lock().insert(node.clone(), kind);
        Ok(kind)
    }

    /// Reads in the given order, and fails unless every value is Good. It also fails while the
    /// server is not running, because its values then say nothing about the machine.
    pub async fn read(&self, nodes: &[&Node]) -> Result<Vec<Sample>, Failure> {
        let failed = |error| self.request_failed("reading", join_names(nodes), error);
        if !self.is_running() {
            self.read_server_state().await.map_err(failed)?;
        }
        if let Some(problem) = self.state_problem() {
            let failure = self.refused("reading", join_names(nodes), StatusCode::BadServerHalted);
            return Err(failure.with_detail(&problem));
        }

        let mut requests = Vec::new();
        for node in nodes {
            requests.push(ReadValueId::new_value(self.resolve(node).await?));
        }
        let found = self.read_attributes(&requests).await.map_err(failed)?;

        let mut samples = Vec::new();
        for (node, value) in nodes.iter().zip(found) {
            let sample =
                Sample::of(value).map_err(|status| self.refused("reading", node, status))?;
            samples.push(sample);
        }
        let values = samples.iter_mut().map(|sample| &mut sample.value).collect();
        structures::decode_all(self, values).await;
        Ok(samples)
    }

    /// Writes in the given order. It succeeds only if every value has arrived as it was given.
    pub async fn write(&self, assignments: &[Assignment<'_>]) -> Result<(), WriteFailure> {
        let nodes: Vec<_> = assignments
            .iter()
            .map(|assignment| assignment.node)
            .collect();
        let requests = self.write_requests(assignments).await?;
        let mut written = 0;
        for batch in requests.chunks(self.limits.write) {
            let mut statuses = match self.request(self.session.write(batch)).await {
                Ok(statuses) => statuses.into_iter(),
                Err(mut error) => {
                    // Once a batch is written, nothing proves that the server has not acted.
                    if written > 0 {
                        error.delivery = Delivery::Unknown;
                    }
                    let failure = self.request_failed("writing", join_names(&nodes), error);
                    return Err(WriteFailure {
                        index: None,
                        failure,
                    });
                }
            };

            for (index, node) in nodes.iter().enumerate().skip(written).take(batch.len()) {
                let status = statuses.next().unwrap_or(StatusCode::BadUnknownResponse);
                if !status::is_written_as_given(status) {
                    // The program on the controller may have changed under this session.
                    self.data_types.lock().remove(*node);
                    let failure = self.failure("writing", node, status, status::delivery(status));
                    return Err(WriteFailure::at(index, failure));
                }
            }
            written += batch.len();
        }
        Ok(())
    }

    async fn write_requests(
        &self,
        assignments: &[Assignment<'_>],
    ) -> Result<Vec<WriteValue>, WriteFailure> {
        let mut requests = Vec::new();
        for (index, assignment) in assignments.iter().enumerate() {
            let id = self
                .resolve(assignment.node)
                .await
                .map_err(|failure| WriteFailure::at(index, failure))?;
            // Many controllers refuse a write that carries a timestamp or a status.
            let value = DataValue::value_only(assignment.value.clone());
            let whole_value = Default::default();
            requests.push(WriteValue::new(id, AttributeId::Value, whole_value, value));
        }
        Ok(requests)
    }

    /// Calls a method without input arguments, and returns its output arguments.
    pub async fn call(&self, object: &Node, method: &Node) -> Result<Vec<Variant>, Failure> {
        let object_id = self.resolve(object).await?;
        let method_id = self.resolve(method).await?;
        let calling = self.session.call_one((object_id, method_id, None));
        let result = self.request(calling).await;
        let result = result.map_err(|error| self.request_failed("calling", method, error))?;
        let status = result.status_code;
        if !status.is_good() {
            return Err(self.failure("calling", method, status, status::delivery(status)));
        }
        let mut outputs = result.output_arguments.unwrap_or_default();
        structures::decode_all(self, outputs.iter_mut().collect()).await;
        Ok(outputs)
    }

    /// The names of a method's output arguments, in their order.
    pub async fn output_names(&self, method: &Node) -> Result<Vec<String>, Failure> {
        const DOING: &str = "reading the output arguments of";

        if let Some(known) = self.output_names.lock().get(method) {
            return Ok(known.clone());
        }
        let failed = |error| self.request_failed(DOING, method, error);
        let relative_path = [QualifiedName::from("OutputArguments")].as_slice().into();
        let paths = [BrowsePath {
            starting_node: self.resolve(method).await?,
            relative_path,
        }];
        let translation = self.session.translate_browse_paths_to_node_ids(&paths);
        let found = self.request(translation).await.map_err(failed)?;
        // A method without outputs has no such property.
        let Some(target) = found.into_iter().find_map(|found| found.targets?.pop()) else {
            return Ok(Vec::new());
        };

        let property = [ReadValueId::new_value(target.target_id.node_id)];
        let found = self.read_attributes(&property).await.map_err(failed)?;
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
}

/// The built-in type that a DataType attribute names. `None` for a derived type, and for the type
/// that allows any value.
fn built_in_type(data_type: &Variant) -> Option<VariantScalarTypeId> {
    let Variant::NodeId(id) = data_type else {
        return None;
    };
    match VariantScalarTypeId::try_from(&**id).ok()? {
        VariantScalarTypeId::Variant => None,
        kind => Some(kind),
    }
}

fn join_names(nodes: &[&Node]) -> String {
    let names: Vec<_> = nodes.iter().map(ToString::to_string).collect();
    names.join(", ")
}
