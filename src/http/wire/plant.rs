//! The JSON of modules, capabilities and skills, as OPS and SkillMEx clients expect it.
//!
//! The two kinds of client nest things differently. So a skill holds its capabilities, and a
//! capability holds its skills. The nesting is one level deep: in a nested item, the list that
//! leads back is empty.

use serde::Serialize;
use utoipa::ToSchema;

use crate::catalog::{self, CapabilityKind, Catalog, InterfaceKind};
use crate::execution::Contacts;
use crate::rdf::Iri;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Module<'a> {
    iri: &'a str,
    components: Vec<Reference<'a>>,
    interfaces: Vec<Reference<'a>>,
    skill_dtos: Vec<Skill<'a>>,
    capability_dtos: Vec<Capability<'a>>,
}

#[derive(Serialize, ToSchema)]
struct Reference<'a> {
    iri: &'a str,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Skill<'a> {
    skill_iri: &'a str,
    skill_type: Option<&'a str>,
    skill_interface_type: Option<&'static str>,
    state_machine_iri: Option<&'a str>,
    /// A state class of ISA-TR88, or null if the state is unknown.
    current_state_type_iri: Option<String>,
    /// Whether its endpoint answered the latest probe or command; null before the first.
    reachable: Option<bool>,
    /// When it last answered or reported.
    last_seen: Option<String>,
    skill_parameter_dtos: Vec<Variable<'a>>,
    skill_outputs_dtos: Vec<Variable<'a>>,
    capability_iris: Vec<&'a str>,
    #[schema(no_recursion)]
    capability_dtos: Vec<Capability<'a>>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Capability<'a> {
    iri: &'a str,
    /// The first skill that realises it; absent if there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    skill: Option<&'a str>,
    capability_type: Option<&'static str>,
    process_type: Option<&'a str>,
    inputs: Vec<Element<'a>>,
    outputs: Vec<Element<'a>>,
    #[schema(no_recursion)]
    skill_dtos: Vec<Skill<'a>>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Element<'a> {
    iri: &'a str,
    r#type: Option<&'a str>,
    property_dtos: Vec<Property<'a>>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Property<'a> {
    property_instance_iri: &'a str,
    described_element_iri: Option<&'a str>,
    logic_interpretation: Option<&'a str>,
    expression_goal: Option<&'a str>,
    value: Option<&'a str>,
    property_type_iri: Option<&'a str>,
    code: Option<&'a str>,
    unit: Option<&'a str>,
    definition: Option<&'a str>,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Variable<'a> {
    iri: Option<&'a str>,
    name: Option<&'a str>,
    r#type: Option<&'a str>,
    required: bool,
    /// As the description writes it, like the options.
    default: Option<&'a str>,
    /// What the device gave, in the answer to GetOutputs; null elsewhere.
    value: serde_json::Value,
    option_values: Vec<&'a str>,
}

/// Encodes the things of a catalog, seen from the whole plant or from one module.
#[derive(Clone, Copy)]
pub struct View<'a> {
    catalog: &'a Catalog,
    contacts: &'a Contacts,
    module: Option<&'a Iri>,
}

impl<'a> View<'a> {
    pub fn new(catalog: &'a Catalog, contacts: &'a Contacts) -> Self {
        Self {
            catalog,
            contacts,
            module: None,
        }
    }

    /// The view from one module, in which a capability has only that module's skills.
    ///
    /// Modules may share a capability, and a client must not start another module's skill for it.
    pub fn within(self, module: &'a Iri) -> Self {
        Self {
            module: Some(module),
            ..self
        }
    }

    pub fn module(self, module: &'a catalog::Module) -> Module<'a> {
        let view = self.within(&module.iri);
        let skills = self.catalog.skills_of(&module.iri);
        let capabilities = self.catalog.capabilities_of(&module.iri);
        Module {
            iri: module.iri.as_str(),
            components: references(&module.components),
            interfaces: references(&module.interfaces),
            skill_dtos: skills.map(|skill| view.skill(skill)).collect(),
            capability_dtos: capabilities
                .map(|capability| view.capability(capability))
                .collect(),
        }
    }

    pub fn skill(self, skill: &'a catalog::Skill) -> Skill<'a> {
        let capability_iris = self.catalog.realised_by.sources(&skill.iri);
        let capability_dtos = capability_iris
            .filter_map(|iri| self.catalog.capabilities.get(iri))
            .map(|capability| capability_without_skills(capability, Some(&skill.iri)))
            .collect();
        Skill {
            capability_dtos,
            ..self.skill_without_capabilities(skill)
        }
    }

    pub fn capability(self, capability: &'a catalog::Capability) -> Capability<'a> {
        let skills = self.catalog.skills_for(&capability.iri, self.module);
        let first_skill = skills.first().map(|skill| &skill.iri);
        let skill_dtos = skills
            .iter()
            .map(|skill| self.skill_without_capabilities(skill))
            .collect();
        Capability {
            skill_dtos,
            ..capability_without_skills(capability, first_skill)
        }
    }

    fn skill_without_capabilities(self, skill: &'a catalog::Skill) -> Skill<'a> {
        let contact = self.contacts.get(&skill.iri).copied().unwrap_or_default();
        let state = self.catalog.states.get(&skill.iri);
        let capability_iris = self.catalog.realised_by.sources(&skill.iri);
        Skill {
            skill_iri: skill.iri.as_str(),
            skill_type: optional_str(&skill.class),
            skill_interface_type: skill.interface_kind.map(interface_class),
            state_machine_iri: optional_str(&skill.state_machine),
            current_state_type_iri: state.map(|state| state.iri()),
            reachable: contact.reachable,
            last_seen: contact.last_heard.map(|time| format!("{time:.3}")),
            skill_parameter_dtos: skill.parameters.iter().map(Variable::new).collect(),
            skill_outputs_dtos: skill.outputs.iter().map(Variable::new).collect(),
            capability_iris: capability_iris.map(Iri::as_str).collect(),
            capability_dtos: Vec::new(),
        }
    }
}

fn capability_without_skills<'a>(
    capability: &'a catalog::Capability,
    skill: Option<&'a Iri>,
) -> Capability<'a> {
    Capability {
        iri: capability.iri.as_str(),
        skill: skill.map(Iri::as_str),
        capability_type: capability.kind.map(capability_class),
        process_type: optional_str(&capability.process_type),
        inputs: capability.inputs.iter().map(Element::new).collect(),
        outputs: capability.outputs.iter().map(Element::new).collect(),
        skill_dtos: Vec::new(),
    }
}

fn references(iris: &[Iri]) -> Vec<Reference<'_>> {
    iris.iter()
        .map(|iri| Reference { iri: iri.as_str() })
        .collect()
}

fn interface_class(kind: InterfaceKind) -> &'static str {
    match kind {
        InterfaceKind::Rest => "http://www.w3id.org/hsu-aut/caskman#RestSkillInterface",
        InterfaceKind::Pull => "urn:skillgraph:term:PullSkillInterface",
        InterfaceKind::OpcUaMethod => {
            "http://www.w3id.org/hsu-aut/caskman#OpcUaMethodSkillInterface"
        }
        InterfaceKind::OpcUaVariable => {
            "http://www.w3id.org/hsu-aut/caskman#OpcUaVariableSkillInterface"
        }
    }
}

fn capability_class(kind: CapabilityKind) -> &'static str {
    match kind {
        CapabilityKind::Provided => "http://www.w3id.org/hsu-aut/cask#ProvidedCapability",
        CapabilityKind::Required => "http://www.w3id.org/hsu-aut/cask#RequiredCapability",
    }
}

impl<'a> Element<'a> {
    fn new(element: &'a catalog::Element) -> Self {
        Self {
            iri: element.iri.as_str(),
            r#type: optional_str(&element.class),
            property_dtos: element.properties.iter().map(Property::new).collect(),
        }
    }
}

impl<'a> Property<'a> {
    pub fn new(property: &'a catalog::Property) -> Self {
        Self {
            property_instance_iri: property.iri.as_str(),
            described_element_iri: optional_str(&property.described_element),
            logic_interpretation: property.logic_interpretation.as_deref(),
            expression_goal: property.expression_goal.as_deref(),
            value: property.value.as_deref(),
            property_type_iri: optional_str(&property.type_description),
            code: property.code.as_deref(),
            unit: property.unit.as_deref(),
            definition: property.definition.as_deref(),
        }
    }
}

impl<'a> Variable<'a> {
    fn new(variable: &'a catalog::Variable) -> Self {
        Self {
            iri: Some(variable.iri.as_str()),
            name: variable.name.as_deref(),
            r#type: variable.type_name.as_deref(),
            required: variable.required,
            default: variable.default.as_deref(),
            value: serde_json::Value::Null,
            option_values: variable.options.iter().map(String::as_str).collect(),
        }
    }

    /// Every described output with its value, then any others that the device gave.
    pub fn outputs(
        skill: &'a catalog::Skill,
        values: &'a [(String, serde_json::Value)],
    ) -> Vec<Self> {
        let mut outputs: Vec<_> = skill.outputs.iter().map(Self::new).collect();
        let described_count = outputs.len();

        for (name, value) in values {
            let name = Some(name.as_str());
            let value = value.clone();
            let described = &mut outputs[..described_count];
            match described.iter_mut().find(|output| output.name == name) {
                Some(output) => output.value = value,
                None => outputs.push(Self {
                    name,
                    value,
                    ..Self::default()
                }),
            }
        }
        outputs
    }
}

fn optional_str(iri: &Option<Iri>) -> Option<&str> {
    iri.as_ref().map(Iri::as_str)
}
