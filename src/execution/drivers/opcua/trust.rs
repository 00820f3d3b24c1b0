//! Our own certificate, and the fingerprint of each server's, in `opcua/` of the data folder.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use opcua::crypto::{CertificateStore, KeySize, PrivateKey, X509, X509Data};
use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use tokio::sync::OnceCell;
use x509_cert::Certificate;
use x509_cert::der::asn1::{BitString, UtcTime};
use x509_cert::der::{Decode, Encode};

use super::connect::authority;

pub const APPLICATION_URI: &str = "urn:skillgraph:client";
/// A JSON object from `host:port` to the SHA-256 of the certificate, in hexadecimal.
const PINS: &str = "pins.json";
/// After the start of 1970, to which a controller's clock falls back when its battery is empty.
/// Not 0, which some software takes for a missing time.
const VALID_FROM: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub enum TrustError {
    #[error(
        "its certificate has changed from the pinned SHA-256 {pinned} to {offered}; if that is \
         expected, POST {{\"endpoint\":\"{url}\",\"sha256\":\"{offered}\"}} to /api/opcua/accept-certificate"
    )]
    Changed {
        url: String,
        pinned: String,
        offered: String,
    },
    #[error("{0} has offered no refused certificate with that fingerprint; see /api/opcua/servers")]
    NotOffered(String),
    #[error("{} cannot be used: {cause}", .path.display())]
    File { path: PathBuf, cause: String },
}

pub struct Trust {
    folder: PathBuf,
    pins: Mutex<BTreeMap<String, String>>,
    /// Held while the pins are written, which readers must not wait for.
    writing: Mutex<()>,
    /// By address: the fingerprint, and all addresses of that server.
    refused: Mutex<BTreeMap<String, (String, BTreeSet<String>)>>,
    certificate: OnceCell<Vec<u8>>,
}

