//! The log in the store, by which nodes follow one another's writes.
//!
//! A write names the entries that it follows, and has no effect unless they are still the last.
//! A store that does not isolate its writers may let two through at once; both then stand, and
//! the next write follows both.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::request::Request;
use super::{Remote, RemoteError, blob, damaged, layout, rows};
use crate::repository::transaction::Notes;
use crate::repository::{Document, DocumentId};
use crate::sparql::template;

const FORMAT: u32 = 1;
/// A node that has missed more than this reads its part afresh.
pub const KEPT_ENTRIES: u64 = 1_000;

/// The field names are part of the stored record.
#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    format: u32,
    pub id: Uuid,
    pub number: u64,
    pub parents: BTreeSet<Uuid>,
    /// The number of quads after this write, as far as its node knew.
    quads: i64,
    /// Identifies the vocabulary that the inferences in the store were made with.
    vocabulary: String,
    pub news: News,
}

/// What a write means for the part that each node holds.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct News {
    /// Essential quads, as N-Quads.
    pub removed: Vec<String>,
    pub added: Vec<String>,
    pub saved: Vec<Document>,
    pub deleted: Vec<DocumentId>,
    pub namespaces: Option<BTreeMap<String, String>>,
    pub notes: Notes,
    /// By how many quads the store has grown, apart from states.
    pub growth: i64,
    /// The quads are too many to list, or unknown.
    pub needs_reload: bool,
    /// It ends a repair with this vocabulary.
    pub repaired: Option<String>,
}

/// How far a node has followed the log.
#[derive(Clone, Default)]
pub struct Position {
    heads: BTreeSet<Uuid>,
    number: u64,
    known: imbl::OrdMap<Uuid, u64>,
    last_edit: u64,
    pub(super) quads: i64,
    pub(super) vocabulary: String,
    /// The entry that ended the last repair, if this node has seen one.
    pub(super) last_repair: Option<Uuid>,
    /// How often two edits were let through at once, each with inferences that ignore the other.
    pub(super) collisions: u64,
}

impl Position {
    pub fn has_seen(&self, entry: Uuid) -> bool {
        self.known.contains_key(&entry)
    }

    pub fn is_at(&self, other: &Self) -> bool {
        self.heads == other.heads
    }

    pub(super) fn next(&self, news: News) -> Entry {
        Entry {
            format: FORMAT,
            id: Uuid::now_v7(),
            number: self.number.saturating_add(1),
            parents: self.heads.clone(),
            quads: self.quads.saturating_add(news.growth),
            vocabulary: news
                .repaired
                .clone()
                .unwrap_or_else(|| self.vocabulary.clone()),
            news,
        }
    }

    pub(super) fn pass(&mut self, entry: &Entry) {
        self.heads.retain(|head| !entry.parents.contains(head));
        self.heads.insert(entry.id);
        self.number = self.number.max(entry.number);
        self.known.insert(entry.id, entry.number);
        self.quads = self.quads.saturating_add(entry.news.growth);
        if let Some(vocabulary) = &entry.news.repaired {
            (self.vocabulary, self.last_repair) = (vocabulary.clone(), Some(entry.id));
        } else if entry.news.notes.report.is_none() {
            self.collisions += u64::from(entry.number <= self.last_edit);
            self.last_edit = self.last_edit.max(entry.number);
        }
        if self.known.len() as u64 > 3 * KEPT_ENTRIES {
            let recent = self
                .known
                .iter()
                .filter(|(_, number)| **number > self.number.saturating_sub(KEPT_ENTRIES));
            self.known = recent.map(|(id, number)| (*id, *number)).collect();
        }
    }
}

impl Remote {
    pub(super) fn begin_log(&self) -> Result<(), RemoteError> {
        self.update(
            &Request::new(self.dialect(), &Position::default().next(News::default()))?
                .finish()
                .operations,
        )
    }

