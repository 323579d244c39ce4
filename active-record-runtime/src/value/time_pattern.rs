//! How another program writes its times, as a pattern such as `YYYY-MM-DD hh:mm:ss[.ffffff]`.

use std::fmt::Write as _;

use time::{Date, PrimitiveDateTime, Time, UtcOffset};

use super::{ColumnKind, Value};

const SECOND: u64 = 1_000_000_000;

/// The finest part that is written.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Clock {
    None,
    Minutes,
    Seconds,
}

/// What becomes of zeros at the end of a fraction.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Zeros {
    /// `.fff`
    Kept,
    /// `[.fff]`
    DroppedIfAll,
    /// `.FFF`
    Trimmed,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TimePattern<'a> {
    /// What separates year, month and day. `None` for a time of day.
    date: Option<char>,
    between: char,
    clock: Clock,
    digits: usize,
    zeros: Zeros,
    /// As it is written, and in minutes.
    zone: (&'a str, i32),
}

/// Takes `prefix` off `text` if it is there.
pub(super) const fn eat(text: &mut &str, prefix: &str) -> bool {
    let Some((start, rest)) = text.split_at_checked(prefix.len()) else { return false };
    let mut at = 0;
    while at < prefix.len() {
        if start.as_bytes()[at] != prefix.as_bytes()[at] {
            return false;
        }
        at += 1;
    }
    *text = rest;
    true
}

const fn zone_minutes(mut zone: &str) -> Option<i32> {
    eat(&mut zone, " ");
    let (sign, digits) = match *zone.as_bytes() {
        [] | [b'Z'] | [b'U', b'T', b'C'] | [b'G', b'M', b'T'] => return Some(0),
        [sign, a, b] => (sign, [a, b, b'0', b'0']),
        [sign, a, b, c, d] | [sign, a, b, b':', c, d] => (sign, [a, b, c, d]),
        _ => return None,
    };
    let [a @ b'0'..=b'1', b @ b'0'..=b'9', c @ b'0'..=b'5', d @ b'0'..=b'9'] = digits else { return None };
    let minutes = ((a - b'0') * 10 + b - b'0') as i32 * 60 + ((c - b'0') * 10 + d - b'0') as i32;
    match sign {
        b'+' => Some(minutes),
        b'-' => Some(-minutes),
        _ => None,
    }
}

impl<'a> TimePattern<'a> {
    /// It is `const`, so that a wrong `spelling` is a compile error.
    pub(super) const fn parse(mut rest: &'a str) -> Option<Self> {
        let mut pattern = Self {
            date: None,
            between: ' ',
            clock: Clock::None,
            digits: 0,
            zeros: Zeros::Kept,
            zone: ("", 0),
        };
        if eat(&mut rest, "YYYY-MM-DD") {
            pattern.date = Some('-');
        } else if eat(&mut rest, "YYYY/MM/DD") {
            pattern.date = Some('/');
        }
        if pattern.date.is_some() {
            if rest.is_empty() {
                return Some(pattern);
            } else if eat(&mut rest, "T") {
                pattern.between = 'T';
            } else if !eat(&mut rest, " ") {
                return None;
            }
        }
        if !eat(&mut rest, "hh:mm") {
            return None;
        }
        let seconds = eat(&mut rest, ":ss");
        pattern.clock = if seconds { Clock::Seconds } else { Clock::Minutes };
        let optional = seconds && eat(&mut rest, "[.f");
        if optional || seconds && eat(&mut rest, ".f") {
            pattern.zeros = if optional { Zeros::DroppedIfAll } else { Zeros::Kept };
            pattern.digits = 1;
        } else if seconds && eat(&mut rest, ".F") {
            pattern.zeros = Zeros::Trimmed;
            pattern.digits = 1;
        }
        let digit = if matches!(pattern.zeros, Zeros::Trimmed) { "F" } else { "f" };
        while 0 < pattern.digits && pattern.digits < 9 && eat(&mut rest, digit) {
            pattern.digits += 1;
        }
        if optional && !eat(&mut rest, "]") || pattern.date.is_none() && !rest.is_empty() {
            return None;
        }
        let Some(minutes) = zone_minutes(rest) else { return None };
        pattern.zone = (rest, minutes);
        Some(pattern)
    }

    pub(super) const fn suits(self, kind: ColumnKind) -> bool {
        match kind {
            ColumnKind::Instant => self.date.is_some(),
            ColumnKind::DateTime | ColumnKind::Date => self.date.is_some() && self.zone.1 == 0,
            ColumnKind::Time => self.date.is_none(),
            _ => false,
        }
    }

