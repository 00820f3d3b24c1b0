//! The handlers, one file for each area of the API. The private modules hold what several share.
//!
//! A handler's name and doc comment are its id and its summary in the OpenAPI document.

pub mod audit;
pub mod capabilities;
pub mod documents;
pub mod events;
pub mod executions;
mod filters;
pub mod finales;
pub mod graph_operations;
pub mod graph_store;
pub mod health;
pub mod history;
pub mod modules;
pub mod opcua;
pub mod orders;
pub mod plans;
pub mod properties;
mod registration;
pub mod repositories;
pub mod runs;
pub mod skills;
pub mod sparql;
pub mod transfer;
pub mod users;
