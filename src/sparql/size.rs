//! Measures a SPARQL text before it is parsed.
//!
//! Parser and planner recurse over brackets and over chains such as `UNION` or `+`, and neither
//! can be interrupted. Rows of data form no chain, so `VALUES` and `DATA` blocks may be any length.

use super::{Operation, SparqlError};
use crate::limits::{self, Limits};
use crate::rdf::next_token;

/// The parser reads the arguments of these, and what follows a `!`, twice. Nesting compounds that.
const READ_TWICE: [&str; 4] = ["REGEX", "REPLACE", "SUBSTR", "GROUP_CONCAT"];
const MAX_READINGS: usize = 200_000;

pub fn check_query(operation: &Operation) -> Result<(), SparqlError> {
    match limits::get().max_query_kib {
        most if operation.text.len() > most << 10 => Err(SparqlError::TooLarge(format!(
            "the query is larger than {most} KiB; see --max-query-kib"
        ))),
        _ => check(operation),
    }
}

/// Whether parsing is sure to be brief, and no regular expression has to be compiled.
pub fn is_small(mut text: &str) -> bool {
    const MOST_BYTES: usize = 2_000;
    const MOST_TOKENS: usize = 140;
    const MOST_BRACKETS: usize = 10;

    let is_plain = |token: &str| {
        let may_hide_an_expression = token.starts_with('<') && token.contains(['(', '\'']);
        !may_hide_an_expression
            && token != "!"
            && !READ_TWICE.iter().any(|name| ends_with(token, name))
    };
    text.len() <= MOST_BYTES && text.matches(['(', '{']).count() <= MOST_BRACKETS && {
        let tokens = Vec::from_iter(std::iter::from_fn(|| next_token(&mut text)));
        tokens.len() <= MOST_TOKENS && tokens.into_iter().all(is_plain)
    }
}

pub fn check(operation: &Operation) -> Result<(), SparqlError> {
    let text = operation.text.as_str();
    // The parser makes a copy of a prefix, a base or a subject for each use of it.
    let mut longest = operation
        .prefixes()
        .map(|(_, iri)| iri.len())
        .max()
        .unwrap_or(0);
    let (mut bases, mut uses) = (operation.base_iri().len(), 0_usize);
    let Limits {
        max_query_depth,
        max_query_terms,
        max_query_memory_mib,
        ..
    } = *limits::get();
    let mut size = Size::default();
    let mut rest = text;
    while let Some(token) = next_token(&mut rest) {
        let before = text[..text.len() - rest.len() - token.len()]
            .chars()
            .next_back();
        bases += if size.previous.eq_ignore_ascii_case("BASE") {
            token.len()
        } else {
            0
        };
        longest = longest.max(if token.starts_with(['"', '\'']) {
            0
        } else {
            token.len()
        });
        uses += 1;
        if uses.saturating_mul(longest + bases) / 2 > limits::mib(max_query_memory_mib) {
            return Err(SparqlError::TooLarge("with its IRIs written out, the SPARQL text may not fit into --max-query-memory-mib".to_owned()));
        }
        size.read(token, before, rest.len());
        if size.open.len() > max_query_depth {
            return Err(SparqlError::TooLarge(format!(
                "the SPARQL text nests brackets more than {max_query_depth} deep; see --max-query-depth"
            )));
        }
        if size.readings > MAX_READINGS {
            return Err(SparqlError::TooLarge(format!(
                "the SPARQL text nests too many of !, {}; take them apart with BIND",
                READ_TWICE.join(", ")
            )));
        }
        if size.tokens > max_query_terms {
            return Err(SparqlError::TooLarge(format!(
                "the SPARQL text has more than {max_query_terms} terms and operators; \
                 put long lists into VALUES, or into INSERT DATA, or raise --max-query-terms"
            )));
        }
    }
    Ok(())
}

#[derive(Default)]
struct Size<'a> {
    /// Each open bracket, with how often the parser may read what is in it.
    open: Vec<(&'a str, usize)>,
    tokens: usize,
    readings: usize,
    is_negated: bool,
    previous: &'a str,
    expects_data: bool,
    /// The depth just outside the block of data that we are in.
    data_depth: Option<usize>,
}

impl<'a> Size<'a> {
    fn read(&mut self, token: &'a str, before: Option<char>, bytes_after: usize) {
        let is = |keyword: &str| token.eq_ignore_ascii_case(keyword);
        // `ex:my-values` is one name.
        let stands_alone = before.is_none_or(|c| c.is_whitespace() || "{})".contains(c));
        match token {
            "{" | "(" | "[" => {
                if token == "{" && std::mem::take(&mut self.expects_data) {
                    self.data_depth = Some(self.open.len());
                }
                let is_variadic = READ_TWICE.iter().any(|name| ends_with(self.previous, name));
                let factor = (1 + usize::from(self.is_negated)) * (1 + usize::from(is_variadic));
                self.open
                    .push((token, self.repeats().saturating_mul(factor)));
            }
            "}" | ")" | "]" => {
                self.open.pop();
                self.data_depth = self.data_depth.filter(|outside| self.open.len() > *outside);
            }
            // One operation of an update has ended.
            ";" if self.open.is_empty() => (self.tokens, self.readings) = (0, 0),
            _ if self.data_depth.is_some() => {}
            _ if stands_alone && (is("VALUES") || is("DATA")) => self.expects_data = true,
            _ if token.starts_with('<') && self.may_compare() => {
                // The parser may read `<...>` as an expression, and then sees brackets, strings
                // and comments where we do not. So every byte that follows may be a token.
                let may_mislead = token.contains(['#', '\'', '(', ')']);
                self.tokens += token.len() + if may_mislead { bytes_after } else { 0 };
            }
            _ => {}
        }
        if self.data_depth.is_none() {
            self.tokens += 1;
            self.readings = self.readings.saturating_add(self.repeats());
        }
        self.is_negated = token == "!" || (self.is_negated && !"({)=&|,".contains(token));
        self.previous = token;
    }

    fn repeats(&self) -> usize {
        self.open.last().map_or(1, |(_, repeats)| *repeats)
    }

    fn may_compare(&self) -> bool {
        let awaits_operand = self.previous.len() == 1 && "(,=!&|+*/^<>".contains(self.previous);
        matches!(self.open.last(), Some(("(", _))) && !awaits_operand
    }
}

/// Keywords need no space before them.
fn ends_with(token: &str, keyword: &str) -> bool {
    let tail = token
        .len()
        .checked_sub(keyword.len())
        .and_then(|start| token.get(start..));
    tail.is_some_and(|tail| tail.eq_ignore_ascii_case(keyword))
}
