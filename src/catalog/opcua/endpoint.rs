//! How to reach a server: the strongest security that its description gives, and the login.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use url::Url;

use crate::catalog::reader::Reader;
use crate::store::TermId;
use crate::vocabulary::{namespace, term};

/// How to connect to a server. Skills with equal values share one connection.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Access {
    /// Alternative addresses of one server, as written. There is at least one.
    pub urls: BTreeSet<String>,
    pub mode: Mode,
    pub policy: Policy,
    /// `None` is anonymous.
    pub login: Option<Login>,
}

/// The message security mode. The weakest is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    None,
    Sign,
    SignAndEncrypt,
}

/// The security policy. The weakest is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Policy {
    None,
    Basic128Rsa15,
    Basic256,
    Basic256Sha256,
    Aes128Sha256RsaOaep,
    Aes256Sha256RsaPss,
}

/// Debug output leaves the password out.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Login {
    pub user: String,
    pub password: String,
}

impl fmt::Debug for Login {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Login")
            .field("user", &self.user)
            .finish_non_exhaustive()
    }
}

/// Each problem continues the sentence "an endpoint ...".
type Problems = BTreeSet<String>;

/// The order of the fields matters: a stronger mode counts for more than a stronger policy.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Security {
    mode: Mode,
    policy: Policy,
}

/// The most secure of the servers' usable endpoints. What is wrong is added to `problems`.
pub fn read_access(
    reader: &Reader<'_>,
    servers: &[TermId],
    problems: &mut Problems,
) -> Option<Access> {
    let mut usable: BTreeMap<(Security, Option<Login>), BTreeSet<String>> = BTreeMap::new();
    let mut has_unusable_security = false;
    for &server in servers {
        // A flat description has the endpoint's properties on the server itself.
        let mut endpoints = reader.objects(server, term::HAS_ENDPOINT_DESCRIPTION);
        endpoints.push(server);
        for endpoint in endpoints {
            let urls = read_urls(reader, endpoint, problems);
            if urls.is_empty() {
                continue;
            }

            let problems_before = problems.len();
            let security = read_security(reader, endpoint, problems);
            if problems.len() > problems_before {
                has_unusable_security = true;
            }
            let login = record_error(read_login(reader, endpoint, server), problems);
            match (security, login) {
                (Some(security), Some(login)) => {
                    usable.entry((security, login)).or_default().extend(urls)
                }
                (Some(security), None) if security.mode != Mode::None => {
                    has_unusable_security = true
                }
                _ => {}
            }
        }
    }

    let ((Security { mode, policy }, login), urls) = usable.pop_last()?;
    if has_unusable_security && mode == Mode::None {
        problems.insert("has no security, and is not used in place of a secure one".to_owned());
        return None;
    }
    Some(Access {
        urls,
        mode,
        policy,
        login,
    })
}

fn record_error<T>(result: Result<T, String>, problems: &mut Problems) -> Option<T> {
    match result {
        Ok(value) => Some(value),
        Err(problem) => {
            problems.insert(problem);
            None
        }
    }
}

fn read_urls(reader: &Reader<'_>, endpoint: TermId, problems: &mut Problems) -> Vec<String> {
    let texts = reader.texts(endpoint, term::HAS_ENDPOINT_URL).into_iter();
    texts
        .filter_map(|text| record_error(check_url(text), problems))
        .collect()
}

/// Returns the URL as it is written, but without a path that is only a slash.
fn check_url(text: &str) -> Result<String, String> {
    let mut text = text.trim();
    if text.contains('@') {
        return Err("has a login in its URL; use OpcUa:requiresUserName".to_owned());
    }
    let url = match Url::parse(text) {
        Ok(url) if url.scheme() == "opc.tcp" && url.has_host() => url,
        _ => {
            return Err(format!(
                "is {text:?}, which is no URL like opc.tcp://127.0.0.1:4840"
            ));
        }
    };
    if url.path() == "/" {
        text = text.trim_end_matches('/');
    }
    Ok(text.to_owned())
}

