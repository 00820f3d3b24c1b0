//! `/sparql` and `/api/queries`

use axum::extract::{Request, State};
use axum::http::{HeaderMap, Uri};
use oxrdf::vocab::rdf as rdf_terms;
use oxrdf::{BlankNode, NamedNode, Triple, Variable};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::App;
use crate::http::extract::{Path, Selected};
use crate::http::problem::Code;
use crate::http::protocol::{self, Carried, Parameters};
use crate::http::reply::{Page, Paging, Reply};
use crate::rdf;
use crate::sparql::{NAMED_QUERIES, NamedQuery, Operation};

const SERVICE_DESCRIPTION: &str = "http://www.w3.org/ns/sparql-service-description#";

/// Ask a query by the SPARQL 1.1 Protocol; without one, fetch the service description
#[utoipa::path(get, path = "/sparql", tag = "sparql",
    params(("query" = Option<String>, Query), ("default-graph-uri" = Option<Vec<String>>, Query),
        ("named-graph-uri" = Option<Vec<String>>, Query), ("infer" = Option<bool>, Query)),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json")))]
pub async fn get_sparql(
    State(app): State<App>,
    Selected(snapshot): Selected,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    match Carried::read(&app, request).await? {
        Carried::Other(_) => {
            describe_service(&headers, snapshot.repository.inferred_store.infers())
        }
        carried => carried.perform(&app, snapshot, &headers).await,
    }
}

/// Ask a query or run an update by the SPARQL 1.1 Protocol
#[utoipa::path(post, path = "/sparql", tag = "sparql",
    request_body(content((String = "application/sparql-query"), (String = "application/sparql-update"),
        (String = "application/x-www-form-urlencoded"))),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json"), (status = NO_CONTENT)))]
pub async fn post_sparql(
    State(app): State<App>,
    Selected(snapshot): Selected,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    Carried::read(&app, request)
        .await?
        .perform(&app, snapshot, &headers)
        .await
}

fn describe_service(headers: &HeaderMap, is_merged: bool) -> Reply {
    let own = |name: &str| NamedNode::new_unchecked(format!("{SERVICE_DESCRIPTION}{name}"));
    let format =
        |name: &str| NamedNode::new_unchecked(format!("http://www.w3.org/ns/formats/{name}"));
    let endpoint = protocol::iri("Host", &format!("{}/sparql", protocol::origin(headers)))?;
    let mut facts = vec![
        (rdf_terms::TYPE.into(), own("Service")),
        (own("endpoint"), endpoint),
    ];
    facts.extend(
        ["SPARQL11Query", "SPARQL11Update"].map(|name| (own("supportedLanguage"), own(name))),
    );
    let results =
        ["JSON", "XML", "CSV", "TSV"].map(|name| format(&format!("SPARQL_Results_{name}")));
    let graphs = [
        "Turtle",
        "RDF_XML",
        "JSON-LD",
        "N-Triples",
        "TriG",
        "N-Quads",
    ]
    .map(format);
    facts.extend(
        results
            .into_iter()
            .chain(graphs)
            .map(|format| (own("resultFormat"), format)),
    );
    facts.extend(is_merged.then(|| (own("feature"), own("UnionDefaultGraph"))));

    let service = BlankNode::default();
    let triples: Vec<_> = facts
        .into_iter()
        .map(|(p, o)| Triple::new(service.clone(), p, o))
        .collect();
    let syntax = protocol::formats(headers).graph;
    let text = rdf::serialize(&triples, syntax, &[("sd", SERVICE_DESCRIPTION)]);
    protocol::negotiated(
        syntax.media_type(),
        text.map_err(|error| Code::Internal.because(error))?,
    )
}

#[derive(Serialize, ToSchema)]
struct Question {
    name: &'static str,
    description: &'static str,
    parameters: Vec<QuestionParameter>,
    query: String,
}

/// Its value is an IRI.
#[derive(Serialize, ToSchema)]
struct QuestionParameter {
    name: &'static str,
    description: &'static str,
}

/// List the named questions
#[utoipa::path(get, path = "/api/queries", tag = "sparql", params(Paging), responses((status = OK, body = Vec<Question>)))]
pub async fn list_questions(page: Page) -> Reply {
    page.reply(NAMED_QUERIES, |query| Question {
        name: query.name,
        description: query.description(),
        parameters: query
            .parameters()
            .map(|(name, description)| QuestionParameter { name, description })
            .collect(),
        query: query.text(),
    })
}

/// Ask a named question; each of its parameters is an IRI in the query string
#[utoipa::path(get, path = "/api/queries/{name}", tag = "sparql", params(("name" = String, Path)),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json")))]
pub async fn ask_question(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Path(name): Path<String>,
    headers: HeaderMap,
    uri: Uri,
) -> Reply {
    let unknown = || {
        Code::NotFound.because(format!(
            "there is no question {name:?}; /api/queries lists them"
        ))
    };
    let (query, given) = (
        NamedQuery::find(&name).ok_or_else(unknown)?,
        Parameters::of(&uri),
    );
    let mut operation = Operation::new(query.text());
    for (name, meaning) in query.parameters() {
        let missing = || {
            Code::InvalidRequest.because(format!(
                "the parameter {name} is missing: the IRI of {meaning}"
            ))
        };
        let text = given.one(name)?.ok_or_else(missing)?;
        let text = text
            .strip_prefix('<')
            .and_then(|rest| rest.strip_suffix('>'))
            .unwrap_or(text);
        operation.bindings.push((
            Variable::new_unchecked(name),
            protocol::iri(name, text)?.into(),
        ));
    }
    protocol::answer(&app, snapshot, operation, &headers).await
}
