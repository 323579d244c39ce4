//! What the schema says about a JSON value, which serde's derives don't know: that it may hold
//! related records, or that a number in it is a time.

use super::lenient::Members;
use super::{Fault, wrapper};
use crate::schema::{Column, Table};
use crate::value::{Epoch, Value};

#[derive(Clone, Copy)]
pub(super) enum Hint {
    None,
    /// An instant that is stored as a count.
    Counted(Epoch),
    /// A relationship of this table, perhaps.
    RelatedTo(&'static Table),
}

impl Hint {
    /// For the value under a key of a record, which may name one of its columns.
    pub(super) fn of(table: &'static Table, column: Option<&Column>) -> Self {
        match column {
            Some(Column { epoch: Some(epoch), .. }) => Self::Counted(*epoch),
            Some(column) if column.references().is_none() => Self::None,
            _ => Self::RelatedTo(table),
        }
    }

    /// The table of the related model that serde calls `name`.
    pub(super) fn related(self, name: &str) -> Option<&'static Table> {
        let Self::RelatedTo(owner) = self else { return None };
        let targets = owner.relationships.iter().map(|relationship| relationship.target());
        targets.chain(owner.parents().map(|(_, parent)| parent)).find(|table| table.model == name)
    }
}

/// The members of a related record, of which serde reads `keys`.
pub(super) fn nested_record<'j>(
    table: &'static Table,
    keys: &[&str],
    object: &'j str,
) -> Result<Members<'j>, Fault> {
    let mut members = Members::parse(object)?;
    wrapper::require_record(&members, &|key| keys.contains(&key))?;
    // A related model need not be a `JsonModel`, so its keys are matched as any `rename_all` spells them.
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes().filter(|byte| !b"_-".contains(byte)).map(|byte| byte.to_ascii_lowercase())
    }
    for (key, value) in &mut members.0 {
        let mut counted = table.columns.iter().filter(|column| column.epoch.is_some());
        let column = counted.find(|it| [it.field, it.name].iter().any(|name| letters(name).eq(letters(key))));
        value.hint(Hint::of(table, column));
    }
    Ok(members)
}

/// The text of the instant that `number` counts to.
pub(super) fn instant(epoch: Epoch, number: f64) -> Result<String, Fault> {
    let at = epoch
        .instant(number)
        .map_err(|cause| Fault::new(format!("as {epoch:?} time, {cause}; is it in another unit?")))?;
    Ok(Value::Instant(at).to_text().unwrap_or_default().into_owned())
}
