//! The rules that need no type information. Those that do are bounds in the expansion.

use syn::ext::IdentExt;
use syn::{Fields, Item};

use super::parse::{Field, Model, Role, Storage};
use super::spelling;
use crate::diagnostics::{Diagnostics, suggestion};
use crate::options::Options;

/// The longest compound key that the runtime has a tuple for.
const MAX_KEY_PARTS: usize = 6;

pub fn shape(item: &Item, faults: &mut Diagnostics) -> bool {
    match item {
        Item::Enum(item) => faults
            .error(item.enum_token, "a model is a struct; to store an enum in a field, derive `ColumnType`"),
        Item::Struct(item) => match &item.fields {
            Fields::Unnamed(fields) => {
                faults.error(fields, "a model needs named fields, which name its columns")
            }
            Fields::Unit => faults.error(&item.ident, "a model needs named fields, such as `id: Id<Self>`"),
            Fields::Named(_) if !item.generics.params.is_empty() => {
                faults.error(
                    &item.generics,
                    "a model is one table, so it can't be generic; use owned, concrete types",
                );
            }
            Fields::Named(_) => {}
        },
        other => faults.error(other, "`#[model]` goes on a struct"),
    }
    faults.is_empty()
}

pub fn model(model: &Model, faults: &mut Diagnostics) {
    table_name_is_free(model, faults);
    has_a_key(model, faults);
    has_its_stamps(model, faults);
    columns_are_distinct(model, faults);
    indexes_name_columns(model, faults);
    if model.sync.is_some() {
        no_rule_spans_records(model, faults);
    }
    if let Some(second) = model.with_role(Role::Version).nth(1) {
        faults.error(&second.ident, "a model has one `version` field; remove this one's");
    }
    for field in &model.fields {
        options_fit_the_field(field, faults);
        relationship_is_whole(field, faults);
        encrypted_is_only_stored(model, field, faults);
        has_one_stored_form(field, faults);
    }
}

fn table_name_is_free(model: &Model, faults: &mut Diagnostics) {
    let name = model.table_name().to_lowercase();
    if let Some(prefix) = ["sqlite_", "_active_record"].iter().find(|prefix| name.starts_with(*prefix)) {
        let message = format!(
            "table names that start with `{prefix}` are reserved; choose another with `table = \"…\"`"
        );
        match &model.table {
            Some(table) => faults.error(table, message),
            None => faults.error(&model.ident, message),
        }
    }
}

fn has_a_key(model: &Model, faults: &mut Diagnostics) {
    let parts: Vec<_> = model.with_role(Role::Key).collect();
    match parts[..] {
        [] if model.fields.iter().any(|field| field.options.get("primary_key").is_some()) => {}
        [] => faults.error(
            &model.ident,
            "this model has no primary key; add `id: Id<Self>`, or mark a field `#[attribute(primary_key)]`",
        ),
        [_] => {}
        _ if parts.len() > MAX_KEY_PARTS => {
            faults.error(
                &parts[MAX_KEY_PARTS].ident,
                format!("a key has at most {MAX_KEY_PARTS} fields; use an `Id` and `unique(…)`"),
            );
        }
        _ => {
            // `Key` refuses these too, but only as a whole tuple.
            for part in parts
                .iter()
                .filter(|part| ["Option", "f32", "f64"].iter().any(|name| spelling::is(&part.ty, name)))
            {
                faults.error(
                    &part.ty,
                    "a key is never optional or a float; use an integer, `String`, `Uuid` or `BelongsTo`",
                );
            }
            for part in parts.iter().filter(|part| model.is_own_id(part)) {
                faults.error(
                    &part.ty,
                    "an `Id<Self>` is a whole key by itself; make the other fields `unique(…)` instead",
                );
            }
        }
    }
}

fn has_its_stamps(model: &Model, faults: &mut Diagnostics) {
    let needs = [
        (
            &model.timestamps,
            &[
                (Role::CreatedAt, "`created_at: OffsetDateTime`"),
                (Role::UpdatedAt, "`updated_at: OffsetDateTime`"),
            ][..],
        ),
        (&model.soft_delete, &[(Role::DeletedAt, "`deleted_at: Option<OffsetDateTime>`")][..]),
    ];
    for (option, stamps) in needs {
        let missing: Vec<_> = stamps
            .iter()
            .filter(|(role, _)| model.with_role(*role).next().is_none())
            .map(|stamp| stamp.1)
            .collect();
        if let Some(option) = option.as_ref().filter(|_| !missing.is_empty()) {
            faults.error(option, format!("`{option}` needs {} in the struct", missing.join(" and ")));
        }
    }
}

fn columns_are_distinct(model: &Model, faults: &mut Diagnostics) {
    let name = |field: &Field| field.column_name(spelling::is_belongs_to(&field.ty));
    let columns: Vec<_> = model.columns().map(|field| (field, name(field))).collect();
    for (position, (field, name)) in columns.iter().enumerate() {
        if let Some((first, _)) =
            columns[..position].iter().find(|(_, other)| other.eq_ignore_ascii_case(name))
        {
            let message = format!(
                "the column `{name}` is already used by `{}`; choose another with `column = \"…\"`",
                first.name()
            );
            match &field.column {
                Some(column) => faults.error(column, message),
                None => faults.error(&field.ident, message),
            }
        }
    }
}

