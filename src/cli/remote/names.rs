//! Short names in place of IRIs, in what is printed and in what a person types. A short name is the
//! last part of an IRI, and counts only where one thing alone has it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::api::Remote;
use super::json::{entries, iri_of, items};
use crate::cli::failure::Failure;
use crate::cli::table::plain_text;
use crate::rdf::Iri;
use crate::repository::ThingKind;

/// How many IRIs the error about an ambiguous name lists.
const MAX_LISTED_MATCHES: usize = 10;

pub fn local_name(iri: &str) -> String {
    Iri::from(iri).local_name().to_owned()
}

/// Writes a JSON object of parameters or outputs like `depth=12 holes=3`.
pub fn format_values(object: &Value) -> String {
    let pairs: Vec<String> = entries(object)
        .map(|(name, value)| format!("{}={}", local_name(name), plain_text(value)))
        .collect();
    pairs.join(" ")
}

/// Shortens the IRIs of one table, as far as they stay distinct.
#[derive(Default)]
pub struct ShortNames<'a> {
    iris_by_name: BTreeMap<String, BTreeSet<&'a str>>,
}

impl<'a> ShortNames<'a> {
    pub fn among(iris: impl IntoIterator<Item = &'a str>) -> Self {
        let mut names = Self::default();
        for iri in iris {
            let same_name = names.iris_by_name.entry(local_name(iri)).or_default();
            same_name.insert(iri);
        }
        names
    }

    /// The local name, or the whole IRI if several IRIs have that name.
    pub fn shorten(&self, iri: &str) -> String {
        let name = local_name(iri);
        match self.iris_by_name.get(&name) {
            Some(iris) if iris.len() > 1 => iri.to_owned(),
            _ => name,
        }
    }

    /// Shortens each IRI, and joins them with commas.
    pub fn join<'b>(&self, iris: impl Iterator<Item = &'b str>) -> String {
        let names: Vec<String> = iris.map(|iri| self.shorten(iri)).collect();
        names.join(", ")
    }

    /// Like [`ShortNames::join`], for the strings in a JSON array.
    pub fn join_array(&self, iris: &Value) -> String {
        self.join(items(iris).iter().filter_map(Value::as_str))
    }
}

/// A module, a capability or a skill.
#[derive(Clone)]
pub struct Thing {
    pub kind: ThingKind,
    /// The thing as the API lists it.
    pub json: Value,
}

impl Thing {
    pub fn iri(&self) -> &str {
        iri_of(&self.json)
    }
}

/// Finds the one thing of these kinds that has this IRI or short name.
pub async fn find(remote: &Remote, kinds: &[ThingKind], name: &str) -> Result<Thing, Failure> {
    let mut things = Vec::new();
    for &kind in kinds {
        if let Value::Array(listed) = remote.get(&[kind.plural()]).await? {
            things.extend(listed.into_iter().map(|json| Thing { kind, json }));
        }
    }

    let mut matches: Vec<&Thing> = things
        .iter()
        .filter(|thing| thing.iri() == name || local_name(thing.iri()) == name)
        .collect();
    matches.dedup_by(|left, right| left.iri() == right.iri());

    match matches[..] {
        [] => Err(not_found(&things, kinds, name)),
        [only] => Ok(only.clone()),
        // To run a capability or its only skill comes to the same.
        [skill, capability] if is_only_skill_of(skill, capability) => Ok(skill.clone()),
        _ => Err(ambiguous(&matches, name)),
    }
}

fn is_only_skill_of(skill: &Thing, capability: &Thing) -> bool {
    let [only_skill] = items(&capability.json["skillDtos"]) else {
        return false;
    };
    matches!(skill.kind, ThingKind::Skill)
        && matches!(capability.kind, ThingKind::Capability)
        && iri_of(only_skill) == skill.iri()
}

/// The nearest name is only suggested and never used, since a machine may move.
fn not_found(things: &[Thing], kinds: &[ThingKind], name: &str) -> Failure {
    let wanted = local_name(name).to_lowercase();
    let nearest = things
        .iter()
        .map(|thing| local_name(thing.iri()))
        .min_by_key(|candidate| strsim::levenshtein(&candidate.to_lowercase(), &wanted));
    let hint = match nearest {
        Some(nearest) => format!("; the nearest is {nearest}"),
        None => String::new(),
    };
    let kinds: Vec<String> = kinds.iter().map(ThingKind::to_string).collect();
    format!("there is no {} {name:?}{hint}", kinds.join(" or ")).into()
}

fn ambiguous(matches: &[&Thing], name: &str) -> Failure {
    let iris: String = matches
        .iter()
        .take(MAX_LISTED_MATCHES)
        .map(|thing| format!("\n  {}", thing.iri()))
        .collect();
    format!("{name:?} is the name of several; give one of these IRIs:{iris}").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_iri_stays_whole_if_another_has_the_same_name() {
        let iris = ["urn:a#Saw", "urn:b#Saw", "urn:a#Drill", "urn:a#Drill"];
        let joined = ShortNames::among(iris).join(iris.into_iter());
        assert_eq!(joined, "urn:a#Saw, urn:b#Saw, Drill, Drill");
    }
}
