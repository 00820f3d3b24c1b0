//! What the executor remembers about a skill from one command to the next.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use url::Url;

use crate::catalog::{Skill, Value};
use crate::rdf::Iri;
use crate::repository::RepositoryId;

#[derive(Default)]
pub struct Memory {
    /// The values last sent, by parameter name.
    pub last: BTreeMap<String, Value>,
    /// The values that a caller set ahead of a Start, which then need not repeat them.
    pub prepared: BTreeMap<String, Value>,
    /// The bases in the order to try them: the one that last answered comes first.
    pub bases: Vec<Url>,
}

#[derive(Default)]
pub struct Memories(Mutex<Table>);

#[derive(Default)]
struct Table {
    entries: HashMap<(RepositoryId, Iri), Entry>,
    size_after_sweep: usize,
}

#[derive(Default)]
struct Entry {
    skill: Weak<Skill>,
    memory: Arc<Mutex<Memory>>,
}

impl Memories {
    pub fn of(&self, repository: &RepositoryId, skill: &Arc<Skill>) -> Arc<Mutex<Memory>> {
        let mut table = self.0.lock();
        let entry = table.entries.entry((repository.clone(), skill.iri.clone())).or_default();
        if !entry.skill.ptr_eq(&Arc::downgrade(skill)) {
            // Values were prepared for a description that has since changed or been deleted.
            entry.memory.lock().prepared.clear();
            entry.skill = Arc::downgrade(skill);
        }
        let memory = Arc::clone(&entry.memory);
        if table.entries.len() > 2 * table.size_after_sweep + 1_000 {
            table.entries.retain(|_, entry| entry.skill.strong_count() > 0);
            table.size_after_sweep = table.entries.len();
        }
        memory
    }
}
