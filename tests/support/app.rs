//! Starts a registry for one test, and sends it HTTP requests.

use std::path::Path;

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::HeaderMap;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::store::{Product, Store};
use super::{PATIENCE, Process, skillgraph};

/// A running `skillgraph serve`, with a data folder of its own. Dropping it kills the process.
pub struct TestApp {
    pub origin: String,
    /// The lines that the process printed at its start.
    banner: Vec<String>,
    pub process: Process,
    folder: TempDir,
    flags: Vec<String>,
    client: Client,
    /// The `Authorization` of each request.
    pub login: Option<String>,
    pub(super) store: Option<Store>,
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
}

impl TestApp {
    pub fn start() -> Self {
        Self::with_flags(&super::QUIET)
    }

    /// On the embedded store, or on a new one of the product that `SKILLGRAPH_TEST_STORE` names.
    pub fn with_flags(flags: &[&str]) -> Self {
        match std::env::var("SKILLGRAPH_TEST_STORE").as_deref() {
            Ok("oxigraph") => Store::with_node(Product::Oxigraph, flags),
            Ok("virtuoso") => Store::with_node(Product::Virtuoso, flags),
            Ok("skillgraph") => Store::with_node(Product::Skillgraph, flags),
            Ok(other) => panic!("there is no store {other:?}"),
            Err(_) => Self::embedded(flags),
        }
    }

    pub fn embedded(flags: &[&str]) -> Self {
        Self::in_folder(TempDir::new().unwrap(), flags)
    }

    pub fn in_folder(folder: TempDir, flags: &[&str]) -> Self {
        let flags: Vec<_> = flags.iter().map(ToString::to_string).collect();
        let process = serve(folder.path(), &flags);
        let banner = process.read_until("listening on");
        Self {
            origin: address(&banner, "http"),
            login: None,
            banner,
            process,
            folder,
            flags,
            client: client(),
            store: None,
        }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn process_id(&self) -> u32 {
        self.process.id()
    }

    /// Kills the process without warning, and starts another on the same data.
    pub fn crash_and_restart(&mut self) {
        self.process.kill();
        self.adopt(serve(self.folder.path(), &self.flags));
    }

    /// Until the next restart, no file can grow beyond 400 kB.
    pub fn restart_on_a_small_disk(&mut self) {
        self.process.terminate();
        let mut limited = std::process::Command::new("sh");
        let script = "trap '' XFSZ; ulimit -f 800; exec \"$0\" \"$@\"";
        limited.args(["-c", script, env!("CARGO_BIN_EXE_skillgraph")]);
        limited
            .args(["serve", "--listen", "127.0.0.1:0", "--data"])
            .arg(self.folder());
        self.adopt(Process::start(limited.args(&self.flags)));
    }

    /// Makes this process the registry that the requests go to.
    pub fn adopt(&mut self, process: Process) {
        self.process = process;
        self.banner = self.process.read_until("listening on");
        self.origin = self.url("http://");
    }

    /// The printed URL with this scheme.
    pub fn url(&self, scheme: &str) -> String {
        address(&self.banner, scheme)
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let url = format!("{}{path}", self.origin);
        let request = self.client.request(method, url);
        match &self.login {
            Some(login) => request.header("authorization", login),
            None => request,
        }
    }

    /// Runs a `skillgraph` command on the registry's data folder.
    pub fn administer(&self, arguments: &[&str], input: &str) -> Result<String, String> {
        let mut command = skillgraph();
        command.args(arguments).arg("--data").arg(self.folder());
        super::outcome(&mut command, input)
    }

    /// Adds a user who is named after the role, with the password `opensesame`. Returns a value for
    /// [`Self::login`].
    pub fn user(&self, role: &str) -> Option<String> {
        self.administer(&["user", "add", role, "--role", role], "opensesame\n")
            .unwrap();
        let token = self.administer(&["token", "add", role], "").unwrap();
        Some(format!("Bearer {token}"))
    }

    /// The value of a metric. `name` includes its labels, as `/metrics` writes them.
    pub fn metric(&self, name: &str) -> Option<f64> {
        let text = self.get("/metrics").expect(200).text();
        text.lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
    }

    pub fn get(&self, path: &str) -> Reply {
        self.request(Method::GET, path).into()
    }

    pub fn get_with(&self, path: &str, header: &str, value: &str) -> Reply {
        self.request(Method::GET, path).header(header, value).into()
    }

    /// The JSON of a `GET` that must succeed.
    #[track_caller]
    pub fn fetch(&self, path: &str) -> Value {
        self.get(path).expect(200).json()
    }

    pub fn post(&self, path: &str, body: impl AsRef<[u8]>) -> Reply {
        self.request(Method::POST, path)
            .body(body.as_ref().to_vec())
            .into()
    }

    pub fn send(&self, method: Method, path: &str, json: Value) -> Reply {
        self.request(method, path).json(&json).into()
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.request(Method::DELETE, path).into()
    }

    #[track_caller]
    pub fn upload(&self, body: impl AsRef<[u8]>) -> Value {
        self.post("/api/documents", body).expect(201).json()
    }

    pub fn query(&self, text: &str) -> Reply {
        self.post("/api/graph-operations/queries", text)
    }

    pub fn update(&self, text: &str) -> Reply {
        self.post("/api/graph-operations/statements?type=updateString", text)
    }

    /// Creates a repository and selects it.
    pub fn switch_to_new(&self, id: &str, kind: &str) {
        let repository = json!({ "id": id, "title": id, "kind": kind });
        self.send(Method::POST, "/api/graph-repositories", repository)
            .expect(201);
        self.select(id);
    }

    pub fn select(&self, id: &str) {
        let change = json!({ "selectedRepo": id });
        self.send(Method::PATCH, "/api/graph-repositories/config", change)
            .expect(200);
    }
}

pub fn client() -> Client {
    Client::builder()
        .no_proxy()
        .timeout(PATIENCE)
        .build()
        .unwrap()
}

fn address(banner: &[String], scheme: &str) -> String {
    banner
        .iter()
        .flat_map(|line| line.split(' '))
        .find(|word| word.starts_with(scheme))
        .unwrap()
        .to_owned()
}

fn serve(folder: &Path, flags: &[String]) -> Process {
    let mut command = skillgraph();
    Process::start(
        command
            .args(["serve", "--listen", "127.0.0.1:0", "--data"])
            .arg(folder)
            .args(flags),
    )
}

impl From<RequestBuilder> for Reply {
    fn from(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            bytes: response.bytes().unwrap().to_vec(),
        }
    }
}

impl Reply {
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    /// Asserts a problem whose detail holds each of `mentions`, and returns it.
    #[track_caller]
    pub fn expect_problem(self, status: u16, code: &str, mentions: &[&str]) -> Value {
        let reply = self.expect(status);
        assert_eq!(reply.header("content-type"), "application/problem+json");
        let problem = reply.json();
        assert_eq!(problem["code"], code, "{problem}");
        for mention in mentions {
            assert!(
                problem["detail"].as_str().unwrap().contains(mention),
                "{mention:?} in {problem}"
            );
        }
        problem
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.bytes).unwrap_or_else(|_| panic!("no JSON: {}", self.text()))
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }
}
