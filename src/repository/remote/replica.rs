//! The part of a remote repository that a node holds, and how it follows the store.

use std::collections::{BTreeSet, HashSet};

use oxrdf::vocab::rdf;

use super::log::{Entry, News};
use super::read::Scope;
use super::{Position, Prepared, Remote, RemoteError, damaged, layout};
use crate::repository::{Commit, Repository, RepositoryInfo, Transaction};
use crate::store::Quad;
use crate::vocabulary::{Changes, InferredStore, Need, Needs, term};

/// Each round follows the links one step further.
const MAX_ROUNDS: usize = 100;
const SECOND_LOOK: std::time::Duration = std::time::Duration::from_millis(200);

/// The essential quads and the list of documents, as of one place in the log.
#[derive(Clone)]
pub struct Replica {
    pub repository: Repository,
    pub position: Position,
}

impl Remote {
    /// Does the work on a copy that has all that the work turns out to need.
    pub fn settle<T, E: From<RemoteError>>(
        &self,
        held: &Repository,
        work: impl Fn(&Repository) -> Result<T, E>,
    ) -> Result<T, E> {
        let (mut copy, needs) = (held.clone(), Needs::default());
        copy.inferred_store.needs = Some(Needs::clone(&needs));
        let mut met = HashSet::new();
        for _ in 0..MAX_ROUNDS {
            let outcome = work(&copy);
            let has_everything = met.contains(&Need::Everything);
            let unmet = std::mem::take(&mut *needs.lock()).into_iter();
            let unmet: Vec<_> = unmet
                .filter(|need| !has_everything && met.insert(need.clone()))
                .collect();
            let mut quads = intern(&mut copy.inferred_store, self.fetch(&unmet)?);
            quads.retain(|quad| {
                !held.inferred_store.is_essential(quad.triple)
                    && !copy.inferred_store.store.contains(*quad)
            });
            if quads.is_empty() {
                return outcome;
            }
            copy.inferred_store.restore(&quads);
        }
        Err(RemoteError::Refused(format!(
            "the work needs more than {MAX_ROUNDS} rounds of reading"
        ))
        .into())
    }

    /// Reads the part afresh.
    pub fn load(&self, info: &RepositoryInfo, earlier: &Position) -> Result<Replica, RemoteError> {
        if self.dialect.get().is_none() || self.heads()?.is_empty() {
            self.open()?;
        }
        // What is written meanwhile comes again through the log, which does no harm.
        let position = self.position(earlier)?;
        let mut repository = Repository::new(info.clone());
        let inferred_store = &mut repository.inferred_store;
        self.add_axioms(inferred_store)?;
        let [properties, classes] = inferred_store.essential_terms();
        let mut scopes = Scope::each("?p", &Vec::from_iter(properties.iter().map(layout::stored)));
        let typings = classes.iter().map(|class| format!("{} {class}", rdf::TYPE));
        scopes.extend(Scope::each("?p ?o", &Vec::from_iter(typings)));
        for scope in scopes {
            let quads = intern(inferred_store, self.as_written(self.asserted(&[scope])?)?);
            inferred_store.restore(&quads);
        }
        let things = inferred_store
            .things()
            .filter_map(|thing| inferred_store.store.terms.get(thing).cloned());
        let quads = self.fetch(&Vec::from_iter(things.map(Need::Subject)))?;
        let quads = intern(inferred_store, quads);
        inferred_store.restore(&quads);
        self.documents()?
            .into_iter()
            .for_each(|document| repository.documents.insert(document));
        repository.namespaces = self.namespaces()?.into();
        Ok(Replica {
            repository,
            position,
        })
    }

    pub(super) fn add_axioms(&self, inferred_store: &mut InferredStore) -> Result<(), RemoteError> {
        let names = InferredStore::axiom_properties()
            .filter_map(|axiom| inferred_store.store.terms.get(axiom));
        let scopes = Scope::each("?p", &Vec::from_iter(names.map(layout::stored)));
        let axioms = intern(inferred_store, self.asserted(&scopes)?);
        inferred_store.restore(&axioms);
        Ok(())
    }

