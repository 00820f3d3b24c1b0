//! The SPARQL 1.1 Graph Store Protocol, which reads and writes whole graphs.
//!
//! It is served at `/store` for the selected repository, and at RDF4J's paths for a named one.

use std::sync::Arc;

use axum::extract::{FromRequest, Request, State};
use axum::http::header::LOCATION;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;
use oxrdf::GraphName;

use crate::http::app::App;
use crate::http::body;
use crate::http::extract::{PathRepository, SelectedRepository};
use crate::http::problem::{Code, Problem};
use crate::http::protocol::{self, Parameters};
use crate::http::reply::Reply;
use crate::registry::{Body, ExportOptions, RepositorySnapshot, Selection};

/// Read, replace, add to or delete the graph in `?graph=` or `?default`
///
/// Without either, `GET` gives all graphs, and `POST` makes a new graph.
#[utoipa::path(
    method(get, put, post, delete),
    path = "/store",
    tag = "sparql",
    params(("graph" = Option<String>, Query), ("default" = Option<String>, Query)),
    responses(
        (status = OK, body = String, content_type = "text/turtle"),
        (status = CREATED),
        (status = NO_CONTENT)
    )
)]
pub async fn graph_store(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    request: Request,
) -> Reply {
    let graph = graph_from_parameters(&request)?;
    serve(&app, snapshot, graph, request).await
}

/// Read, replace, add to or delete the graph whose IRI is this URL
#[utoipa::path(
    method(get, put, post, delete),
    path = "/store/{*name}",
    tag = "sparql",
    params(("name" = String, Path)),
    responses(
        (status = OK, body = String, content_type = "text/turtle"),
        (status = CREATED),
        (status = NO_CONTENT)
    )
)]
pub async fn direct_graph(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    request: Request,
) -> Reply {
    let graph = graph_from_url(&request)?;
    serve(&app, snapshot, Some(graph), request).await
}

/// The graph store of one repository; with the name `service`, the graph is in `?graph=` or `?default`
#[utoipa::path(
    method(get, put, post, delete),
    path = "/repositories/{id}/rdf-graphs/{*name}",
    tag = "rdf4j",
    params(("id" = String, Path), ("name" = String, Path)),
    responses(
        (status = OK, body = String, content_type = "text/turtle"),
        (status = CREATED),
        (status = NO_CONTENT)
    )
)]
pub async fn repository_graph(
    State(app): State<App>,
    PathRepository(snapshot): PathRepository,
    request: Request,
) -> Reply {
    let graph = if request.uri().path().ends_with("/rdf-graphs/service") {
        graph_from_parameters(&request)?
    } else {
        Some(graph_from_url(&request)?)
    };
    serve(&app, snapshot, graph, request).await
}

/// The graph that `?graph=` or `?default` names. `None` if neither is given.
fn graph_from_parameters(request: &Request) -> Result<Option<GraphName>, Problem> {
    let parameters = Parameters::from_uri(request.uri());
    match (parameters.single("graph")?, parameters.single("default")?) {
        (Some(text), None) => Ok(Some(protocol::parse_iri("graph", text)?.into())),
        (None, Some(_)) => Ok(Some(GraphName::DefaultGraph)),
        (None, None) => Ok(None),
        (Some(_), Some(_)) => Err(Code::InvalidRequest.because("give either graph or default")),
    }
}

/// The graph whose IRI is the request's URL.
fn graph_from_url(request: &Request) -> Result<GraphName, Problem> {
    let origin = protocol::origin(request.headers());
    let url = format!("{origin}{}", request.uri().path());
    Ok(protocol::parse_iri("the URL", &url)?.into())
}

