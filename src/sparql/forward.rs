//! Checks a user's query, and rewrites it so that an external store answers it as ours would.
//!
//! The text is sent as it was written wherever that is possible, because stores differ in what they
//! make of the text that the parser writes back.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::time::Duration;

use oxrdf::vocab::rdfs;
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, QueryDataset};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};
use spargebra::{Query, SparqlParser};

use super::error::SparqlError;
use super::operation::Operation;
use super::template::template;
use super::walk::{self, Part, QueryParts};
use super::{budget, text_limits};
use crate::rdf;
use crate::vocabulary::namespace;

const PARSE_TIMEOUT: Duration = Duration::from_secs(30);

/// Oxigraph's server dies of a stack overflow at a chain of 2,000.
const MAX_DEPTH: usize = 200;

/// A query that is ready for an external store, with what the sender must know about it.
pub struct ForwardedQuery {
    pub text: String,
    pub form: QueryForm,
    /// The dataset that the request names, or else the one that the text names.
    pub dataset: Option<QueryDataset>,
    /// Every graph that the text or the request names.
    pub mentioned_graphs: Vec<NamedNode>,
    /// Whether the query has a `GRAPH` with a variable.
    pub ranges_over_graphs: bool,
}

/// What kind of result a query has.
pub enum QueryForm {
    Select,
    Ask,
    /// `CONSTRUCT` or `DESCRIBE`.
    Graph {
        /// A `SELECT` for the rows that the graph is made from.
        rows: String,
    },
}

impl QueryForm {
    fn of(query: &Query) -> Self {
        match query {
            Query::Select { .. } => Self::Select,
            Query::Ask { .. } => Self::Ask,
            Query::Construct { pattern, .. } | Query::Describe { pattern, .. } => {
                let select = Query::Select {
                    dataset: None,
                    pattern: pattern.clone(),
                    base_iri: None,
                };
                Self::Graph {
                    rows: select.to_string(),
                }
            }
        }
    }
}

/// Prepares a query for an external store. Sending it is left to the caller.
pub fn forward(operation: &Operation) -> Result<ForwardedQuery, SparqlError> {
    text_limits::check_query(operation)?;
    budget::run(PARSE_TIMEOUT, &operation.abandoned, || {
        parse_and_rewrite(operation)
    })
}

fn parse_and_rewrite(operation: &Operation) -> Result<ForwardedQuery, SparqlError> {
    let mut query = operation.parse_query()?;
    let as_written = query.clone();
    let QueryParts { pattern, dataset } = QueryParts::of(&mut query);
    operation.check(pattern)?;
    if walk::depth(pattern) > MAX_DEPTH {
        return Err(SparqlError::TooLarge(format!(
            "the query chains more than {MAX_DEPTH} patterns or operators, which a store may not \
             survive; put long lists into VALUES"
        )));
    }

    let mut rewriter = Rewriter::default();
    walk::pattern(pattern, &mut |part| rewriter.visit(part));
    if let Some(refusal) = rewriter.refusal {
        return Err(refusal);
    }
    operation.apply_bindings(pattern);

    let dataset = operation.dataset.clone().or_else(|| dataset.clone());
    let mut mentioned_graphs = rewriter.graphs;
    for QueryDataset { default, named } in dataset.iter().chain(as_written.dataset()) {
        mentioned_graphs.extend(default.iter().cloned());
        mentioned_graphs.extend(named.iter().flatten().cloned());
    }

    let text = if query == as_written && !names_string_datatype(&operation.text) {
        with_prologue(operation)
    } else {
        query.to_string()
    };
    Ok(ForwardedQuery {
        text,
        form: QueryForm::of(&query),
        dataset,
        mentioned_graphs,
        ranges_over_graphs: rewriter.ranges_over_graphs,
    })
}

/// To Virtuoso, a string that states its datatype is another term. The parser's text leaves it out.
fn names_string_datatype(text: &str) -> bool {
    text.contains("^^xsd:string") || text.contains("#string>")
}

/// The text, after declarations for the base and the prefixes that it uses without declaring them.
/// No others are declared, because RDF4J refuses a prefix that is declared twice.
fn with_prologue(operation: &Operation) -> String {
    let tokens: Vec<_> = rdf::tokens(&operation.text).collect();
    let declared_prefixes: BTreeSet<_> = tokens
        .windows(2)
        .filter(|pair| pair[0].eq_ignore_ascii_case("PREFIX"))
        .filter_map(|pair| pair[1].strip_suffix(':'))
        .collect();
    let used_prefixes: BTreeSet<_> = tokens
        .iter()
        .filter_map(|token| token.split_once(':'))
        .map(|(prefix, _)| prefix)
        .collect();

    let mut prologue = String::new();
    if tokens.iter().any(|token| is_relative_iri(token)) {
        prologue += &format!("BASE <{}> ", operation.base_iri());
    }
    let known_prefixes: BTreeMap<_, _> = operation.prefixes().collect();
    for (name, iri) in known_prefixes {
        // A name with `-` or `.` is several tokens, of which the last has the colon.
        let last_token = name.rsplit(['-', '.']).next().unwrap_or_default();
        let is_used = used_prefixes.contains(last_token) && operation.text.contains(name);
        if is_used && !declared_prefixes.contains(name) {
            prologue += &format!("PREFIX {name}: <{iri}> ");
        }
    }
    prologue + &operation.text
}

fn is_relative_iri(token: &str) -> bool {
    token.starts_with('<') && token.len() > 1 && !token.contains(':')
}

/// Visits each part of a query, rewrites what a store would misread, and notes the graphs.
#[derive(Default)]
struct Rewriter {
    graphs: Vec<NamedNode>,
    ranges_over_graphs: bool,
    /// Why the query cannot be forwarded. Of several reasons, the last is kept.
    refusal: Option<SparqlError>,
    /// How many variables have been added, so that each gets a name of its own.
    added_variables: usize,
}

