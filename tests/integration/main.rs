//! The one integration binary. Each test goes through the public API to a real database.

mod support;

mod cancellation;
mod cli;
mod combinations;
mod compile_errors;
mod container;
#[cfg(unix)]
mod faults;
mod finders;
mod fixtures;
mod foreign;
mod hooks;
mod json_input;
mod json_writes;
mod living;
mod macros;
mod migrations;
mod paging;
mod postgres;
mod predicates;
mod query_properties;
mod raw_sql;
mod relationships;
#[cfg(unix)]
mod service;
mod simulation;
mod soft_delete;
mod sync;
mod transactions;
mod values;
mod writes;
