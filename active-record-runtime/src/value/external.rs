//! The handle to bytes that are kept in a file beside the database. The column holds its name.

use std::fmt;
use std::sync::Arc;

use uuid::Uuid;

use super::primitive::held;
use super::{ColumnKind, ColumnType, Value, ValueError};

/// Large bytes, for a field marked `#[attribute(external_storage)]`.
///
/// A fetched record holds only this handle. The bytes never change: to replace them, assign a new
/// handle. Clones are cheap, and two handles are equal when one is a clone or a fetched copy of
/// the other.
#[derive(Clone)]
pub struct ExternalBytes(Arc<Inner>);

struct Inner {
    id: Uuid,
    len: u64,
    /// The bytes, in a handle that was made from them.
    held: Option<Vec<u8>>,
}

impl ExternalBytes {
    pub(crate) fn named(id: Uuid, len: u64) -> Self {
        Self(Arc::new(Inner { id, len, held: None }))
    }

    /// The number of bytes, which needs no loading.
    pub fn len(&self) -> u64 {
        self.0.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn held(&self) -> Option<&[u8]> {
        self.0.held.as_deref()
    }

    /// The file's name. It is made of the parts, never of stored text, and so can't be a path.
    pub(crate) fn name(&self) -> String {
        format!("{}-{}", self.0.id.simple(), self.0.len)
    }

    pub(crate) fn parse(name: &str) -> Result<Self, ValueError> {
        let parts =
            name.split_once('-').and_then(|(id, len)| Some(Self::named(id.parse().ok()?, len.parse().ok()?)));
        parts.ok_or(ValueError::new("the text is not the name of external bytes"))
    }
}

impl Value {
    pub(crate) fn as_external(&self) -> Option<&ExternalBytes> {
        if let Self::External(bytes) = self { Some(bytes) } else { None }
    }
}

impl From<Vec<u8>> for ExternalBytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Inner { id: Uuid::new_v4(), len: bytes.len() as u64, held: Some(bytes) }))
    }
}

impl From<&[u8]> for ExternalBytes {
    fn from(bytes: &[u8]) -> Self {
        bytes.to_vec().into()
    }
}

impl PartialEq for ExternalBytes {
    fn eq(&self, other: &Self) -> bool {
        (self.0.id, self.0.len) == (other.0.id, other.0.len)
    }
}

impl Eq for ExternalBytes {}

impl fmt::Debug for ExternalBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ExternalBytes({})", self.name())
    }
}

held!(ExternalBytes => External);
