//! Makes random secrets, and hashes passwords and API tokens. Only the hashes are stored.

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use sha2::{Digest, Sha256};

use super::error::AuthError;
use crate::hex::hex;

const MAX_PASSWORD_BYTES: usize = 1_024;

/// `BYTES` random bytes from the operating system, as hexadecimal digits.
pub fn random_hex<const BYTES: usize>() -> Result<String, AuthError> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(|error| AuthError::Internal(error.to_string()))?;
    Ok(hex(&bytes))
}

/// An API token is random and long, so a quick hash is enough.
pub fn hash_token(secret: &str) -> String {
    hex(&Sha256::digest(secret))
}

/// Hashes a new password with Argon2 and a random salt. This is slow on purpose.
pub fn hash_password(password: &str) -> Result<String, AuthError> {
    if !(1..=MAX_PASSWORD_BYTES).contains(&password.len()) {
        return Err(AuthError::Invalid("a password has 1 to 1,024 bytes"));
    }
    let hash = Argon2::default()
        .hash_password(password.as_bytes())
        .map_err(|error| AuthError::Internal(error.to_string()))?;
    Ok(hash.to_string())
}

/// Whether the password fits the stored hash. An unknown user has no hash.
pub fn verify_password(password: &str, stored_hash: Option<&str>) -> bool {
    let Some(hash) = stored_hash.and_then(|text| PasswordHash::new(text).ok()) else {
        // An unknown user must take as long as a known one, or the time would reveal the names.
        let _ = hash_password("nobody");
        return false;
    };
    Argon2::default()
        .verify_password(password.as_bytes(), &hash)
        .is_ok()
}
