//! The descriptions to simulate, read with the same inference and catalog as the registry uses.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use oxrdf::{BlankNode, Literal, Term};

use super::error::SimulatorError;
use crate::catalog::{Catalog, Skill, parse_base};
use crate::rdf::{self, Iri, Syntax};
use crate::sparql::Expression;
use crate::store::{Quad, TermId, Triple};
use crate::vocabulary::{Changes, InferredStore, namespace, term};

/// The property that says how to compute an output. Its value is a SPARQL expression over the
/// parameters' names and `?executions`.
const FORMULA: &str = "urn:skillgraph:simulator:formula";

/// An RDF file that describes devices.
pub struct Description {
    /// What messages call the file.
    pub name: String,
    pub bytes: Bytes,
}

impl Description {
    pub(super) fn error(&self, cause: impl ToString) -> SimulatorError {
        SimulatorError::Description {
            name: self.name.clone(),
            cause: cause.to_string(),
        }
    }
}

/// All descriptions of a simulation, and the skills that they define together.
pub struct Plant {
    files: Vec<ParsedFile>,
    inferred_store: InferredStore,
    catalog: Catalog,
}

struct ParsedFile {
    description: Description,
    triples: Vec<Triple>,
}

impl Plant {
    pub fn read(descriptions: Vec<Description>) -> Result<Self, SimulatorError> {
        let mut inferred_store = InferredStore::with_ontology();
        let mut files = Vec::new();
        for description in descriptions {
            let triples = load(&mut inferred_store, &description)?;
            files.push(ParsedFile {
                description,
                triples,
            });
        }
        Ok(Self {
            files,
            catalog: Catalog::build(&inferred_store),
            inferred_store,
        })
    }

    /// The same plant with every base URL on this address.
    pub fn moved_to(&self, address: SocketAddr) -> Result<Self, SimulatorError> {
        let mut rewriter = BaseUrlRewriter {
            inferred_store: &self.inferred_store,
            address,
            device_numbers: BTreeMap::new(),
        };
        let mut descriptions = Vec::new();
        for file in &self.files {
            descriptions.push(Description {
                name: file.description.name.clone(),
                bytes: rewriter.rewrite_file(file)?,
            });
        }
        Self::read(descriptions)
    }

    pub fn descriptions(&self) -> impl Iterator<Item = &Description> {
        self.files.iter().map(|file| &file.description)
    }

    /// Every base URL that is declared, as it is written.
    pub fn base_urls(&self) -> Vec<&str> {
        let store = &self.inferred_store.store;
        let declarations = store.merged.matching([None, Some(term::HAS_BASE), None]);
        declarations
            .filter_map(|[_, _, base]| store.terms.text(base))
            .collect()
    }

    pub fn rest_skills(&self) -> impl Iterator<Item = &Arc<Skill>> {
        let skills = self.catalog.skills.values();
        skills.filter(|skill| skill.has_rest_endpoint())
    }

    /// The skills without a REST endpoint.
    pub fn other_skills(&self) -> Vec<Iri> {
        let skills = self.catalog.skills.values();
        skills
            .filter(|skill| !skill.has_rest_endpoint())
            .map(|skill| skill.iri.clone())
            .collect()
    }

    /// The formula of each of the skill's outputs, in their order. `None` where an output has none.
    pub fn formulas(&self, skill: &Skill) -> Result<Vec<Option<Expression>>, SimulatorError> {
        let outputs = skill.outputs.iter();
        outputs.map(|output| self.formula(&output.iri)).collect()
    }

    fn formula(&self, output: &Iri) -> Result<Option<Expression>, SimulatorError> {
        let Some(text) = self.formula_text(output) else {
            return Ok(None);
        };
        let formula = Expression::parse(text).map_err(|error| SimulatorError::Description {
            name: format!("the formula of <{output}>"),
            cause: error.to_string(),
        })?;
        Ok(Some(formula))
    }

    fn formula_text(&self, output: &Iri) -> Option<&str> {
        let store = &self.inferred_store.store;
        // The catalog names a blank node `_:label`.
        let node = match output.as_str().strip_prefix("_:") {
            Some(label) => store.terms.find(&BlankNode::new_unchecked(label).into())?,
            None => store.terms.find_iri(output.as_str())?,
        };
        let property = store.terms.find_iri(FORMULA)?;
        let formula = store.merged.objects(node, property).next()?;
        store.terms.text(formula)
    }
}

/// Parses a description, and adds it to the store. Returns the triples that it asserts.
fn load(
    inferred_store: &mut InferredStore,
    description: &Description,
) -> Result<Vec<Triple>, SimulatorError> {
    let parsed = rdf::parse(&description.bytes, None, rdf::DEFAULT_BASE)
        .map_err(|error| description.error(error))?;

    let mut triples = Vec::new();
    let mut quads = Vec::new();
    for quad in parsed.quads {
        let triple = inferred_store.store.intern_triple(quad.into());
        triples.push(triple);
        quads.push(Quad {
            graph: TermId::UNNAMED_GRAPH,
            triple,
        });
    }

    inferred_store
        .apply(&[], &quads, &mut Changes::default())
        .map_err(|error| description.error(error))?;
    Ok(triples)
}

/// Points base URLs at one address. Each device gets a number, which is put before its path, so
/// that devices with the same path stay apart.
struct BaseUrlRewriter<'a> {
    inferred_store: &'a InferredStore,
    address: SocketAddr,
    /// By the subject that has the base URL.
    device_numbers: BTreeMap<TermId, usize>,
}

impl BaseUrlRewriter<'_> {
    /// A file without a base URL stays as it is. Any other is written anew, as Turtle.
    fn rewrite_file(&mut self, file: &ParsedFile) -> Result<Bytes, SimulatorError> {
        if !file
            .triples
            .iter()
            .any(|&triple| self.declares_base_url(triple))
        {
            return Ok(file.description.bytes.clone());
        }
        let rewritten: Vec<oxrdf::Triple> = file
            .triples
            .iter()
            .filter_map(|&triple| self.rewrite_triple(triple))
            .collect();
        let turtle = rdf::serialize(&rewritten, Syntax::Turtle, namespace::PREFIXES)
            .map_err(|error| file.description.error(error))?;
        Ok(turtle.into())
    }

    fn rewrite_triple(&mut self, triple: Triple) -> Option<oxrdf::Triple> {
        let store = &self.inferred_store.store;
        let mut resolved = store.resolve_triple(triple)?;
        if !self.declares_base_url(triple) {
            return Some(resolved);
        }

        let [device, _, base_url] = triple;
        let next_number = self.device_numbers.len() + 1;
        let number = *self.device_numbers.entry(device).or_insert(next_number);
        let declared = store
            .terms
            .text(base_url)
            .and_then(|text| parse_base(text).ok());
        let path = declared.as_ref().map_or("/", |url| url.path());
        let url = format!("http://{}/{number}{path}", self.address);
        resolved.object = Term::Literal(Literal::new_simple_literal(url));
        Some(resolved)
    }

    /// The triple may also use a property from which that of a base URL is inferred.
    fn declares_base_url(&self, triple: Triple) -> bool {
        self.inferred_store
            .with_consequences(triple)
            .iter()
            .any(|[_, property, _]| *property == term::HAS_BASE)
    }
}
