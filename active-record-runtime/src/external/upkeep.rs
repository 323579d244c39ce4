//! Keeps a database's external files in step with its rows.

use crate::context::ModelContext;
use crate::error::Result;
use crate::migrate;
use crate::store::{beside, blocking};
use crate::value::ExternalBytes;

/// The files that rows refer to. `cx` must be in a transaction.
pub(crate) async fn referenced(cx: &ModelContext) -> Result<Vec<ExternalBytes>> {
    Ok(migrate::external_names(cx).await?.iter().flat_map(|name| ExternalBytes::parse(name)).collect())
}

/// Removes the files that nothing needs, and counts them.
pub(crate) async fn collect(cx: &ModelContext) -> Result<u64> {
    let vault = cx.shared.store.vault().clone();
    if !tokio::fs::try_exists(&vault.folder).await.unwrap_or(false) {
        return Ok(0);
    }
    let atomic = cx.atomic("collection", "external files").await?;
    let (known, folder) = (referenced(&atomic).await?, vault.clone());
    let look = move || folder.has_others(&known).map(|has_others| (has_others, known));
    let (has_others, mut referenced) = blocking("collect external files", look).await?;
    if has_others {
        referenced.extend(migrate::mentioned_files(&atomic).await?);
    }
    let log = cx.shared.store.options().path.as_deref().map(|path| beside(path, "-wal"));
    // The lock goes along, so that it is held to the end even if this future is dropped.
    let collect = move || {
        // A delete that a power cut could still undo must not cost its file.
        log.and_then(|log| std::fs::File::options().write(true).open(log).ok())
            .map_or(Ok(()), |log| log.sync_data())?;
        vault.collect(&referenced).map(|removed| (removed, atomic))
    };
    let (removed, atomic) = blocking("collect external files", collect).await?;
    atomic.commit().await.map(|()| removed)
}

/// Moves the files that lie beside a symlink to the database into its own folder.
pub(crate) async fn gather(cx: &ModelContext) {
    let vault = cx.shared.store.vault().clone();
    if !vault.has_files_beside_link() || cx.shared.store.options().read_only {
        return;
    }
    let gathered = async {
        let snapshot = cx.consistent("external files").await?;
        let found = referenced(&snapshot).await;
        let referenced = snapshot.finish(found).await?;
        blocking("move the external files", move || vault.gather(&referenced)).await
    };
    // They are still found where they are.
    if let Err(error) = gathered.await {
        tracing::warn!(target: "active_record", %error, "external files stay beside the symlink");
    }
}

/// Gives `target` those of the `files` of `source` that it lacks.
pub(crate) async fn copy_in(
    target: &ModelContext,
    source: &ModelContext,
    files: Vec<ExternalBytes>,
) -> Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    let (target, source) = (target.shared.store.vault().clone(), source.shared.store.vault().clone());
    let copy = move || {
        for bytes in &files {
            target.copy_in(&source, bytes).map_err(|cause| {
                let name = bytes.name();
                let fix =
                    "if it is lost, put it back or change its record. `check_integrity` lists all such files";
                std::io::Error::new(cause.kind(), format!("{name}: {cause}; {fix}"))
            })?;
        }
        Ok(())
    };
    blocking("copy an external file", copy).await
}
