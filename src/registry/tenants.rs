//! Adds methods and tenants, and sets whether they are active. Each is a document that we write.

use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Literal, NamedNode, Term, Triple};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;
use uuid::Uuid;

use super::{Body, DocumentRule, Registry, RegistryError, RepositorySnapshot};
use crate::catalog::pull::{Method, Tenant, limitation};
use crate::rdf::{Iri, Syntax, serialize};
use crate::repository::{Document, Repository, RepositoryId};
use crate::vocabulary::namespace::{self, CSS, OWN};

const BASE: &str = "urn:skillgraph:finales:";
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

/// A method that a tenant offers, with its limitations.
pub struct NewOffer {
    pub quantity: String,
    pub method: String,
    pub limitations: Json,
}

impl Registry {
    /// One that was deactivated is replaced, so that its new schemas hold.
    pub async fn add_method(
        &self,
        repository: &RepositoryId,
        method: Method,
    ) -> Result<Iri, TenantError> {
        let Method { quantity, name, .. } = &method;
        for (what, name) in [("quantity", quantity), ("method", name)] {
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
            if let Some(flaw) = tokio::task::block_in_place(|| schema.flaw()) {
                return Err(TenantError::Invalid(format!(
                    "the schema of the {what} is unusable: {flaw}"
                )));
            }
        }
        let _turn = self.enrolling.lock().await;
        let iri = match self.by_id(repository)?.catalog.method(quantity, name) {
            Some((_, earlier)) if earlier.is_active => {
                return Err(TenantError::Exists(format!(
                    "the method {name:?} of {quantity:?} is active; deactivate it first"
                )));
            }
            Some((iri, _)) => iri.clone(),
            None => format!("{BASE}capability:{}:{}", escaped(quantity), escaped(name))
                .as_str()
                .into(),
        };
        self.store_description(repository, &iri, describe_method(&iri, &method))
            .await?;
        Ok(iri)
    }

    pub async fn set_method_active(
        &self,
        repository: &RepositoryId,
        [quantity, name]: [&str; 2],
        is_active: bool,
    ) -> Result<(), TenantError> {
        let _turn = self.enrolling.lock().await;
        let snapshot = self.by_id(repository)?;
        let found = snapshot.catalog.method(quantity, name);
        let (iri, method) = found
            .ok_or_else(|| TenantError::NotFound(format!("method {name:?} of {quantity:?}")))?;
        self.store_description(
            repository,
            iri,
            describe_method(
                iri,
                &Method {
                    is_active,
                    ..method.clone()
                },
            ),
        )
        .await
    }

    /// One of that id which was deactivated is replaced.
    pub async fn add_tenant(
        &self,
        repository: &RepositoryId,
        tenant: Tenant,
        offers: Vec<NewOffer>,
    ) -> Result<Iri, TenantError> {
        let _turn = self.enrolling.lock().await;
        let (snapshot, id) = (self.by_id(repository)?, tenant.id);
        if snapshot
            .catalog
            .tenants()
            .any(|(_, other)| other.id == id && other.is_active)
        {
            return Err(TenantError::Exists(format!(
                "the tenant {id} is active; deactivate it first"
            )));
        }
        check_name(&snapshot, &tenant)?;
        let iri = Iri::from(format!("{BASE}tenant:{id}").as_str());
        let mut description = describe_tenant(&iri, &tenant);
        for (
            place,
            NewOffer {
                quantity,
                method: name,
                limitations,
            },
        ) in offers.iter().enumerate()
        {
            let refusal = |fault: &str| {
                TenantError::Invalid(format!("the method {name:?} of {quantity:?}: {fault}"))
            };
            let found = snapshot
                .catalog
                .method(quantity, name)
                .filter(|(_, method)| method.is_active);
            let (capability, method) =
                found.ok_or_else(|| refusal("it is no active capability; add that first"))?;
            limitation::check_shape(limitations, &method.parameters)
                .map_err(|fault| refusal(&fault))?;
            // The place keeps the offers in the order of the tenant's file.
            let skill = format!("{BASE}skill:{id}:{place:03}:{}", escaped(name));
            description.offer(&iri, &tenant, (capability, method), &skill, limitations);
        }
        self.store_description(repository, &iri, description)
            .await?;
        Ok(iri)
    }

    pub async fn change_tenant(
        &self,
        repository: &RepositoryId,
        id: Uuid,
        change: impl FnOnce(&mut Tenant),
    ) -> Result<(), TenantError> {
        let _turn = self.enrolling.lock().await;
        let snapshot = self.by_id(repository)?;
        let found = snapshot
            .catalog
            .tenants()
            .find(|(_, tenant)| tenant.id == id);
        let (iri, tenant) = found.ok_or_else(|| TenantError::NotFound(format!("tenant {id}")))?;
        let mut tenant = tenant.clone();
        change(&mut tenant);
        check_name(&snapshot, &tenant)?;
        let mut description = describe_tenant(iri, &tenant);
        for offer in snapshot.catalog.offers_of(iri) {
            description.offer(
                iri,
                &tenant,
                (offer.capability, offer.method),
                offer.skill.as_str(),
                offer.limitations,
            );
        }
        self.store_description(repository, iri, description).await
    }

