//! Decodes structures into JSON objects, by the definitions that their server gives.
//!
//! The library's dynamic loader is not used: it browses every type of the server, keeps field names
//! to itself, and follows a type that contains itself until the stack overflows.

use std::collections::HashMap;
use std::io::Read;

use opcua::types::type_loader::JsonBody;
use opcua::types::{
    AttributeId, BinaryDecodable, BrowseDirection, Context, DataTypeId, ExtensionObject, NodeId,
    ReadValueId, ReferenceTypeId, StructureDefinition, StructureField, StructureType, Variant,
    VariantScalarTypeId,
};
use serde_json::{Map, Value as Json};

use super::json::{binary_body, nest, to_json};
use super::link::Link;

const MAX_DEPTH: usize = 32;
const MAX_TYPES: usize = 256;
/// A structure without fields takes no bytes, so the size of an answer does not bound its values.
const MAX_VALUES: usize = 2_000_000;

/// How values of a data type are encoded.
enum Layout {
    BuiltIn(VariantScalarTypeId),
    Structure(StructureDefinition),
}

/// What a server has been asked about its types, and has answered.
#[derive(Default)]
struct KnownTypes {
    /// The data type of each encoding.
    by_encoding: HashMap<NodeId, Answer<NodeId>>,
    layouts: HashMap<NodeId, Answer<Layout>>,
}

/// The answer to a question about a type.
enum Answer<T> {
    Given(T),
    /// The server does not tell, so it is not asked again.
    Unavailable,
}

impl<T> From<Option<T>> for Answer<T> {
    fn from(found: Option<T>) -> Self {
        match found {
            Some(value) => Self::Given(value),
            None => Self::Unavailable,
        }
    }
}

/// Why decoding has stopped. With an unknown encoding or type, the server can be asked.
#[derive(Debug, PartialEq)]
enum DecodeError {
    UnknownEncoding(NodeId),
    UnknownType(NodeId),
    Undecodable,
}

/// Replaces each structure by its fields, in the form that [`to_json`] shows. One that cannot be
/// decoded stays as it is. Definitions are not kept, because a new program can change them.
pub async fn decode_all(link: &Link, values: Vec<&mut Variant>) {
    let mut types = KnownTypes::default();
    let mut unvisited = values;
    while let Some(value) = unvisited.pop() {
        match value {
            Variant::Array(array) => unvisited.extend(&mut array.values),
            Variant::Variant(inner) => unvisited.push(inner),
            Variant::ExtensionObject(object) => {
                if let Some(fields) = types.decode(link, object).await {
                    let encoding = object.binary_type_id().node_id;
                    let text = fields.to_string().into_bytes();
                    *object = ExtensionObject::new(JsonBody::new(text, encoding));
                }
            }
            _ => {}
        }
    }
}

impl KnownTypes {
    /// Asks the server for each type that the decoder meets, and then decodes again.
    async fn decode(&mut self, link: &Link, object: &ExtensionObject) -> Option<Json> {
        loop {
            let decoded = {
                let encoding_context = link.session.encoding_context().read();
                Decoder::new(self, encoding_context.context()).object(object, 0)
            };
            match decoded {
                Ok(fields) => return Some(fields),
                Err(_) if self.by_encoding.len() + self.layouts.len() >= MAX_TYPES => return None,
                Err(DecodeError::Undecodable) => return None,
                Err(DecodeError::UnknownEncoding(encoding)) => {
                    let data_type = source_of(link, &encoding, ReferenceTypeId::HasEncoding).await;
                    self.by_encoding.insert(encoding, data_type.into());
                }
                Err(DecodeError::UnknownType(data_type)) => {
                    let layout = read_layout(link, &data_type).await;
                    self.layouts.insert(data_type, layout.into());
                }
            }
        }
    }
}

/// Follows the type's supertypes up to a built-in one, which says how it is encoded.
async fn read_layout(link: &Link, data_type: &NodeId) -> Option<Layout> {
    let mut ancestor = data_type.clone();
    for _ in 0..MAX_DEPTH {
        match built_in(&ancestor) {
            Some(VariantScalarTypeId::ExtensionObject) => {
                return read_structure(link, data_type).await;
            }
            Some(kind) => return Some(Layout::BuiltIn(kind)),
            None => ancestor = source_of(link, &ancestor, ReferenceTypeId::HasSubtype).await?,
        }
    }
    None
}

async fn read_structure(link: &Link, data_type: &NodeId) -> Option<Layout> {
    let attributes = [AttributeId::IsAbstract, AttributeId::DataTypeDefinition];
    let requests = attributes.map(|attribute| ReadValueId::new(data_type.clone(), attribute));
    let mut found = link.read_attributes(&requests).await.ok()?.into_iter();
    // A field of an abstract type holds a subtype, and so names its encoding.
    if found.next()?.value == Some(Variant::Boolean(true)) {
        return Some(Layout::BuiltIn(VariantScalarTypeId::ExtensionObject));
    }
    let Variant::ExtensionObject(definition) = found.next()?.value? else {
        return None;
    };
    Some(Layout::Structure(*definition.into_inner_as()?))
}

