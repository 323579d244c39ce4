//! Looks over raw SQL before it runs: what it would do, and how many values it takes.

use super::Backend;
use crate::error::{Error, Result};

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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Token<'s> {
    Word(&'s str),
    /// A quoted name or a string, with its quotes.
    Quoted(&'s str),
    Placeholder(&'s str),
    Symbol(char),
}

impl Token<'_> {
    /// Whether it is this name of SQLite's, quoted or not.
    pub(crate) fn names(self, name: &str) -> bool {
        match self {
            Token::Quoted(quoted) => {
                let (mark, inner) = (&quoted[..1], quoted.get(1..quoted.len() - 1).unwrap_or_default());
                inner.replace(&mark.repeat(2), mark).eq_ignore_ascii_case(name)
            }
            word => word.is(&[name]),
        }
    }

    pub(crate) fn is(self, keywords: &[&str]) -> bool {
        matches!(self, Token::Word(word) if keywords.iter().any(|keyword| word.eq_ignore_ascii_case(keyword)))
    }
}

/// Splits SQLite's SQL into tokens, dropping space and comments.
pub(crate) fn tokens(sql: &str) -> Vec<Token<'_>> {
    placed_tokens(sql, Backend::Sqlite).into_iter().map(|(_, token)| token).collect()
}

/// Each token, and where in `whole` it starts.
fn placed_tokens(whole: &str, backend: Backend) -> Vec<(usize, Token<'_>)> {
    let in_word = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '$' || !c.is_ascii();
    let (mut tokens, mut sql, postgres) = (Vec::new(), whole, backend == Backend::Postgres);
    while let Some(first) = sql.chars().next() {
        let (start, place) = (first.len_utf8(), whole.len() - sql.len());
        let through =
            |from: usize, end: &str| sql[from..].find(end).map_or(sql.len(), |at| from + at + end.len());
        let word = || sql[start..].find(|c| !in_word(c)).map_or(sql.len(), |at| start + at);
        let digits = || 1 + sql[1..].bytes().take_while(u8::is_ascii_digit).count();
        let (length, make): (usize, Option<fn(_) -> _>) = match first {
            '-' if sql.starts_with("--") => (through(2, "\n"), None),
            '/' if sql.starts_with("/*") => (through(2, "*/"), None),
            '\'' | '"' => (quoted_length(sql, false), Some(Token::Quoted)),
            'e' | 'E' if postgres && sql[1..].starts_with('\'') => {
                (1 + quoted_length(&sql[1..], true), Some(Token::Quoted))
            }
            '`' if !postgres => (quoted_length(sql, false), Some(Token::Quoted)),
            '[' if !postgres => (through(1, "]"), Some(Token::Quoted)),
            '?' => (digits(), Some(Token::Placeholder)),
            '$' if postgres && digits() > 1 => (digits(), Some(Token::Placeholder)),
            '$' if postgres => (through(through(1, "$"), &sql[..through(1, "$")]), Some(Token::Quoted)),
            '$' | ':' | '@' | '#' if !postgres => (word(), Some(Token::Placeholder)),
            _ if first.is_ascii_whitespace() || first == '\u{feff}' => (start, None),
            _ if in_word(first) => (word(), Some(Token::Word)),
            _ => {
                tokens.push((place, Token::Symbol(first)));
                (start, None)
            }
        };
        tokens.extend(make.map(|make| (place, make(&sql[..length]))));
        sql = &sql[length..];
    }
    tokens
}

/// The length of the quoted text that `sql` starts with, in which a doubled quote stands for one.
fn quoted_length(sql: &str, backslashes: bool) -> usize {
    let (bytes, mut at) = (sql.as_bytes(), 1);
    while let Some(&byte) = bytes.get(at) {
        match byte == bytes[0] {
            true if bytes.get(at + 1) != Some(&byte) => return at + 1,
            closes => at += if closes || backslashes && byte == b'\\' { 2 } else { 1 },
        }
    }
    sql.len()
}

/// For PostgreSQL: each statement with its placeholders numbered from `$1`, and for each of those
/// the position of its value among all `bound`.
#[cfg(feature = "postgres")]
pub(crate) fn numbered_statements(sql: &str, bound: usize) -> Vec<(String, Vec<usize>)> {
    let (mut statements, mut copied, mut plain) = (Vec::new(), 0, 0..);
    let (mut text, mut used, mut has_tokens) = (String::new(), Vec::new(), false);
    for (place, token) in
        placed_tokens(sql, Backend::Postgres).into_iter().chain([(sql.len(), Token::Symbol(';'))])
    {
        match token {
            Token::Placeholder(name) if bound > 0 => {
                used.extend(
                    name[1..].parse::<usize>().map_or_else(|_| plain.next(), |number| number.checked_sub(1)),
                );
                text += &format!("{}${}", &sql[copied..place], used.len());
                copied = place + name.len();
            }
            Token::Symbol(';') => {
                let statement =
                    (std::mem::take(&mut text) + &sql[copied.min(place)..place], std::mem::take(&mut used));
                statements.extend(std::mem::take(&mut has_tokens).then_some(statement));
                copied = place + 1;
            }
            _ => has_tokens = true,
        }
    }
    statements
}

