//! Answers the UDP datagram with which a SkillUp device looks for registries.

use std::sync::Arc;

use serde_json::{Value, json};
use tokio::net::UdpSocket;

use crate::auth::{Access, Right};
use crate::http::paths::SKILLUP_BASE_PATH;

const MAX_DATAGRAM_BYTES: usize = u16::MAX as usize;

/// Tells each device that may register where the registry's routes are.
pub async fn answer_forever(socket: UdpSocket, http_port: u16, access: Arc<Access>) {
    let answer = json!({
        "id": 1,
        "port": http_port,
        "basePath": SKILLUP_BASE_PATH,
        "moduleEndpoint": "/modules",
        "capabilityEndpoint": "/capabilities",
        "skillEndpoint": "/skills",
    });
    let answer = answer.to_string();

    let mut buffer = vec![0; MAX_DATAGRAM_BYTES];
    loop {
        // Some systems report here that an earlier answer found nobody.
        let Ok((length, sender)) = socket.recv_from(&mut buffer).await else {
            continue;
        };
        let roles = access.roles_at(sender.ip().to_canonical());
        if !roles.iter().any(|role| role.has(Right::Register)) {
            tracing::info!("{sender} looks for a registry, but may not register; see --trust");
            continue;
        }
        if !is_question(&buffer[..length]) {
            continue;
        }

        if let Err(error) = socket.send_to(answer.as_bytes(), sender).await {
            tracing::warn!("the discovery of {sender} was not answered: {error}");
        }
    }
}

/// Any JSON is a question, unless it is an answer: two registries must not keep answering each
/// other.
fn is_question(datagram: &[u8]) -> bool {
    serde_json::from_slice::<Value>(datagram).is_ok_and(|json| json.get("basePath").is_none())
}
