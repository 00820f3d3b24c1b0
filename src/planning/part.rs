//! The part between two steps: all that it may be, given the choices that are still open.

use std::collections::{BTreeMap, BTreeSet};

use super::operation::{Case, Operation};
use super::problem::Problem;
use super::solver::{Linear, System};
use crate::catalog::model::Item;
use crate::rdf::Iri;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Part<'a> {
    /// Its values are those of the followed properties, and then those of the request's quantities.
    pub system: System,
    /// None means any.
    pub classes: BTreeSet<&'a Iri>,
    /// Those that it has been made from, where that counts.
    pub former_classes: BTreeSet<&'a Iri>,
    /// While its class is unknown: those that a step has taken it to be of, and all above them.
    pub taken_as: [BTreeSet<&'a Iri>; 2],
    /// The properties that a step must yet write.
    pub unwritten: BTreeSet<&'a Iri>,
    pub lacks_process: bool,
}

/// How steps change a part.
pub struct Rules<'p, 'a> {
    pub problem: &'p Problem<'a>,
    /// The place of each property that is followed.
    pub places: BTreeMap<&'a Iri, usize>,
    pub goal_class: Option<&'a Item>,
    /// A part that has been worked on still counts as what it was.
    pub is_lenient: bool,
}

impl<'p, 'a> Rules<'p, 'a> {
    pub fn new(
        problem: &'p Problem<'a>,
        followed: impl Iterator<Item = &'a Iri>,
        is_lenient: bool,
    ) -> Self {
        let followed =
            BTreeSet::from_iter(followed.chain(problem.goals.iter().map(|goal| goal.property)));
        Self {
            problem,
            places: followed.into_iter().zip(0..).collect(),
            goal_class: problem.goal_class(),
            is_lenient,
        }
    }

    pub fn start(&self, request: &Case) -> Part<'a> {
        let mut system = System::default();
        let asked = system.adopt(&request.system);
        for property in self.places.keys() {
            let given = self
                .problem
                .request
                .reads
                .iter()
                .find(|read| read.property == *property);
            let value = given.map_or_else(
                || self.untouched(&mut system, property),
                |read| asked[read.place].clone(),
            );
            system.values.push(value);
        }
        system.values.extend(asked);
        Part {
            system,
            classes: self.problem.start_classes(),
            former_classes: BTreeSet::new(),
            taken_as: Default::default(),
            unwritten: self.unwritten(),
            lacks_process: self.problem.process_type.is_some(),
        }
    }

    fn untouched(&self, system: &mut System, property: &Iri) -> Linear {
        match self.problem.start.get(property) {
            Some(range) if range.point().is_some() => range.member().into(),
            range => {
                let value = system.unknown(false);
                range
                    .into_iter()
                    .for_each(|range| system.confine(&value, range));
                value
            }
        }
    }

    fn unwritten(&self) -> BTreeSet<&'a Iri> {
        self.problem
            .goals
            .iter()
            .filter(|goal| goal.must_be_written)
            .map(|goal| goal.property)
            .collect()
    }

    pub fn takes(&self, part: &Part<'_>, operation: &Operation<'_>) -> bool {
        let fits = |class| part.classes.contains(class) || part.former_classes.contains(class);
        operation.roles.input.is_none_or(|item| {
            let [own, above] = &part.taken_as;
            let may_be = || {
                own.is_empty()
                    || item.classes.iter().any(|class| above.contains(class))
                    || item.all_classes.iter().any(|class| own.contains(class))
            };
            item.classes.is_empty()
                || (part.classes.is_empty() && may_be())
                || item.classes.iter().any(fits)
        })
    }

    /// Also returns the values of the operation's quantities. The system is not yet simplified.
    pub fn apply(
        &self,
        part: &Part<'a>,
        operation: &Operation<'a>,
        case: &Case,
    ) -> (Part<'a>, Vec<Linear>) {
        let (mut next, roles) = (part.clone(), &operation.roles);
        let own = next.system.adopt(&case.system);
        for read in &operation.reads {
            if let Some(&place) = self.places.get(read.property) {
                next.system
                    .equate(own[read.place].clone(), &part.system.values[place]);
            }
        }
        if roles.is_source {
            for (property, &place) in &self.places {
                if !operation
                    .reads
                    .iter()
                    .any(|read| read.property == *property)
                {
                    next.system.values[place] = self.untouched(&mut next.system, property);
                }
            }
            (next.unwritten, next.lacks_process) =
                (self.unwritten(), self.problem.process_type.is_some());
        }
        for write in &operation.writes {
            next.unwritten.remove(write.property);
            if let Some(&place) = self.places.get(write.property) {
                next.system.values[place] = own[write.place].clone();
            }
        }
        if let Some(item) = roles.output.filter(|item| !item.classes.is_empty()) {
            let former = std::mem::replace(&mut next.classes, item.all_classes.iter().collect());
            match self.is_lenient && roles.carries_over {
                true => next.former_classes.extend(
                    former
                        .into_iter()
                        .chain(roles.input.iter().flat_map(|item| &item.classes)),
                ),
                false => next.former_classes.clear(),
            }
        }
        if !next.classes.is_empty() || roles.is_source {
            next.taken_as = Default::default();
        } else if let Some(item) = roles.input.filter(|item| {
            !item
                .classes
                .iter()
                .all(|class| next.taken_as[1].contains(class))
        }) {
            next.taken_as =
                [&item.classes, &item.all_classes].map(|classes| classes.iter().collect());
        }
        next.lacks_process &= !self.problem.is_of_the_process_type(operation);
        (next, own)
    }

    pub fn has_goal_class(&self, part: &Part<'_>) -> bool {
        self.goal_class.is_none_or(|item| {
            item.classes
                .iter()
                .any(|class| part.classes.contains(class))
        })
    }

    /// For each goal, what the part has and what is asked.
    pub fn goal_values<'s>(&self, system: &'s System) -> impl Iterator<Item = [&'s Linear; 2]> {
        let places = self.problem.goals.iter().filter_map(|goal| {
            Some([
                *self.places.get(goal.property)?,
                self.places.len() + goal.place,
            ])
        });
        places.map(|pair| pair.map(|place| &system.values[place]))
    }

    pub fn with_goals(&self, system: &System) -> System {
        let mut finished = system.clone();
        self.goal_values(system)
            .for_each(|[has, asked]| finished.equate(has.clone(), asked));
        finished
    }
}
