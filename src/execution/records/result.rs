//! The results that tenants post for requests.
//!
//! The names of the fields are part of the stored record.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use uuid::Uuid;

use crate::execution::run_id::RunId;

/// A result as a tenant sends it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct NewResult {
    pub quantity: String,
    pub method: String,
    /// The parameters that were used. They may differ from those asked for.
    pub parameters: Json,
    pub data: Json,
    pub tenant: Uuid,
}

/// A result that has been accepted and stored.
#[derive(Clone, Serialize, Deserialize)]
pub struct PostedResult {
    pub id: Uuid,
    pub run: RunId,
    pub created: Timestamp,
    pub status: ResultStatus,
    pub message: Option<String>,
    /// How the data fails the method's result schema.
    pub fault: Option<String>,
    pub content: NewResult,
}

/// A label on a result, which changes nothing else. The better status sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ResultStatus {
    Original,
    Amended,
    Deleted,
}
