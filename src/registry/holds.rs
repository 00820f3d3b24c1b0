//! Tracks which repositories are still in use, so that a run keeps its store when another
//! repository is selected.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::repository::RepositoryId;

/// Keeps a remote repository connected although another one has been selected.
/// Dropping the last hold lets the repository go.
pub struct Hold {
    _token: Arc<()>,
}

/// All holds on one repository share a token, which lives for as long as any of them does.
#[derive(Default)]
pub struct Holds {
    tokens: Mutex<BTreeMap<RepositoryId, Weak<()>>>,
}

impl Holds {
    pub fn acquire(&self, repository: &RepositoryId) -> Hold {
        let mut tokens = self.tokens.lock();
        let existing = tokens.get(repository).and_then(Weak::upgrade);
        let token = existing.unwrap_or_default();
        tokens.insert(repository.clone(), Arc::downgrade(&token));
        Hold { _token: token }
    }

    pub fn is_held(&self, repository: &RepositoryId) -> bool {
        let tokens = self.tokens.lock();
        let token = tokens.get(repository);
        token.is_some_and(|token| token.strong_count() > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repository_is_held_until_its_last_hold_is_dropped() {
        let holds = Holds::default();
        let id = RepositoryId::first();
        let first = holds.acquire(&id);
        let second = holds.acquire(&id);

        drop(second);
        assert!(holds.is_held(&id));
        drop(first);
        assert!(!holds.is_held(&id));
    }
}
