//! `skillgraph user` and `skillgraph token`. They work on the data folder, served or not.

use std::io::{self, IsTerminal};
use std::path::Path;

use super::failure::Failure;
use super::settings::Folder;
use super::terminal::{print_error, print_line};
use crate::auth::{Accounts, AdminRule, Role, UserChange};
use crate::data_folder;

/// Some shells on Windows put this before the text that they pipe.
const BYTE_ORDER_MARK: char = '\u{feff}';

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

pub fn run_user_command(arguments: Arguments<UserCommand>) -> Result<(), Failure> {
    let data = &arguments.folder.data;
    if matches!(arguments.command, UserCommand::Add { .. }) {
        prepare_folder(data)?;
    }
    let accounts = open_accounts(data)?;

    // Whoever can write to the data folder can always add an admin again.
    let admin_rule = AdminRule::AllowNone;
    match arguments.command {
        UserCommand::Add { name, role } => {
            let password = read_password()?;
            accounts.change_user(&name, UserChange::Add { role, password }, admin_rule)?;
        }
        UserCommand::Change {
            name,
            role,
            password: has_password_flag,
        } => {
            // An unknown name fails before the prompt for a password.
            accounts.user(&name)?;
            let password = if has_password_flag || role.is_none() {
                Some(read_password()?)
            } else {
                None
            };
            accounts.change_user(&name, UserChange::Change { role, password }, admin_rule)?;
        }
        UserCommand::Remove { name } => {
            accounts.change_user(&name, UserChange::Remove, admin_rule)?;
        }
        UserCommand::List => {
            for user in accounts.user_list().users.values() {
                print_line(&format!(
                    "{:<24} {:<9} {}",
                    user.name, user.role, user.created
                ));
            }
        }
    }
    Ok(())
}

pub fn run_token_command(arguments: Arguments<TokenCommand>) -> Result<(), Failure> {
    let accounts = open_accounts(&arguments.folder.data)?;
    match arguments.command {
        TokenCommand::Add { user, label } => {
            let issued = accounts.add_token(&user, label)?;
            print_line(&issued.secret);
        }
        TokenCommand::Revoke { id } => accounts.revoke_token(&id)?,
        TokenCommand::List => {
            for token in accounts.tokens() {
                print_line(&format!(
                    "{} {:<24} {} {}",
                    token.id, token.user, token.created, token.label
                ));
            }
        }
    }
    Ok(())
}

/// Makes the data folder if there is none, and then says so, since the path may be a mistake.
fn prepare_folder(data: &Path) -> Result<(), Failure> {
    let is_new = data_folder::check(data).is_err();
    data_folder::prepare(data)?;
    if is_new {
        let path = data.display();
        print_error(&format!(
            "{path} is a new data folder: the user counts only for `serve --data {path}`"
        ));
    }
    Ok(())
}

fn open_accounts(data: &Path) -> Result<Accounts, Failure> {
    data_folder::check(data)?;
    Ok(Accounts::open(data)?)
}

/// Prompts twice at a terminal, and else takes the first line of standard input.
fn read_password() -> Result<String, Failure> {
    if !io::stdin().is_terminal() {
        let first_line = io::stdin().lines().next().transpose()?.unwrap_or_default();
        return Ok(first_line.trim_start_matches(BYTE_ORDER_MARK).to_owned());
    }
    let password = rpassword::prompt_password("Password: ")?;
    let repeated = rpassword::prompt_password("Once more: ")?;
    if repeated != password {
        return Err("the two passwords differ".into());
    }
    Ok(password)
}
