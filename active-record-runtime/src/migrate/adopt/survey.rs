//! Finds out how the other program stores the values in its tables, so that ours look the same.

use super::{Affinity, affinity};
use crate::context::ModelContext;
use crate::error::Result;
use crate::migrate::layout::{FoundColumn, FoundTable, Layout};
use crate::migrate::rows;
use crate::schema::{Column, Schema};
use crate::sql::{Form, function, literal, quote};
use crate::value::{ColumnKind, Fit, Misfit, Spelling};

/// A column of an adopted table, and the first of its values.
struct Sample<'l> {
    column: &'static Column,
    table: &'l FoundTable,
    stored: &'l FoundColumn,
    affinity: Affinity,
    texts: Vec<String>,
    /// How many values are not text.
    others: usize,
}

/// The form of each column that needs one, in a SQLite database.
pub(super) async fn forms(
    cx: &ModelContext,
    layout: &Layout,
    schema: &Schema,
) -> Result<Vec<(&'static Column, Form)>> {
    let mut samples = Vec::new();
    for table in schema.tables() {
        let Some(found) = layout.table(table.name).filter(|found| found.record.is_none()) else { continue };
        for column in table.columns {
            let Some(stored) = found.column(column.name) else { continue };
            let affinity = true_affinity(cx, found, stored).await?;
            if has_spellings(column, affinity) {
                samples.push(Sample::take(cx, column, found, stored, affinity).await?);
            }
        }
    }
    // A bool is written as a word only where most are.
    samples.retain(|sample| sample.column.kind != ColumnKind::Bool || sample.texts.len() > sample.others);
    let mut forms = Vec::new();
    for sample in &samples {
        let mut form = sample.form(&samples);
        form.fit = sample.fit(cx, &form).await?;
        forms.push((sample.column, form));
    }
    // Whatever strays among a parent's keys will be written to its children too.
    let fits: Vec<_> = forms.iter().map(|(column, form)| (*column, form.fit)).collect();
    for (column, form) in forms.iter_mut().filter(|(_, form)| form.follows_parent) {
        for (_, fit) in fits.iter().filter(|(key, _)| column.lineage().any(|own| own == *key)) {
            form.fit = form.fit.min(*fit);
        }
    }
    // A UUID that is stored as the library would store it needs no care, unless its parent's does.
    let is_foreign = |form: &Form| form.spelling != "bytes" || form.fit < Fit::Exact;
    let foreign: Vec<_> =
        forms.iter().filter(|(_, form)| is_foreign(form)).map(|(column, _)| *column).collect();
    forms.retain(|(column, _)| column.lineage().any(|own| foreign.contains(&own)));

    // The library's own tables may refer to adopted ones.
    for key in schema.foreign_keys() {
        let Some(table) = layout.table(key.child.name).filter(|table| table.record.is_some()) else {
            continue;
        };
        let takes_text = table.column(key.column.name).is_some_and(|stored| stored.declared != "BLOB");
        let inherited = key.column.lineage().find_map(|own| forms.iter().find(|(column, _)| *column == own));
        if let Some((_, form)) = inherited.filter(|_| takes_text) {
            let fit = form.fit.min(Fit::Near);
            forms.push((key.column, Form { follows_parent: true, fit, ..form.clone() }));
        }
    }
    Ok(forms)
}

/// `ANY` keeps values as they are only in a strict table. Elsewhere it is a name like any other.
async fn true_affinity(cx: &ModelContext, table: &FoundTable, stored: &FoundColumn) -> Result<Affinity> {
    const LAX: &str =
        "SELECT 1 FROM pragma_table_list(?) WHERE schema = 'main' AND type = 'table' AND NOT strict";
    let (usual, declared) = (affinity(stored), stored.declared.to_uppercase());
    let says_any = usual == Affinity::Any && !declared.is_empty() && !declared.contains("BLOB");
    Ok(if says_any && !rows::<i64>(cx, LAX, &[&table.name]).await?.is_empty() {
        Affinity::Numeric
    } else {
        usual
    })
}

