//! The core that every front end calls: all repositories, their catalogs, and the one write path.
//!
//! Readers take a [`RegistrySnapshot`], which never changes. A write to an embedded repository
//! goes to the one writer thread, which stores it and then publishes the next snapshot. A write to
//! a remote repository goes to its store first, and the writer only publishes it.
//!
//! | Files | Job |
//! |---|---|
//! | `service`, `startup` | the [`Registry`], and its paths for reading and writing |
//! | `snapshot`, `repository_snapshot`, `writer` | what readers see, and who changes it |
//! | `config`, `store_location` | which repositories there are, and where |
//! | `remote_sync`, `store_check`, `sync_tasks`, `holds` | following an external store |
//! | `claims`, `peers` | sharing machines with other nodes on that store |
//! | `documents`, `reports`, `queries`, `statements` and so on | the operations of front ends |

mod blocking;
mod claims;
mod commit_events;
mod config;
mod document_rule;
mod documents;
mod dry_run;
mod error;
mod holds;
mod peers;
mod plans;
mod queries;
mod query_permits;
mod remote_sync;
mod report_queue;
mod reports;
mod repository_snapshot;
mod service;
mod snapshot;
mod startup;
mod statements;
mod store_check;
mod store_location;
mod sync_tasks;
mod tenant_description;
mod tenants;
#[cfg(test)]
mod tests;
mod transfer;
mod writer;

pub use document_rule::DocumentRule;
pub use documents::{Body, UploadResult};
pub use dry_run::{Deletion, DryRun};
pub use error::RegistryError;
pub use peers::{ClaimRequest, ClaimVerdict, Node};
pub use plans::Requirement;
pub use repository_snapshot::RepositorySnapshot;
pub use service::{Options, Registry};
pub use snapshot::RegistrySnapshot;
pub use statements::{ExportOptions, Selection};
pub use store_location::{Config, ConfigChange};
pub use tenants::{NewOffer, TenantError};
