//! Undo and redo. Each commit leaves its rows' old and new values on a stack in memory.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use super::replay::{self, RemovedVersions};
use crate::context::ModelContext;
use crate::error::Result;
use crate::store::{Attribution, Begin, Origin, RowChange, UndoRole, lock};

/// A step that can be undone or redone.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct UndoStep {
    /// The name from [`undo_group`](ModelContext::undo_group), if it had one.
    pub name: Option<String>,
}

/// The changes that made a step, or that undid it. Either way, reversing them goes the other way.
#[derive(Clone)]
struct Step {
    group: Option<Arc<str>>,
    changes: Arc<Vec<RowChange>>,
}

impl Step {
    fn described(&self) -> UndoStep {
        UndoStep { name: self.group.as_deref().map(Into::into) }
    }
}

pub(crate) struct Journal {
    depth: usize,
    /// The steps to undo and those to redo, each with the next one last.
    stacks: Mutex<[VecDeque<Step>; 2]>,
    removed: RemovedVersions,
}

impl Journal {
    pub(crate) fn new(depth: usize) -> Self {
        Self { depth, stacks: Mutex::default(), removed: RemovedVersions::default() }
    }

    /// Called for each commit while the writer is still held, so the stacks keep the commits' order.
    pub(crate) fn committed(&self, mut changes: Vec<RowChange>, attribution: &Attribution) {
        changes.retain(|change| change.before != change.after || change.inexact.is_some());
        let [undo, redo] = &mut *lock(&self.stacks);
        let group = match &attribution.undo {
            UndoRole::Undoing => {
                return redo.extend(undo.pop_back().map(|step| Step { changes: changes.into(), ..step }));
            }
            UndoRole::Redoing => {
                return undo.extend(redo.pop_back().map(|step| Step { changes: changes.into(), ..step }));
            }
            // What only wrote tables of the program's own, such as a log, is no step.
            _ if changes.iter().all(|change| change.table.model.is_none() && change.inexact.is_none()) => {
                return;
            }
            UndoRole::Unrecorded => return,
            UndoRole::Step => None,
            UndoRole::Grouped(group) => Some(group),
        };
        redo.clear();
        match undo
            .back_mut()
            .filter(|last| last.group.as_ref().zip(group).is_some_and(|(a, b)| Arc::ptr_eq(a, b)))
        {
            Some(last) => Arc::make_mut(&mut last.changes).extend(changes),
            None => undo.push_back(Step { group: group.cloned(), changes: changes.into() }),
        }
        if undo.len() > self.depth {
            undo.pop_front();
        }
    }

    /// The names of the external files that some step may bring back.
    pub(crate) fn external_names(&self) -> Vec<String> {
        let stacks = lock(&self.stacks);
        let changes = stacks.iter().flatten().flat_map(|step| &*step.changes);
        changes.flat_map(RowChange::files_before).map(|bytes| bytes.name()).collect()
    }

    pub(crate) fn next(&self, redo: bool) -> Option<UndoStep> {
        lock(&self.stacks)[usize::from(redo)].back().map(Step::described)
    }

    pub(crate) fn clear(&self) {
        *lock(&self.stacks) = Default::default();
        lock(&self.removed).clear();
    }

    pub(crate) async fn reverse(&self, cx: &ModelContext, redo: bool) -> Result<Option<UndoStep>> {
        if self.next(redo).is_none() {
            return Ok(None);
        }
        let cx = cx.attributed(|attribution| {
            attribution.undo = if redo { UndoRole::Redoing } else { UndoRole::Undoing }
        });
        let atomic = cx.begin(Begin::Unenforced, Origin::call("undo", "a step")).await?;
        // Read under the write lock, where no other commit can move the stack.
        let Some(step) = lock(&self.stacks)[usize::from(redo)].back().cloned() else { return Ok(None) };
        let reversed = replay::reverse(&atomic, &step.changes, &self.removed).await;
        atomic.finish(reversed).await.map(|()| Some(step.described()))
    }
}

impl ModelContext {
    /// This context, with its commits making one undo step of this name, for as long as no other
    /// commit of the container comes between them.
    #[must_use]
    pub fn undo_group(&self, name: &str) -> Self {
        self.attributed(|attribution| attribution.undo = UndoRole::Grouped(name.into()))
    }

    /// This context, with its commits left off the undo stack. They then count as someone else's.
    #[must_use]
    pub fn without_undo(&self) -> Self {
        self.attributed(|attribution| attribution.undo = UndoRole::Unrecorded)
    }
}
