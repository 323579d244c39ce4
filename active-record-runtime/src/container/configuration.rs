//! Where a container's database is, and how it is opened.

use std::cmp::Ordering;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use time::OffsetDateTime;

use crate::error::{Error, Result};
use crate::migrate::{MigrationProgress, Settings};
use crate::store::{Clock, Extensions, Location, Options, SqlFunction};
use crate::value::cipher::KeyRing;

/// More connections than this would only be more threads.
const MAX_READERS: usize = 256;

/// What a commit survives once it is acknowledged.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// A crash and a power cut: each commit is synced to the disk.
    #[default]
    Full,
    /// A crash of the program. A power cut may undo the last commits, but never corrupts the file.
    Normal,
}

/// The settings for [`ModelContainer::open`](super::ModelContainer::open). A path or a URL
/// converts into one with the defaults.
#[derive(Clone)]
#[must_use]
pub struct ModelConfiguration {
    location: PathBuf,
    read_only: bool,
    durability: Durability,
    busy_timeout: Duration,
    readers: usize,
    pub(super) migration: Settings,
    pub(super) undo_depth: Option<usize>,
    clock: Clock,
    key: KeyRing,
    previous_keys: KeyRing,
    extensions: Extensions,
    pub(super) max_record_size: usize,
}

impl ModelConfiguration {
    /// The defaults for a path, or for a URL such as `sqlite://data/app.db?mode=ro` or, with the
    /// `postgres` feature, `postgres://user:password@host/database`.
    pub fn new(location: impl AsRef<Path>) -> Self {
        Self {
            location: location.as_ref().into(),
            read_only: false,
            durability: Durability::Full,
            busy_timeout: Duration::from_secs(5),
            readers: 4,
            migration: Settings::default(),
            undo_depth: None,
            clock: Arc::new(OffsetDateTime::now_utc),
            key: KeyRing::default(),
            previous_keys: KeyRing::default(),
            extensions: Extensions::default(),
            max_record_size: 64 << 20,
        }
    }

    /// The defaults for a private database in memory, which lasts as long as its container.
    pub fn in_memory() -> Self {
        Self::new(":memory:")
    }

    /// Refuses every write. The file must exist and match the models.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// What a commit survives. The default is [`Durability::Full`].
    pub fn durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// How long a call waits for one holder of the database before it fails with
    /// [`Error::Busy`]. The default is 5 seconds.
    pub fn busy_timeout(self, busy_timeout: Duration) -> Self {
        Self { busy_timeout, ..self }
    }

    /// How many reads and snapshots can run at once, from 1 to 256. The default is 4. On
    /// PostgreSQL there are as many connections again for writes.
    pub fn readers(self, readers: usize) -> Self {
        Self { readers, ..self }
    }

    /// With `false`, `open` checks the tables against the models and alters nothing.
    pub fn migrate(mut self, migrate: bool) -> Self {
        self.migration.check_only = !migrate;
        self
    }

    /// Lets `open` drop the columns of fields that are gone, with their data. For development.
    pub fn allow_data_loss(mut self, allow: bool) -> Self {
        self.migration.allow_data_loss = allow;
        self
    }

    /// Before `open` changes the tables of an existing file, it copies that file into `folder`.
    pub fn backup_before_migration(mut self, folder: impl AsRef<Path>) -> Self {
        self.migration.backup_folder = Some(folder.as_ref().into());
        self
    }

