//! The ways in which other programs store a value. Each has a name, by which a model declares it
//! and SQL passes it to the library's functions.

use uuid::Uuid;

use super::cell::EXACT;
use super::time_pattern::{TimePattern, eat};
use super::{Cell, ColumnKind, Epoch, Value, ValueError, faithful};

/// A name in capitals stands for hexadecimal digits in capitals.
pub(crate) const UUID_SPELLINGS: [&str; 9] =
    ["bytes", "hyphenated", "HYPHENATED", "simple", "SIMPLE", "braced", "BRACED", "urn", "URN"];

/// The words for true and false.
const FLAG_SPELLINGS: [&str; 11] = [
    "t/f",
    "T/F",
    "true/false",
    "True/False",
    "TRUE/FALSE",
    "y/n",
    "Y/N",
    "yes/no",
    "Yes/No",
    "YES/NO",
    "1/0",
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Spelling<'a> {
    /// The library's own, whose name is empty.
    Own,
    Counted(Epoch),
    Time(TimePattern<'a>),
    Uuid(&'a str),
    /// `0.00`: a decimal as text, with at least so many places.
    Places(usize),
    /// `t/f`: a bool as one of two words.
    Flag(&'a str, &'a str),
    /// `number`: in a column that makes a number of what looks like one. A decimal is an integer, or else a float.
    Number,
    /// `float`: in a column that makes a float of each number.
    Float,
}

/// What becomes of a value that a spelling can't hold.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Misfit {
    /// It is written in the nearest spelling that can.
    Widen,
    Refuse,
    Round,
}

impl Misfit {
    pub(crate) const ALL: [Self; 3] = [Self::Widen, Self::Refuse, Self::Round];
}

/// How closely stored values keep to a spelling, which decides what an index can do for them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    /// Each must be converted before it is compared.
    Loose,
    /// A time lies within its [`Spelling::bound`]s, and a UUID has one of the [`UUID_SPELLINGS`].
    Near,
    /// They also sort as they are stored.
    Exact,
}

impl Fit {
    pub(crate) const ALL: [Self; 3] = [Self::Loose, Self::Near, Self::Exact];
}

const fn is(mut text: &str, name: &str) -> bool {
    eat(&mut text, name) && text.is_empty()
}

impl<'a> Spelling<'a> {
    /// Whether a field of this kind may declare `name`.
    pub(crate) const fn suits(name: &str, kind: ColumnKind) -> bool {
        if let Some(pattern) = TimePattern::parse(name) {
            return pattern.suits(kind);
        }
        let mut at = 0;
        while at < UUID_SPELLINGS.len() && !is(name, UUID_SPELLINGS[at]) {
            at += 1;
        }
        at < UUID_SPELLINGS.len() && matches!(kind, ColumnKind::Uuid)
    }

    pub(crate) fn named(name: &'a str) -> Self {
        if let Some(pattern) = TimePattern::parse(name) {
            return Self::Time(pattern);
        }
        if let Some(epoch) = Epoch::ALL.into_iter().find(|epoch| epoch.name() == name) {
            return Self::Counted(epoch);
        }
        match name {
            "number" => Self::Number,
            "float" => Self::Float,
            _ if UUID_SPELLINGS.contains(&name) => Self::Uuid(name),
            _ if FLAG_SPELLINGS.contains(&name) => {
                name.split_once('/').map_or(Self::Own, |(yes, no)| Self::Flag(yes, no))
            }
            _ => name.strip_prefix("0.").map_or(Self::Own, |places| Self::Places(places.len())),
        }
    }

    /// The bool that a word stands for, and the name of its spelling.
    pub(crate) fn flag(word: &[u8]) -> Option<(bool, &'static str)> {
        FLAG_SPELLINGS.into_iter().find_map(|name| {
            let place = name.split('/').position(|own| own.as_bytes() == word)?;
            Some((place == 0, name))
        })
    }

