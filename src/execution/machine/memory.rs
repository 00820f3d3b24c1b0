//! What a machine remembers about one of its skills, from one command to the next.

use serde::{Deserialize, Serialize};

use super::parameters::Remembered;
use crate::repository::record::Values;
use crate::vocabulary::State;

/// It is kept in the journal. The names of the fields are part of the stored record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    /// The values of the work under way, or of the latest. Commands such as Hold repeat them.
    pub work: Remembered,
    /// The values that a caller has set for the next raw Start.
    pub prepared: Remembered,
    /// The last known state, unless that is Idle. An upload replaces the state in the listing.
    pub state: Option<State>,
    /// The state follows from a command of ours, and the device has not told one since.
    pub is_state_assumed: bool,
    /// The controller leaves a command in its variable after it has taken it.
    pub keeps_commands: bool,
}

impl Memory {
    /// A raw Start does not wait for the disk, so it may have used the prepared values up.
    pub fn after_restart(mut self) -> Self {
        let names = std::mem::take(&mut self.prepared.values).into_keys();
        self.prepared.lost.extend(names);
        self
    }

    pub(super) fn prepare(&mut self, values: Values) {
        self.prepared.lost.retain(|name| !values.contains_key(name));
        self.prepared.values.extend(values);
    }

    pub(super) fn begin_work(&mut self, values: Values) {
        self.work = Remembered {
            values,
            ..Remembered::default()
        };
    }

    /// A busy device has accepted a Start. Some ignore it then, and some act on it.
    pub(super) fn doubt_work(&mut self, other_values: &Values) {
        let work = &mut self.work;
        let names = work.values.keys().chain(other_values.keys());
        let differing = names.filter(|name| work.values.get(*name) != other_values.get(*name));
        work.lost.extend(differing.cloned());
        work.values.retain(|name, _| !work.lost.contains(name));
    }
}
