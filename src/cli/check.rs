//! `skillgraph check`

use std::path::{Path, PathBuf};

use bytes::Bytes;
use serde::Serialize;

use super::{Ending, Failure, files, read_input, say, table};
use crate::rdf::{self, Excerpt, Iri, Position};
use crate::registry::{DryRun, RegistryError};
use crate::repository::Upload;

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

#[derive(Serialize)]
struct Finding {
    file: String,
    line: Option<u64>,
    column: Option<u64>,
    severity: &'static str,
    /// Of a warning.
    code: Option<&'static str>,
    message: String,
    #[serde(skip)]
    excerpt: Option<Excerpt>,
}

pub fn run(
    Arguments {
        paths,
        deny_warnings,
        json,
    }: Arguments,
) -> Result<(), Failure> {
    let (files, mut rehearsal) = (files::descriptions(&paths)?, DryRun::new());
    let findings = Vec::from_iter(files.iter().flat_map(|file| check(&mut rehearsal, file)));
    let warnings = findings
        .iter()
        .filter(|finding| finding.code.is_some())
        .count();
    let errors = findings.len() - warnings;
    if json {
        say(&serde_json::to_string_pretty(&findings)?);
    } else {
        findings.iter().for_each(|finding| say(&finding.describe()));
        say(&format!(
            "files: {}, errors: {errors}, warnings: {warnings}",
            files.len()
        ));
    }
    Ending::unless(errors == 0 && !(deny_warnings && warnings > 0))
}

fn check(rehearsal: &mut DryRun, file: &Path) -> Vec<Finding> {
    let read = read_input(file).map(Bytes::from);
    let bytes = read.as_ref().cloned().unwrap_or_default();
    let text = rdf::decode(&bytes, None)
        .map(|decoded| decoded.text)
        .unwrap_or_default();
    let finding = |code: Option<&'static str>, message: String, position: Option<Position>| {
        let position = position.or_else(|| mention(&text, &message));
        let (line, column) = position.map(|at| (at.line, at.column)).unzip();
        let (severity, excerpt) = (
            if code.is_some() { "warning" } else { "error" },
            position.map(|at| at.excerpt(&text)),
        );
        Finding {
            file: file.display().to_string(),
            line,
            column,
            severity,
            code,
            message,
            excerpt,
        }
    };
    if let Err(error) = read {
        return vec![finding(None, error.to_string(), None)];
    }
    let upload = Upload::new(bytes.clone(), None, rdf::DEFAULT_BASE).map_err(RegistryError::from);
    match upload.and_then(|upload| rehearsal.register(upload)) {
        Ok(receipt) => {
            let is_empty = receipt.things.most_specific_kind().is_none();
            let nothing = is_empty.then(|| {
                finding(
                    Some("nothing-defined"),
                    "it defines no module, capability or skill".to_owned(),
                    None,
                )
            });
            receipt
                .warnings
                .into_iter()
                .map(|one| finding(Some(one.code), one.message, None))
                .chain(nothing)
                .collect()
        }
        Err(RegistryError::Rdf(error)) => vec![finding(None, error.to_string(), error.position())],
        Err(error) => vec![finding(None, error.to_string(), None)],
    }
}

/// Triples have no place in the text, so this looks for the name of the first IRI in the message.
/// Where it begins a line, the thing is most likely described.
fn mention(text: &str, message: &str) -> Option<Position> {
    let iri = Iri::from(message.split_once('<')?.1.split_once('>')?.0);
    let (name, is_within_a_name) = (iri.local_name(), |sign: char| {
        sign.is_alphanumeric() || "_-".contains(sign)
    });
    let places = text.match_indices(name).map(|(at, _)| at).filter(|at| {
        text[..*at].ends_with([':', '#', '/'])
            && !text[at + name.len()..].starts_with(is_within_a_name)
    });
    let is_indented = |at: &usize| {
        text[..*at]
            .rsplit('\n')
            .next()
            .is_some_and(|start| start.contains(char::is_whitespace))
    };
    Some(Position::of_offset(
        text,
        places.take(1_000).min_by_key(is_indented)?,
    ))
}

impl Finding {
    fn describe(&self) -> String {
        let place = self
            .line
            .zip(self.column)
            .map(|(line, column)| format!(":{line}:{column}"))
            .unwrap_or_default();
        let code = self
            .code
            .map(|code| format!(" [{code}]"))
            .unwrap_or_default();
        let head = table::tame(&format!(
            "{}{place}: {}: {}{code}",
            self.file, self.severity, self.message
        ));
        match &self.excerpt {
            Some(Excerpt {
                line,
                before,
                after,
            }) => format!(
                "{head}\n{line:>6} | {before}{after}\n       | {}^",
                " ".repeat(before.chars().count())
            ),
            None => head,
        }
    }
}
