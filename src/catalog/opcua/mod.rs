//! The OPC UA interface of a skill: methods to call, or variables to write and to watch.

mod constants;
mod endpoint;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::action::read_actions;
use super::{Action, Reader};
use crate::store::TermId;
use crate::vocabulary::{Command, State, term};
pub use endpoint::{Access, Mode, Policy};

#[derive(Debug)]
pub struct OpcUaInterface {
    /// `None` if no described endpoint is usable.
    pub access: Option<Access>,
    /// What is wrong with the described endpoints.
    pub problems: BTreeSet<String>,
    pub state: Option<StateVariable>,
    /// Why a state variable that is described cannot be used.
    pub state_problem: Option<&'static str>,
    ways: BTreeMap<Action, BTreeSet<CommandAction>>,
}

/// A node as the description names it. Only its server can resolve a namespace URI.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node {
    pub id: String,
    pub namespace: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CommandAction {
    Call { object: Node, method: Node },
    Write { variable: Node, value: i64 },
}

#[derive(Clone, Debug, PartialEq)]
pub struct StateVariable {
    pub node: Node,
    pub states: BTreeMap<i64, State>,
}

impl OpcUaInterface {
    /// `None` if no server with an endpoint holds the skill.
    pub(super) fn read(reader: &Reader<'_>, skill: TermId, interfaces: &[TermId]) -> Option<Self> {
        let nodes = interfaces.iter().chain([&skill]);
        let node_sets = nodes.flat_map(|node| reader.subjects(term::CONTAINS_NODE, *node));
        let servers =
            reader.sorted(node_sets.flat_map(|set| reader.subjects(term::HAS_NODE_SET, set)));
        let (access, problems) = endpoint::read(reader, &servers);
        if access.is_none() && problems.is_empty() {
            return None;
        }
        let mut ways = BTreeMap::<_, BTreeSet<_>>::new();
        for (action, way) in constants::read_commands(reader, skill) {
            ways.entry(action).or_default().insert(way);
        }
        for (action, way) in read_methods(reader, skill, interfaces) {
            ways.entry(action).or_default().insert(way);
        }
        let (state, state_problem) = match constants::read_state_variable(reader, skill) {
            Ok(state) => (state, None),
            Err(problem) => (None, Some(problem)),
        };
        Some(Self {
            access,
            problems,
            state,
            state_problem,
            ways,
        })
    }

    /// The one way to do an action, or why there is no such thing. Guessing could move a machine.
    pub fn way(&self, action: Action) -> Result<&CommandAction, String> {
        let ways = Vec::from_iter(self.ways.get(&action).into_iter().flatten());
        let way = match ways[..] {
            [] => {
                return Err(format!(
                    "no OPC UA method or command value is described for {action}"
                ));
            }
            [way] => way,
            _ => {
                let names: Vec<_> = ways.iter().map(ToString::to_string).collect();
                return Err(format!(
                    "{action} is described as {}",
                    names.join(" and as ")
                ));
            }
        };
        match self
            .ways
            .iter()
            .find(|(other, ways)| **other != action && ways.contains(way))
        {
            Some((other, _)) => Err(format!("{way} is described as {action} and as {other} too")),
            None => Ok(way),
        }
    }

    /// The variable that takes Start.
    pub fn command_node(&self) -> Option<&Node> {
        match self.way(Action::Command(Command::Start)).ok()? {
            CommandAction::Write { variable, .. } => Some(variable),
            CommandAction::Call { .. } => None,
        }
    }

    /// Names that variable with its server, so that other spellings of both come out the same.
    pub fn command_variable(&self) -> Option<String> {
        let node = self.command_node()?;
        let url = url::Url::parse(self.access.as_ref()?.urls.first()?).ok()?;
        let host = crate::outbound::canonical_host(url.host_str()?);
        let port = url.port().unwrap_or(4840);
        let (namespace, id) = node.namespace_and_id();
        let id = id
            .strip_prefix("s=")
            .or_else(|| id.strip_prefix("i="))
            .unwrap_or(id);
        Some(format!("{host}:{port} {} {id}", namespace.trim()))
    }

    /// The command that this value of the command variable stands for.
    pub fn command_of(&self, value: i64) -> Option<Command> {
        let way = CommandAction::Write {
            variable: self.command_node()?.clone(),
            value,
        };
        self.ways.iter().find_map(|(action, ways)| match action {
            Action::Command(command) if ways.contains(&way) => Some(*command),
            _ => None,
        })
    }

    /// Empties the command variable. `None` if 0 is a command there.
    pub fn neutral_write(&self) -> Option<CommandAction> {
        let variable = self.command_node()?.clone();
        self.command_of(0)
            .is_none()
            .then_some(CommandAction::Write { variable, value: 0 })
    }

    pub fn actions(&self) -> impl Iterator<Item = Action> {
        self.ways.keys().copied()
    }
}

impl Node {
    /// `ns=4;s=x` and `nsu=<URI>;s=x` have their own namespace. It is an index or a URI.
    pub fn namespace_and_id(&self) -> (&str, &str) {
        let own = ["ns=", "nsu="]
            .iter()
            .find_map(|key| self.id.strip_prefix(key)?.split_once(';'));
        own.unwrap_or((self.namespace.as_deref().unwrap_or("0"), &self.id))
    }

    /// `None` unless the description gives exactly one id.
    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Option<Self> {
        let ids = reader.texts(node, term::NODE_ID);
        let id = ids.first().filter(|_| ids.len() == 1)?;
        Some(Self {
            id: (*id).to_owned(),
            namespace: reader.text(node, term::NODE_NAMESPACE),
        })
    }
}

fn read_methods(
    reader: &Reader<'_>,
    skill: TermId,
    interfaces: &[TermId],
) -> Vec<(Action, CommandAction)> {
    let components = interfaces
        .iter()
        .flat_map(|node| reader.objects(*node, term::HAS_COMPONENT));
    let mut found = Vec::new();
    for node in reader.sorted(components.chain(reader.objects(skill, term::HAS_SKILL_METHOD))) {
        let Some(method) = Node::read(reader, node) else {
            continue;
        };
        let mut parents = reader.subjects(term::HAS_COMPONENT, node);
        parents.extend(interfaces.iter().chain([&skill]));
        let Some(object) = parents
            .into_iter()
            .find_map(|parent| Node::read(reader, parent))
        else {
            continue;
        };
        let name = reader
            .text(node, term::BROWSE_NAME)
            .unwrap_or_else(|| method.id.clone());
        let way = CommandAction::Call { object, method };
        found.extend(
            read_actions(reader, node, &name)
                .into_iter()
                .map(|action| (action, way.clone())),
        );
    }
    found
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
