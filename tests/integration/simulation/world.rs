//! One run: the real containers, what they should hold, and the steps that act on both.

use std::collections::{BTreeMap, BTreeSet};

use active_record::Watch;

use super::act::{Scope, View};
use super::check::{Checked, Watched, ensure, read_state};
use super::models::{Files, Note, Simulated, file_of_length, triggers};
use super::perform::perform;
use super::state::{Change, Fault, RowId, State, Table};
use super::step::{Action, Call, Migration, Step, Via};
use super::versions::plan;
use crate::support::*;

const UNDO_DEPTH: usize = 6;

/// A step on the undo or the redo stack.
struct Undoable {
    /// The states before and after each of its commits.
    commits: Vec<(State, State)>,
    grouped: bool,
    /// Whether someone else has written since. Only then may it be refused.
    overtaken: bool,
}

pub struct Containers {
    pub first: ModelContainer,
    second: ModelContainer,
    group: ModelContext,
    pub notes: Watched<Watch<Vec<Note>>>,
}

pub struct World {
    place: Place,
    pub sqlite: bool,
    clock: Clock,
    key: u8,
    migrations: Vec<Migration>,
    pub open: Containers,
    pub files: Files,
    pub calls: u64,
    /// What is committed.
    pub state: State,
    pub ever_stored: BTreeSet<RowId>,
    /// The lengths of the files that a commit has referred to.
    pub stored_files: BTreeSet<String>,
    /// What was committed after `token`.
    pub changes: BTreeSet<Change>,
    pub token: HistoryToken,
    /// Otherwise the history may say more than `changes`.
    pub history_is_exact: bool,
    /// Otherwise a commit may have made a step that the stacks lack.
    pub undo_is_known: bool,
    /// The steps to undo, and those to redo.
    stacks: [Vec<Undoable>; 2],
}

async fn connect(
    place: &Place,
    clock: &Clock,
    key: u8,
    migrations: &[Migration],
) -> Result<ModelContainer, Error> {
    let clock = clock.clone();
    let configuration =
        place.configuration().durability(Durability::Normal).clock(move || clock.now()).history(true);
    let configuration =
        configuration.encryption_key([key; 32]).previous_encryption_key([key.wrapping_sub(1); 32]);
    // With one connection for writes, PostgreSQL too serves them in order.
    let configuration =
        if place.is_sqlite() { configuration.undo(UNDO_DEPTH) } else { configuration.readers(1) };
    ModelContainer::open(configuration, plan(migrations, place.is_sqlite())).await
}

impl Containers {
    async fn open(place: &Place, clock: &Clock, key: u8, migrations: &[Migration]) -> Result<Self, Error> {
        let first = connect(place, clock, key, migrations).await?;
        let second = connect(place, clock, key, migrations).await?;
        let notes = Watched::new(Note::prefetch(Note::TAGS).watch(&first));
        Ok(Self { group: first.undo_group("group"), first, second, notes })
    }

    pub async fn close(&self) -> Result<(), Error> {
        self.first.close().await.and(self.second.close().await)
    }
}

impl World {
    pub async fn new() -> Result<Self, Error> {
        let (place, clock) = (Place::new().await, Clock::default());
        let open = Containers::open(&place, &clock, 0, &[]).await?;
        open.first.without_undo().sql(triggers(place.is_sqlite())).execute().await?;
        Ok(Self {
            sqlite: place.is_sqlite(),
            token: open.first.history().latest().await?,
            place,
            clock,
            key: 0,
            migrations: Vec::new(),
            open,
            files: Files::new(),
            calls: 0,
            state: State::default(),
            ever_stored: BTreeSet::new(),
            stored_files: BTreeSet::new(),
            changes: BTreeSet::new(),
            history_is_exact: true,
            undo_is_known: true,
            stacks: Default::default(),
        })
    }

    /// Closes the containers, and frees their place on the server.
    pub async fn end(self) -> Result<(), Error> {
        if self.sqlite {
            return self.open.close().await;
        }
        let schema: String = self.open.first.sql("SELECT current_schema()::text").scalar().await?;
        self.open.close().await?;
        self.place.execute(&format!("DROP SCHEMA {schema} CASCADE")).await;
        Ok(())
    }

