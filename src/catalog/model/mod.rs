//! What a capability takes, gives and promises, as a planner needs it. Nothing is interpreted here.

mod read;

use std::collections::BTreeSet;

use crate::rdf::Iri;

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub items: Vec<Item>,
    pub quantities: Vec<Quantity>,
    pub constraints: Vec<Formula>,
    /// The classes of DIN 8580 and VDI 2860 that it is in, and users' classes below those.
    pub process_types: BTreeSet<Iri>,
    /// What could not be read.
    pub faults: Vec<String>,
    /// The names of constraints of which nothing is said. Real files have them.
    pub empty_constraints: Vec<String>,
}

/// An input or an output.
#[derive(Clone, Debug, Default)]
pub struct Item {
    pub name: String,
    pub is_output: bool,
    /// Information or energy, and no product.
    pub is_immaterial: bool,
    /// The users' classes that it is said to be in. None means any product.
    pub classes: BTreeSet<Iri>,
    /// Those, and the users' classes above them.
    pub all_classes: BTreeSet<Iri>,
}

/// A data element, with its instance descriptions.
#[derive(Clone, Debug, Default)]
pub struct Quantity {
    pub name: String,
    /// The place of its item; a module's has none.
    pub item: Option<usize>,
    pub module: Option<Iri>,
    pub property: Option<Iri>,
    pub code: Option<String>,
    pub units: BTreeSet<String>,
    pub sort: Option<Sort>,
    /// Its value is for the planner to choose.
    pub is_variable: bool,
    pub statements: Vec<Statement>,
    /// A statement has several operators, of which only the first is kept.
    pub has_ambiguous_statement: bool,
    pub skill_parameters: Vec<Iri>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sort {
    Integer,
    Real,
    Boolean,
    Text,
}

/// An instance description that has a value.
#[derive(Clone, Debug)]
pub struct Statement {
    pub is_actual: bool,
    pub operator: String,
    pub value: String,
}

#[derive(Clone, Debug)]
pub enum Formula {
    /// By its place.
    Quantity(usize),
    Literal(String),
    /// With the IRI of an OpenMath symbol.
    Application(Iri, Vec<Formula>),
}

impl Formula {
    pub fn mentions(&self, quantity: usize) -> bool {
        match self {
            Self::Quantity(place) => *place == quantity,
            Self::Literal(_) => false,
            Self::Application(_, arguments) => arguments.iter().any(|one| one.mentions(quantity)),
        }
    }

    pub fn quantities(&self) -> Vec<usize> {
        match self {
            Self::Quantity(place) => vec![*place],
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
