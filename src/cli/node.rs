//! How a serving process names itself to the other nodes on an external store.

use std::io::Write;
use std::net::SocketAddr;
use std::path::Path;

use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::data_folder;
use crate::registry::Node;

/// The file in the data folder that holds the random part of the node's id.
const SEED_FILE: &str = "node";
const ID_BYTES: usize = 16;

/// Returns the id and the name of the node that serves the data folder on this address.
///
/// The id outlasts a restart. It depends on the host and the folder's path too, so that a copy of
/// the folder is another node.
pub fn identify(data: &Path, address: SocketAddr) -> Node {
    let seed = read_or_create_seed(&data.join(SEED_FILE));
    let path = data.canonicalize().unwrap_or_else(|_| data.to_owned());
    let host = host_name().unwrap_or_default();
    let digest = Sha256::digest(format!("{} {host} {}", seed.trim(), path.display()));

    let name = match host_name() {
        Some(host) if address.ip().is_unspecified() => format!("{host}:{}", address.port()),
        _ => address.to_string(),
    };
    Node {
        id: crate::hex::hex(&digest[..ID_BYTES]),
        name,
    }
}

fn read_or_create_seed(path: &Path) -> String {
    if let Ok(seed) = std::fs::read_to_string(path) {
        return seed;
    }
    let seed = Uuid::now_v7().to_string();
    if let Err(error) = data_folder::write(path, |file| file.write_all(seed.as_bytes())) {
        tracing::warn!("{} cannot be written: {error}", path.display());
    }
    seed
}

#[cfg(unix)]
fn host_name() -> Option<String> {
    Some(rustix::system::uname().nodename().to_str().ok()?.to_owned())
}

#[cfg(not(unix))]
fn host_name() -> Option<String> {
    std::env::var("COMPUTERNAME").ok()
}
