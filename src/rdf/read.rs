//! Parses a whole document, in whichever syntax it turns out to be.

use encoding_rs::Encoding;
use oxiri::IriParseError;
use oxrdf::{GraphName, Quad};
use oxrdfio::{RdfParser, RdfSyntaxError};
use oxrdfxml::RdfXmlParser;

use super::encoding::decode;
use super::error::{Position, RdfError};
use super::syntax::Syntax;
use super::terms::{FreshBlankNodes, text_bytes};
use super::xml::PlainXml;
use super::{json_ld_limits, text_limits};
use crate::{large_stack, limits};

/// Relative IRIs resolve against this base, so that they mean the same in every upload.
pub const DEFAULT_BASE: &str = "http://skillgraph.invalid/";

/// The content of a document, and how it was written.
#[derive(Clone)]
pub struct Parsed {
    /// Blank nodes have fresh names, so no two documents share one.
    pub quads: Vec<Quad>,
    pub syntax: Syntax,
    pub encoding: &'static Encoding,
    /// Whether nothing named the encoding, so that letters outside ASCII may be wrong.
    pub encoding_guessed: bool,
}

/// Decodes the bytes, and tries each syntax that they may be in. `content_type` is only a hint.
pub fn parse(bytes: &[u8], content_type: Option<&str>, base: &str) -> Result<Parsed, RdfError> {
    let decoded = decode(bytes, content_type)?;
    if let Some(reason) = detect_other_format(decoded.text.trim_start()) {
        return Err(RdfError::NotRdf(reason));
    }

    let declared_syntax = content_type.and_then(Syntax::from_media_type);
    // If all syntaxes fail, the one that reads furthest is the one that the author meant.
    let mut furthest_error: Option<RdfError> = None;
    for syntax in Syntax::candidates(&decoded.text, declared_syntax) {
        match parse_as(&decoded.text, syntax, base) {
            Ok(quads) => {
                return Ok(Parsed {
                    quads,
                    syntax,
                    encoding: decoded.encoding,
                    encoding_guessed: decoded.guessed,
                });
            }
            Err(error @ RdfError::Syntax { .. }) => match &furthest_error {
                Some(furthest) if furthest.position() >= error.position() => {}
                _ => furthest_error = Some(error),
            },
            Err(error) => return Err(error),
        }
    }
    Err(furthest_error.unwrap_or_else(|| RdfError::Limit("the text fits no RDF syntax".to_owned())))
}

/// Recognises texts that would be reported as broken Turtle or RDF/XML, which helps nobody.
fn detect_other_format(text: &str) -> Option<&'static str> {
    if text.starts_with("```") {
        Some("it starts with a Markdown code fence")
    } else if text.starts_with("//") || text.starts_with("/*") {
        Some("it starts with a JavaScript comment")
    } else if text.starts_with('\x1b') {
        Some("it starts with a terminal's colour code")
    } else if text.starts_with("Prefix(") || text.starts_with("Prefix: ") || is_owl_xml(text) {
        Some(
            "it is OWL/XML, or OWL's functional or Manchester syntax; save it as Turtle or RDF/XML",
        )
    } else {
        None
    }
}

fn is_owl_xml(text: &str) -> bool {
    text.starts_with("<?xml") && text.contains("<Prefix name=\"") && text.contains("</Ontology>")
}

fn parse_as(text: &str, syntax: Syntax, base: &str) -> Result<Vec<Quad>, RdfError> {
    if syntax == Syntax::RdfXml {
        return parse_rdf_xml(text, base);
    }
    text_limits::check(text, base)?;
    if syntax == Syntax::JsonLd {
        return parse_json_ld(text, base);
    }
    run_parser(text, syntax, base)
}

