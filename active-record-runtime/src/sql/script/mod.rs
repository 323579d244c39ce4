//! Looks over raw SQL before it runs: what each of its statements would do, and which values it takes.

mod pragma;
mod split;
mod token;

pub(crate) use pragma::Pragma;
pub(crate) use token::{Token, placed_tokens, tokens};

use super::Backend;
use crate::error::{Error, Result};
use crate::schema::{HISTORY, META, Schema};

const CHANGING_ROWS: &[&str] = &["INSERT", "UPDATE", "DELETE", "REPLACE", "MERGE"];

/// What a piece of raw SQL needs, from least to most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effect {
    Read,
    /// A `PRAGMA`, which may read or change the state of one connection.
    Setting,
    /// A write that can't run inside a transaction.
    Maintenance,
    Write,
}

/// For how long a PostgreSQL statement may change a setting.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lasting {
    Transaction,
    Session,
}

/// One statement of raw SQL.
pub(crate) struct Step {
    pub(crate) sql: String,
    /// For each of its placeholders, the position of the value among all that were bound.
    pub(crate) values: Vec<usize>,
    pub(crate) effect: Effect,
    /// Whether the number that the database reports for it is one of changed rows.
    pub(crate) counts: bool,
    /// Whether it has a `REPLACE` other than the function.
    pub(crate) replaces: bool,
    /// Whether it has a `*` that may stand for a table's columns.
    pub(crate) has_star: bool,
    /// Whether it may drop or alter tables, or their temporary triggers.
    pub(crate) reshapes: bool,
    /// Whether it may give a name to a temporary table or view.
    pub(crate) may_shadow: bool,
    pub(crate) pragma: Option<Pragma>,
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub(crate) sets: Option<Lasting>,
}

/// Checks `sql` against the number of `bound` values, and splits it into its statements.
pub(crate) fn examine(sql: &str, bound: usize, backend: Backend) -> Result<Vec<Step>> {
    if sql.contains('\0') {
        return Err(Error::invalid("the SQL holds a NUL character; pass such text with `bind`"));
    }
    let statements = split::statements(sql, backend);
    check_placeholders(statements.iter().flat_map(|statement| &statement.tokens), bound)?;
    let mut steps = statements.into_iter().map(|it| Step::new(it, backend)).collect::<Result<Vec<_>>>()?;
    if steps.len() > 1 && steps.iter().any(|step| step.effect == Effect::Maintenance) {
        return Err(Error::invalid("VACUUM, ATTACH and DETACH can't share a call with other statements"));
    }
    // These two are data in the file, and belong in the caller's transaction. Other pragmas can't be in one.
    if let [Step { effect: effect @ Effect::Setting, pragma: Some(pragma), .. }] = &mut steps[..]
        && matches!(&*pragma.name, "user_version" | "application_id")
    {
        *effect = Effect::Write;
    }
    Ok(steps)
}

/// For PostgreSQL: each statement with its placeholders numbered from `$1`, and for each of those
/// the position of its value.
#[cfg(feature = "postgres")]
pub(crate) fn numbered_statements(sql: &str) -> impl Iterator<Item = (String, Vec<usize>)> {
    split::statements(sql, Backend::Postgres).into_iter().map(|statement| (statement.sql, statement.values))
}

/// The driver would bind NULL for a missing value and ignore a spare one.
fn check_placeholders<'s>(tokens: impl Iterator<Item = &'s Token<'s>>, bound: usize) -> Result<()> {
    let (mut plain, mut highest) = (0, 0);
    for token in tokens {
        match *token {
            Token::Placeholder("?") => plain += 1,
            Token::Placeholder(name) => {
                let unknown =
                    || Error::invalid(format!("`{name}` is no placeholder; write `?`, `?1` or `$1`"));
                highest = highest.max(split::position(name).ok_or_else(unknown)? + 1);
            }
            _ => {}
        }
    }
    match (plain, highest) {
        (1.., 1..) => Err(Error::invalid("the SQL mixes `?` with numbered placeholders; use one kind")),
        _ if plain + highest == bound => Ok(()),
        _ => Err(Error::invalid(format!("the SQL takes {} values, but {bound} were bound", plain + highest))),
    }
}

impl Step {
    fn new(split::Statement { sql, values, tokens }: split::Statement, backend: Backend) -> Result<Self> {
        let pragma = if backend == Backend::Sqlite { Pragma::parse(&tokens) } else { None };
        let effect = effect(&tokens, backend)?;
        let drops = effect == Effect::Write && tokens.iter().any(|token| token.is(&["DROP", "ALTER"]));
        Ok(Self {
            counts: verb(&tokens).is_some_and(|verb| verb.is(CHANGING_ROWS)),
            replaces: effect == Effect::Write && has_keyword(&tokens, &["REPLACE"]),
            has_star: tokens.windows(2).any(|it| it[1] == Token::Symbol('*') && it[0] != Token::Symbol('(')),
            reshapes: drops || pragma.as_ref().is_some_and(|pragma| pragma.name == "temp_store"),
            may_shadow: effect == Effect::Write && may_shadow(&tokens),
            sets: sets(&tokens),
            sql,
            values,
            effect,
            pragma,
        })
    }
}

