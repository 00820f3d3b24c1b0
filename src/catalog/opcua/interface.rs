//! Joins a skill's server, commands and state variable, and says how each action is carried out.

use std::collections::{BTreeMap, BTreeSet};

use url::Url;

use super::constants::{read_command_writes, read_state_variable};
use super::endpoint::{Access, read_access};
use super::node::{CommandAction, Node, QualifiedId, StateVariable};
use crate::catalog::action::{Action, ambiguity_message, read_actions};
use crate::catalog::reader::Reader;
use crate::outbound::canonical_host;
use crate::store::TermId;
use crate::vocabulary::{Command, term};

const DEFAULT_PORT: u16 = 4840;
/// What a command variable holds while it holds no command.
const NO_COMMAND: i64 = 0;

/// All that the OPC UA driver needs to know of a skill.
#[derive(Debug)]
pub struct OpcUaInterface {
    /// `None` if no described endpoint is usable.
    pub access: Option<Access>,
    /// What is wrong with the described endpoints.
    pub problems: BTreeSet<String>,
    pub state: Option<StateVariable>,
    /// Why a state variable that is described cannot be used.
    pub state_problem: Option<&'static str>,
    /// An action with more than one entry is ambiguous.
    commands: BTreeMap<Action, BTreeSet<CommandAction>>,
}

impl OpcUaInterface {
    /// `None` if no server with an endpoint holds the skill.
    pub(in crate::catalog) fn read(
        reader: &Reader<'_>,
        skill: TermId,
        interfaces: &[TermId],
    ) -> Option<Self> {
        let nodes = interfaces.iter().chain([&skill]);
        let node_sets = nodes.flat_map(|node| reader.subjects(term::CONTAINS_NODE, *node));
        let servers = node_sets.flat_map(|set| reader.subjects(term::HAS_NODE_SET, set));
        let mut problems = BTreeSet::new();
        let access = read_access(reader, &reader.sorted(servers), &mut problems);
        if access.is_none() && problems.is_empty() {
            return None;
        }

        let mut interface = Self {
            access,
            problems,
            state: None,
            state_problem: None,
            commands: read_command_writes(reader, skill),
        };
        interface.add_methods(reader, skill, interfaces);
        match read_state_variable(reader, skill) {
            Ok(state) => interface.state = state,
            Err(problem) => interface.state_problem = Some(problem),
        }
        Some(interface)
    }

    fn add_methods(&mut self, reader: &Reader<'_>, skill: TermId, interfaces: &[TermId]) {
        let components = interfaces
            .iter()
            .flat_map(|node| reader.objects(*node, term::HAS_COMPONENT));
        let methods = components.chain(reader.objects(skill, term::HAS_SKILL_METHOD));
        for node in reader.sorted(methods) {
            let Some(method) = Node::read(reader, node) else {
                continue;
            };
            // A method is called on an object: the nearest of these that has a node id.
            let mut parents = reader.subjects(term::HAS_COMPONENT, node);
            parents.extend(interfaces);
            parents.push(skill);
            let Some(object) = parents
                .iter()
                .find_map(|parent| Node::read(reader, *parent))
            else {
                continue;
            };

            let name = reader
                .text(node, term::BROWSE_NAME)
                .unwrap_or_else(|| method.id.clone());
            let call = CommandAction::Call { object, method };
            for action in read_actions(reader, node, &name) {
                self.commands
                    .entry(action)
                    .or_default()
                    .insert(call.clone());
            }
        }
    }

    /// The one way to do an action, or why there is no such thing. Guessing could move a machine.
    pub fn command_action(&self, action: Action) -> Result<&CommandAction, String> {
        let described: Vec<_> = self.commands.get(&action).into_iter().flatten().collect();
        let command = match described[..] {
            [] => {
                return Err(format!(
                    "no OPC UA method or command value is described for {action}"
                ));
            }
            [only] => only,
            _ => return Err(ambiguity_message(action, &described)),
        };
        for (other, commands) in &self.commands {
            if *other != action && commands.contains(command) {
                return Err(format!(
                    "{command} is described as {action} and as {other} too"
                ));
            }
        }
        Ok(command)
    }

    /// The variable that takes Start.
    pub fn command_node(&self) -> Option<&Node> {
        match self.command_action(Action::Command(Command::Start)).ok()? {
            CommandAction::Write { variable, .. } => Some(variable),
            CommandAction::Call { .. } => None,
        }
    }

    /// Names the command variable with its server, so that other spellings come out the same.
    pub fn command_variable(&self) -> Option<String> {
        let node = self.command_node()?;
        let url = Url::parse(self.access.as_ref()?.urls.first()?).ok()?;
        let host = canonical_host(url.host_str()?);
        let port = url.port().unwrap_or(DEFAULT_PORT);
        let QualifiedId { namespace, id } = node.qualified_id();
        let bare_id = id
            .strip_prefix("s=")
            .or(id.strip_prefix("i="))
            .unwrap_or(id);
        Some(format!("{host}:{port} {} {bare_id}", namespace.trim()))
    }

    /// The command that this value of the command variable stands for.
    pub fn command_of(&self, value: i64) -> Option<Command> {
        let write = CommandAction::Write {
            variable: self.command_node()?.clone(),
            value,
        };
        self.commands
            .iter()
            .find_map(|(action, described)| match action {
                Action::Command(command) if described.contains(&write) => Some(*command),
                _ => None,
            })
    }

    /// The write that empties the command variable. `None` if 0 is a command there.
    pub fn neutral_write(&self) -> Option<CommandAction> {
        if self.command_of(NO_COMMAND).is_some() {
            return None;
        }
        Some(CommandAction::Write {
            variable: self.command_node()?.clone(),
            value: NO_COMMAND,
        })
    }

    /// The described actions, including the ambiguous ones.
    pub fn actions(&self) -> impl Iterator<Item = Action> {
        self.commands.keys().copied()
    }
}
