use active_record::prelude::*;

#[model]
struct Note {
    id: Id<Self>,
    #[attribute(spelling = "%Y-%m-%d")]
    at: OffsetDateTime,
}

fn main() {}
