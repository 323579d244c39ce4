//! The clauses of a stored SQLite `CREATE TABLE`. No pragma lists checks or collations, so a rebuild
//! reads what was added by hand from the statement itself.

use std::ops::Range;

use super::layout::same;
use crate::schema::Table;
use crate::sql::Backend;
use crate::sql::script::{self, Token};

const TABLE_CLAUSES: &[&str] = &["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"];
const COLUMN_CLAUSES: &[&str] = &[
    "CONSTRAINT",
    "PRIMARY",
    "NOT",
    "NULL",
    "UNIQUE",
    "CHECK",
    "DEFAULT",
    "COLLATE",
    "REFERENCES",
    "GENERATED",
    "AS",
];

/// A constraint of a column or of the table, or one of the table's options.
#[derive(Debug, Clone)]
pub(super) struct Clause {
    /// The column that it stands on, or that it makes a foreign key.
    pub(super) column: Option<String>,
    /// Whether it is a part of that column's definition.
    pub(super) inline: bool,
    pub(super) sql: String,
}

/// The clauses that the library didn't write.
#[derive(Debug, Clone, Default)]
pub(super) struct Handiwork {
    pub(super) kept: Vec<Clause>,
    /// Those that can't stand beside the library's own.
    pub(super) conflicting: Vec<Clause>,
}

/// A token outside brackets, or a whole bracket, and its place in the text.
#[derive(Clone, Copy)]
struct Piece<'s> {
    token: Token<'s>,
    start: usize,
    end: usize,
}

fn pieces(sql: &str) -> Vec<Piece<'_>> {
    let (mut pieces, mut depth) = (Vec::<Piece>::new(), 0_usize);
    for (token, Range { start, end }) in script::placed_tokens(sql, Backend::Sqlite) {
        match pieces.last_mut() {
            Some(bracket) if depth > 0 => bracket.end = end,
            _ => pieces.push(Piece { token, start, end }),
        }
        match token {
            Token::Symbol('(') => depth += 1,
            Token::Symbol(')') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    pieces
}

/// Whether `next` belongs to the clause so far, though it may be a word that otherwise starts one.
fn continues(clause: &[Piece<'_>], next: &[Piece<'_>]) -> bool {
    let follows = |words| clause.last().is_some_and(|last| last.token.is(words));
    let set_default = matches!(clause, [.., set, _] if set.token.is(&["SET"]));
    matches!(clause, [first, _] if first.token.is(&["CONSTRAINT"]))
        || follows(&["SET", "NOT", "ALWAYS", "CONSTRAINT", "COLLATE", "REFERENCES"])
        || follows(&["DEFAULT"]) && !set_default
        || matches!(next, [not, word, ..] if not.token.is(&["NOT"]) && word.token.is(&["DEFERRABLE"]))
}

pub(super) fn parse(create_table: &str) -> Vec<Clause> {
    let outer = pieces(create_table);
    let Some(at) = outer.iter().position(|piece| piece.token == Token::Symbol('(')) else {
        return Vec::new();
    };
    let body = create_table.get(outer[at].start + 1..outer[at].end - 1).unwrap_or_default();
    let is_comma = |piece: &Piece<'_>| piece.token == Token::Symbol(',');
    let mut clauses = Vec::new();
    for item in pieces(body).split(is_comma).filter(|item| !item.is_empty()) {
        let inline = !item[0].token.is(TABLE_CLAUSES);
        let (first, keywords) = if inline { (1, COLUMN_CLAUSES) } else { (0, TABLE_CLAUSES) };
        let mut starts: Vec<usize> = Vec::new();
        for at in (first..item.len()).filter(|at| item[*at].token.is(keywords)) {
            if starts.last().is_none_or(|&start| !continues(&item[start..at], &item[at..])) {
                starts.push(at);
            }
        }
        starts.push(item.len());
        for bounds in starts.windows(2) {
            let sql = &body[item[bounds[0]].start..item[bounds[1] - 1].end];
            let column = match unnamed(&script::tokens(sql)) {
                _ if inline => item[0].token.unquoted(),
                [word, _, _, column, Token::Symbol(')'), ..] if word.is(&["FOREIGN"]) => column.unquoted(),
                _ => None,
            };
            clauses.push(Clause { column, inline, sql: sql.into() });
        }
    }
    for option in outer[at + 1..].split(is_comma) {
        if let Some((first, last)) = option.first().zip(option.last()) {
            clauses.push(Clause {
                column: None,
                inline: false,
                sql: create_table[first.start..last.end].into(),
            });
        }
    }
    clauses
}

/// Without `CONSTRAINT name`.
fn unnamed<'t, 's>(tokens: &'t [Token<'s>]) -> &'t [Token<'s>] {
    match tokens {
        [first, _, rest @ ..] if first.is(&["CONSTRAINT"]) => rest,
        _ => tokens,
    }
}

impl Clause {
    /// Whether a check or a constraint over several columns uses this one.
    pub(super) fn uses(&self, column: &str) -> bool {
        let tokens = script::tokens(&self.sql);
        let own = tokens.split(|token| token.is(&["REFERENCES"])).next().unwrap_or_default();
        let bracketed =
            own.iter().position(|token| *token == Token::Symbol('(')).map_or(&[][..], |at| &own[at..]);
        bracketed.windows(2).any(|pair| {
            let is_text = matches!(pair[0], Token::Quoted(text) if text.starts_with('\''));
            !is_text && pair[1] != Token::Symbol('(') && pair[0].names(column)
        })
    }
}

impl Handiwork {
    /// `clauses` name their columns as `table` does. The library had made foreign keys of `keys`.
    pub(super) fn among(clauses: Vec<Clause>, table: &Table, keys: &[&str]) -> Self {
        let (mut handiwork, mut keys) = (Self::default(), keys.to_vec());
        for clause in clauses {
            let field = |name: &String| table.columns.iter().find(|column| same(column.name, name));
            let column = match clause.column.as_ref().map(field) {
                Some(None) => continue,
                other => other.flatten(),
            };
            let tokens = script::tokens(&clause.sql);
            let starts = |words| unnamed(&tokens).first().is_some_and(|first| first.is(words));
            let has = |words| tokens.iter().any(|token| token.is(words));
            let parent = tokens
                .windows(2)
                .find(|pair| pair[0].is(&["REFERENCES"]))
                .and_then(|pair| pair[1].unquoted());
            let is_models_key = column.zip(parent).is_some_and(|(column, parent)| {
                let made = keys.iter().position(|key| *key == column.name).map(|at| keys.remove(at));
                made.is_some() || column.references().is_some_and(|own| same(own.name, &parent))
            });
            let conflicts = if is_models_key {
                tokens.windows(2).any(|pair| pair[0].is(&["UPDATE"]) && !pair[1].is(&["NO"]))
            } else if starts(&["NOT", "NULL", "PRIMARY", "STRICT"]) {
                has(&["CONFLICT", "COLLATE", "DESC"])
            } else if starts(&["GENERATED", "AS", "WITHOUT"]) {
                true
            } else {
                handiwork.kept.push(clause);
                continue;
            };
            if conflicts {
                handiwork.conflicting.push(clause);
            }
        }
        handiwork
    }
}
