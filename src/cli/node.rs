//! How a serving process names itself to the other nodes on an external store.

use std::io::Write;
use std::net::SocketAddr;
use std::path::Path;

use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::data_folder;
use crate::registry::Node;

const FILE_NAME: &str = "node";

/// The id outlasts a restart. It depends on the host and the folder's path too, so that a copy of
/// the folder is another node.
pub fn identify(data: &Path, address: SocketAddr) -> Node {
    let file = data.join(FILE_NAME);
    let seed = std::fs::read_to_string(&file).unwrap_or_else(|_| {
        let seed = Uuid::now_v7().to_string();
        if let Err(error) = data_folder::write(&file, |file| file.write_all(seed.as_bytes())) {
            tracing::warn!("{} cannot be written: {error}", file.display());
        }
        seed
    });
    let path = data.canonicalize().unwrap_or_else(|_| data.to_owned());
    let host = host_name().unwrap_or_default();
    let digest = Sha256::digest(format!("{} {host} {}", seed.trim(), path.display()));
    let name = match host_name() {
        Some(host) if address.ip().is_unspecified() => format!("{host}:{}", address.port()),
        _ => address.to_string(),
    };
    Node {
        id: crate::hex::hex(&digest[..16]),
        name,
    }
}

#[cfg(unix)]
fn host_name() -> Option<String> {
    Some(rustix::system::uname().nodename().to_str().ok()?.to_owned())
}

#[cfg(not(unix))]
fn host_name() -> Option<String> {
    std::env::var("COMPUTERNAME").ok()
}