/// A flat description lists modes and policies without pairing them, so the best of each counts.
fn read_security(
    reader: &Reader<'_>,
    endpoint: TermId,
    problems: &mut Problems,
) -> Option<Security> {
    let problems_before = problems.len();
    let mode = reader
        .texts(endpoint, term::HAS_SECURITY_MODE)
        .into_iter()
        .filter_map(|text| record_error(parse_mode(text), problems))
        .max();
    let policy = reader
        .texts(endpoint, term::HAS_SECURITY_POLICY)
        .into_iter()
        .filter_map(|text| record_error(parse_policy(text), problems))
        .max();
    let has_unknown_name = problems.len() > problems_before;
    if has_unknown_name && (mode.is_none() || policy.is_none()) {
        return None;
    }

    match (mode, policy) {
        (None | Some(Mode::None), None | Some(Policy::None)) => Some(Security {
            mode: Mode::None,
            policy: Policy::None,
        }),
        (Some(Mode::None), _) | (_, Some(Policy::None)) => {
            problems.insert("pairs a security mode or policy with None".to_owned());
            None
        }
        _ => Some(Security {
            mode: mode.unwrap_or(Mode::SignAndEncrypt),
            policy: policy.unwrap_or(Policy::Basic256Sha256),
        }),
    }
}

fn parse_mode(text: &str) -> Result<Mode, String> {
    match after_hash(text).trim_start_matches("MessageSecurityMode_") {
        "None" => Ok(Mode::None),
        "Sign" => Ok(Mode::Sign),
        "SignAndEncrypt" => Ok(Mode::SignAndEncrypt),
        name => Err(format!("has the unknown security mode {name}")),
    }
}

fn parse_policy(text: &str) -> Result<Policy, String> {
    let name = after_hash(text).trim_start_matches("SecurityPolicy_");
    match name.replace('_', "").as_str() {
        "None" => Ok(Policy::None),
        "Basic128Rsa15" => Ok(Policy::Basic128Rsa15),
        "Basic256" => Ok(Policy::Basic256),
        "Basic256Sha256" => Ok(Policy::Basic256Sha256),
        "Aes128Sha256RsaOaep" => Ok(Policy::Aes128Sha256RsaOaep),
        "Aes256Sha256RsaPss" => Ok(Policy::Aes256Sha256RsaPss),
        _ => Err(format!(
            "has the security policy {name}, which is not supported"
        )),
    }
}

/// The local name of an IRI, or all of a bare name.
fn after_hash(text: &str) -> &str {
    text.rsplit('#').next().unwrap_or(text)
}

/// The login is on a token of the endpoint, on the endpoint, or on its server. Without a user the
/// connection is anonymous.
fn read_login(
    reader: &Reader<'_>,
    endpoint: TermId,
    server: TermId,
) -> Result<Option<Login>, String> {
    let tokens = reader.objects(endpoint, term::HAS_IDENTITY_TOKEN);
    for &holder in tokens.iter().chain([&endpoint, &server]) {
        if let Some(user) = reader.text(holder, term::REQUIRES_USER_NAME)
            && !user.is_empty()
        {
            let password = read_password(reader, holder)?;
            return Ok(Some(Login { user, password }));
        }
    }

    if !tokens.is_empty()
        && tokens
            .iter()
            .all(|token| is_unsupported_token(reader, *token))
    {
        let problem = "takes only certificates or issued tokens as a login, which is not supported";
        return Err(problem.to_owned());
    }
    Ok(None)
}

/// An export replaces a password by a mask, which is an IRI of our own namespace.
fn read_password(reader: &Reader<'_>, holder: TermId) -> Result<String, String> {
    let texts = reader.texts(holder, term::REQUIRES_PASSWORD).into_iter();
    let (masks, passwords): (Vec<_>, Vec<_>) =
        texts.partition(|text| text.starts_with(namespace::SKILLGRAPH));
    match passwords[..] {
        [] if masks.is_empty() => Ok(String::new()),
        [] => Err("has the mask of an export in place of its password".to_owned()),
        [password] => Ok(password.to_owned()),
        _ => Err("has several passwords".to_owned()),
    }
}

fn is_unsupported_token(reader: &Reader<'_>, token: TermId) -> bool {
    reader.texts(token, term::TYPE).iter().any(|class| {
        class.ends_with("#X509IdentityToken") || class.ends_with("#IssuedIdentityToken")
    })
}
