//! The extra record of a run that waits as a request for a tenant: a program that polls for work.
//!
//! The names of the fields are part of the stored record.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};
use uuid::Uuid;

use crate::execution::machine::Status;

const MAX_NOTES: usize = 100;
const MAX_NOTE_CHARS: usize = 1_000;

/// Asks tenants for a quantity, such as a conductivity, by one of several methods.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Request {
    pub quantity: String,
    /// Any one of these methods will do.
    pub methods: Vec<String>,
    /// The parameters by method, as they were sent.
    pub parameters: Map<String, Json>,
    /// The tenant that asks. The id is nil if the registry itself asks.
    pub requester: Uuid,
    /// The user who has the request reserved, or had it when it ended.
    pub holder: Option<String>,
    /// When the holder last reserved it. A lease counts from then.
    pub reserved: Option<Timestamp>,
    /// How often the request has come back from a tenant.
    pub failures: u32,
    /// A parked request is offered to nobody until an operator releases it.
    pub is_parked: bool,
    /// The request was made only to hold a result that nobody had asked for.
    pub is_unsolicited: bool,
    /// The first result that came.
    pub result: Option<Uuid>,
    /// How that result fails its schema.
    pub result_fault: Option<String>,
    pub notes: Vec<Note>,
    /// Why no tenant takes the request up. This is worked out for each reader.
    #[serde(skip)]
    pub obstacle: Option<String>,
}

/// One line in the history of a request.
#[derive(Clone, Serialize, Deserialize)]
pub struct Note {
    pub time: Timestamp,
    /// `None` for the registry itself.
    pub user: Option<String>,
    pub change: String,
    pub message: Option<String>,
}

/// Who asks for a change, and what they say about it.
#[derive(Clone, Default)]
pub struct Author {
    pub user: Option<String>,
    pub message: Option<String>,
}

impl Request {
    /// The `change` of the note that a new reservation leaves.
    pub const RESERVED: &str = "reserved";

    /// Adds a line to the history. Once that is full, the new line replaces the last.
    pub fn add_note(&mut self, change: &str, author: &Author) {
        let message = author
            .message
            .as_ref()
            .map(|text| text.chars().take(MAX_NOTE_CHARS).collect());
        self.notes.truncate(MAX_NOTES - 1);
        self.notes.push(Note {
            time: Timestamp::now(),
            user: author.user.clone(),
            change: change.to_owned(),
            message,
        });
    }

    /// The parameters for a method. `None` if the request does not ask for that method.
    pub fn parameters_for(&self, quantity: &str, method: &str) -> Option<&Json> {
        if quantity != self.quantity {
            return None;
        }
        self.parameters.get(method)
    }

    pub fn is_held_by(&self, user: &str) -> bool {
        self.holder.as_deref() == Some(user)
    }

    /// Whether the user has the request reserved, or has had it reserved before.
    pub fn has_been_held_by(&self, user: &str) -> bool {
        let is_reservation_by_user =
            |note: &Note| note.change == Self::RESERVED && note.user.as_deref() == Some(user);
        self.is_held_by(user) || self.notes.iter().any(is_reservation_by_user)
    }

    /// The name that FINALES has for the status. It has none for a parked request.
    pub fn finales_status(&self, status: Status) -> &'static str {
        match status {
            Status::Succeeded if self.is_unsolicited => "unsolicited",
            Status::Succeeded => "resolved",
            Status::Failed | Status::Cancelled | Status::Interrupted => "retracted",
            Status::Queued if !self.is_parked => "pending",
            Status::Scheduled | Status::Queued | Status::Running => "reserved",
        }
    }
}
