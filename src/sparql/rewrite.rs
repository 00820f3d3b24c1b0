//! Rewrites a parsed query so that a variable with a known value is looked up, and not scanned for.
//!
//! The value comes from a `FILTER(?x = <iri>)`, or from a binding in the request.

use std::mem::take;

use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

/// Inlines `FILTER(?x = <iri>)`, which the engine would otherwise answer by a scan.
///
/// The filter stays where it is. Below it, each pattern that binds `?x` is asked for that one IRI
/// only, wherever dropping the other rows early cannot change what comes out. `EXISTS` and the
/// right side of `LATERAL` are left alone, since they run with variables bound from outside.
pub fn inline_equalities(pattern: &mut GraphPattern) {
    use GraphPattern as P;

    match pattern {
        P::Filter { expr, inner } => {
            inline_equalities(inner);
            for_each_equality(expr, &mut |variable, iri| restrict(inner, variable, iri));
        }
        P::LeftJoin {
            left,
            right,
            expression,
        } => {
            inline_equalities(left);
            inline_equalities(right);
            if let Some(condition) = expression {
                for_each_equality(condition, &mut |variable, iri| {
                    restrict(right, variable, iri)
                });
            }
        }
        P::Join { left, right } | P::Union { left, right } | P::Minus { left, right } => {
            inline_equalities(left);
            inline_equalities(right);
        }
        P::Lateral { left: inner, .. }
        | P::Graph { inner, .. }
        | P::Extend { inner, .. }
        | P::OrderBy { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Group { inner, .. } => inline_equalities(inner),
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } | P::Service { .. } => {}
    }
}

/// Binds a variable as if the `WHERE` clause began with a `VALUES` for it.
///
/// A blank node as the value matches nothing.
pub fn bind(pattern: &mut GraphPattern, variable: &Variable, value: &Term) {
    bind_below(pattern, variable, value, Level::AboveProjection);
}

/// Where [`bind`] is on its way down to the `WHERE` clause. Below the query's own projection, a
/// further projection, limit or `DISTINCT` belongs to a subquery, and so is part of that clause.
#[derive(Clone, Copy, PartialEq)]
enum Level {
    AboveProjection,
    BelowProjection,
}

fn bind_below(pattern: &mut GraphPattern, variable: &Variable, value: &Term, level: Level) {
    use GraphPattern as P;

    let is_outer_query = level == Level::AboveProjection;
    match pattern {
        P::Project { inner, .. } if is_outer_query => {
            bind_below(inner, variable, value, Level::BelowProjection);
        }
        P::Slice { inner, .. } | P::Distinct { inner } | P::Reduced { inner } if is_outer_query => {
            bind_below(inner, variable, value, level);
        }
        P::Extend {
            inner,
            variable: target,
            ..
        } if target != variable => bind_below(inner, variable, value, level),
        P::OrderBy { inner, .. } | P::Filter { inner, .. } | P::Group { inner, .. } => {
            bind_below(inner, variable, value, level);
        }
        _ => join_with_value(pattern, variable, value),
    }
}

fn join_with_value(pattern: &mut GraphPattern, variable: &Variable, value: &Term) {
    if let Term::NamedNode(iri) = value {
        restrict(pattern, variable, iri);
    }
    let mut rows = Vec::new();
    if let Ok(value) = GroundTerm::try_from(value.clone()) {
        rows.push(vec![Some(value)]);
    }
    let values = GraphPattern::Values {
        variables: vec![variable.clone()],
        bindings: rows,
    };
    *pattern = GraphPattern::Join {
        left: Box::new(values),
        right: Box::new(take(pattern)),
    };
}

