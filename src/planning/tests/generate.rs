//! Random parts, requirements and machines for the toy plant.

use proptest::prelude::*;

use super::plant::{Constraint, Machine, PROPERTIES, Part, RELATIONS, Requirement, Term};

const CLASSES: usize = 2;

pub fn part() -> impl Strategy<Value = Part> {
    ([0..2_i64, 0..2, 0..2], 0..CLASSES).prop_map(|(values, class)| Part { values, class })
}

pub fn optional_class() -> impl Strategy<Value = Option<usize>> {
    prop::option::weighted(0.2, 0..CLASSES)
}

/// More than half of the requirements are equations.
pub fn requirement() -> impl Strategy<Value = Requirement> {
    let relation = prop_oneof![Just(0), 0..RELATIONS.len()];
    (0..PROPERTIES, relation, 0..5_i64).prop_map(|(property, relation, number)| Requirement {
        property,
        relation: RELATIONS[relation],
        number,
    })
}

fn simple_term() -> impl Strategy<Value = Term> {
    prop_oneof![
        (0..PROPERTIES).prop_map(Term::Before),
        Just(Term::Parameter),
        (0..4_i64).prop_map(Term::Number)
    ]
}

fn term() -> impl Strategy<Value = Term> {
    let name = prop::sample::select(&["plus", "plus", "minus", "times"][..]);
    let arithmetic = (name, [simple_term(), simple_term()])
        .prop_map(|(name, terms)| Term::Arithmetic(name, terms.into()));
    prop_oneof![simple_term(), arithmetic]
}

fn constraint() -> impl Strategy<Value = Constraint> {
    let comparison = (0..RELATIONS.len(), [term(), term()])
        .prop_map(|(relation, terms)| Constraint::Compare(RELATIONS[relation], terms));
    comparison.prop_recursive(2, 4, 2, |inner| {
        let name = prop::sample::select(&["and", "or"][..]);
        let join = (name, [inner.clone(), inner.clone()])
            .prop_map(|(name, sides)| Constraint::Join(name, sides.into()));
        let negation = inner.prop_map(|inner| Constraint::Not(inner.into()));
        prop_oneof![negation, join]
    })
}

pub fn machine() -> impl Strategy<Value = Machine> {
    let fields = (
        prop::option::of(requirement()),
        (0..3_i64, 0..3_i64).prop_map(|(low, width)| low..=low + width),
        prop::collection::btree_map(0..PROPERTIES, term(), 1..3),
        prop::option::weighted(0.3, constraint()),
        optional_class(),
        optional_class(),
    );
    fields.prop_map(
        |(requirement, parameter, effects, constraint, input_class, output_class)| Machine {
            requirement,
            parameter,
            effects,
            constraint,
            input_class,
            output_class,
        },
    )
}
