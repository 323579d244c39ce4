//! Finds the names of external files in any cell. The library's records don't cover a table or
//! column that was made or renamed by hand, and a file that one of those names must stay.

use super::{rows, sqlite};
use crate::context::ModelContext;
use crate::error::Result;
use crate::sql::quote;
use crate::value::ExternalBytes;

/// A name is this many hex digits, a hyphen and a length of up to 20 digits.
const ID: usize = 32;
/// Keeps an expression within SQLite's limit on depth.
const COLUMNS_PER_SCAN: usize = 100;

/// Reads every table. `cx` must be in a transaction.
pub(crate) async fn mentioned_files(cx: &ModelContext) -> Result<Vec<ExternalBytes>> {
    let (columns, mut files) = (sqlite::stored_columns(cx).await?, Vec::new());
    let pattern = format!("*{}-[0-9]*", "[0-9a-f]".repeat(ID));
    for some in columns.chunk_by(|a, b| a.0 == b.0).flat_map(|table| table.chunks(COLUMNS_PER_SCAN)) {
        let (mut tests, mut cells) = (Vec::new(), Vec::new());
        for (_, column) in some {
            let cell = format!("own.{}", quote(column));
            // The cheap tests come first, and a long blob is not even loaded.
            let test = format!(
                "(typeof({cell}) = 'text' OR typeof({cell}) = 'blob' AND length({cell}) <= {ID} + 21) \
                 AND CAST({cell} AS TEXT) GLOB '*-[0-9]*' AND CAST({cell} AS TEXT) GLOB ?1"
            );
            cells.push(format!("iif({test}, {cell}, '')"));
            tests.push(test);
        }
        // As bytes, since another program's text may not be valid Unicode.
        let sql = format!(
            "SELECT CAST({} AS BLOB) FROM {} AS own NOT INDEXED WHERE {}",
            cells.join(" || ' ' || "),
            quote(&some[0].0),
            tests.join(" OR ")
        );
        for mut text in rows::<Vec<u8>>(cx, &sql, &[&pattern]).await? {
            // In a UTF-16 file each character of a name comes with a zero.
            text.retain(|byte| *byte != 0);
            files.extend(names_in(&String::from_utf8_lossy(&text)));
        }
    }
    Ok(files)
}

fn names_in(text: &str) -> impl Iterator<Item = ExternalBytes> {
    text.match_indices('-').filter_map(|(hyphen, _)| {
        let digits = text[hyphen + 1..].bytes().take_while(u8::is_ascii_digit).count();
        ExternalBytes::parse(text.get(hyphen.checked_sub(ID)?..=hyphen + digits)?).ok()
    })
}
