//! Plans for random plants are checked by a validator of their own, and against brute force.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use super::{PlainRequirement, Plan, PropertyCondition, Request, exceeded_limits, plan};
use crate::catalog::Catalog;
use crate::rdf;
use crate::vocabulary::testing::inferred_store_of;

const PROPERTIES: usize = 3;
const MAX_STEPS: usize = 4;
const RELATIONS: [(&str, &str); 6] = [
    ("=", "eq"),
    ("!=", "neq"),
    ("<", "lt"),
    ("<=", "leq"),
    (">", "gt"),
    (">=", "geq"),
];

/// The part: its properties, and its class.
type Part = ([i64; PROPERTIES], usize);
/// A property, a relation and a number.
type Bound = (usize, usize, i64);

#[derive(Clone, Debug)]
enum Term {
    Before(usize),
    Parameter,
    Number(i64),
    Arithmetic(&'static str, Box<[Term; 2]>),
}

#[derive(Clone, Debug)]
enum Test {
    Compare(usize, [Term; 2]),
    Not(Box<Test>),
    Join(&'static str, Box<[Test; 2]>),
}

#[derive(Clone, Debug)]
struct Machine {
    needs: Option<Bound>,
    parameter: (i64, i64),
    sets: Vec<(usize, Term)>,
    test: Option<Test>,
    takes: Option<usize>,
    makes: Option<usize>,
}

fn holds(relation: usize, first: i64, second: i64) -> bool {
    [
        first == second,
        first != second,
        first < second,
        first <= second,
        first > second,
        first >= second,
    ][relation]
}

impl Term {
    fn value(&self, part: &Part, parameter: i64) -> i64 {
        match self {
            Self::Before(property) => part.0[*property],
            Self::Parameter => parameter,
            Self::Number(number) => *number,
            Self::Arithmetic(name, terms) => {
                match (
                    *name,
                    terms.each_ref().map(|term| term.value(part, parameter)),
                ) {
                    ("plus", [first, second]) => first + second,
                    ("minus", [first, second]) => first - second,
                    (_, [first, second]) => first * second,
                }
            }
        }
    }

    fn turtle(&self, own: usize) -> String {
        match self {
            Self::Before(property) => format!(":in{own}x{property}"),
            Self::Parameter => format!(":choice{own}"),
            Self::Number(number) => format!("[ OM:value {number} ]"),
            Self::Arithmetic(name, terms) => apply(
                "arith1",
                name,
                &terms.each_ref().map(|term| term.turtle(own)),
            ),
        }
    }
}

impl Test {
    fn holds(&self, part: &Part, parameter: i64) -> bool {
        match self {
            Self::Compare(relation, [first, second]) => holds(
                *relation,
                first.value(part, parameter),
                second.value(part, parameter),
            ),
            Self::Not(test) => !test.holds(part, parameter),
            Self::Join("and", tests) => tests.iter().all(|test| test.holds(part, parameter)),
            Self::Join(_, tests) => tests.iter().any(|test| test.holds(part, parameter)),
        }
    }

    fn turtle(&self, own: usize) -> String {
        match self {
            Self::Compare(relation, terms) => apply(
                "relation1",
                RELATIONS[*relation].1,
                &terms.each_ref().map(|term| term.turtle(own)),
            ),
            Self::Not(test) => apply("logic1", "not", &[test.turtle(own)]),
            Self::Join(name, tests) => apply(
                "logic1",
                name,
                &tests.each_ref().map(|test| test.turtle(own)),
            ),
        }
    }
}

fn apply(dictionary: &str, name: &str, arguments: &[String]) -> String {
    format!(
        "[ OM:operator <http://www.openmath.org/cd/{dictionary}#{name}> ; OM:arguments ({}) ]",
        arguments.join(" ")
    )
}

impl Machine {
    fn outcomes(&self, part: Part) -> impl Iterator<Item = Part> {
        let fits = self
            .needs
            .is_none_or(|(at, relation, number)| holds(relation, part.0[at], number))
            && self.takes.is_none_or(|class| class == part.1);
        let choices = (self.parameter.0..=self.parameter.1).filter(move |choice| {
            fits && self
                .test
                .as_ref()
                .is_none_or(|test| test.holds(&part, *choice))
        });
        choices.map(move |choice| {
            let mut next = (part.0, self.makes.unwrap_or(part.1));
            self.sets
                .iter()
                .for_each(|(at, term)| next.0[*at] = term.value(&part, choice));
            next
        })
    }

