//! Copies an XML document token by token into the plain form, and checks it on the way.

use xmlparser::{ElementEnd, EntityDefinition, StrSpan, Token, Tokenizer};

use super::entities::{self, Context, Entities, EntityError};
use crate::limits;
use crate::rdf::error::{Position, RdfError};
use crate::rdf::syntax::Syntax;

/// The parser compares each attribute with all before it.
const MAX_ATTRIBUTES: usize = 1_000;

/// The parser copies a subject many times before it gives a triple.
const MAX_ATTRIBUTE_BYTES: usize = 256 << 10;

/// The parser also copies `xml:base`, `xml:lang` and namespaces, which inner elements inherit.
const MAX_INHERITED_ATTRIBUTE_BYTES: usize = 2 << 10;

/// A document in the plain form. It can trace an offset in that form back to the source.
pub struct PlainXml<'a> {
    pub text: String,
    source: &'a str,
    /// One entry for each tag or text, in order.
    piece_starts: Vec<PieceStart>,
    open_elements: Vec<Name<'a>>,
    /// The attributes so far on the latest start tag.
    attribute_count: usize,
    entities: Entities<'a>,
}

/// The byte offsets at which one tag or text starts.
struct PieceStart {
    in_plain: usize,
    in_source: usize,
}

/// The name of an element or an attribute.
#[derive(Clone, Copy)]
struct Name<'a> {
    prefix: StrSpan<'a>,
    local: StrSpan<'a>,
}

impl Name<'_> {
    fn qualified(self) -> String {
        if self.prefix.is_empty() {
            self.local.to_string()
        } else {
            format!("{}:{}", self.prefix, self.local)
        }
    }
}

impl<'a> PlainXml<'a> {
    pub fn new(source: &'a str) -> Result<Self, RdfError> {
        // XML forbids anything before its declaration, but pasted text often starts with a newline.
        let body = source.trim_start();
        let body_offset = source.len() - body.len();
        let mut plain = Self {
            text: String::with_capacity(source.len()),
            source,
            piece_starts: Vec::new(),
            open_elements: Vec::new(),
            attribute_count: 0,
            entities: Entities::for_document(body.len()),
        };
        for token in Tokenizer::from(body) {
            let token = token.map_err(|error| plain.tokenizer_error(&error, body_offset))?;
            plain.copy_token(token, body_offset + token.span().start())?;
        }
        plain.check_complete()?;
        Ok(plain)
    }

    /// The position in the source of the tag or text that ends at `plain_offset`.
    pub fn source_position(&self, plain_offset: usize) -> Position {
        let next_index = self
            .piece_starts
            .partition_point(|start| start.in_plain < plain_offset);
        let piece = self.piece_starts.get(next_index.saturating_sub(1));
        Position::of_offset(self.source, piece.map_or(0, |start| start.in_source))
    }

    /// Here and below, `offset` is where the token starts in the source.
    fn copy_token(&mut self, token: Token<'a>, offset: usize) -> Result<(), RdfError> {
        match token {
            Token::EntityDeclaration {
                name, definition, ..
            } => {
                let value = match definition {
                    EntityDefinition::EntityValue(value) => Some(value.as_str()),
                    EntityDefinition::ExternalId(_) => None,
                };
                self.entities.declare(name.as_str(), value);
            }
            Token::ElementStart { prefix, local, .. } => {
                self.start_element(Name { prefix, local }, offset)?;
            }
            Token::Attribute {
                prefix,
                local,
                value,
                ..
            } => {
                self.copy_attribute(Name { prefix, local }, &value, offset)?;
            }
            Token::ElementEnd { end, .. } => self.end_tag(end, offset)?,
            Token::Text { text } => {
                let leading_space = text.len() - text.trim_start().len();
                self.start_piece(offset + leading_space);
                self.copy_expanded(&text, Context::Text, offset)?;
            }
            Token::Cdata { text, .. } => {
                entities::copy_verbatim(&text, Context::Text, &mut self.text);
            }
            _ => {}
        }
        Ok(())
    }

