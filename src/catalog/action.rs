//! What a skill can be asked to do, and which of it a described method does.

use std::collections::BTreeSet;
use std::fmt;

use super::Reader;
use crate::store::TermId;
use crate::vocabulary::{Command, namespace, term};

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

    /// These give a skill new work, or the values for it.
    pub fn sets_up_work(self) -> bool {
        matches!(self, Self::Command(Command::Start) | Self::SetParameters)
    }

    /// Nothing may hold these back.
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

/// What the method's own classes say outranks the transitions that it invokes, which generators
/// have been known to merge. Between several, a path or name that spells one of them decides.
pub(super) fn read_actions(reader: &Reader<'_>, method: TermId, path: &str) -> BTreeSet<Action> {
    let of_classes = |node| {
        reader
            .texts(node, term::TYPE)
            .into_iter()
            .filter_map(Action::from_iri)
    };
    let own: BTreeSet<_> = of_classes(method).collect();
    let mut invoked = BTreeSet::new();
    for transition in reader.objects(method, term::INVOKES) {
        invoked.extend(Action::from_iri(reader.name(transition).as_str()));
        invoked.extend(of_classes(transition));
    }
    let agreed = &own & &invoked;
    let actions = if agreed.is_empty() {
        &own | &invoked
    } else {
        agreed
    };
    let last_segment = path
        .trim_end_matches('/')
        .rsplit('/')
        .next()
        .unwrap_or_default();
    let spelled = actions
        .iter()
        .find(|action| action.to_string().eq_ignore_ascii_case(last_segment));
    spelled.map_or_else(|| actions.clone(), |action| BTreeSet::from([*action]))
}