    async fn store_description(
        &self,
        repository: &RepositoryId,
        iri: &Iri,
        Description(triples): Description,
    ) -> Result<(), TenantError> {
        let text = serialize(&triples, Syntax::Turtle, namespace::PREFIXES);
        let bytes = text
            .map_err(|error| RegistryError::Internal(error.to_string()))?
            .into();
        let body = Body {
            bytes,
            content_type: Some(Syntax::Turtle.media_type().to_owned()),
            base: None,
        };
        let Repository {
            documents,
            inferred_store,
            ..
        } = &self.by_id(repository)?.repository;
        // A tenant with other offers would not be known for the same by its skills.
        let is_earlier = |one: &&Arc<Document>| {
            iri.as_str().starts_with(BASE)
                && Vec::from_iter(&one.things(&inferred_store.store).modules) == [iri]
        };
        let expectation = documents
            .iter()
            .find(is_earlier)
            .map_or(DocumentRule::AnyThing, |one| DocumentRule::Replaces(one.id));
        Ok(self
            .register(repository, body, expectation)
            .await
            .map(drop)?)
    }
}

fn check_name(snapshot: &RepositorySnapshot, tenant: &Tenant) -> Result<(), TenantError> {
    let mut others = snapshot
        .catalog
        .tenants()
        .map(|(_, other)| other)
        .filter(|other| other.id != tenant.id);
    match others.find(|other| other.is_active && tenant.is_active && other.name == tenant.name) {
        Some(Tenant { name, id, .. }) => Err(TenantError::Exists(format!(
            "the tenant {name:?} is active as {id}; deactivate it first"
        ))),
        None if tenant.name.is_empty() => {
            Err(TenantError::Invalid("a tenant has a name".to_owned()))
        }
        None => Ok(()),
    }
}

struct Description(Vec<Triple>);

fn describe_method(iri: &Iri, method: &Method) -> Description {
    let (iri, label) = (
        iri.as_str(),
        format!("{} by {}", method.quantity, method.name),
    );
    let mut description = Description(Vec::new());
    description.introduce(iri, "Method", label);
    description.state(iri, "quantity", method.quantity.as_str());
    description.state(iri, "method", method.name.as_str());
    description.state(iri, "isActive", method.is_active);
    description.state(iri, "parameterSchema", method.parameters.json.to_string());
    description.state(iri, "resultSchema", method.result.json.to_string());
    description
}

fn describe_tenant(iri: &Iri, tenant: &Tenant) -> Description {
    let (iri, mut description) = (iri.as_str(), Description(Vec::new()));
    description.introduce(iri, "Tenant", tenant.name.clone());
    description.state(iri, "tenantUuid", tenant.id.to_string());
    description.state(iri, "contactPerson", tenant.contact_person.as_str());
    description.state(iri, "isActive", tenant.is_active);
    tenant
        .user
        .iter()
        .for_each(|user| description.state(iri, "user", user.as_str()));
    description
}

impl Description {
    fn offer(
        &mut self,
        module: &Iri,
        tenant: &Tenant,
        (capability, method): (&Iri, &Method),
        skill: &str,
        limitations: &Json,
    ) {
        let (module, capability, link) =
            (module.as_str(), capability.as_str(), |name| node(CSS, name));
        self.add(module, link("providesCapability"), node(capability, ""));
        self.add(module, link("providesSkill"), node(skill, ""));
        self.add(capability, link("isRealizedBySkill"), node(skill, ""));
        self.introduce(
            skill,
            "PullSkill",
            format!("{} by {} at {}", method.quantity, method.name, tenant.name),
        );
        self.state(skill, "limitations", limitations.to_string());
    }

    fn introduce(&mut self, subject: &str, class: &str, label: String) {
        self.add(subject, rdf::TYPE.into(), node(OWN, class));
        self.add(subject, rdfs::LABEL.into(), Literal::from(label));
    }

    fn state(&mut self, subject: &str, property: &str, value: impl Into<Literal>) {
        self.add(subject, node(OWN, property), value.into());
    }

    fn add(&mut self, subject: &str, predicate: NamedNode, object: impl Into<Term>) {
        self.0
            .push(Triple::new(node(subject, ""), predicate, object));
    }
}

fn node(namespace: &str, name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{namespace}{name}"))
}

fn escaped(name: &str) -> impl std::fmt::Display {
    utf8_percent_encode(name, ESCAPED)
}
