//! The migration plan, which grows by two versions with each [`Migration`].

use active_record::Schema;

use super::models::{Folder, Node, Photo, Seat, Tag, Tally};
use super::step::Migration;
use crate::support::*;

#[model(original_name = "seat")]
struct Chair {
    #[attribute(primary_key)]
    block: String,
    #[attribute(primary_key)]
    number: i64,
    #[attribute(search)]
    name: String,
    n: i64,
    #[attribute(encrypted, original_name = "extra")]
    sealed: String,
    parent: BelongsTo<Tag>,
}

#[model(table = "seat")]
struct WithAmount {
    #[attribute(primary_key)]
    block: String,
    #[attribute(primary_key)]
    number: i64,
    name: String,
    n: i64,
    #[attribute(default)]
    amount: i64,
    #[attribute(encrypted)]
    extra: String,
    parent: BelongsTo<Tag>,
}

#[model(table = "seat")]
struct InText {
    #[attribute(primary_key)]
    block: String,
    #[attribute(primary_key)]
    number: i64,
    name: String,
    n: String,
    extra: String,
    parent: BelongsTo<Tag>,
}

fn with<S: Model>(sqlite: bool) -> Schema {
    if sqlite { schema![Folder, Tag, Node, Tally, S, Photo] } else { schema![Folder, Tag, Node, Tally, S] }
}

pub fn plan(migrations: &[Migration], sqlite: bool) -> MigrationPlan {
    let mut plan = MigrationPlan::new(1, with::<Seat>(sqlite));
    for (migration, version) in migrations.iter().zip((2..).step_by(2)) {
        let (away, there, back) = match migration {
            Migration::Rename => (with::<Chair>(sqlite), MigrationStage::new(), MigrationStage::new()),
            Migration::Replace => {
                let fill = |cx: ModelContext| async move {
                    WithAmount::set(WithAmount::AMOUNT, WithAmount::N + 1).execute(&cx).await.map(drop)
                };
                (with::<WithAmount>(sqlite), MigrationStage::new().did_migrate(fill), MigrationStage::new())
            }
            Migration::Map => {
                let there = |it: Seat| {
                    Ok(InText::new(it.block, it.number, it.name, it.n.to_string(), it.extra, it.parent))
                };
                let back = |it: InText| {
                    Ok(Seat::new(
                        it.block,
                        it.number,
                        it.name,
                        it.n.parse().map_err(Error::other)?,
                        it.extra,
                        it.parent,
                    ))
                };
                (with::<InText>(sqlite), MigrationStage::new().map(there), MigrationStage::new().map(back))
            }
        };
        plan = plan.custom(version, away, there).custom(version + 1, with::<Seat>(sqlite), back);
    }
    plan
}
