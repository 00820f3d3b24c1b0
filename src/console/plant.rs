//! The start page: every module with the states of its skills, with a search and filters.

use askama::Template;
use axum::extract::State;
use serde::Deserialize;

use super::page::{Page, Viewer};
use super::paging::Pager;
use super::parts::{Badge, Link, url_encode};
use super::skill_line::SkillLine;
use crate::catalog::Skill;
use crate::execution::state_machine::needs_an_operator;
use crate::http::App;
use crate::http::extract::{Plant, Query};
use crate::rdf::Iri;

/// The page's query string.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Filter {
    /// The words to search for.
    q: String,
    /// The condition that the skills must meet: see [`meets_condition`].
    show: String,
    offset: usize,
}

#[derive(Template)]
#[template(path = "plant.html")]
struct Overview<'a> {
    viewer: &'a Viewer,
    filter: &'a Filter,
    tallies: [Tally; 4],
    /// Whether nothing is registered, whatever the filter.
    is_empty: bool,
    module_count: usize,
    capability_count: usize,
    groups: Vec<ModuleGroup<SkillLine>>,
    pager: Pager,
}

/// How many skills of the whole plant meet a condition. It is shown as a link that filters by it.
struct Tally {
    show: &'static str,
    caption: &'static str,
    count: usize,
}

/// A module and those of its skills that pass the filter.
struct ModuleGroup<S> {
    /// `None` for the skills that no module provides.
    module: Option<Link>,
    skills: Vec<S>,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Query(filter): Query<Filter>) -> Page {
    let plant = Plant::selected(&app)?;
    // Searching and sorting a large plant takes a while.
    tokio::task::block_in_place(|| {
        viewer.page("Plant", "Plant", overview(&plant, &viewer, &filter))
    })
}

fn overview<'a>(plant: &Plant, viewer: &'a Viewer, filter: &'a Filter) -> Overview<'a> {
    let catalog = &plant.snapshot.catalog;
    let matching = Search::new(plant, filter).matching_groups();
    let pager = Pager {
        offset: filter.offset,
        total: matching.len(),
        filter: format!(
            "q={}&show={}",
            url_encode(&filter.q),
            url_encode(&filter.show)
        ),
    };
    let on_this_page = matching.into_iter().skip(filter.offset).take(Pager::SIZE);
    let groups = on_this_page.map(|group| ModuleGroup {
        module: group.module,
        skills: SkillLine::all(plant, &group.skills),
    });

    Overview {
        viewer,
        filter,
        tallies: [
            Tally::new(plant, "", "skills"),
            Tally::new(plant, "working", "working"),
            Tally::new(plant, "halted", "held or stopped"),
            Tally::new(plant, "unreachable", "unreachable"),
        ],
        is_empty: catalog.modules.is_empty() && catalog.skills.is_empty(),
        module_count: catalog.modules.len(),
        capability_count: catalog.capabilities.len(),
        groups: groups.collect(),
        pager,
    }
}

impl Tally {
    fn new(plant: &Plant, show: &'static str, caption: &'static str) -> Self {
        let skills = plant.snapshot.catalog.skills.keys();
        let count = skills
            .filter(|skill| meets_condition(plant, skill, show))
            .count();
        Self {
            show,
            caption,
            count,
        }
    }
}

/// Every skill meets an empty or unknown condition.
fn meets_condition(plant: &Plant, skill: &Iri, condition: &str) -> bool {
    let state = plant.snapshot.catalog.states.get(skill).copied();
    match condition {
        "working" => Badge::of_state(state).tone == "working",
        "halted" => state.is_some_and(needs_an_operator),
        "unreachable" => {
            let contact = plant.contacts.get(skill);
            contact.is_some_and(|contact| contact.reachable == Some(false))
        }
        _ => true,
    }
}

/// Applies a [`Filter`] to a plant.
struct Search<'a> {
    plant: &'a Plant,
    condition: &'a str,
    /// The words to search for, in lower case.
    words: String,
}

impl<'a> Search<'a> {
    fn new(plant: &'a Plant, filter: &'a Filter) -> Self {
        Self {
            plant,
            condition: &filter.show,
            words: filter.q.to_lowercase(),
        }
    }

    /// The modules come sorted by name, and the skills without a module come last.
    fn matching_groups(&self) -> Vec<ModuleGroup<&'a Skill>> {
        let snapshot = &*self.plant.snapshot;
        let catalog = &snapshot.catalog;

        let mut groups = Vec::new();
        for module in catalog.modules.keys() {
            let skills: Vec<&Skill> = catalog
                .skills_of(module)
                .filter(|skill| self.matches_skill(&skill.iri, Some(module)))
                .collect();
            if !skills.is_empty() || self.matches_module(module) {
                let module = Some(Link::new(snapshot, module));
                groups.push(ModuleGroup { module, skills });
            }
        }
        groups.sort_by_cached_key(|group| {
            let module = group.module.as_ref();
            module.map(|link| natural_sort_key(&link.name))
        });

        let without_module: Vec<&Skill> = catalog
            .skills
            .values()
            .filter(|skill| catalog.provides_skill.sources(&skill.iri).next().is_none())
            .filter(|skill| self.matches_skill(&skill.iri, None))
            .map(AsRef::as_ref)
            .collect();
        if !without_module.is_empty() {
            groups.push(ModuleGroup {
                module: None,
                skills: without_module,
            });
        }
        groups
    }

    /// A skill is also found by the names of its module and its capabilities.
    fn matches_skill(&self, skill: &Iri, module: Option<&Iri>) -> bool {
        let capabilities = self.plant.snapshot.catalog.realised_by.sources(skill);
        let iris = module.into_iter().chain([skill]).chain(capabilities);
        meets_condition(self.plant, skill, self.condition) && self.names_contain_words(iris)
    }

    /// Whether a module is listed although none of its skills is. Only skills meet conditions.
    fn matches_module(&self, module: &Iri) -> bool {
        let catalog = &self.plant.snapshot.catalog;
        let iris = catalog.provides_capability.targets(module).chain([module]);
        self.condition.is_empty() && self.names_contain_words(iris)
    }

    /// Whether each word occurs in the label or the local name of one of these nodes.
    fn names_contain_words<'b>(&self, iris: impl Iterator<Item = &'b Iri>) -> bool {
        if self.words.trim().is_empty() {
            return true;
        }
        let mut names = String::new();
        for iri in iris {
            let label = Link::new(&self.plant.snapshot, iri).name;
            names.push_str(&format!("{label} {} ", iri.local_name()));
        }
        let names = names.to_lowercase();
        let mut words = self.words.split_whitespace();
        words.all(|word| names.contains(word))
    }
}

/// Sorts a number at the end of a name by its size, so that Press 9 comes before Press 10.
fn natural_sort_key(name: &str) -> impl Ord + use<> {
    let stem = name.trim_end_matches(|character: char| character.is_ascii_digit());
    (stem.to_lowercase(), name.len(), name.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_sorted_without_case_and_by_the_size_of_their_number() {
        let mut names = ["Press 10", "Saw", "Press 9", "drill"];
        names.sort_by_key(|name| natural_sort_key(name));
        assert_eq!(names, ["drill", "Press 9", "Press 10", "Saw"]);
    }
}
