//! Reads a capability's DIN EN 61360 properties and OpenMath constraints.

use std::collections::{BTreeMap, BTreeSet};

use super::{Formula, Item, Model, Quantity, Sort, Statement, property_name};
use crate::catalog::Reader;
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::{namespace, term};

/// RDF lets a formula contain itself, or one part many times over.
const MAX_FORMULA_PARTS: usize = 5_000;
const MAX_FORMULA_DEPTH: usize = 50;

struct Reading<'a, 'b> {
    reader: &'a Reader<'b>,
    model: Model,
    /// The quantity of each data element and instance description.
    places: BTreeMap<TermId, usize>,
    parts_left: usize,
}

impl Model {
    pub(in crate::catalog) fn read(reader: &Reader<'_>, capability: TermId) -> Self {
        let (model, places) = Default::default();
        let mut reading = Reading {
            reader,
            model,
            places,
            parts_left: MAX_FORMULA_PARTS,
        };
        let items_of =
            |node| [term::HAS_INPUT, term::HAS_OUTPUT].map(|link| reader.objects(node, link));
        // The inputs and outputs may be those of a process that requires the capability.
        let processes = reader.subjects(term::REQUIRES_CAPABILITY, capability);
        let mut owners = [capability].into_iter().chain(processes).map(items_of);
        let [inputs, outputs] = owners
            .find(|items| items.iter().any(|some| !some.is_empty()))
            .unwrap_or_default();
        for &input in &inputs {
            reading.read_item(input, false, outputs.contains(&input));
        }
        for &output in &outputs {
            reading.read_item(output, true, inputs.contains(&output));
        }
        let restricted = [capability]
            .into_iter()
            .chain(inputs)
            .chain(outputs)
            .chain(reading.places.keys().copied());
        let constraints =
            reader.sorted(restricted.flat_map(|node| reader.objects(node, term::IS_RESTRICTED_BY)));
        for constraint in constraints {
            match reading.formula(constraint, 0) {
                Ok(formula) => reading.model.constraints.push(formula),
                Err(_)
                    if reader.objects(constraint, term::TYPE).is_empty()
                        && reader.objects(constraint, term::ARGUMENTS).is_empty() =>
                {
                    reading
                        .model
                        .empty_constraints
                        .push(reading.name(constraint));
                }
                Err(fault) => reading.model.faults.push(fault),
            }
        }
        let is_process = |class: &TermId| {
            [term::MANUFACTURING_PROCESS, term::HANDLING_PROCESS]
                .iter()
                .any(|top| class == top || reader.is_subclass(*class, *top))
        };
        let classes = reader
            .objects(capability, term::TYPE)
            .into_iter()
            .filter(|class| class.is_iri());
        Self {
            process_types: classes
                .filter(is_process)
                .map(|class| reader.name(class))
                .collect(),
            ..reading.model
        }
    }
}

impl Reading<'_, '_> {
    /// Of an item that goes in and comes out, the assurances are about what comes out.
    fn read_item(&mut self, node: TermId, is_output: bool, is_on_both_sides: bool) {
        let reader = self.reader;
        let is_own = |class: &TermId| {
            class.is_iri() && !namespace::is_built_in(reader.name(*class).as_str())
        };
        let all = Vec::from_iter(reader.objects(node, term::TYPE).into_iter().filter(is_own));
        let has_narrower = |class: TermId| {
            all.iter()
                .any(|&other| reader.is_subclass(other, class) && !reader.is_subclass(class, other))
        };
        self.model.items.push(Item {
            name: self.name(node),
            is_output,
            is_immaterial: [term::INFORMATION, term::ENERGY]
                .iter()
                .any(|class| reader.is_a(node, *class)),
            classes: all
                .iter()
                .filter(|class| !has_narrower(**class))
                .map(|class| reader.name(*class))
                .collect(),
            all_classes: all.iter().map(|class| reader.name(*class)).collect(),
        });
        let described = reader
            .objects(node, term::IS_CHARACTERIZED_BY)
            .into_iter()
            .map(|one| self.element_of(one));
        let elements = reader.sorted(described.chain(reader.objects(node, term::HAS_DATA_ELEMENT)));
        let mut elements = Vec::from_iter(
            elements
                .into_iter()
                .map(|element| (self.property_of(element), element)),
        );
        elements.sort_by_key(|(property, _)| property.map(|property| reader.name(property)));
        let item = Some(self.model.items.len() - 1);
        for (_, element) in elements {
            self.add_quantity(element, item, |goal| {
                !is_on_both_sides || (goal == "assurance") == is_output
            });
        }
    }

    fn element_of(&self, description: TermId) -> TermId {
        let elements = self
            .reader
            .subjects(term::HAS_INSTANCE_DESCRIPTION, description);
        elements.first().copied().unwrap_or(description)
    }

    /// The data element itself comes first.
    fn descriptions(&self, element: TermId) -> Vec<TermId> {
        [
            vec![element],
            self.reader.objects(element, term::HAS_INSTANCE_DESCRIPTION),
        ]
        .concat()
    }

    fn property_of(&self, element: TermId) -> Option<TermId> {
        let by_instance = self
            .descriptions(element)
            .into_iter()
            .flat_map(|node| self.reader.objects(node, term::INSTANCE_HAS_TYPE));
        self.reader
            .objects(element, term::HAS_TYPE_DESCRIPTION)
            .into_iter()
            .chain(by_instance)
            .next()
    }

