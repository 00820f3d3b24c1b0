//! Brings descriptions of REST skills to life on loopback, and registers them as a device would.

mod device;
mod plant;
mod registrar;
mod server;

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use url::Url;

use crate::client::{Client, ClientError};
use crate::rdf::Iri;
use device::Device;
pub use plant::Description;
use plant::Plant;
use registrar::Registrar;

#[derive(Debug, thiserror::Error)]
pub enum SimulatorError {
    #[error("{name}: {cause}")]
    Description { name: String, cause: String },
    #[error("the files describe no REST skill with a base URL, so there is nothing to simulate")]
    NoSkills,
    #[error("the simulator listens on loopback only, and {0} is not loopback")]
    NotLoopback(SocketAddr),
    #[error("the simulator cannot listen on {0}: {1}")]
    Listen(SocketAddr, std::io::Error),
    #[error(transparent)]
    NoRegistry(ClientError),
}

pub struct Options {
    pub registry: Client,
    /// Without one, the declared addresses are used if they all are loopback and free.
    pub listen: Option<SocketAddr>,
    pub behaviour: Behaviour,
}

#[derive(Clone)]
pub struct Behaviour {
    pub faults: Vec<Fault>,
    pub execute: Duration,
    /// Each other acting state.
    pub step: Duration,
}

/// Ways to misbehave, for trying out a client or the registry itself.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Fault {
    /// Obey each command at once, but answer it two seconds later
    Slow,
    /// Abort at the end of Execute
    Abort,
    /// Report no states
    Silent,
    /// Report states out of order
    Unordered,
    /// Answer 404 when asked for the state
    Unaskable,
    /// Obey Start, but close the connection without an answer
    Drop,
    /// Stop listening and reporting at the end of Execute
    Vanish,
}

/// Runs until it is dropped.
pub struct Simulator {
    /// Each simulated skill with its first base URL.
    pub skills: Vec<(Iri, Url)>,
    /// The skills that are registered, but are not REST skills.
    pub left_out: Vec<Iri>,
    _tasks: JoinSet<()>,
}

impl Simulator {
    pub async fn start(
        descriptions: Vec<Description>,
        options: Options,
    ) -> Result<Self, SimulatorError> {
        let mut plant = Plant::read(descriptions)?;
        let declared = match options.listen {
            None => listen_as_declared(&plant).await,
            Some(_) => None,
        };
        let listeners = match declared {
            Some(listeners) => listeners,
            None => {
                let (listener, address) = listen(options.listen).await?;
                plant = plant.moved_to(address)?;
                vec![listener]
            }
        };

        let mut tasks = JoinSet::new();
        let registrar = Registrar(options.registry);
        let vanished = CancellationToken::new();
        let mut devices = Vec::new();
        for skill in plant.rest_skills() {
            let (reporter, reports) =
                registrar.reporter(skill.iri.clone(), &options.behaviour.faults);
            tasks.spawn(reports);
            let (formulas, behaviour) = (plant.formulas(skill)?, options.behaviour.clone());
            devices.push(Device::new(
                Arc::clone(skill),
                formulas,
                behaviour,
                reporter,
                vanished.clone(),
            ));
        }
        let skills = plant
            .rest_skills()
            .filter_map(|skill| Some((skill.iri.clone(), skill.rest_bases().next()?.clone())));
        let skills: Vec<_> = skills.collect();
        if skills.is_empty() {
            return Err(SimulatorError::NoSkills);
        }
        let devices: Arc<[_]> = devices.into();
        for listener in listeners {
            let serving = vanished
                .clone()
                .run_until_cancelled_owned(server::serve(listener, Arc::clone(&devices)));
            tasks.spawn(async { serving.await.unwrap_or_default() });
        }
        for description in plant.descriptions() {
            registrar.register(description).await?;
        }
        for (skill, _) in skills
            .iter()
            .filter(|_| !options.behaviour.faults.contains(&Fault::Silent))
        {
            registrar
                .report(skill, crate::vocabulary::State::Idle)
                .await;
        }
        Ok(Self {
            skills,
            left_out: plant.other_skills(),
            _tasks: tasks,
        })
    }
}

/// All or none: an address that we do not hold may belong to a real device.
async fn listen_as_declared(plant: &Plant) -> Option<Vec<TcpListener>> {
    let mut addresses = BTreeSet::new();
    for base in plant.bases() {
        let base = crate::catalog::parse_base(base)
            .ok()
            .filter(|base| base.scheme() == "http")?;
        let address: SocketAddr = format!("{}:{}", base.host_str()?, base.port()?)
            .parse()
            .ok()?;
        addresses.insert(Some(address).filter(|a| a.ip().is_loopback() && a.port() != 0)?);
    }
    let mut listeners = Vec::new();
    for address in addresses {
        listeners.push(TcpListener::bind(address).await.ok()?);
    }
    Some(listeners)
}

async fn listen(address: Option<SocketAddr>) -> Result<(TcpListener, SocketAddr), SimulatorError> {
    let address = address.unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
    if !address.ip().is_loopback() {
        return Err(SimulatorError::NotLoopback(address));
    }
    let failed = |error| SimulatorError::Listen(address, error);
    let listener = TcpListener::bind(address).await.map_err(failed)?;
    let bound = listener.local_addr().map_err(failed)?;
    Ok((listener, bound))
}
