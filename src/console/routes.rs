//! The console's routes, and the static files that are embedded in the binary.

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::middleware::from_fn_with_state;
use axum::response::Redirect;
use axum::routing::{MethodRouter, get, post};

use super::{
    deletion, documents, login, order_form, orders, plant, query, register, runs, settings, things,
};
use crate::http::App;

const STYLESHEET: &str = include_str!("assets/console.css");
const ICON: &str = include_str!("assets/icon.svg");
const LIVE_SCRIPT: &str = include_str!("assets/live.js");
const VALUES_SCRIPT: &str = include_str!("assets/values.js");
const ACTIONS_SCRIPT: &str = include_str!("assets/actions.js");

pub fn router(app: &App) -> Router<App> {
    Router::new()
        .route("/", get(plant::show))
        .route("/console/thing", get(things::show))
        .route("/console/documents", get(documents::list))
        .route("/console/documents/{id}", get(documents::show))
        .route(
            "/console/register",
            get(register::show).post(register::preview),
        )
        .route("/console/delete", get(deletion::confirm))
        .route("/console/query", get(query::show).post(query::run))
        .route("/console/runs", get(runs::list))
        .route("/console/runs/{id}", get(runs::show))
        .route("/console/orders", get(orders::list))
        .route("/console/orders/new", get(order_form::show))
        .route("/console/orders/{id}", get(orders::show))
        .route("/console/settings", get(settings::show))
        // This layer guards only the routes above it. Those below need no login.
        .route_layer(from_fn_with_state(app.clone(), login::require_reader))
        .route("/console", get(async || Redirect::to("/")))
        .route("/console/login", get(login::show).post(login::log_in))
        .route("/console/logout", post(login::log_out))
        .route("/console/console.css", asset("text/css", STYLESHEET))
        .route("/console/icon.svg", asset("image/svg+xml", ICON))
        .route("/console/live.js", script(LIVE_SCRIPT))
        .route("/console/values.js", script(VALUES_SCRIPT))
        .route("/console/actions.js", script(ACTIONS_SCRIPT))
}

fn script(text: &'static str) -> MethodRouter<App> {
    asset("text/javascript", text)
}

fn asset(media_type: &'static str, text: &'static str) -> MethodRouter<App> {
    get(async move || {
        let headers = [(CONTENT_TYPE, media_type), (CACHE_CONTROL, "no-cache")];
        (headers, text)
    })
}
