//! Has an external store answer a user's query, over only the graphs that a user may see.

use std::sync::Arc;
use std::time::Duration;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, NamedOrBlankNode, Term, Triple, Variable};
use oxrdfio::{RdfFormat, RdfParser};
use spareval::{QueryResults, QuerySolution, QuerySolutionIter, QueryTripleIter};

use super::client::JSON_RESULTS;
use super::connection::Remote;
use super::dialect::Dialect;
use super::error::RemoteError;
use super::layout::{self, EXPLICIT, IMPLICIT, NOTHING};
use super::results::{self, Table};
use super::terms;
use crate::outbound::{Reply, ReplyLimit};
use crate::sparql::{
    self, Answer, ForwardedQuery, Operation, QueryForm, ResultFormats, SparqlError, template,
};
use crate::store::Store;
use crate::vocabulary::Secrets;

const N_TRIPLES: &str = "application/n-triples, text/plain;q=0.5";

/// GraphDB and RDF4J have names in these namespaces that stand for whole repositories.
const PSEUDO_GRAPH_NAMESPACES: [&str; 3] = [
    "http://www.ontotext.com/",
    "http://www.openrdf.org/schema/sesame#",
    "http://rdf4j.org/schema/rdf4j#",
];

/// The graphs that a query may read. It must name some default and some named graphs, since a store
/// takes an empty list for all its graphs.
struct Dataset {
    default: Vec<NamedNode>,
    named: Vec<NamedNode>,
    /// Text to put before the query. Virtuoso is told its named graphs there, and not in `named`.
    pragmas: String,
}

impl Dataset {
    /// The dataset as parameters of the SPARQL protocol.
    fn parameters(&self) -> Vec<(&str, &str)> {
        let mut parameters = Vec::new();
        for graph in &self.default {
            parameters.push(("default-graph-uri", graph.as_str()));
        }
        for graph in &self.named {
            parameters.push(("named-graph-uri", graph.as_str()));
        }
        parameters
    }
}

impl Remote {
    /// `replica` is this node's part of the store, which says what properties hold passwords.
    pub fn query<E: From<RemoteError> + From<SparqlError>>(
        &self,
        replica: &Store,
        operation: &Operation,
        formats: ResultFormats,
        timeout: Duration,
    ) -> Result<Answer, E> {
        let query = sparql::forward(operation)?;
        let with_passwords = if query.ranges_over_graphs || !query.mentioned_graphs.is_empty() {
            self.graphs_with_passwords(replica)?
        } else {
            Vec::new()
        };
        check_mentioned_graphs(&query, &with_passwords)?;
        let dataset = self.dataset(&query, operation, with_passwords)?;

        let send =
            |text: &str, accept| self.send_query::<E>(text, &dataset, accept, operation, timeout);
        let answer = match &query.form {
            QueryForm::Select => {
                let table = Table::read(&send(&query.text, JSON_RESULTS)?)?;
                sparql::write_external_results(move || solutions(table), formats)
            }
            QueryForm::Ask => {
                let holds = Table::read(&send(&query.text, JSON_RESULTS)?)?.as_boolean();
                sparql::write_external_results(move || QueryResults::Boolean(holds), formats)
            }
            QueryForm::Graph { rows } => {
                // Virtuoso cuts a graph short silently, but says so when asked for the same rows.
                if self.dialect() == Dialect::Virtuoso {
                    send(rows, JSON_RESULTS)?;
                }
                let triples = read_triples(&send(&query.text, N_TRIPLES)?)?;
                let results = move || QueryTripleIter::new(triples.into_iter().map(Ok)).into();
                sparql::write_external_results(results, formats)
            }
        };
        Ok(answer?)
    }

    /// Fails if the store has not given the whole answer.
    fn send_query<E: From<RemoteError> + From<SparqlError>>(
        &self,
        text: &str,
        dataset: &Dataset,
        accept: &'static str,
        operation: &Operation,
        timeout: Duration,
    ) -> Result<Reply, E> {
        let text = format!("{}{text}", dataset.pragmas);
        let mut request = self.query_request(&text, &dataset.parameters(), accept);
        request.largest_reply = ReplyLimit {
            max_mib: crate::limits::get().max_result_mib,
            hint: "see --max-result-mib",
        };

        let abandoned = operation.abandoned.clone();
        let outcome = self
            .client
            .call_for_user(&self.address, request, timeout, abandoned);
        let reply = match outcome {
            Err(RemoteError::Timeout(_)) => return Err(SparqlError::Timeout(timeout).into()),
            outcome => outcome?,
        };
        if let Some(limit) = results::row_limit(&reply)? {
            let advice = format!(
                "the store gives fewer than {limit} rows at a time; page the answer with LIMIT \
                 and OFFSET"
            );
            return Err(SparqlError::TooLarge(advice).into());
        }
        Ok(reply)
    }

    /// The graphs with a password that is not masked. The store is asked each time, since other
    /// software may write at any moment.
    fn graphs_with_passwords(&self, replica: &Store) -> Result<Vec<Term>, RemoteError> {
        let secrets = Secrets::of(replica);
        let properties: Vec<_> = secrets.properties().map(terms::to_sparql).collect();
        let mut graphs = Vec::new();
        for clause in terms::values_clauses("?p", &properties) {
            let query = template!("exposing-graphs", choice = clause);
            graphs.extend(self.select_terms(&query, "g")?);
        }
        Ok(graphs)
    }

