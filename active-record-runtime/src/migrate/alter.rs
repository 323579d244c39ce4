//! The changes that give one of the library's own tables its model's shape.

use super::change::Change;
use super::clauses::{Clause, Handiwork};
use super::diff::{Diff, Licence};
use super::doubts::{Doubt, count};
use super::layout::{FoundColumn, FoundTable, same};
use super::meta::{self, TableRecord};
use super::pairing::Pairing;
use crate::schema::{Column, Role, Table};
use crate::sql::{Backend, ddl, quote};
use crate::value::ColumnKind;

const USE_MAP: &str = "convert the rows with `map` in a custom stage of a `MigrationPlan`";

impl Diff {
    pub(super) fn create(&mut self, table: &'static Table, how: Change) {
        self.changes.push(how);
        self.changes.extend(
            ddl::indexes(table, self.backend).into_iter().map(|index| Change::CreateIndex(table, index)),
        );
    }

    fn drop_indexes(&mut self, found: &FoundTable, keep: impl Fn(&String, &String) -> bool) {
        let own = found.record.iter().flat_map(|record| &record.indexes);
        let stale = own
            .filter(|(name, sql)| !keep(name, sql) && found.indexes.iter().any(|index| index.name == **name));
        self.changes.extend(stale.map(|(name, _)| Change::DropIndex(name.clone())));
    }

    pub(super) fn replace(&mut self, pairing: &Pairing<'_>) {
        self.drop_indexes(pairing.found, |_, _| false);
        let (table, found, mut retyped) = (pairing.table, pairing.found, Vec::new());
        self.mapped.push(table);
        self.changes.extend(pairing.renames().chain([Change::Empty(table, found.name.clone())]));
        // SQLite makes the table anew, and PostgreSQL alters it.
        if self.backend == Backend::Postgres {
            for spare in pairing.spare() {
                self.drop_column(pairing, spare);
            }
            for &(column, stored) in &pairing.columns {
                self.changes.extend(stored.is_none().then_some(Change::AddColumn(table, column)));
                retyped.extend(
                    stored
                        .filter(|stored| stored.declared != ddl::type_name(column, self.backend))
                        .map(|_| column),
                );
            }
        }
        let kept_key = pairing.stored(table.sole_key()).is_some_and(|stored| stored.is_key);
        let assigned_before = kept_key && found.record.as_ref().is_some_and(|record| record.assigns_keys);
        let (keys, kept) = self.handiwork(pairing);
        self.create(table, Change::Reshape { table, keep_rows: false, assigned_before, retyped, keys, kept });
    }

    /// For a rebuild: the columns that the library had made foreign keys, and the clauses to carry over.
    fn handiwork(&mut self, pairing: &Pairing<'_>) -> (Vec<&'static str>, Vec<Clause>) {
        let found = pairing.found;
        let keys: Vec<_> =
            found.own_keys().filter_map(|(column, _)| Some(pairing.field(column)?.name)).collect();
        let clauses = found.clauses_renamed(|old| Some(pairing.field(old)?.name));
        let Handiwork { kept, conflicting } = Handiwork::among(clauses, pairing.table, &keys);
        let broken = kept.iter().filter(|clause| pairing.spare().any(|spare| clause.uses(&spare.name)));
        for clause in conflicting.iter().chain(broken) {
            self.doubts.push(Doubt::certain(
                format!("`{}` must be rebuilt, and can't keep its hand-made `{}`", found.name, clause.sql),
                "make the table anew without that, by hand or in the `will_migrate` of a custom stage",
            ));
        }
        (keys, kept)
    }

