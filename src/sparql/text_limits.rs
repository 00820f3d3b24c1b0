//! Measures a SPARQL text before it is parsed, and refuses one that would cost too much.
//!
//! Parser and planner recurse over brackets and over chains such as `UNION` or `+`, and neither
//! can be interrupted. Rows of data form no chain, so `VALUES` and `DATA` blocks may be any length.

use std::mem::take;

use super::error::SparqlError;
use super::operation::Operation;
use crate::limits;
use crate::rdf::{self, next_token};

/// The parser reads the arguments of these functions twice, and also what follows a `!`. Each
/// level of nesting doubles the work again.
const FUNCTIONS_READ_TWICE: [&str; 4] = ["REGEX", "REPLACE", "SUBSTR", "GROUP_CONCAT"];

/// How many times the parser may read a token, summed over the tokens of one operation.
const MAX_TOKEN_READS: usize = 200_000;

const SMALL_TEXT_BYTES: usize = 2_000;
const SMALL_TEXT_TOKENS: usize = 140;
const SMALL_TEXT_BRACKETS: usize = 10;

/// Like [`check`], and also limits the length. An update may be longer, because it carries data.
pub fn check_query(operation: &Operation) -> Result<(), SparqlError> {
    let max_kib = limits::get().max_query_kib;
    if operation.text.len() > limits::kib(max_kib) {
        return Err(SparqlError::TooLarge(format!(
            "the query is larger than {max_kib} KiB; see --max-query-kib"
        )));
    }
    check(operation)
}

/// Whether parsing is sure to be brief, and no regular expression has to be compiled.
pub fn is_small(text: &str) -> bool {
    if text.len() > SMALL_TEXT_BYTES || text.matches(['(', '{']).count() > SMALL_TEXT_BRACKETS {
        return false;
    }
    rdf::tokens(text)
        .enumerate()
        .all(|(index, token)| index < SMALL_TEXT_TOKENS && is_cheap_to_parse(token))
}

fn is_cheap_to_parse(token: &str) -> bool {
    let may_hide_an_expression = token.starts_with('<') && token.contains(['(', '\'']);
    !may_hide_an_expression && token != "!" && !is_function_read_twice(token)
}

/// Checks the memory, the stack and the time that parsing the text would take.
pub fn check(operation: &Operation) -> Result<(), SparqlError> {
    let text = operation.text.as_str();
    let mut expansion = IriExpansion::new(operation);
    let mut effort = ParseEffort::default();
    let mut rest = text;
    while let Some(token) = next_token(&mut rest) {
        expansion.add(token, effort.previous_token);
        expansion.check()?;

        let text_before = &text[..text.len() - rest.len() - token.len()];
        effort.add(token, text_before, rest);
        effort.check()?;
    }
    Ok(())
}

/// Estimates the memory of the parsed text. The parser copies a prefix, a base or a subject for
/// each use of it, so any token may become as long as the longest name and all bases together.
struct IriExpansion {
    longest_name_bytes: usize,
    base_bytes: usize,
    tokens: usize,
}

impl IriExpansion {
    fn new(operation: &Operation) -> Self {
        let namespace_lengths = operation.prefixes().map(|(_, iri)| iri.len());
        Self {
            longest_name_bytes: namespace_lengths.max().unwrap_or(0),
            base_bytes: operation.base_iri().len(),
            tokens: 0,
        }
    }

    fn add(&mut self, token: &str, previous_token: &str) {
        if previous_token.eq_ignore_ascii_case("BASE") {
            self.base_bytes += token.len();
        }
        let is_string = token.starts_with(['"', '\'']);
        if !is_string {
            self.longest_name_bytes = self.longest_name_bytes.max(token.len());
        }
        self.tokens += 1;
    }

    fn check(&self) -> Result<(), SparqlError> {
        let bytes_per_token = self.longest_name_bytes + self.base_bytes;
        let estimated_bytes = self.tokens.saturating_mul(bytes_per_token) / 2;
        if estimated_bytes > limits::mib(limits::get().max_query_memory_mib) {
            let message = "with its IRIs written out, the SPARQL text may not fit into \
                           --max-query-memory-mib";
            return Err(SparqlError::TooLarge(message.to_owned()));
        }
        Ok(())
    }
}

/// Estimates how deep the parser recurses, and how often it reads the same tokens.
#[derive(Default)]
struct ParseEffort<'a> {
    open_brackets: Vec<OpenBracket<'a>>,
    /// The tokens of the current operation, outside its blocks of data.
    tokens: usize,
    /// The same tokens, each counted as often as the parser may read it.
    token_reads: usize,
    /// Whether the current token is within the operand of a `!`.
    is_negated: bool,
    previous_token: &'a str,
    /// Whether the next `{` opens a block of data.
    expects_data: bool,
    /// Within a block of data, the number of brackets that were open before it.
    depth_outside_data: Option<usize>,
}

struct OpenBracket<'a> {
    token: &'a str,
    /// How often the parser may read what the bracket holds.
    reads: usize,
}

