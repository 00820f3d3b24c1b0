//! Decides what each quantity of a model is about: the part before or after the step, a choice, or
//! something else. `docs/planning.md` gives these rules in words.

use std::collections::BTreeSet;

use super::cases::symbol;
use crate::catalog::model::{Formula, Item, Model, Quantity};
use crate::rdf::Iri;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Also an output that the step leaves as it is.
    Before,
    After,
    Parameter,
    /// A module's own value, or one of an item that is not the part.
    Aside,
}

pub struct Roles<'a> {
    pub model: &'a Model,
    pub of: Vec<Role>,
    /// The items that are the part, going in and coming out.
    pub input: Option<&'a Item>,
    pub output: Option<&'a Item>,
    /// The places of the products that must be at hand besides the part.
    pub further_inputs: Vec<usize>,
    /// It takes a new part from its own stock.
    pub is_source: bool,
    /// A constraint carries a property from its input over to its output.
    pub carries_over: bool,
    /// Without those that only say that a property stays.
    pub constraints: Vec<&'a Formula>,
    /// Outputs with the parameter that sets them, where no constraint says so.
    pub links: Vec<(usize, usize)>,
}

/// What the request and the other capabilities can bring about.
#[derive(Default)]
pub struct Surroundings<'a> {
    pub written: BTreeSet<&'a Iri>,
    /// That the part may come to be of. None means any.
    pub classes: BTreeSet<&'a Iri>,
}

impl<'a> Roles<'a> {
    pub fn of_request(model: &'a Model) -> Self {
        let mut roles = Self::new(model, &Surroundings::default(), |_| false);
        for (role, quantity) in roles.of.iter_mut().zip(&model.quantities) {
            if *role == Role::Before
                && item_of(model, quantity).is_some_and(|item| item.is_immaterial)
            {
                *role = Role::Parameter;
            }
        }
        roles
    }

    pub fn of_capability(model: &'a Model, around: &Surroundings<'_>) -> Self {
        let is_constant = |quantity: &Quantity| {
            !quantity.statements.is_empty() && quantity.statements.iter().all(|one| one.is_actual)
        };
        let mut roles = Self::new(model, around, is_constant);
        let places = || (0..model.quantities.len()).map(|place| (place, &model.quantities[place]));
        for (place, quantity) in places() {
            let is_immaterial = item_of(model, quantity).is_some_and(|item| item.is_immaterial);
            let is_own = is_constant(quantity)
                && (is_immaterial || roles.mentioning(place).next().is_some());
            let sets_an_output = roles.mentioning(place).next().is_some()
                || roles.namesakes(place, Role::After).next().is_some();
            let is_input = item_of(model, quantity).is_some_and(|item| !item.is_output);
            let is_given = quantity
                .property
                .as_ref()
                .is_some_and(|one| around.written.contains(one));
            // What the part has is no choice, even if its description calls it a variable.
            let is_only_read = roles.of[place] == Role::Before && !is_immaterial && !sets_an_output;
            let is_choice = (quantity.is_variable && !is_only_read)
                || (is_immaterial && is_input && (sets_an_output || !is_given));
            match roles.of[place] {
                Role::Before if is_own => roles.of[place] = Role::Aside,
                Role::Before | Role::Aside if is_choice => roles.of[place] = Role::Parameter,
                _ => {}
            }
        }
        for (place, _) in places() {
            if roles.of[place] == Role::After && roles.stays(place) {
                let twins = Vec::from_iter(roles.namesakes(place, Role::After));
                twins
                    .into_iter()
                    .for_each(|twin| roles.of[twin] = Role::Before);
            }
        }
        roles
    }

