//! Keeps the values that the graphs do not show as they were written.
//!
//! Stores respell numbers and dates, and a password is stored masked. The record graph has a note
//! of each such quad, which takes the stored one's place when it is read.

use std::collections::{BTreeSet, HashMap};

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Quad, Term};

use super::{Remote, RemoteError, blob, damaged, layout, rows};
use crate::vocabulary::namespace::XSD;

pub fn may_be_respelt(term: &Term) -> bool {
    let Term::Literal(literal) = term else {
        return false;
    };
    let name = literal.datatype().as_str().strip_prefix(XSD);
    name.is_some_and(|name| !["string", "String", "anyURI"].contains(&name))
}

/// As a SPARQL literal.
pub fn note(quad: &Quad) -> String {
    format!("\"{}\"", blob::encode(format!("{quad} .").as_bytes()))
}

impl Remote {
    pub(super) fn as_written(&self, quads: Vec<Quad>) -> Result<Vec<Quad>, RemoteError> {
        let (doubtful, mut sure): (Vec<_>, Vec<_>) = quads
            .into_iter()
            .partition(|quad| is_mask(&quad.object) || may_be_respelt(&quad.object));
        let subjects = doubtful
            .iter()
            .map(|quad| layout::stored(&quad.subject.clone().into()));
        let subjects = Vec::from_iter(BTreeSet::from_iter(subjects));
        let mut notes = HashMap::<_, Vec<Quad>>::new();
        for [_, note] in self.recorded(layout::EXACT, Some(&subjects))? {
            let line =
                String::from_utf8(blob::decode(rows::text(note.as_ref()))?).map_err(damaged)?;
            let quad: Quad = line.parse().map_err(damaged)?;
            notes.entry(place(&quad)).or_default().push(quad);
        }
        for quad in doubtful {
            let noted = notes.get(&place(&quad)).into_iter().flatten();
            let before = sure.len();
            sure.extend(
                noted
                    .filter(|note| stands_for(&quad.object, &note.object))
                    .cloned(),
            );
            if sure.len() == before {
                sure.push(quad);
            }
        }
        Ok(sure)
    }
}

fn place(quad: &Quad) -> Quad {
    Quad {
        object: layout::HIDDEN.into(),
        ..quad.clone()
    }
}

fn is_mask(term: &Term) -> bool {
    term.as_ref() == layout::HIDDEN.into()
}

/// A note must not hide a value that other software has put in its place.
fn stands_for(stored: &Term, written: &Term) -> bool {
    let (Term::Literal(stored), Term::Literal(written)) = (stored, written) else {
        return is_mask(stored);
    };
    match (number(stored), number(written)) {
        (Some(first), Some(second)) if written.datatype() == xsd::FLOAT => {
            first as f32 == second as f32
        }
        (Some(first), Some(second)) => (first - second).abs() <= second.abs() * 1e-14,
        _ => stored.datatype() == written.datatype(),
    }
}

fn number(literal: &Literal) -> Option<f64> {
    match literal.value().trim() {
        "true" => Some(1.0),
        "false" => Some(0.0),
        text => text.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}
