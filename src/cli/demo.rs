//! `skillgraph demo`

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use super::serve::Server;
use super::settings::Choices;
use super::{Failure, say};
use crate::simulator::{Behaviour, Description, Options, Simulator};
use crate::sparql::NamedQuery;

const PLANT: [(&str, &str); 4] = [
    ("saw.ttl", include_str!("../../fixtures/demo/saw.ttl")),
    ("drill.ttl", include_str!("../../fixtures/demo/drill.ttl")),
    ("conveyor.ttl", include_str!("../../fixtures/demo/conveyor.ttl")),
    ("scale.ttl", include_str!("../../fixtures/demo/scale.ttl")),
];

#[derive(clap::Args)]
pub struct Arguments {
    /// The address of the HTTP API; port 0 takes a free one [default: 127.0.0.1:9090]
    #[arg(long, env = "SKILLGRAPH_LISTEN", value_name = "ADDR")]
    listen: Option<String>,
}

pub async fn run(Arguments { listen }: Arguments) -> Result<(), Failure> {
    super::start_log(tracing::Level::WARN);
    let stop = super::stop_signal()?;
    let folder = tempfile::Builder::new().prefix("skillgraph-demo-").tempdir()?;
    let choices = Choices { data: Some(folder.path().to_owned()), listen, ..Choices::default() };
    let server = Server::start(choices.settle(Choices::default())?).await?;
    let origin = format!("http://{}", reachable(server.address));

    let plant = PLANT.map(|(name, text)| Description { name: name.to_owned(), bytes: text.into() });
    let options = Options {
        registry: origin.parse()?,
        listen: Some((Ipv4Addr::LOCALHOST, 0).into()),
        behaviour: Behaviour {
            faults: Vec::new(),
            execute: Duration::from_millis(300),
            step: Duration::from_millis(50),
        },
    };
    let simulator = Simulator::start(plant.into(), options).await?;
    say(&tour(&origin));
    stop.await;
    drop(simulator);
    server.stop().await
}

fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address {
        SocketAddr::V4(_) if address.ip().is_unspecified() => {
            address.set_ip(Ipv4Addr::LOCALHOST.into())
        }
        SocketAddr::V6(_) if address.ip().is_unspecified() => {
            address.set_ip(Ipv6Addr::LOCALHOST.into())
        }
        _ => {}
    }
    address
}

/// Can be pasted into a shell as a whole.
fn tour(origin: &str) -> String {
    let query = NamedQuery::find("idle-skills").map(NamedQuery::text).unwrap_or_default();
    let query = query.split_whitespace().collect::<Vec<_>>().join(" ");
    let curl = r"curl -sS -w '\n'";
    let execute = |command: &str, parameters: &str| {
        format!(
            "{curl} {origin}/api/skill-executions -H 'Content-Type: application/json' -d \
             '{{\"skillIri\":\"http://example.org/plant#DrillHoles\",\
             \"commandTypeIri\":\"{command}\"{parameters}}}'"
        )
    };
    let outputs = execute("GetOutputs", "");
    let values = r#","parameters":[{"name":"depthMm","value":12},{"name":"holes","value":3}]"#;
    let run =
        r#"{"capabilityIri":"http://example.org/plant#Sawing","parameters":{"lengthMm":250}}"#;
    let (start, reset) = (execute("Start", values), execute("Reset", ""));
    format!(
        "Skillgraph is listening on {origin}
A simulated saw, drill, conveyor and scale are registered. In another terminal, try:

# List the modules
{curl} {origin}/api/modules

# Ask in SPARQL which skills are idle
{curl} {origin}/api/graph-operations/queries -H 'Accept: text/csv' -d '{query}'

# Read the outputs of the drill, drill three holes, and read them again
{outputs}
{start}
sleep 1
{outputs}

# Make the drill ready for the next Start
{reset}

# Or do all of that in one call, here with the saw, and get a record of it
{curl} '{origin}/api/runs?wait=true' -H 'Content-Type: application/json' -d '{run}'

Browse the API at {origin}/api/docs/
Press Ctrl-C to stop; the demo's data is then deleted."
    )
}
