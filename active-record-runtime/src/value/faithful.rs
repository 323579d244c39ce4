//! Finds what JSON would lose in silence: serde_json writes NaN, infinities and `Some(None)` as
//! `null`, writes nesting deeper than it reads, and rounds long numbers that have no type.

use std::fmt;
use std::ops::Range;

use serde::ser::{self, Serialize, Serializer};

/// What a use of JSON can bear.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// How many more arrays and objects may open.
    pub(crate) depth: usize,
    /// Whether `Some` of a value that is written as `null` is a fault.
    pub(crate) keep_some: bool,
    /// Whether a `RawValue` is parsed on the way, rather than copied.
    parse_raw: bool,
}

impl Limits {
    /// serde_json reads 127 levels.
    pub(crate) const STORED: Self = Self { depth: 127, keep_some: true, parse_raw: true };
    pub(crate) const DOCUMENT: Self = Self { depth: 128, keep_some: false, parse_raw: false };
}

/// What would be lost, and under which field of the outermost struct.
#[derive(Debug)]
pub(crate) struct Fault {
    pub(crate) field: Option<&'static str>,
    cause: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Fault {}

impl ser::Error for Fault {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self { field: None, cause: cause.to_string() }
    }
}

pub(crate) fn check(value: &(impl Serialize + ?Sized), limits: Limits) -> Result<(), Fault> {
    value.serialize(Walk(limits)).map(drop)
}

pub(crate) const ROUNDED: &str = "a number has more digits than a float keeps; put it in quotes, or round it";

/// Whether a `serde_json::Value` would give this JSON number back with another value.
pub(crate) fn is_rounded(number: &str) -> bool {
    // A float keeps any 15 digits.
    if number.len() <= 15 && !number.contains(['e', 'E']) {
        return false;
    }
    let kept = number.parse::<serde_json::Number>();
    !kept.is_ok_and(|kept| significant(&kept.to_string()).eq(significant(number)))
}

/// A number's digits, without the zeros at either end. A number and its nearest float can't
/// have the same ones and differ in their exponents.
pub(crate) fn significant(number: &str) -> impl Iterator<Item = u8> {
    let mantissa = number.split(['e', 'E']).next().unwrap_or(number);
    mantissa.trim_matches(['-', '0', '.']).bytes().filter(u8::is_ascii_digit)
}

/// Where the numbers are in a JSON text.
pub(crate) fn numbers(json: &str) -> impl Iterator<Item = Range<usize>> {
    let (bytes, mut at, mut in_string) = (json.as_bytes(), 0, false);
    std::iter::from_fn(move || {
        loop {
            match *bytes.get(at)? {
                b'"' => in_string = !in_string,
                b'\\' => at += 1,
                b'-' | b'0'..=b'9' if !in_string => {
                    let start = at;
                    while matches!(bytes.get(at), Some(b'-' | b'+' | b'.' | b'e' | b'E' | b'0'..=b'9')) {
                        at += 1;
                    }
                    return Some(start..at);
                }
                _ => {}
            }
            at += 1;
        }
    })
}

/// For JSON text that is about to become a `serde_json::Value`.
pub(crate) fn require_exact(json: &str) -> Result<(), Fault> {
    if numbers(json).any(|number| is_rounded(&json[number])) {
        Err(ser::Error::custom(ROUNDED))
    } else {
        Ok(())
    }
}

/// A `RawValue` is written as a struct with its text under this name.
fn check_raw(field: &str, value: &(impl Serialize + ?Sized), limits: Limits) -> Result<(), Fault> {
    if limits.parse_raw
        && field == "$serde_json::private::RawValue"
        && let Ok(serde_json::Value::String(json)) = serde_json::to_value(value)
    {
        return require_exact(&json);
    }
    Ok(())
}

/// A serializer that writes nothing. Its output says whether the value is written as `null`.
#[derive(Clone, Copy)]
struct Walk(Limits);

impl Walk {
    fn deeper(self, levels: usize) -> Result<Self, Fault> {
        let depth =
            self.0.depth.checked_sub(levels).ok_or_else(|| ser::Error::custom("it is nested too deeply"))?;
        Ok(Self(Limits { depth, ..self.0 }))
    }
}

macro_rules! leaves {
    ($null:literal: $($method:ident($($argument:ty),*))*) => {$(
        fn $method(self, $(_: $argument),*) -> Result<bool, Fault> {
            Ok($null)
        }
    )*};
}

macro_rules! branches {
    ($($method:ident($($argument:ty),*) => $part:ident, $levels:literal;)*) => {$(
        type $part = Self;

        fn $method(self, $(_: $argument),*) -> Result<Self, Fault> {
            self.deeper($levels)
        }
    )*};
}

impl Serializer for Walk {
    type Ok = bool;
    type Error = Fault;

    leaves!(false: serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_unit_variant(&'static str, u32, &'static str));
    leaves!(true: serialize_none() serialize_unit() serialize_unit_struct(&'static str));
    branches! {
        serialize_seq(Option<usize>) => SerializeSeq, 1;
        serialize_tuple(usize) => SerializeTuple, 1;
        serialize_tuple_struct(&'static str, usize) => SerializeTupleStruct, 1;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) => SerializeTupleVariant, 2;
        serialize_map(Option<usize>) => SerializeMap, 1;
        serialize_struct(&'static str, usize) => SerializeStruct, 1;
        serialize_struct_variant(&'static str, u32, &'static str, usize) => SerializeStructVariant, 2;
    }

    fn serialize_f32(self, real: f32) -> Result<bool, Fault> {
        self.serialize_f64(real.into())
    }

    fn serialize_f64(self, real: f64) -> Result<bool, Fault> {
        if real.is_finite() { Ok(false) } else { Err(ser::Error::custom("JSON has no NaN or infinity")) }
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<bool, Fault> {
        match value.serialize(self)? {
            true if self.0.keep_some => Err(ser::Error::custom("`Some` of a null would come back as `None`")),
            null => Ok(null),
        }
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Result<bool, Fault> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        value: &T,
    ) -> Result<bool, Fault> {
        value.serialize(self.deeper(1)?).map(|_| false)
    }
}

macro_rules! parts {
    ($($part:ident { $($method:ident($($name:ident)?))* })*) => {$(
        impl ser::$part for Walk {
            type Ok = bool;
            type Error = Fault;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Result<(), Fault> {
                $(check_raw($name, value, self.0)?;)?
                check(value, self.0)$(.map_err(|fault| Fault { field: Some($name), ..fault }))?
            })*

            fn end(self) -> Result<bool, Fault> {
                Ok(false)
            }
        }
    )*};
}

parts! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key() serialize_value() }
    SerializeStruct { serialize_field(name) }
    SerializeStructVariant { serialize_field(name) }
}
