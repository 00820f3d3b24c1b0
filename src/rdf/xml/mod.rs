//! Rewrites XML into the plain form that the RDF/XML reader handles rightly.
//!
//! That reader accepts a file that was cut off, expands entities without bound, and stumbles over
//! single-quoted entities, comments within text and any encoding but UTF-8. The plain form has
//! only elements, attributes and escaped text, and is known to be complete.

mod entities;

use xmlparser::{ElementEnd, EntityDefinition, StrSpan, Token, Tokenizer};

use super::{Position, RdfError, Syntax};
use entities::{Entities, EntityError, Place};

/// The reader compares each attribute with all before it.
const MAX_ATTRIBUTES: usize = 1_000;
/// The reader copies a subject, a base or a language many times before it gives a triple.
const MAX_ATTRIBUTE_BYTES: usize = 256 << 10;
const MAX_INHERITED_BYTES: usize = 2 << 10;

pub struct PlainXml<'a> {
    pub text: String,
    source: &'a str,
    /// Where each tag or text starts, in `text` and in `source`.
    offsets: Vec<(usize, usize)>,
    open: Vec<(StrSpan<'a>, StrSpan<'a>)>,
}

impl<'a> PlainXml<'a> {
    pub fn new(source: &'a str) -> Result<Self, RdfError> {
        let mut plain = Self {
            text: String::with_capacity(source.len()),
            source,
            offsets: Vec::new(),
            open: Vec::new(),
        };
        plain.copy_tokens()?;
        Ok(plain)
    }

    /// The place in the source of the piece that ends at `offset` in the plain form.
    pub fn position(&self, offset: usize) -> Position {
        let after = self.offsets.partition_point(|(plain, _)| *plain < offset);
        let piece = self.offsets.get(after.saturating_sub(1));
        Position::of_offset(self.source, piece.map_or(0, |(_, source)| *source))
    }

    fn copy_tokens(&mut self) -> Result<(), RdfError> {
        // XML forbids anything before its declaration, but pasted text often has a blank line there.
        let body = self.source.trim_start();
        let skipped = self.source.len() - body.len();
        let mut entities = Entities::for_document(body.len());
        let mut attributes = 0;
        for token in Tokenizer::from(body) {
            let token = token.map_err(|error| self.malformed(&error, skipped))?;
            let at = skipped + token.span().start();
            match token {
                Token::EntityDeclaration {
                    name, definition, ..
                } => match definition {
                    EntityDefinition::EntityValue(value) => {
                        entities.declare(name.as_str(), Some(value.as_str()));
                    }
                    EntityDefinition::ExternalId(_) => entities.declare(name.as_str(), None),
                },
                Token::ElementStart { prefix, local, .. } => {
                    if self.open.len() == crate::limits::get().max_nesting {
                        return Err(RdfError::too_deep(Position::of_offset(self.source, at)));
                    }
                    attributes = 0;
                    self.open.push((prefix, local));
                    self.begin(at, "<");
                    self.push_name(prefix, local);
                }
                Token::Attribute {
                    prefix,
                    local,
                    value,
                    ..
                } => {
                    attributes += 1;
                    if attributes > MAX_ATTRIBUTES {
                        return Err(self.limit(at, MAX_ATTRIBUTES, "attributes on one element"));
                    }
                    self.text.push(' ');
                    self.push_name(prefix, local);
                    self.text.push_str("=\"");
                    let start = self.text.len();
                    entities
                        .copy(&value, Place::Attribute, &mut self.text)
                        .map_err(|error| self.bad_entity(&error, at))?;
                    let most = if prefix.starts_with("xml") {
                        MAX_INHERITED_BYTES
                    } else {
                        MAX_ATTRIBUTE_BYTES
                    };
                    if self.text.len() - start > most {
                        return Err(self.limit(at, most, "bytes in one attribute"));
                    }
                    self.text.push('"');
                }
                Token::ElementEnd { end, .. } => self.end_tag(end, at)?,
                Token::Text { text } => {
                    self.begin(at + text.len() - text.trim_start().len(), "");
                    entities
                        .copy(&text, Place::Text, &mut self.text)
                        .map_err(|error| self.bad_entity(&error, at))?;
                }
                Token::Cdata { text, .. } => {
                    entities::copy_verbatim(&text, Place::Text, &mut self.text);
                }
                _ => {}
            }
        }
        match self.open.last() {
            Some((prefix, local)) => Err(self.error(
                self.source.len(),
                format!("the file ends before <{}> is closed", name(*prefix, *local)),
            )),
            None if self.text.is_empty() => {
                Err(self.error(self.source.len(), "there is no root element".to_owned()))
            }
            None => Ok(()),
        }
    }

    fn end_tag(&mut self, end: ElementEnd<'a>, at: usize) -> Result<(), RdfError> {
        match end {
            ElementEnd::Open => self.text.push('>'),
            ElementEnd::Empty => {
                self.open.pop();
                self.text.push_str("/>");
            }
            ElementEnd::Close(prefix, local) => {
                let closed = name(prefix, local);
                let opened = self.open.pop().map(|(prefix, local)| name(prefix, local));
                if opened.as_ref() != Some(&closed) {
                    let opened = opened.unwrap_or_default();
                    return Err(self.error(at, format!("</{closed}> does not close <{opened}>")));
                }
                self.begin(at, &format!("</{closed}>"));
            }
        }
        Ok(())
    }

    fn begin(&mut self, at: usize, text: &str) {
        self.offsets.push((self.text.len(), at));
        self.text.push_str(text);
    }

    fn push_name(&mut self, prefix: StrSpan<'_>, local: StrSpan<'_>) {
        self.text.push_str(&name(prefix, local));
    }

    fn malformed(&self, error: &xmlparser::Error, skipped: usize) -> RdfError {
        let start = Position::of_offset(self.source, skipped);
        let found = error.pos();
        let message = error.to_string();
        // The library's wording is "<what> at <line>:<column> cause <why>".
        let what = message.split(" at ").next().unwrap_or_default();
        let message = match message.split_once(" cause ") {
            Some((_, why)) => format!("{what}: {why}"),
            None => what.to_owned(),
        };
        RdfError::Syntax {
            syntax: Syntax::RdfXml,
            message,
            position: Some(Position {
                line: start.line - 1 + u64::from(found.row),
                column: u64::from(found.col),
            }),
        }
    }

    fn bad_entity(&self, error: &EntityError, at: usize) -> RdfError {
        if error.is_limit() {
            RdfError::Limit(error.to_string())
        } else {
            self.error(at, error.to_string())
        }
    }

    fn limit(&self, at: usize, limit: usize, what: &str) -> RdfError {
        let position = Position::of_offset(self.source, at);
        RdfError::Limit(format!("more than {limit} {what} at {position}"))
    }

    fn error(&self, at: usize, message: String) -> RdfError {
        RdfError::Syntax {
            syntax: Syntax::RdfXml,
            message,
            position: Some(Position::of_offset(self.source, at)),
        }
    }
}

fn name(prefix: StrSpan<'_>, local: StrSpan<'_>) -> String {
    if prefix.is_empty() {
        local.to_string()
    } else {
        format!("{prefix}:{local}")
    }
}
