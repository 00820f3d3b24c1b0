//! External stores on loopback: Oxigraph's server, Virtuoso, and a second Skillgraph.

use std::process::Command;
use std::sync::LazyLock;

use reqwest::Method;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::plc::peer;
use super::{Process, TestApp, reserved_port, wait_for};

#[derive(Clone, Copy, PartialEq)]
pub enum Product {
    Oxigraph,
    Virtuoso,
    Skillgraph,
}

pub struct Store {
    pub product: Product,
    pub origin: String,
    process: Option<Process>,
    folder: TempDir,
    /// Keeps the port from other tests while the store is down.
    http_port: tokio::net::TcpSocket,
    /// Only Virtuoso listens on this second port.
    sql_port: tokio::net::TcpSocket,
}

/// A new database takes Virtuoso ten seconds, and a copy of one far less.
static EMPTY_VIRTUOSO: LazyLock<Vec<u8>> = LazyLock::new(|| {
    super::install("virtuoso-t", "virtuoso-opensource-7-bin");
    let mut store = Store::stopped(Product::Virtuoso);
    store.start();
    store.stop();
    std::fs::read(store.folder.path().join("virtuoso.db")).unwrap()
});

impl Store {
    pub fn running(product: Product) -> Self {
        let mut store = Self::stopped(product);
        if product == Product::Virtuoso {
            std::fs::write(store.folder.path().join("virtuoso.db"), &*EMPTY_VIRTUOSO).unwrap();
        }
        store.start();
        store
    }

    fn stopped(product: Product) -> Self {
        let http_port = reserved_port();
        let origin = format!("http://{}", http_port.local_addr().unwrap());
        Self {
            product,
            origin,
            process: None,
            folder: TempDir::new().unwrap(),
            http_port,
            sql_port: reserved_port(),
        }
    }

    /// Starts the store, and waits until it answers a query.
    pub fn start(&mut self) {
        self.process = Some(Process::start(&mut self.command()));

        let client = super::app::client();
        let [query_url, _] = self.urls();
        let empty_query = format!("{query_url}?query=ASK%7B%7D");
        wait_for("the store to answer", || {
            let reply = client.get(&empty_query).send();
            reply.is_ok_and(|reply| reply.status() == 200)
        });
    }

    fn command(&self) -> Command {
        let address = self.http_port.local_addr().unwrap().to_string();
        let folder = self.folder.path();
        match self.product {
            Product::Oxigraph => {
                let mut command = peer("oxigraph");
                command.args(["serve", "--bind", &address]);
                command.arg("--location").arg(folder);
                command
            }
            Product::Skillgraph => {
                let mut command = super::skillgraph();
                command.args(["serve", "--probe-interval", "0", "--listen", &address]);
                command.arg("--data").arg(folder);
                command
            }
            Product::Virtuoso => {
                self.prepare_virtuoso();
                let mut command = Command::new("virtuoso-t");
                command.arg("+foreground").current_dir(folder);
                command
            }
        }
    }

    /// Writes Virtuoso's settings, and removes the lock that an earlier process may have left.
    fn prepare_virtuoso(&self) {
        let http = self.http_port.local_addr().unwrap();
        let sql = self.sql_port.local_addr().unwrap();
        let settings = format!(
            "[Database]\nDatabaseFile=virtuoso.db\n\
         [Parameters]\nServerPort={sql}\nDisableUnixSocket=1\n\
         [HTTPServer]\nServerPort={http}\nServerThreads=20\n\
         [SPARQL]\nResultSetMaxRows=10000\n"
        );
        let folder = self.folder.path();
        std::fs::write(folder.join("virtuoso.ini"), settings).unwrap();
        let _ = std::fs::remove_file(folder.join("virtuoso.lck"));
    }

    pub fn stop(&mut self) {
        self.process.take().unwrap().terminate();
    }

    /// `STOP` makes it keep its port and answer nothing; `CONT` ends that.
    pub fn signal(&self, name: &str) {
        self.process.as_ref().unwrap().signal(name);
    }

    /// The URL for queries, and the one for updates.
    pub fn urls(&self) -> [String; 2] {
        let paths = match self.product {
            Product::Oxigraph => ["query", "update"],
            Product::Virtuoso => ["sparql", "sparql-auth"],
            Product::Skillgraph => ["repositories/default", "repositories/default/statements"],
        };
        paths.map(|path| format!("{}/{path}", self.origin))
    }

    pub fn config(&self) -> Value {
        let [query, update] = self.urls();
        match self.product {
            Product::Oxigraph => json!({ "queryUrl": query, "updateUrl": update }),
            Product::Virtuoso => {
                json!({ "queryUrl": query, "updateUrl": update, "user": "dba", "password": "dba" })
            }
            Product::Skillgraph => {
                let host = self.origin.trim_start_matches("http://");
                json!({ "host": host, "selectedRepo": "default" })
            }
        }
    }

    /// Writes as other software would.
    pub fn update(&self, text: &str) {
        let client = super::app::client();
        let [_, url] = self.urls();
        let body = url::form_urlencoded::Serializer::new(String::new())
            .append_pair("update", text)
            .finish();
        let request = || {
            client
                .post(&url)
                .header("content-type", "application/x-www-form-urlencoded")
                .body(body.clone())
        };
        let mut reply = request().send().unwrap();
        if let Some(challenge) = reply.headers().get("www-authenticate") {
            let login = http_auth::PasswordParams {
                username: "dba",
                password: "dba",
                uri: "/sparql-auth",
                method: "POST",
                body: None,
            };
            let answer = http_auth::PasswordClient::try_from(challenge.to_str().unwrap())
                .unwrap()
                .respond(&login);
            reply = request()
                .header("authorization", answer.unwrap())
                .send()
                .unwrap();
        }
        assert!(reply.status().is_success(), "{}", reply.text().unwrap());
    }

    /// Asks the store itself for the number of rows that a pattern gives.
    pub fn count(&self, pattern: &str) -> usize {
        let query = super::plant::prefixed(&format!("SELECT * {{ {pattern} }}"));
        let request = super::app::client()
            .get(&self.urls()[0])
            .query(&[("query", query)]);
        let reply = super::Reply::from(request.header("accept", "application/sparql-results+json"));
        reply.expect(200).json()["results"]["bindings"]
            .as_array()
            .unwrap()
            .len()
    }

    /// Starts a registry, and connects it to this store.
    pub fn node(&self, flags: &[&str]) -> TestApp {
        let mut flags = flags.to_vec();
        // On a busy computer, a store is slow long before it is dead.
        if !flags.contains(&"--store-timeout") {
            flags.extend(["--store-timeout", "100"]);
        }
        let app = TestApp::embedded(&flags);
        app.connect(self.config());
        app
    }

    /// Starts a store and a registry on it. The store ends when the registry is dropped.
    pub fn with_node(product: Product, flags: &[&str]) -> TestApp {
        let store = Self::running(product);
        let mut app = store.node(flags);
        app.store = Some(store);
        app
    }
}

impl TestApp {
    #[track_caller]
    pub fn connect(&self, config: Value) {
        let reply = self.send(Method::PUT, "/api/graph-repositories/config", config);
        assert_eq!(reply.status, 200, "{:?}", reply.headers.get("x-cause"));
    }
}
