//! Why a document cannot be parsed, and where in its text the fault is.

use std::fmt;

use super::syntax::Syntax;
use crate::limits;

/// How many characters an [`Excerpt`] shows on each side of its position.
const EXCERPT_REACH: usize = 60;

#[derive(Debug, thiserror::Error)]
pub enum RdfError {
    #[error("{message}{}", at_position(*.position))]
    Encoding {
        message: String,
        position: Option<Position>,
    },
    #[error("invalid {syntax}{}: {message}", at_position(*.position))]
    Syntax {
        syntax: Syntax,
        message: String,
        position: Option<Position>,
    },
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
        let max_nesting = limits::get().max_nesting;
        Self::Limit(format!(
            "the document nests more than {max_nesting} levels at {position}; see --max-nesting"
        ))
    }

    pub fn position(&self) -> Option<Position> {
        match self {
            Self::Encoding { position, .. } | Self::Syntax { position, .. } => *position,
            Self::NotRdf(_) | Self::Limit(_) | Self::Base { .. } => None,
        }
    }
}

fn at_position(position: Option<Position>) -> String {
    match position {
        Some(position) => format!(" at {position}"),
        None => String::new(),
    }
}

/// A position in a text as an editor shows it: both numbers start at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u64,
    pub column: u64,
}

/// The part of a line that is near a position, split at that position.
pub struct Excerpt {
    pub line: u64,
    pub before: String,
    pub after: String,
}

impl Position {
    /// The text around this position, with spaces in place of control characters.
    pub fn excerpt(self, text: &str) -> Excerpt {
        let line_index = self.line.saturating_sub(1) as usize;
        let column_index = self.column.saturating_sub(1) as usize;
        let line = text.lines().nth(line_index).unwrap_or_default();

        let mut characters = line
            .chars()
            .map(|c| if c.is_control() { ' ' } else { c })
            .skip(column_index.saturating_sub(EXCERPT_REACH));
        let before = characters
            .by_ref()
            .take(column_index.min(EXCERPT_REACH))
            .collect();
        let after = characters.take(EXCERPT_REACH).collect();
        Excerpt {
            line: self.line,
            before,
            after,
        }
    }

    /// The position of the byte at `offset`.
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
