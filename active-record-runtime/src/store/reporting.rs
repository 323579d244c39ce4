//! The writer's side of live queries, history and undo: what a commit tells them.

use std::sync::{Arc, Mutex};

use super::capture::Capture;
use super::gate::Turn;
use super::sqlite::triggers;
use super::{Attribution, Link, Request, lock};
use crate::error::Result;
use crate::schema::Table;
use crate::sql::{Backend, Statement};
use crate::value::Value;

#[derive(Default)]
pub(super) struct Reporting {
    pub(super) capture: Arc<Mutex<Capture>>,
    /// How many rows had been captured when each open level began.
    marks: Vec<usize>,
    /// How many of the hub's tables have been given their triggers.
    watched: usize,
    /// Those that could take none, such as views. Any commit may have changed them.
    blind: Vec<&'static Table>,
    /// The version of the schema that rows are captured for, and whether that was found outside a transaction.
    pub(super) captured_for: Option<(i64, bool)>,
    /// The author that PostgreSQL has been told of, and at what depth.
    announced: Option<(Option<Arc<str>>, usize)>,
}

impl Reporting {
    pub(super) fn forget_triggers(&mut self) {
        (self.watched, self.blind, self.captured_for) = (0, Vec::new(), None);
    }
}

impl Link {
    /// The undo role is that of the outermost transaction, and the author that of each write.
    pub(super) fn attribute(&self, attribution: Option<&Attribution>) {
        let (own, given) =
            (&mut lock(&self.reporting.capture).attribution, attribution.cloned().unwrap_or_default());
        *own = if self.depth == 0 { given } else { Attribution { undo: own.undo.clone(), ..given } };
    }

    /// Called outside any transaction, before one that writes.
    pub(super) async fn begin_reporting(&mut self, turn: &Turn) {
        if self.backend() == Backend::Sqlite && self.source.hub.count() > self.reporting.watched {
            for table in self.source.hub.tables_from(self.reporting.watched) {
                let sql = triggers::reporting_touches(&self.source.schema, table);
                if Box::pin(self.control(&sql, turn)).await.is_err() {
                    self.reporting.blind.push(table);
                }
                self.reporting.watched += 1;
            }
        }
        self.reporting.announced = None;
        let mut capture = lock(&self.reporting.capture);
        (capture.rows, capture.stamp) = (Vec::new(), None);
        capture.touched.clear();
        capture.displaced.clear();
    }

    /// Sends a write, after telling PostgreSQL's history triggers its time and author.
    pub(super) async fn send_stamped(&mut self, request: &mut Request) -> Result<u64> {
        if self.backend() == Backend::Postgres
            && self.source.setup.get().is_some_and(|setup| setup.has_history)
        {
            let author = lock(&self.reporting.capture).attribution.author.clone();
            if self.reporting.announced.as_ref().is_none_or(|(told, _)| told.is_none() && author.is_some()) {
                const TELL: &str = "SELECT set_config('active_record.at', ?::text, true), set_config('active_record.author', ?, true)";
                let values = vec![
                    Value::Instant((self.source.options.clock)()),
                    // A setting that is empty counts as unset, so an author goes behind a colon.
                    Value::Text(author.as_ref().map(|name| format!(":{name}")).unwrap_or_default()),
                ];
                self.send(&mut Request::plain(Statement::once(TELL, values))).await?;
                self.reporting.announced = Some((author, self.depth));
            }
        }
        self.send(request).await
    }

    pub(super) fn mark_rows(&mut self) {
        self.reporting.marks.truncate(self.depth);
        self.reporting.marks.push(lock(&self.reporting.capture).rows.len());
    }

    pub(super) fn forget_rows_above(&mut self, depth: usize) {
        self.reporting.captured_for.take_if(|(_, lasting)| !*lasting);
        self.reporting.announced.take_if(|(_, at)| *at > depth);
        self.reporting
            .marks
            .get(depth)
            .into_iter()
            .for_each(|&mark| lock(&self.reporting.capture).rows.truncate(mark));
    }

    pub(super) fn report_commit(&mut self) {
        let (Reporting { capture, watched, blind, .. }, hub) = (&self.reporting, &self.source.hub);
        let mut capture = lock(capture);
        if let Some(on_commit) = self.source.setup.get().and_then(|setup| setup.on_commit.as_ref()) {
            on_commit(std::mem::take(&mut capture.rows), &capture.attribution);
        }
        // A table that was first watched during this transaction had no triggers for it.
        if self.backend() == Backend::Sqlite
            && (!capture.touched.is_empty() || !blind.is_empty() || hub.count() > *watched)
        {
            hub.notify(|table, place| {
                place >= *watched || capture.touched.contains(&table) || blind.contains(&table)
            });
        }
    }
}
