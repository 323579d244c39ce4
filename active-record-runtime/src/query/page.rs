//! Keyset pages, and streams made of them. A page starts after the sort values of the last row
//! seen, so nothing stays open between two pages.

use std::sync::Arc;

use futures_util::stream::{self, Stream, StreamExt, TryStreamExt};
use serde::Serialize;
use tracing::Instrument;

use super::cursor::{Cursor, Place, bad_cursor};
use super::finders::records;
use super::{Plan, Query};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::sql::{Backend, Select};
use crate::store::{Access, Origin, Reader, Request};

const STREAM_PAGE: u64 = 2048;

/// Some records of a query, and the way to the next ones.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Page<M> {
    /// The records, in order.
    pub items: Vec<M>,
    /// The cursor for the next page, or `None` on the last.
    pub next: Option<Cursor>,
}

impl Plan {
    /// Whole rows and then their sort values: one row more than `size`, to see whether more follow.
    fn page_select(&self, size: u64, from: Option<&Place>) -> Select {
        let mut select = self.rows();
        select.outputs.extend(self.full_order().into_iter().map(|term| term.by));
        if let Some(place) = from {
            select.filter = select.filter.and(self.after(&place.last));
            (select.offset, select.limit) = (0, select.limit.map(|limit| limit.saturating_sub(place.given)));
        }
        select.limited(size.saturating_add(1))
    }
}

/// What a search is ranked by on all its pages, since other rows' writes move the table's own statistics.
async fn statistics(cx: &ModelContext, plan: &Plan, from: Option<&Place>) -> Result<Option<Arc<[u8]>>> {
    // PostgreSQL ranks a row by its own text alone.
    let Some(words) = plan.ranked.as_ref().filter(|_| cx.backend() == Backend::Sqlite) else {
        return Ok(None);
    };
    if let Some(fixed) = from.and_then(|place| place.statistics.clone()) {
        return Ok(Some(fixed));
    }
    cx.schema().require(plan.table)?;
    let request = Request::read(words.measuring(), Reader::new(|row| row.take::<Vec<u8>>()));
    let measured = cx.seat(Access::Read, Origin::call("read", plan.table.model)).await?.run(request).await?;
    Ok(Some(measured.into_rows::<Vec<u8>>().pop().unwrap_or_default().into()))
}

async fn fetch<M: Model>(
    cx: &ModelContext,
    plan: &Plan,
    size: u64,
    from: Option<Place>,
) -> Result<(Vec<M>, Option<Place>)> {
    let (kinds, mut seen) = (plan.sort_kinds(), 0);
    let (mut select, statistics) =
        (plan.page_select(size, from.as_ref()), statistics(cx, plan, from.as_ref()).await?);
    if let Some(words) = &mut select.ranked {
        words.statistics.clone_from(&statistics);
    }
    let rows = records(cx, plan, select, move |row| {
        seen += 1;
        kinds
            .iter()
            .take(if seen == size { usize::MAX } else { 0 })
            .map(|&kind| row.value(kind))
            .collect::<Result<Vec<_>, _>>()
    });
    let mut rows = rows.await?;
    let more = rows.len() as u64 > size && rows.pop().is_some();
    let given = from.map_or(0, |place| place.given).saturating_add(size);
    let next = rows.last_mut().filter(|_| more).map(|(_, last)| Place {
        given,
        last: std::mem::take(last),
        statistics,
    });
    Ok((rows.into_iter().map(|(record, _)| record).collect(), next))
}

/// Runs a stream's fetch in a task of its own. A stream that is left between two polls, as by
/// `select!`, then keeps no connection from other callers.
pub(crate) async fn unattended<T: Send + 'static>(
    fetch: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    tokio::spawn(fetch.in_current_span()).await.unwrap_or_else(|stopped| Err(Error::other(stopped)))
}

pub(crate) fn pages<M: Model>(
    cx: ModelContext,
    plan: Plan,
) -> impl Stream<Item = Result<Vec<M>>> + Send + Unpin {
    Box::pin(stream::try_unfold((cx, plan, Some(None)), |(cx, plan, from)| async move {
        let Some(from) = from else { return Ok(None) };
        let (own_cx, own_plan) = (cx.clone(), plan.clone());
        let (records, next) =
            unattended(async move { fetch(&own_cx, &own_plan, STREAM_PAGE, from).await }).await?;
        Ok(Some((records, (cx, plan, next.map(Some)))))
    }))
}

impl<M: Model> Query<M> {
    /// Up to `size` records: the first ones, or those after `cursor`. Each record comes once,
    /// whatever is inserted or deleted between pages, unless its own sort value changes.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] for a size of 0, or for a cursor from another model or sort.
    pub fn page<'c>(
        &self,
        cx: &'c ModelContext,
        size: u64,
        cursor: Option<Cursor>,
    ) -> impl Future<Output = Result<Page<M>>> + Send + use<'c, M> {
        let plan = self.plan.clone();
        async move {
            if size == 0 {
                return Err(Error::invalid("a page holds at least one record; give a size above 0"));
            }
            let from = cursor.map(|cursor| plan.place(&cursor).ok_or_else(bad_cursor)).transpose()?;
            let (items, next) = fetch(cx, &plan, size, from).await?;
            Ok(Page { items, next: next.map(|place| plan.cursor(&place)) })
        }
    }

    /// All the records, in constant memory. The stream fetches a [`page`](Self::page) at a time and
    /// holds no connection in between, so its consumer may pause and may write. For one consistent
    /// state, run it inside a snapshot.
    pub fn stream(&self, cx: &ModelContext) -> impl Stream<Item = Result<M>> + Send + Unpin + use<M> {
        pages(cx.clone(), self.plan.clone()).map_ok(|page| stream::iter(page).map(Ok)).try_flatten()
    }
}
