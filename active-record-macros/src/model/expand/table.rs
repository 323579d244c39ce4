//! The model's table as statics, and the compile-time checks of its relationships.

use heck::ToPascalCase;
use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;

use super::{codec, initial_value, optional, placed, probe};
use crate::model::parse::{Field, Model, Role, Storage, constant};
use crate::model::serde_names::Serde;
use crate::model::spelling;

/// The body of `stored_as`.
pub fn expand(model: &Model) -> TokenStream {
    let (ident, library) = (&model.ident, &model.library);
    let metadata = quote!(#library::metadata);
    let columns: Vec<_> =
        model.columns().enumerate().map(|(position, field)| column(model, field, position)).collect();
    let relationships: Vec<_> =
        model.stored(Storage::Collection).map(|field| relationship(model, field)).collect();
    let indexes = model.indexes.iter().map(|index| {
        let (fields, unique) = (index.fields.iter().map(|field| field.unraw().to_string()), index.unique);
        quote!(#metadata::Index::new(&[#(#fields),*], #unique))
    });
    let (name, table, original_name) =
        (model.name(), model.table_name(), optional(model.original_name.as_ref()));
    let (column_count, relationship_count) = (columns.len(), relationships.len());
    let table = quote! {
        #metadata::Table::new(
            (#name, #table, #original_name),
            &__COLUMNS,
            &[#(#indexes),*],
            &__RELATIONSHIPS,
            &#library::__private::Behaviour::of::<#ident>(),
        )
    };
    let table = match &model.sync {
        Some(option) => call_at(option, quote!(#metadata::Table::sync), table),
        None => table,
    };
    quote! {
        static __COLUMNS: [#metadata::Column; #column_count] = [#(#columns),*];
        static __RELATIONSHIPS: [#metadata::Relationship; #relationship_count] = [#(#relationships),*];
        static __TABLE: #metadata::Table = #table;
        &__TABLE
    }
}

fn column(model: &Model, field: &Field, position: usize) -> TokenStream {
    let (ident, library, ty) = (&model.ident, &model.library, &field.ty);
    let (codec, of_type) = (codec(model, field), probe(model, ty));
    let (own_name, referring_name) = (field.column_name(false), field.column_name(true));
    let (name, parent) = match field.json || spelling::is_plain(ty) {
        true => (quote!(#own_name), optional(None::<TokenStream>)),
        false => (
            quote!(if #of_type::PARENT.is_some() { #referring_name } else { #own_name }),
            quote!(#of_type::PARENT),
        ),
    };
    let (roles, bounds) = (quote!(#library::metadata::Role), quote!(#library::__private::probe));
    let role = match field.role {
        Role::Key if model.with_role(Role::Key).count() == 1 => {
            let of_key = probe(model, quote!((#ty, #ident)));
            quote!(#of_key::KEY_ROLE)
        }
        Role::Key => quote!(#roles::Key),
        Role::Data => quote!(#roles::Data),
        Role::CreatedAt => quote!(#roles::CreatedAt),
        Role::UpdatedAt => quote!(#roles::UpdatedAt),
        Role::DeletedAt => quote!(#roles::DeletedAt),
        Role::Version => quote!(#roles::Version),
    };
    let limit = (field.role == Role::Version).then(|| quote!(.up_to(<#ty as #bounds::Counter>::GREATEST)));
    let skipped = Serde::of(&field.attributes)
        .has(&["skip", "skip_deserializing"])
        .then(|| quote!(.skipped_by_serde()));
    let default = optional(field.default.as_ref().map(|_| {
        let function = default_function(field);
        let codec = probe(model, &codec);
        quote!(|| #codec::encode(&#ident::#function()))
    }));
    let (model_name, field_name, original_name) =
        (model.name(), field.name(), optional(field.original_name.as_ref()));
    let column = quote! {
        #library::metadata::Column::new::<#codec>(
            (#model_name, #field_name, #position), (#name, #original_name), #of_type::NULLABLE, #role, #default, #parent,
        )#limit #skipped
    };
    marked(model, field, column)
}

/// Applies the options that suit only some types. Each call is placed at its option, where a
/// failed check is then reported.
fn marked(model: &Model, field: &Field, column: TokenStream) -> TokenStream {
    let library = &model.library;
    let epoch = field.epoch.as_ref().map(|epoch| format_ident!("{}", epoch.to_string().to_pascal_case()));
    let (spelling, name) = field.spelling.clone().unzip();
    let marks = [
        (&field.search, quote!(search), None),
        (&field.external_storage, quote!(external), None),
        (&field.encrypted, quote!(encrypt), None),
        (&field.epoch, quote!(counted_in), Some(quote!(#library::metadata::Epoch::#epoch))),
        (&spelling, quote!(spelled), Some(quote!(#name))),
        (&field.round, quote!(round), None),
    ];
    marks.into_iter().fold(column, |column, (option, method, argument)| match option {
        Some(option) => {
            call_at(option, quote!(#library::metadata::Column::#method), quote!(#column, #argument))
        }
        None => column,
    })
}

fn call_at(option: &proc_macro2::Ident, function: TokenStream, arguments: TokenStream) -> TokenStream {
    let mut call = Group::new(Delimiter::Parenthesis, arguments);
    call.set_span(Span::call_site().located_at(option.span()));
    placed(option, function).into_iter().chain([call.into()]).collect()
}

pub fn default_function(field: &Field) -> proc_macro2::Ident {
    format_ident!("__initial_{}", field.name())
}

/// Defaults are functions of the model, so that their expressions may say `Self`.
pub fn defaults(model: &Model) -> TokenStream {
    let ident = &model.ident;
    let functions = model.columns().filter(|field| field.default.is_some()).map(|field| {
        let (name, ty, value) = (default_function(field), &field.ty, initial_value(model, field));
        quote!(fn #name() -> #ty { #value })
    });
    quote!(impl #ident { #(#functions)* })
}

fn target(model: &Model, field: &Field) -> TokenStream {
    let (library, ty) = (&model.library, &field.ty);
    let written = ["HasMany", "HasOne", "ManyToMany"].iter().find_map(|name| spelling::argument(ty, name));
    written.map_or_else(|| quote!(<#ty as #library::Collection>::Target), |target| quote!(#target))
}

fn relationship(model: &Model, field: &Field) -> TokenStream {
    let (ident, library, ty, declared) = (&model.ident, &model.library, &field.ty, &field.relationship);
    let table_of = |model: TokenStream| quote!(<#model as #library::__private::Record>::stored_as);
    let (name, owner, target) = (field.name(), table_of(quote!(#ident)), table_of(target(model, field)));
    let inverse = optional(declared.inverse.as_ref().map(|inverse| inverse.unraw().to_string()));
    let rule = optional(declared.delete_rule.as_ref().map(|rule| {
        let variant = format_ident!("{}", rule.to_string().to_pascal_case());
        quote!(#library::metadata::DeleteRule::#variant)
    }));
    let through = optional(declared.through.as_ref().map(|(through, ends)| {
        let ends = ends.as_ref().map(|(near, far)| [near, far].map(|end| end.unraw().to_string()));
        let (table, ends) =
            (table_of(quote!(#through)), optional(ends.map(|[near, far]| quote!((#near, #far)))));
        quote!((#table, #ends))
    }));
    let original_name = optional(field.original_name.as_ref());
    let (minimum, maximum) = (optional(declared.minimum), optional(declared.maximum));
    quote! {
        #library::metadata::Relationship::new(
            (#name, #original_name, <#ty>::RELATIONSHIP_KIND), [#owner, #target], #inverse, #rule, (#minimum, #maximum), #through,
        )
    }
}

/// Constant expressions that compile only if the other side of each relationship agrees.
pub fn checks(model: &Model) -> TokenStream {
    let (ident, library) = (&model.ident, &model.library);
    let bounds = quote!(#library::__private::probe);
    let pointing_back = |owner: &TokenStream, target: &TokenStream, kind: &TokenStream, inverse| {
        let constant = constant(inverse);
        placed(inverse, quote!(#bounds::inverse::<#owner, #target, #kind, _>(&<#target>::#constant)))
    };
    let mut checks = Vec::new();
    for field in model.fields.iter().filter(|field| field.storage != Storage::Transient) {
        let (ty, declared, owner) = (&field.ty, &field.relationship, quote!(#ident));
        let (target, kind) = match field.storage {
            Storage::Collection => (target(model, field), quote!(#ty)),
            _ => (quote!(<#ty as #bounds::Parent>::Model), quote!(<#ty as #bounds::Parent>::Kind)),
        };
        if let Some(inverse) = &declared.inverse {
            let optional = pointing_back(&owner, &target, &kind, inverse);
            let message = format!(
                "`nullify` needs an optional key; make `{inverse}` an `Option`, or use `cascade` or `deny`"
            );
            checks.push(match declared.delete_rule.as_ref().filter(|rule| *rule == "nullify") {
                Some(rule) => quote_spanned!(rule.span()=> if !#optional { ::core::panic!(#message) }),
                None => quote!(let _ = #optional;),
            });
        }
        if let Some((through, Some((near, far)))) = &declared.through {
            let (through, kind) = (quote!(#through), quote!(#library::HasMany<#through>));
            checks.extend([(&owner, near), (&target, far)].map(|(end, field)| {
                let check = pointing_back(end, &through, &kind, field);
                quote!(let _ = #check;)
            }));
        }
        if spelling::is(ty, "ManyToMany") && field.storage == Storage::Collection {
            let [owner, target] = [owner, target].map(|end| probe(model, end));
            let message = "a many-to-many needs models with single-column keys; give each an `id`";
            checks.push(quote_spanned!(field.ident.span()=> if #owner::KEY_PARTS + #target::KEY_PARTS > 2 { ::core::panic!(#message) }));
        }
    }
    quote!(#(const _: () = { #checks };)*)
}
