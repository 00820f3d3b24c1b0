//! Remembers what each entry of the catalog was built from, to find those that a change concerns.

use std::collections::BTreeSet;
use std::sync::Arc;

use imbl::OrdMap;

use super::reader::Read;
use crate::store::{Key, TermId, Tree};

/// Identifies an entry. One node may have entries of several kinds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct EntryKey {
    pub kind: EntryKind,
    pub node: TermId,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum EntryKind {
    Module,
    Capability,
    Skill,
    Property,
    State,
}

impl EntryKey {
    const MIN: Self = Self {
        kind: EntryKind::Module,
        node: TermId::MIN,
    };
    const MAX: Self = Self {
        kind: EntryKind::State,
        node: TermId::MAX,
    };
}

impl Key for (Read, EntryKey) {
    fn rank(self) -> u128 {
        const KIND_BITS: u32 = 8;
        const NODE_BITS: u32 = 32;

        let (read, entry) = self;
        (read.rank() << KIND_BITS | entry.kind as u128) << NODE_BITS | [entry.node].rank()
    }
}

/// Which entry has made which read, indexed both ways.
#[derive(Clone, Default)]
pub struct Dependencies {
    /// The reads of each entry are sorted.
    by_entry: OrdMap<EntryKey, Arc<[Read]>>,
    by_read: Tree<(Read, EntryKey)>,
}

impl Dependencies {
    /// The entries that have made this read.
    pub fn dependents(&self, read: Read) -> impl Iterator<Item = EntryKey> {
        let range = (read, EntryKey::MIN)..=(read, EntryKey::MAX);
        self.by_read.range(range).map(|(_, entry)| entry)
    }

    /// Replaces what the entry depends on.
    pub fn set(&mut self, entry: EntryKey, reads: BTreeSet<Read>) {
        let earlier = self.by_entry.remove(&entry).unwrap_or_default();
        for read in earlier.iter() {
            if !reads.contains(read) {
                self.by_read.remove((*read, entry));
            }
        }
        for read in &reads {
            if earlier.binary_search(read).is_err() {
                self.by_read.insert((*read, entry));
            }
        }
        if !reads.is_empty() {
            self.by_entry.insert(entry, reads.into_iter().collect());
        }
    }

    #[cfg(test)]
    pub fn count(&self) -> usize {
        let all = (Read::MIN, EntryKey::MIN)..=(Read::MAX, EntryKey::MAX);
        self.by_read.range(all).count()
    }
}
