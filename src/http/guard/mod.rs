//! What every request passes on every listener: the log, the checks on browsers, and its rights.

mod authorize;
mod browser;
mod request_context;
mod rights;
mod telemetry;

use axum::Router;
use axum::middleware::from_fn_with_state;

use super::App;
pub use authorize::{cookie_name, identify};
pub use browser::{AllowedSites, parse_origin};
pub use request_context::{RequestContext, check, note, note_repository, require};
pub use rights::needed_for;

/// Makes each route that the router has by now ask for its right.
pub fn routes(router: Router<App>, app: &App) -> Router<App> {
    router.route_layer(from_fn_with_state(app.clone(), authorize::admit))
}

/// Goes around all that a listener serves.
pub fn listener(router: Router, app: &App) -> Router {
    let router = match app.sites.cors() {
        Some(cors) => router.layer(cors),
        None => router,
    };
    router
        .layer(from_fn_with_state(
            app.clone(),
            browser::refuse_other_origins,
        ))
        .layer(from_fn_with_state(app.clone(), telemetry::observe))
}
