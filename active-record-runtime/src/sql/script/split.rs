//! Splits a script into statements, each with placeholders of its own.

use std::collections::HashMap;
use std::ops::Range;

use super::starts;
use super::token::{Token, placed_tokens};
use crate::sql::Backend;

const SEMICOLON: Token = Token::Symbol(';');

pub(super) struct Statement<'s> {
    /// With its placeholders numbered from 1.
    pub(super) sql: String,
    /// For each number, the position of its value among those of the whole script.
    pub(super) values: Vec<usize>,
    pub(super) tokens: Vec<Token<'s>>,
}

pub(super) fn statements(script: &str, backend: Backend) -> Vec<Statement<'_>> {
    let (tokens, places): (Vec<_>, Vec<_>) = placed_tokens(script, backend).into_iter().unzip();
    let (mut statements, mut start, mut plain) = (Vec::new(), 0, 0);
    while start < tokens.len() {
        let end = start + length(&tokens[start..], backend);
        if end > start {
            statements.push(renumber(script, &tokens[start..end], &places[start..end], &mut plain, backend));
        }
        start = end + 1;
    }
    statements
}

/// The position of the value that `?3` or `$3` stands for.
pub(super) fn position(placeholder: &str) -> Option<usize> {
    placeholder.strip_prefix(['?', '$'])?.parse::<usize>().ok()?.checked_sub(1)
}

/// The statement that an `EXPLAIN` or `EXPLAIN QUERY PLAN` is about.
pub(super) fn unexplained<'t, 's>(statement: &'t [Token<'s>]) -> &'t [Token<'s>] {
    &statement[statement.iter().take_while(|token| token.is(&["EXPLAIN", "QUERY", "PLAN"])).count()..]
}

/// How many tokens the first statement has.
fn length(tokens: &[Token], backend: Backend) -> usize {
    let created = match unexplained(tokens) {
        [create, rest @ ..] if create.is(&["CREATE"]) => {
            rest.iter().find(|token| !token.is(&["TEMP", "TEMPORARY", "OR", "REPLACE"]))
        }
        _ => None,
    };
    let creates = |kinds| created.is_some_and(|kind| kind.is(kinds));
    // A body holds statements of its own, and closes with `; END`.
    let (mut in_body, mut depth) = (backend == Backend::Sqlite && creates(&["TRIGGER"]), 0);
    for (at, &token) in tokens.iter().enumerate() {
        let rest = &tokens[at + 1..];
        depth += token.nesting();
        if token == SEMICOLON && !in_body && (depth <= 0 || !creates(&["RULE"])) {
            return at;
        } else if token == SEMICOLON && starts(rest, &["END"]) {
            in_body = false;
        } else if token.is(&["BEGIN"]) && starts(rest, &["ATOMIC"]) && creates(&["FUNCTION", "PROCEDURE"]) {
            in_body = !starts(&rest[1..], &["END"]);
        }
    }
    tokens.len()
}

/// `plain` counts the script's `?` so far. SQLite takes `$1` for a name, and would give it the
/// first free number, so that is never sent to it.
fn renumber<'s>(
    script: &str,
    tokens: &[Token<'s>],
    places: &[Range<usize>],
    plain: &mut usize,
    backend: Backend,
) -> Statement<'s> {
    let (mut sql, mut values, mut copied) = (String::new(), Vec::new(), places[0].start);
    let mut numbers = HashMap::new();
    for (token, place) in tokens.iter().zip(places) {
        let Token::Placeholder(name) = *token else { continue };
        let value = position(name).unwrap_or(*plain);
        *plain += usize::from(name == "?");
        sql += &script[copied..place.start];
        copied = place.end;
        if backend == Backend::Postgres {
            // A number for each use, so that one NULL can have a different type in each.
            values.push(value);
            sql += &format!("${}", values.len());
        } else if name == "?" {
            values.push(value);
            sql += name;
        } else {
            let number = *numbers.entry(value).or_insert(values.len() + 1);
            if number > values.len() {
                values.push(value);
            }
            sql += &format!("?{number}");
        }
    }
    sql += &script[copied..places[places.len() - 1].end];
    Statement { sql, values, tokens: tokens.to_vec() }
}
