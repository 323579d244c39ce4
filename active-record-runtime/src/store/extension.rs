//! The collations and functions that a program adds to SQLite.

use std::cmp::Ordering;
use std::fmt::Display;
use std::sync::Arc;

use crate::value::{Cells, FieldType, Row, Value};

pub(crate) type Compare = Arc<dyn Fn(&str, &str) -> Ordering + Send + Sync>;

/// Takes a call's arguments, and gives its value or why it failed.
type Body = Arc<dyn Fn(&dyn Cells) -> Result<Value, String> + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Extensions {
    pub(crate) collations: Vec<(String, Compare)>,
    /// Each with its number of arguments.
    pub(crate) functions: Vec<(String, usize, Body)>,
}

impl Extensions {
    pub(crate) fn is_empty(&self) -> bool {
        self.collations.is_empty() && self.functions.is_empty()
    }

    pub(crate) fn add_function<Signature, F: SqlFunction<Signature>>(&mut self, name: &str, function: F) {
        let body = move |arguments: &dyn Cells| function.call(&mut Row::new(arguments));
        self.functions.push((name.into(), F::ARGUMENTS, Arc::new(body)));
    }
}

/// A closure for [`ModelConfiguration::function`](crate::ModelConfiguration::function). It takes up
/// to twelve column types or `Option`s of them, and returns one such, or a `Result` of one.
///
/// `Signature` tells these apart, and is always inferred.
#[diagnostic::on_unimplemented(
    message = "`{Self}` can't be an SQL function",
    note = "give each argument a column type, as in `|text: String|`, and return a column type or a `Result` of one"
)]
pub trait SqlFunction<Signature>: sealed::Call<Signature> + Send + Sync + 'static {}

impl<Signature, F: sealed::Call<Signature> + Send + Sync + 'static> SqlFunction<Signature> for F {}

mod sealed {
    use super::{Row, Value};

    #[diagnostic::on_unimplemented(
        message = "`{Self}` can't be an SQL function",
        note = "give each argument a column type, as in `|text: String|`, and return a column type or a `Result` of one"
    )]
    pub trait Call<Signature> {
        const ARGUMENTS: usize;

        fn call(&self, arguments: &mut Row<'_>) -> Result<Value, String>;
    }

    #[diagnostic::on_unimplemented(message = "an SQL function can't return `{Self}`")]
    pub trait Answer<Form> {
        fn into_value(self) -> Result<Value, String>;
    }
}

impl<T: FieldType<Rust = T>> sealed::Answer<()> for T {
    fn into_value(self) -> Result<Value, String> {
        T::encode(&self).map_err(|cause| cause.to_string())
    }
}

impl<T: FieldType<Rust = T>, E: Display> sealed::Answer<(E,)> for Result<T, E> {
    fn into_value(self) -> Result<Value, String> {
        self.map_err(|cause| cause.to_string())?.into_value()
    }
}

/// `None` for a NULL that `T` can't hold.
fn argument<T: FieldType<Rust = T>>(arguments: &mut Row<'_>, position: usize) -> Result<Option<T>, String> {
    let misfit = |cause| format!("its argument {} doesn't fit: {cause}", position + 1);
    match arguments.cells.get(position, T::STORED_KIND).map_err(misfit)? {
        Value::Null => Ok(T::decode(Value::Null).ok()),
        value => T::decode(value).map(Some).map_err(misfit),
    }
}

macro_rules! function {
    ($($part:ident $index:tt)*) => {
        impl<Closure, Output, Form, $($part),*> sealed::Call<(Form, $($part,)*)> for Closure
        where
            Closure: Fn($($part),*) -> Output,
            Output: sealed::Answer<Form>,
            $($part: FieldType<Rust = $part>,)*
        {
            const ARGUMENTS: usize = <[usize]>::len(&[$($index),*]);

            fn call(&self, _arguments: &mut Row<'_>) -> Result<Value, String> {
                self($(match argument::<$part>(_arguments, $index)? {
                    Some(value) => value,
                    None => return Ok(Value::Null),
                }),*)
                .into_value()
            }
        }
    };
}
function!();
crate::value::for_tuples!(function);
