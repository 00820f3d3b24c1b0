//! `skillgraph query`: sends SPARQL, or asks one of the registry's named queries. The help calls
//! those "questions".

use std::path::PathBuf;

use http::header::ACCEPT;
use http::{HeaderValue, Method};
use serde_json::Value;

use super::api::Remote;
use super::json::{items, str_field};
use super::names::{self, ShortNames};
use super::values::{Assignment, parse_assignment};
use crate::cli::failure::Failure;
use crate::cli::files::read_text;
use crate::cli::table;
use crate::cli::terminal::print_line;
use crate::outbound::Request;
use crate::planning;
use crate::repository::ThingKind;
use crate::vocabulary::InferredStore;

#[derive(clap::Args)]
#[group(id = "query")]
pub struct Arguments {
    /// SPARQL, or the name of a question. Without any, the questions are listed
    text: Option<String>,
    /// The parameters of a question
    #[arg(value_name = "NAME=VALUE", value_parser = parse_assignment)]
    parameters: Vec<Assignment>,
    /// Read the SPARQL from this file; `-` is standard input
    #[arg(long, short, conflicts_with = "text")]
    file: Option<PathBuf>,
    /// Print CSV, with whole IRIs
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let text = match (&arguments.file, arguments.text) {
        (Some(file), _) => read_text(file)?,
        (None, Some(text)) => text,
        (None, None) => return list_named_queries(remote).await,
    };
    let mut request = if is_query_name(&text) {
        named_query_request(remote, &text, &arguments.parameters).await?
    } else if arguments.parameters.is_empty() {
        sparql_request(remote, text)
    } else {
        return Err("only a named question takes parameters; put SPARQL in quotes".into());
    };

    let media_types = if arguments.csv {
        "text/csv"
    } else if remote.json {
        "application/sparql-results+json, application/ld+json"
    } else {
        "application/sparql-results+json, text/turtle"
    };
    let accept = HeaderValue::from_static(media_types);
    request.headers.insert(ACCEPT, accept);

    let body = remote.client.call(request).await?.body;
    match serde_json::from_slice::<Value>(&body) {
        Ok(results) if !arguments.csv => remote.print_result(&results, || render(&results)),
        // CSV and Turtle are printed as they come.
        _ => print_line(String::from_utf8_lossy(&body).trim_end()),
    }
    Ok(())
}

async fn list_named_queries(remote: &Remote) -> Result<(), Failure> {
    let queries = remote.get(&["queries"]).await?;
    remote.print_result(&queries, || {
        table::render_objects(&queries, &["name", "description"])
    });
    Ok(())
}

/// A name looks like `idle-skills`, and no SPARQL query does.
fn is_query_name(text: &str) -> bool {
    text.chars()
        .all(|character| character.is_ascii_lowercase() || character == '-')
}

fn sparql_request(remote: &Remote, sparql: String) -> Request {
    let mut request = remote.request(Method::POST, &["graph-operations", "queries"]);
    request.body = sparql.into();
    request
}

async fn named_query_request(
    remote: &Remote,
    name: &str,
    parameters: &[Assignment],
) -> Result<Request, Failure> {
    let mut request = remote.request(Method::GET, &["queries", name]);
    for parameter in parameters {
        let iri = resolve_iri(remote, parameter).await?;
        let mut query_string = request.url.query_pairs_mut();
        query_string.append_pair(&parameter.name, &iri);
    }
    Ok(request)
}

/// The IRI that a parameter's value stands for. A parameter called `module`, `capability` or
/// `skill` takes the short name of such a thing, and any other takes the name of a process type.
async fn resolve_iri(remote: &Remote, parameter: &Assignment) -> Result<String, Failure> {
    let Assignment { name, text } = parameter;
    let is_iri = text.contains(':');
    if is_iri {
        return Ok(text.clone());
    }
    for kind in ThingKind::MOST_SPECIFIC_FIRST {
        if kind.to_string() == *name {
            let thing = names::find(remote, &[kind], text).await?;
            return Ok(thing.iri().to_owned());
        }
    }
    let process_type = planning::process_type(&InferredStore::with_ontology(), text)?;
    Ok(process_type.to_string())
}

/// Renders SPARQL results in JSON: the answer to ASK, or the table of SELECT.
fn render(results: &Value) -> String {
    if let Some(answer) = results["boolean"].as_bool() {
        return answer.to_string();
    }
    let variables: Vec<&str> = items(&results["head"]["vars"])
        .iter()
        .filter_map(Value::as_str)
        .collect();
    let solutions = items(&results["results"]["bindings"]);

    let iris = solutions
        .iter()
        .flat_map(|solution| variables.iter().map(|variable| &solution[variable]))
        .filter(|term| term["type"] == "uri")
        .map(|term| str_field(term, "value"));
    let names = ShortNames::among(iris);

    let rows = solutions.iter().map(|solution| {
        let terms = variables.iter().map(|variable| &solution[variable]);
        terms.map(|term| render_term(term, &names)).collect()
    });
    table::render(&variables, rows)
}

fn render_term(term: &Value, names: &ShortNames<'_>) -> String {
    let value = str_field(term, "value");
    match str_field(term, "type") {
        "uri" => names.shorten(value),
        "bnode" => format!("_:{value}"),
        _ => value.to_owned(),
    }
}
