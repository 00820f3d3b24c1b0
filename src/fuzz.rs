//! Property tests that feed damaged documents and queries to the checks in front of the parsers.
//!
//! The environment variable `PROPTEST_CASES` sets the number of cases.

use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use sparesults::QueryResultsFormat;

use crate::rdf::{self, Syntax};
use crate::sparql::{self, Operation, ResultFormats, SparqlError};
use crate::vocabulary::InferredStore;

/// Valid documents, in several syntaxes, for [`damaged`] to start from.
const DOCUMENTS: &[&str] = &[
    "@prefix : <urn:x#> . :s :p 'é', \"\"\"a\n\"\"\"@de, (1 [ :q 2.0 ]) . # (\n",
    "<urn:g> { <urn:s> <urn:p> <#o> }",
    "<urn:s> <urn:p> \"\\u00e9\" <urn:g> .\n",
    "<?xml version='1.0' encoding='UTF-8'?>\
     <!DOCTYPE r [<!ENTITY e 'urn:é#'><!ENTITY f '&e;&#65;'>]>\
     <r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='urn:x#'><T r:about='&f;'>\
     <p>a<!-- b --><![CDATA[<]]></p><q r:parseType='Literal'><b/></q>\
     <l r:parseType='Collection'><T/></l></T></r:RDF>",
    concat!(
        r#"{"@context":{"a":"urn:","b":{"@id":"a:b","@container":"@list"}},"#,
        r#""@id":"a:s","b":[1,{"@value":"é"}]}"#
    ),
];

/// Valid queries for [`damaged`] to start from.
const QUERIES: &[&str] = &[
    "SELECT * { ?s a/rdf:p* [] FILTER(?s = <urn:x> && !(1<2)) VALUES ?v { 'é' } } # '\nLIMIT 1",
    "SELECT (GROUP_CONCAT(REPLACE(?v, 'a', ?v); separator='''é''') AS ?c) { BIND('a' AS ?v) }",
    "PREFIX a: <urn:> CONSTRUCT { ?s a:b\\-c (1) } \
     { { ?s ?p 1 } UNION {} OPTIONAL { GRAPH ?g {} } }",
    "ASK { FILTER(SUBSTR('é', 2, -1) IN (1/0, xsd:date('2020-01-01')) || EXISTS { ?a ?b ?c }) }",
];

/// Bytes that mean something to a decoder or a tokenizer.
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

const CONTENT_TYPES: &[&str] = &[
    "",
    "text/turtle; charset=",
    "application/rdf+xml;charset=\"utf-16\"",
    "application/ld+json",
    "text/plain; charset=ISO-8859-1",
    "é;charset=é",
];

/// One of the seeds after a few edits. Each edit takes some bytes out, and puts a piece in: not at
/// all, once, or very often.
fn damaged(seeds: &'static [&'static str]) -> impl Strategy<Value = Vec<u8>> {
    let repeats = prop_oneof![2 => Just(0), 12 => Just(1), 1 => Just(600)];
    let edits = prop::collection::vec((any::<Index>(), 0..4_usize, select(PIECES), repeats), 0..4);
    (select(seeds), edits).prop_map(|(seed, edits)| {
        let mut bytes = seed.as_bytes().to_vec();
        for (position, length, piece, repeats) in edits {
            let start = position.index(bytes.len() + 1);
            let end = (start + length).min(bytes.len());
            bytes.splice(start..end, piece.repeat(repeats));
        }
        bytes
    })
}

/// A damaged document. One in eight is also cut off, and another one in eight is in UTF-16.
fn damaged_document() -> impl Strategy<Value = Vec<u8>> {
    (damaged(DOCUMENTS), 0..8, any::<Index>()).prop_map(|(mut bytes, variant, cut)| match variant {
        0 => {
            bytes.truncate(cut.index(bytes.len() + 1));
            bytes
        }
        1 => {
            let text = String::from_utf8_lossy(&bytes);
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        }
        _ => bytes,
    })
}

fn check_document(bytes: &[u8], content_type: &str) {
    let quads = match rdf::parse(bytes, Some(content_type), rdf::DEFAULT_BASE) {
        Ok(parsed) => parsed.quads,
        Err(error) => {
            // That message stands for a panic in the parser.
            assert!(!error.to_string().contains("could not finish"));
            return;
        }
    };
    let text: String = quads.iter().map(|quad| format!("{quad} .\n")).collect();
    let media_type = Syntax::NQuads.media_type();
    let reparsed = rdf::parse(text.as_bytes(), Some(media_type), rdf::DEFAULT_BASE);
    let reparsed_count = reparsed.ok().map(|parsed| parsed.quads.len());
    assert_eq!(reparsed_count, Some(quads.len()), "{text}");
}

fn check_query(bytes: &[u8]) {
    let query = Operation::new(String::from_utf8_lossy(bytes).into_owned());
    let formats = ResultFormats {
        solutions: QueryResultsFormat::Json,
        graph: Syntax::Turtle,
    };
    let answer = sparql::query(
        &InferredStore::plain(),
        &query,
        formats,
        Duration::from_secs(60),
    );
    for error in [answer.err(), sparql::forward(&query).err()] {
        let has_panicked = matches!(error, Some(SparqlError::Internal(_)));
        assert!(!has_panicked, "{}", query.text);
    }
}

fn config() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_document_is_refused_or_can_be_written_and_read_again(
        bytes in damaged_document(),
        content_type in select(CONTENT_TYPES),
    ) {
        check_document(&bytes, content_type);
    }

    #[test]
    fn a_query_is_refused_or_answered(bytes in damaged(QUERIES)) {
        check_query(&bytes);
    }
}
