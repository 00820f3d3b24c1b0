//! Puts an exceeded limit into words for the person who asked for the run.

use super::rules::Rules;
use super::setting::Setting;
use crate::catalog::model::Sort;
use crate::planning::solver::Range;
use crate::planning::value::describe;

const MAX_LISTED_RANGES: usize = 12;

/// A parameter whose value the capability does not allow.
#[derive(Clone, Debug, PartialEq)]
pub struct ExceededLimit {
    /// The parameter's name, or its IRI if several have that name.
    pub parameter: String,
    /// Such as `depthMm is 500, but the capability Drilling allows at most 40 mm`.
    pub message: String,
}

impl ExceededLimit {
    /// `others` are the settings without which the value would be allowed.
    pub(super) fn new(
        rules: &Rules<'_>,
        capability: &str,
        setting: &Setting,
        others: &[&Setting],
    ) -> Self {
        let limit = describe_limit(rules, setting, rules.allowed_ranges(setting, others));
        let mut message = format!(
            "{} is {}, but the capability {capability} {limit}",
            setting.parameter, setting.shown
        );
        if !others.is_empty() {
            let conditions: Vec<String> = others
                .iter()
                .map(|other| format!("{} is {}", other.parameter, other.shown))
                .collect();
            message += &format!(" when {}", conditions.join(" and "));
        }
        Self {
            parameter: setting.parameter.clone(),
            message,
        }
    }
}

/// The end of the message, such as `allows at most 40 mm`.
fn describe_limit(rules: &Rules<'_>, setting: &Setting, mut allowed: Vec<Range>) -> String {
    let sort = rules
        .quantities_of(setting)
        .find_map(|quantity| quantity.sort);
    let unit = rules
        .quantities_of(setting)
        .find_map(|quantity| quantity.units.first());
    let unit = unit.map(|unit| format!(" {unit}")).unwrap_or_default();

    allowed.sort_by_key(|range| range.low.as_ref().map(|bound| bound.value.clone()));
    allowed.dedup();
    let Some(hull) = Range::hull_of(allowed.iter()) else {
        return "has a constraint that rules this value out".to_owned();
    };

    let value = &setting.range;
    let is_short_list = allowed.len() <= MAX_LISTED_RANGES;
    if is_short_list && allowed.iter().all(Range::is_point) {
        format!("allows only {}{unit}", list_alternatives(&allowed, sort))
    } else if sort == Some(Sort::Text) || setting.shown.starts_with('"') {
        format!("does not allow {}", setting.shown)
    } else if hull.is_below(value) {
        let upper_limit = Range { low: None, ..hull };
        format!("allows {}{unit}", describe(&upper_limit, sort))
    } else if value.is_below(&hull) {
        let lower_limit = Range { high: None, ..hull };
        format!("allows {}{unit}", describe(&lower_limit, sort))
    } else if sort == Some(Sort::Integer) && !holds_an_integer(value) {
        "allows only whole numbers".to_owned()
    } else if !is_short_list || allowed.iter().any(|range| range.overlaps(value)) {
        format!("has a constraint that rules out {}{unit}", setting.shown)
    } else {
        format!("allows only {}{unit}", list_alternatives(&allowed, sort))
    }
}

fn holds_an_integer(range: &Range) -> bool {
    let mut integers = range.clone();
    integers.shrink_to_integers();
    !integers.is_empty()
}

/// Such as `4, 6 or 8`.
fn list_alternatives(ranges: &[Range], sort: Option<Sort>) -> String {
    let mut alternatives: Vec<String> = ranges.iter().map(|range| describe(range, sort)).collect();
    let last = alternatives.pop().unwrap_or_default();
    if alternatives.is_empty() {
        last
    } else {
        format!("{} or {last}", alternatives.join(", "))
    }
}