    fn start_element(&mut self, name: Name<'a>, offset: usize) -> Result<(), RdfError> {
        if self.open_elements.len() == limits::get().max_nesting {
            return Err(RdfError::too_deep(Position::of_offset(self.source, offset)));
        }
        self.attribute_count = 0;
        self.open_elements.push(name);
        self.start_piece(offset);
        self.text.push('<');
        self.text.push_str(&name.qualified());
        Ok(())
    }

    fn copy_attribute(
        &mut self,
        name: Name<'a>,
        value: &str,
        offset: usize,
    ) -> Result<(), RdfError> {
        self.attribute_count += 1;
        if self.attribute_count > MAX_ATTRIBUTES {
            return Err(self.limit_error(offset, MAX_ATTRIBUTES, "attributes on one element"));
        }
        self.text.push(' ');
        self.text.push_str(&name.qualified());
        self.text.push_str("=\"");

        let value_start = self.text.len();
        self.copy_expanded(value, Context::Attribute, offset)?;
        let max_bytes = if name.prefix.starts_with("xml") {
            MAX_INHERITED_ATTRIBUTE_BYTES
        } else {
            MAX_ATTRIBUTE_BYTES
        };
        if self.text.len() - value_start > max_bytes {
            return Err(self.limit_error(offset, max_bytes, "bytes in one attribute"));
        }
        self.text.push('"');
        Ok(())
    }

    fn end_tag(&mut self, end: ElementEnd<'a>, offset: usize) -> Result<(), RdfError> {
        match end {
            ElementEnd::Open => self.text.push('>'),
            ElementEnd::Empty => {
                self.open_elements.pop();
                self.text.push_str("/>");
            }
            ElementEnd::Close(prefix, local) => {
                let closed = Name { prefix, local }.qualified();
                let opened = self.open_elements.pop().map(Name::qualified);
                if opened.as_ref() != Some(&closed) {
                    let opened = opened.unwrap_or_default();
                    let message = format!("</{closed}> does not close <{opened}>");
                    return Err(self.syntax_error(offset, message));
                }
                self.start_piece(offset);
                self.text.push_str(&format!("</{closed}>"));
            }
        }
        Ok(())
    }

    fn copy_expanded(
        &mut self,
        raw: &str,
        context: Context,
        offset: usize,
    ) -> Result<(), RdfError> {
        let outcome = self.entities.copy(raw, context, &mut self.text);
        outcome.map_err(|error| self.entity_error(&error, offset))
    }

    fn start_piece(&mut self, offset: usize) {
        self.piece_starts.push(PieceStart {
            in_plain: self.text.len(),
            in_source: offset,
        });
    }

    fn check_complete(&self) -> Result<(), RdfError> {
        let end = self.source.len();
        if let Some(name) = self.open_elements.last() {
            let message = format!("the file ends before <{}> is closed", name.qualified());
            return Err(self.syntax_error(end, message));
        }
        if self.text.is_empty() {
            return Err(self.syntax_error(end, "there is no root element".to_owned()));
        }
        Ok(())
    }

    fn tokenizer_error(&self, error: &xmlparser::Error, body_offset: usize) -> RdfError {
        let start = Position::of_offset(self.source, body_offset);
        let found = error.pos();
        let message = error.to_string();
        // The library's wording is `<what> at <line>:<column> cause <why>`.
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

    fn entity_error(&self, error: &EntityError, offset: usize) -> RdfError {
        if error.is_limit() {
            RdfError::Limit(error.to_string())
        } else {
            self.syntax_error(offset, error.to_string())
        }
    }

    fn limit_error(&self, offset: usize, limit: usize, what: &str) -> RdfError {
        let position = Position::of_offset(self.source, offset);
        RdfError::Limit(format!("more than {limit} {what} at {position}"))
    }

    fn syntax_error(&self, offset: usize, message: String) -> RdfError {
        RdfError::Syntax {
            syntax: Syntax::RdfXml,
            message,
            position: Some(Position::of_offset(self.source, offset)),
        }
    }
}
