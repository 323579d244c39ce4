// Written by `active-record generate`, and yours to edit. To use the database as it is:
//     ModelContainer::open(ModelConfiguration::new(path).migrate(false), schema())
//
// Note: the column "mixed" of "Option" is left out: no one type can read all its values.
// Note: "active" is left out: it is a view or a virtual table, so its key is unknown.
// Note: "log" is left out: it has no primary key or unique index that a model can use.
// Note: "notes" is left out: it is a view or a virtual table, so its key is unknown.
// Note: the column "doubled" of "order" is left out: it is generated.
// Note: the foreign key ["email"] of "order" is no relationship: that takes one column, which holds a model's whole key.

use active_record::prelude::*;

#[model(table = "Option")]
#[derive(Debug, Clone)]
pub struct OptionRecord {
    pub id: i64,
    #[attribute(column = "self")]
    pub self_: Option<String>,
    #[attribute(column = "2nd \"best\"")]
    pub column_2nd_best: Option<f64>,
    pub größe: Option<i64>,
    #[attribute(column = "a b")]
    pub a_b: Option<String>,
    #[attribute(column = "a_b")]
    pub a_b2: Option<String>,
    #[attribute(column = "?")]
    pub column: Option<String>,
    pub not_a_flag: Option<i64>,
    pub not_a_date: Option<Vec<u8>>,
    pub untyped: Option<i64>,
}

#[model(table = "categories")]
#[derive(Debug, Clone)]
pub struct Category {
    #[attribute(primary_key)]
    pub code: String,
    pub name: Option<String>,
    #[relationship(inverse = categories, through = OrderCategory)]
    pub orders: ManyToMany<Order>,
}

#[model(table = "customers")]
#[derive(Debug, Clone)]
pub struct Customer {
    #[attribute(column = "CustomerID")]
    pub id: Id<Self>,
    #[attribute(column = "E-mail", unique)]
    pub e_mail: String,
    pub is_active: bool,
    #[attribute(spelling = "YYYY-MM-DD")]
    pub born: Option<active_record::time::Date>,
    #[attribute(spelling = "YYYY-MM-DD hh:mm:ss[.ffffff]")]
    pub joined: Option<OffsetDateTime>,
    #[attribute(time = unix)]
    pub seen: Option<OffsetDateTime>,
    #[attribute(time = unix_millis)]
    pub pinged: Option<OffsetDateTime>,
    #[attribute(spelling = "hyphenated")]
    pub token: Option<Uuid>,
    pub settings: Option<active_record::serde_json::Value>,
    pub referrer: Option<BelongsTo<Customer>>,
    #[relationship(inverse = referrer, delete_rule = nullify)]
    pub customers: HasMany<Customer>,
    #[relationship(inverse = followers, through = Follow(follower, idol))]
    pub idols: ManyToMany<Customer>,
    #[relationship(inverse = idols, through = Follow(idol, follower))]
    pub followers: ManyToMany<Customer>,
    #[relationship(inverse = follower, delete_rule = no_action)]
    pub follows_by_follower: HasMany<Follow>,
    #[relationship(inverse = idol, delete_rule = no_action)]
    pub follows_by_idol: HasMany<Follow>,
    #[relationship(inverse = buyer, delete_rule = deny)]
    pub orders_by_buyer: HasMany<Order>,
    #[relationship(inverse = payer, delete_rule = no_action)]
    pub orders_by_payer: HasMany<Order>,
    #[relationship(inverse = customer, delete_rule = cascade)]
    pub profile: HasOne<Profile>,
}

#[model(table = "follows")]
#[derive(Debug, Clone)]
pub struct Follow {
    #[attribute(primary_key)]
    pub follower: BelongsTo<Customer>,
    #[attribute(primary_key)]
    pub idol: BelongsTo<Customer>,
    #[attribute(spelling = "hh:mm")]
    pub since: Option<active_record::time::Time>,
}

#[model(index(r#type, total))]
#[derive(Debug, Clone)]
pub struct Order {
    #[attribute(primary_key)]
    pub number: String,
    pub buyer: BelongsTo<Customer>,
    pub payer: Option<BelongsTo<Customer>>,
    pub profile: Option<BelongsTo<Profile>>,
    pub total: f64,
    pub r#type: Option<String>,
    pub email: Option<String>,
    #[relationship(inverse = orders, through = OrderCategory)]
    pub categories: ManyToMany<Category>,
}

#[model(table = "order_categories")]
#[derive(Debug, Clone)]
pub struct OrderCategory {
    #[attribute(primary_key, column = "order_number")]
    pub order: BelongsTo<Order>,
    #[attribute(primary_key)]
    pub category: BelongsTo<Category>,
}

#[model(table = "profiles")]
#[derive(Debug, Clone)]
pub struct Profile {
    #[attribute(primary_key, column = "id")]
    pub customer: BelongsTo<Customer>,
    pub photo: Option<Vec<u8>>,
    #[relationship(inverse = profile, delete_rule = no_action)]
    pub orders: HasMany<Order>,
}

pub fn schema() -> active_record::Schema {
    schema![
        OptionRecord,
        Category,
        Customer,
        Follow,
        Order,
        OrderCategory,
        Profile,
    ]
}
