//! Holds rows, files, search, the live query, history and `check_integrity` against the state.

use std::collections::BTreeSet;

use super::models::{Note, Numbered, Photo, Seat, Simulated, Tally, file_of_length, with_model};
use super::state::{Change, Row, State, Table};
use super::step::Trash;
use super::world::World;
use crate::support::*;

/// How the database differs from what the manual promises.
pub struct Mismatch(pub String);

pub type Checked<T = ()> = Result<T, Mismatch>;

impl From<Error> for Mismatch {
    fn from(error: Error) -> Self {
        Self(format!("it failed with {error:?}"))
    }
}

macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        if !$holds {
            return Err(super::check::Mismatch(format!($($message)+)));
        }
    };
}
pub(super) use ensure;

/// A live query of the notes, and each note with its tags as it last gave them.
pub struct Watched<S>(S, Option<Vec<Listed>>);

type Listed = ((i64, Row), Vec<(i64, Row)>);

impl<S> Watched<S> {
    pub fn new(stream: S) -> Self {
        Self(stream, None)
    }
}

pub async fn read_state(cx: &ModelContext, sqlite: bool) -> Result<State, Error> {
    let mut state = State::default();
    for &table in Table::all(sqlite) {
        let rows: Vec<_> = with_model!(table, M => M::seeing(Trash::Included).all(cx).await?.iter().map(M::to_row).collect());
        state.rows.extend(rows.into_iter().map(|(key, row)| ((table, key), row)));
    }
    let links = cx.sql("SELECT note_id, tag_id FROM note_tags").all::<(i64, String)>().await?;
    state.links = links.into_iter().map(|(note, tag)| (note, tag.number())).collect();
    Ok(state)
}

impl World {
    /// What `cx` sees must be `state`.
    pub async fn compare(&self, cx: &ModelContext, state: &State) -> Checked {
        let (stored, expected) = (read_state(cx, self.sqlite).await?, state.visible());
        if let Some(id) = expected.changes_to(&stored).iter().find_map(Change::row) {
            let (stored, expected) = (stored.rows.get(&id), expected.rows.get(&id));
            return Err(Mismatch(format!("{id:?} is {stored:?}, not {expected:?}")));
        }
        ensure!(stored.links == expected.links, "the links are {:?}, not {:?}", stored.links, expected.links);
        let (total, sum) =
            (Tally::get(cx, 1).await?.total, state.of(Table::Node).map(|(_, row)| row.n).sum::<i64>());
        ensure!(total == sum, "the triggers' total is {total}, not {sum}");
        for photo in if self.sqlite { Photo::all(cx).await? } else { Vec::new() } {
            let expected = file_of_length(&photo.extra.len().to_string());
            ensure!(photo.extra.load(cx).await? == expected, "{:?} has other bytes", photo.id);
        }
        Ok(())
    }

    pub async fn check(&mut self) -> Checked {
        let db = self.open.first.clone();
        self.compare(&db, &self.state).await?;
        for word in ["tea", "cake"] {
            self.check_search(Note::search(word), word).await?;
            self.check_search(Seat::search(word), word).await?;
        }
        self.check_history().await?;
        self.check_live_query().await?;
        if self.sqlite {
            let problems = db.check_integrity().await?;
            ensure!(problems.is_empty(), "the integrity check finds {problems:?}");
        }
        Ok(())
    }

    async fn check_search<M: Simulated>(&self, query: Query<M>, word: &str) -> Checked {
        let mut found: Vec<_> = query.all(&self.open.first).await?.iter().map(|it| it.to_row().0).collect();
        found.sort_unstable();
        let expected: Vec<_> =
            self.state.live(M::TABLE).filter(|(_, row)| row.has_word(word)).map(|(key, _)| key).collect();
        ensure!(found == expected, "a search of {:?} for {word} finds {found:?}, not {expected:?}", M::TABLE);
        Ok(())
    }

    async fn check_history(&mut self) -> Checked {
        let mut recorded = BTreeSet::new();
        for transaction in self.open.first.history().since(self.token).await? {
            self.token = transaction.token;
            if transaction.tables().contains(&"note_tags") {
                recorded.insert(Change::Links);
            }
            for &table in Table::all(self.sqlite) {
                with_model!(table, M => for mut change in transaction.changes::<M>()? {
                    change.fields.retain(|field| *field != "updated_at");
                    recorded.extend(Change::all((table, change.key.number()), change.kind, &change.fields));
                });
            }
        }
        let expected = std::mem::take(&mut self.changes);
        if std::mem::replace(&mut self.history_is_exact, true) {
            let (more, less) = (recorded.difference(&expected).next(), expected.difference(&recorded).next());
            ensure!(recorded == expected, "the history has {more:?} too many, and lacks {less:?}");
        }
        let rows: BTreeSet<_> = recorded.iter().map(Change::row).collect();
        let missing = expected.iter().find(|change| !rows.contains(&change.row()));
        ensure!(missing.is_none(), "the history lacks {missing:?}");
        Ok(())
    }

    async fn check_live_query(&mut self) -> Checked {
        let tags = |note| {
            self.state.tags_of(note).map(|tag| (tag, self.state.rows[&(Table::Tag, tag)].clone())).collect()
        };
        let expected: Vec<Listed> =
            self.state.live(Table::Note).map(|(key, row)| ((key, row.clone()), tags(key))).collect();
        let Watched(stream, last) = &mut self.open.notes;
        if last.as_ref() != Some(&expected) {
            let notes = stream.try_next().await?.unwrap_or_default();
            let listed =
                |note: &Note| Ok((note.to_row(), note.tags.get()?.iter().map(Simulated::to_row).collect()));
            let given = notes.iter().map(listed).collect::<Result<Vec<Listed>, Error>>()?;
            ensure!(given == expected, "the live query gives {given:?}, not {expected:?}");
            *last = Some(given);
        }
        Ok(())
    }
}
