//! `check`: reads the whole database and lists what is wrong with it.

use active_record::ModelContainer;
use active_record::serde_json::json;

use crate::database::Database;
use crate::failure::{Code, Failure, Outcome, print};
use crate::missing::{self, Need};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    database: Database,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(Arguments { database, json }: Arguments) -> Outcome {
    let check =
        async |db: &ModelContainer| Ok((db.check_integrity().await?, missing::for_checking(db).await?));
    let (problems, needs) = match database.read(check).await {
        Err(Failure { code: Code::Damaged, message }) => (vec![message], Vec::new()),
        checked => checked?,
    };
    for Need { table, what, .. } in needs {
        eprintln!("warning: {table:?} is checked only in part: it needs {what}, which this command lacks");
    }
    print(&match &problems[..] {
        _ if json => format!("{:#}\n", json!({ "ok": problems.is_empty(), "problems": problems })),
        [] => "ok\n".into(),
        _ => problems.join("\n") + "\n",
    })?;
    if problems.is_empty() {
        return Ok(());
    }
    Err(Failure::new(Code::Damaged, format!("{} failed its check", database.location.display())))
}
