//! The SPARQL 1.1 Graph Store Protocol: at `/store`, and at RDF4J's paths for a named repository.

use std::sync::Arc;

use axum::extract::{FromRequest, Request, State};
use axum::http::header::LOCATION;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;
use oxrdf::GraphName;

use crate::http::extract::{Named, Selected};
use crate::http::problem::{Code, Problem};
use crate::http::protocol::{self, Parameters};
use crate::http::reply::Reply;
use crate::http::{App, body};
use crate::registry::{Body, RepositorySnapshot, Selection};

/// Read, replace, add to or delete the graph in `?graph=` or `?default`
///
/// Without either, `GET` gives all graphs, and `POST` makes a new graph.
#[utoipa::path(method(get, put, post, delete), path = "/store", tag = "sparql",
    params(("graph" = Option<String>, Query), ("default" = Option<String>, Query)),
    responses((status = OK, body = String, content_type = "text/turtle"), (status = CREATED), (status = NO_CONTENT)))]
pub async fn graph_store(
    State(app): State<App>,
    Selected(snapshot): Selected,
    request: Request,
) -> Reply {
    serve(&app, snapshot, named_by_parameter(&request)?, request).await
}

/// Read, replace, add to or delete the graph whose IRI is this URL
#[utoipa::path(method(get, put, post, delete), path = "/store/{*name}", tag = "sparql",
    params(("name" = String, Path)),
    responses((status = OK, body = String, content_type = "text/turtle"), (status = CREATED), (status = NO_CONTENT)))]
pub async fn direct_graph(
    State(app): State<App>,
    Selected(snapshot): Selected,
    request: Request,
) -> Reply {
    serve(&app, snapshot, Some(named_by_url(&request)?), request).await
}

/// The graph store of one repository; with the name `service`, the graph is in `?graph=` or `?default`
#[utoipa::path(method(get, put, post, delete), path = "/repositories/{id}/rdf-graphs/{*name}", tag = "rdf4j",
    params(("id" = String, Path), ("name" = String, Path)),
    responses((status = OK, body = String, content_type = "text/turtle"), (status = CREATED), (status = NO_CONTENT)))]
pub async fn repository_graph(
    State(app): State<App>,
    Named(snapshot): Named,
    request: Request,
) -> Reply {
    let graph = match request.uri().path().ends_with("/rdf-graphs/service") {
        true => named_by_parameter(&request)?,
        false => Some(named_by_url(&request)?),
    };
    serve(&app, snapshot, graph, request).await
}

fn named_by_parameter(request: &Request) -> Result<Option<GraphName>, Problem> {
    let parameters = Parameters::of(request.uri());
    match (parameters.one("graph")?, parameters.one("default")?) {
        (Some(text), None) => Ok(Some(protocol::iri("graph", text)?.into())),
        (None, default) => Ok(default.map(|_| GraphName::DefaultGraph)),
        _ => Err(Code::InvalidRequest.because("give either graph or default")),
    }
}

fn named_by_url(request: &Request) -> Result<GraphName, Problem> {
    let url = format!(
        "{}{}",
        protocol::origin(request.headers()),
        request.uri().path()
    );
    Ok(protocol::iri("the URL", &url)?.into())
}

async fn serve(
    app: &App,
    snapshot: Arc<RepositorySnapshot>,
    graph: Option<GraphName>,
    request: Request,
) -> Reply {
    let method = request.method().clone();
    let exists = match &graph {
        Some(graph) => app.registry.has_graph(&snapshot, graph).await?,
        None => false,
    };
    if let Some(graph) = graph.as_ref().filter(|_| !exists)
        && ![Method::PUT, Method::POST].contains(&method)
    {
        return Err(Code::NotFound.because(format!("there is no graph {graph}")));
    }
    if [Method::GET, Method::HEAD].contains(&method) {
        return read(app, snapshot, graph, request.headers()).await;
    }
    let mut location = None;
    let graph = match graph {
        Some(graph) => graph,
        None if method == Method::POST => {
            let url = format!(
                "{}/store/{}",
                protocol::origin(request.headers()),
                uuid::Uuid::now_v7()
            );
            protocol::iri("the URL", location.insert(url))?.into()
        }
        None => {
            return Err(Code::InvalidRequest.because(format!("{method} needs ?graph= or ?default")));
        }
    };
    let status = if exists {
        StatusCode::NO_CONTENT
    } else {
        StatusCode::CREATED
    };
    let remove = (method != Method::POST).then(|| Selection::of_graph(graph.clone()));
    let mut bodies = if method == Method::DELETE {
        Vec::new()
    } else {
        bodies(app, request).await?
    };
    if let GraphName::NamedNode(name) = &graph {
        bodies
            .iter_mut()
            .for_each(|body| _ = body.base.get_or_insert_with(|| name.as_str().to_owned()));
    }
    app.registry
        .change_statements(snapshot.id(), remove, bodies, vec![graph])
        .await?;
    Ok((status, location.map(|url| [(LOCATION, url)]), ()).into_response())
}

/// The default graph is what a query sees: in a registry, the merge of everything.
async fn read(
    app: &App,
    snapshot: Arc<RepositorySnapshot>,
    graph: Option<GraphName>,
    headers: &HeaderMap,
) -> Reply {
    let syntax = protocol::formats(headers).graph;
    let is_merge =
        graph == Some(GraphName::DefaultGraph) && snapshot.repository.inferred_store.infers();
    let options = (is_merge, graph.is_none());
    let selection = graph
        .filter(|_| !is_merge)
        .map(Selection::of_graph)
        .unwrap_or_default();
    let text = app
        .registry
        .export_statements(snapshot, selection, options, syntax)
        .await?;
    protocol::negotiated(syntax.media_type(), text)
}

async fn bodies(app: &App, request: Request) -> Result<Vec<Body>, Problem> {
    if !body::is_form(&request) {
        return Ok(vec![Body::from_request(request, app).await?]);
    }
    let mut form = body::form(request, app.client_timeout).await?;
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
