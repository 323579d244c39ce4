//! `MigrationStage`: a plan's own code, and the streaming of old rows through it.

use std::fmt;
use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;

use super::diff::Diff;
use super::{Reporter, run};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::{AnyRecord, Model, UNSTAMPED};
use crate::query::Plan;
use crate::relation::Linkable;
use crate::schema::{Column, Role, Route, Schema, Table};
use crate::sql::{Backend, Select, Statement};
use crate::store::{Access, Origin, Reader, Request, lock};
use crate::value::{FieldType, KeyType, Seal, Value};
use crate::write::{self, Mode};

const PAGE: usize = 2048;

type Hook = Arc<Mutex<dyn FnMut(ModelContext) -> BoxFuture<'static, Result<()>> + Send>>;
type Convert = dyn FnMut(Vec<Value>, &mut Vec<Box<dyn AnyRecord>>) -> Result<()> + Send;

/// The code that leads from one version to the next. All of it runs in one transaction, in this
/// order: `will_migrate`, the change of the tables, each `map`, `did_migrate`.
#[derive(Clone, Default)]
#[must_use]
pub struct MigrationStage {
    pub(super) before: Vec<Hook>,
    pub(super) maps: Vec<Map>,
    pub(super) after: Vec<Hook>,
}

#[derive(Clone)]
pub(super) struct Map {
    source: Result<&'static Table>,
    target: &'static Table,
    convert: Arc<Mutex<Convert>>,
}

