//! Our own certificate, and the fingerprint of each server's, in `opcua/` of the data folder.
//!
//! The first certificate that a server shows is pinned. Another one is refused until an operator
//! accepts it.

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

use super::address::authority;

pub const APPLICATION_URI: &str = "urn:skillgraph:client";
/// A JSON object from `host:port` to the SHA-256 of the certificate, in hexadecimal.
const PINS_FILE: &str = "pins.json";
/// Our certificate is valid from this long after the start of 1970, to which a controller's clock
/// falls back when its battery is empty. It is not 0, which some software takes for a missing time.
const VALID_FROM: Duration = Duration::from_secs(1);
const KEY_BITS: u32 = 2048;
/// Each controller must be told to trust our certificate, so it is made to last.
const VALID_DAYS: u32 = 20 * 365;

#[derive(Debug, thiserror::Error)]
pub enum TrustError {
    #[error(
        "its certificate has changed from the pinned SHA-256 {pinned} to {offered}; if that is \
         expected, POST {{\"endpoint\":\"{url}\",\"sha256\":\"{offered}\"}} to \
         /api/opcua/accept-certificate"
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

/// The fingerprints of the certificates that are known for one server.
pub struct Fingerprints {
    pub pinned: Option<String>,
    /// The certificate that was last refused.
    pub refused: Option<String>,
}

/// Decides which servers are trusted, and holds the certificate that we show them.
pub struct Trust {
    folder: PathBuf,
    /// The pinned fingerprints, by `host:port`.
    pins: Mutex<BTreeMap<String, String>>,
    /// This lock is held while the pins are written, which readers must not wait for.
    writing: Mutex<()>,
    /// The certificates that were last refused, by `host:port`.
    refused: Mutex<BTreeMap<String, RefusedCertificate>>,
    certificate: OnceCell<Vec<u8>>,
}

#[derive(Clone)]
struct RefusedCertificate {
    fingerprint: String,
    /// All addresses of the server that has shown it.
    urls: BTreeSet<String>,
}

impl Trust {
    pub fn open(data: &Path) -> Result<Self, TrustError> {
        let folder = data.join("opcua");
        let path = folder.join(PINS_FILE);
        let pins = match std::fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|error| unusable(&path, error))?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => BTreeMap::new(),
            Err(error) => return Err(unusable(&path, error)),
        };
        Ok(Self {
            folder,
            pins: Mutex::new(pins),
            writing: Mutex::default(),
            refused: Mutex::default(),
            certificate: OnceCell::new(),
        })
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Our certificate, in DER. It is made when it is first needed.
    pub async fn client_certificate(self: &Arc<Self>) -> Result<&[u8], TrustError> {
        let reading = || self.blocking(Self::read_or_make_certificate);
        self.certificate
            .get_or_try_init(reading)
            .await
            .map(Vec::as_slice)
    }

    pub fn fingerprints(&self, url: &str) -> Fingerprints {
        let refused = self.refused_at(url).map(|refused| refused.fingerprint);
        Fingerprints {
            pinned: self.pin_of(url),
            refused,
        }
    }

    fn pin_of(&self, url: &str) -> Option<String> {
        self.pins.lock().get(&authority(url)).cloned()
    }

    fn refused_at(&self, url: &str) -> Option<RefusedCertificate> {
        self.refused.lock().get(&authority(url)).cloned()
    }

