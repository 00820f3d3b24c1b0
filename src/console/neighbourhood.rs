//! A picture of a node's links: those that lead to it on the left, and those from it on the right.

use std::sync::Arc;
use std::time::Duration;

use askama::Template;
use askama::filters::HtmlSafe;

use super::parts::Link;
use crate::http::App;
use crate::rdf::Iri;
use crate::registry::RepositorySnapshot;

const LOAD_TIMEOUT: Duration = Duration::from_millis(500);
const MAX_DRAWN_PER_SIDE: usize = 16;
/// How many more neighbours of each side are listed below the picture.
const MAX_LISTED_PER_SIDE: usize = 200;
const MAX_NAME_CHARS: usize = 30;
const ROW_HEIGHT: usize = 40;

#[derive(Template)]
#[template(path = "parts/neighbourhood.html")]
pub struct Neighbourhood {
    /// The name of the node itself.
    centre: String,
    height: usize,
    neighbours: Vec<Neighbour>,
    /// The neighbours that the picture has no room for.
    others: Vec<Link>,
    /// Why the links could not be read.
    failure: Option<String>,
}

impl HtmlSafe for Neighbourhood {}

struct Neighbour {
    link: Link,
    /// The name of the property that joins it to the centre.
    relation: String,
    /// Whether the link leads from it to the centre.
    is_source: bool,
    y: usize,
}

/// A triple that has the centre as its subject or its object.
struct Edge<'a> {
    property: &'a Iri,
    neighbour: &'a Iri,
    /// Whether the neighbour is the subject.
    is_incoming: bool,
}

impl Neighbourhood {
    /// Never fails: a store that is down must cost only the picture, and not the page with its Stop
    /// button.
    pub async fn load(app: &App, snapshot: &Arc<RepositorySnapshot>, iri: &Iri) -> Self {
        let query = app.registry.neighbors(Arc::clone(snapshot), iri.clone());
        let failure = match tokio::time::timeout(LOAD_TIMEOUT, query).await {
            Ok(Ok(triples)) => return Self::lay_out(snapshot, iri, &triples),
            Ok(Err(error)) => error.to_string(),
            Err(_elapsed) => "the registry is busy".to_owned(),
        };
        Self {
            failure: Some(failure),
            ..Self::lay_out(snapshot, iri, &[])
        }
    }

    fn lay_out(snapshot: &RepositorySnapshot, centre: &Iri, triples: &[[Iri; 3]]) -> Self {
        let edges = triples.iter().map(|[subject, property, object]| {
            let is_incoming = subject != centre;
            Edge {
                property,
                neighbour: if is_incoming { subject } else { object },
                is_incoming,
            }
        });
        let (incoming, outgoing): (Vec<_>, Vec<_>) = edges.partition(|edge| edge.is_incoming);
        let longer_side = incoming.len().max(outgoing.len());
        let rows = longer_side.clamp(1, MAX_DRAWN_PER_SIDE);

        let mut picture = Self {
            centre: shorten(&Link::new(snapshot, centre).name),
            height: rows * ROW_HEIGHT,
            neighbours: Vec::new(),
            others: Vec::new(),
            failure: None,
        };
        picture.add_side(snapshot, &incoming);
        picture.add_side(snapshot, &outgoing);
        picture
    }

    /// Draws the first edges as a column that is centred vertically, and lists the next ones.
    fn add_side(&mut self, snapshot: &RepositorySnapshot, edges: &[Edge<'_>]) {
        let (drawn, rest) = edges.split_at(edges.len().min(MAX_DRAWN_PER_SIDE));
        let margin = (self.height - drawn.len() * ROW_HEIGHT) / 2;
        for (row, edge) in drawn.iter().enumerate() {
            self.neighbours.push(Neighbour {
                link: Link::new(snapshot, edge.neighbour),
                relation: shorten(edge.property.local_name()),
                is_source: edge.is_incoming,
                y: margin + row * ROW_HEIGHT + ROW_HEIGHT / 2,
            });
        }
        for edge in rest.iter().take(MAX_LISTED_PER_SIDE) {
            self.others.push(Link::new(snapshot, edge.neighbour));
        }
    }
}

/// Cuts the start off a long name, because its end tells more.
fn shorten(name: &str) -> String {
    let length = name.chars().count();
    if length <= MAX_NAME_CHARS {
        return name.to_owned();
    }
    let kept = MAX_NAME_CHARS - 1;
    let end: String = name.chars().skip(length - kept).collect();
    format!("…{end}")
}
