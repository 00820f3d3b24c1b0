//! Checks a user's query, and words it so that an outside store answers it as ours would.
//!
//! The text goes as it was written wherever it can, since stores differ in what they make of the
//! parser's way of writing it.

use std::collections::BTreeSet;
use std::mem::take;

use oxrdf::vocab::rdfs;
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, QueryDataset};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};
use spargebra::{Query, SparqlParser};

use super::walk::{self, Part};
use super::{Operation, SparqlError, guard, rewrite, size, template};
use crate::vocabulary::namespace;

const PARSE_TIME: std::time::Duration = std::time::Duration::from_secs(30);

/// Oxigraph's server dies of a stack overflow at a chain of 2,000.
const MAX_DEPTH: usize = 200;

pub struct Forwarded {
    pub text: String,
    pub form: Form,
    /// The one that the request or else the text names.
    pub dataset: Option<QueryDataset>,
    /// Every graph that the text or the request names.
    pub mentioned_graphs: Vec<NamedNode>,
    /// It has a `GRAPH` with a variable.
    pub ranges_over_graphs: bool,
}

pub enum Form {
    Select,
    Ask,
    /// With a query for the rows that the graph is made from.
    Graph {
        rows: String,
    },
}

pub fn forward(operation: &Operation) -> Result<Forwarded, SparqlError> {
    size::check_query(operation)?;
    guard::run(PARSE_TIME, &operation.abandoned, || {
        let mut query = operation.parse_query()?;
        let as_written = query.clone();
        let (Query::Select {
            pattern, dataset, ..
        }
        | Query::Construct {
            pattern, dataset, ..
        }
        | Query::Describe {
            pattern, dataset, ..
        }
        | Query::Ask {
            pattern, dataset, ..
        }) = &mut query;
        operation.check(pattern)?;
        if walk::depth(pattern) > MAX_DEPTH {
            return Err(SparqlError::TooLarge(format!(
                "the query chains more than {MAX_DEPTH} patterns or operators, which a store may not survive; put long lists into VALUES"
            )));
        }
        let mut findings = Findings::default();
        walk::pattern(pattern, &mut |part| findings.visit(part));
        findings
            .refusal
            .take()
            .map_or(Ok(()), |reason| Err(SparqlError::Refused(reason)))?;
        for (variable, value) in &operation.bindings {
            rewrite::bind(pattern, variable, value, false);
        }
        let dataset = operation.dataset.clone().or_else(|| dataset.clone());
        for QueryDataset { default, named } in dataset.iter().chain(as_written.dataset()) {
            findings
                .graphs
                .extend(default.iter().chain(named.iter().flatten()).cloned());
        }
        let form = match &query {
            Query::Select { .. } => Form::Select,
            Query::Ask { .. } => Form::Ask,
            Query::Construct { pattern, .. } | Query::Describe { pattern, .. } => {
                let rows = Query::Select {
                    dataset: None,
                    pattern: pattern.clone(),
                    base_iri: None,
                };
                Form::Graph {
                    rows: rows.to_string(),
                }
            }
        };
        // To Virtuoso, a string that states its datatype is another term.
        let types_a_string = ["^^xsd:string", "#string>"]
            .iter()
            .any(|end| operation.text.contains(end));
        Ok(Forwarded {
            text: if query == as_written && !types_a_string {
                with_prologue(operation)
            } else {
                query.to_string()
            },
            form,
            dataset,
            mentioned_graphs: findings.graphs,
            ranges_over_graphs: findings.ranges_over_graphs,
        })
    })
}

/// Declares what the text uses undeclared. RDF4J refuses a prefix that is declared twice.
fn with_prologue(operation: &Operation) -> String {
    let mut rest = operation.text.as_str();
    let tokens = Vec::from_iter(std::iter::from_fn(|| crate::rdf::next_token(&mut rest)));
    let declarations = tokens
        .windows(2)
        .filter(|pair| pair[0].eq_ignore_ascii_case("PREFIX"));
    let declared = BTreeSet::from_iter(declarations.filter_map(|pair| pair[1].strip_suffix(':')));
    let used = BTreeSet::from_iter(tokens.iter().filter_map(|t| Some(t.split_once(':')?.0)));
    let is_relative =
        |token: &&str| token.starts_with('<') && token.len() > 1 && !token.contains(':');
    let mut text = match tokens.iter().any(is_relative) {
        true => format!("BASE <{}> ", operation.base_iri()),
        false => String::new(),
    };
    for (name, iri) in std::collections::BTreeMap::from_iter(operation.prefixes()) {
        // A name with `-` or `.` is several tokens.
        let last = name.rsplit(['-', '.']).next().unwrap_or_default();
        if used.contains(last) && !declared.contains(name) && operation.text.contains(name) {
            text += &format!("PREFIX {name}: <{iri}> ");
        }
    }
    text + &operation.text
}

