//! Registers, checks, fetches and deletes documents.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use super::{Registry, RegistryError, RemoteSync, RepositorySnapshot, blocking};
use crate::catalog::warnings::{Warning, Warnings};
use crate::rdf::{self, Iri, Syntax};
use crate::repository::record::Archive;
use crate::repository::{
    Document, DocumentId, Kind, RepositoryId, Revision, Transaction, Upload, UploadSummary,
};
use crate::sparql::UpdateTarget;
use crate::vocabulary::{InferredStore, Secrets, namespace};

/// RDF as it arrived.
pub struct Body {
    pub bytes: Bytes,
    pub content_type: Option<String>,
    pub base: Option<String>,
}

/// What a document must be, given the route that it came by.
#[derive(Clone)]
pub enum DocumentRule {
    AnyRdf,
    /// It takes the place of this document.
    Replaces(DocumentId),
    /// It defines a module, a capability or a skill.
    AnyThing,
    /// It links a thing of this kind to this module, and none to another module instead.
    ProvidedBy(Iri, Kind),
}

pub struct UploadResult {
    pub document: Arc<Document>,
    pub things: crate::repository::Things,
    pub triples: usize,
    pub replaced: Vec<DocumentId>,
    pub warnings: Vec<Warning>,
}

/// Where the revisions of a repository's documents are.
pub(super) enum RevisionSource {
    Embedded(Arc<Mutex<Archive>>, RepositoryId),
    Remote(Arc<RemoteSync>),
}

impl RevisionSource {
    pub fn revision(
        &self,
        document: DocumentId,
        number: u32,
    ) -> Result<(Revision, Bytes), RegistryError> {
        let found = match self {
            Self::Embedded(archive, repository) => {
                archive.lock().revision(repository, document, number)?
            }
            Self::Remote(link) => link.remote.revision(document, number)?,
        };
        found.ok_or(RegistryError::NoRevision(document, number))
    }
}

impl Body {
    async fn read(self) -> Result<Upload, RegistryError> {
        blocking(move || {
            let base = self.base.as_deref().unwrap_or(rdf::DEFAULT_BASE);
            let upload = Upload::new(self.bytes, self.content_type.as_deref(), base)?;
            if upload.parsed.quads.is_empty() {
                Err(RegistryError::NoTriples)
            } else {
                Ok(upload)
            }
        })
        .await
    }
}

impl Registry {
    pub async fn register(
        &self,
        repository: &RepositoryId,
        body: Body,
        expectation: DocumentRule,
    ) -> Result<UploadResult, RegistryError> {
        let _slot = self.upload_permits.acquire().await;
        let upload = body.read().await?;
        self.write(repository, move |transaction| {
            store(transaction, upload, &expectation)
        })
        .await
    }

    /// Does all that [`Self::register`] does, to a copy that is then dropped.
    pub async fn dry_run(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        body: Body,
        expectation: DocumentRule,
    ) -> Result<UploadResult, RegistryError> {
        let _slot = self.upload_permits.acquire().await;
        let upload = body.read().await?;
        self.read(snapshot, move |copy| {
            store(
                &mut Transaction::new(copy.clone()),
                upload.clone(),
                &expectation,
            )
        })
        .await
    }

    /// Adds statements: as a document, or in a plain repository to the graphs that they name.
    pub async fn add_statements(
        &self,
        snapshot: &RepositorySnapshot,
        body: Body,
    ) -> Result<(), RegistryError> {
        if snapshot.repository.inferred_store.infers() {
            return self
                .register(snapshot.id(), body, DocumentRule::AnyRdf)
                .await
                .map(drop);
        }
        self.change_statements(snapshot.id(), None, vec![body], Vec::new())
            .await
    }

    pub async fn delete_document(
        &self,
        repository: &RepositoryId,
        id: DocumentId,
    ) -> Result<(), RegistryError> {
        self.write(repository, move |transaction| {
            Ok(transaction.delete_document(id)?)
        })
        .await
    }

    pub async fn revisions(
        &self,
        repository: &RepositoryId,
        document: DocumentId,
    ) -> Result<Vec<(u32, Revision)>, RegistryError> {
        let shelf = self.shelf(repository);
        blocking(move || match shelf {
            RevisionSource::Embedded(archive, repository) => {
                Ok(archive.lock().revisions(&repository, document)?)
            }
            RevisionSource::Remote(link) => Ok(link.remote.revisions(document)?),
        })
        .await
    }

