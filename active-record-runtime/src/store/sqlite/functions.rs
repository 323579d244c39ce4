//! The SQL functions that give Rust's answer where SQLite's own would differ.
//! [`function`] lists their arguments.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use super::cell::Cell;
use super::ffi::{Answer, Arguments, Body, Function};
use crate::sql::{Operator, function};
use crate::store::{Reader, lock};
use crate::value::fold::fold;
use crate::value::{Cells, ColumnKind, ColumnType, Epoch, FieldType, Misfit, Spelling, Value};

/// Starts the message of a failed computation, which goes on `field: cause`.
pub(super) const ARITHMETIC: &str = "arithmetic on ";

/// Likewise for a value that its column's form can't hold.
pub(super) const UNSTORABLE: &str = "can't store ";

pub(super) fn all(inbox: Arc<Mutex<Option<Reader>>>) -> Vec<Function> {
    let take_row = move |row: &Arguments<'_>| lock(&inbox).as_mut().is_some_and(|reader| reader.accept(row));
    let pure = |name, body: fn(&Arguments<'_>) -> Answer| Function {
        name,
        pure: true,
        body: Body::Scalar(Box::new(body)),
    };
    vec![
        Function { name: function::TAKE_ROW, pure: false, body: Body::Sink(Box::new(take_row)) },
        pure(function::INTEGER, integer),
        pure(function::REAL, real),
        pure(function::OWN_FORM, own_form),
        pure(function::THEIR_FORM, their_form),
        pure(function::SAME, same),
        pure(function::BOUND, |call| Ok(spelling(call).bound(own_form(call)?, argument::<bool>(call, 4)?))),
        pure(function::FIT, |call| {
            Ok(
                Value::Integer(
                    spelling(call).fit(call.cell(0).unwrap_or(Cell::Null), &own_form(call)?) as i64
                ),
            )
        }),
        // SQLite may call a pure function ahead of the branch that it stands in.
        Function { pure: false, ..pure(function::REFUSE, refuse) },
        pure(function::FROM_BITS, |call| {
            Ok(Value::Real(f64::from_bits(argument::<i64>(call, 0)?.cast_unsigned())))
        }),
        pure(function::FOLD, |call| {
            Ok(argument::<Option<String>>(call, 0)?.map_or(Value::Null, |t| Value::Text(fold(&t))))
        }),
        pure(function::ENDS_WITH, |call| match (call.cell(0), call.cell(1)) {
            (Some(Cell::Text(text)), Some(Cell::Text(end))) => Ok(Value::Integer(text.ends_with(end).into())),
            _ => Ok(Value::Null),
        }),
        #[cfg(feature = "rust_decimal")]
        pure(function::DECIMAL, decimal::arithmetic),
        #[cfg(feature = "rust_decimal")]
        Function {
            name: function::DECIMAL_SUM,
            pure: true,
            body: Body::Aggregate(decimal::add, decimal::sum),
        },
        #[cfg(feature = "rust_decimal")]
        Function {
            name: function::DECIMAL_AVERAGE,
            pure: true,
            body: Body::Aggregate(decimal::add, decimal::average),
        },
    ]
}

pub(super) fn argument<F: FieldType>(call: &Arguments<'_>, position: usize) -> Result<F::Rust, String> {
    call.get(position, F::STORED_KIND).and_then(F::decode).map_err(|error| error.to_string())
}

