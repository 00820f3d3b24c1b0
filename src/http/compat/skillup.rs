//! The routes that discovery sends SkillUp devices to.
//!
//! They have the same handlers as `/api`. Only the status of a `DELETE` differs.

use axum::Router;
use axum::extract::Request;
use axum::http::{Method, StatusCode};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use utoipa::openapi::OpenApi;
use utoipa::openapi::path::Operation;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::app::App;
use crate::http::paths::SKILLUP_BASE_PATH;
use crate::http::routes::{capabilities, modules, skills};

/// Adds the routes to `description`. The router holds their `/api` paths: see [`to_api_path`].
pub fn router(description: &mut OpenApi) -> Router<App> {
    let (router, as_under_api) = OpenApiRouter::new()
        .routes(routes!(modules::register_module))
        .routes(routes!(modules::delete_module))
        .routes(routes!(modules::register_module_capability))
        .routes(routes!(modules::register_module_skill))
        .routes(routes!(
            modules::delete_module_skill,
            modules::report_module_skill_state
        ))
        .routes(routes!(capabilities::register_capability))
        .routes(routes!(capabilities::delete_capability))
        .routes(routes!(skills::register_skill))
        .routes(routes!(skills::delete_skill))
        .routes(routes!(skills::report_skill_state))
        .split_for_parts();

    for (api_path, mut item) in as_under_api.paths.paths {
        let operations = [&mut item.post, &mut item.patch, &mut item.delete];
        for operation in operations.into_iter().flatten() {
            describe_for_skillup(operation);
        }
        let path = api_path.replacen("/api", SKILLUP_BASE_PATH, 1);
        description.paths.paths.insert(path, item);
    }
    router.route_layer(map_response(answer_delete_with_200))
}

/// Turns the OpenAPI description of an `/api` operation into that of its SkillUp copy.
fn describe_for_skillup(operation: &mut Operation) {
    operation.tags = Some(vec!["skillup".to_owned()]);
    if let Some(id) = &mut operation.operation_id {
        *id = format!("skillup_{id}");
    }

    let responses = &mut operation.responses.responses;
    if let Some(deleted) = responses.remove("204") {
        responses.insert("200".to_owned(), deleted);
    }
}

/// Puts `/api` before the path of a request whose [`SKILLUP_BASE_PATH`] has been taken off.
pub async fn to_api_path(mut request: Request) -> Request {
    let rest = request
        .uri()
        .path_and_query()
        .map_or("", |rest| rest.as_str());
    if let Ok(uri) = format!("/api{rest}").parse() {
        *request.uri_mut() = uri;
    }
    request
}

/// SkillUp takes anything but 200 for a failure. A skill that went with its module is gone too.
async fn answer_delete_with_200(method: Method, response: Response) -> Response {
    let is_gone = [StatusCode::NO_CONTENT, StatusCode::NOT_FOUND].contains(&response.status());
    if method == Method::DELETE && is_gone {
        StatusCode::OK.into_response()
    } else {
        response
    }
}
