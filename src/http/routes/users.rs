//! `/api/users`, `/api/tokens` and `/api/me`: who may log in, and with which role.

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CACHE_CONTROL;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;
use utoipa::ToSchema;

use crate::auth::{self, AdminRule, AuthError, IssuedToken, Role, UserChange};
use crate::http::app::App;
use crate::http::extract::{Json, Path};
use crate::http::guard::{self, RequestContext};
use crate::http::paging::{Page, Paging};
use crate::http::reply::Reply;

#[derive(Serialize, ToSchema)]
struct User {
    name: String,
    role: Role,
    #[serde(rename = "createdAt")]
    created: String,
}

impl From<auth::User> for User {
    fn from(user: auth::User) -> Self {
        Self {
            name: user.name,
            role: user.role,
            created: user.created.to_string(),
        }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewUser {
    name: String,
    role: Role,
    password: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UserPatch {
    role: Option<Role>,
    password: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Caller {
    /// Null without a login.
    user: Option<String>,
    /// The user's, and those of the caller's address.
    roles: Vec<Role>,
}

/// Who the caller is
#[utoipa::path(get, path = "/api/me", tag = "users", responses((status = OK, body = Caller)))]
pub async fn find_caller() -> Reply {
    let context = RequestContext::current()?;
    let caller = Caller {
        user: context.login().map(|login| login.user),
        roles: context.roles(),
    };
    Ok(axum::Json(caller).into_response())
}

/// List the users
#[utoipa::path(
    get,
    path = "/api/users",
    tag = "users",
    params(Paging),
    responses((status = OK, body = Vec<User>))
)]
pub async fn list_users(State(app): State<App>, page: Page) -> Reply {
    let user_list = app.access.accounts.user_list();
    page.reply(user_list.users.values().cloned(), User::from)
}

/// Add a user; the first must be an admin, and ends the open access
#[utoipa::path(
    post,
    path = "/api/users",
    tag = "users",
    request_body = NewUser,
    responses((status = CREATED, body = User))
)]
pub async fn create_user(State(app): State<App>, Json(new): Json<NewUser>) -> Reply {
    let NewUser {
        name,
        role,
        password,
    } = new;
    guard::note_subject(format!("{name} as {role}"));
    let change = UserChange::Add { role, password };
    apply_change(&app, &name, change)?;
    Ok((StatusCode::CREATED, user_reply(&app, &name)?).into_response())
}

/// Fetch a user
#[utoipa::path(
    get,
    path = "/api/users/{name}",
    tag = "users",
    params(("name" = String, Path)),
    responses((status = OK, body = User))
)]
pub async fn find_user(State(app): State<App>, Path(name): Path<String>) -> Reply {
    user_reply(&app, &name)
}

/// Change a user's role or password
#[utoipa::path(
    patch,
    path = "/api/users/{name}",
    tag = "users",
    params(("name" = String, Path)),
    request_body = UserPatch,
    responses((status = OK, body = User))
)]
pub async fn change_user(
    State(app): State<App>,
    Path(name): Path<String>,
    Json(UserPatch { role, password }): Json<UserPatch>,
) -> Reply {
    let mut changed = Vec::new();
    if let Some(role) = role {
        changed.push(format!("role {role}"));
    }
    if password.is_some() {
        changed.push("password".to_owned());
    }
    guard::note_subject(changed.join(", "));

    let change = UserChange::Change { role, password };
    apply_change(&app, &name, change)?;
    user_reply(&app, &name)
}

/// Remove a user, with its tokens
#[utoipa::path(
    delete,
    path = "/api/users/{name}",
    tag = "users",
    params(("name" = String, Path)),
    responses((status = NO_CONTENT))
)]
pub async fn delete_user(State(app): State<App>, Path(name): Path<String>) -> Reply {
    apply_change(&app, &name, UserChange::Remove)?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// A change through the API must leave an admin, or nobody could undo it there.
fn apply_change(app: &App, name: &str, change: UserChange) -> Result<(), AuthError> {
    block_in_place(|| {
        app.access
            .accounts
            .change_user(name, change, AdminRule::KeepOne)
    })
}

fn user_reply(app: &App, name: &str) -> Reply {
    let user = app.access.accounts.user(name)?;
    Ok(axum::Json(User::from(user)).into_response())
}

#[derive(Serialize, ToSchema)]
struct Token {
    id: String,
    user: String,
    label: String,
    #[serde(rename = "createdAt")]
    created: String,
    /// The secret. It is shown once, when the token is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
}

impl From<auth::Token> for Token {
    fn from(token: auth::Token) -> Self {
        Self {
            id: token.id,
            user: token.user,
            label: token.label,
            created: token.created.to_string(),
            token: None,
        }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewToken {
    user: String,
    label: Option<String>,
}

/// List the tokens, oldest first
#[utoipa::path(
    get,
    path = "/api/tokens",
    tag = "users",
    params(Paging),
    responses((status = OK, body = Vec<Token>))
)]
pub async fn list_tokens(State(app): State<App>, page: Page) -> Reply {
    page.reply(app.access.accounts.tokens(), Token::from)
}

/// Make a token, which has the role of its user
#[utoipa::path(
    post,
    path = "/api/tokens",
    tag = "users",
    request_body = NewToken,
    responses((status = CREATED, body = Token))
)]
pub async fn create_token(State(app): State<App>, Json(new): Json<NewToken>) -> Reply {
    let label = new.label.unwrap_or_default();
    let IssuedToken { token, secret } =
        block_in_place(|| app.access.accounts.add_token(&new.user, label))?;
    guard::note_subject(format!("{} for {}", token.id, token.user));
    let reply = axum::Json(Token {
        token: Some(secret),
        ..token.into()
    });
    Ok((StatusCode::CREATED, [(CACHE_CONTROL, "no-store")], reply).into_response())
}

/// Revoke a token
#[utoipa::path(
    delete,
    path = "/api/tokens/{id}",
    tag = "users",
    params(("id" = String, Path)),
    responses((status = NO_CONTENT))
)]
pub async fn revoke_token(State(app): State<App>, Path(id): Path<String>) -> Reply {
    block_in_place(|| app.access.accounts.revoke_token(&id))?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
