//! `skillgraph demo`

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use super::serve::Server;
use super::settings::Settings;
use super::{Failure, log, say};
use crate::auth::Role;
use crate::client::Client;
use crate::simulator::{Behaviour, Description, Options, Simulator};
use crate::sparql::NamedQuery;

const PLANT: [(&str, &str); 4] = [
    ("saw.ttl", include_str!("../../fixtures/demo/saw.ttl")),
    ("drill.ttl", include_str!("../../fixtures/demo/drill.ttl")),
    (
        "conveyor.ttl",
        include_str!("../../fixtures/demo/conveyor.ttl"),
    ),
    ("scale.ttl", include_str!("../../fixtures/demo/scale.ttl")),
];

pub async fn run(mut settings: Settings) -> Result<(), Failure> {
    let level = Some(settings.log_level).filter(|level| *level != tracing::Level::INFO);
    let _log = log::start(level.unwrap_or(tracing::Level::WARN), settings.log_format);
    let stop = super::stop_signal()?;
    let folder = tempfile::Builder::new()
        .prefix("skillgraph-demo-")
        .tempdir()?;
    if settings.tls_cert.is_some() {
        return Err("the demo's simulated devices speak no TLS".into());
    }
    // The simulated devices go on when a visitor adds a user.
    settings
        .trust
        .push((reachable(settings.listen).ip().into(), Role::Device));
    let server = Server::start(folder.path().to_owned(), settings).await?;
    let origin = format!("http://{}", reachable(server.address));

    let plant = PLANT.map(|(name, text)| Description {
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
            execute: Duration::from_millis(300),
            step: Duration::from_millis(50),
        },
    };
    let simulator = Simulator::start(plant.into(), options).await?;
    server.others.iter().for_each(|line| say(line));
    say(&tour(&origin));
    stop.await;
    drop(simulator);
    server.stop().await;
    Ok(())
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
    let query = NamedQuery::find("idle-skills")
        .map(NamedQuery::text)
        .unwrap_or_default();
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
    let order = r#"{"requirement":{"has":[{"property":"station","value":1}],"mustHave":[{"property":"length","value":120},{"property":"depth","value":12}]}}"#;
    let (start, reset) = (execute("Start", values), execute("Reset", ""));
    format!(
        "Skillgraph is listening on {origin}
A simulated saw, drill, conveyor and scale are registered. Open that address in a browser,
or try in another terminal:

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

# Order a part of 120 mm with a hole 12 mm deep. The answer has the plan, and nothing moves yet
{curl} {origin}/api/orders -H 'Content-Type: application/json' -d '{order}'
# Then start it, with the id from that answer:  curl -X POST '{origin}/api/orders/ID/start?wait=true'

Browse the API at {origin}/api/docs/
Press Ctrl-C to stop; the demo's data is then deleted."
    )
}
