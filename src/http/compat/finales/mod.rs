//! The protocol of the FINALES broker, on a listener of its own.

mod input;
mod login;
mod offers;
mod refusal;
mod requests;
mod results;
mod template;

use axum::extract::DefaultBodyLimit;
use axum::middleware::{from_fn_with_state, map_request};
use axum::routing::{get, post};
use axum::{Json, Router};

use crate::http::problem::Code;
use crate::http::router::drop_closing_slash;
use crate::http::{App, guard};
pub use offers::{Capability, Limitations, TenantInfo};
use refusal::Refusal;

type Answer<T> = Result<Json<T>, Refusal>;

pub fn router(app: App) -> Router {
    let router = Router::new()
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
        .route_layer(from_fn_with_state(app.clone(), login::admit))
        .route("/user_management/authenticate", post(login::authenticate))
        .fallback(async || Refusal::from(Code::NotFound.because("Not Found")))
        .method_not_allowed_fallback(async || {
            Refusal::from(Code::MethodNotAllowed.because("Method Not Allowed"))
        })
        .layer(DefaultBodyLimit::disable())
        .with_state(app.clone());
    guard::listener(
        Router::new()
            .fallback_service(router)
            .layer(map_request(drop_closing_slash)),
        &app,
    )
}
