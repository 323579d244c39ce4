//! Reading and streaming external bytes.

mod upkeep;

use std::io::Cursor;
use std::pin::Pin;

use tokio::io::{AsyncRead, AsyncReadExt};
pub(crate) use upkeep::{collect, copy_in, gather, referenced};

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::store::blocking;
use crate::value::ExternalBytes;

struct Held(ExternalBytes);

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        self.0.held().unwrap_or_default()
    }
}

impl ExternalBytes {
    /// Writes all of `reader` to a file in constant memory, without the write lock. Save the
    /// handle in a record within a day, or the file is collected. A save that fails or is rolled
    /// back can be tried again.
    ///
    /// # Errors
    /// [`Error::Io`] when reading or writing fails.
    pub async fn from_reader(cx: &ModelContext, reader: impl AsyncRead + Send) -> Result<Self> {
        if cx.shared.store.options().url.is_some() {
            return Err(Error::needs_a_file("`external_storage`"));
        }
        let (vault, action) = (cx.shared.store.vault().clone(), "store external bytes");
        let own = vault.clone();
        let (partial, file) = blocking(action, move || own.begin_file()).await?;
        let (mut file, mut reader) = (tokio::fs::File::from_std(file), std::pin::pin!(reader));
        let written = async {
            let length = tokio::io::copy(&mut reader, &mut file).await;
            let bytes = Self::named(uuid::Uuid::new_v4(), length.map_err(|cause| Error::io(action, cause))?);
            let (partial, file) = (partial.clone(), file.into_std().await);
            blocking(action, move || vault.stage_file(&partial, &file, &bytes).map(|()| bytes)).await
        }
        .await;
        if written.is_err() {
            // If this fails too, a collection removes it.
            let _ = tokio::fs::remove_file(&partial).await;
        }
        written
    }

    /// A reader of the bytes.
    ///
    /// # Errors
    /// [`Error::Io`] when the file is missing or cut short. It goes missing once no row refers to
    /// it and a collection has run.
    pub async fn open(&self, cx: &ModelContext) -> Result<impl AsyncRead + Send + Unpin + use<>> {
        let bytes = self.clone();
        let reader: Pin<Box<dyn AsyncRead + Send>> = if self.held().is_some() {
            Box::pin(Cursor::new(Held(bytes)))
        } else {
            let vault = cx.shared.store.vault().clone();
            Box::pin(tokio::fs::File::from_std(
                blocking(&format!("read the external file {}", self.name()), move || vault.open(&bytes))
                    .await?,
            ))
        };
        Ok(reader)
    }

    /// Loads all the bytes.
    ///
    /// # Errors
    /// As [`open`](Self::open).
    pub async fn load(&self, cx: &ModelContext) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(cx)
            .await?
            .read_to_end(&mut bytes)
            .await
            .map_err(|cause| Error::io("read external bytes", cause))?;
        Ok(bytes)
    }
}
