//! Writes the log to standard error.
//!
//! A separate thread does the writing, so that a stalled reader of the log holds up no command.
//! Lines are dropped while that thread's queue is full.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// How many lines may wait for the writer thread.
const QUEUE_CAPACITY: usize = 10_000;
const PAUSE_BETWEEN_WRITES: Duration = Duration::from_millis(10);
/// How long the process waits at its end for the last lines to be written.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// Keeps the log running. Dropping the guard writes the lines that still wait.
pub struct LogGuard {
    queue: SyncSender<Message>,
    /// Nothing is sent on this channel. It disconnects when the writer thread ends.
    thread_ended: Receiver<()>,
}

enum Message {
    Line(Vec<u8>),
    Stop,
}

/// Hands each formatted line to the writer thread, and never blocks.
#[derive(Clone)]
struct QueueWriter(SyncSender<Message>);

/// Starts the writer thread, and sends the process's `tracing` events to it.
pub fn start(level: tracing::Level, format: Format) -> LogGuard {
    let (queue, messages) = mpsc::sync_channel(QUEUE_CAPACITY);
    let (thread_alive, thread_ended) = mpsc::channel();
    std::thread::spawn(move || {
        write_until_stopped(&messages);
        drop(thread_alive);
    });

    // Libraries log each retry, and we cannot vouch for what else they write.
    let this_crate_only = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let subscriber = tracing_subscriber::registry().with(this_crate_only);
    let writer = QueueWriter(queue.clone());
    let layer = tracing_subscriber::fmt::layer()
        .with_target(false)
        .log_internal_errors(false)
        .with_writer(move || writer.clone());
    match format {
        Format::Text => subscriber.with(layer).init(),
        Format::Json => {
            let layer = layer.json().flatten_event(true).with_span_list(false);
            subscriber.with(layer).init();
        }
    }

    LogGuard {
        queue,
        thread_ended,
    }
}

/// Lines that follow closely share a write, so that a busy registry does not wake this thread for
/// each line.
fn write_until_stopped(messages: &Receiver<Message>) {
    while let Ok(first) = messages.recv() {
        let waiting = messages.try_iter().take(QUEUE_CAPACITY);
        let mut text = Vec::new();
        let mut must_stop = false;
        for message in std::iter::once(first).chain(waiting) {
            match message {
                Message::Line(line) => text.extend(line),
                Message::Stop => must_stop = true,
            }
        }

        let _ = io::stderr().write_all(&text);
        if must_stop {
            return;
        }
        std::thread::sleep(PAUSE_BETWEEN_WRITES);
    }
}

impl Write for QueueWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.0.try_send(Message::Line(line.to_vec()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for LogGuard {
    fn drop(&mut self) {
        let _ = self.queue.try_send(Message::Stop);
        let _ = self.thread_ended.recv_timeout(FLUSH_TIMEOUT);
    }
}
