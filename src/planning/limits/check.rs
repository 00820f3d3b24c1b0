//! Finds the parameters to blame when a capability's model forbids the values of a run.

use std::collections::BTreeSet;

use super::message::ExceededLimit;
use super::rules::Rules;
use super::setting::Setting;
use crate::catalog::model::{Item, Model};
use crate::catalog::{Capability, Catalog, Skill};
use crate::planning::roles::{PlantContext, Roles};
use crate::values::Values;

/// `values` are by name or IRI, and the skill's defaults stand in for those that are left out.
/// A skill that does not realise the capability is not bound by it.
pub fn exceeded_limits(
    catalog: &Catalog,
    capability: &Capability,
    skill: &Skill,
    values: &Values,
) -> Vec<ExceededLimit> {
    if !catalog.realised_by.contains(&capability.iri, &skill.iri) {
        return Vec::new();
    }

    let mut first_exceeded = None;
    for roles in interpretations(&capability.model) {
        let settings = Setting::read_all(&roles, skill, values);
        let exceeded = check_settings(&Rules::new(&roles), capability.iri.local_name(), &settings);
        if exceeded.is_empty() {
            return Vec::new();
        }
        first_exceeded.get_or_insert(exceeded);
    }
    first_exceeded.unwrap_or_default()
}

/// Of several input products, a plan's request decides which one is the part. A run has no
/// request, so its values may fit any of them.
fn interpretations(model: &Model) -> impl Iterator<Item = Roles<'_>> {
    let is_input_product = |item: &&Item| !item.is_output && !item.is_immaterial;
    let products = model.items.iter().filter(is_input_product);
    let any_class = BTreeSet::new();
    let mut class_sets = BTreeSet::from([any_class]);
    if products.clone().count() > 1 {
        class_sets.extend(products.map(|item| item.classes.iter().collect()));
    }

    class_sets.into_iter().map(|part_classes| {
        let context = PlantContext {
            part_classes,
            ..PlantContext::default()
        };
        Roles::of_capability(model, &context)
    })
}

/// Checks each setting alone, and then the remaining ones together.
fn check_settings(rules: &Rules<'_>, capability: &str, settings: &[Setting]) -> Vec<ExceededLimit> {
    let mut exceeded = Vec::new();
    let mut allowed_alone: Vec<&Setting> = Vec::new();
    for setting in settings {
        if rules.forbid(&[setting]) {
            exceeded.push(ExceededLimit::new(rules, capability, setting, &[]));
            continue;
        }
        // Two parameters for one quantity may differ without either exceeding a limit.
        let is_repeated = allowed_alone
            .iter()
            .any(|other| rules.is_same_quantity(setting, other));
        if !is_repeated {
            allowed_alone.push(setting);
        }
    }

    while allowed_alone.len() > 1 && rules.forbid(&allowed_alone) {
        let conflict = smallest_conflict(rules, &allowed_alone);
        let Some((blamed, others)) = conflict.split_first() else {
            break;
        };
        exceeded.push(ExceededLimit::new(rules, capability, blamed, others));
        allowed_alone.retain(|setting| setting.parameter != blamed.parameter);
    }
    exceeded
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
