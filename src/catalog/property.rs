//! Properties as listings show them, in the terms of DIN EN 61360. The planner uses `model`.

use std::collections::BTreeMap;

use super::reader::Reader;
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::{namespace, term};

/// One statement about a property, such as that a depth must be at most 40 mm.
#[derive(Debug)]
pub struct Property {
    /// The instance description.
    pub iri: Iri,
    /// The module, product or other thing that has the property.
    pub described_element: Option<Iri>,
    pub logic_interpretation: Option<String>,
    pub expression_goal: Option<String>,
    pub value: Option<String>,
    pub type_description: Option<Iri>,
    pub code: Option<String>,
    pub unit: Option<String>,
    pub definition: Option<String>,
}

impl Property {
    /// `None` if the node is no instance description, or a built-in constant that all share.
    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Option<Self> {
        if namespace::is_built_in(reader.name(node).as_str()) {
            return None;
        }
        let data_element = data_element_of(reader, node)?;
        let mut owners = reader.subjects(term::HAS_DATA_ELEMENT, data_element);
        owners.extend(reader.subjects(term::IS_CHARACTERIZED_BY, node));
        let owner = owners.first().copied();
        Some(Self::read_description(
            reader,
            node,
            Some(data_element),
            owner,
        ))
    }

    /// The properties of one thing, in the order of their IRIs.
    pub(super) fn read_all_of(reader: &Reader<'_>, owner: TermId) -> Vec<Self> {
        let mut descriptions = BTreeMap::new();
        for node in reader.objects(owner, term::IS_CHARACTERIZED_BY) {
            descriptions.insert(reader.name(node), (node, data_element_of(reader, node)));
        }
        for data_element in reader.objects(owner, term::HAS_DATA_ELEMENT) {
            for node in reader.objects(data_element, term::HAS_INSTANCE_DESCRIPTION) {
                descriptions.insert(reader.name(node), (node, Some(data_element)));
            }
        }
        descriptions
            .into_values()
            .map(|(node, element)| Self::read_description(reader, node, element, Some(owner)))
            .collect()
    }

    fn read_description(
        reader: &Reader<'_>,
        node: TermId,
        data_element: Option<TermId>,
        owner: Option<TermId>,
    ) -> Self {
        let mut types = match data_element {
            Some(element) => reader.objects(element, term::HAS_TYPE_DESCRIPTION),
            None => Vec::new(),
        };
        types.extend(reader.objects(node, term::INSTANCE_HAS_TYPE));
        let type_description = types.first().copied();
        let of_type = |predicate| reader.text(type_description?, predicate);
        Self {
            iri: reader.name(node),
            described_element: owner.map(|owner| reader.name(owner)),
            logic_interpretation: reader.text(node, term::LOGIC_INTERPRETATION),
            expression_goal: reader.text(node, term::EXPRESSION_GOAL),
            value: reader.text(node, term::VALUE),
            type_description: type_description.map(|node| reader.name(node)),
            code: of_type(term::CODE),
            unit: of_type(term::UNIT),
            definition: of_type(term::DEFINITION),
        }
    }
}

fn data_element_of(reader: &Reader<'_>, description: TermId) -> Option<TermId> {
    let elements = reader.subjects(term::HAS_INSTANCE_DESCRIPTION, description);
    elements.first().copied()
}
