//! The numbers by which a variable skill takes commands and tells its state.
//!
//! A command or state has a data element with two instance descriptions: the variable, and a
//! constant. Generators have put two commands' data elements on one individual, so a built-in
//! constant goes by its own name, and never by what it hangs on.

use std::collections::{BTreeMap, BTreeSet};

use super::{CommandAction, Node, StateVariable};
use crate::catalog::{Action, Reader, Value, ValueType, unquote};
use crate::store::TermId;
use crate::vocabulary::{Command, State, namespace, term};

pub fn read_commands(reader: &Reader<'_>, skill: TermId) -> Vec<(Action, CommandAction)> {
    let by_name = |name: &str| match name {
        "Pause" => Some(Command::Suspend),
        "Resume" => Some(Command::Unsuspend),
        _ => Command::from_name(name),
    };
    let mut ways = Vec::new();
    for (variable, node) in variables(reader, skill, term::HAS_SKILL_COMMAND, term::SKILL_COMMAND) {
        for (value, command) in meanings(reader, variable, "_Command_", by_name, Command::from_iri)
        {
            ways.push((
                Action::Command(command),
                CommandAction::Write {
                    variable: node.clone(),
                    value,
                },
            ));
        }
    }
    ways
}

pub fn read_state_variable(
    reader: &Reader<'_>,
    skill: TermId,
) -> Result<Option<StateVariable>, &'static str> {
    let by_name = |name: &str| match name {
        "Completed" => Some(State::Complete),
        "Pausing" => Some(State::Suspending),
        "Paused" => Some(State::Suspended),
        "Resuming" => Some(State::Unsuspending),
        _ => State::from_name(name),
    };
    let found = variables(
        reader,
        skill,
        term::HAS_CURRENT_STATE_OUTPUT,
        term::CURRENT_STATE_OUTPUT,
    );
    if found.is_empty()
        && reader
            .objects(skill, term::HAS_CURRENT_STATE_OUTPUT)
            .is_empty()
    {
        return Ok(None);
    }
    let only = <[_; 1]>::try_from(found);
    let [(variable, node)] =
        only.map_err(|_| "it has not exactly one state variable with one node id")?;
    let all = meanings(reader, variable, "_CurrentState_", by_name, State::from_iri);
    let is_certain =
        |(value, _): &&(i64, State)| all.iter().filter(|(other, _)| other == value).count() == 1;
    let states: BTreeMap<_, _> = all.iter().filter(is_certain).copied().collect();
    if states.is_empty() {
        return Err("no value of its state variable is described as a state");
    }
    Ok(Some(StateVariable { node, states }))
}

/// Older files link these variables as parameters and outputs, and only type them.
fn variables(
    reader: &Reader<'_>,
    skill: TermId,
    link: TermId,
    class: TermId,
) -> Vec<(TermId, Node)> {
    let others =
        [term::HAS_PARAMETER, term::HAS_SKILL_OUTPUT].map(|link| reader.objects(skill, link));
    let typed = others
        .into_iter()
        .flatten()
        .filter(|node| reader.is_a(*node, class));
    let all = reader.sorted(reader.objects(skill, link).into_iter().chain(typed));
    all.into_iter()
        .filter_map(|variable| Some((variable, Node::read(reader, variable)?)))
        .collect()
}

fn meanings<T: Ord + Copy>(
    reader: &Reader<'_>,
    variable: TermId,
    infix: &str,
    by_name: impl Fn(&str) -> Option<T>,
    by_class: impl Fn(&str) -> Option<T>,
) -> BTreeSet<(i64, T)> {
    let mut found = BTreeSet::new();
    for element in reader.subjects(term::HAS_INSTANCE_DESCRIPTION, variable) {
        for constant in reader.objects(element, term::HAS_INSTANCE_DESCRIPTION) {
            let iri = reader.name(constant);
            if namespace::is_built_in(iri.as_str()) {
                let meaning = iri
                    .as_str()
                    .split_once(infix)
                    .and_then(|(_, name)| by_name(name));
                found.extend(
                    reader
                        .built_in_text(constant, term::VALUE)
                        .and_then(number)
                        .zip(meaning),
                );
            } else if constant != variable {
                let owners = reader.subjects(term::HAS_DATA_ELEMENT, element).into_iter();
                let classes = owners.flat_map(|owner| reader.texts(owner, term::TYPE));
                for meaning in classes.filter_map(&by_class) {
                    let values = reader
                        .texts(constant, term::VALUE)
                        .into_iter()
                        .filter_map(number);
                    found.extend(values.map(|value| (value, meaning)));
                }
            }
        }
    }
    found
}

fn number(text: &str) -> Option<i64> {
    match ValueType::named("long").read_text(unquote(text))? {
        Value::Integer(value) => value.try_into().ok(),
        _ => None,
    }
}
