//! Writes solutions as SPARQL JSON. For a long answer, the general writer takes longer than the query.

use std::io;

use oxrdf::Term;
use oxrdf::vocab::xsd;
use spareval::QuerySolution;

pub struct Writer {
    pub bytes: Vec<u8>,
    rows: usize,
}

impl Writer {
    pub fn new(variables: &[oxrdf::Variable]) -> io::Result<Self> {
        let mut bytes = Vec::from(r#"{"head":{"vars":"#);
        serde_json::to_writer(
            &mut bytes,
            &Vec::from_iter(variables.iter().map(oxrdf::Variable::as_str)),
        )?;
        bytes.extend(br#"},"results":{"bindings":["#);
        Ok(Self { bytes, rows: 0 })
    }

    pub fn write(&mut self, solution: &QuerySolution) -> io::Result<()> {
        self.bytes
            .extend_from_slice(if self.rows == 0 { b"{" } else { b",{" });
        self.rows += 1;
        for (place, (variable, term)) in solution.iter().enumerate() {
            self.text(if place == 0 { "" } else { "," }, variable.as_str())?;
            match term {
                Term::NamedNode(node) => self.text(r#":{"type":"uri","value":"#, node.as_str())?,
                Term::BlankNode(node) => {
                    self.text(r#":{"type":"bnode","value":"#, node.as_str())?
                }
                Term::Literal(literal) => {
                    self.text(r#":{"type":"literal","value":"#, literal.value())?;
                    match (literal.language(), literal.datatype()) {
                        (Some(language), _) => self.text(r#","xml:lang":"#, language)?,
                        (None, datatype) if datatype != xsd::STRING => {
                            self.text(r#","datatype":"#, datatype.as_str())?
                        }
                        _ => {}
                    }
                }
            }
            self.bytes.push(b'}');
        }
        self.bytes.push(b'}');
        Ok(())
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(b"]}}");
        self.bytes
    }

    fn text(&mut self, before: &str, text: &str) -> io::Result<()> {
        self.bytes.extend_from_slice(before.as_bytes());
        serde_json::to_writer(&mut self.bytes, text)?;
        super::query::check_size(self.bytes.len())
    }
}