    /// The patterns that may have written `text`, the likeliest first.
    pub(super) fn guesses(text: &str) -> Vec<String> {
        let shape: String = text.chars().map(|own| if own.is_ascii_digit() { '0' } else { own }).collect();
        let (mut rest, mut start) = (shape.as_str(), String::new());
        for (part, name) in [
            ("0000-00-00", "YYYY-MM-DD"),
            ("0000/00/00", "YYYY/MM/DD"),
            ("T", "T"),
            (" ", " "),
            ("00:00", "hh:mm"),
            (":00", ":ss"),
        ] {
            if eat(&mut rest, part) {
                start.push_str(name);
            }
        }
        let after = rest.strip_prefix('.').unwrap_or(rest).trim_start_matches('0');
        let zone = &text[text.len() - after.len()..];
        let digits = (rest.len() - after.len()).saturating_sub(1);
        if digits == 0 {
            return vec![start + zone];
        }
        let places = "f".repeat(digits);
        let mut fractions =
            [format!(".{places}"), format!("[.{places}]"), format!(".{}", places.to_uppercase())];
        // Python and Rails write microseconds only when there are some.
        if digits == 6 && zone != "Z" {
            fractions.swap(0, 1);
        }
        fractions.map(|fraction| format!("{start}{fraction}{zone}")).into()
    }

    /// The finest step that it keeps, in nanoseconds.
    pub(super) fn step(self) -> u64 {
        match self.clock {
            Clock::None => 86_400 * SECOND,
            Clock::Minutes => 60 * SECOND,
            Clock::Seconds => SECOND / 10_u64.pow(self.digits as u32),
        }
    }

    /// Whether text order is time order. It isn't for `00Z` and `00.5Z`.
    pub(super) fn sorts(self) -> bool {
        self.zeros == Zeros::Kept || self.zone.0 != "Z"
    }

    /// The value on this pattern's wall clock. `None` if it is no time, or leaves the years 0 to 9999.
    pub(super) fn local(self, value: &Value) -> Option<PrimitiveDateTime> {
        match *value {
            Value::Instant(at) => {
                let at = at.checked_to_offset(UtcOffset::from_whole_seconds(self.zone.1 * 60).ok()?)?;
                (0..=9999).contains(&at.year()).then(|| at.date().with_time(at.time()))
            }
            Value::DateTime(at) => Some(at),
            Value::Date(date) => Some(date.midnight()),
            Value::Time(time) => Some(Date::MIN.with_time(time)),
            _ => None,
        }
    }

    pub(super) fn holds(self, time: Time) -> bool {
        ((time - Time::MIDNIGHT).whole_nanoseconds() as u64).is_multiple_of(self.step())
    }

    /// The pattern itself, or the nearest finer one that holds `time`.
    pub(super) fn widened_for(self, time: Time) -> Self {
        let finer = [0, 6, 9].map(|digits| Self { clock: Clock::Seconds, digits, ..self });
        [self].into_iter().chain(finer).find(|pattern| pattern.holds(time)).unwrap_or(self)
    }

    /// The text up to the whole second, with which any fraction and zone of that second start.
    pub(super) fn prefix(self, at: PrimitiveDateTime) -> String {
        let mut text = String::with_capacity(36);
        // Writing to a `String` can't fail.
        if let Some(dash) = self.date {
            let _ = write!(text, "{:04}{dash}{:02}{dash}{:02}", at.year(), at.month() as u8, at.day());
        }
        if self.date.is_some() && self.clock > Clock::None {
            text.push(self.between);
        }
        let _ = match self.clock {
            Clock::None => Ok(()),
            Clock::Minutes => write!(text, "{:02}:{:02}", at.hour(), at.minute()),
            Clock::Seconds => write!(text, "{:02}:{:02}:{:02}", at.hour(), at.minute(), at.second()),
        };
        text
    }

    /// Leaves out whatever is finer than the pattern.
    pub(super) fn write(self, at: PrimitiveDateTime) -> String {
        let nanoseconds = format!("{:09}", at.nanosecond());
        let digits = &nanoseconds[..self.digits];
        let fraction = match (self.zeros, digits.trim_end_matches('0')) {
            (Zeros::Trimmed, trimmed) | (Zeros::DroppedIfAll, trimmed @ "") => trimmed,
            _ => digits,
        };
        self.prefix(at) + if fraction.is_empty() { "" } else { "." } + fraction + self.zone.0
    }
}
