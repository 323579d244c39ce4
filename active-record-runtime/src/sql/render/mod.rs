//! Turns the statement tree into SQL. Values become placeholders and names are quoted.
//! SQLite's forms are written in place, and [`postgres`] has those that differ by more than a word.

mod condition;
mod core_data;
mod expression;
mod limits;
mod list;
mod narrowing;
mod postgres;
mod select;
mod statement;
mod storing;

use super::{Array, Backend, Command, Dialect, Select, Statement, Words};
use crate::error::{Error, Result};
use crate::schema::Table;
use crate::value::Value;

/// The functions that the store registers on each connection, for what SQLite would get wrong.
pub(crate) mod function {
    /// `(operator, left, right, least, greatest, field)`: fails where Rust would panic.
    pub(crate) const INTEGER: &str = "ar_integer";
    /// `(operator, left, right, is f32, NaN fails, field)`: otherwise NaN is NULL.
    pub(crate) const REAL: &str = "ar_real";
    /// `(operator, left, right, field)`.
    pub(crate) const DECIMAL: &str = "ar_decimal";
    pub(crate) const DECIMAL_SUM: &str = "ar_decimal_sum";
    pub(crate) const DECIMAL_AVERAGE: &str = "ar_decimal_average";
    /// A collation that orders decimal text by its number.
    pub(crate) const DECIMAL_ORDER: &str = "decimal";
    /// `(bits)`: the float with exactly these bits.
    pub(crate) const FROM_BITS: &str = "ar_from_bits";
    /// `(value, kind, epoch)`: another program's value in the library's form. One that can't be
    /// read is left as it is, for its reader to report.
    pub(crate) const OWN_FORM: &str = "ar_own_form";
    /// `(value, kind, epoch, spelling, misfit, field)`: the value as that program would store it.
    pub(crate) const THEIR_FORM: &str = "ar_their_form";
    /// `(value, kind, epoch, other)`: whether both are read as the same value.
    pub(crate) const SAME: &str = "ar_same";
    /// `(value, kind, epoch, spelling, upper)`: where an index would hold the value.
    pub(crate) const BOUND: &str = "ar_bound";
    /// `(value, kind, epoch, spelling)`: how closely it keeps to the spelling.
    pub(crate) const FIT: &str = "ar_fit";
    /// `(field, cause)`: fails, as for a value that can't be stored.
    pub(crate) const REFUSE: &str = "ar_refuse";
    /// `(table, key)`: gives the key back, and keeps it from being assigned again.
    pub(crate) const SPEND_KEY: &str = "ar_spend_key";
    /// `(table)`: the highest key that was spent, or 0.
    pub(crate) const LAST_KEY: &str = "ar_last_key";
    /// For FTS5. `()`: a search's statistics. `(statistics)`: a match's rank by those.
    pub(crate) const RANK: &str = "ar_rank";
    pub(crate) const FOLD: &str = "ar_fold";
    pub(crate) const ENDS_WITH: &str = "ar_ends_with";
    /// `(columns…)`: hands a row to the waiting reader, and is always false.
    pub(crate) const TAKE_ROW: &str = "ar_take_row";

    /// In the place of an epoch, it has a float read as the nearest `f32`.
    pub(crate) const SINGLE: i64 = -2;

    /// The arguments `kind, epoch` for a column.
    pub(crate) fn reading(column: &crate::schema::Column) -> String {
        let otherwise = if column.single { SINGLE } else { -1 };
        format!("{}, {}", column.kind as u8, column.epoch.map_or(otherwise, |epoch| epoch as i64))
    }
}

/// SQLite refuses trees deeper than 1,000; this stops well before the stack would.
const MAX_DEPTH: usize = 200;

/// Longer statements are rare and large, so they stay out of the statement cache.
const MAX_CACHED_LENGTH: usize = 32 * 1024;

pub(crate) fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A name of the program's own as a string, for SQL that can take no bound value.
pub(crate) fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

