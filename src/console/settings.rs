//! The settings page: the repositories and the store, and for an admin the users and tokens.

use askama::Template;
use axum::extract::State;

use super::page::{Page, Viewer};
use super::parts::{Time, url_encode};
use crate::auth::{Role, Token, User};
use crate::http::App;
use crate::registry::Config;
use crate::repository::remote::ListedRepository;

#[derive(Template)]
#[template(path = "settings.html")]
struct SettingsPage<'a> {
    viewer: &'a Viewer,
    config: Config,
    /// An error is shown instead of the list, because a store that is down must not
    /// hide the form that chooses another.
    repositories: Result<Vec<ListedRepository>, String>,
    users: Vec<User>,
    tokens: Vec<Token>,
    /// The role that the form for a new user starts with. The first user must be an admin.
    new_user_role: Role,
}

pub async fn show(State(app): State<App>, viewer: Viewer) -> Page {
    let repositories = app.registry.repositories().await;
    let mut page = SettingsPage {
        viewer: &viewer,
        config: app.registry.snapshot().config.clone(),
        repositories: repositories.map_err(|error| error.to_string()),
        users: Vec::new(),
        tokens: Vec::new(),
        new_user_role: Role::Admin,
    };
    if viewer.may_administer {
        let accounts = &app.access.accounts;
        page.users = accounts.user_list().users.values().cloned().collect();
        page.tokens = accounts.tokens();
        if !page.users.is_empty() {
            page.new_user_role = Role::Viewer;
        }
    }
    viewer.page("Settings", "Settings", page)
}
