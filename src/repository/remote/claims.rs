//! The claims that nodes write into the record graph. Their text is part of the stored record.
//!
//! They stay outside the log, so that a claim never waits for an upload.

use std::fmt;

use oxrdf::Literal;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{Remote, RemoteError, layout, rows};
use crate::sparql::template;

/// Says that a node has work on a machine. Without a machine, it says that the node is there.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Claim {
    /// Outlasts a restart of the node.
    pub node: String,
    /// What people know the node by.
    pub node_name: String,
    /// Differs with each renewal, which shows that the node is alive without any shared clock.
    pub renewal: String,
    /// Hashes of the names of the machine.
    pub machine: Vec<String>,
}

impl Claim {
    fn parse(text: &str) -> Option<Self> {
        let mut words = text.split(' ');
        Some(Self {
            node: words.next()?.to_owned(),
            node_name: percent_decode_str(words.next()?)
                .decode_utf8_lossy()
                .into_owned(),
            renewal: words.next()?.to_owned(),
            machine: words.map(str::to_owned).collect(),
        })
    }
}

impl fmt::Display for Claim {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = utf8_percent_encode(&self.node_name, NON_ALPHANUMERIC);
        write!(formatter, "{} {name} {}", self.node, self.renewal)?;
        self.machine
            .iter()
            .try_for_each(|hash| write!(formatter, " {hash}"))
    }
}

impl Remote {
    pub fn claims(&self) -> Result<Vec<Claim>, RemoteError> {
        let found = self.select(&template!("claims"), ["o"])?;
        Ok(found
            .iter()
            .filter_map(|[claim]| Claim::parse(rows::text(claim.as_ref())))
            .collect())
    }

    /// The new ones come first, so that a renewed claim is never missing.
    pub fn change_claims(&self, added: &[Claim], removed: &[Claim]) -> Result<(), RemoteError> {
        let mut operations = Vec::new();
        for (verb, claims) in [("INSERT", added), ("DELETE", removed)] {
            if !claims.is_empty() {
                let literals = claims.iter().map(|claim| Literal::from(claim.to_string()));
                let claims = layout::list(literals, ", ");
                operations.push(template!("claims-change", verb = verb, claims = claims));
            }
        }
        if operations.is_empty() {
            return Ok(());
        }
        self.update(&operations)
    }
}
