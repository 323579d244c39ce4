//! Stores the records that were added to a parent's relationships, along with the parent.
//!
//! They are taken out of their owners a level at a time, so that no depth needs recursion.

use super::batch::write_rows;
use super::copies::Originals;
use super::written::Written;
use super::{Mode, NewKeys};
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::AnyRecord;
use crate::relation::{self, Slot};
use crate::schema::{Relationship, Role, Route};
use crate::value::Value;

/// A derived `Clone` recurses, so a record's copy for a hook leaves out added records that go deeper.
const DEEPEST_CLONE: usize = 64;

/// The records that were added to one relationship of some owners.
struct Batch {
    relationship: &'static Relationship,
    /// The batch that holds the owners. `None` for the roots.
    owners: Option<usize>,
    /// For each record, the index of its owner.
    owner_of: Vec<usize>,
    records: Vec<Box<dyn AnyRecord>>,
    /// Whether serde put them there, and not the program.
    deserialised: bool,
}

/// Added records, out of their owners until this is dropped.
struct Detached<'r, 'a> {
    roots: &'r mut [&'a mut dyn AnyRecord],
    /// Each comes after that of its owners.
    batches: Vec<Batch>,
    /// Whether they go back as stored.
    stored: bool,
}

impl<'r, 'a> Detached<'r, 'a> {
    fn new(roots: &'r mut [&'a mut dyn AnyRecord]) -> Self {
        let mut detached = Self { roots, batches: Vec::new(), stored: false };
        detached.take_from(None);
        detached
    }

    fn records(&mut self, batch: Option<usize>) -> Vec<&mut dyn AnyRecord> {
        match batch {
            Some(batch) => self.batches[batch].records.iter_mut().map(|record| &mut **record).collect(),
            None => self.roots.iter_mut().map(|record| &mut **record).collect(),
        }
    }

    /// Appends the batches of what was added to these records.
    fn take_from(&mut self, owners: Option<usize>) {
        let (mut records, mut found) = (self.records(owners), Vec::new());
        for relationship in records.first().map_or(&[][..], |record| record.table().relationships) {
            for deserialised in [true, false] {
                let mut batch =
                    Batch { relationship, owners, owner_of: Vec::new(), records: Vec::new(), deserialised };
                for (index, owner) in records.iter_mut().enumerate() {
                    if let Some(slot) = owner.slot(relationship.field) {
                        batch.records.extend(slot.take_added(deserialised));
                    }
                    batch.owner_of.resize(batch.records.len(), index);
                }
                if !batch.records.is_empty() {
                    found.push(batch);
                }
            }
        }
        self.batches.extend(found);
    }

    /// The root that a record of a batch descends from.
    fn root_of(&self, batch: usize, mut index: usize) -> Option<usize> {
        let mut next = Some(batch);
        while let Some(batch) = next {
            (index, next) = (*self.batches[batch].owner_of.get(index)?, self.batches[batch].owners);
        }
        Some(index)
    }
}

impl Drop for Detached<'_, '_> {
    fn drop(&mut self) {
        while let Some(mut batch) = self.batches.pop() {
            for record in batch.records.iter_mut().filter(|_| self.stored) {
                settle(&mut **record);
            }
            let (mut owners, mut records) = (self.records(batch.owners), batch.records.into_iter());
            for siblings in batch.owner_of.chunk_by(PartialEq::eq) {
                let own = records.by_ref().take(siblings.len()).collect();
                if let Some(slot) = owners[siblings[0]].slot(batch.relationship.field) {
                    slot.put_back(own);
                }
            }
        }
        for root in self.roots.iter_mut().filter(|_| self.stored) {
            settle(*root);
        }
    }
}

pub(crate) fn has_added(record: &mut dyn AnyRecord) -> bool {
    nests_deeper(record, 0)
}

fn nests_deeper(record: &mut dyn AnyRecord, levels: usize) -> bool {
    record.table().relationships.iter().any(|relationship| {
        let added = record.slot(relationship.field).map(|slot| slot.added()).unwrap_or_default();
        added.into_iter().any(|child| levels == 0 || nests_deeper(child, levels - 1))
    })
}

/// A copy to run `did_save` on, if the model has hooks.
pub(super) fn witness(record: &mut dyn AnyRecord) -> Option<Box<dyn AnyRecord>> {
    if record.table().has_hooks() && nests_deeper(record, DEEPEST_CLONE) {
        return Detached::new(&mut [record]).roots[0].witness();
    }
    record.witness()
}

/// Tells `new_keys` of the keys that added records bring, at any depth.
pub(super) fn foresee_keys(roots: &mut [&mut dyn AnyRecord], new_keys: &mut NewKeys) {
    if roots[0].table().relationships.is_empty() {
        return;
    }
    let (mut detached, mut number) = (Detached::new(roots), 0);
    while let Some(batch) = detached.batches.get(number) {
        for record in &batch.records {
            new_keys.foresee(&**record);
        }
        detached.take_from(Some(number));
        number += 1;
    }
}

