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
            Ok((problems, migrate::external_names(&cx).await?))
        });
        let (mut problems, names) = match checked.await {
            Err(error @ Error::Corrupt { .. }) => return Ok(vec![error.to_string()]),
            other => other?,
        };
        let unreadable = move || {
            let fault = |name: &String| {
                ExternalBytes::parse(name)
                    .map_err(|cause| cause.to_string())
                    .and_then(|bytes| vault.open(&bytes).map_err(|cause| cause.to_string()))
                    .err()
            };
            Ok(names
                .iter()
                .filter_map(|name| Some(format!("the external file {name} can't be read: {}", fault(name)?)))
                .collect::<Vec<_>>())
        };
        problems.extend(blocking("check the external files", unreadable).await?);
        Ok(problems)
    }
}
