//! `ModelContainer`: opens a store for a schema, and ties the floors below together.

mod backup;
mod care;
mod configuration;
mod copy;
mod damage;
mod encryption;
mod files;
mod integrity;
mod plan_check;
mod symlinks;
mod undo;

use std::ops::Deref;
use std::sync::Arc;

pub use configuration::{Durability, ModelConfiguration};
use futures_util::future::BoxFuture;

use crate::context::{ModelContext, Shared};
use crate::error::Result;
use crate::history::Journal;
use crate::migrate::{self, MigrationPlan, MigrationStep};
use crate::relation::bounds;
use crate::sql::{Backend, Dialect, Statement};
use crate::store::sqlite::triggers;
use crate::store::{Origin, WriterSetup};

/// An open database and its models. Clones are cheap and share the connections.
///
/// It derefs to its main [`ModelContext`], where each call commits by itself, so `&db` goes
/// wherever a context is asked for. It needs a tokio runtime with timers enabled.
#[derive(Clone)]
pub struct ModelContainer {
    main: ModelContext,
    journal: Option<Arc<Journal>>,
}

impl ModelContainer {
    /// Opens the database, making the file and its folders as needed, and migrates it. `schema` is
    /// `schema![…]` or a [`MigrationPlan`].
    ///
    /// # Errors
    /// [`Corrupt`](crate::Error::Corrupt) for a file that is damaged or no database, and
    /// [`Migration`](crate::Error::Migration) for a change that would lose data or can't be
    /// inferred. The file is then left as it was, or at the last version that a plan reached.
    pub fn open(
        configuration: impl Into<ModelConfiguration>,
        schema: impl Into<MigrationPlan>,
    ) -> BoxFuture<'static, Result<Self>> {
        let (configuration, plan) = (configuration.into(), schema.into());
        Box::pin(async move {
            let bare = Self::connect(&configuration, &plan).await?;
            match bare.prepare(&configuration, &plan).await {
                Ok(ready) => Ok(ready),
                Err(error) => {
                    // The first error is the one that explains the failure.
                    let _ = bare.shared.store.close().await;
                    Err(error)
                }
            }
        })
    }

    /// Opens a private database in memory. It has one connection, so reads wait for writes.
    ///
    /// # Errors
    /// [`InvalidInput`](crate::Error::InvalidInput) when the models contradict each other.
    pub fn in_memory(schema: impl Into<MigrationPlan>) -> BoxFuture<'static, Result<Self>> {
        Self::open(ModelConfiguration::in_memory(), schema)
    }

    /// The steps that [`open`](Self::open) would take, with their SQL, and the rows that the models
    /// can't read. It changes nothing, and runs no stage's code.
    ///
    /// # Errors
    /// As `open`, except for faults in the data that only show once a custom stage has run.
    pub fn dry_run(
        configuration: impl Into<ModelConfiguration>,
        schema: impl Into<MigrationPlan>,
    ) -> BoxFuture<'static, Result<Vec<MigrationStep>>> {
        let (configuration, plan) = (configuration.into(), schema.into());
        Box::pin(async move {
            let options = configuration.options()?;
            let exists = match &options.path {
                Some(path) => tokio::fs::try_exists(path).await.unwrap_or(true),
                None => !options.is_in_memory(),
            };
            let looking = if exists {
                configuration.clone().read_only(true)
            } else {
                configuration.clone().relocated(":memory:")
            };
            let bare = Self::connect(&looking, &plan).await?;
            let steps = migrate::dry_run(&bare, &plan, &configuration.migration).await;
            bare.shared.store.close().await.and(steps)
        })
    }

    /// A container whose tables nobody has looked at yet.
    async fn connect(configuration: &ModelConfiguration, plan: &MigrationPlan) -> Result<Self> {
        plan.validate()?;
        let store = Arc::new(symlinks::open_store(configuration.options()?, plan.all_models()).await?);
        let (schema, max_record_size) = (plan.newest().schema.clone(), configuration.max_record_size);
        let shared = Shared {
            dialect: Dialect::new(store.options().backend()),
            store,
            schema,
            has_history: false,
            max_record_size,
        };
        Ok(Self { main: ModelContext::main(shared), journal: None })
    }

    async fn prepare(&self, configuration: &ModelConfiguration, plan: &MigrationPlan) -> Result<Self> {
        let (store, opened) =
            (&self.shared.store, migrate::open(self, plan, &configuration.migration).await?);
        let mut setup = WriterSetup {
            has_sequences: opened.has_sequences,
            has_history: opened.has_history,
            ..WriterSetup::default()
        };
        bounds::install(self.schema(), &opened.dialect, &mut setup)?;
        let journal = configuration.undo_depth.map(|depth| Arc::new(Journal::new(depth)));
        let reporting: Vec<_> = (opened.has_history && self.backend() == Backend::Sqlite)
            .then(triggers::stamping_history)
            .into_iter()
            .collect();
        if let Some(journal) = journal.clone() {
            setup.captured = Some(self.shared.schema.clone());
            setup.on_commit =
                Some(Box::new(move |changes, attribution| journal.committed(changes, attribution)));
        }
        setup.keeps_commits_apart = !reporting.is_empty() || journal.is_some() || !setup.rules.is_empty();
        setup.statements.extend(reporting.into_iter().map(|sql| Statement::once(sql, Vec::new())));
        if opened.wal.is_none() && store.options().path.is_some() && store.options().sync_each_commit {
            // Without a log, a commit is the removal of its journal, and only this syncs that too.
            setup.statements.push(Statement::once("PRAGMA synchronous = EXTRA", Vec::new()));
        }
        self.track_files(journal.clone(), &mut setup);
        encryption::guard(self, &mut setup).await?;
        store.start(setup, opened.wal);
        let shared = Shared {
            dialect: opened.dialect,
            has_history: opened.has_history,
            ..Shared::clone(&self.shared)
        };
        let ready = Self { main: ModelContext::main(shared), journal };
        if !configuration.migration.check_only {
            crate::external::gather(&ready).await;
        }
        Ok(ready)
    }

    /// A unit of work. It sees its own changes, and stores them at [`ModelContext::save`]; dropped
    /// unsaved, it stores nothing. It holds the write lock from its first write until then.
    #[track_caller]
    #[must_use]
    pub fn context(&self) -> ModelContext {
        self.main.unit_of_work(Origin::here("unit of work"))
    }

    /// Waits for the calls in progress and closes the database, leaving one file. Later calls on
    /// any clone fail with [`Closed`](crate::Error::Closed).
    ///
    /// # Errors
    /// [`Busy`](crate::Error::Busy) when a transaction stays open. The container then still works.
    pub async fn close(&self) -> Result<()> {
        self.collect_quietly(self).await;
        self.shared.store.close().await?;
        self.release_undo_files().await;
        Ok(())
    }
}

impl std::fmt::Debug for ModelContainer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ModelContainer").finish_non_exhaustive()
    }
}

impl Deref for ModelContainer {
    type Target = ModelContext;

    fn deref(&self) -> &ModelContext {
        &self.main
    }
}
