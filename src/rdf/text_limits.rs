//! Measures a document in any syntax but RDF/XML before it is parsed: how deep its brackets nest,
//! and how far its prefixes may expand.

use super::error::{Position, RdfError};
use super::tokens::{next_token, tokens};
use crate::limits;

/// Below this size, a text that has few brackets is not cut into tokens.
const SMALL_TEXT_BYTES: usize = 64 << 10;

/// Checks `--max-nesting`, and `--max-expansion` for the declarations of bases and prefixes.
///
/// A declaration may be relative, so it can become as long as all bases before it together.
pub fn check(text: &str, base: &str) -> Result<(), RdfError> {
    let max_nesting = limits::get().max_nesting;
    let is_small = text.len() + base.len() < SMALL_TEXT_BYTES;
    if is_small && count_opening_brackets(text) <= max_nesting {
        return Ok(());
    }

    let mut depth = 0_usize;
    let mut base_bytes = base.len();
    let mut free_bytes = limits::get().expanded_bytes(text.len());
    let mut rest = text;
    while let Some(token) = next_token(&mut rest) {
        match token {
            "(" | "[" | "{" if depth == max_nesting => {
                let offset = text.len() - rest.len() - token.len();
                return Err(RdfError::too_deep(Position::of_offset(text, offset)));
            }
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ => {}
        }

        let is_base = is_directive(token, "base");
        if is_base && let Some(iri) = tokens(rest).next() {
            base_bytes += iri.len();
        }
        if is_base || is_directive(token, "prefix") {
            free_bytes = free_bytes
                .checked_sub(base_bytes)
                .ok_or_else(RdfError::too_expanded)?;
        }
    }
    Ok(())
}

fn count_opening_brackets(text: &str) -> usize {
    text.bytes()
        .filter(|byte| matches!(byte, b'(' | b'[' | b'{'))
        .count()
}

/// Turtle has both `@base` and `BASE`, and likewise for `prefix`.
fn is_directive(token: &str, name: &str) -> bool {
    token.trim_start_matches('@').eq_ignore_ascii_case(name)
}