/// Whether cells that differ can be read as the same value, or the column may change a value.
fn has_spellings(column: &Column, affinity: Affinity) -> bool {
    match column.kind {
        _ if column.encrypted => false,
        ColumnKind::External => false,
        ColumnKind::Text => affinity == Affinity::Numeric,
        ColumnKind::Integer => matches!(affinity, Affinity::Any | Affinity::Real),
        ColumnKind::Real => affinity == Affinity::Any || column.single,
        _ => true,
    }
}

impl<'l> Sample<'l> {
    async fn take(
        cx: &ModelContext,
        column: &'static Column,
        table: &'l FoundTable,
        stored: &'l FoundColumn,
        affinity: Affinity,
    ) -> Result<Self> {
        use ColumnKind as K;
        let mut sample = Self { column, table, stored, affinity, texts: Vec::new(), others: 0 };
        if column.epoch.is_some() || matches!(column.kind, K::Integer | K::Real | K::Json | K::Text) {
            return Ok(sample);
        }
        let (name, table) = (quote(&stored.name), quote(&table.name));
        let sql = format!(
            "SELECT iif(typeof({name}) = 'text', substr({name}, 1, 64), NULL) FROM {table} \
             WHERE typeof({name}) <> 'null' LIMIT 200"
        );
        for text in rows::<Option<Vec<u8>>>(cx, &sql, &[]).await? {
            match text {
                Some(text) => sample.texts.push(String::from_utf8_lossy(&text).into()),
                None => sample.others += 1,
            }
        }
        Ok(sample)
    }

    /// The spelling that the field declares, or else that most of the values have.
    fn spelling(&self) -> Option<String> {
        if let Some(declared) = self.column.declared_spelling() {
            return Some(declared.into());
        }
        if self.column.kind == ColumnKind::Uuid && self.others > self.texts.len() {
            return Some("bytes".into());
        }
        Spelling::commonest(self.column.kind, &self.texts).map(|(name, _)| name)
    }

    /// For a column without values: that of a column like it, or what its type is usually used for.
    fn likely_spelling(&self, all: &[Self]) -> String {
        let is_alike = |other: &&Self| {
            other.column.kind == self.column.kind
                && other.column.epoch.is_none()
                && other.stored.declared.eq_ignore_ascii_case(&self.stored.declared)
        };
        let neighbours = all.iter().filter(|other| other.table.name == self.table.name);
        if let Some(spelling) = neighbours.chain(all).filter(is_alike).find_map(Self::spelling) {
            return spelling;
        }
        let is_text = self.affinity == Affinity::Text;
        let is_time = self.stored.declared.to_uppercase().contains("TIME");
        match self.column.kind {
            ColumnKind::Uuid if is_text && self.stored.declared.contains("32") => "simple",
            ColumnKind::Uuid if is_text && self.stored.declared.contains("38") => "braced",
            ColumnKind::Uuid if is_text || !self.texts.is_empty() => "hyphenated",
            ColumnKind::Uuid => "bytes",
            ColumnKind::Instant | ColumnKind::DateTime if is_time => "YYYY-MM-DD hh:mm:ss[.ffffff]",
            ColumnKind::Time if is_time => "hh:mm:ss[.ffffff]",
            _ => "",
        }
        .into()
    }

