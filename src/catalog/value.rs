//! The types of skill variables, and the values that fit them.

use std::fmt;

use serde_json::Value as Json;

/// The type of a parameter or an output, whatever name its description has for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ValueType {
    Boolean,
    Integer {
        min: i128,
        max: i128,
    },
    /// Single precision.
    Float,
    Double,
    Text,
    /// Not declared, or not a type that we know: any JSON is passed on as it is.
    Any,
}

/// A value that has been checked against a [`ValueType`].
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Boolean(bool),
    Integer(i128),
    /// Always finite.
    Real(f64),
    Text(String),
    Json(Json),
}

/// Beyond this, a floating-point number no longer names one integer.
const MAX_EXACT_INTEGER: f64 = 9_007_199_254_740_991.0;

impl ValueType {
    /// Knows the names of XML Schema, Java, IEC 61131-3 and OPC UA, bare or at the end of an IRI.
    pub fn named(name: &str) -> Self {
        let name = unquote(name.trim())
            .rsplit(['#', ':', '/'])
            .next()
            .unwrap_or_default();
        // XML Schema's unlimited integers are limited to what 64 bits hold, signed or not.
        let min = i64::MIN.into();
        let max = u64::MAX.into();
        match name.to_ascii_lowercase().as_str() {
            "boolean" | "bool" => Self::Boolean,
            "integer" => Self::Integer { min, max },
            "positiveinteger" => Self::Integer { min: 1, max },
            "negativeinteger" => Self::Integer { min, max: -1 },
            "nonpositiveinteger" => Self::Integer { min, max: 0 },
            "long" | "lint" | "int64" => Self::signed(64),
            "int" | "dint" | "int32" => Self::signed(32),
            "short" | "int16" => Self::signed(16),
            "sint" | "sbyte" => Self::signed(8),
            // A byte is signed in XML Schema and Java, and unsigned on controllers.
            "byte" if name == "byte" => Self::signed(8),
            "unsignedlong" | "nonnegativeinteger" | "ulint" | "lword" | "uint64" => {
                Self::unsigned(64)
            }
            "unsignedint" | "udint" | "dword" | "uint32" => Self::unsigned(32),
            "unsignedshort" | "uint" | "word" | "uint16" => Self::unsigned(16),
            "unsignedbyte" | "usint" | "byte" => Self::unsigned(8),
            "float" => Self::Float,
            "double" | "decimal" | "real" | "lreal" => Self::Double,
            "string" | "strg" | "wstring" | "anyuri" | "token" => Self::Text,
            _ => Self::Any,
        }
    }

    fn signed(bits: u32) -> Self {
        Self::Integer {
            min: -(1 << (bits - 1)),
            max: (1 << (bits - 1)) - 1,
        }
    }

    fn unsigned(bits: u32) -> Self {
        Self::Integer {
            min: 0,
            max: (1 << bits) - 1,
        }
    }

    /// `None` if the value does not fit the type. Web forms send every value as a string, so a
    /// string may stand for any type.
    pub fn read_json(self, json: &Json) -> Option<Value> {
        match (self, json) {
            (Self::Any, _) => Some(Value::Json(json.clone())),
            (_, Json::String(text)) => self.read_text(text),
            (Self::Boolean, Json::Bool(value)) => Some(Value::Boolean(*value)),
            (Self::Text, _) => None,
            (_, Json::Number(number)) => self.read_text(&number.to_string()),
            _ => None,
        }
    }

    /// `None` if the text spells no value of the type.
    pub fn read_text(self, text: &str) -> Option<Value> {
        match self {
            Self::Boolean => match text.trim().to_ascii_lowercase().as_str() {
                "true" | "1" => Some(Value::Boolean(true)),
                "false" | "0" => Some(Value::Boolean(false)),
                _ => None,
            },
            Self::Integer { min, max } => parse_integer(text)
                .filter(|integer| (min..=max).contains(integer))
                .map(Value::Integer),
            Self::Float => parse_finite(text)
                .filter(|real| (*real as f32).is_finite())
                .map(Value::Real),
            Self::Double => parse_finite(text).map(Value::Real),
            Self::Text => Some(Value::Text(text.to_owned())),
            Self::Any => Some(Value::Json(text.into())),
        }
    }

    /// What a field of this type holds before anything is assigned to it.
    pub fn zero(self) -> Value {
        match self {
            Self::Boolean => Value::Boolean(false),
            Self::Integer { min, max } => Value::Integer(0.clamp(min, max)),
            Self::Float | Self::Double => Value::Real(0.0),
            Self::Text | Self::Any => Value::Text(String::new()),
        }
    }
}

fn parse_finite(text: &str) -> Option<f64> {
    text.trim()
        .parse::<f64>()
        .ok()
        .filter(|real| real.is_finite())
}

/// Also takes a whole number in other spellings, such as `3.0` or `1e3`.
fn parse_integer(text: &str) -> Option<i128> {
    if let Ok(integer) = text.trim().parse() {
        return Some(integer);
    }
    let real = parse_finite(text)?;
    let is_whole = real.fract() == 0.0 && real.abs() <= MAX_EXACT_INTEGER;
    is_whole.then_some(real as i128)
}

/// Removes single quotes around a text. PLC2Skill keeps those of a controller's string constants.
pub fn unquote(text: &str) -> &str {
    text.strip_prefix('\'')
        .and_then(|rest| rest.strip_suffix('\''))
        .unwrap_or(text)
}

impl fmt::Display for ValueType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean => formatter.write_str("true or false"),
            Self::Integer { min, max } => write!(formatter, "an integer from {min} to {max}"),
            Self::Float => formatter.write_str("a single-precision number"),
            Self::Double => formatter.write_str("a number"),
            Self::Text => formatter.write_str("a string"),
            Self::Any => formatter.write_str("any value"),
        }
    }
}

impl Value {
    pub fn to_json(&self) -> Json {
        match self {
            Self::Boolean(value) => (*value).into(),
            Self::Integer(value) => match serde_json::Number::from_i128(*value) {
                Some(number) => number.into(),
                None => value.to_string().into(),
            },
            Self::Real(value) => (*value).into(),
            Self::Text(text) => text.as_str().into(),
            Self::Json(json) => json.clone(),
        }
    }

    /// Options of an unknown type are text, and still match the number that they spell.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self == other || self.to_string() == other.to_string()
    }
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean(value) => value.fmt(formatter),
            Self::Integer(value) => value.fmt(formatter),
            Self::Real(value) => value.fmt(formatter),
            Self::Text(text) | Self::Json(Json::String(text)) => text.fmt(formatter),
            Self::Json(json) => json.fmt(formatter),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Value, ValueType};

    #[test]
    fn a_text_is_read_only_if_it_fits_the_named_type() {
        for (type_name, text, expected) in [
            ("xsd:int", " 1e3 ", Some(Value::Integer(1000))),
            ("xsd:int", "1.5", None),
            ("byte", "200", None),
            ("BYTE", "200", Some(Value::Integer(200))),
            ("'BOOL'", "1", Some(Value::Boolean(true))),
            ("float", "1e39", None),
            ("double", "NaN", None),
        ] {
            let value = ValueType::named(type_name).read_text(text);
            assert_eq!(value, expected, "{text} as {type_name}");
        }
    }
}
