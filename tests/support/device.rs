//! A device that notes every request, and answers as a test tells it to.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::{PATIENCE, wait_for};

#[derive(Clone)]
pub enum Answer {
    Status(u16, &'static str),
    Redirect(String),
    /// Reads the request and says nothing.
    Silence,
    /// Reads the request and closes the connection.
    HangUp,
}

#[derive(Clone, Debug)]
pub struct Received {
    /// The verb and the target, such as `POST /skill/start`.
    pub line: String,
    pub headers: Vec<String>,
    pub body: Value,
}

pub struct MockDevice {
    pub address: String,
    shared: Arc<Shared>,
}

struct Shared {
    answer: Mutex<Answer>,
    /// By the verb and the target of the request.
    special_answers: Mutex<HashMap<String, Answer>>,
    received: Mutex<Vec<Received>>,
    is_stopped: AtomicBool,
}

impl MockDevice {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let shared = Arc::new(Shared {
            answer: Answer::Status(200, "").into(),
            special_answers: Mutex::default(),
            received: Mutex::default(),
            is_stopped: AtomicBool::default(),
        });
        let device = Self {
            address,
            shared: Arc::clone(&shared),
        };
        std::thread::spawn(move || {
            let streams = listener.incoming().map_while(Result::ok);
            for stream in streams.take_while(|_| !shared.is_stopped.load(Ordering::SeqCst)) {
                let shared = Arc::clone(&shared);
                std::thread::spawn(move || shared.serve(&stream));
            }
        });
        device
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    pub fn answer(&self, answer: Answer) {
        *self.shared.answer.lock().unwrap() = answer;
    }

    /// For requests with this line only, such as `POST /start`.
    pub fn answer_to(&self, line: &str, answer: Answer) {
        self.shared
            .special_answers
            .lock()
            .unwrap()
            .insert(line.to_owned(), answer);
    }

    /// How often this line has come since the requests were last taken.
    pub fn count(&self, line: &str) -> usize {
        let received = self.shared.received.lock().unwrap();
        received
            .iter()
            .filter(|request| request.line == line)
            .count()
    }

    #[track_caller]
    pub fn await_count(&self, line: &str, count: usize) {
        wait_for(line, || self.count(line) >= count);
    }

    /// The requests since this was last asked.
    pub fn take(&self) -> Vec<Received> {
        std::mem::take(&mut self.shared.received.lock().unwrap())
    }

    #[track_caller]
    pub fn take_one(&self) -> Received {
        let mut received = self.take();
        assert_eq!(received.len(), 1, "{received:?}");
        received.remove(0)
    }
}

impl Drop for MockDevice {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(&self.address);
    }
}

impl Shared {
    /// Answers one request. Returns `None` if the connection broke.
    fn serve(&self, mut stream: &TcpStream) -> Option<()> {
        stream.set_read_timeout(Some(PATIENCE)).ok()?;
        let mut reader = BufReader::new(stream);
        let request = read_request(&mut reader)?;
        let answer = self.answer_for(&request.line);
        self.received.lock().unwrap().push(request);

        let reply = match answer {
            Answer::Status(status, body) => {
                let length = body.len();
                format!("HTTP/1.1 {status} X\r\ncontent-length: {length}\r\n\r\n{body}")
            }
            Answer::Redirect(to) => {
                format!("HTTP/1.1 307 X\r\nlocation: {to}\r\ncontent-length: 0\r\n\r\n")
            }
            // The read ends when the caller gives up.
            Answer::Silence => return reader.read(&mut [0]).ok().map(drop),
            Answer::HangUp => return Some(()),
        };
        stream.write_all(reply.as_bytes()).ok()
    }

    fn answer_for(&self, line: &str) -> Answer {
        match self.special_answers.lock().unwrap().get(line) {
            Some(answer) => answer.clone(),
            None => self.answer.lock().unwrap().clone(),
        }
    }
}

fn read_request(reader: &mut impl BufRead) -> Option<Received> {
    let lines = reader.by_ref().lines().map_while(Result::ok);
    let mut head = lines.take_while(|line| !line.is_empty());
    let line = head.next()?.trim_end_matches(" HTTP/1.1").to_owned();
    let headers: Vec<_> = head.map(|header| header.to_lowercase()).collect();

    let length = headers
        .iter()
        .find_map(|header| header.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body).ok()?;
    let body = serde_json::from_slice(&body).unwrap_or_default();
    Some(Received {
        line,
        headers,
        body,
    })
}

/// An address that refuses connections, and that no other test can take while the socket lives.
pub fn closed_port() -> (String, tokio::net::TcpSocket) {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    (socket.local_addr().unwrap().to_string(), socket)
}

/// A port that a peer can listen on, and that no other test can take while the peer is down.
pub fn reserved_port() -> tokio::net::TcpSocket {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    socket
}
