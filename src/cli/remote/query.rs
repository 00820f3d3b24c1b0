//! `skillgraph query`

use std::path::PathBuf;

use http::header::ACCEPT;
use http::{HeaderValue, Method};
use serde_json::Value;

use super::names::{self, Names};
use super::{Remote, assignment, field, items, read_text};
use crate::cli::{Failure, say, table};
use crate::outbound::Request;
use crate::repository::Kind;

#[derive(clap::Args)]
#[group(id = "query")]
pub struct Arguments {
    /// SPARQL, or the name of a question. Without any, the questions are listed
    text: Option<String>,
    /// The parameters of a question
    #[arg(value_name = "NAME=VALUE", value_parser = assignment)]
    parameters: Vec<(String, String)>,
    /// Read the SPARQL from this file; `-` is standard input
    #[arg(long, short, conflicts_with = "text")]
    file: Option<PathBuf>,
    /// Print CSV, with whole IRIs
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let text = arguments
        .file
        .as_deref()
        .map(read_text)
        .transpose()?
        .or(arguments.text);
    let mut request = match text {
        None => {
            let questions = remote.get(&["queries"]).await?;
            remote.show(&questions, || {
                table::of_fields(&questions, &["name", "description"])
            });
            return Ok(());
        }
        Some(name)
            if name
                .chars()
                .all(|sign| sign.is_ascii_lowercase() || sign == '-') =>
        {
            question(remote, &name, arguments.parameters).await?
        }
        Some(_) if !arguments.parameters.is_empty() => {
            return Err("only a named question takes parameters; put SPARQL in quotes".into());
        }
        Some(text) => Request {
            body: text.into(),
            ..remote.request(Method::POST, &["graph-operations", "queries"])
        },
    };
    let accepted = match (arguments.csv, remote.json) {
        (true, _) => "text/csv",
        (_, true) => "application/sparql-results+json, application/ld+json",
        _ => "application/sparql-results+json, text/turtle",
    };
    request
        .headers
        .insert(ACCEPT, HeaderValue::from_static(accepted));
    let body = remote.client.call(request).await?.body;
    match serde_json::from_slice::<Value>(&body) {
        Ok(answer) if !arguments.csv => remote.show(&answer, || solutions(&answer)),
        _ => say(String::from_utf8_lossy(&body).trim_end()),
    }
    Ok(())
}

async fn question(
    remote: &Remote,
    name: &str,
    parameters: Vec<(String, String)>,
) -> Result<Request, Failure> {
    let mut request = remote.request(Method::GET, &["queries", name]);
    for (parameter, mut value) in parameters {
        if !value.contains(':') {
            value = match Kind::MOST_SPECIFIC_FIRST
                .into_iter()
                .find(|kind| kind.to_string() == parameter)
            {
                Some(kind) => {
                    names::iri_of(&names::find(remote, &[kind], &value).await?.1).to_owned()
                }
                None => crate::planning::process_type(
                    &crate::vocabulary::InferredStore::with_ontology(),
                    &value,
                )?
                .to_string(),
            };
        }
        request
            .url
            .query_pairs_mut()
            .append_pair(&parameter, &value);
    }
    Ok(request)
}

fn solutions(answer: &Value) -> String {
    if let Some(truth) = answer["boolean"].as_bool() {
        return truth.to_string();
    }
    let (head, rows) = (
        Vec::from_iter(
            items(&answer["head"]["vars"])
                .iter()
                .filter_map(Value::as_str),
        ),
        items(&answer["results"]["bindings"]),
    );
    let terms = rows
        .iter()
        .flat_map(|row| head.iter().map(|name| &row[name]));
    let names = Names::among(
        terms
            .filter(|term| term["type"] == "uri")
            .map(|term| field(term, "value")),
    );
    let cell = |term: &Value| match field(term, "type") {
        "uri" => names.short(field(term, "value")),
        "bnode" => format!("_:{}", field(term, "value")),
        _ => field(term, "value").to_owned(),
    };
    table::with_head(
        &head,
        rows.iter()
            .map(|row| head.iter().map(|name| cell(&row[name])).collect()),
    )
}
