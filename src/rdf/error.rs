//! Why bytes are not RDF, and where.

use std::fmt;

#[derive(Debug, thiserror::Error)]
pub enum RdfError {
    #[error("{message}{}", suffix(*.position))]
    Encoding { message: String, position: Option<Position> },
    #[error("invalid {syntax}{}: {message}", suffix(*.position))]
    Syntax { syntax: super::Syntax, message: String, position: Option<Position> },
    #[error("the text is not RDF: {0}")]
    NotRdf(&'static str),
    #[error("{0}")]
    Limit(String),
    #[error("the base <{base}> is not an absolute IRI: {reason}")]
    Base { base: String, reason: String },
}

impl RdfError {
    pub(super) fn too_expanded() -> Self {
        Self::Limit(
            "the document expands to too many times its size; split it, or raise --max-expansion"
                .to_owned(),
        )
    }

    pub(super) fn too_deep(position: Position) -> Self {
        let most = crate::limits::get().max_nesting;
        Self::Limit(format!(
            "the document nests more than {most} levels at {position}; see --max-nesting"
        ))
    }

    pub fn position(&self) -> Option<Position> {
        match self {
            Self::Encoding { position, .. } | Self::Syntax { position, .. } => *position,
            Self::NotRdf(_) | Self::Limit(_) | Self::Base { .. } => None,
        }
    }
}

fn suffix(position: Option<Position>) -> String {
    position.map_or_else(String::new, |position| format!(" at {position}"))
}

/// A place in a text as an editor shows it: both numbers start at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u64,
    pub column: u64,
}

impl Position {
    pub fn of_offset(text: &str, offset: usize) -> Self {
        let mut position = Self { line: 1, column: 1 };
        for (_, character) in text.char_indices().take_while(|(at, _)| *at < offset) {
            if character == '\n' {
                position.line += 1;
                position.column = 1;
            } else {
                position.column += 1;
            }
        }
        position
    }
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "line {}, column {}", self.line, self.column)
    }
}
