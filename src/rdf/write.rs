//! Writes triples or quads as a document, for exports and for the results of queries.

use std::io;

use oxrdf::{GraphName, Quad, Term, Triple};
use oxrdfio::RdfSerializer;
use xmlparser::XmlCharExt;

use super::syntax::Syntax;

/// Writes triples, and declares those of the prefixes that they use.
///
/// Fails if the syntax cannot hold a triple: RDF/XML has no way to write some predicates.
pub fn serialize(
    triples: &[Triple],
    syntax: Syntax,
    prefixes: &[(&str, &str)],
) -> io::Result<Vec<u8>> {
    let quads = triples
        .iter()
        .map(|triple| triple.clone().in_graph(GraphName::DefaultGraph));
    let used_prefixes: Vec<_> = prefixes
        .iter()
        .copied()
        .filter(|(_, namespace)| {
            triples
                .iter()
                .any(|triple| uses_namespace(triple, namespace))
        })
        .collect();
    serialize_quads(quads, syntax, &used_prefixes)
}

/// Writes quads, and declares all the prefixes. A syntax without graphs takes only quads in the
/// default graph.
pub fn serialize_quads(
    quads: impl Iterator<Item = Quad>,
    syntax: Syntax,
    prefixes: &[(&str, &str)],
) -> io::Result<Vec<u8>> {
    let mut serializer = RdfSerializer::from_format(syntax.format());
    for (name, namespace) in prefixes {
        serializer = serializer
            .with_prefix(*name, *namespace)
            .map_err(io::Error::other)?;
    }
    let mut writer = serializer.for_writer(Vec::new());
    for quad in quads {
        if syntax == Syntax::RdfXml {
            check_fits_xml(&quad)?;
        }
        writer.serialize_quad(&quad)?;
    }
    writer.finish()
}

/// Whether the predicate, the object or its datatype is in the namespace.
fn uses_namespace(triple: &Triple, namespace: &str) -> bool {
    if triple.predicate.as_str().starts_with(namespace) {
        return true;
    }
    match &triple.object {
        Term::NamedNode(node) => node.as_str().starts_with(namespace),
        Term::Literal(literal) => literal.datatype().as_str().starts_with(namespace),
        Term::BlankNode(_) => false,
    }
}

/// Refuses a quad that the library would write as XML which no parser accepts.
fn check_fits_xml(quad: &Quad) -> io::Result<()> {
    let predicate = &quad.predicate;
    if !ends_in_xml_name(predicate.as_str()) {
        return Err(io::Error::other(format!(
            "the predicate {predicate} does not end in an XML name"
        )));
    }
    if let Term::Literal(literal) = &quad.object
        && !literal.value().chars().all(|c| c.is_xml_char())
    {
        return Err(io::Error::other(format!(
            "{literal} holds a character that XML forbids"
        )));
    }
    Ok(())
}

fn ends_in_xml_name(iri: &str) -> bool {
    iri.chars()
        .rev()
        .take_while(|c| c.is_xml_name() && *c != ':')
        .any(|c| c.is_xml_name_start())
}
