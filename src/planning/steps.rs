//! Turns the sequence that the search has found into the steps and warnings of a plan.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value as Json;

use super::operation::Operation;
use super::outcome::{Plan, Step};
use super::part::{ClassRule, Transitions};
use super::problem::Problem;
use super::roles::Role;
use super::search::{Sequence, SequenceStep};
use super::solution::{Solution, StepOffsets};
use super::{assumptions, binding};
use crate::catalog::Catalog;
use crate::catalog::model::{Quantity, Sort};
use crate::rdf::Iri;

/// `None` if the solver finds no values, although the search has.
pub fn build_plan<'a>(
    catalog: &Catalog,
    problem: &Problem<'a>,
    sequence: &Sequence<'_, 'a>,
    class_rule: ClassRule,
) -> Option<Plan> {
    let of_steps = sequence.steps.iter().flat_map(|step| step.operation.uses());
    let uses: Vec<_> = of_steps.chain(problem.request.uses()).collect();
    let transitions = Transitions::new(problem, uses.iter().map(|used| used.property), class_rule);
    let solution = Solution::find(&transitions, sequence)?;

    let mut sorts = BTreeMap::new();
    for used in uses {
        if let Some(sort) = used.sort {
            sorts.entry(used.property).or_insert(sort);
        }
    }
    let mut builder = StepBuilder {
        catalog,
        transitions: &transitions,
        solution: &solution,
        sorts,
        known: problem
            .request
            .reads
            .iter()
            .map(|read| read.property)
            .collect(),
        warnings: assumptions::about_request(problem),
    };
    let mut steps = Vec::new();
    for (step, offsets) in sequence.steps.iter().zip(&solution.offsets) {
        steps.push(builder.build_step(*step, *offsets)?);
    }
    Some(Plan {
        solvable: true,
        steps,
        warnings: builder.warnings,
        ..Plan::default()
    })
}

/// Reads the steps out of a solution, one after the other.
struct StepBuilder<'p, 'a> {
    catalog: &'p Catalog,
    transitions: &'p Transitions<'p, 'a>,
    solution: &'p Solution,
    /// The sort of each property, by the first operation that gives one.
    sorts: BTreeMap<&'a Iri, Sort>,
    /// The properties that the request gives, or that a step so far has read or written.
    known: BTreeSet<&'a Iri>,
    warnings: Vec<String>,
}

impl<'a> StepBuilder<'_, 'a> {
    fn build_step(&mut self, found: SequenceStep<'_, 'a>, offsets: StepOffsets) -> Option<Step> {
        let operation = found.operation;
        for read in &operation.reads {
            if !self.known.contains(read.property) {
                let index = offsets.before + self.transitions.tracked.get(read.property)?;
                let value = self.solution.value(index, read.sort);
                self.warnings
                    .push(assumptions::about_unknown_start(operation, read, &value));
            }
        }
        self.known
            .extend(operation.uses().map(|used| used.property));

        let quantities = operation.roles.model.quantities.iter().enumerate();
        let quantity_values: Vec<Option<Json>> = quantities
            .map(|(index, quantity)| self.quantity_value(operation, index, quantity, offsets))
            .collect();
        let step = binding::bind_step(
            self.catalog,
            operation,
            self.part_values(offsets.after),
            &quantity_values,
            &mut self.warnings,
        );
        let problem = self.transitions.problem;
        self.warnings.extend(assumptions::about_step(
            problem,
            found,
            &quantity_values,
            &step,
        ));
        Some(step)
    }

    /// What the part has of each known property, at the moment whose values begin at `offset`.
    fn part_values(&self, offset: usize) -> BTreeMap<Iri, Json> {
        let mut values = BTreeMap::new();
        for &property in &self.known {
            let sort = self.sorts.get(property).copied();
            if let Some(value) = self.property_value(property, offset, sort) {
                values.insert(property.clone(), value);
            }
        }
        values
    }

    fn property_value(&self, property: &Iri, offset: usize, sort: Option<Sort>) -> Option<Json> {
        let index = offset + self.transitions.tracked.get(property)?;
        self.solution.meaningful_value(index, sort)
    }

    /// `None` if the plan leaves the quantity open, or if the quantity has no property.
    fn quantity_value(
        &self,
        operation: &Operation<'_>,
        index: usize,
        quantity: &Quantity,
        offsets: StepOffsets,
    ) -> Option<Json> {
        let property = quantity.property.as_ref()?;
        if operation.roles.of(index) != Role::Before {
            let sort = quantity.sort.or(self.sorts.get(property).copied());
            self.solution
                .meaningful_value(offsets.quantities + index, sort)
        } else if self.known.contains(property) {
            self.property_value(property, offsets.before, quantity.sort)
        } else {
            None
        }
    }
}
