//! The record of what has changed in a store, from which the disk and the catalog are updated.

use std::collections::BTreeSet;

use super::rules::RuleKey;
use crate::store::{Quad, Triple};

/// The net effect of any number of changes to one store.
#[derive(Default)]
pub struct Changes {
    pub added: BTreeSet<Quad>,
    pub removed: BTreeSet<Quad>,
    /// Each triple that entered or left the merged graph, or became or ceased to be asserted.
    pub touched: Vec<Triple>,
    /// The classes and properties that imply something else now.
    pub(super) revised_rules: Vec<RuleKey>,
}

impl Changes {
    /// Adding a quad that was removed before is no change at all.
    pub(super) fn record_added(&mut self, quad: Quad) {
        if !self.removed.remove(&quad) {
            self.added.insert(quad);
        }
    }

    /// Removing a quad that was added before is no change at all.
    pub(super) fn record_removed(&mut self, quad: Quad) {
        if !self.added.remove(&quad) {
            self.removed.insert(quad);
        }
    }
}
