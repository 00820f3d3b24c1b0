//! One driver for each kind of skill, and the one `match` that picks it.

mod interface;
pub mod opcua;
pub mod pull;
pub mod rest;

use std::sync::Arc;

pub use interface::{Device, Gate, Job};

use super::error::ExecutionError;
use crate::catalog::{Interface, Skill};

pub struct Drivers {
    pub rest: rest::Driver,
    pub opc_ua: opcua::Driver,
    pub pull: Arc<pull::Broker>,
}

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
