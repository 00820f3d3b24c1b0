//! What the black-box tests share: the binary as a process, and a device to be called by it.

#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]

mod app;
mod device;
pub mod gate;
pub mod lab;
pub mod measure;
pub mod mixer;
pub mod orders;
pub mod plant;
pub mod plc;
mod process;
pub mod scanning_plc;
pub mod store;

use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::time::{Duration, Instant};

pub use app::{Reply, TestApp, client};
pub use device::{Answer, MockDevice, closed_port, reserved_port};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
pub use process::{Process, assert_success, outcome, skillgraph};
use serde_json::Value;

/// Flags that switch probes off, so that a listing stays as it is between two requests.
pub const QUIET: [&str; 2] = ["--probe-interval", "0"];

/// The longest that a test waits for anything. It only ends a test that would otherwise hang.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Checks the condition until it holds. `what` names it in the failure.
#[track_caller]
pub fn wait_for(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// An IRI as one segment of a path.
pub fn segment(iri: &str) -> String {
    utf8_percent_encode(iri, NON_ALPHANUMERIC).to_string()
}

/// One string field of each item of an array.
#[track_caller]
pub fn column(items: &Value, field: &str) -> Vec<String> {
    let items = items
        .as_array()
        .unwrap_or_else(|| panic!("{items} is no array"));
    items
        .iter()
        .map(|item| item[field].as_str().unwrap().to_owned())
        .collect()
}

/// Reads a file of the reference material. A missing file fails the test that needs it.
pub fn read_shared(path: &str) -> Vec<u8> {
    let folder = match std::env::var_os("SKILLGRAPH_SHARED") {
        Some(folder) => PathBuf::from(folder),
        None => PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared"),
    };
    let path = folder.join(path);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// Installs a Debian package, unless its program is on the `PATH` already.
pub fn install(program: &str, package: &str) {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

    let _lock = ONE_AT_A_TIME.lock();
    let script = format!(
        "command -v {program} || \
         {{ apt-get -qq update && apt-get -qq --yes install --no-install-recommends {package}; }}"
    );
    assert_success(Command::new("sh").args(["-c", &script]));
}