impl Command {
    pub(crate) fn render(self, dialect: &Dialect) -> Result<Statement> {
        let mut writer = Writer::new(self.table(), dialect);
        match self {
            Self::Insert(insert) => writer.insert(insert)?,
            Self::Update(table, set, filter) => writer.update(table, &set, &filter)?,
            Self::UpdateRows(table, columns, values) => writer.update_rows(table, &columns, values)?,
            Self::Delete(table, filter) => writer.delete(table, &filter)?,
        }
        writer.finish()
    }
}

impl Select {
    pub(crate) fn render(&self, dialect: &Dialect) -> Result<Statement> {
        let mut writer = Writer::new(self.table, dialect);
        writer.select(self)?;
        writer.finish()
    }

    /// The same rows, delivered through [`function::TAKE_ROW`] on the connection's own thread.
    pub(crate) fn render_taken(&self, dialect: &Dialect) -> Result<Statement> {
        let mut writer = Writer::new(self.table, dialect);
        writer.taken(self)?;
        writer.finish()
    }
}

struct Writer<'d> {
    dialect: &'d Dialect,
    sql: String,
    values: Vec<Value>,
    arrays: Vec<Array>,
    /// The search of the select being written.
    ranked: Option<Words>,
    /// The outermost table, which goes by its own name. Those of subqueries go by their level.
    root: &'static str,
    /// The level of the table that a bare column belongs to.
    level: usize,
    depth: usize,
    /// Whether the expression being written will be stored.
    storing: bool,
}

impl<'d> Writer<'d> {
    fn new(table: &Table, dialect: &'d Dialect) -> Self {
        Self {
            dialect,
            sql: String::with_capacity(512),
            values: Vec::new(),
            arrays: Vec::new(),
            ranked: None,
            root: table.name,
            level: 0,
            depth: 0,
            storing: false,
        }
    }

    fn finish(self) -> Result<Statement> {
        self.check_values()?;
        Ok(Statement {
            reusable: self.sql.len() <= MAX_CACHED_LENGTH,
            typed: true,
            sql: self.sql,
            values: self.values,
            arrays: self.arrays,
        })
    }

    fn push(&mut self, sql: &str) -> &mut Self {
        self.sql.push_str(sql);
        self
    }

    fn number(&mut self, number: impl ToString) -> &mut Self {
        self.push(&number.to_string())
    }

    fn name(&mut self, name: &str) -> &mut Self {
        if name.contains('"') { self.push(&quote(name)) } else { self.push("\"").push(name).push("\"") }
    }

    fn is_postgres(&self) -> bool {
        self.dialect.backend == Backend::Postgres
    }

    /// Writes whichever is this database's word.
    fn either(&mut self, sqlite: &str, postgres: &str) -> &mut Self {
        self.push(if self.is_postgres() { postgres } else { sqlite })
    }

    fn truth(&mut self, holds: bool) -> &mut Self {
        if holds { self.either("1", "TRUE") } else { self.either("0", "FALSE") }
    }

    fn bind(&mut self, value: Value) -> &mut Self {
        if self.is_postgres() {
            return self.pg_bind(value);
        }
        self.values.push(value);
        self.push("?")
    }

    fn separated<T>(
        &mut self,
        separator: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        for (position, item) in items.into_iter().enumerate() {
            write(self.push(if position == 0 { "" } else { separator }), item)?;
        }
        Ok(())
    }

    fn at_level(&mut self, level: usize, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let own = std::mem::replace(&mut self.level, level);
        let written = write(self);
        self.level = own;
        written
    }

    fn descend(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.depth == MAX_DEPTH {
            return Err(Error::invalid(format!(
                "the expression is nested more than {MAX_DEPTH} deep; build long lists with \
                 `Predicate::all`, `Predicate::any` or `is_in`"
            )));
        }
        self.depth += 1;
        let written = write(self);
        self.depth -= 1;
        written
    }
}
