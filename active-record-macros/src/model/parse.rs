//! The struct and its options as a small model. Nodes keep their tokens, for errors to point at.

use heck::ToSnakeCase;
use proc_macro2::{Ident, TokenStream};
use syn::ext::IdentExt;
use syn::{Attribute, Expr, ExprLit, ItemStruct, Lit, LitStr, Meta, Path, Type, Visibility};

use super::spelling;
use crate::diagnostics::Diagnostics;
use crate::options::{self, Argument, Options};

const MODEL_OPTIONS: &[&str] = &[
    "timestamps",
    "soft_delete",
    "json",
    "table",
    "original_name",
    "unique",
    "index",
    "no_new",
    "crate",
    "sync",
];
const FIELD_OPTIONS: &[&str] = &[
    "primary_key",
    "unique",
    "index",
    "column",
    "original_name",
    "default",
    "json",
    "version",
    "time",
    "search",
    "external_storage",
    "encrypted",
    "spelling",
    "round",
];
const RELATIONSHIP_OPTIONS: &[&str] = &["inverse", "delete_rule", "through", "minimum", "maximum"];
const EPOCHS: &[&str] = &["unix", "unix_millis", "core_data"];
const DELETE_RULES: &[&str] = &["cascade", "nullify", "deny", "no_action"];

pub struct Model {
    pub ident: Ident,
    pub visibility: Visibility,
    pub attributes: Vec<Attribute>,
    pub library: Path,
    pub table: Option<LitStr>,
    pub original_name: Option<LitStr>,
    pub timestamps: Option<Ident>,
    pub soft_delete: Option<Ident>,
    pub json: Option<Ident>,
    pub sync: Option<Ident>,
    pub no_new: bool,
    pub indexes: Vec<Index>,
    pub fields: Vec<Field>,
}

pub struct Index {
    pub unique: bool,
    pub fields: Vec<Ident>,
}

pub struct Field {
    pub ident: Ident,
    pub visibility: Visibility,
    pub attributes: Vec<Attribute>,
    pub ty: Type,
    pub storage: Storage,
    pub role: Role,
    /// Its `#[attribute(…)]` options, as written.
    pub options: Options,
    pub column: Option<LitStr>,
    pub original_name: Option<LitStr>,
    /// `Some(None)` for a bare `default`.
    pub default: Option<Option<Expr>>,
    pub json: bool,
    pub epoch: Option<Ident>,
    pub spelling: Option<(Ident, LitStr)>,
    pub round: Option<Ident>,
    pub search: Option<Ident>,
    pub external_storage: Option<Ident>,
    pub encrypted: Option<Ident>,
    pub relationship: Relationship,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Storage {
    Column,
    /// `HasMany`, `HasOne` or `ManyToMany`.
    Collection,
    Transient,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Data,
    Key,
    CreatedAt,
    UpdatedAt,
    DeletedAt,
    Version,
}

pub struct Relationship {
    pub options: Options,
    pub inverse: Option<Ident>,
    pub delete_rule: Option<Ident>,
    pub through: Option<(Path, Option<(Ident, Ident)>)>,
    pub minimum: Option<u32>,
    pub maximum: Option<u32>,
}

impl Model {
    pub fn parse(options: TokenStream, input: &ItemStruct, faults: &mut Diagnostics) -> Self {
        let options = Options::parse(options, MODEL_OPTIONS, &["unique", "index"], faults);
        let mut indexes = Vec::new();
        for setting in options.all().filter(|setting| setting.name == "unique" || setting.name == "index") {
            match &setting.argument {
                Argument::List(fields) if !fields.is_empty() => {
                    indexes.push(Index { unique: setting.name == "unique", fields: fields.clone() });
                }
                _ => faults.error(&setting.name, format!("list the fields: `{}(a, b)`", setting.name)),
            }
        }
        let mut model = Self {
            ident: input.ident.clone(),
            visibility: input.vis.clone(),
            attributes: input.attrs.clone(),
            library: options.library(faults),
            table: options.text("table", faults),
            original_name: options.text("original_name", faults),
            timestamps: options.flag("timestamps", faults),
            soft_delete: options.flag("soft_delete", faults),
            json: options.flag("json", faults),
            sync: options.flag("sync", faults),
            no_new: options.flag("no_new", faults).is_some(),
            indexes,
            fields: input
                .fields
                .iter()
                .filter_map(|field| Field::parse(field, &input.ident, faults))
                .collect(),
        };
        model.assign_roles(faults);
        model
    }

