//! What a machine remembers about one of its skills, from one command to the next.

use serde::{Deserialize, Serialize};

use super::parameters::Remembered;
use crate::values::Values;
use crate::vocabulary::State;

/// A skill's memory is kept in the journal. The field names are part of the stored record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    /// The values of the work under way, or of the latest. Commands such as Hold repeat them.
    pub work: Remembered,
    /// The values that a caller has set for the next raw Start.
    pub prepared: Remembered,
    /// The last known state, unless that is Idle. It is kept here because an upload replaces the
    /// state in the listing.
    pub state: Option<State>,
    /// `state` follows from a command of ours, and the device has not given a state since.
    pub is_state_assumed: bool,
    /// The controller leaves a command in its variable after it has taken it.
    pub keeps_commands: bool,
}

impl Memory {
    /// Marks the prepared values as lost. A raw Start does not wait for the disk, so one may have
    /// used them up just before the process ended.
    pub fn after_restart(mut self) -> Self {
        self.lose_prepared_values();
        self
    }

    /// Adds the values of an accepted SetParameters.
    pub(super) fn prepare(&mut self, values: Values) {
        self.prepared.lost.retain(|name| !values.contains_key(name));
        self.prepared.values.extend(values);
    }

    /// Replaces the values of the earlier work.
    pub(super) fn begin_work(&mut self, values: Values) {
        self.work = Remembered {
            values,
            ..Remembered::default()
        };
    }

    /// Marks the values of the work as lost where `other_values` differ.
    ///
    /// This is for a Start that a busy device has accepted. Some devices ignore such a Start and
    /// some act on it, so either value may be in force.
    pub(super) fn forget_differing_values(&mut self, other_values: &Values) {
        let work = &mut self.work;
        let names = work.values.keys().chain(other_values.keys());
        let differing = names.filter(|name| work.values.get(*name) != other_values.get(*name));
        work.lost.extend(differing.cloned());
        work.values.retain(|name, _| !work.lost.contains(name));
    }

    /// Marks the prepared values as lost, so that a Start must give them again.
    pub(super) fn lose_prepared_values(&mut self) {
        let names = std::mem::take(&mut self.prepared.values).into_keys();
        self.prepared.lost.extend(names);
    }
}
