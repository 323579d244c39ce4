//! Makes up the next step, mostly about rows that exist.

use fastrand::Rng;

use super::models::with_model;
use super::state::{Row, State, Table};
use super::step::*;
use crate::support::Model;

pub struct Generator {
    rng: Rng,
    sqlite: bool,
    /// The tables that this run is mostly about, so that its steps meet.
    favoured: Vec<Table>,
    /// How many large batches this run may still have.
    large: usize,
    /// Makes each new key and each file's length differ from those before it.
    counter: i64,
    /// The files that have been uploaded and not stored yet.
    uploads: Vec<String>,
    last_call: Option<Call>,
}

impl Generator {
    pub fn new(seed: u64, sqlite: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let first = rng.choice(Table::all(sqlite)).copied().unwrap();
        let favoured = vec![first, first, first.parent().0, rng.choice(Table::all(sqlite)).copied().unwrap()];
        let large = if seed % 8 == 7 { 2 } else { 0 };
        Self { rng, sqlite, favoured, large, counter: 0, uploads: Vec::new(), last_call: None }
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.rng.usize(..count) == 0
    }

    fn pick<T: Clone>(&mut self, from: &[T]) -> T {
        self.rng.choice(from).unwrap().clone()
    }

    fn next_number(&mut self) -> i64 {
        self.counter += 1;
        self.counter
    }

    pub fn step(&mut self, state: &State, stored_files: impl Fn(&str) -> bool) -> Step {
        self.uploads.retain(|length| !stored_files(length));
        let via = self.pick(
            &[[Via::First; 9].as_slice(), &[Via::UndoGroup, Via::UndoGroup, Via::WithoutUndo, Via::Second]]
                .concat(),
        );
        match self.rng.usize(..100) {
            0..45 => Step::Main(via, vec![self.action(state, 0)]),
            45..52 => Step::Main(via, self.editing(state)),
            52..64 => Step::Unit(via, self.editing(state)),
            64..66 => Step::Snapshot(vec![self.action(state, 0)], self.call(state, false)),
            66..70 => Step::Read {
                size: self.rng.u64(1..4),
                searched: !self.one_in(3),
                sorted: self.rng.bool(),
                streamed: self.one_in(4),
                between: (0..3).map(|_| self.call_on(Table::Note, state, true)).collect(),
            },
            70..72 => Step::Reopen { new_key: self.rng.bool() },
            72 => Step::Migrate(self.pick(&[Migration::Rename, Migration::Replace, Migration::Map])),
            73..75 => Step::ReopenSecond,
            75..78 => Step::Tick,
            _ if !self.sqlite => Step::Main(via, vec![self.action(state, 0)]),
            78..88 => Step::Undo,
            88..92 => Step::Redo,
            92 => Step::ClearUndo,
            93..97 => Step::Collect(self.pick(&[Via::First, Via::Second])),
            _ => {
                let length = self.next_number().to_string();
                self.uploads.push(length.clone());
                Step::Upload(length)
            }
        }
    }

    /// Calls and tracked edits, with saves between them.
    fn editing(&mut self, state: &State) -> Vec<Action> {
        let mut actions = Vec::new();
        for _ in 0..self.rng.usize(1..4) {
            actions.extend(self.actions(state, 1));
            actions.push(match self.rng.usize(..8) {
                0 => Action::Rollback,
                1 | 2 => Action::SaveTwice(self.rng.usize(1..12)),
                _ => Action::Save,
            });
        }
        actions
    }

    fn actions(&mut self, state: &State, depth: usize) -> Vec<Action> {
        (0..self.rng.usize(1..5)).map(|_| self.action(state, depth)).collect()
    }

    fn action(&mut self, state: &State, depth: usize) -> Action {
        match self.rng.usize(..20) {
            0..3 if depth < 3 => {
                let ending = match self.rng.usize(..7) {
                    0 => Ending::Fail,
                    1 => Ending::DropAfter(self.rng.usize(1..25)),
                    2 => Ending::DropInCommit(self.rng.usize(1..5)),
                    _ => Ending::Commit,
                };
                Action::Transaction(self.actions(state, depth + 1), ending)
            }
            3 | 4 => Action::Dropped(self.rng.usize(1..10), self.call(state, false)),
            5..12 if depth > 0 => {
                let table = self.table();
                Action::Track(table, self.key(state, table), self.edit(state, table, true))
            }
            _ => Action::Call(self.call(state, true)),
        }
    }

