//! The JSON in the `data` of a server-sent event.

use serde::Serialize;
use utoipa::ToSchema;

use crate::events::{self, EventKind};
use crate::rdf::Iri;
use crate::repository::ThingKind;

/// The event types that a filter can choose.
pub const TYPES: [&str; 7] = [
    "registration",
    "deletion",
    "state",
    "run",
    "order",
    "reachability",
    "selection",
];

/// Each type has only the fields that it needs.
#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Event {
    pub id: u64,
    pub r#type: &'static str,
    time: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub repository: Option<String>,
    /// module, capability or skill.
    #[serde(skip_serializing_if = "Option::is_none")]
    kind: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    iri: Option<String>,
    /// False where a listed thing was registered again.
    #[serde(skip_serializing_if = "Option::is_none")]
    is_new: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skill_iri: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reachable: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order_id: Option<String>,
    /// The name of an order's step, whose status it then is.
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<&'static str>,
}

impl Event {
    pub fn new(event: &events::Event) -> Self {
        match &event.kind {
            EventKind::Registered { kind, iri, is_new } => Self {
                is_new: Some(*is_new),
                ..Self::about_thing(event, "registration", *kind, iri)
            },
            EventKind::Deleted { kind, iri } => Self::about_thing(event, "deletion", *kind, iri),
            EventKind::State { skill, state } => Self {
                state: Some(state.iri()),
                ..Self::base(event, "state", Some(skill))
            },
            EventKind::Reachability { skill, reachable } => Self {
                reachable: Some(*reachable),
                ..Self::base(event, "reachability", Some(skill))
            },
            EventKind::Run { id, skill, status } => Self {
                run_id: Some(id.clone()),
                status: Some(status),
                ..Self::base(event, "run", skill.as_ref())
            },
            EventKind::Order { id, step, status } => Self {
                order_id: Some(id.to_string()),
                step: step.clone(),
                status: Some(status),
                ..Self::base(event, "order", None)
            },
            EventKind::Selected => Self::base(event, "selection", None),
        }
    }

    /// The fields that all types share.
    fn base(event: &events::Event, r#type: &'static str, skill: Option<&Iri>) -> Self {
        Self {
            id: event.id,
            r#type,
            time: event.time.to_string(),
            repository: Some(event.repository.to_string()),
            skill_iri: skill.map(Iri::to_string),
            ..Self::default()
        }
    }

    /// An event about a module, a capability or a skill.
    fn about_thing(
        event: &events::Event,
        r#type: &'static str,
        kind: ThingKind,
        iri: &Iri,
    ) -> Self {
        let skill = if kind == ThingKind::Skill {
            Some(iri)
        } else {
            None
        };
        Self {
            kind: Some(kind.to_string()),
            iri: Some(iri.to_string()),
            ..Self::base(event, r#type, skill)
        }
    }

    /// Tells a client that events were lost.
    pub fn missed(id: u64) -> Self {
        Self {
            id,
            r#type: "missed",
            time: jiff::Timestamp::now().to_string(),
            ..Self::default()
        }
    }
}
