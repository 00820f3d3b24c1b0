//! The small pieces that many pages show.
//!
//! Each piece is a template, which escapes its own text. It is marked `HtmlSafe`, so that the page
//! around it does not escape it again.

use askama::Template;
use askama::filters::HtmlSafe;
use jiff::Timestamp;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;
use uuid::Uuid;

use crate::catalog::{ValueType, Variable};
use crate::execution::state_machine::after_completion;
use crate::rdf::Iri;
use crate::registry::RepositorySnapshot;
use crate::values::Values;
use crate::vocabulary::{State, term};

/// How many of the last digits of its id an order goes by.
const ORDER_TITLE_DIGITS: usize = 6;

/// Encodes text for a segment of a path, or for a value in a query string.
pub fn url_encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// A JSON value as people read it: a string has no quotes.
pub fn plain_text(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Such as `Order 3fa2c1`.
pub fn order_title(id: &Uuid) -> String {
    let digits = id.simple().to_string();
    format!("Order {}", &digits[digits.len() - ORDER_TITLE_DIGITS..])
}

/// The `data-kind` of a form field for this variable. It tells `values.js` how to read the field.
pub fn input_kind(variable: &Variable) -> &'static str {
    match variable.value_type {
        ValueType::Boolean => "boolean",
        ValueType::Integer { .. } => "integer",
        ValueType::Float | ValueType::Double => "number",
        ValueType::Text => "text",
        ValueType::Any => match &variable.type_name {
            Some(name) if name.ends_with("#JSON") => "JSON",
            _ => "any",
        },
    }
}

/// A link to the console's page about a node. It never leads to the IRI itself.
#[derive(Clone, Template)]
#[template(
    ext = "html",
    source = r#"<a href="{{ self.target() }}" title="{{ iri }}">{{ name }}</a>"#
)]
pub struct Link {
    pub name: String,
    pub iri: Iri,
}

impl HtmlSafe for Link {}

impl Link {
    /// The link shows the node's label, or else the last part of its IRI.
    pub fn new(snapshot: &RepositorySnapshot, iri: &Iri) -> Self {
        Self::within(Some(snapshot), iri)
    }

    /// Like [`Link::new`], for a node of a repository that may have been removed.
    pub fn within(snapshot: Option<&RepositorySnapshot>, iri: &Iri) -> Self {
        let label = snapshot.and_then(|snapshot| snapshot.annotation(iri, term::LABEL));
        Self {
            name: label.unwrap_or(iri.local_name()).to_owned(),
            iri: iri.clone(),
        }
    }

    pub fn all<'a>(
        snapshot: &RepositorySnapshot,
        iris: impl IntoIterator<Item = &'a Iri>,
    ) -> Vec<Self> {
        iris.into_iter()
            .map(|iri| Self::new(snapshot, iri))
            .collect()
    }

    /// The URL that the link leads to.
    pub fn target(&self) -> String {
        format!("/console/thing?iri={}", url_encode(self.iri.as_str()))
    }
}

/// Links under a caption, such as the skills of a document.
pub struct LinkGroup {
    pub caption: &'static str,
    pub links: Vec<Link>,
}

impl LinkGroup {
    pub fn new<'a>(
        caption: &'static str,
        snapshot: &RepositorySnapshot,
        iris: impl IntoIterator<Item = &'a Iri>,
    ) -> Self {
        let links = Link::all(snapshot, iris);
        Self { caption, links }
    }
}

/// A state or a status. It has a label and a symbol, so that nobody depends on its colour.
#[derive(Clone, Copy, Template)]
#[template(
    ext = "html",
    source = r#"<span class="badge {{ tone }}">{{ label }}</span>"#
)]
pub struct Badge {
    /// The CSS class that gives the colour and the symbol.
    pub tone: &'static str,
    pub label: &'static str,
}

impl HtmlSafe for Badge {}

impl Badge {
    pub fn new(tone: &'static str, label: &'static str) -> Self {
        Self { tone, label }
    }

    /// The badge for the PackML state of a skill.
    pub fn of_state(state: Option<State>) -> Self {
        let Some(state) = state else {
            return Self::new("unknown", "no state");
        };
        let tone = match state {
            State::Idle => "ready",
            State::Complete => "done",
            State::Stopping | State::Stopped | State::Aborting | State::Aborted => "halted",
            State::Holding | State::Suspending => "paused",
            acting if after_completion(acting).is_some() => "working",
            _ => "paused",
        };
        Self::new(tone, state.name())
    }

    /// The badge for the status of a run, an order or a step.
    pub fn of_status(status: &'static str) -> Self {
        let tone = match status {
            "succeeded" => "done",
            "running" => "working",
            "failed" | "interrupted" | "unsolvable" => "fault",
            "cancelled" => "halted",
            "waiting" => "paused",
            _ => "accepted",
        };
        Self::new(tone, status)
    }
}

/// A time in UTC, which `live.js` rewrites in the reader's time zone.
#[derive(Clone, Copy, Template)]
#[template(
    ext = "html",
    source = r#"<time datetime="{{ "{:.3}"|format(self.0) }}">{{ self.0.strftime("%F %T UTC") }}</time>"#
)]
pub struct Time(pub Timestamp);

impl HtmlSafe for Time {}

/// Names with their values, such as the parameters of a run.
#[derive(Template)]
#[template(path = "parts/values.html")]
pub struct ValueList {
    entries: Vec<NamedValue>,
}

struct NamedValue {
    name: String,
    value: String,
}

impl HtmlSafe for ValueList {}

impl ValueList {
    pub fn new(values: &Values) -> Self {
        Self::from_pairs(values.iter().map(|(name, value)| (name.as_str(), value)))
    }

    pub fn from_pairs<'a>(pairs: impl Iterator<Item = (&'a str, &'a Json)>) -> Self {
        let entries = pairs.map(|(name, value)| NamedValue {
            name: name.to_owned(),
            value: plain_text(value),
        });
        Self {
            entries: entries.collect(),
        }
    }
}
