//! The part of a remote repository that a node holds in memory, and how it follows the store.
//!
//! A replica has the essential quads, which are those that listings read. Work that looks further
//! notes what it has missed, and is run again once that has been fetched.

use std::collections::HashSet;
use std::time::Duration;

use oxrdf::vocab::rdf;

use super::connection::Remote;
use super::error::{RemoteError, damaged};
use super::log_entry::Entry;
use super::position::Position;
use super::read::Scope;
use super::terms;
use super::update_builder::PreparedWrite;
use crate::repository::model::{Repository, RepositoryInfo};
use crate::repository::transaction::{Commit, Notes};
use crate::store::Quad;
use crate::vocabulary::{Changes, EssentialTerms, InferredStore, Need, Needs, term};

/// How often work is run again with more quads. Each round follows the links one step further.
const MAX_ROUNDS: usize = 100;
/// The pause before a log that seems damaged is read a second time.
const REREAD_PAUSE: Duration = Duration::from_millis(200);

/// The essential quads and the list of documents, as of one position in the log.
#[derive(Clone)]
pub struct Replica {
    pub repository: Repository,
    pub position: Position,
}

impl Remote {
    /// Runs the work on a copy of the replica that has all that the work turns out to need.
    ///
    /// The work runs once for each round of fetching, and only its last outcome counts.
    pub fn run_with_needed_quads<T, E: From<RemoteError>>(
        &self,
        replica: &Repository,
        work: impl Fn(&Repository) -> Result<T, E>,
    ) -> Result<T, E> {
        let needs = Needs::default();
        let mut copy = replica.clone();
        copy.inferred_store.needs = Some(Needs::clone(&needs));
        let mut met = HashSet::new();
        for _ in 0..MAX_ROUNDS {
            let outcome = work(&copy);
            let unmet = take_unmet_needs(&needs, &mut met);
            let mut quads = intern(&mut copy.inferred_store, self.fetch(&unmet)?);
            // Essential quads come only through the log, so that they agree with the position.
            quads.retain(|quad| {
                !replica.inferred_store.is_essential(quad.triple) && !copy.store().contains(*quad)
            });
            if quads.is_empty() {
                return outcome;
            }
            copy.inferred_store.restore(&quads);
        }
        let reason = format!("the work needs more than {MAX_ROUNDS} rounds of reading");
        Err(RemoteError::Refused(reason).into())
    }

    /// Reads the replica afresh. `earlier` is how far this node had followed the log before.
    pub fn load(&self, info: &RepositoryInfo, earlier: &Position) -> Result<Replica, RemoteError> {
        if self.dialect.get().is_none() || self.heads()?.is_empty() {
            self.open()?;
        }
        // What is written meanwhile comes again through the log, which does no harm.
        let position = self.end_of_log(earlier)?;

        let mut repository = Repository::new(info.clone());
        self.load_axioms(&mut repository.inferred_store)?;
        self.load_essential_terms(&mut repository.inferred_store)?;
        self.load_properties_of_things(&mut repository.inferred_store)?;
        for document in self.documents()? {
            repository.documents.insert(document);
        }
        repository.namespaces = self.namespaces()?.into();
        Ok(Replica {
            repository,
            position,
        })
    }

    pub(super) fn load_axioms(
        &self,
        inferred_store: &mut InferredStore,
    ) -> Result<(), RemoteError> {
        let properties: Vec<_> = InferredStore::axiom_predicates()
            .filter_map(|property| inferred_store.store.terms.get(property))
            .map(terms::to_sparql)
            .collect();
        let axioms = self.asserted_quads(&Scope::for_values("?p", &properties))?;
        restore(inferred_store, axioms);
        Ok(())
    }

    /// Loads every use of the properties and the classes that are essential.
    fn load_essential_terms(&self, inferred_store: &mut InferredStore) -> Result<(), RemoteError> {
        let EssentialTerms {
            properties,
            classes,
        } = inferred_store.essential_terms();
        let properties: Vec<_> = properties.iter().map(terms::to_sparql).collect();
        let typings: Vec<_> = classes
            .iter()
            .map(|class| format!("{} {class}", rdf::TYPE))
            .collect();
        let mut scopes = Scope::for_values("?p", &properties);
        scopes.extend(Scope::for_values("?p ?o", &typings));
        for scope in scopes {
            let quads = self.restore_exact_values(self.asserted_quads(&[scope])?)?;
            restore(inferred_store, quads);
        }
        Ok(())
    }

    /// Loads the quads whose subject is a module, a capability or a skill.
    fn load_properties_of_things(
        &self,
        inferred_store: &mut InferredStore,
    ) -> Result<(), RemoteError> {
        let needs: Vec<_> = inferred_store
            .things()
            .filter_map(|thing| inferred_store.store.terms.get(thing).cloned())
            .map(Need::Subject)
            .collect();
        restore(inferred_store, self.fetch(&needs)?);
        Ok(())
    }

