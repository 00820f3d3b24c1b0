//! Why a repository refuses a change.

use super::ids::{DocumentId, RepositoryId};
use super::things::ThingKind;
use crate::rdf::Iri;
use crate::sparql::SparqlError;
use crate::vocabulary::InferenceLimit;

#[derive(Debug, thiserror::Error)]
pub enum RepositoryError {
    #[error(
        "{0:?} is no repository id: use 1 to 64 letters, digits, '-', '_' or '.', with no '.' \
         first, and not the word config"
    )]
    BadId(String),
    #[error("there is no document {0}")]
    NoDocument(String),
    #[error("there is no {0} <{1}>")]
    NoThing(ThingKind, Iri),
    #[error(
        "document {other} also defines the {kind} <{shared}>{}; replace or delete that document \
         first",
        unshared_clause(.unshared.as_ref())
    )]
    Overlap {
        other: DocumentId,
        kind: ThingKind,
        shared: Iri,
        unshared: Option<Iri>,
    },
    #[error(
        "document {other} gives <{interface}> another address, so a command could \
         reach the wrong device; give each device's interface or server an IRI of its own"
    )]
    SharedInterface { other: DocumentId, interface: Iri },
    #[error(
        "<{interface}> has another address in the triples that describe the skill <{skill}>, which \
         belong to no document; delete that skill first, or give the interface an IRI of its own"
    )]
    LooseInterface { skill: Iri, interface: Iri },
    #[error("the graph <{0}> is kept by the registry, and takes no triples from an update")]
    ReservedGraph(String),
    #[error("this is no export that can be read: {0}")]
    BadExport(String),
    #[error(
        "the repository {0} has documents, modules, capabilities or skills; import into an empty \
         one"
    )]
    NotEmpty(RepositoryId),
    #[error(transparent)]
    Inference(#[from] InferenceLimit),
    #[error(transparent)]
    Sparql(#[from] SparqlError),
}

fn unshared_clause(unshared: Option<&Iri>) -> String {
    match unshared {
        Some(iri) => format!(", and <{iri}>, which this one lacks"),
        None => String::new(),
    }
}

impl ThingKind {
    /// The error that says that there is no thing of this kind under that IRI.
    pub fn missing(self, iri: &Iri) -> RepositoryError {
        RepositoryError::NoThing(self, iri.clone())
    }
}
