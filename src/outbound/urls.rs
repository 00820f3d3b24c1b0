//! Builds and compares the URLs that are called.

use percent_encoding::percent_decode_str;
use url::{Position, Url};

/// Whether `url` is at or below `base`, which must end with a slash.
///
/// Servers differ in what they decode before they resolve `..`, so no form of `..` passes.
pub fn is_under(url: &Url, base: &Url) -> bool {
    let with_slash = format!("{}/", &url[..Position::AfterPath]);
    let Some(relative_path) = with_slash.strip_prefix(base.as_str()) else {
        return false;
    };
    let decoded = percent_decode_str(relative_path).decode_utf8_lossy();
    !decoded
        .split(['/', '\\', ';'])
        .any(|segment| segment == "..")
}

/// Appends the segments to the path of `base`, each percent-encoded.
pub fn with_path_segments(base: &Url, segments: &[&str]) -> Url {
    let mut url = base.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(segments);
    }
    url
}

/// A host name in a form that can be compared. The usual names of this machine become `127.0.0.1`.
pub fn canonical_host(host: &str) -> String {
    match host.trim_end_matches('.').to_lowercase().as_str() {
        "localhost" | "[::1]" | "0.0.0.0" => "127.0.0.1".to_owned(),
        other => other.to_owned(),
    }
}

/// The host and the port to connect to. An IPv6 address comes without its brackets.
pub fn host_and_port(url: &Url) -> Option<(String, u16)> {
    let host = url.host_str()?.trim_matches(['[', ']']);
    let port = url.port_or_known_default()?;
    Some((host.to_owned(), port))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_form_of_a_parent_segment_is_under_the_base() {
        let base = Url::parse("http://plc.test/axis/").unwrap();
        for (path, expected) in [
            ("/axis", true),
            ("/axis/start?next=..", true),
            ("/axis2", false),
            ("/axis/../door", false),
            ("/axis/..%2Fdoor", false),
            ("/axis/..%5Cdoor", false),
            ("/axis/..;/door", false),
        ] {
            assert_eq!(
                is_under(&base.join(path).unwrap(), &base),
                expected,
                "{path}"
            );
        }
    }
}