    pub(super) fn heads(&self) -> Result<BTreeSet<Uuid>, RemoteError> {
        let rows = self.recorded(layout::HEAD, None)?;
        rows.iter()
            .map(|[_, head]| entry_id(rows::text(head.as_ref())))
            .collect()
    }

    /// The end of the log.
    pub(super) fn position(&self, earlier: &Position) -> Result<Position, RemoteError> {
        let mut position = Position {
            collisions: earlier.collisions,
            last_repair: earlier.last_repair,
            ..Position::default()
        };
        for [entry, number, record] in
            self.select(&template!("log-position"), ["entry", "number", "record"])?
        {
            let id = entry_id(rows::text(entry.as_ref()))?;
            let number: u64 = rows::text(number.as_ref()).parse().map_err(damaged)?;
            position.known.insert(id, number);
            position.number = position.number.max(number);
            position.heads.extend(record.map(|_| id));
        }
        let last = self
            .entries(&position.heads)?
            .into_iter()
            .max_by_key(|entry| entry.number);
        // Without its text, the last write has broken off, and a repair is due.
        let (quads, vocabulary) = last
            .map(|last| (last.quads, last.vocabulary))
            .unwrap_or_default();
        Ok(Position {
            quads,
            vocabulary,
            ..position
        })
    }

    /// What has been written since, in order. `None` if the log does not lead there from here.
    pub(super) fn entries_after(
        &self,
        position: &Position,
        own: Option<&Entry>,
    ) -> Result<Option<Vec<Entry>>, RemoteError> {
        if position.heads.is_empty() {
            return Ok(None);
        }
        let heads = self.heads()?;
        if heads == position.heads {
            return Ok(Some(Vec::new()));
        }
        if let Some(own) = own.filter(|own| heads == BTreeSet::from([own.id])) {
            return Ok(Some(vec![own.clone()]));
        }
        let later = self.select(
            &template!("log-after", number = position.number),
            ["s", "o"],
        )?;
        let mut entries = parse(later)?;
        loop {
            let found = BTreeSet::from_iter(entries.iter().map(|entry| entry.id));
            let wanted = entries
                .iter()
                .flat_map(|entry| &entry.parents)
                .chain(&heads)
                .copied();
            let missing: BTreeSet<_> = wanted
                .filter(|id| !found.contains(id) && !position.has_seen(*id))
                .collect();
            let further = self.entries(&missing)?;
            if further.len() < missing.len() {
                return Ok(None);
            } else if further.is_empty() {
                break;
            }
            entries.extend(further);
        }
        entries.sort_by_key(|entry| (entry.number, entry.id));
        // Otherwise the store has been emptied, or put back to an earlier day.
        let goes_on = !entries.is_empty() && entries.iter().all(|entry| !entry.parents.is_empty());
        let is_reached =
            |head| heads.contains(head) || entries.iter().any(|entry| entry.parents.contains(head));
        Ok((goes_on && position.heads.iter().all(is_reached)).then_some(entries))
    }

    pub(super) fn entries(&self, ids: &BTreeSet<Uuid>) -> Result<Vec<Entry>, RemoteError> {
        let names = Vec::from_iter(ids.iter().map(|id| entry_name(*id)));
        parse(self.recorded(layout::ENTRY, Some(&names))?)
    }
}

pub fn entry_name(id: Uuid) -> String {
    format!("<{}>", id.urn())
}

fn entry_id(iri: &str) -> Result<Uuid, RemoteError> {
    iri.parse().map_err(damaged)
}

fn parse(rows: Vec<[Option<oxrdf::Term>; 2]>) -> Result<Vec<Entry>, RemoteError> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let parse = |json: Vec<u8>| match blob::parse::<Versioned>(&json)?.format {
        ..=FORMAT => blob::parse(&json),
        found => Err(damaged(format!(
            "it has format {found}, but this build reads up to {FORMAT}; use a newer build"
        ))),
    };
    blob::join(rows)?.into_values().map(parse).collect()
}
