//! Checks the parameters of a run against the limits of a capability.
//!
//! A limit is exceeded only if the capability's model has no solution with these values, whatever
//! the part is like. What cannot be read or decided restricts nothing.

mod rules;
mod setting;
mod wording;

use std::collections::BTreeSet;

use super::roles::{Roles, Surroundings};
use crate::catalog::model::Model;
use crate::catalog::{Capability, Catalog, Skill};
use crate::repository::record::Values;
use rules::Rules;
use setting::Setting;

#[derive(Clone, Debug, PartialEq)]
pub struct ExceededLimit {
    /// Its name, or its IRI if several have that name.
    pub parameter: String,
    /// Such as `depthMm is 500, but the capability Drilling allows at most 40 mm`.
    pub message: String,
}

/// `values` are by name or IRI, and the skill's defaults stand in for those that are left out.
/// A skill that does not realise the capability is not bound by it.
pub fn exceeded_limits(
    catalog: &Catalog,
    capability: &Capability,
    skill: &Skill,
    values: &Values,
) -> Vec<ExceededLimit> {
    if !catalog.realised_by.links(&capability.iri, &skill.iri) {
        return Vec::new();
    }
    let mut first_found = None;
    for roles in readings(&capability.model) {
        let settings = Setting::all(&roles, skill, values);
        let found = exceeded_by(&Rules::new(&roles), capability.iri.local_name(), &settings);
        if found.is_empty() {
            return found;
        }
        first_found.get_or_insert(found);
    }
    first_found.unwrap_or_default()
}

/// Of several input products, a plan's request decides which one is the part. A run has no
/// request, so its values may fit any of them.
fn readings(model: &Model) -> impl Iterator<Item = Roles<'_>> {
    let products = model
        .items
        .iter()
        .filter(|item| !item.is_output && !item.is_immaterial);
    let mut choices = BTreeSet::from([BTreeSet::new()]);
    if products.clone().count() > 1 {
        choices.extend(products.map(|item| BTreeSet::from_iter(&item.classes)));
    }
    choices.into_iter().map(|classes| {
        Roles::of_capability(
            model,
            &Surroundings {
                classes,
                ..Surroundings::default()
            },
        )
    })
}

fn exceeded_by(rules: &Rules<'_>, capability: &str, settings: &[Setting]) -> Vec<ExceededLimit> {
    let mut found = Vec::new();
    let mut allowed_alone: Vec<&Setting> = Vec::new();
    for setting in settings {
        if rules.forbid(&[setting]) {
            found.push(wording::exceeded(rules, capability, setting, &[]));
            continue;
        }
        // Two parameters for one quantity may differ without either exceeding a limit.
        if allowed_alone
            .iter()
            .all(|other| !rules.is_same_quantity(setting, other))
        {
            allowed_alone.push(setting);
        }
    }
    while allowed_alone.len() > 1 && rules.forbid(&allowed_alone) {
        let conflict = smallest_conflict(rules, &allowed_alone);
        let Some((blamed, others)) = conflict.split_first() else {
            break;
        };
        found.push(wording::exceeded(rules, capability, blamed, others));
        allowed_alone.retain(|setting| setting.parameter != blamed.parameter);
    }
    found
}

/// Leaves out each setting without which the rest is still forbidden.
fn smallest_conflict<'a>(rules: &Rules<'_>, settings: &[&'a Setting]) -> Vec<&'a Setting> {
    let mut conflict = settings.to_vec();
    for index in (0..settings.len()).rev() {
        let left_out = conflict.remove(index);
        if !rules.forbid(&conflict) {
            conflict.insert(index, left_out);
        }
    }
    conflict
}

#[cfg(test)]
mod tests;
