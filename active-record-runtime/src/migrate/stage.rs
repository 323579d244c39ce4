//! `MigrationStage`: a plan's own code.

use std::fmt;
use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;

use super::map::Map;
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::{AnyRecord, Model};
use crate::relation::Linkable;
use crate::schema::{Route, Schema, Table};
use crate::store::lock;
use crate::value::{FieldType, KeyType, Seal, Value};

type Hook = Arc<Mutex<dyn FnMut(ModelContext) -> BoxFuture<'static, Result<()>> + Send>>;

/// The code that leads from one version to the next. All of it runs in one transaction, in this
/// order: `will_migrate`, the change of the tables, each `map`, `did_migrate`.
#[derive(Clone, Default)]
#[must_use]
pub struct MigrationStage {
    pub(super) before: Vec<Hook>,
    pub(super) maps: Vec<Map>,
    pub(super) after: Vec<Hook>,
}

fn hook<Fut: Future<Output = Result<()>> + Send + 'static>(
    mut code: impl FnMut(ModelContext) -> Fut + Send + 'static,
) -> Hook {
    Arc::new(Mutex::new(move |cx| Box::pin(code(cx)) as BoxFuture<'static, _>))
}

impl MigrationStage {
    /// A stage with no code yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs before the tables change, with a context for the old version's models.
    pub fn will_migrate<Fut>(mut self, code: impl FnMut(ModelContext) -> Fut + Send + 'static) -> Self
    where
        Fut: Future<Output = Result<()>> + Send + 'static,
    {
        self.before.push(hook(code));
        self
    }

    /// Runs last, with a context for the new version's models.
    pub fn did_migrate<Fut>(mut self, code: impl FnMut(ModelContext) -> Fut + Send + 'static) -> Self
    where
        Fut: Future<Output = Result<()>> + Send + 'static,
    {
        self.after.push(hook(code));
        self
    }

    /// Makes a `New` of each `Old`, those in the trash included, in key order and in constant memory.
    ///
    /// Where `New` takes over `Old`'s table it replaces the rows, and an `Id`, a stamp or a version
    /// that the closure leaves unset is the old one's. Otherwise the records are added, so several
    /// maps from one model split it.
    pub fn map<Old: Model, New: Model>(
        self,
        mut convert: impl FnMut(Old) -> Result<New> + Send + 'static,
    ) -> Self {
        self.flat_map(move |old| convert(old).map(Some))
    }

    /// As [`map`](Self::map), making any number of records of each old one. Only the first of them
    /// inherits its `Id`.
    pub fn flat_map<Old: Model, New: Model, Made>(
        mut self,
        mut convert: impl FnMut(Old) -> Result<Made> + Send + 'static,
    ) -> Self
    where
        Made: IntoIterator<Item = New>,
    {
        let (source, target) = (Old::stored_as(), New::stored_as());
        let convert = move |row, made: &mut Vec<Box<dyn AnyRecord>>| {
            for old in source.record_from(row)?.downcast::<Old>().into_iter() {
                made.extend(convert(old)?.into_iter().map(|new| Box::new(new) as _));
            }
            Ok(())
        };
        self.maps.push(Map { source: Ok(source), target, convert: Arc::new(Mutex::new(convert)) });
        self
    }

    /// Makes a `New` of each link of an old many-to-many, given the keys of its owner and target.
    /// This is how one gets a `through` model.
    pub fn map_links<Owner, R, New>(
        mut self,
        relationship: R,
        mut convert: impl FnMut(Owner::Key, <R::Target as Model>::Key) -> Result<New> + Send + 'static,
    ) -> Self
    where
        Owner: Model<Key: KeyType>,
        R: Linkable<Owner, Target: Model<Key: KeyType>>,
        New: Model,
    {
        let relationship = relationship.relationship(Seal);
        let ends = match relationship.route() {
            Ok(Route::Link { table, near, far }) => Ok((table, near, far)),
            other => other.and(Err(Error::invalid(format!("{} has no links", relationship.label())))),
        };
        let source = ends.clone().map(|(table, ..)| table);
        let convert = move |row: Vec<Value>, made: &mut Vec<Box<dyn AnyRecord>>| {
            let (_, near, far) = ends.clone()?;
            let owner =
                <Owner::Key>::decode(row[near.position].clone()).map_err(|cause| near.unstorable(&cause))?;
            let target = <<R::Target as Model>::Key>::decode(row[far.position].clone())
                .map_err(|cause| far.unstorable(&cause))?;
            convert(owner, target).map(|new| made.push(Box::new(new)))
        };
        self.maps.push(Map { source, target: New::stored_as(), convert: Arc::new(Mutex::new(convert)) });
        self
    }

    pub(super) fn has_code(&self) -> bool {
        self.before.len() + self.maps.len() + self.after.len() > 0
    }

    pub(super) fn validate(&self, old: &Schema, new: &Schema) -> Result<()> {
        for map in &self.maps {
            let source = map.source.clone()?;
            for (schema, table, which) in
                [(old, source, "the version before"), (new, map.target, "the stage's own version")]
            {
                if !schema.tables().contains(&table) {
                    return Err(Error::invalid(format!(
                        "`map` uses a {} that is not a model of {which}",
                        table.model
                    )));
                }
            }
        }
        Ok(())
    }

    /// The old and the new table of each map.
    pub(super) fn tables(&self) -> Vec<(&'static Table, &'static Table)> {
        self.maps.iter().filter_map(|map| Some((map.source.clone().ok()?, map.target))).collect()
    }
}

impl fmt::Debug for MigrationStage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MigrationStage").finish_non_exhaustive()
    }
}

pub(super) async fn run_hooks(cx: &ModelContext, hooks: &[Hook]) -> Result<()> {
    for hook in hooks {
        let running = lock(hook)(cx.clone());
        running.await?;
    }
    Ok(())
}
