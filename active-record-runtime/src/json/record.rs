//! Reads one JSON object as a whole record or as a patch.

use serde::de::{DeserializeOwned, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::hint::Hint;
use super::lenient::Members;
use super::{Fault, Lenient, wrapper};
use crate::error::{Error, Result};
use crate::model::{AnyRecord, Model};
use crate::schema::{Column, Role, Table};
use crate::value::{ColumnKind, Value};

/// Implemented by `#[model(json)]`.
#[diagnostic::on_unimplemented(message = "`{Self}` has no JSON form", label = "needs `#[model(json)]`")]
pub trait JsonModel: Model + Serialize + DeserializeOwned {
    /// The fields that JSON input can give.
    const JSON_FIELDS: &'static [JsonField];
    /// Whether a key that names no field matters, through `deny_unknown_fields` or `flatten`.
    const MINDS_UNKNOWN_KEYS: bool;

    /// Reads `value` into the field at this position of `JSON_FIELDS`.
    fn patch_field(this: &mut Self, position: usize, value: Lenient<'_>) -> Result<(), Fault>;
}

/// One field as serde reads it.
pub struct JsonField {
    /// Its key, and then its aliases.
    pub keys: &'static [&'static str],
    /// Its column's position, if it has one.
    pub column: Option<usize>,
    /// Whether serde knows what to do when it is absent.
    pub defaulted: bool,
}

impl JsonField {
    fn column_in(&self, table: &Table) -> Option<&'static Column> {
        table.columns.get(self.column?)
    }

    fn value_in<'j>(&self, members: &Members<'j>) -> Option<Lenient<'j>> {
        members.0.iter().find(|(key, _)| self.keys.contains(&&**key)).map(|(_, value)| *value)
    }
}

fn field_of<'f>(fields: &'f [JsonField], key: &str) -> Option<&'f JsonField> {
    fields.iter().find(|field| field.keys.contains(&key))
}

fn knows<M: JsonModel>(key: &str) -> bool {
    field_of(M::JSON_FIELDS, key).is_some()
}

fn members<'j>(table: &'static Table, fields: &[JsonField], record: &'j [u8]) -> Result<Members<'j>> {
    let text = str::from_utf8(record).map_err(|invalid| {
        // With the bad bytes replaced the record may parse, and show which field holds them.
        let (lossy, at) = (String::from_utf8_lossy(record), invalid.valid_up_to());
        let fault = Fault::new("the text is not valid Unicode; save the file as UTF-8 or UTF-16");
        match Members::parse(&lossy).ok().and_then(|members| members.key_holding(&lossy, at)) {
            Some(key) => fault.at_key(&key),
            None => fault,
        }
    });
    let mut members = text.and_then(Members::parse).map_err(|fault| fault.into_error(table.model))?;
    for (key, value) in &mut members.0 {
        if let Some(field) = field_of(fields, key) {
            value.hint(Hint::of(table, field.column_in(table)));
        }
    }
    Ok(members)
}

pub(super) fn read<M: JsonModel>(json: &[u8]) -> Result<M> {
    let record = deserialise::<M>(json)?;
    require_key(&record, M::JSON_FIELDS, json).map(|()| record)
}

/// Where serde makes up a blank key, all such records would be written to one row. A hook, or the
/// key's own `default`, may have a purpose for it.
fn require_key(record: &dyn AnyRecord, fields: &[JsonField], json: &[u8]) -> Result<()> {
    let table = record.table();
    let key = table.sole_key();
    let field = fields.iter().find(|field| field.column == Some(key.position));
    let may_be_made_up = field.map_or(key.skipped, |field| field.defaulted);
    if !may_be_made_up || key.default.is_some() || table.has_hooks() || table.primary_key().count() > 1 {
        return Ok(());
    }
    let is_blank = match record.read(key.position) {
        Ok(Value::Integer(number)) => number == 0,
        Ok(Value::Text(text)) => text.is_empty(),
        Ok(Value::Uuid(uuid)) => uuid.is_nil(),
        _ => false,
    };
    if !is_blank {
        return Ok(());
    }
    let given = members(table, fields, json)?;
    match field.and_then(|field| field.value_in(&given)) {
        Some(_) => Ok(()),
        None => Err(Error::MissingPrimaryKey { model: table.model, field: key.field, index: None }),
    }
}

fn deserialise<M: JsonModel>(record: &[u8]) -> Result<M> {
    // Most input is clean, and serde_json alone reads it faster. For these tables it
    // gives the same record whenever it gives one.
    let table = M::stored_as();
    let is_flat = |column: &Column| {
        !matches!(column.kind, ColumnKind::Decimal | ColumnKind::Json) && column.references().is_none()
    };
    if table.relationships.is_empty()
        && table.columns.iter().all(is_flat)
        && let Ok(text) = str::from_utf8(record)
        && wrapper::is_plainly_a_record(text, &knows::<M>)
        && let Ok(clean) = serde_json::from_str(text)
    {
        return Ok(clean);
    }
    let given = members(table, M::JSON_FIELDS, record)?;
    let read = M::deserialize(Record { table, fields: M::JSON_FIELDS, given: &given })
        .map_err(|fault| explain(table, M::JSON_FIELDS, &given, fault))?;
    if M::MINDS_UNKNOWN_KEYS
        && let Err(fault) = wrapper::require_record(&given, &knows::<M>)
        && !has_flattened(&read, &given)
    {
        return Err(fault.into_error(table.model));
    }
    Ok(read)
}