/// Checks `sql` against the number of `bound` values, and says what running it takes.
pub(crate) fn examine(sql: &str, bound: usize, backend: Backend) -> Result<Effect> {
    if sql.contains('\0') {
        return Err(Error::invalid("the SQL holds a NUL character; pass such text with `bind`"));
    }
    let tokens: Vec<_> = placed_tokens(sql, backend).into_iter().map(|(_, token)| token).collect();
    check_placeholders(&tokens, bound)?;
    let effects = statements(&tokens).into_iter().map(effect).collect::<Result<Vec<_>>>()?;
    if effects.len() > 1 && effects.contains(&Effect::Maintenance) {
        return Err(Error::invalid("VACUUM, ATTACH and DETACH can't share a call with other statements"));
    }
    Ok(effects.into_iter().max().unwrap_or(Effect::Read))
}

/// Whether the SQL has a `REPLACE` other than the function.
pub(crate) fn replaces(sql: &str) -> bool {
    has_keyword(&tokens(sql), &["REPLACE"])
}

/// A word before a bracket doesn't count: `replace(` is the function.
fn has_keyword(tokens: &[Token], keywords: &[&str]) -> bool {
    tokens.windows(2).any(|pair| pair[0].is(keywords) && pair[1] != Token::Symbol('('))
}

/// The driver would bind NULL for a missing value and ignore a spare one.
fn check_placeholders(tokens: &[Token], bound: usize) -> Result<()> {
    let (mut plain, mut highest) = (0, 0);
    for token in tokens {
        match *token {
            Token::Placeholder("?") => plain += 1,
            Token::Placeholder(name) => {
                match name.strip_prefix(['?', '$']).and_then(|n| n.parse::<usize>().ok()) {
                    Some(number @ 1..) => highest = highest.max(number),
                    _ => {
                        return Err(Error::invalid(format!(
                            "`{name}` is no placeholder; write `?`, `?1` or `$1`"
                        )));
                    }
                }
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

fn statements<'t, 's>(mut tokens: &'t [Token<'s>]) -> Vec<&'t [Token<'s>]> {
    const END: Token = Token::Symbol(';');
    let mut statements = Vec::new();
    while let Some(first) = tokens.first() {
        let trigger = first.is(&["CREATE"]) && tokens.iter().take(3).any(|token| token.is(&["TRIGGER"]));
        // The body of a trigger holds statements of its own, and closes with `; END`.
        let body = tokens.windows(2).take(if trigger { usize::MAX } else { 0 });
        let from =
            body.into_iter().position(|pair| pair[0] == END && pair[1].is(&["END"])).map_or(0, |at| at + 1);
        let end = tokens[from..].iter().position(|token| *token == END).map_or(tokens.len(), |at| from + at);
        statements.extend(Some(&tokens[..end]).filter(|statement| !statement.is_empty()));
        tokens = tokens.get(end + 1..).unwrap_or_default();
    }
    statements
}

fn effect(statement: &[Token]) -> Result<Effect> {
    let starts = |keywords| statement.first().is_some_and(|first| first.is(keywords));

    if starts(&["BEGIN", "COMMIT", "END", "ROLLBACK", "SAVEPOINT", "RELEASE", "START", "ABORT", "PREPARE"]) {
        Err(Error::invalid("raw SQL can't begin or end a transaction; use `transaction`, which also nests"))
    } else if starts(&["SELECT", "VALUES", "EXPLAIN", "SHOW"])
        || starts(&["WITH"]) && !has_keyword(statement, &["INSERT", "UPDATE", "DELETE", "REPLACE"])
    {
        Ok(Effect::Read)
    } else if starts(&["PRAGMA"]) {
        Ok(Effect::Setting)
    } else if starts(&["VACUUM", "ATTACH", "DETACH"])
        || statement.iter().take(4).any(|token| token.is(&["CONCURRENTLY"]))
    {
        Ok(Effect::Maintenance)
    } else {
        Ok(Effect::Write)
    }
}
