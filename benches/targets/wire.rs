//! An HTTP client that adds almost nothing to what is measured, and a bare server.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

pub struct Connection {
    stream: BufReader<TcpStream>,
    body: Vec<u8>,
}

impl Connection {
    pub fn to(origin: &str) -> Self {
        let stream = TcpStream::connect(origin.trim_start_matches("http://")).unwrap();
        stream.set_nodelay(true).unwrap();
        stream
            .set_read_timeout(Some(crate::support::PATIENCE))
            .unwrap();
        Self {
            stream: BufReader::new(stream),
            body: Vec::new(),
        }
    }

    pub fn call(&mut self, method: &str, path: &str, body: &str) -> &[u8] {
        self.call_as(method, path, "application/json", body)
    }

    /// Returns the body of a reply that must be a success.
    pub fn call_as(&mut self, method: &str, path: &str, media_type: &str, body: &str) -> &[u8] {
        let head = format!(
            "{method} {path} HTTP/1.1\r\nhost: 127.0.0.1\r\n\
             content-type: {media_type}\r\ncontent-length: {}\r\n\r\n",
            body.len()
        );
        self.stream
            .get_mut()
            .write_all((head + body).as_bytes())
            .unwrap();

        let status = self.line();
        // A chunked body has no length.
        let mut length = Some(0);
        while let Some((name, value)) = self.line().to_lowercase().split_once(": ") {
            match name {
                "content-length" => length = value.parse().ok(),
                "transfer-encoding" => length = None,
                _ => {}
            }
        }
        self.body.clear();
        loop {
            let size = length.unwrap_or_else(|| u64::from_str_radix(&self.line(), 16).unwrap());
            self.stream
                .by_ref()
                .take(size)
                .read_to_end(&mut self.body)
                .unwrap();
            if length.is_some() || (self.line().is_empty() && size == 0) {
                break;
            }
        }
        assert!(
            status.starts_with("HTTP/1.1 2"),
            "{status}: {}",
            String::from_utf8_lossy(&self.body)
        );
        &self.body
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.stream.read_line(&mut line).unwrap();
        line.trim_end().to_owned()
    }
}

/// A bare axum handler that answers every request with the same bytes.
pub struct Bare {
    pub origin: String,
    _runtime: tokio::runtime::Runtime,
}

impl Bare {
    pub fn serving(bytes: Vec<u8>) -> Self {
        use axum::serve::ListenerExt;

        let runtime = tokio::runtime::Runtime::new().unwrap();
        let bytes = bytes::Bytes::from(bytes);
        let listener = runtime
            .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let origin = format!("http://{}", listener.local_addr().unwrap());
        let router = axum::Router::new().fallback(async move |_: bytes::Bytes| bytes);
        runtime.spawn(
            axum::serve(
                listener.tap_io(|stream| stream.set_nodelay(true).unwrap()),
                router,
            )
            .into_future(),
        );
        Self {
            origin,
            _runtime: runtime,
        }
    }
}
