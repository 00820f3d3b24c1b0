//! Turns a JSON Schema into the template from which some clients of FINALES build their requests.
//!
//! A template has the shape of the data, with a description in place of each value, such as
//! `{"temperature": "required, float"}`. Types are written as Python prints them.

use serde_json::{Map, Value, json};

use crate::catalog::pull::Schema;

// References may lead in circles, so a template is cut off at these limits.
const MAX_DEPTH: usize = 12;
const MAX_VALUES: usize = 5_000;

pub fn template(schema: &Schema) -> Value {
    let mut writer = TemplateWriter {
        schema,
        values_written: 0,
    };
    writer.object(&schema.json, 0)
}

/// In its methods, `node` is a part of the schema, and `presence` is `required` or `optional`.
struct TemplateWriter<'a> {
    schema: &'a Schema,
    values_written: usize,
}

impl TemplateWriter<'_> {
    fn object(&mut self, node: &Value, depth: usize) -> Value {
        let node = self.schema.resolve(node);
        let mut fields = Map::new();
        for (name, property) in node["properties"].as_object().into_iter().flatten() {
            let presence = if is_required(node, name) {
                "required"
            } else {
                "optional"
            };
            if let Some(value) = self.value(property, presence, depth + 1) {
                fields.insert(name.clone(), value);
            }
        }
        Value::Object(fields)
    }

    /// `None` beyond the limits, and for a type that has no template.
    fn value(&mut self, node: &Value, presence: &str, depth: usize) -> Option<Value> {
        if depth > MAX_DEPTH || self.values_written > MAX_VALUES {
            return None;
        }
        self.values_written += 1;

        // FINALES leaves out a property that is a bare reference. A request built from such a
        // template would fail, so the reference is followed here.
        let node = self.schema.resolve(node);
        if let Some(type_name) = python_scalar_type(node) {
            return Some(format!("{presence}, {type_name}").into());
        }
        match node["type"].as_str() {
            Some("array") => Some(self.list(node, presence, depth)),
            Some("object") => Some(self.object(node, depth)),
            _ => {
                let alternatives = node["anyOf"].as_array()?;
                Some(self.any_of(alternatives, presence, depth).into())
            }
        }
    }

    /// A list with one item that stands for all.
    fn list(&mut self, node: &Value, presence: &str, depth: usize) -> Value {
        let item = self.value(&node["items"], presence, depth + 1);
        item.into_iter().collect()
    }

    /// A text such as `optional, float or str`.
    fn any_of(&mut self, alternatives: &[Value], presence: &str, depth: usize) -> String {
        let descriptions: Vec<_> = alternatives
            .iter()
            .filter_map(|alternative| self.alternative(alternative, presence, depth))
            .collect();
        let is_nullable = alternatives
            .iter()
            .any(|alternative| alternative["type"] == "null");
        let presence = if is_nullable { "optional" } else { presence };
        format!("{presence}, {}", descriptions.join(" or "))
    }

    fn alternative(&mut self, alternative: &Value, presence: &str, depth: usize) -> Option<String> {
        let node = self.schema.resolve(alternative);
        let dictionary_values = &alternative["additionalProperties"];
        if let Some(type_name) = python_scalar_type(node).or(python_scalar_type(dictionary_values))
        {
            return Some(type_name.to_owned());
        }

        match node["type"].as_str()? {
            "array" => Some(self.list_or_tuple(node, presence, depth)),
            "object" if dictionary_values.is_object() => {
                let key = format!("{presence}, str");
                let value = self.object(dictionary_values, depth);
                Some(python_repr(&json!({ key: value })))
            }
            "object" => Some(python_repr(&self.object(node, depth))),
            _ => None,
        }
    }

    /// An array of a fixed length is written as a tuple.
    fn list_or_tuple(&mut self, node: &Value, presence: &str, depth: usize) -> String {
        let items: Value = match node["prefixItems"].as_array() {
            Some(items) => items.iter().filter_map(python_scalar_type).collect(),
            None => self.list(node, presence, depth),
        };
        let list = python_repr(&items);

        let has_fixed_length = node.get("maxItems") == Some(&node["minItems"]);
        if !has_fixed_length {
            return list;
        }
        let without_brackets = &list[1..list.len() - 1];
        if items.as_array().is_some_and(|items| items.len() == 1) {
            format!("({without_brackets},)")
        } else {
            format!("({without_brackets})")
        }
    }
}

fn is_required(object: &Value, property: &str) -> bool {
    let required = object["required"].as_array();
    required.is_some_and(|names| names.iter().any(|name| name == property))
}

fn python_scalar_type(node: &Value) -> Option<&'static str> {
    match node["type"].as_str()? {
        "number" => Some("float"),
        "integer" => Some("int"),
        "string" => Some("str"),
        "boolean" => Some("bool"),
        _ => None,
    }
}

/// A template as Python's `repr` prints it. A template holds only lists, objects and strings.
fn python_repr(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            let items: Vec<_> = items.iter().map(python_repr).collect();
            format!("[{}]", items.join(", "))
        }
        Value::Object(fields) => {
            let fields: Vec<_> = fields
                .iter()
                .map(|(name, value)| format!("{}: {}", python_string(name), python_repr(value)))
                .collect();
            format!("{{{}}}", fields.join(", "))
        }
        other => python_string(other.as_str().unwrap_or_default()),
    }
}

fn python_string(text: &str) -> String {
    let quote = if text.contains('\'') && !text.contains('"') {
        "\""
    } else {
        "'"
    };
    let escaped = text
        .replace('\\', "\\\\")
        .replace(quote, &format!("\\{quote}"));
    format!("{quote}{escaped}{quote}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_property_is_described_by_its_presence_and_its_python_type() {
        let number = json!({ "type": "number" });
        let tuple =
            json!({ "type": "array", "prefixItems": [number], "minItems": 1, "maxItems": 1 });
        let cases = [
            (number.clone(), json!("required, float")),
            (
                json!({ "type": "array", "items": number }),
                json!(["required, float"]),
            ),
            (
                json!({ "anyOf": [number, { "type": "null" }] }),
                json!("optional, float"),
            ),
            (
                json!({ "anyOf": [number, tuple] }),
                json!("required, float or ('float',)"),
            ),
        ];
        for (property, expected) in cases {
            let schema = Schema::new(json!({ "properties": { "x": property }, "required": ["x"] }));
            assert_eq!(template(&schema), json!({ "x": expected }));
        }
    }
}
