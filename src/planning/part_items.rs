//! Decides which inputs and outputs of a model are the part that a plan follows.
//!
//! A capability may take several products, such as a housing and a screw. One of them is the part,
//! and the others must be at hand. `roles.rs` builds on that decision.

use std::collections::BTreeSet;

use super::openmath::equated_quantities;
use crate::catalog::model::{Formula, Item, Model, Quantity};
use crate::rdf::Iri;

/// The items of a model that are the part. All numbers are indices of items.
pub struct PartItems {
    /// The main product going in. A source has none.
    pub input: Option<usize>,
    /// The main product coming out.
    pub output: Option<usize>,
    /// For each item, whether its quantities are about the part.
    pub describes_part: Vec<bool>,
    /// The products that must be at hand besides the part.
    pub further_inputs: Vec<usize>,
    /// The step takes a new part from its own stock.
    pub is_source: bool,
    /// A constraint carries a property from an input over to an output.
    pub carries_over: bool,
}

impl PartItems {
    /// `part_classes` are those that the part may come to be of, where none means any.
    pub fn find(
        model: &Model,
        constraints: &[&Formula],
        part_classes: &BTreeSet<&Iri>,
        is_constant: fn(&Quantity) -> bool,
    ) -> Self {
        let finder = Finder {
            model,
            constraints,
            part_classes,
            is_constant,
            carried: carried_quantities(model, constraints),
        };
        let inputs = || {
            finder
                .products()
                .filter(|&item| !model.items[item].is_output)
        };
        let outputs = finder
            .products()
            .filter(|&item| model.items[item].is_output);

        let main_input = finder.main_product(inputs());
        let is_source = main_input.is_some_and(|item| finder.is_stock(item));
        let input = if is_source { None } else { main_input };
        let output = finder.main_product(outputs);

        let mut describes_part = Vec::new();
        for (index, item) in model.items.iter().enumerate() {
            let main = if item.is_output { output } else { input };
            let is_main_product = || main.is_some_and(|main| finder.is_same_product(index, main));
            describes_part.push(item.is_immaterial || is_main_product());
        }
        let further_inputs = inputs()
            .filter(|&item| !describes_part[item] && !finder.has_constants(item))
            .collect();

        Self {
            input,
            output,
            describes_part,
            further_inputs,
            is_source,
            carries_over: !finder.carried.is_empty(),
        }
    }
}

/// What the decision is made from.
struct Finder<'a> {
    model: &'a Model,
    constraints: &'a [&'a Formula],
    part_classes: &'a BTreeSet<&'a Iri>,
    is_constant: fn(&Quantity) -> bool,
    /// The quantities that a constraint carries over from an input to an output.
    carried: Vec<usize>,
}

impl Finder<'_> {
    fn products(&self) -> impl DoubleEndedIterator<Item = usize> {
        let items = &self.model.items;
        (0..items.len()).filter(|&item| !items[item].is_immaterial)
    }

    fn quantities_of(&self, item: usize) -> impl Iterator<Item = usize> {
        let quantities = &self.model.quantities;
        (0..quantities.len()).filter(move |&index| quantities[index].item == Some(item))
    }

    /// Only an input has constants.
    fn constants_of(&self, item: usize) -> impl Iterator<Item = usize> {
        let is_input = !self.model.items[item].is_output;
        self.quantities_of(item)
            .filter(move |&index| is_input && (self.is_constant)(&self.model.quantities[index]))
    }

    fn has_constants(&self, item: usize) -> bool {
        self.constants_of(item).next().is_some()
    }

    /// The product that is most likely the part. Of equally likely ones, the first wins.
    fn main_product(&self, candidates: impl DoubleEndedIterator<Item = usize>) -> Option<usize> {
        candidates.rev().max_by_key(|&item| {
            let carried = self
                .quantities_of(item)
                .filter(|index| self.carried.contains(index));
            (
                !self.has_constants(item),
                self.part_can_be(&self.model.items[item]),
                carried.count(),
                self.quantities_of(item).count(),
            )
        })
    }

    fn part_can_be(&self, item: &Item) -> bool {
        item.classes.is_empty()
            || self.part_classes.is_empty()
            || item
                .classes
                .iter()
                .any(|class| self.part_classes.contains(class))
    }

    /// A stock is an input with nothing but constants, of which a constraint uses at least one.
    fn is_stock(&self, item: usize) -> bool {
        let is_mentioned = |index| {
            self.constraints
                .iter()
                .any(|formula| formula.mentions(index))
        };
        self.constants_of(item).count() == self.quantities_of(item).count()
            && self.constants_of(item).any(is_mentioned)
    }

    /// Whether an item is the main product, or only says more about it.
    fn is_same_product(&self, item: usize, main: usize) -> bool {
        if item == main {
            return true;
        }
        let classes = &self.model.items[item].classes;
        let is_alike = classes.is_empty() || *classes == self.model.items[main].classes;
        is_alike && !self.has_constants(item) && !self.differ_in_a_property(item, main)
    }

    /// Two rods that are welded together are alike, yet each has a length of its own.
    fn differ_in_a_property(&self, item: usize, other_item: usize) -> bool {
        self.quantities_of(item).any(|first| {
            self.quantities_of(other_item)
                .any(|second| self.are_separate_values(first, second))
        })
    }

    /// Whether two quantities of one property are related by a constraint, or fixed differently.
    fn are_separate_values(&self, first: usize, second: usize) -> bool {
        let quantities = &self.model.quantities;
        if quantities[first].property != quantities[second].property {
            return false;
        }
        let relates_them = |formula: &&Formula| formula.mentions(first) && formula.mentions(second);
        if self.constraints.iter().any(relates_them) {
            return true;
        }
        match (
            fixed_value(&quantities[first]),
            fixed_value(&quantities[second]),
        ) {
            (Some(first), Some(second)) => first != second,
            _ => false,
        }
    }
}

fn fixed_value(quantity: &Quantity) -> Option<&str> {
    match &quantity.statements[..] {
        [only] if only.operator == "=" => Some(&only.value),
        _ => None,
    }
}

/// Both sides of each equation between the same property of an input and of an output product.
fn carried_quantities(model: &Model, constraints: &[&Formula]) -> Vec<usize> {
    let product_of = |quantity| model.item_of(quantity).filter(|item| !item.is_immaterial);
    let mut carried = Vec::new();
    for pair in constraints.iter().copied().filter_map(equated_quantities) {
        let [first, second] = pair.map(|index| &model.quantities[index]);
        if first.property == second.property
            && let Some(first_product) = product_of(first)
            && let Some(second_product) = product_of(second)
            && first_product.is_output != second_product.is_output
        {
            carried.extend(pair);
        }
    }
    carried
}
