//! What a user typed into a search box, as plain words.

use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::{Statement, derived, function};
use crate::schema::Table;
use crate::value::Value;

/// Each word costs a scan of the index, and a search for more finds nothing that these don't.
const MAX_WORDS: usize = 64;

/// Words that hold only letters, digits and marks, so that none can be syntax.
#[derive(Debug, Clone)]
pub(crate) struct Words {
    pub(crate) table: &'static Table,
    pub(crate) words: Arc<[String]>,
    /// For SQLite, what to rank by in place of the table's present statistics.
    pub(crate) statistics: Option<Arc<[u8]>>,
}

impl Words {
    pub(crate) fn of(table: &'static Table, text: &str) -> Option<Self> {
        let text: String = text.nfc().collect();
        let words = text
            .split(|c: char| !c.is_alphanumeric() && !is_combining_mark(c))
            .filter(|word| word.chars().any(char::is_alphanumeric));
        let words: Arc<[String]> = words.take(MAX_WORDS).map(String::from).collect();
        (!words.is_empty()).then_some(Self { table, words, statistics: None })
    }

    /// A query for the present statistics of this search. It has no row if nothing matches.
    pub(crate) fn measuring(&self) -> Statement {
        let sql = format!(
            "SELECT rank FROM {}(?, '{}()') LIMIT 1",
            derived::search_index(self.table),
            function::RANK
        );
        Statement::new(sql, vec![Value::Text(self.fts5())])
    }

    /// The call that FTS5 is to rank by.
    pub(crate) fn ranking(&self) -> String {
        let Some(statistics) = &self.statistics else { return "bm25()".into() };
        let digits: Vec<_> = statistics.iter().map(|byte| format!("{byte:02x}")).collect();
        format!("{}(x'{}')", function::RANK, digits.concat())
    }

    /// An FTS5 query for all the words, each as a prefix.
    pub(crate) fn fts5(&self) -> String {
        self.words.iter().map(|word| format!("\"{word}\"*")).collect::<Vec<_>>().join(" ")
    }
}
