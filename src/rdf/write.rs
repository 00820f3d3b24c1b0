//! Writes triples in a syntax.

use std::io;

use oxrdf::{GraphName, Quad, Triple};
use oxrdfio::RdfSerializer;

use super::Syntax;

/// Fails where the syntax cannot hold a triple; RDF/XML has no way to write some predicates.
pub fn serialize(
    triples: &[Triple],
    syntax: Syntax,
    prefixes: &[(&str, &str)],
) -> io::Result<Vec<u8>> {
    let quads = triples
        .iter()
        .map(|triple| triple.clone().in_graph(GraphName::DefaultGraph));
    let used = prefixes
        .iter()
        .filter(|(_, namespace)| triples.iter().any(|triple| uses(triple, namespace)));
    serialize_quads(quads, syntax, &Vec::from_iter(used.copied()))
}

/// Declares all the prefixes. A syntax without graphs takes only quads in the default graph.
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

fn uses(triple: &Triple, namespace: &str) -> bool {
    triple.predicate.as_str().starts_with(namespace)
        || match &triple.object {
            oxrdf::Term::NamedNode(node) => node.as_str().starts_with(namespace),
            oxrdf::Term::Literal(text) => text.datatype().as_str().starts_with(namespace),
            oxrdf::Term::BlankNode(_) => false,
        }
}

/// The writer would emit these as XML that no reader accepts.
fn check_fits_xml(triple: &Quad) -> io::Result<()> {
    use xmlparser::XmlCharExt;

    let tail = triple.predicate.as_str().chars().rev();
    let mut name = tail.take_while(|c| c.is_xml_name() && *c != ':');
    if !name.any(|c| c.is_xml_name_start()) {
        let predicate = &triple.predicate;
        return Err(io::Error::other(format!(
            "the predicate {predicate} does not end in an XML name"
        )));
    }
    match &triple.object {
        oxrdf::Term::Literal(text) if !text.value().chars().all(|c| c.is_xml_char()) => Err(
            io::Error::other(format!("{text} holds a character that XML forbids")),
        ),
        _ => Ok(()),
    }
}