/// Does what the request's method asks for. `graph` is `None` if the request names no graph.
async fn serve(
    app: &App,
    snapshot: Arc<RepositorySnapshot>,
    graph: Option<GraphName>,
    request: Request,
) -> Reply {
    let method = request.method().clone();
    let is_reading = [Method::GET, Method::HEAD].contains(&method);
    let Some(graph) = graph else {
        return if is_reading {
            read(app, snapshot, None, request.headers()).await
        } else if method == Method::POST {
            create_graph(app, &snapshot, request).await
        } else {
            Err(Code::InvalidRequest.because(format!("{method} needs ?graph= or ?default")))
        };
    };

    let exists = app.registry.has_graph(&snapshot, &graph).await?;
    let may_create = [Method::PUT, Method::POST].contains(&method);
    if !exists && !may_create {
        return Err(Code::NotFound.because(format!("there is no graph {graph}")));
    }
    if is_reading {
        return read(app, snapshot, Some(graph), request.headers()).await;
    }

    write(app, &snapshot, graph, request).await?;
    let status = if exists {
        StatusCode::NO_CONTENT
    } else {
        StatusCode::CREATED
    };
    Ok(status.into_response())
}

/// Puts the body into a graph with a new name, which `Location` tells.
async fn create_graph(app: &App, snapshot: &RepositorySnapshot, request: Request) -> Reply {
    let origin = protocol::origin(request.headers());
    let url = format!("{origin}/store/{}", uuid::Uuid::now_v7());
    let graph = protocol::parse_iri("the URL", &url)?;

    write(app, snapshot, graph.into(), request).await?;
    Ok((StatusCode::CREATED, [(LOCATION, url)]).into_response())
}

/// `POST` adds to the graph, `PUT` replaces its content, and `DELETE` empties it.
async fn write(
    app: &App,
    snapshot: &RepositorySnapshot,
    graph: GraphName,
    request: Request,
) -> Result<(), Problem> {
    let to_remove = if request.method() == Method::POST {
        None
    } else {
        Some(Selection::of_graph(graph.clone()))
    };
    let mut to_add = if request.method() == Method::DELETE {
        Vec::new()
    } else {
        read_bodies(app, request).await?
    };

    // Unless a base is given, relative IRIs resolve against the name of the graph.
    if let GraphName::NamedNode(name) = &graph {
        for body in &mut to_add {
            body.base.get_or_insert_with(|| name.as_str().to_owned());
        }
    }
    app.registry
        .change_statements(snapshot.id(), to_remove, to_add, vec![graph])
        .await?;
    Ok(())
}

/// Sends one graph, or all graphs if none is named.
async fn read(
    app: &App,
    snapshot: Arc<RepositorySnapshot>,
    graph: Option<GraphName>,
    headers: &HeaderMap,
) -> Reply {
    // The default graph is what a query sees. In a repository that infers, that is the merge of
    // all graphs and the inferences.
    let is_merge =
        graph == Some(GraphName::DefaultGraph) && snapshot.repository.inferred_store.infers();
    let options = ExportOptions {
        includes_inferred: is_merge,
        keeps_graphs: graph.is_none(),
    };
    let selection = match graph {
        Some(graph) if !is_merge => Selection::of_graph(graph),
        _ => Selection::default(),
    };

    let syntax = protocol::result_formats(headers).graph;
    let text = app
        .registry
        .export_statements(snapshot, selection, options, syntax)
        .await?;
    protocol::negotiated_reply(syntax.media_type(), text)
}

/// The body, or each part of a multipart form.
async fn read_bodies(app: &App, request: Request) -> Result<Vec<Body>, Problem> {
    if !body::is_multipart(&request) {
        return Ok(vec![Body::from_request(request, app).await?]);
    }

    let mut form = body::read_multipart(request, app.client_timeout).await?;
    let mut bodies = Vec::new();
    while let Some(field) = form.next_field().await? {
        let content_type = field.content_type().map(str::to_owned);
        let bytes = field.bytes().await?;
        bodies.push(Body {
            bytes,
            content_type,
            base: None,
        });
    }
    Ok(bodies)
}
