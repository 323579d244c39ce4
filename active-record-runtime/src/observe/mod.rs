//! What keeps a program's values in step with the store: live queries and tracked edits.

mod autosave;
mod lookout;
mod tracked;
mod tracker;
mod watch;

pub use autosave::Autosave;
pub use tracked::Tracked;
pub use watch::Watch;
