//! Who is calling, and what they may do. `http::guard` applies this to every request.
//!
//! [`Access`] is the entry point: it checks credentials, and knows the roles that need none.
//! [`Accounts`] stores the users and their API tokens. A [`Role`] is a set of [`Right`]s.

mod access;
mod accounts;
mod error;
mod passwords;
mod role;
mod secrets;
mod session;
mod throttle;
mod user_list;

pub use access::{Access, Credentials, Grants, Login, TrustedRange};
pub use accounts::{Accounts, AdminRule, FILE_NAME, IssuedToken, UserChange};
pub use error::AuthError;
pub use role::{Right, Role};
pub use user_list::{Token, User};
