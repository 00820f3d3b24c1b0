//! Expands references such as `&name;` and `&#65;` within a budget, and escapes the result again.

use std::collections::HashMap;

use crate::limits;

/// How many levels of entities within entities are expanded.
const MAX_NESTING: usize = 16;

#[derive(Debug, thiserror::Error)]
pub enum EntityError {
    #[error("an & starts no reference; write &amp; for the character itself")]
    BareAmpersand,
    #[error("&{0}; is not a valid character reference")]
    BadCharacter(String),
    #[error("the entity &{0}; is not declared")]
    Undeclared(String),
    #[error("the entity &{0}; is external, and external entities are never fetched")]
    External(String),
    #[error("the entity &{0}; holds markup; only text is supported in entities")]
    Markup(String),
    #[error("the entity &{0}; refers to itself, or nests more than {MAX_NESTING} entities")]
    TooDeep(String),
    #[error(
        "the entity &{0}; expands to more than {kib} KiB; see --max-entity-kib",
        kib = limits::get().max_entity_kib
    )]
    TooLong(String),
    #[error("entities expand the document to too many times its size; see --max-expansion")]
    TooMuch,
}

impl EntityError {
    /// Whether the document is too large, and not malformed.
    pub fn is_limit(&self) -> bool {
        matches!(self, Self::TooDeep(_) | Self::TooLong(_) | Self::TooMuch)
    }
}

/// Where a text stands. That decides how it is escaped, and what becomes of its line ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Context {
    Text,
    Attribute,
}

/// The entities that one document declares.
pub struct Entities<'a> {
    /// The values by name. `None` stands for an external entity.
    declared: HashMap<&'a str, Option<&'a str>>,
    /// How many more bytes of entity values may be read.
    budget: usize,
}

impl<'a> Entities<'a> {
    pub fn for_document(length: usize) -> Self {
        Self {
            declared: HashMap::new(),
            budget: limits::get().expanded_bytes(length),
        }
    }

    /// As in XML, the first declaration of a name holds.
    pub fn declare(&mut self, name: &'a str, value: Option<&'a str>) {
        self.declared.entry(name).or_insert(value);
    }

    /// Appends `raw` to `out`, with its references expanded.
    pub fn copy(
        &mut self,
        raw: &str,
        context: Context,
        out: &mut String,
    ) -> Result<(), EntityError> {
        self.copy_nested(raw, context, 0, out)
    }

    fn copy_nested(
        &mut self,
        mut raw: &str,
        context: Context,
        depth: usize,
        out: &mut String,
    ) -> Result<(), EntityError> {
        while let Some((before, after)) = raw.split_once('&') {
            copy_verbatim(before, context, out);
            let (name, rest) = after
                .split_once(';')
                .filter(|(name, _)| is_reference_name(name))
                .ok_or(EntityError::BareAmpersand)?;
            match referenced_character(name)? {
                Some(character) => escape(character, context, out),
                None => self.copy_entity(name, context, depth, out)?,
            }
            raw = rest;
        }
        copy_verbatim(raw, context, out);
        Ok(())
    }

    fn copy_entity(
        &mut self,
        name: &str,
        context: Context,
        depth: usize,
        out: &mut String,
    ) -> Result<(), EntityError> {
        let value = match self.declared.get(name) {
            None => return Err(EntityError::Undeclared(name.to_owned())),
            Some(None) => return Err(EntityError::External(name.to_owned())),
            Some(Some(value)) => *value,
        };
        if value.contains('<') {
            return Err(EntityError::Markup(name.to_owned()));
        }
        if depth == MAX_NESTING {
            return Err(EntityError::TooDeep(name.to_owned()));
        }
        // Charging for what is read, not written, also stops a bomb of empty entities.
        let remaining = self.budget.checked_sub(value.len());
        self.budget = remaining.ok_or(EntityError::TooMuch)?;
        let start = out.len();
        self.copy_nested(value, context, depth + 1, out)?;
        if out.len() - start > limits::kib(limits::get().max_entity_kib) {
            return Err(EntityError::TooLong(name.to_owned()));
        }
        Ok(())
    }
}

/// Tells a reference from a bare `&` that happens to have a `;` somewhere behind it.
fn is_reference_name(name: &str) -> bool {
    !name.is_empty() && !name.contains([' ', '\n', '=', '&'])
}

/// Copies text without references, folding line ends as an XML processor must.
pub fn copy_verbatim(raw: &str, context: Context, out: &mut String) {
    let mut characters = raw.chars().peekable();
    while let Some(character) = characters.next() {
        if character == '\r' {
            characters.next_if_eq(&'\n');
        }
        match (character, context) {
            ('\r' | '\n' | '\t', Context::Attribute) => out.push(' '),
            ('\r', Context::Text) => out.push('\n'),
            _ => escape(character, context, out),
        }
    }
}

fn escape(character: char, context: Context, out: &mut String) {
    match (character, context) {
        ('&', _) => out.push_str("&amp;"),
        ('<', _) => out.push_str("&lt;"),
        ('>', _) => out.push_str("&gt;"),
        ('\r', _) => out.push_str("&#13;"),
        ('"', Context::Attribute) => out.push_str("&quot;"),
        ('\n', Context::Attribute) => out.push_str("&#10;"),
        ('\t', Context::Attribute) => out.push_str("&#9;"),
        _ => out.push(character),
    }
}

/// The character that a predefined or numeric reference stands for. Any other name gives `None`.
fn referenced_character(name: &str) -> Result<Option<char>, EntityError> {
    let Some(number) = name.strip_prefix('#') else {
        return Ok(match name {
            "amp" => Some('&'),
            "lt" => Some('<'),
            "gt" => Some('>'),
            "quot" => Some('"'),
            "apos" => Some('\''),
            _ => None,
        });
    };
    let code = match number.strip_prefix('x') {
        Some(hexadecimal) => u32::from_str_radix(hexadecimal, 16),
        None => number.parse(),
    };
    match code.ok().and_then(char::from_u32) {
        None | Some('\0') => Err(EntityError::BadCharacter(name.to_owned())),
        character => Ok(character),
    }
}
