//! Limitations mirror a method's parameters, with what a tenant allows in place of each value.

use std::cell::Cell;

use serde_json::{Map, Value as Json};

use super::Schema;

const MAX_SHOWN_CHARS: usize = 160;
/// References may lead in circles.
const MAX_SHAPE_STEPS: usize = 200_000;
const MAX_SHAPE_DEPTH: usize = 200;

/// The error names the parameter that is out of bounds.
pub fn check(limitations: &Json, parameters: &Json) -> Result<(), String> {
    fits(limitations, parameters).map_err(
        |Misfit {
             path,
             value,
             allowed,
         }| {
            let allowed = Vec::from_iter(allowed.into_iter().map(describe)).join(" or ");
            let name = path.strip_prefix('.').unwrap_or("the request");
            format!(
                "{name} is {}, but it takes {}",
                shortened(value),
                cut(allowed)
            )
        },
    )
}

struct Misfit<'a> {
    path: String,
    value: &'a Json,
    allowed: Vec<&'a Json>,
}

impl Misfit<'_> {
    fn under(self, step: String) -> Self {
        Self {
            path: step + &self.path,
            ..self
        }
    }
}

fn fits<'a>(allowed: &'a Json, value: &'a Json) -> Result<(), Misfit<'a>> {
    let unless = |holds: bool| {
        holds.then_some(()).ok_or_else(|| Misfit {
            path: String::new(),
            value,
            allowed: vec![allowed],
        })
    };
    match (allowed, value) {
        (_, Json::Null) => Ok(()),
        // Each inner list describes one allowed array. Entries outside of any describe one more.
        (Json::Array(entries), Json::Array(items)) => {
            let loose = Vec::from_iter(entries.iter().filter(|entry| !entry.is_array()));
            let lists = entries
                .iter()
                .filter_map(Json::as_array)
                .map(Vec::from_iter);
            let lists = lists.chain((!loose.is_empty()).then_some(loose));
            any(lists.map(|list| {
                each(items, |item| {
                    any(list.iter().map(|entry| fits(entry, item)))
                })
            }))
        }
        (Json::Array(options), _) => any(options.iter().map(|option| fits(option, value))),
        (Json::Object(fields), _) if fields.is_empty() => Ok(()),
        (Json::Object(fields), _) if fields.len() == 1 && fields.contains_key("anyOf") => {
            fits(&allowed["anyOf"], value)
        }
        (_, Json::Array(items)) => each(items, |item| fits(allowed, item)),
        (Json::Object(fields), Json::Object(_)) => fields.iter().try_for_each(|(name, inner)| {
            fits(inner, &value[name]).map_err(|misfit| misfit.under(format!(".{name}")))
        }),
        (Json::Object(range), _) => {
            unless(is_range(range) && value.as_f64().is_some_and(|number| holds(allowed, number)))
        }
        (Json::Number(one), Json::Number(other)) => unless(one.as_f64() == other.as_f64()),
        _ => unless(allowed == value),
    }
}

fn each<'a>(
    items: &'a [Json],
    check: impl Fn(&'a Json) -> Result<(), Misfit<'a>>,
) -> Result<(), Misfit<'a>> {
    let mut items = items.iter().enumerate();
    items.try_for_each(|(place, item)| check(item).map_err(|one| one.under(format!("[{place}]"))))
}

/// No alternative at all is no restriction. Of several misfits, that of the nearest is told.
fn any<'a>(outcomes: impl Iterator<Item = Result<(), Misfit<'a>>>) -> Result<(), Misfit<'a>> {
    let mut misfits = Vec::new();
    for outcome in outcomes {
        let Err(misfit) = outcome else { return Ok(()) };
        misfits.push(misfit);
    }
    // Alternatives differ in what they are, and the one that is meant fails in some other field.
    let mut counts = std::collections::HashMap::<String, usize>::new();
    misfits
        .iter()
        .for_each(|misfit| *counts.entry(misfit.path.clone()).or_default() += 1);
    let nearest = misfits
        .iter()
        .map(|misfit| &misfit.path)
        .min_by_key(|path| counts.get(*path))
        .cloned();
    let same = misfits
        .into_iter()
        .filter(|misfit| Some(&misfit.path) == nearest.as_ref());
    let merged = same.reduce(|mut first, other| {
        first.allowed.extend(other.allowed);
        first
    });
    merged.map_or(Ok(()), Err)
}

