//! A schema as the template from which some clients build their requests.

use std::cell::Cell;

use serde_json::{Map, Value, json};

use crate::catalog::pull::Schema;

/// References may lead in circles.
const MAX_DEPTH: usize = 12;
const MAX_PARTS: usize = 5_000;

pub fn template(schema: &Schema) -> Value {
    Writer {
        schema,
        parts: Cell::new(0),
    }
    .object(&schema.json, 0)
}

struct Writer<'a> {
    schema: &'a Schema,
    parts: Cell<usize>,
}

impl Writer<'_> {
    fn object(&self, part: &Value, depth: usize) -> Value {
        let part = self.schema.resolve(part);
        let entry = |(name, property): (&String, &Value)| {
            let is_required = part["required"]
                .as_array()
                .is_some_and(|all| all.iter().any(|one| one == name));
            Some((
                name.clone(),
                self.value(
                    property,
                    if is_required { "required" } else { "optional" },
                    depth + 1,
                )?,
            ))
        };
        Map::from_iter(
            part["properties"]
                .as_object()
                .into_iter()
                .flatten()
                .filter_map(entry),
        )
        .into()
    }

    /// FINALES leaves out a property that is a bare reference; a request built from that would fail.
    fn value(&self, part: &Value, need: &str, depth: usize) -> Option<Value> {
        if depth > MAX_DEPTH || self.parts.replace(self.parts.get() + 1) > MAX_PARTS {
            return None;
        }
        let part = self.schema.resolve(part);
        Some(
            match (
                scalar(part),
                part["type"].as_str(),
                part["anyOf"].as_array(),
            ) {
                (Some(name), ..) => format!("{need}, {name}").into(),
                (_, Some("array"), _) => self.list(part, need, depth),
                (_, Some("object"), _) => self.object(part, depth),
                (.., Some(options)) => {
                    let shown = Vec::from_iter(
                        options
                            .iter()
                            .filter_map(|option| self.option(option, need, depth)),
                    );
                    let is_nullable = options.iter().any(|option| option["type"] == "null");
                    format!(
                        "{}, {}",
                        if is_nullable { "optional" } else { need },
                        shown.join(" or ")
                    )
                    .into()
                }
                _ => return None,
            },
        )
    }

    fn list(&self, part: &Value, need: &str, depth: usize) -> Value {
        Value::from_iter(self.value(&part["items"], need, depth + 1))
    }

    fn option(&self, option: &Value, need: &str, depth: usize) -> Option<String> {
        let (part, entries) = (self.schema.resolve(option), &option["additionalProperties"]);
        if let Some(name) = scalar(part).or(scalar(entries)) {
            return Some(name.to_owned());
        }
        match part["type"].as_str()? {
            "array" => {
                let fixed = part["prefixItems"]
                    .as_array()
                    .map(|items| Value::from_iter(items.iter().filter_map(scalar)));
                let items = fixed.unwrap_or_else(|| self.list(part, need, depth));
                let (text, is_one) = (
                    python(&items),
                    items.as_array().is_some_and(|all| all.len() == 1),
                );
                let is_tuple = part
                    .get("maxItems")
                    .is_some_and(|most| *most == part["minItems"]);
                Some(if is_tuple {
                    format!(
                        "({}{})",
                        &text[1..text.len() - 1],
                        if is_one { "," } else { "" }
                    )
                } else {
                    text
                })
            }
            "object" if entries.is_object() => Some(python(
                &json!({ format!("{need}, str"): self.object(entries, depth) }),
            )),
            "object" => Some(python(&self.object(part, depth))),
            _ => None,
        }
    }
}

fn scalar(part: &Value) -> Option<&'static str> {
    let names = [
        ("number", "float"),
        ("integer", "int"),
        ("string", "str"),
        ("boolean", "bool"),
    ];
    names
        .into_iter()
        .find_map(|(ours, python)| (part["type"] == ours).then_some(python))
}

/// As Python prints it.
fn python(value: &Value) -> String {
    let quoted = |text: &str| {
        let quote = if text.contains('\'') && !text.contains('"') {
            "\""
        } else {
            "'"
        };
        format!(
            "{quote}{}{quote}",
            text.replace('\\', "\\\\")
                .replace(quote, &format!("\\{quote}"))
        )
    };
    match value {
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(python)).join(", ")),
        Value::Object(fields) => {
            let fields = fields
                .iter()
                .map(|(name, value)| format!("{}: {}", quoted(name), python(value)));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
        other => quoted(other.as_str().unwrap_or_default()),
    }
}