fn hook<Fut: Future<Output = Result<()>> + Send + 'static>(
    mut code: impl FnMut(ModelContext) -> Fut + Send + 'static,
) -> Hook {
    Arc::new(Mutex::new(move |cx| Box::pin(code(cx)) as BoxFuture<'static, _>))
}

impl MigrationStage {
    /// A stage with no code yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs before the tables change, with a context for the old version's models.
    pub fn will_migrate<Fut>(mut self, code: impl FnMut(ModelContext) -> Fut + Send + 'static) -> Self
    where
        Fut: Future<Output = Result<()>> + Send + 'static,
    {
        self.before.push(hook(code));
        self
    }

    /// Runs last, with a context for the new version's models.
    pub fn did_migrate<Fut>(mut self, code: impl FnMut(ModelContext) -> Fut + Send + 'static) -> Self
    where
        Fut: Future<Output = Result<()>> + Send + 'static,
    {
        self.after.push(hook(code));
        self
    }

    /// Makes a `New` of each `Old`, those in the trash included, in key order and in constant memory.
    ///
    /// Where `New` takes over `Old`'s table it replaces the rows, and an `Id`, a stamp or a version
    /// that the closure leaves unset is the old one's. Otherwise the records are added, so several
    /// maps from one model split it.
    pub fn map<Old: Model, New: Model>(
        self,
        mut convert: impl FnMut(Old) -> Result<New> + Send + 'static,
    ) -> Self {
        self.flat_map(move |old| convert(old).map(Some))
    }

    /// As [`map`](Self::map), making any number of records of each old one. Only the first of them
    /// inherits its `Id`.
    pub fn flat_map<Old: Model, New: Model, Made>(
        mut self,
        mut convert: impl FnMut(Old) -> Result<Made> + Send + 'static,
    ) -> Self
    where
        Made: IntoIterator<Item = New>,
    {
        let (source, target) = (Old::stored_as(), New::stored_as());
        let convert = move |row, made: &mut Vec<Box<dyn AnyRecord>>| {
            for old in source.record_from(row)?.downcast::<Old>().into_iter() {
                made.extend(convert(old)?.into_iter().map(|new| Box::new(new) as _));
            }
            Ok(())
        };
        self.maps.push(Map { source: Ok(source), target, convert: Arc::new(Mutex::new(convert)) });
        self
    }

    /// Makes a `New` of each link of an old many-to-many, given the keys of its owner and target.
    /// This is how one gets a `through` model.
    pub fn map_links<Owner, R, New>(
        mut self,
        relationship: R,
        mut convert: impl FnMut(Owner::Key, <R::Target as Model>::Key) -> Result<New> + Send + 'static,
    ) -> Self
    where
        Owner: Model<Key: KeyType>,
        R: Linkable<Owner, Target: Model<Key: KeyType>>,
        New: Model,
    {
        let relationship = relationship.relationship(Seal);
        let ends = match relationship.route() {
            Ok(Route::Link { table, near, far }) => Ok((table, near, far)),
            other => other.and(Err(Error::invalid(format!("{} has no links", relationship.label())))),
        };
        let source = ends.clone().map(|(table, ..)| table);
        let convert = move |row: Vec<Value>, made: &mut Vec<Box<dyn AnyRecord>>| {
            let (_, near, far) = ends.clone()?;
            let owner =
                <Owner::Key>::decode(row[near.position].clone()).map_err(|cause| near.unstorable(&cause))?;
            let target = <<R::Target as Model>::Key>::decode(row[far.position].clone())
                .map_err(|cause| far.unstorable(&cause))?;
            convert(owner, target).map(|new| made.push(Box::new(new)))
        };
        self.maps.push(Map { source, target: New::stored_as(), convert: Arc::new(Mutex::new(convert)) });
        self
    }

    pub(super) fn has_code(&self) -> bool {
        self.before.len() + self.maps.len() + self.after.len() > 0
    }

    pub(super) fn validate(&self, old: &Schema, new: &Schema) -> Result<()> {
        for map in &self.maps {
            let source = map.source.clone()?;
            for (schema, table, which) in
                [(old, source, "the version before"), (new, map.target, "the stage's own version")]
            {
                if !schema.tables().contains(&table) {
                    return Err(Error::invalid(format!(
                        "`map` uses a {} that is not a model of {which}",
                        table.model
                    )));
                }
            }
        }
        Ok(())
    }

    /// The old and the new table of each map.
    pub(super) fn tables(&self) -> Vec<(&'static Table, &'static Table)> {
        self.maps.iter().filter_map(|map| Some((map.source.clone().ok()?, map.target))).collect()
    }
}

impl fmt::Debug for MigrationStage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MigrationStage").finish_non_exhaustive()
    }
}

pub(super) async fn run_hooks(cx: &ModelContext, hooks: &[Hook]) -> Result<()> {
    for hook in hooks {
        let running = lock(hook)(cx.clone());
        running.await?;
    }
    Ok(())
}

impl Map {
    pub(super) fn description(&self) -> String {
        format!(
            "map each old {} to {}",
            self.source.as_ref().map_or("record", |source| source.model),
            self.target.model
        )
    }

    /// Copies the source's rows to a table that outlasts the change of shape. `cx` sees the old schema.
    pub(super) async fn put_aside(&self, cx: &ModelContext, number: usize) -> Result<()> {
        let source = self.source.clone()?;
        let all =
            Select { order: Plan::new(source).full_order(), ..Select::rows(source, crate::sql::Expr::TRUE) };
        let columns: Vec<_> = (0..source.columns.len()).map(|position| format!("c{position}")).collect();
        let Statement { sql, values, .. } = all.render(&cx.shared.dialect)?;
        let (name, columns) = (aside(number), columns.join(", "));
        let copy = match cx.backend() {
            Backend::Sqlite => format!(
                "CREATE TABLE {name} (place INTEGER PRIMARY KEY, {columns}); INSERT INTO {name} ({columns}) {sql}"
            ),
            Backend::Postgres => {
                format!(
                    "CREATE TABLE {name} (place, {columns}) AS SELECT row_number() OVER (), * FROM ({sql}) AS old; CREATE INDEX ON {name} (place)"
                )
            }
        };
        cx.seat(Access::Write, Origin::call("migration", source.model))
            .await?
            .run(Request::plain(Statement::once(copy, values)))
            .await
            .map(drop)
    }

    /// `cx` sees the new schema.
    pub(super) async fn convert(
        &self,
        cx: &ModelContext,
        number: usize,
        diff: &Diff,
        progress: Reporter<'_>,
    ) -> Result<()> {
        let (source, step, mut done) = (self.source.clone()?, self.description(), 0);
        let columns: Vec<_> = (0..source.columns.len()).map(|position| format!("c{position}")).collect();
        let sql = format!(
            "SELECT {} FROM {} WHERE place > ? ORDER BY place LIMIT {PAGE}",
            columns.join(", "),
            aside(number)
        );
        let inherits = source.is_model() && diff.replaces(source, self.target);
        if inherits {
            self.keep_old_keys_spent(cx, source, number).await?;
        }
        loop {
            progress.report(&step, done);
            let mut reader = Reader::new(move |row| {
                source.columns.iter().map(|column| row.value(column.kind)).collect::<Result<Vec<_>, _>>()
            });
            cx.aim(&mut reader, source);
            reader.sources = source.columns.iter().map(Some).collect();
            let request =
                Request::read(Statement::new(sql.clone(), vec![Value::Integer(done.cast_signed())]), reader);
            let page = cx
                .seat(Access::Write, Origin::call("migration", source.model))
                .await?
                .run(request)
                .await?
                .into_rows::<Vec<Value>>();
            if page.is_empty() {
                return run(cx, &format!("DROP TABLE {}", aside(number))).await;
            }
            done += page.len() as u64;
            let mut made = Vec::new();
            page.into_iter().try_for_each(|row| self.convert_row(source, inherits, row, &mut made))?;
            let mut records: Vec<_> = made.iter_mut().map(|record| &mut **record).collect();
            write::write_batch(cx, &mut records, Mode::Insert)
                .await
                .map_err(|error| error.reindexed(|_| None))?;
        }
    }

    /// Where the key becomes an `Id` only now, no sequence yet guards the old keys that are still to come.
    async fn keep_old_keys_spent(&self, cx: &ModelContext, source: &Table, number: usize) -> Result<()> {
        let Some(key) = self.inherited_key(source).filter(|key| key.role != Role::AssignedKey) else {
            return Ok(());
        };
        let highest = super::rows::<Option<i64>>(
            cx,
            &format!("SELECT max(c{}) FROM {}", key.position, aside(number)),
            &[],
        )
        .await?;
        write::keys::spend_through(cx, self.target, highest.into_iter().flatten().next().unwrap_or(0)).await
    }

    fn inherited_key(&self, source: &Table) -> Option<&'static Column> {
        let assigned = self.target.with_role(Role::AssignedKey)?;
        Some(source.sole_key()).filter(|key| source.primary_key().count() == 1 && key.kind == assigned.kind)
    }

    /// A record that `inherits` keeps the old one's key and stamps where it has none of its own.
    fn convert_row(
        &self,
        source: &Table,
        inherits: bool,
        row: Vec<Value>,
        made: &mut Vec<Box<dyn AnyRecord>>,
    ) -> Result<()> {
        let counterpart = |column: &Column| match column.role {
            Role::Data | Role::Key => None,
            Role::AssignedKey => self.inherited_key(source),
            role => source.with_role(role),
        };
        let heritable = self.target.columns.iter().filter(|_| inherits);
        let inherited: Vec<_> = heritable
            .filter_map(|column| Some((column, row[counterpart(column)?.position].clone())))
            .collect();
        let first = made.len();
        lock(&self.convert)(row, made)?;
        for (place, record) in made[first..].iter_mut().enumerate() {
            for (column, old) in inherited.iter().filter(|(column, _)| place == 0 || !column.is_key()) {
                let unset = match column.role {
                    Role::CreatedAt | Role::UpdatedAt => Value::Instant(UNSTAMPED),
                    Role::Version => Value::Integer(0),
                    _ => Value::Null,
                };
                if record.get(column)? == unset {
                    record.set(column, old.clone())?;
                }
            }
        }
        Ok(())
    }
}

fn aside(number: usize) -> String {
    format!("_active_record_aside_{number}")
}
