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

/// A handshake costs processor time, so beyond this many a surplus connection is just closed.
const MOST_TLS_REFUSALS: usize = 32;
const TLS_REFUSAL_TIMEOUT: Duration = Duration::from_secs(2);
const PLAIN_REFUSAL_TIMEOUT: Duration = Duration::from_millis(200);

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
    /// One for each address, and shared by its connections.
    _counted: Arc<()>,
}

pub fn tls(certificate: &Path, key: &Path) -> Result<TlsAcceptor, String> {
    let unusable = |flag, path: &Path, error| format!("{flag} {}: {error}", path.display());
    let chain = CertificateDer::pem_file_iter(certificate).and_then(Iterator::collect);
    let chain = chain.map_err(|error| unusable("--tls-cert", certificate, error))?;
    let key = PrivateKeyDer::from_pem_file(key).map_err(|e| unusable("--tls-key", key, e))?;
    let config = rustls::ServerConfig::builder_with_provider(outbound::tls_provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    let config = config.map_err(|e| format!("--tls-cert and --tls-key are no PEM pair: {e}"))?;
    Ok(Arc::new(config).into())
}

impl ListenerSettings {
    /// Ends when the registry stops and the open requests have been answered.
    pub async fn serve(self, listener: TcpListener, router: Router) {
        let (connections, mut counts) = (TaskTracker::new(), HashMap::<IpAddr, Arc<()>>::new());
        let tls_refusals = Arc::new(Semaphore::new(MOST_TLS_REFUSALS));
        while let Some(accepted) = self.stopping.run_until_cancelled(listener.accept()).await {
            let Ok((stream, from)) = accepted else {
                // Out of file descriptors, most likely, until a connection ends.
                tokio::time::sleep(Duration::from_millis(50)).await;
                continue;
            };
            if counts.len() == counts.capacity() {
                counts.retain(|_, counted| Arc::strong_count(counted) > 1);
            }
            let address = from.ip().to_canonical();
            let counted = Arc::clone(counts.entry(address).or_default());
            if Arc::strong_count(&counted) > limits::get().max_connections + 1 {
                self.turn_away(stream, &tls_refusals);
                continue;
            }
            let peer = Peer {
                address,
                is_tls: self.tls.is_some(),
                _counted: counted,
            };
            let connection = self.clone().greet(stream, router.clone(), Arc::new(peer));
            connections.spawn(poll_in_place(connection));
        }
        drop(listener);
        connections.close();
        connections.wait().await;
    }

    fn turn_away(&self, stream: TcpStream, tls_refusals: &Arc<Semaphore>) {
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

    async fn greet(self, stream: TcpStream, router: Router, peer: Arc<Peer>) {
        let _ = stream.set_nodelay(true);
        let mut stream = TimeoutStream::new(stream);
        stream.set_write_timeout(Some(self.client_timeout));
        let stream = Box::pin(stream);
        let Some(tls) = &self.tls else {
            return self.converse(stream, router, peer).await;
        };
        let handshake = timeout(self.client_timeout, tls.accept(stream));
        if let Some(Ok(Ok(stream))) = self.stopping.run_until_cancelled(handshake).await {
            self.converse(stream, router, peer).await;
        }
    }

    async fn converse<S>(&self, stream: S, router: Router, peer: Arc<Peer>)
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
        if self
            .stopping
            .run_until_cancelled(&mut connection)
            .await
            .is_none()
        {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
}

async fn answer_busy(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> std::io::Result<()> {
    let most = limits::get().max_connections;
    let detail = format!("this address has {most} connections open already; see --max-connections");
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
