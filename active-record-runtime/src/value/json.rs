//! Columns that hold JSON text. Keys are sorted, so equal values have equal text.

use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::column_type::sealed::Sealed;
use super::{ColumnKind, ColumnType, FieldType, Value, ValueError, faithful};

/// Stands for a field marked `#[attribute(json)]` in the type of its constant: `Field<M, Json<T>>`.
pub struct Json<T>(PhantomData<fn() -> T>);

impl<T> Sealed for Json<T> {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + Sync + 'static> FieldType for Json<T> {
    type Rust = T;
    type Base = Self;
    type Optional = Self;
    const STORED_KIND: ColumnKind = ColumnKind::Json;
    const STORED_RANKS: &'static [(&'static str, i64)] = &[];

    fn encode(value: &T) -> Result<Value, ValueError> {
        let text = write(value)?;
        // A type whose two serde halves disagree would be stored and then never open again.
        read::<T>(&text)?;
        Ok(if text == "null" { Value::Null } else { Value::Json(text) })
    }

    fn decode(value: Value) -> Result<T, ValueError> {
        match value {
            Value::Null => read("null"),
            Value::Json(text) => read_unrounded(&text),
            other => Err(ValueError::mismatch(ColumnKind::Json, &other)),
        }
    }
}

impl ColumnType for serde_json::Value {
    const KIND: ColumnKind = ColumnKind::Json;

    fn to_value(&self) -> Result<Value, ValueError> {
        write(self).map(Value::Json)
    }

    fn from_value(value: Value) -> Result<Self, ValueError> {
        Json::<Self>::decode(value)
    }
}

fn write(value: &impl Serialize) -> Result<String, ValueError> {
    faithful::check(value, faithful::Limits::STORED).map_err(|fault| ValueError::new(fault.to_string()))?;
    let mut tree = serde_json::to_value(value).map_err(|error| ValueError::new(error.to_string()))?;
    tree.sort_all_objects();
    Ok(tree.to_string())
}

/// Another program may have stored a number that `T` rounds, and that a later save would change.
/// Up to 17 digits are taken for that program's spelling of a float.
fn read_unrounded<T: Serialize + DeserializeOwned>(text: &str) -> Result<T, ValueError> {
    const MARK: &str = r#""$active_record::Rounded""#;
    let value = read::<T>(text)?;
    // A quick way out for most texts: 18 digits in a row would fill one of these chunks.
    if !text
        .as_bytes()
        .chunks_exact(9)
        .any(|chunk| chunk.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.')))
    {
        return Ok(value);
    }
    let (mut marked, mut copied, mut last) = (String::new(), 0, "");
    for at in faithful::numbers(text).filter(|at| at.len() > 17) {
        let number = &text[at.clone()];
        if faithful::significant(number).count() > 17 && faithful::is_rounded(number) {
            marked.extend([&text[copied..at.start], MARK]);
            (copied, last) = (at.end, number);
        }
    }
    let writes = |value: &T, part| serde_json::to_string(value).is_ok_and(|written| written.contains(part));
    if marked.is_empty() || writes(&value, last) {
        return Ok(value);
    }
    // A float may round. Only a place with no type takes a string for the number, and gives it back.
    match read::<T>(&(marked + &text[copied..])) {
        Ok(untyped) if writes(&untyped, MARK) => Err(ValueError::new(faithful::ROUNDED)),
        _ => Ok(value),
    }
}

fn read<T: DeserializeOwned>(text: &str) -> Result<T, ValueError> {
    // serde's own message would quote the value.
    serde_json::from_str(text).map_err(|error| {
        let name = std::any::type_name::<T>();
        ValueError::new(format!("the JSON doesn't read as {name} (at character {})", error.column()))
    })
}
