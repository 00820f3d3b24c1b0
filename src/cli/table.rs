//! Lays out text in columns, for output that people read.

use serde_json::Value;

use super::terminal::sanitize;

/// Cells are padded to at most this width. A longer cell is still printed whole.
const MAX_COLUMN_WIDTH: usize = 100;

/// Returns the header and the rows as lines with aligned columns.
pub fn render(header: &[impl AsRef<str>], rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut table = vec![sanitize_row(header)];
    table.extend(rows.map(|row| sanitize_row(&row)));

    let widths = column_widths(&table);
    let lines: Vec<String> = table.iter().map(|row| render_row(row, &widths)).collect();
    lines.join("\n")
}

/// Renders a JSON array of objects, with a row for each object and a column for each field.
pub fn render_objects(objects: &Value, fields: &[&str]) -> String {
    let header: Vec<String> = fields.iter().map(|field| field.to_uppercase()).collect();
    let objects = objects.as_array().into_iter().flatten();
    let rows = objects.map(|object| {
        let cells = fields.iter().map(|field| plain_text(&object[field]));
        cells.collect()
    });
    render(&header, rows)
}

/// A JSON value as people read it: a string has no quotes, and null is empty.
pub fn plain_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn sanitize_row(cells: &[impl AsRef<str>]) -> Vec<String> {
    cells.iter().map(|cell| sanitize(cell.as_ref())).collect()
}

fn column_widths(table: &[Vec<String>]) -> Vec<usize> {
    let column_count = table.iter().map(Vec::len).max().unwrap_or(0);
    let mut widths = vec![0; column_count];
    for row in table {
        for (width, cell) in widths.iter_mut().zip(row) {
            let cell_width = cell.chars().count().min(MAX_COLUMN_WIDTH);
            *width = cell_width.max(*width);
        }
    }
    widths
}

fn render_row(cells: &[String], widths: &[usize]) -> String {
    let mut line = String::new();
    for (cell, width) in cells.iter().zip(widths) {
        line.push_str(&format!("{cell:width$}  "));
    }
    line.trim_end().to_owned()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn columns_are_aligned_and_hold_no_control_characters() {
        let objects = json!([{ "id": "sä\nge", "size": 3 }, { "id": "a" }]);
        let table = render_objects(&objects, &["id", "size"]);
        assert_eq!(table, "ID     SIZE\nsä ge  3\na");
    }
}
