//! A capability is what a module can do, or what an order needs done.

use std::sync::Arc;

use super::model::Model;
use super::property::Property;
use super::pull::Method;
use super::reader::Reader;
use crate::rdf::Iri;
use crate::store::{Store, TermId};
use crate::vocabulary::term;

const KIND_CLASSES: [(TermId, CapabilityKind); 2] = [
    (term::PROVIDED_CAPABILITY, CapabilityKind::Provided),
    (term::REQUIRED_CAPABILITY, CapabilityKind::Required),
];

/// The description of a capability, for listings and for the planner.
#[derive(Debug)]
pub struct Capability {
    pub iri: Iri,
    pub kind: Option<CapabilityKind>,
    /// A class from DIN 8580 or VDI 2860, or a user's class below one.
    pub process_type: Option<Iri>,
    pub inputs: Vec<Element>,
    pub outputs: Vec<Element>,
    /// The inputs, outputs and constraints as the planner needs them.
    pub model: Model,
    /// Only a capability that can be requested of tenants has a method.
    pub method: Option<Arc<Method>>,
}

/// Whether a module offers the capability, or a request asks for it.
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
    /// Reads all capabilities of a store without a catalog, including those that have no IRI.
    pub fn read_all(store: &Store) -> Vec<Self> {
        let reader = Reader::new(store);
        reader
            .subjects(term::TYPE, term::CAPABILITY)
            .into_iter()
            .map(|node| Self::read(&reader, node))
            .collect()
    }

    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Self {
        let processes = [term::MANUFACTURING_PROCESS, term::HANDLING_PROCESS];
        Self {
            iri: reader.name(node),
            kind: reader.classify(node, KIND_CLASSES),
            process_type: reader.narrowest_class(node, &processes),
            inputs: Element::read_all(reader, node, term::HAS_INPUT),
            outputs: Element::read_all(reader, node, term::HAS_OUTPUT),
            model: Model::read(reader, node),
            method: Method::read(reader, node),
        }
    }
}

impl Element {
    fn read_all(reader: &Reader<'_>, capability: TermId, predicate: TermId) -> Vec<Self> {
        let nodes = reader.objects(capability, predicate);
        nodes
            .into_iter()
            .map(|node| Self::read(reader, node))
            .collect()
    }

    fn read(reader: &Reader<'_>, node: TermId) -> Self {
        Self {
            iri: reader.name(node),
            class: reader.narrowest_class(node, &[term::PRODUCT, term::ENERGY, term::INFORMATION]),
            properties: Property::read_all_of(reader, node),
        }
    }
}
