//! A record may stand in one call twice, as when its own children hold it. The outermost is
//! written. A copy further in only relates the row, and takes its values.

use std::collections::{HashMap, HashSet};

use super::written::Written;
use super::{stamps, stored};
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::AnyRecord;
use crate::schema::{Column, Table};
use crate::sql::{Command, Expr};
use crate::value::KeyValue;

/// The keys that a call has written, by table.
#[derive(Default)]
pub(super) struct Originals {
    keys: HashMap<&'static str, HashSet<KeyValue>>,
    copied: HashMap<&'static str, HashSet<KeyValue>>,
}

fn key(written: &Written, index: usize, record: &dyn AnyRecord) -> Result<KeyValue> {
    record.table().primary_key().map(|column| written.value(index, record, column)).collect()
}

impl Originals {
    pub(super) fn note(&mut self, records: &[&mut dyn AnyRecord], written: &Written) -> Result<()> {
        let keys = self.keys.entry(records[0].table().name).or_default();
        for (index, record) in records.iter().enumerate() {
            keys.insert(key(written, index, *record)?);
        }
        Ok(())
    }

    /// Takes the copies out of `winners`, and gives them.
    pub(super) fn take_copies(
        &mut self,
        table: &Table,
        keys: &[KeyValue],
        winners: &mut Vec<usize>,
    ) -> Vec<usize> {
        let Some(written) = self.keys.get(table.name) else { return Vec::new() };
        let copies: Vec<_> = winners.extract_if(.., |index| written.contains(&keys[*index])).collect();
        for &index in &copies {
            self.copied.entry(table.name).or_default().insert(keys[index].clone());
        }
        copies
    }

    pub(super) fn has(&self, table: &Table, key: &KeyValue) -> bool {
        self.keys.get(table.name).is_some_and(|keys| keys.contains(key))
    }

    pub(super) fn has_copies(&self) -> bool {
        !self.copied.is_empty()
    }

    /// Notes the stored row for each of these records that has a copy, or is one.
    pub(super) async fn share_rows(
        &self,
        cx: &ModelContext,
        records: &[&mut dyn AnyRecord],
        written: &mut Written,
    ) -> Result<()> {
        let Some(copied) = self.copied.get(records[0].table().name) else { return Ok(()) };
        reread(cx, records, written, &|key| copied.contains(key)).await
    }
}

/// Notes the stored row for each record whose key is `wanted`, to be put into it after the commit.
pub(super) async fn reread(
    cx: &ModelContext,
    records: &[&mut dyn AnyRecord],
    written: &mut Written,
    wanted: &(dyn Fn(&KeyValue) -> bool + Sync),
) -> Result<()> {
    let (table, mut keys) = (records[0].table(), Vec::new());
    for (index, record) in records.iter().enumerate() {
        keys.extend(Some((index, key(written, index, *record)?)).filter(|(_, key)| wanted(key)));
    }
    let known: Vec<_> = keys.iter().map(|(_, key)| key).collect();
    let rows = stored::by_key(cx, table, known, table.columns.iter().map(Expr::Column)).await?;
    written.kept.extend(keys.iter().filter_map(|(index, key)| Some((*index, rows.get(key)?.clone()))));
    Ok(())
}

/// Gives the row of a copy the parent that it stands under.
pub(super) async fn move_to_parent(
    cx: &ModelContext,
    copy: &dyn AnyRecord,
    key: &KeyValue,
    column: &'static Column,
) -> Result<()> {
    let (table, parent) = (copy.table(), copy.get(column)?);
    let elsewhere = Expr::Column(column).equals(Expr::Value(parent.clone())).negated();
    let set = stamps::touching(table, vec![(column, Expr::Value(parent))], &stamps::now(cx, table)?);
    cx.change(Command::Update(table, set, Expr::key(table, key).and(elsewhere))).await.map(drop)
}
