//! An untyped statement tree, and its rendering as SQL. No I/O happens here.

pub(crate) mod ddl;
pub(crate) mod derived;
mod dialect;
mod expr;
pub(crate) mod postgres;
mod render;
pub(crate) mod script;
mod statement;
mod words;

pub(crate) use dialect::{Backend, Collation, Dialect, Entity, Form, Quirks};
pub(crate) use expr::{Aggregate, Arithmetic, Comparison, Expr, Operator, Order, TextTest};
pub(crate) use render::{function, literal, quote};
pub(crate) use statement::{Array, Assignments, Command, Insert, OnConflict, Select, Statement, Via};
pub(crate) use words::Words;
