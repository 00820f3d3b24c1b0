//! Sends the registry's own queries and updates to one repository of an external store.
//!
//! The other files of this folder add their methods to [`Remote`] on top of these.

use std::sync::OnceLock;

use oxrdf::{NamedNodeRef, Term};

use super::client::{self, Address, Client, JSON_RESULTS};
use super::dialect::Dialect;
use super::error::RemoteError;
use super::results::{self, Table};
use super::terms;
use crate::outbound::Request;
use crate::sparql::template;

const SPARQL_UPDATE: &str = "application/sparql-update; charset=utf-8";
const VIRTUOSO_MAX_BYTES: usize = 9_900_000;

/// The values of the variables that were asked for, in that order. `None` is unbound.
pub type Bindings<const N: usize> = [Option<Term>; N];

/// One repository of an external store.
pub struct Remote {
    pub(super) client: Client,
    pub(super) address: Address,
    /// Set when the store is first opened.
    pub(super) dialect: OnceLock<Dialect>,
}

impl Remote {
    pub fn new(client: Client, address: Address) -> Self {
        Self {
            client,
            address,
            dialect: OnceLock::new(),
        }
    }

    pub(super) fn dialect(&self) -> Dialect {
        self.dialect.get().copied().unwrap_or(Dialect::Standard)
    }

    /// Fails at once while the store is known not to answer.
    pub fn check_responsive(&self) -> Result<(), RemoteError> {
        self.client.check_responsive()
    }

    /// Pings a store that has stopped answering, and lets requests through again if it answers.
    pub fn retry_if_unresponsive(&self) -> Result<(), RemoteError> {
        self.client.retry_if_unresponsive(&self.address)
    }

    /// Fetches all rows of a `SELECT`, page by page if the store limits them.
    pub(super) fn select<const N: usize>(
        &self,
        query: &str,
        variables: [&str; N],
    ) -> Result<Vec<Bindings<N>>, RemoteError> {
        let mut rows = Vec::new();
        let mut paging = String::new();
        loop {
            let request = self.query_request(&format!("{query}{paging}"), &[], JSON_RESULTS);
            let reply = self.client.call(&self.address, request)?;
            let earlier_rows = rows.len();
            let page = Table::read(&reply)?.rows();
            rows.extend(page.map(|mut row| variables.map(|variable| row.take(variable))));

            match results::row_limit(&reply)? {
                Some(limit) if rows.len() > earlier_rows => {
                    paging = format!(" LIMIT {limit} OFFSET {}", rows.len());
                }
                _ => return Ok(rows),
            }
        }
    }

    /// The values of the only variable of a `SELECT`, without those that are no valid RDF.
    pub(super) fn select_terms(
        &self,
        query: &str,
        variable: &str,
    ) -> Result<Vec<Term>, RemoteError> {
        let rows = self.select(query, [variable])?;
        let values = rows.into_iter().filter_map(|[value]| value);
        Ok(values.filter(terms::is_valid).collect())
    }

    /// Subjects and objects of a property in the record graph: of the given subjects, or of all.
    pub(super) fn record_values(
        &self,
        property: NamedNodeRef<'_>,
        subjects: Option<&[String]>,
    ) -> Result<Vec<Bindings<2>>, RemoteError> {
        let clauses = match subjects {
            Some(subjects) => terms::values_clauses("?s", subjects),
            None => vec![String::new()],
        };
        let mut rows = Vec::new();
        for clause in clauses {
            let query = template!("record-values", choice = clause, property = property);
            rows.extend(self.select(&query, ["s", "o"])?);
        }
        Ok(rows)
    }

    /// A store's own reasoner is always left out, so that every store gives the same answers.
    pub(super) fn query_request(
        &self,
        query: &str,
        dataset: &[(&str, &str)],
        accept: &'static str,
    ) -> Request {
        let no_inference = self.address.is_rdf4j.then_some(("infer", "false"));
        let fields = [("query", query)]
            .into_iter()
            .chain(dataset.iter().copied())
            .chain(no_inference);
        client::post_form(&self.address.query, fields, accept)
    }

    /// Sends the operations as one SPARQL update.
    pub(super) fn update(&self, operations: &[String]) -> Result<(), RemoteError> {
        let mut text = operations.join(" ;\n");
        if self.dialect() == Dialect::Virtuoso {
            if text.len() > VIRTUOSO_MAX_BYTES {
                let reason = "Virtuoso takes no more than 10 MB at once; make the change in parts";
                return Err(RemoteError::Refused(reason.to_owned()));
            }
            // This makes the update one transaction, whatever the server's default is.
            text.insert_str(0, "DEFINE sql:log-enable 1\n");
        }

        // A servlet container takes only small forms, and Virtuoso takes nothing but forms.
        let url = &self.address.update;
        let request = if self.address.is_rdf4j {
            client::post(url, SPARQL_UPDATE, text, JSON_RESULTS)
        } else {
            client::post_form(url, [("update", text.as_str())], JSON_RESULTS)
        };
        self.client.call(&self.address, request)?;
        Ok(())
    }
}
