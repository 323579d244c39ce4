//! What the manual promises of each call, in plain Rust.

use std::collections::{BTreeMap, BTreeSet};

use super::models::{INVALID, UNDELETABLE};
use super::state::{Fault, Faults, Row, RowId, Rule, State, Table};
use super::step::{Bulk, Call, Draft, Remove, Selection, Store, Trash};

/// What a call gives back: a count, and the records as it leaves them.
#[derive(Debug, Default, PartialEq)]
pub struct Answer {
    pub count: Option<u64>,
    pub records: Vec<(i64, Row)>,
}

/// Each tracked record as it was read, and as it has been edited.
pub type Edits = BTreeMap<RowId, (Row, Row)>;

/// The outcome of a call. With any fault it must fail as one of them, and change nothing.
pub struct Promise {
    pub state: State,
    pub faults: Faults,
    pub answer: Answer,
    /// The rows that it destroyed or moved to the trash.
    pub deleted: BTreeSet<RowId>,
}

/// The version that a program's copy of the row would have.
pub fn version_in_hand(state: &State, id: RowId, stale: bool) -> i64 {
    let stored = state.rows.get(&id).map_or(0, |row| row.version);
    if stale && id.0.has_version() { stored + 7 } else { stored }
}

impl Draft {
    pub fn row_in_hand(&self, state: &State, table: Table, how: Store) -> Row {
        let is_new = self.key == 0 || matches!(how, Store::Insert | Store::InsertAll | Store::FirstOrCreate);
        let version = if is_new { 0 } else { version_in_hand(state, (table, self.key), self.stale) };
        Row { version, ..self.row.clone() }
    }
}

impl Promise {
    fn new(state: &State) -> Self {
        Self {
            state: state.clone(),
            faults: Faults::new(),
            answer: Answer::default(),
            deleted: BTreeSet::new(),
        }
    }

    /// `keys` has a key for each draft that brings none. `number` is one that no other call has.
    pub fn of_call(state: &State, call: &Call, keys: &[i64], number: u64) -> Self {
        let mut promise = Self::new(state);
        let mut answered = Vec::new();
        match *call {
            Call::Store(table, how, ref drafts) => {
                answered = promise.store(table, how, &drafts.0, keys);
                if how == Store::Import {
                    promise.answer.count = Some(answered.drain(..).count() as u64);
                }
            }
            Call::Update(table, key, ref edit) | Call::Patch(table, key, ref edit) => {
                let reached = |row: &&Row| row.trashed.is_none() || matches!(call, Call::Update(..));
                match state.rows.get(&(table, key)).filter(reached) {
                    Some(row) => _ = promise.write((table, key), edit.applied_to(row)),
                    None => promise.fail(Fault::NotFound),
                }
                answered.push((table, key));
            }
            Call::Remove { table, key, how, stale } => {
                if !state.rows.contains_key(&(table, key)) {
                    promise.fail(Fault::NotFound);
                } else if stale && table.has_version() {
                    promise.fail(Fault::Conflict);
                } else if how == Remove::Restore {
                    promise.restore((table, key), state, &BTreeSet::new());
                } else {
                    promise.delete(table, vec![key], (how == Remove::Delete).then_some(number));
                }
                if table.has_trash() && how != Remove::Destroy {
                    answered.push((table, key));
                }
            }
            Call::Bulk(table, selection, ref bulk) => {
                promise.answer.count = Some(promise.bulk(table, selection, bulk, number));
            }
            Call::Link { note, tag } => _ = promise.state.links.insert((note, tag)),
            Call::Unlink { note, tag } => _ = promise.state.links.remove(&(note, tag)),
            Call::Raw { table, least, add } => {
                let rows = promise.state.rows.iter_mut().filter(|(id, row)| id.0 == table && row.n >= least);
                promise.answer.count = Some(rows.map(|(_, row)| row.n += add).count() as u64);
            }
        }
        let record = |id: &RowId| Some((id.1, promise.state.rows.get(id)?.visible()));
        promise.answer.records = answered.iter().filter_map(record).collect();
        promise.faults.extend(promise.state.faults());
        promise
    }

