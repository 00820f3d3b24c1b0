//! Roles, and the rights that each has.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The names are part of the stored record.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    clap::ValueEnum,
    utoipa::ToSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Registers, deregisters and reports states, and nothing else
    Device,
    /// Reads and queries
    Viewer,
    /// Also executes
    Operator,
    /// Also registers, deletes and updates
    Engineer,
    /// Also manages repositories, the config and users
    Admin,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Right {
    Read,
    Execute,
    /// To register and deregister things, and to report their states.
    Register,
    /// To change any triple, and to read documents as they were sent.
    Edit,
    Administer,
}

impl Role {
    pub const ALL: [Self; 5] = [
        Self::Device,
        Self::Viewer,
        Self::Operator,
        Self::Engineer,
        Self::Admin,
    ];

    pub fn has(self, right: Right) -> bool {
        match right {
            Right::Read => self >= Self::Viewer,
            Right::Execute => self >= Self::Operator,
            Right::Register => self >= Self::Engineer || self == Self::Device,
            Right::Edit => self >= Self::Engineer,
            Right::Administer => self == Self::Admin,
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|role| role.to_string() == name)
    }
}

impl Right {
    pub fn roles(self) -> Vec<String> {
        Role::ALL
            .iter()
            .filter(|role| role.has(self))
            .map(Role::to_string)
            .collect()
    }
}

impl fmt::Display for Role {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}
