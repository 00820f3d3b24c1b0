//! Opens the connection for one call: TCP as the policy allows, and TLS for `https`.

use std::io;
use std::sync::{Arc, LazyLock};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::{TlsConnector, rustls};
use url::Url;

use super::policy::Policy;
use super::urls::host_and_port;

/// Made on first use, because that reads the system's root certificates.
static TLS_CONNECTOR: LazyLock<Result<TlsConnector, rustls::Error>> =
    LazyLock::new(new_tls_connector);

/// A connection with or without TLS.
pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub async fn open(policy: &Policy, url: &Url) -> io::Result<Box<dyn Stream>> {
    let (host, port) = host_and_port(url).ok_or(io::ErrorKind::InvalidInput)?;
    let stream = policy.connect((host.as_str(), port)).await?;
    if url.scheme() != "https" {
        return Ok(Box::new(stream));
    }

    let connector = TLS_CONNECTOR.clone().map_err(io::Error::other)?;
    let server_name = host.try_into().map_err(io::Error::other)?;
    Ok(Box::new(connector.connect(server_name, stream).await?))
}

fn new_tls_connector() -> Result<TlsConnector, rustls::Error> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    let config = rustls::ClientConfig::builder_with_provider(tls_provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(Arc::new(config).into())
}

/// The cryptography for TLS, both in calls and on the registry's own listeners.
pub fn tls_provider() -> Arc<rustls::crypto::CryptoProvider> {
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds anywhere"
    )]
    Arc::new(rustls::crypto::ring::default_provider())
}
