//! A deserializer that reads JSON as people save it: `3.0` and `"3"` are integers, and `0` and `1`
//! are booleans. serde_json does the parsing, a level at a time, and numbers are read from their
//! own digits, so none is rounded on the way.

use std::borrow::Cow;
use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{
    self, Deserialize, DeserializeSeed, Deserializer, Error as _, IntoDeserializer, Unexpected, Visitor,
};
use serde_json::value::RawValue;

use super::fault::Step;
use super::hint::{self, Hint};
use super::map_key::MapKey;
use super::{Fault, syntax, wrapper};
use crate::value::faithful;

/// The newtype name by which a decimal asks for a number's own digits.
pub(super) const EXACT_NUMBER: &str = "$active_record::ExactNumber";
/// The name by which an instant asks for its count as text, where its column is stored as one.
pub(super) const INSTANT: &str = "$active_record::Instant";
/// The name by which a reference asks for an object as `Some`, to read it as a struct.
pub(super) const KEY_OR_RECORD: &str = "$active_record::KeyOrRecord";

/// One well-formed JSON value, with no space around it.
#[derive(Clone, Copy)]
pub struct Lenient<'j>(&'j str, Hint);

/// The members of an object, in order.
pub(super) struct Members<'j>(pub(super) Vec<(Cow<'j, str>, Lenient<'j>)>);

impl<'j> Members<'j> {
    pub(super) fn parse(object: &'j str) -> Result<Self, Fault> {
        serde_json::from_str(object).map_err(|error| syntax::locate(object, error))
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(key, _)| &**key)
    }

    pub(super) fn deserializer(&self) -> impl Deserializer<'j, Error = Fault> {
        MapAccessDeserializer::new(self.access())
    }

    /// The key whose value holds the byte at `offset` of `object`, which these were parsed from.
    pub(super) fn key_holding(&self, object: &str, offset: usize) -> Option<String> {
        let byte = object.as_ptr().wrapping_add(offset);
        self.0
            .iter()
            .find(|(_, value)| value.0.as_bytes().as_ptr_range().contains(&byte))
            .map(|(key, _)| key.to_string())
    }

    fn access(&self) -> Entries<'_, 'j> {
        Entries { rest: self.0.iter(), current: None }
    }
}

impl<'j> Deserialize<'j> for Members<'j> {
    fn deserialize<D: Deserializer<'j>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        struct Key<'j>(#[serde(borrow)] Cow<'j, str>);
        struct Collect;
        impl<'j> Visitor<'j> for Collect {
            type Value = Members<'j>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: de::MapAccess<'j>>(self, mut map: A) -> Result<Members<'j>, A::Error> {
                let mut members = Vec::with_capacity(16);
                while let Some((Key(key), value)) = map.next_entry::<Key<'j>, &RawValue>()? {
                    members.push((key, Lenient(value.get(), Hint::None)));
                }
                Ok(Members(members))
            }
        }
        deserializer.deserialize_map(Collect)
    }
}

impl<'j> Lenient<'j> {
    pub(super) const NULL: Self = Self("null", Hint::None);

