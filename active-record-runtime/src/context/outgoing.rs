//! What happens to values on their way to the database: encrypted ones are sealed, external
//! ones get their files, and Core Data is told of new keys. Writes to adopted tables are audited.

mod audit;
mod census;

use audit::Audit;
use census::Census;
use futures_util::future::BoxFuture;

use super::ModelContext;
use crate::error::Result;
use crate::schema::{Column, Table};
use crate::sql::{Backend, Command, Expr, Statement};
use crate::store::{Access, Origin, Outcome, Request, blocking};
use crate::value::{ColumnKind, ExternalBytes, NUL_IN_TEXT, Value, ValueError};

/// A write that is ready to be sent.
pub(crate) struct Prepared {
    table: &'static Table,
    pub(crate) request: Request,
    files: Vec<ExternalBytes>,
    /// A statement that must commit with it.
    sequel: Option<Statement>,
    audit: Option<Box<Audit>>,
    census: Option<Box<Census>>,
    /// Whether it inserts one row.
    single: bool,
}

impl Prepared {
    pub(crate) fn bound(mut self, backend: Backend) -> Result<Self> {
        self.single = false;
        if backend == Backend::Sqlite { self.request.bind().map(|()| self) } else { Ok(self) }
    }
}

/// Each value that the command stores, with its column.
fn stored_values(command: &mut Command) -> Vec<(&'static Column, &mut Value)> {
    match command {
        Command::Insert(insert) => insert.table.columns.iter().cycle().zip(&mut insert.values).collect(),
        Command::UpdateRows(table, columns, values) => {
            table.primary_key().chain(columns.iter().copied()).cycle().zip(values).collect()
        }
        Command::Update(_, set, _) => set
            .iter_mut()
            .filter_map(
                |(column, expr)| if let Expr::Value(value) = expr { Some((*column, value)) } else { None },
            )
            .collect(),
        Command::Delete(..) => Vec::new(),
    }
}

impl ModelContext {
    pub(crate) fn prepare(&self, command: Command) -> Result<Prepared> {
        self.prepare_with(command, std::iter::empty())
    }

    /// Whether writing an equal value would change the cell: by sealing it anew, or by dropping what
    /// another program has put into a JSON document and the field's type doesn't read.
    pub(crate) fn keeps_cell(&self, table: &Table, column: &Column) -> bool {
        let is_document = column.kind == ColumnKind::Json && !column.is_key();
        column.encrypted || is_document && self.shared.dialect.quirks(table).is_some()
    }

    /// `cells` has, for each value in turn whose column [keeps its cell](Self::keeps_cell), what to
    /// store in its place.
    pub(crate) fn prepare_with(
        &self,
        mut command: Command,
        mut cells: impl Iterator<Item = Option<Value>>,
    ) -> Result<Prepared> {
        let (table, mut files) = (command.table(), Vec::new());
        self.schema().require(table)?;
        let postgres = self.backend() == Backend::Postgres;
        if postgres
            || table
                .columns
                .iter()
                .any(|column| self.keeps_cell(table, column) || column.kind == ColumnKind::External)
        {
            for (column, value) in stored_values(&mut command) {
                if self.keeps_cell(table, column)
                    && let Some(kept) = cells.next().flatten()
                {
                    *value = kept;
                } else if column.encrypted {
                    *value = self
                        .shared
                        .store
                        .options()
                        .keys
                        .seal((table.name, column.name), value)
                        .map_err(|cause| column.unstorable(&cause))?;
                } else if postgres && matches!(value, Value::Text(text) if text.contains('\0')) {
                    return Err(column.unstorable(&ValueError::new(NUL_IN_TEXT)));
                } else if let Value::External(bytes) = value {
                    files.push(bytes.clone());
                } else if let Some(capacity) = self.shared.dialect.capacity(column) {
                    capacity.admit(value, column.rounded).map_err(|cause| column.unstorable(&cause))?;
                }
            }
        }
        let quirks = self.shared.dialect.quirks(table);
        let has_policies = quirks.is_some_and(|quirks| quirks.has_trigger_policies);
        let is_counted = has_policies && quirks.is_some_and(|quirks| quirks.hides_conflicts);
        // With such triggers an upsert is two statements, which can't travel with others.
        let single = !has_policies
            && matches!(&command, Command::Insert(insert) if insert.values.len() == table.columns.len());
        let entity = self.shared.dialect.entity(table).filter(|_| matches!(command, Command::Insert(_)));
        Ok(Prepared {
            census: if is_counted { Census::of(&command).map(Box::new) } else { None },
            audit: quirks.and_then(|quirks| Audit::of(&command, quirks)).map(Box::new),
            sequel: entity.map(|entity| Statement::new(entity.count_keys(table), Vec::new())),
            single,
            table,
            request: Request::write(command.render(&self.shared.dialect)?, None),
            files,
        })
    }

    pub(crate) fn send(
        &self,
        Prepared { table, request, files, sequel, audit, census, single }: Prepared,
    ) -> BoxFuture<'_, Result<Outcome>> {
        let origin = Origin::call("write", table.model);
        let is_checked = census.is_some() || audit.as_deref().is_some_and(Audit::needs_transaction);
        if files.is_empty() && sequel.is_none() && !is_checked {
            let Some(audit) = audit else {
                return Box::pin(self.run(Access::Write, origin, request, single));
            };
            return Box::pin(async move {
                let outcome = self.run(Access::Write, origin, request, single).await?;
                audit.after(self, Vec::new(), outcome.changes).await.map(|()| outcome)
            });
        }
        Box::pin(async move {
            let (vault, action) =
                (self.shared.store.vault().clone(), format!("store the external bytes of a {}", table.model));
            let (own_vault, own_files) = (vault.clone(), files.clone());
            if !files.is_empty() && !self.shared.store.options().read_only {
                blocking(&action, move || own_files.iter().try_for_each(|bytes| own_vault.stage(bytes)))
                    .await?;
            }
            let atomic = self.atomic("write", table.model).await?;
            let sent = async {
                if !files.is_empty() {
                    blocking(&action, move || vault.publish(&files)).await?;
                }
                let due = match &audit {
                    Some(audit) => audit.before(&atomic).await?,
                    None => Vec::new(),
                };
                let expected = match &census {
                    Some(census) => census.before(&atomic).await?,
                    None => 0,
                };
                let outcome = atomic.seat(Access::Write, origin).await?.run(request).await?;
                if let Some(census) = &census {
                    census.after(&atomic, expected).await?;
                }
                if let Some(audit) = &audit {
                    audit.after(&atomic, due, outcome.changes).await?;
                }
                if let Some(sequel) = sequel {
                    atomic.seat(Access::Write, origin).await?.run(Request::write(sequel, None)).await?;
                }
                Ok(outcome)
            }
            .await;
            atomic.finish(sent).await
        })
    }
}
