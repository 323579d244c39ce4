//! Splits SQL into tokens, as its database would.

use std::ops::Range;

use crate::sql::Backend;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Token<'s> {
    Word(&'s str),
    /// A quoted name or a string, with its quotes.
    Quoted(&'s str),
    Placeholder(&'s str),
    Symbol(char),
}

impl<'s> Token<'s> {
    /// A word, or what stands between quotes.
    pub(super) fn name(self) -> Option<&'s str> {
        match self {
            Token::Word(word) => Some(word),
            Token::Quoted(quoted) => quoted.get(1..quoted.len() - 1),
            _ => None,
        }
    }

    /// As [`Self::name`], with each doubled quote as one.
    pub(crate) fn unquoted(self) -> Option<String> {
        match self {
            Token::Quoted(quoted) if !quoted.starts_with('[') => {
                Some(self.name()?.replace(&quoted[..1].repeat(2), &quoted[..1]))
            }
            _ => self.name().map(Into::into),
        }
    }

    /// Whether it is this name of SQLite's, quoted or not.
    pub(crate) fn names(self, name: &str) -> bool {
        self.unquoted().is_some_and(|own| own.eq_ignore_ascii_case(name))
    }

    /// How it changes the number of open brackets.
    pub(super) fn nesting(self) -> isize {
        isize::from(self == Token::Symbol('(')) - isize::from(self == Token::Symbol(')'))
    }

    pub(crate) fn is(self, keywords: &[&str]) -> bool {
        matches!(self, Token::Word(word) if keywords.iter().any(|keyword| word.eq_ignore_ascii_case(keyword)))
    }
}

/// Splits SQLite's SQL into tokens, dropping space and comments.
pub(crate) fn tokens(sql: &str) -> Vec<Token<'_>> {
    placed_tokens(sql, Backend::Sqlite).into_iter().map(|(token, _)| token).collect()
}

/// Each token, and where in `whole` it stands.
pub(crate) fn placed_tokens(whole: &str, backend: Backend) -> Vec<(Token<'_>, Range<usize>)> {
    let in_word = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '$' || !c.is_ascii();
    let (mut tokens, mut sql, postgres) = (Vec::new(), whole, backend == Backend::Postgres);
    while let Some(first) = sql.chars().next() {
        let (start, place) = (first.len_utf8(), whole.len() - sql.len());
        let through =
            |from: usize, end: &str| sql[from..].find(end).map_or(sql.len(), |at| from + at + end.len());
        let word = || sql[start..].find(|c| !in_word(c)).map_or(sql.len(), |at| start + at);
        let digits = || 1 + sql[1..].bytes().take_while(u8::is_ascii_digit).count();
        let (length, make): (usize, Option<fn(_) -> _>) = match first {
            '-' if postgres && sql.starts_with("--") => (sql.find(['\n', '\r']).unwrap_or(sql.len()), None),
            '/' if postgres && sql.starts_with("/*") => (nested_comment_length(sql), None),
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
            // Not only ASCII's: the driver trims any space from the start of a statement.
            _ if first.is_whitespace() || first == '\u{feff}' => (start, None),
            _ if in_word(first) => (word(), Some(Token::Word)),
            _ => {
                tokens.push((Token::Symbol(first), place..place + start));
                (start, None)
            }
        };
        if let Some(make) = make {
            tokens.push((make(&sql[..length]), place..place + length));
        }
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

/// The length of the comment that `sql` starts with, where comments nest.
fn nested_comment_length(sql: &str) -> usize {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        match sql.as_bytes().get(at..at + 2) {
            Some(b"/*") => (depth, at) = (depth + 1, at + 2),
            Some(b"*/") => (depth, at) = (depth - 1, at + 2),
            Some(_) => at += 1,
            None => return sql.len(),
        }
    }
    at
}
