//! Tests of parsing, with valid and broken documents in every encoding and syntax.

use super::*;

const TURTLE: &str = "<urn:s> <urn:ex:p> \"Größe €\" .\n";
const TRIPLE: &str = "<urn:s> <urn:ex:p> \"Größe €\"";

/// An RDF/XML document in which `content` describes `<urn:s>`, from line 3.
fn xml(prolog: &str, content: &str) -> String {
    format!(
        "{prolog}<rdf:RDF xmlns:rdf=\"http://www.w3.org/1999/02/22-rdf-syntax-ns#\" \
         xmlns:ex=\"urn:ex:\">\n<rdf:Description rdf:about=\"urn:s\">\n{content}\n\
         </rdf:Description>\n</rdf:RDF>\n"
    )
}

#[track_caller]
fn assert_parses_to(bytes: impl AsRef<[u8]>, label: Option<&str>, expected: &str) {
    let parsed = parse(bytes.as_ref(), label, DEFAULT_BASE).unwrap();
    let quads: Vec<_> = parsed.quads.iter().map(ToString::to_string).collect();
    assert_eq!(quads, [expected]);
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, expected: &str) {
    let error = parse(bytes.as_ref(), None, DEFAULT_BASE).err().unwrap();
    assert!(error.to_string().contains(expected), "{error}");
}

