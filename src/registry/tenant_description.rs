//! Writes the triples that describe a FINALES method or tenant.
//!
//! A method becomes a capability, a tenant a module, and each of a tenant's offers a skill.

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Literal, NamedNode, Term, Triple};
use serde_json::Value as Json;

use crate::catalog::pull::{Method, Tenant};
use crate::rdf::Iri;
use crate::vocabulary::namespace::{CSS, SKILLGRAPH};

/// The triples of one document.
#[derive(Default)]
pub struct Description {
    pub triples: Vec<Triple>,
}

/// A method that a tenant offers, with the IRIs that it is described under.
pub struct DescribedOffer<'a> {
    pub skill: &'a str,
    pub capability: &'a Iri,
    pub method: &'a Method,
    pub limitations: &'a Json,
}

impl Description {
    pub fn of_method(iri: &Iri, method: &Method) -> Self {
        let iri = iri.as_str();
        let label = format!("{} by {}", method.quantity, method.name);
        let mut description = Self::default();
        description.add_type_and_label(iri, "Method", label);
        description.add_value(iri, "quantity", method.quantity.as_str());
        description.add_value(iri, "method", method.name.as_str());
        description.add_value(iri, "isActive", method.is_active);
        description.add_value(iri, "parameterSchema", method.parameters.json.to_string());
        description.add_value(iri, "resultSchema", method.result.json.to_string());
        description
    }

    /// The tenant alone. Its offers are added with [`Self::add_offer`].
    pub fn of_tenant(iri: &Iri, tenant: &Tenant) -> Self {
        let iri = iri.as_str();
        let mut description = Self::default();
        description.add_type_and_label(iri, "Tenant", tenant.name.clone());
        description.add_value(iri, "tenantUuid", tenant.id.to_string());
        description.add_value(iri, "contactPerson", tenant.contact_person.as_str());
        description.add_value(iri, "isActive", tenant.is_active);
        if let Some(user) = &tenant.user {
            description.add_value(iri, "user", user.as_str());
        }
        description
    }

    pub fn add_offer(&mut self, module: &Iri, tenant: &Tenant, offer: DescribedOffer<'_>) {
        let capability = offer.capability.as_str();
        self.add_link(module.as_str(), "providesCapability", capability);
        self.add_link(module.as_str(), "providesSkill", offer.skill);
        self.add_link(capability, "isRealizedBySkill", offer.skill);

        let method = offer.method;
        let label = format!("{} by {} at {}", method.quantity, method.name, tenant.name);
        self.add_type_and_label(offer.skill, "PullSkill", label);
        self.add_value(offer.skill, "limitations", offer.limitations.to_string());
    }

    /// `class` is a name in the registry's own namespace.
    fn add_type_and_label(&mut self, subject: &str, class: &str, label: String) {
        self.add(subject, rdf::TYPE.into(), in_namespace(SKILLGRAPH, class));
        self.add(subject, rdfs::LABEL.into(), Literal::from(label));
    }

    /// `property` is a name in the registry's own namespace.
    fn add_value(&mut self, subject: &str, property: &str, value: impl Into<Literal>) {
        self.add(subject, in_namespace(SKILLGRAPH, property), value.into());
    }

    /// `property` is a name in the CSS namespace.
    fn add_link(&mut self, subject: &str, property: &str, object: &str) {
        let object = NamedNode::new_unchecked(object);
        self.add(subject, in_namespace(CSS, property), object);
    }

    fn add(&mut self, subject: &str, predicate: NamedNode, object: impl Into<Term>) {
        let subject = NamedNode::new_unchecked(subject);
        self.triples.push(Triple::new(subject, predicate, object));
    }
}

fn in_namespace(namespace: &str, name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{namespace}{name}"))
}
