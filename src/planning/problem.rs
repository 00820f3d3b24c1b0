//! A request with the operations that can matter to it.

use std::collections::{BTreeMap, BTreeSet};

use super::operation::{Operation, Use};
use super::roles::{Role, Roles, Surroundings};
use super::solver::{Number, Range};
use crate::catalog::model::{Item, Model, Sort};
use crate::catalog::{CapabilityKind, Catalog};
use crate::rdf::Iri;

pub struct Problem<'a> {
    pub request: Operation<'a>,
    /// Those with a skill first, and then by IRI.
    pub operations: Vec<Operation<'a>>,
    /// The capabilities that cannot be planned with, and why.
    pub unusable: Vec<(&'a Iri, &'a Model, String)>,
    /// What the part may have at the start. A property that is missing may have any value.
    pub start: BTreeMap<&'a Iri, Range>,
    pub goals: Vec<Goal<'a>>,
    pub process_type: Option<&'a Iri>,
}

pub struct Goal<'a> {
    pub property: &'a Iri,
    pub name: &'a str,
    pub sort: Option<Sort>,
    pub place: usize,
    pub range: Range,
    /// The part is only taken to start with 0, so a bound that 0 happens to meet shows nothing.
    pub must_be_written: bool,
}

impl<'a> Problem<'a> {
    pub fn new(
        catalog: &'a Catalog,
        request: Operation<'a>,
        process_type: Option<&'a Iri>,
        is_in_time: &dyn Fn() -> bool,
    ) -> Self {
        let hull = |ranges: &mut dyn Iterator<Item = &Range>| {
            ranges
                .cloned()
                .reduce(|all, one| all.hull(&one))
                .unwrap_or_default()
        };
        let cases = || request.cases.iter();
        let reads = request.reads.iter().enumerate();
        let mut start = BTreeMap::from_iter(reads.map(|(at, read)| {
            (
                read.property,
                hull(&mut cases().map(|case| &case.before[at])),
            )
        }));
        let mut goals = Vec::new();
        for (
            at,
            &Use {
                property,
                quantity,
                place,
                sort,
            },
        ) in request.writes.iter().enumerate()
        {
            if request
                .roles
                .namesakes(place, Role::After)
                .any(|twin| request.roles.is_constrained(twin))
            {
                let range = hull(&mut cases().map(|case| &case.after[at]));
                let must_be_written = !start.contains_key(property) && range.point().is_none();
                start
                    .entry(property)
                    .or_insert(Range::between(Number::ZERO, Number::ZERO));
                goals.push(Goal {
                    property,
                    name: &quantity.name,
                    sort,
                    place,
                    range,
                    must_be_written,
                });
            }
        }

        let mut provided = Vec::from_iter(catalog.capabilities.values().filter(|one| {
            let is_provided = one.kind == Some(CapabilityKind::Provided)
                || catalog
                    .provides_capability
                    .sources(&one.iri)
                    .next()
                    .is_some();
            let has_effect = !one.model.quantities.is_empty()
                || one.model.items.iter().any(|item| !item.classes.is_empty());
            one.kind != Some(CapabilityKind::Required)
                && is_provided
                && (has_effect || process_type.is_some())
        }));
        provided.sort_by_key(|one| catalog.realised_by.targets(&one.iri).next().is_none());
        let around = surroundings(provided.iter().map(|one| &one.model), &request);
        let (mut operations, mut unusable, mut known) = (Vec::new(), Vec::new(), BTreeMap::new());
        request.uses().for_each(|used| {
            known
                .entry(used.property)
                .or_insert_with(Kinds::default)
                .note(used, "the request")
        });
        for capability in provided.into_iter().take_while(|_| is_in_time()) {
            let operation = Operation::new(
                &capability.iri,
                Roles::of_capability(&capability.model, &around),
                is_in_time,
            )
            .and_then(|operation| {
                operation.uses().try_for_each(|used| {
                    known
                        .get(used.property)
                        .map_or(Ok(()), |kinds| kinds.check(used))
                })?;
                Ok(operation)
            });
            match operation {
                Ok(operation) => {
                    operation.uses().for_each(|used| {
                        known
                            .entry(used.property)
                            .or_default()
                            .note(used, operation.name())
                    });
                    operations.push(operation);
                }
                Err(fault) => unusable.push((&capability.iri, &capability.model, fault)),
            }
        }
        let mut problem = Self {
            request,
            operations,
            unusable,
            start,
            goals,
            process_type,
        };
        problem.keep_to_the_process_type();
        problem
    }

