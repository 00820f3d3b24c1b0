//! Lists the routes of the FINALES listener.

use axum::extract::DefaultBodyLimit;
use axum::middleware::{from_fn_with_state, map_request};
use axum::routing::{get, post};
use axum::{Json, Router};

use super::refusal::Refusal;
use super::{login, offers, requests, results};
use crate::http::app::App;
use crate::http::guard;
use crate::http::paths::drop_trailing_slash;
use crate::http::problem::Code;

pub fn router(app: App) -> Router {
    let routes = routes_behind_login()
        .route_layer(from_fn_with_state(app.clone(), login::authorize))
        .route("/user_management/authenticate", post(login::authenticate))
        .fallback(async || Refusal::from(Code::NotFound.because("Not Found")))
        .method_not_allowed_fallback(async || {
            Refusal::from(Code::MethodNotAllowed.because("Method Not Allowed"))
        })
        .layer(DefaultBodyLimit::disable())
        .with_state(app.clone());

    // The outer router lets the path be rewritten before a route is matched.
    let router = Router::new()
        .fallback_service(routes)
        .layer(map_request(drop_trailing_slash));
    guard::protect_listener(router, &app)
}

fn routes_behind_login() -> Router<App> {
    Router::new()
        .route("/", get(async || Json("Hello! This is FINALES2.")))
        .route("/test", get(login::describe_caller))
        .route("/requests", post(requests::post_request))
        .route("/requests/{id}", get(requests::find_request))
        .route(
            "/requests/{id}/update_status",
            post(requests::update_status),
        )
        .route("/pending_requests", get(requests::list_pending))
        .route("/all_requests", get(requests::list_all))
        .route("/results", post(results::post_result))
        .route(
            "/results/post_unsolicited_result",
            post(results::post_unsolicited),
        )
        .route("/results/{id}", get(results::find_result))
        .route("/results/{id}/update_status", post(results::update_status))
        .route("/results_requested", get(results::list_results))
        .route(
            "/results_requested/{id}",
            get(results::find_result_of_request),
        )
        .route("/capabilities", get(offers::list_capabilities))
        .route("/capabilities/templates", get(offers::list_templates))
        .route("/limitations", get(offers::list_limitations))
        .route("/tenants", get(offers::list_tenants))
}
