//! The types of skill variables, and the values that fit them.

use std::fmt;

use serde_json::Value as Json;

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
        let name = super::unquote(name.trim())
            .rsplit(['#', ':', '/'])
            .next()
            .unwrap_or_default();
        let signed = |bits: u32| Self::Integer {
            min: -(1 << (bits - 1)),
            max: (1 << (bits - 1)) - 1,
        };
        let unsigned = |bits: u32| Self::Integer {
            min: 0,
            max: (1 << bits) - 1,
        };
        let (min, max) = (i64::MIN.into(), u64::MAX.into());
        match name.to_ascii_lowercase().as_str() {
            "boolean" | "bool" => Self::Boolean,
            "integer" => Self::Integer { min, max },
            "positiveinteger" => Self::Integer { min: 1, max },
            "negativeinteger" => Self::Integer { min, max: -1 },
            "nonpositiveinteger" => Self::Integer { min, max: 0 },
            "long" | "lint" | "int64" => signed(64),
            "int" | "dint" | "int32" => signed(32),
            "short" | "int16" => signed(16),
            "sint" | "sbyte" => signed(8),
            // Signed in XML Schema and Java, unsigned on controllers.
            "byte" if name == "byte" => signed(8),
            "unsignedlong" | "nonnegativeinteger" | "ulint" | "lword" | "uint64" => unsigned(64),
            "unsignedint" | "udint" | "dword" | "uint32" => unsigned(32),
            "unsignedshort" | "uint" | "word" | "uint16" => unsigned(16),
            "unsignedbyte" | "usint" | "byte" => unsigned(8),
            "float" => Self::Float,
            "double" | "decimal" | "real" | "lreal" => Self::Double,
            "string" | "strg" | "wstring" | "anyuri" | "token" => Self::Text,
            _ => Self::Any,
        }
    }

    /// Web forms send every value as a string, so a string may stand for any type.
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

    pub fn read_text(self, text: &str) -> Option<Value> {
        let real = || {
            text.trim()
                .parse::<f64>()
                .ok()
                .filter(|real| real.is_finite())
        };
        match self {
            Self::Boolean => match text.trim().to_ascii_lowercase().as_str() {
                "true" | "1" => Some(Value::Boolean(true)),
                "false" | "0" => Some(Value::Boolean(false)),
                _ => None,
            },
            Self::Integer { min, max } => {
                let is_whole = |real: &f64| real.fract() == 0.0 && real.abs() <= MAX_EXACT_INTEGER;
                let whole = || real().filter(is_whole).map(|real| real as i128);
                let integer = text.trim().parse().ok().or_else(whole)?;
                (min..=max)
                    .contains(&integer)
                    .then_some(Value::Integer(integer))
            }
            Self::Float => real()
                .filter(|real| (*real as f32).is_finite())
                .map(Value::Real),
            Self::Double => real().map(Value::Real),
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
            Self::Integer(value) => serde_json::Number::from_i128(*value)
                .map_or_else(|| self.to_string().into(), Json::from),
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
