//! Lists the repositories of an RDF4J server.

use url::Url;

use super::client::Client;
use super::error::RemoteError;
use super::results::{Row, Table};
use super::terms;
use crate::outbound::with_path_segments;

/// What an RDF4J server says of one of its repositories.
pub struct ListedRepository {
    pub uri: String,
    pub id: String,
    pub title: String,
    pub readable: bool,
    pub writable: bool,
}

impl ListedRepository {
    /// A repository that this node serves. Its `uri` is empty, since that depends on the name by
    /// which a client calls the node.
    pub fn served(id: &str, title: &str) -> Self {
        Self {
            uri: String::new(),
            id: id.to_owned(),
            title: title.to_owned(),
            readable: true,
            writable: true,
        }
    }

    fn from_row(mut row: Row) -> Self {
        let mut text = |variable| terms::text(row.take(variable).as_ref()).to_owned();
        Self {
            uri: text("uri"),
            id: text("id"),
            title: text("title"),
            readable: text("readable") != "false",
            writable: text("writable") != "false",
        }
    }
}

impl Client {
    /// The repositories at the host, sorted by id.
    pub fn repositories(&self, host: &Url) -> Result<Vec<ListedRepository>, RemoteError> {
        let reply = self.get(with_path_segments(host, &["repositories"]))?;
        let mut repositories: Vec<_> = Table::read(&reply)?
            .rows()
            .map(ListedRepository::from_row)
            .collect();
        repositories.sort_by(|first, second| first.id.cmp(&second.id));
        Ok(repositories)
    }
}
