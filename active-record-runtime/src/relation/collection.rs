//! The field types for the sides of a relationship that have no column.

use std::fmt;
use std::hash::{Hash, Hasher};

use super::targets::Targets;
use super::{Label, Slot};
use crate::error::Result;
use crate::model::{AnyRecord, Model};
use crate::schema::RelationshipKind;
use crate::store::Fate;

/// `HasMany`, `HasOne` or `ManyToMany`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a relationship",
    note = "use `HasMany`, `HasOne` or `ManyToMany` of a model"
)]
pub trait Collection: Slot + Sized + 'static {
    /// The related model.
    type Target: Model;
}

/// `HasMany` or `ManyToMany`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` holds at most one record",
    label = "this needs a `HasMany` or `ManyToMany`"
)]
pub trait ToMany: Collection {}

/// The records of `T` whose [`BelongsTo`](crate::BelongsTo) refers to this one.
///
/// The field is not part of the row: `==` ignores it, and what was loaded into it is a snapshot.
#[derive(Clone)]
pub struct HasMany<T>(pub(crate) Targets<T>);

/// The records of `T` that are linked to this one, each of which may have many links too.
///
/// The field is not part of the row: `==` ignores it, and what was loaded into it is a snapshot.
#[derive(Clone)]
pub struct ManyToMany<T>(pub(crate) Targets<T>);

/// The one record of `T`, if any, whose [`BelongsTo`](crate::BelongsTo) refers to this one.
///
/// The field is not part of the row: `==` ignores it, and what was loaded into it is a snapshot.
#[derive(Clone)]
pub struct HasOne<T>(pub(crate) Targets<T>);

impl<T> HasOne<T> {
    /// The related record. This never runs a query.
    ///
    /// # Errors
    /// [`Error::NotLoaded`](crate::Error::NotLoaded) unless it was prefetched, loaded or set.
    pub fn get(&self) -> Result<Option<&T>> {
        self.0.get().map(<[T]>::last)
    }

    /// Gives the owner a record to store at its next save. That save fails with
    /// [`Error::Unique`](crate::Error::Unique) if another record still refers to the owner.
    pub fn set(&mut self, record: T) {
        self.0 = Targets::holding(vec![record], self.0.label);
    }
}

macro_rules! to_many {
    ($($kind:ident)*) => {$(
        impl<T> $kind<T> {
            /// The related records. This never runs a query.
            ///
            /// # Errors
            /// [`Error::NotLoaded`](crate::Error::NotLoaded) unless they were prefetched or loaded, or added to a new owner.
            pub fn get(&self) -> Result<&[T]> {
                self.0.get()
            }

            /// Adds a record, which the owner's next save stores and relates in the same transaction.
            pub fn push(&mut self, record: T) {
                self.0.push(record);
            }
        }

        impl<T> Extend<T> for $kind<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, records: I) {
                records.into_iter().for_each(|record| self.push(record));
            }
        }

        impl<T> FromIterator<T> for $kind<T> {
            fn from_iter<I: IntoIterator<Item = T>>(records: I) -> Self {
                Self::holding(records.into_iter().collect())
            }
        }

        impl<T> From<Vec<T>> for $kind<T> {
            fn from(records: Vec<T>) -> Self {
                Self::holding(records)
            }
        }

        impl<T: Model> ToMany for $kind<T> {}
    )*};
}
to_many!(HasMany ManyToMany);

macro_rules! collections {
    ($($kind:ident)*) => {$(
        impl<T> $kind<T> {
            #[doc(hidden)]
            pub const RELATIONSHIP_KIND: RelationshipKind = RelationshipKind::$kind;

            #[doc(hidden)]
            pub fn labelled(stored: bool, label: Label) -> Self {
                Self(Targets::empty(stored, label))
            }

            pub(crate) fn holding(records: Vec<T>) -> Self {
                Self(Targets::holding(records, Self::default().0.label))
            }

            pub(crate) fn deserialised(records: Vec<T>) -> Self {
                Self(Self::holding(records).0.by_serde())
            }

            /// Whether `get` has an answer.
            pub fn is_loaded(&self) -> bool {
                self.0.is_loaded()
            }
        }

        impl<T> Default for $kind<T> {
            fn default() -> Self {
                Self::labelled(false, &("a record", stringify!($kind)))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: Model> Collection for $kind<T> {
            type Target = T;
        }

        impl<T: Model> Slot for $kind<T> {
            fn fill(&mut self, targets: Vec<Box<dyn AnyRecord>>) {
                self.0.fill(targets.into_iter().filter_map(<dyn AnyRecord>::downcast).collect());
            }

            fn added(&mut self) -> Vec<&mut dyn AnyRecord> {
                crate::model::erase(self.0.added())
            }

            fn take_added(&mut self, only_deserialised: bool) -> Vec<Box<dyn AnyRecord>> {
                self.0.take_added(only_deserialised).map(|record| Box::new(record) as _).collect()
            }

            fn put_back(&mut self, added: Vec<Box<dyn AnyRecord>>) {
                self.0.put_back(added.into_iter().filter_map(<dyn AnyRecord>::downcast));
            }

            fn discard_added(&mut self) {
                self.0.discard_added();
            }

            fn truncate_added(&mut self, count: usize) {
                self.0.truncate_added(count);
            }

            fn tie_to(&mut self, fate: &Fate) {
                self.0.tie_to(fate);
            }

            fn settle(&mut self) {
                self.0.settle();
            }
        }

        impl<T> PartialEq for $kind<T> {
            fn eq(&self, _: &Self) -> bool {
                true
            }
        }

        impl<T> Eq for $kind<T> {}

        impl<T> Hash for $kind<T> {
            fn hash<H: Hasher>(&self, _: &mut H) {}
        }

        impl<T: fmt::Debug> fmt::Debug for $kind<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.0.get() {
                    Ok(records) => f.debug_tuple(stringify!($kind)).field(&records).finish(),
                    Err(_) => f.write_str(concat!(stringify!($kind), "(not loaded)")),
                }
            }
        }
    )*};
}
collections!(HasMany ManyToMany HasOne);
