//! Has the store answer a user's query, over the graphs that a user may see.

use std::sync::Arc;
use std::time::Duration;

use oxrdf::{NamedNode, NamedOrBlankNode, Term, Triple, Variable};
use oxrdfio::{RdfFormat, RdfParser};
use spareval::{QueryResults, QuerySolution, QuerySolutionIter, QueryTripleIter};

use super::client::RESULTS;
use super::layout::{self, EXPLICIT, IMPLICIT, NOTHING};
use super::read::{is_internal, is_valid};
use super::rows::{self, Table};
use super::{Dialect, Remote, RemoteError};
use crate::outbound::Reply;
use crate::sparql::{self, Answer, Form, Forwarded, Operation, ResultFormats, SparqlError};
use crate::store::Store;
use crate::vocabulary::Secrets;

/// GraphDB and RDF4J have names here that stand for whole repositories.
const PSEUDO_GRAPHS: [&str; 3] = [
    "http://www.ontotext.com/",
    "http://www.openrdf.org/schema/sesame#",
    "http://rdf4j.org/schema/rdf4j#",
];

impl Remote {
    pub fn query<E: From<RemoteError> + From<SparqlError>>(
        &self,
        held: &Store,
        operation: &Operation,
        formats: ResultFormats,
        timeout: Duration,
    ) -> Result<Answer, E> {
        let query = sparql::forward(operation)?;
        let names_graphs = query.ranges_over_graphs || !query.mentioned_graphs.is_empty();
        let exposing = if names_graphs {
            self.exposing_graphs(held)?
        } else {
            Vec::new()
        };
        if let Some(graph) = query
            .mentioned_graphs
            .iter()
            .find(|graph| is_closed(graph.as_str(), &exposing))
        {
            return Err(SparqlError::Refused(format!(
                "the graph {graph} cannot be queried: it is internal, or holds a password"
            ))
            .into());
        }
        let Dataset {
            pragmas,
            default,
            named,
        } = self.dataset(&query, operation.infer, exposing)?;
        let default = default
            .iter()
            .map(|graph| ("default-graph-uri", graph.as_str()));
        let pairs = Vec::from_iter(
            default.chain(
                named
                    .iter()
                    .map(|graph| ("named-graph-uri", graph.as_str())),
            ),
        );
        let ask = |text: &str, accept| {
            let mut request = self.question(&format!("{pragmas}{text}"), &pairs, accept);
            request.largest_reply = (crate::limits::get().max_result_mib, "see --max-result-mib");
            match self.client.ask_for_user(
                &self.address,
                request,
                timeout,
                operation.abandoned.clone(),
            ) {
                Err(RemoteError::Timeout(_)) => Err(SparqlError::Timeout(timeout).into()),
                reply => whole::<E>(reply?),
            }
        };
        let answer = match &query.form {
            Form::Select => {
                let table = Table::read(&ask(&query.text, RESULTS)?)?;
                sparql::write_apart(move || solutions(table), formats)
            }
            Form::Ask => {
                let holds = Table::read(&ask(&query.text, RESULTS)?)?.holds();
                sparql::write_apart(move || QueryResults::Boolean(holds), formats)
            }
            Form::Graph { rows } => {
                // Virtuoso cuts a graph short without a word.
                if self.dialect() == Dialect::Virtuoso {
                    ask(rows, RESULTS)?;
                }
                let triples = triples(&ask(
                    &query.text,
                    "application/n-triples, text/plain;q=0.5",
                )?)?;
                sparql::write_apart(
                    move || QueryTripleIter::new(triples.into_iter().map(Ok)).into(),
                    formats,
                )
            }
        };
        Ok(answer?)
    }

    /// Asked each time, since other software may write at any moment.
    fn exposing_graphs(&self, held: &Store) -> Result<Vec<Term>, RemoteError> {
        let properties = Vec::from_iter(Secrets::of(held).properties().map(layout::stored));
        let mut graphs = Vec::new();
        for choice in layout::choices("?p", &properties) {
            let rows = self.select(
                &sparql::template!("exposing-graphs", choice = choice),
                ["g"],
            )?;
            graphs.extend(
                rows.into_iter()
                    .filter_map(|[graph]| graph)
                    .filter(is_valid),
            );
        }
        Ok(graphs)
    }

