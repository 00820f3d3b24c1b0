//! Picks the driver for a skill by its interface.

use std::sync::Arc;

use super::interface::{Device, Job};
use super::{opcua, pull, rest};
use crate::catalog::{Interface, Skill};
use crate::execution::error::ExecutionError;

/// All drivers. There is one of each in the process.
pub struct Drivers {
    pub rest: rest::Driver,
    pub opc_ua: opcua::Driver,
    pub pull: Arc<pull::Broker>,
}

/// The driver of one skill.
pub enum Driver<'a> {
    Device(&'a dyn Device),
    Job(&'a dyn Job),
}

impl Drivers {
    /// `None` for a skill that has no interface.
    pub fn of(&self, skill: &Skill) -> Option<Driver<'_>> {
        Some(match skill.interface()? {
            Interface::Rest => Driver::Device(&self.rest),
            Interface::OpcUa => Driver::Device(&self.opc_ua),
            Interface::Pull => Driver::Job(&self.pull),
        })
    }

    pub fn jobs(&self) -> [&dyn Job; 1] {
        [&self.pull]
    }

    /// The driver for a command. The error says why the skill takes none.
    pub fn device(&self, skill: &Skill) -> Result<&dyn Device, ExecutionError> {
        let reason = match self.of(skill) {
            Some(Driver::Device(device)) => return Ok(device),
            Some(Driver::Job(job)) => {
                format!(
                    "it takes no commands, since {}; see /api/runs",
                    job.way_of_working()
                )
            }
            None => "it has no interface with an endpoint".to_owned(),
        };
        Err(ExecutionError::not_executable(skill, reason))
    }
}
