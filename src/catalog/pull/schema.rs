//! The JSON Schema of a method's parameters or results.

use std::fmt;
use std::sync::{Arc, OnceLock};

use jsonschema::Validator;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value as Json;

use crate::catalog::{ValueType, Variable};
use crate::vocabulary::namespace::{RDF, XSD};

const MAX_FAULTS: usize = 5;
const MAX_REFERENCES: usize = 32;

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

    /// Why nothing can be checked against it, if so.
    pub fn flaw(&self) -> Option<&str> {
        self.validator().err()
    }

    fn validator(&self) -> Result<&Validator, &str> {
        let build = || {
            let built = jsonschema::options().offline().build(&self.json);
            built.map_err(|error| format!("{error}; only references within a schema are followed"))
        };
        self.validator
            .get_or_init(build)
            .as_ref()
            .map_err(String::as_str)
    }

    /// The error names each field that is wrong. The values of the fields in `open` do not count.
    pub fn check(&self, value: &Json, open: &[&str]) -> Result<(), String> {
        let validator = self
            .validator()
            .map_err(|flaw| format!("the schema is unusable: {flaw}"))?;
        let faults = validator.iter_errors(value).filter_map(|error| {
            let field = error
                .instance_path()
                .as_str()
                .trim_start_matches('/')
                .replace('/', ".");
            let fault = error.masked_with(super::limitation::shortened(error.instance()));
            match field.split('.').next().unwrap_or_default() {
                "" => Some(fault.to_string()),
                first if open.contains(&first) => None,
                _ => Some(format!("{field}: {fault}")),
            }
        });
        let faults = Vec::from_iter(faults.take(MAX_FAULTS));
        if faults.is_empty() {
            Ok(())
        } else {
            Err(faults.join("; "))
        }
    }

    /// What a part of this schema stands for, behind references and an `allOf` with one member.
    pub fn resolve<'a>(&'a self, mut part: &'a Json) -> &'a Json {
        for _ in 0..MAX_REFERENCES {
            let pointer = part["$ref"]
                .as_str()
                .and_then(|target| target.strip_prefix('#'));
            let target = pointer.and_then(|to| {
                self.json
                    .pointer(&percent_decode_str(to).decode_utf8_lossy())
            });
            match (target, part["allOf"].as_array().map(Vec::as_slice)) {
                (Some(next), _) | (None, Some([next])) => part = next,
                _ => break,
            }
        }
        part
    }

    /// One for each property at the top.
    pub(super) fn variables(&self, iri_prefix: &str) -> Vec<Variable> {
        let root = self.resolve(&self.json);
        let text = |value: &Json| {
            value
                .as_str()
                .map_or_else(|| value.to_string(), str::to_owned)
        };
        let variable = |(name, declared): (&String, &Json)| {
            let mut part = self.resolve(declared);
            let options = part["anyOf"].as_array().into_iter().flatten();
            if let [only] = Vec::from_iter(options.filter(|option| option["type"] != "null"))[..] {
                part = self.resolve(only);
            }
            let type_name = match part["type"].as_str() {
                Some("number") => format!("{XSD}double"),
                Some(plain @ ("integer" | "string" | "boolean")) => format!("{XSD}{plain}"),
                _ => format!("{RDF}JSON"),
            };
            let iri = format!(
                "{iri_prefix}{}",
                utf8_percent_encode(name, NON_ALPHANUMERIC)
            );
            Variable {
                iri: iri.as_str().into(),
                name: Some(name.clone()),
                value_type: ValueType::named(&type_name),
                type_name: Some(type_name),
                required: root["required"]
                    .as_array()
                    .is_some_and(|all| all.iter().any(|one| one == name)),
                default: Some(&declared["default"])
                    .filter(|value| !value.is_null())
                    .map(text),
                options: part["enum"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .map(text)
                    .collect(),
                node: None,
                node_default: None,
            }
        };
        root["properties"]
            .as_object()
            .into_iter()
            .flatten()
            .map(variable)
            .collect()
    }
}
