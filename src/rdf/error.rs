//! Why bytes are not RDF, and where.

use std::fmt;

#[derive(Debug, thiserror::Error)]
pub enum RdfError {
    #[error("{message}{}", suffix(*.position))]
    Encoding {
        message: String,
        position: Option<Position>,
    },
    #[error("invalid {syntax}{}: {message}", suffix(*.position))]
    Syntax {
        syntax: super::Syntax,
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

/// A line, cut to what lies near a position, and split there.
pub struct Excerpt {
    pub line: u64,
    pub before: String,
    pub after: String,
}

impl Position {
    pub fn excerpt(self, text: &str) -> Excerpt {
        const REACH: usize = 60;
        let [line, column] = [self.line, self.column].map(|count| count.saturating_sub(1) as usize);
        let signs = text.lines().nth(line).unwrap_or_default().chars();
        let mut signs = signs
            .map(|sign| if sign.is_control() { ' ' } else { sign })
            .skip(column.saturating_sub(REACH));
        Excerpt {
            line: self.line,
            before: signs.by_ref().take(column.min(REACH)).collect(),
            after: signs.take(REACH).collect(),
        }
    }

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
