//! Cuts Turtle, SPARQL or JSON roughly into tokens, to measure it before it is parsed.

pub fn next_token<'a>(rest: &mut &'a str) -> Option<&'a str> {
    *rest = rest.trim_start();
    while rest.starts_with('#') {
        *rest = rest
            .trim_start_matches(|c| c != '\n' && c != '\r')
            .trim_start();
    }
    let first = rest.chars().next()?;
    let length = match first {
        '"' | '\'' => string_length(rest, first),
        '<' => iri_length(rest).unwrap_or(1),
        _ if is_word(first) || first == '?' || first == '$' => word_length(rest),
        _ => first.len_utf8(),
    };
    let (token, after) = rest.split_at_checked(length).unwrap_or((rest, ""));
    *rest = after;
    Some(token)
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | ':' | '%' | '@')
}

fn word_length(text: &str) -> usize {
    let mut characters = text.char_indices().skip(1);
    while let Some((at, character)) = characters.next() {
        if character == '\\' {
            characters.next();
        } else if !is_word(character) {
            return at;
        }
    }
    text.len()
}

fn iri_length(text: &str) -> Option<usize> {
    let end = text[1..].find(|c: char| c <= ' ' || "<>\"{}|^`".contains(c))? + 1;
    text[end..].starts_with('>').then_some(end + 1)
}

fn string_length(text: &str, quote: char) -> usize {
    let triple = quote.to_string().repeat(3);
    let delimiter = if text.starts_with(&triple) {
        &triple
    } else {
        &triple[..1]
    };
    let mut characters = text.char_indices().skip(delimiter.len());
    while let Some((at, character)) = characters.next() {
        if character == '\\' {
            characters.next();
        } else if text[at..].starts_with(delimiter) {
            return at + delimiter.len();
        }
    }
    text.len()
}
