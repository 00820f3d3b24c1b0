//! Lets tasks that work on the same key pass one at a time.

use std::hash::{BuildHasher, Hash, RandomState};

use tokio::sync::{Mutex, MutexGuard};

const LOCK_COUNT: usize = 32;

/// A fixed number of locks, which keys share by their hash. A task must hold only one at a time,
/// because two keys may have the same lock.
#[derive(Default)]
pub struct KeyLocks {
    hasher: RandomState,
    locks: [Mutex<()>; LOCK_COUNT],
}

impl KeyLocks {
    pub async fn lock(&self, key: impl Hash) -> MutexGuard<'_, ()> {
        let index = self.hasher.hash_one(key) as usize % LOCK_COUNT;
        self.locks[index].lock().await
    }
}
