//! A toy plant that can be both simulated directly and described in Turtle for the planner.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

pub const PROPERTIES: usize = 3;

/// The state of the part. The product type with the number 0 is `:Class0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    pub values: [i64; PROPERTIES],
    pub class: usize,
}

/// A comparison, with its operator in DIN EN 61360 and its name in OpenMath.
#[derive(Clone, Copy, Debug)]
pub struct Relation {
    pub operator: &'static str,
    symbol: &'static str,
    holds: fn(&i64, &i64) -> bool,
}

pub const RELATIONS: [Relation; 6] = [
    Relation::new("=", "eq", i64::eq),
    Relation::new("!=", "neq", i64::ne),
    Relation::new("<", "lt", i64::lt),
    Relation::new("<=", "leq", i64::le),
    Relation::new(">", "gt", i64::gt),
    Relation::new(">=", "geq", i64::ge),
];

/// Compares a property of the part with a number.
#[derive(Clone, Copy, Debug)]
pub struct Requirement {
    pub property: usize,
    pub relation: Relation,
    pub number: i64,
}

#[derive(Clone, Debug)]
pub enum Term {
    /// A property of the part before the step.
    Before(usize),
    Parameter,
    Number(i64),
    Arithmetic(&'static str, Box<[Term; 2]>),
}

#[derive(Clone, Debug)]
pub enum Constraint {
    Compare(Relation, [Term; 2]),
    Not(Box<Constraint>),
    Join(&'static str, Box<[Constraint; 2]>),
}

/// A capability with one integer parameter, and a skill for it.
#[derive(Clone, Debug)]
pub struct Machine {
    pub requirement: Option<Requirement>,
    pub parameter: RangeInclusive<i64>,
    /// The new value of each property that the machine changes.
    pub effects: BTreeMap<usize, Term>,
    pub constraint: Option<Constraint>,
    pub input_class: Option<usize>,
    pub output_class: Option<usize>,
}

impl Relation {
    const fn new(
        operator: &'static str,
        symbol: &'static str,
        holds: fn(&i64, &i64) -> bool,
    ) -> Self {
        Self {
            operator,
            symbol,
            holds,
        }
    }
}

impl Requirement {
    pub fn is_met_by(&self, part: &Part) -> bool {
        (self.relation.holds)(&part.values[self.property], &self.number)
    }
}

impl Term {
    fn value(&self, part: &Part, parameter: i64) -> i64 {
        match self {
            Self::Before(property) => part.values[*property],
            Self::Parameter => parameter,
            Self::Number(number) => *number,
            Self::Arithmetic(name, terms) => {
                let first = terms[0].value(part, parameter);
                let second = terms[1].value(part, parameter);
                match *name {
                    "plus" => first + second,
                    "minus" => first - second,
                    _ => first * second,
                }
            }
        }
    }

    fn turtle(&self, id: usize) -> String {
        match self {
            Self::Before(property) => format!(":in{id}x{property}"),
            Self::Parameter => format!(":choice{id}"),
            Self::Number(number) => format!("[ OM:value {number} ]"),
            Self::Arithmetic(name, terms) => {
                let arguments = terms.each_ref().map(|term| term.turtle(id));
                application("arith1", name, &arguments)
            }
        }
    }
}

impl Constraint {
    fn holds(&self, part: &Part, parameter: i64) -> bool {
        match self {
            Self::Compare(relation, [first, second]) => (relation.holds)(
                &first.value(part, parameter),
                &second.value(part, parameter),
            ),
            Self::Not(inner) => !inner.holds(part, parameter),
            Self::Join("and", sides) => sides.iter().all(|side| side.holds(part, parameter)),
            Self::Join(_, sides) => sides.iter().any(|side| side.holds(part, parameter)),
        }
    }

