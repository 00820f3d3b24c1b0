//! Answers SPARQL queries and applies SPARQL updates, with Oxigraph's engine over our own store.
//!
//! The text comes from users, and the engine can neither be interrupted nor bound its memory. So
//! each stage has a limit in front of it:
//!
//! | Stage | Limited by |
//! |---|---|
//! | parsing | `text_limits`, which measures the text first |
//! | planning | `planner_cost`, which skips the planner for wide joins |
//! | evaluation | `budget`, to which `value` and `string_growth` charge time and memory |
//! | writing the answer | `results`, which caps its size |
//!
//! The entry points are [`query()`], [`update()`], and [`forward()`] for a repository in an
//! external store. Each takes an [`Operation`].

mod budget;
mod dataset;
mod direct_links;
mod error;
mod expression;
mod forward;
mod json_writer;
mod named;
mod operation;
mod planner_cost;
mod query;
mod result_size;
mod results;
mod rewrite;
mod string_growth;
mod template;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod text_limits;
mod update;
mod value;
mod walk;

pub use error::SparqlError;
pub use expression::Expression;
pub use forward::{ForwardedQuery, QueryForm, forward};
pub use named::{NAMED_QUERIES, NamedQuery};
pub use operation::Operation;
pub use query::{query, quick_query};
pub use results::{Answer, ResultFormats, write_external_results};
pub use template::fill;
pub(crate) use template::template;
pub use update::{UpdateTarget, update};
