//! Checks a caller's credentials, and tells which roles a caller has without any.

use std::net::IpAddr;

use ipnet::IpNet;
use jiff::Timestamp;

use super::accounts::Accounts;
use super::error::AuthError;
use super::passwords::PasswordChecker;
use super::role::Role;
use super::user_list::{User, UserList};
use super::{secrets, session};

/// Signs the session tokens of a registry without users. They grant nothing, so it is no secret.
const GUEST_KEY: &str = "";
const MAX_GUEST_NAME_BYTES: usize = 200;

/// The roles that are granted without a login.
pub struct Grants {
    /// The role of every caller.
    pub anonymous: Option<Role>,
    pub trusted: Vec<TrustedRange>,
    /// Whether all listeners are on loopback. Only then is a registry without users open.
    pub is_loopback_only: bool,
}

/// A range of addresses whose callers have a role without logging in.
#[derive(Clone, Copy, Debug)]
pub struct TrustedRange {
    pub range: IpNet,
    pub role: Role,
}

/// What a caller presents to log in.
pub enum Credentials {
    Password {
        name: String,
        password: String,
    },
    /// An API token or a session token.
    Token(String),
}

/// A login that has been checked.
#[derive(Clone)]
pub struct Login {
    pub user: String,
    pub role: Role,
    proof: Proof,
}

/// The stored hash that a login was checked against. The login holds while that hash is stored.
#[derive(Clone)]
enum Proof {
    PasswordHash(String),
    TokenHash(String),
}

impl Login {
    fn new(user: &User, proof: Proof) -> Self {
        Self {
            user: user.name.clone(),
            role: user.role,
            proof,
        }
    }

    fn by_password(user: &User) -> Self {
        Self::new(user, Proof::PasswordHash(user.password_hash.clone()))
    }
}

/// The access rules of a running registry.
pub struct Access {
    pub accounts: Accounts,
    grants: Grants,
    passwords: PasswordChecker,
}

impl Access {
    pub fn new(accounts: Accounts, grants: Grants) -> Result<Self, AuthError> {
        Ok(Self {
            accounts,
            grants,
            passwords: PasswordChecker::new()?,
        })
    }

    /// Whether there has been a user since the start. Removing the last user does not open a
    /// running registry.
    pub fn has_users(&self) -> bool {
        self.accounts.user_list().has_had_users
    }

    /// Whether callers on this host have every right without a login.
    pub fn is_open(&self) -> bool {
        self.grants.is_loopback_only && self.grants.anonymous.is_none() && !self.has_users()
    }

    /// The roles that a caller has by its address alone.
    pub fn roles_at(&self, address: IpAddr) -> Vec<Role> {
        let mut roles = Vec::new();
        for TrustedRange { range, role } in &self.grants.trusted {
            if range.contains(&address) {
                roles.push(*role);
            }
        }
        roles.extend(self.grants.anonymous);
        if address.is_loopback() && self.is_open() {
            roles.push(Role::Admin);
        }
        roles
    }

    /// Checks the credentials of a caller at the address `from`.
    pub async fn log_in(&self, from: IpAddr, credentials: Credentials) -> Result<Login, AuthError> {
        let list = self.accounts.user_list();
        match credentials {
            Credentials::Token(token) => {
                // The parts of a session token are joined by dots, and an API token has none.
                let login = if token.contains('.') {
                    check_session_token(&list, &token)
                } else {
                    check_api_token(&list, &token)
                };
                login.ok_or(AuthError::WrongCredentials)
            }
            Credentials::Password { name, password } => {
                let user = list.users.get(&name);
                let user = self.passwords.check(from, &name, user, password).await?;
                Ok(Login::by_password(user))
            }
        }
    }

    /// Checks a password, and returns a session token. Where there are no users, any name and
    /// password give a guest token, which grants nothing.
    pub async fn open_session(
        &self,
        from: IpAddr,
        name: String,
        password: String,
    ) -> Result<String, AuthError> {
        let list = self.accounts.user_list();
        let key = if list.has_had_users {
            let user = list.users.get(&name);
            let user = self.passwords.check(from, &name, user, password).await?;
            user.password_hash.as_str()
        } else if name.len() <= MAX_GUEST_NAME_BYTES {
            GUEST_KEY
        } else {
            return Err(AuthError::WrongCredentials);
        };
        session::sign(&name, key, Timestamp::now())
            .ok_or_else(|| AuthError::Internal("the token cannot be signed".to_owned()))
    }

    /// The name in a guest token. Such a token is valid only while there are no users.
    pub fn guest_name(&self, token: &str) -> Option<String> {
        let key_of = |_name: &str| {
            if self.has_users() {
                None
            } else {
                Some(GUEST_KEY)
            }
        };
        session::verify(token, Timestamp::now(), key_of)
    }

    /// False once the login's user, role, password or token is gone.
    pub fn is_still_valid(&self, login: &Login) -> bool {
        let list = self.accounts.user_list();
        let Some(user) = list.users.get(&login.user) else {
            return false;
        };
        if user.role != login.role {
            return false;
        }
        match &login.proof {
            Proof::PasswordHash(hash) => *hash == user.password_hash,
            Proof::TokenHash(hash) => list.tokens_by_hash.contains_key(hash),
        }
    }
}

fn check_session_token(list: &UserList, token: &str) -> Option<Login> {
    let key_of = |name: &str| list.users.get(name).map(|user| user.password_hash.as_str());
    let name = session::verify(token, Timestamp::now(), key_of)?;
    list.users.get(&name).map(Login::by_password)
}

fn check_api_token(list: &UserList, secret: &str) -> Option<Login> {
    let hash = secrets::hash_token(secret);
    let token = list.tokens_by_hash.get(&hash)?;
    let user = list.users.get(&token.user)?;
    Some(Login::new(user, Proof::TokenHash(hash)))
}
