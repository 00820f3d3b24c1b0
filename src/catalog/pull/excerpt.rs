//! Shortens what a message quotes, since a JSON value may be of any size.

use serde_json::Value as Json;

const MAX_SHOWN_CHARS: usize = 160;

pub fn json_excerpt(value: &Json) -> String {
    excerpt(value.to_string())
}

pub fn excerpt(text: String) -> String {
    match text.char_indices().nth(MAX_SHOWN_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}
