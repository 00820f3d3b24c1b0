//! A model of the journal: what the process knows, and what of that would outlast a crash.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::Value as Json;
use uuid::Uuid;

use super::scenario::{Millis, Number};
use crate::execution::machine::parameters::Argument;
use crate::execution::machine::{Ending, Memory, Recovery, RunChange, RunSpec, SkillKey};
use crate::execution::run_id::RunId;
use crate::values::Values;

#[derive(Clone, Default)]
pub struct Journal {
    pub runs: BTreeMap<Number, RunRecord>,
    pub memory: Memory,
}

#[derive(Clone, Default)]
pub struct RunRecord {
    pub depth: Option<Number>,
    pub time_limit: Option<Millis>,
    pub began_at: Option<Millis>,
    pub intended: Option<Values>,
    pub is_cancelling: bool,
    pub outputs: Option<Values>,
    pub ending: Option<Ending>,
}

impl Journal {
    /// The runs that have not ended. One that may have sent Start comes first.
    pub fn open_runs(&self) -> Vec<Number> {
        let mut open: Vec<_> = self
            .runs
            .iter()
            .filter(|(_, run)| run.ending.is_none())
            .collect();
        open.sort_by_key(|(_, run)| run.intended.is_none());
        open.into_iter().map(|(number, _)| *number).collect()
    }
}

impl RunRecord {
    /// Returns whether the change is one that a restart would notice.
    pub fn apply(&mut self, change: RunChange, now: Millis) -> bool {
        match change {
            RunChange::Began => self.began_at = Some(now),
            RunChange::Intended(values) => self.intended = Some(values),
            RunChange::Cancelling => self.is_cancelling = true,
            RunChange::Produced(outputs) => self.outputs = Some(outputs),
            RunChange::Ended(ending) => self.ending = Some(ending),
            _ => return false,
        }
        true
    }

    /// What the owner queues for this record, both for a new run and after a restart.
    pub fn spec(&self, number: Number, skill: SkillKey, now: Millis) -> RunSpec {
        let recovery = self.intended.clone().map(|values| Recovery {
            start_values: Some(values),
            has_outputs: self.outputs.is_some(),
            is_cancelling: self.is_cancelling,
        });
        let began_at = if recovery.is_some() {
            self.began_at
        } else {
            None
        };
        RunSpec {
            id: run_id(number),
            skill,
            arguments: arguments(self.depth),
            time_limit: self.time_limit.map(Duration::from_millis),
            time_used: Duration::from_millis(now - began_at.unwrap_or(now)),
            recovery,
        }
    }
}

pub fn run_id(number: Number) -> RunId {
    Uuid::from_u128(number as u128).into()
}

pub fn run_number(id: RunId) -> Number {
    id.uuid().as_u128() as Number
}

pub fn arguments(depth: Option<Number>) -> Vec<Argument> {
    let Some(depth) = depth else {
        return Vec::new();
    };
    vec![Argument {
        name: "depth".to_owned(),
        value: Json::from(depth),
    }]
}
