//! The rules for one machine.

mod work;

pub use work::{Ending, Status, Work};
