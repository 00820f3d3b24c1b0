//! Turns the `NAME=VALUE` that a person types into JSON, and never into another value.

use serde_json::{Map, Value};

use super::api::Remote;
use super::json::{entries, items, str_field};
use crate::catalog::{ValueType, decimal_comma_refusal};
use crate::cli::failure::Failure;

/// A `NAME=VALUE` from the command line.
#[derive(Clone)]
pub struct Assignment {
    pub name: String,
    /// The value as it was typed.
    pub text: String,
}

pub fn parse_assignment(argument: &str) -> Result<Assignment, &'static str> {
    let (name, text) = argument.split_once('=').ok_or("write it like NAME=VALUE")?;
    Ok(Assignment {
        name: name.to_owned(),
        text: text.to_owned(),
    })
}

/// Adds a value to the parameters for `thing`, which is a skill or a capability as the API lists
/// it.
pub fn add_parameter(
    parameters: &mut Map<String, Value>,
    thing: &Value,
    assignment: &Assignment,
) -> Result<(), Failure> {
    let Assignment { name, text } = assignment;
    if parameters.contains_key(name) {
        return Err(format!("the parameter {name:?} is given twice").into());
    }
    // A capability lists its skills, and a skill has the parameters itself.
    let skills = items(&thing["skillDtos"]).iter().chain([thing]);
    let types = parameter_types(skills, name);
    refuse_decimal_comma(name, text, &types)?;

    // The declared type decides, so that 007 stays a text where a text is asked for.
    let value = match types.first() {
        None | Some(ValueType::Any) => json_or_string(text),
        Some(declared) => match declared.read_text(text) {
            Some(value) => value.to_json(),
            None => Value::from(text.as_str()),
        },
    };
    parameters.insert(name.clone(), value);
    Ok(())
}

/// Reads a default of an order. Without an id, the order is not placed yet, and any skill may get
/// the value.
pub async fn order_default(
    remote: &Remote,
    order_id: Option<&str>,
    assignment: &Assignment,
) -> Result<Value, Failure> {
    let Assignment { name, text } = assignment;
    // The types only matter for a decimal comma, so they are fetched only then.
    if decimal_comma_refusal(name, text).is_some() {
        let listing = remote.get(&["skills"]).await?;
        let mut skills: Vec<&Value> = items(&listing).iter().collect();
        if let Some(id) = order_id {
            let order = remote.get(&["orders", id]).await?;
            let steps = items(&order["steps"]);
            skills.retain(|skill| steps.iter().any(|step| step_may_use(step, skill)));
        }
        refuse_decimal_comma(name, text, &parameter_types(skills, name))?;
    }
    Ok(json_or_string(text))
}

/// Reads an output of an order's step. The output has the type of the parameters that later steps
/// fill with it.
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
            for (parameter, source) in entries(&step["parametersFrom"]) {
                if source["step"] == step_name && source["output"] == name {
                    let candidates = items(&skills)
                        .iter()
                        .filter(|skill| step_may_use(step, skill));
                    types.extend(parameter_types(candidates, parameter));
                }
            }
        }
        refuse_decimal_comma(name, text, &types)?;
    }
    Ok(json_or_string(text))
}

fn step_may_use(step: &Value, skill: &Value) -> bool {
    match step["skillIri"].as_str() {
        Some(iri) => skill["skillIri"] == iri,
        None => items(&skill["capabilityIris"]).contains(&step["capabilityIri"]),
    }
}

/// The type of the parameter with this name or IRI, in each skill that has one.
fn parameter_types<'a>(skills: impl IntoIterator<Item = &'a Value>, name: &str) -> Vec<ValueType> {
    let mut types = Vec::new();
    for skill in skills {
        let declared = items(&skill["skillParameterDtos"])
            .iter()
            .find(|parameter| parameter["name"] == name || parameter["iri"] == name);
        if let Some(parameter) = declared {
            types.push(ValueType::named(str_field(parameter, "type")));
        }
    }
    types
}

/// Refuses a value like `12,5`, unless it is meant as a text.
///
/// `types` are those of the parameters that may get the value. The registry refuses `12,5` for a
/// declared number, but passes it on to a parameter without a type, whose device may misread it.
fn refuse_decimal_comma(name: &str, text: &str, types: &[ValueType]) -> Result<(), Failure> {
    let is_text = types.contains(&ValueType::Text) && !types.contains(&ValueType::Any);
    match decimal_comma_refusal(name, text) {
        Some(refusal) if !is_text => Err(refusal.into()),
        _ => Ok(()),
    }
}

/// What reads as JSON is that JSON, and anything else is a string.
fn json_or_string(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| text.into())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_typed_value_gets_the_type_that_the_skill_declares() {
        let skill = json!({ "skillParameterDtos": [{ "name": "label", "type": "string" }] });
        let cases = [
            ("label=7", Some(json!("7"))),
            ("label=12,5", Some(json!("12,5"))),
            ("untyped=7", Some(json!(7))),
            ("untyped=a=b", Some(json!("a=b"))),
            ("untyped=12,5", None),
        ];
        for (argument, expected) in cases {
            let assignment = parse_assignment(argument).unwrap();
            let mut parameters = Map::new();
            let outcome = add_parameter(&mut parameters, &skill, &assignment);
            assert_eq!(outcome.is_ok(), expected.is_some(), "{argument}");
            assert_eq!(parameters.remove(&assignment.name), expected, "{argument}");
        }
    }
}
