//! Tests of what the catalog reads from a description, and of what it says about one.

mod entries;
mod warnings;
