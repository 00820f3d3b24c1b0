//! Reads an external store's answer to a `SELECT` or an `ASK`, in the JSON results format.
//!
//! The answer is read here and not by `sparesults`, which refuses Virtuoso's blank nodes.

use std::collections::HashMap;

use oxrdf::{Literal, Term};
use serde::Deserialize;

use super::error::RemoteError;
use super::terms;
use crate::outbound::Reply;

/// A whole answer. The field names, here and below, are those of the format.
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
        let unusable = |why: &str| {
            let endpoint = &reply.endpoint;
            RemoteError::Unavailable(format!(
                "the answer of {endpoint} is no SPARQL result: {why}"
            ))
        };
        let table: Self =
            serde_json::from_slice(&reply.body).map_err(|error| unusable(&error.to_string()))?;
        if table.results.is_none() && table.boolean.is_none() {
            return Err(unusable("it has no results"));
        }
        Ok(table)
    }

    pub fn variables(&self) -> &[String] {
        &self.head.vars
    }

    /// The answer to an `ASK`. Virtuoso gives it as one row or none.
    pub fn as_boolean(&self) -> bool {
        if let Some(answer) = self.boolean {
            return answer;
        }
        let results = self.results.as_ref();
        results.is_some_and(|results| !results.bindings.is_empty())
    }

    pub fn rows(self) -> impl Iterator<Item = Row> {
        self.results
            .into_iter()
            .flat_map(|results| results.bindings)
            .map(Row)
    }
}

/// One solution: values by the name of their variable.
pub struct Row(HashMap<String, Value>);

impl Row {
    /// Takes a variable's value out of the row. The term need not be valid RDF.
    pub fn take(&mut self, variable: &str) -> Option<Term> {
        self.0.remove(variable).map(Value::into_term)
    }
}

impl Value {
    fn into_term(self) -> Term {
        if self.r#type == "uri" {
            terms::restore_iri(self.value)
        } else if self.r#type == "bnode" {
            terms::foreign_blank(&self.value)
        } else if let Some(language) = self.language {
            let language = language.to_lowercase();
            Literal::new_language_tagged_literal_unchecked(self.value, language).into()
        } else if let Some(datatype) = self.datatype {
            terms::restore_literal(&self.value, &datatype)
        } else {
            Literal::from(self.value).into()
        }
    }
}

/// The limit on rows, if the store has cut its answer there.
///
/// Virtuoso answers 200 with as many rows as it may give, or with those that it has found in the
/// time. Only its headers tell. The second case is an error.
pub fn row_limit(reply: &Reply) -> Result<Option<usize>, RemoteError> {
    if reply.headers.contains_key("x-sql-state") {
        let cause = format!("{} has cut its answer short", reply.endpoint);
        return Err(RemoteError::Unavailable(cause));
    }
    let header = reply.headers.get("x-sparql-maxrows");
    let limit = header.and_then(|value| value.to_str().ok()?.parse().ok());
    Ok(limit.filter(|limit| *limit > 0))
}
