//! The tokens that a password login gives: signed, not stored, and good for a day.
//!
//! The key is the user's salted password hash, so a new password ends them all.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use hmac::{Hmac, KeyInit, Mac};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::Sha256;

const SESSION_SECONDS: i64 = 24 * 3_600;

#[derive(Serialize, Deserialize)]
struct Claims {
    sub: String,
    exp: i64,
}

/// A JSON Web Token.
pub fn sign(user: &str, key: &str, now: Timestamp) -> Option<String> {
    let claims = Claims {
        sub: user.to_owned(),
        exp: now.as_second() + SESSION_SECONDS,
    };
    let (header, claims) = (
        r#"{"alg":"HS256","typ":"JWT"}"#,
        serde_json::to_vec(&claims).ok()?,
    );
    let text = format!("{}.{}", BASE64.encode(header), BASE64.encode(claims));
    Some(format!(
        "{text}.{}",
        BASE64.encode(mac(key, &text)?.finalize().into_bytes())
    ))
}

/// Returns the user's name.
pub fn verify<'a>(
    token: &str,
    now: Timestamp,
    key_of: impl FnOnce(&str) -> Option<&'a str>,
) -> Option<String> {
    let (text, signature) = token.rsplit_once('.')?;
    let claims: Claims =
        serde_json::from_slice(&BASE64.decode(text.split_once('.')?.1).ok()?).ok()?;
    mac(key_of(&claims.sub)?, text)?
        .verify_slice(&BASE64.decode(signature).ok()?)
        .ok()?;
    (claims.exp > now.as_second()).then_some(claims.sub)
}

fn mac(key: &str, text: &str) -> Option<Hmac<Sha256>> {
    Some(
        Hmac::new_from_slice(key.as_bytes())
            .ok()?
            .chain_update(text),
    )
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
