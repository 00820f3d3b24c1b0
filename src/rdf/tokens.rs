//! Cuts Turtle, SPARQL or JSON roughly into tokens, so that a text can be measured before it is
//! parsed.
//!
//! A token is a string, an IRI in angle brackets, a word, or any other single character. Nothing is
//! validated, and a string that is never closed runs to the end of the text.

/// The tokens of a text, without whitespace and comments.
pub fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || next_token(&mut text))
}

/// Returns the first token, and moves `rest` to just behind it.
pub fn next_token<'a>(rest: &mut &'a str) -> Option<&'a str> {
    *rest = skip_space_and_comments(rest);
    let first = rest.chars().next()?;
    let length = match first {
        '"' | '\'' => string_length(rest, first),
        // A `<` that starts no IRI is an operator.
        '<' => iri_length(rest).unwrap_or(1),
        _ if is_word_character(first) || first == '?' || first == '$' => word_length(rest),
        _ => first.len_utf8(),
    };
    let (token, after) = rest.split_at_checked(length).unwrap_or((rest, ""));
    *rest = after;
    Some(token)
}

fn skip_space_and_comments(text: &str) -> &str {
    let mut rest = text.trim_start();
    while rest.starts_with('#') {
        let after_comment = rest.trim_start_matches(|c| c != '\n' && c != '\r');
        rest = after_comment.trim_start();
    }
    rest
}

fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | ':' | '%' | '@')
}

fn word_length(text: &str) -> usize {
    let mut characters = text.char_indices().skip(1);
    while let Some((offset, character)) = characters.next() {
        if character == '\\' {
            characters.next();
        } else if !is_word_character(character) {
            return offset;
        }
    }
    text.len()
}

fn iri_length(text: &str) -> Option<usize> {
    let is_forbidden_in_iri = |c: char| c <= ' ' || "<>\"{}|^`".contains(c);
    let end = text[1..].find(is_forbidden_in_iri)? + 1;
    text[end..].starts_with('>').then_some(end + 1)
}

fn string_length(text: &str, quote: char) -> usize {
    let triple_quote = quote.to_string().repeat(3);
    let delimiter = if text.starts_with(&triple_quote) {
        &triple_quote
    } else {
        &triple_quote[..1]
    };
    let mut characters = text.char_indices().skip(delimiter.len());
    while let Some((offset, character)) = characters.next() {
        if character == '\\' {
            characters.next();
        } else if text[offset..].starts_with(delimiter) {
            return offset + delimiter.len();
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::tokens;

    #[test]
    fn brackets_within_strings_iris_and_comments_are_no_tokens() {
        for (text, expected) in [
            ("ex:a ( # (\n )", &["ex:a", "(", ")"][..]),
            (r"'(\'' <urn:a#(>", &[r"'(\''", "<urn:a#(>"]),
            ("'''a'(''' .", &["'''a'('''", "."]),
            ("?a < ?b", &["?a", "<", "?b"]),
        ] {
            assert_eq!(tokens(text).collect::<Vec<_>>(), expected);
        }
    }
}
