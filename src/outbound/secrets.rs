//! Takes logins and queries out of URLs before they are logged, since they may hold a password.

/// Cleans the URLs within any text, also those that are malformed or have no scheme.
pub fn without_secrets(text: &str) -> String {
    let words: Vec<_> = text.split(' ').map(word_without_secrets).collect();
    words.join(" ")
}

/// One word may hold several URLs, as a list or with one in the path of another.
fn word_without_secrets(word: &str) -> String {
    let mut pieces = Vec::new();
    for piece in word.split("://") {
        let piece = without_login(piece);
        let before_query = piece.split('?').next().unwrap_or_default();
        let segments: Vec<_> = before_query.split('/').map(segment_without_login).collect();
        pieces.push(segments.join("/"));
        if piece.contains('?') {
            // The rest of the word belongs to the query.
            break;
        }
    }
    pieces.join("://")
}

/// An `@` behind the host belongs to the path. But a password may hold a `/` that nobody has
/// escaped, so what stands before the first `/` is the host only if it looks like one.
fn without_login(mut rest: &str) -> &str {
    loop {
        let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
        let end_of_login = match authority.rfind('@') {
            None if !is_host_and_port(authority) => rest.find('@'),
            found => found,
        };
        let Some(position) = end_of_login else {
            return rest;
        };
        rest = &rest[position + 1..];
    }
}

fn is_host_and_port(authority: &str) -> bool {
    match authority.rsplit_once(':') {
        None => !authority.is_empty(),
        Some(_) if authority.starts_with('[') => true,
        Some((_, port)) => port.parse::<u16>().is_ok(),
    }
}

/// `name:password@` is hidden in a path too, since a user's name may hold a `/`.
fn segment_without_login(segment: &str) -> String {
    match segment.rsplit_once('@') {
        Some((login, rest)) if login.contains(':') => format!("…@{rest}"),
        _ => segment.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::without_secrets;

    #[test]
    fn an_at_sign_in_the_path_leaves_the_host_as_it_is() {
        for text in [
            "http://plc.test/axis@2/start",
            "GET plc.test:8080/mail/a@b.test",
            "http://[::1]:80/@scope",
            "no connection to http://127.0.0.1:1/a@b (refused)",
        ] {
            assert_eq!(without_secrets(text), text);
        }
    }

    #[test]
    fn logins_and_queries_are_hidden() {
        for (text, shown) in [
            (
                "http://ann:secret@plc.test/a@b?key=secret",
                "http://plc.test/a@b",
            ),
            ("http://secret@plc.test", "http://plc.test"),
            ("GET ann:secret@plc.test/x", "GET plc.test/x"),
            ("//ann:secret@plc.test/x", "plc.test/x"),
            ("http://ann:se@cret@plc.test/", "http://plc.test/"),
            ("http://ann:se/cret@plc.test/a@b", "http://plc.test/a@b"),
            (
                "http://ann:se?cret@plc.test/?key=a@secret",
                "http://plc.test/",
            ),
            ("http://ann:se#cret@plc.test/", "http://plc.test/"),
            (
                "http://hall/ann:secret@plc.test/",
                "http://hall/…@plc.test/",
            ),
            ("http://plc.test?next=http://a@secret", "http://plc.test"),
            (
                "http://a:secret@one/,http://b:secret@two/",
                "http://one/,http://two/",
            ),
        ] {
            assert_eq!(without_secrets(text), shown);
        }
    }
}
