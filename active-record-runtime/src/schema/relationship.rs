//! Relationships between tables, and the foreign keys and link tables that they rest on.

use std::sync::OnceLock;

use super::{Column, Role, Table};
use crate::error::{Error, Result};

/// What happens to a relationship's targets when its owner is deleted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeleteRule {
    /// They are deleted too.
    Cascade,
    /// They lose their reference to the owner.
    Nullify,
    /// The delete is refused while there are any.
    Deny,
    /// They are left alone, and the commit fails unless they have been dealt with by then.
    NoAction,
}

/// The type of a relationship's field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RelationshipKind {
    /// `HasOne<T>`.
    HasOne,
    /// `HasMany<T>`.
    HasMany,
    /// `ManyToMany<T>`.
    ManyToMany,
}

/// The model that holds a many-to-many's links, and its two fields where they are named.
pub type Through = (fn() -> &'static Table, Option<(&'static str, &'static str)>);

/// A relationship whose keys are stored in another table.
#[derive(Debug)]
#[non_exhaustive]
pub struct Relationship {
    /// The field's name.
    pub field: &'static str,
    /// The field's type.
    pub kind: RelationshipKind,
    /// The field's former name.
    pub original_name: Option<&'static str>,
    /// The target's field that points back.
    pub inverse: Option<&'static str>,
    /// The delete rule, where one is declared.
    pub delete_rule: Option<DeleteRule>,
    /// The fewest live targets that a live owner may have.
    pub minimum: Option<u32>,
    /// The most live targets that a live owner may have.
    pub maximum: Option<u32>,
    owner: fn() -> &'static Table,
    target: fn() -> &'static Table,
    through: Option<Through>,
    implied: OnceLock<Table>,
}

/// The columns that lead from an owner to its targets.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Route {
    /// The owner's column holds the target's key.
    Parent,
    /// The target's column holds the owner's key.
    Children(&'static Column),
    /// A third table holds the owner's key in `near` and the target's in `far`.
    Link { table: &'static Table, near: &'static Column, far: &'static Column },
}

impl Relationship {
    #[doc(hidden)]
    pub const fn new(
        (field, original_name, kind): (&'static str, Option<&'static str>, RelationshipKind),
        [owner, target]: [fn() -> &'static Table; 2],
        inverse: Option<&'static str>,
        delete_rule: Option<DeleteRule>,
        (minimum, maximum): (Option<u32>, Option<u32>),
        through: Option<Through>,
    ) -> Self {
        let implied = OnceLock::new();
        Self {
            field,
            original_name,
            kind,
            inverse,
            delete_rule,
            minimum,
            maximum,
            owner,
            target,
            through,
            implied,
        }
    }

    /// The table of the model that declares it.
    pub fn owner(&self) -> &'static Table {
        (self.owner)()
    }

    /// The table of the related model.
    pub fn target(&self) -> &'static Table {
        (self.target)()
    }

    pub(crate) fn label(&self) -> String {
        format!("{}.{}", self.owner().model, self.field)
    }

    /// Whether this is the other side of the `BelongsTo` in `column`.
    pub(crate) fn rests_on(&self, column: &Column) -> bool {
        self.kind != RelationshipKind::ManyToMany
            && self.inverse.and_then(|field| self.target().column(field)).is_some_and(|own| own == column)
    }

    /// Whether it is its own inverse, as friendship is.
    pub(crate) fn is_symmetric(&self) -> bool {
        self.owner() == self.target() && self.inverse == Some(self.field)
    }

    pub(crate) fn route(&'static self) -> Result<Route> {
        if self.kind != RelationshipKind::ManyToMany {
            let column = self.inverse.and_then(|field| self.target().column(field));
            return column.map(Route::Children).ok_or_else(|| self.fault("has no inverse"));
        }
        let partner = self.partner()?;
        // Both sides must pick the same table: the side that names one, or else the first by name.
        let order = |side: &Self| (side.through.is_none(), side.owner().name, side.field);
        let leader = partner.filter(|partner| order(partner) < order(self)).unwrap_or(self);
        let follower = if std::ptr::eq(leader, self) { partner } else { Some(self) };
        let (table, near, far) = match leader.through {
            Some(through) => leader.declared_link(through, follower)?,
            None => {
                let table = leader.implied.get_or_init(|| leader.implied_link(follower));
                (table, &table.columns[0], &table.columns[1])
            }
        };
        let (near, far) = if std::ptr::eq(leader, self) { (near, far) } else { (far, near) };
        Ok(Route::Link { table, near, far })
    }

    /// The other side of a many-to-many. Naming it on either side is enough.
    fn partner(&self) -> Result<Option<&'static Self>> {
        let mut sides = self.target().relationships.iter().filter(|other| {
            other.kind == RelationshipKind::ManyToMany
                && other.target() == self.owner()
                && (self.inverse == Some(other.field) || other.inverse == Some(self.field))
        });
        match (sides.next(), sides.next()) {
            (Some(one), Some(two)) => Err(self.fault(&format!(
                "is paired with both {} and {}; keep one `inverse`",
                one.label(),
                two.label()
            ))),
            (partner, _) => Ok(partner.filter(|_| !self.is_symmetric())),
        }
    }

    fn declared_link(
        &self,
        (table, fields): Through,
        follower: Option<&Self>,
    ) -> Result<(&'static Table, &'static Column, &'static Column)> {
        let table = table();
        if follower.and_then(|other| other.through).is_some_and(|(other, _)| other() != table) {
            return Err(self.fault("and its inverse go `through` different models"));
        }
        let end = |parent: &Table, field: Option<&str>| {
            let mut ends = table
                .parents()
                .filter(|(column, to)| *to == parent && field.is_none_or(|f| f == column.field));
            ends.next().filter(|_| ends.next().is_none()).map(|(column, _)| column)
        };
        match (end(self.owner(), fields.map(|f| f.0)), end(self.target(), fields.map(|f| f.1))) {
            (Some(near), Some(far)) if near != far => Ok((table, near, far)),
            _ => Err(self.fault(&format!(
                "needs one `BelongsTo` for each side in {0}; name them: `through = {0}(this_side, other_side)`",
                table.model
            ))),
        }
    }

    /// Built once for each relationship in the program, so the leaks are bounded.
    fn implied_link(&self, follower: Option<&Self>) -> Table {
        let (name, to_itself): (&str, _) =
            (format!("{}_{}", self.owner().name, self.field).leak(), self.owner() == self.target());
        let column = |position, parent: fn() -> &'static Table, own_name: &str| {
            let named = |prefix: &str| -> &'static str { format!("{prefix}_id").leak() };
            let field = named(if to_itself { own_name } else { parent().name });
            let original_name = parent().original_name.filter(|_| !to_itself).map(named);
            let (role, key, parent) = (Role::Key, *parent().sole_key(), Some(parent));
            Column {
                model: name,
                field,
                name: field,
                original_name,
                role,
                position,
                default: None,
                parent,
                ..key
            }
        };
        let columns = vec![column(0, self.owner, "source"), column(1, self.target, "target")].leak();
        // Before this side was declared, the links were stored under the other side's name.
        let mut former = Vec::new();
        for (side, swapped) in [(Some(self), false), (follower, to_itself)]
            .into_iter()
            .filter_map(|(side, swapped)| Some((side?, swapped)))
        {
            for table in [Some(side.owner().name), side.owner().original_name].into_iter().flatten() {
                former.extend(
                    [Some(side.field), side.original_name]
                        .into_iter()
                        .flatten()
                        .map(|field| (format!("{table}_{field}"), swapped)),
                );
            }
            // A hint may also name the table: to itself, with the column that holds this side's owner.
            let Some(hint) = side.original_name else { continue };
            match hint.rsplit_once('.') {
                _ if !to_itself => former.push((hint.into(), false)),
                Some((table, "source_id")) => former.push((table.into(), swapped)),
                Some((table, "target_id")) => former.push((table.into(), !swapped)),
                _ => {}
            }
        }
        Table { former_links: Some(former.leak()), ..Table::new((name, name, None), columns, &[], &[], &()) }
    }

    fn fault(&self, what: &str) -> Error {
        Error::invalid(format!("{} {what}", self.label()))
    }
}

/// A column that refers to another table, seen with the rule that governs it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ForeignKey {
    pub(crate) child: &'static Table,
    pub(crate) column: &'static Column,
    pub(crate) parent: &'static Table,
    pub(crate) rule: DeleteRule,
}

impl ForeignKey {
    pub(crate) fn label(&self) -> String {
        let declared = self.parent.relationships.iter().find(|other| other.rests_on(self.column));
        declared.map_or_else(|| format!("{}.{}", self.child.model, self.column.field), Relationship::label)
    }
}
