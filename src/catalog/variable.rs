//! The parameters and outputs of a skill: their names, types, defaults and options.

use super::opcua::Node;
use super::reader::Reader;
use super::value::{Value, ValueType, unquote};
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::term;

/// The variables in which an MTP service is told which procedure to start.
const MTP_PROCEDURE_NAMES: [&str; 2] = ["ProcedureExt", "StrategyExt"];
const MTP_SETTING_NAMES: [&str; 6] = ["CommandExt", "VMin", "VMax", "VUnit", "VSclMin", "VSclMax"];

/// A parameter or an output of a skill.
#[derive(Debug)]
pub struct Variable {
    pub iri: Iri,
    pub name: Option<String>,
    /// The type as written: the IRI of a datatype, or a controller's name for a type.
    pub type_name: Option<String>,
    pub value_type: ValueType,
    pub required: bool,
    /// The default as written. [`Self::default_value`] reads it.
    pub default: Option<String>,
    /// The value that its OPC UA variable starts out with. MTP descriptions give only this one.
    pub node_default: Option<String>,
    /// The allowed values as written. An empty list allows any.
    pub options: Vec<String>,
    /// Where the variable lives on an OPC UA server.
    pub node: Option<Node>,
}

/// All variables of one skill.
#[derive(Default)]
pub struct Variables {
    pub parameters: Vec<Variable>,
    pub outputs: Vec<Variable>,
}

impl Variables {
    /// The variables that carry commands and states are left out. They are the driver's business,
    /// and not the caller's.
    pub(super) fn read(reader: &Reader<'_>, skill: TermId) -> Self {
        let declared_outputs = reader.objects(skill, term::HAS_SKILL_OUTPUT);
        let declared_parameters = reader.objects(skill, term::HAS_PARAMETER);
        let nodes = declared_parameters.iter().chain(&declared_outputs).copied();

        let mut variables = Self::default();
        for node in reader.sorted(nodes) {
            if reader.is_a(node, term::SKILL_COMMAND)
                || reader.is_a(node, term::CURRENT_STATE_OUTPUT)
            {
                continue;
            }
            if declared_outputs.contains(&node) || reader.is_a(node, term::SKILL_OUTPUT) {
                variables.outputs.push(Variable::read(reader, node));
            } else {
                variables.parameters.push(Variable::read(reader, node));
            }
        }
        sort_blank_nodes_by_name(&mut variables.parameters);
        sort_blank_nodes_by_name(&mut variables.outputs);
        variables
    }
}

/// The labels of blank nodes are random, so such variables go last, in the order of their names.
fn sort_blank_nodes_by_name(variables: &mut [Variable]) {
    variables.sort_by_key(|variable| {
        if variable.iri.as_str().starts_with("_:") {
            variable.name.clone()
        } else {
            None
        }
    });
}

impl Variable {
    fn read(reader: &Reader<'_>, node: TermId) -> Self {
        let name = reader.text(node, term::HAS_VARIABLE_NAME);
        let type_name = reader.text(node, term::HAS_VARIABLE_TYPE);
        let opc_ua_node = Node::read(reader, node);
        let value_type = match type_name.as_deref().map(ValueType::named) {
            // The server knows the real width; a controller's `int` may be any of them.
            Some(ValueType::Integer { .. }) if opc_ua_node.is_some() => ValueType::named("integer"),
            Some(declared) => declared,
            None => ValueType::Any,
        };
        let required = reader.text(node, term::IS_REQUIRED).unwrap_or_default();
        let required = ValueType::Boolean.read_text(unquote(&required));
        Self {
            iri: reader.name(node),
            name: name.map(|name| unquote(&name).to_owned()),
            type_name,
            value_type,
            required: required == Some(Value::Boolean(true)),
            default: reader.text(node, term::HAS_DEFAULT_VALUE),
            node_default: reader.text(node, term::NODE_DEFAULT_VALUE),
            options: read_options(reader, node),
            node: opc_ua_node,
        }
    }

    /// Reads a value as a description writes it. `None` if it does not fit the type.
    pub(super) fn parse(&self, written: &str) -> Option<Value> {
        self.value_type.read_text(unquote(written))
    }

    /// `None` if there is no default, or if it does not fit the type.
    pub fn default_value(&self) -> Option<Value> {
        self.parse(self.default.as_deref()?)
    }

    /// The options that fit the type.
    pub fn option_values(&self) -> impl Iterator<Item = Value> {
        self.options.iter().filter_map(|option| self.parse(option))
    }

    /// Whether the value is one of the options, if there are any.
    pub fn allows(&self, value: &Value) -> bool {
        self.options.is_empty() || self.option_values().any(|option| option.is_same_as(value))
    }

    /// The value for a device that must get every parameter, when nobody has given this one.
    pub fn fallback_value(&self) -> Value {
        self.default_value()
            .or_else(|| self.parse(self.node_default.as_deref()?))
            .or_else(|| self.option_values().next())
            .unwrap_or_else(|| self.value_type.zero())
    }

    /// Whether this is the variable in which an MTP service is told which procedure to start.
    pub fn chooses_procedure(&self) -> bool {
        self.has_mtp_name(&MTP_PROCEDURE_NAMES)
    }

    /// MTP descriptions list settings among the parameters, though they are no values of the work.
    pub fn is_mtp_setting(&self) -> bool {
        self.has_mtp_name(&MTP_SETTING_NAMES)
    }

    /// Whether one of the names is at the end of the node id, or at the start of the name.
    fn has_mtp_name(&self, names: &[&str]) -> bool {
        let Some(node) = &self.node else {
            return false;
        };
        let end_of_id = node
            .id
            .trim_end_matches('"')
            .rsplit(['.', '"', '=', '/'])
            .next();
        let start_of_name = self.name.as_deref().and_then(|name| name.split('_').next());
        let mut candidates = end_of_id.into_iter().chain(start_of_name);
        candidates.any(|candidate| names.contains(&candidate))
    }
}

/// RDF has no order, and options are often blank nodes, whose labels are random. So numbers are
/// sorted by value, and texts follow them.
fn read_options(reader: &Reader<'_>, variable: TermId) -> Vec<String> {
    let mut options = Vec::new();
    for option in reader.objects(variable, term::HAS_OPTION) {
        let values = reader.texts(option, term::HAS_OPTION_VALUE);
        options.extend(values.into_iter().map(str::to_owned));
    }
    let as_number = |text: &str| text.parse().unwrap_or(f64::INFINITY);
    options.sort_by(|first, second| {
        let by_number = as_number(first).total_cmp(&as_number(second));
        by_number.then_with(|| first.cmp(second))
    });
    options.dedup();
    options
}
