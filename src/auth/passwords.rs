//! Checks passwords with Argon2: slowly the first time, at once when a good one comes again.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::time::Instant;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::throttle::Throttle;
use super::{AuthError, User, random_hex};

const MAX_BYTES: usize = 1_024;

pub struct Passwords {
    /// Never stored, so what is remembered tells nothing.
    key: String,
    /// By user: a digest of the password that was last right, and of the hash that it fitted.
    remembered: Mutex<HashMap<String, [u8; 32]>>,
    throttle: Mutex<Throttle>,
    /// One check at a time: each takes 19 MiB, and a core that a Stop may need.
    turn: tokio::sync::Mutex<()>,
    /// An address has one check in that queue at a time, so nobody waits behind its flood.
    lanes: (RandomState, [tokio::sync::Mutex<()>; 32]),
}

impl Passwords {
    pub fn new() -> Result<Self, AuthError> {
        let (remembered, throttle, turn, lanes) = Default::default();
        Ok(Self {
            key: random_hex::<32>()?,
            remembered,
            throttle,
            turn,
            lanes,
        })
    }

    pub async fn check<'a>(
        &self,
        from: IpAddr,
        name: &str,
        user: Option<&'a User>,
        password: String,
    ) -> Result<&'a User, AuthError> {
        let stored = user.map(|user| user.password_hash.clone());
        let parts = [&self.key, stored.as_deref().unwrap_or_default(), &password];
        let digest: [u8; 32] = Sha256::digest(parts.join("\n")).into();
        let recall = || {
            // The wait comes first, or remembered passwords could be guessed at full speed.
            let mut throttle = self.throttle.lock();
            throttle
                .check_name(from, name, Instant::now())
                .map_err(AuthError::Throttled)?;
            let known = user.filter(|_| self.remembered.lock().get(name) == Some(&digest));
            if known.is_none()
                && let Err(wait) = throttle.check_address(from, Instant::now())
            {
                throttle.note_failure(from, name, false, Instant::now());
                return Err(AuthError::Throttled(wait));
            }
            Ok(known)
        };
        if let Some(user) = recall()? {
            return Ok(user);
        }
        // A guess counts at once: nobody may learn from the wait alone that it was wrong, and hang up.
        let attempt = Attempt {
            throttle: &self.throttle,
            from,
            name,
        };
        let (hasher, lanes) = &self.lanes;
        let _lane = lanes[hasher.hash_one(from) as usize % lanes.len()]
            .lock()
            .await;
        let turn = self.turn.lock().await;
        if let Some(user) = recall().transpose() {
            std::mem::forget(attempt);
            return user;
        }
        let verdict = tokio::task::block_in_place(|| verify(&password, stored.as_deref()));
        let outcome = user.filter(|_| verdict).ok_or(AuthError::WrongCredentials);
        if outcome.is_ok() {
            std::mem::forget(attempt);
            self.remembered.lock().insert(name.to_owned(), digest);
        } else {
            drop(attempt);
            tracing::warn!("a login from {from} has failed");
        }
        drop(turn);
        outcome
    }
}

/// Counts as a failure when it is dropped.
struct Attempt<'a> {
    throttle: &'a Mutex<Throttle>,
    from: IpAddr,
    name: &'a str,
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        self.throttle
            .lock()
            .note_failure(self.from, self.name, true, Instant::now());
    }
}

pub fn hash(password: &str) -> Result<String, AuthError> {
    if !(1..=MAX_BYTES).contains(&password.len()) {
        return Err(AuthError::Invalid("a password has 1 to 1,024 bytes"));
    }
    let hash = Argon2::default().hash_password(password.as_bytes());
    Ok(hash
        .map_err(|error| AuthError::Internal(error.to_string()))?
        .to_string())
}

/// An unknown user takes as long as a known one.
fn verify(password: &str, stored: Option<&str>) -> bool {
    match stored.and_then(|stored| PasswordHash::new(stored).ok()) {
        Some(stored) => Argon2::default()
            .verify_password(password.as_bytes(), &stored)
            .is_ok(),
        None => {
            let _ = hash("nobody");
            false
        }
    }
}
