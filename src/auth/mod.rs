//! Who is calling, and what they may do.

mod accounts;
mod passwords;
mod role;
mod session;
mod throttle;

use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use jiff::Timestamp;

use crate::database::{self, Fault};
pub use accounts::{Accounts, FILE_NAME, Token, User, UserChange};
use passwords::Passwords;
pub use role::{Right, Role};

#[derive(Debug, thiserror::Error)]
pub enum AuthError {
    #[error("the user name, password or token is wrong")]
    WrongCredentials,
    #[error("too many logins have failed; try again in {} s, or use a token", .0.as_secs() + 1)]
    Throttled(Duration),
    #[error("{0}")]
    Invalid(&'static str),
    #[error("the user {0:?} exists already")]
    UserExists(String),
    #[error("there is no {0} {1:?}")]
    NotFound(&'static str, String),
    #[error("this would leave no admin; add one first")]
    NoAdmin,
    #[error(transparent)]
    Open(#[from] database::OpenError),
    #[error("the users cannot be read or written: {0}")]
    Storage(#[from] Fault),
    #[error("internal error: {0}")]
    Internal(String),
}

impl From<rusqlite::Error> for AuthError {
    fn from(error: rusqlite::Error) -> Self {
        Self::Storage(error.into())
    }
}

/// What is granted without a login.
pub struct Grants {
    pub anonymous: Option<Role>,
    pub trusted: Vec<(IpNet, Role)>,
    /// Only then is a registry without users open.
    pub is_loopback_only: bool,
}

pub enum Credentials {
    Password { name: String, password: String },
    Token(String),
}

/// A login that has been checked.
#[derive(Clone)]
pub struct Login {
    pub user: String,
    pub role: Role,
    proof: Proof,
}

/// The stored hash that it was checked against.
#[derive(Clone)]
enum Proof {
    Password(String),
    Token(String),
}

pub struct Access {
    pub accounts: Accounts,
    grants: Grants,
    passwords: Passwords,
}

impl Access {
    pub fn new(accounts: Accounts, grants: Grants) -> Result<Self, AuthError> {
        Ok(Self {
            accounts,
            grants,
            passwords: Passwords::new()?,
        })
    }

    /// Removing the last one does not open a running registry.
    pub fn has_users(&self) -> bool {
        self.accounts.roster().has_had_users
    }

    pub fn is_open(&self) -> bool {
        self.grants.is_loopback_only && self.grants.anonymous.is_none() && !self.has_users()
    }

    /// The roles that a caller has by its address alone.
    pub fn roles_at(&self, address: IpAddr) -> Vec<Role> {
        let trusted = self
            .grants
            .trusted
            .iter()
            .filter(|(range, _)| range.contains(&address));
        let open = (address.is_loopback() && self.is_open()).then_some(Role::Admin);
        trusted
            .map(|(_, role)| *role)
            .chain(self.grants.anonymous)
            .chain(open)
            .collect()
    }

    pub async fn log_in(&self, from: IpAddr, given: Credentials) -> Result<Login, AuthError> {
        let roster = self.accounts.roster();
        let (user, proof) = match given {
            Credentials::Token(token) if token.contains('.') => {
                let key = |name: &str| Some(roster.users.get(name)?.password_hash.as_str());
                let user = session::verify(&token, Timestamp::now(), key)
                    .and_then(|name| roster.users.get(&name));
                let user = user.ok_or(AuthError::WrongCredentials)?;
                (user, Proof::Password(user.password_hash.clone()))
            }
            Credentials::Token(secret) => {
                let hash = accounts::token_hash(&secret);
                let user = roster
                    .tokens
                    .get(&hash)
                    .and_then(|token| roster.users.get(&token.user));
                (user.ok_or(AuthError::WrongCredentials)?, Proof::Token(hash))
            }
            Credentials::Password { name, password } => {
                let user = self
                    .passwords
                    .check(from, &name, roster.users.get(&name), password);
                let user = user.await?;
                (user, Proof::Password(user.password_hash.clone()))
            }
        };
        Ok(Login {
            user: user.name.clone(),
            role: user.role,
            proof,
        })
    }

    /// Returns a token. Where there are no users, any login gives one, which grants nothing.
    pub async fn open_session(
        &self,
        from: IpAddr,
        name: String,
        password: String,
    ) -> Result<String, AuthError> {
        let roster = self.accounts.roster();
        let key = match roster.has_had_users {
            true => {
                &self
                    .passwords
                    .check(from, &name, roster.users.get(&name), password)
                    .await?
                    .password_hash
            }
            false if name.len() > 200 => return Err(AuthError::WrongCredentials),
            false => "",
        };
        let token = session::sign(&name, key, Timestamp::now());
        token.ok_or_else(|| AuthError::Internal("the token cannot be signed".to_owned()))
    }

    /// The name in a token that grants nothing.
    pub fn guest(&self, token: &str) -> Option<String> {
        session::verify(token, Timestamp::now(), |_| {
            (!self.has_users()).then_some("")
        })
    }

    /// False once its user, role, password or token is gone.
    pub fn still_holds(&self, login: &Login) -> bool {
        let roster = self.accounts.roster();
        let user = roster
            .users
            .get(&login.user)
            .filter(|user| user.role == login.role);
        user.is_some_and(|user| match &login.proof {
            Proof::Password(hash) => *hash == user.password_hash,
            Proof::Token(hash) => roster.tokens.contains_key(hash),
        })
    }
}

fn random_hex<const BYTES: usize>() -> Result<String, AuthError> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(|error| AuthError::Internal(error.to_string()))?;
    Ok(crate::hex::hex(&bytes))
}
