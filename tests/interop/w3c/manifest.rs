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

/// Parses a file into a graph whose blank nodes have canonical names, so that two can be compared.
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

/// The outcome of one case. The error says what was found.
pub type Verdict = Result<(), String>;

#[derive(Default)]
pub struct SuiteResult {
    case_count: usize,
    failures: Vec<Failure>,
}

#[derive(Debug)]
struct Failure {
    case_name: String,
    #[expect(dead_code, reason = "it is only printed")]
    finding: String,
}

/// Calls `check` with each case of a manifest, and of the manifests that it includes.
pub fn run(path: &str, check: &dyn Fn(&Node<'_>) -> Verdict) -> SuiteResult {
    let iri = format!("{ROOT}{path}");
    let graph = parse(&read(&iri), &iri);
    let members_of = |predicate| -> Vec<_> {
        let lists = Node::everywhere(&graph, predicate);
        lists.iter().flat_map(Node::members).collect()
    };

    let mut result = SuiteResult::default();
    for case in members_of("mf:entries") {
        result.case_count += 1;
        if let Err(finding) = check(&case) {
            result.failures.push(Failure {
                case_name: case.name(),
                finding,
            });
        }
    }
    for manifest in members_of("mf:include") {
        let included = run(&manifest.text()[ROOT.len()..], check);
        result.case_count += included.case_count;
        result.failures.extend(included.failures);
    }
    result
}

impl SuiteResult {
    /// Guards against a manifest that was read only in part.
    #[track_caller]
    pub fn expect_at_least(self, case_count: usize) -> Self {
        assert!(
            self.case_count >= case_count,
            "only {} cases",
            self.case_count
        );
        self
    }

    /// Exactly the listed cases must fail, so an exception that is no longer needed shows too.
    #[track_caller]
    pub fn expect_failures(self, exceptions: &[&str]) {
        let is_expected = |failure: &Failure| exceptions.contains(&failure.case_name.as_str());
        assert!(
            self.failures.iter().all(is_expected),
            "{:#?}",
            self.failures
        );
        assert_eq!(
            self.failures.len(),
            exceptions.len(),
            "{:#?}",
            self.failures
        );
    }
}

pub fn ensure(holds: bool, finding: impl FnOnce() -> String) -> Verdict {
    const MAX_FINDING_CHARS: usize = 600;

    if holds {
        Ok(())
    } else {
        Err(finding().chars().take(MAX_FINDING_CHARS).collect())
    }
}

/// Turns a name such as `mf:action` into its IRI.
fn expand(name: &str) -> NamedNode {
    let (prefix, local) = name.split_once(':').unwrap();
    let (_, namespace) = PREFIXES.iter().find(|(known, _)| *known == prefix).unwrap();
    NamedNode::new_unchecked(format!("{namespace}{local}"))
}