impl Rewriter {
    fn visit(&mut self, part: Part<'_>) {
        match part {
            Part::Pattern(GraphPattern::Service { name, .. }) => {
                self.refusal = Some(SparqlError::service_refused(name));
            }
            Part::Pattern(GraphPattern::Graph { name, .. }) => match name {
                NamedNodePattern::NamedNode(graph) => self.graphs.push(graph.clone()),
                NamedNodePattern::Variable(_) => self.ranges_over_graphs = true,
            },
            Part::Pattern(GraphPattern::Path { path, .. })
                if path.to_string().contains(namespace::SESAME) =>
            {
                self.refuse(format!(
                    "the path {path} cannot be asked of an external store; use rdfs:subClassOf"
                ));
            }
            Part::Pattern(pattern) => self.expand_direct_links(pattern),
            // A store's own functions would run with the rights of the registry's login.
            Part::Expression(Expression::FunctionCall(Function::Custom(name), _))
                if !name.as_str().starts_with(namespace::XSD) =>
            {
                self.refuse(format!("the function {name} is not supported"));
            }
            Part::Expression(expression) => rewrite_blank_node_test(expression),
        }
    }

    fn refuse(&mut self, reason: String) {
        self.refusal = Some(SparqlError::Refused(reason));
    }

    /// Replaces each triple that has a [`DirectLink`] with standard SPARQL that means the same.
    fn expand_direct_links(&mut self, pattern: &mut GraphPattern) {
        let GraphPattern::Bgp { patterns } = pattern else {
            return;
        };
        if !patterns
            .iter()
            .any(|triple| DirectLink::of(triple).is_some())
        {
            return;
        }

        let mut direct_triples = Vec::new();
        for triple in take(patterns).into_iter().map(blank_nodes_to_variables) {
            match DirectLink::of(&triple) {
                Some(link) => direct_triples.push((link, triple)),
                None => patterns.push(triple),
            }
        }
        for (link, triple) in direct_triples {
            self.added_variables += 1;
            let between = format!("?skillgraph_between_{}", self.added_variables);
            let Some(expansion) = link.expand(&triple, &between) else {
                self.refuse(format!("{triple} cannot be asked of an outside store"));
                return;
            };
            *pattern = GraphPattern::Join {
                left: Box::new(take(pattern)),
                right: expansion,
            };
        }
    }
}

/// One of the predicates `sesame:direct…`, which not every store knows.
#[derive(Clone, Copy)]
enum DirectLink {
    Type,
    SubClassOf,
    SubPropertyOf,
}

impl DirectLink {
    fn of(triple: &TriplePattern) -> Option<Self> {
        let NamedNodePattern::NamedNode(predicate) = &triple.predicate else {
            return None;
        };
        match predicate.as_str().strip_prefix(namespace::SESAME)? {
            "directType" => Some(Self::Type),
            "directSubClassOf" => Some(Self::SubClassOf),
            "directSubPropertyOf" => Some(Self::SubPropertyOf),
            _ => None,
        }
    }

    /// The standard pattern for the triple. `between` is a variable that the query does not use.
    fn expand(self, triple: &TriplePattern, between: &str) -> Option<Box<GraphPattern>> {
        let from = &triple.subject;
        let to = &triple.object;
        let below = match self {
            Self::Type | Self::SubClassOf => rdfs::SUB_CLASS_OF,
            Self::SubPropertyOf => rdfs::SUB_PROPERTY_OF,
        };
        let text = match self {
            Self::Type => template!(
                "direct-type",
                from = from,
                to = to,
                between = between,
                below = below
            ),
            Self::SubClassOf | Self::SubPropertyOf => {
                template!(
                    "direct-below",
                    from = from,
                    to = to,
                    between = between,
                    below = below
                )
            }
        };
        match SparqlParser::new().parse_query(&text).ok()? {
            Query::Select {
                pattern: GraphPattern::Project { inner, .. },
                ..
            } => Some(inner),
            _ => None,
        }
    }
}

/// Expanding a direct link splits a group of triples, and a blank node cannot stand in two groups.
fn blank_nodes_to_variables(mut triple: TriplePattern) -> TriplePattern {
    for term in [&mut triple.subject, &mut triple.object] {
        if let TermPattern::BlankNode(node) = term {
            let name = node.as_str().replace(['-', '.'], "_");
            *term = Variable::new_unchecked(format!("skillgraph_blank_{name}")).into();
        }
    }
    triple
}

/// Makes `isBlank(?x)` and `isIRI(?x)` treat an IRI under [`namespace::NODES`] as a blank node. In
/// an external store, such an IRI stands in for each of our blank nodes.
fn rewrite_blank_node_test(expression: &mut Expression) {
    use Expression::{And, FunctionCall, Not, Or};

    let FunctionCall(test @ (Function::IsBlank | Function::IsIri), arguments) = &*expression else {
        return;
    };
    // The argument is copied, and copies of anything but a variable would double with each level.
    let [Expression::Variable(_)] = arguments[..] else {
        return;
    };

    let text = FunctionCall(Function::Str, arguments.clone());
    let prefix = Literal::from(namespace::NODES).into();
    let has_prefix = Box::new(FunctionCall(Function::StrStarts, vec![text, prefix]));
    let is_iri = Box::new(FunctionCall(Function::IsIri, arguments.clone()));
    *expression = if *test == Function::IsIri {
        And(is_iri, Box::new(Not(has_prefix)))
    } else {
        let is_stand_in = Box::new(And(is_iri, has_prefix));
        Or(Box::new(expression.clone()), is_stand_in)
    };
}
