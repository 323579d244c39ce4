//! The calls that `#[model(json)]` adds to a model.

use tokio::io::{AsyncRead, AsyncWrite};

use super::framing::{Framer, MAX_DEPTH, Shape};
use super::import::{Parse, parse_chunk};
use super::{Export, Fault, Import, JsonModel, record};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::{AnyRecord, IntoKey, erase};
use crate::query::{Plan, Queryable};
use crate::value::Seal;
use crate::value::faithful::{self, Limits};
use crate::write::{self, Mode};

/// How much of a document is parsed before other tasks get a turn.
const CHUNK: usize = 64 * 1024;

/// A model that can be written from JSON, from `#[model(json)]`.
///
/// Input may be UTF-8 or UTF-16, with or without a byte-order mark. Numbers may be quoted, and
/// times may lack their offset (UTC), fraction or time of day. Whatever is ambiguous is an
/// [`Error::Json`] with the record's index and the field, and then nothing is stored.
pub trait Upsertable: JsonModel {
    /// Inserts the record in this JSON object, or replaces the row with its key, as
    /// [`upsert_all`](crate::Model::upsert_all) does. Returns the record as stored.
    ///
    /// # Errors
    /// [`Error::Json`], [`Error::MissingPrimaryKey`], and those of [`upsert_all`](crate::Model::upsert_all).
    fn create_or_update(
        cx: &ModelContext,
        json: impl AsRef<[u8]> + Send,
    ) -> impl Future<Output = Result<Self>> + Send {
        async move {
            let parsed =
                parse_all(cx, Shape::Object, Self::stored_as().model, json.as_ref(), record::read::<Self>)
                    .await;
            let mut record = only(Self::stored_as().model, parsed)?;
            write::store_one(cx, &mut record, Mode::UpsertJson).await.map(|()| record)
        }
    }

    /// As [`create_or_update`](Self::create_or_update), from parsed JSON.
    ///
    /// # Errors
    /// The same.
    fn create_or_update_value(
        cx: &ModelContext,
        json: serde_json::Value,
    ) -> impl Future<Output = Result<Self>> + Send {
        async move {
            faithful::check(&json, Limits::DOCUMENT).map_err(|_| {
                Fault::new(format!("the record is nested more than {MAX_DEPTH} deep"))
                    .into_error(Self::stored_as().model)
            })?;
            Self::create_or_update(cx, json.to_string()).await
        }
    }

    /// As [`create_or_update`](Self::create_or_update) for each object of a JSON array, in one
    /// transaction. Returns the records as stored, in input order.
    ///
    /// # Errors
    /// The same, with [`Error::index`].
    fn create_or_update_array(
        cx: &ModelContext,
        json: impl AsRef<[u8]> + Send,
    ) -> impl Future<Output = Result<Vec<Self>>> + Send {
        async move {
            let mut records =
                parse_all(cx, Shape::Array, Self::stored_as().model, json.as_ref(), record::read::<Self>)
                    .await?;
            write::store_all(cx, erase(&mut records), Mode::UpsertJson).await.map(|()| records)
        }
    }

    /// Changes the fields that this JSON object names, and returns the record. `null` clears an `Option`.
    /// A version in it must be the stored one, or the call is [`Error::Conflict`].
    ///
    /// # Errors
    /// [`Error::Json`], also for the key or a stamp; [`Error::NotFound`], also for a
    /// record in the trash; and those of [`update`](crate::Model::update).
    fn patch(
        cx: &ModelContext,
        key: impl IntoKey<Self::Key>,
        json: impl AsRef<[u8]> + Send,
    ) -> impl Future<Output = Result<Self>> + Send {
        let (table, key) = (Self::stored_as(), key.into_key(Seal));
        async move {
            let json = only(
                table.model,
                parse_all(cx, Shape::Object, table.model, json.as_ref(), |record| Ok(record.to_vec())).await,
            )?;
            let change = move |record: &mut dyn AnyRecord| {
                record.downcast_mut().map_or(Ok(()), |own: &mut Self| record::patch(own, &json))
            };
            let patched =
                write::patch_one(cx, table, Plan::new(table).by_key(&key).condition(), Box::new(change))
                    .await?;
            patched.downcast().ok_or(Error::NotFound { model: table.model })
        }
    }

    /// Upserts every record of a JSON array or of JSON Lines, in one transaction and in constant
    /// memory. Await it for the number of records read. It holds the write lock while it reads.
    #[track_caller]
    fn import<'a>(cx: &'a ModelContext, reader: impl AsyncRead + Send + 'a) -> Import<'a> {
        Import::new(cx, Self::stored_as(), Box::pin(reader), |json| Ok(Box::new(record::read::<Self>(json)?)))
    }

    /// [`Query::export`](crate::Query::export) on all records.
    #[track_caller]
    fn export<'a>(cx: &'a ModelContext, writer: impl AsyncWrite + Send + 'a) -> Export<'a, Self> {
        Self::query().export(cx, writer)
    }
}

impl<M: JsonModel> Upsertable for M {}

async fn parse_all<T>(
    cx: &ModelContext,
    shape: Shape,
    model: &'static str,
    json: &[u8],
    parse: Parse<T>,
) -> Result<Vec<T>> {
    let (mut framer, mut records) = (Framer::new(shape, cx.shared.max_record_size), Vec::new());
    for chunk in json.chunks(CHUNK) {
        parse_chunk(&mut framer, chunk, model, parse, &mut records)?;
        if chunk.len() == CHUNK {
            tokio::task::yield_now().await;
        }
    }
    parse_chunk(&mut framer, &[], model, parse, &mut records).map(|()| records)
}

fn only<T>(model: &'static str, parsed: Result<Vec<T>>) -> Result<T> {
    parsed
        .map_err(|error| error.reindexed(|_| None))?
        .pop()
        .ok_or_else(|| Fault::new("the input is empty").into_error(model))
}
