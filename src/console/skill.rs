//! The page about a skill: its state machine, its commands, its parameters and its outputs.

use askama::Template;

use super::heading::Heading;
use super::neighbourhood::Neighbourhood;
use super::page::{Page, Viewer};
use super::parts::{Time, input_kind, plain_text};
use super::run_table::RunTable;
use super::skill_line::SkillLine;
use crate::catalog::{Action, Skill, ValueType, Variable};
use crate::execution::state_machine::after_command;
use crate::http::App;
use crate::http::extract::Plant;
use crate::values::Values;
use crate::vocabulary::{Command, State};

/// The states in the usual picture of PackML. The arrows in `skill.html` rely on this layout.
#[rustfmt::skip]
const DIAGRAM: [[Option<State>; 5]; 4] = {
    use State::*;
    [
        [None,            Some(Unholding),    Some(Held),      Some(Holding),    None],
        [Some(Idle),      Some(Starting),     Some(Execute),   Some(Completing), Some(Complete)],
        [Some(Resetting), Some(Unsuspending), Some(Suspended), Some(Suspending), None],
        [Some(Stopped),   Some(Stopping),     Some(Clearing),  Some(Aborted),    Some(Aborting)],
    ]
};
const ROW_TOPS: [usize; 4] = [20, 82, 144, 232];
const COLUMN_LEFTS: [usize; 5] = [20, 180, 340, 500, 660];

#[derive(Template)]
#[template(path = "skill.html")]
struct SkillPage<'a> {
    viewer: &'a Viewer,
    heading: &'a Heading,
    line: SkillLine,
    state_boxes: Vec<StateBox>,
    buttons: Vec<CommandButton>,
    /// Whether the description gives a way to start the skill.
    can_run: bool,
    /// Whether the current state allows Start.
    can_start: bool,
    can_read_outputs: bool,
    fields: Vec<ParameterField>,
    outputs: Vec<OutputLine>,
    /// When the run that gave the outputs' values ended.
    outputs_time: Option<Time>,
    runs: RunTable,
    neighbourhood: Neighbourhood,
}

/// A state in the picture of the state machine.
struct StateBox {
    state: State,
    is_current: bool,
    x: usize,
    y: usize,
}

struct CommandButton {
    command: Command,
    /// Whether the current state allows the command.
    is_allowed: bool,
}

/// The form field for a parameter.
struct ParameterField {
    name: String,
    /// What the API knows the parameter by: its name, or its IRI if no name is its alone.
    key: String,
    /// See [`input_kind`].
    kind: &'static str,
    is_required: bool,
    default: String,
    /// The values to choose from. Without any, the value is typed.
    options: Vec<String>,
}

struct OutputLine {
    name: String,
    kind: &'static str,
    /// From the latest run that has outputs.
    value: String,
}

pub async fn show(
    app: &App,
    viewer: &Viewer,
    plant: &Plant,
    skill: &Skill,
    heading: &Heading,
    neighbourhood: Neighbourhood,
) -> Page {
    let catalog = &plant.snapshot.catalog;
    let state = catalog.states.get(&skill.iri).copied();
    let runs = RunTable::recent(app, plant, &[skill]).await?;
    let latest = runs.latest_outputs();
    let fields = skill
        .parameters
        .iter()
        .map(|parameter| ParameterField::new(skill, parameter));

    let page = SkillPage {
        viewer,
        heading,
        line: SkillLine::new(plant, skill),
        state_boxes: state_boxes(state),
        buttons: command_buttons(skill, state),
        can_run: catalog.can_run(skill),
        can_start: is_allowed(Command::Start, state),
        can_read_outputs: skill.can(Action::GetOutputs),
        fields: fields.collect(),
        outputs: output_lines(skill, latest.map(|latest| latest.values)),
        outputs_time: latest.map(|latest| latest.time),
        runs,
        neighbourhood,
    };
    viewer.page("Plant", &heading.link.name, page)
}

fn state_boxes(current: Option<State>) -> Vec<StateBox> {
    let mut boxes = Vec::new();
    for (row, y) in DIAGRAM.into_iter().zip(ROW_TOPS) {
        for (cell, x) in row.into_iter().zip(COLUMN_LEFTS) {
            if let Some(state) = cell {
                boxes.push(StateBox {
                    state,
                    is_current: current == Some(state),
                    x,
                    y,
                });
            }
        }
    }
    boxes
}

/// The commands that the skill has. Start, Stop and Abort have buttons elsewhere on the page.
fn command_buttons(skill: &Skill, state: Option<State>) -> Vec<CommandButton> {
    let mut buttons = Vec::new();
    for &command in Command::ALL.iter() {
        let action = Action::Command(command);
        if command != Command::Start && !action.is_halt() && skill.can(action) {
            buttons.push(CommandButton {
                command,
                is_allowed: is_allowed(command, state),
            });
        }
    }
    buttons
}

/// While the state is unknown, every command is offered.
fn is_allowed(command: Command, state: Option<State>) -> bool {
    match state {
        Some(state) => after_command(state, command).is_some(),
        None => true,
    }
}

fn output_lines(skill: &Skill, values: Option<&Values>) -> Vec<OutputLine> {
    let mut lines = Vec::new();
    for output in &skill.outputs {
        let name = display_name(output);
        let value = values.and_then(|values| values.get(&name));
        lines.push(OutputLine {
            name,
            kind: input_kind(output),
            value: value.map(plain_text).unwrap_or_default(),
        });
    }
    lines
}

impl ParameterField {
    fn new(skill: &Skill, parameter: &Variable) -> Self {
        let same_name_count = skill
            .parameters
            .iter()
            .filter(|other| other.name == parameter.name)
            .count();
        let key = match &parameter.name {
            Some(name) if same_name_count == 1 => name.clone(),
            _ => parameter.iri.to_string(),
        };
        let default = match parameter.default_value() {
            Some(value) if !parameter.required => value.to_string(),
            _ => String::new(),
        };
        let mut options: Vec<String> = parameter
            .option_values()
            .map(|value| value.to_string())
            .collect();
        if options.is_empty() && parameter.value_type == ValueType::Boolean {
            options = vec!["true".to_owned(), "false".to_owned()];
        }
        Self {
            name: display_name(parameter),
            key,
            kind: input_kind(parameter),
            is_required: parameter.required,
            default,
            options,
        }
    }
}

fn display_name(variable: &Variable) -> String {
    match &variable.name {
        Some(name) => name.clone(),
        None => variable.iri.local_name().to_owned(),
    }
}
