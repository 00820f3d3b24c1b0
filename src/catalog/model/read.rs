//! Reads a capability's DIN EN 61360 properties and OpenMath constraints into a [`Model`].

use std::collections::{BTreeMap, BTreeSet};

use super::types::{Formula, Item, Model, Quantity, Sort, Statement, property_name};
use crate::catalog::reader::{Reader, only};
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::{namespace, term};

/// RDF lets a formula contain itself, or one part many times over.
const MAX_FORMULA_PARTS: usize = 5_000;
const MAX_FORMULA_DEPTH: usize = 50;

/// The classes by which a description declares a sort.
const SORT_CLASSES: [(TermId, Sort); 4] = [
    (term::INTEGER, Sort::Integer),
    (term::REAL, Sort::Real),
    (term::BOOLEAN, Sort::Boolean),
    (term::STRING, Sort::Text),
];

impl Model {
    pub(in crate::catalog) fn read(reader: &Reader<'_>, capability: TermId) -> Self {
        let mut builder = ModelBuilder {
            reader,
            model: Self::default(),
            quantity_indices: BTreeMap::new(),
            formula_parts_left: MAX_FORMULA_PARTS,
        };
        let items = ItemNodes::of_capability(reader, capability);
        for &input in &items.inputs {
            builder.add_item(input, Direction::Input, &items);
        }
        for &output in &items.outputs {
            builder.add_item(output, Direction::Output, &items);
        }

        let restricted = std::iter::once(capability)
            .chain(items.inputs)
            .chain(items.outputs)
            .chain(builder.quantity_indices.keys().copied());
        let constraints = restricted.flat_map(|node| reader.objects(node, term::IS_RESTRICTED_BY));
        for constraint in reader.sorted(constraints) {
            builder.add_constraint(constraint);
        }

        Self {
            process_types: read_process_types(reader, capability),
            ..builder.model
        }
    }
}

fn read_process_types(reader: &Reader<'_>, capability: TermId) -> BTreeSet<Iri> {
    let mut process_types = BTreeSet::new();
    for class in reader.objects(capability, term::TYPE) {
        let is_below = |root| class == root || reader.is_subclass(class, root);
        if class.is_iri()
            && (is_below(term::MANUFACTURING_PROCESS) || is_below(term::HANDLING_PROCESS))
        {
            process_types.insert(reader.name(class));
        }
    }
    process_types
}

#[derive(Default)]
struct ItemNodes {
    inputs: Vec<TermId>,
    outputs: Vec<TermId>,
}

impl ItemNodes {
    /// The inputs and outputs may be those of a process that requires the capability.
    fn of_capability(reader: &Reader<'_>, capability: TermId) -> Self {
        let processes = reader.subjects(term::REQUIRES_CAPABILITY, capability);
        for owner in std::iter::once(capability).chain(processes) {
            let inputs = reader.objects(owner, term::HAS_INPUT);
            let outputs = reader.objects(owner, term::HAS_OUTPUT);
            if !inputs.is_empty() || !outputs.is_empty() {
                return Self { inputs, outputs };
            }
        }
        Self::default()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Input,
    Output,
}

/// Which instance descriptions of a data element belong to a quantity. Of an item that goes in and
/// comes out, the assurances are about what comes out.
#[derive(Clone, Copy)]
enum Selection {
    All,
    OnlyAssurances,
    NoAssurances,
}

impl Selection {
    fn includes(self, expression_goal: &str) -> bool {
        match self {
            Self::All => true,
            Self::OnlyAssurances => expression_goal == "assurance",
            Self::NoAssurances => expression_goal != "assurance",
        }
    }
}

/// A model while it is being read.
struct ModelBuilder<'r, 'store> {
    reader: &'r Reader<'store>,
    model: Model,
    /// The index of the quantity of each data element and instance description.
    quantity_indices: BTreeMap<TermId, usize>,
    formula_parts_left: usize,
}

impl ModelBuilder<'_, '_> {
    fn add_item(&mut self, node: TermId, direction: Direction, items: &ItemNodes) {
        let index = self.model.items.len();
        self.model.items.push(self.read_item(node, direction));

        let selection = match direction {
            Direction::Input if items.outputs.contains(&node) => Selection::NoAssurances,
            Direction::Output if items.inputs.contains(&node) => Selection::OnlyAssurances,
            _ => Selection::All,
        };
        for element in self.data_elements_of(node) {
            self.add_quantity(element, Some(index), selection);
        }
    }

