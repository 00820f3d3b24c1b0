//! The top of the page about a node: its name, its comment and the things that it belongs to.

use askama::Template;
use askama::filters::HtmlSafe;

use super::page::Viewer;
use super::parts::{Link, LinkGroup, url_encode};
use crate::rdf::Iri;
use crate::registry::RepositorySnapshot;
use crate::repository::ThingKind;
use crate::vocabulary::term;

#[derive(Template)]
#[template(path = "parts/heading.html")]
pub struct Heading {
    pub link: Link,
    /// `None` for a node that is no module, capability or skill.
    pub kind: Option<ThingKind>,
    comment: String,
    related: Vec<LinkGroup>,
    may_delete: bool,
}

impl HtmlSafe for Heading {}

impl Heading {
    pub fn new(snapshot: &RepositorySnapshot, iri: &Iri, viewer: &Viewer) -> Self {
        let store = &snapshot.repository.inferred_store.store;
        let kind = ThingKind::MOST_SPECIFIC_FIRST
            .into_iter()
            .find(|kind| kind.find(store, iri).is_some());
        let comment = snapshot.annotation(iri, term::COMMENT).unwrap_or_default();
        Self {
            link: Link::new(snapshot, iri),
            kind,
            comment: comment.to_owned(),
            related: related_things(snapshot, iri),
            may_delete: viewer.may_edit,
        }
    }
}

/// Each look-up finds nothing for a node of another kind, and empty groups are left out.
fn related_things(snapshot: &RepositorySnapshot, iri: &Iri) -> Vec<LinkGroup> {
    let catalog = &snapshot.catalog;
    let modules = catalog
        .provides_skill
        .sources(iri)
        .chain(catalog.provides_capability.sources(iri));
    let capabilities = catalog
        .realised_by
        .sources(iri)
        .chain(catalog.provides_capability.targets(iri));
    let process_type = catalog
        .capabilities
        .get(iri)
        .and_then(|capability| capability.process_type.as_ref());
    let module = catalog.modules.get(iri);
    let components = module.into_iter().flat_map(|module| &module.components);

    let mut groups = vec![
        LinkGroup::new("Module", snapshot, modules),
        LinkGroup::new("Capability", snapshot, capabilities),
        LinkGroup::new("Process", snapshot, process_type),
        LinkGroup::new("Components", snapshot, components),
    ];
    groups.retain(|group| !group.links.is_empty());
    groups
}
