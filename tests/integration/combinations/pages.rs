//! Pages and streams beside search, related sorts and other rows' writes.

use super::*;

#[model]
struct Drink {
    id: Id<Self>,
    #[attribute(search)]
    name: String,
    #[attribute(default)]
    shelf: i64,
}

#[tokio::test]
async fn each_match_of_a_search_comes_once_whatever_is_written_between_pages() -> Outcome {
    let db = open(schema![Drink]).await;
    let names =
        ["tea with green mint and lemon", "green tea", "tea, green tea", "green green tea", "green tea"];
    Drink::insert_all(&db, &mut names.map(Drink::new)).await?;
    for query in [Drink::search("tea"), Drink::search("green tea"), Drink::search("tea").sort(Drink::SHELF)] {
        let (expected, mut given, mut cursor) = (query.pluck(&db, Drink::ID).await?, Vec::new(), None);
        loop {
            let page = query.page(&db, 2, cursor).await?;
            given.extend(page.items.iter().map(|drink| drink.id));
            let Some(next) = page.next else { break };
            cursor = Some(next.to_string().parse()?);
            Drink::insert_all(&db, &mut ["black coffee"; 5].map(Drink::new)).await?;
            Drink::new("green ".repeat(40)).insert(&db).await?;
        }
        assert_eq!(given, expected);
    }
    Ok(())
}

#[tokio::test]
async fn a_stream_of_matches_outlasts_writes_between_its_pages() -> Outcome {
    let db = open(schema![Drink]).await;
    Drink::insert_all(
        &db,
        &mut (0..2100).map(|at| Drink::new("tea ".repeat(at % 3 + 1))).collect::<Vec<_>>(),
    )
    .await?;
    let mut stream = Drink::search("tea").stream(&db).map_ok(|drink| drink.id);
    let (expected, first) = (Drink::search("tea").pluck(&db, Drink::ID).await?, stream.try_next().await?);
    Drink::new("black coffee ".repeat(50)).insert(&db).await?;
    assert_eq!([Vec::from_iter(first), stream.try_collect().await?].concat(), expected);
    Ok(())
}

#[tokio::test]
async fn a_cursor_fits_only_the_very_sort_that_it_came_from() -> Outcome {
    let db = with_orders().await;
    let sorts = [
        Order::sort(Order::LINES.min(Line::ID)),
        Order::sort(Order::LINES.max(Line::ID)),
        Order::sort(Order::LINES.filter(Line::ID.gt(0)).max(Line::ID)),
        Order::sort(Order::ID + 1),
        Order::sort(Order::ID * 1),
        Order::sort(Order::ID * 2),
    ];
    for (from, query) in sorts.iter().enumerate() {
        let cursor = query.page(&db, 1, None).await?.next;
        for (to, other) in sorts.iter().enumerate() {
            match other.page(&db, 1, cursor.clone()).await {
                Ok(page) => assert_eq!((from, page.items[0].id), (to, 2)),
                refused => _ = fails!(refused, Error::InvalidInput { .. } if from != to),
            }
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_cursor_of_one_search_does_not_fit_another() -> Outcome {
    let db = open(schema![Drink]).await;
    Drink::insert_all(&db, &mut ["green tea"; 2].map(Drink::new)).await?;
    let cursor = Drink::search("tea").page(&db, 1, None).await?.next;
    assert_eq!(Drink::search(" TEA!").page(&db, 1, cursor.clone()).await?.items.len(), 1);
    fails!(Drink::search("green").page(&db, 1, cursor).await, Error::InvalidInput { .. });
    Ok(())
}
