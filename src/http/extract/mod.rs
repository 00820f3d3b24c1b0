//! The arguments that a handler can take. Whatever is wrong with one becomes a `Problem`.

mod content;
mod repository;
mod uri;

pub use content::{BaseOption, Form, Json, OptionalJson, Text, parse_json, parse_json_of_any_size};
pub use repository::{PathRepository, Plant, SelectedRepository};
pub use uri::{Path, Query, query_pairs};
