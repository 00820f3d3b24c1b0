//! Checks that the limitations which a tenant registers mirror the schema of the method.

use serde_json::{Map, Value as Json};

use super::excerpt::json_excerpt;
use super::schema::Schema;

/// References in a schema may lead in circles. What lies beyond these limits passes unchecked.
const MAX_STEPS: usize = 200_000;
const MAX_DEPTH: usize = 200;

/// Whether limitations have the shape that the parameters' schema gives them. Unknown keys pass.
pub fn check_shape(limitations: &Json, schema: &Schema) -> Result<(), String> {
    if !limitations.is_array() && !limitations.is_object() {
        let shown = json_excerpt(limitations);
        return Err(format!("limitations are an object or a list, not {shown}"));
    }
    let mut checker = ShapeChecker { schema, steps: 0 };
    checker.check(limitations, &schema.json, "limitations", 0)
}

/// Whether the object has nothing but a numeric `min`, `max` and `step`.
pub fn is_range(fields: &Map<String, Json>) -> bool {
    fields
        .iter()
        .all(|(name, bound)| matches!(name.as_str(), "min" | "max" | "step") && bound.is_number())
}

struct ShapeChecker<'a> {
    schema: &'a Schema,
    steps: usize,
}

impl ShapeChecker<'_> {
    /// `allowed` is the part of the limitations at `path`, and `part` is the schema for it.
    fn check(
        &mut self,
        allowed: &Json,
        part: &Json,
        path: &str,
        depth: usize,
    ) -> Result<(), String> {
        if self.steps > MAX_STEPS {
            return Ok(());
        }
        self.steps += 1;
        if depth > MAX_DEPTH {
            return Ok(());
        }

        let part = self.schema.resolve(part);
        if let Some(options) = part["anyOf"].as_array() {
            return self.check_any_of(allowed, options, path, depth + 1);
        }
        let Some(type_name) = part["type"].as_str() else {
            return Ok(());
        };

        let entries = match allowed {
            Json::Array(entries) => entries.as_slice(),
            single => std::slice::from_ref(single),
        };
        for entry in entries {
            match (type_name, entry) {
                (_, Json::Null) => {}
                ("array", _) if allowed.is_array() => {
                    self.check(entry, &part["items"], path, depth + 1)?
                }
                ("object", Json::Object(fields)) => {
                    self.check_fields(fields, part, path, depth + 1)?
                }
                _ => {
                    if let Some(expected) = expected_instead(type_name, entry, allowed) {
                        let shown = json_excerpt(allowed);
                        return Err(format!("{path} must be {expected}, not {shown}"));
                    }
                }
            }
        }
        Ok(())
    }

    /// One option must fit. If none does, the error is that of the first.
    fn check_any_of(
        &mut self,
        allowed: &Json,
        options: &[Json],
        path: &str,
        depth: usize,
    ) -> Result<(), String> {
        let mut first_error = None;
        let mut has_fit = false;
        for option in options {
            match self.check(allowed, option, path, depth) {
                Ok(()) => has_fit = true,
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        match first_error {
            Some(error) if !has_fit => Err(error),
            _ => Ok(()),
        }
    }

    fn check_fields(
        &mut self,
        fields: &Map<String, Json>,
        part: &Json,
        path: &str,
        depth: usize,
    ) -> Result<(), String> {
        for (name, allowed) in fields {
            let declared = part["properties"]
                .get(name)
                .unwrap_or(&part["additionalProperties"]);
            self.check(allowed, declared, &format!("{path}.{name}"), depth)?;
        }
        Ok(())
    }
}

/// What should be there, if the entry does not suit the type. `allowed` is the list that holds the
/// entry, or the entry itself if it is in no list.
fn expected_instead(type_name: &str, entry: &Json, allowed: &Json) -> Option<String> {
    match (type_name, entry) {
        ("array", _) => Some("a list".to_owned()),
        ("number" | "integer", Json::Object(range)) if allowed.is_array() && is_range(range) => {
            let min = entry["min"].as_f64()?;
            let max = entry["max"].as_f64()?;
            (min > max).then(|| "ranges whose min is not above their max".to_owned())
        }
        ("number" | "integer", Json::Number(_))
        | ("string", Json::String(_))
        | ("boolean", Json::Bool(_)) => None,
        ("number" | "integer", _) => {
            Some("a number, or a list of numbers and of ranges with min, max and step".to_owned())
        }
        _ => Some(format!("of the type {type_name}, or a list of such")),
    }
}
