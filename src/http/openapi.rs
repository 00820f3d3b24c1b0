//! The parts of the OpenAPI document that the handlers do not declare: its title, the error reply
//! and the roles.

use axum::http::Method;
use utoipa::OpenApi as _;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, OpenApi, PathItem, Ref, ResponseBuilder};

use super::guard;
use super::paths::SKILLUP_BASE_PATH;
use super::problem::{self, Problem};
use crate::auth::Right;

const SECURITY_SCHEMES: [(&str, HttpAuthScheme); 2] = [
    ("basic", HttpAuthScheme::Basic),
    ("bearer", HttpAuthScheme::Bearer),
];

#[derive(utoipa::OpenApi)]
#[openapi(
    info(
        title = "Skillgraph",
        description = "A registry of machines (modules), what they can do (capabilities) and how \
                       to invoke it (skills). An IRI in a path is one percent-encoded segment. \
                       Everything acts on the selected repository, or on the one that the header \
                       `X-Repository` names."
    ),
    components(schemas(Problem))
)]
struct Api;

/// The document to which the router adds its routes.
pub fn without_routes() -> OpenApi {
    Api::openapi()
}

/// Adds the error reply and the roles to every route, and turns axum's spelling into OpenAPI's.
pub fn complete(description: &mut OpenApi) {
    let components = description.components.get_or_insert_default();
    for (name, scheme) in SECURITY_SCHEMES {
        components.add_security_scheme(name, SecurityScheme::Http(Http::new(scheme)));
    }

    let paths = &mut description.paths.paths;
    for (path, mut item) in std::mem::take(paths) {
        complete_path(&path, &mut item);
        // OpenAPI has no wildcard segments.
        paths.insert(path.replace("{*", "{"), item);
    }
}

fn complete_path(path: &str, item: &mut PathItem) {
    let candidates = [
        (Method::GET, &mut item.get),
        (Method::POST, &mut item.post),
        (Method::PUT, &mut item.put),
        (Method::PATCH, &mut item.patch),
        (Method::DELETE, &mut item.delete),
    ];
    let operations: Vec<_> = candidates
        .into_iter()
        .filter_map(|(method, operation)| Some((method, operation.as_mut()?)))
        .collect();
    let ids: Vec<_> = operations
        .iter()
        .map(|(_, operation)| &operation.operation_id)
        .collect();
    let shares_a_handler = ids.windows(2).any(|pair| pair[0] == pair[1]);

    let route = path.replacen(SKILLUP_BASE_PATH, "/api", 1);
    for (method, operation) in operations {
        add_error_reply(operation);
        if let Some(right) = guard::required_right(&method, &route) {
            add_security(operation, right);
        }
        // An operation's id is the name of its handler, but must be unique.
        if shares_a_handler && let Some(id) = &mut operation.operation_id {
            *id = format!("{}_{id}", method.as_str().to_lowercase());
        }
    }
}

fn add_error_reply(operation: &mut Operation) {
    let content = Content::new(Some(Ref::from_schema_name("Problem")));
    let response = ResponseBuilder::new()
        .description("The request failed")
        .content(problem::MEDIA_TYPE, content)
        .build();
    let responses = &mut operation.responses.responses;
    responses.insert("default".to_owned(), response.into());
}

fn add_security(operation: &mut Operation, right: Right) {
    let no_scopes: [&str; 0] = [];
    let requirements = SECURITY_SCHEMES.map(|(name, _)| SecurityRequirement::new(name, no_scopes));
    operation.security = Some(requirements.into());
    operation.extensions = Some([("x-roles", right.roles())].into_iter().collect());
}
