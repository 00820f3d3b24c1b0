//! Decides what each quantity of a model is about: the part before or after the step, a choice, or
//! something else. `docs/reference/planning.md` gives these rules in words.
//!
//! A quantity is referred to by its index in the model.

use std::collections::BTreeSet;

use super::openmath::{conjuncts, defines_any, equated_quantities, only_equates};
use super::part_items::PartItems;
use crate::catalog::model::{Formula, Item, Model, Quantity};
use crate::rdf::Iri;

/// What a quantity is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// The part before the step. An output that the step leaves as it is has this role too.
    Before,
    /// The part after the step.
    After,
    /// A value that the planner chooses.
    Parameter,
    /// A value of a module, or of an item that is not the part.
    Other,
}

/// A model as the planner understands it.
pub struct Roles<'a> {
    pub model: &'a Model,
    by_quantity: Vec<Role>,
    /// The item that is the part going in.
    pub input: Option<&'a Item>,
    /// The item that is the part coming out.
    pub output: Option<&'a Item>,
    /// The indices of the items that must be at hand besides the part.
    pub further_inputs: Vec<usize>,
    /// The step takes a new part from its own stock.
    pub is_source: bool,
    /// A constraint carries a property from an input over to an output.
    pub carries_over: bool,
    /// The model's constraints, without those that only say that a property stays as it is.
    pub constraints: Vec<&'a Formula>,
    pub implicit_links: Vec<ImplicitLink>,
}

/// An output with the parameter that sets it, where no constraint says so.
pub struct ImplicitLink {
    pub output: usize,
    pub parameter: usize,
}

/// What the request and the other capabilities can bring about.
#[derive(Default)]
pub struct PlantContext<'a> {
    /// The properties that the request gives or that an output has.
    pub given_properties: BTreeSet<&'a Iri>,
    /// The classes that the part may come to be of. An empty set means any.
    pub part_classes: BTreeSet<&'a Iri>,
}

impl<'a> Roles<'a> {
    /// A request has no constants, since its actual values say what the part has. Its input
    /// information gives values for parameters.
    pub fn of_request(model: &'a Model) -> Self {
        let mut roles = Self::by_items(model, &PlantContext::default(), |_| false);
        for (role, quantity) in roles.by_quantity.iter_mut().zip(&model.quantities) {
            if *role == Role::Before && is_immaterial(model, quantity) {
                *role = Role::Parameter;
            }
        }
        roles
    }

    pub fn of_capability(model: &'a Model, context: &PlantContext<'_>) -> Self {
        let mut roles = Self::by_items(model, context, is_constant);
        for index in 0..model.quantities.len() {
            roles.by_quantity[index] = match roles.of(index) {
                Role::Before if roles.is_capability_constant(index) => Role::Other,
                Role::Before | Role::Other if roles.is_choice(index, context) => Role::Parameter,
                unchanged => unchanged,
            };
        }
        for index in 0..model.quantities.len() {
            if roles.of(index) == Role::After {
                roles.resolve_output(index);
            }
        }
        roles
    }

    /// The roles that follow from the item of each quantity alone.
    fn by_items(
        model: &'a Model,
        context: &PlantContext<'_>,
        is_constant: fn(&Quantity) -> bool,
    ) -> Self {
        let constraints = conjuncts(&model.constraints);
        let items = PartItems::find(model, &constraints, &context.part_classes, is_constant);
        let role_of = |quantity: &Quantity| match quantity.item {
            Some(item) if items.describes_part[item] && quantity.property.is_some() => {
                if model.items[item].is_output {
                    Role::After
                } else {
                    Role::Before
                }
            }
            _ => Role::Other,
        };
        Self {
            model,
            by_quantity: model.quantities.iter().map(role_of).collect(),
            input: items.input.map(|item| &model.items[item]),
            output: items.output.map(|item| &model.items[item]),
            further_inputs: items.further_inputs,
            is_source: items.is_source,
            carries_over: items.carries_over,
            constraints,
            implicit_links: Vec::new(),
        }
    }

    /// Whether an input's actual value belongs to the capability, and asks nothing of the part.
    fn is_capability_constant(&self, index: usize) -> bool {
        let quantity = &self.model.quantities[index];
        is_constant(quantity) && (is_immaterial(self.model, quantity) || self.is_mentioned(index))
    }

    /// Whether the planner chooses the quantity's value.
    fn is_choice(&self, index: usize, context: &PlantContext<'_>) -> bool {
        let quantity = &self.model.quantities[index];
        let sets_an_output = self.is_mentioned(index)
            || self.with_same_property(index, Role::After).next().is_some();

        match self.model.item_of(quantity) {
            Some(item) if item.is_immaterial => {
                let property = quantity.property.as_ref();
                let is_given = property.is_some_and(|iri| context.given_properties.contains(iri));
                quantity.is_variable || (!item.is_output && (sets_an_output || !is_given))
            }
            _ => {
                // What the part has is no choice, even if its description calls it a variable.
                let is_only_read = self.of(index) == Role::Before && !sets_an_output;
                quantity.is_variable && !is_only_read
            }
        }
    }

