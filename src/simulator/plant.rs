//! The files to simulate, read as the registry will read them.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use oxrdf::{Literal, Term};

use super::SimulatorError;
use crate::catalog::{Catalog, Skill, parse_base};
use crate::rdf::{self, Iri, Syntax};
use crate::sparql::Expression;
use crate::store::{Quad, TermId, Triple};
use crate::vocabulary::{Changes, InferredStore, namespace, term};

/// On an output: a SPARQL expression over the parameters' names and `?executions`.
const FORMULA: &str = "urn:skillgraph:simulator:formula";

pub struct Description {
    pub name: String,
    pub bytes: Bytes,
}

impl Description {
    pub(super) fn fault(&self, cause: impl ToString) -> SimulatorError {
        SimulatorError::Description {
            name: self.name.clone(),
            cause: cause.to_string(),
        }
    }
}

pub struct Plant {
    files: Vec<(Description, Vec<Triple>)>,
    inferred_store: InferredStore,
    catalog: Catalog,
}

impl Plant {
    pub fn read(descriptions: Vec<Description>) -> Result<Self, SimulatorError> {
        let mut inferred_store = InferredStore::with_ontology();
        let mut files = Vec::new();
        for file in descriptions {
            let parsed =
                rdf::parse(&file.bytes, None, rdf::DEFAULT_BASE).map_err(|e| file.fault(e))?;
            let triples = parsed
                .quads
                .into_iter()
                .map(|quad| inferred_store.store.intern_triple(quad.into()));
            let triples: Vec<_> = triples.collect();
            let quads = triples.iter().map(|&triple| Quad {
                graph: TermId::UNNAMED_GRAPH,
                triple,
            });
            let applied =
                inferred_store.apply(&[], &Vec::from_iter(quads), &mut Changes::default());
            applied.map_err(|error| file.fault(error))?;
            files.push((file, triples));
        }
        Ok(Self {
            files,
            catalog: Catalog::build(&inferred_store),
            inferred_store,
        })
    }

    /// The same plant with every base URL on this address. Each device keeps a path of its own.
    pub fn moved_to(self, address: SocketAddr) -> Result<Self, SimulatorError> {
        let store = &self.inferred_store.store;
        let mut numbers = BTreeMap::new();
        let mut moved = Vec::new();
        for (file, triples) in &self.files {
            let is_base = |triple: &Triple| {
                self.inferred_store
                    .with_consequences(*triple)
                    .iter()
                    .any(|t| t[1] == term::HAS_BASE)
            };
            let mut rewrite = |triple: &Triple| {
                let mut resolved = store.resolve_triple(*triple)?;
                if is_base(triple) {
                    let next = numbers.len() + 1;
                    let number = *numbers.entry(triple[0]).or_insert(next);
                    let base = store
                        .terms
                        .text(triple[2])
                        .and_then(|text| parse_base(text).ok());
                    let path = base.as_ref().map_or("/", |base| base.path());
                    let url = format!("http://{address}/{number}{path}");
                    resolved.object = Term::Literal(Literal::new_simple_literal(url));
                }
                Some(resolved)
            };
            let bytes = if triples.iter().any(is_base) {
                let rewritten: Vec<_> = triples.iter().filter_map(&mut rewrite).collect();
                let text = rdf::serialize(&rewritten, Syntax::Turtle, namespace::PREFIXES);
                text.map_err(|error| file.fault(error))?.into()
            } else {
                file.bytes.clone()
            };
            moved.push(Description {
                name: file.name.clone(),
                bytes,
            });
        }
        Self::read(moved)
    }

    pub fn descriptions(&self) -> impl Iterator<Item = &Description> {
        self.files.iter().map(|(description, _)| description)
    }

    pub fn bases(&self) -> Vec<&str> {
        let store = &self.inferred_store.store;
        let declarations = store.merge.matching([None, Some(term::HAS_BASE), None]);
        declarations
            .filter_map(|[_, _, base]| store.terms.text(base))
            .collect()
    }

    pub fn rest_skills(&self) -> impl Iterator<Item = &Arc<Skill>> {
        self.catalog
            .skills
            .values()
            .filter(|skill| skill.has_rest_endpoint())
    }

    pub fn other_skills(&self) -> Vec<Iri> {
        let others = self
            .catalog
            .skills
            .values()
            .filter(|skill| !skill.has_rest_endpoint());
        others.map(|skill| skill.iri.clone()).collect()
    }

    /// One place for each of the skill's outputs.
    pub fn formulas(&self, skill: &Skill) -> Result<Vec<Option<Expression>>, SimulatorError> {
        let store = &self.inferred_store.store;
        let text_of = |output: &Iri| {
            let node = match output.as_str().strip_prefix("_:") {
                Some(name) => store
                    .terms
                    .find(&oxrdf::BlankNode::new_unchecked(name).into()),
                None => store.terms.find_iri(output.as_str()),
            };
            store.terms.text(
                store
                    .merge
                    .objects(node?, store.terms.find_iri(FORMULA)?)
                    .next()?,
            )
        };
        let formulas = skill.outputs.iter().map(|output| {
            text_of(&output.iri)
                .map(Expression::parse)
                .transpose()
                .map_err(|error| {
                    let name = format!("the formula of <{}>", output.iri);
                    SimulatorError::Description {
                        name,
                        cause: error.to_string(),
                    }
                })
        });
        formulas.collect()
    }
}
