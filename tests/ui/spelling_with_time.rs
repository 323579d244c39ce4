use active_record::prelude::*;

#[model]
struct Note {
    id: Id<Self>,
    #[attribute(time = unix, spelling = "YYYY-MM-DD")]
    at: OffsetDateTime,
}

fn main() {}
