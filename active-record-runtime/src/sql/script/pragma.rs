//! Reads a `PRAGMA` that is given a value, however it is spelled.

use super::split::unexplained;
use super::token::Token::{self, Symbol};

/// In lower case, and without quotes.
pub(crate) struct Pragma {
    pub(crate) name: String,
    /// Empty unless it is one plain word or number.
    pub(crate) value: String,
    /// Whether it is aimed at the main database, alone or with the others.
    pub(crate) is_main: bool,
}

impl Pragma {
    pub(super) fn parse(statement: &[Token]) -> Option<Self> {
        let own = unexplained(statement);
        let (schema, name, rest) = match own {
            [first, ..] if !first.is(&["PRAGMA"]) => return None,
            [_, schema, Symbol('.'), name, rest @ ..] => (schema.name()?, name.name()?, rest),
            [_, name, rest @ ..] => ("main", name.name()?, rest),
            _ => return None,
        };
        let value = match rest {
            [] => return None,
            // Under `EXPLAIN` some pragmas take effect, as they are prepared, and others don't.
            _ if own.len() < statement.len() => None,
            [Symbol('='), value] | [Symbol('='), Symbol('='), value] | [Symbol('('), value, Symbol(')')] => {
                value.name()
            }
            _ => None,
        };
        Some(Self {
            name: name.to_ascii_lowercase(),
            value: value.unwrap_or_default().to_ascii_lowercase(),
            is_main: schema.eq_ignore_ascii_case("main"),
        })
    }

    pub(crate) fn is_on(&self) -> bool {
        matches!(&*self.value, "1" | "on" | "true" | "yes")
    }

    pub(crate) fn is_off(&self) -> bool {
        matches!(&*self.value, "0" | "off" | "false" | "no")
    }
}