/// Reports each variable that the condition requires to equal an IRI.
///
/// Literals are left out, because `=` finds literals equal that are not the same term.
fn for_each_equality(condition: &Expression, found: &mut impl FnMut(&Variable, &NamedNode)) {
    let sides = match condition {
        Expression::And(first, second) => {
            for_each_equality(first, found);
            for_each_equality(second, found);
            return;
        }
        Expression::Equal(first, second) | Expression::SameTerm(first, second) => {
            (&**first, &**second)
        }
        Expression::In(first, list) if list.len() == 1 => (&**first, &list[0]),
        _ => return,
    };
    if let (Expression::Variable(variable), Expression::NamedNode(iri))
    | (Expression::NamedNode(iri), Expression::Variable(variable)) = sides
    {
        found(variable, iri);
    }
}

/// Narrows the pattern to the IRI where that is safe. This may drop rows in which the variable is
/// bound to something else, and changes no other row.
fn restrict(pattern: &mut GraphPattern, variable: &Variable, iri: &NamedNode) {
    use GraphPattern as P;

    match pattern {
        P::Bgp { patterns } => {
            let was_substituted = substitute(patterns, variable, iri);
            if was_substituted {
                *pattern = P::Extend {
                    inner: Box::new(take(pattern)),
                    variable: variable.clone(),
                    expression: iri.clone().into(),
                };
            }
        }
        P::Join { left, right } | P::Union { left, right } => {
            restrict(left, variable, iri);
            restrict(right, variable, iri);
        }
        // Fewer rows on the right would let more rows through.
        P::LeftJoin { left: inner, .. }
        | P::Minus { left: inner, .. }
        | P::Lateral { left: inner, .. }
        | P::Filter { inner, .. }
        | P::Extend { inner, .. }
        | P::OrderBy { inner, .. }
        | P::Distinct { inner } => restrict(inner, variable, iri),
        P::Graph { name, inner } if *name != NamedNodePattern::Variable(variable.clone()) => {
            restrict(inner, variable, iri);
        }
        // A variable of a subquery is the same one only if it is projected or grouped by.
        P::Project { inner, variables }
        | P::Group {
            inner, variables, ..
        } if variables.contains(variable) => {
            restrict(inner, variable, iri);
        }
        // A limit counts the other rows too. A path of no steps matches an IRI that no triple has.
        _ => {}
    }
}