    fn turtle(&self, own: usize) -> String {
        let element = |owner: &str, name: String, property: &str, goal: &str, more: &str| {
            format!(
                ":{owner}{own} DINEN61360:has_Data_Element [ DINEN61360:has_Type_Description :{property} ; DINEN61360:has_Instance_Description :{name} {more} ] .
                 :{name} a DINEN61360:Integer ; DINEN61360:Expression_Goal '{goal}' ."
            )
        };
        let bound = |operator: &str, number| {
            format!(
                ", [ DINEN61360:Expression_Goal 'Requirement' ; DINEN61360:Logic_Interpretation '{operator}' ; DINEN61360:Value {number} ]"
            )
        };
        let [takes, makes] = [self.takes, self.makes].map(|class| {
            class.map_or("VDI3682:Product".to_owned(), |class| {
                format!(":Class{class}")
            })
        });
        let mut text = format!(
            ":M{own} a CaSk:ProvidedCapability ; VDI3682:hasInput :in{own}, :info{own} ; VDI3682:hasOutput :out{own} .
             :in{own} a {takes} . :out{own} a {makes} . :info{own} a VDI3682:Information .
             :M{own} CSS:isRealizedBySkill :S{own} . :S{own} a CSS:Skill ; CSS:hasParameter [ CaSk:hasVariableName 'setting' ] ."
        );
        text += &element(
            "info",
            format!("choice{own}"),
            "Setting",
            "Variable",
            &(bound(">=", self.parameter.0) + &bound("<=", self.parameter.1)),
        );
        for at in 0..PROPERTIES {
            let needs = self
                .needs
                .filter(|needs| needs.0 == at)
                .map(|(_, relation, number)| bound(RELATIONS[relation].0, number));
            text += &element(
                "in",
                format!("in{own}x{at}"),
                &format!("P{at}"),
                "Actual_Value",
                &needs.unwrap_or_default(),
            );
            text += &element(
                "out",
                format!("out{own}x{at}"),
                &format!("P{at}"),
                "Assurance",
                "",
            );
        }
        // A sum, so that no effect reads as carrying a property over to another product type.
        let sets = self.sets.iter().map(|(at, term)| {
            apply(
                "relation1",
                "eq",
                &[
                    format!(":out{own}x{at}"),
                    apply("arith1", "plus", &[term.turtle(own)]),
                ],
            )
        });
        sets.chain(self.test.iter().map(|test| test.turtle(own)))
            .fold(text, |text, one| {
                text + &format!(":M{own} CSS:isRestrictedBy {one} .")
            })
    }
}

fn bound() -> impl Strategy<Value = Bound> {
    (0..PROPERTIES, prop_oneof![Just(0), 0..6_usize], 0..5_i64)
}

fn term() -> impl Strategy<Value = Term> {
    let plain = || {
        prop_oneof![
            (0..PROPERTIES).prop_map(Term::Before),
            Just(Term::Parameter),
            (0..4_i64).prop_map(Term::Number)
        ]
    };
    let name = prop::sample::select(&["plus", "plus", "minus", "times"][..]);
    prop_oneof![
        plain(),
        (name, [plain(), plain()]).prop_map(|(name, terms)| Term::Arithmetic(name, terms.into()))
    ]
}

fn machine() -> impl Strategy<Value = Machine> {
    let compare =
        (0..6_usize, [term(), term()]).prop_map(|(relation, terms)| Test::Compare(relation, terms));
    let test = compare.prop_recursive(2, 4, 2, |inner| {
        let join = (
            prop::sample::select(&["and", "or"][..]),
            [inner.clone(), inner.clone()],
        );
        prop_oneof![
            inner.prop_map(|test| Test::Not(test.into())),
            join.prop_map(|(name, tests)| Test::Join(name, tests.into()))
        ]
    });
    let (sets, class) = (
        prop::collection::btree_map(0..PROPERTIES, term(), 1..3),
        || prop::option::weighted(0.2, 0..2_usize),
    );
    (
        prop::option::of(bound()),
        (0..3_i64, 0..3_i64),
        sets,
        prop::option::weighted(0.3, test),
        class(),
        class(),
    )
        .prop_map(|(needs, (low, width), sets, test, takes, makes)| Machine {
            needs,
            parameter: (low, low + width),
            sets: sets.into_iter().collect(),
            test,
            takes,
            makes,
        })
}

/// A plan keeps to the limits, and so does every other choice that the machine can work with.
fn check_limits(catalog: &Catalog, machines: &[Machine], start: Part, plan: &Plan) {
    let exceeded = |capability: &rdf::Iri, values| {
        let skill = catalog.skills_for(capability, None)[0];
        exceeded_limits(catalog, &catalog.capabilities[capability], skill, &values)
    };
    for step in &plan.steps {
        assert!(step.parameters.contains_key("setting"));
        assert_eq!(exceeded(&step.capability, step.parameters.clone()), []);
    }
    for (number, machine) in machines.iter().enumerate() {
        let capability = rdf::Iri::from(format!("urn:p:M{number}").as_str());
        for choice in machine.parameter.0..=machine.parameter.1 {
            let fixed = Machine {
                parameter: (choice, choice),
                ..machine.clone()
            };
            if fixed.outcomes(start).next().is_some() {
                let values = [("setting".to_owned(), json!(choice))].into();
                assert_eq!(exceeded(&capability, values), []);
            }
        }
    }
}

fn ask(machines: &[Machine], start: Part, goals: &[Bound], class: Option<usize>) -> Plan {
    let plant = String::from_iter(
        machines
            .iter()
            .enumerate()
            .map(|(own, machine)| machine.turtle(own)),
    );
    let inferred_store = inferred_store_of(&plant);
    let claim = |(at, relation, number): Bound| PropertyCondition {
        property: format!("P{at}"),
        operator: RELATIONS[relation].0.into(),
        value: json!(number),
        unit: None,
    };
    let wish = PlainRequirement {
        input_type: Some(format!("urn:p:Class{}", start.1)),
        output_type: class.map(|class| format!("urn:p:Class{class}")),
        has: (0..PROPERTIES)
            .map(|at| claim((at, 0, start.0[at])))
            .collect(),
        must_have: goals.iter().copied().map(claim).collect(),
        process_type: None,
    };
    let catalog = Catalog::build(&inferred_store);
    let [first, second] = [(); 2].map(|()| {
        plan(
            &catalog,
            &Request::of_plain_requirement(&inferred_store, &catalog, &wish).unwrap(),
            MAX_STEPS,
            &|| true,
        )
    });
    assert_eq!(first, second);
    check_limits(&catalog, machines, start, &first);
    first
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, max_shrink_iters: 300, ..Config::default() })]

    #[test]
    fn a_plan_is_valid_and_as_short_as_any(
        machines in prop::collection::vec(machine(), 2..6),
        start in ([0..2_i64, 0..2, 0..2], 0..2_usize),
        goals in prop::collection::vec(bound(), 1..4),
        class in prop::option::weighted(0.2, 0..2_usize),
    ) {
        let is_goal = |part: &Part| class.is_none_or(|class| class == part.1) && goals.iter().all(|&(at, relation, number)| holds(relation, part.0[at], number));
        let mut parts = BTreeSet::from([start]);
        let shortest = (0..=MAX_STEPS).find(|length| {
            if *length > 0 {
                parts = parts.iter().flat_map(|part| machines.iter().flat_map(|machine| machine.outcomes(*part))).collect();
            }
            parts.iter().any(is_goal)
        });
        let plan = crate::large_stack::run(|| ask(&machines, start, &goals, class)).unwrap().unwrap();
        prop_assert_eq!(plan.solvable.then_some(plan.steps.len()), shortest, "{:?}", plan);
        prop_assert_eq!(plan.solvable, plan.reasons.is_empty());
        let mut part = start;
        for step in &plan.steps {
            let machine = &machines[step.capability.local_name()[1..].parse::<usize>().unwrap()];
            let told = Vec::from_iter(step.values.values().map(|value| value.as_i64().unwrap()));
            let next = machine.outcomes(part).find(|next| next.0[..] == told);
            prop_assert!(next.is_some(), "{:?}", plan);
            part = next.unwrap();
        }
        prop_assert!(!plan.solvable || is_goal(&part));
    }
}
