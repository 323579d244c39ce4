//! The container's side of undo and redo.

use super::ModelContainer;
use crate::error::{Error, Result};
use crate::history::{Journal, UndoStep};

impl ModelContainer {
    fn journal(&self) -> Result<&Journal> {
        self.require_file("`undo`")?;
        self.journal
            .as_deref()
            .ok_or_else(|| Error::invalid("undo is off; turn it on with `ModelConfiguration::undo`"))
    }

    /// Reverses this container's last commit, cascades and links included. No validation or hook
    /// runs. Gives `None` when there is nothing to undo.
    ///
    /// # Errors
    /// [`Error::Conflict`] when someone else has since changed a field that the step wrote, or has
    /// built on a record that it made. Nothing changes then, and the step stays.
    pub async fn undo(&self) -> Result<Option<UndoStep>> {
        self.journal()?.reverse(self, false).await
    }

    /// Reverses the last [`undo`](Self::undo). A new step empties what there is to redo.
    ///
    /// # Errors
    /// As `undo`.
    pub async fn redo(&self) -> Result<Option<UndoStep>> {
        self.journal()?.reverse(self, true).await
    }

    /// The step that `undo` would reverse, for a menu.
    pub fn next_undo(&self) -> Option<UndoStep> {
        self.journal.as_ref()?.next(false)
    }

    /// The step that `redo` would make again.
    pub fn next_redo(&self) -> Option<UndoStep> {
        self.journal.as_ref()?.next(true)
    }

    /// Forgets all steps, say after a conflict.
    pub fn clear_undo(&self) {
        if let Some(journal) = &self.journal {
            journal.clear();
            self.shared.store.vault().pins.retain(|| journal.external_names());
        }
    }
}
