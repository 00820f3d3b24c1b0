//! Adds the methods and tenants of the FINALES API, and sets whether they are active.
//!
//! A tenant is a device or a lab that pulls its work, and a method is something that tenants offer.
//! Each is stored as a document that the registry writes itself.

use std::fmt::Display;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;
use uuid::Uuid;

use super::document_rule::DocumentRule;
use super::documents::Body;
use super::error::RegistryError;
use super::repository_snapshot::RepositorySnapshot;
use super::service::Registry;
use super::tenant_description::{DescribedOffer, Description};
use crate::catalog::pull::{Method, Tenant, limitation};
use crate::rdf::{Iri, Syntax, serialize};
use crate::repository::{DocumentId, Repository, RepositoryId};
use crate::vocabulary::namespace;

/// Starts each IRI that is made up for a method, a tenant or an offer.
const IRI_PREFIX: &str = "urn:skillgraph:finales:";
/// The characters that are escaped where a name becomes part of such an IRI.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'.');

#[derive(Debug, thiserror::Error)]
pub enum TenantError {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Exists(String),
    #[error("there is no {0}")]
    NotFound(String),
    #[error(transparent)]
    Registry(#[from] RegistryError),
}

/// A method that a new tenant offers, with its limitations.
pub struct NewOffer {
    pub quantity: String,
    pub method: String,
    pub limitations: Json,
}

impl Registry {
    /// A method of that name which was deactivated is replaced, so that the new schemas hold.
    pub async fn add_method(
        &self,
        repository: &RepositoryId,
        method: Method,
    ) -> Result<Iri, TenantError> {
        check_method(&method)?;
        let Method { quantity, name, .. } = &method;

        let _lock = self.tenants_lock.lock().await;
        let iri = match self.by_id(repository)?.catalog.method(quantity, name) {
            Some((_, earlier)) if earlier.is_active => {
                return Err(TenantError::Exists(format!(
                    "the method {name:?} of {quantity:?} is active; deactivate it first"
                )));
            }
            Some((iri, _)) => iri.clone(),
            None => {
                let iri = format!(
                    "{IRI_PREFIX}capability:{}:{}",
                    escape(quantity),
                    escape(name)
                );
                Iri::from(iri.as_str())
            }
        };
        let description = Description::of_method(&iri, &method);
        self.store_description(repository, &iri, description)
            .await?;
        Ok(iri)
    }

    pub async fn set_method_active(
        &self,
        repository: &RepositoryId,
        quantity: &str,
        name: &str,
        is_active: bool,
    ) -> Result<(), TenantError> {
        let _lock = self.tenants_lock.lock().await;
        let snapshot = self.by_id(repository)?;
        let Some((iri, method)) = snapshot.catalog.method(quantity, name) else {
            return Err(TenantError::NotFound(format!(
                "method {name:?} of {quantity:?}"
            )));
        };
        let changed = Method {
            is_active,
            ..method.clone()
        };
        let description = Description::of_method(iri, &changed);
        self.store_description(repository, iri, description).await
    }

    /// A tenant with that id which was deactivated is replaced.
    pub async fn add_tenant(
        &self,
        repository: &RepositoryId,
        tenant: Tenant,
        offers: Vec<NewOffer>,
    ) -> Result<Iri, TenantError> {
        let _lock = self.tenants_lock.lock().await;
        let snapshot = self.by_id(repository)?;
        check_id(&snapshot, tenant.id)?;
        check_name(&snapshot, &tenant)?;

        let iri = Iri::from(format!("{IRI_PREFIX}tenant:{}", tenant.id).as_str());
        let description = describe_new_tenant(&snapshot, &iri, &tenant, &offers)?;
        self.store_description(repository, &iri, description)
            .await?;
        Ok(iri)
    }

    /// Changes what is said of a tenant itself. Its offers stay as they are.
    pub async fn change_tenant(
        &self,
        repository: &RepositoryId,
        id: Uuid,
        change: impl FnOnce(&mut Tenant),
    ) -> Result<(), TenantError> {
        let _lock = self.tenants_lock.lock().await;
        let snapshot = self.by_id(repository)?;
        let catalog = &snapshot.catalog;
        let Some((iri, tenant)) = catalog.tenants().find(|(_, tenant)| tenant.id == id) else {
            return Err(TenantError::NotFound(format!("tenant {id}")));
        };
        let mut tenant = tenant.clone();
        change(&mut tenant);
        check_name(&snapshot, &tenant)?;

        let mut description = Description::of_tenant(iri, &tenant);
        for offer in catalog.offers_of(iri) {
            let offer = DescribedOffer {
                skill: offer.skill.as_str(),
                capability: offer.capability,
                method: offer.method,
                limitations: offer.limitations,
            };
            description.add_offer(iri, &tenant, offer);
        }
        self.store_description(repository, iri, description).await
    }

