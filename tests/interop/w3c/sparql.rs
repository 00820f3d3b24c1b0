//! SPARQL 1.1 queries, updates and result formats.

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Graph, Literal, NamedNode, Term, Triple};
use reqwest::Method;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Parsed};

use super::manifest::{self, Node, canonical, ensure, expect_failures, parse, read};
use crate::support::{Reply, TestApp};

type Row = Vec<(String, Term)>;

#[test]
fn query_suite() {
    // The engine's faults: Oxigraph's own server fails these too. docs/sparql-protocols.md says how.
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
fn update_suite() {
    run("update", 150, &[]);
}

#[test]
fn results_suite() {
    run("results", 10, &[]);
}

fn run(suite: &str, at_least: usize, exceptions: &[&str]) {
    let app = super::start();
    let outcome = manifest::run(
        &format!("sparql11/manifest-sparql11-{suite}.ttl"),
        &mut |case| check(&app, case),
    );
    expect_failures(outcome, at_least, exceptions);
}

fn check(app: &TestApp, case: &Node<'_>) -> Result<(), String> {
    app.update("DROP ALL").expect(204);
    let (kind, action) = (
        case.get("rdf:type").unwrap().name(),
        case.get("mf:action").unwrap(),
    );
    if kind.contains("Syntax") {
        let reply = send(app, &action.text(), "*/*");
        let is_invalid = reply.status == 400 && reply.json()["code"] == "invalid-sparql";
        return ensure(
            is_invalid == kind.contains("Negative") && reply.status < 500,
            || reply.text(),
        );
    }
    load(app, &action);
    match action.text_of("ut:request") {
        Some(request) => check_update(app, &request, &case.get("mf:result").unwrap()),
        None => check_query(
            app,
            &action.text_of("qt:query").unwrap(),
            &case.text_of("mf:result").unwrap(),
        ),
    }
}

/// The graph's name, or `None` for the default graph, and its file.
fn graphs(node: &Node<'_>) -> Vec<(Option<String>, String)> {
    let default = ["qt:data", "ut:data"]
        .iter()
        .flat_map(|link| node.all(link))
        .map(|file| (None, file.text()));
    let named = ["qt:graphData", "ut:graphData"]
        .iter()
        .flat_map(|link| node.all(link))
        .map(|graph| {
            let file = graph.text_of("ut:graph").unwrap_or_else(|| graph.text());
            (graph.text_of("rdfs:label").or(Some(file.clone())), file)
        });
    default.chain(named).collect()
}

fn address(name: &Option<String>) -> [(&str, &str); 1] {
    [name
        .as_deref()
        .map_or(("default", ""), |name| ("graph", name))]
}

pub fn load(app: &TestApp, node: &Node<'_>) {
    for (name, file) in graphs(node) {
        let request = app
            .request(Method::POST, "/store")
            .query(&address(&name))
            .query(&[("base", &file)]);
        assert!(
            Reply::from(request.body(read(&file))).status < 300,
            "{file}"
        );
    }
}

fn send(app: &TestApp, file: &str, accept: &str) -> Reply {
    let label = if file.ends_with(".ru") {
        "application/sparql-update"
    } else {
        "application/sparql-query"
    };
    let request = app
        .request(Method::POST, "/sparql")
        .query(&[("baseURI", file)]);
    request
        .header("content-type", label)
        .header("accept", accept)
        .body(read(file))
        .into()
}

fn check_update(app: &TestApp, request: &str, result: &Node<'_>) -> Result<(), String> {
    let reply = send(app, request, "*/*");
    ensure(reply.status == 204, || reply.text())?;
    let mut triples = 0;
    for (name, file) in graphs(result) {
        let expected = parse(&read(&file), &file);
        let reply = Reply::from(app.request(Method::GET, "/store").query(&address(&name)));
        let found = if reply.status == 404 {
            Graph::new()
        } else {
            parse(&reply.bytes, &file)
        };
        ensure(found == expected, || format!("{name:?} holds {found}"))?;
        triples += found.len();
    }
    let size = app.get("/repositories/plain/size").text();
    ensure(size == triples.to_string(), || {
        format!("{size} triples, not {triples}")
    })
}

fn check_query(app: &TestApp, query: &str, result: &str) -> Result<(), String> {
    let format = QueryResultsFormat::from_extension(result.rsplit('.').next().unwrap());
    let reply = send(
        app,
        query,
        format.map_or("*/*", QueryResultsFormat::media_type),
    );
    ensure(reply.status == 200, || reply.text())?;
    let is_ordered = String::from_utf8_lossy(&read(query))
        .to_uppercase()
        .rsplit('}')
        .next()
        .unwrap()
        .contains("ORDER BY");
    let (found, expected) = match format {
        Some(QueryResultsFormat::Csv) => {
            let lines = |text: &str| {
                text.lines()
                    .map(|line| line.split("_:").next().unwrap().to_owned())
                    .collect::<Vec<_>>()
            };
            return ensure(
                lines(&reply.text()) == lines(&String::from_utf8_lossy(&read(result))),
                || reply.text(),
            );
        }
        Some(format) => (rows(&reply.bytes, format), rows(&read(result), format)),
        None if reply.header("content-type").starts_with("text/turtle") => {
            return ensure(
                parse(&reply.bytes, result) == parse(&read(result), result),
                || reply.text(),
            );
        }
        None => (
            rows(&reply.bytes, QueryResultsFormat::Json),
            rows_in_rdf(&parse(&read(result), result)),
        ),
    };
    let is_ordered = is_ordered && format.is_some();
    ensure(
        as_graph(&found, is_ordered) == as_graph(&expected, is_ordered),
        || format!("{found:?}, not {expected:?}").replace("http://www.w3.org/2001/XMLSchema", ""),
    )
}

fn rows(bytes: &[u8], format: QueryResultsFormat) -> Vec<Row> {
    match QueryResultsParser::from_format(format)
        .for_slice(bytes)
        .unwrap()
    {
        Parsed::Boolean(value) => vec![vec![(String::new(), Literal::from(value).into())]],
        Parsed::Solutions(rows) => {
            let row = |row: sparesults::QuerySolution| {
                row.iter()
                    .map(|(name, value)| (name.as_str().to_owned(), value.clone()))
                    .collect()
            };
            rows.map(|found| row(found.unwrap())).collect()
        }
    }
}

fn rows_in_rdf(graph: &Graph) -> Vec<Row> {
    let binding = |binding: &Node<'_>| {
        (
            binding.text_of("rs:variable").unwrap(),
            binding.get("rs:value").unwrap().term,
        )
    };
    let solutions = Node::everywhere(graph, "rs:solution");
    solutions
        .iter()
        .map(|solution| solution.all("rs:binding").iter().map(binding).collect())
        .collect()
}

/// As a graph, rows compare whatever their blank nodes are called.
fn as_graph(rows: &[Row], is_ordered: bool) -> Graph {
    let triples = rows.iter().enumerate().flat_map(|(place, row)| {
        let node = BlankNode::default();
        let place = (
            "#".to_owned(),
            Literal::from(if is_ordered { place as u64 } else { 0 }).into(),
        );
        row.iter()
            .cloned()
            .chain([place])
            .map(move |(name, value)| {
                Triple::new(
                    node.clone(),
                    NamedNode::new_unchecked(format!("urn:{name}")),
                    by_value(value),
                )
            })
    });
    canonical(triples)
}

/// The suites spell computed numbers as their authors' engines did: `2.0` and `2`, `1e0` and `1.0E0`.
fn by_value(term: Term) -> Term {
    match &term {
        Term::Literal(literal)
            if [xsd::DECIMAL, xsd::DOUBLE, xsd::FLOAT].contains(&literal.datatype()) =>
        {
            let number = literal.value().parse::<f64>();
            number.map_or(term.clone(), |number| {
                Literal::new_typed_literal(number.to_string(), literal.datatype()).into()
            })
        }
        _ => term,
    }
}
