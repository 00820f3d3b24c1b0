//! Starts and reads the log in an external store, by which nodes follow one another's writes.
//!
//! A write names the entries that it follows, and has no effect unless they are still the last.
//! A store that does not isolate its writers may let two through at once. Both then stand, and
//! the next write follows both.

use std::collections::BTreeSet;

use oxrdf::Term;
use uuid::Uuid;

use super::blob::{self, Blobs};
use super::connection::Remote;
use super::dialect::Dialect;
use super::error::{RemoteError, damaged};
use super::log_entry::{Entry, ReplicaChange, uuid_iri};
use super::position::Position;
use super::update_builder::UpdateBuilder;
use super::{layout, terms};
use crate::sparql::template;

impl Remote {
    /// Makes sure that the store can be read and written and has a log, and finds its dialect.
    pub(super) fn open(&self) -> Result<(), RemoteError> {
        if !self.select(&template!("is-virtuoso"), ["s"])?.is_empty() {
            let _ = self.dialect.set(Dialect::Virtuoso);
        }

        if self.heads()?.is_empty() {
            self.begin_log()?;
        } else {
            // This changes nothing, but shows whether the store takes updates.
            self.update(&[template!("clear", graph = layout::NOTHING)])?;
        }
        if self.heads()?.is_empty() {
            let reason = "what is written to it does not show in its answers";
            return Err(RemoteError::Refused(reason.to_owned()));
        }

        // A dialect that is set already stays.
        let dialect = if self.select(&template!("is-union"), ["entry"])?.is_empty() {
            Dialect::Standard
        } else {
            Dialect::Union
        };
        let _ = self.dialect.set(dialect);
        Ok(())
    }

    fn begin_log(&self) -> Result<(), RemoteError> {
        let entry = Position::default().next_entry(ReplicaChange::default());
        let write = UpdateBuilder::new(self.dialect(), entry)?.finish();
        self.update(&write.operations)
    }

    /// The entries at the end of the log. There are none if the store has no log.
    pub(super) fn heads(&self) -> Result<BTreeSet<Uuid>, RemoteError> {
        let rows = self.record_values(layout::HEAD, None)?;
        rows.iter()
            .map(|[_, head]| entry_id(head.as_ref()))
            .collect()
    }

    /// The position at the end of the log. What is known about repairs is taken from `earlier`.
    pub(super) fn end_of_log(&self, earlier: &Position) -> Result<Position, RemoteError> {
        let mut position = Position {
            collisions: earlier.collisions,
            last_repair: earlier.last_repair,
            ..Position::default()
        };
        let rows = self.select(&template!("log-position"), ["entry", "number", "record"])?;
        for [entry, number, head_of] in rows {
            let id = entry_id(entry.as_ref())?;
            let number: u64 = terms::text(number.as_ref()).parse().map_err(damaged)?;
            position.seen.insert(id, number);
            position.number = position.number.max(number);
            if head_of.is_some() {
                position.heads.insert(id);
            }
        }

        // A head without its text is a write that has broken off. The vocabulary then stays empty,
        // which makes a repair due.
        let heads = self.entries(&position.heads)?;
        if let Some(last) = heads.into_iter().max_by_key(|entry| entry.number) {
            position.quads = last.quads;
            position.vocabulary = last.vocabulary;
        }
        Ok(position)
    }

    /// The entries after a position, in order. `None` if the log does not lead on from there.
    ///
    /// `just_sent` is this node's latest entry, which need not be read back if it is the only head.
    pub(super) fn entries_after(
        &self,
        position: &Position,
        just_sent: Option<&Entry>,
    ) -> Result<Option<Vec<Entry>>, RemoteError> {
        if position.heads.is_empty() {
            return Ok(None);
        }
        let heads = self.heads()?;
        if heads == position.heads {
            return Ok(Some(Vec::new()));
        }
        if let Some(entry) = just_sent
            && heads == BTreeSet::from([entry.id])
        {
            return Ok(Some(vec![entry.clone()]));
        }

        let query = template!("log-after", number = position.number);
        let mut entries = parse_entries(blob::assemble(self.select(&query, ["s", "o"])?)?)?;
        // An entry that was written at the same moment as a known one has no higher number.
        loop {
            let missing = missing_entries(position, &heads, &entries);
            let found = self.entries(&missing)?;
            if found.len() < missing.len() {
                return Ok(None);
            }
            if found.is_empty() {
                break;
            }
            entries.extend(found);
        }
        entries.sort_by_key(|entry| (entry.number, entry.id));

        if !continues_from(position, &heads, &entries) {
            return Ok(None);
        }
        Ok(Some(entries))
    }

    /// Those of the entries whose text is in the store.
    pub(super) fn entries(&self, ids: &BTreeSet<Uuid>) -> Result<Vec<Entry>, RemoteError> {
        let subjects: Vec<_> = ids.iter().copied().map(uuid_iri).collect();
        parse_entries(self.blobs(layout::ENTRY, Some(&subjects))?)
    }
}

/// The heads, and the parents of the entries, that are neither among the entries nor seen before.
fn missing_entries(
    position: &Position,
    heads: &BTreeSet<Uuid>,
    entries: &[Entry],
) -> BTreeSet<Uuid> {
    let found: BTreeSet<_> = entries.iter().map(|entry| entry.id).collect();
    let parents = entries.iter().flat_map(|entry| &entry.parents);
    parents
        .chain(heads)
        .copied()
        .filter(|id| !found.contains(id) && !position.has_seen(*id))
        .collect()
}

/// Whether the entries lead from the position to the heads. They do not if the store has been
/// emptied, or put back to an earlier day.
fn continues_from(position: &Position, heads: &BTreeSet<Uuid>, entries: &[Entry]) -> bool {
    let begins_a_new_log = entries.iter().any(|entry| entry.parents.is_empty());
    let is_in_the_log =
        |head| heads.contains(head) || entries.iter().any(|entry| entry.parents.contains(head));
    !entries.is_empty() && !begins_a_new_log && position.heads.iter().all(is_in_the_log)
}

fn entry_id(iri: Option<&Term>) -> Result<Uuid, RemoteError> {
    terms::text(iri).parse().map_err(damaged)
}

fn parse_entries(blobs: Blobs) -> Result<Vec<Entry>, RemoteError> {
    let texts = blobs.into_values();
    texts.map(|json| Entry::parse(&json)).collect()
}
