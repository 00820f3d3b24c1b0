//! The web pages. They only show; their script makes each change through the HTTP API.

mod documents;
mod download;
mod login;
mod neighbourhood;
mod orders;
mod page;
mod parts;
mod plant;
mod query;
mod runs;
mod settings;
mod skill;
mod things;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::middleware::from_fn_with_state;
use axum::response::Redirect;
use axum::routing::{MethodRouter, get, post};

use crate::http::App;

pub fn router(app: &App) -> Router<App> {
    Router::new()
        .route("/", get(plant::show))
        .route("/console/thing", get(things::show))
        .route("/console/documents", get(documents::list))
        .route("/console/documents/{id}", get(documents::show))
        .route(
            "/console/register",
            get(documents::register).post(documents::preview),
        )
        .route("/console/delete", get(documents::confirm_deletion))
        .route("/console/query", get(query::edit).post(query::ask))
        .route("/console/runs", get(runs::list))
        .route("/console/runs/{id}", get(runs::show))
        .route("/console/orders", get(orders::list))
        .route("/console/orders/new", get(orders::compose))
        .route("/console/orders/{id}", get(orders::show))
        .route("/console/settings", get(settings::show))
        .route_layer(from_fn_with_state(app.clone(), login::admit))
        .route("/console", get(async || Redirect::to("/")))
        .route("/console/login", get(login::show).post(login::log_in))
        .route("/console/logout", post(login::log_out))
        .route(
            "/console/console.css",
            asset("text/css", include_str!("assets/console.css")),
        )
        .route(
            "/console/icon.svg",
            asset("image/svg+xml", include_str!("assets/icon.svg")),
        )
        .route(
            "/console/live.js",
            asset("text/javascript", include_str!("assets/live.js")),
        )
        .route(
            "/console/values.js",
            asset("text/javascript", include_str!("assets/values.js")),
        )
        .route(
            "/console/actions.js",
            asset("text/javascript", include_str!("assets/actions.js")),
        )
}

fn asset(media_type: &'static str, text: &'static str) -> MethodRouter<App> {
    get(async move || {
        (
            [(CONTENT_TYPE, media_type), (CACHE_CONTROL, "no-cache")],
            text,
        )
    })
}