/// Puts the IRI in place of the variable. Returns whether any of the triples had the variable.
fn substitute(triples: &mut [TriplePattern], variable: &Variable, iri: &NamedNode) -> bool {
    let mut is_found = false;
    for triple in triples {
        for term in [&mut triple.subject, &mut triple.object] {
            if matches!(term, TermPattern::Variable(other) if other == variable) {
                *term = iri.clone().into();
                is_found = true;
            }
        }
        if matches!(&triple.predicate, NamedNodePattern::Variable(other) if other == variable) {
            triple.predicate = iri.clone().into();
            is_found = true;
        }
    }
    is_found
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
    use spareval::{QueryEvaluator, QueryResults};
    use spargebra::{Query, SparqlParser};

    use super::*;

    const VARIABLES: &[&str] = &["?x", "?y", "?z"];
    const IRIS: &[&str] = &["<urn:a>", "<urn:b>", "<urn:c>", "<urn:unused>"];

    fn equality() -> impl Strategy<Value = String> {
        let forms = &[
            "$v = $i",
            "$i = $v",
            "sameTerm($v, $i)",
            "$v IN ($i)",
            "$v = $i && BOUND(?y)",
            "$v = $i || !BOUND(?z)",
            "!($v = $i)",
        ];
        (select(&forms[..]), select(VARIABLES), select(IRIS))
            .prop_map(|(form, v, i)| form.replace("$v", v).replace("$i", i))
    }

    fn pattern() -> impl Strategy<Value = String> {
        let predicates = &["<urn:a>", "<urn:b>", "?y", "<urn:a>*", "<urn:a>/<urn:b>"];
        let triple = (
            select(VARIABLES),
            select(&predicates[..]),
            select(VARIABLES),
        );
        triple
            .prop_map(|(s, p, o)| format!("{s} {p} {o} ."))
            .prop_recursive(4, 12, 2, |inner| {
                let forms = &[
                    "{ $1 } { $2 }",
                    "{ $1 } UNION { $2 }",
                    "{ $1 } OPTIONAL { $2 }",
                    "{ $1 } OPTIONAL { $2 FILTER($3) }",
                    "{ $1 } MINUS { $2 FILTER($3) }",
                    "{ $1 } MINUS { $2 }",
                    "{ $1 } FILTER EXISTS { $2 FILTER($3) }",
                    "{ $1 } FILTER NOT EXISTS { $2 }",
                    "{ $1 FILTER($3) }",
                    "GRAPH ?z { $1 }",
                    "{ SELECT ?x ?y { $1 } }",
                    "{ SELECT DISTINCT ?y { $1 FILTER($3) } }",
                    "{ SELECT ?x (COUNT(*) AS ?z) { $1 } GROUP BY ?x }",
                    "{ SELECT ?x ?y ?z { $1 } ORDER BY ?x ?y ?z LIMIT 2 }",
                    "{ { SELECT ?x { $1 } } BIND(?x AS ?y) }",
                ];
                (select(&forms[..]), inner.clone(), inner, equality()).prop_map(
                    |(form, a, b, condition)| {
                        form.replace("$1", &a)
                            .replace("$2", &b)
                            .replace("$3", &condition)
                    },
                )
            })
    }

    fn sorted_rows(query: &Query, data: &oxrdf::Dataset) -> Vec<String> {
        let Ok(QueryResults::Solutions(rows)) = QueryEvaluator::new().prepare(query).execute(data)
        else {
            panic!()
        };
        let mut rows: Vec<_> = rows
            .map(|row| format!("{:?}", row.unwrap().values()))
            .collect();
        rows.sort();
        rows
    }

    fn rewritten(mut query: Query) -> Query {
        if let Query::Select { pattern, .. } = &mut query {
            inline_equalities(pattern);
        }
        query
    }

    /// A few quads over three IRIs. About a quarter of them are in a named graph.
    fn dataset() -> impl Strategy<Value = Vec<oxrdf::Quad>> {
        let iri = |index: usize| NamedNode::new_unchecked(IRIS[index].trim_matches(['<', '>']));
        let indexes = (0..3_usize, 0..3_usize, 0..3_usize, 0..4_usize);
        let quad = indexes.prop_map(move |(subject, predicate, object, graph)| {
            let graph = match graph {
                0 => iri(0).into(),
                _ => oxrdf::GraphName::DefaultGraph,
            };
            oxrdf::Quad::new(iri(subject), iri(predicate), iri(object), graph)
        });
        proptest::collection::vec(quad, 4..24)
    }

    #[test]
    fn the_filtered_variable_is_inlined() {
        let text = "SELECT * { ?x ?p ?o OPTIONAL { ?o ?q ?r } FILTER(?x = <urn:a>) }";
        let query = rewritten(SparqlParser::new().parse_query(text).unwrap());
        assert!(query.to_string().contains("<urn:a> ?p ?o"));
    }

    #[test]
    fn rewritten_and_plain_evaluation_agree() {
        let config = Config {
            cases: 1_500,
            failure_persistence: None,
            ..Config::default()
        };
        let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[5; 32]);
        let mut runner = TestRunner::new_with_rng(config, rng);
        let meaningful_cases = std::cell::Cell::new(0);

        let cases = (dataset(), pattern(), equality());
        let outcome = runner.run(&cases, |(quads, pattern, condition)| {
            let data = quads.into_iter().collect();
            let text = format!("SELECT ?x ?y ?z {{ {pattern} FILTER({condition}) }}");
            let plain = SparqlParser::new().parse_query(&text).unwrap();
            let changed = rewritten(plain.clone());
            let expected = sorted_rows(&plain, &data);
            if changed != plain && !expected.is_empty() {
                meaningful_cases.set(meaningful_cases.get() + 1);
            }
            prop_assert_eq!(sorted_rows(&changed, &data), expected, "{}", text);
            Ok(())
        });

        outcome.unwrap();
        let count = meaningful_cases.get();
        assert!(
            count > 100,
            "only {count} cases were rewritten and had rows"
        );
    }
}
