//! A skill at a glance, as the overview and the pages about things show it.

use super::parts::{Badge, Link, Time};
use crate::catalog::{InterfaceKind, Skill};
use crate::http::extract::Plant;

pub struct SkillLine {
    pub link: Link,
    pub capabilities: Vec<Link>,
    pub state: Badge,
    /// Whether the device can be reached, or whether its worker polls.
    pub contact: Badge,
    pub last_seen: Option<Time>,
    pub interface: &'static str,
    /// False for a skill of a FINALES tenant, which takes requests and has no state machine.
    pub takes_commands: bool,
}

impl SkillLine {
    pub fn new(plant: &Plant, skill: &Skill) -> Self {
        let snapshot = &*plant.snapshot;
        let catalog = &snapshot.catalog;
        let contact = plant.contacts.get(&skill.iri).copied().unwrap_or_default();
        let contact_badge = match (catalog.offer(&skill.iri), contact.reachable) {
            (Some(offer), _) if offer.is_active() => Badge::new("plain", "polls for work"),
            (Some(_), _) => Badge::new("halted", "deactivated"),
            (None, Some(true)) => Badge::new("plain", "reachable"),
            (None, Some(false)) => Badge::new("fault", "unreachable"),
            (None, None) => Badge::new("unknown", "not tried"),
        };
        let interface = match skill.interface_kind {
            Some(InterfaceKind::Rest) => "REST",
            Some(InterfaceKind::OpcUaMethod | InterfaceKind::OpcUaVariable) => "OPC UA",
            Some(InterfaceKind::Pull) => "FINALES",
            None => "none",
        };
        Self {
            link: Link::new(snapshot, &skill.iri),
            capabilities: Link::all(snapshot, catalog.realised_by.sources(&skill.iri)),
            state: Badge::of_state(catalog.states.get(&skill.iri).copied()),
            contact: contact_badge,
            last_seen: contact.last_heard.map(Time),
            interface,
            takes_commands: skill.limitations.is_none(),
        }
    }

    pub fn all(plant: &Plant, skills: &[&Skill]) -> Vec<Self> {
        skills.iter().map(|skill| Self::new(plant, skill)).collect()
    }
}