    /// Neither list is ever empty, which a store would take for all its graphs.
    fn dataset(
        &self,
        query: &Forwarded,
        infer: bool,
        exposing: Vec<Term>,
    ) -> Result<Dataset, RemoteError> {
        let own = [EXPLICIT, IMPLICIT]
            .into_iter()
            .take(1 + usize::from(infer))
            .map(Into::into);
        let mut default = query
            .dataset
            .as_ref()
            .map_or_else(|| own.collect(), |given| given.default.clone());
        default.extend(default.is_empty().then(|| NOTHING.into()));
        let is_virtuoso = self.dialect() == Dialect::Virtuoso;
        let mut named = match &query.dataset {
            Some(given) => given.named.clone().unwrap_or_default(),
            // It takes only a few thousand names, but can be told which to leave out.
            None if is_virtuoso
                && query.ranges_over_graphs
                && query.mentioned_graphs.is_empty() =>
            {
                let closed = layout::NOT_DATA
                    .into_iter()
                    .chain([layout::UNNAMED])
                    .map(Term::from)
                    .chain(exposing);
                let pragmas = closed
                    .map(|graph| format!("DEFINE input:named-graph-exclude {graph} "))
                    .collect();
                return Ok(Dataset {
                    pragmas,
                    default,
                    named: Vec::new(),
                });
            }
            None if query.ranges_over_graphs => {
                let all = self
                    .graphs()?
                    .into_iter()
                    .filter_map(|graph| NamedNode::try_from(graph).ok());
                all.filter(|graph| !is_closed(graph.as_str(), &exposing))
                    .collect()
            }
            None => query.mentioned_graphs.clone(),
        };
        named.sort();
        named.dedup();
        named.extend(named.is_empty().then(|| NOTHING.into()));
        // Virtuoso repeats each parameter in a header of its answer.
        let pragmas = named
            .extract_if(.., |_| is_virtuoso)
            .map(|graph| format!("DEFINE input:named-graph-uri {graph} "));
        Ok(Dataset {
            pragmas: pragmas.collect(),
            default,
            named,
        })
    }
}

fn is_closed(graph: &str, exposing: &[Term]) -> bool {
    is_internal(graph)
        || PSEUDO_GRAPHS
            .iter()
            .any(|namespace| graph.starts_with(namespace))
        || exposing
            .iter()
            .any(|other| rows::text(Some(other)) == graph)
}

struct Dataset {
    pragmas: String,
    default: Vec<NamedNode>,
    named: Vec<NamedNode>,
}

fn whole<E: From<RemoteError> + From<SparqlError>>(reply: Reply) -> Result<Reply, E> {
    match rows::row_limit(&reply)? {
        None => Ok(reply),
        Some(limit) => Err(SparqlError::TooLarge(format!(
            "the store gives fewer than {limit} rows at a time; page the answer with LIMIT and OFFSET"
        ))
        .into()),
    }
}

fn solutions(table: Table) -> QueryResults<'static> {
    let variables: Arc<[Variable]> = table
        .variables()
        .iter()
        .map(Variable::new_unchecked)
        .collect();
    let columns = Arc::clone(&variables);
    let rows = table.rows().map(move |mut row| {
        let values = Vec::from_iter(
            columns
                .iter()
                .map(|variable| row.take(variable.as_str()).map(truth_in_words)),
        );
        Ok(QuerySolution::from((Arc::clone(&columns), values)))
    });
    QuerySolutionIter::new(variables, rows).into()
}

/// Virtuoso writes 1 and 0.
fn truth_in_words(term: Term) -> Term {
    match &term {
        Term::Literal(literal)
            if literal.datatype() == oxrdf::vocab::xsd::BOOLEAN
                && ["0", "1"].contains(&literal.value()) =>
        {
            oxrdf::Literal::from(literal.value() == "1").into()
        }
        _ => term,
    }
}

fn triples(reply: &Reply) -> Result<Vec<Triple>, RemoteError> {
    let restored = |term: Term| match term {
        Term::NamedNode(node) => layout::from_stored(node.into_string()),
        Term::Literal(literal) if literal.language().is_none() => {
            layout::typed(literal.value(), literal.datatype().as_str())
        }
        other => other,
    };
    let quads = RdfParser::from_format(RdfFormat::Turtle)
        .for_slice(&reply.body)
        .map(|quad| {
            let quad = quad.map_err(|error| {
                RemoteError::Unavailable(format!(
                    "the answer of {} is no RDF: {error}",
                    reply.endpoint
                ))
            })?;
            let subject = NamedOrBlankNode::try_from(restored(quad.subject.clone().into()));
            Ok(Triple::new(
                subject.unwrap_or(quad.subject),
                quad.predicate,
                restored(quad.object),
            ))
        });
    quads.collect()
}
