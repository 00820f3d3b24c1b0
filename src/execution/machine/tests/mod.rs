//! Tests of single rules. Each is a script that `player::check` plays against a `Machine`, with a
//! made-up clock and no sockets.

mod mixer;
mod player;
mod runs;
mod script;
mod values;
