//! The SPARQL editor, with its table of results.

use std::sync::Arc;
use std::time::Instant;

use askama::Template;
use axum::extract::State;
use oxrdf::Term;
use serde::Deserialize;
use sparesults::QueryResultsFormat;

use super::download;
use super::page::{Page, Viewer};
use super::parts::Link;
use super::result_table::ResultTable;
use crate::http::App;
use crate::http::extract::{Form, Query};
use crate::http::problem::Problem;
use crate::rdf::Syntax;
use crate::registry::RepositorySnapshot;
use crate::sparql::{NAMED_QUERIES, NamedQuery, Operation, ResultFormats};

const MAX_SHOWN_ROWS: usize = 1_000;
/// The named query that the editor starts with.
const DEFAULT_EXAMPLE: &str = "skill-states";

/// The query string of the editor, and the fields of its form.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct QueryForm {
    /// The named query to put into the editor.
    example: String,
    /// The SPARQL to run.
    query: String,
    /// The format of a download. Empty shows the results on the page.
    download: String,
}

#[derive(Default, Template)]
#[template(path = "query.html")]
struct Editor {
    query: String,
    /// Why the query has failed. Empty if it has not.
    refusal: String,
    /// Empty while there are no results to show.
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// How many rows the answer has, shown or not.
    total: usize,
    milliseconds: u128,
}

enum Cell {
    Link(Link),
    Text {
        text: String,
        /// The language or the datatype of a literal.
        tooltip: String,
    },
}

/// Shows the editor with an example in it.
pub async fn show(viewer: Viewer, Query(form): Query<QueryForm>) -> Page {
    let example = NamedQuery::find(&form.example).or(NamedQuery::find(DEFAULT_EXAMPLE));
    let editor = Editor {
        query: example.map(commented_text).unwrap_or_default(),
        ..Editor::default()
    };
    viewer.page("Query", "Query", editor)
}

/// Runs the query, and replies with the editor and its results, or with a download.
pub async fn run(State(app): State<App>, viewer: Viewer, Form(form): Form<QueryForm>) -> Page {
    let snapshot = app.registry.selected()?;
    let started = Instant::now();
    let formats = ResultFormats {
        solutions: QueryResultsFormat::Json,
        graph: Syntax::Turtle,
    };
    let operation = Operation::new(form.query.clone());
    let outcome = app
        .registry
        .query(Arc::clone(&snapshot), operation, formats)
        .await;
    let mut editor = Editor {
        query: form.query,
        milliseconds: started.elapsed().as_millis(),
        ..Editor::default()
    };

    // Parsing and rendering a large answer takes a while.
    tokio::task::block_in_place(|| {
        match outcome {
            Ok(answer) if !form.download.is_empty() => {
                return Ok(download::reply(answer, &form.download)?);
            }
            Ok(answer) => editor.set_results(&snapshot, ResultTable::parse(&answer)?),
            Err(error) => editor.refusal = Problem::from(error).detail().to_owned(),
        }
        viewer.page("Query", "Query", editor)
    })
}

/// A named query, below comments that say what it asks and how to narrow it.
fn commented_text(example: &NamedQuery) -> String {
    let hints: String = example
        .parameters()
        .map(|(name, meaning)| {
            format!("# Put an IRI in place of ?{name} to ask about {meaning} only.\n")
        })
        .collect();
    format!("# {}\n{hints}{}", example.description(), example.text())
}

impl Editor {
    fn set_results(&mut self, snapshot: &RepositorySnapshot, table: ResultTable) {
        self.header = table.header;
        self.total = table.rows.len();
        for row in table.rows.iter().take(MAX_SHOWN_ROWS) {
            let cells = row.iter().map(|term| Cell::new(snapshot, term.as_ref()));
            self.rows.push(cells.collect());
        }
    }
}

impl Cell {
    fn new(snapshot: &RepositorySnapshot, term: Option<&Term>) -> Self {
        match term {
            Some(Term::NamedNode(node)) => Self::Link(Link::new(snapshot, &node.as_str().into())),
            Some(Term::Literal(literal)) => {
                let tooltip = literal.language().unwrap_or(literal.datatype().as_str());
                Self::Text {
                    text: literal.value().to_owned(),
                    tooltip: tooltip.to_owned(),
                }
            }
            blank_or_unbound => Self::Text {
                text: blank_or_unbound.map(Term::to_string).unwrap_or_default(),
                tooltip: String::new(),
            },
        }
    }
}