    pub async fn take(&mut self, step: &Step) -> Checked {
        match step {
            Step::Main(via, actions) => self.in_main(*via, actions).await?,
            Step::Unit(via, actions) => {
                let unit = match via {
                    Via::Second => self.open.second.context(),
                    Via::WithoutUndo => self.open.first.context().without_undo(),
                    Via::First | Via::UndoGroup => self.open.first.context(),
                };
                let via = if *via == Via::UndoGroup { Via::First } else { *via };
                self.act(&unit, &mut View::new(via, Scope::Unit, &self.state), actions).await?;
            }
            Step::Snapshot(actions, call) => self.snapshot(actions, call).await?,
            Step::Read { size, searched, sorted, streamed, between } => {
                let query = if *searched { Note::search("tea") } else { Note::query() };
                let query = if *sorted { query.sort(Note::N.desc()) } else { query };
                self.read(query, *searched, (!streamed).then_some(*size), between).await?;
            }
            Step::Undo | Step::Redo => self.reverse(matches!(step, Step::Redo)).await?,
            Step::ClearUndo => self.undo_is_known = false,
            Step::Upload(length) => {
                let bytes = ExternalBytes::from_reader(&self.open.first, &file_of_length(length)[..]).await?;
                self.files.insert(length.clone(), bytes);
            }
            Step::Collect(Via::Second) => _ = self.open.second.collect_garbage().await?,
            Step::Collect(_) => _ = self.open.first.collect_garbage().await?,
            Step::ReopenSecond => {
                self.open.second.close().await?;
                self.open.second = connect(&self.place, &self.clock, self.key, &self.migrations).await?;
            }
            Step::Reopen { new_key } => {
                self.key += u8::from(*new_key);
                self.history_is_exact = !new_key;
                self.reopen().await?;
            }
            Step::Migrate(migration) => {
                self.migrations.push(*migration);
                for (_, seat) in self.state.rows.iter_mut().filter(|(id, _)| id.0 == Table::Seat) {
                    seat.n += i64::from(matches!(migration, Migration::Replace));
                }
                self.history_is_exact = false;
                self.reopen().await?;
            }
            Step::Tick => _ = self.clock.tick(),
        }
        if !std::mem::replace(&mut self.undo_is_known, true) {
            self.open.first.clear_undo();
            self.stacks = Default::default();
        }
        let expected = self.stacks.each_ref().map(|stack| self.sqlite && !stack.is_empty());
        let offered = [self.open.first.next_undo().is_some(), self.open.first.next_redo().is_some()];
        ensure!(offered == expected, "undo and redo are offered as {offered:?}, not {expected:?}");
        self.check().await
    }

    pub fn commit(&mut self, via: Via, state: &State, changes: BTreeSet<Change>) {
        if changes.is_empty() {
            return;
        }
        self.changes.extend(changes);
        self.ever_stored.extend(state.rows.keys());
        self.stored_files.extend(state.of(Table::Photo).map(|(_, row)| row.extra.clone()));
        let commit = (std::mem::replace(&mut self.state, state.clone()), state.clone());
        if matches!(via, Via::Second | Via::WithoutUndo) {
            for step in self.stacks.iter_mut().flatten() {
                step.overtaken = true;
            }
            return;
        }
        let ([undo, redo], grouped) = (&mut self.stacks, via == Via::UndoGroup);
        redo.clear();
        match undo.last_mut() {
            Some(last) if last.grouped && grouped => last.commits.push(commit),
            _ => undo.push(Undoable { commits: vec![commit], grouped, overtaken: false }),
        }
        undo.drain(..undo.len().saturating_sub(UNDO_DEPTH));
    }

    async fn in_main(&mut self, via: Via, actions: &[Action]) -> Checked {
        let cx = match via {
            Via::First => ModelContext::clone(&self.open.first),
            Via::UndoGroup => self.open.group.clone(),
            Via::WithoutUndo => self.open.first.without_undo(),
            Via::Second => ModelContext::clone(&self.open.second),
        };
        self.act(&cx, &mut View::new(via, Scope::Main, &self.state), actions).await?;
        Ok(cx.rollback().await?)
    }

