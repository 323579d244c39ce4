//! Following a relationship, untyped: as a subquery, as a query of its own, and as a prefetch.

use std::collections::{HashMap, HashSet};

use futures_util::future::BoxFuture;

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::{AnyRecord, Model, fields_of, key_of, load_any};
use crate::query::{Node, Plan, Trashed};
use crate::schema::{Column, Relationship, Route, Table};
use crate::sql::{Collation, Comparison, Expr, Select, Via};
use crate::value::{KeyValue, Seal, Value};

/// A relationship of `M` that can be prefetched, loaded or queried: a constant such as
/// `Album::TRACKS` or `Track::ALBUM`, or one narrowed by `filter`, `sort`, `limit` or `prefetch`.
#[diagnostic::on_unimplemented(
    message = "this is not a relationship of `{M}`",
    label = "expected a relationship of `{M}`"
)]
pub trait Traverse<M> {
    /// The related model.
    type Target: Model;
    #[doc(hidden)]
    fn traversal(self, _: Seal) -> Traversal;
}

/// A relationship, and a query over its targets.
#[derive(Debug, Clone)]
pub struct Traversal {
    pub(crate) field: &'static str,
    /// The owner's column that the route starts from.
    start: &'static Column,
    route: Result<Route>,
    /// The start's value, when the owner is itself reached through other relationships.
    pub(super) origin: Option<Expr>,
    pub(crate) plan: Plan,
}

impl Traversal {
    pub(crate) fn of(relationship: &'static Relationship) -> Self {
        let (start, plan) = (relationship.owner().sole_key(), Plan::new(relationship.target()));
        Self { field: relationship.field, start, route: relationship.route(), origin: None, plan }
    }

    pub(super) fn of_parent(column: &'static Column, parent: &'static Table) -> Self {
        Self {
            field: column.field,
            start: column,
            route: Ok(Route::Parent),
            origin: None,
            plan: Plan::new(parent),
        }
    }

    /// Whether it takes all live targets in key order.
    pub(crate) fn is_whole(&self) -> bool {
        let plan = &self.plan;
        plan.filter.is_true()
            && plan.order.is_empty()
            && !plan.is_windowed()
            && plan.trashed == Trashed::Hidden
    }