    /// What the process can make of the goals is not left to another.
    fn keep_to_the_process_type(&mut self) {
        let Some(process) = self.process_type else {
            return;
        };
        let is_typed =
            |operation: &Operation<'_>| operation.roles.model.process_types.contains(process);
        let written = self
            .operations
            .iter()
            .filter(|one| is_typed(one))
            .flat_map(|one| &one.writes);
        let own = BTreeSet::from_iter(written.map(|write| write.property));
        self.operations.retain(|one| {
            let meets = |goal: &Goal<'_>| {
                one.write_of(goal.property).is_some_and(|at| {
                    one.cases
                        .iter()
                        .any(|case| case.after[at].meets(&goal.range))
                })
            };
            is_typed(one)
                || !self
                    .goals
                    .iter()
                    .any(|goal| own.contains(goal.property) && meets(goal))
        });
    }

    pub fn is_of_the_process_type(&self, operation: &Operation<'_>) -> bool {
        self.process_type
            .is_some_and(|process| operation.roles.model.process_types.contains(process))
    }

    pub fn start_classes(&self) -> BTreeSet<&'a Iri> {
        self.request
            .roles
            .input
            .into_iter()
            .flat_map(|item| &item.all_classes)
            .collect()
    }

    /// A part of no stated class is taken to be of one that nothing here can make.
    pub fn goal_class(&self) -> Option<&'a Item> {
        let goal = self
            .request
            .roles
            .output
            .filter(|item| !item.classes.is_empty())?;
        let can_be_made = self.operations.iter().any(|one| makes(one, goal));
        (can_be_made || !self.start_classes().is_empty()).then_some(goal)
    }

    /// For each operation, whether any plan could ever get to use it, judged property by property.
    pub fn reachable(&self) -> Vec<bool> {
        let mut reached = vec![false; self.operations.len()];
        let mut ranges = BTreeMap::from_iter(
            self.start
                .iter()
                .map(|(property, range)| (*property, vec![range])),
        );
        let mut classes = self.start_classes();
        let is_any_class = classes.is_empty();
        loop {
            let mut has_grown = false;
            for (operation, is_reached) in self
                .operations
                .iter()
                .zip(&mut reached)
                .filter(|(_, done)| !**done)
            {
                let fits = |(read, range): (&Use<'_>, &Range)| {
                    ranges
                        .get(read.property)
                        .is_none_or(|known| known.iter().any(|one| one.meets(range)))
                };
                let takes = operation
                    .roles
                    .input
                    .filter(|item| !is_any_class && !item.classes.is_empty());
                if takes.is_none_or(|item| item.classes.iter().any(|class| classes.contains(class)))
                    && operation
                        .cases
                        .iter()
                        .any(|case| operation.reads.iter().zip(&case.before).all(fits))
                {
                    (*is_reached, has_grown) = (true, true);
                    classes.extend(
                        operation
                            .roles
                            .output
                            .iter()
                            .flat_map(|item| &item.all_classes),
                    );
                    for (write, range) in operation
                        .cases
                        .iter()
                        .flat_map(|case| operation.writes.iter().zip(&case.after))
                    {
                        ranges
                            .entry(write.property)
                            .and_modify(|known| known.push(range));
                    }
                }
            }
            if !has_grown {
                return reached;
            }
        }
    }

    /// The reachable operations that can bring about something that a goal, or another of them, needs.
    pub fn relevant(&self) -> Vec<&Operation<'a>> {
        let reachable = self.reachable();
        let mut needs = BTreeMap::from_iter(
            self.goals
                .iter()
                .map(|goal| (goal.property, vec![&goal.range])),
        );
        let mut wanted_items = Vec::from_iter(self.goal_class());
        let mut chosen = vec![false; self.operations.len()];
        loop {
            let mut has_grown = false;
            for (at, operation) in self.operations.iter().enumerate() {
                let is_needed = |(write, range): (&Use<'_>, &Range)| {
                    needs
                        .get(write.property)
                        .is_some_and(|all| all.iter().any(|need| need.meets(range)))
                };
                if reachable[at]
                    && !chosen[at]
                    && (self.is_of_the_process_type(operation)
                        || operation.roles.is_source
                        || wanted_items.iter().any(|item| makes(operation, item))
                        || operation
                            .cases
                            .iter()
                            .any(|case| operation.writes.iter().zip(&case.after).any(is_needed)))
                {
                    (chosen[at], has_grown) = (true, true);
                    wanted_items.extend(
                        operation
                            .roles
                            .input
                            .filter(|item| !item.classes.is_empty()),
                    );
                    for (read, range) in operation
                        .cases
                        .iter()
                        .flat_map(|case| operation.reads.iter().zip(&case.before))
                    {
                        needs.entry(read.property).or_default().push(range);
                    }
                }
            }
            if !has_grown {
                return self
                    .operations
                    .iter()
                    .zip(chosen)
                    .filter_map(|(one, is_chosen)| is_chosen.then_some(one))
                    .collect();
            }
        }
    }
}

