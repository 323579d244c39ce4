//! Streams JSON into a table.

use std::pin::Pin;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::framing::{Framer, Shape};
use super::{OnProgress, Progress};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::AnyRecord;
use crate::schema::Table;
use crate::store::{Begin, Origin};
use crate::write::{self, DeferredParents, Mode, NewKeys};

const READ_SIZE: usize = 64 * 1024;

/// Records are written once about this much JSON has been read.
const BATCH_SIZE: u64 = 512 * 1024;

pub(super) type Parse<T> = fn(&[u8]) -> Result<T>;

/// Feeds `chunk` to the framer, and parses each record that is then whole.
pub(super) fn parse_chunk<T>(
    framer: &mut Framer,
    chunk: &[u8],
    model: &'static str,
    parse: Parse<T>,
    records: &mut Vec<T>,
) -> Result<()> {
    framer.push(chunk);
    while let Some((index, record)) =
        framer.next().map_err(|(fault, at)| fault.into_error(model).reindexed(|_| at))?
    {
        records.push(parse(record).map_err(|error| error.at(index))?);
    }
    Ok(())
}

/// An import that runs when awaited, from [`Upsertable::import`](super::Upsertable::import).
#[must_use = "an import runs when it is awaited"]
pub struct Import<'a> {
    cx: &'a ModelContext,
    table: &'static Table,
    reader: Pin<Box<dyn AsyncRead + Send + 'a>>,
    parse: Parse<Box<dyn AnyRecord>>,
    on_progress: OnProgress<'a>,
    origin: Origin,
}

impl<'a> Import<'a> {
    #[track_caller]
    pub(super) fn new(
        cx: &'a ModelContext,
        table: &'static Table,
        reader: Pin<Box<dyn AsyncRead + Send + 'a>>,
        parse: Parse<Box<dyn AnyRecord>>,
    ) -> Self {
        Self { cx, table, reader, parse, on_progress: Box::new(drop), origin: Origin::here("import") }
    }

    /// Calls `report` after each batch. Nothing is committed until the import ends.
    pub fn on_progress(self, report: impl FnMut(Progress) + Send + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    async fn run(&mut self, cx: &ModelContext) -> Result<u64> {
        let (model, mut framer) =
            (self.table.model, Framer::new(Shape::ArrayOrLines, cx.shared.max_record_size));
        let (mut chunk, mut batch, mut done) = (vec![0; READ_SIZE], Vec::new(), Progress::default());
        let deferred = DeferredParents::of_import(cx, self.table).await?;
        let (mut bytes, mut ended, mut new_keys) = (0, false, NewKeys::default());
        while !ended {
            let length =
                self.reader.read(&mut chunk).await.map_err(|cause| Error::io("read the JSON", cause))?;
            parse_chunk(&mut framer, &chunk[..length], model, self.parse, &mut batch)?;
            (bytes, ended) = (bytes + length as u64, length == 0);
            if ended || bytes - done.bytes >= BATCH_SIZE {
                let mut records: Vec<&mut dyn AnyRecord> =
                    batch.iter_mut().map(|record| &mut **record).collect();
                let written = write::write_part(cx, &mut records, Mode::UpsertJson, &mut new_keys).await;
                written.map_err(|error| error.reindexed(|index| Some(index? + done.records as usize)))?;
                done = Progress { records: done.records + batch.len() as u64, bytes };
                batch.clear();
                (self.on_progress)(done);
            }
            tokio::task::consume_budget().await;
        }
        if let Some(deferred) = deferred {
            deferred.check(cx).await?;
        }
        Ok(done.records)
    }
}

impl<'a> IntoFuture for Import<'a> {
    type Output = Result<u64>;
    type IntoFuture = BoxFuture<'a, Result<u64>>;

    fn into_future(mut self) -> Self::IntoFuture {
        Box::pin(async move {
            let atomic = self.cx.begin(Begin::Call, self.origin).await?;
            let imported = self.run(&atomic).await;
            atomic.finish(imported).await
        })
    }
}
