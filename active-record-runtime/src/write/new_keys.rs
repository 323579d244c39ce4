//! Keeps the keys that one call assigns apart from those that its other records bring.

use std::ops::RangeInclusive;

use super::keys;
use super::written::Written;
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::AnyRecord;
use crate::schema::{Role, Table};
use crate::value::{Value, ValueError};

#[derive(Default)]
pub(crate) struct NewKeys {
    /// For each table, the highest key of a record that is yet to be written.
    foreseen: Vec<(&'static Table, i64)>,
    assigned: Vec<(&'static Table, RangeInclusive<i64>)>,
}

impl NewKeys {
    pub(super) fn foresee(&mut self, record: &dyn AnyRecord) {
        let table = record.table();
        let brought = table.with_role(Role::AssignedKey).map(|key| record.read(key.position));
        let Some(Ok(Value::Integer(key))) = brought else { return };
        match self.foreseen.iter_mut().find(|(own, _)| *own == table) {
            Some((_, highest)) => *highest = key.max(*highest),
            None => self.foreseen.push((table, key)),
        }
    }

    /// Gives a key to each record that has none. Fails if one brings a key that was assigned
    /// earlier, as an import can't foresee it.
    pub(super) async fn assign(
        &mut self,
        cx: &ModelContext,
        table: &'static Table,
        written: &mut Written,
    ) -> Result<()> {
        let Some(at) = written.columns.iter().position(|column| column.role == Role::AssignedKey) else {
            return Ok(());
        };
        let (mut given, width, mut unassigned) = (written.highest_key(), written.columns.len(), Vec::new());
        for (index, value) in written.values.iter_mut().skip(at).step_by(width).enumerate() {
            match value {
                Value::Integer(key) if self.has_assigned(table, *key) => {
                    let cause = "an earlier record of this call had no key, and was given this one; \
                        put the records that have keys first";
                    return Err(table.sole_key().unstorable(&ValueError::new(cause)).at(index));
                }
                Value::Null => unassigned.push(value),
                _ => {}
            }
        }
        if !unassigned.is_empty() {
            given = given.max(self.foreseen.iter().find(|(own, _)| *own == table).map(|(_, key)| *key));
        }
        let keys = keys::reserve(cx, table, unassigned.len(), given).await?;
        if let (Some(&first), Some(&last)) = (keys.first(), keys.last()) {
            self.note(table, first..=last);
        }
        for (value, key) in unassigned.into_iter().zip(keys) {
            *value = Value::Integer(key);
        }
        Ok(())
    }

    pub(super) fn last_assigned(&self, table: &Table) -> Option<i64> {
        self.assigned.iter().rfind(|(own, _)| *own == table).map(|(_, keys)| *keys.end())
    }

    fn has_assigned(&self, table: &Table, key: i64) -> bool {
        self.assigned.iter().any(|(own, keys)| *own == table && keys.contains(&key))
    }

    fn note(&mut self, table: &'static Table, new: RangeInclusive<i64>) {
        match self.assigned.iter_mut().rfind(|(own, _)| *own == table) {
            Some((_, keys)) if keys.end().checked_add(1) == Some(*new.start()) => {
                *keys = *keys.start()..=*new.end();
            }
            _ => self.assigned.push((table, new)),
        }
    }
}
