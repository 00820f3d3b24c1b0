//! The overview: every module, with the state of its skills.

use askama::Template;
use axum::extract::State;
use serde::Deserialize;

use super::page::{Page, Viewer};
use super::parts::{Badge, Link, Pager, Time, encoded};
use crate::catalog::{InterfaceKind, Skill};
use crate::execution::state_machine::needs_an_operator;
use crate::http::App;
use crate::http::extract::{Plant, Query};
use crate::rdf::Iri;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Filter {
    q: String,
    show: String,
    offset: usize,
}

/// A skill at a glance.
pub struct SkillLine {
    pub link: Link,
    pub capabilities: Vec<Link>,
    pub state: Badge,
    pub contact: Badge,
    pub last_seen: Option<Time>,
    pub interface: &'static str,
    pub takes_commands: bool,
}

impl SkillLine {
    pub fn new(plant: &Plant, skill: &Skill) -> Self {
        let (snapshot, catalog) = (&*plant.snapshot, &plant.snapshot.catalog);
        let contact = plant.contacts.get(&skill.iri).copied().unwrap_or_default();
        let (tone, word) = match (catalog.offer(&skill.iri), contact.reachable) {
            (Some(offer), _) if offer.is_active() => ("plain", "polls for work"),
            (Some(_), _) => ("halted", "deactivated"),
            (_, Some(true)) => ("plain", "reachable"),
            (_, Some(false)) => ("fault", "unreachable"),
            (_, None) => ("unknown", "not tried"),
        };
        Self {
            link: Link::new(snapshot, &skill.iri),
            capabilities: Link::all(snapshot, catalog.realised_by.sources(&skill.iri)),
            state: Badge::of_state(catalog.states.get(&skill.iri).copied()),
            contact: Badge { tone, word },
            last_seen: contact.last_heard.map(Time),
            interface: match skill.interface_kind {
                Some(InterfaceKind::Rest) => "REST",
                Some(InterfaceKind::OpcUaMethod | InterfaceKind::OpcUaVariable) => "OPC UA",
                Some(InterfaceKind::Pull) => "FINALES",
                None => "none",
            },
            takes_commands: skill.limitations.is_none(),
        }
    }
}

#[derive(Template)]
#[template(path = "plant.html")]
struct Overview<'a> {
    viewer: &'a Viewer,
    filter: &'a Filter,
    /// Each choice of `show`, with its caption and its count.
    tallies: [(&'static str, &'static str, usize); 4],
    is_empty: bool,
    module_count: usize,
    capability_count: usize,
    /// `None` holds the skills that no module provides.
    modules: Vec<(Option<Link>, Vec<SkillLine>)>,
    pager: Pager,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Query(filter): Query<Filter>) -> Page {
    let plant = Plant::selected(&app)?;
    tokio::task::block_in_place(|| {
        viewer.page("Plant", "Plant", overview(&plant, &viewer, &filter))
    })
}

fn overview<'a>(plant: &Plant, viewer: &'a Viewer, filter: &'a Filter) -> Overview<'a> {
    let (snapshot, catalog) = (&*plant.snapshot, &plant.snapshot.catalog);
    let is_shown = |show: &str, skill: &Iri| {
        let state = catalog.states.get(skill).copied();
        match show {
            "working" => Badge::of_state(state).tone == "working",
            "halted" => state.is_some_and(needs_an_operator),
            "unreachable" => plant
                .contacts
                .get(skill)
                .is_some_and(|contact| contact.reachable == Some(false)),
            _ => true,
        }
    };
    let wanted = filter.q.to_lowercase();
    let is_found = |iris: &mut dyn Iterator<Item = &Iri>| {
        let names =
            iris.map(|iri| format!("{} {} ", Link::new(snapshot, iri).name, iri.local_name()));
        wanted.trim().is_empty() || {
            let text = String::from_iter(names).to_lowercase();
            wanted.split_whitespace().all(|word| text.contains(word))
        }
    };
    let free = catalog
        .skills
        .values()
        .filter(|skill| catalog.provides_skill.sources(&skill.iri).next().is_none());
    let groups = catalog
        .modules
        .keys()
        .map(|iri| (Some(iri), Vec::from_iter(catalog.skills_of(iri))));
    let groups = groups
        .chain([(None, free.map(AsRef::as_ref).collect())])
        .filter_map(|(module, mut skills)| {
            skills.retain(|skill| {
                let mut names = module
                    .into_iter()
                    .chain([&skill.iri])
                    .chain(catalog.realised_by.sources(&skill.iri));
                is_shown(&filter.show, &skill.iri) && is_found(&mut names)
            });
            let stands_alone = |iri| {
                filter.show.is_empty()
                    && is_found(&mut catalog.provides_capability.targets(iri).chain([iri]))
            };
            (!skills.is_empty() || module.is_some_and(stands_alone))
                .then(|| (module.map(|iri| Link::new(snapshot, iri)), skills))
        });
    let mut groups = Vec::from_iter(groups);
    groups.sort_by_cached_key(|(module, _)| {
        (
            module.is_none(),
            module.as_ref().map(|link| in_natural_order(&link.name)),
        )
    });
    let Filter { q, show, offset } = filter;
    let pager = Pager {
        offset: *offset,
        total: groups.len(),
        filter: format!("q={}&show={}", encoded(q), encoded(show)),
    };
    let page = groups.into_iter().skip(*offset).take(Pager::SIZE);
    let captions = [
        ("", "skills"),
        ("working", "working"),
        ("halted", "held or stopped"),
        ("unreachable", "unreachable"),
    ];
    Overview {
        viewer,
        filter,
        tallies: captions.map(|(show, caption)| {
            (
                show,
                caption,
                catalog
                    .skills
                    .keys()
                    .filter(|skill| is_shown(show, skill))
                    .count(),
            )
        }),
        is_empty: catalog.modules.is_empty() && catalog.skills.is_empty(),
        module_count: catalog.modules.len(),
        capability_count: catalog.capabilities.len(),
        modules: page
            .map(|(module, skills)| {
                (
                    module,
                    skills
                        .into_iter()
                        .map(|skill| SkillLine::new(plant, skill))
                        .collect(),
                )
            })
            .collect(),
        pager,
    }
}

/// So that Press 9 comes before Press 10.
fn in_natural_order(name: &str) -> (String, usize, String) {
    let stem = name.trim_end_matches(|sign: char| sign.is_ascii_digit());
    (stem.to_lowercase(), name.len(), name.to_owned())
}
