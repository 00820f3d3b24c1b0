//! Asks the store a `SELECT`, and reads its answer.
//!
//! The answer is read here and not by `sparesults`, which refuses Virtuoso's blank nodes.

use std::collections::HashMap;

use oxrdf::{Literal, Term};
use serde::Deserialize;
use url::Url;

use super::client::{self, RESULTS};
use super::{Client, Remote, RemoteError, layout};
use crate::outbound::{Reply, Request, under};

#[derive(Deserialize)]
pub struct Table {
    #[serde(default)]
    head: Head,
    results: Option<Results>,
    boolean: Option<bool>,
}

#[derive(Default, Deserialize)]
struct Head {
    #[serde(default)]
    vars: Vec<String>,
}

#[derive(Deserialize)]
struct Results {
    bindings: Vec<HashMap<String, Value>>,
}

#[derive(Deserialize)]
struct Value {
    r#type: String,
    value: String,
    datatype: Option<String>,
    #[serde(rename = "xml:lang")]
    language: Option<String>,
}

impl Table {
    pub fn read(reply: &Reply) -> Result<Self, RemoteError> {
        let unusable = |why: String| {
            RemoteError::Unavailable(format!(
                "the answer of {} is no SPARQL result: {why}",
                reply.endpoint
            ))
        };
        let table: Self =
            serde_json::from_slice(&reply.body).map_err(|e| unusable(e.to_string()))?;
        match table.results.is_some() || table.boolean.is_some() {
            true => Ok(table),
            false => Err(unusable("it has no results".to_owned())),
        }
    }

    pub fn variables(&self) -> &[String] {
        &self.head.vars
    }

    /// Virtuoso answers `ASK` with one row or none.
    pub fn holds(&self) -> bool {
        self.boolean.unwrap_or_else(|| {
            self.results
                .as_ref()
                .is_some_and(|r| !r.bindings.is_empty())
        })
    }

    pub fn rows(self) -> impl Iterator<Item = Row> {
        self.results
            .into_iter()
            .flat_map(|results| results.bindings)
            .map(Row)
    }
}

pub struct Row(HashMap<String, Value>);

impl Row {
    /// The term is as the store gave it, and need not be valid.
    pub fn take(&mut self, variable: &str) -> Option<Term> {
        let Value {
            r#type,
            value,
            datatype,
            language,
        } = self.0.remove(variable)?;
        Some(match (r#type.as_str(), language, datatype) {
            ("uri", ..) => layout::from_stored(value),
            ("bnode", ..) => layout::foreign_blank(&value),
            (_, Some(language), _) => {
                Literal::new_language_tagged_literal_unchecked(value, language.to_lowercase())
                    .into()
            }
            (_, _, Some(datatype)) => layout::typed(&value, &datatype),
            _ => Literal::from(value).into(),
        })
    }
}

pub fn text(term: Option<&Term>) -> &str {
    match term {
        Some(Term::NamedNode(node)) => node.as_str(),
        Some(Term::Literal(literal)) => literal.value(),
        _ => "",
    }
}

/// Virtuoso answers 200 with as many rows as it may give, or as it has found in the time.
pub fn row_limit(reply: &Reply) -> Result<Option<usize>, RemoteError> {
    if reply.headers.contains_key("x-sql-state") {
        return Err(RemoteError::Unavailable(format!(
            "{} has cut its answer short",
            reply.endpoint
        )));
    }
    let limit = reply.headers.get("x-sparql-maxrows");
    Ok(limit
        .and_then(|value| value.to_str().ok()?.parse().ok())
        .filter(|limit| *limit > 0))
}

impl Remote {
    /// All rows, if need be page by page.
    pub(super) fn select<const N: usize>(
        &self,
        query: &str,
        variables: [&str; N],
    ) -> Result<Vec<[Option<Term>; N]>, RemoteError> {
        let mut rows = Vec::new();
        let mut page = String::new();
        loop {
            let request = self.question(&format!("{query}{page}"), &[], RESULTS);
            let reply = self.client.call(&self.address, request)?;
            let before = rows.len();
            rows.extend(
                Table::read(&reply)?
                    .rows()
                    .map(|mut row| variables.map(|v| row.take(v))),
            );
            match row_limit(&reply)?.filter(|_| rows.len() > before) {
                Some(limit) => page = format!(" LIMIT {limit} OFFSET {}", rows.len()),
                None => return Ok(rows),
            }
        }
    }

    /// A store's own reasoner is always left out, so that every store gives the same answers.
    pub(super) fn question(
        &self,
        query: &str,
        dataset: &[(&str, &str)],
        accept: &'static str,
    ) -> Request {
        let infer = self.address.is_rdf4j.then_some(("infer", "false"));
        let pairs = [("query", query)]
            .into_iter()
            .chain(dataset.iter().copied())
            .chain(infer);
        client::form(&self.address.query, pairs, accept)
    }
}

/// What an RDF4J server says of one of its repositories.
pub struct Listed {
    pub uri: String,
    pub id: String,
    pub title: String,
    pub readable: bool,
    pub writable: bool,
}

impl Listed {
    /// One that this node serves, under whatever name it is called by.
    pub fn served(id: &str, title: &str) -> Self {
        Self {
            uri: String::new(),
            id: id.to_owned(),
            title: title.to_owned(),
            readable: true,
            writable: true,
        }
    }
}

impl Client {
    pub fn repositories(&self, host: &Url) -> Result<Vec<Listed>, RemoteError> {
        let table = Table::read(&self.get(under(host, &["repositories"]))?)?;
        let listed = table.rows().map(|mut row| {
            let [uri, id, title, readable, writable] =
                ["uri", "id", "title", "readable", "writable"]
                    .map(|name| text(row.take(name).as_ref()).to_owned());
            Listed {
                uri,
                id,
                title,
                readable: readable != "false",
                writable: writable != "false",
            }
        });
        let mut listed: Vec<_> = listed.collect();
        listed.sort_by(|first, second| first.id.cmp(&second.id));
        Ok(listed)
    }
}
