//! Short ways to describe a plant, to ask the planner, and to check its answer.

use serde_json::Value as Json;

use crate::catalog::Catalog;
use crate::planning::{PlainRequirement, Plan, PropertyCondition, Request, plan};
use crate::rdf;
use crate::vocabulary::testing::inferred_store_of;
use crate::vocabulary::{InferredStore, namespace};

const DEFAULT_MAX_STEPS: usize = 12;

/// A plant that can be asked for plans. The planner never runs out of time here.
pub struct Plant {
    store: InferredStore,
    pub catalog: Catalog,
    pub max_steps: usize,
}

impl Plant {
    /// Each text is Turtle that may use the usual prefixes, and `:`.
    pub fn of(texts: &[&str]) -> Self {
        let store = inferred_store_of(&texts.join("\n"));
        let catalog = Catalog::build(&store);
        Self {
            store,
            catalog,
            max_steps: DEFAULT_MAX_STEPS,
        }
    }

    /// Both arguments are objects from properties to values.
    #[track_caller]
    pub fn plan(&self, has: Json, must_have: Json) -> Plan {
        self.plan_requirement(&requirement(has, must_have))
    }

    #[track_caller]
    pub fn plan_requirement(&self, requirement: &PlainRequirement) -> Plan {
        self.plan_request(&self.read_requirement(requirement).unwrap())
    }

    pub fn plan_request(&self, request: &Request) -> Plan {
        plan(&self.catalog, request, self.max_steps, &|| true)
    }

    pub fn read_requirement(&self, requirement: &PlainRequirement) -> Result<Request, String> {
        Request::of_plain_requirement(&self.store, &self.catalog, requirement)
    }

    /// The document may use the same prefixes as the plant.
    pub fn read_document(&self, turtle: &str) -> Result<Request, String> {
        let mut text = String::from("PREFIX : <urn:p:> ");
        for (name, iri) in namespace::PREFIXES {
            text += &format!("PREFIX {name}: <{iri}> ");
        }
        text += turtle;

        let parsed = rdf::parse(text.as_bytes(), None, rdf::DEFAULT_BASE).unwrap();
        Request::of_document(&self.store, parsed.quads)
    }
}

/// Both arguments are objects from properties to the values that they equal.
pub fn requirement(has: Json, must_have: Json) -> PlainRequirement {
    PlainRequirement {
        has: equalities(&has),
        must_have: equalities(&must_have),
        ..PlainRequirement::default()
    }
}

fn equalities(values: &Json) -> Vec<PropertyCondition> {
    let mut conditions = Vec::new();
    for (property, value) in values.as_object().unwrap() {
        conditions.push(PropertyCondition {
            property: property.clone(),
            operator: "=".to_owned(),
            value: value.clone(),
            unit: None,
        });
    }
    conditions
}

/// Checks that there is a plan, and that its steps use the capabilities with these local names.
#[track_caller]
pub fn check_route(plan: &Plan, expected: &[&str]) {
    assert!(plan.solvable, "{plan:#?}");
    let steps = plan.steps.iter();
    let route: Vec<_> = steps.map(|step| step.capability.local_name()).collect();
    assert_eq!(route, expected);
}

/// Checks that there is no plan, and that one of the reasons holds `mention`.
#[track_caller]
pub fn check_reason(plan: &Plan, mention: &str) {
    assert!(!plan.solvable, "{plan:#?}");
    let is_mentioned = plan.reasons.iter().any(|reason| reason.contains(mention));
    assert!(is_mentioned, "{mention:?} is missing from {plan:#?}");
}

#[track_caller]
pub fn check_first_warning(plan: &Plan, mention: &str) {
    assert!(plan.warnings[0].contains(mention), "{plan:#?}");
}
