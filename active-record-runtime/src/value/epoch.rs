//! Instants as other programs store them: counted from some moment.

use time::{Duration, OffsetDateTime};

use super::{Value, ValueError};

/// 2001-01-01 in Unix seconds.
const CORE_DATA_START: i64 = 978_307_200;

/// How an instant is counted, from `#[attribute(time = …)]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Epoch {
    /// Whole seconds since 1970.
    Unix,
    /// Whole milliseconds since 1970.
    UnixMillis,
    /// Seconds since 2001 as a float, exact to the microsecond.
    CoreData,
}

impl Epoch {
    pub(crate) const ALL: [Self; 3] = [Self::Unix, Self::UnixMillis, Self::CoreData];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unix => "unix",
            Self::UnixMillis => "unix_millis",
            Self::CoreData => "core_data",
        }
    }

    /// The finest step that it keeps, in nanoseconds.
    pub(crate) fn step(self) -> u32 {
        match self {
            Self::Unix => 1_000_000_000,
            Self::UnixMillis => 1_000_000,
            Self::CoreData => 1_000,
        }
    }

    pub(crate) fn instant(self, count: f64) -> Result<OffsetDateTime, ValueError> {
        let (start, per_second) = match self {
            Self::Unix => (0, 1.0),
            Self::UnixMillis => (0, 1e3),
            Self::CoreData => (CORE_DATA_START, 1.0),
        };
        let seconds = (count / per_second).floor();
        let fraction =
            Duration::microseconds(((count - seconds * per_second) / per_second * 1e6).round() as i64);
        let whole = OffsetDateTime::from_unix_timestamp((seconds as i64).saturating_add(start)).ok();
        whole.and_then(|whole| whole.checked_add(fraction)).ok_or_else(|| ValueError::year(count > 0.0))
    }

    /// The count of the last whole step that is not after `at`.
    fn floor(self, at: OffsetDateTime) -> f64 {
        let (seconds, steps) = (at.unix_timestamp(), at.nanosecond() / self.step());
        match self {
            Self::Unix => seconds as f64,
            Self::UnixMillis => (seconds * 1000 + i64::from(steps)) as f64,
            Self::CoreData => (seconds - CORE_DATA_START) as f64 + f64::from(steps) / 1e6,
        }
    }

    pub(crate) fn count(self, at: OffsetDateTime) -> Result<Value, ValueError> {
        if self.instant(self.floor(at))? != at {
            return Err(ValueError::new(format!(
                "{self:?} time can't hold so fine a fraction of a second; round it first, or add `#[attribute(round)]`"
            )));
        }
        Ok(self.rounded_count(at))
    }

    pub(crate) fn rounded_count(self, at: OffsetDateTime) -> Value {
        let count = self.floor(at);
        if self == Self::CoreData { Value::Real(count) } else { Value::Integer(count as i64) }
    }

    /// A count below each that is read as `at`, or if `upper` above each.
    pub(crate) fn bound(self, at: OffsetDateTime, upper: bool) -> f64 {
        self.floor(at) + if upper { 1.5 } else { -0.5 }
    }
}
