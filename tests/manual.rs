//! The README and the manual's pages, each on an item of its own, so that their Rust blocks run as
//! doctests: `cargo test -p active-record-tests --doc`.

#![cfg(doctest)]

#[doc = include_str!("../README.md")]
mod readme {}

#[doc = include_str!("../docs/tutorial.md")]
mod tutorial {}

#[doc = include_str!("../docs/models.md")]
mod models {}

#[doc = include_str!("../docs/containers-and-transactions.md")]
mod containers_and_transactions {}

#[doc = include_str!("../docs/queries.md")]
mod queries {}

#[doc = include_str!("../docs/writes.md")]
mod writes {}

#[doc = include_str!("../docs/json.md")]
mod json {}

#[doc = include_str!("../docs/errors.md")]
mod errors {}

#[doc = include_str!("../docs/relationships.md")]
mod relationships {}

#[doc = include_str!("../docs/migrations.md")]
mod migrations {}

#[doc = include_str!("../docs/adopting.md")]
mod adopting {}

#[doc = include_str!("../docs/live-queries.md")]
mod live_queries {}

#[doc = include_str!("../docs/tracked-edits.md")]
mod tracked_edits {}

#[doc = include_str!("../docs/history.md")]
mod history {}

#[doc = include_str!("../docs/undo.md")]
mod undo {}

#[doc = include_str!("../docs/search.md")]
mod search {}

#[doc = include_str!("../docs/external-storage.md")]
mod external_storage {}

#[doc = include_str!("../docs/encryption.md")]
mod encryption {}

#[doc = include_str!("../docs/preferences.md")]
mod preferences {}

#[doc = include_str!("../docs/backup-and-recovery.md")]
mod backup_and_recovery {}

#[doc = include_str!("../docs/storage.md")]
mod storage {}

#[doc = include_str!("../docs/architecture.md")]
mod architecture {}

#[doc = include_str!("../docs/comparison.md")]
mod comparison {}

#[doc = include_str!("../docs/coming-from-swiftdata.md")]
mod coming_from_swiftdata {}

#[doc = include_str!("../docs/postgres.md")]
mod postgres {}

#[doc = include_str!("../docs/sync.md")]
mod sync {}
