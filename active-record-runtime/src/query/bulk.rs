//! Writes to all the records of a query.

use super::{Field, Operand, Plan, Query, Trashed};
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::Model;
use crate::sql::{Assignments, Expr};
use crate::value::Seal;
use crate::write;

impl<M: Model> Query<M> {
    /// Applies `change` to each record, validates and stamps those that it changed, and returns
    /// their number. It is one transaction, and holds only a page of records at a time.
    ///
    /// # Errors
    /// As [`Model::update`]. Nothing is changed then.
    pub fn update_all<'c, F: FnMut(&mut M) + Send + 'c>(
        &self,
        cx: &'c ModelContext,
        change: F,
    ) -> impl Future<Output = Result<u64>> + Send + use<'c, M, F> {
        write::update_matching(cx, self.plan.clone(), write::typed(change))
    }

    /// Starts one SQL `UPDATE` that gives `field` a value or an expression.
    pub fn set<F>(&self, field: Field<M, F>, value: impl Operand<M, F>) -> BulkUpdate<M> {
        BulkUpdate { query: self.clone(), set: Vec::new() }.set(field, value)
    }

    /// Moves the records to the trash if the model has `soft_delete`, and otherwise destroys them.
    /// Returns their number, without those that cascades took.
    ///
    /// # Errors
    /// [`DeleteDenied`](crate::Error::DeleteDenied), or the error of a `will_delete` hook.
    pub fn delete_all<'c>(
        &self,
        cx: &'c ModelContext,
    ) -> impl Future<Output = Result<u64>> + Send + use<'c, M> {
        write::delete_matching(cx, self.plan.table, self.plan.selection())
    }

    /// Removes the records for good, and returns their number. Matches in the trash go too, unless
    /// the query has a limit or an offset: then it takes exactly those that [`all`](Self::all) gives.
    ///
    /// # Errors
    /// As [`delete_all`](Self::delete_all).
    pub fn destroy_all<'c>(
        &self,
        cx: &'c ModelContext,
    ) -> impl Future<Output = Result<u64>> + Send + use<'c, M> {
        // Trashed rows would shift the window onto other live ones.
        let widens = self.plan.trashed == Trashed::Hidden && !self.plan.is_windowed();
        let trashed = if widens { Trashed::Included } else { self.plan.trashed };
        write::destroy_matching(cx, self.plan.table, Plan { trashed, ..self.plan.clone() }.selection())
    }
}

/// One SQL `UPDATE`, from [`Query::set`]. It stamps `updated_at` and raises the version, and runs
/// no validation and no hooks.
#[must_use = "nothing is changed until `execute` runs"]
pub struct BulkUpdate<M> {
    query: Query<M>,
    set: Assignments,
}

impl<M: Model> BulkUpdate<M> {
    /// Sets one more field. Every expression sees the row as it was before the update.
    pub fn set<F>(mut self, field: Field<M, F>, value: impl Operand<M, F>) -> Self {
        let column = field.column();
        self.set.retain(|(own, _)| *own != column);
        self.set.push((column, value.operand(Seal).beside(&Expr::Column(column))));
        self
    }

    /// Runs the update and returns the number of records that it matched.
    ///
    /// # Errors
    /// [`Arithmetic`](crate::Error::Arithmetic), [`Unique`](crate::Error::Unique),
    /// [`ForeignKey`](crate::Error::ForeignKey), or [`InvalidInput`](crate::Error::InvalidInput)
    /// for the key, the version or `deleted_at`.
    pub fn execute(self, cx: &ModelContext) -> impl Future<Output = Result<u64>> + Send {
        write::set_matching(cx, self.query.plan, self.set)
    }
}
