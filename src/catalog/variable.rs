//! A parameter or an output of a skill.

use super::opcua::Node;
use super::{Reader, Value, ValueType};
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::term;

#[derive(Debug)]
pub struct Variable {
    pub iri: Iri,
    pub name: Option<String>,
    /// As written: the IRI of a datatype, or a controller's name for a type.
    pub type_name: Option<String>,
    pub value_type: ValueType,
    pub required: bool,
    /// As written, like the options.
    pub default: Option<String>,
    /// The value that its OPC UA variable starts out with. MTP descriptions give only this one.
    pub node_default: Option<String>,
    pub options: Vec<String>,
    /// Where it lives on an OPC UA server.
    pub node: Option<Node>,
}

impl Variable {
    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Self {
        let type_name = reader.text(node, term::HAS_VARIABLE_TYPE);
        let opc_ua_node = Node::read(reader, node);
        let required = reader.text(node, term::IS_REQUIRED);
        let required = required.and_then(|text| ValueType::Boolean.read_text(unquote(&text)));
        let options = reader.objects(node, term::HAS_OPTION).into_iter();
        let options = options.flat_map(|option| reader.texts(option, term::HAS_OPTION_VALUE));
        // RDF has no order, and options are often blank nodes, whose names are random.
        let mut options: Vec<_> = options.map(str::to_owned).collect();
        let number = |text: &str| text.parse().unwrap_or(f64::INFINITY);
        options.sort_by(|a, b| number(a).total_cmp(&number(b)).then_with(|| a.cmp(b)));
        options.dedup();
        Self {
            iri: reader.name(node),
            name: reader
                .text(node, term::HAS_VARIABLE_NAME)
                .map(|name| unquote(&name).to_owned()),
            value_type: match type_name
                .as_deref()
                .map_or(ValueType::Any, ValueType::named)
            {
                // The server knows the real width; a controller's `int` may be any of them.
                ValueType::Integer { .. } if opc_ua_node.is_some() => ValueType::named("integer"),
                declared => declared,
            },
            node: opc_ua_node,
            type_name,
            required: required == Some(Value::Boolean(true)),
            default: reader.text(node, term::HAS_DEFAULT_VALUE),
            node_default: reader.text(node, term::NODE_DEFAULT_VALUE),
            options,
        }
    }

    /// `None` if there is none, or if it does not fit the type.
    pub fn default_value(&self) -> Option<Value> {
        self.value_type.read_text(unquote(self.default.as_deref()?))
    }

    pub fn option_values(&self) -> impl Iterator<Item = Value> {
        self.options
            .iter()
            .filter_map(|option| self.value_type.read_text(unquote(option)))
    }

    /// For a device that must get every parameter, when nobody has given this one.
    pub fn stand_in(&self) -> Value {
        let of_node = || {
            self.value_type
                .read_text(unquote(self.node_default.as_deref()?))
        };
        let stated = self.default_value().or_else(of_node);
        stated
            .or_else(|| self.option_values().next())
            .unwrap_or_else(|| self.value_type.zero())
    }

    /// Whether it is the variable in which an MTP service is told which procedure to start.
    pub fn chooses_procedure(&self) -> bool {
        self.is_mtp_variable(&["ProcedureExt", "StrategyExt"])
    }

    /// MTP descriptions list these among the parameters, although they are no values of the work.
    pub fn is_mtp_setting(&self) -> bool {
        self.is_mtp_variable(&["CommandExt", "VMin", "VMax", "VUnit", "VSclMin", "VSclMax"])
    }

    fn is_mtp_variable(&self, words: &[&str]) -> bool {
        let Some(node) = &self.node else { return false };
        let last_of_id = node
            .id
            .trim_end_matches('"')
            .rsplit(['.', '"', '=', '/'])
            .next();
        let first_of_name = self.name.as_deref().and_then(|name| name.split('_').next());
        [last_of_id, first_of_name]
            .into_iter()
            .flatten()
            .any(|word| words.contains(&word))
    }

    pub fn allows(&self, value: &Value) -> bool {
        self.options.is_empty() || self.option_values().any(|option| option.is_same_as(value))
    }
}

/// PLC2Skill keeps the quotes of a controller's string constants.
pub fn unquote(text: &str) -> &str {
    text.strip_prefix('\'')
        .and_then(|rest| rest.strip_suffix('\''))
        .unwrap_or(text)
}