/// The node that has this reference to `target`.
async fn source_of(link: &Link, target: &NodeId, reference: ReferenceTypeId) -> Option<NodeId> {
    let request = opcua::types::BrowseDescription {
        node_id: target.clone(),
        browse_direction: BrowseDirection::Inverse,
        reference_type_id: reference.into(),
        ..Default::default()
    };
    let found = link
        .request(link.session.browse(&[request], 0, None))
        .await
        .ok()?;
    let reference = found.into_iter().next()?.references?.into_iter().next()?;
    Some(reference.node_id.node_id)
}

fn built_in(data_type: &NodeId) -> Option<VariantScalarTypeId> {
    match data_type.as_data_type_id().ok()? {
        DataTypeId::Enumeration => Some(VariantScalarTypeId::Int32),
        DataTypeId::Structure => Some(VariantScalarTypeId::ExtensionObject),
        DataTypeId::BaseDataType => Some(VariantScalarTypeId::Variant),
        // The id of any other built-in type is also its number in the binary encoding.
        other => VariantScalarTypeId::from_encoding_mask(u8::try_from(other as u32).ok()?),
    }
}

/// Follows the binary encoding of OPC UA, part 6, section 5.2.
struct Decoder<'a> {
    types: &'a KnownTypes,
    context: Context<'a>,
    values_left: usize,
}

impl<'a> Decoder<'a> {
    fn new(types: &'a KnownTypes, context: Context<'a>) -> Self {
        Self {
            types,
            context,
            values_left: MAX_VALUES,
        }
    }

    fn object(&mut self, object: &ExtensionObject, depth: usize) -> Result<Json, DecodeError> {
        if object.is_null() {
            return Ok(Json::Null);
        }
        let encoding = object.binary_type_id().node_id;
        let data_type = match self.types.by_encoding.get(&encoding) {
            Some(Answer::Given(data_type)) => data_type,
            Some(Answer::Unavailable) => return Err(DecodeError::Undecodable),
            None => return Err(DecodeError::UnknownEncoding(encoding)),
        };
        let body = binary_body(object).ok_or(DecodeError::Undecodable)?;
        let mut bytes = body.as_slice();
        let fields = self.value(data_type, &mut bytes, depth)?;
        // Bytes that are left over show that the definition does not fit the value.
        if bytes.is_empty() {
            Ok(fields)
        } else {
            Err(DecodeError::Undecodable)
        }
    }

    fn value(
        &mut self,
        data_type: &NodeId,
        bytes: &mut &[u8],
        depth: usize,
    ) -> Result<Json, DecodeError> {
        if depth > MAX_DEPTH || self.values_left == 0 {
            return Err(DecodeError::Undecodable);
        }
        self.values_left -= 1;
        if let Some(kind) = built_in(data_type) {
            return self.built_in_value(kind, bytes, depth);
        }
        match self.types.layouts.get(data_type) {
            Some(Answer::Given(Layout::BuiltIn(kind))) => self.built_in_value(*kind, bytes, depth),
            Some(Answer::Given(Layout::Structure(definition))) => {
                self.structure(definition, bytes, depth)
            }
            Some(Answer::Unavailable) => Err(DecodeError::Undecodable),
            None => Err(DecodeError::UnknownType(data_type.clone())),
        }
    }

    fn built_in_value(
        &mut self,
        kind: VariantScalarTypeId,
        bytes: &mut &[u8],
        depth: usize,
    ) -> Result<Json, DecodeError> {
        // A variant is the number of its type followed by the value, so the library can decode it.
        let type_number = [kind.encoding_mask()];
        let value = Variant::decode(&mut type_number.chain(bytes), &self.context);
        self.variant(&value.map_err(|_| DecodeError::Undecodable)?, depth)
    }

    fn variant(&mut self, value: &Variant, depth: usize) -> Result<Json, DecodeError> {
        match value {
            Variant::ExtensionObject(object) => self.object(object, depth + 1),
            Variant::Variant(inner) => self.variant(inner, depth + 1),
            _ => Ok(to_json(value)),
        }
    }

    fn structure(
        &mut self,
        definition: &StructureDefinition,
        bytes: &mut &[u8],
        depth: usize,
    ) -> Result<Json, DecodeError> {
        let present = self.present_fields(definition, bytes)?;
        let mut object = Map::new();
        for field in present {
            object.insert(field.name.to_string(), self.field(field, bytes, depth + 1)?);
        }
        Ok(object.into())
    }

