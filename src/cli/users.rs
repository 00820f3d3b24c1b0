//! `skillgraph user` and `skillgraph token`. They work on the data folder, served or not.

use std::io::IsTerminal;

use super::settings::Folder;
use super::{Failure, complain, say};
use crate::auth::{Accounts, Role, UserChange};
use crate::data_folder;

#[derive(clap::Args)]
pub struct Arguments<C: clap::Subcommand> {
    #[command(subcommand)]
    command: C,
    #[command(flatten)]
    folder: Folder,
}

#[derive(clap::Subcommand)]
pub enum UserCommand {
    /// Add a user; the password comes from a prompt, or from standard input
    #[command(visible_alias = "create")]
    Add {
        name: String,
        #[arg(long)]
        role: Role,
    },
    /// List the users
    List,
    /// Change a user's role, or without --role the password
    Change {
        name: String,
        #[arg(long)]
        role: Option<Role>,
        /// Change the password too
        #[arg(long)]
        password: bool,
    },
    /// Remove a user, with its tokens
    #[command(visible_alias = "delete")]
    Remove { name: String },
}

#[derive(clap::Subcommand)]
pub enum TokenCommand {
    /// Make a token with the role of this user, and print it once
    #[command(visible_alias = "create")]
    Add {
        user: String,
        /// What it is for
        #[arg(long, default_value = "")]
        label: String,
    },
    /// List the tokens
    List,
    /// Revoke a token by its id
    #[command(visible_aliases = ["remove", "delete"])]
    Revoke { id: String },
}

pub fn user(Arguments { command, folder }: Arguments<UserCommand>) -> Result<(), Failure> {
    if matches!(command, UserCommand::Add { .. }) {
        let is_new = data_folder::check(&folder.data).is_err();
        data_folder::prepare(&folder.data)?;
        if is_new {
            let place = folder.data.display();
            complain(&format!(
                "{place} is a new data folder: the user counts only for `serve --data {place}`"
            ));
        }
    }
    let accounts = open(&folder)?;
    let (name, change) = match command {
        UserCommand::Add { name, role } => (
            name,
            UserChange::Add {
                role,
                password: password()?,
            },
        ),
        UserCommand::Change {
            name,
            role,
            password: is_new,
        } => {
            accounts.user(&name)?;
            let password = (is_new || role.is_none()).then(password).transpose()?;
            (name, UserChange::Change { role, password })
        }
        UserCommand::Remove { name } => (name, UserChange::Remove),
        UserCommand::List => {
            for user in accounts.roster().users.values() {
                say(&format!(
                    "{:<24} {:<9} {}",
                    user.name, user.role, user.created
                ));
            }
            return Ok(());
        }
    };
    Ok(accounts.change_user(&name, change, false)?)
}

pub fn token(Arguments { command, folder }: Arguments<TokenCommand>) -> Result<(), Failure> {
    let accounts = open(&folder)?;
    match command {
        TokenCommand::Add { user, label } => say(&accounts.add_token(&user, label)?.1),
        TokenCommand::Revoke { id } => accounts.revoke_token(&id)?,
        TokenCommand::List => {
            for token in accounts.tokens() {
                say(&format!(
                    "{} {:<24} {} {}",
                    token.id, token.user, token.created, token.label
                ));
            }
        }
    }
    Ok(())
}

fn open(folder: &Folder) -> Result<Accounts, Failure> {
    data_folder::check(&folder.data)?;
    Ok(Accounts::open(&folder.data)?)
}

fn password() -> Result<String, Failure> {
    if !std::io::stdin().is_terminal() {
        let line = std::io::stdin()
            .lines()
            .next()
            .transpose()?
            .unwrap_or_default();
        return Ok(line.trim_start_matches('\u{feff}').to_owned());
    }
    let password = rpassword::prompt_password("Password: ")?;
    match rpassword::prompt_password("Once more: ")? == password {
        true => Ok(password),
        false => Err("the two passwords differ".into()),
    }
}