    async fn reopen(&mut self) -> Result<(), Error> {
        self.open.close().await?;
        self.open = Containers::open(&self.place, &self.clock, self.key, &self.migrations).await?;
        self.stacks = Default::default();
        Ok(())
    }

    async fn snapshot(&mut self, actions: &[Action], call: &Call) -> Checked {
        let (first, seen) = (self.open.first.clone(), self.state.clone());
        self.provide_for(call);
        let block = first.snapshot(async |cx| {
            self.in_main(Via::Second, actions).await?;
            if self.sqlite {
                self.open.second.collect_garbage().await?;
            }
            // It may also find nothing to write, or be faulty in itself.
            if let Err(error) = perform(&cx, call, &seen, &self.files).await {
                ensure!(
                    matches!(error, Error::ReadOnly { .. }) || Fault::of(&error).is_some(),
                    "it failed with {error:?}"
                );
            }
            self.compare(&cx, &seen).await
        });
        block.await
    }

    /// Each note that matches throughout, and keeps its sort values, must come exactly once.
    async fn read(
        &mut self,
        query: Query<Note>,
        searched: bool,
        size: Option<u64>,
        between: &[Call],
    ) -> Checked {
        let matches = |state: &State| -> BTreeMap<_, _> {
            let notes = state.live(Table::Note).filter(|(_, row)| !searched || row.has_word("tea"));
            notes.map(|(key, row)| (key, (row.name.clone(), row.n))).collect()
        };
        let (db, mut steady, mut given) =
            (self.open.first.clone(), matches(&self.state), BTreeMap::<i64, usize>::new());
        let (mut stream, mut cursor, mut between) = (query.stream(&db), None, between.iter());
        loop {
            let (notes, more) = match size {
                Some(size) => {
                    let size = if between.len() > 0 { size } else { size * 500 };
                    let page = query.page(&db, size, cursor.take()).await?;
                    cursor = page.next;
                    (page.items, cursor.is_some())
                }
                None => {
                    let note = stream.try_next().await?;
                    (Vec::from_iter(note.clone()), note.is_some())
                }
            };
            for note in notes {
                *given.entry(note.to_row().0).or_default() += 1;
            }
            if !more {
                break;
            }
            if let Some(call) = between.next() {
                self.in_main(Via::First, &[Action::Call(call.clone())]).await?;
                let now = matches(&self.state);
                steady.retain(|key, row| now.get(key) == Some(row));
            }
        }
        for key in steady.keys() {
            ensure!(given.get(key) == Some(&1), "note {key} came {} times", given.get(key).unwrap_or(&0));
        }
        Ok(())
    }

    /// An undo gives back exactly the earlier state, or is refused.
    async fn reverse(&mut self, redo: bool) -> Checked {
        // No later delete then shares its time with one that a step may bring back.
        self.clock.tick();
        let result = if redo { self.open.first.redo().await } else { self.open.first.undo().await };
        let Some(step) = self.stacks[usize::from(redo)].pop() else {
            ensure!(matches!(result, Ok(None)), "it gave {result:?} with no step to reverse");
            return Ok(());
        };
        if let Err(error) = &result {
            ensure!(step.overtaken && Fault::of(error).is_some(), "it failed with {error:?}");
            self.stacks[usize::from(redo)].push(step);
            return Ok(());
        }
        let reverted = step
            .commits
            .iter()
            .rev()
            .try_fold(self.state.clone(), |state, (old, new)| state.reverted(old, new));
        let Some(mut state) =
            reverted.filter(|state| state.faults().is_empty() && state.commit_faults().is_empty())
        else {
            return Err(super::check::Mismatch("it went over what someone else has written".into()));
        };
        // The manual says that versions rise, and not by how much.
        let stored = read_state(&self.open.first, self.sqlite).await?;
        for (id, row) in &mut state.rows {
            row.version = row.version.max(stored.rows.get(id).map_or(0, |stored| stored.version));
        }
        self.changes.extend(self.state.changes_to(&state));
        self.history_is_exact = false;
        let commits = vec![(std::mem::replace(&mut self.state, state.clone()), state)];
        self.stacks[usize::from(!redo)].push(Undoable { commits, ..step });
        Ok(())
    }
}
