//! Checks that an upload is what its route expects, such as a skill of one particular module.

use std::collections::BTreeSet;

use super::error::RegistryError;
use crate::catalog::warnings::Warnings;
use crate::rdf::Iri;
use crate::repository::{DocumentId, ThingKind, UploadSummary};
use crate::vocabulary::InferredStore;

/// What a document must be, given the route that it came by.
#[derive(Clone)]
pub enum DocumentRule {
    AnyRdf,
    /// The upload is any RDF, and replaces this document.
    Replaces(DocumentId),
    /// The upload defines a module, a capability or a skill.
    AnyThing,
    /// The upload links a thing of this kind to this module, and none to another module instead.
    ProvidedBy(Iri, ThingKind),
}

impl DocumentRule {
    pub(super) fn check(
        &self,
        inferred_store: &InferredStore,
        summary: &UploadSummary,
    ) -> Result<(), RegistryError> {
        match self {
            Self::AnyRdf | Self::Replaces(_) => Ok(()),
            Self::AnyThing => check_defines_a_thing(inferred_store, summary),
            Self::ProvidedBy(module, kind) => {
                let is_registered = ThingKind::Module
                    .find(&inferred_store.store, module)
                    .is_some();
                if !is_registered && !summary.describes.modules.contains(module) {
                    return Err(ThingKind::Module.missing(module).into());
                }
                check_defines_a_thing(inferred_store, summary)?;
                check_provider(summary, module, *kind)
            }
        }
    }
}

fn check_defines_a_thing(
    inferred_store: &InferredStore,
    summary: &UploadSummary,
) -> Result<(), RegistryError> {
    if summary.defines.most_specific_kind().is_some() {
        return Ok(());
    }
    let hint = why_nothing_is_defined(inferred_store, summary);
    Err(RegistryError::NothingDefined(hint))
}

/// The likely cause in brackets, or nothing if none shows.
fn why_nothing_is_defined(inferred_store: &InferredStore, summary: &UploadSummary) -> String {
    if !inferred_store.infers() {
        return " (the selected repository is plain, and knows no vocabulary)".to_owned();
    }
    let mut warnings = Warnings::default();
    warnings.check_document(inferred_store, summary);
    for warning in warnings.finish() {
        if ["unknown-term", "no-iri"].contains(&warning.code) {
            return format!(" ({})", warning.message);
        }
    }
    String::new()
}

/// The module must provide some thing of this kind, and each one that any other module provides.
fn check_provider(
    summary: &UploadSummary,
    module: &Iri,
    kind: ThingKind,
) -> Result<(), RegistryError> {
    let provided: BTreeSet<_> = summary
        .provisions_of(kind)
        .filter(|provision| provision.module == *module)
        .map(|provision| &provision.thing)
        .collect();
    for provision in summary.provisions_of(kind) {
        if !provided.contains(&provision.thing) {
            return Err(RegistryError::WrongModule {
                module: module.clone(),
                kind,
                thing: provision.thing.clone(),
                found: provision.module.clone(),
            });
        }
    }
    if provided.is_empty() {
        let module = module.clone();
        return Err(RegistryError::NotLinked { module, kind });
    }
    Ok(())
}