    fn form(&self, all: &[Self]) -> Form {
        use ColumnKind as K;
        let is_numeric = !matches!(self.affinity, Affinity::Text | Affinity::Any);
        match self.column.kind {
            K::Uuid | K::Instant | K::DateTime | K::Date | K::Time => {}
            K::Decimal if self.affinity == Affinity::Real => {
                return Form::new("float", Misfit::Refuse);
            }
            K::Decimal if is_numeric => return Form::new("number", Misfit::Refuse),
            K::Decimal => return Form::new(self.decimal_spelling(), Misfit::Widen),
            K::Bool => {
                let known = self.texts.iter().find_map(|word| Spelling::flag(word.as_bytes()));
                return Form::new(known.map_or("", |(_, name)| name), Misfit::Widen);
            }
            kind => {
                let spelling = match kind {
                    K::Integer | K::Duration if self.affinity == Affinity::Real => "float",
                    K::Text | K::Json if is_numeric => "number",
                    _ => "",
                };
                let converted = !self.texts.is_empty() || self.column.single;
                return Form { converted, ..Form::new(spelling, Misfit::Widen) };
            }
        }
        let misfit = match self.column.kind {
            K::Uuid if is_numeric => Misfit::Refuse,
            K::Uuid => Misfit::Widen,
            _ if self.column.declared_spelling().is_some() => self.column.misfit(),
            _ => Misfit::Widen,
        };
        let root =
            self.column.lineage().filter_map(|own| all.iter().find(|other| other.column == own)).last();
        let root = root.unwrap_or(self);
        // An empty table's key has been seen wherever something refers to it.
        let mut family = all.iter().filter(|other| other.column.lineage().any(|own| own == root.column));
        let inherited = root.spelling().or_else(|| family.find_map(Self::spelling));
        let inherited = inherited.unwrap_or_else(|| root.likely_spelling(all));
        match self.spelling() {
            // With no foreign key to match, a reference may have a spelling of its own.
            Some(own) if own != inherited && self.stored.parent.is_none() && !root.is_mixed() => {
                Form::new(own, misfit)
            }
            _ => Form { follows_parent: root.column != self.column, ..Form::new(inherited, misfit) },
        }
    }

    fn is_mixed(&self) -> bool {
        let alike = Spelling::commonest(self.column.kind, &self.texts).map_or(0, |(_, count)| count);
        alike.max(self.others) < self.texts.len() + self.others
    }

    fn decimal_spelling(&self) -> String {
        let places = |text: &String| text.split_once('.').map_or(0, |(_, places)| places.len());
        match self.texts.iter().map(places).min() {
            _ if self.others > self.texts.len() => "number".into(),
            None | Some(0) => String::new(),
            Some(least) => format!("0.{}", "0".repeat(least)),
        }
    }

    /// An index is trusted only once all its values have been seen to keep to the spelling.
    async fn fit(&self, cx: &ModelContext, form: &Form) -> Result<Fit> {
        let is_declared = self.column.lineage().any(|own| own.declared_spelling().is_some());
        let is_bytes = form.spelling == "bytes" && self.texts.is_empty();
        if is_bytes && self.table.is_view {
            return Ok(Fit::Exact);
        }
        let name = &self.stored.name;
        let is_indexed =
            self.stored.is_key || self.table.indexes.iter().any(|index| index.columns.contains(name));
        if !is_indexed || !is_declared && self.column.kind != ColumnKind::Uuid {
            return Ok(Fit::Loose);
        }
        let (reading, spelling) = (function::reading(self.column), literal(&form.spelling));
        let (name, table) = (quote(name), quote(&self.table.name));
        // The NULL stands for an empty table, whose spelling may be one that doesn't sort.
        let fit = |cell: &str| format!("{}({cell}, {reading}, {spelling})", function::FIT);
        let sql = format!("SELECT coalesce(min({}), {}) FROM {table}", fit(&name), fit("NULL"));
        let least = rows::<usize>(cx, &sql, &[]).await?.pop().and_then(|least| Fit::ALL.get(least));
        // Undeclared, the next row may be spelled otherwise.
        let is_settled =
            is_declared || is_bytes && (self.others > 0 || self.stored.declared.to_uppercase() == "BLOB");
        Ok(match least.copied().unwrap_or(Fit::Loose) {
            Fit::Exact if !is_settled => Fit::Near,
            fit => fit,
        })
    }
}
