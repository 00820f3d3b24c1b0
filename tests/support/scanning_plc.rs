//! A PLC with a cyclic scan, behind a second OPC UA server that we did not write: npm's node-opcua.
//!
//! `tests/peers/scanning_plc.mjs` lists its options, its instructions and the lines that it prints.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, LazyLock, Mutex};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::plant::{iri, prefixed};
use super::wait_for;

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers/scanning_plc.mjs");
const COMMANDS: &str = "Start Reset Hold Unhold Suspend Unsuspend Clear Stop Abort";
const STATES: &str = "Idle Starting Execute Completing Complete Resetting Holding Held Unholding \
    Suspending Suspended Unsuspending Stopping Stopped Aborting Aborted Clearing";

/// Installs node-opcua at the first use. A failure fails every test that needs it.
static NODE_MODULES: LazyLock<PathBuf> =
    LazyLock::new(|| npm_install("node-opcua", &["node-opcua@2.182.2"]).join("node_modules"));

/// Returns the folder, which is in the build's own temporary folder.
pub fn npm_install(name: &str, packages: &[&str]) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::create_dir_all(&folder).unwrap();
    let mut npm = Command::new("npm");
    npm.args(["install", "--no-audit", "--no-fund", "--prefix", "."])
        .args(packages);
    let output = npm.current_dir(&folder).output().unwrap();
    assert!(
        output.status.success(),
        "{npm:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    folder
}

/// Killed when it is dropped.
pub struct ScanningPlc {
    port: u16,
    skills: u64,
    /// Locked for a whole instruction, so that acknowledgements can be counted.
    child: Mutex<Child>,
    process_id: u32,
    output: Arc<Mutex<Output>>,
    _keys: TempDir,
    _port: tokio::net::TcpSocket,
}

#[derive(Default)]
struct Output {
    lines: Vec<String>,
    acknowledgements: usize,
    has_ended: bool,
}

/// How [`ScanningPlc::describe`] describes the skills.
#[derive(Clone, Copy)]
pub struct Description<'a> {
    /// A spelling of the loopback address.
    pub host: &'a str,
    pub kind: SkillKind,
    pub outputs: &'a [&'a str],
    /// `None`, or `Sign` or `SignAndEncrypt` with Basic256Sha256.
    pub mode: &'a str,
    /// Of the user `operator`, for whom `change-me` is right. Without one the login is anonymous.
    pub password: Option<&'a str>,
}

/// Both kinds have a state variable.
#[derive(Clone, Copy)]
pub enum SkillKind {
    Variable,
    /// Needs the option `methods`.
    Method,
}

impl Default for Description<'_> {
    fn default() -> Self {
        Self {
            host: "127.0.0.1",
            kind: SkillKind::Variable,
            outputs: &["done"],
            mode: "None",
            password: None,
        }
    }
}

