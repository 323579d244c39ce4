//! Deletes the rows that a walk reached, each before those that it refers to. So the database has
//! nothing left to cascade to or to nullify, at any depth, and a dying row is not updated first.

use std::collections::HashMap;

use super::reach::Reach;
use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::{Column, DeleteRule, Table};
use crate::sql::{Command, Expr, Select};
use crate::value::{KeyValue, Value};

/// SQLite follows cascades to a depth of 1,000.
const LONGEST_CASCADE: usize = 500;

pub(super) async fn delete_reached(cx: &ModelContext, reach: &Reach) -> Result<()> {
    let mut left: Vec<_> = reach.tables.iter().map(|(table, _)| *table).collect();
    while let Some(at) =
        left.iter().position(|table| cx.schema().referrers(table).all(|key| !left.contains(&key.child)))
    {
        let table = left.remove(at);
        cx.change(Command::Delete(table, reach.within(table))).await?;
    }
    if left.is_empty() {
        return Ok(());
    }
    // These tables refer to themselves or each other, so it goes by rows.
    let mut rows = RowGraph::read(cx, reach, left).await?;
    rows.delete_unreferenced(cx).await?;
    let in_circles = rows.remaining();
    if in_circles.len() > 1 || in_circles.iter().any(|(_, keys)| keys.len() > LONGEST_CASCADE) {
        rows.cut_references(cx).await?;
        rows.delete_unreferenced(cx).await?;
    }
    for (table, keys) in rows.remaining() {
        cx.change(Command::Delete(table, Expr::keys(table, keys))).await?;
    }
    Ok(())
}

struct Row {
    table: &'static Table,
    key: KeyValue,
    /// The other rows that it refers to.
    parents: Vec<(&'static Column, usize)>,
    /// How many references to it are left.
    referrers: usize,
    deleted: bool,
}

struct RowGraph {
    tables: Vec<&'static Table>,
    rows: Vec<Row>,
}

impl RowGraph {
    async fn read(cx: &ModelContext, reach: &Reach, tables: Vec<&'static Table>) -> Result<Self> {
        let (mut rows, mut numbers) = (Vec::new(), HashMap::new());
        for &table in &tables {
            for key in reach.keys(table).into_iter().flatten() {
                numbers.insert((table.name, key.clone()), rows.len());
                rows.push(Row { table, key: key.clone(), parents: Vec::new(), referrers: 0, deleted: false });
            }
        }
        for key in cx.schema().foreign_keys() {
            if !tables.contains(&key.child) || !tables.contains(&key.parent) {
                continue;
            }
            // The parent's own key, which the reference may spell in another way.
            let parent_key = Expr::Column(key.parent.sole_key());
            let is_parent = parent_key.clone().equals(Expr::Column(key.column).outer());
            let mut select = Select::keys(key.child, reach.within(key.child));
            select.outputs.push(Expr::Scalar(Box::new(Select::new(key.parent, vec![parent_key], is_parent))));
            for mut values in cx.values::<Vec<Value>>(select).await? {
                let parent = numbers.get(&(key.parent.name, KeyValue::One(values.pop().unwrap_or_default())));
                let child = numbers.get(&(key.child.name, values.into_iter().collect()));
                if let Some((&child, &parent)) = child.zip(parent).filter(|(child, parent)| child != parent) {
                    rows[child].parents.push((key.column, parent));
                    rows[parent].referrers += 1;
                }
            }
        }
        Ok(Self { tables, rows })
    }

    fn by_table(&self, numbers: &[usize]) -> Vec<(&'static Table, Vec<&KeyValue>)> {
        let mut groups = Vec::new();
        for &table in &self.tables {
            let rows = numbers.iter().map(|&number| &self.rows[number]).filter(|row| row.table == table);
            groups.push((table, rows.map(|row| &row.key).collect::<Vec<_>>()));
        }
        groups.retain(|(_, keys)| !keys.is_empty());
        groups
    }

    fn numbers(&self, wanted: impl Fn(&Row) -> bool) -> Vec<usize> {
        (0..self.rows.len())
            .filter(|&number| !self.rows[number].deleted && wanted(&self.rows[number]))
            .collect()
    }

    fn remaining(&self) -> Vec<(&'static Table, Vec<&KeyValue>)> {
        self.by_table(&self.numbers(|_| true))
    }

    async fn delete_unreferenced(&mut self, cx: &ModelContext) -> Result<()> {
        let mut leaves = self.numbers(|row| row.referrers == 0);
        while !leaves.is_empty() {
            for (table, keys) in self.by_table(&leaves) {
                cx.change(Command::Delete(table, Expr::keys(table, keys))).await?;
            }
            for leaf in std::mem::take(&mut leaves) {
                self.rows[leaf].deleted = true;
                for (_, parent) in std::mem::take(&mut self.rows[leaf].parents) {
                    self.rows[parent].referrers -= 1;
                    if self.rows[parent].referrers == 0 {
                        leaves.push(parent);
                    }
                }
            }
        }
        Ok(())
    }

    /// Breaks the circles: an optional reference is cleared, and a required one turned on its own row.
    async fn cut_references(&mut self, cx: &ModelContext) -> Result<()> {
        for key in cx.schema().foreign_keys() {
            let referring = self.numbers(|row| row.parents.iter().any(|(column, _)| *column == key.column));
            let is_long = key.child == key.parent
                && key.rule == DeleteRule::Cascade
                && referring.len() > LONGEST_CASCADE;
            let cut = match key.column.nullable {
                true => Expr::Value(Value::Null),
                false if is_long => Expr::Column(key.child.sole_key()),
                false => continue,
            };
            for (table, keys) in self.by_table(&referring) {
                cx.change(Command::Update(table, vec![(key.column, cut.clone())], Expr::keys(table, keys)))
                    .await?;
            }
            for number in referring {
                let parents = &mut self.rows[number].parents;
                if let Some(at) = parents.iter().position(|(column, _)| *column == key.column) {
                    let (_, parent) = parents.swap_remove(at);
                    self.rows[parent].referrers -= 1;
                }
            }
        }
        Ok(())
    }
}
