//! Stores users and their API tokens in an SQLite file.
//!
//! The command line may change that file while the registry runs, so each look-up first asks SQLite
//! whether it has changed.

use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use rusqlite::{Connection, TransactionBehavior, params};

use super::error::AuthError;
use super::role::Role;
use super::secrets::{hash_password, hash_token, random_hex};
use super::user_list::{Token, User, UserList, timestamp};
use crate::database;

pub const FILE_NAME: &str = "users.sqlite";
const MIGRATIONS: &[&str] = &[include_str!("migrations/1.sql")];

const MAX_NAME_BYTES: usize = 64;
const MAX_LABEL_BYTES: usize = 200;
const TOKEN_ID_BYTES: usize = 6;
const TOKEN_SECRET_BYTES: usize = 32;

/// The users and tokens of a data folder. Every method that changes them blocks its thread.
pub struct Accounts {
    writer: Mutex<Connection>,
    reader: Mutex<Reader>,
}

/// A connection that only reads, and what it has last read.
struct Reader {
    connection: Connection,
    list: Arc<UserList>,
}

pub enum UserChange {
    Add {
        role: Role,
        password: String,
    },
    /// `None` leaves the role or the password as it is.
    Change {
        role: Option<Role>,
        password: Option<String>,
    },
    Remove,
}

/// Whether a change of users may leave no admin.
#[derive(Clone, Copy, PartialEq)]
pub enum AdminRule {
    /// A change that would leave no admin is refused, so that nobody can lock everybody out.
    KeepOne,
    AllowNone,
}

/// A token that has just been made.
pub struct IssuedToken {
    pub token: Token,
    /// The secret cannot be shown again, because only its hash is kept.
    pub secret: String,
}

impl Accounts {
    pub fn open(folder: &Path) -> Result<Self, AuthError> {
        let path = folder.join(FILE_NAME);
        let writer = database::open(&path, MIGRATIONS)?;
        let connection = database::open(&path, MIGRATIONS)?;
        let list = Arc::new(UserList::read(&connection)?);
        Ok(Self {
            writer: Mutex::new(writer),
            reader: Mutex::new(Reader { connection, list }),
        })
    }

    /// The users and tokens as the file has them now. If the file cannot be read, they stay as they
    /// were last read, so that a Stop still gets in.
    pub fn user_list(&self) -> Arc<UserList> {
        let mut reader = self.reader.lock();
        if reader.list.is_outdated(&reader.connection)
            && let Err(error) = reader.reload()
        {
            tracing::error!("the users cannot be read: {error}");
        }
        Arc::clone(&reader.list)
    }

    pub fn user(&self, name: &str) -> Result<User, AuthError> {
        let user = self.user_list().users.get(name).cloned();
        user.ok_or_else(|| AuthError::NotFound {
            kind: "user",
            name: name.to_owned(),
        })
    }

    /// Adds, changes or removes a user.
    pub fn change_user(
        &self,
        name: &str,
        change: UserChange,
        admin_rule: AdminRule,
    ) -> Result<(), AuthError> {
        let mut writer = self.writer.lock();
        let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
        match change {
            UserChange::Add { role, password } => insert_user(&transaction, name, role, &password)?,
            UserChange::Change { role, password } => {
                update_user(&transaction, name, role, password.as_deref())?;
            }
            UserChange::Remove => delete_user(&transaction, name)?,
        }
        if admin_rule == AdminRule::KeepOne && !has_admin(&transaction)? {
            return Err(AuthError::NoAdmin);
        }
        Ok(transaction.commit()?)
    }

    /// All tokens, the oldest first.
    pub fn tokens(&self) -> Vec<Token> {
        let mut tokens: Vec<Token> = self.user_list().tokens_by_hash.values().cloned().collect();
        tokens.sort_by_key(|token| (token.created, token.id.clone()));
        tokens
    }