    /// Registers the description of the method or tenant `iri` as a Turtle document.
    async fn store_description(
        &self,
        repository: &RepositoryId,
        iri: &Iri,
        description: Description,
    ) -> Result<(), TenantError> {
        let turtle = serialize(&description.triples, Syntax::Turtle, namespace::PREFIXES)
            .map_err(RegistryError::internal)?;
        let body = Body {
            bytes: turtle.into(),
            content_type: Some(Syntax::Turtle.media_type().to_owned()),
            base: None,
        };
        // A document is recognised by its skills, which would fail for a tenant with other offers.
        let rule = match document_of_tenant(&self.by_id(repository)?.repository, iri) {
            Some(earlier) => DocumentRule::Replaces(earlier),
            None => DocumentRule::AnyThing,
        };
        self.register(repository, body, rule).await?;
        Ok(())
    }
}

/// The document that the registry has written for the tenant `iri`, if there is one.
fn document_of_tenant(repository: &Repository, iri: &Iri) -> Option<DocumentId> {
    if !iri.as_str().starts_with(IRI_PREFIX) {
        return None;
    }
    let document = repository.documents.iter().find(|document| {
        let modules = document.things(repository.store()).modules;
        modules.len() == 1 && modules.contains(iri)
    })?;
    Some(document.id)
}

/// Fails unless each offer is of an active method, and has limitations that fit its parameters.
fn describe_new_tenant(
    snapshot: &RepositorySnapshot,
    iri: &Iri,
    tenant: &Tenant,
    offers: &[NewOffer],
) -> Result<Description, TenantError> {
    let mut description = Description::of_tenant(iri, tenant);
    for (index, offer) in offers.iter().enumerate() {
        let name = &offer.method;
        let quantity = &offer.quantity;
        let invalid = |fault: &str| {
            TenantError::Invalid(format!("the method {name:?} of {quantity:?}: {fault}"))
        };
        let (capability, method) = snapshot
            .catalog
            .method(quantity, name)
            .filter(|(_, method)| method.is_active)
            .ok_or_else(|| invalid("it is no active capability; add that first"))?;
        limitation::check_shape(&offer.limitations, &method.parameters)
            .map_err(|fault| invalid(&fault))?;

        // The index keeps the offers in the order of the tenant's file.
        let skill = format!(
            "{IRI_PREFIX}skill:{}:{index:03}:{}",
            tenant.id,
            escape(name)
        );
        let offer = DescribedOffer {
            skill: &skill,
            capability,
            method,
            limitations: &offer.limitations,
        };
        description.add_offer(iri, tenant, offer);
    }
    Ok(description)
}

fn check_method(method: &Method) -> Result<(), TenantError> {
    for (what, name) in [("quantity", &method.quantity), ("method", &method.name)] {
        if name.is_empty() || name.trim() != name {
            return Err(TenantError::Invalid(format!(
                "the {what} {name:?} needs a name without spaces around it"
            )));
        }
    }
    for (what, schema) in [
        ("parameters", &method.parameters),
        ("results", &method.result),
    ] {
        if let Some(error) = tokio::task::block_in_place(|| schema.compile_error()) {
            return Err(TenantError::Invalid(format!(
                "the schema of the {what} is unusable: {error}"
            )));
        }
    }
    Ok(())
}

/// No active tenant may have the id of a new one.
fn check_id(snapshot: &RepositorySnapshot, id: Uuid) -> Result<(), TenantError> {
    let mut tenants = snapshot.catalog.tenants();
    if tenants.any(|(_, other)| other.id == id && other.is_active) {
        return Err(TenantError::Exists(format!(
            "the tenant {id} is active; deactivate it first"
        )));
    }
    Ok(())
}

/// A tenant needs a name, and two active tenants may not share one.
fn check_name(snapshot: &RepositorySnapshot, tenant: &Tenant) -> Result<(), TenantError> {
    for (_, other) in snapshot.catalog.tenants() {
        let are_both_active = other.is_active && tenant.is_active;
        if other.id != tenant.id && are_both_active && other.name == tenant.name {
            let Tenant { name, id, .. } = other;
            return Err(TenantError::Exists(format!(
                "the tenant {name:?} is active as {id}; deactivate it first"
            )));
        }
    }
    if tenant.name.is_empty() {
        return Err(TenantError::Invalid("a tenant has a name".to_owned()));
    }
    Ok(())
}

fn escape(name: &str) -> impl Display {
    utf8_percent_encode(name, ESCAPED)
}
