//! Writes the rows of a `SELECT` as SPARQL JSON.
//!
//! The library has a writer too, but for a long answer it takes longer than the query.

use std::io;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term, Variable};
use spareval::QuerySolution;

use super::result_size;

pub struct JsonWriter {
    bytes: Vec<u8>,
    has_rows: bool,
}

impl JsonWriter {
    pub fn new(variables: &[Variable]) -> io::Result<Self> {
        let names: Vec<_> = variables.iter().map(Variable::as_str).collect();
        let mut bytes = Vec::from(r#"{"head":{"vars":"#);
        serde_json::to_writer(&mut bytes, &names)?;
        bytes.extend(br#"},"results":{"bindings":["#);
        Ok(Self {
            bytes,
            has_rows: false,
        })
    }

    pub fn write_row(&mut self, solution: &QuerySolution) -> io::Result<()> {
        if self.has_rows {
            self.bytes.push(b',');
        }
        self.has_rows = true;

        self.bytes.push(b'{');
        for (index, (variable, term)) in solution.iter().enumerate() {
            let separator = if index == 0 { "" } else { "," };
            self.write_string(separator, variable.as_str())?;
            self.write_term(term)?;
        }
        self.bytes.push(b'}');
        Ok(())
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(b"]}}");
        self.bytes
    }

    /// Writes the colon after a variable's name, and the term as an object.
    fn write_term(&mut self, term: &Term) -> io::Result<()> {
        match term {
            Term::NamedNode(node) => self.write_string(r#":{"type":"uri","value":"#, node.as_str()),
            Term::BlankNode(node) => {
                self.write_string(r#":{"type":"bnode","value":"#, node.as_str())
            }
            Term::Literal(literal) => self.write_literal(literal),
        }?;
        self.bytes.push(b'}');
        Ok(())
    }

    fn write_literal(&mut self, literal: &Literal) -> io::Result<()> {
        self.write_string(r#":{"type":"literal","value":"#, literal.value())?;
        if let Some(language) = literal.language() {
            self.write_string(r#","xml:lang":"#, language)?;
        } else if literal.datatype() != xsd::STRING {
            self.write_string(r#","datatype":"#, literal.datatype().as_str())?;
        }
        Ok(())
    }

    /// Writes `raw_prefix` as it is, and then `text` as a JSON string.
    fn write_string(&mut self, raw_prefix: &str, text: &str) -> io::Result<()> {
        self.bytes.extend_from_slice(raw_prefix.as_bytes());
        serde_json::to_writer(&mut self.bytes, text)?;
        result_size::check(self.bytes.len())
    }
}
