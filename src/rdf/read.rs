//! Reads a whole document, in whichever syntax it turns out to be.

use encoding_rs::Encoding;
use oxrdf::{Quad, Term};
use oxrdfio::{RdfParser, RdfSyntaxError};
use oxrdfxml::RdfXmlParser;

use super::xml::PlainXml;
use super::{Position, RdfError, Syntax, decode, next_token};
use crate::limits;

/// Relative IRIs resolve against this, so that they mean the same in every upload.
pub const DEFAULT_BASE: &str = "http://skillgraph.invalid/";

#[derive(Clone)]
pub struct Parsed {
    /// Blank nodes have fresh names, so no two documents share one.
    pub quads: Vec<Quad>,
    pub syntax: Syntax,
    pub encoding: &'static Encoding,
    pub encoding_guessed: bool,
}

pub fn parse(bytes: &[u8], content_type: Option<&str>, base: &str) -> Result<Parsed, RdfError> {
    let decoded = decode(bytes, content_type)?;
    if let Some(message) = other_format(decoded.text.trim_start()) {
        return Err(RdfError::NotRdf(message));
    }
    let label = content_type.and_then(Syntax::from_media_type);
    let mut furthest: Option<RdfError> = None;
    for syntax in Syntax::candidates(&decoded.text, label) {
        if syntax != Syntax::RdfXml {
            check_nesting(&decoded.text, base)?;
        }
        let outcome = match syntax {
            Syntax::JsonLd => read_json(&decoded.text, base),
            _ => read(&decoded.text, syntax, base),
        };
        match outcome {
            Ok(quads) => {
                return Ok(Parsed {
                    quads,
                    syntax,
                    encoding: decoded.encoding,
                    encoding_guessed: decoded.guessed,
                });
            }
            // The syntax that reads furthest is the one the author meant.
            Err(error @ RdfError::Syntax { .. }) => {
                if furthest
                    .as_ref()
                    .is_none_or(|f| f.position() < error.position())
                {
                    furthest = Some(error);
                }
            }
            Err(error) => return Err(error),
        }
    }
    Err(furthest.unwrap_or_else(|| RdfError::Limit("the text fits no RDF syntax".to_owned())))
}

/// These would be reported as broken Turtle or RDF/XML, which helps nobody.
fn other_format(text: &str) -> Option<&'static str> {
    let is_owl_xml = || {
        text.starts_with("<?xml")
            && text.contains("<Prefix name=\"")
            && text.contains("</Ontology>")
    };
    Some(match text.as_bytes() {
        [b'`', b'`', b'`', ..] => "it starts with a Markdown code fence",
        [b'/', b'/' | b'*', ..] => "it starts with a JavaScript comment",
        [0x1b, ..] => "it starts with a terminal's colour code",
        _ if text.starts_with("Prefix(") || text.starts_with("Prefix: ") || is_owl_xml() => {
            "it is OWL/XML, or OWL's functional or Manchester syntax; save it as Turtle or RDF/XML"
        }
        _ => return None,
    })
}

/// Also weighs the prefixes, each of which may be as long as all bases before it together.
fn check_nesting(text: &str, base: &str) -> Result<(), RdfError> {
    let most = limits::get().max_nesting;
    let is_small = text.len() + base.len() < 1 << 16;
    if is_small
        && text
            .bytes()
            .filter(|byte| matches!(byte, b'(' | b'[' | b'{'))
            .count()
            <= most
    {
        return Ok(());
    }
    let (mut rest, mut depth) = (text, 0_usize);
    let (mut base_bytes, mut room) = (base.len(), limits::get().expanded_bytes(text.len()));
    while let Some(token) = next_token(&mut rest) {
        match token {
            "(" | "[" | "{" if depth == most => {
                return Err(RdfError::too_deep(Position::of_offset(
                    text,
                    text.len() - rest.len() - 1,
                )));
            }
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ => {}
        }
        let is = |keyword: &str| token.trim_start_matches('@').eq_ignore_ascii_case(keyword);
        if is("base") || is("prefix") {
            base_bytes += if is("base") {
                next_token(&mut { rest }).map_or(0, str::len)
            } else {
                0
            };
            room = room
                .checked_sub(base_bytes)
                .ok_or_else(RdfError::too_expanded)?;
        }
    }
    Ok(())
}