#[track_caller]
fn count_quads(text: &str) -> usize {
    parse(text.as_bytes(), None, DEFAULT_BASE)
        .unwrap()
        .quads
        .len()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_encoding_gives_the_same_triples() {
    let declared = "<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>\n";
    for text in [TURTLE.to_owned(), xml(declared, "<ex:p>Größe €</ex:p>")] {
        for text in [format!("\u{feff}{text}"), text.replace('\n', "\r\n")] {
            assert_parses_to(&text, None, TRIPLE);
            assert_parses_to(utf16(&text, u16::to_le_bytes), None, TRIPLE);
            assert_parses_to(utf16(&text, u16::to_be_bytes), None, TRIPLE);
        }
        let (bytes, ..) = encoding_rs::WINDOWS_1252.encode(&text);
        assert_parses_to(&bytes, None, TRIPLE);
        assert_parses_to(&bytes, Some("text/turtle; charset=UTF-8"), TRIPLE);
    }
}

#[test]
fn a_declared_single_byte_encoding_is_obeyed() {
    let (bytes, ..) = encoding_rs::ISO_8859_15.encode(TURTLE);
    assert_parses_to(bytes, Some("text/turtle; charset=iso-8859-15"), TRIPLE);
}

#[test]
fn damaged_utf8_is_refused_rather_than_garbled() {
    let bytes = [TURTLE.as_bytes(), b"<urn:s> <urn:p> \"\xe4\" ."].concat();
    assert_refused(bytes, "not valid UTF-8 at line 2, column 18");
}

#[test]
fn the_content_decides_whatever_the_label_says() {
    let in_graph = format!("{TRIPLE} <urn:g>");
    let texts = [
        (TURTLE.to_owned(), TRIPLE),
        (xml("", "<ex:p>Größe €</ex:p>"), TRIPLE),
        (r#"{"@id":"urn:s","urn:ex:p":"Größe €"}"#.to_owned(), TRIPLE),
        (format!("<urn:g> {{ {TRIPLE} }}"), &in_graph),
        (format!("{in_graph} ."), &in_graph),
    ];
    let labels = Syntax::ALL.map(Syntax::media_type);
    for (text, expected) in texts {
        assert_parses_to(&text, None, expected);
        for label in labels
            .iter()
            .chain(&["text/plain", "application/x-www-form-urlencoded"])
        {
            assert_parses_to(&text, Some(label), expected);
        }
    }
}

#[test]
fn relative_iris_resolve_against_the_base() {
    assert_parses_to(
        "<#x> <a:p> <a:o> .",
        None,
        "<http://skillgraph.invalid/#x> <a:p> <a:o>",
    );
}

#[test]
fn xml_may_use_entities_comments_and_cdata() {
    let doctype =
        "\n<?xml version='1.0'?><!DOCTYPE rdf:RDF [<!ENTITY a 'Grö'><!ENTITY b \"&a;ße\">]>";
    assert_parses_to(xml(doctype, "<ex:p>&b; &#x20ac;</ex:p>"), None, TRIPLE);
    assert_parses_to(
        xml("", "<ex:p>Grö<!-- so -->ße<![CDATA[ €]]></ex:p>"),
        None,
        TRIPLE,
    );
    assert_parses_to(
        xml("", "<ex:p>a\r\nb&#13;</ex:p>"),
        None,
        r#"<urn:s> <urn:ex:p> "a\nb\r""#,
    );
}

#[test]
fn xml_that_was_cut_off_anywhere_is_refused() {
    let text = xml("<?xml version='1.0'?>", "<ex:p>a</ex:p><ex:p>b</ex:p>");
    for length in 1..text.trim_end().len() {
        let outcome = parse(&text.as_bytes()[..length], None, DEFAULT_BASE);
        assert!(outcome.is_err(), "accepted the first {length} bytes");
    }
}

#[test]
fn entities_that_grow_without_bound_are_refused() {
    for (seed, expected) in [("0123456789", "more than 64 KiB"), ("", "times its size")] {
        let mut doctype = format!("<!DOCTYPE x [<!ENTITY e0 '{seed}'>");
        for level in 1..10 {
            let value = format!("&e{};", level - 1).repeat(10);
            doctype += &format!("<!ENTITY e{level} '{value}'>");
        }
        assert_refused(xml(&(doctype + "]>"), "<ex:p>&e9;</ex:p>"), expected);
    }
    let looping = "<!DOCTYPE x [<!ENTITY a '&a;'>]>";
    assert_refused(xml(looping, "<ex:p>&a;</ex:p>"), "refers to itself");
}

#[test]
fn a_long_name_that_is_used_often_is_refused() {
    let long = "x".repeat(100_000);
    assert_refused(
        format!(
            r#"{{"@context":{{"@vocab":"urn:{long}"}},"@type":[{}"a"]}}"#,
            r#""a","#.repeat(9_000)
        ),
        "--max-expansion",
    );
    assert_refused(
        format!("@base <urn:{long}> . {}", "@prefix p: <> .".repeat(9_000)),
        "--max-expansion",
    );
    assert_refused(
        xml("", &format!("<ex:p xml:lang='x{}'/>", "-a".repeat(2_000))),
        "one attribute",
    );
}

#[test]
fn nothing_is_fetched() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://{}/a", listener.local_addr().unwrap());

    let external = format!("<!DOCTYPE x [<!ENTITY a SYSTEM '{url}'>]>");
    assert_refused(xml(&external, "<ex:p>&a;</ex:p>"), "never fetched");
    assert_refused(
        format!(r#"{{"@context":"{url}","@id":"urn:s"}}"#),
        "never fetched",
    );
    assert!(listener.accept().is_err());
}

#[test]
fn a_context_cannot_overflow_the_stack() {
    let chain = |length: usize| {
        let terms: String = (0..length)
            .map(|n| format!(r#""t{n}":"t{}:x","#, n + 1))
            .collect();
        format!(r#"{{"@context":{{{terms}"t{length}":"urn:"}},"@id":"urn:s","t0":1}}"#)
    };
    assert_eq!(count_quads(&chain(1)), 1);
    assert_refused(chain(3_000), "by way of more than");
    let scoped = r#"{"t":{"@id":"urn:t","@context":"#.repeat(30) + "{}" + &"}}".repeat(30);
    let nested = r#"{"t":"#.repeat(125) + "1" + &"}".repeat(125);
    let text = format!(r#"{{"@context":{scoped},"t":{nested}}}"#);
    assert_eq!(count_quads(&text), 126);
}

#[test]
fn a_space_beyond_ascii_in_the_first_iri_does_not_make_it_xml() {
    for space in ['\u{a0}', '\u{2028}', '\u{3000}'] {
        assert_eq!(
            count_quads(&format!("<urn:a{space}b=c> <urn:p> <urn:o> .")),
            1
        );
    }
}

#[test]
fn text_in_another_format_is_named() {
    assert_refused(
        "<?xml version='1.0'?><Ontology><Prefix name=\"\"/></Ontology>",
        "OWL/XML",
    );
    assert_refused("```json\n{}\n```", "Markdown");
    assert_refused("// drill\n{}", "comment");
}

#[test]
fn errors_name_syntax_line_and_column() {
    assert_refused(
        "<urn:s> <urn:p> 1 .\n  ex:s <urn:p> 2 .",
        "Turtle at line 2, column 3",
    );
    assert_refused(
        "<urn:g> {\n<urn:s> <urn:p> ] }",
        "TriG at line 2, column 17",
    );
    assert_refused(xml("", "  <no:p>a</no:p>"), "RDF/XML at line 3, column 3");
    assert_refused(
        xml("", "<ex:p>a</ex:q>"),
        "line 3, column 8: </ex:q> does not close <ex:p>",
    );
    assert_refused(
        "{\"@id\": \"urn:s\",\n \"urn:p\": ]}",
        "JSON-LD at line 2, column 11",
    );
}

#[test]
fn deep_nesting_is_read_or_refused_without_a_crash() {
    assert_refused("[{\"urn:p\":".repeat(50_000), "nests more than");
    let element = "<ex:p rdf:parseType='Resource'>";
    assert_refused(xml("", &element.repeat(50_000)), "--max-nesting");
    let turtle = format!(
        "<urn:s> {}<urn:p> 1{} .",
        "<urn:p> [".repeat(50_000),
        "]".repeat(50_000)
    );
    assert_refused(turtle, "--max-nesting");
}

#[test]
fn rdf_xml_refuses_to_write_what_it_cannot_hold() {
    for text in ["<urn:s> <urn:p/1> 1 .", "<urn:s> <urn:p> \"\\u0001\" ."] {
        let quads = parse(text.as_bytes(), None, DEFAULT_BASE).unwrap().quads;
        let triples: Vec<_> = quads.into_iter().map(Into::into).collect();
        assert!(serialize(&triples, Syntax::RdfXml, &[]).is_err());
        assert!(serialize(&triples, Syntax::Turtle, &[]).is_ok());
    }
}
