//! Records that are saved with their parent: at any depth, and from input that nobody trusts.

use super::*;

#[model]
#[derive(Clone)]
struct Reply {
    id: Id<Self>,
    #[attribute(unique)]
    depth: i64,
    parent: Option<BelongsTo<Reply>>,
    #[relationship(inverse = parent, delete_rule = cascade)]
    replies: HasMany<Reply>,
}

impl Hooks for Reply {}

fn thread(depths: impl DoubleEndedIterator<Item = i64>) -> Reply {
    let nest = |below: Reply, above: Reply| Reply { replies: vec![below].into(), ..above };
    depths.rev().map(Reply::new).reduce(nest).unwrap()
}

/// Each reply's key, from the top.
fn keys(top: &Reply) -> Vec<Id<Reply>> {
    std::iter::successors(Some(top), |reply| reply.replies.get().ok()?.iter().next())
        .map(|reply| reply.id)
        .collect()
}

#[tokio::test]
async fn children_are_saved_at_any_depth() -> Outcome {
    let (db, mut top) = (open(schema![Reply]).await, thread(0..1100));
    top.save(&db).await?;
    assert_eq!(keys(&top), Reply::sort(Reply::DEPTH).pluck(&db, Reply::ID).await?);
    assert_eq!(
        Reply::filter(Reply::PARENT.then(Reply::DEPTH).eq(1098)).pluck(&db, Reply::DEPTH).await?,
        [1099]
    );
    top.destroy(&db).await?;
    assert_eq!(Reply::count(&db).await?, 0);
    Ok(())
}

#[tokio::test]
async fn a_save_that_fails_or_is_dropped_leaves_the_children_in_their_parent() -> Outcome {
    let db = open(schema![Reply]).await;
    let mut faulty = [Reply::new(9), thread([1, 2, 3, 1].into_iter())];
    fails!(Reply::insert_all(&db, &mut faulty).await, Error::Unique { index: Some(1), .. });
    assert!(keys(&faulty[1]).iter().map(|key| key.is_assigned()).eq([false; 4]));
    for polls in 1..20 {
        let mut top = thread(polls * 10..polls * 10 + 4);
        drop_after(polls as usize, top.save(&db)).await;
        assert_eq!(keys(&top).len(), 4);
    }
    Ok(())
}

#[model(json)]
struct Post {
    id: Id<Self>,
    fans: ManyToMany<User>,
    #[relationship(inverse = post)]
    comments: HasMany<Comment>,
}

#[model(json)]
struct User {
    id: Id<Self>,
    password_hash: String,
    #[relationship(inverse = author)]
    comments: HasMany<Comment>,
}

#[model(json)]
struct Comment {
    id: Id<Self>,
    text: String,
    post: Option<BelongsTo<Post>>,
    author: Option<BelongsTo<User>>,
}

#[tokio::test]
async fn an_insert_never_alters_a_stored_record_that_its_input_names() -> Outcome {
    let db = open(schema![Post]).await;
    User::new("real").insert(&db).await.and(Comment::new("mine").insert(&db).await)?;
    let read = |json| serde_json::from_str::<Post>(json).unwrap();
    for takeover in [
        r#"{"comments": [{"id": 1, "text": "theirs"}]}"#,
        r#"{"fans": [{"password_hash": "new", "comments": [{"id": 1, "text": "theirs"}]}]}"#,
        r#"{"fans": [{"id": 1, "password_hash": "x", "comments": [{"text": "forged"}]}]}"#,
    ] {
        fails!(read(takeover).insert(&db).await, Error::Unique { .. });
        fails!(read(takeover).save(&db).await, Error::Unique { .. });
        fails!(Post::insert_all(&db, &mut [read(takeover)]).await, Error::Unique { .. });
        fails!(Post::first_or_create(&db, || read(takeover)).await, Error::Unique { .. });
    }

    let mut post = read(
        r#"{"fans": [{"id": 1, "password_hash": "x"}, {"password_hash": "new"}], "comments": [{"text": "new"}]}"#,
    );
    // What the program itself adds may be stored, and moves.
    post.comments.push(Comment::get(&db, 1).await?);
    post.insert(&db).await?;
    assert_eq!(post.related(Post::FANS).pluck(&db, User::PASSWORD_HASH).await?, ["real", "new"]);
    assert_eq!(post.related(Post::COMMENTS).pluck(&db, Comment::TEXT).await?, ["mine", "new"]);
    assert_eq!((post.fans.get()?[0].password_hash.as_str(), post.comments.get()?[1].id.get()), ("real", 1));
    Ok(())
}
