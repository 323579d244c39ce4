//! Writes the models as Rust, with only the attributes that differ from the macro's defaults.

use heck::ToSnakeCase;

use super::draft::{Draft, Field, Model};
use super::names::spelled;
use super::types::Type;
use crate::catalog::same;

const OPENING: &str = "\
// Written by `active-record generate`, and yours to edit. To use the database as it is:
//     ModelContainer::open(ModelConfiguration::new(path).migrate(false), schema())";

const CORE_DATA: &str = "\
// This is a Core Data store. Writes keep its keys, `entity` and `revision` right, but are not
// entered in its persistent history.";

pub fn render(draft: &Draft<'_>) -> String {
    let mut lines = vec![OPENING.to_owned()];
    lines.extend(draft.is_core_data.then(|| CORE_DATA.into()));
    lines.extend((!draft.omissions.is_empty()).then(|| "//".into()));
    lines.extend(draft.omissions.iter().map(|omission| format!("// Note: {omission}.")));
    lines.push("\nuse active_record::prelude::*;\n".into());
    lines.extend(draft.models.iter().flat_map(|model| structure(draft, model)));
    lines.push("pub fn schema() -> active_record::Schema {\n    schema![".into());
    lines.extend(draft.models.iter().map(|model| format!("        {},", model.name)));
    lines.push("    ]\n}\n".into());
    lines.join("\n")
}

fn structure(draft: &Draft<'_>, model: &Model<'_>) -> Vec<String> {
    let indexes = indexes(model);
    let mut options = Vec::new();
    if !same(&model.name.to_snake_case(), &model.table.name) {
        options.push(format!("table = {:?}", model.table.name));
    }
    for (kind, fields) in indexes.iter().filter(|(_, fields)| fields.len() > 1) {
        options.push(format!(
            "{kind}({})",
            fields.iter().map(|name| spelled(name)).collect::<Vec<_>>().join(", ")
        ));
    }
    let mut lines = vec![
        if options.is_empty() { "#[model]".into() } else { format!("#[model({})]", options.join(", ")) },
        "#[derive(Debug, Clone)]".into(),
        format!("pub struct {} {{", model.name),
    ];
    for field in &model.fields {
        let mut options = field_options(model, field);
        options.extend(
            indexes.iter().find(|(_, fields)| *fields == [&field.name]).map(|(kind, _)| kind.to_string()),
        );
        lines.extend((!options.is_empty()).then(|| format!("    #[attribute({})]", options.join(", "))));
        lines.push(format!("    pub {}: {},", spelled(&field.name), field_type(draft, model, field)));
    }
    for collection in &model.collections {
        lines.push(format!("    #[relationship({})]", collection.options.join(", ")));
        lines.push(format!("    pub {}: {},", spelled(&collection.name), collection.rust));
    }
    lines.push("}\n".into());
    lines
}

fn field_options(model: &Model<'_>, field: &Field<'_>) -> Vec<String> {
    let (name, column) = (&field.name, field.column);
    let gets_suffix = field.parent.is_some() && name != "id" && !name.ends_with("_id");
    let implied = if gets_suffix { format!("{name}_id") } else { name.clone() };
    let options = [
        (field.is_key && (name != "id" || model.sole_key().is_none())).then(|| "primary_key".into()),
        (!same(&implied, &column.name)).then(|| format!("column = {:?}", column.name)),
        column.stores.as_ref().filter(|kind| kind.starts_with("encrypted")).map(|_| "encrypted".into()),
        match field.stored {
            Type::Counted(epoch) => Some(format!("time = {epoch}")),
            Type::External => Some("external_storage".into()),
            _ => None,
        },
        // A reference is spelled as its parent's key is.
        field.spelling.as_ref().filter(|_| field.parent.is_none()).map(|name| format!("spelling = {name:?}")),
    ];
    options.into_iter().flatten().collect()
}

fn field_type(draft: &Draft<'_>, model: &Model<'_>, field: &Field<'_>) -> String {
    let rust = match field.parent {
        Some(parent) => format!("BelongsTo<{}>", draft.models[parent].name),
        None if field.is_key && model.table.has_rowid_key && field.stored == Type::Integer => {
            "Id<Self>".into()
        }
        None => field.stored.rust().into(),
    };
    if field.is_optional() { format!("Option<{rust}>") } else { rust }
}

/// Each index as `unique` or `index` and its fields, the unique ones first. Those that a key or a
/// `BelongsTo` implies are left out.
fn indexes<'m>(model: &'m Model<'_>) -> Vec<(&'static str, Vec<&'m String>)> {
    let mut all = Vec::new();
    for index in model.table.plain_indexes() {
        let named = |column: &String| model.fields.iter().find(|field| field.column.name == *column);
        let Some(fields) = index.columns.iter().map(named).collect::<Option<Vec<_>>>() else { continue };
        let is_key =
            model.fields.iter().all(|field| field.is_key == index.columns.contains(&field.column.name));
        let is_implied = is_key || !index.unique && matches!(fields[..], [Field { parent: Some(_), .. }]);
        let names: Vec<_> = fields.iter().map(|field| &field.name).collect();
        let repeats = names.iter().enumerate().any(|(at, name)| names[..at].contains(name));
        let entry = (if index.unique { "unique" } else { "index" }, names);
        if !is_implied && !repeats && !all.contains(&entry) {
            all.push(entry);
        }
    }
    all.sort_by_key(|(kind, _)| *kind != "unique");
    all
}