    pub(super) fn alter(
        &mut self,
        pairing: &Pairing<'_>,
        (record, wanted): (&TableRecord, &TableRecord),
        all: &[Pairing<'_>],
        licence: Licence<'_>,
    ) {
        let (table, found) = (pairing.table, pairing.found);
        if !pairing.key_agrees() {
            let doubt = Doubt::certain(format!("the primary key of {} has changed", table.model), USE_MAP);
            self.doubts.push(doubt.affecting(count(&found.name, "1 = 1"), "with the old one"));
        }
        self.changes.extend(pairing.renames());
        let renamed = pairing.renamed_columns();
        // The two columns of a link table may have changed places in its key.
        let mut reshape = record.assigns_keys != wanted.assigns_keys
            || wanted.link && (pairing.is_renamed() || !renamed.is_empty());
        for &(column, stored) in &pairing.columns {
            reshape |= match stored {
                None => self.add(pairing, column, licence),
                Some(stored) => self.compare(pairing, column, stored, (record, wanted), all, licence),
            };
        }
        self.leftover_columns(pairing, record, licence);

        // An index follows its table and columns, so after a rename the same SQL means another one.
        let moved =
            |sql: &String| pairing.is_renamed() || renamed.iter().any(|(_, new)| sql.contains(&quote(new)));
        let current = |name: &String| {
            record.indexes.get(name).is_some_and(|sql| Some(sql) == wanted.indexes.get(name) && !moved(sql))
                && found.indexes.iter().any(|index| index.name == *name)
        };
        self.drop_indexes(found, |name, _| current(name) && !reshape);
        if reshape {
            let ((keys, kept), assigned_before) = (self.handiwork(pairing), record.assigns_keys);
            self.changes.push(Change::Reshape {
                table,
                keep_rows: true,
                assigned_before,
                retyped: Vec::new(),
                keys,
                kept,
            });
        }
        for index in
            ddl::indexes(table, self.backend).into_iter().filter(|index| reshape || !current(&index.name))
        {
            let stored = |column: &Column| pairing.stored(column).map(|stored| stored.name.clone());
            self.doubts.extend(
                Doubt::duplicates(table, &found.name, &index, stored)
                    .filter(|_| index.unique && !current(&index.name)),
            );
            self.changes.push(Change::CreateIndex(table, index));
        }
    }

    /// Says whether the table must be reshaped afterwards, as does `compare`.
    fn add(&mut self, pairing: &Pairing<'_>, column: &'static Column, licence: Licence<'_>) -> bool {
        self.changes.push(Change::AddColumn(pairing.table, column));
        if can_fill(column) {
            self.changes.push(Change::Fill(pairing.table, column));
        } else if !column.nullable {
            let fix = "give it `#[attribute(default = …)]`, make it an `Option`, or name its old column with `original_name`";
            let doubt =
                Doubt::certain(format!("{} is new and required, and has no default", column.label()), fix);
            let doubt = doubt.unless_none(count(&pairing.found.name, "1 = 1"), "needing one");
            self.doubts.push(Doubt { certain: licence.as_if_filled, ..doubt });
        }
        !column.nullable
    }

    fn compare(
        &mut self,
        pairing: &Pairing<'_>,
        column: &'static Column,
        stored: &FoundColumn,
        (record, wanted): (&TableRecord, &TableRecord),
        all: &[Pairing<'_>],
        licence: Licence<'_>,
    ) -> bool {
        let (table, old_name) = (&pairing.found.name, stored.name.to_lowercase());
        let rows = |test: &str| count(table, &format!("{} {test}", quote(&stored.name)));
        // A column that was added by hand has only its SQL type to go by.
        let (old_kind, new_kind) = match record.kinds.get(&old_name) {
            Some(kind)
                if same(&stored.declared, ddl::type_name(column, self.backend))
                    || *kind != meta::kind_of(column) =>
            {
                (kind.clone(), meta::kind_of(column))
            }
            _ => (stored.declared.to_uppercase(), ddl::type_name(column, self.backend).to_uppercase()),
        };
        if old_kind != new_kind {
            let doubt = Doubt::certain(
                format!("{} has changed from {old_kind} to {new_kind}", column.label()),
                USE_MAP,
            );
            self.doubts.push(doubt.affecting(rows("IS NOT NULL"), "with a value"));
        }
        if !column.nullable && !stored.required {
            let fix =
                "give it `#[attribute(default = …)]`, or fill it in the `will_migrate` of a custom stage";
            match can_fill(column) {
                true => self.changes.push(Change::Fill(pairing.table, column)),
                false => self.doubts.push(
                    Doubt::certain(format!("{} is now required", column.label()), fix)
                        .unless_none(rows("IS NULL"), "with no value"),
                ),
            }
        }
        let parent = column.references().and_then(|parent| all.iter().find(|other| other.table == parent));
        let old_parent = stored.parent.as_ref().filter(|_| record.rules.contains_key(&old_name));
        let same_parent = match (old_parent, parent) {
            (Some(old), Some(new)) => same(old, &new.found.name),
            (old, _) => old.is_none() && column.references().is_none(),
        };
        if !same_parent && column.references().is_some() && old_kind == new_kind {
            let key = parent.and_then(|parent| {
                Some((parent.found.name.as_str(), parent.stored(parent.table.sole_key())?.name.as_str()))
            });
            self.doubts.extend(key.map(|key| Doubt::orphans(column, (table, &stored.name), key)));
            if let Some((old, new)) = old_parent.zip(parent)
                && !may_retarget(column, old, &new.found.name, licence)
            {
                let doubt = Doubt::certain(
                    format!("{} referred to `{old}`, and now refers to `{}`", column.label(), new.table.name),
                    "its keys would name other records, so set or clear them in a custom stage of a `MigrationPlan`",
                );
                self.doubts.push(doubt.unless_none(rows("IS NOT NULL"), "with a value"));
            }
        }
        column.nullable == stored.required
            || !same_parent
            || record.rules.get(&old_name) != wanted.rules.get(&column.name.to_lowercase())
    }
}

/// Whether the keys of the table `old` may be taken for those of `new`: where the program's code
/// sees to that, or where they can't be equal by chance.
fn may_retarget(column: &Column, old: &str, new: &str, licence: Licence<'_>) -> bool {
    licence.has_code
        || column.kind == ColumnKind::Uuid
        || licence.earlier_maps.iter().any(|(from, to)| same(from.name, old) && same(to.name, new))
}

fn can_fill(column: &Column) -> bool {
    column.default.is_some() || matches!(column.role, Role::CreatedAt | Role::UpdatedAt | Role::Version)
}
