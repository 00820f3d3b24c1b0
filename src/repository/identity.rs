//! Decides which earlier documents an upload replaces, and which it collides with.

use std::collections::BTreeSet;

use super::document::content_key;
use super::{Document, DocumentId, Kind, Repository, RepositoryError, Revision, UploadSummary};
use crate::rdf::Iri;
use crate::store::{TermId, Triple};

/// The documents to replace, oldest first.
pub fn superseded(
    repository: &Repository,
    survey: &UploadSummary,
    revision: &Revision,
) -> Result<Vec<DocumentId>, RepositoryError> {
    let mut replaced = BTreeSet::from_iter(repository.documents.known_by(&content_key(revision)));
    for id in candidates(repository, survey).difference(&replaced.clone()) {
        let earlier = repository.documents.get(*id)?;
        let is_replaced = match overlap(repository, survey, earlier) {
            Some(RepositoryError::Overlap { unshared: None, .. }) => true,
            Some(partial) => return Err(partial),
            // A skill's description names its module and capability too, and must not wipe out
            // the documents that describe them, unless it repeats all they say.
            None => restates(repository, survey, earlier),
        };
        replaced.extend(is_replaced.then_some(*id));
    }
    Ok(replaced.into_iter().collect())
}

/// A replacement by id touches no other document, so any overlap with one is a collision.
pub fn check_replacement(
    repository: &Repository,
    survey: &UploadSummary,
    target: DocumentId,
) -> Result<Vec<DocumentId>, RepositoryError> {
    repository.documents.get(target)?;
    for id in candidates(repository, survey)
        .into_iter()
        .filter(|id| *id != target)
    {
        if let Some(collision) = overlap(repository, survey, repository.documents.get(id)?) {
            return Err(collision);
        }
    }
    Ok(vec![target])
}

/// Two files that were copied from one template may give their interfaces or servers one IRI. Both devices'
/// addresses would then serve both skills, and a command could move the wrong machine.
pub fn check_interfaces(
    repository: &Repository,
    survey: &UploadSummary,
    own: DocumentId,
) -> Result<(), RepositoryError> {
    let store = &repository.inferred_store.store;
    let interfaces = BTreeSet::from_iter(
        survey
            .bases
            .iter()
            .map(|&[interface, address, _]| (interface, address)),
    );
    for (interface, address) in interfaces
        .into_iter()
        .filter(|_| !survey.describes.skills.is_empty())
    {
        let bases = store.merge.matching([Some(interface), Some(address), None]);
        let foreign = bases.filter(|base| !survey.bases.contains(base));
        let stated = foreign
            .flat_map(|[_, _, base]| store.merge.matching([Some(interface), None, Some(base)]));
        let graphs = stated
            .flat_map(|triple| store.assertions(triple))
            .map(|quad| quad.graph);
        for graph in graphs {
            let interface = store.terms.text(interface).unwrap_or_default().into();
            match repository.documents.of_graph(store, graph) {
                Some(other) if other.id != own && !other.describes.skills.is_empty() => {
                    return Err(RepositoryError::SharedInterface {
                        other: other.id,
                        interface,
                    });
                }
                Some(_) => {}
                None => {
                    if let Some(skill) = repository.skills_typed_in(graph).next() {
                        let skill = store.terms.text(skill).unwrap_or_default().into();
                        return Err(RepositoryError::LooseInterface { skill, interface });
                    }
                }
            }
        }
    }
    Ok(())
}

fn candidates(repository: &Repository, survey: &UploadSummary) -> BTreeSet<DocumentId> {
    survey
        .describes
        .iter()
        .flat_map(|(_, iri)| repository.documents.known_by(iri))
        .collect()
}

/// Only documents that are known by the same kind of thing can overlap.
fn overlap(
    repository: &Repository,
    survey: &UploadSummary,
    earlier: &Document,
) -> Option<RepositoryError> {
    let kind = survey.describes.most_specific_kind()?;
    if earlier.describes.most_specific_kind() != Some(kind) {
        return None;
    }
    let store = &repository.inferred_store.store;
    let old = || earlier.remaining(store, kind, &earlier.describes);
    let new = survey.describes.of(kind);
    let shared = old().find(|iri| new.contains(*iri))?.clone();
    let mut unshared = old().find(|iri| !new.contains(*iri));

    let modules: Vec<&Iri> = earlier
        .remaining(store, Kind::Module, &earlier.defines)
        .collect();
    if !modules.is_empty()
        && !modules
            .iter()
            .any(|iri| survey.defines.modules.contains(*iri))
    {
        // Modules may share a capability. A skill may move to another module, but the upload
        // must not take the description of the first module with it.
        if kind == Kind::Capability {
            return None;
        }
        let is_lost = |iri: &&Iri| {
            survey.defines.modules.is_empty() || earlier.describes.modules.contains(*iri)
        };
        unshared = unshared.or_else(|| modules.into_iter().find(is_lost));
    }
    Some(RepositoryError::Overlap {
        other: earlier.id,
        kind,
        shared,
        unshared: unshared.cloned(),
    })
}

/// A literal may have a new value, and blank nodes are new in every upload.
fn restates(repository: &Repository, survey: &UploadSummary, earlier: &Document) -> bool {
    let is_restated = |triple @ [subject, predicate, object]: Triple| {
        let same_place = [subject, predicate, TermId::MIN]..=[subject, predicate, TermId::MAX];
        let has_like_object = || {
            let mut objects = survey
                .triples
                .range(same_place)
                .map(|[_, _, object]| object);
            objects.any(|other| !other.is_iri() && other.is_blank() == object.is_blank())
        };
        subject.is_blank()
            || survey.triples.contains(&triple)
            || (!object.is_iri() && has_like_object())
    };
    earlier
        .id
        .quads(&repository.inferred_store)
        .all(|quad| is_restated(quad.triple))
}
