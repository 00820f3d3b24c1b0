//! The JSON Schema of a method's parameters or results.

use std::fmt;
use std::sync::{Arc, OnceLock};

use jsonschema::{ValidationError, Validator};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value as Json;

use super::excerpt::json_excerpt;
use crate::catalog::value::ValueType;
use crate::catalog::variable::Variable;
use crate::vocabulary::namespace::{RDF, XSD};

const MAX_REPORTED_ERRORS: usize = 5;
/// References may lead in circles.
const MAX_REFERENCES: usize = 32;

/// A schema, which is compiled when it is first used.
#[derive(Clone)]
pub struct Schema {
    pub json: Json,
    validator: Arc<OnceLock<Result<Validator, String>>>,
}

impl fmt::Debug for Schema {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.json.fmt(formatter)
    }
}

impl Schema {
    pub fn new(json: Json) -> Self {
        Self {
            json,
            validator: Arc::default(),
        }
    }

    /// Why nothing can be checked against the schema, if that is so.
    pub fn compile_error(&self) -> Option<&str> {
        self.validator().err()
    }

    fn validator(&self) -> Result<&Validator, &str> {
        let compiled = self.validator.get_or_init(|| {
            let built = jsonschema::options().offline().build(&self.json);
            built.map_err(|error| format!("{error}; only references within a schema are followed"))
        });
        compiled.as_ref().map_err(String::as_str)
    }

    /// The error names each field that is wrong. The values of `unchecked_fields` do not count.
    pub fn check(&self, value: &Json, unchecked_fields: &[&str]) -> Result<(), String> {
        let validator = self
            .validator()
            .map_err(|reason| format!("the schema is unusable: {reason}"))?;
        let errors: Vec<String> = validator
            .iter_errors(value)
            .filter_map(|error| describe_error(&error, unchecked_fields))
            .take(MAX_REPORTED_ERRORS)
            .collect();
        if errors.is_empty() {
            Ok(())
        } else {
            Err(errors.join("; "))
        }
    }

    /// What a part of this schema stands for, behind references and an `allOf` with one member.
    pub fn resolve<'a>(&'a self, mut part: &'a Json) -> &'a Json {
        for _ in 0..MAX_REFERENCES {
            if let Some(target) = self.reference_target(part) {
                part = target;
            } else if let Some([only]) = part["allOf"].as_array().map(Vec::as_slice) {
                part = only;
            } else {
                break;
            }
        }
        part
    }

    fn reference_target(&self, part: &Json) -> Option<&Json> {
        let pointer = part["$ref"].as_str()?.strip_prefix('#')?;
        self.json
            .pointer(&percent_decode_str(pointer).decode_utf8_lossy())
    }

    /// Like [`Self::resolve`], but also looks behind an `anyOf` that only adds null to one type.
    fn resolve_nullable<'a>(&'a self, part: &'a Json) -> &'a Json {
        let part = self.resolve(part);
        let options = items_of(&part["anyOf"]).iter();
        let not_null: Vec<&Json> = options.filter(|option| option["type"] != "null").collect();
        match not_null[..] {
            [only] => self.resolve(only),
            _ => part,
        }
    }

    /// One variable for each property at the top of the schema.
    pub(super) fn variables(&self, iri_prefix: &str) -> Vec<Variable> {
        let root = self.resolve(&self.json);
        let Some(properties) = root["properties"].as_object() else {
            return Vec::new();
        };

        let mut variables = Vec::new();
        for (name, declared) in properties {
            let part = self.resolve_nullable(declared);
            let type_name = datatype_iri(part);
            let encoded_name = utf8_percent_encode(name, NON_ALPHANUMERIC);
            let default = match &declared["default"] {
                Json::Null => None,
                value => Some(as_text(value)),
            };
            variables.push(Variable {
                iri: format!("{iri_prefix}{encoded_name}").as_str().into(),
                name: Some(name.clone()),
                value_type: ValueType::named(&type_name),
                type_name: Some(type_name),
                required: items_of(&root["required"])
                    .iter()
                    .any(|field| field == name),
                default,
                options: items_of(&part["enum"]).iter().map(as_text).collect(),
                node: None,
                node_default: None,
            });
        }
        variables
    }
}

/// `None` if the error is within one of the unchecked fields.
fn describe_error(error: &ValidationError<'_>, unchecked_fields: &[&str]) -> Option<String> {
    let path = error
        .instance_path()
        .as_str()
        .trim_start_matches('/')
        .replace('/', ".");
    let message = error.masked_with(json_excerpt(error.instance()));
    let top_field = path.split('.').next().unwrap_or_default();
    if top_field.is_empty() {
        Some(message.to_string())
    } else if unchecked_fields.contains(&top_field) {
        None
    } else {
        Some(format!("{path}: {message}"))
    }
}

fn datatype_iri(part: &Json) -> String {
    match part["type"].as_str() {
        Some("number") => format!("{XSD}double"),
        Some(name @ ("integer" | "string" | "boolean")) => format!("{XSD}{name}"),
        _ => format!("{RDF}JSON"),
    }
}

/// Anything but an array has no items.
fn items_of(value: &Json) -> &[Json] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A string without its quotes, and any other value as JSON.
fn as_text(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        _ => value.to_string(),
    }
}
