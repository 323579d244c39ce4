use active_record::prelude::*;

#[model]
struct Note {
    id: Id<Self>,
    #[attribute(round)]
    at: OffsetDateTime,
}

fn main() {}
