//! Decides from the config whether repositories are embedded or in an external store, and works out
//! the config that a change leads to. No I/O.

use serde::{Deserialize, Serialize};
use url::{Origin, Url};

use crate::repository::RepositoryId;
use crate::repository::remote::{Address, Login};

/// The host that stands for the data folder.
const EMBEDDED: &str = "embedded";

/// A change to the config. What is `None` stays as it is.
#[derive(Default)]
pub struct ConfigChange {
    pub host: Option<String>,
    /// Given with `update_url`, for a store that speaks only SPARQL. Empty URLs remove both.
    pub query_url: Option<String>,
    pub update_url: Option<String>,
    pub user: Option<String>,
    /// Clients are shown the empty password, so sending that back keeps the real one.
    pub password: Option<String>,
    pub selected: Option<String>,
}

/// Where the repositories are, and which is selected.
///
/// The field names are part of the stored record.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Config {
    pub host: String,
    /// The URLs for queries and for updates.
    pub endpoints: Option<[String; 2]>,
    pub user: String,
    pub(super) password: String,
    /// The repository's name at the host.
    /// It is empty while none of an RDF4J server's repositories is chosen.
    pub selected: String,
    /// The embedded repository to go back to.
    pub(super) embedded: String,
}

pub enum StoreLocation {
    Embedded,
    /// A server with RDF4J's API, which has several repositories.
    Rdf4j(Url),
    /// A store that speaks only the SPARQL protocol.
    Sparql {
        query: Url,
        update: Url,
    },
}

impl Default for Config {
    fn default() -> Self {
        let first = RepositoryId::first().to_string();
        Self {
            host: EMBEDDED.to_owned(),
            endpoints: None,
            user: String::new(),
            password: String::new(),
            selected: first.clone(),
            embedded: first,
        }
    }
}

impl Config {
    /// The config after the change, or a message that says why the change is invalid.
    pub(super) fn with_change(&self, change: ConfigChange) -> Result<Self, String> {
        let host = match change.host {
            Some(host) => Some(normalize_host(host.trim())?),
            None => None,
        };
        let mut next = self.clone();

        // The endpoints belong to the host that they were given with.
        if host.as_ref().is_some_and(|host| *host != self.host) {
            next.endpoints = None;
        }
        next.set_endpoints(change.query_url, change.update_url)?;
        next.set_host(host)?;

        if let Some(user) = change.user {
            next.user = user;
        }
        let known_origins = self.location()?.origins();
        match change.password {
            Some(password) if !password.is_empty() => next.password = password,
            _ if next.may_keep_password(&self.host, &known_origins)? => {}
            _ => next.password.clear(),
        }

        next.select(non_blank(change.selected));
        Ok(next)
    }

    /// A URL that is not given stays as it is.
    fn set_endpoints(
        &mut self,
        mut query: Option<String>,
        mut update: Option<String>,
    ) -> Result<(), String> {
        if let Some([earlier_query, earlier_update]) = self.endpoints.take() {
            query.get_or_insert(earlier_query);
            update.get_or_insert(earlier_update);
        }
        self.endpoints = match (non_blank(query), non_blank(update)) {
            (Some(query), Some(update)) => {
                Some([parse_url(&query)?.into(), parse_url(&update)?.into()])
            }
            (None, None) => None,
            _ => return Err("queryUrl and updateUrl are given together, or not at all".to_owned()),
        };
        Ok(())
    }

    /// Where there are endpoints, the host is that of the query URL, whatever is given.
    fn set_host(&mut self, host: Option<String>) -> Result<(), String> {
        if let Some([query, _]) = &self.endpoints {
            self.host = parse_url(query)?.origin().ascii_serialization();
        } else if let Some(host) = host {
            if host.is_empty() {
                return Err("the host is missing".to_owned());
            }
            self.host = host;
        }
        Ok(())
    }

    /// A password must never be sent to a scheme, host or port that it was not given for.
    /// It is also forgotten on the way back to the embedded store.
    fn may_keep_password(
        &self,
        earlier_host: &str,
        known_origins: &[Origin],
    ) -> Result<bool, String> {
        if self.host == EMBEDDED && earlier_host != EMBEDDED {
            return Ok(false);
        }
        let origins = self.location()?.origins();
        Ok(origins.iter().all(|origin| known_origins.contains(origin)))
    }

    /// Selects the named repository, or without a name the one that suits the host.
    fn select(&mut self, name: Option<String>) {
        if let Some(name) = name {
            self.selected = name;
        } else if self.host == EMBEDDED {
            self.selected = self.embedded.clone();
        } else if self.selected.is_empty() && self.endpoints.is_some() {
            self.selected = RepositoryId::first().to_string();
        }
        if self.host == EMBEDDED {
            self.embedded = self.selected.clone();
        }
    }