    /// The fields that this value has. Optional fields and unions say so in their first bytes.
    fn present_fields<'d>(
        &self,
        definition: &'d StructureDefinition,
        bytes: &mut &[u8],
    ) -> Result<Vec<&'d StructureField>, DecodeError> {
        let all = definition.fields.as_deref().unwrap_or_default();
        let present = match definition.structure_type {
            StructureType::Structure => all.iter().collect(),
            StructureType::StructureWithOptionalFields => {
                // The mask has one bit for each optional field, the lowest first.
                let mut mask = self.read::<u32>(bytes)?;
                let mut present = Vec::new();
                for field in all {
                    if !field.is_optional || mask & 1 == 1 {
                        present.push(field);
                    }
                    if field.is_optional {
                        mask >>= 1;
                    }
                }
                present
            }
            // A union numbers its fields from 1, and 0 stands for none.
            StructureType::Union => match self.read::<u32>(bytes)?.checked_sub(1) {
                Some(index) => vec![all.get(index as usize).ok_or(DecodeError::Undecodable)?],
                None => Vec::new(),
            },
            StructureType::StructureWithSubtypedValues | StructureType::UnionWithSubtypedValues => {
                return Err(DecodeError::Undecodable);
            }
        };
        Ok(present)
    }

    /// The value rank of a field is the number of its dimensions.
    fn field(
        &mut self,
        field: &StructureField,
        bytes: &mut &[u8],
        depth: usize,
    ) -> Result<Json, DecodeError> {
        let lengths = match field.value_rank {
            ..=0 => return self.value(&field.data_type, bytes, depth),
            1 => vec![self.read::<i32>(bytes)?],
            _ => self.read::<Option<Vec<i32>>>(bytes)?.unwrap_or(vec![-1]),
        };
        // A negative length stands for a null array.
        let dimensions: Result<Vec<_>, _> = lengths.into_iter().map(u32::try_from).collect();
        let Ok(dimensions) = dimensions else {
            return Ok(Json::Null);
        };
        let count = dimensions
            .iter()
            .copied()
            .reduce(u32::saturating_mul)
            .unwrap_or(0);
        let mut elements = Vec::new();
        for _ in 0..count {
            elements.push(self.value(&field.data_type, bytes, depth + dimensions.len())?);
        }
        Ok(nest(elements, &dimensions))
    }

    fn read<T: BinaryDecodable>(&self, bytes: &mut &[u8]) -> Result<T, DecodeError> {
        T::decode(bytes, &self.context).map_err(|_| DecodeError::Undecodable)
    }
}

#[cfg(test)]
mod tests {
    use opcua::types::type_loader::ByteStringBody;
    use opcua::types::{ByteString, ContextOwned};
    use serde_json::json;

    use super::*;

    fn custom_type() -> NodeId {
        NodeId::new(2, 1)
    }

    fn field(name: &str, data_type: impl Into<NodeId>, value_rank: i32) -> StructureField {
        let data_type = data_type.into();
        StructureField {
            name: name.into(),
            data_type,
            value_rank,
            ..Default::default()
        }
    }

    fn decode(
        structure_type: StructureType,
        fields: &[StructureField],
        body: &[u8],
    ) -> Result<Json, DecodeError> {
        let encoding = NodeId::new(2, 2);
        let fields = Some(fields.to_vec());
        let definition = StructureDefinition {
            structure_type,
            fields,
            ..Default::default()
        };
        let mut types = KnownTypes::default();
        types
            .by_encoding
            .insert(encoding.clone(), Answer::Given(custom_type()));
        types
            .layouts
            .insert(custom_type(), Answer::Given(Layout::Structure(definition)));
        let object = ExtensionObject::new(ByteStringBody::new(ByteString::from(body), encoding));
        Decoder::new(&types, ContextOwned::default().context()).object(&object, 0)
    }

    #[test]
    fn absent_optional_fields_and_the_other_members_of_a_union_are_left_out() {
        let fields = ["a", "b"].map(|name| StructureField {
            is_optional: true,
            ..field(name, DataTypeId::Byte, -1)
        });
        for kind in [
            StructureType::StructureWithOptionalFields,
            StructureType::Union,
        ] {
            assert_eq!(
                decode(kind, &fields, &[2, 0, 0, 0, 7]),
                Ok(json!({ "b": 7 }))
            );
            assert_eq!(decode(kind, &fields, &[0, 0, 0, 0]), Ok(json!({})));
        }
    }

    #[test]
    fn a_field_may_be_a_null_array_or_a_matrix() {
        let fields = [
            field("list", DataTypeId::Byte, 1),
            field("matrix", DataTypeId::Byte, 2),
        ];
        let body = [255, 255, 255, 255, 2, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 7, 8];
        let expected = json!({ "list": null, "matrix": [[7], [8]] });
        assert_eq!(
            decode(StructureType::Structure, &fields, &body),
            Ok(expected)
        );
    }

    #[test]
    fn a_definition_that_does_not_fit_or_contains_itself_is_not_followed() {
        for (field, body) in [
            (field("short", DataTypeId::Int32, -1), vec![1]),
            (field("long", DataTypeId::Byte, -1), vec![1, 2]),
            (field("itself", custom_type(), -1), vec![1]),
            (field("huge", DataTypeId::Byte, 1), vec![255, 255, 255, 127]),
        ] {
            let decoded = decode(StructureType::Structure, &[field], &body);
            assert_eq!(decoded, Err(DecodeError::Undecodable));
        }
    }
}
