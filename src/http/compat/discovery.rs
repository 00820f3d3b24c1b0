//! Answers the datagram with which a SkillUp device looks for registries.

use std::sync::Arc;

use serde_json::{Value, json};
use tokio::net::UdpSocket;

use super::skillup::BASE_PATH;
use crate::auth::{Access, Right};

pub async fn answer_forever(socket: UdpSocket, http_port: u16, access: Arc<Access>) {
    let answer = json!({
        "id": 1,
        "port": http_port,
        "basePath": BASE_PATH,
        "moduleEndpoint": "/modules",
        "capabilityEndpoint": "/capabilities",
        "skillEndpoint": "/skills",
    });
    let answer = answer.to_string();
    let mut buffer = vec![0; usize::from(u16::MAX)];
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
        // Two registries must not keep answering each other's answers.
        let question = serde_json::from_slice::<Value>(&buffer[..length]);
        if question.is_ok_and(|question| question.get("basePath").is_none())
            && let Err(error) = socket.send_to(answer.as_bytes(), sender).await
        {
            tracing::warn!("the discovery of {sender} was not answered: {error}");
        }
    }
}
