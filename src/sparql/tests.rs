//! Tests of whole queries, from their text to their answer.

use serde_json::Value;

use super::error::SparqlError;
use super::testing::answer;
use crate::vocabulary::testing::inferred_store_of;
use crate::vocabulary::{InferredStore, namespace};

fn answer_without_data(query: &str) -> Result<Value, SparqlError> {
    answer(&InferredStore::with_ontology(), query)
}

#[test]
fn the_usual_prefixes_need_no_declaration() {
    let query = "ASK { VALUES ?t { rdf:a rdfs:a owl:a xsd:a sesame:a rdf4j:a fn:a } }";

    assert_eq!(answer_without_data(query).unwrap()["boolean"], true);
}

#[test]
fn an_undeclared_prefix_is_a_syntax_error_that_names_its_line() {
    let error = answer_without_data("ASK {\n?s nope:p ?o }").unwrap_err();

    assert!(matches!(error, SparqlError::Syntax(_)), "{error}");
    for mention in ["line 2", "prefix"] {
        assert!(error.to_string().contains(mention), "{error}");
    }
}

fn nest(open: &str, inner: &str, close: &str, depth: usize) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

/// One query for each way to make the parser or the evaluation recurse this deep.
fn deep_queries(depth: usize) -> [String; 8] {
    let parentheses = nest("(", "1", ")", depth);
    let unions = "UNION {} ".repeat(depth);
    [
        format!("ASK {{ FILTER({parentheses}) }}"),
        format!("ASK {}", nest("{", " ", "}", depth)),
        format!("ASK {{ {{}} {unions} }}"),
        format!("ASK {{ FILTER(1{}) }}", "+1".repeat(depth)),
        format!("ASK {{ FILTER({}true) }}", "!".repeat(depth)),
        format!("ASK {{ ?s rdf:a{} ?o }}", "/rdf:a".repeat(depth)),
        // The nesting follows a name that looks like the keyword of a flat list.
        format!("ASK {{ ?s rdf:a-values ?o {{ {{}} {unions} }} }}"),
        // The nesting is within what looks like a long string.
        format!("ASK {{ FILTER(1<2#>'''\n&& {parentheses}) }} #'''"),
    ]
}

#[test]
fn a_query_that_would_overflow_the_stack_is_refused_or_answered() {
    for depth in [2_000, 200_000] {
        for query in deep_queries(depth) {
            let outcome = answer_without_data(&query);

            let has_failed = matches!(
                outcome,
                Err(SparqlError::Internal(_) | SparqlError::Timeout(_))
            );
            assert!(!has_failed, "{}: {outcome:?}", &query[..40]);
        }
    }
}

#[test]
fn a_query_whose_every_level_doubles_the_parsers_work_is_refused() {
    for expression in [
        nest("!(", "'a'", ")", 40),
        nest("REPLACE(", "'a'", ", 'a', 'b')", 40),
        nest("(", "'a'", " IN (1, 2))", 40),
    ] {
        let query = format!("ASK {{ FILTER({expression}) }}");

        let error = answer_without_data(&query).unwrap_err();

        assert!(matches!(error, SparqlError::TooLarge(_)), "{error}");
        assert!(error.to_string().contains("nests"), "{error}");
    }
}

/// The values of `?x` in the matches of the pattern, which may use the usual prefixes, and `:`.
fn values_of_x(inferred_store: &InferredStore, pattern: &str) -> Vec<Value> {
    let mut query = String::from("PREFIX : <urn:p:> ");
    for (name, iri) in namespace::PREFIXES {
        query += &format!("PREFIX {name}: <{iri}> ");
    }
    query += &format!("SELECT ?x {{ {pattern} }}");

    let answer = answer(inferred_store, &query).unwrap();
    let rows = answer["results"]["bindings"].as_array().unwrap();
    rows.iter().map(|row| row["x"]["value"].clone()).collect()
}

#[test]
fn direct_types_and_subclasses_skip_what_lies_further_up() {
    let inferred_store = inferred_store_of(
        ":Pillar rdfs:subClassOf :Drill .
         :Drill rdfs:subClassOf VDI2206:Module .
         :D a :Pillar, CSS:Resource .",
    );

    for (pattern, expected) in [
        (":D sesame:directType ?x", "urn:p:Pillar"),
        (":Pillar sesame:directSubClassOf ?x", "urn:p:Drill"),
        (
            "?x sesame:directSubClassOf VDI2206:Module FILTER(?x IN (:Drill, :Pillar))",
            "urn:p:Drill",
        ),
        (
            "Cap:providesRestSkill sesame:directSubPropertyOf ?x FILTER(?x = CSS:providesSkill)",
            "http://www.w3id.org/hsu-aut/css#providesSkill",
        ),
    ] {
        assert_eq!(
            values_of_x(&inferred_store, pattern),
            [expected],
            "{pattern}"
        );
    }
}