    fn dataset(
        &self,
        query: &ForwardedQuery,
        operation: &Operation,
        with_passwords: Vec<Term>,
    ) -> Result<Dataset, RemoteError> {
        let default = default_graphs(query, operation);
        let is_virtuoso = self.dialect() == Dialect::Virtuoso;

        // Virtuoso takes only a few thousand names, but can be told which graphs to leave out.
        let reads_all_graphs = query.dataset.is_none() && query.ranges_over_graphs;
        if is_virtuoso && reads_all_graphs && query.mentioned_graphs.is_empty() {
            return Ok(Dataset {
                default,
                named: Vec::new(),
                pragmas: exclusion_pragmas(with_passwords),
            });
        }

        let mut named = self.named_graphs(query, &with_passwords)?;
        let mut pragmas = String::new();
        // Virtuoso repeats each parameter in a header of its answer, so it gets pragmas instead.
        if is_virtuoso {
            for graph in named.drain(..) {
                pragmas.push_str(&format!("DEFINE input:named-graph-uri {graph} "));
            }
        }
        Ok(Dataset {
            default,
            named,
            pragmas,
        })
    }

    fn named_graphs(
        &self,
        query: &ForwardedQuery,
        with_passwords: &[Term],
    ) -> Result<Vec<NamedNode>, RemoteError> {
        let mut named = match &query.dataset {
            Some(given) => given.named.clone().unwrap_or_default(),
            None if query.ranges_over_graphs => self
                .graphs()?
                .into_iter()
                .filter_map(|graph| NamedNode::try_from(graph).ok())
                .filter(|graph| !is_forbidden(graph.as_str(), with_passwords))
                .collect(),
            None => query.mentioned_graphs.clone(),
        };
        named.sort();
        named.dedup();
        if named.is_empty() {
            named.push(NOTHING.into());
        }
        Ok(named)
    }
}

fn default_graphs(query: &ForwardedQuery, operation: &Operation) -> Vec<NamedNode> {
    match &query.dataset {
        Some(given) if given.default.is_empty() => vec![NOTHING.into()],
        Some(given) => given.default.clone(),
        None if operation.infer => vec![EXPLICIT.into(), IMPLICIT.into()],
        None => vec![EXPLICIT.into()],
    }
}

fn exclusion_pragmas(with_passwords: Vec<Term>) -> String {
    let internal = layout::NOT_DATA.into_iter().chain([layout::UNNAMED]);
    internal
        .map(Term::from)
        .chain(with_passwords)
        .map(|graph| format!("DEFINE input:named-graph-exclude {graph} "))
        .collect()
}

fn check_mentioned_graphs(
    query: &ForwardedQuery,
    with_passwords: &[Term],
) -> Result<(), SparqlError> {
    for graph in &query.mentioned_graphs {
        if is_forbidden(graph.as_str(), with_passwords) {
            return Err(SparqlError::Refused(format!(
                "the graph {graph} cannot be queried: it is internal, or holds a password"
            )));
        }
    }
    Ok(())
}

/// Whether a query must not read the graph.
fn is_forbidden(graph: &str, with_passwords: &[Term]) -> bool {
    layout::is_internal_graph(graph)
        || PSEUDO_GRAPH_NAMESPACES
            .iter()
            .any(|namespace| graph.starts_with(namespace))
        || with_passwords
            .iter()
            .any(|other| terms::text(Some(other)) == graph)
}

fn solutions(table: Table) -> QueryResults<'static> {
    let names = table.variables().iter();
    let variables: Arc<[Variable]> = names.map(Variable::new_unchecked).collect();
    let columns = Arc::clone(&variables);
    let rows = table.rows().map(move |mut row| {
        let values: Vec<_> = columns
            .iter()
            .map(|variable| row.take(variable.as_str()).map(normalize_boolean))
            .collect();
        Ok(QuerySolution::from((Arc::clone(&columns), values)))
    });
    QuerySolutionIter::new(variables, rows).into()
}

/// Virtuoso writes 1 and 0 for true and false.
fn normalize_boolean(term: Term) -> Term {
    if let Term::Literal(literal) = &term
        && literal.datatype() == xsd::BOOLEAN
        && ["0", "1"].contains(&literal.value())
    {
        return Literal::from(literal.value() == "1").into();
    }
    term
}

/// Reads the answer to a `CONSTRUCT` or a `DESCRIBE`.
fn read_triples(reply: &Reply) -> Result<Vec<Triple>, RemoteError> {
    let mut triples = Vec::new();
    for quad in RdfParser::from_format(RdfFormat::Turtle).for_slice(&reply.body) {
        let quad = quad.map_err(|error| {
            let cause = format!("the answer of {} is no RDF: {error}", reply.endpoint);
            RemoteError::Unavailable(cause)
        })?;
        let subject = restore_term(quad.subject.clone().into());
        let subject = NamedOrBlankNode::try_from(subject).unwrap_or(quad.subject);
        let object = restore_term(quad.object);
        triples.push(Triple::new(subject, quad.predicate, object));
    }
    Ok(triples)
}

fn restore_term(term: Term) -> Term {
    match term {
        Term::NamedNode(node) => terms::restore_iri(node.into_string()),
        Term::Literal(literal) if literal.language().is_none() => {
            terms::restore_literal(literal.value(), literal.datatype().as_str())
        }
        other => other,
    }
}