/// Whether a `flatten` field took any of the members. serde doesn't tell which keys it has, so
/// this goes by what the record writes back, beside what a blank one does.
fn has_flattened<M: JsonModel>(record: &M, given: &Members<'_>) -> bool {
    let flattened = |record: &M| {
        let serde_json::Value::Object(mut written) = serde_json::to_value(record).ok()? else { return None };
        written.retain(|key, _| !knows::<M>(key));
        Some(written)
    };
    match (flattened(record), deserialise::<M>(b"{}").ok().as_ref().and_then(flattened)) {
        (Some(written), Some(blank)) => written != blank || given.keys().any(|key| written.contains_key(key)),
        _ => true,
    }
}

/// An object on its way into a model's `Deserialize`.
struct Record<'m, 'j> {
    table: &'static Table,
    fields: &'static [JsonField],
    given: &'m Members<'j>,
}

impl<'j> Deserializer<'j> for Record<'_, 'j> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.completed().deserializer().deserialize_any(visitor)
    }

    /// The keys are taken from serde, as under `from` they are not those of the model's fields.
    fn deserialize_struct<V: Visitor<'j>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        wrapper::require_record(self.given, &|key| keys.contains(&key))?;
        self.deserialize_any(visitor)
    }

    fn deserialize_enum<V: Visitor<'j>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.given.deserializer().deserialize_enum(name, variants, visitor)
    }

    serde::forward_to_deserialize_any! {
        <W: Visitor<'j>> bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map identifier ignored_any
    }
}

impl<'j> Record<'_, 'j> {
    /// serde can't see that an alias stands for an `Option`, so such a field is given its `null`.
    fn completed(&self) -> Members<'j> {
        let mut members = Members(self.given.0.clone());
        for field in self.fields.iter().filter(|field| !field.defaulted) {
            if field.column_in(self.table).is_some_and(|it| it.nullable) && field.value_in(&members).is_none()
            {
                members.0.push((field.keys[0].into(), Lenient::NULL));
            }
        }
        members
    }
}

fn explain(table: &Table, fields: &[JsonField], members: &Members<'_>, fault: Fault) -> Error {
    let blamed = fault.key().and_then(|key| field_of(fields, key));
    match blamed.filter(|field| field.value_in(members).is_none_or(Lenient::is_null)) {
        Some(field) if field.column_in(table).is_some_and(Column::is_key) => {
            Error::MissingPrimaryKey { model: table.model, field: field.keys[0], index: None }
        }
        _ => fault.into_error(table.model),
    }
}

pub(super) fn patch<M: JsonModel>(record: &mut M, json: &[u8]) -> Result<()> {
    let table = M::stored_as();
    let (given, mut patched) = (members(table, M::JSON_FIELDS, json)?, Vec::new());
    wrapper::require_record(&given, &knows::<M>).map_err(|fault| fault.into_error(table.model))?;
    for (key, value) in given.0 {
        let applied = match M::JSON_FIELDS.iter().position(|field| field.keys.contains(&&*key)) {
            None if M::MINDS_UNKNOWN_KEYS => Err(Fault::new("there is no such field to patch")),
            None => Ok(()),
            Some(position) if patched.contains(&position) => Err(Fault::new("it is given twice")),
            Some(position) => {
                patched.push(position);
                let column = M::JSON_FIELDS[position].column_in(table);
                if let Some(version) = column.filter(|column| column.role == Role::Version) {
                    let given = i64::deserialize(value)
                        .map_err(|fault| fault.at_key(&key).into_error(table.model))?;
                    if (record as &dyn AnyRecord).get(version)? != Value::Integer(given) {
                        return Err(version.stale());
                    }
                    continue;
                }
                require_patchable(table, &M::JSON_FIELDS[position])
                    .and_then(|()| M::patch_field(record, position, value))
            }
        };
        applied.map_err(|fault| fault.at_key(&key).into_error(table.model))?;
    }
    Ok(())
}

fn require_patchable(table: &Table, field: &JsonField) -> Result<(), Fault> {
    match field.column_in(table).map(|column| column.role) {
        Some(Role::Data) => Ok(()),
        Some(Role::Key | Role::AssignedKey) => {
            Err(Fault::new("the primary key can't be patched; leave it out"))
        }
        Some(_) => Err(Fault::new("the library keeps this field, so it can't be patched; leave it out")),
        None => Err(Fault::new("this field has no column, so it can't be patched; leave it out")),
    }
}
