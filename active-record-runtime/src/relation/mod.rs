//! Relationships: their field types, and how they are queried, fetched, linked and bounded.

mod belongs_to;
pub(crate) mod bounds;
mod collection;
mod link;
mod path;
mod related;
mod targets;
mod traversal;

use std::any::Any;
use std::sync::Arc;

pub use belongs_to::{BelongsTo, Inverse};
pub use collection::{Collection, HasMany, HasOne, ManyToMany, ToMany};
pub(crate) use link::{link, link_pairs, unlink};
pub use path::{Lift, Prefetch, ToOne};
pub use related::{Linkable, Related, Relation};
pub(crate) use traversal::load;
pub use traversal::{Traversal, Traverse};

use crate::model::AnyRecord;
use crate::store::Fate;

/// A relationship field, as prefetching and saving see it.
pub trait Slot: Send + Sync {
    /// Takes the fetched targets of a relationship that has no column.
    fn fill(&mut self, _targets: Vec<Box<dyn AnyRecord>>) {}
    /// Takes the fetched target of a `BelongsTo`, which other records may share.
    fn share(&mut self, _target: Option<Arc<dyn Any + Send + Sync>>) {}
    /// The records that were added and are not stored yet.
    fn added(&mut self) -> Vec<&mut dyn AnyRecord> {
        Vec::new()
    }
    /// Takes out the added records, or only the first ones that came from serde.
    fn take_added(&mut self, _only_deserialised: bool) -> Vec<Box<dyn AnyRecord>> {
        Vec::new()
    }
    /// Puts such records back, ahead of the other added ones.
    fn put_back(&mut self, _added: Vec<Box<dyn AnyRecord>>) {}
    /// Forgets the records that were added.
    fn discard_added(&mut self) {}
    /// Forgets all but the first of them.
    fn truncate_added(&mut self, _count: usize) {}
    /// Notes that they are being stored in an open transaction, and are added again if it rolls back.
    fn tie_to(&mut self, _fate: &Fate) {}
    /// Notes that the owner and its added records have been stored.
    fn settle(&mut self) {}
}

/// A field's model and name, for its error messages.
pub type Label = &'static (&'static str, &'static str);
