//! Reads the manifests of the W3C suites, and the files that they name.

use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::{Graph, NamedNode, NamedOrBlankNode, Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};

use crate::read_shared;

const PREFIXES: [(&str, &str); 8] = [
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    (
        "mf",
        "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#",
    ),
    (
        "qt",
        "http://www.w3.org/2001/sw/DataAccess/tests/test-query#",
    ),
    (
        "rs",
        "http://www.w3.org/2001/sw/DataAccess/tests/result-set#",
    ),
    ("ut", "http://www.w3.org/2009/sparql/tests/test-update#"),
    ("ht", "http://www.w3.org/2011/http#"),
    ("cnt", "http://www.w3.org/2011/content#"),
];

/// Where the suites are published. Some expected results hold IRIs that begin with it.
pub const ROOT: &str = "https://w3c.github.io/rdf-tests/rdf/rdf11/";

pub fn read(iri: &str) -> Vec<u8> {
    read_shared(&format!("w3c/{}", &iri[ROOT.len()..]))
}

/// Ready to be compared with another.
pub fn parse(bytes: &[u8], base: &str) -> Graph {
    let format = if base.ends_with(".rdf") && bytes.starts_with(b"<?") {
        RdfFormat::RdfXml
    } else {
        RdfFormat::Turtle
    };
    let parser = RdfParser::from_format(format).with_base_iri(base).unwrap();
    canonical(
        parser
            .for_slice(bytes)
            .map(|quad| Triple::from(quad.unwrap())),
    )
}

pub fn canonical(triples: impl Iterator<Item = Triple>) -> Graph {
    let mut graph: Graph = triples.collect();
    graph.canonicalize(CanonicalizationAlgorithm::Unstable);
    graph
}

/// A term of a graph, from which its links can be followed by names such as `mf:action`.
#[derive(Clone)]
pub struct Node<'a> {
    graph: &'a Graph,
    pub term: Term,
}

impl<'a> Node<'a> {
    /// The objects of a predicate, whatever their subjects.
    pub fn everywhere(graph: &'a Graph, predicate: &str) -> Vec<Self> {
        let triples = graph
            .triples_for_predicate(&expand(predicate))
            .map(|triple| triple.object.into_owned())
            .collect::<Vec<_>>();
        triples
            .into_iter()
            .map(|term| Self { graph, term })
            .collect()
    }

    pub fn all(&self, predicate: &str) -> Vec<Self> {
        let Ok(subject) = NamedOrBlankNode::try_from(self.term.clone()) else {
            return Vec::new();
        };
        let objects = self
            .graph
            .objects_for_subject_predicate(&subject, &expand(predicate));
        objects
            .map(|term| Self {
                graph: self.graph,
                term: term.into_owned(),
            })
            .collect()
    }

    pub fn get(&self, predicate: &str) -> Option<Self> {
        self.all(predicate).pop()
    }

    pub fn text_of(&self, predicate: &str) -> Option<String> {
        self.get(predicate).map(|node| node.text())
    }

    pub fn text(&self) -> String {
        match &self.term {
            Term::NamedNode(node) => node.as_str().to_owned(),
            Term::BlankNode(node) => node.as_str().to_owned(),
            Term::Literal(literal) => literal.value().to_owned(),
        }
    }

    /// What follows the last `#`.
    pub fn name(&self) -> String {
        self.text().rsplit('#').next().unwrap().to_owned()
    }

    pub fn members(&self) -> Vec<Self> {
        let cells = std::iter::successors(Some(self.clone()), |cell| cell.get("rdf:rest"));
        cells.filter_map(|cell| cell.get("rdf:first")).collect()
    }
}

/// Calls `check` with each case of a manifest and of those that it includes. Returns the number
/// of cases, and the names of those that failed with their complaints.
pub fn run(
    path: &str,
    check: &mut dyn FnMut(&Node<'_>) -> Result<(), String>,
) -> (usize, Vec<(String, String)>) {
    let iri = format!("{ROOT}{path}");
    let graph = parse(&read(&iri), &iri);
    let list = |predicate| {
        Node::everywhere(&graph, predicate)
            .iter()
            .flat_map(Node::members)
            .collect::<Vec<_>>()
    };
    let cases = list("mf:entries");
    let mut total = cases.len();
    let mut failures: Vec<_> = cases
        .iter()
        .filter_map(|case| Some((case.name(), check(case).err()?)))
        .collect();
    for included in list("mf:include") {
        let (count, failed) = run(&included.text()[ROOT.len()..], check);
        total += count;
        failures.extend(failed);
    }
    (total, failures)
}

/// Exactly the listed cases fail, so an exception that is no longer needed shows too.
#[track_caller]
pub fn expect_failures(
    (total, failures): (usize, Vec<(String, String)>),
    at_least: usize,
    exceptions: &[&str],
) {
    let unexpected: Vec<_> = failures
        .iter()
        .filter(|(name, _)| !exceptions.contains(&name.as_str()))
        .collect();
    assert!(unexpected.is_empty(), "{unexpected:#?}");
    assert_eq!(failures.len(), exceptions.len(), "{failures:#?}");
    assert!(total >= at_least, "only {total} cases");
}

pub fn ensure(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), String> {
    if holds {
        Ok(())
    } else {
        Err(complaint().chars().take(600).collect())
    }
}

fn expand(name: &str) -> NamedNode {
    let (prefix, local) = name.split_once(':').unwrap();
    let (_, namespace) = PREFIXES.iter().find(|(known, _)| *known == prefix).unwrap();
    NamedNode::new_unchecked(format!("{namespace}{local}"))
}
