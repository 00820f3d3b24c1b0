//! The nodes of an OPC UA server that a description names, and what they are used for.

use std::collections::BTreeMap;
use std::fmt;

use crate::catalog::reader::{Reader, only};
use crate::store::TermId;
use crate::vocabulary::{State, term};

/// A node as the description names it. Only its server can resolve a namespace URI.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node {
    pub id: String,
    pub namespace: Option<String>,
}

/// The id of a node, and apart from it the namespace that it belongs to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QualifiedId<'a> {
    /// An index or a URI.
    pub namespace: &'a str,
    pub id: &'a str,
}

/// What the driver does on the server to give a command.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CommandAction {
    Call { object: Node, method: Node },
    Write { variable: Node, value: i64 },
}

/// The variable in which a skill shows its state.
#[derive(Clone, Debug, PartialEq)]
pub struct StateVariable {
    pub node: Node,
    /// The state that each value stands for.
    pub states: BTreeMap<i64, State>,
}

impl Node {
    /// `None` unless the description gives exactly one id.
    pub(in crate::catalog) fn read(reader: &Reader<'_>, node: TermId) -> Option<Self> {
        let id = only(reader.texts(node, term::NODE_ID))?;
        Some(Self {
            id: id.to_owned(),
            namespace: reader.text(node, term::NODE_NAMESPACE),
        })
    }

    /// An id such as `ns=4;s=x` or `nsu=<URI>;s=x` includes its namespace.
    pub fn qualified_id(&self) -> QualifiedId<'_> {
        for prefix in ["ns=", "nsu="] {
            if let Some(rest) = self.id.strip_prefix(prefix)
                && let Some((namespace, id)) = rest.split_once(';')
            {
                return QualifiedId { namespace, id };
            }
        }
        QualifiedId {
            namespace: self.namespace.as_deref().unwrap_or("0"),
            id: &self.id,
        }
    }
}

impl fmt::Display for Node {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.namespace {
            Some(namespace) if !self.id.starts_with("ns") => {
                write!(formatter, "{} in the namespace {namespace}", self.id)
            }
            _ => formatter.write_str(&self.id),
        }
    }
}

impl fmt::Display for CommandAction {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Call { method, .. } => write!(formatter, "calling {method}"),
            Self::Write { variable, value } => write!(formatter, "writing {value} to {variable}"),
        }
    }
}
