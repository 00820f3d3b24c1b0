//! What the search is given: the start, the goals, and the plant's capabilities as operations.

use std::collections::{BTreeMap, BTreeSet};

use super::consistency::PropertyTypes;
use super::operation::Operation;
use super::roles::{PlantContext, Role, Roles};
use super::solver::{Number, Range};
use crate::catalog::model::{Item, Model, Sort};
use crate::catalog::{Capability, CapabilityKind, Catalog};
use crate::rdf::Iri;

/// A request, with the operations that are on offer for it.
pub struct Problem<'a> {
    pub request: Operation<'a>,
    /// Those with a skill come first, and then the order is by IRI.
    pub operations: Vec<Operation<'a>>,
    pub unusable: Vec<UnusableCapability<'a>>,
    /// What the part may have at the start. A property that is missing may have any value.
    pub start: BTreeMap<&'a Iri, Range>,
    pub goals: Vec<Goal<'a>>,
    /// One step must be of this process type.
    pub process_type: Option<&'a Iri>,
}

/// A property that the request asks something of.
pub struct Goal<'a> {
    pub property: &'a Iri,
    pub name: &'a str,
    pub sort: Option<Sort>,
    /// The index of the quantity in the request's model.
    pub quantity_index: usize,
    pub range: Range,
    /// The part is only taken to start with 0, so a bound that 0 happens to meet shows nothing.
    pub must_be_written: bool,
}

/// A capability that cannot be planned with.
pub struct UnusableCapability<'a> {
    pub capability: &'a Capability,
    pub reason: String,
}

impl<'a> Problem<'a> {
    /// Compiles the plant's capabilities for as long as there is time.
    pub fn new(
        catalog: &'a Catalog,
        request: Operation<'a>,
        process_type: Option<&'a Iri>,
        is_in_time: &dyn Fn() -> bool,
    ) -> Self {
        let mut problem = Self {
            request,
            operations: Vec::new(),
            unusable: Vec::new(),
            start: BTreeMap::new(),
            goals: Vec::new(),
            process_type,
        };
        problem.add_start();
        problem.add_goals();
        problem.add_operations(catalog, is_in_time);
        problem.remove_rivals_of_process_type();
        problem
    }

    fn add_start(&mut self) {
        for (index, read) in self.request.reads.iter().enumerate() {
            let range = Range::hull_of(self.request.ranges_before(index)).unwrap_or_default();
            self.start.insert(read.property, range);
        }
    }

    /// A goal for which the request gives no start starts at 0.
    fn add_goals(&mut self) {
        let roles = &self.request.roles;
        for (index, write) in self.request.writes.iter().enumerate() {
            let mut aliases = roles.with_same_property(write.quantity_index, Role::After);
            if !aliases.any(|alias| roles.is_constrained(alias)) {
                continue;
            }

            let range = Range::hull_of(self.request.ranges_after(index)).unwrap_or_default();
            let has_start = self.start.contains_key(write.property);
            if !has_start {
                self.start
                    .insert(write.property, Range::point(Number::ZERO));
            }
            self.goals.push(Goal {
                property: write.property,
                name: &write.quantity.name,
                sort: write.sort,
                quantity_index: write.quantity_index,
                must_be_written: !has_start && !range.is_point(),
                range,
            });
        }
    }

    fn add_operations(&mut self, catalog: &'a Catalog, is_in_time: &dyn Fn() -> bool) {
        let capabilities = self.candidates(catalog);
        let context = self.plant_context(&capabilities);
        let mut types = PropertyTypes::default();
        types.record(&self.request, "the request");

        for capability in capabilities {
            if !is_in_time() {
                break;
            }
            match compile_capability(capability, &context, &types, is_in_time) {
                Ok(operation) => {
                    types.record(&operation, operation.name());
                    self.operations.push(operation);
                }
                Err(reason) => self
                    .unusable
                    .push(UnusableCapability { capability, reason }),
            }
        }
    }

