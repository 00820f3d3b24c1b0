//! An OPC UA server that we did not write: Python's asyncua, in a virtual environment of its own.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::Process;

const PEERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers");

/// Installs the peers at the first use. A failure fails every test that needs one.
static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
    let environment = Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers");
    let run = |command: &mut Command| assert!(command.status().unwrap().success(), "{command:?}");
    let python = environment.join("bin/python");
    if !python.exists() {
        run(Command::new("python3")
            .args(["-m", "venv"])
            .arg(&environment));
    }
    let install = [
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--requirement",
    ];
    run(Command::new(&python)
        .args(install)
        .arg(format!("{PEERS}/requirements.txt")));
    python
});

pub fn python() -> Command {
    peer("python")
}

/// A program that `requirements.txt` installs.
pub fn peer(name: &str) -> Command {
    Command::new(PYTHON.with_file_name(name))
}

pub struct Plc {
    pub url: String,
    /// What `tests/peers/plc.py` is told at each start.
    pub description: Value,
    process: Option<Process>,
    keys: TempDir,
    /// Keeps the port from other tests while the server is down.
    _port: tokio::net::TcpSocket,
}

impl Plc {
    /// A PLC that has an address, but does not listen yet.
    pub fn stopped(mut description: Value) -> Self {
        let port = super::reserved_port();
        let url = format!("opc.tcp://{}", port.local_addr().unwrap());
        let keys = TempDir::new().unwrap();
        description["url"] = json!(url);
        description["keys"] = json!(keys.path());

        let fields = description.as_object_mut().unwrap();
        fields.entry("security").or_insert(json!(["NoSecurity"]));
        fields
            .entry("namespaces")
            .or_insert(json!(["urn:two", "urn:three", "urn:four"]));
        Self {
            url,
            description,
            process: None,
            keys,
            _port: port,
        }
    }

    pub fn running(description: Value) -> Self {
        let mut plc = Self::stopped(description);
        plc.start();
        plc
    }

    pub fn start(&mut self) {
        self.kill();
        let process = Process::start(
            python()
                .arg(format!("{PEERS}/plc.py"))
                .arg(self.description.to_string()),
        );
        process.read_until("ready");
        self.process = Some(process);
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    /// The server makes a new certificate at its next start.
    pub fn lose_certificate(&mut self) {
        self.keys = TempDir::new().unwrap();
        self.description["keys"] = json!(self.keys.path());
    }

    /// What clients have done since this was last asked, up to the first line that holds `text`.
    pub fn log_until(&self, text: &str) -> Vec<String> {
        self.process.as_ref().unwrap().read_until(text)
    }

    /// The same without the sessions.
    pub fn acts_until(&self, text: &str) -> Vec<String> {
        self.log_until(text)
            .into_iter()
            .filter(|line| !line.starts_with("session"))
            .collect()
    }
}
