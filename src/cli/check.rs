//! `skillgraph check`: registers descriptions in memory only, and reports their errors and
//! warnings as a compiler does.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use serde::Serialize;

use super::failure::{Failure, fail_unless};
use super::files;
use super::terminal::{print_line, sanitize};
use crate::rdf::{self, Excerpt, Iri, Position};
use crate::registry::{DryRun, RegistryError};
use crate::repository::Upload;

/// How many mentions of a name are looked at, to find the one that describes it.
const MAX_MENTIONS: usize = 1_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// Files or folders, which are checked as if registered in this order; `-` is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Fail on a warning too
    #[arg(long)]
    deny_warnings: bool,
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
}

/// An error or a warning about a file, with the fields that `--json` prints.
#[derive(Serialize)]
struct Finding {
    file: String,
    line: Option<u64>,
    column: Option<u64>,
    severity: &'static str,
    /// Only a warning has a code.
    code: Option<&'static str>,
    message: String,
    #[serde(skip)]
    excerpt: Option<Excerpt>,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let files = files::find_descriptions(&arguments.paths)?;
    let mut dry_run = DryRun::new();
    let mut findings = Vec::new();
    for file in &files {
        findings.extend(check_file(&mut dry_run, file));
    }

    let warnings = findings
        .iter()
        .filter(|finding| finding.code.is_some())
        .count();
    let errors = findings.len() - warnings;
    if arguments.json {
        print_line(&serde_json::to_string_pretty(&findings)?);
    } else {
        for finding in &findings {
            print_line(&finding.describe());
        }
        print_line(&format!(
            "files: {}, errors: {errors}, warnings: {warnings}",
            files.len()
        ));
    }

    let has_denied_warnings = arguments.deny_warnings && warnings > 0;
    fail_unless(errors == 0 && !has_denied_warnings)
}

/// Returns the file's one error, or else its warnings.
fn check_file(dry_run: &mut DryRun, file: &Path) -> Vec<Finding> {
    let bytes = match files::read_bytes(file) {
        Ok(bytes) => Bytes::from(bytes),
        Err(error) => {
            let source = Source { file, text: "" };
            return vec![source.error(error.to_string(), None)];
        }
    };
    let text = rdf::decode(&bytes, None)
        .map(|decoded| decoded.text)
        .unwrap_or_default();
    let source = Source { file, text: &text };

    let outcome = Upload::new(bytes.clone(), None, rdf::DEFAULT_BASE)
        .map_err(RegistryError::from)
        .and_then(|upload| dry_run.register(upload));
    let receipt = match outcome {
        Ok(receipt) => receipt,
        Err(RegistryError::Rdf(error)) => {
            return vec![source.error(error.to_string(), error.position())];
        }
        Err(error) => return vec![source.error(error.to_string(), None)],
    };

    let mut findings = Vec::new();
    for warning in receipt.warnings {
        findings.push(source.warning(warning.code, warning.message));
    }
    if receipt.things.most_specific_kind().is_none() {
        let message = "it defines no module, capability or skill".to_owned();
        findings.push(source.warning("nothing-defined", message));
    }
    findings
}

/// A file that is being checked, with the text in which its findings are located.
struct Source<'a> {
    file: &'a Path,
    text: &'a str,
}

impl Source<'_> {
    /// Without a position, the finding points to the thing that the message names.
    fn error(&self, message: String, position: Option<Position>) -> Finding {
        let position = position.or_else(|| find_mention(self.text, &message));
        Finding {
            file: self.file.display().to_string(),
            line: position.map(|position| position.line),
            column: position.map(|position| position.column),
            severity: "error",
            code: None,
            message,
            excerpt: position.map(|position| position.excerpt(self.text)),
        }
    }

    fn warning(&self, code: &'static str, message: String) -> Finding {
        Finding {
            severity: "warning",
            code: Some(code),
            ..self.error(message, None)
        }
    }
}

/// Guesses where in the text a message belongs, since triples have no position.
///
/// The guess is a mention of the first IRI in the message. A mention in the first word of a line is
/// preferred, because the thing is most likely described there.
fn find_mention(text: &str, message: &str) -> Option<Position> {
    let (_, after_bracket) = message.split_once('<')?;
    let (iri, _) = after_bracket.split_once('>')?;
    let iri = Iri::from(iri);
    let name = iri.local_name();

    let offset = text
        .match_indices(name)
        .map(|(offset, _)| offset)
        .filter(|&offset| is_whole_local_name(text, offset, name.len()))
        .take(MAX_MENTIONS)
        .min_by_key(|&offset| follows_whitespace_in_line(text, offset))?;
    Some(Position::of_offset(text, offset))
}

/// Whether these bytes of the text follow a namespace, and are not the start of a longer name.
fn is_whole_local_name(text: &str, offset: usize, length: usize) -> bool {
    let is_name_character =
        |character: char| character.is_alphanumeric() || "_-".contains(character);
    let before = &text[..offset];
    let after = &text[offset + length..];
    before.ends_with([':', '#', '/']) && !after.starts_with(is_name_character)
}

fn follows_whitespace_in_line(text: &str, offset: usize) -> bool {
    let line_start = text[..offset].rsplit('\n').next().unwrap_or_default();
    line_start.contains(char::is_whitespace)
}

impl Finding {
    /// `file:line:column: severity: message [code]`, and below it the line with a caret.
    fn describe(&self) -> String {
        let position = match (self.line, self.column) {
            (Some(line), Some(column)) => format!(":{line}:{column}"),
            _ => String::new(),
        };
        let code = match self.code {
            Some(code) => format!(" [{code}]"),
            None => String::new(),
        };
        let headline = sanitize(&format!(
            "{}{position}: {}: {}{code}",
            self.file, self.severity, self.message
        ));

        let Some(Excerpt {
            line,
            before,
            after,
        }) = &self.excerpt
        else {
            return headline;
        };
        let indent = " ".repeat(before.chars().count());
        format!("{headline}\n{line:>6} | {before}{after}\n       | {indent}^")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_points_to_the_line_that_describes_its_first_iri() {
        let text = ":Mill :has :Saw .\n:SawBlade a :Tool .\n:Saw a :Skill .\n";
        let cases = [
            ("<urn:x#Saw> lacks <urn:x#Mill>", Some(3)),
            ("<urn:x#Tool> is odd", Some(2)),
            ("<urn:x#Drill> is missing", None),
            ("no IRI", None),
        ];
        for (message, line) in cases {
            let position = find_mention(text, message);
            assert_eq!(position.map(|position| position.line), line, "{message}");
        }
    }
}
