//! Checks that all operations of a problem mean the same by a property.
//!
//! Units are never converted, and a text is no number. The first operation that says which a
//! property is decides, and one that disagrees is left out of the search.

use std::collections::BTreeMap;

use super::operation::{Operation, PropertyUse};
use super::value;
use crate::catalog::model::{Quantity, Sort};
use crate::rdf::Iri;

/// What the operations so far have said about each property.
#[derive(Default)]
pub struct PropertyTypes<'a> {
    units: BTreeMap<&'a Iri, Declared<'a, &'a String>>,
    is_text: BTreeMap<&'a Iri, Declared<'a, bool>>,
}

struct Declared<'a, T> {
    value: T,
    /// The name of the operation that said so first.
    source: &'a str,
}

impl<'a> PropertyTypes<'a> {
    /// `source` is what messages call the operation.
    pub fn record(&mut self, operation: &Operation<'a>, source: &'a str) {
        for used in operation.uses() {
            if let Some(value) = used.quantity.units.first() {
                self.units
                    .entry(used.property)
                    .or_insert(Declared { value, source });
            }
            if let Some(value) = is_text(used.quantity) {
                self.is_text
                    .entry(used.property)
                    .or_insert(Declared { value, source });
            }
        }
    }

    /// The error says where the operation disagrees with an earlier one.
    pub fn check(&self, operation: &Operation<'_>) -> Result<(), String> {
        operation.uses().try_for_each(|used| self.check_use(used))
    }

    fn check_use(&self, used: &PropertyUse<'_>) -> Result<(), String> {
        let name = &used.quantity.name;
        if let Some(known) = self.units.get(used.property)
            && let Some(unit) = used.quantity.units.first()
            && unit != known.value
        {
            return Err(format!(
                "the units differ: {name} is in {unit} here, but in {} in {}",
                known.value, known.source
            ));
        }
        if let Some(known) = self.is_text.get(used.property)
            && let Some(is_text) = is_text(used.quantity)
            && is_text != known.value
        {
            return Err(format!(
                "{name} is a text either here or in {}, but not in both",
                known.source
            ));
        }
        Ok(())
    }
}

/// `None` if the quantity fits both, as a text does that spells a number.
fn is_text(quantity: &Quantity) -> Option<bool> {
    if quantity
        .statements
        .iter()
        .any(|statement| value::is_text(&statement.value))
    {
        return Some(true);
    }
    match quantity.sort {
        Some(Sort::Integer | Sort::Real | Sort::Boolean) => Some(false),
        Some(Sort::Text) | None => None,
    }
}
