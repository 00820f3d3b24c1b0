//! Acts as the reader of one page: a folder, a terminal, and the programs left running.
//!
//! The manual names fixed ports. Each is replaced by a free one, in the examples and in the files
//! that they use.

use std::io::Write;
use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use tokio::net::TcpSocket;
use walkdir::WalkDir;

use super::page::{Example, Expectation, Step, is_the_usual_registry};
use crate::support::plc::peer;
use crate::support::{Process, install, reserved_port, wait_for};

const TCP_PORTS: [u16; 6] = [9090, 9091, 8181, 4840, 7200, 13371];
const UDP_PORT: u16 = 15000;
const FOLDERS_THAT_EXAMPLES_USE: [&str; 2] = ["fixtures", "docs/tutorials"];

/// Each example is a shell of its own. This carries the variables from one to the next.
const SHELL_SET_UP: &str = "set -o errexit -o pipefail -o allexport
touch .variables
source .variables
trap 'export -p > .variables' EXIT
exec 2>&1
";

pub struct Reader {
    /// Comes first, so that the programs end before their folder is deleted.
    programs: Vec<Process>,
    registry: Option<Process>,
    folder: TempDir,
    ports: Vec<PortReplacement>,
    _reservations: Vec<TcpSocket>,
}

struct PortReplacement {
    in_manual: u16,
    free: u16,
}

impl Reader {
    pub fn new() -> Self {
        install("curl", "curl");
        install("jq", "jq");

        let mut ports = Vec::new();
        let mut reservations = Vec::new();
        for in_manual in TCP_PORTS {
            let reservation = reserved_port();
            let free = reservation.local_addr().unwrap().port();
            ports.push(PortReplacement { in_manual, free });
            reservations.push(reservation);
        }
        let udp_socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        ports.push(PortReplacement {
            in_manual: UDP_PORT,
            free: udp_socket.local_addr().unwrap().port(),
        });

        let reader = Self {
            programs: Vec::new(),
            registry: None,
            folder: TempDir::new().unwrap(),
            ports,
            _reservations: reservations,
        };
        // In a terminal, curl shows no progress meter either.
        reader.append(Path::new(".curlrc"), "no-progress-meter");
        for folder in FOLDERS_THAT_EXAMPLES_USE {
            reader.copy_folder(folder);
        }
        reader
    }

    pub fn take(&mut self, step: &Step) {
        match step {
            Step::Append { file_name, text } => self.append(Path::new(file_name), text),
            Step::Background { script } => self.start_in_background(script),
            Step::Run(example) if example.expectation == Expectation::SucceedsWhenRepeated => {
                let has_worked = || self.run(example).inspect_err(|fault| println!("{fault}"));
                wait_for(&example.script, || has_worked().is_ok());
            }
            Step::Run(example) => self.run(example).unwrap_or_else(|fault| panic!("{fault}")),
        }
    }

    /// A registry takes the place of the one before it, as after Ctrl-C.
    pub fn start_in_background(&mut self, script: &str) {
        let is_registry = is_the_usual_registry(script);
        if is_registry && let Some(mut earlier) = self.registry.take() {
            self.programs.clear();
            earlier.terminate();
        }

        // The binary under test stands in for the one that cargo would build.
        let script = script.replace("cargo run --release --", "skillgraph");
        let process = Process::start(&mut self.shell(&format!("exec {script}")));
        if script.contains("skillgraph simulate") {
            process.read_until("Press Ctrl-C");
        } else {
            process.read_until("listening on");
        }

        if is_registry {
            self.registry = Some(process);
        } else {
            self.programs.push(process);
        }
    }

    /// The error says how the result differs from what the page shows.
    fn run(&self, example: &Example) -> Result<(), String> {
        let script = &example.script;
        let result = self.shell(&format!("{SHELL_SET_UP}{script}")).output();
        let result = result.unwrap();
        let output = String::from_utf8_lossy(&result.stdout);

        let must_fail = example.expectation == Expectation::Fails;
        if result.status.success() == must_fail {
            return Err(format!("{script}\nended with {}:\n{output}", result.status));
        }
        if let Some(line) = example.missing_line(&output) {
            return Err(format!("{script}\ndid not print {line:?}:\n{output}"));
        }
        // curl succeeds even where the registry refuses the request.
        let is_problem = output.contains(r#""title":"#) && output.contains(r#""code":"#);
        if is_problem && example.expected_lines.is_empty() {
            return Err(format!("{script}\nwas refused:\n{output}"));
        }
        Ok(())
    }

    fn shell(&self, script: &str) -> Command {
        let address = self.with_free_ports("127.0.0.1:9090");
        let mut command = Command::new("bash");
        command
            .args(["-c", &self.with_free_ports(script)])
            .current_dir(self.folder.path())
            .env_clear()
            .env("PATH", search_path())
            .env("CURL_HOME", self.folder.path())
            .env("SKILLGRAPH_URL", format!("http://{address}"));
        command.env("SKILLGRAPH_LISTEN", address);
        command
    }

    fn with_free_ports(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for PortReplacement { in_manual, free } in &self.ports {
            // The marker keeps a free port from being taken for the start of another.
            text = text.replace(
                &format!("127.0.0.1:{in_manual}"),
                &format!("127.0.0.1:<free>{free}"),
            );
        }
        text.replace("<free>", "")
    }

    fn copy_folder(&self, folder: &str) {
        for entry in WalkDir::new(folder) {
            let entry = entry.unwrap();
            if entry.file_type().is_file() {
                let text = std::fs::read_to_string(entry.path()).unwrap();
                self.append(entry.path(), &text);
            }
        }
    }

    fn append(&self, file: &Path, text: &str) {
        let path = self.folder.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        let mut options = std::fs::File::options();
        let mut file = options.create(true).append(true).open(path).unwrap();
        let text = self.with_free_ports(text);
        file.write_all(text.as_bytes()).unwrap();
    }
}

/// The `PATH`, led by the binary under test and by a Python that has asyncua.
fn search_path() -> std::ffi::OsString {
    let binary = Path::new(env!("CARGO_BIN_EXE_skillgraph"));
    let python = PathBuf::from(peer("python3").get_program());
    let mut folders = vec![
        binary.parent().unwrap().to_owned(),
        python.parent().unwrap().to_owned(),
    ];
    folders.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap()));
    std::env::join_paths(folders).unwrap()
}
