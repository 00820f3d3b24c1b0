//! A module is a piece of equipment, or a unit of one, that provides capabilities and skills.

use super::pull::Tenant;
use super::reader::Reader;
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::term;

/// The description of a module. The catalog keeps the links to what it provides separately.
#[derive(Debug)]
pub struct Module {
    pub iri: Iri,
    pub components: Vec<Iri>,
    /// The module's mechanical, energy and information interfaces.
    pub interfaces: Vec<Iri>,
    /// Only a module that polls for work is a tenant.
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
