//! The small things that many pages show. Each is a template, so its text is escaped.

use askama::Template;
use askama::filters::HtmlSafe;
use jiff::Timestamp;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

use crate::execution::state_machine::after_completion;
use crate::rdf::Iri;
use crate::registry::RepositorySnapshot;
use crate::repository::record::Values;
use crate::vocabulary::State;

pub fn encoded(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// Leads to the console's page about a node, and never to the IRI itself.
#[derive(Clone, Template)]
#[template(
    ext = "html",
    source = r#"<a href="{{ self.target() }}" title="{{ iri }}">{{ name }}</a>"#
)]
pub struct Link {
    pub name: String,
    pub iri: Iri,
}

impl Link {
    pub fn new(snapshot: &RepositorySnapshot, iri: &Iri) -> Self {
        let label = snapshot.note(iri, crate::vocabulary::term::LABEL);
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

    /// For what lies in a repository that may be gone.
    pub fn within(snapshot: Option<&RepositorySnapshot>, iri: &Iri) -> Self {
        snapshot.map_or_else(
            || Self {
                name: iri.local_name().to_owned(),
                iri: iri.clone(),
            },
            |found| Self::new(found, iri),
        )
    }

    pub fn target(&self) -> String {
        format!("/console/thing?iri={}", encoded(self.iri.as_str()))
    }
}

/// A word with a sign, so that colour is never all that tells it.
#[derive(Clone, Copy, Template)]
#[template(
    ext = "html",
    source = r#"<span class="badge {{ tone }}">{{ word }}</span>"#
)]
pub struct Badge {
    pub tone: &'static str,
    pub word: &'static str,
}

impl Badge {
    pub fn of_state(state: Option<State>) -> Self {
        use State::*;
        let tone = match state {
            None => "unknown",
            Some(Idle) => "ready",
            Some(Complete) => "done",
            Some(Stopping | Stopped | Aborting | Aborted) => "halted",
            Some(Holding | Suspending) => "paused",
            Some(acting) if after_completion(acting).is_some() => "working",
            Some(_) => "paused",
        };
        Self {
            tone,
            word: state.map_or("no state", State::name),
        }
    }

    /// Of a run, an order or a step.
    pub fn of_status(word: &'static str) -> Self {
        let tone = match word {
            "succeeded" => "done",
            "running" => "working",
            "failed" | "interrupted" | "unsolvable" => "fault",
            "cancelled" => "halted",
            "waiting" => "paused",
            _ => "accepted",
        };
        Self { tone, word }
    }
}

/// The script shows it in the reader's time zone.
#[derive(Clone, Copy, Template)]
#[template(
    ext = "html",
    source = r#"<time datetime="{{ "{:.3}"|format(self.0) }}">{{ self.0.strftime("%F %T UTC") }}</time>"#
)]
pub struct Time(pub Timestamp);

#[derive(Template)]
#[template(path = "parts/values.html")]
pub struct ValueList(Vec<(String, String)>);

impl ValueList {
    pub fn new(values: &Values) -> Self {
        Self(
            values
                .iter()
                .map(|(name, value)| (name.clone(), text(value)))
                .collect(),
        )
    }

    pub fn of_pairs(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        Self(pairs.into_iter().collect())
    }
}

pub fn text(value: &Json) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

/// Links to the other pages of a list.
#[derive(Template)]
#[template(path = "parts/pager.html")]
pub struct Pager {
    pub offset: usize,
    pub total: usize,
    /// The rest of the query string.
    pub filter: String,
}

impl Pager {
    pub const SIZE: usize = 100;

    fn end(&self) -> usize {
        self.offset.saturating_add(Self::SIZE).min(self.total)
    }
}

impl HtmlSafe for Link {}
impl HtmlSafe for Badge {}
impl HtmlSafe for Time {}
impl HtmlSafe for ValueList {}
impl HtmlSafe for Pager {}