    fn read_item(&self, node: TermId, direction: Direction) -> Item {
        let reader = self.reader;
        let mut classes = reader.objects(node, term::TYPE);
        classes.retain(|&class| {
            class.is_iri() && !namespace::is_built_in(reader.name(class).as_str())
        });
        let has_narrower = |class: TermId| {
            classes
                .iter()
                .any(|&other| reader.is_subclass(other, class) && !reader.is_subclass(class, other))
        };
        let narrowest = classes.iter().filter(|class| !has_narrower(**class));
        Item {
            name: self.display_name(node),
            is_output: direction == Direction::Output,
            is_immaterial: reader.is_a(node, term::INFORMATION) || reader.is_a(node, term::ENERGY),
            classes: narrowest.map(|class| reader.name(*class)).collect(),
            all_classes: classes.iter().map(|class| reader.name(*class)).collect(),
        }
    }

    /// The data elements of an item, in the order of their properties.
    fn data_elements_of(&self, item: TermId) -> Vec<TermId> {
        let reader = self.reader;
        let descriptions = reader.objects(item, term::IS_CHARACTERIZED_BY);
        let indirect = descriptions
            .into_iter()
            .map(|node| self.data_element_of(node));
        let mut elements =
            reader.sorted(indirect.chain(reader.objects(item, term::HAS_DATA_ELEMENT)));
        elements
            .sort_by_cached_key(|&element| self.property_of(element).map(|node| reader.name(node)));
        elements
    }

    /// An instance description without a data element stands for itself.
    fn data_element_of(&self, description: TermId) -> TermId {
        let elements = self
            .reader
            .subjects(term::HAS_INSTANCE_DESCRIPTION, description);
        elements.first().copied().unwrap_or(description)
    }

    /// The data element itself, and then its instance descriptions.
    fn descriptions_of(&self, element: TermId) -> Vec<TermId> {
        let mut nodes = vec![element];
        nodes.extend(self.reader.objects(element, term::HAS_INSTANCE_DESCRIPTION));
        nodes
    }

    /// The type description of the data element, or else that of one of its instances.
    fn property_of(&self, element: TermId) -> Option<TermId> {
        let descriptions = self.descriptions_of(element).into_iter();
        let of_instances =
            descriptions.flat_map(|node| self.reader.objects(node, term::INSTANCE_HAS_TYPE));
        let of_element = self.reader.objects(element, term::HAS_TYPE_DESCRIPTION);
        of_element.into_iter().chain(of_instances).next()
    }

    /// Returns the index of the new quantity.
    fn add_quantity(
        &mut self,
        element: TermId,
        item: Option<usize>,
        selection: Selection,
    ) -> usize {
        let reader = self.reader;
        let index = self.model.quantities.len();
        let descriptions = self.descriptions_of(element);
        let property = self.property_of(element);

        let mut quantity = Quantity {
            item,
            ..Quantity::default()
        };
        if let Some(property) = property {
            let iri = reader.name(property);
            quantity.name = property_name(&iri).to_owned();
            quantity.property = Some(iri);
            quantity.code = reader.text(property, term::CODE);
        } else {
            quantity.name = self.display_name(element);
        }
        for node in descriptions.iter().copied().chain(property) {
            self.read_units_and_sort(node, &mut quantity);
        }

        for node in descriptions {
            if item.is_none() {
                quantity.module = quantity.module.or(self.module_of(node));
            }
            let goal = self.expression_goal(node);
            if selection.includes(&goal) {
                self.quantity_indices.entry(node).or_insert(index);
                self.read_description(node, &goal, &mut quantity);
            }
        }
        self.model.quantities.push(quantity);
        index
    }

    fn read_units_and_sort(&self, node: TermId, quantity: &mut Quantity) {
        for unit in self.reader.texts(node, term::UNIT) {
            let unit = unit.trim();
            if !unit.is_empty() {
                quantity.units.insert(unit.to_owned());
            }
        }
        quantity.sort = quantity.sort.or(self.reader.classify(node, SORT_CLASSES));
    }

    /// The module that has this data element or instance description.
    fn module_of(&self, node: TermId) -> Option<Iri> {
        let reader = self.reader;
        let mut owners = reader.subjects(term::HAS_DATA_ELEMENT, node);
        owners.extend(reader.subjects(term::IS_CHARACTERIZED_BY, node));
        let module = owners
            .into_iter()
            .find(|owner| reader.is_a(*owner, term::MODULE))?;
        Some(reader.name(module))
    }

    /// Only the letters, in lower case, so that `Actual_Value` and `actual value` are the same.
    fn expression_goal(&self, description: TermId) -> String {
        let goal = self
            .reader
            .text(description, term::EXPRESSION_GOAL)
            .unwrap_or_default();
        goal.to_lowercase().matches(char::is_alphabetic).collect()
    }

