//! A skill says how to invoke a capability: with which variables, and over which interface.

use std::collections::BTreeSet;

use url::Url;

use super::action::Action;
use super::opcua::{Node, OpcUaInterface};
use super::pull;
use super::reader::{Reader, only};
use super::rest::RestInterface;
use super::value::Value;
use super::variable::{Variable, Variables};
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::{State, term};

/// The description of a skill. The catalog keeps its current state separately.
#[derive(Debug)]
pub struct Skill {
    pub iri: Iri,
    pub class: Option<Iri>,
    /// The skill is made with SkillUp, which has its own ways of taking parameters.
    pub is_java: bool,
    pub state_machine: Option<Iri>,
    pub parameters: Vec<Variable>,
    pub outputs: Vec<Variable>,
    pub interface_kind: Option<InterfaceKind>,
    pub rest: Vec<RestInterface>,
    pub opc_ua: Option<OpcUaInterface>,
    /// What a tenant allows. Only a pull skill has limitations.
    pub limitations: Option<serde_json::Value>,
    /// The number of the MTP procedure that the skill is.
    procedure: Option<String>,
}

/// How a skill is driven. Each variant has one driver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interface {
    Rest,
    OpcUa,
    Pull,
}

/// The kind of interface that listings show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InterfaceKind {
    Rest,
    OpcUaMethod,
    OpcUaVariable,
    Pull,
}

impl Skill {
    /// `None` if the skill has no interface at all.
    pub fn interface(&self) -> Option<Interface> {
        if self.limitations.is_some() {
            Some(Interface::Pull)
        } else if self.driven_opc_ua().is_some() {
            Some(Interface::OpcUa)
        } else if !self.rest.is_empty() {
            Some(Interface::Rest)
        } else {
            None
        }
    }

    pub fn has_command_variable(&self) -> bool {
        self.driven_opc_ua()
            .is_some_and(|interface| interface.command_node().is_some())
    }

    /// Names the variable that takes its commands, with its server.
    pub fn command_variable(&self) -> Option<String> {
        self.driven_opc_ua()?.command_variable()
    }

    /// Skills that share a command variable may each have a state variable of their own.
    pub fn shares_state_with(&self, other: &Self) -> bool {
        self.iri == other.iri || self.state_node() == other.state_node()
    }

    fn state_node(&self) -> Option<&Node> {
        let state = self.driven_opc_ua()?.state.as_ref()?;
        Some(&state.node)
    }

    /// Whether both skills are reached at the same URLs.
    pub fn has_same_address(&self, other: &Self) -> bool {
        if std::ptr::eq(self, other) {
            return true;
        }
        self.rest_bases().eq(other.rest_bases()) && self.opc_ua_urls() == other.opc_ua_urls()
    }

    fn opc_ua_urls(&self) -> Option<&BTreeSet<String>> {
        let access = self.driven_opc_ua()?.access.as_ref()?;
        Some(&access.urls)
    }

    /// The value that this parameter must have, if it chooses the procedure of an MTP service.
    pub fn procedure_number(&self, parameter: &Variable) -> Option<Value> {
        let number = self.procedure.as_ref()?;
        if !parameter.chooses_procedure() {
            return None;
        }
        let number: u32 = number.trim().parse().ok()?;
        parameter.value_type.read_json(&number.into())
    }

    pub fn has_rest_endpoint(&self) -> bool {
        self.rest_bases().next().is_some()
    }

    /// Whether the description gives one certain way to do this.
    pub fn can(&self, action: Action) -> bool {
        let Some(opc_ua) = self.driven_opc_ua() else {
            return self
                .rest_interface_for(action)
                .is_some_and(|rest| rest.method(action).is_ok());
        };
        // Outputs that are variables on the server can be read without a method.
        if action == Action::GetOutputs && self.outputs.iter().any(|output| output.node.is_some()) {
            return true;
        }
        opc_ua.command_action(action).is_ok()
    }

    /// The OPC UA interface, unless the skill has a REST endpoint too and so is driven over REST.
    pub fn driven_opc_ua(&self) -> Option<&OpcUaInterface> {
        if self.has_rest_endpoint() {
            None
        } else {
            self.opc_ua.as_ref()
        }
    }

    pub fn rest_bases(&self) -> impl Iterator<Item = &Url> {
        self.rest.iter().flat_map(|interface| &interface.bases)
    }

    /// The first interface that can be called for the action, or else one to explain why not.
    pub fn rest_interface_for(&self, action: Action) -> Option<&RestInterface> {
        self.rest.iter().min_by_key(|interface| {
            let has_action = interface.actions().any(|described| described == action);
            (interface.bases.is_empty(), !has_action)
        })
    }

    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Self {
        let mut interfaces = reader.objects(node, term::ACCESSIBLE_THROUGH);
        // A legacy skill of no particular class is its own interface too.
        if interfaces.is_empty() {
            interfaces.push(node);
        }
        let limitations = pull::read_limitations(reader, node);
        let opc_ua = OpcUaInterface::read(reader, node, &interfaces);
        let Variables {
            parameters,
            outputs,
        } = match limitations {
            Some(_) => pull::read_variables(reader, node),
            None => Variables::read(reader, node),
        };
        let procedure = if opc_ua.is_some() {
            reader.text(node, term::HAS_ID)
        } else {
            None
        };
        let state_machines = reader.objects(node, term::HAS_STATE_MACHINE);

        let mut skill = Self {
            iri: reader.name(node),
            class: reader.narrowest_class(node, &[term::SKILL]),
            is_java: reader.is_a(node, term::JAVA_SKILL),
            state_machine: reader.names(state_machines).pop(),
            parameters,
            outputs,
            interface_kind: None,
            rest: read_rest_interfaces(reader, &interfaces),
            opc_ua,
            limitations,
            procedure,
        };
        skill.interface_kind = skill.read_interface_kind(reader, &interfaces);
        skill
    }

    /// A REST interface without a base gives way to OPC UA, as it does when the skill is driven.
    fn read_interface_kind(
        &self,
        reader: &Reader<'_>,
        interfaces: &[TermId],
    ) -> Option<InterfaceKind> {
        let has_class = |class| interfaces.iter().any(|node| reader.is_a(*node, class));
        match self.interface() {
            Some(Interface::Pull) => Some(InterfaceKind::Pull),
            Some(Interface::Rest) => Some(InterfaceKind::Rest),
            _ if has_class(term::OPC_UA_METHOD_INTERFACE) => Some(InterfaceKind::OpcUaMethod),
            _ if has_class(term::OPC_UA_VARIABLE_INTERFACE) => Some(InterfaceKind::OpcUaVariable),
            _ => None,
        }
    }
}

/// An interface with a base counts as REST, whatever its class.
fn read_rest_interfaces(reader: &Reader<'_>, interfaces: &[TermId]) -> Vec<RestInterface> {
    let mut rest = Vec::new();
    for &node in interfaces {
        if reader.is_a(node, term::REST_INTERFACE) || !reader.texts(node, term::HAS_BASE).is_empty()
        {
            rest.push(RestInterface::read(reader, node));
        }
    }
    rest
}

/// `None` if the description gives no state, or several.
pub(super) fn read_state(reader: &Reader<'_>, skill: TermId) -> Option<State> {
    let mut states = BTreeSet::new();
    for current in reader.objects(skill, term::HAS_CURRENT_STATE) {
        // People who write by hand name the class where its member belongs.
        states.extend(State::from_iri(reader.name(current).as_str()));

        let classes = reader.texts(current, term::TYPE);
        states.extend(classes.into_iter().filter_map(State::from_iri));
    }
    only(states)
}
