//! Turns a value from a server into plain JSON.

use opcua::types::type_loader::{ByteStringBody, JsonBody, XmlBody};
use opcua::types::{Array, ByteString, ContextOwned, DateTime, ExtensionObject, Variant};
use serde_json::{Value as Json, json};

/// An array with more dimensions stays flat, which bounds the depth of the JSON.
const MAX_DIMENSIONS: usize = 8;

/// A structure has its fields only if `structures` has decoded it before.
pub fn to_json(variant: &Variant) -> Json {
    match variant {
        Variant::Empty => Json::Null,
        Variant::Boolean(value) => (*value).into(),
        Variant::SByte(_)
        | Variant::Byte(_)
        | Variant::Int16(_)
        | Variant::UInt16(_)
        | Variant::Int32(_)
        | Variant::UInt32(_)
        | Variant::Int64(_) => integer(variant).into(),
        Variant::UInt64(value) => (*value).into(),
        Variant::Double(value) => number(*value),
        // By way of its text, so that 0.1 does not become 0.10000000149.
        Variant::Float(value) => number(value.to_string().parse().unwrap_or(f64::from(*value))),
        Variant::String(text) => text.value().clone().into(),
        Variant::LocalizedText(text) => text.text.as_ref().into(),
        Variant::XmlElement(xml) => xml.to_string().into(),
        Variant::ByteString(bytes) if bytes.is_null() => Json::Null,
        Variant::ByteString(bytes) => bytes.as_base64().into(),
        Variant::DateTime(time) => rfc_3339(time).into(),
        Variant::Guid(guid) => guid.to_string().into(),
        Variant::NodeId(id) => id.to_string().into(),
        Variant::ExpandedNodeId(id) => id.to_string().into(),
        Variant::QualifiedName(name) => name.to_string().into(),
        Variant::StatusCode(status) => status.to_string().into(),
        Variant::DiagnosticInfo(info) => info
            .additional_info
            .as_ref()
            .and_then(|text| text.value().clone())
            .into(),
        Variant::DataValue(inner) => match &inner.value {
            Some(value) if inner.status().is_good() => to_json(value),
            _ => Json::Null,
        },
        Variant::Variant(inner) => to_json(inner),
        Variant::ExtensionObject(object) => structure(object),
        Variant::Array(array) => nest(
            array.values.iter().map(to_json).collect(),
            dimensions(array),
        ),
    }
}

/// `None` for a value that is no integer, or too large.
pub fn integer(variant: &Variant) -> Option<i64> {
    Some(match *variant {
        Variant::SByte(value) => value.into(),
        Variant::Byte(value) => value.into(),
        Variant::Int16(value) => value.into(),
        Variant::UInt16(value) => value.into(),
        Variant::Int32(value) => value.into(),
        Variant::UInt32(value) => value.into(),
        Variant::Int64(value) => value,
        Variant::UInt64(value) => value.try_into().ok()?,
        _ => return None,
    })
}

/// Groups the elements of a matrix into rows. The last index changes fastest.
pub fn nest(mut elements: Vec<Json>, dimensions: &[u32]) -> Json {
    if dimensions.len() <= MAX_DIMENSIONS && !dimensions.contains(&0) {
        for length in dimensions.iter().skip(1).rev() {
            elements = elements.chunks(*length as usize).map(Json::from).collect();
        }
    }
    elements.into()
}

fn dimensions(array: &Array) -> &[u32] {
    array.dimensions.as_deref().unwrap_or_default()
}

/// JSON has no number for these three, and `null` would look like a missing value. The spellings
/// are those of OPC UA's own JSON encoding.
fn number(value: f64) -> Json {
    if value.is_nan() {
        "NaN".into()
    } else if value == f64::INFINITY {
        "Infinity".into()
    } else if value == f64::NEG_INFINITY {
        "-Infinity".into()
    } else {
        value.into()
    }
}

/// `None` for OPC UA's null time.
fn rfc_3339(time: &DateTime) -> Option<String> {
    if time.checked_ticks() == 0 {
        return None;
    }
    let time = DateTime::from(time.checked_ticks());
    Some(time.to_string().replace("+00:00", "Z"))
}

/// The decoded fields of a structure, or else the id of its encoding and its bytes.
fn structure(object: &ExtensionObject) -> Json {
    if object.is_null() {
        return Json::Null;
    }
    if let Some(decoded) = object.inner_as::<JsonBody>()
        && let Ok(fields) = serde_json::from_slice(decoded.raw_body())
    {
        return fields;
    }
    let body = match object.inner_as::<XmlBody>() {
        Some(xml) => Some(xml.raw_body().to_vec()),
        None => binary_body(object),
    };
    json!({
        "encodingId": object.binary_type_id().node_id.to_string(),
        "body": body.map(|bytes| ByteString::from(bytes).as_base64()),
    })
}

/// The bytes of a structure. The library has already decoded those that OPC UA itself defines.
pub fn binary_body(object: &ExtensionObject) -> Option<Vec<u8>> {
    if let Some(raw) = object.inner_as::<ByteStringBody>() {
        return Some(raw.raw_body().as_ref().to_vec());
    }
    if object.inner_is::<XmlBody>() {
        return None;
    }
    let mut bytes = Vec::new();
    object
        .body
        .as_ref()?
        .encode_binary(&mut bytes, &ContextOwned::default().context())
        .ok()?;
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use opcua::types::{NodeId, QualifiedName, StatusCode, VariantScalarTypeId};

    use super::*;

    #[test]
    fn values_become_plain_json() {
        let cells: Vec<_> = (1..=6).map(Variant::Int32).collect();
        let matrix = Array::new_multi(VariantScalarTypeId::Int32, cells, vec![2, 3]).unwrap();
        let unknown = ByteStringBody::new(ByteString::from(vec![1, 2]), NodeId::new(2, 9));
        for (value, expected) in [
            (Variant::Float(0.1), json!(0.1)),
            (Variant::Float(f32::NAN), json!("NaN")),
            (Variant::Float(f32::NEG_INFINITY), json!("-Infinity")),
            (Variant::Double(f64::INFINITY), json!("Infinity")),
            (ByteString::from(b"abc").into(), json!("YWJj")),
            (
                DateTime::ymd(2020, 1, 2).into(),
                json!("2020-01-02T00:00:00Z"),
            ),
            (
                DateTime::from(i64::MAX - 1).into(),
                json!("9999-12-31T23:59:59Z"),
            ),
            (DateTime::from(-1).into(), Json::Null),
            (NodeId::new(2, "x").into(), json!("ns=2;s=x")),
            (QualifiedName::new(2, "x").into(), json!("2:x")),
            (StatusCode::BadTimeout.into(), json!("BadTimeout")),
            (matrix.into(), json!([[1, 2, 3], [4, 5, 6]])),
            (
                ExtensionObject::new(unknown).into(),
                json!({ "encodingId": "ns=2;i=9", "body": "AQI=" }),
            ),
        ] {
            assert_eq!(to_json(&value), expected);
        }
    }
}
