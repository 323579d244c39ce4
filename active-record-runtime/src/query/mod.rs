//! Queries as values: typed shells around an untyped [`Plan`].
//!
//! A finder that takes a field or a key returns a boxed future. With an opaque type, the compiler
//! would report a wrong argument again at the call and at the `await`.

mod aggregate;
mod bulk;
pub mod closure;
mod cursor;
mod encrypted;
mod field;
mod finders;
mod operand;
mod page;
mod plan;
mod predicate;
mod queryable;
mod search;

use std::fmt;
use std::marker::PhantomData;

pub use aggregate::{Grouped, Pluck};
pub use bulk::BulkUpdate;
pub use cursor::Cursor;
pub use encrypted::EncryptedField;
pub(crate) use field::tree;
pub use field::{Expr, Field, Sort, Term};
pub(crate) use operand::operands;
pub use operand::{Node, Operand, TextOperand};
pub use page::Page;
pub(crate) use page::{pages, unattended};
pub(crate) use plan::{Plan, Trashed};
pub use predicate::Predicate;
pub use queryable::Queryable;
pub use search::{HasSearch, Searchable};

use crate::error::Result;
use crate::model::{HasSoftDelete, Model};
use crate::relation::Traverse;
use crate::value::Seal;

pub(crate) type Pending<'c, T> = futures_util::future::BoxFuture<'c, Result<T>>;

/// A description of some records of `M`. It touches no database until one of its finders runs, so
/// it can be cloned, kept and run again.
///
/// The order of the building calls doesn't matter: filters apply first, then the sort, then
/// `offset` and `limit`. Every finder, aggregate and bulk write acts on exactly the records that
/// [`all`](Self::all) would return.
#[must_use = "a query does nothing until a finder such as `all` runs it"]
pub struct Query<M> {
    pub(crate) plan: Plan,
    model: PhantomData<fn() -> M>,
}

impl<M: Model> Query<M> {
    pub(crate) fn from_plan(plan: Plan) -> Self {
        Self { plan, model: PhantomData }
    }

    /// Keeps the records that also match `predicate`.
    pub fn filter(self, predicate: Predicate<M>) -> Self {
        Self::from_plan(self.plan.filtered(predicate.condition))
    }

    /// Adds a sort term after those given so far. A bare field sorts ascending. The key is always
    /// the last term, so the order is deterministic.
    pub fn sort(mut self, by: impl Into<Sort<M>>) -> Self {
        self.plan.order.push(by.into().order);
        self
    }

    /// Takes at most `count` records.
    pub fn limit(mut self, count: u64) -> Self {
        self.plan.limit = Some(count);
        self
    }

    /// Skips the first `count` records. For long lists, [`page`](Self::page) is faster and steadier.
    pub fn offset(mut self, count: u64) -> Self {
        self.plan.offset = count;
        self
    }

    /// Also loads a relationship of each record, with one more statement for all of them.
    pub fn prefetch(mut self, relationship: impl Traverse<M>) -> Self {
        self.plan.add_prefetch(relationship.traversal(Seal));
        self
    }

    /// Includes the records in the trash.
    pub fn with_trashed(mut self) -> Self
    where
        M: HasSoftDelete,
    {
        self.plan.trashed = Trashed::Included;
        self
    }

    /// Keeps only the records in the trash.
    pub fn only_trashed(mut self) -> Self
    where
        M: HasSoftDelete,
    {
        self.plan.trashed = Trashed::Only;
        self
    }

    /// The `SELECT` that this query stands for, in SQLite's dialect, with `?` for each value.
    ///
    /// # Errors
    /// When the query holds a value that can't be stored.
    pub fn to_sql(&self) -> Result<String> {
        Ok(self.plan.rows().render(&Default::default())?.sql)
    }
}

impl<M> Clone for Query<M> {
    fn clone(&self) -> Self {
        Self { plan: self.plan.clone(), model: PhantomData }
    }
}

impl<M: Model> fmt::Debug for Query<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&self.to_sql().unwrap_or_else(|error| error.to_string())).finish()
    }
}
