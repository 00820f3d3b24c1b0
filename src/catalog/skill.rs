//! How to invoke a capability: variables, interfaces and state.

use std::collections::BTreeSet;

use url::Url;

use super::opcua::OpcUaInterface;
use super::{Action, Reader, RestInterface, Value, Variable, pull};
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::{State, term};

#[derive(Debug)]
pub struct Skill {
    pub iri: Iri,
    pub class: Option<Iri>,
    /// Made with SkillUp, which has its own ways of taking parameters.
    pub is_java: bool,
    pub state_machine: Option<Iri>,
    pub parameters: Vec<Variable>,
    pub outputs: Vec<Variable>,
    pub interface_kind: Option<InterfaceKind>,
    pub rest: Vec<RestInterface>,
    pub opc_ua: Option<OpcUaInterface>,
    /// Only a pull skill has them.
    pub limitations: Option<serde_json::Value>,
    /// The number of the MTP procedure that it is.
    procedure: Option<String>,
}

/// How a skill is driven. Each has one driver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interface {
    Rest,
    OpcUa,
    Pull,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InterfaceKind {
    Rest,
    OpcUaMethod,
    OpcUaVariable,
    Pull,
}

impl Skill {
    /// `None` if it has no interface at all.
    pub fn interface(&self) -> Option<Interface> {
        if self.limitations.is_some() {
            Some(Interface::Pull)
        } else if self.driven_opc_ua().is_some() {
            Some(Interface::OpcUa)
        } else {
            (!self.rest.is_empty()).then_some(Interface::Rest)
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
        let node = |skill: &'_ Self| Some(skill.driven_opc_ua()?.state.as_ref()?.node.clone());
        self.iri == other.iri || node(self) == node(other)
    }

    pub fn has_same_address(&self, other: &Self) -> bool {
        let urls = |skill: &'_ Self| Some(skill.driven_opc_ua()?.access.as_ref()?.urls.clone());
        std::ptr::eq(self, other)
            || (self.rest_bases().eq(other.rest_bases()) && urls(self) == urls(other))
    }

    /// The value that this parameter must have, if it chooses the procedure of an MTP service.
    pub fn procedure_number(&self, parameter: &Variable) -> Option<Value> {
        let number = self.procedure.as_ref()?;
        if !parameter.chooses_procedure() {
            return None;
        }
        parameter
            .value_type
            .read_json(&number.trim().parse::<u32>().ok()?.into())
    }

    pub fn has_rest_endpoint(&self) -> bool {
        self.rest_bases().next().is_some()
    }

    /// Whether the description gives one certain way to do this.
    pub fn can(&self, action: Action) -> bool {
        match self.driven_opc_ua() {
            Some(_)
                if action == Action::GetOutputs
                    && self.outputs.iter().any(|o| o.node.is_some()) =>
            {
                true
            }
            Some(interface) => interface.way(action).is_ok(),
            None => self
                .rest_for(action)
                .is_some_and(|rest| rest.method(action).is_ok()),
        }
    }

    /// A skill that has both kinds of interface is driven over REST.
    pub fn driven_opc_ua(&self) -> Option<&OpcUaInterface> {
        self.opc_ua.as_ref().filter(|_| !self.has_rest_endpoint())
    }

    pub fn rest_bases(&self) -> impl Iterator<Item = &Url> {
        self.rest.iter().flat_map(|interface| &interface.bases)
    }

    /// The first interface that can be called for the action; failing that, one to explain why not.
    pub fn rest_for(&self, action: Action) -> Option<&RestInterface> {
        let lacks = |interface: &RestInterface| !interface.actions().any(|known| known == action);
        self.rest
            .iter()
            .min_by_key(|interface| (interface.bases.is_empty(), lacks(interface)))
    }

    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Self {
        let mut interfaces = reader.objects(node, term::ACCESSIBLE_THROUGH);
        // A legacy skill of no particular class is its own interface too.
        if interfaces.is_empty() {
            interfaces.push(node);
        }
        let is_rest = |&interface: &TermId| {
            reader.is_a(interface, term::REST_INTERFACE)
                || !reader.texts(interface, term::HAS_BASE).is_empty()
        };
        let has = |class| {
            interfaces
                .iter()
                .any(|interface| reader.is_a(*interface, class))
        };
        let rest = interfaces.iter().copied().filter(is_rest);
        let rest: Vec<_> = rest
            .map(|interface| RestInterface::read(reader, interface))
            .collect();
        let limitations = pull::read_limitations(reader, node);
        let opc_ua = OpcUaInterface::read(reader, node, &interfaces);
        // A REST interface without a base gives way to OPC UA, also when the skill is driven.
        let has_rest_endpoint = rest.iter().any(|interface| !interface.bases.is_empty());
        let is_rest_skill = has_rest_endpoint || (!rest.is_empty() && opc_ua.is_none());
        let interface_kind = [
            (limitations.is_some(), InterfaceKind::Pull),
            (is_rest_skill, InterfaceKind::Rest),
            (
                has(term::OPC_UA_METHOD_INTERFACE),
                InterfaceKind::OpcUaMethod,
            ),
            (
                has(term::OPC_UA_VARIABLE_INTERFACE),
                InterfaceKind::OpcUaVariable,
            ),
        ];
        let (parameters, outputs) = match limitations {
            Some(_) => pull::read_variables(reader, node),
            None => read_variables(reader, node),
        };
        Self {
            iri: reader.name(node),
            class: reader.narrowest_class(node, &[term::SKILL]),
            is_java: reader.is_a(node, term::JAVA_SKILL),
            state_machine: reader
                .names(reader.objects(node, term::HAS_STATE_MACHINE))
                .pop(),
            parameters,
            outputs,
            interface_kind: interface_kind
                .into_iter()
                .find_map(|(is, kind)| is.then_some(kind)),
            rest,
            procedure: if opc_ua.is_some() {
                reader.text(node, term::HAS_ID)
            } else {
                None
            },
            opc_ua,
            limitations,
        }
    }
}

/// `None` if the description gives no state, or several.
pub(super) fn read_state(reader: &Reader<'_>, skill: TermId) -> Option<State> {
    let mut states = BTreeSet::new();
    for current in reader.objects(skill, term::HAS_CURRENT_STATE) {
        // People who write by hand name the class where its member belongs.
        states.extend(State::from_iri(reader.name(current).as_str()));
        states.extend(
            reader
                .texts(current, term::TYPE)
                .into_iter()
                .filter_map(State::from_iri),
        );
    }
    states.first().copied().filter(|_| states.len() == 1)
}

/// The variables that carry commands and states are the driver's business, not the caller's.
fn read_variables(reader: &Reader<'_>, skill: TermId) -> (Vec<Variable>, Vec<Variable>) {
    let declared_outputs = reader.objects(skill, term::HAS_SKILL_OUTPUT);
    let all = reader
        .objects(skill, term::HAS_PARAMETER)
        .into_iter()
        .chain(declared_outputs.clone());
    let (mut parameters, mut outputs) = (Vec::new(), Vec::new());
    for node in reader.sorted(all) {
        if reader.is_a(node, term::SKILL_COMMAND) || reader.is_a(node, term::CURRENT_STATE_OUTPUT) {
            continue;
        }
        let is_output = declared_outputs.contains(&node) || reader.is_a(node, term::SKILL_OUTPUT);
        if is_output {
            &mut outputs
        } else {
            &mut parameters
        }
        .push(Variable::read(reader, node));
    }
    for variables in [&mut parameters, &mut outputs] {
        // The names of blank nodes are random, so those are in the order of their own names.
        variables.sort_by_key(|v| v.name.clone().filter(|_| v.iri.as_str().starts_with("_:")));
    }
    (parameters, outputs)
}
