//! A machine, or a unit of one.

use super::Reader;
use super::pull::Tenant;
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::term;

#[derive(Debug)]
pub struct Module {
    pub iri: Iri,
    pub components: Vec<Iri>,
    /// Its mechanical, energy and information interfaces.
    pub interfaces: Vec<Iri>,
    pub tenant: Option<Box<Tenant>>,
}

impl Module {
    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Self {
        Self {
            iri: reader.name(node),
            components: reader.names(reader.objects(node, term::CONSISTS_OF)),
            interfaces: reader.names(reader.objects(node, term::HAS_INTERFACE)),
            tenant: Tenant::read(reader, node),
        }
    }
}
