//! One statement about a property, in the terms of DIN EN 61360.

use super::Reader;
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::{namespace, term};

#[derive(Debug)]
pub struct Property {
    /// The instance description.
    pub iri: Iri,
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
        let data_element = *reader
            .subjects(term::HAS_INSTANCE_DESCRIPTION, node)
            .first()?;
        let mut owners = reader.subjects(term::HAS_DATA_ELEMENT, data_element);
        owners.extend(reader.subjects(term::IS_CHARACTERIZED_BY, node));
        Some(Self::read_within(
            reader,
            node,
            Some(data_element),
            owners.first().copied(),
        ))
    }

    pub(super) fn read_all_of(reader: &Reader<'_>, owner: TermId) -> Vec<Self> {
        let mut found = std::collections::BTreeMap::new();
        for node in reader.objects(owner, term::IS_CHARACTERIZED_BY) {
            let data_element = reader
                .subjects(term::HAS_INSTANCE_DESCRIPTION, node)
                .first()
                .copied();
            found.insert(reader.name(node), (node, data_element));
        }
        for data_element in reader.objects(owner, term::HAS_DATA_ELEMENT) {
            for node in reader.objects(data_element, term::HAS_INSTANCE_DESCRIPTION) {
                found.insert(reader.name(node), (node, Some(data_element)));
            }
        }
        let read =
            |(node, data_element)| Self::read_within(reader, node, data_element, Some(owner));
        found.into_values().map(read).collect()
    }

    fn read_within(
        reader: &Reader<'_>,
        node: TermId,
        data_element: Option<TermId>,
        owner: Option<TermId>,
    ) -> Self {
        let types = data_element.map(|element| reader.objects(element, term::HAS_TYPE_DESCRIPTION));
        let types = types
            .into_iter()
            .flatten()
            .chain(reader.objects(node, term::INSTANCE_HAS_TYPE));
        let type_description = types.into_iter().next();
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
