//! The suites for SPARQL 1.1 queries, updates and result formats.

use oxrdf::Graph;
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use sparesults::QueryResultsFormat;

use super::manifest::{self, Node, Verdict, ensure, parse, read};
use super::solutions::{RowOrder, Solutions};
use crate::support::{Reply, TestApp};

#[test]
fn the_query_suite_passes_but_for_the_faults_of_the_engine() {
    // Oxigraph's own server fails these too. `docs/reference/sparql-protocols.md` says how.
    let exceptions = [
        "agg-groupconcat-04",
        "agg-groupconcat-06",
        "agg-empty-group-count-graph",
        "graph",
        "graph-minus",
        "bnode01",
        "zero_or_more_set_start",
        "zero_or_more_set_end",
        "zero_or_one_set_start",
        "zero_or_one_set_end",
    ];
    run("query", 300, &exceptions);
}

#[test]
fn every_case_of_the_update_suite_passes() {
    run("update", 150, &[]);
}

#[test]
fn every_case_of_the_results_suite_passes() {
    run("results", 10, &[]);
}

fn run(suite: &str, case_count: usize, exceptions: &[&str]) {
    let app = super::start();
    let manifest = format!("sparql11/manifest-sparql11-{suite}.ttl");
    manifest::run(&manifest, &|case| check(&app, case))
        .expect_at_least(case_count)
        .expect_failures(exceptions);
}

fn check(app: &TestApp, case: &Node<'_>) -> Verdict {
    app.update("DROP ALL").expect(204);
    let kind = case.get("rdf:type").unwrap().name();
    let action = case.get("mf:action").unwrap();
    if kind.contains("Syntax") {
        let reply = send(app, &action.text(), "*/*");
        let is_refused = reply.status == 400 && reply.json()["code"] == "invalid-sparql";
        let must_be_refused = kind.contains("Negative");
        return ensure(is_refused == must_be_refused && reply.status < 500, || {
            reply.text()
        });
    }

    load(app, &action);
    let result = case.get("mf:result").unwrap();
    match action.text_of("ut:request") {
        Some(update_file) => check_update(app, &update_file, &result),
        None => check_query(app, &action.text_of("qt:query").unwrap(), &result.text()),
    }
}

/// A graph of a case, and the file with its triples.
struct GraphFile {
    /// `None` for the default graph.
    name: Option<String>,
    file: String,
}

impl GraphFile {
    fn all_of(node: &Node<'_>) -> Vec<Self> {
        let mut graphs = Vec::new();
        for data in [node.all("qt:data"), node.all("ut:data")].concat() {
            graphs.push(Self {
                name: None,
                file: data.text(),
            });
        }
        for graph in [node.all("qt:graphData"), node.all("ut:graphData")].concat() {
            let file = graph.text_of("ut:graph").unwrap_or_else(|| graph.text());
            let name = graph.text_of("rdfs:label").unwrap_or_else(|| file.clone());
            graphs.push(Self {
                name: Some(name),
                file,
            });
        }
        graphs
    }

    /// A request of the Graph Store Protocol for this graph.
    fn request(&self, app: &TestApp, method: Method) -> RequestBuilder {
        let request = app.request(method, "/store");
        match &self.name {
            Some(name) => request.query(&[("graph", name)]),
            None => request.query(&[("default", "")]),
        }
    }
}

/// Stores the graphs that a case starts from.
pub fn load(app: &TestApp, node: &Node<'_>) {
    for graph in GraphFile::all_of(node) {
        let request = graph
            .request(app, Method::POST)
            .query(&[("base", &graph.file)]);
        let reply = Reply::from(request.body(read(&graph.file)));
        assert!(reply.status < 300, "{}", graph.file);
    }
}

/// Sends the query or update in this file.
fn send(app: &TestApp, file: &str, accept: &str) -> Reply {
    let media_type = if file.ends_with(".ru") {
        "application/sparql-update"
    } else {
        "application/sparql-query"
    };
    app.request(Method::POST, "/sparql")
        .query(&[("baseURI", file)])
        .header("content-type", media_type)
        .header("accept", accept)
        .body(read(file))
        .into()
}

fn check_update(app: &TestApp, update_file: &str, result: &Node<'_>) -> Verdict {
    let reply = send(app, update_file, "*/*");
    ensure(reply.status == 204, || reply.text())?;

    let mut triple_count = 0;
    for graph in GraphFile::all_of(result) {
        let expected = parse(&read(&graph.file), &graph.file);
        let reply = Reply::from(graph.request(app, Method::GET));
        let found = if reply.status == 404 {
            Graph::new()
        } else {
            parse(&reply.bytes, &graph.file)
        };
        ensure(found == expected, || {
            format!("{:?} holds {found}", graph.name)
        })?;
        triple_count += found.len();
    }

    // No other graph may hold anything.
    let size = app.get("/repositories/plain/size").text();
    ensure(size == triple_count.to_string(), || {
        format!("{size} triples, not {triple_count}")
    })
}

fn check_query(app: &TestApp, query_file: &str, result_file: &str) -> Verdict {
    let extension = result_file.rsplit('.').next().unwrap();
    let format = QueryResultsFormat::from_extension(extension);
    let accept = format.map_or("*/*", QueryResultsFormat::media_type);
    let reply = send(app, query_file, accept);
    ensure(reply.status == 200, || reply.text())?;

    let expected = read(result_file);
    match format {
        Some(QueryResultsFormat::Csv) => {
            ensure(csv_lines(&reply.bytes) == csv_lines(&expected), || {
                reply.text()
            })
        }
        Some(format) => {
            let found = Solutions::parse(&reply.bytes, format);
            found.compare(&Solutions::parse(&expected, format), row_order(query_file))
        }
        None if reply.header("content-type").starts_with("text/turtle") => {
            let found = parse(&reply.bytes, result_file);
            ensure(found == parse(&expected, result_file), || reply.text())
        }
        None => {
            let found = Solutions::parse(&reply.bytes, QueryResultsFormat::Json);
            let expected = Solutions::described_in(&parse(&expected, result_file));
            found.compare(&expected, RowOrder::Ignored)
        }
    }
}

/// Each line up to its first blank node, whose label the engine chooses.
fn csv_lines(bytes: &[u8]) -> Vec<String> {
    let text = String::from_utf8_lossy(bytes);
    text.lines()
        .map(|line| line.split("_:").next().unwrap().to_owned())
        .collect()
}

fn row_order(query_file: &str) -> RowOrder {
    let query = String::from_utf8_lossy(&read(query_file)).to_uppercase();
    let modifiers = query.rsplit('}').next().unwrap();
    if modifiers.contains("ORDER BY") {
        RowOrder::Compared
    } else {
        RowOrder::Ignored
    }
}
