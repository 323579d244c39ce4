//! What a write decided for its records.

use super::graph;
use super::trash::Followers;
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::{AnyRecord, fields_of};
use crate::schema::{Column, Role};
use crate::value::Value;

/// What a write decided for its records, to be put into them once it has committed.
pub(crate) struct Written {
    pub(super) columns: Vec<&'static Column>,
    /// For each record, a value for each of `columns`.
    pub(super) values: Vec<Value>,
    /// Each record that a later one with the same key replaced, and that later one.
    pub(super) replaced: Vec<(usize, usize)>,
    /// Each record that takes the values of its stored row, and that row.
    pub(super) kept: Vec<(usize, Vec<Value>)>,
    /// What must follow these records into the trash, or out of it.
    pub(super) followers: Vec<Followers>,
    /// The same for each batch of the records that were added to them, at any depth.
    pub(super) added: Vec<Self>,
    /// Whether a closure changed the records.
    pub(super) is_edit: bool,
}

impl Written {
    pub(super) fn new(columns: Vec<&'static Column>, values: Vec<Value>) -> Self {
        Self {
            columns,
            values,
            replaced: Vec::new(),
            kept: Vec::new(),
            followers: Vec::new(),
            added: Vec::new(),
            is_edit: false,
        }
    }

    pub(super) fn of(&self, index: usize) -> &[Value] {
        &self.values[index * self.columns.len()..][..self.columns.len()]
    }

    /// The value that a record's column was written with.
    pub(super) fn value(&self, index: usize, record: &dyn AnyRecord, column: &Column) -> Result<Value> {
        match self.columns.iter().position(|own| *own == column) {
            Some(at) => Ok(self.of(index)[at].clone()),
            None => record.get(column),
        }
    }

    pub(super) fn fill(&self, index: usize, record: &mut dyn AnyRecord) -> Result<()> {
        self.columns
            .iter()
            .zip(self.of(index))
            .try_for_each(|(column, value)| record.set(column, value.clone()))
    }

    pub(super) fn announce(&self, cx: &ModelContext, index: usize, record: &mut dyn AnyRecord) -> Result<()> {
        if let Some(mut witness) = graph::witness(record) {
            self.fill(index, &mut *witness)?;
            cx.after_commit(Box::new(move || witness.did_save()));
        }
        Ok(())
    }

    /// `cx` is the caller's context, whose transaction may yet roll back.
    pub(crate) fn apply(&self, cx: &ModelContext, records: &mut [&mut dyn AnyRecord]) -> Result<()> {
        self.apply_own(cx, records)?;
        graph::apply(cx, records, self)
    }

    /// As [`Self::apply`], leaving out the added records.
    pub(super) fn apply_own(&self, cx: &ModelContext, records: &mut [&mut dyn AnyRecord]) -> Result<()> {
        let table = records[0].table();
        for (index, record) in records.iter_mut().enumerate() {
            self.fill(index, *record)?;
        }
        for (index, row) in &self.kept {
            records[*index].swap_stored(&mut *table.record_from(row.clone())?);
        }
        for &(earlier, later) in &self.replaced {
            let mut copy = table.record_from(fields_of(records[later])?)?;
            records[earlier].swap_stored(&mut *copy);
        }
        if let Some(highest) = self.highest_key() {
            cx.note_issued(table, highest);
        }
        Ok(())
    }

    pub(super) fn highest_key(&self) -> Option<i64> {
        let at = self.columns.iter().position(|column| column.role == Role::AssignedKey)?;
        let keys = self.values.iter().skip(at).step_by(self.columns.len());
        keys.filter_map(|key| if let Value::Integer(key) = key { Some(*key) } else { None }).max()
    }
}
