//! Checks passwords, and limits what the checks may cost.
//!
//! Argon2 is slow on purpose, and a client with HTTP Basic authentication sends its password with
//! every request. So a password that was right is remembered, and passes at once the next time. All
//! others queue for Argon2, and failures make their sender wait.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::time::Instant;

use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use tokio::sync::Mutex as AsyncMutex;

use super::error::AuthError;
use super::secrets::{random_hex, verify_password};
use super::throttle::Throttle;
use super::user_list::User;

const CACHE_KEY_BYTES: usize = 32;
const ADDRESS_LOCK_COUNT: usize = 32;

/// A quick, keyed digest of a password together with the stored hash that it is checked against.
type Fingerprint = [u8; 32];

pub struct PasswordChecker {
    /// Goes into each fingerprint. It is never stored, so a fingerprint reveals nothing.
    cache_key: String,
    /// By user name, the fingerprint of the password that was last right.
    verified: Mutex<HashMap<String, Fingerprint>>,
    throttle: Mutex<Throttle>,
    /// Lets one check run at a time: each takes 19 MiB, and a core that a Stop may need.
    argon2_lock: AsyncMutex<()>,
    /// An address holds one of these while it queues for `argon2_lock`. It thus has only one check
    /// in that queue, and nobody waits behind its flood.
    address_locks: [AsyncMutex<()>; ADDRESS_LOCK_COUNT],
    address_hasher: RandomState,
}

impl PasswordChecker {
    pub fn new() -> Result<Self, AuthError> {
        Ok(Self {
            cache_key: random_hex::<CACHE_KEY_BYTES>()?,
            verified: Mutex::default(),
            throttle: Mutex::default(),
            argon2_lock: AsyncMutex::default(),
            address_locks: Default::default(),
            address_hasher: RandomState::new(),
        })
    }

    /// Returns the user if the password is theirs. `user` is `None` if nobody has this name.
    pub async fn check<'a>(
        &self,
        from: IpAddr,
        name: &str,
        user: Option<&'a User>,
        password: String,
    ) -> Result<&'a User, AuthError> {
        let stored_hash = user.map(|user| user.password_hash.as_str());
        let fingerprint = self.fingerprint(stored_hash, &password);
        if let Some(user) = self.check_without_argon2(from, name, user, &fingerprint)? {
            return Ok(user);
        }

        // The guess counts from here on, even if the caller hangs up. Otherwise the wait alone
        // would tell a caller, at no cost, that the guess was wrong.
        let guess = PendingGuess {
            throttle: &self.throttle,
            from,
            name,
        };
        let _address_guard = self.address_lock(from).lock().await;
        let _argon2_guard = self.argon2_lock.lock().await;

        // The checks that were ahead in the queue may have settled this one.
        let settled = self.check_without_argon2(from, name, user, &fingerprint);
        if let Some(outcome) = settled.transpose() {
            guess.dismiss();
            return outcome;
        }

        let is_right = tokio::task::block_in_place(|| verify_password(&password, stored_hash));
        if is_right && let Some(user) = user {
            guess.dismiss();
            self.verified.lock().insert(name.to_owned(), fingerprint);
            return Ok(user);
        }
        // The failure is counted before the next check in the queue starts.
        drop(guess);
        tracing::warn!("a login from {from} has failed");
        Err(AuthError::WrongCredentials)
    }

    /// Returns the user if the password is remembered, an error if the caller must wait, and `None`
    /// if Argon2 has to decide.
    fn check_without_argon2<'a>(
        &self,
        from: IpAddr,
        name: &str,
        user: Option<&'a User>,
        fingerprint: &Fingerprint,
    ) -> Result<Option<&'a User>, AuthError> {
        // The name's wait comes first, or remembered passwords could be guessed at full speed.
        let mut throttle = self.throttle.lock();
        if let Some(wait) = throttle.wait_for_name(from, name, Instant::now()) {
            return Err(AuthError::Throttled(wait));
        }
        if user.is_some() && self.verified.lock().get(name) == Some(fingerprint) {
            return Ok(user);
        }
        if let Some(wait) = throttle.wait_for_address(from, Instant::now()) {
            // The caller has learned that this is not the remembered password, so it was a guess.
            throttle.count_failure_of_name(from, name, Instant::now());
            return Err(AuthError::Throttled(wait));
        }
        Ok(None)
    }

    fn fingerprint(&self, stored_hash: Option<&str>, password: &str) -> Fingerprint {
        let parts = [&self.cache_key, stored_hash.unwrap_or_default(), password];
        Sha256::digest(parts.join("\n")).into()
    }

    fn address_lock(&self, address: IpAddr) -> &AsyncMutex<()> {
        let hash = self.address_hasher.hash_one(address) as usize;
        &self.address_locks[hash % ADDRESS_LOCK_COUNT]
    }
}

/// A password that waits for its check. Dropping it counts a failed login.
struct PendingGuess<'a> {
    throttle: &'a Mutex<Throttle>,
    from: IpAddr,
    name: &'a str,
}

impl PendingGuess<'_> {
    /// Ends the guess without counting a failure.
    fn dismiss(self) {
        std::mem::forget(self);
    }
}

impl Drop for PendingGuess<'_> {
    fn drop(&mut self) {
        let mut throttle = self.throttle.lock();
        throttle.count_failure(self.from, self.name, Instant::now());
    }
}
