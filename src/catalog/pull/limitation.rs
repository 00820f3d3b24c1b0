//! Checks the parameters of a request against the limitations of a tenant.
//!
//! Limitations mirror a method's parameters, with what a tenant allows in place of each value.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::excerpt::{excerpt, json_excerpt};
pub use super::shape::check_shape;
use super::shape::is_range;

/// The fraction of a step by which a number may miss it, since floating-point numbers are rounded.
const STEP_TOLERANCE: f64 = 1e-6;

/// The error names the parameter that is out of bounds.
pub fn check(limitations: &Json, parameters: &Json) -> Result<(), String> {
    let Err(mismatch) = check_value(limitations, parameters) else {
        return Ok(());
    };
    let name = mismatch.path.strip_prefix('.').unwrap_or("the request");
    let allowed: Vec<String> = mismatch.allowed.into_iter().map(describe).collect();
    Err(format!(
        "{name} is {}, but it takes {}",
        json_excerpt(mismatch.value),
        excerpt(allowed.join(" or "))
    ))
}

/// A value that the limitations do not allow.
struct Mismatch<'a> {
    /// Where the value is, such as `.mixture[0].name`.
    path: String,
    value: &'a Json,
    /// The alternatives that would be allowed there.
    allowed: Vec<&'a Json>,
}

type Checked<'a> = Result<(), Mismatch<'a>>;

impl Mismatch<'_> {
    fn with_path_prefix(self, prefix: String) -> Self {
        Self {
            path: prefix + &self.path,
            ..self
        }
    }
}

fn check_value<'a>(allowed: &'a Json, value: &'a Json) -> Checked<'a> {
    match (allowed, value) {
        (_, Json::Null) => Ok(()),
        (Json::Array(entries), Json::Array(items)) => check_array(entries, items),
        (Json::Array(options), _) => {
            any_of(options.iter().map(|option| check_value(option, value)))
        }
        (Json::Object(fields), _) if fields.is_empty() => Ok(()),
        (Json::Object(fields), _) if fields.len() == 1 && fields.contains_key("anyOf") => {
            check_value(&allowed["anyOf"], value)
        }
        (_, Json::Array(items)) => check_each(items, |item| check_value(allowed, item)),
        (Json::Object(fields), Json::Object(_)) => {
            for (name, field) in fields {
                check_value(field, &value[name])
                    .map_err(|mismatch| mismatch.with_path_prefix(format!(".{name}")))?;
            }
            Ok(())
        }
        _ if allows_scalar(allowed, value) => Ok(()),
        _ => Err(Mismatch {
            path: String::new(),
            value,
            allowed: vec![allowed],
        }),
    }
}

/// Each inner list describes one allowed array. Entries outside of any describe one more.
fn check_array<'a>(entries: &'a [Json], items: &'a [Json]) -> Checked<'a> {
    let inner_lists = entries.iter().filter_map(Json::as_array);
    let mut lists: Vec<Vec<&Json>> = inner_lists.map(|list| list.iter().collect()).collect();
    let loose: Vec<&Json> = entries.iter().filter(|entry| !entry.is_array()).collect();
    if !loose.is_empty() {
        lists.push(loose);
    }

    any_of(lists.iter().map(|list| {
        check_each(items, |item| {
            any_of(list.iter().map(|entry| check_value(entry, item)))
        })
    }))
}

fn check_each<'a>(items: &'a [Json], check: impl Fn(&'a Json) -> Checked<'a>) -> Checked<'a> {
    for (index, item) in items.iter().enumerate() {
        check(item).map_err(|mismatch| mismatch.with_path_prefix(format!("[{index}]")))?;
    }
    Ok(())
}

/// Passes if one alternative does. No alternative at all is no restriction.
fn any_of<'a>(alternatives: impl Iterator<Item = Checked<'a>>) -> Checked<'a> {
    let mut mismatches = Vec::new();
    for alternative in alternatives {
        match alternative {
            Ok(()) => return Ok(()),
            Err(mismatch) => mismatches.push(mismatch),
        }
    }
    let Some(index) = most_telling(&mismatches) else {
        return Ok(());
    };

    let mut reported = mismatches.remove(index);
    for other in mismatches {
        if other.path == reported.path {
            reported.allowed.extend(other.allowed);
        }
    }
    Err(reported)
}

