//! How far a node has followed the log in an external store. No I/O.

use std::collections::BTreeSet;

use uuid::Uuid;

use super::log_entry::{Entry, FORMAT, KEPT_ENTRIES, ReplicaChange};

/// With more entries than this, a position forgets those that have left the log.
const MAX_SEEN_ENTRIES: u64 = 3 * KEPT_ENTRIES;

/// A position in the log, with what the entries up to it add up to.
#[derive(Clone, Default)]
pub struct Position {
    /// The entries that no other follows yet. There are several after writes at the same moment.
    pub(super) heads: BTreeSet<Uuid>,
    /// The highest number of any entry so far.
    pub(super) number: u64,
    /// The number of each recent entry, by its id.
    pub(super) seen: imbl::OrdMap<Uuid, u64>,
    /// The highest number of an edit: an entry that is neither a report nor the end of a repair.
    pub(super) last_edit: u64,
    /// How many quads the store should hold, apart from states.
    pub(super) quads: i64,
    /// Identifies the vocabulary that the inferences in the store were made with.
    pub(super) vocabulary: String,
    /// The entry that ended the last repair, if this node has seen one.
    pub(super) last_repair: Option<Uuid>,
    /// How often two edits were let through at once, each with inferences that ignore the other.
    pub(super) collisions: u64,
}

impl Position {
    pub fn has_seen(&self, entry: Uuid) -> bool {
        self.seen.contains_key(&entry)
    }

    pub fn is_at(&self, other: &Self) -> bool {
        self.heads == other.heads
    }

    /// Whether edits have collided, or the store has no ontology.
    /// A store that has been emptied has a log again, but no ontology.
    pub fn needs_repair(&self) -> bool {
        self.vocabulary.is_empty() || self.collisions > 0
    }

    /// The entry for a write that follows this position.
    pub(super) fn next_entry(&self, change: ReplicaChange) -> Entry {
        let vocabulary = change.repaired.as_ref().unwrap_or(&self.vocabulary);
        Entry {
            format: FORMAT,
            id: Uuid::now_v7(),
            number: self.number.saturating_add(1),
            parents: self.heads.clone(),
            quads: self.quads.saturating_add(change.growth),
            vocabulary: vocabulary.clone(),
            change,
        }
    }

    /// Moves past an entry.
    pub(super) fn advance(&mut self, entry: &Entry) {
        self.heads.retain(|head| !entry.parents.contains(head));
        self.heads.insert(entry.id);
        self.number = self.number.max(entry.number);
        self.seen.insert(entry.id, entry.number);
        self.quads = self.quads.saturating_add(entry.change.growth);

        if let Some(vocabulary) = &entry.change.repaired {
            self.vocabulary = vocabulary.clone();
            self.last_repair = Some(entry.id);
        } else if entry.change.notes.report.is_none() {
            // An edit that had followed the last edit would have a higher number.
            if entry.number <= self.last_edit {
                self.collisions += 1;
            }
            self.last_edit = self.last_edit.max(entry.number);
        }

        if self.seen.len() as u64 > MAX_SEEN_ENTRIES {
            self.forget_old_entries();
        }
    }

    fn forget_old_entries(&mut self) {
        let last_trimmed = self.number.saturating_sub(KEPT_ENTRIES);
        let seen = self.seen.iter().map(|(id, number)| (*id, *number));
        self.seen = seen.filter(|(_, number)| *number > last_trimmed).collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_edits_at_once_collide_and_the_next_write_follows_both() {
        let mut position = Position::default();
        let first = position.next_entry(ReplicaChange::default());
        let second = position.next_entry(ReplicaChange::default());
        position.advance(&first);
        position.advance(&second);
        assert_eq!(position.collisions, 1);

        let next = position.next_entry(ReplicaChange::default());
        assert_eq!(next.parents, BTreeSet::from([first.id, second.id]));
        position.advance(&next);
        assert_eq!(position.heads, BTreeSet::from([next.id]));
        assert_eq!(position.collisions, 1);
    }
}