    /// Calls `report` as each step of a migration begins, and as rows are rewritten.
    pub fn on_migration_progress(
        mut self,
        report: impl Fn(&MigrationProgress<'_>) + Send + Sync + 'static,
    ) -> Self {
        self.migration.on_progress = Some(Arc::new(report));
        self
    }

    /// Records each commit, for [`history`](crate::ModelContext::history). Once a database has a
    /// history it keeps it, whatever later containers say, so that it never has gaps.
    pub fn history(mut self, history: bool) -> Self {
        self.migration.history = history;
        self
    }

    /// Keeps the last `steps` commits in memory, for [`undo`](super::ModelContainer::undo).
    pub fn undo(self, steps: usize) -> Self {
        Self { undo_depth: Some(steps).filter(|steps| *steps > 0), ..self }
    }

    /// The key for `encrypted` fields: 32 random bytes, not a password.
    #[cfg(feature = "encryption")]
    pub fn encryption_key(self, key: [u8; 32]) -> Self {
        Self { key: KeyRing(vec![crate::value::cipher::key(key)]), ..self }
    }

    /// A key that the database may still be encrypted with. `open` then encrypts it anew with
    /// [`encryption_key`](Self::encryption_key), in one transaction.
    #[cfg(feature = "encryption")]
    pub fn previous_encryption_key(mut self, key: [u8; 32]) -> Self {
        self.previous_keys.0.push(crate::value::cipher::key(key));
        self
    }

    /// Where stamps get their time. The default is the system's clock.
    pub fn clock(self, now: impl Fn() -> OffsetDateTime + Send + Sync + 'static) -> Self {
        Self { clock: Arc::new(now), ..self }
    }

    /// The most bytes that one record of JSON input may have. The default is 64 MiB.
    pub fn max_record_size(self, bytes: usize) -> Self {
        Self { max_record_size: bytes, ..self }
    }

    /// Registers a collation with SQLite, for a file whose tables name it or for raw SQL.
    ///
    /// `compare` must be a total order, and the same as in every program that writes the file:
    /// indexes are sorted by it. If it panics, the call fails and its transaction is rolled back.
    ///
    /// ```
    /// # use active_record_runtime::ModelConfiguration;
    /// let configuration = ModelConfiguration::new("collection.db")
    ///     .collation("caseless", |left, right| left.to_lowercase().cmp(&right.to_lowercase()));
    /// ```
    pub fn collation(
        mut self,
        name: &str,
        compare: impl Fn(&str, &str) -> Ordering + Send + Sync + 'static,
    ) -> Self {
        self.extensions.collations.push((name.into(), Arc::new(compare)));
        self
    }

    /// Registers a scalar function with SQLite, for a file's indexes, checks, generated columns,
    /// views and triggers, or for raw SQL.
    ///
    /// Equal arguments must give equal results. NULL for an argument that is no `Option` gives
    /// NULL. An `Err` or a panic fails the call, which then changes nothing.
    ///
    /// ```
    /// # use active_record_runtime::ModelConfiguration;
    /// let configuration = ModelConfiguration::new("shop.db")
    ///     .function("slug", |title: String| title.to_lowercase().replace(' ', "-"))
    ///     .function("from_hex", |digits: String| i64::from_str_radix(&digits, 16));
    /// ```
    pub fn function<Signature>(mut self, name: &str, function: impl SqlFunction<Signature>) -> Self {
        self.extensions.add_function(name, function);
        self
    }

    pub(super) fn relocated(self, location: &str) -> Self {
        Self { location: location.into(), read_only: false, ..self }
    }

    fn require_postgres(&self) -> Result<()> {
        match () {
            () if !cfg!(feature = "postgres") => Err(Error::Unsupported {
                cause: "PostgreSQL, without active-record's `postgres` feature".into(),
            }),
            () if self.undo_depth.is_some() => Err(Error::needs_a_file("`undo`")),
            () if self.migration.backup_folder.is_some() => {
                Err(Error::needs_a_file("`backup_before_migration`"))
            }
            () if !self.extensions.is_empty() => Err(Error::Unsupported {
                cause: "`collation` and `function` on PostgreSQL; create them on the server".into(),
            }),
            () => Ok(()),
        }
    }

    pub(super) fn options(&self) -> Result<Options> {
        let url = self
            .location
            .to_str()
            .filter(|text| text.starts_with("postgres://") || text.starts_with("postgresql://"));
        let Location { path, read_only, create } = match url {
            Some(_) => {
                self.require_postgres().map(|()| Location { path: None, read_only: false, create: true })?
            }
            None => Location::parse(&self.location)?,
        };
        let read_only = read_only || self.read_only;
        if !(1..=MAX_READERS).contains(&self.readers) {
            return Err(Error::invalid(format!("`readers` must be from 1 to {MAX_READERS}")));
        }
        if self.key.0.is_empty() && !self.previous_keys.0.is_empty() {
            return Err(Error::invalid("`previous_encryption_key` needs an `encryption_key` to change to"));
        }
        if read_only && path.is_none() && url.is_none() {
            return Err(Error::invalid("a database in memory starts empty, so it can't be `read_only`"));
        }
        Ok(Options {
            url: url.map(Into::into),
            path,
            read_only,
            create: create && !self.migration.check_only && !read_only,
            sync_each_commit: self.durability == Durability::Full,
            // A timer can't be set for ever.
            busy_timeout: self.busy_timeout.min(Duration::from_secs(u32::MAX.into())),
            readers: self.readers,
            clock: self.clock.clone(),
            keys: KeyRing([&self.key.0[..], &self.previous_keys.0].concat()),
            extensions: self.extensions.clone(),
        })
    }
}

impl<P: AsRef<Path>> From<P> for ModelConfiguration {
    fn from(location: P) -> Self {
        Self::new(location)
    }
}

/// Leaves out the location, which may be a URL with a password in it.
impl fmt::Debug for ModelConfiguration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ModelConfiguration")
            .field("read_only", &self.read_only)
            .field("durability", &self.durability)
            .field("busy_timeout", &self.busy_timeout)
            .field("readers", &self.readers)
            .field("migrate", &!self.migration.check_only)
            .finish_non_exhaustive()
    }
}
