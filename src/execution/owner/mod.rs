//! One task for each machine. It feeds the rules in `machine` and carries out their effects, so
//! every command for that machine passes through it.

mod directory;
mod effects;
mod memories;
mod messages;
mod services;
mod task;

pub use directory::Owners;
pub use memories::Memories;
pub use messages::{Message, RawCommand, Reporter, Ticket};
pub use services::Services;