fn is_range(fields: &Map<String, Json>) -> bool {
    fields
        .iter()
        .all(|(name, bound)| ["min", "max", "step"].contains(&&**name) && bound.is_number())
}

fn holds(range: &Json, number: f64) -> bool {
    let [min, max, step] = ["min", "max", "step"].map(|name| range[name].as_f64());
    let steps = step
        .filter(|step| *step > 0.0)
        .map(|step| (number - min.unwrap_or(0.0)) / step);
    min.is_none_or(|min| number >= min)
        && max.is_none_or(|max| number <= max)
        && steps.is_none_or(|steps| (steps - steps.round()).abs() < 1e-6)
}

fn describe(allowed: &Json) -> String {
    let Some(range) = allowed.as_object().filter(|range| is_range(range)) else {
        return allowed.to_string();
    };
    let words = [("min", "from"), ("max", "up to"), ("step", "in steps of")];
    let parts = words
        .iter()
        .filter_map(|(name, word)| Some(format!("{word} {}", range.get(*name)?)));
    Vec::from_iter(parts).join(" ")
}

pub(super) fn shortened(value: &Json) -> String {
    cut(value.to_string())
}

fn cut(text: String) -> String {
    let end = text.char_indices().nth(MAX_SHOWN_CHARS);
    end.map(|(end, _)| format!("{}…", &text[..end]))
        .unwrap_or(text)
}

/// Whether limitations have the shape that the parameters' schema gives them. Unknown keys pass.
pub fn check_shape(limitations: &Json, schema: &Schema) -> Result<(), String> {
    let shape = Shape {
        schema,
        steps: Cell::new(0),
    };
    match limitations {
        Json::Array(_) | Json::Object(_) => {
            shape.check(limitations, &schema.json, "limitations", 0)
        }
        other => Err(format!(
            "limitations are an object or a list, not {}",
            shortened(other)
        )),
    }
}

struct Shape<'a> {
    schema: &'a Schema,
    steps: Cell<usize>,
}

impl Shape<'_> {
    fn check(&self, allowed: &Json, part: &Json, path: &str, depth: usize) -> Result<(), String> {
        if self.steps.replace(self.steps.get() + 1) > MAX_SHAPE_STEPS || depth > MAX_SHAPE_DEPTH {
            return Ok(());
        }
        let (part, depth) = (self.schema.resolve(part), depth + 1);
        if let Some(options) = part["anyOf"].as_array() {
            let outcomes = options
                .iter()
                .map(|one| self.check(allowed, one, path, depth));
            return outcomes
                .reduce(|first, other| first.or_else(|fault| other.or(Err(fault))))
                .unwrap_or(Ok(()));
        }
        let Some(kind) = part["type"].as_str() else {
            return Ok(());
        };
        let wrong = |what: &str| Err(format!("{path} must be {what}, not {}", shortened(allowed)));
        let entries = allowed
            .as_array()
            .map_or(std::slice::from_ref(allowed), Vec::as_slice);
        entries.iter().try_for_each(|entry| match (kind, entry) {
            (_, Json::Null) => Ok(()),
            ("array", _) if allowed.is_array() => self.check(entry, &part["items"], path, depth),
            ("array", _) => wrong("a list"),
            ("number" | "integer", Json::Object(range))
                if allowed.is_array() && is_range(range) =>
            {
                match entry["min"].as_f64().zip(entry["max"].as_f64()) {
                    Some((min, max)) if min > max => {
                        wrong("ranges whose min is not above their max")
                    }
                    _ => Ok(()),
                }
            }
            ("number" | "integer", Json::Number(_))
            | ("string", Json::String(_))
            | ("boolean", Json::Bool(_)) => Ok(()),
            ("number" | "integer", _) => {
                wrong("a number, or a list of numbers and of ranges with min, max and step")
            }
            ("object", Json::Object(fields)) => fields.iter().try_for_each(|(name, inner)| {
                let declared = part["properties"]
                    .get(name)
                    .unwrap_or(&part["additionalProperties"]);
                self.check(inner, declared, &format!("{path}.{name}"), depth)
            }),
            _ => wrong(&format!("of the type {kind}, or a list of such")),
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn a_value_fits_or_is_named() {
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
            let found = super::check(&json!({ "x": allowed }), &json!({ "x": value }))
                .err()
                .unwrap_or_default();
            assert!(
                found.contains(expected) && found.is_empty() == expected.is_empty(),
                "{value}: {found}"
            );
        }
    }
}
