//! The ways in which SPARQL stores differ, and how a literal is written for each.

use oxrdf::vocab::xsd;

use super::layout::DATATYPE_PREFIX;
use crate::vocabulary::namespace::XSD;

/// A longer number is not given to Virtuoso as a number.
const VIRTUOSO_MAX_NUMBER_LENGTH: usize = 40;

/// Stores differ in how the triples in no named graph are reached.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// Those triples are the default graph.
    Standard,
    /// The default graph is the union of all, and those triples are in `sesame:nil`, as in RDF4J.
    Union,
    /// Every triple is in a named graph.
    Virtuoso,
}

impl Dialect {
    /// Each way in which other software may have stored the literal at the end of the text.
    /// Virtuoso tells a plain string from an `xsd:string`.
    pub fn variants(self, text: String) -> impl Iterator<Item = String> {
        let typed = if self == Self::Virtuoso && text.ends_with('"') {
            Some(format!("{text}^^{}", xsd::STRING))
        } else {
            None
        };
        typed.into_iter().chain([text])
    }

    /// Takes a term or a triple as text, and protects the literal at its end from the store.
    ///
    /// Virtuoso refuses an ill-formed number or truth value, and refuses or alters a duration.
    /// Such a literal gets a datatype that means nothing to Virtuoso.
    pub fn escape_datatype(self, text: String) -> String {
        if self != Self::Virtuoso {
            return text;
        }
        let typed = text
            .strip_suffix('>')
            .and_then(|text| text.rsplit_once(&format!("\"^^<{XSD}")));
        let Some((before, datatype)) = typed else {
            return text;
        };
        let value = before.split_once('"').map_or("", |(_, value)| value);
        if virtuoso_accepts(value, datatype) {
            return text;
        }
        format!("{before}\"^^<{DATATYPE_PREFIX}{datatype}>")
    }
}

/// `datatype` is a local name in the XSD namespace.
fn virtuoso_accepts(value: &str, datatype: &str) -> bool {
    let is_number = |other_characters: &str| {
        let is_allowed = |c: char| c.is_ascii_digit() || other_characters.contains(c);
        value.len() <= VIRTUOSO_MAX_NUMBER_LENGTH
            && value.chars().all(is_allowed)
            && value.parse::<f64>().is_ok()
    };
    match datatype {
        "boolean" => ["true", "false", "1", "0"].contains(&value),
        "integer" => value.parse::<i64>().is_ok(),
        "decimal" => is_number("+-."),
        "double" | "float" => is_number("+-.eE") || ["INF", "-INF", "NaN"].contains(&value),
        // This covers `duration`, `dayTimeDuration` and `yearMonthDuration`.
        _ => !datatype.ends_with("uration"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_literals_that_virtuoso_would_refuse_or_alter_get_another_datatype() {
        for (value, datatype, namespace) in [
            ("7", "integer", XSD),
            ("seven", "integer", DATATYPE_PREFIX),
            ("1e3", "double", XSD),
            ("1e3", "decimal", DATATYPE_PREFIX),
            ("True", "boolean", DATATYPE_PREFIX),
            ("PT1S", "dayTimeDuration", DATATYPE_PREFIX),
        ] {
            let literal = format!("\"{value}\"^^<{XSD}{datatype}>");
            let expected = format!("\"{value}\"^^<{namespace}{datatype}>");
            assert_eq!(Dialect::Virtuoso.escape_datatype(literal.clone()), expected);
            assert_eq!(Dialect::Standard.escape_datatype(literal.clone()), literal);
        }
    }
}
