//! Streams a table's old rows through a stage's `map`.

use std::sync::{Arc, Mutex};

use super::diff::Diff;
use super::{Reporter, refusal, run};
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::{AnyRecord, UNSTAMPED};
use crate::query::Plan;
use crate::schema::{Column, Role, Table};
use crate::sql::{Backend, Expr, Select, Statement};
use crate::store::{Access, Origin, Reader, Request, lock};
use crate::value::Value;
use crate::write::{self, Mode};

const PAGE: usize = 2048;

type Convert = dyn FnMut(Vec<Value>, &mut Vec<Box<dyn AnyRecord>>) -> Result<()> + Send;

#[derive(Clone)]
pub(super) struct Map {
    pub(super) source: Result<&'static Table>,
    pub(super) target: &'static Table,
    pub(super) convert: Arc<Mutex<Convert>>,
}

/// What a new record takes from the old one, where it has none of its own.
#[derive(Clone, Copy, PartialEq)]
enum Inherits {
    Nothing,
    /// So that a reference to the old one can be made one to the new.
    Key,
    /// The stamps and the version too, as it takes the old one's place.
    All,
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
        let all = Select { order: Plan::new(source).full_order(), ..Select::rows(source, Expr::TRUE) };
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
        has_hooks: bool,
        progress: Reporter<'_>,
    ) -> Result<()> {
        let (source, step, mut done) = (self.source.clone()?, self.description(), 0);
        let columns: Vec<_> = (0..source.columns.len()).map(|position| format!("c{position}")).collect();
        let sql = format!(
            "SELECT {} FROM {} WHERE place > ? ORDER BY place LIMIT {PAGE}",
            columns.join(", "),
            aside(number)
        );
        let replaces = diff.replaces(source, self.target);
        let ends = diff.drops(source.name) || diff.mapped.iter().any(|table| diff.replaces(source, table));
        let inherits = match source.is_model() && (replaces || !cx.any(self.target, Expr::TRUE).await?) {
            true if ends => Inherits::All,
            true => Inherits::Key,
            false => Inherits::Nothing,
        };
        if inherits != Inherits::Nothing {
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
            let (mut made, mut given_up) = (Vec::new(), Vec::new());
            for row in page {
                let (old, first) = (row[source.sole_key().position].clone(), made.len());
                self.convert_row(source, inherits, row, &mut made)?;
                let keeps_key =
                    |record: &dyn AnyRecord| record.get(self.target.sole_key()).is_ok_and(|new| new == old);
                if made.len() > first && !made[first..].iter().any(|record| keeps_key(&**record)) {
                    given_up.push(old);
                }
            }
            if replaces && !has_hooks && source.sole_key().kind == self.target.sole_key().kind {
                self.require_no_children(cx, diff, given_up).await?;
            }
            let mut records: Vec<_> = made.iter_mut().map(|record| &mut **record).collect();
            write::write_batch(cx, &mut records, Mode::Insert)
                .await
                .map_err(|error| error.reindexed(|_| None))?;
        }
    }

    /// Another record may get one of the `keys` that records have given up, and with it their children.
    async fn require_no_children(&self, cx: &ModelContext, diff: &Diff, keys: Vec<Value>) -> Result<()> {
        let unmapped = cx.schema().referrers(self.target).filter(|key| !diff.mapped.contains(&key.child));
        for key in unmapped.filter(|_| !keys.is_empty()).collect::<Vec<_>>() {
            if cx.any(key.child, Expr::Column(key.column).among(keys.clone())).await? {
                return Err(refusal(format!(
                    "`map` gives a {} another key, while `{}.{}` still refers to its old one; map those rows too, \
                     or change them in `will_migrate` or `did_migrate`",
                    self.target.model, key.child.name, key.column.name
                )));
            }
        }
        Ok(())
    }

    /// In a new table, or where the key becomes an `Id` only now, no sequence yet guards the old keys that are still to come.
    async fn keep_old_keys_spent(&self, cx: &ModelContext, source: &Table, number: usize) -> Result<()> {
        let Some(key) = self.inherited_key(source) else {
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

    fn convert_row(
        &self,
        source: &Table,
        inherits: Inherits,
        row: Vec<Value>,
        made: &mut Vec<Box<dyn AnyRecord>>,
    ) -> Result<()> {
        let counterpart = |column: &Column| match column.role {
            Role::Data | Role::Key => None,
            Role::AssignedKey => self.inherited_key(source),
            role => source.with_role(role),
        };
        let heritable = self.target.columns.iter().filter(|column| match inherits {
            Inherits::Nothing => false,
            Inherits::Key => column.is_key(),
            Inherits::All => true,
        });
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
