//! The values of properties as numbers, which is all that the solver knows, and back.
//!
//! False and true are 0 and 1. A text is its bytes behind a marker that no real quantity reaches.

use dashu_int::{IBig, UBig};
use serde_json::Value as Json;

use super::solver::{End, Number, Range};
use crate::catalog::model::Sort;

const TEXT_MARKER: [u8; 17] = *b"\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";
const LARGEST: f64 = 1e30;

/// Where a text is declared, only the plain spelling of an integer is also that number.
pub fn read(text: &str, declared: Option<Sort>) -> (Number, Sort) {
    let as_text = || {
        (
            UBig::from_be_bytes(&[&TEXT_MARKER, text.as_bytes()].concat()).into(),
            Sort::Text,
        )
    };
    if declared == Some(Sort::Text)
        && !text
            .parse()
            .is_ok_and(|integer: i64| integer.to_string() == text)
    {
        return as_text();
    }
    let plain = text.trim();
    if let Ok(truth) = plain.to_ascii_lowercase().parse::<bool>() {
        return (u8::from(truth).into(), Sort::Boolean);
    }
    match plain
        .parse::<f64>()
        .ok()
        .filter(|real| real.abs() < LARGEST)
        .and_then(|real| exact(plain, real))
    {
        Some(number) if number.is_int() => (number, Sort::Integer),
        Some(number) => (number, Sort::Real),
        None => as_text(),
    }
}

/// 0.1 is a tenth, and not the double that is nearest to it.
fn exact(text: &str, real: f64) -> Option<Number> {
    if let Ok(integer) = text.parse::<i128>() {
        return Some(integer.into());
    }
    let digits = real.to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let top: IBig = format!("{whole}{fraction}").parse().ok()?;
    Some(Number::from_parts(
        top,
        UBig::from(10_u8).pow(fraction.len()),
    ))
}

pub fn write(number: &Number, sort: Option<Sort>) -> Json {
    let bytes = UBig::try_from(number.floor())
        .map(|whole| whole.to_be_bytes())
        .unwrap_or_default();
    let plain = match i64::try_from(number.floor()) {
        Ok(integer) if number.is_int() => Json::from(integer),
        _ => number.to_f64().value().into(),
    };
    match (bytes.strip_prefix(&TEXT_MARKER), sort) {
        (Some(text), _) => String::from_utf8_lossy(text).into(),
        (None, Some(Sort::Boolean)) => (!number.is_zero()).into(),
        (None, Some(Sort::Text)) => plain.to_string().into(),
        _ => plain,
    }
}

/// Such as `6` or `at least 5`.
pub fn in_words(range: &Range, sort: Option<Sort>) -> String {
    let bound = |end: &Option<End>, [closed, open]: [&str; 2]| {
        end.as_ref().map(|end| {
            format!(
                "{} {}",
                if end.is_open { open } else { closed },
                write(&end.at, sort)
            )
        })
    };
    let bounds = [
        bound(&range.low, ["at least", "more than"]),
        bound(&range.high, ["at most", "less than"]),
    ];
    match (range.point(), Vec::from_iter(bounds.into_iter().flatten())) {
        (Some(only), _) => write(only, sort).to_string(),
        (None, bounds) if bounds.is_empty() => "anything".to_owned(),
        (None, bounds) => bounds.join(" and "),
    }
}
