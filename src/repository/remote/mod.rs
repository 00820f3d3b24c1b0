//! A repository whose record is an outside SPARQL store. `docs/external-store.md` has the layout.
//!
//! All of it blocks, and belongs on a thread that may.

mod blob;
mod claims;
mod client;
mod exact;
mod layout;
mod log;
mod query;
mod read;
mod repair;
mod replica;
mod request;
mod rows;
mod write;

use std::sync::OnceLock;

pub use claims::Claim;
pub use client::{Address, Client, Login};
pub use log::Position;
pub use read::is_internal;
pub use replica::Replica;
pub use rows::Listed;
pub use write::Prepared;

use crate::sparql::template;

#[derive(Clone, Debug, thiserror::Error)]
pub enum RemoteError {
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("the store refuses the request: {0}")]
    Refused(String),
    #[error("the store has not answered within {0:?}")]
    Timeout(std::time::Duration),
    #[error("the store's record cannot be used: {0}")]
    Damaged(String),
}

/// One repository of an outside store.
pub struct Remote {
    client: Client,
    address: Address,
    dialect: OnceLock<Dialect>,
}

/// Stores differ in how the triples in no named graph are reached.
#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    /// They are the default graph.
    Standard,
    /// The default graph is the union of all, and they are called `sesame:nil`, as in RDF4J.
    Union,
    /// There are none.
    Virtuoso,
}

impl Dialect {
    /// Each way in which other software may have stored the literal at the end of the text.
    fn variants(self, text: String) -> impl Iterator<Item = String> {
        let is_twofold = self == Self::Virtuoso && text.ends_with('"');
        is_twofold
            .then(|| format!("{text}^^{}", oxrdf::vocab::xsd::STRING))
            .into_iter()
            .chain([text])
    }

    fn spell(self, text: String) -> String {
        if self == Self::Virtuoso {
            layout::for_virtuoso(text)
        } else {
            text
        }
    }
}

impl Remote {
    pub fn new(client: Client, address: Address) -> Self {
        Self {
            client,
            address,
            dialect: OnceLock::new(),
        }
    }

    /// Makes sure that the store can be read and written, and that it has a log.
    pub fn open(&self) -> Result<(), RemoteError> {
        if !self.select(&template!("is-virtuoso"), ["s"])?.is_empty() {
            let _ = self.dialect.set(Dialect::Virtuoso);
        }
        match self.heads()?.is_empty() {
            true => self.begin_log()?,
            false => self.update(&[template!("clear", graph = layout::NOTHING)])?,
        }
        if self.heads()?.is_empty() {
            let reason = "what is written to it does not show in its answers";
            return Err(RemoteError::Refused(reason.to_owned()));
        }
        let is_union = !self.select(&template!("is-union"), ["entry"])?.is_empty();
        let _ = self.dialect.set(if is_union {
            Dialect::Union
        } else {
            Dialect::Standard
        });
        Ok(())
    }

    fn dialect(&self) -> Dialect {
        self.dialect.get().copied().unwrap_or(Dialect::Standard)
    }
}

fn damaged(cause: impl ToString) -> RemoteError {
    RemoteError::Damaged(cause.to_string())
}
