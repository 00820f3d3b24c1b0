//! Compares the answer to a query with the one that a suite expects.

use std::collections::BTreeMap;

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Graph, Literal, NamedNode, Term, Triple};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Parsed};

use super::manifest::{Node, Verdict, canonical, ensure};

/// The value of each variable that is bound.
type Row = BTreeMap<String, Term>;

pub struct Solutions(Vec<Row>);

#[derive(Clone, Copy)]
pub enum RowOrder {
    Compared,
    Ignored,
}

impl Solutions {
    /// The answer to an `ASK` becomes one row.
    pub fn parse(bytes: &[u8], format: QueryResultsFormat) -> Self {
        let parser = QueryResultsParser::from_format(format);
        let solutions = match parser.for_slice(bytes).unwrap() {
            Parsed::Solutions(solutions) => solutions,
            Parsed::Boolean(value) => {
                let row = Row::from([(String::new(), Literal::from(value).into())]);
                return Self(vec![row]);
            }
        };
        let mut rows = Vec::new();
        for solution in solutions {
            let mut row = Row::new();
            for (variable, value) in &solution.unwrap() {
                row.insert(variable.as_str().to_owned(), value.clone());
            }
            rows.push(row);
        }
        Self(rows)
    }

    /// Some cases give their expected rows in RDF, in the result-set vocabulary.
    pub fn described_in(graph: &Graph) -> Self {
        let mut rows = Vec::new();
        for solution in Node::everywhere(graph, "rs:solution") {
            let mut row = Row::new();
            for binding in solution.all("rs:binding") {
                let variable = binding.text_of("rs:variable").unwrap();
                row.insert(variable, binding.get("rs:value").unwrap().term);
            }
            rows.push(row);
        }
        Self(rows)
    }

    pub fn compare(&self, expected: &Self, order: RowOrder) -> Verdict {
        ensure(self.to_graph(order) == expected.to_graph(order), || {
            let finding = format!("{:?}, not {:?}", self.0, expected.0);
            finding.replace("http://www.w3.org/2001/XMLSchema", "")
        })
    }

    /// As a graph, rows compare equal whatever their blank nodes are called.
    fn to_graph(&self, order: RowOrder) -> Graph {
        let mut triples = Vec::new();
        for (index, row) in self.0.iter().enumerate() {
            let row_node = BlankNode::default();
            let mut add = |name: &str, value: Term| {
                let predicate = NamedNode::new_unchecked(format!("urn:{name}"));
                triples.push(Triple::new(row_node.clone(), predicate, value));
            };
            // This triple also makes a row without any binding count.
            let position = match order {
                RowOrder::Compared => index as u64,
                RowOrder::Ignored => 0,
            };
            add("#", Literal::from(position).into());
            for (variable, value) in row {
                add(variable, with_one_spelling(value));
            }
        }
        canonical(triples.into_iter())
    }
}

/// The suites spell computed numbers as their authors' engines did, such as `2.0` for `2`.
fn with_one_spelling(term: &Term) -> Term {
    if let Term::Literal(literal) = term
        && [xsd::DECIMAL, xsd::DOUBLE, xsd::FLOAT].contains(&literal.datatype())
        && let Ok(number) = literal.value().parse::<f64>()
    {
        return Literal::new_typed_literal(number.to_string(), literal.datatype()).into();
    }
    term.clone()
}