fn indexes_name_columns(model: &Model, faults: &mut Diagnostics) {
    let names: Vec<_> = model.columns().map(Field::name).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    for index in &model.indexes {
        for (position, field) in index.fields.iter().enumerate() {
            let name = field.unraw().to_string();
            // An option on a field that has no column is reported with that field.
            let on_field =
                model.fields.iter().any(|own| own.ident == *field && own.options.all().next().is_some());
            if !names.contains(&name.as_str()) && !on_field {
                faults.error(
                    field,
                    format!("there is no stored field `{name}`; {}", suggestion(&name, &names)),
                );
            } else if index.fields[..position].contains(field) {
                faults.error(field, format!("`{name}` is listed twice; remove one"));
            }
        }
    }
}

/// Devices that are offline can each keep such a rule, and still break it together.
fn no_rule_spans_records(model: &Model, faults: &mut Diagnostics) {
    for first in model.indexes.iter().filter(|index| index.unique).filter_map(|index| index.fields.first()) {
        faults.error(
            first,
            "`sync` can't keep `unique`, as two offline devices could each use the same value; make it the key, or use `index`",
        );
    }
    for field in model.stored(Storage::Collection) {
        let bound = ["minimum", "maximum"].iter().find_map(|name| field.relationship.options.get(name));
        if let Some(bound) = bound {
            let message = format!(
                "`sync` can't keep `{}`, as two offline devices could break it together; check it in the program",
                bound.name
            );
            faults.error(&bound.name, message);
        } else if spelling::is(&field.ty, "HasOne") {
            faults.error(
                &field.ty,
                "`sync` can't keep a `HasOne`, as two offline devices could each add one; use `HasMany`",
            );
        }
    }
}

fn refuse(options: &Options, faults: &mut Diagnostics, unfit: impl Fn(&str) -> bool, reason: &str) {
    for setting in options.all().filter(|setting| unfit(&setting.name.to_string())) {
        faults.error(&setting.name, format!("`{}` doesn't apply here: {reason}", setting.name));
    }
}

fn options_fit_the_field(field: &Field, faults: &mut Diagnostics) {
    let options = &field.options;
    match (field.storage, field.role) {
        (Storage::Transient, _) => {
            refuse(options, faults, |name| name != "default", "a transient field is not stored");
            refuse(&field.relationship.options, faults, |_| true, "a transient field is not stored");
        }
        (Storage::Collection, _) => refuse(
            options,
            faults,
            |name| name != "original_name",
            "this side of a relationship has no column",
        ),
        (_, Role::Data) => {}
        (_, Role::Key) => refuse(
            options,
            faults,
            |name| name == "json",
            "a key is an `Id`, an integer, a `String` or a `Uuid`",
        ),
        (_, role) => {
            let unfit = |name: &str| {
                ["primary_key", "default", "json"].contains(&name)
                    || name == "version" && role != Role::Version
            };
            refuse(options, faults, unfit, "the library writes this field");
        }
    }
}

fn encrypted_is_only_stored(model: &Model, field: &Field, faults: &mut Diagnostics) {
    let Some(encrypted) = field.encrypted.as_ref().filter(|_| field.storage == Storage::Column) else {
        return;
    };
    let indexed = model.indexes.iter().any(|index| index.fields.contains(&field.ident));
    if indexed || field.role != Role::Data || field.search.is_some() || field.epoch.is_some() {
        faults.error(encrypted, "the database can't read an encrypted field, so it can't be a key, a stamp, indexed or searched; store a hash in another field");
    }
}

fn has_one_stored_form(field: &Field, faults: &mut Diagnostics) {
    if field.storage != Storage::Column {
        return;
    }
    let given = |name: &str| field.options.get(name).is_some();
    if let Some(other) = ["time", "json", "encrypted"].into_iter().find(|name| given(name)) {
        refuse(
            &field.options,
            faults,
            |name| name == "spelling",
            &format!("`{other}` says how it is stored; remove one"),
        );
    }
    let Some(round) = &field.round else { return };
    if field.role == Role::Key {
        faults.error(round, "a rounded key would no longer find its record; round it before you save");
    } else if field.role != Role::Data {
        faults.error(round, "the library writes this field as finely as its column keeps it; remove `round`");
    } else if !given("time") && !given("spelling") {
        faults.error(
            round,
            "`round` needs `time = …` or `spelling = \"…\"`, which says how fine the column is",
        );
    }
}

fn relationship_is_whole(field: &Field, faults: &mut Diagnostics) {
    let (relationship, many_to_many) = (&field.relationship, spelling::is(&field.ty, "ManyToMany"));
    let options = &relationship.options;
    match field.storage {
        Storage::Transient => {}
        Storage::Column => refuse(
            options,
            faults,
            |name| name != "inverse",
            "put it on the `HasMany` or `HasOne` at the other side",
        ),
        Storage::Collection if spelling::is_collection(&field.ty) && !many_to_many => {
            refuse(
                options,
                faults,
                |name| name == "through",
                "only a `ManyToMany` goes through another model",
            );
            if relationship.inverse.is_none() {
                faults.error(
                    &field.ident,
                    "name the `BelongsTo` that points back: `#[relationship(inverse = field)]`",
                );
            }
        }
        Storage::Collection => {
            if let Some(rule) =
                relationship.delete_rule.as_ref().filter(|rule| many_to_many && *rule == "no_action")
            {
                faults.error(
                    rule,
                    "a link can't outlive its record; use `nullify`, which removes only the links",
                );
            }
        }
    }
    if let (Some(setting), Some((least, most))) =
        (options.get("minimum"), relationship.minimum.zip(relationship.maximum))
        && least > most
    {
        faults.error(&setting.name, "`minimum` is above `maximum`, so no record could be saved");
    }
}

pub fn is_expandable(model: &Model) -> bool {
    let mut faults = Diagnostics::default();
    has_its_stamps(model, &mut faults);
    has_a_key(model, &mut faults);
    faults.is_empty() && model.with_role(Role::Key).next().is_some()
}
