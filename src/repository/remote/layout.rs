//! The names of the graphs and properties that the registry uses in an external store.
//!
//! These names are part of the stored record.

use oxrdf::NamedNodeRef;

use crate::store::{Store, Triple};
use crate::vocabulary::namespace;

const fn iri(text: &'static str) -> NamedNodeRef<'static> {
    NamedNodeRef::new_unchecked(text)
}

/// Each triple that some graph asserts, once.
pub const EXPLICIT: NamedNodeRef<'_> = iri("urn:skillgraph:explicit");
/// Each triple that is only inferred. With [`EXPLICIT`], it is the default graph of a query.
pub const IMPLICIT: NamedNodeRef<'_> = iri("urn:skillgraph:implicit");
/// The log, the documents' bytes, and what the store would not keep as it is.
pub const RECORD: NamedNodeRef<'_> = iri(namespace::RECORD);
/// Holds the unnamed graph, since not every store has a graph without a name.
pub const UNNAMED: NamedNodeRef<'_> = iri("urn:skillgraph:unnamed");
/// The states that devices have reported.
pub const STATES: NamedNodeRef<'_> = iri("urn:skillgraph:states");
/// A graph that is always empty.
pub const NOTHING: NamedNodeRef<'_> = iri("urn:skillgraph:nothing");
/// RDF4J's name for the triples in no named graph.
pub const NIL: NamedNodeRef<'_> = iri("http://www.openrdf.org/schema/sesame#nil");
/// The mask that is stored for a password.
pub const HIDDEN: NamedNodeRef<'_> = iri("urn:skillgraph:term:hidden");

/// Links the record graph to each entry at the end of the log.
pub const HEAD: NamedNodeRef<'_> = iri("urn:skillgraph:term:head");
/// Gives a log entry its JSON, as a blob.
pub const ENTRY: NamedNodeRef<'_> = iri("urn:skillgraph:term:entry");
/// Gives a document its description, as a blob.
pub const DOCUMENT: NamedNodeRef<'_> = iri("urn:skillgraph:term:document");
/// Gives the record graph the repository's namespaces, as a blob.
pub const NAMESPACES: NamedNodeRef<'_> = iri("urn:skillgraph:term:namespaces");
/// Gives a revision its description, as a blob.
pub const REVISION: NamedNodeRef<'_> = iri("urn:skillgraph:term:revision");
pub const REVISION_OF: NamedNodeRef<'_> = iri("urn:skillgraph:term:revisionOf");
pub const REVISION_NUMBER: NamedNodeRef<'_> = iri("urn:skillgraph:term:revisionNumber");
/// Gives a revision the uploaded bytes, as a blob.
pub const BYTES: NamedNodeRef<'_> = iri("urn:skillgraph:term:bytes");
/// Gives a subject the exact text of one of its quads.
pub const EXACT: NamedNodeRef<'_> = iri("urn:skillgraph:term:exact");

/// The graphs that are nobody's data: ours, a Skillgraph host's own ontology, and Virtuoso's.
pub const NOT_DATA: [NamedNodeRef<'_>; 9] = [
    EXPLICIT,
    IMPLICIT,
    RECORD,
    iri("urn:skillgraph:ontology"),
    iri("http://www.openlinksw.com/schemas/virtrdf#"),
    iri("http://www.w3.org/ns/ldp#"),
    iri("http://localuriqaserver/sparql"),
    iri("http://localhost:8890/sparql"),
    iri("http://localhost:8890/DAV/"),
];

/// Replaces the XSD namespace in the datatype of a literal that the store must not interpret.
pub const DATATYPE_PREFIX: &str = "urn:skillgraph:datatype:";

/// Whether users can neither see nor write a graph of this name.
pub fn is_internal_graph(graph: &str) -> bool {
    let mut internal = NOT_DATA.iter().chain([&UNNAMED]);
    internal.any(|name| name.as_str() == graph)
}

/// One of the two graphs that together are the default graph of a query.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum QueryGraph {
    Implicit,
    Explicit,
}

impl QueryGraph {
    /// The graph in which queries must find the triple, or `None` if the triple does not hold.
    pub fn of(store: &Store, triple: Triple) -> Option<Self> {
        if store.merged.is_asserted(triple) {
            Some(Self::Explicit)
        } else if store.merged.contains(triple) {
            Some(Self::Implicit)
        } else {
            None
        }
    }

    pub fn name(self) -> NamedNodeRef<'static> {
        match self {
            Self::Implicit => IMPLICIT,
            Self::Explicit => EXPLICIT,
        }
    }
}