    pub fn of_save(state: &State, edits: &Edits) -> Self {
        let mut promise = Self::new(state);
        for (id, (read, edited)) in edits {
            match state.rows.get(id).cloned() {
                None => promise.fail(Fault::NotFound),
                Some(row) if row.version != read.version => promise.fail(Fault::Conflict),
                Some(mut row) => {
                    row.take_differences(read, edited);
                    promise.write(*id, row);
                }
            }
        }
        promise.faults.extend(promise.state.faults());
        promise
    }

    fn fail(&mut self, fault: Fault) {
        self.faults.insert(fault);
    }

    fn validate(&mut self, table: Table, row: &Row) {
        if table == Table::Note && row.n == INVALID {
            self.fail(Fault::Validation);
        }
    }

    /// Writes an edited row, and says whether it differs.
    fn write(&mut self, id: RowId, mut row: Row) -> bool {
        if self.state.rows[&id] == row {
            return false;
        }
        self.validate(id.0, &row);
        row.raise_version();
        self.state.rows.insert(id, row);
        true
    }

    fn store(&mut self, table: Table, how: Store, drafts: &[Draft], keys: &[i64]) -> Vec<RowId> {
        let before = self.state.clone();
        if how == Store::FirstOrCreate
            && let Some((key, _)) = before.live(table).find(|(_, row)| row.name == drafts[0].row.name)
        {
            return vec![(table, key)];
        }
        let inserts = matches!(how, Store::Insert | Store::InsertAll | Store::FirstOrCreate);
        let saves = matches!(how, Store::Save | Store::SaveNested);
        let from_json = !inserts && !saves && how != Store::UpsertAll;
        let ids: Vec<_> = drafts
            .iter()
            .zip(keys)
            .map(|(draft, &new)| (table, if draft.key == 0 { new } else { draft.key }))
            .collect();
        // Of two records with one key, the last wins.
        let mut winners = BTreeMap::new();
        for (draft, id) in drafts.iter().zip(&ids) {
            self.validate(table, &draft.row);
            let repeated = winners.insert(*id, draft.row_in_hand(&before, table, how)).is_some();
            if inserts && (repeated || before.rows.contains_key(id)) {
                self.fail(Fault::Unique);
            }
        }
        for (&id, row) in &mut winners {
            let stored = before.rows.get(&id);
            if !inserts && stored.map_or(saves && row.version != 0, |stored| stored.version != row.version) {
                self.fail(Fault::Conflict);
            }
            match stored {
                Some(_) => row.raise_version(),
                None => row.version = row.version.max(table.has_version().into()),
            }
            row.trashed = stored.and_then(|stored| stored.trashed).filter(|_| saves);
            if from_json && table == Table::Tag {
                row.extra = stored.map(|stored| stored.extra.clone()).unwrap_or_default();
            }
            self.state.rows.insert(id, row.clone());
        }
        if !inserts && !saves {
            let written: BTreeSet<_> = winners.into_keys().collect();
            for id in &written {
                self.restore(*id, &before, &written);
            }
        }
        if how == Store::SaveNested { ids[..1].to_vec() } else { ids }
    }

    /// Brings back what went to the trash with `id`, apart from the rows that are `written`.
    fn restore(&mut self, id: RowId, before: &State, written: &BTreeSet<RowId>) {
        let Some(delete) = before.rows.get(&id).and_then(|row| row.trashed) else { return };
        for id in cascade(before, vec![id], |row| row.trashed == Some(delete)).difference(written) {
            let row = self.state.rows.get_mut(id).unwrap();
            if row.trashed.take().is_some() {
                row.raise_version();
            }
        }
    }

