//! Runs the binary and the peers as processes, and reads what they print.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, mpsc};

use super::{PATIENCE, wait_for};

/// The binary under test, without any setting from the environment.
pub fn skillgraph() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_skillgraph"));
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("SKILLGRAPH_") {
            command.env_remove(name);
        }
    }
    command
}

/// Runs a command to its end. Returns its standard output, or its standard error if it fails.
pub fn outcome(command: &mut Command, input: &str) -> Result<String, String> {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() {
        Ok(text(&output.stdout))
    } else {
        Err(text(&output.stderr))
    }
}

/// Runs a command to its end, and fails with its output unless it succeeds.
#[track_caller]
pub fn assert_success(command: &mut Command) {
    let output = command.output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}\n{stdout}{stderr}");
}

/// A program that runs beside a test. Dropping it kills the program.
pub struct Process {
    child: Child,
    lines: Mutex<mpsc::Receiver<String>>,
    pub log: Arc<Mutex<String>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();

        let stdout = child.stdout.take().unwrap();
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            for line in BufReader::new(stdout).lines().map_while(Result::ok) {
                if sender.send(line).is_err() {
                    return;
                }
            }
        });

        let stderr = child.stderr.take().unwrap();
        let log = Arc::<Mutex<String>>::default();
        let shared_log = Arc::clone(&log);
        std::thread::spawn(move || {
            for line in BufReader::new(stderr).lines().map_while(Result::ok) {
                // The harness shows the log of a test that fails. A benchmark only discards it.
                if cfg!(debug_assertions) {
                    eprintln!("{line}");
                    shared_log.lock().unwrap().extend([&line, "\n"]);
                }
            }
        });

        Self {
            child,
            lines: lines.into(),
            log,
        }
    }

    /// Its output up to and including the first line that holds `text`.
    pub fn read_until(&self, text: &str) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        while !lines.last().is_some_and(|line| line.contains(text)) {
            let line = self.lines.lock().unwrap().recv_timeout(PATIENCE);
            lines.push(line.unwrap_or_else(|_| panic!("{text:?} was not printed: {lines:?}")));
        }
        lines
    }

    /// The URL that it says it listens on.
    pub fn origin(&self) -> String {
        let line = self.read_until("listening on").pop().unwrap();
        line.rsplit(' ').next().unwrap().to_owned()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Sends a signal, such as `TERM`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        let status = Command::new("sh").args(["-c", &kill]).status().unwrap();
        assert!(status.success());
    }

    pub fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        wait_for("the process to end", || {
            self.child.try_wait().unwrap().is_some()
        });
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}
