//! The page about a module, a capability or any other node. A skill has the same route, and a page
//! of its own in `skill`.

use askama::Template;
use axum::extract::State;
use serde::Deserialize;

use super::heading::Heading;
use super::neighbourhood::Neighbourhood;
use super::page::{Page, Viewer};
use super::run_table::RunTable;
use super::skill;
use super::skill_line::SkillLine;
use crate::catalog::model::Quantity;
use crate::catalog::{Capability, Skill};
use crate::http::App;
use crate::http::extract::{Plant, Query};
use crate::rdf::Iri;

#[derive(Deserialize)]
pub struct ThingQuery {
    iri: Iri,
}

#[derive(Template)]
#[template(path = "thing.html")]
struct ThingPage<'a> {
    viewer: &'a Viewer,
    heading: &'a Heading,
    skills: Vec<SkillLine>,
    flows: Vec<Flow>,
    constraint_count: usize,
    runs: RunTable,
    neighbourhood: Neighbourhood,
}

/// An input or an output of a capability.
struct Flow {
    direction: &'static str,
    name: String,
    /// What flows: the classes of a product, or information or energy.
    kind: String,
    properties: Vec<Property>,
}

struct Property {
    name: String,
    /// Such as `≥ 2, ≤ 40, can be chosen`.
    range: String,
    unit: String,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Query(query): Query<ThingQuery>) -> Page {
    let iri = &query.iri;
    let plant = Plant::selected(&app)?;
    let catalog = &plant.snapshot.catalog;
    let heading = Heading::new(&plant.snapshot, iri, &viewer);
    let neighbourhood = Neighbourhood::load(&app, &plant.snapshot, iri).await;
    if let Some(skill) = catalog.skills.get(iri) {
        return skill::show(&app, &viewer, &plant, skill, &heading, neighbourhood).await;
    }

    // The skills that a module provides, and those that realise a capability.
    let skills: Vec<&Skill> = catalog
        .skills_of(iri)
        .chain(catalog.skills_for(iri, None))
        .collect();
    let mut page = ThingPage {
        viewer: &viewer,
        heading: &heading,
        runs: RunTable::recent(&app, &plant, &skills).await?,
        skills: SkillLine::all(&plant, &skills),
        flows: Vec::new(),
        constraint_count: 0,
        neighbourhood,
    };
    if let Some(capability) = catalog.capabilities.get(iri) {
        page.flows = flows_of(capability);
        page.constraint_count = capability.model.constraints.len();
    }
    viewer.page("Plant", &heading.link.name, page)
}

fn flows_of(capability: &Capability) -> Vec<Flow> {
    let model = &capability.model;
    let mut flows = Vec::new();
    for (index, item) in model.items.iter().enumerate() {
        let kind = if item.is_immaterial {
            "information or energy".to_owned()
        } else if item.classes.is_empty() {
            "product".to_owned()
        } else {
            let classes: Vec<&str> = item.classes.iter().map(Iri::local_name).collect();
            classes.join(", ")
        };
        let properties = model
            .quantities
            .iter()
            .filter(|quantity| quantity.item == Some(index))
            .map(Property::new)
            .collect();
        flows.push(Flow {
            direction: if item.is_output { "Output" } else { "Input" },
            name: item.name.clone(),
            kind,
            properties,
        });
    }
    flows
}

impl Property {
    fn new(quantity: &Quantity) -> Self {
        let mut range = Vec::new();
        for statement in &quantity.statements {
            let operator = statement.operator.replace("<=", "≤").replace(">=", "≥");
            range.push(format!("{operator} {}", statement.value));
        }
        // Upper bounds come last.
        range.sort_by_key(|bound| bound.starts_with(['≤', '<']));
        if quantity.is_variable {
            range.push("can be chosen".to_owned());
        }
        Self {
            name: quantity.name.clone(),
            range: range.join(", "),
            unit: quantity.units.first().cloned().unwrap_or_default(),
        }
    }
}
