//! Reads the parameters of the SPARQL protocol from a query string or a form.

use axum::http::Uri;
use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::QueryDataset;

use crate::http::body;
use crate::http::extract::query_pairs;
use crate::http::problem::{Code, Problem};
use crate::sparql::Operation;

const MAX_FIELDS: usize = 200_000;

/// The names and values of a query string or a form. A name may repeat.
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn from_uri(uri: &Uri) -> Self {
        Self(query_pairs(uri).into_owned().collect())
    }

    pub(super) fn add(&mut self, name: &str, value: String) {
        self.0.push((name.to_owned(), value));
    }

    /// Adds the fields of a URL-encoded form.
    pub(super) fn add_form(&mut self, form: &[u8]) -> Result<(), Problem> {
        let fields = url::form_urlencoded::parse(form)
            .into_owned()
            .take(MAX_FIELDS);
        body::block_if_large(form.len(), || self.0.extend(fields));

        if self.0.len() >= MAX_FIELDS {
            let detail = format!("the form has {MAX_FIELDS} fields or more");
            return Err(Code::LimitExceeded.because(detail));
        }
        Ok(())
    }

    /// Every value that is given for the name.
    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .filter(move |(other, _)| other == name)
            .map(|(_, value)| value.as_str())
    }

    /// The value of a parameter that must not repeat.
    pub fn single<'a>(&'a self, name: &'a str) -> Result<Option<&'a str>, Problem> {
        let mut values = self.all(name);
        let first = values.next();
        if values.next().is_some() {
            return Err(Code::InvalidRequest.because(format!("{name} is given more than once")));
        }
        Ok(first)
    }

    /// A parameter that is a term in the spelling of N-Triples.
    pub fn term(&self, name: &str) -> Result<Option<Term>, Problem> {
        self.single(name)?
            .map(|text| parse_term(name, text))
            .transpose()
    }

    /// Inferred statements count unless `infer=false` is given.
    pub fn includes_inferred(&self) -> bool {
        !self
            .all("infer")
            .any(|value| value.eq_ignore_ascii_case("false"))
    }

    /// The base IRI. RDF4J's clients give it with or without angle brackets.
    pub fn base(&self) -> Result<Option<String>, Problem> {
        let base = self.single("baseURI")?;
        Ok(base.map(|base| base.trim_matches(['<', '>']).to_owned()))
    }

    /// The query `text`, with the options that the parameters give it.
    pub(super) fn query(&self, text: &str) -> Result<Operation, Problem> {
        let dataset = self.dataset("default-graph-uri", "named-graph-uri")?;
        self.operation(text, dataset)
    }

    /// The update `text`, with the options that the parameters give it.
    pub(super) fn update(&self, text: &str) -> Result<Operation, Problem> {
        let dataset = self.dataset("using-graph-uri", "using-named-graph-uri")?;
        self.operation(text, dataset)
    }

    fn operation(&self, text: &str, dataset: Option<QueryDataset>) -> Result<Operation, Problem> {
        let bindings = self.bindings()?;
        Ok(Operation {
            base: self.base()?,
            dataset,
            infer: self.includes_inferred(),
            bindings,
            ..Operation::new(text.to_owned())
        })
    }

    /// The graphs in the two parameters. `None` if neither is given.
    fn dataset(
        &self,
        default_parameter: &str,
        named_parameter: &str,
    ) -> Result<Option<QueryDataset>, Problem> {
        let default = self.iris(default_parameter)?;
        let named = self.iris(named_parameter)?;
        if default.is_empty() && named.is_empty() {
            return Ok(None);
        }
        Ok(Some(QueryDataset {
            default,
            named: Some(named),
        }))
    }

    fn iris(&self, name: &str) -> Result<Vec<NamedNode>, Problem> {
        self.all(name).map(|text| parse_iri(name, text)).collect()
    }

    /// In RDF4J's protocol, `$name=<term>` binds a variable.
    fn bindings(&self) -> Result<Vec<(Variable, Term)>, Problem> {
        let mut bindings = Vec::new();
        for (name, value) in &self.0 {
            let Some(name) = name.strip_prefix('$') else {
                continue;
            };
            let variable = Variable::new(name)
                .map_err(|_| Code::InvalidRequest.because(format!("${name} is no variable")))?;
            bindings.push((variable, parse_term(name, value)?));
        }
        Ok(bindings)
    }
}

/// Parses an IRI without angle brackets. `name` says in an error where the text came from.
pub fn parse_iri(name: &str, text: &str) -> Result<NamedNode, Problem> {
    NamedNode::new(text).map_err(|error| {
        Code::InvalidRequest.because(format!(
            "{name} must be an IRI, which {text:?} is not: {error}"
        ))
    })
}

/// Parses a term of N-Triples. `name` says in an error where the text came from.
pub fn parse_term(name: &str, text: &str) -> Result<Term, Problem> {
    text.parse().map_err(|error| {
        Code::InvalidRequest.because(format!(
            "{name} must be a term like <urn:x> or \"x\", which {text:?} is not: {error}"
        ))
    })
}
