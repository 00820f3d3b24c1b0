//! The IRI type by which the rest of the program names modules, capabilities, skills and the like.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// An IRI that is cheap to clone and sorts by its text.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Iri(Arc<str>);

impl Iri {
    /// The last non-empty part after a `#`, `/` or `:`, such as `Drill` in `urn:plant#Drill`.
    pub fn local_name(&self) -> &str {
        self.as_str()
            .rsplit(['#', '/', ':'])
            .find(|part| !part.is_empty())
            .unwrap_or_default()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<&str> for Iri {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl Borrow<str> for Iri {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Iri {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
