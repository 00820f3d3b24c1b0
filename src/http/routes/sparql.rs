//! `/sparql`, the standard endpoint of the selected repository, and `/api/queries`, the queries
//! that are built in.

use axum::extract::{Request, State};
use axum::http::{HeaderMap, Uri};
use oxrdf::vocab::rdf as rdf_terms;
use oxrdf::{BlankNode, NamedNode, Triple, Variable};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::app::App;
use crate::http::extract::{Path, SelectedRepository};
use crate::http::paging::{Page, Paging};
use crate::http::problem::{Code, Problem};
use crate::http::protocol::{self, Parameters, SparqlRequest};
use crate::http::reply::Reply;
use crate::rdf;
use crate::registry::RepositorySnapshot;
use crate::sparql::{NAMED_QUERIES, NamedQuery, Operation};

const SERVICE_DESCRIPTION: &str = "http://www.w3.org/ns/sparql-service-description#";

/// The formats of query results, by their names in the W3C's list of formats.
const RESULT_FORMATS: [&str; 10] = [
    "SPARQL_Results_JSON",
    "SPARQL_Results_XML",
    "SPARQL_Results_CSV",
    "SPARQL_Results_TSV",
    "Turtle",
    "RDF_XML",
    "JSON-LD",
    "N-Triples",
    "TriG",
    "N-Quads",
];

/// Ask a query by the SPARQL 1.1 Protocol; without one, fetch the service description
#[utoipa::path(
    get,
    path = "/sparql",
    tag = "sparql",
    params(
        ("query" = Option<String>, Query),
        ("default-graph-uri" = Option<Vec<String>>, Query),
        ("named-graph-uri" = Option<Vec<String>>, Query),
        ("infer" = Option<bool>, Query)
    ),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json"))
)]
pub async fn get_sparql(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    match SparqlRequest::read(&app, request).await? {
        SparqlRequest::NoOperation(_) => describe_service(&snapshot, &headers),
        sparql => sparql.execute(&app, snapshot, &headers).await,
    }
}

/// Ask a query or run an update by the SPARQL 1.1 Protocol
#[utoipa::path(
    post,
    path = "/sparql",
    tag = "sparql",
    request_body(
        content(
            (String = "application/sparql-query"),
            (String = "application/sparql-update"),
            (String = "application/x-www-form-urlencoded")
        )
    ),
    responses(
        (status = OK, body = Object, content_type = "application/sparql-results+json"),
        (status = NO_CONTENT)
    )
)]
pub async fn post_sparql(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    let sparql = SparqlRequest::read(&app, request).await?;
    sparql.execute(&app, snapshot, &headers).await
}

/// Answers with the endpoint's SPARQL 1.1 Service Description.
fn describe_service(snapshot: &RepositorySnapshot, headers: &HeaderMap) -> Reply {
    let url = format!("{}/sparql", protocol::origin(headers));
    let endpoint = protocol::parse_iri("Host", &url)?;
    let triples = service_description(snapshot, endpoint);

    let syntax = protocol::result_formats(headers).graph;
    let text = rdf::serialize(&triples, syntax, &[("sd", SERVICE_DESCRIPTION)])
        .map_err(|error| Code::Internal.because(error))?;
    protocol::negotiated_reply(syntax.media_type(), text)
}

fn service_description(snapshot: &RepositorySnapshot, endpoint: NamedNode) -> Vec<Triple> {
    let sd = |name: &str| NamedNode::new_unchecked(format!("{SERVICE_DESCRIPTION}{name}"));
    let service = BlankNode::default();
    let triple =
        |predicate: NamedNode, object: NamedNode| Triple::new(service.clone(), predicate, object);

    let mut triples = vec![
        triple(rdf_terms::TYPE.into(), sd("Service")),
        triple(sd("endpoint"), endpoint),
        triple(sd("supportedLanguage"), sd("SPARQL11Query")),
        triple(sd("supportedLanguage"), sd("SPARQL11Update")),
    ];
    for name in RESULT_FORMATS {
        let format = NamedNode::new_unchecked(format!("http://www.w3.org/ns/formats/{name}"));
        triples.push(triple(sd("resultFormat"), format));
    }
    // In a repository that infers, the default graph is the merge of all graphs.
    if snapshot.repository.inferred_store.infers() {
        triples.push(triple(sd("feature"), sd("UnionDefaultGraph")));
    }
    triples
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
#[utoipa::path(
    get,
    path = "/api/queries",
    tag = "sparql",
    params(Paging),
    responses((status = OK, body = Vec<Question>))
)]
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
#[utoipa::path(
    get,
    path = "/api/queries/{name}",
    tag = "sparql",
    params(("name" = String, Path)),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json"))
)]
pub async fn ask_question(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path(name): Path<String>,
    headers: HeaderMap,
    uri: Uri,
) -> Reply {
    let Some(query) = NamedQuery::find(&name) else {
        let detail = format!("there is no question {name:?}; /api/queries lists them");
        return Err(Code::NotFound.because(detail));
    };

    let given = Parameters::from_uri(&uri);
    let mut operation = Operation::new(query.text());
    for (name, meaning) in query.parameters() {
        let iri = required_iri(&given, name, meaning)?;
        operation
            .bindings
            .push((Variable::new_unchecked(name), iri.into()));
    }
    protocol::answer_query(&app, snapshot, operation, &headers).await
}

/// The IRI in the parameter `name`, which may be in angle brackets.
fn required_iri(given: &Parameters, name: &str, meaning: &str) -> Result<NamedNode, Problem> {
    let Some(text) = given.single(name)? else {
        let detail = format!("the parameter {name} is missing: the IRI of {meaning}");
        return Err(Code::InvalidRequest.because(detail));
    };
    let without_brackets = text
        .strip_prefix('<')
        .and_then(|rest| rest.strip_suffix('>'));
    protocol::parse_iri(name, without_brackets.unwrap_or(text))
}
