//! Runs actions in any context, and holds each outcome against its promise.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::task::Poll;

use futures_util::future::LocalBoxFuture;

use super::check::{Checked, Mismatch, ensure, read_state};
use super::models::{file_of_length, with_model};
use super::perform::{perform, track};
use super::promise::{Edits, Promise};
use super::state::{Change, Fault, Faults, State, Table};
use super::step::{Action, Call, Edit, Ending, Via};
use super::world::World;
use crate::support::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Main,
    Unit,
    Block,
}

/// What a context should see.
#[derive(Clone)]
pub struct View {
    via: Via,
    scope: Scope,
    state: State,
    /// What has not been committed yet.
    changes: BTreeSet<Change>,
    /// The tracked edits of each context that it lies within, and last its own.
    edits: Vec<Edits>,
}

impl View {
    pub fn new(via: Via, scope: Scope, state: &State) -> Self {
        Self { via, scope, state: state.clone(), changes: BTreeSet::new(), edits: vec![Edits::new()] }
    }

    fn own_edits(&mut self) -> &mut Edits {
        self.edits.last_mut().unwrap()
    }

    fn keep(&mut self, promise: Promise) {
        self.changes.extend(self.state.changes_to(&promise.state));
        self.state = promise.state;
        for edits in &mut self.edits {
            edits.retain(|id, _| !promise.deleted.contains(id));
        }
    }

    fn saving(&mut self, commits: bool) -> Promise {
        let edits = self.own_edits().clone();
        let mut promise = Promise::of_save(&self.state, &edits);
        if commits {
            promise.faults.extend(promise.state.commit_faults());
        }
        promise
    }
}

/// Says whether the call succeeded, if it did as promised.
fn judge<T>(result: &Result<T, Error>, faults: &Faults) -> Checked<bool> {
    match result {
        Ok(_) => ensure!(faults.is_empty(), "it gave Ok, and should fail as one of {faults:?}"),
        Err(error) => {
            ensure!(
                Fault::of(error).is_some_and(|it| faults.contains(&it)),
                "it failed with {error:?}; foreseen: {faults:?}"
            )
        }
    }
    Ok(result.is_ok())
}

