//! The subcommands' contact with the terminal: standard output, standard error and Ctrl-C.

use std::io::{self, Write};

/// Prints to standard output. Unlike `println!`, this does not panic when the reader has gone.
pub fn print_line(text: &str) {
    let _ = writeln!(io::stdout(), "{text}");
}

/// Prints to standard error. Unlike `eprintln!`, this does not panic when the reader has gone.
pub fn print_error(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Replaces control characters, so that text from a description cannot steer the terminal.
pub fn sanitize(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Returns a future that ends on Ctrl-C or SIGTERM. The signals are caught from this call on, and
/// not only from the future's first poll.
#[cfg(unix)]
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Returns a future that ends on Ctrl-C.
#[cfg(not(unix))]
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async {
        let _ = tokio::signal::ctrl_c().await;
    })
}
