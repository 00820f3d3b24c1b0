//! Accepts connections, with or without TLS, and cuts off those that stall.

use std::collections::HashMap;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::{TlsAcceptor, rustls};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::problem::{self, Code};
use crate::polling::poll_in_place;
use crate::{limits, outbound};

/// How many surplus TLS connections are answered at once. A handshake costs processor time, so
/// further ones are just closed.
const MAX_TLS_REFUSALS: usize = 32;
const TLS_REFUSAL_TIMEOUT: Duration = Duration::from_secs(2);
const PLAIN_REFUSAL_TIMEOUT: Duration = Duration::from_millis(200);
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(50);

/// What all listeners have in common: the API's, the WebSockets' and that of FINALES.
#[derive(Clone)]
pub struct ListenerSettings {
    pub tls: Option<TlsAcceptor>,
    /// How long a client may send or read nothing.
    pub client_timeout: Duration,
    pub stopping: CancellationToken,
}

/// The other end of a connection.
#[derive(Clone)]
pub struct Peer {
    pub address: IpAddr,
    pub is_tls: bool,
    /// Keeps the connection counted in [`ConnectionCounts`] until the peer is dropped.
    _count_token: Arc<()>,
}

/// Counts the open connections of each address, as the clones of one `Arc` for that address.
#[derive(Default)]
struct ConnectionCounts(HashMap<IpAddr, Arc<()>>);

impl ConnectionCounts {
    /// Counts a connection until the token is dropped. `None` if the address is at the limit.
    fn try_add(&mut self, address: IpAddr, max_connections: usize) -> Option<Arc<()>> {
        // Addresses without a connection are forgotten only when the map would have to grow.
        if self.0.len() == self.0.capacity() {
            self.0.retain(|_, token| Arc::strong_count(token) > 1);
        }

        let token = self.0.entry(address).or_default();
        let open_connections = Arc::strong_count(token) - 1;
        if open_connections >= max_connections {
            return None;
        }
        Some(Arc::clone(token))
    }
}

/// Loads the PEM files of `--tls-cert` and `--tls-key`.
pub fn load_tls_acceptor(certificate: &Path, key: &Path) -> Result<TlsAcceptor, String> {
    let unusable = |flag, path: &Path, error| format!("{flag} {}: {error}", path.display());
    let chain = CertificateDer::pem_file_iter(certificate)
        .and_then(Iterator::collect)
        .map_err(|error| unusable("--tls-cert", certificate, error))?;
    let key =
        PrivateKeyDer::from_pem_file(key).map_err(|error| unusable("--tls-key", key, error))?;

    let config = rustls::ServerConfig::builder_with_provider(outbound::tls_provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| format!("--tls-cert and --tls-key are no PEM pair: {error}"))?;
    Ok(Arc::new(config).into())
}

impl ListenerSettings {
    /// Accepts connections until the registry stops, then waits for the open requests.
    pub async fn serve(self, listener: TcpListener, router: Router) {
        let connections = TaskTracker::new();
        let mut counts = ConnectionCounts::default();
        let tls_refusals = Arc::new(Semaphore::new(MAX_TLS_REFUSALS));

        while let Some(accepted) = self.stopping.run_until_cancelled(listener.accept()).await {
            let Ok((stream, remote)) = accepted else {
                // The process is most likely out of file descriptors until a connection ends.
                tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                continue;
            };
            let address = remote.ip().to_canonical();
            let Some(count_token) = counts.try_add(address, limits::get().max_connections) else {
                self.refuse_connection(stream, &tls_refusals);
                continue;
            };

            let peer = Arc::new(Peer {
                address,
                is_tls: self.tls.is_some(),
                _count_token: count_token,
            });
            let connection = self.clone().handle_connection(stream, router.clone(), peer);
            connections.spawn(poll_in_place(connection));
        }

        drop(listener);
        connections.close();
        connections.wait().await;
    }

    /// Tells a client, in the background, that it has too many connections.
    fn refuse_connection(&self, stream: TcpStream, tls_refusals: &Arc<Semaphore>) {
        let Some(tls) = self.tls.clone() else {
            tokio::spawn(timeout(PLAIN_REFUSAL_TIMEOUT, answer_busy(stream)));
            return;
        };
        let Ok(permit) = Arc::clone(tls_refusals).try_acquire_owned() else {
            return;
        };
        tokio::spawn(timeout(TLS_REFUSAL_TIMEOUT, async move {
            let _permit = permit;
            answer_busy(tls.accept(stream).await?).await
        }));
    }

    /// Makes the TLS handshake if there is one, then serves the connection's requests.
    async fn handle_connection(self, stream: TcpStream, router: Router, peer: Arc<Peer>) {
        let _ = stream.set_nodelay(true);
        let mut stream = TimeoutStream::new(stream);
        stream.set_write_timeout(Some(self.client_timeout));
        let stream = Box::pin(stream);

        let Some(tls) = &self.tls else {
            return self.serve_requests(stream, router, peer).await;
        };
        let handshake = timeout(self.client_timeout, tls.accept(stream));
        if let Some(Ok(Ok(stream))) = self.stopping.run_until_cancelled(handshake).await {
            self.serve_requests(stream, router, peer).await;
        }
    }

    /// Serves HTTP/1 on the stream. When the registry stops, a request under way is still answered.
    async fn serve_requests<S>(&self, stream: S, router: Router, peer: Arc<Peer>)
    where
        S: AsyncRead + AsyncWrite + Send + Unpin + 'static,
    {
        let router = TowerToHyperService::new(router);
        let service = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(Arc::clone(&peer));
            router.call(request)
        });
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(self.client_timeout);
        let connection = builder
            .serve_connection(TokioIo::new(stream), service)
            .with_upgrades();
        let mut connection = std::pin::pin!(connection);

        let ended = self.stopping.run_until_cancelled(&mut connection).await;
        if ended.is_none() {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
}

/// Writes a 503 without parsing the request.
async fn answer_busy(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> std::io::Result<()> {
    let limit = limits::get().max_connections;
    let detail =
        format!("this address has {limit} connections open already; see --max-connections");
    let body = serde_json::to_string(&Code::Busy.because(detail)).unwrap_or_default();
    let reply = format!(
        "HTTP/1.1 503 Service Unavailable\r\ncontent-type: {}\r\ncontent-length: {}\r\n\
         connection: close\r\n\r\n{body}",
        problem::MEDIA_TYPE,
        body.len()
    );

    // A client drops a reply that comes before its request has begun.
    stream.read_u8().await?;
    stream.write_all(reply.as_bytes()).await?;
    stream.shutdown().await?;

    // Closing on a request that has not been read would take the reply with it.
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_at_its_limit_is_refused_until_a_connection_ends() {
        let address = IpAddr::from([192, 0, 2, 1]);
        let other_address = IpAddr::from([192, 0, 2, 2]);
        let mut counts = ConnectionCounts::default();

        let first = counts.try_add(address, 2);
        let second = counts.try_add(address, 2);
        assert!(first.is_some() && second.is_some());
        assert!(counts.try_add(address, 2).is_none());
        assert!(counts.try_add(other_address, 2).is_some());

        drop(first);
        assert!(counts.try_add(address, 2).is_some());
    }
}