    /// Makes a token for the user.
    pub fn add_token(&self, user: &str, label: String) -> Result<IssuedToken, AuthError> {
        if label.len() > MAX_LABEL_BYTES || label.contains(char::is_control) {
            return Err(AuthError::Invalid(
                "a label is one line of at most 200 bytes",
            ));
        }
        let id = random_hex::<TOKEN_ID_BYTES>()?;
        let secret = format!("sg_{}", random_hex::<TOKEN_SECRET_BYTES>()?);
        let user = self.user(user)?.name;
        let now = Timestamp::now().as_second();

        let row = params![id, user, label, hash_token(&secret), now];
        self.writer
            .lock()
            .execute("INSERT INTO tokens VALUES (?, ?, ?, ?, ?)", row)?;

        let token = Token {
            id,
            user,
            label,
            created: timestamp(now),
        };
        Ok(IssuedToken { token, secret })
    }

    pub fn revoke_token(&self, id: &str) -> Result<(), AuthError> {
        let writer = self.writer.lock();
        let deleted = writer.execute("DELETE FROM tokens WHERE id = ?", [id])?;
        if deleted == 0 {
            return Err(AuthError::NotFound {
                kind: "token",
                name: id.to_owned(),
            });
        }
        Ok(())
    }
}

impl Reader {
    fn reload(&mut self) -> rusqlite::Result<()> {
        let mut list = UserList::read(&self.connection)?;
        let users: Vec<String> = list
            .users
            .values()
            .map(|user| format!("{}:{}", user.name, user.role))
            .collect();
        tracing::info!(
            users = users.join(","),
            tokens = list.tokens_by_hash.len(),
            "the users have changed"
        );
        list.has_had_users |= self.list.has_had_users;
        self.list = Arc::new(list);
        Ok(())
    }
}

fn insert_user(
    connection: &Connection,
    name: &str,
    role: Role,
    password: &str,
) -> Result<(), AuthError> {
    if !is_valid_name(name) {
        return Err(AuthError::Invalid(
            "a user name has up to 64 letters, digits and ._-@, and starts with a letter or digit",
        ));
    }
    let hash = hash_password(password)?;
    let now = Timestamp::now().as_second();
    let row = params![name, role.to_string(), hash, now];
    let inserted = connection.execute("INSERT OR IGNORE INTO users VALUES (?, ?, ?, ?)", row)?;
    if inserted == 0 {
        return Err(AuthError::UserExists(name.to_owned()));
    }
    Ok(())
}

fn update_user(
    connection: &Connection,
    name: &str,
    role: Option<Role>,
    password: Option<&str>,
) -> Result<(), AuthError> {
    let role = role.map(|role| role.to_string());
    let hash = password.map(hash_password).transpose()?;
    let updated = connection.execute(
        "UPDATE users SET role = coalesce(?, role), \
         password_hash = coalesce(?, password_hash) WHERE name = ?",
        params![role, hash, name],
    )?;
    if updated == 0 {
        return Err(AuthError::NotFound {
            kind: "user",
            name: name.to_owned(),
        });
    }
    Ok(())
}

fn delete_user(connection: &Connection, name: &str) -> Result<(), AuthError> {
    let deleted = connection.execute("DELETE FROM users WHERE name = ?", [name])?;
    if deleted == 0 {
        return Err(AuthError::NotFound {
            kind: "user",
            name: name.to_owned(),
        });
    }
    Ok(())
}

fn has_admin(connection: &Connection) -> rusqlite::Result<bool> {
    connection
        .prepare("SELECT 1 FROM users WHERE role = 'admin'")?
        .exists([])
}

fn is_valid_name(name: &str) -> bool {
    let is_allowed = |character: char| character.is_alphanumeric() || "._-@".contains(character);
    name.len() <= MAX_NAME_BYTES
        && name.starts_with(char::is_alphanumeric)
        && name.chars().all(is_allowed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_user_name_is_short_and_starts_with_a_letter_or_digit() {
        for name in ["ops", "7", "jürgen.k@lab-2", &"a".repeat(64)] {
            assert!(is_valid_name(name), "{name}");
        }
        for name in ["", "-ops", "a b", "a:b", &"a".repeat(65)] {
            assert!(!is_valid_name(name), "{name}");
        }
    }
}
