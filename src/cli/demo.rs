//! `skillgraph demo`: a registry in a temporary folder, with a simulated plant and a short tour.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use tracing::Level;

use super::failure::Failure;
use super::log;
use super::server::Server;
use super::settings::Settings;
use super::terminal::{print_line, stop_signal};
use crate::auth::{Role, TrustedRange};
use crate::client::Client;
use crate::simulator::{Behaviour, Description, Options, Simulator};
use crate::sparql::NamedQuery;

/// The file name and the text of each description of the simulated plant.
const PLANT: [(&str, &str); 4] = [
    ("saw.ttl", include_str!("../../fixtures/demo/saw.ttl")),
    ("drill.ttl", include_str!("../../fixtures/demo/drill.ttl")),
    (
        "conveyor.ttl",
        include_str!("../../fixtures/demo/conveyor.ttl"),
    ),
    ("scale.ttl", include_str!("../../fixtures/demo/scale.ttl")),
];

const EXECUTE_DURATION: Duration = Duration::from_millis(300);
const STEP_DURATION: Duration = Duration::from_millis(50);

pub async fn run(mut settings: Settings) -> Result<(), Failure> {
    // At the default level, the log would bury the tour.
    let log_level = if settings.log_level == Level::INFO {
        Level::WARN
    } else {
        settings.log_level
    };
    let _log = log::start(log_level, settings.log_format);
    let stop = stop_signal()?;

    let folder = tempfile::Builder::new()
        .prefix("skillgraph-demo-")
        .tempdir()?;
    if settings.tls_cert.is_some() {
        return Err("the demo's simulated devices speak no TLS".into());
    }
    // The simulated devices have no login, and must go on working when a visitor adds a user.
    let device_ip = connectable(settings.listen).ip();
    settings.trust.push(TrustedRange {
        range: device_ip.into(),
        role: Role::Device,
    });

    let server = Server::start(folder.path().to_owned(), settings).await?;
    let origin = format!("http://{}", connectable(server.address));
    let simulator = start_plant(&origin).await?;
    for line in &server.extra_listener_lines {
        print_line(line);
    }
    print_line(&tour(&origin));

    stop.await;
    drop(simulator);
    server.stop().await;
    Ok(())
}

/// Starts the simulated devices, and registers them with the registry at `origin`.
async fn start_plant(origin: &str) -> Result<Simulator, Failure> {
    let descriptions = PLANT.map(|(name, text)| Description {
        name: name.to_owned(),
        bytes: text.into(),
    });
    let options = Options {
        registry: Client {
            url: origin.parse()?,
            token: None,
        },
        listen: Some((Ipv4Addr::LOCALHOST, 0).into()),
        behaviour: Behaviour {
            faults: Vec::new(),
            execute_duration: EXECUTE_DURATION,
            step_duration: STEP_DURATION,
        },
    };
    Ok(Simulator::start(descriptions.into(), options).await?)
}

/// The address at which this host reaches a listener: loopback in place of `0.0.0.0` or `::`.
fn connectable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        let loopback: IpAddr = match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        };
        address.set_ip(loopback);
    }
    address
}

const CURL: &str = r"curl -sS -w '\n'";
const DRILL_PARAMETERS: &str =
    r#","parameters":[{"name":"depthMm","value":12},{"name":"holes","value":3}]"#;
const SAW_RUN: &str =
    r#"{"capabilityIri":"http://example.org/plant#Sawing","parameters":{"lengthMm":250}}"#;
const PART_ORDER: &str = concat!(
    r#"{"requirement":{"has":[{"property":"station","value":1}],"#,
    r#""mustHave":[{"property":"length","value":120},{"property":"depth","value":12}]}}"#,
);

/// The greeting, with commands to try. They can be pasted into a shell as a whole.
fn tour(origin: &str) -> String {
    let query = idle_skills_query();
    let outputs = drill_command(origin, "GetOutputs", "");
    let start = drill_command(origin, "Start", DRILL_PARAMETERS);
    let reset = drill_command(origin, "Reset", "");
    format!(
        "Skillgraph is listening on {origin}
A simulated saw, drill, conveyor and scale are registered. Open that address in a browser,
or try in another terminal:

# List the modules
{CURL} {origin}/api/modules

# Ask in SPARQL which skills are idle
{CURL} {origin}/api/graph-operations/queries -H 'Accept: text/csv' -d '{query}'

# Read the outputs of the drill, drill three holes, and read them again
{outputs}
{start}
sleep 1
{outputs}

# Make the drill ready for the next Start
{reset}

# Or do all of that in one call, here with the saw, and get a record of it
{CURL} '{origin}/api/runs?wait=true' -H 'Content-Type: application/json' -d '{SAW_RUN}'

# Order a part of 120 mm with a hole 12 mm deep. The answer has the plan, and nothing moves yet
{CURL} {origin}/api/orders -H 'Content-Type: application/json' -d '{PART_ORDER}'
# Then start it, with the id from that answer:  curl -X POST '{origin}/api/orders/ID/start?wait=true'

Browse the API at {origin}/api/docs/
Press Ctrl-C to stop; the demo's data is then deleted."
    )
}

/// The SPARQL of the named query `idle-skills`, on one line.
fn idle_skills_query() -> String {
    let query = NamedQuery::find("idle-skills")
        .map(NamedQuery::text)
        .unwrap_or_default();
    let words: Vec<&str> = query.split_whitespace().collect();
    words.join(" ")
}

/// A `curl` line that sends a command to the drill. `parameters` is empty, or further JSON fields
/// with their leading comma.
fn drill_command(origin: &str, command: &str, parameters: &str) -> String {
    format!(
        "{CURL} {origin}/api/skill-executions -H 'Content-Type: application/json' -d \
         '{{\"skillIri\":\"http://example.org/plant#DrillHoles\",\
         \"commandTypeIri\":\"{command}\"{parameters}}}'"
    )
}
