//! One request: who makes it, and what it turns out to do.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::auth::{Access, Login, Right, Role};
use crate::http::listener::Peer;
use crate::http::problem::{Code, Problem};

const MAX_SUBJECT_CHARS: usize = 1_000;
const RECHECK_PAUSE: Duration = Duration::from_secs(1);

tokio::task_local! {
    pub(super) static REQUEST_CONTEXT: Arc<RequestContext>;
}

pub struct RequestContext {
    pub id: String,
    pub peer: Arc<Peer>,
    pub(super) access: Arc<Access>,
    /// Set if it calls us by a name that may be anybody's. Its address then counts for nothing.
    pub(super) strange_host: Option<String>,
    pub(super) facts: Mutex<Facts>,
}

#[derive(Default)]
pub(super) struct Facts {
    pub login: Option<Login>,
    pub route: Option<String>,
    /// The last that it has asked for.
    pub right: Option<Right>,
    pub is_refused: bool,
    pub subject: Option<String>,
    pub repository: Option<String>,
}

impl RequestContext {
    pub fn current() -> Result<Arc<Self>, Problem> {
        REQUEST_CONTEXT
            .try_with(Arc::clone)
            .map_err(|_| Code::Internal.because("the request is unguarded"))
    }

    /// `None` for a caller without a login.
    pub fn current_user() -> Option<String> {
        Some(Self::current().ok()?.login()?.user)
    }

    pub fn login(&self) -> Option<Login> {
        self.facts.lock().login.clone()
    }

    pub fn roles(&self) -> Vec<Role> {
        let mut roles = self.access.roles_at(self.peer.address);
        roles.retain(|_| self.strange_host.is_none());
        roles.extend(self.login().map(|login| login.role));
        roles
    }

    pub fn may(&self, right: Right) -> bool {
        self.login().is_some_and(|login| login.role.has(right))
            || self.roles().iter().any(|role| role.has(right))
    }

    /// For a stream, which would otherwise outlast the login that opened it.
    pub async fn until_revoked(self: Arc<Self>) {
        while self.may(Right::Read) && self.login().is_none_or(|own| self.access.still_holds(&own))
        {
            tokio::time::sleep(RECHECK_PAUSE).await;
        }
    }

    fn refusal(&self, right: Right) -> Problem {
        let (needed, address) = (right.roles().join(" or "), self.peer.address);
        let by_address = self.access.roles_at(address);
        match (self.login(), &self.strange_host) {
            (Some(Login { user, role, .. }), _) => Code::Forbidden.because(format!(
                "this needs the role {needed}, and {user:?} is {role}"
            )),
            (None, Some(host)) if by_address.iter().any(|role| role.has(right)) => {
                Code::HostNotAllowed.because(format!(
                    "a web page could have pointed the name {host:?} here; log in, use the IP \
                     address, or start the registry with --allow-host {host}"
                ))
            }
            (None, _) => Code::Unauthorized.because(format!(
                "this needs the role {needed}; log in with a password or a token, or start the \
                 registry with --trust {address}=ROLE"
            )),
        }
    }
}

pub fn require(right: Right) -> Result<(), Problem> {
    let visit = RequestContext::current()?;
    let is_refused = !visit.may(right);
    let mut facts = visit.facts.lock();
    (facts.right, facts.is_refused) = (Some(right), is_refused);
    drop(facts);
    if is_refused {
        Err(visit.refusal(right))
    } else {
        Ok(())
    }
}

/// For a page that only prepares a change, and so has no place in the audit.
pub fn check(right: Right) -> Result<(), Problem> {
    let visit = RequestContext::current()?;
    if visit.may(right) {
        Ok(())
    } else {
        Err(visit.refusal(right))
    }
}

/// Tells the audit what the body is about. It must hold no secret.
pub fn note(subject: impl std::fmt::Display) {
    let subject = subject
        .to_string()
        .chars()
        .take(MAX_SUBJECT_CHARS)
        .collect();
    let _ = REQUEST_CONTEXT.try_with(|visit| visit.facts.lock().subject = Some(subject));
}

/// Tells the audit that it is not the selected repository, or not any more.
pub fn note_repository(id: impl ToString) {
    let _ = REQUEST_CONTEXT.try_with(|visit| visit.facts.lock().repository = Some(id.to_string()));
}
