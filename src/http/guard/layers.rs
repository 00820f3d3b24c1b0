//! Puts the guard's middleware around a router.

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};

use super::authorize::authorize;
use super::telemetry::observe;
use crate::http::app::App;
use crate::http::body;
use crate::http::problem::Code;

/// Makes each route that the router has so far check the caller's right.
pub fn protect_routes(router: Router<App>, app: &App) -> Router<App> {
    router.route_layer(from_fn_with_state(app.clone(), authorize))
}

/// Adds the telemetry and the checks on browsers to all that a listener serves.
pub fn protect_listener(mut router: Router, app: &App) -> Router {
    if let Some(cors) = app.sites.cors() {
        router = router.layer(cors);
    }
    // The layer that is added last sees a request first.
    router
        .layer(from_fn_with_state(app.clone(), refuse_other_origins))
        .layer(from_fn_with_state(app.clone(), observe))
}

async fn refuse_other_origins(State(app): State<App>, request: Request, next: Next) -> Response {
    let Some(origin) = app
        .sites
        .forbidden_origin(request.method(), request.headers())
    else {
        return next.run(request).await;
    };

    body::discard(request).await;
    let detail = format!("pages of {origin} may not call the registry; see --cors-origin");
    Code::OriginNotAllowed.because(detail).into_response()
}