/// Writes all that was added to `roots`, which have been written, and notes the outcome of each batch.
pub(super) async fn write_added(
    cx: &ModelContext,
    roots: &mut [&mut dyn AnyRecord],
    of_roots: &mut Written,
    mode: Mode,
    new_keys: &mut NewKeys,
    originals: &mut Originals,
) -> Result<()> {
    if !roots.iter_mut().any(|root| has_added(*root)) {
        return Ok(());
    }
    let mut all = Vec::<Written>::new();
    originals.note(roots, of_roots)?;
    let unassigned = |root: &&mut dyn AnyRecord| {
        root.table().with_role(Role::AssignedKey).is_some_and(|key| root.read(key.position).is_err())
    };
    let inserting = mode == Mode::Insert || mode == Mode::Save && roots.iter().all(unassigned);
    let mut detached = Detached::new(roots);
    while let Some(&Batch { relationship, owners, deserialised, .. }) = detached.batches.get(all.len()) {
        let (number, route) = (all.len(), relationship.route()?);
        let of_owners = owners.map_or(&*of_roots, |owners| &all[owners]);
        let (owner_of, records) = (detached.batches[number].owner_of.clone(), detached.records(owners));
        let key_of_owner =
            |&owner: &usize| of_owners.value(owner, records[owner], relationship.owner().sole_key());
        let keys = owner_of.iter().map(key_of_owner).collect::<Result<_>>()?;
        let mode = match (mode, route) {
            // Whoever wrote the input may have named any key.
            (_, Route::Link { .. }) if inserting && deserialised => Mode::InsertOrKeep,
            _ if inserting && deserialised => Mode::Insert,
            // A record that the program added may be one that is stored, and now moves to this parent.
            (Mode::Insert, _) => Mode::Save,
            _ => mode,
        };
        let mut children = detached.records(Some(number));
        let written = write_children(cx, relationship, keys, &mut children, mode, new_keys, originals).await;
        let noted = written.and_then(|written| originals.note(&children, &written).map(|()| written));
        all.push(noted.map_err(|error| error.reindexed(|index| detached.root_of(number, index?)))?);
        detached.take_from(Some(number));
    }
    if originals.has_copies() {
        originals.share_rows(cx, &detached.records(None), of_roots).await?;
        for (number, written) in all.iter_mut().enumerate() {
            originals.share_rows(cx, &detached.records(Some(number)), written).await?;
        }
    }
    of_roots.added = all;
    Ok(())
}

/// `owners` has the key of each child's owner.
async fn write_children(
    cx: &ModelContext,
    relationship: &'static Relationship,
    owners: Vec<Value>,
    children: &mut [&mut dyn AnyRecord],
    mode: Mode,
    new_keys: &mut NewKeys,
    originals: &mut Originals,
) -> Result<Written> {
    if let Route::Children(column) = relationship.route()? {
        // The children keep their owners' new keys even if the call fails, so no other record may get those.
        if let Some(last) = new_keys.last_assigned(relationship.owner()) {
            cx.note_issued(relationship.owner(), last);
        }
        for (child, owner) in children.iter_mut().zip(owners) {
            child.set(column, owner)?;
        }
        return write_rows(cx, children, mode, Some(column), new_keys, originals).await;
    }
    let (written, mut pairs) = (write_rows(cx, children, mode, None, new_keys, originals).await?, Vec::new());
    for (index, owner) in owners.into_iter().enumerate() {
        pairs.push((owner, written.value(index, children[index], relationship.target().sole_key())?));
    }
    relation::link_pairs(cx, relationship, pairs).await?;
    Ok(written)
}

/// Gives the added records what [`write_added`] decided for them, and marks them as stored.
pub(super) fn apply(cx: &ModelContext, roots: &mut [&mut dyn AnyRecord], written: &Written) -> Result<()> {
    if roots[0].table().relationships.is_empty() {
        return Ok(());
    }
    // An edit that is tried again adds its records again by itself.
    let fate = if written.added.is_empty() || written.is_edit { None } else { cx.fate() };
    let tie = |records: &mut [&mut dyn AnyRecord]| {
        let Some(fate) = &fate else { return };
        for record in records {
            each_slot(*record, |slot| slot.tie_to(fate));
        }
    };
    tie(roots);
    let mut detached = Detached::new(roots);
    for (number, written) in written.added.iter().enumerate() {
        let mut records = detached.records(Some(number));
        written.apply_own(cx, &mut records)?;
        tie(&mut records);
        detached.take_from(Some(number));
    }
    detached.stored = true;
    Ok(())
}

pub(super) fn each_slot(record: &mut dyn AnyRecord, mut visit: impl FnMut(&mut dyn Slot)) {
    for relationship in record.table().relationships {
        if let Some(slot) = record.slot(relationship.field) {
            visit(slot);
        }
    }
}

/// Marks a record's added children as stored.
pub(super) fn settle(record: &mut dyn AnyRecord) {
    each_slot(record, |slot| slot.settle());
}

pub(crate) fn discard_added(record: &mut dyn AnyRecord) {
    each_slot(record, |slot| slot.discard_added());
}
