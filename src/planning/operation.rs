//! A capability or a request, compiled: the properties that it reads and writes, and its cases.

use super::cases::{self, Condition, Translator};
use super::roles::{Role, Roles};
use super::solver::{Number, Range, Sign, System};
use super::value;
use crate::catalog::model::{Quantity, Sort};
use crate::rdf::Iri;

pub struct Operation<'a> {
    pub iri: &'a Iri,
    pub roles: Roles<'a>,
    /// Only the properties that it asks something of.
    pub reads: Vec<Use<'a>>,
    pub writes: Vec<Use<'a>>,
    pub cases: Vec<Case>,
}

pub struct Use<'a> {
    pub property: &'a Iri,
    pub quantity: &'a Quantity,
    /// Of the quantity, and so of its value in a case.
    pub place: usize,
    pub sort: Option<Sort>,
}

pub struct Case {
    pub system: System,
    /// For each read, and for each write.
    pub before: Vec<Range>,
    pub after: Vec<Range>,
}

impl<'a> Operation<'a> {
    /// The error says why it cannot be planned with.
    pub fn new(
        iri: &'a Iri,
        roles: Roles<'a>,
        is_in_time: &dyn Fn() -> bool,
    ) -> Result<Self, String> {
        let quantities = &roles.model.quantities;
        roles
            .model
            .faults
            .first()
            .map_or(Ok(()), |fault| Err(fault.clone()))?;
        let mut translator = Translator {
            quantities,
            system: System::default(),
            conditions: Vec::new(),
        };
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        for (place, quantity) in quantities.iter().enumerate() {
            let twins = roles.twins(place);
            let sort = sort_of(quantity)?;
            let value = match twins.first().filter(|first| **first < place) {
                Some(first) => translator.system.values[*first].clone(),
                None => translator
                    .system
                    .unknown(sort.is_some_and(|sort| sort != Sort::Real)),
            };
            if sort == Some(Sort::Boolean) {
                translator
                    .system
                    .confine(&value, &Range::between(Number::ZERO, Number::ONE));
            }
            for statement in &quantity.statements {
                let (name, operator) = (&quantity.name, &statement.operator);
                let (number, given) = value::read(&statement.value, quantity.sort);
                let relation = cases::relation(operator)
                    .filter(|relation| given != Sort::Text || ["eq", "neq"].contains(relation));
                let relation = relation.ok_or_else(|| {
                    format!(
                        "the operator {operator:?} is not supported, in {name} {operator} {}",
                        statement.value
                    )
                })?;
                translator.conditions.push(cases::compare(
                    relation,
                    value.clone().minus(&number.into()),
                    true,
                ));
            }
            translator.system.values.push(value);
            let Some(property) = quantity
                .property
                .as_ref()
                .filter(|_| twins.first() == Some(&place))
            else {
                continue;
            };
            let used = Use {
                property,
                quantity,
                place,
                sort,
            };
            match roles.of[place] {
                Role::Before if twins.iter().any(|twin| roles.is_constrained(*twin)) => {
                    reads.push(used)
                }
                Role::After => writes.push(used),
                _ => {}
            }
        }
        for &(output, parameter) in &roles.links {
            let values = &translator.system.values;
            translator.conditions.push(Condition::Atom(
                values[output].clone().minus(&values[parameter]),
                Sign::Zero,
            ));
        }
        for formula in &roles.constraints {
            let condition = translator.condition(formula, true)?;
            translator.conditions.push(condition);
        }
        let case = |system: System| {
            let [before, after] = [&reads, &writes].map(|uses| {
                uses.iter()
                    .map(|one| system.range(&system.values[one.place]))
                    .collect()
            });
            Case {
                system,
                before,
                after,
            }
        };
        let cases = Vec::from_iter(translator.cases(is_in_time)?.into_iter().map(case));
        if cases.is_empty() {
            return Err("its requirements and constraints contradict one another".to_owned());
        }
        Ok(Self {
            iri,
            roles,
            reads,
            writes,
            cases,
        })
    }

    pub fn name(&self) -> &'a str {
        self.iri.local_name()
    }

    /// The place among its writes.
    pub fn write_of(&self, property: &Iri) -> Option<usize> {
        self.writes
            .iter()
            .position(|write| write.property == property)
    }

    /// The quantities that the planner chooses, with their places.
    pub fn choices(&self) -> impl Iterator<Item = (usize, &'a Quantity)> {
        let quantities = self.roles.model.quantities.iter().enumerate();
        quantities.filter(|(place, _)| self.roles.of[*place] == Role::Parameter)
    }

    pub fn uses(&self) -> impl Iterator<Item = &Use<'a>> {
        self.reads.iter().chain(&self.writes)
    }
}

/// As declared; or, where nothing is, as its values show.
pub fn sort_of(quantity: &Quantity) -> Result<Option<Sort>, String> {
    let name = &quantity.name;
    if let [first, second, ..] = Vec::from_iter(&quantity.units)[..] {
        return Err(format!(
            "the units differ: {name} is given in {first} and in {second}"
        ));
    }
    let mut sort = quantity.sort;
    for statement in &quantity.statements {
        sort = match (sort, value::read(&statement.value, quantity.sort).1) {
            (None, Sort::Integer) | (Some(Sort::Integer), Sort::Real)
                if statement.operator == "=" || sort.is_none() =>
            {
                Some(Sort::Real)
            }
            (None, given) => Some(given),
            (Some(Sort::Integer | Sort::Real | Sort::Boolean), Sort::Text) => {
                return Err(format!(
                    "{name} is no text, but has the value {:?}",
                    statement.value
                ));
            }
            _ => sort,
        };
    }
    Ok(sort)
}
