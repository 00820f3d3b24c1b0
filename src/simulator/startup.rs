//! Starts the simulator: opens its ports, makes its devices and registers them.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use url::Url;

use super::device::Device;
use super::error::SimulatorError;
use super::options::{Behaviour, Fault, Options};
use super::plant::{Description, Plant};
use super::registrar::Registrar;
use super::server;
use crate::catalog::parse_base;
use crate::rdf::Iri;
use crate::vocabulary::State;

/// The running simulation. Dropping it stops the devices.
pub struct Simulator {
    pub skills: Vec<SimulatedSkill>,
    /// The skills that are registered but not simulated, because they are no REST skills.
    pub left_out: Vec<Iri>,
    _tasks: JoinSet<()>,
}

pub struct SimulatedSkill {
    pub iri: Iri,
    /// The first of the skill's base URLs.
    pub base_url: Url,
}

impl Simulator {
    /// Returns once the devices are listening and registered.
    pub async fn start(
        descriptions: Vec<Description>,
        options: Options,
    ) -> Result<Self, SimulatorError> {
        let mut plant = Plant::read(descriptions)?;
        let listeners = listen(&mut plant, options.listen).await?;

        let mut tasks = JoinSet::new();
        let registrar = Registrar::new(options.registry);
        let behaviour = &options.behaviour;
        let vanished = CancellationToken::new();
        let devices = create_devices(&plant, behaviour, &registrar, &vanished, &mut tasks)?;
        let skills = simulated_skills(&plant);
        if skills.is_empty() {
            return Err(SimulatorError::NoSkills);
        }

        for listener in listeners {
            let serving = server::serve(listener, Arc::clone(&devices));
            let vanished = vanished.clone();
            tasks.spawn(async move {
                vanished.run_until_cancelled(serving).await;
            });
        }
        for description in plant.descriptions() {
            registrar.register(description).await?;
        }
        if !behaviour.has(Fault::Silent) {
            for skill in &skills {
                registrar.report(&skill.iri, State::Idle).await;
            }
        }

        Ok(Self {
            skills,
            left_out: plant.other_skills(),
            _tasks: tasks,
        })
    }
}

/// Makes a device for each REST skill, and spawns the task that reports its states.
fn create_devices(
    plant: &Plant,
    behaviour: &Behaviour,
    registrar: &Registrar,
    vanished: &CancellationToken,
    tasks: &mut JoinSet<()>,
) -> Result<Arc<[Arc<Device>]>, SimulatorError> {
    let mut devices = Vec::new();
    for skill in plant.rest_skills() {
        let (sender, states) = mpsc::unbounded_channel();
        let registrar = registrar.clone();
        tasks.spawn(registrar.report_all(skill.iri.clone(), states, behaviour.clone()));
        devices.push(Device::new(
            Arc::clone(skill),
            plant.formulas(skill)?,
            behaviour.clone(),
            sender,
            vanished.clone(),
        ));
    }
    Ok(devices.into())
}

/// The REST skills that have a base URL.
fn simulated_skills(plant: &Plant) -> Vec<SimulatedSkill> {
    let mut skills = Vec::new();
    for skill in plant.rest_skills() {
        if let Some(base_url) = skill.rest_bases().next() {
            skills.push(SimulatedSkill {
                iri: skill.iri.clone(),
                base_url: base_url.clone(),
            });
        }
    }
    skills
}

/// Opens the ports that the plant declares. If an address is chosen, or a declared one cannot be
/// had, this opens a single port instead, and rewrites the plant to use it.
async fn listen(
    plant: &mut Plant,
    chosen: Option<SocketAddr>,
) -> Result<Vec<TcpListener>, SimulatorError> {
    if chosen.is_none()
        && let Some(listeners) = listen_as_declared(plant).await
    {
        return Ok(listeners);
    }

    let address = chosen.unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
    if !address.ip().is_loopback() {
        return Err(SimulatorError::NotLoopback(address));
    }
    let listen_error = |error| SimulatorError::Listen(address, error);
    let listener = TcpListener::bind(address).await.map_err(listen_error)?;
    let bound_address = listener.local_addr().map_err(listen_error)?;
    *plant = plant.moved_to(bound_address)?;
    Ok(vec![listener])
}

/// Opens all declared addresses or none: an address that we do not hold may be a real device's.
async fn listen_as_declared(plant: &Plant) -> Option<Vec<TcpListener>> {
    let mut addresses = BTreeSet::new();
    for base_url in plant.base_urls() {
        addresses.insert(loopback_address(base_url)?);
    }
    let mut listeners = Vec::new();
    for address in addresses {
        listeners.push(TcpListener::bind(address).await.ok()?);
    }
    Some(listeners)
}

/// The address in a base URL, if the URL is plain HTTP to a loopback IP address and a fixed port.
fn loopback_address(base_url: &str) -> Option<SocketAddr> {
    let url = parse_base(base_url).ok()?;
    if url.scheme() != "http" {
        return None;
    }
    let host_and_port = format!("{}:{}", url.host_str()?, url.port()?);
    let address: SocketAddr = host_and_port.parse().ok()?;
    if !address.ip().is_loopback() || address.port() == 0 {
        return None;
    }
    Some(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_fixed_http_port_on_loopback_is_used_as_declared() {
        let cases = [
            ("http://127.0.0.1:8181/saw", Some("127.0.0.1:8181")),
            ("http://[::1]:8181/", Some("[::1]:8181")),
            ("https://127.0.0.1:8181/", None),
            ("http://127.0.0.1:0/", None),
            ("http://127.0.0.1/", None),
            ("http://192.0.2.1:8181/", None),
        ];
        for (base_url, expected) in cases {
            let address = loopback_address(base_url).map(|address| address.to_string());
            assert_eq!(address.as_deref(), expected, "{base_url}");
        }
    }
}