    /// The name of the spelling that most of these times or UUIDs have, and how many have it.
    pub(crate) fn commonest(kind: ColumnKind, texts: &[String]) -> Option<(String, usize)> {
        let mut names = Vec::from(UUID_SPELLINGS.map(String::from));
        for guess in texts.iter().flat_map(|text| TimePattern::guesses(text)) {
            if !names.contains(&guess) {
                names.push(guess);
            }
        }
        names.retain(|name| Self::suits(name, kind));
        let counted = names.into_iter().map(|name| {
            let spelling = Spelling::named(&name);
            let writes = |text: &&String| {
                Value::from_text(kind, text)
                    .is_ok_and(|value| spelling.wrote(Cell::Text(text.as_bytes()), &value))
            };
            let count = texts.iter().filter(writes).count();
            (name, count)
        });
        // Of equals, `max_by_key` takes the last.
        counted.rev().max_by_key(|(_, count)| *count).filter(|(_, count)| *count > 0)
    }

    /// The finest step of time that it keeps, in nanoseconds, up to a second.
    pub(crate) fn step(self) -> Option<u32> {
        match self {
            Self::Counted(epoch) => Some(epoch.step()),
            Self::Time(pattern) => Some(pattern.step().min(1_000_000_000) as u32),
            _ => None,
        }
    }

    /// What to store for `value`. One of another kind, as an undo may bring back, stays as it is.
    pub(crate) fn write(self, value: Value, misfit: Misfit) -> Result<Value, ValueError> {
        match (self, &value) {
            (Self::Counted(epoch), Value::Instant(at)) if misfit == Misfit::Round => {
                Ok(epoch.rounded_count(*at))
            }
            (Self::Counted(epoch), Value::Instant(at)) => epoch.count(*at),
            (
                Self::Time(pattern),
                Value::Instant(_) | Value::DateTime(_) | Value::Date(_) | Value::Time(_),
            ) => {
                let at = pattern.local(&value).ok_or_else(|| ValueError::year(true))?;
                match misfit {
                    Misfit::Widen => Ok(Value::Text(pattern.widened_for(at.time()).write(at))),
                    Misfit::Refuse if !pattern.holds(at.time()) => Err(ValueError::new(
                        "its spelling can't hold so fine a time; round it first, or add `#[attribute(round)]`",
                    )),
                    _ => Ok(Value::Text(pattern.write(at))),
                }
            }
            (Self::Uuid(name), Value::Uuid(uuid)) => match write_uuid(*uuid, name) {
                Value::Text(text) if misfit == Misfit::Refuse && text.parse::<f64>().is_ok() => {
                    Err(ValueError::new("its column would take this UUID for a number; use another"))
                }
                written => Ok(written),
            },
            (Self::Places(least), Value::Decimal(text)) => {
                let (whole, places) = text.split_once('.').unwrap_or((text, ""));
                Ok(Value::Text(format!("{whole}.{places:0<least$}")))
            }
            (Self::Number | Self::Float, Value::Decimal(text)) => match (text.parse(), text.parse::<f64>()) {
                (Ok(integer), _) if self == Self::Number => Ok(Value::Integer(integer)),
                (_, Ok(real)) if real.to_string() == *text => Ok(Value::Real(real)),
                _ if misfit == Misfit::Widen => Ok(value),
                _ => Err(ValueError::new("its column holds floats, which have fewer digits; round it first")),
            },
            (Self::Flag(yes, no), Value::Bool(flag)) => Ok(Value::Text(if *flag { yes } else { no }.into())),
            (Self::Float, Value::Integer(integer)) if integer.unsigned_abs() > EXACT => {
                Err(too_long_for_a_float())
            }
            (Self::Float, Value::Duration(length))
                if length.whole_nanoseconds().unsigned_abs() > EXACT.into() =>
            {
                Err(too_long_for_a_float())
            }
            (Self::Number, Value::Text(text)) if looks_numeric(text) => {
                Err(ValueError::new("its column would make a number of this text; declare the column TEXT"))
            }
            (Self::Number, Value::Json(text)) if looks_numeric(text) => json_number(text.trim()),
            _ => Ok(value),
        }
    }