impl ScanningPlc {
    /// Returns once it listens.
    pub fn start(mut options: Value) -> Self {
        let reserved = super::reserved_port();
        let port = reserved.local_addr().unwrap().port();
        options["port"] = port.into();
        let keys = TempDir::new().unwrap();
        let mut child = Command::new("node")
            .arg(SCRIPT)
            .arg(options.to_string())
            .env("NODE_PATH", &*NODE_MODULES)
            .current_dir(keys.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let output = collect_output(&mut child);
        let plc = Self {
            port,
            skills: options["skills"].as_u64().unwrap_or(1),
            process_id: child.id(),
            child: Mutex::new(child),
            output,
            _keys: keys,
            _port: reserved,
        };
        plc.await_line("ready");
        plc
    }

    /// The default description.
    pub fn turtle(&self) -> String {
        self.describe(Description::default())
    }

    /// The module `:Plc` with the skills `:S0`, `:S1` and so on. `depth` is required, `offset` is not.
    pub fn describe(&self, description: Description<'_>) -> String {
        let Description { host, mode, .. } = description;
        let policy = if mode == "None" {
            "None"
        } else {
            "Basic256Sha256"
        };
        let mut turtle = format!(
            ":PlcServer OpcUa:hasNodeSet :PlcNodes ; OpcUa:hasEndpointDescription :PlcEndpoint .
             :PlcEndpoint OpcUa:hasEndpointUrl 'opc.tcp://{host}:{}' ;
                 OpcUa:hasMessageSecurityMode OpcUa:MessageSecurityMode_{mode} ;
                 OpcUa:hasSecurityPolicy OpcUa:SecurityPolicy_{policy} .\n",
            self.port
        );
        if let Some(password) = description.password {
            turtle += &format!(
                ":PlcEndpoint OpcUa:hasUserIdentityToken
                     [ OpcUa:requiresUserName 'operator' ; OpcUa:requiresPassword '{password}' ] .\n"
            );
        }
        for index in 0..self.skills {
            turtle += &describe_skill(&format!("S{index}"), description);
        }
        prefixed(&turtle)
    }

    /// Everything that it has printed so far, but for acknowledgements. More may be on its way; see
    /// [`Self::catch_up`].
    pub fn lines(&self) -> Vec<String> {
        self.output.lock().unwrap().lines.clone()
    }

    /// The lines that start with these whole words, such as `job` or `write S0 command`.
    pub fn lines_of(&self, words: &str) -> Vec<String> {
        let prefix = format!("{words} ");
        let mut lines = self.lines();
        lines.retain(|line| line == words || line.starts_with(&prefix));
        lines
    }

    pub fn count(&self, words: &str) -> usize {
        self.lines_of(words).len()
    }

    /// A line that was printed earlier counts too.
    #[track_caller]
    pub fn await_line(&self, words: &str) {
        self.await_count(words, 1);
    }

    #[track_caller]
    pub fn await_count(&self, words: &str, count: usize) {
        self.await_output(&format!("{count} of {words:?}"), || {
            self.count(words) >= count
        });
    }

    /// Returns once the instruction has been carried out.
    #[track_caller]
    pub fn tell(&self, name: &str, mut arguments: Value) {
        arguments["name"] = name.into();
        let mut child = self.child.lock().unwrap();
        let acknowledgements = || self.output.lock().unwrap().acknowledgements;
        let before = acknowledgements();
        writeln!(child.stdin.as_mut().unwrap(), "{arguments}").unwrap();
        self.await_output(name, || acknowledgements() > before);
    }

    /// Afterwards the lines hold all that the PLC did before this call.
    pub fn catch_up(&self) {
        self.tell("nothing", json!({}));
    }

    pub fn halt(&self) {
        self.tell("halt", json!({}));
    }

    pub fn resume(&self) {
        self.tell("resume", json!({}));
    }

    /// Scans at once, even while halted.
    pub fn scan(&self, count: usize) {
        self.tell("scan", json!({ "count": count }));
    }

    pub fn finish(&self, skill: &str) {
        self.tell("finish", json!({ "skill": skill }));
    }

    pub fn set_state(&self, skill: &str, state: &str) {
        self.tell("setState", json!({ "skill": skill, "state": state }));
    }

    pub fn set_status(&self, skill: &str, variable: &str, status: &str) {
        self.tell(
            "setStatus",
            json!({ "skill": skill, "variable": variable, "status": status }),
        );
    }

    /// Each Start takes effect, and is answered with this status. `Good` undoes it.
    pub fn answer_start(&self, status: &str) {
        self.tell(
            "answerStart",
            json!({ "status": status, "takesEffect": true }),
        );
    }

    /// No Start takes effect, and each is answered with this status.
    pub fn refuse_start(&self, status: &str) {
        self.tell(
            "answerStart",
            json!({ "status": status, "takesEffect": false }),
        );
    }

    pub fn set_server_state(&self, state: &str) {
        self.tell("setServerState", json!({ "state": state }));
    }

    /// It falls silent with its connections open. What is sent to it is handled after [`Self::thaw`].
    pub fn freeze(&self) {
        self.signal("STOP");
    }

    pub fn thaw(&self) {
        self.signal("CONT");
    }

    fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process_id);
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    #[track_caller]
    fn await_output(&self, what: &str, is_there: impl Fn() -> bool) {
        wait_for(what, || is_there() || self.output.lock().unwrap().has_ended);
        assert!(is_there(), "the PLC has ended before {what}");
    }
}