    fn add_quantity(
        &mut self,
        element: TermId,
        item: Option<usize>,
        counts: impl Fn(&str) -> bool,
    ) -> usize {
        let (reader, place) = (self.reader, self.model.quantities.len());
        let (nodes, property) = (self.descriptions(element), self.property_of(element));
        let iri = property.map(|property| reader.name(property));
        let mut quantity = Quantity {
            name: iri
                .as_ref()
                .map_or_else(|| self.name(element), |iri| property_name(iri).to_owned()),
            item,
            property: iri,
            code: property.and_then(|property| reader.text(property, term::CODE)),
            ..Quantity::default()
        };
        let sorts = [
            (term::INTEGER, Sort::Integer),
            (term::REAL, Sort::Real),
            (term::BOOLEAN, Sort::Boolean),
            (term::STRING, Sort::Text),
        ];
        for node in nodes.iter().copied().chain(property) {
            quantity.units.extend(
                reader
                    .texts(node, term::UNIT)
                    .into_iter()
                    .map(str::trim)
                    .filter(|unit| !unit.is_empty())
                    .map(str::to_owned),
            );
            let sort = sorts.iter().find(|(class, _)| reader.is_a(node, *class));
            quantity.sort = quantity.sort.or(sort.map(|(_, sort)| *sort));
        }
        for node in nodes {
            if item.is_none() {
                let owners = [term::HAS_DATA_ELEMENT, term::IS_CHARACTERIZED_BY]
                    .map(|link| reader.subjects(link, node));
                let module = owners
                    .concat()
                    .into_iter()
                    .find(|owner| reader.is_a(*owner, term::MODULE));
                quantity.module = quantity.module.or(module.map(|module| reader.name(module)));
            }
            let goal = reader.text(node, term::EXPRESSION_GOAL).unwrap_or_default();
            let goal = String::from_iter(goal.to_lowercase().matches(char::is_alphabetic));
            if !counts(&goal) {
                continue;
            }
            self.places.entry(node).or_insert(place);
            quantity.is_variable |= goal == "variable";
            quantity
                .skill_parameters
                .extend(reader.names(reader.objects(node, term::IS_REALIZED_BY)));
            let operators = reader.texts(node, term::LOGIC_INTERPRETATION);
            let values = reader.texts(node, term::VALUE);
            if operators.len() > 1 && !values.is_empty() {
                quantity.has_ambiguous_statement = true;
                self.model.faults.push(format!(
                    "a statement on {} has several logic interpretations",
                    quantity.name
                ));
            }
            quantity.statements.extend(values.into_iter().map(|value| {
                Statement {
                    is_actual: goal == "actualvalue",
                    operator: operators
                        .first()
                        .map_or("=", |operator| operator.trim())
                        .to_owned(),
                    value: value.to_owned(),
                }
            }));
        }
        self.model.quantities.push(quantity);
        place
    }

    fn formula(&mut self, node: TermId, depth: usize) -> Result<Formula, String> {
        let reader = self.reader;
        if depth > MAX_FORMULA_DEPTH {
            return Err(format!(
                "a constraint nests more than {MAX_FORMULA_DEPTH} levels"
            ));
        }
        if let Some(operator) = reader.texts(node, term::OPERATOR).first() {
            let (mut arguments, mut list) =
                (Vec::new(), reader.objects(node, term::ARGUMENTS).pop());
            while let Some(cell) = list {
                let left = self.parts_left.checked_sub(1);
                self.parts_left = left.ok_or(format!(
                    "its constraints have more than {MAX_FORMULA_PARTS} parts"
                ))?;
                match reader.objects(cell, term::FIRST).pop() {
                    Some(first) => arguments.push(self.formula(first, depth + 1)?),
                    None => arguments.extend(reader.text(cell, term::FIRST).map(Formula::Literal)),
                }
                list = reader.objects(cell, term::REST).pop();
            }
            return Ok(Formula::Application((*operator).into(), arguments));
        }
        if let Some(place) = self.quantity(node) {
            return Ok(Formula::Quantity(place));
        }
        match (reader.text(node, term::LITERAL_VALUE), reader.name(node)) {
            (Some(value), _) => Ok(Formula::Literal(value)),
            (None, symbol) if symbol.as_str().contains("openmath.org/cd/") => {
                Ok(Formula::Application(symbol, Vec::new()))
            }
            _ if depth == 0 => Err(format!(
                "the constraint {} is no OpenMath application",
                self.name(node)
            )),
            _ => Err(format!(
                "a constraint uses {}, which is no property and no literal",
                self.name(node)
            )),
        }
    }

    fn quantity(&mut self, node: TermId) -> Option<usize> {
        let (reader, element) = (self.reader, self.element_of(node));
        let known = self
            .places
            .get(&node)
            .or(self.places.get(&element))
            .copied();
        let is_described = self.property_of(element).is_some()
            || element != node
            || !reader.texts(node, term::VALUE).is_empty();
        if known.is_some() || is_described {
            return Some(known.unwrap_or_else(|| self.add_quantity(element, None, |_| true)));
        }
        let name = reader.text(node, term::VARIABLE_NAME)?;
        let namesakes = self.places.iter().filter(|(other, _)| {
            reader
                .texts(**other, term::VARIABLE_NAME)
                .contains(name.as_str())
        });
        let places = BTreeSet::from_iter(namesakes.map(|(_, place)| *place));
        places.first().copied().filter(|_| places.len() == 1)
    }

    fn name(&self, node: TermId) -> String {
        let own = self
            .reader
            .text(node, term::VARIABLE_NAME)
            .unwrap_or_else(|| "(unnamed)".to_owned());
        if node.is_blank() {
            own
        } else {
            Iri::local_name(&self.reader.name(node)).to_owned()
        }
    }
}