    /// Brings the replica to the end of the log, and shows each step on the way. `own` is a write
    /// that has just been sent.
    pub fn follow(
        &self,
        replica: &mut Replica,
        own: Option<&Prepared>,
        mut show: impl FnMut(&Commit) -> Repository,
    ) -> Result<(), RemoteError> {
        let read = || self.entries_after(&replica.position, own.map(|own| &own.entry));
        let entries = read().or_else(|error| match error {
            // Virtuoso has given a malformed entry while another node was writing it.
            RemoteError::Damaged(_) => {
                std::thread::sleep(SECOND_LOOK);
                read()
            }
            other => Err(other),
        })?;
        match entries {
            Some(entries) if !entries.iter().any(|entry| entry.news.needs_reload) => {
                for entry in entries {
                    replica.repository = show(&after(&replica.repository, &entry)?);
                    replica.position.pass(&entry);
                }
                Ok(())
            }
            entries => {
                let mut passed = replica.position.clone();
                entries
                    .iter()
                    .flatten()
                    .for_each(|entry| passed.pass(entry));
                let fresh = self.load(&replica.repository.info, &passed)?;
                replica.repository = show(&difference(&replica.repository, &fresh.repository));
                replica.position = fresh.position;
                Ok(())
            }
        }
    }

    pub fn listen_again(&self) -> Result<(), RemoteError> {
        self.client.listen_again(&self.address)
    }

    pub fn check_silence(&self) -> Result<(), RemoteError> {
        self.client.check_silence()
    }
}

pub fn intern(inferred_store: &mut InferredStore, quads: Vec<oxrdf::Quad>) -> Vec<Quad> {
    quads
        .into_iter()
        .map(|quad| inferred_store.store.intern_quad(quad))
        .collect()
}

fn after(held: &Repository, entry: &Entry) -> Result<Commit, RemoteError> {
    let News {
        removed,
        added,
        saved,
        deleted,
        namespaces,
        notes,
        ..
    } = entry.news.clone();
    let parse = |lines: Vec<String>| {
        lines
            .iter()
            .map(|line| line.parse())
            .collect::<Result<Vec<_>, _>>()
    };
    let mut repository = held.clone();
    saved
        .into_iter()
        .for_each(|document| repository.documents.insert(document));
    deleted
        .into_iter()
        .for_each(|id| repository.documents.remove(id));
    if let Some(namespaces) = namespaces {
        repository.namespaces = namespaces.into();
    }
    Ok(Commit {
        notes,
        ..changed(
            repository,
            parse(removed).map_err(damaged)?,
            parse(added).map_err(damaged)?,
        )
    })
}

/// What does not differ stays the same value, so that nothing is announced or forgotten for it.
fn difference(held: &Repository, fresh: &Repository) -> Commit {
    let [old, new] = [held, fresh].map(|repository| {
        let store = &repository.inferred_store.store;
        let quads = store
            .graphs()
            .filter(|g| *g != term::ONTOLOGY_GRAPH)
            .flat_map(|g| store.quads_in(g));
        HashSet::<_>::from_iter(quads.filter_map(|quad| store.resolve_quad(quad)))
    });
    let repository = Repository {
        inferred_store: held.inferred_store.clone(),
        ..fresh.clone()
    };
    changed(
        repository,
        old.difference(&new).cloned().collect(),
        new.difference(&old).cloned().collect(),
    )
}

fn changed(
    mut repository: Repository,
    removed: Vec<oxrdf::Quad>,
    added: Vec<oxrdf::Quad>,
) -> Commit {
    let inferred_store = &mut repository.inferred_store;
    let (mut removed, added) = (
        intern(inferred_store, removed),
        intern(inferred_store, added),
    );
    let mut changes = Changes::default();
    inferred_store.replay(&removed, &added, &mut changes);
    let mut needless = Vec::from_iter(inferred_store.on_the_edge(&changes));
    needless.retain(|quad| !inferred_store.is_essential(quad.triple));
    inferred_store.replay(&needless, &[], &mut changes);
    removed.extend(needless);
    Transaction::replayed(
        repository,
        changes,
        BTreeSet::from_iter(removed.iter().map(|quad| quad.graph)),
    )
}
