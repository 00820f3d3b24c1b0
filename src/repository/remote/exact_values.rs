//! Keeps the values that an external store's graphs do not show as they were written.
//!
//! Stores normalise numbers and dates, and a password is stored masked. The record graph has an
//! exact copy of each such quad, which replaces the stored one when it is read.

use std::collections::{BTreeSet, HashMap};

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Quad, Term};

use super::connection::Remote;
use super::error::{RemoteError, damaged};
use super::{blob, layout, terms};
use crate::vocabulary::namespace::XSD;

/// The relative difference up to which a stored number is the written one, rounded by the store.
const ROUNDING_TOLERANCE: f64 = 1e-14;

/// Whether a store may give the term back in another form, such as `7` for `007`.
pub fn may_be_normalized(term: &Term) -> bool {
    let Term::Literal(literal) = term else {
        return false;
    };
    let name = literal.datatype().as_str().strip_prefix(XSD);
    name.is_some_and(|name| !["string", "String", "anyURI"].contains(&name))
}

/// The exact copy of a quad, as a SPARQL literal.
pub fn encode_copy(quad: &Quad) -> String {
    format!("\"{}\"", blob::encode(format!("{quad} .").as_bytes()))
}

fn decode_copy(base64: &str) -> Result<Quad, RemoteError> {
    let line = String::from_utf8(blob::decode(base64)?).map_err(damaged)?;
    line.parse().map_err(damaged)
}

impl Remote {
    /// Replaces each quad that has been read by its exact copies, if it has any.
    pub(super) fn restore_exact_values(&self, quads: Vec<Quad>) -> Result<Vec<Quad>, RemoteError> {
        let (doubtful, mut exact): (Vec<_>, Vec<_>) = quads
            .into_iter()
            .partition(|quad| is_mask(&quad.object) || may_be_normalized(&quad.object));
        let copies = self.exact_copies(&doubtful)?;
        for quad in doubtful {
            let candidates = copies.get(&without_object(&quad)).into_iter().flatten();
            let matching = candidates.filter(|copy| stands_for(&quad.object, &copy.object));
            let count_before = exact.len();
            exact.extend(matching.cloned());
            if exact.len() == count_before {
                exact.push(quad);
            }
        }
        Ok(exact)
    }

    /// The copies for the subjects of these quads, keyed by [`without_object`].
    fn exact_copies(&self, quads: &[Quad]) -> Result<HashMap<Quad, Vec<Quad>>, RemoteError> {
        let subjects: BTreeSet<_> = quads
            .iter()
            .map(|quad| terms::to_sparql(&quad.subject.clone().into()))
            .collect();
        let subjects: Vec<_> = subjects.into_iter().collect();

        let mut copies = HashMap::<_, Vec<_>>::new();
        for [_, encoded] in self.record_values(layout::EXACT, Some(&subjects))? {
            let copy = decode_copy(terms::text(encoded.as_ref()))?;
            copies.entry(without_object(&copy)).or_default().push(copy);
        }
        Ok(copies)
    }
}

/// A key that all quads with the same graph, subject and predicate share.
fn without_object(quad: &Quad) -> Quad {
    Quad {
        object: layout::HIDDEN.into(),
        ..quad.clone()
    }
}

fn is_mask(term: &Term) -> bool {
    term.as_ref() == layout::HIDDEN.into()
}

/// Whether the stored term can be what the store has made of the written one.
/// A copy must not hide a value that other software has written since.
fn stands_for(stored: &Term, written: &Term) -> bool {
    let (Term::Literal(stored), Term::Literal(written)) = (stored, written) else {
        return is_mask(stored);
    };
    let (Some(stored_number), Some(written_number)) = (number(stored), number(written)) else {
        return stored.datatype() == written.datatype();
    };
    if written.datatype() == xsd::FLOAT {
        return stored_number as f32 == written_number as f32;
    }
    (stored_number - written_number).abs() <= written_number.abs() * ROUNDING_TOLERANCE
}

/// The value of a finite number or a truth value.
fn number(literal: &Literal) -> Option<f64> {
    match literal.value().trim() {
        "true" => Some(1.0),
        "false" => Some(0.0),
        text => text.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_replaces_only_a_stored_value_that_equals_it() {
        for (stored, written, datatype, is_replaced) in [
            ("7", "007", xsd::INT, true),
            ("8", "007", xsd::INT, false),
            ("1", "true", xsd::BOOLEAN, true),
            ("0.10000000149", "0.1", xsd::FLOAT, true),
            ("0.10000000149", "0.1", xsd::DOUBLE, false),
        ] {
            let term = |value: &str| Term::from(Literal::new_typed_literal(value, datatype));
            let found = stands_for(&term(stored), &term(written));
            assert_eq!(found, is_replaced, "{stored} for {written}");
        }
    }
}
