//! The SPARQL editor, with its table of results.

use std::sync::Arc;
use std::time::Instant;

use askama::Template;
use axum::extract::State;
use oxrdf::Term;
use serde::Deserialize;
use sparesults::QueryResultsFormat;

use super::download::{self, Table};
use super::page::{Page, Viewer};
use super::parts::Link;
use crate::http::App;
use crate::http::extract::{Form, Query};
use crate::http::problem::Problem;
use crate::rdf::Syntax;
use crate::registry::RepositorySnapshot;
use crate::sparql::{NAMED_QUERIES, NamedQuery, Operation, ResultFormats};

const MOST_ROWS: usize = 1_000;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Question {
    example: String,
    query: String,
    download: String,
}

#[derive(Default, Template)]
#[template(path = "query.html")]
struct Editor {
    query: String,
    refusal: String,
    head: Vec<String>,
    rows: Vec<Vec<Cell>>,
    total: usize,
    milliseconds: u128,
}

enum Cell {
    Link(Link),
    /// With its language or its datatype.
    Text(String, String),
}

pub async fn edit(viewer: Viewer, Query(question): Query<Question>) -> Page {
    let example = NamedQuery::find(&question.example).or(NamedQuery::find("skill-states"));
    let text = |example: &NamedQuery| {
        let hints = example.parameters().map(|(name, meaning)| {
            format!("# Put an IRI in place of ?{name} to ask about {meaning} only.\n")
        });
        format!(
            "# {}\n{}{}",
            example.description(),
            String::from_iter(hints),
            example.text()
        )
    };
    viewer.page(
        "Query",
        "Query",
        Editor {
            query: example.map(text).unwrap_or_default(),
            ..Editor::default()
        },
    )
}

pub async fn ask(State(app): State<App>, viewer: Viewer, Form(question): Form<Question>) -> Page {
    let (snapshot, begun) = (app.registry.selected()?, Instant::now());
    let formats = ResultFormats {
        solutions: QueryResultsFormat::Json,
        graph: Syntax::Turtle,
    };
    let answer = app
        .registry
        .query(
            Arc::clone(&snapshot),
            Operation::new(question.query.clone()),
            formats,
        )
        .await;
    let editor = Editor {
        query: question.query,
        milliseconds: begun.elapsed().as_millis(),
        ..Editor::default()
    };
    tokio::task::block_in_place(|| match (answer, question.download.as_str()) {
        (Err(error), _) => viewer.page(
            "Query",
            "Query",
            Editor {
                refusal: Problem::from(error).detail().to_owned(),
                ..editor
            },
        ),
        (Ok(answer), "") => {
            let Table { head, rows } = Table::read(&answer)?;
            let shown = rows.iter().take(MOST_ROWS).map(|row| {
                row.iter()
                    .map(|term| cell(&snapshot, term.as_ref()))
                    .collect()
            });
            viewer.page(
                "Query",
                "Query",
                Editor {
                    head,
                    total: rows.len(),
                    rows: shown.collect(),
                    ..editor
                },
            )
        }
        (Ok(answer), format) => Ok(download::reply(answer, format)?),
    })
}

fn cell(snapshot: &RepositorySnapshot, term: Option<&Term>) -> Cell {
    match term {
        Some(Term::NamedNode(node)) => Cell::Link(Link::new(snapshot, &node.as_str().into())),
        Some(Term::Literal(text)) => Cell::Text(
            text.value().to_owned(),
            text.language()
                .unwrap_or(text.datatype().as_str())
                .to_owned(),
        ),
        other => Cell::Text(
            other.map(Term::to_string).unwrap_or_default(),
            String::new(),
        ),
    }
}