    pub(super) fn text(self) -> &'j str {
        self.0
    }

    pub(super) fn hint(&mut self, hint: Hint) {
        self.1 = hint;
    }

    pub(super) fn is_null(self) -> bool {
        self.0 == "null"
    }

    fn is_number(self) -> bool {
        self.0.starts_with(|first: char| first == '-' || first.is_ascii_digit())
    }

    fn string(self) -> Result<Option<Cow<'j, str>>, Fault> {
        match self.0.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(escaped) if escaped.contains('\\') => {
                let text = serde_json::from_str::<String>(self.0);
                text.map(|text| Some(text.into()))
                    .map_err(|_| Fault::new("the string has an escape that is no character"))
            }
            plain => Ok(plain.map(Cow::Borrowed)),
        }
    }

    /// The digits of a number, or the content of a string.
    fn scalar(self) -> Result<Option<Cow<'j, str>>, Fault> {
        if self.is_number() { Ok(Some(self.0.into())) } else { self.string() }
    }

    fn integer<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        let Some(text) = self.scalar()? else { return self.deserialize_any(visitor) };
        let whole = whole_number(text.trim())?;
        match (i64::try_from(whole), u64::try_from(whole)) {
            (Ok(signed), _) => visitor.visit_i64(signed),
            (_, Ok(unsigned)) => visitor.visit_u64(unsigned),
            _ => visitor.visit_i128::<Fault>(whole).map_err(|_| Fault::new("the number is too large")),
        }
    }

    /// A number, or one in quotes that is too long to be a date such as "20260403".
    fn count(self) -> Option<f64> {
        if self.is_number() || self.0.len() > r#""20260403""#.len() { self.float().ok()? } else { None }
    }

    fn float<F: std::str::FromStr + Into<f64> + Copy>(self) -> Result<Option<F>, Fault> {
        let Some(text) = self.scalar()? else { return Ok(None) };
        match text.trim().parse::<F>() {
            Ok(float) if float.into().is_finite() => Ok(Some(float)),
            Ok(_) => Err(Fault::new("the number is too large, or is not finite")),
            Err(_) => Err(Fault::new("expected a number such as 1234.5, found other text")),
        }
    }
}

/// The integer that a decimal number stands for exactly, as `3`, `3.0` and `0.3e1` do.
pub(super) fn whole_number(text: &str) -> Result<i128, Fault> {
    if let Ok(plain) = text.parse::<i64>() {
        return Ok(plain.into());
    }
    let not_a_number = || Fault::new("expected an integer, found text that is not a plain number");
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let mut digits =
        whole.strip_prefix(['-', '+']).unwrap_or(whole).bytes().chain(fraction.bytes()).peekable();
    if digits.peek().is_none() || !digits.all(|digit| digit.is_ascii_digit()) {
        return Err(not_a_number());
    }
    let joined = format!("{whole}{fraction}");
    let significant = joined.trim_end_matches('0');
    if significant.trim_start_matches(['-', '+']).is_empty() {
        return Ok(0);
    }
    let exponent = i64::from(exponent.parse::<i32>().map_err(|_| not_a_number())?);
    let scale = exponent + (joined.len() - significant.len()) as i64 - fraction.len() as i64;
    let scale = u32::try_from(scale)
        .map_err(|_| Fault::new("expected an integer, found a number with a fraction"))?;
    let scaled = significant
        .parse::<i128>()
        .ok()
        .zip(10_i128.checked_pow(scale))
        .and_then(|(n, by)| n.checked_mul(by));
    scaled.ok_or_else(|| Fault::new("the number is too large"))
}

macro_rules! integers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
            self.integer(visitor)
        }
    )*};
}

