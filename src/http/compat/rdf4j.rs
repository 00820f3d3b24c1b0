//! The REST protocol of RDF4J and GraphDB, without transactions. Each path names its repository.

use axum::extract::{FromRequest, Request, State};
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::IntoResponse;
use oxrdf::{GraphName, Literal, Term, Variable};
use sparesults::QueryResultsSerializer;

use crate::http::App;
use crate::http::extract::{Named, Path, Text};
use crate::http::problem::{Code, Problem};
use crate::http::protocol::{self, Carried, Parameters};
use crate::http::reply::Reply;
use crate::registry::{Body, Selection};

/// The version of the protocol
#[utoipa::path(get, path = "/protocol", tag = "rdf4j", responses((status = OK, body = String)))]
pub async fn find_protocol_version() -> &'static str {
    "12"
}

/// List the repositories, as a SPARQL result
#[utoipa::path(get, path = "/repositories", tag = "rdf4j", operation_id = "list_rdf4j_repositories",
    responses((status = OK, body = Object, content_type = "application/sparql-results+json")))]
pub async fn list_repositories(State(app): State<App>, headers: HeaderMap) -> Reply {
    let mut rows = Vec::new();
    for listed in app.registry.snapshot().served() {
        let uri = protocol::iri("Host", &protocol::repository_url(&listed, &headers))?;
        let [id, title] = [listed.id, listed.title].map(|text| Literal::from(text).into());
        rows.push([
            uri.into(),
            id,
            title,
            Literal::from(true).into(),
            Literal::from(true).into(),
        ]);
    }
    table(
        &headers,
        ["uri", "id", "title", "readable", "writable"],
        rows,
    )
}

/// Ask a query; `infer=false` leaves the inferences out, and `$name=<term>` binds a variable
#[utoipa::path(method(get, post), path = "/repositories/{id}", tag = "rdf4j",
    params(("id" = String, Path), ("query" = Option<String>, Query), ("infer" = Option<bool>, Query)),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json")))]
pub async fn query_repository(
    State(app): State<App>,
    Named(snapshot): Named,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    Carried::read(&app, request)
        .await?
        .perform(&app, snapshot, &headers)
        .await
}

/// Read, add, replace or delete statements; `POST` also takes an update
#[utoipa::path(method(get, post, put, delete), path = "/repositories/{id}/statements", tag = "rdf4j",
    params(("id" = String, Path), ("subj" = Option<String>, Query), ("pred" = Option<String>, Query),
        ("obj" = Option<String>, Query), ("context" = Option<Vec<String>>, Query), ("infer" = Option<bool>, Query)),
    responses((status = OK, body = String, content_type = "text/turtle"), (status = NO_CONTENT)))]
pub async fn statements(
    State(app): State<App>,
    Named(snapshot): Named,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    let parameters = Parameters::of(request.uri());
    let graphs = contexts(&parameters)?;
    let pattern = [
        parameters.term("subj")?,
        parameters.term("pred")?,
        parameters.term("obj")?,
    ];
    let selection = Selection {
        pattern,
        graphs: graphs.clone(),
    };
    let (remove, bodies) = match *request.method() {
        Method::DELETE => (Some(selection), Vec::new()),
        Method::PUT => {
            let body = Body {
                base: parameters.base()?,
                ..Body::from_request(request, &app).await?
            };
            (
                Some(Selection {
                    graphs: graphs.clone(),
                    ..Selection::default()
                }),
                vec![body],
            )
        }
        Method::POST => match Carried::read(&app, request).await? {
            Carried::Other(body) => (None, vec![body]),
            carried => return carried.perform(&app, snapshot, &headers).await,
        },
        _ => {
            let (options, syntax) = (
                (parameters.infers(), true),
                protocol::formats(&headers).graph,
            );
            let text = app
                .registry
                .export_statements(snapshot, selection, options, syntax)
                .await?;
            return protocol::negotiated(syntax.media_type(), text);
        }
    };
    app.registry
        .change_statements(snapshot.id(), remove, bodies, graphs)
        .await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// Count the asserted statements
#[utoipa::path(get, path = "/repositories/{id}/size", tag = "rdf4j",
    params(("id" = String, Path), ("context" = Option<Vec<String>>, Query)), responses((status = OK, body = String)))]
