//! What a module can do, or what an order needs done.

use std::sync::Arc;

use super::model::Model;
use super::pull::Method;
use super::{Property, Reader};
use crate::rdf::Iri;
use crate::store::{Store, TermId};
use crate::vocabulary::term;

#[derive(Debug)]
pub struct Capability {
    pub iri: Iri,
    pub kind: Option<CapabilityKind>,
    /// A class from DIN 8580 or VDI 2860, or a user's class below one.
    pub process_type: Option<Iri>,
    pub inputs: Vec<Element>,
    pub outputs: Vec<Element>,
    pub model: Model,
    pub method: Option<Arc<Method>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CapabilityKind {
    Provided,
    Required,
}

/// A product, energy or information that goes into a capability or comes out of it.
#[derive(Debug)]
pub struct Element {
    pub iri: Iri,
    pub class: Option<Iri>,
    pub properties: Vec<Property>,
}

impl Capability {
    /// Without a catalog, and also those that have no IRI.
    pub fn read_all(store: &Store) -> Vec<Self> {
        let reader = Reader::new(store);
        reader
            .subjects(term::TYPE, term::CAPABILITY)
            .into_iter()
            .map(|node| Self::read(&reader, node))
            .collect()
    }

    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Self {
        let kinds = [
            (term::PROVIDED_CAPABILITY, CapabilityKind::Provided),
            (term::REQUIRED_CAPABILITY, CapabilityKind::Required),
        ];
        let elements = |link| {
            reader
                .objects(node, link)
                .into_iter()
                .map(|node| Element::read(reader, node))
                .collect()
        };
        let processes = [term::MANUFACTURING_PROCESS, term::HANDLING_PROCESS];
        Self {
            iri: reader.name(node),
            kind: kinds
                .into_iter()
                .find(|(class, _)| reader.is_a(node, *class))
                .map(|(_, k)| k),
            process_type: reader.narrowest_class(node, &processes),
            inputs: elements(term::HAS_INPUT),
            outputs: elements(term::HAS_OUTPUT),
            model: Model::read(reader, node),
            method: Method::read(reader, node),
        }
    }
}

impl Element {
    fn read(reader: &Reader<'_>, node: TermId) -> Self {
        Self {
            iri: reader.name(node),
            class: reader.narrowest_class(node, &[term::PRODUCT, term::ENERGY, term::INFORMATION]),
            properties: Property::read_all_of(reader, node),
        }
    }
}
