//! Short names in place of IRIs, wherever only one thing has the name.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::{Remote, field, items};
use crate::cli::Failure;
use crate::rdf::Iri;
use crate::repository::Kind;

pub fn local(iri: &str) -> String {
    Iri::from(iri).local_name().to_owned()
}

pub fn iri_of(thing: &Value) -> &str {
    thing["skillIri"]
        .as_str()
        .unwrap_or_else(|| field(thing, "iri"))
}

/// The IRIs that have each short name.
pub struct Names<'a>(BTreeMap<String, BTreeSet<&'a str>>);

impl<'a> Names<'a> {
    pub fn among(iris: impl IntoIterator<Item = &'a str>) -> Self {
        let mut names = BTreeMap::<_, BTreeSet<_>>::new();
        iris.into_iter()
            .for_each(|iri| _ = names.entry(local(iri)).or_default().insert(iri));
        Self(names)
    }

    pub fn short(&self, iri: &str) -> String {
        Some(local(iri))
            .filter(|name| self.0.get(name).is_none_or(|iris| iris.len() == 1))
            .unwrap_or_else(|| iri.to_owned())
    }

    /// Of the strings in an array.
    pub fn list(&self, iris: &Value) -> String {
        Vec::from_iter(
            items(iris)
                .iter()
                .filter_map(Value::as_str)
                .map(|iri| self.short(iri)),
        )
        .join(", ")
    }
}

/// Returns the thing as the API lists it. A near miss is only suggested, since a machine may move.
pub async fn find(remote: &Remote, kinds: &[Kind], name: &str) -> Result<(Kind, Value), Failure> {
    let mut all = Vec::new();
    for &kind in kinds {
        let Value::Array(things) = remote.get(&[kind.plural()]).await? else {
            continue;
        };
        all.extend(things.into_iter().map(|thing| (kind, thing)));
    }
    let what = Vec::from_iter(kinds.iter().map(Kind::to_string)).join(" or ");
    let mut fitting = Vec::from_iter(
        all.iter()
            .filter(|(_, thing)| iri_of(thing) == name || local(iri_of(thing)) == name),
    );
    fitting.dedup_by(|one, other| iri_of(&one.1) == iri_of(&other.1));
    // A capability and its only skill come to the same.
    if let [(Kind::Skill, skill), (Kind::Capability, capability)] = fitting[..]
        && matches!(items(&capability["skillDtos"]), [only] if iri_of(only) == iri_of(skill))
    {
        fitting.pop();
    }
    match fitting[..] {
        [only] => Ok(only.clone()),
        [] => {
            let names = all.iter().map(|(_, thing)| local(iri_of(thing)));
            let nearest = names.min_by_key(|other| {
                strsim::levenshtein(&other.to_lowercase(), &local(name).to_lowercase())
            });
            let hint = nearest
                .map(|other| format!("; the nearest is {other}"))
                .unwrap_or_default();
            Err(format!("there is no {what} {name:?}{hint}").into())
        }
        _ => {
            let iris = String::from_iter(
                fitting
                    .iter()
                    .take(10)
                    .map(|(_, thing)| format!("\n  {}", iri_of(thing))),
            );
            Err(format!("{name:?} is the name of several; give one of these IRIs:{iris}").into())
        }
    }
}
