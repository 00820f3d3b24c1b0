//! Inlines `FILTER(?x = <iri>)`, which the engine would otherwise answer by a scan.
//!
//! The filter stays where it is. Below it, each pattern that binds `?x` is asked for that one IRI
//! only, wherever dropping the other rows early cannot change what comes out. `EXISTS` and the
//! right side of `LATERAL` are left alone, since they run with variables bound from outside.

use std::mem::take;

use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern};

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

/// Binds a variable as if the `WHERE` clause began with a `VALUES` for it. A blank node matches nothing.
pub fn bind(pattern: &mut GraphPattern, variable: &Variable, value: &Term, is_projected: bool) {
    use GraphPattern as P;

    match pattern {
        P::Project { inner, .. } if !is_projected => bind(inner, variable, value, true),
        P::Slice { inner, .. } | P::Distinct { inner } | P::Reduced { inner } if !is_projected => {
            bind(inner, variable, value, false);
        }
        P::Extend {
            inner,
            variable: target,
            ..
        } if target != variable => bind(inner, variable, value, is_projected),
        P::OrderBy { inner, .. } | P::Filter { inner, .. } | P::Group { inner, .. } => {
            bind(inner, variable, value, is_projected);
        }
        _ => {
            if let Term::NamedNode(iri) = value {
                restrict(pattern, variable, iri);
            }
            let rows = GroundTerm::try_from(value.clone())
                .ok()
                .map(|value| vec![Some(value)]);
            let values = P::Values {
                variables: vec![variable.clone()],
                bindings: Vec::from_iter(rows),
            };
            *pattern = P::Join {
                left: Box::new(values),
                right: Box::new(take(pattern)),
            };
        }
    }
}

/// Only an IRI equals an IRI, whereas `=` finds literals equal that are not the same term.
fn for_each_equality(condition: &Expression, found: &mut impl FnMut(&Variable, &NamedNode)) {
    let sides = match condition {
        Expression::And(first, second) => {
            for_each_equality(first, found);
            return for_each_equality(second, found);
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

/// May drop rows in which the variable is bound to something else, and changes no other row.
fn restrict(pattern: &mut GraphPattern, variable: &Variable, iri: &NamedNode) {
    use GraphPattern as P;

    match pattern {
        P::Bgp { patterns } => {
            let mut is_found = false;
            for triple in patterns {
                for place in [&mut triple.subject, &mut triple.object] {
                    if matches!(place, TermPattern::Variable(other) if other == variable) {
                        (*place, is_found) = (iri.clone().into(), true);
                    }
                }
                if matches!(&triple.predicate, NamedNodePattern::Variable(other) if other == variable)
                {
                    (triple.predicate, is_found) = (iri.clone().into(), true);
                }
            }
            if is_found {
                let (inner, variable) = (Box::new(take(pattern)), variable.clone());
                *pattern = P::Extend {
                    inner,
                    variable,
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
        // Otherwise the variable inside is another one.
        P::Project { inner, variables }
        | P::Group {
            inner, variables, ..
        } if variables.contains(variable) => {
            restrict(inner, variable, iri);
        }
        // A limit counts the other rows too, and a path of no steps matches an IRI that no triple has.
        _ => {}
    }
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

    fn rows(query: &Query, data: &oxrdf::Dataset) -> Vec<String> {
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

    #[test]
    fn the_filtered_variable_is_inlined() {
        let query = SparqlParser::new()
            .parse_query("SELECT * { ?x ?p ?o OPTIONAL { ?o ?q ?r } FILTER(?x = <urn:a>) }");
        assert!(
            rewritten(query.unwrap())
                .to_string()
                .contains("<urn:a> ?p ?o")
        );
    }

    #[test]
    fn rewritten_and_plain_evaluation_agree() {
        let quads =
            proptest::collection::vec((0..3_usize, 0..3_usize, 0..3_usize, 0..4_usize), 4..24);
        let config = Config {
            cases: 1_500,
            failure_persistence: None,
            ..Config::default()
        };
        let mut runner =
            TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::ChaCha, &[5; 32]));
        let telling = std::cell::Cell::new(0);
        let outcome = runner.run(
            &(quads, pattern(), equality()),
            |(quads, pattern, condition)| {
                let iri =
                    |place: usize| NamedNode::new_unchecked(IRIS[place].trim_matches(['<', '>']));
                let graph = |place| {
                    if place == 0 {
                        iri(0).into()
                    } else {
                        oxrdf::GraphName::DefaultGraph
                    }
                };
                let data = quads
                    .into_iter()
                    .map(|(s, p, o, g)| oxrdf::Quad::new(iri(s), iri(p), iri(o), graph(g)))
                    .collect();
                let text = format!("SELECT ?x ?y ?z {{ {pattern} FILTER({condition}) }}");
                let plain = SparqlParser::new().parse_query(&text).unwrap();
                let (changed, expected) = (rewritten(plain.clone()), rows(&plain, &data));
                telling.set(telling.get() + usize::from(changed != plain && !expected.is_empty()));
                prop_assert_eq!(rows(&changed, &data), expected, "{}", text);
                Ok(())
            },
        );
        outcome.unwrap();
        assert!(
            telling.get() > 100,
            "only {} cases were rewritten and had rows",
            telling.get()
        );
    }
}