    fn new(
        model: &'a Model,
        around: &Surroundings<'_>,
        is_constant: impl Fn(&Quantity) -> bool,
    ) -> Self {
        let mut constraints = Vec::new();
        model
            .constraints
            .iter()
            .for_each(|formula| flatten(formula, &mut constraints));
        let mentioned =
            BTreeSet::from_iter(constraints.iter().flat_map(|formula| formula.quantities()));
        let carried = Vec::from_iter(constraints.iter().filter_map(|formula| equated(formula)).filter(|pair| {
            let [first, second] = pair.map(|place| &model.quantities[place]);
            let products = [first, second].map(|one| item_of(model, one).filter(|item| !item.is_immaterial));
            first.property == second.property && matches!(products, [Some(one), Some(other)] if one.is_output != other.is_output)
        }).flatten());
        let owned = |item: usize| {
            (0..model.quantities.len())
                .filter(move |place| model.quantities[*place].item == Some(item))
        };
        let is_constant = &is_constant;
        let constants = |item: usize| {
            owned(item).filter(move |place| {
                !model.items[item].is_output && is_constant(&model.quantities[*place])
            })
        };
        let products = |is_output| {
            (0..model.items.len()).filter(move |at| {
                model.items[*at].is_output == is_output && !model.items[*at].is_immaterial
            })
        };
        let [input, output] = [false, true].map(|is_output| {
            let carries = |item| owned(item).filter(|place| carried.contains(place)).count();
            products(is_output).rev().max_by_key(|&item| {
                let classes = &model.items[item].classes;
                let is_foreign = !classes.is_empty()
                    && !around.classes.is_empty()
                    && !classes.iter().any(|class| around.classes.contains(class));
                (
                    constants(item).count() == 0,
                    !is_foreign,
                    carries(item),
                    owned(item).count(),
                )
            })
        });
        let is_source = input.is_some_and(|item| {
            constants(item).count() == owned(item).count()
                && constants(item).any(|place| mentioned.contains(&place))
        });
        let input = input.filter(|_| !is_source);
        // Two rods that are welded together are alike, yet each has a length of its own.
        let differ = |one: usize, other: usize| {
            let [first, second] = [one, other].map(|place| &model.quantities[place]);
            let is_related = |formula: &&Formula| formula.mentions(one) && formula.mentions(other);
            let is_fixed_apart = || matches!((&first.statements[..], &second.statements[..]), ([a], [b]) if a.operator == "=" && b.operator == "=" && a.value != b.value);
            first.property == second.property
                && (constraints.iter().any(is_related) || is_fixed_apart())
        };
        let is_part = |at: usize| {
            let (item, main) = (
                &model.items[at],
                if model.items[at].is_output {
                    output
                } else {
                    input
                },
            );
            let is_alike =
                |main: usize| item.classes.is_empty() || item.classes == model.items[main].classes;
            item.is_immaterial
                || main.is_some_and(|main| {
                    let is_another =
                        || owned(at).any(|one| owned(main).any(|other| differ(one, other)));
                    main == at || (is_alike(main) && constants(at).count() == 0 && !is_another())
                })
        };
        let role = |quantity: &Quantity| match quantity
            .item
            .filter(|at| is_part(*at) && quantity.property.is_some())
        {
            Some(at) if model.items[at].is_output => Role::After,
            Some(_) => Role::Before,
            None => Role::Aside,
        };
        let further_inputs = products(false)
            .filter(|at| !is_part(*at) && constants(*at).count() == 0)
            .collect();
        Self {
            model,
            of: model.quantities.iter().map(role).collect(),
            input: input.map(|at| &model.items[at]),
            output: output.map(|at| &model.items[at]),
            further_inputs,
            is_source,
            carries_over: !carried.is_empty(),
            constraints,
            links: Vec::new(),
        }
    }

