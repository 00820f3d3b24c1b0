//! Why the registry cannot do what it was asked.

use std::sync::Arc;

use crate::rdf::{Iri, RdfError};
use crate::repository::record::RecordError;
use crate::repository::remote::RemoteError;
use crate::repository::{DocumentId, RepositoryError, RepositoryId, ThingKind};
use crate::sparql::SparqlError;

#[derive(Debug, thiserror::Error)]
pub enum RegistryError {
    #[error("all {0} query slots are taken by long queries; try again, or raise --max-queries")]
    Busy(usize),
    #[error("{0}")]
    BadRequirement(String),
    #[error(transparent)]
    Rdf(#[from] RdfError),
    #[error(transparent)]
    Repository(#[from] RepositoryError),
    #[error(
        "the body holds no triples; with curl, send a file by --data-binary, since -d joins \
         its lines"
    )]
    NoTriples,
    #[error(
        "the document defines no module, capability or skill{0}; other RDF goes to /api/documents"
    )]
    NothingDefined(String),
    #[error("the document links no {kind} to the module <{module}>")]
    NotLinked { module: Iri, kind: ThingKind },
    #[error("the document links the {kind} <{thing}> to <{found}>, not to the module <{module}>")]
    WrongModule {
        module: Iri,
        kind: ThingKind,
        thing: Iri,
        found: Iri,
    },
    #[error("document {0} has no revision {1}")]
    NoRevision(DocumentId, u32),
    #[error("the triples cannot be written in that syntax: {0}")]
    Unwritable(String),
    #[error("there is no repository {0:?}")]
    NoRepository(String),
    #[error("the repository {0} exists already")]
    RepositoryExists(RepositoryId),
    #[error("the repository {0} is selected; select another one before deleting it")]
    RepositorySelected(RepositoryId),
    #[error("no repository is selected; set selectedRepo in /api/graph-repositories/config")]
    NoSelection,
    #[error(
        "the repositories of an outside store are made and deleted with that store's own tools"
    )]
    NotEmbedded,
    #[error(transparent)]
    Store(#[from] RemoteError),
    #[error("{0}")]
    InvalidConfig(String),
    /// The error is shared, because one failure fails every write of its batch.
    #[error(transparent)]
    Record(Arc<RecordError>),
    #[error("internal error: {0}")]
    Internal(String),
}

impl RegistryError {
    pub(super) fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }

    pub(super) fn writer_stopped() -> Self {
        Self::internal("the writer has stopped")
    }
}

impl From<RecordError> for RegistryError {
    fn from(error: RecordError) -> Self {
        Self::Record(Arc::new(error))
    }
}

impl From<SparqlError> for RegistryError {
    fn from(error: SparqlError) -> Self {
        Self::Repository(error.into())
    }
}