    /// A stored form that is not above that of `value`, or if `upper` not below it.
    pub(crate) fn bound(self, value: Value, upper: bool) -> Value {
        match (self, &value) {
            (Self::Counted(epoch), Value::Instant(at)) => Value::Real(epoch.bound(*at, upper)),
            (
                Self::Time(pattern),
                Value::Instant(_) | Value::DateTime(_) | Value::Date(_) | Value::Time(_),
            ) => {
                let prefix = pattern.local(&value).map(|at| pattern.prefix(at)).unwrap_or_default();
                Value::Text(prefix + if upper { "~" } else { "" })
            }
            (Self::Uuid(name), Value::Uuid(uuid)) => write_uuid(*uuid, name),
            _ => value,
        }
    }

    /// How closely `cell`, which reads as `value`, keeps to this spelling.
    pub(crate) fn fit(self, cell: Cell<'_>, value: &Value) -> Fit {
        if value.is_null() || self.wrote(cell, value) {
            return if matches!(self, Self::Time(pattern) if !pattern.sorts()) {
                Fit::Near
            } else {
                Fit::Exact
            };
        }
        let near = match (self, cell) {
            (Self::Counted(_), Cell::Integer(_) | Cell::Real(_)) => true,
            (Self::Time(pattern), Cell::Text(text)) => {
                pattern.local(value).is_some_and(|at| text.starts_with(pattern.prefix(at).as_bytes()))
            }
            (Self::Uuid(_), _) => UUID_SPELLINGS.iter().any(|name| Spelling::Uuid(name).wrote(cell, value)),
            _ => false,
        };
        if near { Fit::Near } else { Fit::Loose }
    }

    fn wrote(self, cell: Cell<'_>, value: &Value) -> bool {
        match (self.write(value.clone(), Misfit::Round), cell) {
            (Ok(Value::Text(own)), Cell::Text(text)) => own.as_bytes() == text,
            (Ok(Value::Blob(own)), Cell::Blob(bytes)) => own == bytes,
            (Ok(Value::Integer(own)), Cell::Integer(count)) => own == count,
            (Ok(Value::Integer(own)), Cell::Real(count)) => own as f64 == count,
            (Ok(Value::Real(own)), Cell::Integer(count)) => own == count as f64,
            (Ok(Value::Real(own)), Cell::Real(count)) => own == count,
            _ => false,
        }
    }
}

fn too_long_for_a_float() -> ValueError {
    ValueError::new("its column holds floats, which have fewer digits; declare the column INTEGER")
}

fn looks_numeric(text: &str) -> bool {
    let bare = text.trim_matches([' ', '\t', '\n', '\x0b', '\x0c', '\r']);
    // Rust also parses `inf` and `NaN`, which have no digit.
    bare.parse::<f64>().is_ok() && bare.bytes().any(|letter| letter.is_ascii_digit())
}

/// A JSON document that is one number, if a numeric column gives back that very number.
fn json_number(text: &str) -> Result<Value, ValueError> {
    match (text.parse(), text.parse::<f64>()) {
        (Ok(integer), _) => Ok(Value::Integer(integer)),
        // A whole float is read back as an integer, if JSON has one so large.
        (_, Ok(real))
            if (real.fract() != 0.0 || real.abs() > u64::MAX as f64) && !faithful::is_rounded(text) =>
        {
            Ok(Value::Real(real))
        }
        _ => Err(ValueError::new(
            "its column would change this JSON number; put it in an array or object, or declare the column TEXT",
        )),
    }
}

fn write_uuid(uuid: Uuid, name: &str) -> Value {
    Value::Text(match name {
        "hyphenated" => format!("{:x}", uuid.hyphenated()),
        "HYPHENATED" => format!("{:X}", uuid.hyphenated()),
        "simple" => format!("{:x}", uuid.simple()),
        "SIMPLE" => format!("{:X}", uuid.simple()),
        "braced" => format!("{:x}", uuid.braced()),
        "BRACED" => format!("{:X}", uuid.braced()),
        "urn" => format!("{:x}", uuid.urn()),
        "URN" => format!("{:X}", uuid.urn()),
        _ => return Value::Blob(uuid.as_bytes().to_vec()),
    })
}