impl World {
    pub fn act<'a>(
        &'a mut self,
        cx: &'a ModelContext,
        view: &'a mut View,
        actions: &'a [Action],
    ) -> LocalBoxFuture<'a, Checked> {
        Box::pin(async move {
            for action in actions {
                let done = match action {
                    Action::Call(call) => self.call(cx, view, call, None).await,
                    Action::Dropped(polls, call) => self.call(cx, view, call, Some(*polls)).await,
                    Action::Transaction(actions, ending) => {
                        self.transaction(cx, view, actions, *ending).await
                    }
                    Action::Track(table, key, edit) => self.track(cx, view, *table, *key, edit).await,
                    Action::Save => self.save(cx, view, None).await,
                    Action::SaveTwice(polls) => self.save(cx, view, Some(*polls)).await,
                    Action::Rollback => {
                        *view = View::new(view.via, view.scope, &self.state);
                        cx.rollback().await.map_err(Mismatch::from)
                    }
                };
                done.map_err(|Mismatch(what)| Mismatch(format!("{what}\n  in {action:?}")))?;
                if view.scope == Scope::Main {
                    self.commit(view.via, &view.state, std::mem::take(&mut view.changes));
                }
            }
            Ok(())
        })
    }

    /// Makes the handle for a photo's bytes, unless it was uploaded.
    fn provide(&mut self, length: &str) {
        self.files.entry(length.into()).or_insert_with(|| file_of_length(length).into());
    }

    pub fn provide_for(&mut self, call: &Call) {
        use super::step::Bulk::UpdateAll;
        match call {
            Call::Store(Table::Photo, _, drafts) => {
                for draft in &drafts.0 {
                    self.provide(&draft.row.extra);
                }
            }
            Call::Update(Table::Photo, _, Edit::Extra(length))
            | Call::Bulk(Table::Photo, _, UpdateAll(Edit::Extra(length))) => self.provide(length),
            _ => {}
        }
    }

    async fn call(
        &mut self,
        cx: &ModelContext,
        view: &mut View,
        call: &Call,
        polls: Option<usize>,
    ) -> Checked {
        self.provide_for(call);
        let result =
            drop_after(polls.unwrap_or(usize::MAX), perform(cx, call, &view.state, &self.files)).await;

        // Where the answer doesn't tell the assigned keys, any that are free will do.
        let mut keys = Vec::new();
        if let Call::Store(table, _, drafts) = call {
            let given = result.iter().flatten().flat_map(|answer| &answer.records).map(|(key, _)| *key);
            keys = given.chain(1 << 40..).take(drafts.0.len()).collect();
            for (draft, key) in drafts.0.iter().zip(&keys) {
                let is_new = draft.key == 0 && !view.state.rows.contains_key(&(*table, *key));
                ensure!(
                    !is_new || !self.ever_stored.contains(&(*table, *key)),
                    "the key {key} was given out again"
                );
            }
        }
        self.calls += 1;
        let mut promise = Promise::of_call(&view.state, call, &keys, self.calls);
        if view.scope == Scope::Main {
            promise.faults.extend(promise.state.commit_faults());
        }
        let happened = match result {
            Some(result) => {
                if judge(&result, &promise.faults)? {
                    ensure!(
                        result.as_ref().ok() == Some(&promise.answer),
                        "it gave {result:?}, not {:?}",
                        promise.answer
                    );
                }
                result.is_ok()
            }
            None => {
                wait_for_dropped_write(cx).await?;
                promise.faults.is_empty() && read_state(cx, self.sqlite).await? == promise.state.visible()
            }
        };
        if happened {
            view.keep(promise);
        }
        if view.scope != Scope::Main {
            self.compare(cx, &view.state).await?;
        }
        Ok(())
    }

    async fn track(
        &mut self,
        cx: &ModelContext,
        view: &mut View,
        table: Table,
        key: i64,
        edit: &Edit,
    ) -> Checked {
        if let (Table::Photo, Edit::Extra(length)) = (table, edit) {
            self.provide(length);
        }
        with_model!(table, M => track::<M>(cx, key, edit, &self.files).await?);
        let Some(stored) = view.state.rows.get(&(table, key)).cloned() else { return Ok(()) };
        let (read, edited) = view.own_edits().remove(&(table, key)).unwrap_or((stored.clone(), stored));
        let edited = edit.applied_to(&edited);
        if edited != read {
            view.own_edits().insert((table, key), (read, edited));
        }
        Ok(())
    }

    async fn save(&mut self, cx: &ModelContext, view: &mut View, dropped_after: Option<usize>) -> Checked {
        let promise = view.saving(true);
        if let Some(polls) = dropped_after {
            drop_after(polls, cx.save()).await;
        }
        if judge(&cx.save().await, &promise.faults)? {
            view.keep(promise);
            view.own_edits().clear();
            self.commit(view.via, &view.state, std::mem::take(&mut view.changes));
            ensure!(!cx.has_changes(), "it still has changes");
        }
        self.compare(cx, &view.state).await
    }

    async fn transaction(
        &mut self,
        cx: &ModelContext,
        view: &mut View,
        actions: &[Action],
        ending: Ending,
    ) -> Checked {
        let commits = view.scope == Scope::Main;
        let token = if commits { Some(cx.history().latest().await?) } else { None };
        let mut inner = View { scope: Scope::Block, ..view.clone() };
        inner.edits.push(Edits::new());
        let acted = OnceCell::new();
        let result = {
            let mut block = std::pin::pin!(cx.transaction(async |cx| {
                let checked = self.act(&cx, &mut inner, actions).await;
                acted.get_or_init(|| checked);
                if ending == Ending::Fail { Err(Error::other("it is kept")) } else { Ok(()) }
            }));
            match ending {
                Ending::DropAfter(polls) => drop_after(polls, block).await,
                Ending::DropInCommit(polls) => {
                    let until_its_end = std::future::poll_fn(|waker| match block.as_mut().poll(waker) {
                        Poll::Pending if acted.get().is_none() => Poll::Pending,
                        polled => Poll::Ready(polled),
                    });
                    match until_its_end.await {
                        Poll::Ready(result) => Some(result),
                        Poll::Pending => drop_after(polls, block).await,
                    }
                }
                Ending::Commit | Ending::Fail => Some(block.await),
            }
        };
        let reached_its_end = acted.into_inner().transpose()?.is_some();

        let mut promise = inner.saving(commits);
        if ending == Ending::Fail {
            promise.faults = [Fault::Hook].into();
        }
        let happened = match result {
            Some(result) => judge(&result, &promise.faults)?,
            None if !reached_its_end || !promise.faults.is_empty() => false,
            None => {
                wait_for_dropped_write(cx).await?;
                // Its changes may cancel each other out, and then only the history tells.
                match token {
                    Some(token) => cx.history().latest().await? != token,
                    None if promise.state.visible() == view.state.visible() => {
                        self.history_is_exact = false;
                        self.undo_is_known = false;
                        false
                    }
                    None => read_state(cx, self.sqlite).await? == promise.state.visible(),
                }
            }
        };
        if happened {
            inner.keep(promise);
            inner.edits.pop();
            *view = View { scope: view.scope, ..inner };
        }
        self.compare(cx, &view.state).await
    }
}

/// A dropped write may still commit. Writers are served in order, so it is over once a later one is.
async fn wait_for_dropped_write(cx: &ModelContext) -> Result<(), Error> {
    cx.transaction(async |_| Ok(())).await
}
