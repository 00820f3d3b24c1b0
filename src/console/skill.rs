//! The page about a skill: its state machine, its commands and its parameters.

use askama::Template;

use super::neighbourhood::Neighbourhood;
use super::page::{Page, Viewer};
use super::parts::{Time, text};
use super::plant::SkillLine;
use super::runs::RunTable;
use super::things::Heading;
use crate::catalog::{Action, Skill, ValueType, Variable};
use crate::execution::state_machine::after_command;
use crate::http::App;
use crate::http::extract::Plant;
use crate::vocabulary::{Command, State};

/// The usual picture of PackML. The template draws the arrows.
const GRID: [[Option<State>; 5]; 4] = {
    use State::*;
    [
        [None, Some(Unholding), Some(Held), Some(Holding), None],
        [
            Some(Idle),
            Some(Starting),
            Some(Execute),
            Some(Completing),
            Some(Complete),
        ],
        [
            Some(Resetting),
            Some(Unsuspending),
            Some(Suspended),
            Some(Suspending),
            None,
        ],
        [
            Some(Stopped),
            Some(Stopping),
            Some(Clearing),
            Some(Aborted),
            Some(Aborting),
        ],
    ]
};
const ROW_TOPS: [usize; 4] = [20, 82, 144, 232];

#[derive(Template)]
#[template(path = "skill.html")]
struct SkillPage<'a> {
    viewer: &'a Viewer,
    heading: &'a Heading,
    line: SkillLine,
    state: Option<State>,
    /// Each state, with where it is drawn.
    boxes: Vec<(State, usize, usize)>,
    /// Apart from Start, Stop and Abort; each with whether the state allows it.
    commands: Vec<(Command, bool)>,
    can_run: bool,
    can_start: bool,
    can_read_outputs: bool,
    fields: Vec<Field>,
    /// Names and types, with the values of the latest run that has any.
    outputs: Vec<[String; 3]>,
    outputs_time: Option<Time>,
    runs: RunTable,
    neighbourhood: Neighbourhood,
}

struct Field {
    name: String,
    /// What the API knows it by.
    key: String,
    /// How the script reads it.
    kind: &'static str,
    is_required: bool,
    default: String,
    options: Vec<String>,
}

pub async fn show(
    app: &App,
    viewer: &Viewer,
    plant: &Plant,
    skill: &Skill,
    (heading, neighbourhood): (&Heading, Neighbourhood),
) -> Page {
    let runs = RunTable::of_skills(app, plant, &[skill]).await?;
    let state = plant.snapshot.catalog.states.get(&skill.iri).copied();
    let allows = |command| state.is_none_or(|state| after_command(state, command).is_some());
    let commands = Command::ALL.iter().copied().filter(|&command| {
        command != Command::Start
            && !Action::Command(command).is_halt()
            && skill.can(Action::Command(command))
    });
    let rows = GRID.iter().zip(ROW_TOPS);
    let boxes = rows.flat_map(|(row, y)| {
        row.iter()
            .zip(0..)
            .filter_map(move |(state, column)| Some(((*state)?, 20 + 160 * column, y)))
    });
    let latest = runs.latest_outputs();
    let output = |variable: &Variable| {
        let value = latest.and_then(|(_, values)| values.get(&name(variable)));
        [
            name(variable),
            kind(variable).to_owned(),
            value.map(text).unwrap_or_default(),
        ]
    };
    let page = SkillPage {
        viewer,
        heading,
        line: SkillLine::new(plant, skill),
        state,
        boxes: boxes.collect(),
        commands: commands.map(|command| (command, allows(command))).collect(),
        can_run: plant.snapshot.catalog.can_run(skill),
        can_start: allows(Command::Start),
        can_read_outputs: skill.can(Action::GetOutputs),
        fields: skill
            .parameters
            .iter()
            .map(|variable| Field::new(skill, variable))
            .collect(),
        outputs: skill.outputs.iter().map(output).collect(),
        outputs_time: latest.map(|(time, _)| time),
        runs,
        neighbourhood,
    };
    viewer.page("Plant", &heading.link.name, page)
}

impl Field {
    fn new(skill: &Skill, variable: &Variable) -> Self {
        let is_shared = skill
            .parameters
            .iter()
            .filter(|other| other.name == variable.name)
            .count()
            > 1;
        let mut options = Vec::from_iter(variable.option_values().map(|value| value.to_string()));
        if options.is_empty() && variable.value_type == ValueType::Boolean {
            options = vec!["true".to_owned(), "false".to_owned()];
        }
        Self {
            name: name(variable),
            key: variable
                .name
                .clone()
                .filter(|_| !is_shared)
                .unwrap_or_else(|| variable.iri.to_string()),
            kind: kind(variable),
            is_required: variable.required,
            default: variable
                .default_value()
                .filter(|_| !variable.required)
                .map(|value| value.to_string())
                .unwrap_or_default(),
            options,
        }
    }
}

fn name(variable: &Variable) -> String {
    variable
        .name
        .clone()
        .unwrap_or_else(|| variable.iri.local_name().to_owned())
}

pub fn kind(variable: &Variable) -> &'static str {
    match variable.value_type {
        ValueType::Boolean => "boolean",
        ValueType::Integer { .. } => "integer",
        ValueType::Float | ValueType::Double => "number",
        ValueType::Text => "text",
        ValueType::Any
            if variable
                .type_name
                .as_ref()
                .is_some_and(|name| name.ends_with("#JSON")) =>
        {
            "JSON"
        }
        ValueType::Any => "any",
    }
}
