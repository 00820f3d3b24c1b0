//! One entry of the log in an external store: a write, as the other nodes are told of it.
//!
//! An entry is stored as JSON, so the field names in this file are part of the stored record.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::blob;
use super::error::{RemoteError, damaged};
use crate::repository::document::Document;
use crate::repository::ids::DocumentId;
use crate::repository::transaction::Notes;

/// The version of the format of an entry.
pub const FORMAT: u32 = 1;
/// The length of the log. A node that has missed more entries loads its replica afresh.
pub const KEPT_ENTRIES: u64 = 1_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub format: u32,
    pub id: Uuid,
    /// One more than the highest number that the writer had seen.
    pub number: u64,
    /// The entries that were at the end of the log when this one was written.
    pub parents: BTreeSet<Uuid>,
    /// The number of quads after this write, as far as its node knew.
    pub quads: i64,
    /// Identifies the vocabulary that the inferences in the store were made with.
    pub vocabulary: String,
    #[serde(rename = "news")]
    pub change: ReplicaChange,
}

/// What a write means for the replica that each node holds.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ReplicaChange {
    /// The quads that leave the replica, as N-Quads.
    pub removed: Vec<String>,
    /// The quads that enter the replica, as N-Quads.
    pub added: Vec<String>,
    pub saved: Vec<Document>,
    pub deleted: Vec<DocumentId>,
    /// All namespaces, if they have changed.
    pub namespaces: Option<BTreeMap<String, String>>,
    pub notes: Notes,
    /// By how many quads the store has grown, apart from states.
    pub growth: i64,
    /// Whether the quads are too many to list, or unknown.
    pub needs_reload: bool,
    /// If the write ends a repair, the vocabulary that the repair has used.
    pub repaired: Option<String>,
}

impl Entry {
    /// The version is read first, so that a newer format is refused as such and not as malformed.
    pub fn parse(json: &[u8]) -> Result<Self, RemoteError> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }

        let found = blob::parse_json::<Versioned>(json)?.format;
        if found > FORMAT {
            return Err(damaged(format!(
                "it has format {found}, but this build reads up to {FORMAT}; use a newer build"
            )));
        }
        blob::parse_json(json)
    }
}

/// The IRI of an entry or a revision, as SPARQL text.
pub fn uuid_iri(id: Uuid) -> String {
    format!("<{}>", id.urn())
}
