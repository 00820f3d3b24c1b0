//! The REST protocol of RDF4J and GraphDB, without transactions. Each path names its repository.

use std::io;
use std::sync::Arc;

use axum::extract::{FromRequest, Request, State};
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::IntoResponse;
use oxrdf::{GraphName, Literal, Term, Variable};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use crate::http::app::App;
use crate::http::extract::{Path, PathRepository, Text};
use crate::http::problem::{Code, Problem};
use crate::http::protocol::{self, Parameters, SparqlRequest};
use crate::http::reply::Reply;
use crate::registry::{Body, ExportOptions, RepositorySnapshot, Selection};

/// The version of the protocol
#[utoipa::path(get, path = "/protocol", tag = "rdf4j", responses((status = OK, body = String)))]
pub async fn find_protocol_version() -> &'static str {
    "12"
}

/// List the repositories, as a SPARQL result
#[utoipa::path(
    get,
    path = "/repositories",
    tag = "rdf4j",
    operation_id = "list_rdf4j_repositories",
    responses((status = OK, body = Object, content_type = "application/sparql-results+json"))
)]
pub async fn list_repositories(State(app): State<App>, headers: HeaderMap) -> Reply {
    let mut rows = Vec::new();
    for listed in app.registry.snapshot().served_repositories() {
        let url = protocol::repository_url(&listed, &headers);
        rows.push([
            protocol::parse_iri("Host", &url)?.into(),
            Literal::from(listed.id).into(),
            Literal::from(listed.title).into(),
            Literal::from(true).into(),
            Literal::from(true).into(),
        ]);
    }
    let columns = ["uri", "id", "title", "readable", "writable"];
    table_reply(&headers, columns, rows)
}

/// Ask a query; `infer=false` leaves the inferences out, and `$name=<term>` binds a variable
#[utoipa::path(
    method(get, post),
    path = "/repositories/{id}",
    tag = "rdf4j",
    params(
        ("id" = String, Path),
        ("query" = Option<String>, Query),
        ("infer" = Option<bool>, Query)
    ),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json"))
)]
pub async fn query_repository(
    State(app): State<App>,
    PathRepository(snapshot): PathRepository,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    let sparql = SparqlRequest::read(&app, request).await?;
    sparql.execute(&app, snapshot, &headers).await
}

/// Read, add, replace or delete statements; `POST` also takes an update
#[utoipa::path(
    method(get, post, put, delete),
    path = "/repositories/{id}/statements",
    tag = "rdf4j",
    params(
        ("id" = String, Path),
        ("subj" = Option<String>, Query),
        ("pred" = Option<String>, Query),
        ("obj" = Option<String>, Query),
        ("context" = Option<Vec<String>>, Query),
        ("infer" = Option<bool>, Query)
    ),
    responses((status = OK, body = String, content_type = "text/turtle"), (status = NO_CONTENT))
)]
pub async fn statements(
    State(app): State<App>,
    PathRepository(snapshot): PathRepository,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    let parameters = Parameters::from_uri(request.uri());
    let graphs = parse_contexts(&parameters)?;
    let selection = Selection {
        pattern: [
            parameters.term("subj")?,
            parameters.term("pred")?,
            parameters.term("obj")?,
        ],
        graphs: graphs.clone(),
    };

    let mut to_remove = None;
    let mut to_add = Vec::new();
    match *request.method() {
        Method::DELETE => to_remove = Some(selection),
        Method::PUT => {
            let base = parameters.base()?;
            let body = Body::from_request(request, &app).await?;
            to_add.push(Body { base, ..body });
            // `PUT` replaces whole graphs, whatever the pattern is.
            to_remove = Some(Selection {
                graphs: graphs.clone(),
                ..Selection::default()
            });
        }
        Method::POST => match SparqlRequest::read(&app, request).await? {
            SparqlRequest::NoOperation(body) => to_add.push(body),
            sparql => return sparql.execute(&app, snapshot, &headers).await,
        },
        _ => return read_statements(&app, snapshot, selection, &parameters, &headers).await,
    }

    app.registry
        .change_statements(snapshot.id(), to_remove, to_add, graphs)
        .await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

async fn read_statements(
    app: &App,
    snapshot: Arc<RepositorySnapshot>,
    selection: Selection,
    parameters: &Parameters,
    headers: &HeaderMap,
) -> Reply {
    let options = ExportOptions {
        includes_inferred: parameters.includes_inferred(),
        keeps_graphs: true,
    };
    let syntax = protocol::result_formats(headers).graph;
    let text = app
        .registry
        .export_statements(snapshot, selection, options, syntax)
        .await?;
    protocol::negotiated_reply(syntax.media_type(), text)
}

/// Count the asserted statements
#[utoipa::path(
    get,
    path = "/repositories/{id}/size",
    tag = "rdf4j",
    params(("id" = String, Path), ("context" = Option<Vec<String>>, Query)),
    responses((status = OK, body = String))
)]
pub async fn count_statements(
    State(app): State<App>,
    PathRepository(snapshot): PathRepository,
    uri: Uri,
) -> Reply {
    let graphs = parse_contexts(&Parameters::from_uri(&uri))?;
    let count = app.registry.count_statements(snapshot, graphs).await?;
    Ok(count.to_string().into_response())
}

