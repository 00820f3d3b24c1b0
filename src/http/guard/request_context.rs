//! What is known about the current request: who makes it, and what it turns out to do.
//!
//! The context is task-local, so a handler can check a right or add to the audit from anywhere.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::auth::{Access, Login, Right, Role};
use crate::http::listener::Peer;
use crate::http::problem::{Code, Problem};

const MAX_SUBJECT_CHARS: usize = 1_000;
const REVOCATION_CHECK_INTERVAL: Duration = Duration::from_secs(1);

tokio::task_local! {
    pub(super) static REQUEST_CONTEXT: Arc<RequestContext>;
}

/// One request and its caller.
pub struct RequestContext {
    pub id: String,
    pub peer: Arc<Peer>,
    pub(super) access: Arc<Access>,
    /// Set if the caller uses a host name that may be anybody's. The caller's address then gives
    /// it no roles.
    pub(super) unknown_host: Option<String>,
    pub(super) facts: Mutex<Facts>,
}

/// What becomes known while the request is handled. The log and the audit read it at the end.
#[derive(Default)]
pub(super) struct Facts {
    pub login: Option<Login>,
    /// The pattern of the route that matched.
    pub route: Option<String>,
    /// The last right that was required.
    pub right: Option<Right>,
    /// Whether the caller lacked that right.
    pub is_refused: bool,
    /// What the body is about.
    pub subject: Option<String>,
    /// `None` stands for the selected repository.
    pub repository: Option<String>,
}

impl RequestContext {
    /// The context of the request that this task is handling.
    pub fn current() -> Result<Arc<Self>, Problem> {
        REQUEST_CONTEXT
            .try_with(Arc::clone)
            .map_err(|_| Code::Internal.because("the request is unguarded"))
    }

    /// The name of the current caller. `None` for a caller without a login.
    pub fn current_user() -> Option<String> {
        let login = Self::current().ok()?.login()?;
        Some(login.user)
    }

    pub fn login(&self) -> Option<Login> {
        self.facts.lock().login.clone()
    }

    pub(super) fn set_login(&self, login: Option<Login>) {
        self.facts.lock().login = login;
    }

    pub(super) fn set_route(&self, route: &str) {
        self.facts.lock().route = Some(route.to_owned());
    }

    /// The roles of the caller's address, and that of its login.
    pub fn roles(&self) -> Vec<Role> {
        let mut roles = self.access.roles_at(self.peer.address);
        if self.unknown_host.is_some() {
            roles.clear();
        }
        if let Some(login) = self.login() {
            roles.push(login.role);
        }
        roles
    }

    /// Whether the caller has the right, by its login or by its address.
    pub fn may(&self, right: Right) -> bool {
        self.login().is_some_and(|login| login.role.has(right))
            || self.roles().iter().any(|role| role.has(right))
    }

    /// Completes when the caller may no longer read.
    ///
    /// A stream ends with this. It would otherwise outlast the login that opened it.
    pub async fn until_revoked(self: Arc<Self>) {
        while self.may(Right::Read) && !self.has_login_ended() {
            tokio::time::sleep(REVOCATION_CHECK_INTERVAL).await;
        }
    }

    fn has_login_ended(&self) -> bool {
        self.login()
            .is_some_and(|login| !self.access.is_still_valid(&login))
    }

    /// Tells a caller that lacks the right how to get it.
    fn refusal(&self, right: Right) -> Problem {
        let needed = right.roles().join(" or ");
        if let Some(Login { user, role, .. }) = self.login() {
            return Code::Forbidden.because(format!(
                "this needs the role {needed}, and {user:?} is {role}"
            ));
        }

        let address = self.peer.address;
        let address_roles = self.access.roles_at(address);
        if let Some(host) = &self.unknown_host
            && address_roles.iter().any(|role| role.has(right))
        {
            return Code::HostNotAllowed.because(format!(
                "a web page could have pointed the name {host:?} here; log in, use the IP \
                 address, or start the registry with --allow-host {host}"
            ));
        }

        Code::Unauthorized.because(format!(
            "this needs the role {needed}; log in with a password or a token, or start the \
             registry with --trust {address}=ROLE"
        ))
    }
}

/// Fails unless the caller has the right. The attempt is recorded for the audit.
pub fn require(right: Right) -> Result<(), Problem> {
    let context = RequestContext::current()?;
    let is_refused = !context.may(right);
    {
        let mut facts = context.facts.lock();
        facts.right = Some(right);
        facts.is_refused = is_refused;
    }

    if is_refused {
        return Err(context.refusal(right));
    }
    Ok(())
}

/// Like [`require`], but records nothing. A page that only prepares a change is not audited.
pub fn require_without_audit(right: Right) -> Result<(), Problem> {
    let context = RequestContext::current()?;
    if !context.may(right) {
        return Err(context.refusal(right));
    }
    Ok(())
}

/// Tells the audit what the body is about. The subject must hold no secret.
pub fn note_subject(subject: impl Display) {
    let subject = subject
        .to_string()
        .chars()
        .take(MAX_SUBJECT_CHARS)
        .collect();
    if let Ok(context) = REQUEST_CONTEXT.try_with(Arc::clone) {
        context.facts.lock().subject = Some(subject);
    }
}

/// Tells the audit which repository the request acts on, where that may not be the selected one.
pub fn note_repository(id: impl ToString) {
    if let Ok(context) = REQUEST_CONTEXT.try_with(Arc::clone) {
        context.facts.lock().repository = Some(id.to_string());
    }
}