    pub(super) fn location(&self) -> Result<StoreLocation, String> {
        Ok(match &self.endpoints {
            Some([query, update]) => StoreLocation::Sparql {
                query: parse_url(query)?,
                update: parse_url(update)?,
            },
            None if self.host == EMBEDDED => StoreLocation::Embedded,
            None => StoreLocation::Rdf4j(parse_url(&self.host)?),
        })
    }

    /// The address of the selected repository, if that is remote.
    pub(super) fn address(&self) -> Option<Address> {
        match self.location().ok()? {
            StoreLocation::Embedded => None,
            StoreLocation::Rdf4j(_) if self.selected.is_empty() => None,
            StoreLocation::Rdf4j(host) => Some(Address::rdf4j(&host, &self.selected)),
            StoreLocation::Sparql { query, update } => Some(Address {
                query,
                update,
                is_rdf4j: false,
            }),
        }
    }

    /// A remote repository's id is its URL, so that a run never takes it for an embedded one.
    pub(super) fn selected_id(&self) -> RepositoryId {
        match self.address() {
            Some(address) => RepositoryId::remote(&address.query),
            None => RepositoryId::unchecked(&self.selected),
        }
    }

    pub(super) fn login(&self) -> Login {
        Login {
            user: self.user.clone(),
            password: self.password.clone(),
        }
    }
}

impl StoreLocation {
    /// The origins that the login is sent to.
    fn origins(&self) -> Vec<Origin> {
        match self {
            Self::Embedded => Vec::new(),
            Self::Rdf4j(host) => vec![host.origin()],
            Self::Sparql { query, update } => vec![query.origin(), update.origin()],
        }
    }
}

/// The text without the spaces around it, unless nothing is left.
fn non_blank(text: Option<String>) -> Option<String> {
    let trimmed = text?.trim().to_owned();
    (!trimmed.is_empty()).then_some(trimmed)
}

fn normalize_host(host: &str) -> Result<String, String> {
    match host {
        "" | EMBEDDED => Ok(host.to_owned()),
        _ => Ok(parse_url(host)?.as_str().trim_end_matches('/').to_owned()),
    }
}

/// A URL without a scheme is taken for `http`.
fn parse_url(text: &str) -> Result<Url, String> {
    let parsed = if text.contains("://") {
        Url::parse(text)
    } else {
        Url::parse(&format!("http://{text}"))
    };
    let url = parsed.map_err(|error| format!("a URL is unusable: {error}"))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("a URL holds a login; give it as user and password".to_owned());
    }
    match url.scheme() {
        "http" | "https" => Ok(url),
        scheme => Err(format!(
            "a store is reached by http or https, not by {scheme}"
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PASSWORD: &str = "opensesame";

    fn with_host(config: &Config, host: &str, password: &str) -> Config {
        let change = ConfigChange {
            host: Some(host.to_owned()),
            password: Some(password.to_owned()),
            ..ConfigChange::default()
        };
        config.with_change(change).unwrap()
    }

    #[test]
    fn a_password_is_kept_for_its_own_scheme_host_and_port_only() {
        let config = with_host(&Config::default(), "127.0.0.1:7200/", PASSWORD);
        assert_eq!(config.host, "http://127.0.0.1:7200");
        for (host, password) in [
            ("http://127.0.0.1:7200/rdf4j", PASSWORD),
            ("127.0.0.1:7201", ""),
            ("127.0.0.2:7200", ""),
            ("https://127.0.0.1:7200", ""),
            ("embedded", ""),
        ] {
            assert_eq!(with_host(&config, host, "").password, password, "{host}");
        }
    }

    #[test]
    fn a_password_is_dropped_if_one_of_two_endpoints_is_elsewhere() {
        let config = with_host(&Config::default(), "127.0.0.1:7200", PASSWORD);
        let change = ConfigChange {
            query_url: Some("127.0.0.1:7200/q".to_owned()),
            update_url: Some("127.0.0.2:7200/u".to_owned()),
            ..ConfigChange::default()
        };
        assert_eq!(config.with_change(change).unwrap().password, "");
    }

    #[test]
    fn a_password_given_while_embedded_reaches_no_store() {
        let embedded = with_host(&Config::default(), "embedded", PASSWORD);
        assert_eq!(with_host(&embedded, "127.0.0.1:7200", "").password, "");
    }
}
