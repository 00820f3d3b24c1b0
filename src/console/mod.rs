//! The web console: pages that are rendered on the server, from the askama files in `templates/`.
//!
//! The pages only read. The scripts in `assets/` make each change through the HTTP API, so roles
//! and the audit apply in one place. `routes` lists the pages, `page` puts the frame around each,
//! and `parts` has the small pieces that many of them show.

mod deletion;
mod documents;
mod download;
mod heading;
mod login;
mod neighbourhood;
mod order_form;
mod orders;
mod page;
mod paging;
mod parts;
mod plant;
mod query;
mod register;
mod result_table;
mod routes;
mod run_table;
mod runs;
mod settings;
mod skill;
mod skill_line;
mod things;

pub use routes::router;
