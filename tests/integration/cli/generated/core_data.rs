// Written by `active-record generate`, and yours to edit. To use the database as it is:
//     ModelContainer::open(ModelConfiguration::new(path).migrate(false), schema())
// This is a Core Data store. Writes keep its keys, `entity` and `revision` right, but are not
// entered in its persistent history.

use active_record::prelude::*;

#[model(table = "ZCOMMENT")]
#[derive(Debug, Clone)]
pub struct Comment {
    #[attribute(column = "Z_PK")]
    pub id: Id<Self>,
    #[attribute(column = "Z_ENT")]
    pub entity: Option<i64>,
    #[attribute(column = "Z_OPT")]
    pub revision: Option<i64>,
    #[attribute(column = "ZSUBJECT")]
    pub subject: Option<BelongsTo<Note>>,
    #[attribute(column = "Z2_SUBJECT")]
    pub subject_entity: Option<i64>,
    #[attribute(column = "ZTAG")]
    pub tag: Option<i64>,
}

#[model(table = "ZNOTE")]
#[derive(Debug, Clone)]
pub struct Note {
    #[attribute(column = "Z_PK")]
    pub id: Id<Self>,
    #[attribute(column = "Z_ENT")]
    pub entity: Option<i64>,
    #[attribute(column = "Z_OPT")]
    pub revision: Option<i64>,
    #[attribute(column = "ZPINNED")]
    pub pinned: Option<i64>,
    #[attribute(column = "ZNOTEFOLDER")]
    pub notefolder: Option<BelongsTo<NoteFolder>>,
    #[attribute(column = "Z_FOK_NOTEFOLDER")]
    pub notefolder_order: Option<i64>,
    #[attribute(column = "ZCREATIONDATE", time = core_data)]
    pub creationdate: Option<OffsetDateTime>,
    #[attribute(column = "ZRATING")]
    pub rating: Option<f64>,
    #[attribute(column = "ZTITLE")]
    pub title: Option<String>,
    #[attribute(column = "ZUUID")]
    pub uuid: Option<Uuid>,
    #[relationship(inverse = subject)]
    pub comments: HasMany<Comment>,
    #[relationship(inverse = notes, through = NoteTagsLink)]
    pub tags: ManyToMany<Tag>,
}

#[model(table = "ZNOTEFOLDER")]
#[derive(Debug, Clone)]
pub struct NoteFolder {
    #[attribute(column = "Z_PK")]
    pub id: Id<Self>,
    #[attribute(column = "Z_ENT")]
    pub entity: Option<i64>,
    #[attribute(column = "Z_OPT")]
    pub revision: Option<i64>,
    #[attribute(column = "ZPARENT", index)]
    pub parent: Option<i64>,
    #[attribute(column = "ZNAME")]
    pub name: Option<String>,
    #[relationship(inverse = notefolder)]
    pub notes: HasMany<Note>,
}

#[model(table = "ZTAG")]
#[derive(Debug, Clone)]
pub struct Tag {
    #[attribute(column = "Z_PK")]
    pub id: Id<Self>,
    #[attribute(column = "Z_ENT")]
    pub entity: Option<i64>,
    #[attribute(column = "Z_OPT")]
    pub revision: Option<i64>,
    #[attribute(column = "ZNAME")]
    pub name: Option<String>,
    #[relationship(inverse = tags, through = NoteTagsLink)]
    pub notes: ManyToMany<Note>,
}

#[model(table = "Z_2TAGS")]
#[derive(Debug, Clone)]
pub struct NoteTagsLink {
    #[attribute(primary_key, column = "Z_2NOTES")]
    pub notes: BelongsTo<Note>,
    #[attribute(primary_key, column = "Z_5TAGS")]
    pub tags: BelongsTo<Tag>,
}

pub fn schema() -> active_record::Schema {
    schema![
        Comment,
        Note,
        NoteFolder,
        Tag,
        NoteTagsLink,
    ]
}
