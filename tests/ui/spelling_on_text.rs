use active_record::prelude::*;

#[model]
struct Note {
    id: Id<Self>,
    #[attribute(spelling = "simple")]
    at: String,
}

fn main() {}
