//! The parts of a capability's model: items, their quantities, and constraints between those.

use std::collections::BTreeSet;

use crate::rdf::Iri;

/// The inputs, outputs and constraints of one capability.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub items: Vec<Item>,
    pub quantities: Vec<Quantity>,
    pub constraints: Vec<Formula>,
    /// The capability's classes of DIN 8580 and VDI 2860, and users' classes below those.
    pub process_types: BTreeSet<Iri>,
    /// What could not be read.
    pub read_errors: Vec<String>,
    /// The names of constraints of which nothing is said. Real files have them.
    pub empty_constraints: Vec<String>,
}

/// An input or an output.
#[derive(Clone, Debug, Default)]
pub struct Item {
    pub name: String,
    pub is_output: bool,
    /// The item is information or energy, and no product.
    pub is_immaterial: bool,
    /// The narrowest of the users' classes that the item is in. An empty set means any product.
    pub classes: BTreeSet<Iri>,
    /// `classes`, and the users' classes above them.
    pub all_classes: BTreeSet<Iri>,
}

/// One property of an item or a module: a data element, with its instance descriptions.
#[derive(Clone, Debug, Default)]
pub struct Quantity {
    pub name: String,
    /// The index of the quantity's item in the model. A module's quantity has none.
    pub item: Option<usize>,
    pub module: Option<Iri>,
    /// The type description, which quantities of different capabilities share.
    pub property: Option<Iri>,
    pub code: Option<String>,
    pub units: BTreeSet<String>,
    pub sort: Option<Sort>,
    /// The description leaves the value for the planner to choose.
    pub is_variable: bool,
    pub statements: Vec<Statement>,
    /// A statement has several operators, of which only the first is kept.
    pub has_ambiguous_statement: bool,
    /// The skill parameters that the description links to the quantity.
    pub skill_parameters: Vec<Iri>,
}

/// The data type of a quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sort {
    Integer,
    Real,
    Boolean,
    Text,
}

/// An instance description that has a value, such as `<= 40`.
#[derive(Clone, Debug)]
pub struct Statement {
    /// The value is an actual one, and no requirement or assurance.
    pub is_actual: bool,
    pub operator: String,
    pub value: String,
}

/// An OpenMath expression.
#[derive(Clone, Debug)]
pub enum Formula {
    /// The index of a quantity in the model.
    Quantity(usize),
    Literal(String),
    /// The IRI of an OpenMath symbol, and its arguments.
    Application(Iri, Vec<Formula>),
}

impl Model {
    /// The input or output that one of this model's quantities belongs to.
    pub fn item_of(&self, quantity: &Quantity) -> Option<&Item> {
        self.items.get(quantity.item?)
    }
}

impl Formula {
    /// Whether the quantity with this index occurs in the formula.
    pub fn mentions(&self, quantity: usize) -> bool {
        match self {
            Self::Quantity(index) => *index == quantity,
            Self::Literal(_) => false,
            Self::Application(_, arguments) => {
                arguments.iter().any(|argument| argument.mentions(quantity))
            }
        }
    }

    /// The index of each quantity, as often as it occurs.
    pub fn quantities(&self) -> Vec<usize> {
        match self {
            Self::Quantity(index) => vec![*index],
            Self::Literal(_) => Vec::new(),
            Self::Application(_, arguments) => {
                arguments.iter().flat_map(Self::quantities).collect()
            }
        }
    }
}

/// What engineers call a property, by the IRI of its type description.
pub fn property_name(property: &Iri) -> &str {
    let name = property.local_name();
    name.strip_suffix("_TD").unwrap_or(name)
}
