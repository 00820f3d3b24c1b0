//! A capability or a request, compiled for the search: the properties of the part that it reads
//! and writes, and the cases in which its constraints hold.

use super::roles::{Role, Roles};
use super::solver::{Number, Range, System};
use super::translator::Translator;
use super::value;
use crate::catalog::model::{Item, Quantity, Sort};
use crate::rdf::Iri;

/// A compiled model. A request reads what the part has at the start, and writes what is asked for.
pub struct Operation<'a> {
    pub iri: &'a Iri,
    pub roles: Roles<'a>,
    /// Only the properties that the operation asks something of.
    pub reads: Vec<PropertyUse<'a>>,
    pub writes: Vec<PropertyUse<'a>>,
    /// There is at least one.
    pub cases: Vec<Case>,
}

/// A property of the part that an operation reads or writes.
pub struct PropertyUse<'a> {
    pub property: &'a Iri,
    pub quantity: &'a Quantity,
    /// The index of the quantity in the model, and so of its value in a case's system.
    pub quantity_index: usize,
    pub sort: Option<Sort>,
}

/// One way in which an operation's constraints can hold.
pub struct Case {
    pub system: System,
    /// The range of each of the operation's reads.
    pub before: Vec<Range>,
    /// The range of each of the operation's writes.
    pub after: Vec<Range>,
}

impl<'a> Operation<'a> {
    /// The error says why the model cannot be planned with.
    pub fn compile(
        iri: &'a Iri,
        roles: Roles<'a>,
        is_in_time: &dyn Fn() -> bool,
    ) -> Result<Self, String> {
        if let Some(fault) = roles.model.read_errors.first() {
            return Err(fault.clone());
        }

        let quantities = &roles.model.quantities;
        let mut translator = Translator::new(quantities);
        let mut operation = Self {
            iri,
            roles,
            reads: Vec::new(),
            writes: Vec::new(),
            cases: Vec::new(),
        };
        for index in 0..quantities.len() {
            operation.add_quantity(index, &mut translator)?;
        }
        for link in &operation.roles.implicit_links {
            translator.require_equal(link.output, link.parameter);
        }
        for formula in &operation.roles.constraints {
            translator.require_formula(formula)?;
        }

        for system in translator.into_cases(usize::MAX, is_in_time)? {
            operation.cases.push(Case {
                before: ranges_of(&operation.reads, &system),
                after: ranges_of(&operation.writes, &system),
                system,
            });
        }
        if operation.cases.is_empty() {
            return Err("its requirements and constraints contradict one another".to_owned());
        }
        Ok(operation)
    }

    /// Gives the quantity a value in the system, and records it if it is a read or a write.
    fn add_quantity(
        &mut self,
        index: usize,
        translator: &mut Translator<'_>,
    ) -> Result<(), String> {
        let quantity = &self.roles.model.quantities[index];
        let aliases = self.roles.aliases(index);
        let sort = infer_sort(quantity)?;

        let system = &mut translator.system;
        let value = match aliases.first() {
            Some(&first) if first < index => system.values[first].clone(),
            _ => system.add_unknown(value::domain_of(sort)),
        };
        if sort == Some(Sort::Boolean) {
            system.require_within(&value, &Range::between(Number::ZERO, Number::ONE));
        }
        system.values.push(value);
        for statement in &quantity.statements {
            translator.require_statement(index, statement)?;
        }

        // The first of several aliases stands for them all.
        if aliases.first() == Some(&index)
            && let Some(property) = &quantity.property
        {
            let used = PropertyUse {
                property,
                quantity,
                quantity_index: index,
                sort,
            };
            match self.roles.of(index) {
                Role::Before
                    if aliases
                        .iter()
                        .any(|&alias| self.roles.is_constrained(alias)) =>
                {
                    self.reads.push(used);
                }
                Role::After => self.writes.push(used),
                _ => {}
            }
        }
        Ok(())
    }

    pub fn name(&self) -> &'a str {
        self.iri.local_name()
    }

    /// The reads, and then the writes.
    pub fn uses(&self) -> impl Iterator<Item = &PropertyUse<'a>> {
        self.reads.iter().chain(&self.writes)
    }

    pub fn read_of(&self, property: &Iri) -> Option<&PropertyUse<'a>> {
        self.reads.iter().find(|read| read.property == property)
    }

    /// The index of the property among the writes.
    pub fn write_index(&self, property: &Iri) -> Option<usize> {
        self.writes
            .iter()
            .position(|write| write.property == property)
    }

    /// What each case needs of the read with this index.
    pub fn ranges_before(&self, read_index: usize) -> impl Iterator<Item = &Range> {
        self.cases.iter().map(move |case| &case.before[read_index])
    }

    /// What each case can give for the write with this index.
    pub fn ranges_after(&self, write_index: usize) -> impl Iterator<Item = &Range> {
        self.cases.iter().map(move |case| &case.after[write_index])
    }

    /// Whether some case can give the property a value in this range.
    pub fn can_write(&self, property: &Iri, wanted: &Range) -> bool {
        let Some(index) = self.write_index(property) else {
            return false;
        };
        self.ranges_after(index).any(|range| range.overlaps(wanted))
    }

    /// Whether what comes out of the operation is of one of the item's classes.
    pub fn makes(&self, wanted: &Item) -> bool {
        let output = self.roles.output;
        output.is_some_and(|item| !item.all_classes.is_disjoint(&wanted.classes))
    }

    /// The quantities that the planner chooses, with their indices.
    pub fn choices(&self) -> impl Iterator<Item = (usize, &'a Quantity)> {
        let quantities = self.roles.model.quantities.iter().enumerate();
        quantities.filter(|(index, _)| self.roles.of(*index) == Role::Parameter)
    }
}

fn ranges_of(uses: &[PropertyUse<'_>], system: &System) -> Vec<Range> {
    uses.iter()
        .map(|used| system.range(&system.values[used.quantity_index]))
        .collect()
}

/// The sort of a quantity as it is declared, or else as its values show it. The error says how the
/// description of the quantity contradicts itself.
pub fn infer_sort(quantity: &Quantity) -> Result<Option<Sort>, String> {
    let name = &quantity.name;
    let mut units = quantity.units.iter();
    if let Some(first) = units.next()
        && let Some(second) = units.next()
    {
        return Err(format!(
            "the units differ: {name} is given in {first} and in {second}"
        ));
    }

    let mut sort = quantity.sort;
    for statement in &quantity.statements {
        let stated = value::encode(&statement.value, quantity.sort).sort;
        sort = match (sort, stated) {
            // A limit of 40 does not show that only whole numbers are meant.
            (None, Sort::Integer) => Some(Sort::Real),
            (None, _) => Some(stated),
            (Some(Sort::Integer), Sort::Real) if statement.operator == "=" => Some(Sort::Real),
            (Some(Sort::Integer | Sort::Real | Sort::Boolean), Sort::Text) => {
                let text = &statement.value;
                return Err(format!("{name} is no text, but has the value {text:?}"));
            }
            _ => sort,
        };
    }
    Ok(sort)
}
