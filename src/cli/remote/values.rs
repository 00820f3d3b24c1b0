//! Turns the `NAME=VALUE` that a person types into JSON, and never into another value.

use serde_json::{Map, Value};

use super::{Remote, field, items};
use crate::catalog::{ValueType, decimal_comma_refusal};
use crate::cli::Failure;

/// Adds a parameter of a skill or a capability, which is given as the API lists it.
pub fn add_parameter(
    parameters: &mut Map<String, Value>,
    thing: &Value,
    name: &str,
    text: &str,
) -> Result<(), Failure> {
    if parameters.contains_key(name) {
        return Err(format!("the parameter {name:?} is given twice").into());
    }
    let skills = items(&thing["skillDtos"]).iter().chain([thing]);
    let types = Vec::from_iter(skills.filter_map(|skill| parameter_type(skill, name)));
    refuse_decimal_comma(name, text, &types)?;
    // As the skill declares it, so that 007 stays a text where a text is asked for.
    let value = match types.first() {
        None | Some(ValueType::Any) => guess(text),
        Some(known) => known
            .read_text(text)
            .map_or_else(|| text.into(), |value| value.to_json()),
    };
    parameters.insert(name.to_owned(), value);
    Ok(())
}

/// A default of an order. Without an id, the order is not placed yet, and any skill may take it.
pub async fn order_default(
    remote: &Remote,
    order_id: Option<&str>,
    name: &str,
    text: &str,
) -> Result<Value, Failure> {
    if decimal_comma_refusal(name, text).is_some() {
        let listing = remote.get(&["skills"]).await?;
        let mut skills = Vec::from_iter(items(&listing));
        if let Some(id) = order_id {
            let order = remote.get(&["orders", id]).await?;
            skills.retain(|skill| {
                items(&order["steps"])
                    .iter()
                    .any(|step| may_use(step, skill))
            });
        }
        let types = Vec::from_iter(
            skills
                .iter()
                .filter_map(|skill| parameter_type(skill, name)),
        );
        refuse_decimal_comma(name, text, &types)?;
    }
    Ok(guess(text))
}

/// An output of an order's step. It has the type of the parameters that later steps fill with it.
pub async fn step_output(
    remote: &Remote,
    order_id: &str,
    step_name: &str,
    name: &str,
    text: &str,
) -> Result<Value, Failure> {
    if decimal_comma_refusal(name, text).is_some() {
        let skills = remote.get(&["skills"]).await?;
        let order = remote.get(&["orders", order_id]).await?;
        let mut types = Vec::new();
        for step in items(&order["steps"]) {
            for (parameter, source) in step["parametersFrom"].as_object().into_iter().flatten() {
                if source["step"] == step_name && source["output"] == name {
                    let takers = items(&skills).iter().filter(|skill| may_use(step, skill));
                    types.extend(takers.filter_map(|skill| parameter_type(skill, parameter)));
                }
            }
        }
        refuse_decimal_comma(name, text, &types)?;
    }
    Ok(guess(text))
}

fn may_use(step: &Value, skill: &Value) -> bool {
    match step["skillIri"].as_str() {
        Some(iri) => skill["skillIri"] == iri,
        None => items(&skill["capabilityIris"]).contains(&step["capabilityIri"]),
    }
}

fn parameter_type(skill: &Value, name: &str) -> Option<ValueType> {
    let parameters = items(&skill["skillParameterDtos"]);
    let declared = parameters
        .iter()
        .find(|one| one["name"] == name || one["iri"] == name)?;
    Some(ValueType::named(field(declared, "type")))
}

/// `types` are those of the parameters that may get the value. The registry refuses `12,5` for a
/// declared number, but passes it on to a parameter without a type, whose device may misread it.
fn refuse_decimal_comma(name: &str, text: &str, types: &[ValueType]) -> Result<(), Failure> {
    let is_text = types.contains(&ValueType::Text) && !types.contains(&ValueType::Any);
    match decimal_comma_refusal(name, text) {
        Some(refusal) if !is_text => Err(refusal.into()),
        _ => Ok(()),
    }
}

/// What reads as JSON is that, and anything else a string.
fn guess(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| text.into())
}