    fn assign_roles(&mut self, faults: &mut Diagnostics) {
        let keyed = self.fields.iter().any(|field| field.options.get("primary_key").is_some());
        for field in &mut self.fields {
            let [key, version, unique, index] =
                ["primary_key", "version", "unique", "index"].map(|name| field.options.flag(name, faults));
            field.role = match field.name().as_str() {
                _ if field.storage != Storage::Column => Role::Data,
                "created_at" if self.timestamps.is_some() => Role::CreatedAt,
                "updated_at" if self.timestamps.is_some() => Role::UpdatedAt,
                "deleted_at" if self.soft_delete.is_some() => Role::DeletedAt,
                _ if version.is_some() => Role::Version,
                name if key.is_some() || name == "id" && !keyed => Role::Key,
                _ => Role::Data,
            };
            let declared = [unique.map(|_| true), index.map(|_| false)].into_iter().flatten();
            self.indexes.extend(declared.map(|unique| Index { unique, fields: vec![field.ident.clone()] }));
        }
    }

    pub fn name(&self) -> String {
        self.ident.unraw().to_string()
    }

    pub fn table_name(&self) -> String {
        self.table.as_ref().map_or_else(|| self.name().to_snake_case(), LitStr::value)
    }

    pub fn stored(&self, storage: Storage) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(move |field| field.storage == storage)
    }

    pub fn columns(&self) -> impl Iterator<Item = &Field> {
        self.stored(Storage::Column)
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = &Field> {
        self.columns().filter(move |field| field.role == role)
    }

    /// Whether the field is written as this model's own `Id`, and is its key.
    pub fn is_own_id(&self, field: &Field) -> bool {
        field.role == Role::Key
            && spelling::argument(&field.ty, "Id").is_some_and(|of| spelling::is(of, &self.ident.to_string()))
    }
}

impl Field {
    fn parse(field: &syn::Field, model: &Ident, faults: &mut Diagnostics) -> Option<Self> {
        let marked = |name| field.attrs.iter().find(|attribute| attribute.path().is_ident(name));
        if let Some(attribute) =
            marked("transient").filter(|attribute| !matches!(attribute.meta, Meta::Path(_)))
        {
            faults.error(attribute, "`#[transient]` takes no options");
        }
        let storage = match (marked("transient"), marked("relationship")) {
            (Some(_), _) => Storage::Transient,
            (_, Some(_)) if !spelling::is_belongs_to(&field.ty) => Storage::Collection,
            _ if spelling::is_collection(&field.ty) => Storage::Collection,
            _ => Storage::Column,
        };
        let options = Options::of(&field.attrs, "attribute", FIELD_OPTIONS, faults);
        let default = options.get("default").map(|setting| match setting.argument {
            Argument::None => None,
            _ => options.value("default", "value", faults, |value| Some(value.clone())),
        });
        Some(Self {
            ident: field.ident.clone()?,
            visibility: field.vis.clone(),
            attributes: field.attrs.clone(),
            ty: spelling::naming_self(&field.ty, model),
            storage,
            role: Role::Data,
            column: options.text("column", faults),
            original_name: options.text("original_name", faults),
            default,
            json: options.flag("json", faults).is_some(),
            search: options.flag("search", faults),
            external_storage: options.flag("external_storage", faults),
            encrypted: options.flag("encrypted", faults),
            epoch: options.choice("time", EPOCHS, faults),
            spelling: options.value("spelling", "\"YYYY-MM-DD hh:mm:ss\"", faults, |value| match value {
                Expr::Lit(ExprLit { lit: Lit::Str(name), .. }) => {
                    Some((options.get("spelling")?.name.clone(), name.clone()))
                }
                _ => None,
            }),
            round: options.flag("round", faults),
            relationship: Relationship::parse(&field.attrs, faults),
            options,
        })
    }

    pub fn name(&self) -> String {
        self.ident.unraw().to_string()
    }

    /// The column's name, given whether the field is a `BelongsTo`.
    pub fn column_name(&self, refers: bool) -> String {
        match (&self.column, self.name()) {
            (Some(column), _) => column.value(),
            (None, name) if refers && name != "id" && !name.ends_with("_id") => name + "_id",
            (None, name) => name,
        }
    }
}

/// The name of a field's constant.
pub fn constant(field: &Ident) -> Ident {
    Ident::new(&field.unraw().to_string().to_uppercase(), field.span())
}

impl Relationship {
    fn parse(attributes: &[Attribute], faults: &mut Diagnostics) -> Self {
        let options = Options::of(attributes, "relationship", RELATIONSHIP_OPTIONS, faults);
        let delete_rule = options.choice("delete_rule", DELETE_RULES, faults);
        let through =
            options.value("through", "Model` or `through = Model(this_side, other_side)", faults, |value| {
                match value {
                    Expr::Call(call) if call.args.len() == 2 => Some((
                        options::path(&call.func)?,
                        Some((options::word(&call.args[0])?, options::word(&call.args[1])?)),
                    )),
                    other => Some((options::path(other)?, None)),
                }
            });
        let [minimum, maximum] = ["minimum", "maximum"].map(|name| {
            options.value(name, "1", faults, |value| match value {
                Expr::Lit(ExprLit { lit: Lit::Int(count), .. }) => count.base10_parse().ok(),
                _ => None,
            })
        });
        Self {
            inverse: options.word("inverse", "field", faults),
            delete_rule,
            through,
            minimum,
            maximum,
            options,
        }
    }
}
