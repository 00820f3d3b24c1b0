//! The RDF syntaxes, and which of them a text may be written in.

use std::fmt;

use oxrdfio::{JsonLdProfileSet, RdfFormat};
use serde::{Deserialize, Serialize};

/// A way of writing RDF. The serialised names are stored, and must not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Syntax {
    Turtle,
    RdfXml,
    JsonLd,
    NTriples,
    TriG,
    NQuads,
}

impl Syntax {
    pub const ALL: [Self; 6] = [
        Self::Turtle,
        Self::RdfXml,
        Self::JsonLd,
        Self::NTriples,
        Self::TriG,
        Self::NQuads,
    ];

    pub fn extension(self) -> &'static str {
        self.format().file_extension()
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Turtle => "text/turtle",
            Self::RdfXml => "application/rdf+xml",
            Self::JsonLd => "application/ld+json",
            Self::NTriples => "application/n-triples",
            Self::TriG => "application/trig",
            Self::NQuads => "application/n-quads",
        }
    }

    /// Whether the syntax can hold named graphs.
    pub fn has_graphs(self) -> bool {
        self.format().supports_datasets()
    }

    /// Parameters and case are ignored, and the older `x-` names are understood.
    pub fn from_media_type(media_type: &str) -> Option<Self> {
        let essence = media_type.split(';').next()?.trim().to_ascii_lowercase();
        match essence.as_str() {
            "application/x-turtle" | "application/turtle" => Some(Self::Turtle),
            "application/x-trig" => Some(Self::TriG),
            "text/x-nquads" => Some(Self::NQuads),
            _ => Self::ALL
                .into_iter()
                .find(|syntax| syntax.media_type() == essence),
        }
    }

    /// The syntaxes worth trying on a text, likeliest first. The `declared` syntax goes first,
    /// unless the text is plainly JSON or XML, or cannot be in that syntax.
    pub(super) fn candidates(text: &str, declared: Option<Self>) -> Vec<Self> {
        let text = text.trim_start();
        if looks_like_json(text) {
            return vec![Self::JsonLd];
        }
        if looks_like_xml(text) {
            return vec![Self::RdfXml];
        }
        let mut candidates = vec![Self::Turtle, Self::TriG, Self::NQuads];
        if let Some(declared) = declared
            && declared.can_start_like(text)
        {
            candidates.retain(|candidate| *candidate != declared);
            candidates.insert(0, declared);
        }
        candidates
    }

    fn can_start_like(self, text: &str) -> bool {
        match self {
            Self::RdfXml => text.starts_with('<'),
            Self::JsonLd => text.starts_with(['{', '[']),
            _ => true,
        }
    }

    pub(super) fn format(self) -> RdfFormat {
        match self {
            Self::Turtle => RdfFormat::Turtle,
            Self::RdfXml => RdfFormat::RdfXml,
            Self::JsonLd => RdfFormat::JsonLd {
                profile: JsonLdProfileSet::empty(),
            },
            Self::NTriples => RdfFormat::NTriples,
            Self::TriG => RdfFormat::TriG,
            Self::NQuads => RdfFormat::NQuads,
        }
    }
}

impl fmt::Display for Syntax {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.format().name())
    }
}

/// Turtle may open with `[` and TriG with `{`, but neither goes on with a string or an object.
fn looks_like_json(text: &str) -> bool {
    let mut visible = text.chars().filter(|c| !c.is_whitespace());
    match [visible.next(), visible.next()] {
        [Some('{'), Some('"')] | [Some('['), Some('{')] => true,
        [Some('['), Some(']')] => visible.next().is_none(),
        _ => false,
    }
}

/// Turtle may open with `<`, but an IRI holds no ASCII space, and a root element needs an `xmlns`.
fn looks_like_xml(text: &str) -> bool {
    let Some(rest) = text.strip_prefix('<') else {
        return false;
    };
    let first_tag = rest.split('>').next().unwrap_or_default();
    rest.starts_with("?xml")
        || rest.starts_with("!--")
        || rest.starts_with("!DOCTYPE")
        || (first_tag.contains([' ', '\t', '\n', '\r']) && first_tag.contains('='))
}
