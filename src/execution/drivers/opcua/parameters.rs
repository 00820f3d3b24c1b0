//! Writes a skill's parameters to their variables, in the types that the server gives.
//!
//! A parameter without a value gets a stand-in (`Origin::Filler`), so that the value of an earlier
//! Start does not stay in force.

use opcua::types::{StatusCode, Variant, VariantScalarTypeId as Kind};

use super::convert;
use super::failure::WriteFailure;
use super::json::to_json;
use super::link::Link;
use super::operations::Assignment;
use crate::catalog::Value;
use crate::catalog::opcua::Node;
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::{Binding, Origin};
use crate::outbound::Delivery;
use crate::values::Values;

/// A variable that nobody can write holds nothing of an earlier Start, so it needs no stand-in.
const UNWRITABLE: [StatusCode; 2] = [StatusCode::BadNotWritable, StatusCode::BadUserAccessDenied];

/// A parameter, converted to the type of its variable.
struct Write<'a> {
    binding: &'a Binding<'a>,
    node: &'a Node,
    value: Variant,
}

/// Every value is converted before the first is written. Returns the stand-ins that were written.
pub async fn write_parameters(
    link: &Link,
    bindings: &[Binding<'_>],
) -> Result<Values, ExecutionError> {
    let mut writes = Vec::new();
    for binding in bindings {
        writes.extend(convert_for_server(link, binding).await?);
    }

    // The stand-ins go last, so that none is written for a command whose real values are refused.
    let (mut fillers, real): (Vec<_>, Vec<_>) = writes
        .into_iter()
        .partition(|write| write.binding.origin == Origin::Filler);
    write_all(link, &real)
        .await
        .map_err(|error| explain_failure(error, &real))?;
    while let Err(error) = write_all(link, &fillers).await {
        match error.index {
            Some(index) if index < fillers.len() && UNWRITABLE.contains(&error.failure.status) => {
                fillers.remove(index);
            }
            _ => return Err(explain_failure(error, &fillers)),
        }
    }

    let mut stand_ins = Values::new();
    for write in &fillers {
        stand_ins.insert(write.binding.name.to_owned(), to_json(&write.value));
    }
    Ok(stand_ins)
}

/// `None` for a stand-in whose variable is missing, or of a type that is never written.
async fn convert_for_server<'a>(
    link: &Link,
    binding: &'a Binding<'a>,
) -> Result<Option<Write<'a>>, ExecutionError> {
    let Some(node) = &binding.variable.node else {
        return Ok(None);
    };
    let is_filler = binding.origin == Origin::Filler;
    let kind = match link.data_type(node).await {
        Ok(kind) => kind,
        Err(failure) if is_filler && failure.delivery == Delivery::Refused => return Ok(None),
        Err(failure) => return Err(failure.into_preparation_error()),
    };
    let converted = convert::to_variant(&binding.value, kind);
    let value = match converted {
        Ok(value) => value,
        Err(_) if is_filler => match zero(kind) {
            Some(zero) => zero,
            None => return Ok(None),
        },
        Err(expected) => {
            let json = binding.value.to_json();
            let url = &link.url;
            let problem = format!(
                "must be {expected}, not {json}: {node} at {url} is {kind:?} (BadOutOfRange)"
            );
            return Err(ExecutionError::parameter(binding.name, problem));
        }
    };
    Ok(Some(Write {
        binding,
        node,
        value,
    }))
}

/// The stand-in for a parameter whose type only the server knows.
fn zero(kind: Kind) -> Option<Variant> {
    convert::to_variant(&Value::Integer(0), kind).ok()
}

async fn write_all(link: &Link, writes: &[Write<'_>]) -> Result<(), WriteFailure> {
    if writes.is_empty() {
        return Ok(());
    }
    let assignments: Vec<_> = writes
        .iter()
        .map(|write| Assignment {
            node: write.node,
            value: write.value.clone(),
        })
        .collect();
    link.write(&assignments).await
}

/// Names the parameter if the server has found its value out of range.
fn explain_failure(error: WriteFailure, writes: &[Write<'_>]) -> ExecutionError {
    let WriteFailure { index, failure } = error;
    let is_out_of_range =
        [StatusCode::BadOutOfRange, StatusCode::GoodClamped].contains(&failure.status);
    let Some(write) = index.and_then(|index| writes.get(index)) else {
        return failure.into_preparation_error();
    };
    if !is_out_of_range {
        return failure.into_preparation_error();
    }
    let problem = if write.binding.origin == Origin::Filler {
        format!(
            "needs a value, since the server does not take zero for it: {}",
            failure.cause
        )
    } else {
        format!("is out of range: {}", failure.cause)
    };
    ExecutionError::ParameterRefused {
        name: write.binding.name.to_owned(),
        problem,
    }
}
