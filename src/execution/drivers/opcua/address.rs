//! The host and port of an OPC UA URL, which connections and pinned certificates go by.

use url::Url;

const DEFAULT_PORT: u16 = 4840;

/// `host:port`, in lower case. A text that is no URL with a host is returned as it is.
pub fn authority(url: &str) -> String {
    if let Ok(parsed) = Url::parse(url)
        && let Some(host) = parsed.host_str()
    {
        let host = host.to_lowercase();
        let port = parsed.port().unwrap_or(DEFAULT_PORT);
        return format!("{host}:{port}");
    }
    url.to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_authority_has_a_lower_case_host_and_a_port() {
        assert_eq!(authority("opc.tcp://PLC.example/path"), "plc.example:4840");
        assert_eq!(authority("opc.tcp://plc.example:4841"), "plc.example:4841");
    }
}