    fn turtle(&self, id: usize) -> String {
        match self {
            Self::Compare(relation, terms) => {
                let arguments = terms.each_ref().map(|term| term.turtle(id));
                application("relation1", relation.symbol, &arguments)
            }
            Self::Not(inner) => application("logic1", "not", &[inner.turtle(id)]),
            Self::Join(name, sides) => {
                let arguments = sides.each_ref().map(|side| side.turtle(id));
                application("logic1", name, &arguments)
            }
        }
    }
}

impl Machine {
    /// What the machine makes of the part. `None` if it cannot work on it with this parameter.
    pub fn run(&self, part: Part, parameter: i64) -> Option<Part> {
        let can_run = self
            .requirement
            .is_none_or(|requirement| requirement.is_met_by(&part))
            && self.input_class.is_none_or(|class| class == part.class)
            && self
                .constraint
                .as_ref()
                .is_none_or(|constraint| constraint.holds(&part, parameter));
        if !can_run {
            return None;
        }

        let mut next = part;
        next.class = self.output_class.unwrap_or(part.class);
        for (&property, term) in &self.effects {
            next.values[property] = term.value(&part, parameter);
        }
        Some(next)
    }

    /// All that the machine can make of the part.
    pub fn outcomes(&self, part: Part) -> impl Iterator<Item = Part> {
        self.parameter
            .clone()
            .filter_map(move |parameter| self.run(part, parameter))
    }

    /// Describes the machine as the capability `:M<id>`.
    pub fn turtle(&self, id: usize) -> String {
        let input_class = class_name(self.input_class);
        let output_class = class_name(self.output_class);
        let mut text = format!(
            ":M{id} a CaSk:ProvidedCapability ; CSS:isRealizedBySkill :S{id} ;
                VDI3682:hasInput :in{id}, :info{id} ; VDI3682:hasOutput :out{id} .
             :in{id} a {input_class} . :out{id} a {output_class} . :info{id} a VDI3682:Information .
             :S{id} a CSS:Skill ; CSS:hasParameter [ CaSk:hasVariableName 'setting' ] ."
        );
        text += &self.data_elements(id);

        for (property, term) in &self.effects {
            // A sum, so that no effect reads as carrying a property over to another product type.
            let sum = application("arith1", "plus", &[term.turtle(id)]);
            let equation = application("relation1", "eq", &[format!(":out{id}x{property}"), sum]);
            text += &format!(":M{id} CSS:isRestrictedBy {equation} .");
        }
        if let Some(constraint) = &self.constraint {
            text += &format!(":M{id} CSS:isRestrictedBy {} .", constraint.turtle(id));
        }
        text
    }

    fn data_elements(&self, id: usize) -> String {
        let limits = limit(">=", *self.parameter.start()) + &limit("<=", *self.parameter.end());
        let information = format!("info{id}");
        let choice = format!("choice{id}");
        let mut text = data_element(&information, &choice, "Setting", "Variable", &limits);

        let input = format!("in{id}");
        let output = format!("out{id}");
        for index in 0..PROPERTIES {
            let limits = match self.requirement {
                Some(needed) if needed.property == index => {
                    limit(needed.relation.operator, needed.number)
                }
                _ => String::new(),
            };
            let property = format!("P{index}");
            let before = format!("{input}x{index}");
            let after = format!("{output}x{index}");
            text += &data_element(&input, &before, &property, "Actual_Value", &limits);
            text += &data_element(&output, &after, &property, "Assurance", "");
        }
        text
    }
}

fn class_name(class: Option<usize>) -> String {
    match class {
        Some(class) => format!(":Class{class}"),
        None => "VDI3682:Product".to_owned(),
    }
}

fn application(dictionary: &str, name: &str, arguments: &[String]) -> String {
    format!(
        "[ OM:operator <http://www.openmath.org/cd/{dictionary}#{name}> ; OM:arguments ({}) ]",
        arguments.join(" ")
    )
}

fn data_element(owner: &str, name: &str, property: &str, goal: &str, limits: &str) -> String {
    format!(
        ":{owner} DINEN61360:has_Data_Element [ DINEN61360:has_Type_Description :{property} ;
            DINEN61360:has_Instance_Description :{name} {limits} ] .
         :{name} a DINEN61360:Integer ; DINEN61360:Expression_Goal '{goal}' ."
    )
}

/// One more instance description for [`data_element`].
fn limit(operator: &str, number: i64) -> String {
    format!(
        ", [ DINEN61360:Expression_Goal 'Requirement' ;
            DINEN61360:Logic_Interpretation '{operator}' ; DINEN61360:Value {number} ]"
    )
}
