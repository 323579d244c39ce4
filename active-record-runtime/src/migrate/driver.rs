//! Takes a database to a plan's newest version, one transaction for each version.

use std::path::PathBuf;

use super::change::Change;
use super::diff::{Diff, Licence};
use super::doubts::{self, Doubt};
use super::layout::Layout;
use super::marker::Marker;
use super::pairing::Pairings;
use super::plan::Version;
use super::{MigrationPlan, Settings, adopt, meta, postgres, refusal, scrub, sqlite};
use crate::context::{Atomic, ModelContext};
use crate::error::{Error, Result};
use crate::schema::{Column, HISTORY, META};
use crate::sql::{Backend, Dialect};
use crate::store::{Access, Begin, Origin};

/// What the container needs to know of an opened database.
pub(crate) struct Opened {
    pub(crate) has_sequences: bool,
    pub(crate) has_history: bool,
    /// The write-ahead log, if the file uses one.
    pub(crate) wal: Option<PathBuf>,
    pub(crate) dialect: Dialect,
}

/// The next transaction: to the version at `to`, by its stage or else by automatic changes.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) to: usize,
    pub(super) staged: bool,
}

pub(super) struct Driver<'d> {
    pub(super) plan: &'d MigrationPlan,
    pub(super) versions: Vec<&'d Version>,
    pub(super) settings: &'d Settings,
    /// The ids of the encryption keys, the present one first.
    pub(super) keys: Vec<String>,
}

pub(crate) async fn open(cx: &ModelContext, plan: &MigrationPlan, settings: &Settings) -> Result<Opened> {
    let driver = Driver::new(cx, plan, settings);
    let check_only = settings.check_only || cx.shared.store.options().read_only;
    if cx.backend() == Backend::Postgres {
        postgres::require_support(&plan.newest().schema)?;
        let (layout, pending) = driver.look(cx, check_only).await?;
        return opened(cx, &if pending { driver.migrate(cx).await? } else { layout }).await;
    }
    let (mut layout, pending) = driver.look(cx, check_only).await?;
    if !check_only {
        sqlite::ready_for_writing(cx, pending).await?;
    }
    if pending {
        let was_requested = layout.entries.0.contains_key(scrub::REQUEST);
        // If this fails or is dropped, so is the connection.
        sqlite::enforce_foreign_keys(cx, false).await?;
        let migrated = driver.migrate(cx).await;
        // The versions before one that fails have committed, and may have asked for it.
        match migrated {
            Ok(_) if !was_requested => scrub::if_requested(cx).await?,
            _ => scrub::quietly(cx).await,
        }
        layout = migrated?;
        sqlite::enforce_foreign_keys(cx, true).await?;
    } else if !check_only && layout.entries.0.contains_key(scrub::REQUEST) {
        scrub::quietly(cx).await;
    }
    let (has_sequences, wal) = (sqlite::has_sequences(cx).await?, sqlite::log_path(cx).await?);
    Ok(Opened { has_sequences, wal, ..opened(cx, &layout).await? })
}

async fn opened(cx: &ModelContext, layout: &Layout) -> Result<Opened> {
    let (has_sequences, wal) = (false, None);
    Ok(Opened {
        has_history: layout.has(HISTORY.name),
        has_sequences,
        wal,
        dialect: adopt::dialect(cx, layout, cx.schema()).await?,
    })
}

pub(super) async fn snapshot(cx: &ModelContext) -> Result<Atomic> {
    cx.begin_on(Access::Setting, Begin::Snapshot, Origin::call("open", "the container")).await
}

/// Refuses a second automatic move to one version, which would be followed by a third.
pub(super) fn require_progress(last_automatic: &mut Option<usize>, next: Move) -> Result<()> {
    if !next.staged && last_automatic.replace(next.to) == Some(next.to) {
        let problem =
            "the tables still differ from the models after being migrated; is another program changing them?";
        return Err(refusal(problem.into()));
    }
    Ok(())
}

