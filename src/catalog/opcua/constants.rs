//! Reads the numbers by which a variable skill takes commands and shows its state.
//!
//! A command or state has a data element with two instance descriptions: the variable, and a
//! constant. Generators have put two commands' data elements on one individual, so a built-in
//! constant goes by its own name, and never by what it hangs on.

use std::collections::{BTreeMap, BTreeSet};

use super::node::{CommandAction, Node, StateVariable};
use crate::catalog::action::Action;
use crate::catalog::reader::{Reader, only};
use crate::catalog::value::{Value, ValueType, unquote};
use crate::store::TermId;
use crate::vocabulary::{Command, State, namespace, term};

/// What a constant can stand for: a command or a state.
trait Meaning: Copy + Ord {
    /// The predicate from a skill to its variable.
    const LINK: TermId;
    /// The class of that variable.
    const CLASS: TermId;

    /// Reads the IRI of a built-in constant, whose names differ a little from ours.
    fn of_built_in_constant(iri: &str) -> Option<Self>;

    fn of_class(iri: &str) -> Option<Self>;
}

impl Meaning for Command {
    const LINK: TermId = term::HAS_SKILL_COMMAND;
    const CLASS: TermId = term::SKILL_COMMAND;

    fn of_built_in_constant(iri: &str) -> Option<Self> {
        let (_, name) = iri.split_once("_Command_")?;
        match name {
            "Pause" => Some(Self::Suspend),
            "Resume" => Some(Self::Unsuspend),
            _ => Self::from_name(name),
        }
    }

    fn of_class(iri: &str) -> Option<Self> {
        Self::from_iri(iri)
    }
}

impl Meaning for State {
    const LINK: TermId = term::HAS_CURRENT_STATE_OUTPUT;
    const CLASS: TermId = term::CURRENT_STATE_OUTPUT;

    fn of_built_in_constant(iri: &str) -> Option<Self> {
        let (_, name) = iri.split_once("_CurrentState_")?;
        match name {
            "Completed" => Some(Self::Complete),
            "Pausing" => Some(Self::Suspending),
            "Paused" => Some(Self::Suspended),
            "Resuming" => Some(Self::Unsuspending),
            _ => Self::from_name(name),
        }
    }

    fn of_class(iri: &str) -> Option<Self> {
        Self::from_iri(iri)
    }
}

/// A command or state variable, in the description and on the server.
struct DescribedVariable {
    term: TermId,
    node: Node,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Constant<M> {
    value: i64,
    meaning: M,
}

/// For each command, the writes that are described as giving it.
pub fn read_command_writes(
    reader: &Reader<'_>,
    skill: TermId,
) -> BTreeMap<Action, BTreeSet<CommandAction>> {
    let mut writes: BTreeMap<Action, BTreeSet<CommandAction>> = BTreeMap::new();
    for variable in read_variables::<Command>(reader, skill) {
        for Constant { value, meaning } in read_constants(reader, variable.term) {
            let write = CommandAction::Write {
                variable: variable.node.clone(),
                value,
            };
            writes
                .entry(Action::Command(meaning))
                .or_default()
                .insert(write);
        }
    }
    writes
}

/// `None` if no state variable is described. The error says why a described one is unusable.
pub fn read_state_variable(
    reader: &Reader<'_>,
    skill: TermId,
) -> Result<Option<StateVariable>, &'static str> {
    let variables = read_variables::<State>(reader, skill);
    if variables.is_empty() && reader.objects(skill, State::LINK).is_empty() {
        return Ok(None);
    }
    let Some(variable) = only(variables) else {
        return Err("it has not exactly one state variable with one node id");
    };

    // A value that is described as several states stands for none.
    let constants = read_constants::<State>(reader, variable.term);
    let mut states = BTreeMap::new();
    for constant in &constants {
        let same_value = constants
            .iter()
            .filter(|other| other.value == constant.value);
        if same_value.count() == 1 {
            states.insert(constant.value, constant.meaning);
        }
    }
    if states.is_empty() {
        return Err("no value of its state variable is described as a state");
    }
    Ok(Some(StateVariable {
        node: variable.node,
        states,
    }))
}

/// Older files link these variables as parameters and outputs, and only type them.
fn read_variables<M: Meaning>(reader: &Reader<'_>, skill: TermId) -> Vec<DescribedVariable> {
    let mut only_typed = reader.objects(skill, term::HAS_PARAMETER);
    only_typed.extend(reader.objects(skill, term::HAS_SKILL_OUTPUT));
    only_typed.retain(|&variable| reader.is_a(variable, M::CLASS));

    let linked = reader.objects(skill, M::LINK);
    let mut variables = Vec::new();
    for term in reader.sorted(linked.into_iter().chain(only_typed)) {
        if let Some(node) = Node::read(reader, term) {
            variables.push(DescribedVariable { term, node });
        }
    }
    variables
}

/// The constants that share a data element with the variable.
fn read_constants<M: Meaning>(reader: &Reader<'_>, variable: TermId) -> BTreeSet<Constant<M>> {
    let mut constants = BTreeSet::new();
    for element in reader.subjects(term::HAS_INSTANCE_DESCRIPTION, variable) {
        for description in reader.objects(element, term::HAS_INSTANCE_DESCRIPTION) {
            let iri = reader.name(description);
            if namespace::is_built_in(iri.as_str()) {
                if let Some(meaning) = M::of_built_in_constant(iri.as_str())
                    && let Some(text) = reader.built_in_text(description, term::VALUE)
                    && let Some(value) = parse_integer(text)
                {
                    constants.insert(Constant { value, meaning });
                }
            } else if description != variable {
                constants.extend(read_user_constants(reader, element, description));
            }
        }
    }
    constants
}

/// A user's constant means the command or state that has its data element.
fn read_user_constants<M: Meaning>(
    reader: &Reader<'_>,
    element: TermId,
    description: TermId,
) -> Vec<Constant<M>> {
    let owners = reader.subjects(term::HAS_DATA_ELEMENT, element).into_iter();
    let classes = owners.flat_map(|owner| reader.texts(owner, term::TYPE));
    let mut constants = Vec::new();
    for meaning in classes.filter_map(M::of_class) {
        let texts = reader.texts(description, term::VALUE);
        for value in texts.into_iter().filter_map(parse_integer) {
            constants.push(Constant { value, meaning });
        }
    }
    constants
}

fn parse_integer(text: &str) -> Option<i64> {
    match ValueType::named("long").read_text(unquote(text))? {
        Value::Integer(value) => value.try_into().ok(),
        _ => None,
    }
}