fn may_shadow(statement: &[Token]) -> bool {
    let mentions = |name| statement.iter().any(|token| token.names(name));
    starts(statement, &["CREATE", "ALTER", "SELECT"])
        && ["TEMP", "TEMPORARY", "pg_temp", "RENAME"].into_iter().any(mentions)
        || starts(statement, &["DO", "CALL"])
}

/// Fails if one of these `temporary` tables or views hides a model's table, and so would take its writes.
pub(crate) fn refuse_shadows(temporary: &[String], schema: &Schema, backend: Backend) -> Result<()> {
    for table in schema.tables().iter().copied().chain([&META, &HISTORY]) {
        let hides = |name: &String| {
            name == table.name || backend == Backend::Sqlite && name.eq_ignore_ascii_case(table.name)
        };
        if temporary.iter().any(hides) {
            return Err(Error::invalid(format!(
                "a temporary `{}` would hide the table of {} and take its writes; give it another name",
                table.name, table.model
            )));
        }
    }
    Ok(())
}

/// Whether a `CREATE TABLE` has an `ON CONFLICT` clause with one of these `policies`.
pub(crate) fn resolves_conflicts(table: &[Token], policies: &[&str]) -> bool {
    table.windows(3).any(|it| it[0].is(&["ON"]) && it[1].is(&["CONFLICT"]) && it[2].is(policies))
}

fn starts(statement: &[Token], keywords: &[&str]) -> bool {
    statement.first().is_some_and(|first| first.is(keywords))
}

/// A word before a bracket doesn't count: `replace(` is the function.
fn has_keyword(tokens: &[Token], keywords: &[&str]) -> bool {
    tokens.windows(2).any(|pair| pair[0].is(keywords) && pair[1] != Token::Symbol('('))
}

/// The word that says what the statement does: its first, or the one that follows its `WITH` clause.
fn verb<'s>(statement: &[Token<'s>]) -> Option<Token<'s>> {
    if !starts(statement, &["WITH"]) {
        return statement.first().copied();
    }
    let mut depth = 0;
    for &token in statement {
        depth += token.nesting();
        if depth == 0 && (token.is(CHANGING_ROWS) || token.is(&["SELECT", "VALUES"])) {
            return Some(token);
        }
    }
    None
}

fn effect(statement: &[Token], backend: Backend) -> Result<Effect> {
    let starts = |keywords| starts(statement, keywords);
    let early = |keywords| statement.iter().take(4).any(|token| token.is(keywords));
    // PostgreSQL runs a statement in order to analyse it.
    let analyses = backend == Backend::Postgres
        && starts(&["EXPLAIN"])
        && statement.iter().any(|token| token.is(&["ANALYZE", "ANALYSE"]));

    if starts(&["BEGIN", "COMMIT", "END", "ROLLBACK", "SAVEPOINT", "RELEASE", "START", "ABORT", "PREPARE"]) {
        Err(Error::invalid("raw SQL can't begin or end a transaction; use `transaction`, which also nests"))
    } else if starts(&["DEALLOCATE"]) {
        Err(Error::invalid("raw SQL can't use DEALLOCATE: the prepared statements are the library's own"))
    } else if starts(&["WITH"]) || analyses {
        Ok(if has_keyword(statement, CHANGING_ROWS) { Effect::Write } else { Effect::Read })
    } else if starts(&["SELECT"]) && has_keyword(statement, &["INTO"]) && may_shadow(statement) {
        Ok(Effect::Write)
    } else if starts(&["SELECT", "VALUES", "EXPLAIN", "SHOW"]) {
        Ok(Effect::Read)
    } else if starts(&["PRAGMA"]) {
        Ok(Effect::Setting)
    } else if starts(&["VACUUM", "ATTACH", "DETACH"])
        || backend == Backend::Postgres && !starts(CHANGING_ROWS) && early(&["CONCURRENTLY"])
    {
        Ok(Effect::Maintenance)
    } else {
        Ok(Effect::Write)
    }
}

fn sets(statement: &[Token]) -> Option<Lasting> {
    let mentions =
        |name| statement.iter().any(|token| token.name().is_some_and(|own| own.eq_ignore_ascii_case(name)));
    if starts(statement, &["SET"]) && starts(&statement[1..], &["LOCAL"]) {
        Some(Lasting::Transaction)
    } else if starts(statement, &["SET", "RESET", "DO", "CALL"]) {
        Some(Lasting::Session)
    } else if mentions("set_config") {
        // Its last argument says whether the setting is local.
        Some(if mentions("true") && !mentions("false") { Lasting::Transaction } else { Lasting::Session })
    } else {
        // Updating this view calls `set_config`.
        mentions("pg_settings").then_some(Lasting::Session)
    }
}