impl<'a> ParseEffort<'a> {
    fn add(&mut self, token: &'a str, text_before: &str, text_after: &str) {
        match token {
            "{" | "(" | "[" => self.open_bracket(token),
            "}" | ")" | "]" => self.close_bracket(),
            ";" if self.open_brackets.is_empty() => {
                // One operation of an update has ended.
                self.tokens = 0;
                self.token_reads = 0;
            }
            _ if self.is_in_data() => {}
            _ if is_data_keyword(token, text_before) => self.expects_data = true,
            _ if token.starts_with('<') && self.may_be_comparison() => {
                // The parser may read `<...>` as an expression, and then sees brackets, strings
                // and comments where we do not. So every byte that follows may be a token.
                self.tokens += token.len();
                if token.contains(['#', '\'', '(', ')']) {
                    self.tokens += text_after.len();
                }
            }
            _ => {}
        }

        if !self.is_in_data() {
            self.tokens += 1;
            self.token_reads = self.token_reads.saturating_add(self.reads_here());
        }
        let ends_negation = "({)=&|,".contains(token);
        self.is_negated = token == "!" || (self.is_negated && !ends_negation);
        self.previous_token = token;
    }

    fn open_bracket(&mut self, token: &'a str) {
        if token == "{" && take(&mut self.expects_data) {
            self.depth_outside_data = Some(self.open_brackets.len());
        }
        let mut reads = self.reads_here();
        if self.is_negated {
            reads = reads.saturating_mul(2);
        }
        if is_function_read_twice(self.previous_token) {
            reads = reads.saturating_mul(2);
        }
        self.open_brackets.push(OpenBracket { token, reads });
    }

    fn close_bracket(&mut self) {
        self.open_brackets.pop();
        if let Some(depth) = self.depth_outside_data
            && self.open_brackets.len() <= depth
        {
            self.depth_outside_data = None;
        }
    }

    fn is_in_data(&self) -> bool {
        self.depth_outside_data.is_some()
    }

    /// How often the parser may read a token within the brackets that are open now.
    fn reads_here(&self) -> usize {
        self.open_brackets.last().map_or(1, |bracket| bracket.reads)
    }

    /// Whether a `<` here could be the operator, and not the start of an IRI.
    fn may_be_comparison(&self) -> bool {
        let previous = self.previous_token;
        let awaits_operand = previous.len() == 1 && "(,=!&|+*/^<>".contains(previous);
        let innermost = self.open_brackets.last();
        innermost.is_some_and(|bracket| bracket.token == "(") && !awaits_operand
    }

    fn check(&self) -> Result<(), SparqlError> {
        let max_depth = limits::get().max_query_depth;
        if self.open_brackets.len() > max_depth {
            return Err(SparqlError::TooLarge(format!(
                "the SPARQL text nests brackets more than {max_depth} deep; see --max-query-depth"
            )));
        }
        if self.token_reads > MAX_TOKEN_READS {
            return Err(SparqlError::TooLarge(format!(
                "the SPARQL text nests too many of !, {}; take them apart with BIND",
                FUNCTIONS_READ_TWICE.join(", ")
            )));
        }
        let max_terms = limits::get().max_query_terms;
        if self.tokens > max_terms {
            return Err(SparqlError::TooLarge(format!(
                "the SPARQL text has more than {max_terms} terms and operators; \
                 put long lists into VALUES, or into INSERT DATA, or raise --max-query-terms"
            )));
        }
        Ok(())
    }
}

/// The keyword must stand alone: `ex:my-values` is one name, although it is several tokens.
fn is_data_keyword(token: &str, text_before: &str) -> bool {
    let is_keyword = token.eq_ignore_ascii_case("VALUES") || token.eq_ignore_ascii_case("DATA");
    let is_separator = |character: char| character.is_whitespace() || "{})".contains(character);
    is_keyword && (text_before.is_empty() || text_before.ends_with(is_separator))
}

/// Only the token's end is compared, because a keyword needs no space before it.
fn is_function_read_twice(token: &str) -> bool {
    FUNCTIONS_READ_TWICE
        .iter()
        .any(|name| ends_with_ignoring_case(token, name))
}

fn ends_with_ignoring_case(token: &str, suffix: &str) -> bool {
    let Some(start) = token.len().checked_sub(suffix.len()) else {
        return false;
    };
    token
        .get(start..)
        .is_some_and(|end| end.eq_ignore_ascii_case(suffix))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_limit_refuses_the_text_that_passes_it() {
        let numbers = "1 ".repeat(6_000);
        for (text, expected) in [
            ("(".repeat(65), "--max-query-depth"),
            ("!(".repeat(20), "take them apart"),
            ("regex(".repeat(20), "take them apart"),
            (format!("{{ {numbers} }}"), "--max-query-terms"),
            (format!("ex:my-values {{ {numbers} }}"), "--max-query-terms"),
            (format!("VALUES ?x {{ }} {numbers}"), "--max-query-terms"),
        ] {
            let error = check(&Operation::new(text)).unwrap_err();
            assert!(error.to_string().contains(expected), "{error}");
        }
    }

    #[test]
    fn rows_of_data_are_not_counted() {
        for keyword in ["VALUES ?x", "INSERT DATA"] {
            let text = format!("{keyword} {{ {} }}", "1 ".repeat(6_000));
            check(&Operation::new(text)).unwrap();
        }
    }

    #[test]
    fn a_text_that_is_long_or_is_read_twice_is_not_small() {
        assert!(is_small(&"1 ".repeat(SMALL_TEXT_TOKENS)));
        assert!(!is_small(&"1 ".repeat(SMALL_TEXT_TOKENS + 1)));
        assert!(!is_small("ASK { FILTER(!?a) }"));
        assert!(!is_small("ASK { FILTER regex(?a, 'b') }"));
    }
}
