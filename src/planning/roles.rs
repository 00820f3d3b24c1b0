//! Decides what each quantity of a model is about: the part before or after the step, a choice, or
//! something else. `docs/planning.md` gives these rules in words.

use std::collections::BTreeSet;

use super::cases::symbol;
use crate::catalog::model::{Formula, Item, Model, Quantity};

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
    /// Products that must be at hand besides the part.
    pub further_inputs: Vec<&'a Item>,
    /// It takes a new part from its own stock.
    pub is_source: bool,
    /// A constraint carries a property from its input over to its output.
    pub carries_over: bool,
    /// Without those that only say that a property stays.
    pub constraints: Vec<&'a Formula>,
    /// Outputs with the parameter that sets them, where no constraint says so.
    pub links: Vec<(usize, usize)>,
}

impl<'a> Roles<'a> {
    pub fn of_request(model: &'a Model) -> Self {
        let mut roles = Self::new(model, |_| false);
        for (role, quantity) in roles.of.iter_mut().zip(&model.quantities) {
            if *role == Role::Before
                && item_of(model, quantity).is_some_and(|item| item.is_immaterial)
            {
                *role = Role::Parameter;
            }
        }
        roles
    }

    pub fn of_capability(model: &'a Model) -> Self {
        let is_constant = |quantity: &Quantity| {
            !quantity.statements.is_empty() && quantity.statements.iter().all(|one| one.is_actual)
        };
        let mut roles = Self::new(model, is_constant);
        let places = || (0..model.quantities.len()).map(|place| (place, &model.quantities[place]));
        for (place, quantity) in places() {
            let is_immaterial = item_of(model, quantity).is_some_and(|item| item.is_immaterial);
            let is_own = is_constant(quantity)
                && (is_immaterial || roles.mentioning(place).next().is_some());
            let sets_an_output = roles.mentioning(place).next().is_some()
                || roles.namesakes(place, Role::After).next().is_some();
            match roles.of[place] {
                Role::Before if is_own => roles.of[place] = Role::Aside,
                Role::Before | Role::Aside
                    if quantity.is_variable
                        || (is_immaterial
                            && sets_an_output
                            && item_of(model, quantity).is_some_and(|item| !item.is_output)) =>
                {
                    roles.of[place] = Role::Parameter;
                }
                _ => {}
            }
        }
        for (place, _) in places() {
            if roles.of[place] == Role::After && roles.stays(place) {
                let twins = Vec::from_iter(roles.namesakes(place, Role::After));
                twins.into_iter().for_each(|twin| roles.of[twin] = Role::Before);
            }
        }
        roles
    }

    fn new(model: &'a Model, is_constant: impl Fn(&Quantity) -> bool) -> Self {
        let mut constraints = Vec::new();
        model.constraints.iter().for_each(|formula| flatten(formula, &mut constraints));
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
                (constants(item).count() == 0, carries(item), owned(item).count())
            })
        });
        let is_source = input.is_some_and(|item| {
            constants(item).count() == owned(item).count()
                && constants(item).any(|place| mentioned.contains(&place))
        });
        let input = input.filter(|_| !is_source);
        let is_part = |at: usize| {
            let (item, main) =
                (&model.items[at], if model.items[at].is_output { output } else { input });
            let is_alike =
                |main: usize| item.classes.is_empty() || item.classes == model.items[main].classes;
            item.is_immaterial
                || main.is_some_and(|main| {
                    main == at || (is_alike(main) && constants(at).count() == 0)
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
        Self {
            model,
            of: model.quantities.iter().map(role).collect(),
            input: input.map(|at| &model.items[at]),
            output: output.map(|at| &model.items[at]),
            further_inputs: products(false)
                .filter(|at| !is_part(*at) && constants(*at).count() == 0)
                .map(|at| &model.items[at])
                .collect(),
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
                [&inputs, &outputs].iter().all(|side| pair.iter().any(|place| side.contains(place)))
            })
        };
        if let Some(at) = self.constraints.iter().position(|formula| says_so(formula)) {
            self.constraints.remove(at);
            return true;
        }
        let about = Vec::from_iter(outputs.iter().flat_map(|place| self.mentioning(*place)));
        let has_values = outputs.iter().any(|place| !quantities[*place].statements.is_empty());
        if about.is_empty() {
            if let [parameter] = parameters[..] {
                self.links.push((output, parameter));
                return false;
            }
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
                && formula.quantities().iter().any(|place| !outputs.contains(place))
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

    fn mentioning(&self, place: usize) -> impl Iterator<Item = &'a Formula> {
        self.constraints.iter().copied().filter(move |formula| formula.mentions(place))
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

fn equated(formula: &Formula) -> Option<[usize; 2]> {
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
