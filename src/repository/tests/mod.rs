//! Tests of the rules by which a transaction changes a repository. They need no disk.

mod deletion;
mod sparql_update;
mod upload;