impl Drop for ScanningPlc {
    fn drop(&mut self) {
        let child = self
            .child
            .get_mut()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        let _ = child.kill();
        let _ = child.wait();
    }
}

/// The request for a run of a skill such as `S0`.
pub fn drilling(skill: &str, depth: f64) -> Value {
    json!({ "skillIri": iri(skill), "parameters": { "depth": depth } })
}

/// Both streams are also printed, which the harness shows for a test that fails.
fn collect_output(child: &mut Child) -> Arc<Mutex<Output>> {
    let errors = BufReader::new(child.stderr.take().unwrap());
    std::thread::spawn(move || {
        for line in errors.lines().map_while(Result::ok) {
            eprintln!("PLC: {line}");
        }
    });
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let output = Arc::<Mutex<Output>>::default();
    let collected = Arc::clone(&output);
    std::thread::spawn(move || {
        for line in lines.map_while(Result::ok) {
            eprintln!("PLC: {line}");
            let mut output = collected.lock().unwrap();
            if line.starts_with("ok ") {
                output.acknowledgements += 1;
            } else {
                output.lines.push(line);
            }
        }
        collected.lock().unwrap().has_ended = true;
    });
    output
}

fn describe_skill(skill: &str, description: Description<'_>) -> String {
    let node = |id: &str| format!("OpcUa:nodeId '{id}' ; OpcUa:nodeNamespace 'urn:plc'");
    let member = |name: &str| format!(":{skill}_{name} {}", node(&format!("{skill}.{name}")));
    let variable = |name: &str| format!("{} ; CaSk:hasVariableName '{name}'", member(name));
    let mut statements = vec![
        format!(":Plc CSS:providesSkill :{skill}"),
        format!(":PlcNodes OpcUa:containsNode :{skill}_interface"),
        format!(":{skill} CSS:hasParameter :{skill}_depth, :{skill}_offset"),
        format!("{} ; CaSk:isRequired true", variable("depth")),
        variable("offset"),
        format!(":{skill} CaSk:hasCurrentStateOutput :{skill}_state"),
        format!(
            "{} ; {}",
            member("state"),
            takes_constants("CurrentState", STATES)
        ),
    ];
    for output in description.outputs {
        statements.push(format!(":{skill} CaSk:hasSkillOutput :{skill}_{output}"));
        statements.push(variable(output));
    }
    match description.kind {
        SkillKind::Variable => statements.extend([
            format!(":{skill} CaSkMan:accessibleThroughOpcUaVariableInterface :{skill}_interface"),
            format!(":{skill} CaSk:hasSkillCommand :{skill}_command"),
            format!(
                "{} ; {}",
                member("command"),
                takes_constants("Command", COMMANDS)
            ),
        ]),
        SkillKind::Method => {
            statements.push(format!(
                ":{skill} CaSkMan:accessibleThroughOpcUaMethodInterface :{skill}_interface"
            ));
            statements.push(format!(":{skill}_interface {}", node(skill)));
            for method in COMMANDS.split(' ').chain(["GetOutputs"]) {
                statements.push(format!(
                    ":{skill}_interface OpcUa:hasComponent :{skill}_{method}"
                ));
                statements.push(format!(
                    "{} ; a OpcUa:UAMethod, CaSk:{method}",
                    member(method)
                ));
            }
        }
    }
    statements.join(" .\n") + " .\n"
}

fn takes_constants(kind: &str, names: &str) -> String {
    let element =
        |name| format!("[ DIN:has_Instance_Description CaSkMan:PLC2Skill_{kind}_{name} ]");
    let elements: Vec<_> = names.split(' ').map(element).collect();
    format!(
        "DIN:is_Instance_Description_of_Data_Element {}",
        elements.join(", ")
    )
}