    /// Refuses a certificate that differs from the pinned one. `url` is the address that showed it.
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
            .filter_map(|url| self.pin_of(url))
            .find(|pin| *pin != offered);
        let Some(pinned) = pinned else {
            self.refused.lock().remove(&authority(url));
            return Ok(());
        };
        let refused = RefusedCertificate {
            fingerprint: offered.clone(),
            urls: urls.clone(),
        };
        self.refused.lock().insert(authority(url), refused);
        Err(TrustError::Changed {
            url: url.to_owned(),
            pinned,
            offered,
        })
    }

    /// Pins the certificate for the addresses that have no pin. Call it only once the server has
    /// shown that it holds the key.
    pub(super) async fn pin(
        self: &Arc<Self>,
        urls: &BTreeSet<String>,
        certificate: &[u8],
    ) -> Result<(), TrustError> {
        let new: BTreeSet<_> = urls
            .iter()
            .filter(|url| self.pin_of(url).is_none())
            .cloned()
            .collect();
        if new.is_empty() {
            return Ok(());
        }
        let fingerprint = fingerprint(certificate);
        self.blocking(move |trust| trust.write_pins(&new, &fingerprint))
            .await
    }

    /// Pins a refused certificate. The operator names its fingerprint, and so accepts only the
    /// certificate that they saw.
    pub(super) async fn accept(
        self: &Arc<Self>,
        url: &str,
        sha256: &str,
    ) -> Result<(), TrustError> {
        let wanted = sha256.replace(':', "").to_lowercase();
        let refused = match self.refused_at(url) {
            Some(refused) if refused.fingerprint == wanted => refused,
            _ => return Err(TrustError::NotOffered(url.to_owned())),
        };
        self.blocking(move |trust| trust.write_pins(&refused.urls, &refused.fingerprint))
            .await?;
        self.refused.lock().remove(&authority(url));
        Ok(())
    }

    fn write_pins(&self, urls: &BTreeSet<String>, fingerprint: &str) -> Result<(), TrustError> {
        let _writing = self.writing.lock();
        let mut pins = self.pins.lock().clone();
        for url in urls {
            pins.insert(authority(url), fingerprint.to_owned());
        }
        let path = self.folder.join(PINS_FILE);
        let bytes = serde_json::to_vec_pretty(&pins).map_err(|error| unusable(&path, error))?;
        write_atomically(&path, &bytes)?;
        *self.pins.lock() = pins;
        Ok(())
    }

    /// The files are where the OPC UA library looks for them.
    fn read_or_make_certificate(&self) -> Result<Vec<u8>, TrustError> {
        let store = CertificateStore::new(&self.folder);
        let certificate_path = store.own_certificate_path();
        let key_path = store.own_private_key_path();
        if !certificate_path.exists() {
            self.make_certificate(&certificate_path, &key_path)?;
        }

        store
            .read_own_pkey()
            .map_err(|error| unusable(&key_path, error))?;
        let certificate = store
            .read_own_cert()
            .map_err(|error| unusable(&certificate_path, error))?;
        Ok(certificate.as_byte_string().as_ref().to_vec())
    }

    /// The certificate is written after the key, and so marks the pair as whole.
    fn make_certificate(&self, certificate_path: &Path, key_path: &Path) -> Result<(), TrustError> {
        let folder_error = |error: io::Error| unusable(&self.folder, error);
        std::fs::create_dir_all(&self.folder).map_err(folder_error)?;
        let scratch = tempfile::tempdir_in(&self.folder).map_err(folder_error)?;
        let scratch_key = scratch.path().join("key");
        let scratch_certificate = scratch.path().join("certificate");

        let overwrite = true;
        let (certificate, key) = CertificateStore::create_certificate_and_key(
            &subject(),
            overwrite,
            &scratch_certificate,
            &scratch_key,
        )
        .map_err(|error| unusable(certificate_path, error))?;
        let backdated =
            backdate(&certificate, &key).map_err(|error| unusable(certificate_path, error))?;

        let key_bytes = std::fs::read(&scratch_key).map_err(folder_error)?;
        write_atomically(key_path, &key_bytes)?;
        write_atomically(certificate_path, &backdated)
    }

    /// Runs work on files or keys on a thread that may block.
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
        key_size: KEY_BITS,
        common_name: "Skillgraph".to_owned(),
        organization: "Skillgraph".to_owned(),
        organizational_unit: String::new(),
        country: String::new(),
        state: String::new(),
        alt_host_names,
        certificate_duration_days: VALID_DAYS,
    }
}

/// Makes the certificate valid from [`VALID_FROM`], and signs it again. The library makes it valid
/// from now, so a controller whose clock is behind would refuse it.
fn backdate(made: &X509, key: &PrivateKey) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut certificate = Certificate::from_der(made.as_byte_string().as_ref())?;
    certificate.tbs_certificate.validity.not_before =
        UtcTime::from_unix_duration(VALID_FROM)?.into();
    let mut signature = vec![0; key.size()];
    key.sign_sha256(&certificate.tbs_certificate.to_der()?, &mut signature)?;
    certificate.signature = BitString::from_bytes(&signature)?;
    Ok(certificate.to_der()?)
}

/// A crash leaves the old file or the new one. Only the file's owner can read it.
fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), TrustError> {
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
