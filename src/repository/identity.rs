//! Decides which earlier documents an upload replaces, and which it collides with.

use std::collections::BTreeSet;

use super::document::content_key;
use super::{Document, DocumentId, Repository, RepositoryError, Revision, Survey};
use crate::store::{TermId, Triple};

/// The documents to replace, oldest first.
pub fn superseded(
    repository: &Repository,
    survey: &Survey,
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
    survey: &Survey,
    target: DocumentId,
) -> Result<Vec<DocumentId>, RepositoryError> {
    repository.documents.get(target)?;
    for id in candidates(repository, survey).into_iter().filter(|id| *id != target) {
        if let Some(collision) = overlap(repository, survey, repository.documents.get(id)?) {
            return Err(collision);
        }
    }
    Ok(vec![target])
}

fn candidates(repository: &Repository, survey: &Survey) -> BTreeSet<DocumentId> {
    survey.describes.iter().flat_map(|(_, iri)| repository.documents.known_by(iri)).collect()
}

/// Only documents that are known by the same kind of thing can overlap.
fn overlap(
    repository: &Repository,
    survey: &Survey,
    earlier: &Document,
) -> Option<RepositoryError> {
    let kind = survey.describes.most_specific_kind()?;
    let identity = earlier.remaining(&earlier.identity, &repository.knowledge.store);
    let (old, new) = (identity.of(kind), survey.describes.of(kind));
    Some(RepositoryError::Overlap {
        other: earlier.id,
        kind,
        shared: old.intersection(new).next()?.clone(),
        unshared: old.difference(new).next().cloned(),
    })
}

/// A literal may have a new value, and blank nodes are new in every upload.
fn restates(repository: &Repository, survey: &Survey, earlier: &Document) -> bool {
    let store = &repository.knowledge.store;
    let is_restated = |triple @ [subject, predicate, object]: Triple| {
        let same_place = [subject, predicate, TermId::MIN]..=[subject, predicate, TermId::MAX];
        let has_like_object = || {
            let mut objects = survey.triples.range(same_place).map(|[_, _, object]| object);
            objects.any(|other| !other.is_iri() && other.is_blank() == object.is_blank())
        };
        subject.is_blank()
            || survey.triples.contains(&triple)
            || (!object.is_iri() && has_like_object())
    };
    let mut quads = earlier.id.graph(store).into_iter().flat_map(|graph| store.quads_in(graph));
    quads.all(|quad| is_restated(quad.triple))
}
