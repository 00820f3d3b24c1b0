//! One task for each machine. It feeds the rules in `machine` and carries out their effects, so
//! every command for that machine passes through it.
//!
//! | File | Job |
//! |---|---|
//! | `directory` | finds or starts the owner of a skill's machine |
//! | `task` | the loop of one owner, which turns messages into events |
//! | `effects` | carries out what the rules ask for |
//! | `messages` | what an owner is sent |
//! | `services`, `memories` | what all owners share |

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
