//! Users and their tokens, in a file that the command line may change while the registry runs.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use rusqlite::{Connection, TransactionBehavior, params};
use sha2::{Digest, Sha256};

use super::{AuthError, Role, passwords, random_hex};
use crate::database;

pub const FILE_NAME: &str = "users.sqlite";
const MIGRATIONS: &[&str] = &[include_str!("migrations/1.sql")];

/// Every change blocks.
pub struct Accounts {
    writer: Mutex<Connection>,
    reader: Mutex<(Connection, Arc<UserList>)>,
}

#[derive(Default)]
pub struct UserList {
    pub users: BTreeMap<String, User>,
    /// By hash.
    pub(super) tokens: HashMap<String, Token>,
    /// Since the start.
    pub(super) has_had_users: bool,
    version: i64,
}

#[derive(Clone)]
pub struct User {
    pub name: String,
    pub role: Role,
    pub created: Timestamp,
    pub(super) password_hash: String,
}

#[derive(Clone)]
pub struct Token {
    pub id: String,
    pub user: String,
    pub label: String,
    pub created: Timestamp,
}

pub enum UserChange {
    Add {
        role: Role,
        password: String,
    },
    Change {
        role: Option<Role>,
        password: Option<String>,
    },
    Remove,
}

impl Accounts {
    pub fn open(folder: &Path) -> Result<Self, AuthError> {
        let open = || database::open(&folder.join(FILE_NAME), MIGRATIONS);
        let (writer, reader) = (open()?, open()?);
        let roster = Arc::new(read(&reader)?);
        Ok(Self {
            writer: Mutex::new(writer),
            reader: Mutex::new((reader, roster)),
        })
    }

    /// As the file has it now. If that cannot be read, as it was last, so that Stop still gets in.
    pub fn roster(&self) -> Arc<UserList> {
        let (sql, roster) = &mut *self.reader.lock();
        if version(sql).is_ok_and(|version| version != roster.version) {
            match read(sql) {
                Ok(fresh) => {
                    let users = Vec::from_iter(
                        fresh
                            .users
                            .values()
                            .map(|user| format!("{}:{}", user.name, user.role)),
                    );
                    tracing::info!(
                        users = users.join(","),
                        tokens = fresh.tokens.len(),
                        "the users have changed"
                    );
                    let has_had_users = fresh.has_had_users || roster.has_had_users;
                    *roster = Arc::new(UserList {
                        has_had_users,
                        ..fresh
                    });
                }
                Err(error) => tracing::error!("the users cannot be read: {error}"),
            }
        }
        Arc::clone(roster)
    }

    /// With `keep_an_admin`, nobody can lock everybody out.
    pub fn change_user(
        &self,
        name: &str,
        change: UserChange,
        keep_an_admin: bool,
    ) -> Result<(), AuthError> {
        let is_addition = matches!(change, UserChange::Add { .. });
        let mut writer = self.writer.lock();
        let sql = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let changed = match change {
            UserChange::Add { role, password } => {
                check_name(name)?;
                let (hash, now) = (passwords::hash(&password)?, Timestamp::now().as_second());
                let row = params![name, role.to_string(), hash, now];
                sql.execute("INSERT OR IGNORE INTO users VALUES (?, ?, ?, ?)", row)?
            }
            UserChange::Change { role, password } => sql.execute(
                "UPDATE users SET role = coalesce(?, role), \
                 password_hash = coalesce(?, password_hash) WHERE name = ?",
                params![
                    role.map(|role| role.to_string()),
                    password.as_deref().map(passwords::hash).transpose()?,
                    name
                ],
            )?,
            UserChange::Remove => sql.execute("DELETE FROM users WHERE name = ?", [name])?,
        };
        let admins = "SELECT 1 FROM users WHERE role = 'admin'";
        if changed == 0 && is_addition {
            return Err(AuthError::UserExists(name.to_owned()));
        } else if changed == 0 {
            return Err(AuthError::NotFound("user", name.to_owned()));
        } else if keep_an_admin && !sql.prepare(admins)?.exists([])? {
            return Err(AuthError::NoAdmin);
        }
        Ok(sql.commit()?)
    }

    pub fn user(&self, name: &str) -> Result<User, AuthError> {
        let user = self.roster().users.get(name).cloned();
        user.ok_or_else(|| AuthError::NotFound("user", name.to_owned()))
    }

    /// Oldest first.
    pub fn tokens(&self) -> Vec<Token> {
        let mut tokens = Vec::from_iter(self.roster().tokens.values().cloned());
        tokens.sort_by_key(|token| (token.created, token.id.clone()));
        tokens
    }

    /// Also returns the secret, which is not kept.
    pub fn add_token(&self, user: &str, label: String) -> Result<(Token, String), AuthError> {
        if label.len() > 200 || label.contains(char::is_control) {
            return Err(AuthError::Invalid(
                "a label is one line of at most 200 bytes",
            ));
        }
        let (id, secret) = (random_hex::<6>()?, format!("sg_{}", random_hex::<32>()?));
        let (user, now) = (self.user(user)?.name, Timestamp::now().as_second());
        let row = params![id, user, label, token_hash(&secret), now];
        self.writer
            .lock()
            .execute("INSERT INTO tokens VALUES (?, ?, ?, ?, ?)", row)?;
        Ok((
            Token {
                id,
                user,
                label,
                created: time(now),
            },
            secret,
        ))
    }

    pub fn revoke_token(&self, id: &str) -> Result<(), AuthError> {
        match self
            .writer
            .lock()
            .execute("DELETE FROM tokens WHERE id = ?", [id])?
        {
            0 => Err(AuthError::NotFound("token", id.to_owned())),
            _ => Ok(()),
        }
    }
}

/// A token is random and long, so a quick hash is enough.
pub(super) fn token_hash(secret: &str) -> String {
    crate::hex::hex(&Sha256::digest(secret))
}

fn check_name(name: &str) -> Result<(), AuthError> {
    let is_allowed = |sign: char| sign.is_alphanumeric() || "._-@".contains(sign);
    let fits =
        name.len() <= 64 && name.starts_with(char::is_alphanumeric) && name.chars().all(is_allowed);
    fits.then_some(()).ok_or(AuthError::Invalid(
        "a user name has up to 64 letters, digits and ._-@, and starts with a letter or digit",
    ))
}

fn version(sql: &Connection) -> rusqlite::Result<i64> {
    sql.prepare_cached("PRAGMA data_version")?
        .query_row([], |row| row.get(0))
}

fn read(sql: &Connection) -> rusqlite::Result<UserList> {
    let mut roster = UserList {
        version: version(sql)?,
        ..UserList::default()
    };
    let mut users = sql.prepare("SELECT name, role, password_hash, created FROM users")?;
    for row in users.query_map([], |row| row.try_into())? {
        let (name, role, password_hash, created): (String, String, _, _) = row?;
        let role = Role::named(&role).ok_or(rusqlite::Error::InvalidQuery)?;
        roster.users.insert(
            name.clone(),
            User {
                name,
                role,
                created: time(created),
                password_hash,
            },
        );
    }
    roster.has_had_users = !roster.users.is_empty();
    let mut tokens = sql.prepare("SELECT id, user, label, hash, created FROM tokens")?;
    for row in tokens.query_map([], |row| row.try_into())? {
        let (id, user, label, hash, created) = row?;
        roster.tokens.insert(
            hash,
            Token {
                id,
                user,
                label,
                created: time(created),
            },
        );
    }
    Ok(roster)
}

fn time(seconds: i64) -> Timestamp {
    Timestamp::from_second(seconds).unwrap_or_default()
}