    fn stays(&mut self, output: usize) -> bool {
        let quantities = &self.model.quantities;
        let [inputs, outputs, parameters] = [Role::Before, Role::After, Role::Parameter]
            .map(|role| Vec::from_iter(self.namesakes(output, role)));
        let says_so = |formula: &Formula| {
            equated(formula).is_some_and(|pair| {
                [&inputs, &outputs]
                    .iter()
                    .all(|side| pair.iter().any(|place| side.contains(place)))
            })
        };
        if let Some(at) = self.constraints.iter().position(|formula| says_so(formula)) {
            self.constraints.remove(at);
            return true;
        }
        let about = Vec::from_iter(outputs.iter().flat_map(|place| self.mentioning(*place)));
        let has_values = outputs
            .iter()
            .any(|place| !quantities[*place].statements.is_empty());
        if let [parameter] = parameters[..]
            && !about
                .iter()
                .any(|formula| formula.mentions(parameter) || defines(formula, &outputs))
        {
            self.links.push((output, parameter));
            return false;
        } else if about.is_empty() {
            return !has_values;
        }
        // A module does not give the part its station: the part must have come there.
        let is_modules = |place: &usize| {
            outputs.contains(place)
                || (quantities[*place].item.is_none()
                    && quantities[*place].property == quantities[output].property)
        };
        let is_position = |formula: &&Formula| {
            only_equates(formula)
                && formula.quantities().iter().all(is_modules)
                && formula
                    .quantities()
                    .iter()
                    .any(|place| !outputs.contains(place))
        };
        !has_values
            && parameters.is_empty()
            && about.iter().all(is_position)
            && !inputs.iter().any(|place| self.is_constrained(*place))
    }

    pub fn is_constrained(&self, place: usize) -> bool {
        !self.model.quantities[place].statements.is_empty()
            || self.mentioning(place).next().is_some()
    }

    /// The quantities of the same property that have this role.
    pub fn namesakes(&self, place: usize, role: Role) -> impl Iterator<Item = usize> {
        let quantities = &self.model.quantities;
        let property = &quantities[place].property;
        (0..quantities.len()).filter(move |other| {
            self.of[*other] == role
                && property.is_some()
                && quantities[*other].property == *property
        })
    }

    /// The quantities that describe the same value as this one, which is among them.
    pub fn twins(&self, place: usize) -> Vec<usize> {
        let quantities = &self.model.quantities;
        let is_same = |other: &usize| match self.of[place] {
            Role::Aside => false,
            Role::Parameter => quantities[place].item == quantities[*other].item,
            _ => true,
        };
        self.namesakes(place, self.of[place])
            .filter(is_same)
            .collect()
    }

    fn mentioning(&self, place: usize) -> impl Iterator<Item = &'a Formula> {
        self.constraints
            .iter()
            .copied()
            .filter(move |formula| formula.mentions(place))
    }
}

fn item_of<'a>(model: &'a Model, quantity: &Quantity) -> Option<&'a Item> {
    model.items.get(quantity.item?)
}

fn flatten<'a>(formula: &'a Formula, all: &mut Vec<&'a Formula>) {
    match symbol(formula) {
        Some(("logic1#and", parts @ [_, ..])) => parts.iter().for_each(|part| flatten(part, all)),
        _ => all.push(formula),
    }
}

pub fn equated(formula: &Formula) -> Option<[usize; 2]> {
    match symbol(formula)? {
        ("relation1#eq", [Formula::Quantity(first), Formula::Quantity(second)]) => {
            Some([*first, *second])
        }
        _ => None,
    }
}

fn only_equates(formula: &Formula) -> bool {
    equated(formula).is_some()
        || matches!(symbol(formula), Some(("logic1#or", parts)) if parts.iter().all(only_equates))
}

/// Whether it works one of these quantities out from others.
fn defines(formula: &Formula, places: &[usize]) -> bool {
    let is_one =
        |side: &Formula| matches!(side, Formula::Quantity(place) if places.contains(place));
    match symbol(formula) {
        Some(("relation1#eq", sides)) => {
            sides.iter().any(is_one)
                && formula
                    .quantities()
                    .iter()
                    .any(|place| !places.contains(place))
        }
        Some((_, parts)) => parts.iter().any(|part| defines(part, places)),
        None => false,
    }
}
