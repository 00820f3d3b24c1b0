//! What a skill can be asked to do, and which of it a described method does.

use std::collections::BTreeSet;
use std::fmt;

use super::reader::Reader;
use crate::store::TermId;
use crate::vocabulary::{Command, namespace, term};

/// A command of the state machine, or one of the two calls that only pass values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    Command(Command),
    SetParameters,
    GetOutputs,
}

impl Action {
    /// Takes a command class, or the class of a method that does the action.
    pub fn from_iri(iri: &str) -> Option<Self> {
        match namespace::split(iri)? {
            (namespace::CASK | namespace::CAP, name) => Self::from_name(name),
            _ => Command::from_iri(iri).map(Self::Command),
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        match name {
            "SetParameters" => Some(Self::SetParameters),
            "GetOutputs" => Some(Self::GetOutputs),
            _ => Command::from_name(name).map(Self::Command),
        }
    }

    pub fn iri(self) -> String {
        match self {
            Self::Command(command) => format!("{}{command}Command", namespace::ISA88),
            _ => format!("{}{self}", namespace::CASK),
        }
    }

    /// Whether the action gives a skill new work, or the values for it.
    pub fn sets_up_work(self) -> bool {
        matches!(self, Self::Command(Command::Start) | Self::SetParameters)
    }

    /// Whether the action is Stop or Abort, which nothing may hold back.
    pub fn is_halt(self) -> bool {
        matches!(self, Self::Command(Command::Stop | Command::Abort))
    }
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Command(command) => command.name(),
            Self::SetParameters => "SetParameters",
            Self::GetOutputs => "GetOutputs",
        })
    }
}

/// The refusal of an action that a description gives several methods for.
pub(super) fn ambiguity_message(action: Action, methods: &[impl fmt::Display]) -> String {
    let names: Vec<String> = methods.iter().map(ToString::to_string).collect();
    format!("{action} is described as {}", names.join(" and as "))
}

/// The actions that a method is described as doing. More than one means that it is ambiguous.
///
/// What the method's classes say outranks the transitions that it invokes, which generators have
/// been known to merge. Between several actions, a path or name that spells one of them decides.
pub(super) fn read_actions(reader: &Reader<'_>, method: TermId, path: &str) -> BTreeSet<Action> {
    let by_class = actions_of_classes(reader, method);
    let mut invoked = BTreeSet::new();
    for transition in reader.objects(method, term::INVOKES) {
        invoked.extend(Action::from_iri(reader.name(transition).as_str()));
        invoked.extend(actions_of_classes(reader, transition));
    }

    let mut actions: BTreeSet<Action> = by_class.intersection(&invoked).copied().collect();
    if actions.is_empty() {
        actions = by_class.union(&invoked).copied().collect();
    }

    let last_segment = path
        .trim_end_matches('/')
        .rsplit('/')
        .next()
        .unwrap_or_default();
    let is_named = |action: &&Action| action.to_string().eq_ignore_ascii_case(last_segment);
    match actions.iter().find(is_named) {
        Some(named) => BTreeSet::from([*named]),
        None => actions,
    }
}

fn actions_of_classes(reader: &Reader<'_>, node: TermId) -> BTreeSet<Action> {
    let classes = reader.texts(node, term::TYPE);
    classes.into_iter().filter_map(Action::from_iri).collect()
}
