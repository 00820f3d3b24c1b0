//! What both uploads and SPARQL updates do to incoming terms: measure them, and rename blank nodes.

use std::collections::HashMap;

use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Quad, Term, TermRef};

/// The length of the text that a term holds, for the limits on memory. A blank node counts as none.
pub fn text_bytes(term: TermRef<'_>) -> usize {
    match term {
        TermRef::NamedNode(node) => node.as_str().len(),
        TermRef::BlankNode(_) => 0,
        TermRef::Literal(literal) => {
            let language_or_datatype = literal.language().unwrap_or(literal.datatype().as_str());
            literal.value().len() + language_or_datatype.len()
        }
    }
}

/// Gives the blank nodes of one text random names, so that `_:a` in two texts is two nodes.
#[derive(Default)]
pub struct FreshBlankNodes {
    new_names: HashMap<BlankNode, BlankNode>,
}

impl FreshBlankNodes {
    pub fn rename_in(&mut self, quad: &mut Quad) {
        if let NamedOrBlankNode::BlankNode(node) = &mut quad.subject {
            self.rename(node);
        }
        if let Term::BlankNode(node) = &mut quad.object {
            self.rename(node);
        }
        if let GraphName::BlankNode(node) = &mut quad.graph_name {
            self.rename(node);
        }
    }

    fn rename(&mut self, node: &mut BlankNode) {
        // The default of a blank node has a new random name.
        *node = self.new_names.entry(node.clone()).or_default().clone();
    }
}
