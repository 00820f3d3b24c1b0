//! Fills in the templates in `queries/remote/`, which hold the SPARQL for an external store.

/// The text of a file, with each `$name` replaced. Nothing is escaped, so each value must be a term
/// in SPARQL's syntax, or be made of such terms.
macro_rules! template {
    ($file:literal $(, $name:ident = $value:expr)* $(,)?) => {
        $crate::sparql::fill(
            include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/queries/remote/", $file, ".rq")),
            &[$((stringify!($name), &$value)),*],
        )
    };
}
pub(crate) use template;

/// Drops the file's opening comments, and replaces each `$name` that has a value.
///
/// The text is read only once, so a `$` within a value stays what it is.
pub fn fill(file: &str, values: &[(&str, &dyn std::fmt::Display)]) -> String {
    let lines: Vec<_> = file
        .lines()
        .skip_while(|line| line.starts_with('#'))
        .collect();
    let text = lines.join("\n");

    let mut pieces = text.split('$');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let after_name = piece.trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '_');
        let name = &piece[..piece.len() - after_name.len()];
        match values.iter().find(|(key, _)| *key == name) {
            Some((_, value)) => filled += &value.to_string(),
            None => filled += &format!("${name}"),
        }
        filled += after_name;
    }
    filled
}

#[cfg(test)]
mod tests {
    use super::fill;

    #[test]
    fn a_dollar_within_a_value_is_not_replaced() {
        let filled = fill("# Why.\n$a $b $c.", &[("a", &"'$b'"), ("b", &2)]);
        assert_eq!(filled, "'$b' 2 $c.");
    }
}
