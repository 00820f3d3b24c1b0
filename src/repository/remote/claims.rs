//! Reads and writes the claims by which the nodes on one store tell who is using a machine.
//!
//! Claims are in the record graph, and their text is part of the stored record. They stay outside
//! the log, so that a claim never waits for an upload.

use std::fmt;

use oxrdf::Literal;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::connection::Remote;
use super::error::RemoteError;
use super::terms;
use crate::sparql::template;

/// Says that a node has work on a machine. Without a machine, it says that the node is present.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Claim {
    /// The node's id, which outlasts a restart.
    pub node: String,
    /// The name that people know the node by.
    pub node_name: String,
    /// A token that differs with each renewal. It shows that the node is alive, without a shared
    /// clock.
    pub renewal: String,
    /// Hashes of the names of the machine.
    pub machine: Vec<String>,
}

impl Claim {
    /// Whether the claim only says that its node is present.
    pub fn is_presence(&self) -> bool {
        self.machine.is_empty()
    }

    pub fn is_presence_of(&self, node: &str) -> bool {
        self.is_presence() && self.node == node
    }

    /// Whether the claim is on the machine that has these hashes. One hash in common is enough.
    pub fn is_on(&self, machine: &[String]) -> bool {
        self.machine.iter().any(|hash| machine.contains(hash))
    }

    fn parse(text: &str) -> Option<Self> {
        let mut fields = text.split(' ');
        let node = fields.next()?;
        let node_name = percent_decode_str(fields.next()?).decode_utf8_lossy();
        let renewal = fields.next()?;
        Some(Self {
            node: node.to_owned(),
            node_name: node_name.into_owned(),
            renewal: renewal.to_owned(),
            machine: fields.map(str::to_owned).collect(),
        })
    }
}

impl fmt::Display for Claim {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = utf8_percent_encode(&self.node_name, NON_ALPHANUMERIC);
        write!(formatter, "{} {name} {}", self.node, self.renewal)?;
        for hash in &self.machine {
            write!(formatter, " {hash}")?;
        }
        Ok(())
    }
}

impl Remote {
    /// The claims of all nodes. A malformed one is left out.
    pub fn claims(&self) -> Result<Vec<Claim>, RemoteError> {
        let rows = self.select(&template!("claims"), ["o"])?;
        let texts = rows.iter().map(|[claim]| terms::text(claim.as_ref()));
        Ok(texts.filter_map(Claim::parse).collect())
    }

    /// The new claims are written first, so that a renewed claim is never missing.
    pub fn change_claims(&self, added: &[Claim], removed: &[Claim]) -> Result<(), RemoteError> {
        let mut operations = Vec::new();
        for (verb, claims) in [("INSERT", added), ("DELETE", removed)] {
            if !claims.is_empty() {
                let literals = claims.iter().map(|claim| Literal::from(claim.to_string()));
                let claims = terms::join(literals, ", ");
                operations.push(template!("claims-change", verb = verb, claims = claims));
            }
        }
        if operations.is_empty() {
            return Ok(());
        }
        self.update(&operations)
    }
}
