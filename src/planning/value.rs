//! Converts the values of properties to numbers, which are all that the solver knows, and back.
//!
//! False and true are 0 and 1. A text is the integer that its bytes spell behind a marker. The
//! marker makes that integer larger than any real quantity.

use dashu_int::{IBig, UBig};
use serde_json::Value as Json;

use super::solver::{Domain, Number, Range};
use crate::catalog::model::Sort;

const TEXT_MARKER: [u8; 17] = *b"\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";
/// A number of this size or more is read as a text.
const MAX_MAGNITUDE: f64 = 1e30;

/// A value as the solver sees it.
pub struct Encoded {
    pub number: Number,
    /// What the value was read as.
    pub sort: Sort,
}

/// Where a text is declared, only the plain spelling of an integer is also that number.
pub fn encode(text: &str, declared: Option<Sort>) -> Encoded {
    if declared == Some(Sort::Text) && !is_plain_integer(text) {
        return encode_text(text);
    }

    let trimmed = text.trim();
    if let Ok(truth) = trimmed.to_ascii_lowercase().parse::<bool>() {
        return Encoded {
            number: encode_bool(truth),
            sort: Sort::Boolean,
        };
    }

    let Some(number) = parse_number(trimmed) else {
        return encode_text(text);
    };
    let sort = if number.is_int() {
        Sort::Integer
    } else {
        Sort::Real
    };
    Encoded { number, sort }
}

pub fn encode_bool(truth: bool) -> Number {
    u8::from(truth).into()
}

/// Whether the value spells neither a number nor true or false.
pub fn is_text(value: &str) -> bool {
    encode(value, None).sort == Sort::Text
}

/// Texts and booleans are encoded as integers. A value of no known sort may be any number.
pub fn domain_of(sort: Option<Sort>) -> Domain {
    match sort {
        Some(Sort::Integer | Sort::Boolean | Sort::Text) => Domain::Integer,
        Some(Sort::Real) | None => Domain::Rational,
    }
}

fn is_plain_integer(text: &str) -> bool {
    text.parse::<i64>()
        .is_ok_and(|integer| integer.to_string() == text)
}

fn encode_text(text: &str) -> Encoded {
    let bytes = [&TEXT_MARKER, text.as_bytes()].concat();
    Encoded {
        number: UBig::from_be_bytes(&bytes).into(),
        sort: Sort::Text,
    }
}

/// Reads 0.1 as a tenth, and not as the double that is nearest to it.
fn parse_number(text: &str) -> Option<Number> {
    let real = text
        .parse::<f64>()
        .ok()
        .filter(|real| real.abs() < MAX_MAGNITUDE)?;
    if let Ok(integer) = text.parse::<i128>() {
        return Some(integer.into());
    }
    let digits = real.to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let numerator: IBig = format!("{whole}{fraction}").parse().ok()?;
    let denominator = UBig::from(10_u8).pow(fraction.len());
    Some(Number::from_parts(numerator, denominator))
}

/// The reverse of [`encode`].
pub fn decode(number: &Number, sort: Option<Sort>) -> Json {
    if let Some(text) = decode_text(number) {
        return text.into();
    }
    match sort {
        Some(Sort::Boolean) => (!number.is_zero()).into(),
        Some(Sort::Text) => json_number(number).to_string().into(),
        _ => json_number(number),
    }
}

fn decode_text(number: &Number) -> Option<String> {
    let bytes = UBig::try_from(number.floor()).ok()?.to_be_bytes();
    let text = bytes.strip_prefix(&TEXT_MARKER)?;
    Some(String::from_utf8_lossy(text).into_owned())
}

fn json_number(number: &Number) -> Json {
    match i64::try_from(number.floor()) {
        Ok(integer) if number.is_int() => integer.into(),
        _ => number.to_f64().value().into(),
    }
}

/// A range as a message shows it, such as `6` or `at least 5`.
pub fn describe(range: &Range, sort: Option<Sort>) -> String {
    if let Some(only) = range.as_point() {
        return decode(only, sort).to_string();
    }

    let mut limits = Vec::new();
    if let Some(low) = &range.low {
        let comparison = if low.is_open { "more than" } else { "at least" };
        limits.push(format!("{comparison} {}", decode(&low.value, sort)));
    }
    if let Some(high) = &range.high {
        let comparison = if high.is_open { "less than" } else { "at most" };
        limits.push(format!("{comparison} {}", decode(&high.value, sort)));
    }
    if limits.is_empty() {
        "anything".to_owned()
    } else {
        limits.join(" and ")
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{Sort, decode, encode};

    #[test]
    fn a_value_comes_back_as_its_sort_reads_it() {
        for (text, declared, expected) in [
            ("007", None, json!(7)),
            ("007", Some(Sort::Text), json!("007")),
            (" 0.1 ", None, json!(0.1)),
            ("TRUE", None, json!(true)),
            ("red", None, json!("red")),
            ("1e30", None, json!("1e30")),
        ] {
            let encoded = encode(text, declared);
            assert_eq!(decode(&encoded.number, Some(encoded.sort)), expected);
        }
    }
}
