//! The changes that a migration can make, each with its description and its SQL.

use super::clauses::Clause;
use super::hints::PARKED;
use super::{meta, postgres, sides, sqlite, symmetry};
use crate::schema::{Column, HISTORY, Schema, Table};
use crate::sql::ddl::{self, IndexPlan};
use crate::sql::derived::Derived;
use crate::sql::{Backend, literal, quote};

/// In the order in which they are made. A name is the one that holds when its change is made.
#[derive(Debug, Clone)]
pub(super) enum Change {
    Bookkeeping,
    DropIndex(String),
    DropTable(String),
    RenameTable(String, &'static Table),
    /// Frees the name of one table of a cycle of renames.
    ParkTable(String),
    RenameColumn(&'static Table, String, String),
    /// Removes the rows that a `map` will write again.
    Empty(&'static Table, String),
    DropDerived(Derived),
    /// Follows the renaming of a table, or of a column of the given one, from the old name to the new.
    RenameInHistory(Option<&'static Table>, String, String),
    DropColumn {
        table: &'static Table,
        name: String,
        /// What it was renamed to, if another column has taken its name.
        parked: Option<String>,
    },
    CreateTable(&'static Table),
    /// Adds the column as an optional one.
    AddColumn(&'static Table, &'static Column),
    /// Gives the rows that have no value their default.
    Fill(&'static Table, &'static Column),
    /// Encrypts a column anew. Its values are bound to the given table and column.
    Reseal(&'static Table, &'static Column, String, String),
    /// Gives the table its final columns and constraints.
    Reshape {
        table: &'static Table,
        keep_rows: bool,
        assigned_before: bool,
        retyped: Vec<&'static Column>,
        /// The columns that the library had made foreign keys.
        keys: Vec<&'static str>,
        /// What was added by hand to a SQLite table.
        kept: Vec<Clause>,
    },
    CreateIndex(&'static Table, IndexPlan),
    CreateDerived(Derived),
    /// PostgreSQL can't put off its foreign keys' actions, so it goes without them meanwhile.
    /// It names the library's own: each column and the table that it refers to.
    DropForeignKeys(String, Vec<(String, String)>),
    /// Made after a stage's own code, as is the next.
    AddForeignKeys(&'static Table),
    /// Stores each link of a table in the other direction too.
    Mirror(&'static Table),
    /// Gives a new table of links those of another. Each comes with its column for the owner.
    CopyLinks {
        from: (&'static Table, &'static Column),
        to: (&'static Table, &'static Column),
    },
}

impl Change {
    pub(super) fn phase(&self, backend: Backend) -> u8 {
        match self {
            Self::Bookkeeping | Self::DropForeignKeys(..) => 0,
            // Its history triggers know the columns by their old names.
            Self::Empty(..) if backend == Backend::Postgres => 1,
            Self::AddForeignKeys(_) => 16,
            Self::CopyLinks { .. } => 17,
            Self::Mirror(_) => 18,
            Self::DropIndex(_) => 1,
            Self::DropTable(_) => 2,
            Self::RenameTable(..) | Self::ParkTable(_) => 3,
            Self::RenameColumn(..) => 4,
            Self::Empty(..) => 5,
            // After `Empty`, which history must see.
            Self::DropDerived(_) => 6,
            Self::RenameInHistory(..) => 7,
            Self::DropColumn { .. } => 8,
            Self::CreateTable(_) => 9,
            Self::AddColumn(..) => 10,
            Self::Reseal(..) => 11,
            Self::Fill(..) => 12,
            Self::Reshape { .. } => 13,
            Self::CreateIndex(..) => 14,
            Self::CreateDerived(_) => 15,
        }
    }

    pub(super) fn follows_stage(&self) -> bool {
        matches!(self, Self::AddForeignKeys(_) | Self::Mirror(_) | Self::CopyLinks { .. })
    }

    /// The table whose rows it rewrites, during which no trigger of the user's may fire.
    pub(super) fn rewrites(&self) -> Option<&'static Table> {
        match self {
            Self::Empty(table, _)
            | Self::Fill(table, _)
            | Self::Reseal(table, ..)
            | Self::Reshape { table, .. } => Some(table),
            _ => None,
        }
    }

    /// The table whose name, columns or rows it changes.
    pub(super) fn alters(&self) -> Option<&'static Table> {
        match self {
            Self::RenameTable(_, table) | Self::RenameColumn(table, ..) | Self::DropColumn { table, .. } => {
                Some(table)
            }
            Self::CreateTable(table) | Self::AddColumn(table, _) => Some(table),
            other => other.rewrites(),
        }
    }

    pub(super) fn drops_data(&self) -> bool {
        matches!(self, Self::DropTable(_) | Self::DropColumn { .. } | Self::Empty(..))
    }

    pub(super) fn description(&self) -> String {
        match self {
            Self::Bookkeeping => "create the library's own table".into(),
            Self::DropIndex(name) => format!("drop the index `{name}`"),
            Self::DropTable(name) => format!("drop the table `{name}`"),
            Self::RenameTable(old, table) => format!("rename the table `{old}` to `{}`", table.name),
            Self::RenameColumn(table, old, new) => {
                format!("rename the column `{}.{old}` to `{new}`", table.name)
            }
            Self::ParkTable(old) => format!("rename the table `{old}` to `{PARKED}`"),
            Self::DropForeignKeys(name, _) => format!("take the foreign keys off `{name}`"),
            Self::AddForeignKeys(table) => format!("give `{}` its foreign keys", table.name),
            Self::CopyLinks { from, to } => format!("copy the links of `{}` to `{}`", from.0.name, to.0.name),
            Self::Mirror(table) => format!("store each link of `{}` in both directions", table.name),
            Self::Empty(table, _) => format!("empty the table `{}`, for `map` to fill", table.name),
            Self::DropColumn { table, name, .. } => format!("drop the column `{}.{name}`", table.name),
            Self::CreateTable(table) => format!("create the table `{}`", table.name),
            Self::AddColumn(table, column) => format!("add the column `{}.{}`", table.name, column.name),
            Self::Fill(_, column) => format!("give {} its default where it has no value", column.label()),
            Self::Reshape { table, .. } => format!("change the constraints of the table `{}`", table.name),
            Self::DropDerived(old) => format!("stop keeping the {} of `{}`", old.purpose, old.table),
            Self::CreateDerived(new) => format!("keep the {} of `{}`", new.purpose, new.table),
            Self::RenameInHistory(_, old, _) => format!("rename `{old}` in the history"),
            Self::Reseal(_, column, ..) => format!("encrypt {} anew", column.label()),
            Self::CreateIndex(_, index) => format!("create the index `{}`", index.name),
        }
    }

    pub(super) fn sql(&self, schema: &Schema, backend: Backend) -> Vec<String> {
        let alter = |table: &Table, action: String| format!("ALTER TABLE {} {action}", quote(table.name));
        vec![match self {
            Self::Bookkeeping => meta::creation(backend),
            Self::DropIndex(name) => format!("DROP INDEX {}", quote(name)),
            Self::DropTable(name) => format!("DROP TABLE {}", quote(name)),
            Self::RenameTable(old, table) => {
                format!("ALTER TABLE {} RENAME TO {}", quote(old), quote(table.name))
            }
            Self::RenameColumn(table, old, new) => {
                alter(table, format!("RENAME COLUMN {} TO {}", quote(old), quote(new)))
            }
            Self::ParkTable(old) => format!("ALTER TABLE {} RENAME TO {PARKED}", quote(old)),
            Self::DropForeignKeys(name, keys) => postgres::drop_foreign_keys(name, keys),
            Self::AddForeignKeys(table) => return postgres::add_foreign_keys(schema, table),
            Self::Empty(_, old) if backend == Backend::Postgres => return postgres::empty(old),
            Self::Empty(table, _) => format!("DELETE FROM {}", quote(table.name)),
            Self::DropColumn { table, name, parked } => {
                let name = parked.as_ref().unwrap_or(name);
                let drop = alter(table, format!("DROP COLUMN {}", quote(name)));
                match backend {
                    Backend::Sqlite => drop,
                    Backend::Postgres => return vec![postgres::refuse_if_shared(table.name, name), drop],
                }
            }
            Self::CreateTable(table) => ddl::create_table(schema, table, table.name, backend),
            Self::AddColumn(table, column) => {
                alter(table, format!("ADD COLUMN {}", ddl::optional_column(schema, column, backend)))
            }
            Self::Mirror(table) => symmetry::mirror(table),
            Self::CopyLinks { from, to } => sides::copy(*from, *to),
            Self::Fill(..) | Self::Reseal(..) => return Vec::new(),
            Self::DropDerived(old) => return old.drop.clone(),
            Self::CreateDerived(new) => return new.create.clone(),
            Self::RenameInHistory(Some(table), old, new) => {
                let json = |name: &str| literal(&serde_json::json!(name).to_string());
                format!(
                    "UPDATE {} SET columns = replace(columns, {}, {}) WHERE table_name = {}",
                    HISTORY.name,
                    json(old),
                    json(new),
                    literal(table.name)
                )
            }
            Self::RenameInHistory(None, old, new) => format!(
                "UPDATE {} SET table_name = {} WHERE lower(table_name) = lower({})",
                HISTORY.name,
                literal(new),
                literal(old)
            ),
            Self::Reshape { table, keep_rows, assigned_before, retyped, .. }
                if backend == Backend::Postgres =>
            {
                let rekeyed = !keep_rows || table.former_links.is_some();
                return postgres::reshape(table, *assigned_before, rekeyed, retyped);
            }
            Self::Reshape { table, keep_rows, kept, .. } => {
                return sqlite::rebuild(schema, table, *keep_rows, kept);
            }
            Self::CreateIndex(_, index) => index.sql.clone(),
        }]
    }
}