    /// Brings the replica to the end of the log.
    ///
    /// `on_commit` gets each change on the way, and returns the repository to go on with.
    /// `just_sent` is a write of this node that the store has just accepted.
    pub fn follow(
        &self,
        replica: &mut Replica,
        just_sent: Option<&PreparedWrite>,
        mut on_commit: impl FnMut(&Commit) -> Repository,
    ) -> Result<(), RemoteError> {
        let entries = self.new_entries(&replica.position, just_sent)?;
        if let Some(entries) = &entries
            && !entries.iter().any(|entry| entry.change.needs_reload)
        {
            for entry in entries {
                replica.repository = on_commit(&commit_of_entry(&replica.repository, entry)?);
                replica.position.advance(entry);
            }
            return Ok(());
        }

        // The entries cannot be replayed, but still tell of collisions and repairs.
        let mut position = replica.position.clone();
        for entry in entries.iter().flatten() {
            position.advance(entry);
        }
        let fresh = self.load(&replica.repository.info, &position)?;
        replica.repository = on_commit(&commit_between(&replica.repository, &fresh.repository));
        replica.position = fresh.position;
        Ok(())
    }

    /// Like [`Self::entries_after`], but tries twice. Virtuoso has given a malformed entry while
    /// another node was writing it.
    fn new_entries(
        &self,
        position: &Position,
        just_sent: Option<&PreparedWrite>,
    ) -> Result<Option<Vec<Entry>>, RemoteError> {
        let just_sent = just_sent.map(|write| &write.entry);
        match self.entries_after(position, just_sent) {
            Err(RemoteError::Damaged(_)) => {
                std::thread::sleep(REREAD_PAUSE);
                self.entries_after(position, just_sent)
            }
            outcome => outcome,
        }
    }
}

/// Empties `needs`, and returns those that have not been fetched before. They count as met then.
fn take_unmet_needs(needs: &Needs, met: &mut HashSet<Need>) -> Vec<Need> {
    let noted = std::mem::take(&mut *needs.lock());
    if met.contains(&Need::Everything) {
        return Vec::new();
    }
    let noted = noted.into_iter();
    noted.filter(|need| met.insert(need.clone())).collect()
}

pub fn intern(inferred_store: &mut InferredStore, quads: Vec<oxrdf::Quad>) -> Vec<Quad> {
    quads
        .into_iter()
        .map(|quad| inferred_store.store.intern_quad(quad))
        .collect()
}

fn restore(inferred_store: &mut InferredStore, quads: Vec<oxrdf::Quad>) {
    let quads = intern(inferred_store, quads);
    inferred_store.restore(&quads);
}

/// The commit that applies a log entry to the replica.
fn commit_of_entry(replica: &Repository, entry: &Entry) -> Result<Commit, RemoteError> {
    let change = &entry.change;
    let mut repository = replica.clone();
    for document in &change.saved {
        repository.documents.insert(document.clone());
    }
    for id in &change.deleted {
        repository.documents.remove(*id);
    }
    if let Some(namespaces) = &change.namespaces {
        repository.namespaces = namespaces.clone().into();
    }
    let removed = parse_quads(&change.removed)?;
    let added = parse_quads(&change.added)?;
    Ok(replay(repository, removed, added, change.notes.clone()))
}

fn parse_quads(lines: &[String]) -> Result<Vec<oxrdf::Quad>, RemoteError> {
    let quads = lines.iter().map(|line| line.parse().map_err(damaged));
    quads.collect()
}

/// The commit that turns the replica into one that has been loaded afresh.
///
/// What does not differ stays the same value, so that nothing is announced or forgotten for it.
fn commit_between(replica: &Repository, fresh: &Repository) -> Commit {
    let old_quads = data_quads(replica);
    let new_quads = data_quads(fresh);
    let removed = old_quads.difference(&new_quads).cloned().collect();
    let added = new_quads.difference(&old_quads).cloned().collect();
    let repository = Repository {
        inferred_store: replica.inferred_store.clone(),
        ..fresh.clone()
    };
    replay(repository, removed, added, Notes::default())
}

fn data_quads(repository: &Repository) -> HashSet<oxrdf::Quad> {
    let store = repository.store();
    store
        .graphs()
        .filter(|graph| *graph != term::ONTOLOGY_GRAPH)
        .flat_map(|graph| store.quads_in(graph))
        .filter_map(|quad| store.resolve_quad(quad))
        .collect()
}

/// Applies a change that its writer has already finished, and drops what is no longer essential.
fn replay(
    mut repository: Repository,
    removed: Vec<oxrdf::Quad>,
    added: Vec<oxrdf::Quad>,
    notes: Notes,
) -> Commit {
    let inferred_store = &mut repository.inferred_store;
    let removed = intern(inferred_store, removed);
    let added = intern(inferred_store, added);
    let mut changes = Changes::default();
    inferred_store.replay(&removed, &added, &mut changes);

    let inessential: Vec<_> = inferred_store
        .quads_with_changed_essentiality(&changes)
        .into_iter()
        .filter(|quad| !inferred_store.is_essential(quad.triple))
        .collect();
    inferred_store.replay(&inessential, &[], &mut changes);

    let all_removed = removed.iter().chain(&inessential);
    Commit {
        repository,
        changes,
        notes,
        steps: Vec::new(),
        shrunk_graphs: all_removed.map(|quad| quad.graph).collect(),
    }
}