fn parse_rdf_xml(text: &str, base: &str) -> Result<Vec<Quad>, RdfError> {
    let plain = PlainXml::new(text)?;
    let mut parser = RdfXmlParser::new()
        .with_base_iri(base)
        .map_err(|error| base_error(base, &error))?
        .for_slice(&plain.text);

    let mut collector = QuadCollector::for_text(text);
    while let Some(triple) = parser.next() {
        let triple = triple.map_err(|error| RdfError::Syntax {
            syntax: Syntax::RdfXml,
            message: error.to_string(),
            position: Some(plain.source_position(parser.buffer_position() as usize)),
        })?;
        collector.push(triple.in_graph(GraphName::DefaultGraph))?;
    }
    Ok(collector.quads)
}

/// Both the check and the parser recurse, so they get a large stack.
fn parse_json_ld(text: &str, base: &str) -> Result<Vec<Quad>, RdfError> {
    let outcome = large_stack::run(|| {
        json_ld_limits::check(text, base)?;
        run_parser(text, Syntax::JsonLd, base)
    });
    match outcome {
        Ok(Ok(result)) => result,
        _ => Err(RdfError::Limit(
            "the JSON-LD reader could not finish".to_owned(),
        )),
    }
}

fn run_parser(text: &str, syntax: Syntax, base: &str) -> Result<Vec<Quad>, RdfError> {
    let parser = RdfParser::from_format(syntax.format())
        .with_base_iri(base)
        .map_err(|error| base_error(base, &error))?;

    let mut collector = QuadCollector::for_text(text);
    for quad in parser.for_slice(text) {
        let quad = quad.map_err(|error| syntax_error(syntax, &error))?;
        collector.push(quad)?;
    }
    Ok(collector.quads)
}

/// Collects the quads of one document, within the limits on their number and their size.
struct QuadCollector {
    quads: Vec<Quad>,
    bytes: usize,
    /// Without this limit, one long prefix that is used often lets a small file fill the memory.
    max_bytes: usize,
    blank_nodes: FreshBlankNodes,
}

impl QuadCollector {
    fn for_text(text: &str) -> Self {
        Self {
            quads: Vec::new(),
            bytes: 0,
            max_bytes: limits::get().expanded_bytes(text.len()),
            blank_nodes: FreshBlankNodes::default(),
        }
    }

    fn push(&mut self, mut quad: Quad) -> Result<(), RdfError> {
        let count = self.quads.len();
        if count == limits::get().max_triples {
            return Err(RdfError::Limit(format!(
                "the document has more than {count} triples; split it, or raise --max-triples"
            )));
        }
        self.bytes += quad_bytes(&quad);
        if self.bytes > self.max_bytes {
            return Err(RdfError::too_expanded());
        }

        self.blank_nodes.rename_in(&mut quad);
        self.quads.push(quad);
        Ok(())
    }
}

fn quad_bytes(quad: &Quad) -> usize {
    let graph_bytes = match &quad.graph_name {
        GraphName::NamedNode(node) => node.as_str().len(),
        GraphName::BlankNode(_) | GraphName::DefaultGraph => 0,
    };
    text_bytes(quad.subject.as_ref().into())
        + quad.predicate.as_str().len()
        + text_bytes(quad.object.as_ref())
        + graph_bytes
}

fn base_error(base: &str, error: &IriParseError) -> RdfError {
    RdfError::Base {
        base: base.to_owned(),
        reason: error.to_string(),
    }
}

fn syntax_error(syntax: Syntax, error: &RdfSyntaxError) -> RdfError {
    let position = error.location().map(|range| Position {
        line: range.start.line + 1,
        column: range.start.column + 1,
    });

    let full_message = error.to_string();
    let mut message = full_message.as_str();
    // The library's message opens with its own account of the position.
    if position.is_some()
        && message.starts_with("Parser error")
        && let Some((_, cause)) = message.split_once(": ")
    {
        message = cause;
    }
    if message.contains("LoadDocumentCallback") {
        message = "a remote @context is never fetched; put the context into the document";
    }
    RdfError::Syntax {
        syntax,
        message: message.to_owned(),
        position,
    }
}
