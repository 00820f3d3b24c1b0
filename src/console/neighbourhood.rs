//! A picture of a node's links: those that lead to it on the left, and those from it on the right.

use std::sync::Arc;

use askama::Template;

use super::parts::Link;
use crate::http::App;
use crate::rdf::Iri;
use crate::registry::RepositorySnapshot;

const MOST_ON_A_SIDE: usize = 16;
const ROW_HEIGHT: usize = 40;
const MOST_CHARS: usize = 30;

#[derive(Template)]
#[template(path = "parts/neighbourhood.html")]
pub struct Neighbourhood {
    centre: String,
    height: usize,
    neighbours: Vec<Neighbour>,
    /// Those that the picture has no room for.
    others: Vec<Link>,
    failure: Option<String>,
}

struct Neighbour {
    link: Link,
    relation: String,
    is_source: bool,
    y: usize,
}

impl Neighbourhood {
    /// A store that is down costs the picture, and not the page with its Stop button.
    pub async fn of(app: &App, snapshot: &Arc<RepositorySnapshot>, iri: &Iri) -> Self {
        let asked = app.registry.neighbors(Arc::clone(snapshot), iri.clone());
        let found = tokio::time::timeout(std::time::Duration::from_millis(500), asked).await;
        let found = found.map_or(Err("the registry is busy".to_owned()), |found| {
            found.map_err(|error| error.to_string())
        });
        let (links, failure) = (
            found.as_deref().unwrap_or_default(),
            found.as_ref().err().cloned(),
        );
        let sides = [true, false].map(|is_source| {
            let own = links
                .iter()
                .filter(|[source, ..]| (source != iri) == is_source);
            (
                is_source,
                Vec::from_iter(own.map(|[source, relation, target]| {
                    (relation, if is_source { source } else { target })
                })),
            )
        });
        let rows = sides
            .iter()
            .map(|(_, side)| side.len().clamp(1, MOST_ON_A_SIDE))
            .max()
            .unwrap_or(1);
        let (mut neighbours, mut others) = (Vec::new(), Vec::new());
        for (is_source, side) in sides {
            let (shown, rest) = side.split_at(side.len().min(MOST_ON_A_SIDE));
            let top = (rows + 1 - shown.len()) * ROW_HEIGHT / 2;
            neighbours.extend(
                shown
                    .iter()
                    .enumerate()
                    .map(|(row, (relation, other))| Neighbour {
                        link: Link::new(snapshot, other),
                        relation: cut(relation.local_name()),
                        is_source,
                        y: top + row * ROW_HEIGHT,
                    }),
            );
            others.extend(Link::all(
                snapshot,
                rest.iter().take(200).map(|(_, other)| *other),
            ));
        }
        Self {
            centre: cut(&Link::new(snapshot, iri).name),
            height: rows * ROW_HEIGHT,
            neighbours,
            others,
            failure,
        }
    }
}

impl askama::filters::HtmlSafe for Neighbourhood {}

/// The end of a long name tells more than its start.
fn cut(name: &str) -> String {
    match name.chars().count().checked_sub(MOST_CHARS) {
        Some(excess @ 1..) => {
            String::from_iter(['…'].into_iter().chain(name.chars().skip(excess + 1)))
        }
        _ => name.to_owned(),
    }
}