    /// With a `number`, to the trash if the table has one. Counts the rows that it started from.
    fn delete(&mut self, table: Table, keys: Vec<i64>, number: Option<u64>) -> u64 {
        let trashed = number.filter(|_| table.has_trash());
        let enters = |row: &Row| trashed.is_none() || row.trashed.is_none();
        let roots: Vec<_> =
            keys.into_iter().map(|key| (table, key)).filter(|id| enters(&self.state.rows[id])).collect();
        let count = roots.len() as u64;
        self.deleted = cascade(&self.state, roots, enters);
        for id in &self.deleted {
            let row = self.state.rows.get_mut(id).unwrap();
            if id.0 == Table::Note && row.n == UNDELETABLE {
                self.faults.insert(Fault::Hook);
            }
            row.trashed = trashed;
            row.raise_version();
        }
        if trashed.is_some() {
            return count;
        }
        let gone = &self.deleted;
        self.state.rows.retain(|id, _| !gone.contains(id));
        self.state.links.retain(|&(note, tag)| {
            !gone.contains(&(Table::Note, note)) && !gone.contains(&(Table::Tag, tag))
        });
        for ((table, _), row) in &mut self.state.rows {
            let (parent, rule) = table.parent();
            match rule {
                _ if !row.parent.is_some_and(|key| gone.contains(&(parent, key))) => {}
                Rule::Deny => _ = self.faults.insert(Fault::DeleteDenied),
                Rule::Nullify => {
                    row.parent = None;
                    row.raise_version();
                }
                Rule::Cascade | Rule::NoAction => {}
            }
        }
        count
    }

    fn bulk(&mut self, table: Table, mut selection: Selection, bulk: &Bulk, number: u64) -> u64 {
        let whole = selection.limit.is_none() && selection.offset == 0;
        if matches!(bulk, Bulk::DestroyAll) && whole && selection.trash == Trash::Hidden {
            selection.trash = Trash::Included;
        }
        let keys = select(&self.state, table, selection);
        match bulk {
            Bulk::DeleteAll => self.delete(table, keys, Some(number)),
            Bulk::DestroyAll => self.delete(table, keys, None),
            Bulk::UpdateAll(edit) => {
                let changed = |key: &&i64| {
                    let edited = edit.applied_to(&self.state.rows[&(table, **key)]);
                    self.write((table, **key), edited)
                };
                keys.iter().filter(changed).count() as u64
            }
            Bulk::Set(add) => {
                for key in &keys {
                    let row = self.state.rows.get_mut(&(table, *key)).unwrap();
                    row.n += add;
                    row.raise_version();
                }
                keys.len() as u64
            }
        }
    }
}

fn select(
    state: &State,
    table: Table,
    Selection { least, descending, offset, limit, trash }: Selection,
) -> Vec<i64> {
    let seen = |row: &Row| trash == Trash::Included || row.trashed.is_some() == (trash == Trash::Only);
    let mut rows: Vec<_> = state.of(table).filter(|(_, row)| row.n >= least && seen(row)).collect();
    rows.sort_by_key(|(key, row)| (if descending { -row.n } else { row.n }, *key));
    rows.iter()
        .skip(offset as usize)
        .take(limit.map_or(usize::MAX, |limit| limit as usize))
        .map(|(key, _)| *key)
        .collect()
}

/// The roots, and all that cascades reach from them through rows that it `enters`.
fn cascade(state: &State, mut open: Vec<RowId>, enters: impl Fn(&Row) -> bool) -> BTreeSet<RowId> {
    let mut children = BTreeMap::<RowId, Vec<RowId>>::new();
    for (id, row) in state.rows.iter().filter(|(_, row)| enters(row)) {
        if let ((parent, Rule::Cascade), Some(key)) = (id.0.parent(), row.parent) {
            children.entry((parent, key)).or_default().push(*id);
        }
    }
    let mut reached = BTreeSet::new();
    while let Some(id) = open.pop() {
        reached.insert(id);
        open.extend(children.remove(&id).unwrap_or_default());
    }
    reached
}
