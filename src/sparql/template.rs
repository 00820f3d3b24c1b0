//! The SPARQL that is sent to an outside store, from the files in `queries/remote/`.

/// The text of a file, with each `$name` replaced. A value is a term, or made of terms.
macro_rules! template {
    ($file:literal $(, $name:ident = $value:expr)* $(,)?) => {
        $crate::sparql::fill(
            include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/queries/remote/", $file, ".rq")),
            &[$((stringify!($name), &$value)),*],
        )
    };
}
pub(crate) use template;

/// Reads the text once, so a `$` within a value stays what it is.
pub fn fill(file: &str, values: &[(&str, &dyn std::fmt::Display)]) -> String {
    let text = Vec::from_iter(file.lines().skip_while(|line| line.starts_with('#'))).join("\n");
    let mut pieces = text.split('$');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '_');
        let name = &piece[..piece.len() - rest.len()];
        let value = values.iter().find(|(other, _)| *other == name);
        filled += &value.map_or_else(|| format!("${name}"), |(_, value)| value.to_string());
        filled += rest;
    }
    filled
}
