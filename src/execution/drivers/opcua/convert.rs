//! Converts node ids and values between the form that a description has and a server's types.

use std::str::FromStr;

use opcua::types::{Identifier, LocalizedText, NodeId, Variant, VariantScalarTypeId as Kind};

use super::json::integer;
use crate::catalog::opcua::{Node, QualifiedId, StateVariable};
use crate::catalog::{Value, ValueType};
use crate::vocabulary::State;

/// `ns=4;s=x` and `nsu=<URI>;s=x` are complete. `s=x`, `i=7`, `x` and `7` take the node's
/// namespace, which is an index or a URI. The error names a URI that `namespaces` lacks, or an id
/// that is malformed.
pub fn node_id(node: &Node, namespaces: &[String]) -> Result<NodeId, String> {
    let QualifiedId { namespace, id } = node.qualified_id();
    let Some(index) = namespace_index(namespace, namespaces) else {
        return Err(format!("the server has no namespace {namespace}"));
    };
    let identifier = match id.split_at_checked(2) {
        Some(("s=", text)) => Identifier::String(text.into()),
        Some(("i=" | "g=" | "b=", _)) => {
            Identifier::from_str(id).map_err(|()| format!("{id} is no node id"))?
        }
        _ => match id.parse() {
            Ok(number) => Identifier::Numeric(number),
            Err(_) => Identifier::String(id.into()),
        },
    };
    Ok(NodeId {
        namespace: index,
        identifier,
    })
}

fn namespace_index(namespace: &str, namespaces: &[String]) -> Option<u16> {
    if let Ok(index) = namespace.trim().parse() {
        return Some(index);
    }
    let index = namespaces.iter().position(|uri| uri == namespace)?;
    index.try_into().ok()
}

/// The error says what the type takes. Nothing is rounded to an integer, wrapped or clamped.
pub fn to_variant(value: &Value, kind: Kind) -> Result<Variant, String> {
    let wanted = match kind {
        Kind::Byte => ValueType::named("unsignedByte"),
        Kind::LocalizedText => ValueType::Text,
        _ => ValueType::named(&format!("{kind:?}")),
    };
    let checked = wanted.read_text(&value.to_string());
    let variant = checked.and_then(|value| variant_of_kind(value, kind));
    variant.ok_or_else(|| match wanted {
        ValueType::Any => format!("a {kind:?}, which cannot be written"),
        _ => wanted.to_string(),
    })
}

/// Wraps a value that has been read as the type that `kind` stands for.
fn variant_of_kind(value: Value, kind: Kind) -> Option<Variant> {
    match value {
        Value::Boolean(value) => Some(value.into()),
        Value::Integer(value) => match kind {
            Kind::SByte => i8::try_from(value).ok().map(Variant::from),
            Kind::Byte => u8::try_from(value).ok().map(Variant::from),
            Kind::Int16 => i16::try_from(value).ok().map(Variant::from),
            Kind::UInt16 => u16::try_from(value).ok().map(Variant::from),
            Kind::Int32 => i32::try_from(value).ok().map(Variant::from),
            Kind::UInt32 => u32::try_from(value).ok().map(Variant::from),
            Kind::Int64 => i64::try_from(value).ok().map(Variant::from),
            _ => u64::try_from(value).ok().map(Variant::from),
        },
        Value::Real(value) if kind == Kind::Float => Some((value as f32).into()),
        Value::Real(value) => Some(value.into()),
        Value::Text(text) if kind == Kind::LocalizedText => Some(LocalizedText::from(text).into()),
        Value::Text(text) => Some(text.into()),
        Value::Json(_) => None,
    }
}

/// The state that the description gives to this value of the state variable.
pub fn state(variable: &StateVariable, value: &Variant) -> Option<State> {
    variable.states.get(&number(value)?).copied()
}

/// Some MTP controllers give a number as a string.
pub fn number(value: &Variant) -> Option<i64> {
    integer(value).or_else(|| value.to_string().trim().parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn node_ids_may_be_complete_or_bare() {
        let namespaces = ["ua".to_owned(), "urn:plc".to_owned()];
        for (id, namespace, expected) in [
            ("ns=4;s=|var|a;b=c", Some("9"), "ns=4;s=|var|a;b=c"),
            ("nsu=urn:plc;i=7", None, "ns=1;i=7"),
            ("s=12", Some("3"), "ns=3;s=12"),
            ("12", Some("urn:plc"), "ns=1;i=12"),
            ("|var|Größe", Some("urn:plc"), "ns=1;s=|var|Größe"),
        ] {
            let node = Node {
                id: id.to_owned(),
                namespace: namespace.map(str::to_owned),
            };
            assert_eq!(node_id(&node, &namespaces).unwrap().to_string(), expected);
        }
    }

    #[test]
    fn a_namespace_that_the_server_lacks_is_refused() {
        let node = Node {
            id: "x".into(),
            namespace: Some("urn:other".into()),
        };
        assert!(node_id(&node, &["urn:plc".to_owned()]).is_err());
    }

    #[test]
    fn a_value_that_does_not_fit_is_refused_rather_than_changed() {
        assert_eq!(
            to_variant(&Value::Real(255.0), Kind::Byte),
            Ok(Variant::Byte(255))
        );
        assert_eq!(
            to_variant(&Value::Integer(0), Kind::Boolean),
            Ok(Variant::Boolean(false))
        );
        assert_eq!(to_variant(&Value::Integer(8), Kind::String), Ok("8".into()));
        for (value, kind) in [
            (Value::Integer(256), Kind::Byte),
            (Value::Integer(-1), Kind::UInt64),
            (Value::Integer(32_768), Kind::Int16),
            (Value::Real(1.5), Kind::Int32),
            (Value::Real(1e39), Kind::Float),
            (Value::Integer(2), Kind::Boolean),
            (Value::Integer(2), Kind::Guid),
        ] {
            assert!(to_variant(&value, kind).is_err(), "{value} as {kind:?}");
        }
    }
}
