//! The state of the search: the part between two steps, and how a step changes it.

use std::collections::{BTreeMap, BTreeSet};

use super::operation::{Case, Operation};
use super::problem::Problem;
use super::roles::Roles;
use super::solver::{Domain, Linear, System};
use crate::catalog::model::Item;
use crate::rdf::Iri;

/// All that the part may be, given the choices that are still open.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Part<'a> {
    /// Its values are those of the tracked properties, and then those of the request's quantities.
    pub system: System,
    /// The set is empty while the class of the part is unknown.
    classes: BTreeSet<&'a Iri>,
    /// The classes that the part has been made from. Only [`ClassRule::Lenient`] records them.
    former_classes: BTreeSet<&'a Iri>,
    assumed: AssumedClasses<'a>,
    /// The properties that a step must yet write.
    pub unwritten: BTreeSet<&'a Iri>,
    /// A step of the requested process type has yet to come.
    pub lacks_process: bool,
}

/// What a step has taken a part of unknown class to be. Later steps must not contradict it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct AssumedClasses<'a> {
    classes: BTreeSet<&'a Iri>,
    with_superclasses: BTreeSet<&'a Iri>,
}

/// Which classes a part counts as once a step has changed its class.
#[derive(Clone, Copy, PartialEq)]
pub enum ClassRule {
    /// The part is only what the step has made of it.
    Strict,
    /// After a step that carries a property over, the part also counts as what it was before.
    Lenient,
}

/// The result of applying an operation to a part.
pub struct Applied<'a> {
    /// Its system is not yet simplified.
    pub part: Part<'a>,
    /// The value of each of the operation's quantities, in the terms of the part's system.
    pub quantity_values: Vec<Linear>,
}

/// The two values that must be equal for a goal to be met.
pub struct GoalValues<'s> {
    pub actual: &'s Linear,
    pub asked: &'s Linear,
}

impl<'a> AssumedClasses<'a> {
    fn of(item: &'a Item) -> Self {
        Self {
            classes: item.classes.iter().collect(),
            with_superclasses: item.all_classes.iter().collect(),
        }
    }

    /// Whether nothing is assumed, or the item's class is above or below an assumed one.
    fn is_compatible_with(&self, item: &Item) -> bool {
        self.classes.is_empty()
            || item
                .classes
                .iter()
                .any(|class| self.with_superclasses.contains(class))
            || item
                .all_classes
                .iter()
                .any(|class| self.classes.contains(class))
    }

    fn implies(&self, item: &Item) -> bool {
        item.classes
            .iter()
            .all(|class| self.with_superclasses.contains(class))
    }
}

impl<'a> Part<'a> {
    /// Whether the part is of a class that the operation takes.
    pub fn fits_input_of(&self, operation: &Operation<'_>) -> bool {
        let Some(input) = operation.roles.typed_input() else {
            return true;
        };
        if self.classes.is_empty() && self.assumed.is_compatible_with(input) {
            return true;
        }
        let mut accepted = input.classes.iter();
        accepted.any(|class| self.classes.contains(class) || self.former_classes.contains(class))
    }

    fn update_classes(&mut self, roles: &Roles<'a>, class_rule: ClassRule) {
        if let Some(output) = roles.typed_output() {
            let former = std::mem::replace(&mut self.classes, output.all_classes.iter().collect());
            if class_rule == ClassRule::Lenient && roles.carries_over {
                self.former_classes.extend(former);
                if let Some(input) = roles.input {
                    self.former_classes.extend(&input.classes);
                }
            } else {
                self.former_classes.clear();
            }
        }

        if !self.classes.is_empty() || roles.is_source {
            self.assumed = AssumedClasses::default();
        } else if let Some(input) = roles.input
            && !self.assumed.implies(input)
        {
            self.assumed = AssumedClasses::of(input);
        }
    }
}

/// How a part starts, how steps change it, and when it is finished.
pub struct Transitions<'p, 'a> {
    pub problem: &'p Problem<'a>,
    /// The properties that a part has values for, each with the index of its value.
    pub tracked: BTreeMap<&'a Iri, usize>,
    pub goal_class: Option<&'a Item>,
    pub class_rule: ClassRule,
}

