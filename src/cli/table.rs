//! Columns for people.

use serde_json::Value;

pub fn with_head(head: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows = [head.iter().map(ToString::to_string).collect()]
        .into_iter()
        .chain(rows);
    let rows = Vec::from_iter(rows.map(|row| Vec::from_iter(row.iter().map(|cell| tame(cell)))));
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| Some(row.get(column)?.chars().count()))
            .max()
    };
    let widths = Vec::from_iter((0..).map_while(width).map(|width| width.min(100)));
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        String::from_iter(cells).trim_end().to_owned()
    };
    Vec::from_iter(rows.iter().map(line)).join("\n")
}

/// A row for each item of a JSON array.
pub fn of_fields(items: &Value, fields: &[&str]) -> String {
    let head = Vec::from_iter(fields.iter().map(|field| field.to_uppercase()));
    let rows = items
        .as_array()
        .into_iter()
        .flatten()
        .map(|item| fields.iter().map(|field| text(&item[field])).collect());
    with_head(&Vec::from_iter(head.iter().map(String::as_str)), rows)
}

pub fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Text from a description must not steer the terminal.
pub fn tame(text: &str) -> String {
    text.replace(char::is_control, " ")
}
