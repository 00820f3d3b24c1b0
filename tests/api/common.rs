//! Assertions and shorthands that several modules of this test binary use.

use reqwest::Method;
use serde_json::Value;

use crate::support::TestApp;

/// The route of the config, which says where the repositories are and which one is selected.
pub const CONFIG: &str = "/api/graph-repositories/config";

/// A `startAt` that no test lives to see.
pub const FAR_FUTURE: &str = "2999-01-01T00:00:00Z";

pub const MIB: usize = 1 << 20;

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is missing from: {text}");
}

#[track_caller]
pub fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "{part:?} must not be in: {text}");
}

#[track_caller]
pub fn assert_starts_with(text: &str, start: &str) {
    assert!(text.starts_with(start), "{start:?} must begin: {text}");
}

#[track_caller]
pub fn string(value: &Value) -> &str {
    match value {
        Value::String(text) => text,
        other => panic!("{other} is no string"),
    }
}

#[track_caller]
pub fn array(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        other => panic!("{other} is no array"),
    }
}

/// The id of a document, a run, an order or a token.
#[track_caller]
pub fn id_of(record: &Value) -> &str {
    string(&record["id"])
}

/// The rows of the answer to a `SELECT` query.
#[track_caller]
pub fn rows(answer: &Value) -> &[Value] {
    array(&answer["results"]["bindings"])
}

/// The JSON object with one field added or replaced.
pub fn with_field(mut object: Value, field: &str, value: impl Into<Value>) -> Value {
    object[field] = value.into();
    object
}

#[track_caller]
pub fn document_path(document: &Value) -> String {
    format!("/api/documents/{}", id_of(document))
}

/// The description of a demo machine or a doubler, with its device at this address.
pub fn at_address(description: &str, address: &str) -> String {
    description.replace("127.0.0.1:8181", address)
}

/// The text of all code blocks in this language on a page of the manual.
pub fn code_blocks(markdown: &str, language: &str) -> String {
    markdown
        .split("```")
        .filter(|block| block.starts_with(language))
        .filter_map(|block| block.split_once('\n'))
        .map(|(_label, text)| text)
        .collect()
}

/// Starts a registry with flags as they are typed in a shell, and without probes.
pub fn start_with(flags: &str) -> TestApp {
    let mut all_flags = crate::support::QUIET.to_vec();
    all_flags.extend(flags.split_whitespace());
    TestApp::with_flags(&all_flags)
}

/// One verb on one route, as the OpenAPI document lists it.
pub struct Operation {
    /// With its placeholders, such as `/api/runs/{id}`.
    pub route: String,
    /// In lower case.
    pub verb: String,
    pub description: Value,
}

impl Operation {
    pub fn all(app: &TestApp) -> Vec<Self> {
        let document = app.fetch("/api/openapi.json");
        let mut operations = Vec::new();
        for (route, verbs) in document["paths"].as_object().unwrap() {
            for (verb, description) in verbs.as_object().unwrap() {
                operations.push(Self {
                    route: route.clone(),
                    verb: verb.clone(),
                    description: description.clone(),
                });
            }
        }
        operations
    }

    pub fn method(&self) -> Method {
        self.verb.to_uppercase().parse().unwrap()
    }
}

impl std::fmt::Display for Operation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} {}", self.verb, self.route)
    }
}