    fn table(&mut self) -> Table {
        if self.one_in(4) { self.pick(Table::all(self.sqlite)) } else { self.pick(&self.favoured.clone()) }
    }

    fn key(&mut self, state: &State, table: Table) -> i64 {
        let keys: Vec<_> = state.of(table).map(|(key, _)| key).collect();
        if keys.is_empty() || self.one_in(12) { self.rng.i64(1..6) } else { self.pick(&keys) }
    }

    /// One that is probably free.
    fn new_key(&mut self, state: &State, table: Table) -> i64 {
        state.of(table).last().map_or(0, |(key, _)| key) + self.rng.i64(1..4)
    }

    fn parent(&mut self, state: &State, table: Table) -> Option<i64> {
        let parent = table.parent().0;
        let none = !table.needs_parent() && (self.one_in(4) || state.of(parent).next().is_none());
        if none { None } else { Some(self.key(state, parent)) }
    }

    fn extra(&mut self, table: Table) -> String {
        match table {
            Table::Photo if !self.uploads.is_empty() && self.rng.bool() => self.pick(&self.uploads.clone()),
            Table::Photo => self.next_number().to_string(),
            _ => self.pick(&["x", "y"]).into(),
        }
    }

    fn edit(&mut self, state: &State, table: Table, with_extra: bool) -> Edit {
        match self.rng.usize(..8) {
            0 => Edit::Name(self.pick(&NAMES)),
            1 | 2 => Edit::NextName,
            3 | 4 => Edit::Parent(self.parent(state, table)),
            5 if with_extra => Edit::Extra(self.extra(table)),
            _ => Edit::Add(self.pick(&[1, 1, -1, 60])),
        }
    }

    /// With `assigning`, the database may be left to assign keys.
    fn call(&mut self, state: &State, assigning: bool) -> Call {
        if assigning
            && self.one_in(12)
            && let Some(again) = self.last_call.take()
        {
            return again;
        }
        let table = self.table();
        let call = self.call_on(table, state, assigning);
        self.last_call = (table != Table::Photo).then(|| call.clone());
        call
    }

    fn call_on(&mut self, table: Table, state: &State, assigning: bool) -> Call {
        let key = self.key(state, table);
        let in_json = table != Table::Tag && table != Table::Photo;
        let least = if state.of(table).count() < 4 && self.rng.bool() { 20 } else { 0 };
        match self.rng.usize(least..30) {
            0..3 => Call::Update(table, key, self.edit(state, table, true)),
            3 => Call::Patch(table, key, self.edit(state, table, in_json)),
            4..9 => {
                let ways =
                    [Remove::Destroy, Remove::Delete, Remove::Delete, Remove::Restore, Remove::Restore];
                let how = self.pick(&ways[..if table.has_trash() { 5 } else { 2 }]);
                Call::Remove { table, key, how, stale: self.one_in(10) }
            }
            9..15 => {
                let ways = [Trash::Hidden, Trash::Hidden, Trash::Included, Trash::Only];
                let selection = Selection {
                    least: self.rng.i64(-1..4),
                    descending: self.rng.bool(),
                    offset: self.pick(&[0, 0, 1, 2]),
                    limit: self.pick(&[None, None, Some(0), Some(1), Some(2), Some(2048)]),
                    trash: self.pick(&ways[..if table.has_trash() { 4 } else { 1 }]),
                };
                let bulk = match self.rng.usize(..6) {
                    0 | 1 => Bulk::UpdateAll(self.edit(state, table, true)),
                    2 | 3 => Bulk::Set(self.pick(&[1, 60])),
                    4 => Bulk::DeleteAll,
                    _ => Bulk::DestroyAll,
                };
                Call::Bulk(table, selection, bulk)
            }
            15 => Call::Raw { table, least: self.rng.i64(0..4), add: self.pick(&[1, 60]) },
            16..20 if matches!(table, Table::Note | Table::Tag) => {
                let (note, tag) = (self.key(state, Table::Note), self.key(state, Table::Tag));
                if self.one_in(4) { Call::Unlink { note, tag } } else { Call::Link { note, tag } }
            }
            _ => self.store(table, state, assigning),
        }
    }

