//! What a PostgreSQL column holds, where its type is narrower than its field. The server would
//! round, trim or pad such a value and say nothing.

use time::Duration;

use super::{Value, ValueError};

#[derive(Debug, Clone)]
pub(crate) struct Capacity {
    /// The type, as `format_type` spells it.
    declared: String,
    limit: Limit,
}

#[derive(Debug, Clone, Copy)]
enum Limit {
    /// A decimal's precision and scale.
    Digits(i64, i64),
    /// The finest step of time, in nanoseconds.
    Step(i64),
    Single,
    LongestText(usize),
    ExactText(usize),
}

const SECOND: i64 = 1_000_000_000;

impl Capacity {
    /// `None` for a type that holds all that its field does.
    pub(crate) fn of(declared: &str) -> Option<Self> {
        let (name, rest) = declared.split_once('(').unwrap_or((declared, ""));
        let numbers: Vec<i64> = rest.split([',', ')']).filter_map(|number| number.parse().ok()).collect();
        let limit = match (name, &numbers[..]) {
            ("real", _) => Limit::Single,
            ("numeric", &[precision, scale]) => Limit::Digits(precision, scale),
            ("character varying", &[length]) => Limit::LongestText(length as usize),
            ("character", &[length]) => Limit::ExactText(length as usize),
            (_, &[digits @ 0..6]) if name.starts_with("time") || name.starts_with("interval") => {
                Limit::Step(SECOND / 10_i64.pow(digits as u32))
            }
            _ => Limit::Step(match name.strip_prefix("interval ")?.rsplit(' ').next()? {
                "minute" => 60 * SECOND,
                // A duration is sent as hours, which a field of days or more drops altogether.
                "hour" => 3600 * SECOND,
                "day" | "month" | "year" => i64::MAX,
                _ => return None,
            }),
        };
        Some(Self { declared: declared.into(), limit })
    }

    pub(crate) fn pads(&self) -> bool {
        matches!(self.limit, Limit::ExactText(_))
    }

    /// The finest step of time that it keeps, in nanoseconds, up to a second.
    pub(crate) fn step(&self) -> Option<u32> {
        if let Limit::Step(step) = self.limit { Some(step.min(SECOND) as u32) } else { None }
    }

    /// Fails unless the column would give `value` back. With `rounds`, a time is rounded down first.
    pub(crate) fn admit(&self, value: &mut Value, rounds: bool) -> Result<(), ValueError> {
        let fits = match (self.limit, &*value) {
            (Limit::Single, Value::Real(real)) => f64::from(*real as f32) == *real,
            (Limit::LongestText(most), Value::Text(text)) => text.chars().count() <= most,
            (Limit::ExactText(length), Value::Text(text)) => text.chars().count() == length,
            (Limit::Digits(precision, scale), Value::Decimal(text)) => has_room(text, precision, scale),
            (Limit::Step(step), _) => fit_time(value, step, rounds),
            _ => true,
        };
        if fits { Ok(()) } else { Err(ValueError::new(self.refusal())) }
    }

    /// The same test in SQL, for a value that the server computes.
    pub(crate) fn test(&self, value: &str) -> String {
        match self.limit {
            Limit::LongestText(most) => format!("length({value}) <= {most}"),
            Limit::ExactText(length) => format!("length({value}) = {length}"),
            _ => format!("{value}::{} = {value}", self.declared),
        }
    }

    pub(crate) fn refusal(&self) -> String {
        let fix = match self.limit {
            Limit::Digits(..) => "round it first, or widen the column",
            Limit::Step(_) => "round it first, or add `#[attribute(round)]`",
            Limit::Single => "make the field an `f32`, or widen the column",
            Limit::LongestText(_) => "shorten it, or widen the column",
            Limit::ExactText(_) => "give it exactly that length, padded with spaces",
        };
        format!("its column is {}, which can't hold it as it is; {fix}", self.declared)
    }
}

/// Whether each digit other than zero stands at a power of ten that the column has.
fn has_room(decimal: &str, precision: i64, scale: i64) -> bool {
    let digits = decimal.trim_start_matches('-');
    let whole = digits.find('.').unwrap_or(digits.len()) as i64;
    let mut placed = digits.bytes().filter(u8::is_ascii_digit).zip(1..);
    placed.all(|(digit, place)| digit == b'0' || (-scale..precision - scale).contains(&(whole - place)))
}

fn fit_time(value: &mut Value, step: i64, rounds: bool) -> bool {
    let nanoseconds = match value {
        Value::Instant(at) => at.nanosecond().into(),
        Value::DateTime(at) => at.nanosecond().into(),
        Value::Time(at) => at.nanosecond().into(),
        Value::Duration(length) => length.whole_nanoseconds() as i64,
        _ => return true,
    };
    let excess = Duration::nanoseconds(nanoseconds % step);
    match value {
        Value::Instant(at) if rounds => *at -= excess,
        Value::DateTime(at) if rounds => *at -= excess,
        Value::Time(at) if rounds => *at -= excess,
        // Every time on PostgreSQL is cut to microseconds.
        _ => return excess.whole_microseconds() == 0,
    }
    true
}
