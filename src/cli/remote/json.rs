//! Reads the registry's JSON replies. A field that is missing counts as empty, so that the command
//! line also works with a registry of another version.

use serde_json::Value;

/// The items of an array, or none if the value is no array.
pub fn items(array: &Value) -> &[Value] {
    match array {
        Value::Array(items) => items,
        _ => &[],
    }
}

/// The names and values in an object, or none if the value is no object.
pub fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// The string in a field, or an empty one if the field holds none.
pub fn str_field<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or_default()
}

/// The IRI of a module, a capability or a skill, as the API lists them.
pub fn iri_of(thing: &Value) -> &str {
    match thing["skillIri"].as_str() {
        Some(iri) => iri,
        None => str_field(thing, "iri"),
    }
}