/// List the named graphs, as a SPARQL result
#[utoipa::path(
    get,
    path = "/repositories/{id}/contexts",
    tag = "rdf4j",
    params(("id" = String, Path)),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json"))
)]
pub async fn list_contexts(
    State(app): State<App>,
    PathRepository(snapshot): PathRepository,
    headers: HeaderMap,
) -> Reply {
    let names = app.registry.graph_names(&snapshot).await?;
    let rows = names.into_iter().map(|name| [name]).collect();
    table_reply(&headers, ["contextID"], rows)
}

/// List the prefixes, as a SPARQL result, or delete them all
#[utoipa::path(
    method(get, delete),
    path = "/repositories/{id}/namespaces",
    tag = "rdf4j",
    params(("id" = String, Path)),
    responses(
        (status = OK, body = Object, content_type = "application/sparql-results+json"),
        (status = NO_CONTENT)
    )
)]
pub async fn namespaces(
    State(app): State<App>,
    PathRepository(snapshot): PathRepository,
    method: Method,
    headers: HeaderMap,
) -> Reply {
    if method == Method::DELETE {
        app.registry
            .set_namespace(snapshot.id(), None, None)
            .await?;
        return Ok(StatusCode::NO_CONTENT.into_response());
    }

    let mut rows = Vec::new();
    for (prefix, namespace) in snapshot.repository.namespaces.iter() {
        let prefix = Literal::from(prefix.as_str());
        let namespace = Literal::from(namespace.as_str());
        rows.push([prefix.into(), namespace.into()]);
    }
    table_reply(&headers, ["prefix", "namespace"], rows)
}

/// Read, set or delete a prefix, which queries may then use undeclared
#[utoipa::path(
    method(get, put, delete),
    path = "/repositories/{id}/namespaces/{prefix}",
    tag = "rdf4j",
    params(("id" = String, Path), ("prefix" = String, Path)),
    responses((status = OK, body = String), (status = NO_CONTENT))
)]
pub async fn namespace(
    State(app): State<App>,
    PathRepository(snapshot): PathRepository,
    Path((_id, prefix)): Path<(String, String)>,
    method: Method,
    Text(text): Text,
) -> Reply {
    let namespace = match method {
        Method::PUT => Some(protocol::parse_iri("the body", text.trim())?),
        Method::DELETE => None,
        _ => {
            return match snapshot.repository.namespaces.get(&prefix) {
                Some(namespace) => Ok(namespace.clone().into_response()),
                None => Err(Code::NotFound.because(format!("there is no prefix {prefix:?}"))),
            };
        }
    };
    app.registry
        .set_namespace(snapshot.id(), Some(prefix), namespace)
        .await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// The graphs that the `context` parameters name. RDF4J calls a graph a context.
fn parse_contexts(parameters: &Parameters) -> Result<Vec<GraphName>, Problem> {
    let mut graphs = Vec::new();
    for list in parameters.all("context") {
        // rdflib joins several contexts with commas. An IRI may hold a comma too.
        for text in list.replace(">,<", ">\n<").split('\n') {
            graphs.push(parse_context(text)?);
        }
    }
    Ok(graphs)
}

fn parse_context(text: &str) -> Result<GraphName, Problem> {
    if text == "null" {
        return Ok(GraphName::DefaultGraph);
    }
    match protocol::parse_term("context", text)? {
        Term::NamedNode(node) => Ok(node.into()),
        Term::BlankNode(node) => Ok(node.into()),
        Term::Literal(_) => Err(Code::InvalidRequest.because("a context cannot be a literal")),
    }
}

/// Sends the rows as if they were the result of a SELECT query.
fn table_reply<const N: usize>(
    headers: &HeaderMap,
    columns: [&str; N],
    rows: Vec<[Term; N]>,
) -> Reply {
    let format = protocol::result_formats(headers).solutions;
    let body =
        write_table(format, columns, &rows).map_err(|error| Code::Internal.because(error))?;
    protocol::negotiated_reply(format.media_type(), body)
}

fn write_table<const N: usize>(
    format: QueryResultsFormat,
    columns: [&str; N],
    rows: &[[Term; N]],
) -> io::Result<Vec<u8>> {
    let variables = columns.map(Variable::new_unchecked);
    let serializer = QueryResultsSerializer::from_format(format);
    let mut writer = serializer.serialize_solutions_to_writer(Vec::new(), variables.to_vec())?;
    for row in rows {
        writer.serialize(variables.iter().zip(row))?;
    }
    writer.finish()
}