    pub(crate) fn link_table(&self) -> Option<&'static Table> {
        if let Ok(Route::Link { table, .. }) = self.route { Some(table) } else { None }
    }

    pub(super) fn start(&self) -> Expr {
        self.origin.clone().unwrap_or(Expr::Column(self.start))
    }

    /// The targets of the owner whose start is `start`, an expression of the targets' own select.
    fn joined(&self, start: Expr) -> Expr {
        let key = Expr::Column(self.plan.table.sole_key());
        let matching = |column, start: Expr| {
            let column = Expr::Column(column);
            // Two missing values are equal, but a missing owner has no targets.
            let present = if column.nullable() { column.clone().null().negated() } else { Expr::TRUE };
            column.equals(start).and(present)
        };
        match self.route.clone() {
            Ok(Route::Parent) if matches!(start, Expr::Value(_)) && !start.nullable() => {
                Expr::related_key(self.plan.table.sole_key()).equals(start)
            }
            Ok(Route::Parent) => key.equals(start),
            Ok(Route::Children(column)) => matching(column, start),
            Ok(Route::Link { table, near, far }) => {
                let links = matching(near, start.outer()).and(Expr::live(table));
                Expr::InSelect(vec![key], Box::new(Select::new(table, vec![Expr::Column(far)], links)))
            }
            Err(error) => Expr::Invalid(Box::new(error)),
        }
    }

    /// A subquery over the targets of the enclosing select's row that also match `condition`.
    pub(crate) fn subquery(&self, outputs: Vec<Expr>, condition: Expr) -> Box<Select> {
        // A limit puts the join into a subquery of its own, one level further from the owner.
        let start = if self.plan.is_windowed() { self.start().outer().outer() } else { self.start().outer() };
        let targets = Plan { filter: self.joined(start).and(self.plan.filter.clone()), ..self.plan.clone() };
        Box::new(Select::new(self.plan.table, outputs, targets.selection().and(condition)))
    }

    /// The query for one owner's targets.
    pub(crate) fn plan_for(self, owner: &dyn AnyRecord) -> Plan {
        let joined = match (self.require_direct(), Node::value(owner.read(self.start.position))) {
            (Err(error), _) => Expr::Invalid(Box::new(error)),
            (_, Node(Ok(start))) => self.joined(start),
            (_, unset) => unset.compared_to(Expr::Column(self.start), Comparison::Eq),
        };
        self.plan.filtered(joined)
    }

    fn require_direct(&self) -> Result<Route> {
        match self.origin {
            Some(_) => Err(Error::invalid(format!(
                "`then` can't fetch `{}`; nest the relationships with `prefetch`",
                self.field
            ))),
            None => self.route.clone(),
        }
    }

    /// Fetches the targets of all `owners` with one statement, and then their own prefetches.
    pub(crate) async fn fetch_into(
        &self,
        cx: &ModelContext,
        owners: &mut [&mut dyn AnyRecord],
    ) -> Result<()> {
        let (route, table) = (self.require_direct()?, self.plan.table);
        let starts: Vec<_> = owners
            .iter()
            .map(|owner| KeyValue::One(owner.read(self.start.position).unwrap_or_default()))
            .collect();
        let distinct: HashSet<_> = starts.iter().filter(|start| !start.parts()[0].is_null()).collect();
        let wanted: Vec<_> = distinct.into_iter().flat_map(KeyValue::parts).cloned().collect();
        // Under a collation, a reference and its key may be different texts.
        let compared = match route {
            Route::Parent => table.sole_key(),
            Route::Children(column) | Route::Link { near: column, .. } => column,
        };
        let collation = cx.shared.dialect.key_collation(compared);
        let collation = collation.or(cx.shared.dialect.is_padded(compared).then_some(Collation::RTrim));
        let fold = |key: KeyValue| match (collation, key) {
            (Some(collation), KeyValue::One(value)) => KeyValue::One(collation.fold(value)),
            (_, key) => key,
        };
        let starts: Vec<_> = starts.into_iter().map(fold).collect();

        let mut groups: HashMap<KeyValue, Vec<Box<dyn AnyRecord>>> = HashMap::with_capacity(wanted.len());
        if !wanted.is_empty() {
            let kind = self.start.kind;
            let rows = cx.select(self.select_for(route, wanted), move |row| {
                Ok((load_any(table, row)?, row.value(kind)?))
            });
            for (target, start) in rows.await? {
                groups.entry(fold(KeyValue::One(start))).or_default().push(target);
            }
        }
        let mut shares = match route {
            Route::Parent => groups.into_values().collect(),
            _ => share_out(groups, &starts)?,
        };
        let mut targets: Vec<&mut dyn AnyRecord> =
            shares.iter_mut().flatten().map(|target| &mut **target).collect();
        self.plan.prefetch_into(cx, &mut targets).await?;

        if let Route::Parent = route {
            let parents =
                shares.into_iter().flatten().map(|parent| Ok((fold(key_of(&*parent)?), parent.share())));
            let parents = parents.collect::<Result<HashMap<_, _>>>()?;
            for (owner, start) in owners.iter_mut().zip(&starts) {
                owner.slot(self.field).into_iter().for_each(|slot| slot.share(parents.get(start).cloned()));
            }
        } else {
            for (owner, share) in owners.iter_mut().zip(shares) {
                if let Some(slot) = owner.slot(self.field) {
                    slot.fill(share);
                }
            }
        }
        Ok(())
    }

    /// Whole target rows, each followed by the start that it belongs to.
    fn select_for(&self, route: Route, starts: Vec<Value>) -> Select {
        let mut select = self.plan.rows();
        let owner = match route {
            Route::Parent => Expr::Column(self.plan.table.sole_key()),
            Route::Children(column) => Expr::Column(column),
            Route::Link { near, .. } => Expr::Via(near),
        };
        if let Route::Link { table, near, far } = route {
            let links = Expr::Column(near).among(starts).and(Expr::live(table));
            let links = Select {
                distinct: table.is_model(),
                ..Select::new(table, vec![Expr::Column(near), Expr::Column(far)], links)
            };
            select.via = Some(Via { links: Box::new(links), far });
        } else {
            let matched = match route {
                Route::Parent => Expr::related_key(self.plan.table.sole_key()),
                _ => owner.clone(),
            };
            select.filter = matched.among(starts).and(select.filter);
        }
        // In the order of the foreign key's index, so that the database needn't sort.
        select.order.insert(0, crate::sql::Order { by: owner.clone(), descending: false });
        select.outputs.push(owner.clone());
        Select { per: Some(owner), ..select }
    }
}

/// The targets for each start. An owner that appears twice gets copies the second time.
fn share_out(
    mut groups: HashMap<KeyValue, Vec<Box<dyn AnyRecord>>>,
    starts: &[KeyValue],
) -> Result<Vec<Vec<Box<dyn AnyRecord>>>> {
    let mut shares: Vec<Vec<Box<dyn AnyRecord>>> = Vec::with_capacity(starts.len());
    let mut first_with = HashMap::with_capacity(starts.len());
    for start in starts {
        let first = *first_with.entry(start).or_insert(shares.len());
        shares.push(match shares.get(first) {
            Some(share) => share
                .iter()
                .map(|target| target.table().record_from(fields_of(&**target)?))
                .collect::<Result<_>>()?,
            None => groups.remove(start).unwrap_or_default(),
        });
    }
    Ok(shares)
}

pub(crate) fn load<'a>(
    cx: &'a ModelContext,
    owner: &'a mut dyn AnyRecord,
    traversal: Traversal,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        if traversal.plan.prefetch.is_empty() {
            return traversal.fetch_into(cx, &mut [owner]).await;
        }
        let snapshot = cx.consistent(traversal.plan.table.model).await?;
        traversal.fetch_into(&snapshot, &mut [owner]).await?;
        snapshot.commit().await
    })
}