fn read_json(text: &str, base: &str) -> Result<Vec<Quad>, RdfError> {
    let outcome = crate::large_stack::run(|| {
        super::json::check(text, base)?;
        read(text, Syntax::JsonLd, base)
    });
    let broke_off = || {
        Err(RdfError::Limit(
            "the JSON-LD reader could not finish".to_owned(),
        ))
    };
    outcome.ok().and_then(Result::ok).unwrap_or_else(broke_off)
}

fn read(text: &str, syntax: Syntax, base: &str) -> Result<Vec<Quad>, RdfError> {
    let bad_base = |error: oxiri::IriParseError| RdfError::Base {
        base: base.to_owned(),
        reason: error.to_string(),
    };
    let mut quads = Quads {
        most_bytes: limits::get().expanded_bytes(text.len()),
        ..Quads::default()
    };
    if syntax == Syntax::RdfXml {
        let plain = PlainXml::new(text)?;
        let parser = RdfXmlParser::new().with_base_iri(base).map_err(bad_base)?;
        let mut parser = parser.for_slice(&plain.text);
        while let Some(triple) = parser.next() {
            let triple = triple.map_err(|error| RdfError::Syntax {
                syntax,
                message: error.to_string(),
                position: Some(plain.position(parser.buffer_position() as usize)),
            })?;
            quads.push(triple.in_graph(oxrdf::GraphName::DefaultGraph))?;
        }
    } else {
        let parser = RdfParser::from_format(syntax.format());
        for quad in parser
            .with_base_iri(base)
            .map_err(bad_base)?
            .for_slice(text)
        {
            quads.push(quad.map_err(|error| syntax_error(syntax, &error))?)?;
        }
    }
    Ok(quads.list)
}

#[derive(Default)]
struct Quads {
    list: Vec<Quad>,
    bytes: usize,
    /// One long prefix, used often, can make a small file fill the memory.
    most_bytes: usize,
    blank_nodes: std::collections::HashMap<oxrdf::BlankNode, oxrdf::BlankNode>,
}

impl Quads {
    fn push(&mut self, mut quad: Quad) -> Result<(), RdfError> {
        let mut rename = |node: &mut oxrdf::BlankNode| {
            *node = self.blank_nodes.entry(node.clone()).or_default().clone();
        };
        self.bytes += quad.predicate.as_str().len();
        match &mut quad.subject {
            oxrdf::NamedOrBlankNode::NamedNode(node) => self.bytes += node.as_str().len(),
            oxrdf::NamedOrBlankNode::BlankNode(node) => rename(node),
        }
        match &mut quad.object {
            Term::NamedNode(node) => self.bytes += node.as_str().len(),
            Term::BlankNode(node) => rename(node),
            Term::Literal(text) => {
                self.bytes +=
                    text.value().len() + text.language().unwrap_or(text.datatype().as_str()).len()
            }
        }
        match &mut quad.graph_name {
            oxrdf::GraphName::NamedNode(node) => self.bytes += node.as_str().len(),
            oxrdf::GraphName::BlankNode(node) => rename(node),
            oxrdf::GraphName::DefaultGraph => {}
        }
        let count = self.list.len();
        if count == limits::get().max_triples {
            return Err(RdfError::Limit(format!(
                "the document has more than {count} triples; split it, or raise --max-triples"
            )));
        } else if self.bytes > self.most_bytes {
            return Err(RdfError::too_expanded());
        }
        self.list.push(quad);
        Ok(())
    }
}

fn syntax_error(syntax: Syntax, error: &RdfSyntaxError) -> RdfError {
    let position = error.location().map(|range| Position {
        line: range.start.line + 1,
        column: range.start.column + 1,
    });
    let full = error.to_string();
    // The library opens with its own account of the position.
    let mut message = match full.split_once(": ") {
        Some((_, cause)) if position.is_some() && full.starts_with("Parser error") => cause,
        _ => &full,
    }
    .to_owned();
    if message.contains("LoadDocumentCallback") {
        message =
            "a remote @context is never fetched; put the context into the document".to_owned();
    }
    RdfError::Syntax {
        syntax,
        message,
        position,
    }
}
