//! The session tokens that a password login gives: JSON Web Tokens that are signed, not stored, and
//! good for a day.
//!
//! The key is the user's salted password hash, so a new password ends all of the user's sessions.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use hmac::{Hmac, KeyInit, Mac};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::Sha256;

const SESSION_SECONDS: i64 = 24 * 3_600;
const JWT_HEADER: &str = r#"{"alg":"HS256","typ":"JWT"}"#;

/// What a token states. The names of the fields are those of the JWT standard.
#[derive(Serialize, Deserialize)]
struct Claims {
    /// The user's name.
    sub: String,
    /// When the token expires, in seconds since 1970.
    exp: i64,
}

/// Makes a token of the form `header.claims.signature`.
pub fn sign(user: &str, key: &str, now: Timestamp) -> Option<String> {
    let claims = Claims {
        sub: user.to_owned(),
        exp: now.as_second() + SESSION_SECONDS,
    };
    let claims = serde_json::to_vec(&claims).ok()?;
    let signed_part = format!("{}.{}", BASE64.encode(JWT_HEADER), BASE64.encode(claims));
    let signature = hmac(key, &signed_part)?.finalize().into_bytes();
    Some(format!("{signed_part}.{}", BASE64.encode(signature)))
}

/// Returns the user's name, if the token is genuine and has not expired. `key_of` looks up the key
/// for the name that the token claims.
pub fn verify<'a>(
    token: &str,
    now: Timestamp,
    key_of: impl FnOnce(&str) -> Option<&'a str>,
) -> Option<String> {
    let (signed_part, signature) = token.rsplit_once('.')?;
    let (_header, claims) = signed_part.split_once('.')?;
    let claims = BASE64.decode(claims).ok()?;
    let claims: Claims = serde_json::from_slice(&claims).ok()?;

    let key = key_of(&claims.sub)?;
    let signature = BASE64.decode(signature).ok()?;
    hmac(key, signed_part)?.verify_slice(&signature).ok()?;

    if claims.exp <= now.as_second() {
        return None;
    }
    Some(claims.sub)
}

fn hmac(key: &str, text: &str) -> Option<Hmac<Sha256>> {
    let hmac = Hmac::<Sha256>::new_from_slice(key.as_bytes()).ok()?;
    Some(hmac.chain_update(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_holds_for_its_key_and_its_day_only() {
        let at = |second| Timestamp::from_second(second).unwrap();
        let token = sign("lab", "key", at(0)).unwrap();
        assert_eq!(
            verify(&token, at(SESSION_SECONDS - 1), |_| Some("key")).as_deref(),
            Some("lab")
        );
        assert_eq!(verify(&token, at(SESSION_SECONDS), |_| Some("key")), None);
        assert_eq!(verify(&token, at(0), |_| Some("other")), None);
    }
}