/// The operator and both operands, or `None` when an operand is NULL.
fn operands<T>(call: &Arguments<'_>) -> Result<Option<(Operator, T, T)>, String>
where
    Option<T>: FieldType<Rust = Option<T>>,
{
    let operator = *Operator::ALL.get(argument::<usize>(call, 0)?).ok_or("no such operator")?;
    let (left, right) = (argument::<Option<T>>(call, 1)?, argument::<Option<T>>(call, 2)?);
    Ok(left.zip(right).map(|(left, right)| (operator, left, right)))
}

fn failure(call: &Arguments<'_>, cause: &str) -> String {
    let field = argument::<String>(call, call.width().saturating_sub(1)).unwrap_or_default();
    format!("{ARITHMETIC}{field}: {cause}")
}

/// The first argument in the library's form, by the kind and epoch that follow it.
fn own_form(call: &Arguments<'_>) -> Answer {
    read(call, 0)
}

fn read(call: &Arguments<'_>, position: usize) -> Answer {
    let cell = call.cell(position).unwrap_or(Cell::Null);
    let kind = choice(call, 1, &ColumnKind::ALL).ok_or("no such kind")?;
    let converted = match (cell, choice(call, 2, &Epoch::ALL)) {
        (Cell::Integer(count), Some(epoch)) => epoch.instant(count as f64).map(Value::Instant),
        (Cell::Real(count), Some(epoch)) => epoch.instant(count).map(Value::Instant),
        (Cell::Text(word), _) if kind == ColumnKind::Bool => {
            Ok(Spelling::flag(word).map_or_else(|| cell.into_plain(), |(flag, _)| Value::Bool(flag)))
        }
        _ if matches!(call.cell(2), Some(Cell::Integer(function::SINGLE))) && !matches!(cell, Cell::Null) => {
            cell.into_value(kind).and_then(f32::from_value).and_then(|single| single.to_value())
        }
        _ => cell.into_value(kind),
    };
    Ok(match converted.and_then(Value::checked) {
        #[cfg(feature = "rust_decimal")]
        Ok(Value::Decimal(text)) => {
            Value::Decimal(crate::value::decimal::parse(&text).map_or(text, crate::value::decimal::format))
        }
        Ok(value) => value,
        Err(_) => cell.into_plain(),
    })
}

/// The one of `all` that an argument gives the position of.
fn choice<T: Copy>(call: &Arguments<'_>, position: usize, all: &[T]) -> Option<T> {
    let Cell::Integer(number) = call.cell(position)? else { return None };
    all.get(usize::try_from(number).ok()?).copied()
}

fn spelling<'a>(call: &'a Arguments<'_>) -> Spelling<'a> {
    match call.cell(3) {
        Some(Cell::Text(name)) => Spelling::named(str::from_utf8(name).unwrap_or_default()),
        _ => Spelling::Own,
    }
}

fn their_form(call: &Arguments<'_>) -> Answer {
    let written =
        spelling(call).write(own_form(call)?, choice(call, 4, &Misfit::ALL).unwrap_or(Misfit::Refuse));
    written.or_else(|cause| Err(format!("{UNSTORABLE}{}: {cause}", argument::<String>(call, 5)?)))
}

fn refuse(call: &Arguments<'_>) -> Answer {
    Err(format!("{UNSTORABLE}{}: {}", argument::<String>(call, 0)?, argument::<String>(call, 1)?))
}

fn same(call: &Arguments<'_>) -> Answer {
    Ok(Value::Bool(match (read(call, 0)?, read(call, 3)?) {
        (Value::Json(old), Value::Json(new)) => old == new || is_same_json(&old, &new),
        (old, new) => old == new,
    }))
}

fn is_same_json(old: &str, new: &str) -> bool {
    let [Ok(old), Ok(parsed)] = [old, new].map(serde_json::from_str::<serde_json::Value>) else {
        return false;
    };
    // Parsing rounds very long numbers, and so could hide a change in their last digits.
    let numbers = |text: &str| {
        let parts = text.split(|letter: char| !letter.is_ascii_digit());
        parts.filter(|digits| digits.len() > 15).map(String::from).collect::<BTreeSet<_>>()
    };
    old == parsed && numbers(new) == numbers(&parsed.to_string())
}

fn integer(call: &Arguments<'_>) -> Answer {
    let Some((operator, left, right)) = operands::<i64>(call)? else { return Ok(Value::Null) };
    let result = match operator {
        Operator::Add => left.checked_add(right),
        Operator::Sub => left.checked_sub(right),
        Operator::Mul => left.checked_mul(right),
        Operator::Div | Operator::Rem if right == 0 => return Err(failure(call, "division by zero")),
        Operator::Div => left.checked_div(right),
        Operator::Rem => left.checked_rem(right),
    };
    let range = argument::<i64>(call, 3)?..=argument::<i64>(call, 4)?;
    result
        .filter(|result| range.contains(result))
        .map(Value::Integer)
        .ok_or_else(|| failure(call, "overflow"))
}

fn real(call: &Arguments<'_>) -> Answer {
    let Some((operator, left, right)) = operands::<f64>(call)? else { return Ok(Value::Null) };
    let result = match operator {
        Operator::Add => left + right,
        Operator::Sub => left - right,
        Operator::Mul => left * right,
        Operator::Div => left / right,
        Operator::Rem => left % right,
    };
    match (result.is_nan(), argument::<bool>(call, 3)?, argument::<bool>(call, 4)?) {
        (true, _, true) => Err(failure(call, "the result is NaN")),
        (true, _, false) => Ok(Value::Null),
        (false, true, _) => Ok(Value::Real(f64::from(result as f32))),
        (false, false, _) => Ok(Value::Real(result)),
    }
}

#[cfg(feature = "rust_decimal")]
pub(super) use decimal::order as decimal_order;

#[cfg(feature = "rust_decimal")]
mod decimal {
    use rust_decimal::Decimal;

    use super::super::ffi::Tally;
    use super::*;
    use crate::value::decimal::{format, parse};

    pub(in super::super) fn order(left: &str, right: &str) -> std::cmp::Ordering {
        parse(left).ok().cmp(&parse(right).ok())
    }

    pub(super) fn arithmetic(call: &Arguments<'_>) -> Answer {
        let Some((operator, left, right)) = operands::<Decimal>(call)? else { return Ok(Value::Null) };
        let result = match operator {
            Operator::Add => left.checked_add(right),
            Operator::Sub => left.checked_sub(right),
            Operator::Mul => left.checked_mul(right),
            Operator::Div | Operator::Rem if right.is_zero() => {
                return Err(failure(call, "division by zero"));
            }
            Operator::Div => left.checked_div(right),
            Operator::Rem => left.checked_rem(right),
        };
        result.map(|result| Value::Text(format(result))).ok_or_else(|| failure(call, "overflow"))
    }

    pub(super) fn add((total, count): &mut Tally, call: &Arguments<'_>) -> Result<(), String> {
        if let Some(term) = argument::<Option<Decimal>>(call, 0)? {
            let sum = Decimal::deserialize(*total).checked_add(term);
            *total = sum.ok_or_else(|| format!("{ARITHMETIC}a sum: overflow"))?.serialize();
            *count += 1;
        }
        Ok(())
    }

    pub(super) fn sum((total, _): Tally) -> Answer {
        Ok(Value::Text(format(Decimal::deserialize(total))))
    }

    pub(super) fn average((total, count): Tally) -> Answer {
        Ok(Decimal::deserialize(total)
            .checked_div(count.into())
            .map_or(Value::Null, |mean| Value::Text(format(mean))))
    }
}
