//! Plans for random plants are replayed on a simulation, and compared with brute force.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use super::generate;
use super::plant::{Machine, PROPERTIES, Part, Requirement};
use crate::catalog::Catalog;
use crate::large_stack;
use crate::planning::{PlainRequirement, Plan, PropertyCondition, Request, exceeded_limits, plan};
use crate::rdf::Iri;
use crate::vocabulary::testing::inferred_store_of;

const MAX_STEPS: usize = 4;

/// A plant, and what is asked of it.
struct Scenario {
    machines: Vec<Machine>,
    start: Part,
    goals: Vec<Requirement>,
    goal_class: Option<usize>,
}

impl Scenario {
    fn is_finished(&self, part: &Part) -> bool {
        self.goal_class.is_none_or(|class| class == part.class)
            && self.goals.iter().all(|goal| goal.is_met_by(part))
    }

    /// The length of the shortest plan, found by trying every machine with every parameter.
    fn shortest_length(&self) -> Option<usize> {
        let mut parts = BTreeSet::from([self.start]);
        for length in 0..=MAX_STEPS {
            if length > 0 {
                parts = self.successors(&parts);
            }
            if parts.iter().any(|part| self.is_finished(part)) {
                return Some(length);
            }
        }
        None
    }

    fn successors(&self, parts: &BTreeSet<Part>) -> BTreeSet<Part> {
        let mut successors = BTreeSet::new();
        for machine in &self.machines {
            successors.extend(parts.iter().flat_map(|part| machine.outcomes(*part)));
        }
        successors
    }

    /// The part after the plan. `None` if a machine cannot give the values that its step claims.
    fn replay(&self, plan: &Plan) -> Option<Part> {
        let mut part = self.start;
        for step in &plan.steps {
            let id: usize = step.capability.local_name()[1..].parse().unwrap();
            let claimed: Vec<i64> = step
                .values
                .values()
                .map(|value| value.as_i64().unwrap())
                .collect();
            part = self.machines[id]
                .outcomes(part)
                .find(|next| next.values[..] == claimed)?;
        }
        Some(part)
    }

    fn requirement(&self) -> PlainRequirement {
        let start = &self.start;
        let has = (0..PROPERTIES).map(|index| condition(index, "=", start.values[index]));
        let must_have = self
            .goals
            .iter()
            .map(|goal| condition(goal.property, goal.relation.operator, goal.number));
        PlainRequirement {
            input_type: Some(format!("urn:p:Class{}", start.class)),
            output_type: self.goal_class.map(|class| format!("urn:p:Class{class}")),
            has: has.collect(),
            must_have: must_have.collect(),
            process_type: None,
        }
    }

    /// Asks the planner. The plan must be the same each time, and keep to the limits.
    fn plan(&self) -> Plan {
        let machines = self.machines.iter().enumerate();
        let turtle: String = machines.map(|(id, machine)| machine.turtle(id)).collect();
        let store = inferred_store_of(&turtle);
        let catalog = Catalog::build(&store);
        let request = Request::of_plain_requirement(&store, &catalog, &self.requirement()).unwrap();

        let found = plan(&catalog, &request, MAX_STEPS, &|| true);
        assert_eq!(found, plan(&catalog, &request, MAX_STEPS, &|| true));
        self.check_limits(&catalog, &found);
        found
    }

    /// A plan keeps to the limits, and so does every other choice that a machine can work with.
    fn check_limits(&self, catalog: &Catalog, plan: &Plan) {
        let exceeded = |capability: &Iri, values| {
            let skill = catalog.skills_for(capability, None)[0];
            exceeded_limits(catalog, &catalog.capabilities[capability], skill, &values)
        };
        for step in &plan.steps {
            assert!(step.parameters.contains_key("setting"));
            assert_eq!(exceeded(&step.capability, step.parameters.clone()), []);
        }
        for (id, machine) in self.machines.iter().enumerate() {
            let capability = Iri::from(format!("urn:p:M{id}").as_str());
            for choice in machine.parameter.clone() {
                if machine.run(self.start, choice).is_some() {
                    let values = [("setting".to_owned(), json!(choice))].into();
                    assert_eq!(exceeded(&capability, values), []);
                }
            }
        }
    }
}

fn condition(property: usize, operator: &str, number: i64) -> PropertyCondition {
    PropertyCondition {
        property: format!("P{property}"),
        operator: operator.into(),
        value: json!(number),
        unit: None,
    }
}

fn config() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        max_shrink_iters: 300,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_plan_is_valid_and_as_short_as_any(
        machines in prop::collection::vec(generate::machine(), 2..6),
        start in generate::part(),
        goals in prop::collection::vec(generate::requirement(), 1..4),
        goal_class in generate::optional_class(),
    ) {
        let scenario = Scenario { machines, start, goals, goal_class };
        let plan = large_stack::run(|| scenario.plan()).unwrap().unwrap();

        let length = plan.solvable.then_some(plan.steps.len());
        prop_assert_eq!(length, scenario.shortest_length(), "{:?}", plan);
        prop_assert_eq!(plan.solvable, plan.reasons.is_empty());

        let end = scenario.replay(&plan);
        prop_assert!(end.is_some(), "{:?}", plan);
        prop_assert!(!plan.solvable || scenario.is_finished(&end.unwrap()));
    }
}
