//! Repositories and the store, users and tokens.

use askama::Template;
use axum::extract::State;

use super::page::{Page, Viewer};
use super::parts::{Time, encoded};
use crate::auth::{Role, Token, User};
use crate::http::App;
use crate::registry::Config;
use crate::repository::remote::Listed;

#[derive(Template)]
#[template(path = "settings.html")]
struct Settings<'a> {
    viewer: &'a Viewer,
    config: Config,
    /// A store that is down must not hide the form that chooses another.
    repositories: Result<Vec<Listed>, String>,
    users: Vec<User>,
    tokens: Vec<Token>,
}

pub async fn show(State(app): State<App>, viewer: Viewer) -> Page {
    let repositories = app
        .registry
        .repositories()
        .await
        .map_err(|error| error.to_string());
    let accounts = &app.access.accounts;
    let (users, tokens) = match viewer.may_administer {
        true => (
            accounts.roster().users.values().cloned().collect(),
            accounts.tokens(),
        ),
        false => Default::default(),
    };
    viewer.page(
        "Settings",
        "Settings",
        Settings {
            viewer: &viewer,
            config: app.registry.snapshot().config.clone(),
            repositories,
            users,
            tokens,
        },
    )
}