    /// Adds what one instance description says to its quantity.
    fn read_description(&mut self, node: TermId, goal: &str, quantity: &mut Quantity) {
        let reader = self.reader;
        if goal == "variable" {
            quantity.is_variable = true;
        }
        let parameters = reader.objects(node, term::IS_REALIZED_BY);
        quantity.skill_parameters.extend(reader.names(parameters));

        let operators = reader.texts(node, term::LOGIC_INTERPRETATION);
        let values = reader.texts(node, term::VALUE);
        if operators.len() > 1 && !values.is_empty() {
            quantity.has_ambiguous_statement = true;
            let name = &quantity.name;
            self.model.read_errors.push(format!(
                "a statement on {name} has several logic interpretations"
            ));
        }
        let operator = operators.first().map_or("=", |operator| operator.trim());
        for value in values {
            quantity.statements.push(Statement {
                is_actual: goal == "actualvalue",
                operator: operator.to_owned(),
                value: value.to_owned(),
            });
        }
    }

    fn add_constraint(&mut self, node: TermId) {
        match self.read_formula(node, 0) {
            Ok(formula) => self.model.constraints.push(formula),
            Err(_) if self.is_empty_constraint(node) => {
                self.model.empty_constraints.push(self.display_name(node));
            }
            Err(fault) => self.model.read_errors.push(fault),
        }
    }

    fn is_empty_constraint(&self, node: TermId) -> bool {
        self.reader.objects(node, term::TYPE).is_empty()
            && self.reader.objects(node, term::ARGUMENTS).is_empty()
    }

    fn read_formula(&mut self, node: TermId, depth: usize) -> Result<Formula, String> {
        let reader = self.reader;
        if depth > MAX_FORMULA_DEPTH {
            return Err(format!(
                "a constraint nests more than {MAX_FORMULA_DEPTH} levels"
            ));
        }
        if let Some(&operator) = reader.texts(node, term::OPERATOR).first() {
            let arguments = self.read_arguments(node, depth)?;
            return Ok(Formula::Application(operator.into(), arguments));
        }
        if let Some(index) = self.find_or_add_quantity(node) {
            return Ok(Formula::Quantity(index));
        }
        if let Some(value) = reader.text(node, term::LITERAL_VALUE) {
            return Ok(Formula::Literal(value));
        }
        // A constant such as `logic1#true` is a symbol without arguments.
        let iri = reader.name(node);
        if iri.as_str().contains("openmath.org/cd/") {
            return Ok(Formula::Application(iri, Vec::new()));
        }

        let name = self.display_name(node);
        if depth == 0 {
            Err(format!("the constraint {name} is no OpenMath application"))
        } else {
            Err(format!(
                "a constraint uses {name}, which is no property and no literal"
            ))
        }
    }

    /// Walks the RDF list of an application's arguments.
    fn read_arguments(
        &mut self,
        application: TermId,
        depth: usize,
    ) -> Result<Vec<Formula>, String> {
        let reader = self.reader;
        let mut arguments = Vec::new();
        let mut next_cell = reader.objects(application, term::ARGUMENTS).pop();
        while let Some(cell) = next_cell {
            if self.formula_parts_left == 0 {
                return Err(format!(
                    "its constraints have more than {MAX_FORMULA_PARTS} parts"
                ));
            }
            self.formula_parts_left -= 1;

            if let Some(argument) = reader.objects(cell, term::FIRST).pop() {
                arguments.push(self.read_formula(argument, depth + 1)?);
            } else if let Some(literal) = reader.text(cell, term::FIRST) {
                arguments.push(Formula::Literal(literal));
            }
            next_cell = reader.objects(cell, term::REST).pop();
        }
        Ok(arguments)
    }

    /// The index of the quantity that a node of a formula stands for. A described value that no
    /// item has, such as a module's, becomes a new quantity.
    fn find_or_add_quantity(&mut self, node: TermId) -> Option<usize> {
        let element = self.data_element_of(node);
        let is_described = self.property_of(element).is_some()
            || element != node
            || !self.reader.texts(node, term::VALUE).is_empty();

        let indices = &self.quantity_indices;
        if let Some(&index) = indices.get(&node).or(indices.get(&element)) {
            Some(index)
        } else if is_described {
            Some(self.add_quantity(element, None, Selection::All))
        } else {
            self.find_by_variable_name(node)
        }
    }

    /// The index of the one quantity that has the same OpenMath variable name as the node.
    fn find_by_variable_name(&self, node: TermId) -> Option<usize> {
        let name = self.reader.text(node, term::VARIABLE_NAME)?;
        let mut indices = BTreeSet::new();
        for (&other, &index) in &self.quantity_indices {
            if self
                .reader
                .texts(other, term::VARIABLE_NAME)
                .contains(name.as_str())
            {
                indices.insert(index);
            }
        }
        only(indices)
    }

    /// What messages call a node.
    fn display_name(&self, node: TermId) -> String {
        let variable_name = self.reader.text(node, term::VARIABLE_NAME);
        if node.is_blank() {
            variable_name.unwrap_or_else(|| "(unnamed)".to_owned())
        } else {
            self.reader.name(node).local_name().to_owned()
        }
    }
}
