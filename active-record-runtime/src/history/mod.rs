//! What has happened to the store: its lasting history, and the undo stack of one container.

mod change;
mod fitness;
mod log;
mod orphans;
mod replay;
mod token;
mod undo;

pub use change::{Change, ChangeKind, HistoryTransaction};
pub use log::History;
#[cfg(feature = "replica")]
pub(crate) use log::lines_after;
pub use token::HistoryToken;
pub(crate) use undo::Journal;
pub use undo::UndoStep;
