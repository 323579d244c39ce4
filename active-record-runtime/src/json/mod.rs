//! JSON in and out. Input goes bytes → [`encoding`] → [`framing`] into records → [`lenient`] into
//! the model's own `Deserialize`.

mod encoding;
mod export;
mod fault;
mod framing;
mod hint;
mod import;
mod lenient;
mod map_key;
mod record;
mod syntax;
mod upsertable;
pub mod wire;
mod wrapper;

pub use export::Export;
pub use fault::Fault;
pub use import::Import;
pub use lenient::Lenient;
pub use record::{JsonField, JsonModel};
pub use upsertable::Upsertable;

/// How far an import or an export has come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The records handled so far.
    pub records: u64,
    /// The bytes read or written so far.
    pub bytes: u64,
}

type OnProgress<'a> = Box<dyn FnMut(Progress) + Send + 'a>;