fn surroundings<'a>(
    models: impl Iterator<Item = &'a Model>,
    request: &Operation<'a>,
) -> Surroundings<'a> {
    let classes = BTreeSet::from_iter(
        request
            .roles
            .input
            .iter()
            .flat_map(|item| &item.all_classes),
    );
    let (is_any_class, written) = (
        classes.is_empty(),
        request.reads.iter().map(|read| read.property).collect(),
    );
    let mut around = Surroundings { written, classes };
    for model in models {
        let outputs = model
            .quantities
            .iter()
            .filter(|one| one.item.is_some_and(|at| model.items[at].is_output));
        around
            .written
            .extend(outputs.filter_map(|one| one.property.as_ref()));
        let made = model
            .items
            .iter()
            .filter(|item| item.is_output && !is_any_class);
        around
            .classes
            .extend(made.flat_map(|item| &item.all_classes));
    }
    around
}

/// Whether what comes out of the operation is of one of the item's classes.
pub fn makes(operation: &Operation<'_>, wanted: &Item) -> bool {
    operation
        .roles
        .output
        .is_some_and(|item| !item.all_classes.is_disjoint(&wanted.classes))
}

/// The unit of a property and whether it is a text, each with who has said so first.
#[derive(Default)]
struct Kinds<'a> {
    unit: Option<(&'a String, &'a str)>,
    is_text: Option<(bool, &'a str)>,
}

impl<'a> Kinds<'a> {
    fn note(&mut self, used: &Use<'a>, source: &'a str) {
        self.unit = self
            .unit
            .or(used.quantity.units.first().map(|unit| (unit, source)));
        self.is_text = self
            .is_text
            .or(is_text(used).map(|is_text| (is_text, source)));
    }

    fn check(&self, used: &Use<'_>) -> Result<(), String> {
        let name = &used.quantity.name;
        match (
            self.unit.zip(used.quantity.units.first()),
            self.is_text.zip(is_text(used)),
        ) {
            (Some(((known, source), own)), _) if known != own => Err(format!(
                "the units differ: {name} is in {own} here, but in {known} in {source}"
            )),
            (_, Some(((known, source), own))) if known != own => Err(format!(
                "{name} is a text either here or in {source}, but not in both"
            )),
            _ => Ok(()),
        }
    }
}

/// A text that spells a number fits both.
fn is_text(used: &Use<'_>) -> Option<bool> {
    let has_words = used
        .quantity
        .statements
        .iter()
        .any(|one| super::value::read(&one.value, None).1 == Sort::Text);
    match used.quantity.sort {
        _ if has_words => Some(true),
        Some(Sort::Integer | Sort::Real | Sort::Boolean) => Some(false),
        _ => None,
    }
}