#[derive(Default)]
struct Findings {
    graphs: Vec<NamedNode>,
    ranges_over_graphs: bool,
    refusal: Option<String>,
    fresh_variables: usize,
}

impl Findings {
    fn visit(&mut self, part: Part<'_>) {
        match part {
            Part::Pattern(GraphPattern::Service { name, .. }) => {
                self.refusal = Some(super::service_refusal(name));
            }
            Part::Pattern(GraphPattern::Graph { name, .. }) => match name {
                NamedNodePattern::NamedNode(graph) => self.graphs.push(graph.clone()),
                NamedNodePattern::Variable(_) => self.ranges_over_graphs = true,
            },
            Part::Pattern(GraphPattern::Path { path, .. })
                if path.to_string().contains(namespace::SESAME) =>
            {
                self.refusal = Some(format!(
                    "the path {path} cannot be asked of an external store; use rdfs:subClassOf"
                ));
            }
            Part::Pattern(pattern) => self.spell_out_direct_links(pattern),
            // A store's own functions would run with the rights of the registry's login.
            Part::Expression(Expression::FunctionCall(Function::Custom(name), _))
                if !name.as_str().starts_with(namespace::XSD) =>
            {
                self.refusal = Some(format!("the function {name} is not supported"));
            }
            Part::Expression(expression) => see_through_stand_ins(expression),
        }
    }

    fn spell_out_direct_links(&mut self, pattern: &mut GraphPattern) {
        let GraphPattern::Bgp { patterns } = pattern else {
            return;
        };
        if !patterns.iter().any(|triple| direct_link(triple).is_some()) {
            return;
        }
        let (direct, others): (Vec<_>, Vec<_>) = take(patterns)
            .into_iter()
            .map(name_blank_nodes)
            .partition(|t| direct_link(t).is_some());
        *patterns = others;
        for triple in direct {
            self.fresh_variables += 1;
            let between = format!("?skillgraph_between_{}", self.fresh_variables);
            let (from, to) = (&triple.subject, &triple.object);
            let text = match direct_link(&triple) {
                Some("SubClassOf") => template!(
                    "direct-below",
                    from = from,
                    to = to,
                    between = between,
                    below = rdfs::SUB_CLASS_OF
                ),
                Some("SubPropertyOf") => template!(
                    "direct-below",
                    from = from,
                    to = to,
                    between = between,
                    below = rdfs::SUB_PROPERTY_OF
                ),
                _ => template!(
                    "direct-type",
                    from = from,
                    to = to,
                    between = between,
                    below = rdfs::SUB_CLASS_OF
                ),
            };
            let Ok(Query::Select {
                pattern: GraphPattern::Project { inner, .. },
                ..
            }) = SparqlParser::new().parse_query(&text)
            else {
                self.refusal = Some(format!("{triple} cannot be asked of an outside store"));
                return;
            };
            *pattern = GraphPattern::Join {
                left: Box::new(take(pattern)),
                right: inner,
            };
        }
    }
}

fn direct_link(triple: &TriplePattern) -> Option<&str> {
    let NamedNodePattern::NamedNode(predicate) = &triple.predicate else {
        return None;
    };
    let name = predicate
        .as_str()
        .strip_prefix(namespace::SESAME)?
        .strip_prefix("direct")?;
    ["Type", "SubClassOf", "SubPropertyOf"]
        .contains(&name)
        .then_some(name)
}

/// A blank node cannot stand in two groups.
fn name_blank_nodes(mut triple: TriplePattern) -> TriplePattern {
    for place in [&mut triple.subject, &mut triple.object] {
        if let TermPattern::BlankNode(node) = place {
            let name = node.as_str().replace(['-', '.'], "_");
            *place = Variable::new_unchecked(format!("skillgraph_blank_{name}")).into();
        }
    }
    triple
}

/// In the store, an IRI stands in for each blank node.
fn see_through_stand_ins(expression: &mut Expression) {
    use Expression::{And, FunctionCall, Not, Or};

    let FunctionCall(test @ (Function::IsBlank | Function::IsIri), arguments) = &*expression else {
        return;
    };
    // Copies of anything larger would double with each level.
    let [Expression::Variable(_)] = arguments[..] else {
        return;
    };
    let text = FunctionCall(Function::Str, arguments.clone());
    let prefix = Literal::from(namespace::NODES).into();
    let has_prefix = Box::new(FunctionCall(Function::StrStarts, vec![text, prefix]));
    let is_iri = Box::new(FunctionCall(Function::IsIri, arguments.clone()));
    *expression = match test {
        Function::IsIri => And(is_iri, Box::new(Not(has_prefix))),
        _ => Or(
            Box::new(expression.clone()),
            Box::new(And(is_iri, has_prefix)),
        ),
    };
}
