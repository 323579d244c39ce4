//! The links of a many-to-many stay while either of its sides does.

use super::*;

macro_rules! blog {
    ($module:ident { $($post:tt)* } { $($tag:tt)* }) => {
        models!($module {
            #[model] pub struct Post { pub id: i64, $($post)* }
            #[model] pub struct Tag { pub id: i64, $($tag)* }
        });
    };
}
blog!(paired { #[relationship(inverse = posts)] pub tags: ManyToMany<Tag> } { pub posts: ManyToMany<Post> });
blog!(by_post { pub tags: ManyToMany<Tag> } {});
blog!(by_tag {} { pub posts: ManyToMany<Post> });
blog!(hinted {} { #[attribute(original_name = "post_tags")] pub posts: ManyToMany<Post> });
blog!(renamed {} { #[attribute(original_name = "posts")] pub articles: ManyToMany<Post> });
blog!(misspelt { #[attribute(original_name = "tagz")] pub labels: ManyToMany<Tag> } {});
blog!(apart { pub tags: ManyToMany<Tag> } { pub posts: ManyToMany<Post> });
blog!(twice { pub tags: ManyToMany<Tag>, pub drafts: ManyToMany<Tag> } {});
blog!(replaced { #[attribute(original_name = "drafts")] pub tags: ManyToMany<Tag> } {});
blog!(neither {} {});
models!(through {
    #[model] pub struct Post { pub id: i64, #[relationship(through = Tagging)] pub tags: ManyToMany<Tag> }
    #[model] pub struct Tag { pub id: i64 }
    #[model] pub struct Tagging { pub id: Id<Self>, pub post: BelongsTo<Post>, pub tag: BelongsTo<Tag> }
});

macro_rules! people {
    ($module:ident { $($field:tt)* }) => {
        models!($module { #[model] pub struct Person { pub id: i64, $($field)* } });
    };
}
people!(mutual { #[relationship(inverse = idols)] pub fans: ManyToMany<Self>, pub idols: ManyToMany<Self> });
people!(idols { pub idols: ManyToMany<Self> });
people!(pointed { #[attribute(original_name = "person_fans.target_id")] pub idols: ManyToMany<Self> });
people!(turned {
    #[relationship(inverse = idols)] #[attribute(original_name = "idols")] pub fans: ManyToMany<Self>,
    #[attribute(original_name = "fans")] pub idols: ManyToMany<Self>,
});

/// Post 1 has tag 7. `more` may add other links.
async fn linked(schema: Schema, more: &str) -> Place {
    let rows =
        "INSERT INTO post VALUES (1); INSERT INTO tag VALUES (7), (8); INSERT INTO post_tags VALUES (1, 7)";
    filled(Place::new().await, schema, &format!("{rows}; {more}")).await
}

#[tokio::test]
async fn a_stage_keeps_the_links_for_whichever_side_stays() -> Outcome {
    for (next, table) in [
        (schema![by_post::Post], "post_tags"),
        (schema![by_tag::Tag], "tag_posts"),
        (schema![hinted::Tag], "tag_posts"),
        (schema![renamed::Tag], "tag_articles"),
        (schema![apart::Post], "post_tags"),
    ] {
        let (place, plan) =
            (linked(schema![paired::Post], "").await, versions(&[schema![paired::Post], next.clone(), next]));
        let sql = format!("SELECT post_id, tag_id FROM {table}");
        assert_eq!(migrated::<(i64, i64)>(&place, plan.clone(), &sql).await, [(1, 7)]);
        plan.check().await?;
    }
    let plan = versions(&[schema![paired::Post], schema![neither::Post, neither::Tag]]);
    let steps =
        ModelContainer::dry_run(linked(schema![paired::Post], "").await.configuration(), plan).await?;
    let dropping: Vec<_> =
        steps.iter().filter(|step| step.drops_data).map(|step| &step.description).collect();
    assert_eq!(dropping, ["drop the table `post_tags`"]);
    Ok(())
}

#[tokio::test]
async fn without_a_plan_the_refusal_names_a_hint_that_works() {
    let place = linked(schema![paired::Post], "").await;
    assert_mentions(
        &refused(&place, schema![by_tag::Tag]).await[0],
        &["Tag.posts", "original_name = \"post_tags\""],
    );
    fails!(allowing_loss(&place, schema![by_tag::Tag]).await, Error::Migration { .. }, "Tag.posts");
    for schema in [schema![hinted::Tag], schema![paired::Post]] {
        let table = schema.tables().iter().find(|table| table.name.contains('_')).unwrap().name;
        let sql = format!("SELECT post_id, tag_id FROM {table}");
        assert_eq!(migrated::<(i64, i64)>(&place, schema, &sql).await, [(1, 7)]);
    }
}

#[tokio::test]
async fn links_from_a_model_to_itself_keep_their_direction() {
    let followed = async || {
        let rows = "INSERT INTO person VALUES (1), (2); INSERT INTO person_fans VALUES (1, 2)";
        filled(Place::new().await, schema![mutual::Person], rows).await
    };
    assert_mentions(
        &refused(&followed().await, schema![idols::Person]).await[0],
        &["\"person_fans.target_id\")]` if it is the other side"],
    );
    assert_mentions(&refused(&followed().await, schema![turned::Person]).await[0], &["change places"]);
    for (plan, table) in [
        (versions(&[schema![mutual::Person], schema![idols::Person]]), "person_idols"),
        (schema![pointed::Person].into(), "person_idols"),
        (
            versions(&[schema![mutual::Person], schema![turned::Person], schema![turned::Person]]),
            "person_fans",
        ),
    ] {
        let sql = format!("SELECT source_id, target_id FROM {table}");
        assert_eq!(migrated::<(i64, i64)>(&followed().await, plan, &sql).await, [(2, 1)]);
    }
}

#[tokio::test]
async fn a_many_to_many_renamed_onto_a_dropped_one_has_its_own_links() {
    let place = linked(schema![twice::Post], "INSERT INTO post_drafts VALUES (1, 8)").await;
    fails!(allowing_loss(&place, schema![replaced::Post]).await, Error::Migration { .. }, "post_drafts");
    let plan = versions(&[schema![twice::Post], schema![replaced::Post], schema![replaced::Post]]);
    assert_eq!(migrated::<i64>(&place, plan, "SELECT tag_id FROM post_tags").await, [8]);
}

#[tokio::test]
async fn links_that_a_field_would_lose_are_refused() {
    for (first, more, next, table) in [
        (schema![by_post::Post], "", schema![through::Post], "post_tags"),
        (schema![by_post::Post], "", schema![misspelt::Post], "post_tags"),
        (schema![apart::Post], "INSERT INTO tag_posts VALUES (8, 1)", schema![paired::Post], "tag_posts"),
    ] {
        let place = linked(first.clone(), more).await;
        fails!(allowing_loss(&place, next.clone()).await, Error::Migration { .. }, table);
        fails!(place.try_open(versions(&[first, next])).await, Error::Migration { .. }, table);
    }
}

#[tokio::test]
async fn a_renamed_model_does_not_take_the_links_of_the_model_that_has_its_old_name() {
    models!(before {
        #[model(original_name = "post")] pub struct Page { pub id: i64 }
    });
    models!(after {
        #[model(original_name = "post")] pub struct Page { pub id: i64, pub tags: ManyToMany<super::by_post::Tag> }
    });
    let place = linked(schema![before::Page, by_post::Post], "").await;
    assert_eq!(
        migrated::<i64>(&place, schema![after::Page, by_post::Post], "SELECT tag_id FROM post_tags").await,
        [7]
    );
}

#[tokio::test]
async fn a_stage_with_code_must_carry_the_links_to_their_model() {
    let plan = |stage| versions(&[schema![by_post::Post]]).custom(2, schema![through::Post], stage);
    let run =
        |sql: &'static str| move |cx: ModelContext| async move { cx.sql(sql).execute().await.map(drop) };
    let copying = MigrationStage::new().will_migrate(run("CREATE TABLE copied AS SELECT * FROM post_tags"));
    let place = linked(schema![by_post::Post], "").await;
    fails!(place.try_open(plan(copying.clone())).await, Error::Migration { .. }, "Post.tags", "map_links");
    let storing = copying.did_migrate(run("INSERT INTO tagging (post_id, tag_id) SELECT * FROM copied"));
    assert_eq!(migrated::<i64>(&place, plan(storing), "SELECT tag_id FROM tagging").await, [7]);
}
