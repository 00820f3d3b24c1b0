//! Puts an exceeded limit into words.

use super::ExceededLimit;
use super::rules::Rules;
use super::setting::Setting;
use crate::catalog::model::Sort;
use crate::planning::solver::Range;
use crate::planning::value::in_words;

const MOST_LISTED_RANGES: usize = 12;

/// `others` are the settings without which the value would be allowed.
pub fn exceeded(
    rules: &Rules<'_>,
    capability: &str,
    setting: &Setting,
    others: &[&Setting],
) -> ExceededLimit {
    let limit = limit(rules, setting, rules.allowed(setting, others));
    let Setting {
        parameter, shown, ..
    } = setting;
    let mut message = format!("{parameter} is {shown}, but the capability {capability} {limit}");
    if !others.is_empty() {
        let conditions = others
            .iter()
            .map(|other| format!("{} is {}", other.parameter, other.shown));
        message += &format!(" when {}", Vec::from_iter(conditions).join(" and "));
    }
    ExceededLimit {
        parameter: parameter.clone(),
        message,
    }
}

fn limit(rules: &Rules<'_>, setting: &Setting, mut allowed: Vec<Range>) -> String {
    let sort = rules
        .quantities_of(setting)
        .find_map(|quantity| quantity.sort);
    let unit = rules
        .quantities_of(setting)
        .find_map(|quantity| quantity.units.first());
    let unit = unit.map(|unit| format!(" {unit}")).unwrap_or_default();
    allowed.sort_by_key(|range| range.low.as_ref().map(|end| end.at.clone()));
    allowed.dedup();
    let value = &setting.range;
    let Some(hull) = allowed
        .iter()
        .cloned()
        .reduce(|all, range| all.hull(&range))
    else {
        return "has a constraint that rules this value out".to_owned();
    };
    let is_short_list =
        allowed.len() <= MOST_LISTED_RANGES && allowed.iter().all(|range| range.point().is_some());
    let mut whole_values = value.clone();
    whole_values.keep_integers();
    if is_short_list {
        format!("allows only {}{unit}", alternatives(&allowed, sort))
    } else if sort == Some(Sort::Text) || setting.shown.starts_with('"') {
        format!("does not allow {}", setting.shown)
    } else if hull.is_below(value) {
        format!(
            "allows {}{unit}",
            in_words(&Range { low: None, ..hull }, sort)
        )
    } else if value.is_below(&hull) {
        format!(
            "allows {}{unit}",
            in_words(&Range { high: None, ..hull }, sort)
        )
    } else if sort == Some(Sort::Integer) && whole_values.is_empty() {
        "allows only whole numbers".to_owned()
    } else if allowed.len() > MOST_LISTED_RANGES || allowed.iter().any(|range| range.meets(value)) {
        format!("has a constraint that rules out {}{unit}", setting.shown)
    } else {
        format!("allows only {}{unit}", alternatives(&allowed, sort))
    }
}

/// Such as `4, 6 or 8`.
fn alternatives(ranges: &[Range], sort: Option<Sort>) -> String {
    let mut words = Vec::from_iter(ranges.iter().map(|range| in_words(range, sort)));
    let last = words.pop().unwrap_or_default();
    if words.is_empty() {
        last
    } else {
        format!("{} or {last}", words.join(", "))
    }
}
