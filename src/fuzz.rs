//! Feeds damaged input to the code that stands before the parsers. `PROPTEST_CASES` runs more.

use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use sparesults::QueryResultsFormat;

use crate::rdf::{self, Syntax};
use crate::sparql::{self, Operation, ResultFormats, SparqlError};
use crate::vocabulary::InferredStore;

const DOCUMENTS: &[&str] = &[
    "@prefix : <urn:x#> . :s :p 'é', \"\"\"a\n\"\"\"@de, (1 [ :q 2.0 ]) . # (\n",
    "<urn:g> { <urn:s> <urn:p> <#o> }",
    "<urn:s> <urn:p> \"\\u00e9\" <urn:g> .\n",
    "<?xml version='1.0' encoding='UTF-8'?><!DOCTYPE r [<!ENTITY e 'urn:é#'><!ENTITY f '&e;&#65;'>]>\
     <r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='urn:x#'><T r:about='&f;'>\
     <p>a<!-- b --><![CDATA[<]]></p><q r:parseType='Literal'><b/></q><l r:parseType='Collection'><T/></l></T></r:RDF>",
    r#"{"@context":{"a":"urn:","b":{"@id":"a:b","@container":"@list"}},"@id":"a:s","b":[1,{"@value":"é"}]}"#,
];
const QUERIES: &[&str] = &[
    "SELECT * { ?s a/rdf:p* [] FILTER(?s = <urn:x> && !(1<2)) VALUES ?v { 'é' } } # '\nLIMIT 1",
    "SELECT (GROUP_CONCAT(REPLACE(?v, 'a', ?v); separator='''é''') AS ?c) { BIND('a' AS ?v) }",
    "PREFIX a: <urn:> CONSTRUCT { ?s a:b\\-c (1) } { { ?s ?p 1 } UNION {} OPTIONAL { GRAPH ?g {} } }",
    "ASK { FILTER(SUBSTR('é', 2, -1) IN (1/0, xsd:date('2020-01-01')) || EXISTS { ?a ?b ?c }) }",
];
const PIECES: &[&[u8]] = &[
    b"\xef\xbb\xbf",
    b"\xff\xfe",
    b"\xfe\xff",
    b"\0",
    b"\xe9",
    b"\xf0\x9f\x99\x82",
    b"\xe2\x80\xa8",
    b"\\",
    b"'",
    b"\"",
    b"'''",
    b"<",
    b">",
    b"(",
    b")",
    b"[",
    b"]",
    b"{",
    b"}",
    b"&",
    b";",
    b"#",
    b"\r",
    b"&#x110000;",
    b"encoding='",
    b"utf-16",
    b"<!--",
    b"@context",
    b"!",
    b":",
    b"?",
    b" ",
];
const LABELS: &[&str] = &[
    "",
    "text/turtle; charset=",
    "application/rdf+xml;charset=\"utf-16\"",
    "application/ld+json",
    "text/plain; charset=ISO-8859-1",
    "é;charset=é",
];

/// Each edit takes some bytes out and puts a piece in, once or very often.
fn damaged(seeds: &'static [&'static str]) -> impl Strategy<Value = Vec<u8>> {
    let repeats = prop_oneof![2 => Just(0), 12 => Just(1), 1 => Just(600)];
    let edits = prop::collection::vec((any::<Index>(), 0..4_usize, select(PIECES), repeats), 0..4);
    (select(seeds), edits).prop_map(|(seed, edits)| {
        let mut bytes = seed.as_bytes().to_vec();
        for (place, length, piece, repeats) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(
                start..(start + length).min(bytes.len()),
                piece.repeat(repeats),
            );
        }
        bytes
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_document_is_refused_or_can_be_written_and_read_again(
        mut bytes in damaged(DOCUMENTS), label in select(LABELS), form in 0..8, cut: Index,
    ) {
        match form {
            0 => bytes.truncate(cut.index(bytes.len() + 1)),
            1 => bytes = String::from_utf8_lossy(&bytes).encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => {}
        }
        match rdf::parse(&bytes, Some(label), rdf::DEFAULT_BASE) {
            Ok(parsed) => {
                let text = String::from_iter(parsed.quads.iter().map(|quad| format!("{quad} .\n")));
                let again = rdf::parse(text.as_bytes(), Some(Syntax::NQuads.media_type()), rdf::DEFAULT_BASE);
                prop_assert_eq!(again.map(|again| again.quads.len()).ok(), Some(parsed.quads.len()), "{}", text);
            }
            Err(error) => prop_assert!(!error.to_string().contains("could not finish")),
        }
    }

    #[test]
    fn a_query_is_refused_or_answered(bytes in damaged(QUERIES)) {
        let query = Operation::new(String::from_utf8_lossy(&bytes).into_owned());
        let formats = ResultFormats { solutions: QueryResultsFormat::Json, graph: Syntax::Turtle };
        let answer = sparql::query(&InferredStore::plain(), &query, formats, Duration::from_secs(60));
        for error in [answer.err(), sparql::forward(&query).err()] {
            prop_assert!(!matches!(error, Some(SparqlError::Internal(_))), "{}", query.text);
        }
    }
}

#[test]
fn a_space_beyond_ascii_in_the_first_iri_does_not_make_it_xml() {
    for space in ['\u{a0}', '\u{2028}', '\u{3000}'] {
        let text = format!("<urn:a{space}b=c> <urn:p> <urn:o> .");
        assert_eq!(
            rdf::parse(text.as_bytes(), None, rdf::DEFAULT_BASE)
                .unwrap()
                .quads
                .len(),
            1
        );
    }
}