impl<'d> Driver<'d> {
    pub(super) fn new(cx: &ModelContext, plan: &'d MigrationPlan, settings: &'d Settings) -> Self {
        Self {
            plan,
            versions: plan.versions(),
            settings,
            keys: cx.shared.store.options().keys.ids().collect(),
        }
    }

    /// For comparing the layout with the version at `at`.
    fn licence(&self, layout: &Layout, at: usize) -> Licence<'_> {
        Licence {
            at_version: layout.version.is_some() && layout.version == self.versions[at].number,
            history: self.settings.history,
            key: self.keys.first().map(String::as_str),
            ..Licence::default()
        }
    }

    pub(super) fn encrypted_column(&self) -> Option<&'static Column> {
        self.plan
            .newest()
            .schema
            .tables()
            .iter()
            .flat_map(|table| table.columns)
            .find(|column| column.encrypted)
    }

    fn check_key(&self, layout: &Layout) -> Result<()> {
        let cause = match (self.encrypted_column(), layout.entries.0.get(meta::KEY)) {
            (Some(column), _) if self.keys.is_empty() => format!("{} is encrypted; give `ModelConfiguration::encryption_key`", column.label()),
            (Some(_), Some(id)) if !self.keys.contains(id) => {
                "the database is encrypted with another key; to change keys, also give the old one as `previous_encryption_key`".into()
            }
            _ => return Ok(()),
        };
        Err(Error::Encryption { cause })
    }

    /// Reads the layout and says whether there is anything to do. It writes nothing, so a file
    /// that is refused here is not even given a log.
    async fn look(&self, cx: &ModelContext, check_only: bool) -> Result<(Layout, bool)> {
        let snapshot = snapshot(cx).await?;
        let looked = async {
            let layout = Layout::read(&snapshot, &self.plan.all_models()).await?;
            let next = self.next_move(&layout)?;
            let doubts = match next {
                _ if check_only => self.unfit(&layout),
                Some(next) if !next.staged => self.diff(&layout, next).doubts,
                _ => Vec::new(),
            };
            let pending = !check_only && (next.is_some() || self.rotates(&layout));
            doubts::settle(Some(&snapshot), &doubts).await.map(|()| (layout, pending))
        }
        .await;
        snapshot.finish(looked).await
    }

    fn unfit(&self, layout: &Layout) -> Vec<Doubt> {
        match (layout.version, self.plan.newest().number) {
            (Some(found), Some(newest)) if found < newest => {
                vec![Doubt::certain(
                    format!("it is at version {found}, and the program at {newest}"),
                    "open it once where it may be migrated",
                )]
            }
            _ => {
                let schema = &self.plan.newest().schema;
                let licence = Licence { at_version: layout.version.is_some(), ..Licence::default() };
                [Pairings::new(layout, schema, licence).doubts, adopt::check(layout, schema)].concat()
            }
        }
    }

    pub(super) fn next_move(&self, layout: &Layout) -> Result<Option<Move>> {
        self.check_key(layout)?;
        let (newest, automatic) = (self.versions.len() - 1, |to| Move { to, staged: false });
        let plain = Licence { at_version: layout.version.is_some(), ..Licence::default() };
        let matches = |at: usize| Diff::between(layout, &self.versions[at].schema, plain).is_empty();
        let current =
            |at: usize| Diff::between(layout, &self.versions[at].schema, self.licence(layout, at)).is_empty();
        let at = match (layout.version, self.plan.newest().number) {
            (None, _) if !self.plan.all_models().tables().iter().any(|table| layout.has(table.name) || table.original_name.is_some_and(|name| layout.has(name))) => newest,
            (None, _) => {
                let matching = (0..=newest).filter(|at| matches(*at));
                matching.min_by_key(|at| layout.is_past(&self.versions[*at].schema)).unwrap_or(0)
            }
            (Some(_), None) if matches(0) => return Ok(None),
            (Some(found), None) => return Err(refusal(format!("it is at version {found} of a `MigrationPlan`; open it with that plan"))),
            (Some(found), Some(last)) => self.versions.iter().position(|version| version.number == Some(found)).ok_or_else(|| {
                let fix = if found > last { "upgrade the program" } else { "keep every released version in the plan" };
                refusal(format!("it is at version {found}, which this program's plan (up to {last}) doesn't have; {fix}"))
            })?,
        };
        Ok(match at {
            _ if !current(at) || layout.version != self.versions[at].number => Some(automatic(at)),
            _ => (at < newest).then_some(Move { to: at + 1, staged: true }),
        })
    }

    pub(super) fn diff(&self, layout: &Layout, Move { to, staged }: Move) -> Diff {
        let version = self.versions[to];
        let maps = if staged { version.stage.tables() } else { Vec::new() };
        let earlier: Vec<_> = self.versions[..to].iter().flat_map(|version| version.stage.tables()).collect();
        let licence = Licence {
            earlier_maps: &earlier,
            drop_fields: staged || self.settings.allow_data_loss,
            previous: staged.then(|| &*self.versions[to - 1].schema),
            maps: &maps,
            has_code: staged && version.stage.has_code(),
            as_if_filled: self.settings.as_if_filled && version.stage.before.is_empty(),
            ..self.licence(layout, to)
        };
        let mut diff = Diff::between(layout, &version.schema, licence);
        if let Some(number) = version.number {
            diff.entries.insert(meta::VERSION.into(), Some(number.to_string()));
            if !layout.has(META.name) && !matches!(diff.changes.first(), Some(Change::Bookkeeping)) {
                diff.changes.insert(0, Change::Bookkeeping);
            }
        }
        diff
    }

    async fn migrate(&self, cx: &ModelContext) -> Result<Layout> {
        let (path, mut marker, mut first) = (cx.shared.store.options().path.clone(), None, true);
        let mut last_automatic = None;
        loop {
            let atomic = self.lock(cx).await?;
            // Read again under the lock: another process may have been quicker.
            let layout = Layout::read(&atomic, &self.plan.all_models()).await?;
            let (next, rotates) = (self.next_move(&layout)?, self.rotates(&layout));
            match next {
                Some(next) => require_progress(&mut last_automatic, next)?,
                None if rotates => {}
                None => return atomic.commit().await.map(|()| layout),
            }
            if let Some(path) =
                path.as_ref().filter(|_| std::mem::take(&mut first) && !layout.tables.is_empty())
            {
                marker = Marker::raise(path).await;
                self.back_up(cx, path).await?;
            }
            let moved = match next {
                Some(next) if !rotates => self.make(&atomic, layout, next).await,
                _ => Box::pin(self.rotate(&atomic, layout)).await,
            };
            atomic.finish(moved).await.inspect_err(|_| drop(marker.take()))?;
        }
    }

    /// Takes the write lock, waiting for as long as another process is migrating.
    async fn lock(&self, cx: &ModelContext) -> Result<Atomic> {
        loop {
            match (cx.atomic("migration", "the container").await, &cx.shared.store.options().path) {
                (Err(Error::Busy { .. }), Some(path)) if Marker::is_raised(path).await => {}
                (Err(Error::Busy { .. }), None)
                    if cx.backend() == Backend::Postgres && postgres::is_migrating(cx).await? => {}
                // It may have ended between the timeout and the look at its marker.
                (Err(Error::Busy { .. }), _) => return cx.atomic("migration", "the container").await,
                (begun, _) => return begun,
            }
        }
    }

    async fn back_up(&self, cx: &ModelContext, database: &std::path::Path) -> Result<()> {
        let Some(folder) = &self.settings.backup_folder else { return Ok(()) };
        let name = format!(
            "{}-{}.db",
            database.file_stem().unwrap_or_default().to_string_lossy(),
            super::file_stamp()
        );
        cx.shared.store.clone().back_up(folder.join(name)).await
    }
}