    fn store(&mut self, table: Table, state: &State, assigning: bool) -> Call {
        use Store::*;
        let ways = [
            Insert,
            Save,
            Save,
            FirstOrCreate,
            InsertAll,
            UpsertAll,
            UpsertAll,
            CreateOrUpdate,
            CreateOrUpdateArray,
            Import,
        ];
        // JSON holds only the name of a file.
        let how = self.pick(&ways[..if table == Table::Photo { 7 } else { ways.len() }]);
        if table.parent().0 == table && self.one_in(8) {
            return self.nested(table, state);
        }
        if matches!(how, Insert | Save | FirstOrCreate | CreateOrUpdate) {
            return Call::Store(table, how, Drafts(vec![self.draft(table, state, how, assigning)]));
        }
        if self.large > 0 && table != Table::Photo && self.one_in(3) {
            self.large -= 1;
            return Call::Store(table, how, self.large_batch(table, state));
        }
        let count = self.pick(&[1, 2, 2, 3, 3, 4, 8, 9]);
        let mut drafts: Vec<_> = (0..count).map(|_| self.draft(table, state, how, assigning)).collect();
        // A record may refer to one that comes after it.
        let last = drafts[count - 1].key;
        if table.parent().0 == table && last != 0 && self.rng.bool() {
            drafts[0].row.parent = Some(last);
        }
        Call::Store(table, how, Drafts(drafts))
    }

    fn draft(&mut self, table: Table, state: &State, how: Store, assigning: bool) -> Draft {
        let inserts = matches!(how, Store::Insert | Store::InsertAll | Store::FirstOrCreate);
        let key = match () {
            () if self.one_in(if inserts { 12 } else { 2 }) => self.key(state, table),
            () if assigning && table.assigns_keys() && how != Store::Import && self.rng.bool() => 0,
            () => self.new_key(state, table) + if inserts { self.rng.i64(0..8) } else { 0 },
        };
        let row = match state.rows.get(&(table, key)) {
            Some(stored) if table != Table::Photo && self.one_in(4) => stored.clone(),
            Some(stored) if table != Table::Photo && self.rng.bool() => {
                self.edit(state, table, true).applied_to(stored)
            }
            _ => {
                let is_root = table == Table::Node && (self.one_in(5) || state.of(table).next().is_none());
                let parent = if is_root { Some(key) } else { self.parent(state, table) };
                let n = self.pick(&[0, 0, 1, 1, 2, 2, 3, 3, 6, 50, 50, 4, 5]);
                Row { name: self.pick(&NAMES).into(), n, extra: self.extra(table), parent, ..Row::default() }
            }
        };
        Draft { key, row, stale: self.one_in(15) }
    }

    fn nested(&mut self, table: Table, state: &State) -> Call {
        let mut drafts = vec![self.draft(table, state, Store::Save, false)];
        // Far above the keys that other steps use, so that each is new.
        let first = self.new_key(state, table).max(drafts[0].key) + 100;
        let deepest = if self.large > 0 { 150 } else { 3 };
        for key in first..first + self.pick(&[1, 2, deepest]) {
            let parent = drafts.last().map(|draft| draft.key);
            let row = Row { name: format!("level {key}"), n: 1, parent, ..Row::default() };
            drafts.push(Draft { key, row, stale: false });
        }
        Call::Store(table, Store::SaveNested, Drafts(drafts))
    }

    /// On one side or the other of the rows in a statement, in a page of records or in one of history.
    fn large_batch(&mut self, table: Table, state: &State) -> Drafts {
        let width = with_model!(table, M => M::schema().columns.len());
        let per_statement = 3000 / width as i64 * if self.sqlite { 1 } else { 5 };
        let count = self.pick(&[per_statement, per_statement, 2048, 2048, 4096]) + self.rng.i64(0..2);
        let first = self.new_key(state, table) + 20;
        let (last, other) =
            (first + count - 1, self.parent(state, table).filter(|_| table != Table::Receipt));
        let draft = |key| {
            let parent = if table.parent().0 == table { Some(last) } else { other };
            Draft {
                key,
                row: Row { name: format!("tea {key}"), n: key % 3, parent, ..Row::default() },
                stale: false,
            }
        };
        Drafts((first..=last).map(draft).collect())
    }
}
