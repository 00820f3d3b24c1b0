//! Runs the binary.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, mpsc};

use super::{PATIENCE, wait_for};

pub fn skillgraph() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_skillgraph"));
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("SKILLGRAPH_") {
            command.env_remove(name);
        }
    }
    command
}

/// Runs a command to its end. Returns its output, or its complaint.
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

/// Killed when it is dropped.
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
        let (output, log) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            BufReader::new(output)
                .lines()
                .map_while(Result::ok)
                .try_for_each(|l| sender.send(l))
        });
        let kept = Arc::<Mutex<String>>::default();
        let process = Self {
            child,
            lines: lines.into(),
            log: Arc::clone(&kept),
        };
        std::thread::spawn(move || {
            for line in BufReader::new(log).lines().map_while(Result::ok) {
                // The harness shows this for a test that fails.
                if cfg!(debug_assertions) {
                    eprintln!("{line}");
                    kept.lock().unwrap().extend([&line, "\n"]);
                }
            }
        });
        process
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

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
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
