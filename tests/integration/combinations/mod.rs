//! Where two features meet, each of which is right by itself.

mod batches;
mod copies;
mod deletes;
mod nested;
mod pages;
mod retries;
mod stale_undo;
mod undo;
mod units;

use crate::support::models::*;
use crate::support::*;

#[model(json, soft_delete)]
#[derive(Debug, Clone)]
struct Folder {
    id: i64,
    parent: Option<BelongsTo<Folder>>,
    #[relationship(inverse = parent, delete_rule = cascade)]
    children: HasMany<Folder>,
    deleted_at: Option<OffsetDateTime>,
}

fn folder(id: i64, parent: Option<i64>) -> Folder {
    Folder { parent: parent.map(BelongsTo::new), ..Folder::new(id) }
}

async fn live_folders(cx: &ModelContext) -> Vec<i64> {
    Folder::pluck(cx, Folder::ID).await.unwrap()
}

#[model]
#[derive(Debug, Clone)]
struct Order {
    id: i64,
    #[relationship(inverse = order, delete_rule = no_action, maximum = 1)]
    lines: HasMany<Line>,
}

#[model]
#[derive(Debug, Clone)]
struct Line {
    id: i64,
    order: BelongsTo<Order>,
}

/// Orders 1 and 2, each with the line of the same number.
async fn with_orders() -> Db {
    let db = open(schema![Order, Folder, Item]).await;
    Order::insert_all(&db, &mut [Order::new(1), Order::new(2)]).await.unwrap();
    Line::insert_all(&db, &mut [1, 2].map(|id| Line::new(id, BelongsTo::new(id)))).await.unwrap();
    db
}
