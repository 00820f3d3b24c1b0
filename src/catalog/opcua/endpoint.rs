//! How to reach a server: the strongest security that its description gives, and the login.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use url::Url;

use crate::catalog::Reader;
use crate::store::TermId;
use crate::vocabulary::{namespace, term};

/// Skills with equal values share one connection.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Access {
    /// Other ways to reach one server, as written. There is at least one.
    pub urls: BTreeSet<String>,
    pub mode: Mode,
    pub policy: Policy,
    /// `None` is anonymous.
    pub login: Option<Login>,
}

/// The weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    None,
    Sign,
    SignAndEncrypt,
}

/// The weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Policy {
    None,
    Basic128Rsa15,
    Basic256,
    Basic256Sha256,
    Aes128Sha256RsaOaep,
    Aes256Sha256RsaPss,
}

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

type Problems = BTreeSet<String>;

pub fn read(reader: &Reader<'_>, servers: &[TermId]) -> (Option<Access>, Problems) {
    let mut problems = Problems::new();
    let mut offers = BTreeMap::<_, BTreeSet<String>>::new();
    let mut has_unusable_security = false;
    for &server in servers {
        for node in reader
            .objects(server, term::HAS_ENDPOINT_DESCRIPTION)
            .into_iter()
            .chain([server])
        {
            let urls = reader.texts(node, term::HAS_ENDPOINT_URL).into_iter();
            let urls: Vec<_> = urls
                .filter_map(|url| note(check_url(url), &mut problems))
                .collect();
            if urls.is_empty() {
                continue;
            }
            let before = problems.len();
            let security = read_security(reader, node, &mut problems);
            has_unusable_security |= problems.len() > before;
            let login = note(read_login(reader, [node, server]), &mut problems);
            if let Some(((mode, policy), login)) = security.zip(login) {
                offers
                    .entry((mode, policy, login))
                    .or_default()
                    .extend(urls);
            } else {
                has_unusable_security |= security.is_some_and(|(mode, _)| mode != Mode::None);
            }
        }
    }
    let strongest = offers
        .pop_last()
        .map(|((mode, policy, login), urls)| Access {
            urls,
            mode,
            policy,
            login,
        });
    if has_unusable_security
        && strongest
            .as_ref()
            .is_some_and(|access| access.mode == Mode::None)
    {
        problems.insert("has no security, and is not used in place of a secure one".to_owned());
        return (None, problems);
    }
    (strongest, problems)
}

fn note<T>(outcome: Result<T, String>, problems: &mut Problems) -> Option<T> {
    outcome.map_err(|problem| problems.insert(problem)).ok()
}

fn check_url(text: &str) -> Result<String, String> {
    let text = text.trim();
    match Url::parse(text) {
        _ if text.contains('@') => {
            Err("has a login in its URL; use OpcUa:requiresUserName".to_owned())
        }
        Ok(url) if url.scheme() == "opc.tcp" && url.has_host() => Ok(if url.path() == "/" {
            text.trim_end_matches('/')
        } else {
            text
        }
        .to_owned()),
        _ => Err(format!(
            "is {text:?}, which is no URL like opc.tcp://127.0.0.1:4840"
        )),
    }
}

/// A flat description lists modes and policies without pairing them, so the best of each counts.
fn read_security(
    reader: &Reader<'_>,
    node: TermId,
    problems: &mut Problems,
) -> Option<(Mode, Policy)> {
    let names = |predicate, prefix: &str| {
        let local = |text: &str| {
            text.rsplit('#')
                .next()
                .unwrap_or(text)
                .trim_start_matches(prefix)
                .to_owned()
        };
        BTreeSet::from_iter(reader.texts(node, predicate).into_iter().map(local))
    };
    let before = problems.len();
    let modes = names(term::HAS_SECURITY_MODE, "MessageSecurityMode_")
        .into_iter()
        .map(|name| match name.as_str() {
            "None" => Ok(Mode::None),
            "Sign" => Ok(Mode::Sign),
            "SignAndEncrypt" => Ok(Mode::SignAndEncrypt),
            _ => Err(format!("has the unknown security mode {name}")),
        });
    let mode = modes.filter_map(|mode| note(mode, problems)).max();
    let policies = names(term::HAS_SECURITY_POLICY, "SecurityPolicy_").into_iter();
    let policies = policies.map(|name| match name.replace('_', "").as_str() {
        "None" => Ok(Policy::None),
        "Basic128Rsa15" => Ok(Policy::Basic128Rsa15),
        "Basic256" => Ok(Policy::Basic256),
        "Basic256Sha256" => Ok(Policy::Basic256Sha256),
        "Aes128Sha256RsaOaep" => Ok(Policy::Aes128Sha256RsaOaep),
        "Aes256Sha256RsaPss" => Ok(Policy::Aes256Sha256RsaPss),
        _ => Err(format!(
            "has the security policy {name}, which is not supported"
        )),
    });
    let policy = policies.filter_map(|policy| note(policy, problems)).max();
    match (mode, policy) {
        (None, _) | (_, None) if problems.len() > before => None,
        (None | Some(Mode::None), None | Some(Policy::None)) => Some((Mode::None, Policy::None)),
        (Some(Mode::None), _) | (_, Some(Policy::None)) => note(
            Err("pairs a security mode or policy with None".to_owned()),
            problems,
        ),
        (mode, policy) => Some((
            mode.unwrap_or(Mode::SignAndEncrypt),
            policy.unwrap_or(Policy::Basic256Sha256),
        )),
    }
}

/// On a token of the endpoint, on the endpoint, or on its server. Without a user it is anonymous.
fn read_login(
    reader: &Reader<'_>,
    [endpoint, server]: [TermId; 2],
) -> Result<Option<Login>, String> {
    let tokens = reader.objects(endpoint, term::HAS_IDENTITY_TOKEN);
    for &holder in tokens.iter().chain([&endpoint, &server]) {
        let Some(user) = reader
            .text(holder, term::REQUIRES_USER_NAME)
            .filter(|user| !user.is_empty())
        else {
            continue;
        };
        let texts = reader.texts(holder, term::REQUIRES_PASSWORD).into_iter();
        let (masks, passwords): (Vec<_>, Vec<_>) =
            texts.partition(|text| text.starts_with(namespace::OWN));
        return match passwords[..] {
            [] if masks.is_empty() => Ok(Some(Login {
                user,
                password: String::new(),
            })),
            [] => Err("has the mask of an export in place of its password".to_owned()),
            [password] => Ok(Some(Login {
                user,
                password: password.to_owned(),
            })),
            _ => Err("has several passwords".to_owned()),
        };
    }
    let needs_more = |token: &TermId| {
        let mut classes = reader.texts(*token, term::TYPE).into_iter();
        classes.any(|class| {
            class.ends_with("#X509IdentityToken") || class.ends_with("#IssuedIdentityToken")
        })
    };
    if !tokens.is_empty() && tokens.iter().all(needs_more) {
        return Err(
            "takes only certificates or issued tokens as a login, which is not supported"
                .to_owned(),
        );
    }
    Ok(None)
}