impl<'j> Deserializer<'j> for Lenient<'j> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.0.as_bytes().first() {
            Some(b'{') => visitor.visit_map(Members::parse(self.0)?.access()),
            Some(b'[') => {
                let mut items =
                    Items(serde_json::from_str::<Vec<&RawValue>>(self.0)?.into_iter().enumerate(), self.1);
                let read = visitor.visit_seq(&mut items)?;
                if items.0.len() == 0 { Ok(read) } else { Err(Fault::new("the array has too many items")) }
            }
            Some(b'"') => match self.string()?.unwrap_or_default() {
                Cow::Borrowed(text) => visitor.visit_borrowed_str(text),
                Cow::Owned(text) => visitor.visit_string(text),
            },
            Some(b'n') => visitor.visit_unit(),
            Some(b't' | b'f') => visitor.visit_bool(self.0 == "true"),
            _ => match (self.0.parse(), self.0.parse()) {
                (Ok(unsigned), _) => visitor.visit_u64(unsigned),
                (_, Ok(signed)) => visitor.visit_i64(signed),
                _ if faithful::is_rounded(self.0) => Err(Fault::new(faithful::ROUNDED)),
                _ => self.deserialize_f64(visitor),
            },
        }
    }

    integers!(deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128);

    fn deserialize_f32<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.float()? {
            Some(float) => visitor.visit_f32(float),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_f64<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.float()? {
            Some(float) => visitor.visit_f64(float),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.scalar()?.map(|text| text.trim().to_ascii_lowercase()).as_deref() {
            Some("true" | "1" | "1.0") => visitor.visit_bool(true),
            Some("false" | "0" | "0.0") => visitor.visit_bool(false),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'j>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        if let (INSTANT, Hint::Counted(epoch)) = (name, self.1)
            && let Some(count) = self.count()
        {
            return visitor.visit_string(hint::instant(epoch, count)?);
        }
        match name {
            EXACT_NUMBER if self.is_number() => visitor.visit_borrowed_str(self.0),
            KEY_OR_RECORD if self.0.starts_with('{') => visitor.visit_some(self),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_seq<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_any(visitor).map_err(|fault| match self.1 {
            Hint::RelatedTo(_) if self.0.starts_with('{') => Fault::new(wrapper::instead_of_array(self.0)),
            _ => fault,
        })
    }

    fn deserialize_enum<V: Visitor<'j>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        if let Some(variant) = self.string()? {
            return visitor.visit_enum(variant.into_deserializer());
        }
        match self.0.starts_with('{').then(|| Members::parse(self.0)).transpose()? {
            Some(members) if members.0.len() == 1 => {
                members.deserializer().deserialize_enum(name, variants, visitor)
            }
            _ => Err(Fault::unknown_variant("", variants)),
        }
    }

    /// serde would also take a struct's fields by position, and that is a guess.
    fn deserialize_struct<V: Visitor<'j>>(
        self,
        name: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match (self.0.as_bytes().first(), self.1.related(name)) {
            (Some(b'['), _) => Err(Fault::invalid_type(Unexpected::Seq, &"an object")),
            (Some(b'{'), Some(table)) => {
                visitor.visit_map(hint::nested_record(table, keys, self.0)?.access())
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'j>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        <W: Visitor<'j>> char str string bytes byte_buf unit unit_struct tuple tuple_struct map identifier
    }
}

struct Items<'j>(std::iter::Enumerate<std::vec::IntoIter<&'j RawValue>>, Hint);

impl<'j> de::SeqAccess<'j> for Items<'j> {
    type Error = Fault;

    fn next_element_seed<T: DeserializeSeed<'j>>(&mut self, seed: T) -> Result<Option<T::Value>, Fault> {
        let Some((index, item)) = self.0.next() else { return Ok(None) };
        seed.deserialize(Lenient(item.get(), self.1))
            .map(Some)
            .map_err(|fault| fault.inside(Step::Index(index)))
    }
}

struct Entries<'m, 'j> {
    rest: std::slice::Iter<'m, (Cow<'j, str>, Lenient<'j>)>,
    current: Option<&'m (Cow<'j, str>, Lenient<'j>)>,
}

impl<'j> de::MapAccess<'j> for Entries<'_, 'j> {
    type Error = Fault;

    fn next_key_seed<K: DeserializeSeed<'j>>(&mut self, seed: K) -> Result<Option<K::Value>, Fault> {
        self.current = self.rest.next();
        self.current
            .map(|(key, _)| seed.deserialize(MapKey(key.clone())).map_err(|fault| fault.at_key(key)))
            .transpose()
    }

    fn next_value_seed<T: DeserializeSeed<'j>>(&mut self, seed: T) -> Result<T::Value, Fault> {
        let (key, value) = self.current.ok_or_else(|| Fault::new("a value was read before its key"))?;
        seed.deserialize(*value).map_err(|fault| fault.at_key(key))
    }
}