    /// Finds out what sets an output. If nothing does, the property stays as it was before.
    fn resolve_output(&mut self, output: usize) {
        let inputs: Vec<usize> = self.with_same_property(output, Role::Before).collect();
        let outputs: Vec<usize> = self.with_same_property(output, Role::After).collect();
        let parameters: Vec<usize> = self.with_same_property(output, Role::Parameter).collect();

        let says_unchanged = |formula: &&Formula| equates_across(formula, &inputs, &outputs);
        if let Some(position) = self.constraints.iter().position(says_unchanged) {
            self.constraints.remove(position);
            self.mark_unchanged(&outputs);
            return;
        }

        let constraints: Vec<&Formula> = outputs
            .iter()
            .flat_map(|&index| self.constraints_on(index))
            .collect();
        if let [parameter] = parameters[..] {
            let says_otherwise =
                |formula: &&Formula| formula.mentions(parameter) || defines_any(formula, &outputs);
            if !constraints.iter().any(says_otherwise) {
                self.implicit_links.push(ImplicitLink { output, parameter });
                return;
            }
        }
        if outputs.iter().any(|&index| self.has_statements(index)) {
            return;
        }

        // A module does not give the part its station: the part must have come there.
        let is_position = parameters.is_empty()
            && constraints
                .iter()
                .all(|formula| self.equates_with_module(formula, output, &outputs))
            && !inputs.iter().any(|&index| self.is_constrained(index));
        if constraints.is_empty() || is_position {
            self.mark_unchanged(&outputs);
        }
    }

    fn mark_unchanged(&mut self, outputs: &[usize]) {
        for &index in outputs {
            self.by_quantity[index] = Role::Before;
        }
    }

    /// Whether the formula only equates the outputs with a module's values of the same property.
    fn equates_with_module(&self, formula: &Formula, output: usize, outputs: &[usize]) -> bool {
        if !only_equates(formula) {
            return false;
        }
        let quantities = &self.model.quantities;
        let mut others = formula.quantities();
        others.retain(|index| !outputs.contains(index));
        !others.is_empty()
            && others.iter().all(|&index| {
                quantities[index].item.is_none()
                    && quantities[index].property == quantities[output].property
            })
    }

    /// The role of the quantity with this index.
    pub fn of(&self, index: usize) -> Role {
        self.by_quantity[index]
    }

    /// The part going in, if the model names a class for it.
    pub fn typed_input(&self) -> Option<&'a Item> {
        self.input.filter(|item| !item.classes.is_empty())
    }

    /// The part coming out, if the model names a class for it.
    pub fn typed_output(&self) -> Option<&'a Item> {
        self.output.filter(|item| !item.classes.is_empty())
    }

    /// Whether a statement or a constraint says anything about the quantity.
    pub fn is_constrained(&self, index: usize) -> bool {
        self.has_statements(index) || self.is_mentioned(index)
    }

    /// The quantities that have this role, and the same property as the given one.
    pub fn with_same_property(&self, index: usize, role: Role) -> impl Iterator<Item = usize> {
        let quantities = &self.model.quantities;
        let property = &quantities[index].property;
        (0..quantities.len()).filter(move |&other| {
            self.of(other) == role && property.is_some() && quantities[other].property == *property
        })
    }

    /// The quantities that describe the same value as this one, which is among them. The list is
    /// empty for a quantity that has no property, or has the role [`Role::Other`].
    pub fn aliases(&self, index: usize) -> Vec<usize> {
        let quantities = &self.model.quantities;
        let role = self.of(index);
        let candidates = self.with_same_property(index, role);
        match role {
            Role::Before | Role::After => candidates.collect(),
            Role::Parameter => candidates
                .filter(|&other| quantities[other].item == quantities[index].item)
                .collect(),
            Role::Other => Vec::new(),
        }
    }

    fn has_statements(&self, index: usize) -> bool {
        !self.model.quantities[index].statements.is_empty()
    }

    fn is_mentioned(&self, index: usize) -> bool {
        self.constraints_on(index).next().is_some()
    }

    fn constraints_on(&self, index: usize) -> impl Iterator<Item = &'a Formula> {
        let constraints = self.constraints.iter().copied();
        constraints.filter(move |formula| formula.mentions(index))
    }
}

/// Whether the quantity has actual values, and nothing else.
fn is_constant(quantity: &Quantity) -> bool {
    let statements = &quantity.statements;
    !statements.is_empty() && statements.iter().all(|statement| statement.is_actual)
}

fn is_immaterial(model: &Model, quantity: &Quantity) -> bool {
    model
        .item_of(quantity)
        .is_some_and(|item| item.is_immaterial)
}

/// Whether the formula says that one of the inputs equals one of the outputs.
fn equates_across(formula: &Formula, inputs: &[usize], outputs: &[usize]) -> bool {
    let Some(pair) = equated_quantities(formula) else {
        return false;
    };
    pair.iter().any(|index| inputs.contains(index))
        && pair.iter().any(|index| outputs.contains(index))
}