    /// The provided capabilities that could be a step, with those that have a skill first.
    fn candidates(&self, catalog: &'a Catalog) -> Vec<&'a Capability> {
        let mut candidates: Vec<&Capability> = Vec::new();
        for capability in catalog.capabilities.values() {
            let can_matter = has_effect(&capability.model) || self.process_type.is_some();
            if can_matter && is_provided(catalog, capability) {
                candidates.push(capability);
            }
        }
        candidates.sort_by_key(|capability| {
            let has_skill = catalog
                .realised_by
                .targets(&capability.iri)
                .next()
                .is_some();
            !has_skill
        });
        candidates
    }

    fn plant_context(&self, capabilities: &[&'a Capability]) -> PlantContext<'a> {
        let mut context = PlantContext {
            given_properties: self
                .request
                .reads
                .iter()
                .map(|read| read.property)
                .collect(),
            part_classes: self.start_classes(),
        };
        let is_any_class = context.part_classes.is_empty();
        for capability in capabilities {
            let model = &capability.model;
            for quantity in &model.quantities {
                if model.item_of(quantity).is_some_and(|item| item.is_output) {
                    context.given_properties.extend(&quantity.property);
                }
            }
            if !is_any_class {
                for output in model.items.iter().filter(|item| item.is_output) {
                    context.part_classes.extend(&output.all_classes);
                }
            }
        }
        context
    }

    /// A goal that the requested process type can work on is not left to another process.
    fn remove_rivals_of_process_type(&mut self) {
        let Some(process_type) = self.process_type else {
            return;
        };
        let has_type =
            |operation: &Operation<'_>| operation.roles.model.process_types.contains(process_type);
        let reserved: BTreeSet<&Iri> = self
            .operations
            .iter()
            .filter(|operation| has_type(operation))
            .flat_map(|operation| &operation.writes)
            .map(|write| write.property)
            .collect();
        let meets_reserved_goal = |operation: &Operation<'_>| {
            self.goals.iter().any(|goal| {
                reserved.contains(goal.property) && operation.can_write(goal.property, &goal.range)
            })
        };
        self.operations
            .retain(|operation| has_type(operation) || !meets_reserved_goal(operation));
    }

    /// False if the request names no process type.
    pub fn has_requested_process_type(&self, model: &Model) -> bool {
        self.process_type
            .is_some_and(|process_type| model.process_types.contains(process_type))
    }

    /// Whether the request says what the part has of this property at the start.
    pub fn is_given(&self, property: &Iri) -> bool {
        self.request.read_of(property).is_some()
    }

    /// The classes of the part at the start. An empty set means any.
    pub fn start_classes(&self) -> BTreeSet<&'a Iri> {
        match self.request.roles.input {
            Some(item) => item.all_classes.iter().collect(),
            None => BTreeSet::new(),
        }
    }

    /// The request's output, if the part has to be of its class in the end. A part of no stated
    /// class is taken to be of that class already if nothing here can make it.
    pub fn goal_class(&self) -> Option<&'a Item> {
        let output = self.request.roles.typed_output()?;
        let can_be_made = self
            .operations
            .iter()
            .any(|operation| operation.makes(output));
        if can_be_made || !self.start_classes().is_empty() {
            Some(output)
        } else {
            None
        }
    }
}

fn compile_capability<'a>(
    capability: &'a Capability,
    context: &PlantContext<'_>,
    types: &PropertyTypes<'_>,
    is_in_time: &dyn Fn() -> bool,
) -> Result<Operation<'a>, String> {
    let roles = Roles::of_capability(&capability.model, context);
    let operation = Operation::compile(&capability.iri, roles, is_in_time)?;
    types.check(&operation)?;
    Ok(operation)
}

fn is_provided(catalog: &Catalog, capability: &Capability) -> bool {
    match capability.kind {
        Some(CapabilityKind::Provided) => true,
        Some(CapabilityKind::Required) => false,
        None => catalog
            .provides_capability
            .sources(&capability.iri)
            .next()
            .is_some(),
    }
}

/// Whether the model says anything about properties or product types.
fn has_effect(model: &Model) -> bool {
    !model.quantities.is_empty() || model.items.iter().any(|item| !item.classes.is_empty())
}
