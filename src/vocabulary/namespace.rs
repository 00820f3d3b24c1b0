//! The namespaces that the registry knows: the W3C's, its own, and those of plant descriptions.

pub const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub const OWL: &str = "http://www.w3.org/2002/07/owl#";
pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
pub const SESAME: &str = "http://www.openrdf.org/schema/sesame#";
pub const PROV: &str = "http://www.w3.org/ns/prov#";

/// The start of the IRIs of graphs and states that the registry names itself.
pub const GRAPHS: &str = "urn:skillgraph:";
/// The graph in which nodes on an external store keep their log.
pub const RECORD: &str = "urn:skillgraph:record";
/// In an external store, IRIs that start like this stand in for blank nodes.
pub const NODES: &str = "urn:skillgraph:node:";
/// The registry's own classes and properties, with the prefix `sg:`.
pub const SKILLGRAPH: &str = "urn:skillgraph:term:";

pub const CAP: &str = "http://www.hsu-ifa.de/ontologies/capability-model#";
pub const CSS: &str = "http://www.w3id.org/hsu-aut/css#";
pub const CASK: &str = "http://www.w3id.org/hsu-aut/cask#";
pub const CASKMAN: &str = "http://www.w3id.org/hsu-aut/caskman#";
pub const VDI2206: &str = "http://www.w3id.org/hsu-aut/VDI2206#";
pub const VDI3682: &str = "http://www.w3id.org/hsu-aut/VDI3682#";
pub const VDI2860: &str = "http://www.w3id.org/hsu-aut/VDI2860#";
pub const DIN8580: &str = "http://www.w3id.org/hsu-aut/DIN8580#";
pub const DINEN61360: &str = "http://www.w3id.org/hsu-aut/DINEN61360#";
pub const WADL: &str = "http://www.w3id.org/hsu-aut/WADL#";
pub const OPC_UA: &str = "http://www.w3id.org/hsu-aut/OpcUa#";
pub const PACKML: &str = "http://www.w3id.org/hsu-aut/PackML#";
pub const ISA88: &str = "http://www.hsu-ifa.de/ontologies/ISA-TR88#";
pub const OPENMATH: &str = "http://openmath.org/vocab/math#";

/// The namespaces of plant descriptions.
///
/// Those in one row are *twins*: they hold the same terms, for different generations of the
/// ontology. The files in `ontologies/` use the first of each row.
pub const PLANT: &[&[&str]] = &[
    &[CAP],
    &[CSS],
    &[CASK],
    &[CASKMAN],
    &[OPENMATH],
    &[PACKML, ISA88],
    &[VDI2206, "http://www.hsu-ifa.de/ontologies/VDI2206#"],
    &[VDI3682, "http://www.hsu-ifa.de/ontologies/VDI3682#"],
    &[VDI2860, "http://www.hsu-ifa.de/ontologies/VDI2860#"],
    &[DIN8580, "http://www.hsu-ifa.de/ontologies/DIN8580#"],
    &[DINEN61360, "http://www.hsu-ifa.de/ontologies/DINEN61360#"],
    &[WADL, "http://www.hsu-ifa.de/ontologies/WADL#"],
    &[
        OPC_UA,
        "http://www.hsu-ifa.de/ontologies/OpcUa#",
        "http://www.hsu-ifa.de/ontologies/OpcUa/1.0.0#",
    ],
];

/// The prefixes that exports use.
pub const PREFIXES: &[(&str, &str)] = &[
    ("rdf", RDF),
    ("rdfs", RDFS),
    ("owl", OWL),
    ("xsd", XSD),
    ("prov", PROV),
    ("sg", SKILLGRAPH),
    ("Cap", CAP),
    ("CSS", CSS),
    ("CaSk", CASK),
    ("CaSkMan", CASKMAN),
    ("VDI2206", VDI2206),
    ("VDI3682", VDI3682),
    ("VDI2860", VDI2860),
    ("DIN8580", DIN8580),
    ("DINEN61360", DINEN61360),
    ("WADL", WADL),
    ("OpcUa", OPC_UA),
    ("PackML", PACKML),
    ("ISA88", ISA88),
    ("OM", OPENMATH),
];

/// All namespaces of [`PLANT`].
pub fn of_plants() -> impl Iterator<Item = &'static str> {
    PLANT.iter().copied().flatten().copied()
}

/// The namespace, up to and including its `#`, and the local name.
pub fn split(iri: &str) -> Option<(&str, &str)> {
    iri.find('#').map(|index| iri.split_at(index + 1))
}

/// The row of [`PLANT`] that a term belongs to.
pub fn twins(iri: &str) -> Option<&'static [&'static str]> {
    let (namespace, _) = split(iri)?;
    PLANT.iter().copied().find(|row| row.contains(&namespace))
}

/// Whether the IRI is in a built-in namespace. It need not be a term that we know, so uploading a
/// newer edition of an ontology redefines nothing.
pub fn is_built_in(iri: &str) -> bool {
    twins(iri).is_some()
        || [RDF, RDFS, OWL, XSD, SKILLGRAPH]
            .iter()
            .any(|known| iri.starts_with(known))
}

/// Whether an `owl:imports` of this IRI, with or without a version, asks for what is built in.
pub fn is_built_in_ontology(iri: &str) -> bool {
    let lower_case = iri.to_ascii_lowercase().replacen("https:", "http:", 1);
    of_plants().any(|namespace| {
        let ontology = namespace.trim_end_matches('#').to_ascii_lowercase();
        let version = lower_case.strip_prefix(&ontology);
        version.is_some_and(|version| version.is_empty() || version.starts_with(['/', '#']))
    })
}
