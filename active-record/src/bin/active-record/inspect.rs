//! `inspect`: a database's versions, tables and rows, for a reader or as JSON.

use active_record::serde::Serialize;
use active_record::serde_json::json;
use active_record::{ModelContext, Result};
use indicatif::HumanBytes;

use crate::catalog::{Catalog, Kind, Table};
use crate::database::{Database, quote};
use crate::failure::{Outcome, print};
use crate::{core_data, diagram};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    database: Database,
    /// Print JSON, with every column, key and index
    #[arg(long)]
    json: bool,
    /// Print a Mermaid diagram of the tables and their relationships
    #[arg(long, conflicts_with = "json")]
    mermaid: bool,
}

#[derive(Serialize)]
#[serde(crate = "active_record::serde")]
struct Report<'c> {
    bytes: u64,
    journal_mode: String,
    user_version: i64,
    storage_format: Option<u32>,
    schema_version: Option<u32>,
    history: bool,
    tables: Vec<Counted<'c>>,
}

#[derive(Serialize)]
#[serde(crate = "active_record::serde")]
struct Counted<'c> {
    #[serde(flatten)]
    table: &'c Table,
    rows: Option<u64>,
}

pub async fn run(Arguments { database, json, mermaid }: Arguments) -> Outcome {
    let describe = |cx: ModelContext| async move {
        let mut catalog = Catalog::read(&cx).await?;
        if mermaid {
            core_data::interpret(&cx, &mut catalog).await?;
            return Ok(diagram::mermaid(&catalog));
        }
        let report = Report::read(&cx, &catalog).await?;
        Ok(if json { format!("{:#}\n", json!(report)) } else { report.text() })
    };
    print(&database.scan(async |db| db.snapshot(describe).await).await?)
}

impl<'c> Report<'c> {
    async fn read(cx: &ModelContext, catalog: &'c Catalog) -> Result<Self> {
        let mut tables = Vec::new();
        for table in &catalog.tables {
            let count = cx.sql(format!("SELECT count(*) FROM {}", quote(&table.name)));
            let rows = if table.kind == Kind::Table { Some(count.scalar().await?) } else { None };
            tables.push(Counted { table, rows });
        }
        let number = |key| catalog.entries.get(key)?.parse().ok();
        Ok(Self {
            bytes: cx
                .sql("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
                .scalar()
                .await?,
            journal_mode: cx.sql("SELECT * FROM pragma_journal_mode").scalar().await?,
            user_version: cx.sql("SELECT * FROM pragma_user_version").scalar().await?,
            storage_format: number("format"),
            schema_version: number("schema:version"),
            history: catalog.has_history,
            tables,
        })
    }

    fn text(&self) -> String {
        let or_none = |number: Option<u32>| number.map_or("none".into(), |number| number.to_string());
        let facts = [
            ("size", HumanBytes(self.bytes).to_string()),
            ("journal mode", self.journal_mode.clone()),
            ("storage format", or_none(self.storage_format)),
            ("schema version", or_none(self.schema_version)),
            ("user version", self.user_version.to_string()),
            ("history", if self.history { "on" } else { "off" }.into()),
        ];
        let mut lines = Vec::from(facts.map(|(label, value)| format!("{label:16}{value}")));
        lines.extend([String::new(), format!("{:>10}  {:>7}  table", "rows", "columns")]);
        for Counted { table, rows } in &self.tables {
            let name = table.name.escape_debug();
            lines.push(match rows {
                Some(rows) => format!("{rows:>10}  {:>7}  {name}", table.columns.len()),
                None => format!(
                    "{:>10}  {:>7}  {name}",
                    if table.kind == Kind::View { "view" } else { "virtual" },
                    ""
                ),
            });
        }
        let total: u64 = self.tables.iter().filter_map(|counted| counted.rows).sum();
        lines.push(format!("{total:>10}  {:>7}  in all\n", ""));
        lines.join("\n")
    }
}