pub async fn count_statements(State(app): State<App>, Named(snapshot): Named, uri: Uri) -> Reply {
    let graphs = contexts(&Parameters::of(&uri))?;
    Ok(app
        .registry
        .count_statements(snapshot, graphs)
        .await?
        .to_string()
        .into_response())
}

/// List the named graphs, as a SPARQL result
#[utoipa::path(get, path = "/repositories/{id}/contexts", tag = "rdf4j", params(("id" = String, Path)),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json")))]
pub async fn list_contexts(
    State(app): State<App>,
    Named(snapshot): Named,
    headers: HeaderMap,
) -> Reply {
    table(
        &headers,
        ["contextID"],
        app.registry
            .graph_names(&snapshot)
            .await?
            .into_iter()
            .map(|name| [name])
            .collect(),
    )
}

/// List the prefixes, as a SPARQL result, or delete them all
#[utoipa::path(method(get, delete), path = "/repositories/{id}/namespaces", tag = "rdf4j", params(("id" = String, Path)),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json"), (status = NO_CONTENT)))]
pub async fn namespaces(
    State(app): State<App>,
    Named(snapshot): Named,
    method: Method,
    headers: HeaderMap,
) -> Reply {
    if method == Method::DELETE {
        app.registry
            .set_namespace(snapshot.id(), None, None)
            .await?;
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let rows = snapshot.repository.namespaces.iter();
    let rows = rows.map(|(prefix, namespace)| {
        [prefix, namespace].map(|text| Literal::from(text.as_str()).into())
    });
    table(&headers, ["prefix", "namespace"], rows.collect())
}

/// Read, set or delete a prefix, which queries may then use undeclared
#[utoipa::path(method(get, put, delete), path = "/repositories/{id}/namespaces/{prefix}", tag = "rdf4j",
    params(("id" = String, Path), ("prefix" = String, Path)), responses((status = OK, body = String), (status = NO_CONTENT)))]
pub async fn namespace(
    State(app): State<App>,
    Named(snapshot): Named,
    Path((_id, prefix)): Path<(String, String)>,
    method: Method,
    Text(text): Text,
) -> Reply {
    let namespace = match method {
        Method::PUT => Some(protocol::iri("the body", text.trim())?),
        Method::DELETE => None,
        _ => {
            let found = snapshot.repository.namespaces.get(&prefix).cloned();
            return Ok(found
                .ok_or_else(|| Code::NotFound.because(format!("there is no prefix {prefix:?}")))?
                .into_response());
        }
    };
    app.registry
        .set_namespace(snapshot.id(), Some(prefix), namespace)
        .await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// `null` is the unnamed graph. rdflib joins several with commas.
fn contexts(parameters: &Parameters) -> Result<Vec<GraphName>, Problem> {
    let lists: Vec<_> = parameters
        .all("context")
        .map(|list| list.replace(">,<", ">\n<"))
        .collect();
    let graphs = lists
        .iter()
        .flat_map(|list| list.split('\n'))
        .map(|text| match text {
            "null" => Ok(GraphName::DefaultGraph),
            _ => match protocol::term("context", text)? {
                Term::NamedNode(node) => Ok(node.into()),
                Term::BlankNode(node) => Ok(node.into()),
                Term::Literal(_) => {
                    Err(Code::InvalidRequest.because("a context cannot be a literal"))
                }
            },
        });
    graphs.collect()
}

fn table<const N: usize>(headers: &HeaderMap, columns: [&str; N], rows: Vec<[Term; N]>) -> Reply {
    let (format, variables) = (
        protocol::formats(headers).solutions,
        columns.map(Variable::new_unchecked),
    );
    let write = || {
        let serializer = QueryResultsSerializer::from_format(format);
        let mut writer =
            serializer.serialize_solutions_to_writer(Vec::new(), variables.to_vec())?;
        rows.iter()
            .try_for_each(|row| writer.serialize(variables.iter().zip(row)))?;
        writer.finish()
    };
    protocol::negotiated(
        format.media_type(),
        write().map_err(|error| Code::Internal.because(error))?,
    )
}