/// The index of the first mismatch with the rarest path. Most alternatives fail in the field that
/// says what they are, and the one that was meant fails in some other field.
fn most_telling(mismatches: &[Mismatch<'_>]) -> Option<usize> {
    let mut counts: HashMap<&str, usize> = HashMap::new();
    for mismatch in mismatches {
        *counts.entry(&mismatch.path).or_default() += 1;
    }
    (0..mismatches.len()).min_by_key(|&index| counts.get(mismatches[index].path.as_str()))
}

fn allows_scalar(allowed: &Json, value: &Json) -> bool {
    match (allowed, value) {
        (Json::Object(fields), _) => {
            is_range(fields)
                && value
                    .as_f64()
                    .is_some_and(|number| range_contains(allowed, number))
        }
        (Json::Number(allowed), Json::Number(value)) => allowed.as_f64() == value.as_f64(),
        _ => allowed == value,
    }
}

/// Steps count from `min`, or else from 0.
fn range_contains(range: &Json, number: f64) -> bool {
    let min = range["min"].as_f64();
    let max = range["max"].as_f64();
    if min.is_some_and(|min| number < min) || max.is_some_and(|max| number > max) {
        return false;
    }
    match range["step"].as_f64() {
        Some(step) if step > 0.0 => {
            let steps = (number - min.unwrap_or(0.0)) / step;
            (steps - steps.round()).abs() < STEP_TOLERANCE
        }
        _ => true,
    }
}

/// A range in words, and anything else as JSON.
fn describe(allowed: &Json) -> String {
    let Some(range) = allowed.as_object().filter(|fields| is_range(fields)) else {
        return allowed.to_string();
    };
    let mut parts = Vec::new();
    for (key, phrase) in [("min", "from"), ("max", "up to"), ("step", "in steps of")] {
        if let Some(number) = range.get(key) {
            parts.push(format!("{phrase} {number}"));
        }
    }
    parts.join(" ")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn a_value_outside_the_limitations_is_named_in_the_error() {
        let mixture = json!([[{ "name": "salt", "part": [{ "max": 0.2 }] }, { "name": "water" }]]);
        for (allowed, value, expected) in [
            (json!([{ "min": 1, "max": 3 }, 7]), json!(3), ""),
            (json!([{ "min": 1, "max": 3 }, 7]), json!(7.0), ""),
            (
                json!([{ "min": 1, "max": 3 }, 7]),
                json!(4),
                "x is 4, but it takes from 1 up to 3 or 7",
            ),
            (json!([{ "min": 0.1, "step": 0.1 }]), json!(0.7), ""),
            (
                json!([{ "min": 0.1, "step": 0.2 }]),
                json!(0.6),
                "in steps of 0.2",
            ),
            (json!([]), json!("anything"), ""),
            (json!("low"), json!(null), ""),
            (
                json!(["low", "high"]),
                json!("mid"),
                r#"it takes "low" or "high""#,
            ),
            (
                json!({ "anyOf": [{ "a": 1 }, { "a": 2 }] }),
                json!({ "a": 2, "b": 9 }),
                "",
            ),
            (json!([[{ "max": 5 }]]), json!([1, 6]), "x[1] is 6"),
            (json!([[1, 2], [3]]), json!([1, 3]), "but it takes"),
            (
                mixture.clone(),
                json!([{ "name": "water" }, { "name": "salt", "part": 0.1 }]),
                "",
            ),
            (
                mixture,
                json!([{ "name": "oil" }]),
                r#"x[0].name is "oil", but it takes "salt" or "water""#,
            ),
        ] {
            let result = super::check(&json!({ "x": allowed }), &json!({ "x": value }));
            match result {
                Ok(()) => assert_eq!(expected, "", "{value} passed"),
                Err(error) => assert!(!expected.is_empty() && error.contains(expected), "{error}"),
            }
        }
    }
}
