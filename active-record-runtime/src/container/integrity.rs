//! Checks a whole database.

use super::{ModelContainer, damage};
use crate::error::{Error, Result};
use crate::migrate;
use crate::store::blocking;
use crate::value::ExternalBytes;

impl ModelContainer {
    /// Reads the whole database, and lists what is wrong with its pages, indexes, foreign keys
    /// and external files, and the rows that the container's models can't read: of each table the
    /// first 20, and then a count. A sound one gives an empty list.
    ///
    /// # Errors
    /// Only when the check itself can't run. Damage is in the list.
    pub async fn check_integrity(&self) -> Result<Vec<String>> {
        self.require_file("`check_integrity`")?;
        let vault = self.shared.store.vault().clone();
        let checked = self.snapshot(|cx| async move {
            let mut problems = damage::find(&cx).await?;
            match migrate::unreadable_rows(&cx).await {
                Err(error @ Error::Corrupt { .. }) => problems.push(error.to_string()),
                rows => problems.extend(rows?),
            }
            // Within the snapshot, which keeps a collection from taking the files meanwhile.
            let names = migrate::external_names(&cx).await?;
            let unreadable = move || {
                let fault = |name: &String| match ExternalBytes::parse(name) {
                    Ok(bytes) => vault.open(&bytes).err().map(|cause| cause.to_string()),
                    Err(cause) => Some(cause.to_string()),
                };
                let line = |name| Some(format!("the external file {name} can't be read: {}", fault(name)?));
                Ok(names.iter().filter_map(line).collect::<Vec<_>>())
            };
            problems.extend(blocking("check the external files", unreadable).await?);
            Ok(problems)
        });
        match checked.await {
            Err(error @ Error::Corrupt { .. }) => Ok(vec![error.to_string()]),
            other => other,
        }
    }
}
