//! Roles, and the rights that each has. A caller has roles, and a route asks for a right.

use std::fmt;

use serde::{Deserialize, Serialize};

// The doc comments of this type are shown in `--help` and in the OpenAPI document. The order of the
// variants matters: from Viewer on, each role has the rights of the one before it.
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

/// Something that a route may demand of its caller.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Right {
    /// To list and to query.
    Read,
    /// To move machines.
    Execute,
    /// To register and deregister things, and to report their states.
    Register,
    /// To change any triple, and to read documents as they were sent.
    Edit,
    /// To manage repositories, the config and users.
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

    /// The role with this lower-case name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|role| role.to_string() == name)
    }
}

impl Right {
    /// The names of the roles that have this right.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_right_belongs_to_these_roles() {
        let cases = [
            (Right::Read, "viewer operator engineer admin"),
            (Right::Execute, "operator engineer admin"),
            (Right::Register, "device engineer admin"),
            (Right::Edit, "engineer admin"),
            (Right::Administer, "admin"),
        ];
        for (right, roles) in cases {
            assert_eq!(right.roles().join(" "), roles);
        }
    }
}
