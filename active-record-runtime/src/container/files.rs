//! The container's side of collecting external files.

use std::sync::Arc;

use super::ModelContainer;
use crate::context::{ModelContext, Shared};
use crate::error::Result;
use crate::external;
use crate::history::Journal;
use crate::store::{Options, Store, WriterSetup};
use crate::value::ColumnKind;

impl ModelContainer {
    /// Removes the external files that no row and no container's undo step refers to, and counts
    /// them. While a snapshot, an export, a copy or a backup of the database is under way, it
    /// removes none. [`close`](Self::close) does this too.
    pub async fn collect_garbage(&self) -> Result<u64> {
        self.require_file("`collect_garbage`")?;
        if let Some(journal) = &self.journal {
            self.shared.store.vault().pins.retain(|| journal.external_names());
        }
        external::collect(self).await
    }

    fn writes_files(&self) -> bool {
        let mut columns = self.schema().tables().iter().flat_map(|table| table.columns);
        columns.any(|column| column.kind == ColumnKind::External) && !self.shared.store.options().read_only
    }

    /// `setup` must have its `on_commit` for the `journal` already.
    pub(super) fn track_files(&self, journal: Option<Arc<Journal>>, setup: &mut WriterSetup) {
        if !self.writes_files() {
            return;
        }
        let vault = self.shared.store.vault().clone();
        setup.track_files(vault.clone(), self.schema().tables(), journal.is_some());
        if let Some(journal) = journal
            && let Some(record_step) = setup.on_commit.take()
        {
            setup.on_commit = Some(Box::new(move |changes, attribution| {
                record_step(changes, attribution);
                vault.pins.committed(|| journal.external_names());
            }));
        }
    }

    pub(super) async fn collect_quietly(&self, cx: &ModelContext) {
        if !self.writes_files() || cx.shared.store.is_closed() {
            return;
        }
        // What a failure leaves, a later collection takes.
        if let Err(error) = external::collect(cx).await {
            tracing::debug!(target: "active_record", %error, "external files were not collected");
        }
    }

    /// Collects what only the undo steps needed. That must wait until the store has closed, since
    /// a container whose `close` fails goes on working.
    pub(super) async fn release_undo_files(&self) {
        let store = &self.shared.store;
        if store.vault().pins.release()
            && let Ok(cx) = self.connect_to(Options { create: false, ..store.options().clone() }).await
        {
            self.collect_quietly(&cx).await;
            // It has written nothing.
            let _ = cx.shared.store.close().await;
        }
    }

    /// A context for the same models on a store of its own, which the caller must close.
    pub(super) async fn connect_to(&self, options: Options) -> Result<ModelContext> {
        let store = Arc::new(Store::open(options, self.shared.schema.clone()).await?);
        Ok(ModelContext::main(Shared { store, ..Shared::clone(&self.shared) }))
    }
}