impl Trust {
    pub fn open(data: &Path) -> Result<Self, TrustError> {
        let folder = data.join("opcua");
        let path = folder.join(PINS);
        let pins = match std::fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|error| unusable(&path, error))?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => BTreeMap::new(),
            Err(error) => return Err(unusable(&path, error)),
        };
        let (writing, refused, certificate) = Default::default();
        Ok(Self {
            folder,
            pins: Mutex::new(pins),
            writing,
            refused,
            certificate,
        })
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// In DER. It is made when it is first needed.
    pub async fn client_certificate(self: &Arc<Self>) -> Result<&[u8], TrustError> {
        let reading = || self.blocking(Self::read_or_make_certificate);
        self.certificate
            .get_or_try_init(reading)
            .await
            .map(Vec::as_slice)
    }

    /// The pinned fingerprint, and the refused one if there is one.
    pub fn fingerprints(&self, url: &str) -> (Option<String>, Option<String>) {
        let address = authority(url);
        let refused = self
            .refused
            .lock()
            .get(&address)
            .map(|(offered, _)| offered.clone());
        (self.pins.lock().get(&address).cloned(), refused)
    }

    /// A pin for any of a server's addresses holds for all of them.
    pub(super) fn check(
        &self,
        urls: &BTreeSet<String>,
        url: &str,
        certificate: &[u8],
    ) -> Result<(), TrustError> {
        let offered = fingerprint(certificate);
        let pinned = urls
            .iter()
            .filter_map(|url| self.fingerprints(url).0)
            .find(|pin| *pin != offered);
        let Some(pinned) = pinned else {
            self.refused.lock().remove(&authority(url));
            return Ok(());
        };
        self.refused
            .lock()
            .insert(authority(url), (offered.clone(), urls.clone()));
        Err(TrustError::Changed {
            url: url.to_owned(),
            pinned,
            offered,
        })
    }

    /// For a certificate whose key the server has shown that it holds.
    pub(super) async fn pin(
        self: &Arc<Self>,
        urls: &BTreeSet<String>,
        certificate: &[u8],
    ) -> Result<(), TrustError> {
        let new: BTreeSet<_> = urls
            .iter()
            .filter(|url| self.fingerprints(url).0.is_none())
            .cloned()
            .collect();
        if new.is_empty() {
            return Ok(());
        }
        let fingerprint = fingerprint(certificate);
        self.blocking(move |trust| trust.write_pins(&new, &fingerprint))
            .await
    }

    /// Takes the fingerprint too, so that an operator accepts only the certificate that they saw.
    pub(super) async fn accept(
        self: &Arc<Self>,
        url: &str,
        sha256: &str,
    ) -> Result<(), TrustError> {
        let wanted = sha256.replace(':', "").to_lowercase();
        let refused = self.refused.lock().get(&authority(url)).cloned();
        let refused = refused.filter(|(offered, _)| *offered == wanted);
        let (offered, urls) = refused.ok_or_else(|| TrustError::NotOffered(url.to_owned()))?;
        self.blocking(move |trust| trust.write_pins(&urls, &offered))
            .await?;
        self.refused.lock().remove(&authority(url));
        Ok(())
    }

    fn write_pins(&self, urls: &BTreeSet<String>, fingerprint: &str) -> Result<(), TrustError> {
        let _writing = self.writing.lock();
        let mut pins = self.pins.lock().clone();
        pins.extend(
            urls.iter()
                .map(|url| (authority(url), fingerprint.to_owned())),
        );
        let path = self.folder.join(PINS);
        let bytes = serde_json::to_vec_pretty(&pins).map_err(|error| unusable(&path, error))?;
        write_whole(&path, &bytes)?;
        *self.pins.lock() = pins;
        Ok(())
    }

    /// The paths are where the library looks. The certificate is written last, and marks the pair as whole.
    fn read_or_make_certificate(&self) -> Result<Vec<u8>, TrustError> {
        let store = CertificateStore::new(&self.folder);
        let (certificate, key) = (store.own_certificate_path(), store.own_private_key_path());
        if !certificate.exists() {
            let failed = |error: io::Error| unusable(&self.folder, error);
            std::fs::create_dir_all(&self.folder).map_err(failed)?;
            let scratch = tempfile::tempdir_in(&self.folder).map_err(failed)?;
            let made_key = scratch.path().join("key");
            let (made, private_key) = CertificateStore::create_certificate_and_key(
                &subject(),
                true,
                &scratch.path().join("certificate"),
                &made_key,
            )
            .map_err(|error| unusable(&certificate, error))?;
            let backdated =
                backdate(&made, &private_key).map_err(|error| unusable(&certificate, error))?;
            write_whole(&key, &std::fs::read(&made_key).map_err(failed)?)?;
            write_whole(&certificate, &backdated)?;
        }
        store
            .read_own_pkey()
            .map_err(|error| unusable(&key, error))?;
        let own = store
            .read_own_cert()
            .map_err(|error| unusable(&certificate, error))?;
        Ok(own.as_byte_string().as_ref().to_vec())
    }

    async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T, TrustError> + Send + 'static,
    ) -> Result<T, TrustError> {
        let trust = Arc::clone(self);
        let outcome = tokio::task::spawn_blocking(move || work(&trust)).await;
        outcome.map_err(|error| unusable(&self.folder, error))?
    }
}

fn subject() -> X509Data {
    let alt_host_names = X509Data::alt_host_names(APPLICATION_URI, None, false, true, false);
    X509Data {
        key_size: 2048,
        common_name: "Skillgraph".to_owned(),
        organization: "Skillgraph".to_owned(),
        organizational_unit: String::new(),
        country: String::new(),
        state: String::new(),
        alt_host_names,
        // Each controller must be told to trust it, so it is made to last.
        certificate_duration_days: 20 * 365,
    }
}

/// The library makes a certificate valid from now, so a controller whose clock is behind refuses it.
fn backdate(made: &X509, key: &PrivateKey) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut certificate = Certificate::from_der(made.as_byte_string().as_ref())?;
    certificate.tbs_certificate.validity.not_before =
        UtcTime::from_unix_duration(VALID_FROM)?.into();
    let mut signature = vec![0; key.size()];
    key.sign_sha256(&certificate.tbs_certificate.to_der()?, &mut signature)?;
    certificate.signature = BitString::from_bytes(&signature)?;
    Ok(certificate.to_der()?)
}

/// A crash leaves the old file or the new one. Only the owner can read it.
fn write_whole(path: &Path, bytes: &[u8]) -> Result<(), TrustError> {
    let write = || {
        let folder = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        #[cfg(unix)]
        std::fs::File::open(folder)?.sync_all()?;
        Ok::<_, io::Error>(())
    };
    write().map_err(|error| unusable(path, error))
}

fn fingerprint(certificate: &[u8]) -> String {
    crate::hex::hex(&Sha256::digest(certificate))
}

fn unusable(path: &Path, cause: impl ToString) -> TrustError {
    TrustError::File {
        path: path.to_owned(),
        cause: cause.to_string(),
    }
}
