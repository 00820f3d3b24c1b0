//! The identifiers of repositories and documents.
//!
//! Errors name these types, so the constructors that can fail are in `model` and `document`.

use std::fmt;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

const DOCUMENT_GRAPH_PREFIX: &str = "urn:skillgraph:document:";

/// The name of an embedded repository, or the URL of a remote one.
///
/// A name is safe as one segment of a URL.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RepositoryId(pub(super) String);

impl RepositoryId {
    /// The id of the repository that a new data folder starts with.
    pub fn first() -> Self {
        Self("default".to_owned())
    }

    pub fn remote(url: &url::Url) -> Self {
        Self::unchecked(url.as_str())
    }

    /// An id to look a repository up by. It must never be used to create one.
    pub fn unchecked(id: &str) -> Self {
        Self(id.to_owned())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for RepositoryId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// Identifies a document across its revisions. Ids sort by the time of the first upload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DocumentId(pub(super) Uuid);

impl DocumentId {
    pub(super) fn generate() -> Self {
        Self(Uuid::now_v7())
    }

    /// The name of the graph that holds the document's triples.
    pub fn graph_iri(self) -> String {
        format!("{DOCUMENT_GRAPH_PREFIX}{self}")
    }

    /// The inverse of [`Self::graph_iri`]. Another spelling of the same UUID is another graph.
    pub fn of_graph_iri(iri: &str) -> Option<Self> {
        let uuid = iri.strip_prefix(DOCUMENT_GRAPH_PREFIX)?.parse().ok()?;
        let id = Self(uuid);
        (id.graph_iri() == iri).then_some(id)
    }
}

impl fmt::Display for DocumentId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_exact_graph_name_belongs_to_a_document() {
        let id = DocumentId::generate();
        let without_hyphens = id.graph_iri().replace('-', "");

        assert_eq!(DocumentId::of_graph_iri(&id.graph_iri()), Some(id));
        assert_eq!(DocumentId::of_graph_iri(&without_hyphens), None);
        assert_eq!(DocumentId::of_graph_iri(&id.to_string()), None);
    }
}
