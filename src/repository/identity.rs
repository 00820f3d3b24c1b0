//! Decides which earlier documents an upload replaces, and which it collides with.
//!
//! A device uploads its description at each boot, and names no document id. So a document is
//! recognised by the things of the most specific kind that it describes, or by its bytes.

use std::collections::BTreeSet;

use super::document::{Document, Revision};
use super::error::RepositoryError;
use super::ids::DocumentId;
use super::model::Repository;
use super::things::ThingKind;
use super::upload_summary::UploadSummary;
use crate::rdf::Iri;
use crate::store::{TermId, Triple};

/// An earlier document that has a thing of its identity in common with the upload.
struct Overlap {
    other: DocumentId,
    kind: ThingKind,
    shared: Iri,
    /// A thing that would be lost if the upload replaced the earlier document.
    unshared: Option<Iri>,
}

impl From<Overlap> for RepositoryError {
    fn from(overlap: Overlap) -> Self {
        Self::Overlap {
            other: overlap.other,
            kind: overlap.kind,
            shared: overlap.shared,
            unshared: overlap.unshared,
        }
    }
}

/// The documents that the upload replaces, oldest first.
pub fn superseded(
    repository: &Repository,
    summary: &UploadSummary,
    revision: &Revision,
) -> Result<Vec<DocumentId>, RepositoryError> {
    let documents = &repository.documents;
    let mut replaced: BTreeSet<_> = documents.with_key(&revision.content_key()).collect();
    for id in candidates(repository, summary) {
        if replaced.contains(&id) {
            continue;
        }
        let earlier = documents.get(id)?;
        let is_replaced = match overlap(repository, summary, earlier) {
            Some(overlap) if overlap.unshared.is_some() => return Err(overlap.into()),
            Some(_) => true,
            // A skill's description names its module and capability too. It must not wipe out the
            // documents that describe them, unless it repeats all that they say.
            None => restates(repository, summary, earlier),
        };
        if is_replaced {
            replaced.insert(id);
        }
    }
    Ok(replaced.into_iter().collect())
}

/// Checks that the upload may replace `target`.
///
/// A replacement by id touches no other document, so any overlap with another is a collision.
pub fn check_replacement(
    repository: &Repository,
    summary: &UploadSummary,
    target: DocumentId,
) -> Result<(), RepositoryError> {
    repository.documents.get(target)?;
    for id in candidates(repository, summary) {
        if id == target {
            continue;
        }
        if let Some(collision) = overlap(repository, summary, repository.documents.get(id)?) {
            return Err(collision.into());
        }
    }
    Ok(())
}

/// Refuses an upload if the description of another skill gives its interface another address.
///
/// Two files that were copied from one template may give their interfaces or servers one IRI.
/// Both devices' addresses would then serve both skills, and a command could move the wrong
/// machine.
pub fn check_interfaces(
    repository: &Repository,
    summary: &UploadSummary,
    uploaded: DocumentId,
) -> Result<(), RepositoryError> {
    if summary.describes.skills.is_empty() {
        return Ok(());
    }
    let store = repository.store();
    let merge = &store.merged;
    let addressed: BTreeSet<_> = summary
        .addresses
        .iter()
        .map(|&[interface, property, _]| (interface, property))
        .collect();
    for (interface, property) in addressed {
        // The other address may be inferred, so any property that states it is looked for.
        let conflicting = merge
            .matching([Some(interface), Some(property), None])
            .filter(|triple| !summary.addresses.contains(triple))
            .flat_map(|[_, _, address]| merge.matching([Some(interface), None, Some(address)]))
            .flat_map(|triple| store.assertions(triple));
        for quad in conflicting {
            check_conflicting_graph(repository, quad.graph, interface, uploaded)?;
        }
    }
    Ok(())
}

/// A graph that gives the interface another address does harm only if it describes a skill too.
fn check_conflicting_graph(
    repository: &Repository,
    graph: TermId,
    interface: TermId,
    uploaded: DocumentId,
) -> Result<(), RepositoryError> {
    let iri = |node| Iri::from(repository.store().terms.text(node).unwrap_or_default());
    if let Some(other) = repository.document_of_graph(graph) {
        if other.id != uploaded && !other.describes.skills.is_empty() {
            return Err(RepositoryError::SharedInterface {
                other: other.id,
                interface: iri(interface),
            });
        }
    } else if let Some(skill) = repository.skills_typed_in(graph).next() {
        return Err(RepositoryError::LooseInterface {
            skill: iri(skill),
            interface: iri(interface),
        });
    }
    Ok(())
}

/// The documents whose identity includes a thing that the upload describes.
fn candidates(repository: &Repository, summary: &UploadSummary) -> BTreeSet<DocumentId> {
    summary
        .describes
        .iter()
        .flat_map(|(_, iri)| repository.documents.with_key(iri))
        .collect()
}

/// Only documents that are identified by the same kind of thing can overlap.
fn overlap(
    repository: &Repository,
    summary: &UploadSummary,
    earlier: &Document,
) -> Option<Overlap> {
    let kind = summary.describes.most_specific_kind()?;
    if earlier.describes.most_specific_kind() != Some(kind) {
        return None;
    }
    let store = repository.store();
    let earlier_things = || earlier.remaining(store, kind, &earlier.describes);
    let new_things = summary.describes.of(kind);
    let shared = earlier_things().find(|iri| new_things.contains(*iri))?;
    let mut unshared = earlier_things().find(|iri| !new_things.contains(*iri));

    let earlier_modules: Vec<&Iri> = earlier
        .remaining(store, ThingKind::Module, &earlier.defines)
        .collect();
    let new_modules = &summary.defines.modules;
    let shares_a_module = earlier_modules.iter().any(|iri| new_modules.contains(*iri));
    if !earlier_modules.is_empty() && !shares_a_module {
        // Modules may share a capability.
        if kind == ThingKind::Capability {
            return None;
        }
        // A skill may move to another module, but the upload must not take the description of the
        // first module with it.
        let is_lost =
            |module: &&Iri| new_modules.is_empty() || earlier.describes.modules.contains(*module);
        unshared = unshared.or_else(|| earlier_modules.into_iter().find(is_lost));
    }
    Some(Overlap {
        other: earlier.id,
        kind,
        shared: shared.clone(),
        unshared: unshared.cloned(),
    })
}

/// Whether the upload repeats all that the earlier document says.
fn restates(repository: &Repository, summary: &UploadSummary, earlier: &Document) -> bool {
    let mut quads = earlier.id.quads(&repository.inferred_store);
    quads.all(|quad| is_restated(summary, quad.triple))
}

/// A literal may have a new value, and blank nodes are new in every upload.
fn is_restated(summary: &UploadSummary, triple @ [subject, predicate, object]: Triple) -> bool {
    if subject.is_blank() || summary.triples.contains(&triple) {
        return true;
    }
    if object.is_iri() {
        return false;
    }
    let same_property = [subject, predicate, TermId::MIN]..=[subject, predicate, TermId::MAX];
    summary
        .triples
        .range(same_property)
        .any(|[_, _, other]| !other.is_iri() && other.is_blank() == object.is_blank())
}
