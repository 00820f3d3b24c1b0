//! All users and API tokens in memory, and how they are read from the database.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use rusqlite::Connection;

use super::role::Role;

#[derive(Clone)]
pub struct User {
    pub name: String,
    pub role: Role,
    pub created: Timestamp,
    pub(super) password_hash: String,
}

/// An API token, without its secret. It has the role of its user.
#[derive(Clone)]
pub struct Token {
    pub id: String,
    pub user: String,
    pub label: String,
    pub created: Timestamp,
}

/// The contents of the database as they were last read.
pub struct UserList {
    /// The users by name.
    pub users: BTreeMap<String, User>,
    pub(super) tokens_by_hash: HashMap<String, Token>,
    /// Whether there has been a user since the process started.
    pub(super) has_had_users: bool,
    /// SQLite's `data_version` just before the list was read.
    version: i64,
}

impl UserList {
    pub(super) fn read(connection: &Connection) -> rusqlite::Result<Self> {
        let version = data_version(connection)?;
        let users = read_users(connection)?;
        Ok(Self {
            has_had_users: !users.is_empty(),
            users,
            tokens_by_hash: read_tokens(connection)?,
            version,
        })
    }

    /// Whether another connection has written since `connection` read this list. False if SQLite
    /// cannot tell.
    pub(super) fn is_outdated(&self, connection: &Connection) -> bool {
        data_version(connection).is_ok_and(|version| version != self.version)
    }
}

fn data_version(connection: &Connection) -> rusqlite::Result<i64> {
    connection
        .prepare_cached("PRAGMA data_version")?
        .query_row([], |row| row.get(0))
}

fn read_users(connection: &Connection) -> rusqlite::Result<BTreeMap<String, User>> {
    let mut statement =
        connection.prepare("SELECT name, role, password_hash, created FROM users")?;
    let mut rows = statement.query([])?;
    let mut users = BTreeMap::new();
    while let Some(row) = rows.next()? {
        let role_name: String = row.get("role")?;
        let user = User {
            name: row.get("name")?,
            password_hash: row.get("password_hash")?,
            created: timestamp(row.get("created")?),
            role: Role::named(&role_name).ok_or(rusqlite::Error::InvalidQuery)?,
        };
        users.insert(user.name.clone(), user);
    }
    Ok(users)
}

fn read_tokens(connection: &Connection) -> rusqlite::Result<HashMap<String, Token>> {
    let mut statement = connection.prepare("SELECT id, user, label, hash, created FROM tokens")?;
    let mut rows = statement.query([])?;
    let mut tokens_by_hash = HashMap::new();
    while let Some(row) = rows.next()? {
        let token = Token {
            id: row.get("id")?,
            user: row.get("user")?,
            label: row.get("label")?,
            created: timestamp(row.get("created")?),
        };
        tokens_by_hash.insert(row.get("hash")?, token);
    }
    Ok(tokens_by_hash)
}

/// The database stores times as seconds since 1970.
pub(super) fn timestamp(seconds: i64) -> Timestamp {
    Timestamp::from_second(seconds).unwrap_or_default()
}