    /// The bytes as they were sent.
    pub async fn original(
        &self,
        repository: &RepositoryId,
        document: DocumentId,
        number: u32,
    ) -> Result<(Revision, Bytes), RegistryError> {
        let shelf = self.shelf(repository);
        blocking(move || shelf.revision(document, number)).await
    }

    pub(super) fn shelf(&self, repository: &RepositoryId) -> RevisionSource {
        let embedded = || RevisionSource::Embedded(Arc::clone(&self.archive), repository.clone());
        self.link_of(repository)
            .map_or_else(embedded, RevisionSource::Remote)
    }

    /// A revision's triples in another syntax, without its passwords.
    pub async fn convert(
        snapshot: Arc<RepositorySnapshot>,
        revision: Revision,
        bytes: Bytes,
        syntax: Syntax,
    ) -> Result<Vec<u8>, RegistryError> {
        blocking(move || {
            let quads = rdf::parse(&bytes, Some(&revision.content_type()), &revision.base)?.quads;
            let mut seen = std::collections::HashSet::new();
            let mut triples: Vec<oxrdf::Triple> = quads.into_iter().map(Into::into).collect();
            Secrets::of(&snapshot.repository.inferred_store.store).mask_all(&mut triples);
            triples.retain(|triple| seen.insert(triple.clone()));
            rdf::serialize(&triples, syntax, namespace::PREFIXES)
                .map_err(|error| RegistryError::Unwritable(error.to_string()))
        })
        .await
    }
}

pub(super) fn store(
    transaction: &mut Transaction,
    mut upload: Upload,
    expectation: &DocumentRule,
) -> Result<UploadResult, RegistryError> {
    let mut warnings = Warnings::of_upload(&upload);
    let survey = transaction.survey(std::mem::take(&mut upload.parsed.quads))?;
    expectation.check(transaction.inferred_store(), &survey)?;
    let target = match expectation {
        DocumentRule::Replaces(id) => Some(*id),
        _ => None,
    };
    let stored = transaction.store(&upload, &survey, target)?;
    warnings.check_document(transaction.inferred_store(), &survey);
    Ok(UploadResult {
        document: Arc::clone(transaction.repository().documents.get(stored.id)?),
        things: survey.defines,
        triples: survey.triples.len(),
        replaced: stored.replaced,
        warnings: warnings.finish(),
    })
}

impl DocumentRule {
    fn check(
        &self,
        inferred_store: &InferredStore,
        survey: &UploadSummary,
    ) -> Result<(), RegistryError> {
        if matches!(self, Self::AnyRdf | Self::Replaces(_)) {
            return Ok(());
        }
        if let Self::ProvidedBy(module, _) = self
            && Kind::Module.find(&inferred_store.store, module).is_none()
            && !survey.describes.modules.contains(module)
        {
            return Err(Kind::Module.missing(module).into());
        }
        if survey.defines.most_specific_kind().is_none() {
            return Err(RegistryError::NothingDefined(why_nothing(
                inferred_store,
                survey,
            )));
        }
        let Self::ProvidedBy(module, kind) = self else {
            return Ok(());
        };
        let (module, kind) = (module.clone(), *kind);
        let links = || {
            survey
                .provisions
                .iter()
                .filter(|(_, other, _)| *other == kind)
        };
        let linked: BTreeSet<_> = links()
            .filter(|(from, ..)| *from == module)
            .map(|(.., thing)| thing)
            .collect();
        match links().find(|(.., thing)| !linked.contains(thing)).cloned() {
            Some((found, _, thing)) => Err(RegistryError::WrongModule {
                module,
                kind,
                thing,
                found,
            }),
            None if linked.is_empty() => Err(RegistryError::NotLinked { module, kind }),
            None => Ok(()),
        }
    }
}

/// The likely cause, in brackets, if one shows.
fn why_nothing(inferred_store: &InferredStore, survey: &UploadSummary) -> String {
    if !inferred_store.infers() {
        return " (the selected repository is plain, and knows no vocabulary)".to_owned();
    }
    let mut warnings = Warnings::default();
    warnings.check_document(inferred_store, survey);
    let mut causes = warnings.finish().into_iter();
    let cause = causes.find(|warning| ["unknown-term", "no-iri"].contains(&warning.code));
    cause
        .map(|warning| format!(" ({})", warning.message))
        .unwrap_or_default()
}