impl<'p, 'a> Transitions<'p, 'a> {
    /// Tracks these properties, and those of the goals.
    pub fn new(
        problem: &'p Problem<'a>,
        properties: impl Iterator<Item = &'a Iri>,
        class_rule: ClassRule,
    ) -> Self {
        let of_goals = problem.goals.iter().map(|goal| goal.property);
        let tracked: BTreeSet<&Iri> = properties.chain(of_goals).collect();
        Self {
            problem,
            tracked: tracked.into_iter().zip(0..).collect(),
            goal_class: problem.goal_class(),
            class_rule,
        }
    }

    /// The part before the first step, in one case of the request.
    pub fn start(&self, request_case: &Case) -> Part<'a> {
        let mut system = System::default();
        let request_values = system.import(&request_case.system);
        for property in self.tracked.keys() {
            let value = match self.problem.request.read_of(property) {
                Some(read) => request_values[read.quantity_index].clone(),
                None => self.add_start_value(&mut system, property),
            };
            system.values.push(value);
        }
        system.values.extend(request_values);

        Part {
            system,
            classes: self.problem.start_classes(),
            former_classes: BTreeSet::new(),
            assumed: AssumedClasses::default(),
            unwritten: self.properties_to_write(),
            lacks_process: self.problem.process_type.is_some(),
        }
    }

    /// The value of a property that no step has touched.
    fn add_start_value(&self, system: &mut System, property: &Iri) -> Linear {
        let Some(range) = self.problem.start.get(property) else {
            return system.add_unknown(Domain::Rational);
        };
        if let Some(only) = range.as_point() {
            return only.clone().into();
        }
        let value = system.add_unknown(Domain::Rational);
        system.require_within(&value, range);
        value
    }

    fn properties_to_write(&self) -> BTreeSet<&'a Iri> {
        let goals = self.problem.goals.iter();
        goals
            .filter(|goal| goal.must_be_written)
            .map(|goal| goal.property)
            .collect()
    }

    pub fn apply(&self, part: &Part<'a>, operation: &Operation<'a>, case: &Case) -> Applied<'a> {
        let mut next = part.clone();
        let quantity_values = next.system.import(&case.system);
        for read in &operation.reads {
            if let Some(&index) = self.tracked.get(read.property) {
                let needed = quantity_values[read.quantity_index].clone();
                next.system.equate(needed, &part.system.values[index]);
            }
        }
        if operation.roles.is_source {
            self.begin_new_part(&mut next, operation);
        }
        for write in &operation.writes {
            next.unwritten.remove(write.property);
            if let Some(&index) = self.tracked.get(write.property) {
                next.system.values[index] = quantity_values[write.quantity_index].clone();
            }
        }

        next.update_classes(&operation.roles, self.class_rule);
        if self
            .problem
            .has_requested_process_type(operation.roles.model)
        {
            next.lacks_process = false;
        }
        Applied {
            part: next,
            quantity_values,
        }
    }

    /// A part from a stock has none of the earlier work. Only what the source reads is kept.
    fn begin_new_part(&self, part: &mut Part<'a>, source: &Operation<'a>) {
        for (property, &index) in &self.tracked {
            if source.read_of(property).is_none() {
                part.system.values[index] = self.add_start_value(&mut part.system, property);
            }
        }
        part.unwritten = self.properties_to_write();
        part.lacks_process = self.problem.process_type.is_some();
    }

    pub fn has_goal_class(&self, part: &Part<'_>) -> bool {
        match self.goal_class {
            Some(item) => item
                .classes
                .iter()
                .any(|class| part.classes.contains(class)),
            None => true,
        }
    }

    /// The index, among a part's values, of a quantity of the request.
    pub fn request_value_index(&self, quantity_index: usize) -> usize {
        self.tracked.len() + quantity_index
    }

    /// The values of each goal in a part's system, in the order of the goals.
    pub fn goal_values<'s>(&self, system: &'s System) -> impl Iterator<Item = GoalValues<'s>> {
        self.problem.goals.iter().filter_map(|goal| {
            Some(GoalValues {
                actual: &system.values[*self.tracked.get(goal.property)?],
                asked: &system.values[self.request_value_index(goal.quantity_index)],
            })
        })
    }

    /// A copy of a part's system that also requires the goals to be met.
    pub fn with_goals(&self, system: &System) -> System {
        let mut finished = system.clone();
        for goal in self.goal_values(system) {
            finished.equate(goal.actual.clone(), goal.asked);
        }
        finished
    }
}
