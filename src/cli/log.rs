//! The log. A thread of its own writes it, so that a reader who stalls holds up no command.

use std::io::{self, Write};
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use tracing_subscriber::prelude::*;

const WAITING_LINES: usize = 10_000;
const PAUSE: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// Writes what is left when it is dropped.
pub struct Log(Lines, mpsc::Receiver<()>);

/// `None` ends the thread.
#[derive(Clone)]
struct Lines(SyncSender<Option<Vec<u8>>>);

pub fn start(level: tracing::Level, format: Format) -> Log {
    let ((sender, lines), (ending, ended)) = (mpsc::sync_channel(WAITING_LINES), mpsc::channel());
    std::thread::spawn(move || {
        let _ending = ending;
        write_all(&lines);
    });
    // Libraries log each retry, and we cannot vouch for what else they write.
    let own =
        tracing_subscriber::filter::Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let (writer, all) = (
        Lines(sender.clone()),
        tracing_subscriber::registry().with(own),
    );
    let layer = tracing_subscriber::fmt::layer()
        .with_target(false)
        .log_internal_errors(false);
    let layer = layer.with_writer(move || writer.clone());
    match format {
        Format::Text => all.with(layer).init(),
        Format::Json => all
            .with(layer.json().flatten_event(true).with_span_list(false))
            .init(),
    }
    Log(Lines(sender), ended)
}

/// Lines that follow closely share a write, so that a busy registry does not wake this thread for each.
fn write_all(lines: &mpsc::Receiver<Option<Vec<u8>>>) {
    while let Ok(first) = lines.recv() {
        let batch = Vec::from_iter(
            [first]
                .into_iter()
                .chain(lines.try_iter().take(WAITING_LINES)),
        );
        let text = Vec::from_iter(batch.iter().flatten().flatten().copied());
        let _ = io::stderr().write_all(&text);
        if batch.contains(&None) {
            return;
        }
        std::thread::sleep(PAUSE);
    }
}

impl Write for Lines {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.0.try_send(Some(line.to_vec()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let _ = self.0.0.try_send(None);
        let _ = self.1.recv_timeout(Duration::from_secs(1));
    }
}
