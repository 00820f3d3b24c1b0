//! The page about a module, a capability, or any other node.

use askama::Template;
use axum::extract::State;
use serde::Deserialize;

use super::neighbourhood::Neighbourhood;
use super::page::{Page, Viewer};
use super::parts::{Link, encoded};
use super::plant::SkillLine;
use super::runs::RunTable;
use super::skill;
use crate::catalog::Capability;
use crate::catalog::model::Quantity;
use crate::http::App;
use crate::http::extract::{Plant, Query};
use crate::rdf::Iri;
use crate::repository::Kind;
use crate::vocabulary::term;

#[derive(Deserialize)]
pub struct Named {
    iri: Iri,
}

#[derive(Template)]
#[template(path = "parts/heading.html")]
pub struct Heading {
    pub link: Link,
    kind: Option<Kind>,
    comment: String,
    /// Captions, each with the nodes that it names.
    facts: Vec<(&'static str, Vec<Link>)>,
    may_delete: bool,
}

impl askama::filters::HtmlSafe for Heading {}

#[derive(Template)]
#[template(path = "thing.html")]
struct Thing<'a> {
    viewer: &'a Viewer,
    heading: &'a Heading,
    skills: Vec<SkillLine>,
    flows: Vec<Flow>,
    constraints: usize,
    runs: RunTable,
    neighbourhood: Neighbourhood,
}

/// An input or an output, with the name, the range and the unit of each property.
struct Flow {
    direction: &'static str,
    name: String,
    kind: String,
    properties: Vec<[String; 3]>,
}

pub async fn show(
    State(app): State<App>,
    viewer: Viewer,
    Query(Named { iri }): Query<Named>,
) -> Page {
    let plant = Plant::selected(&app)?;
    let (heading, catalog) = (Heading::new(&plant, &iri, &viewer), &plant.snapshot.catalog);
    let neighbourhood = Neighbourhood::of(&app, &plant.snapshot, &iri).await;
    if let Some(found) = catalog.skills.get(&iri) {
        return skill::show(&app, &viewer, &plant, found, (&heading, neighbourhood)).await;
    }
    let skills = Vec::from_iter(
        catalog
            .skills_of(&iri)
            .chain(catalog.skills_for(&iri, None)),
    );
    let capability = catalog.capabilities.get(&iri);
    let thing = Thing {
        viewer: &viewer,
        heading: &heading,
        runs: RunTable::of_skills(&app, &plant, &skills).await?,
        skills: skills
            .into_iter()
            .map(|skill| SkillLine::new(&plant, skill))
            .collect(),
        flows: capability.map(|found| flows(found)).unwrap_or_default(),
        constraints: capability.map_or(0, |found| found.model.constraints.len()),
        neighbourhood,
    };
    viewer.page("Plant", &heading.link.name, thing)
}

impl Heading {
    fn new(plant: &Plant, iri: &Iri, viewer: &Viewer) -> Self {
        let (snapshot, catalog) = (&*plant.snapshot, &plant.snapshot.catalog);
        let kind = Kind::MOST_SPECIFIC_FIRST.into_iter().find(|kind| {
            kind.find(&snapshot.repository.inferred_store.store, iri)
                .is_some()
        });
        let providers = catalog
            .provides_skill
            .sources(iri)
            .chain(catalog.provides_capability.sources(iri));
        let capabilities = catalog
            .realised_by
            .sources(iri)
            .chain(catalog.provides_capability.targets(iri));
        let mut facts = vec![
            ("Module", Link::all(snapshot, providers)),
            ("Capability", Link::all(snapshot, capabilities)),
            (
                "Process",
                Link::all(
                    snapshot,
                    catalog
                        .capabilities
                        .get(iri)
                        .and_then(|one| one.process_type.as_ref()),
                ),
            ),
            (
                "Components",
                Link::all(
                    snapshot,
                    catalog
                        .modules
                        .get(iri)
                        .into_iter()
                        .flat_map(|one| &one.components),
                ),
            ),
        ];
        facts.retain(|(_, links)| !links.is_empty());
        let comment = snapshot
            .note(iri, term::COMMENT)
            .unwrap_or_default()
            .to_owned();
        Self {
            link: Link::new(snapshot, iri),
            kind,
            comment,
            facts,
            may_delete: viewer.may_edit,
        }
    }
}

fn flows(capability: &Capability) -> Vec<Flow> {
    let model = &capability.model;
    let items = model.items.iter().enumerate().map(|(place, item)| Flow {
        direction: if item.is_output { "Output" } else { "Input" },
        name: item.name.clone(),
        kind: match item.is_immaterial {
            true => "information or energy".to_owned(),
            false if item.classes.is_empty() => "product".to_owned(),
            false => Vec::from_iter(item.classes.iter().map(Iri::local_name)).join(", "),
        },
        properties: model
            .quantities
            .iter()
            .filter(|one| one.item == Some(place))
            .map(property)
            .collect(),
    });
    items.collect()
}

fn property(quantity: &Quantity) -> [String; 3] {
    let bounds = quantity.statements.iter().map(|one| {
        format!(
            "{} {}",
            one.operator.replace("<=", "≤").replace(">=", "≥"),
            one.value
        )
    });
    let mut words = Vec::from_iter(bounds);
    words.sort_by_key(|bound| bound.starts_with(['≤', '<']));
    words.extend(quantity.is_variable.then(|| "can be chosen".to_owned()));
    [
        quantity.name.clone(),
        words.join(", "),
        quantity.units.first().cloned().unwrap_or_default(),
    ]
}
