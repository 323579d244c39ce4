//! The arguments that name a database, and opening it with no models and no right to write.

use std::path::PathBuf;
use std::time::Duration;

use active_record::Result;
use active_record::prelude::*;

use crate::failure::{Code, Failure, Outcome};
use crate::missing;

#[derive(clap::Args)]
pub struct Database {
    /// The database's path or `sqlite://` URL
    #[arg(value_name = "DATABASE")]
    pub location: PathBuf,
    /// How long to wait for a lock that another program holds
    #[arg(long, value_name = "SECONDS", default_value_t = 5)]
    wait: u64,
}

impl Database {
    /// Opens it for `work`, and closes it however that ends, so that no log is left beside it.
    pub async fn read<T>(&self, work: impl AsyncFnOnce(&ModelContainer) -> Result<T>) -> Outcome<T> {
        self.read_with(&[], work).await
    }

    /// As [`Self::read`], for work that scans tables and relies on no order. SQLite won't open some
    /// without their collations, so those that are missing get stand-ins.
    pub async fn scan<T>(&self, work: impl AsyncFnOnce(&ModelContainer) -> Result<T>) -> Outcome<T> {
        let collations = self.read(async |db| missing::collations(db).await).await?;
        self.read_with(&collations, work).await
    }

    async fn read_with<T>(
        &self,
        stand_ins: &[String],
        work: impl AsyncFnOnce(&ModelContainer) -> Result<T>,
    ) -> Outcome<T> {
        let scheme = self.location.to_str().and_then(|text| text.split_once("://"));
        if scheme.is_some_and(|(scheme, _)| !["sqlite", "file"].contains(&scheme)) {
            return Err(Failure::new(
                Code::Usage,
                "this command is for SQLite; give a path or a `sqlite://` URL",
            ));
        }
        let mut configuration = ModelConfiguration::new(&self.location)
            .read_only(true)
            .busy_timeout(Duration::from_secs(self.wait));
        for name in stand_ins {
            configuration = configuration.collation(name, str::cmp);
        }
        let db = ModelContainer::open(configuration, schema![]).await?;
        let (outcome, closed) = (work(&db).await, db.close().await);
        Ok(outcome.and_then(|value| closed.map(|()| value))?)
    }
}

/// The name as an SQL identifier.
pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
