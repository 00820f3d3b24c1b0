//! Where the config says that the repositories are, and what a change makes of that. No I/O.

use serde::{Deserialize, Serialize};
use url::{Origin, Url};

use crate::repository::RepositoryId;
use crate::repository::remote::{Address, Login};

pub const EMBEDDED: &str = "embedded";

/// What is `None` stays as it is.
#[derive(Default)]
pub struct ConfigChange {
    pub host: Option<String>,
    /// With `update_url`, for a store that speaks only SPARQL. Empty ones are none.
    pub query_url: Option<String>,
    pub update_url: Option<String>,
    pub user: Option<String>,
    /// The empty password is what clients are shown, so sending it back keeps the real one.
    pub password: Option<String>,
    pub selected: Option<String>,
}

/// The field names are part of the stored record.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Config {
    pub host: String,
    /// The URLs for queries and for updates.
    pub endpoints: Option<[String; 2]>,
    pub user: String,
    pub(super) password: String,
    /// The name at the host. It is empty while none of an RDF4J server's repositories is chosen.
    pub selected: String,
    /// The embedded repository to go back to.
    pub(super) embedded: String,
}

pub enum Place {
    Embedded,
    Rdf4j(Url),
    Sparql([Url; 2]),
}

impl Default for Config {
    fn default() -> Self {
        let (first, (user, password)) = (RepositoryId::first().to_string(), Default::default());
        Self {
            host: EMBEDDED.to_owned(),
            endpoints: None,
            user,
            password,
            selected: first.clone(),
            embedded: first,
        }
    }
}

impl Config {
    pub(super) fn with(&self, change: ConfigChange) -> Result<Self, String> {
        let given = |text: Option<String>| {
            text.map(|text| text.trim().to_owned())
                .filter(|text| !text.is_empty())
        };
        let mut next = self.clone();
        let host = change
            .host
            .map(|host| normal_host(host.trim()))
            .transpose()?;
        // The endpoints belong to the host that they were given with.
        let kept = self
            .endpoints
            .clone()
            .filter(|_| host.as_ref().is_none_or(|host| *host == self.host));
        let [query, update] = kept.map_or([None, None], |urls| urls.map(Some));
        next.endpoints = match (
            given(change.query_url.or(query)),
            given(change.update_url.or(update)),
        ) {
            (Some(query), Some(update)) => Some([url(&query)?.into(), url(&update)?.into()]),
            (None, None) => None,
            _ => {
                return Err("queryUrl and updateUrl are given together, or not at all".to_owned());
            }
        };
        next.host = match (&next.endpoints, host) {
            (Some([query, _]), _) => url(query)?.origin().ascii_serialization(),
            (None, Some(host)) if host.is_empty() => return Err("the host is missing".to_owned()),
            (None, host) => host.unwrap_or(next.host),
        };
        next.user = change.user.unwrap_or(next.user);
        let known = self.place()?.origins();
        match change.password.filter(|password| !password.is_empty()) {
            Some(password) => next.password = password,
            None if next.host != self.host && next.host == EMBEDDED => next.password.clear(),
            None if next
                .place()?
                .origins()
                .iter()
                .all(|origin| known.contains(origin)) => {}
            None => next.password.clear(),
        }
        next.selected = match given(change.selected) {
            Some(name) => name,
            None if next.host == EMBEDDED => self.embedded.clone(),
            None if next.selected.is_empty() && next.endpoints.is_some() => {
                RepositoryId::first().to_string()
            }
            None => next.selected,
        };
        if next.host == EMBEDDED {
            next.embedded = next.selected.clone();
        }
        Ok(next)
    }

    pub fn place(&self) -> Result<Place, String> {
        Ok(match &self.endpoints {
            Some([query, update]) => Place::Sparql([url(query)?, url(update)?]),
            None if self.host == EMBEDDED => Place::Embedded,
            None => Place::Rdf4j(url(&self.host)?),
        })
    }

    /// Of the selected repository, if that is remote.
    pub(super) fn address(&self) -> Option<Address> {
        match self.place().ok()? {
            Place::Rdf4j(host) if !self.selected.is_empty() => {
                Some(Address::rdf4j(&host, &self.selected))
            }
            Place::Sparql([query, update]) => Some(Address {
                query,
                update,
                is_rdf4j: false,
            }),
            _ => None,
        }
    }

    /// A remote repository is known by its URL, so that a run never takes it for an embedded one.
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

impl Place {
    fn origins(&self) -> Vec<Origin> {
        match self {
            Self::Embedded => Vec::new(),
            Self::Rdf4j(host) => vec![host.origin()],
            Self::Sparql(urls) => urls.iter().map(Url::origin).collect(),
        }
    }
}

fn normal_host(host: &str) -> Result<String, String> {
    match host {
        "" | EMBEDDED => Ok(host.to_owned()),
        _ => Ok(url(host)?.as_str().trim_end_matches('/').to_owned()),
    }
}

fn url(text: &str) -> Result<Url, String> {
    let whole = if text.contains("://") {
        text.to_owned()
    } else {
        format!("http://{text}")
    };
    match Url::parse(&whole) {
        Ok(url) if !url.username().is_empty() || url.password().is_some() => {
            Err("a URL holds a login; give it as user and password".to_owned())
        }
        Ok(url) if ["http", "https"].contains(&url.scheme()) => Ok(url),
        Ok(url) => Err(format!(
            "a store is reached by http or https, not by {}",
            url.scheme()
        )),
        Err(error) => Err(format!("a URL is unusable: {error}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_host(config: &Config, host: &str, password: &str) -> Config {
        let [host, password] = [host, password].map(|text| Some(text.to_owned()));
        config
            .with(ConfigChange {
                host,
                password,
                ..ConfigChange::default()
            })
            .unwrap()
    }

    #[test]
    fn a_password_is_kept_for_its_own_scheme_host_and_port_only() {
        let config = with_host(&Config::default(), "127.0.0.1:7200/", "opensesame");
        assert_eq!(config.host, "http://127.0.0.1:7200");
        for (host, is_kept) in [
            ("http://127.0.0.1:7200/rdf4j", true),
            ("127.0.0.1:7201", false),
            ("127.0.0.2:7200", false),
            ("https://127.0.0.1:7200", false),
            ("embedded", false),
        ] {
            assert_eq!(
                with_host(&config, host, "").password.is_empty(),
                !is_kept,
                "{host}"
            );
        }
        let [query_url, update_url] =
            ["127.0.0.1:7200/q", "127.0.0.2:7200/u"].map(|url| Some(url.to_owned()));
        let split = config.with(ConfigChange {
            query_url,
            update_url,
            ..ConfigChange::default()
        });
        assert_eq!(split.unwrap().password, "");
        let embedded = with_host(&Config::default(), "embedded", "opensesame");
        assert_eq!(with_host(&embedded, "127.0.0.1:7200", "").password, "");
    }
}
