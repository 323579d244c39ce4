//! A writer process whose disk, power_cut.c, loses power and with it all that was not synced.
//! `ACTIVE_RECORD_POWER_CUTS` sets how often, for each durability and number of writers.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use fastrand::Rng;

use super::*;

/// Enough of the disk's steps for about three checkpoints.
const STEPS: u32 = 9000;
/// About those that opening takes.
const OPENING_STEPS: u32 = 100;
/// How many cuts one database goes through. After the first, each writer starts from what the last cut left.
const LIVES: usize = 3;

/// All that it holds follows from its key and its revision.
#[model]
struct Parcel {
    id: i64,
    revision: i64,
    content: Vec<u8>,
    #[attribute(external_storage)]
    label: Option<ExternalBytes>,
    #[relationship(inverse = parcel)]
    stamps: HasMany<Stamp>,
}

#[model]
struct Stamp {
    id: Id<Self>,
    parcel: BelongsTo<Parcel>,
}

fn content(id: i64, revision: i64) -> Vec<u8> {
    let mut random = Rng::with_seed((id * 2 + revision) as u64);
    random.u64(..).to_le_bytes().repeat(random.usize(1..4000))
}

fn has_label(id: i64) -> bool {
    id % 7 == 0
}

fn stamps(id: i64) -> usize {
    if id % 3 == 1 { 2 } else { 0 }
}

/// A lone insert or a transaction, and for some an update. Says each that is acknowledged.
async fn send(db: &ModelContainer, id: i64) -> Result<(), Error> {
    let mut parcel = Parcel::new(id, 0, content(id, 0));
    if has_label(id) {
        let bytes = content(id, 0);
        parcel.label =
            Some(if id % 2 == 0 { bytes.into() } else { ExternalBytes::from_reader(db, &*bytes).await? });
    }
    if stamps(id) == 0 {
        parcel.insert(db).await?;
    } else {
        let parcel = &mut parcel;
        db.transaction(|cx| async move {
            parcel.insert(&cx).await?;
            for _ in 0..stamps(id) {
                Stamp::new(&*parcel).insert(&cx).await?;
            }
            Ok::<_, Error>(())
        })
        .await?;
    }
    println!("> {id} 0");
    if id % 5 == 0 {
        parcel.update(db, |parcel| (parcel.revision, parcel.content) = (1, content(id, 1))).await?;
        println!("> {id} 1");
    }
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "the writer whose power the other tests cut"]
async fn child_writer() -> Outcome {
    let Some(argument) = child_argument() else { return Ok(()) };
    let [durability, writers, first, location] = argument.splitn(4, ' ').collect::<Vec<_>>()[..] else {
        panic!("four arguments are needed")
    };
    // On a busy machine, the last of the writers may queue for long.
    let mut configuration = ModelConfiguration::new(location).busy_timeout(Duration::from_secs(60));
    if durability == "Normal" {
        configuration = configuration.durability(Durability::Normal);
    }
    let (writers, first) = (writers.parse()?, first.parse::<i64>()?);
    let db = ModelContainer::open(configuration, schema![Parcel]).await?;
    in_parallel(writers, |writer| {
        let db = db.clone();
        async move {
            // Each takes a step at least, so the cut comes first.
            for id in (first..first + i64::from(STEPS)).skip(writer).step_by(writers) {
                send(&db, id).await.unwrap();
            }
        }
    })
    .await;
    Ok(())
}

fn copy_folder(from: &Path, to: &Path) -> std::io::Result<()> {
    std::fs::create_dir_all(to)?;
    for entry in std::fs::read_dir(from)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()))?;
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name()))?;
        }
    }
    Ok(())
}

/// The size of the database's own file. Past its first page, only a checkpoint makes it grow.
fn size(place: &Place) -> u64 {
    place.path().metadata().map_or(0, |file| file.len()).max(4096)
}

/// The revision of each parcel in a database that must be sound, and hold only whole ones.
async fn revisions(survivor: &Place) -> Result<HashMap<i64, i64>, Box<dyn std::error::Error>> {
    // Checking a copy leaves the log for the next writer to recover.
    let copy = Place::sqlite();
    copy_folder(survivor.folder.path(), copy.folder.path())?;
    let configuration = copy.configuration().durability(Durability::Normal);
    let db = ModelContainer::open(configuration, schema![Parcel]).await?;
    assert_eq!(db.check_integrity().await?, [""; 0]);
    let mut revisions = HashMap::new();
    for parcel in Parcel::query().prefetch(Parcel::STAMPS).all(&db).await? {
        let id = parcel.id;
        assert!(parcel.content == content(id, parcel.revision), "parcel {id} has other content");
        assert_eq!((parcel.stamps.get()?.len(), parcel.label.is_some()), (stamps(id), has_label(id)));
        if let Some(label) = &parcel.label {
            assert!(label.load(&db).await? == content(id, 0), "parcel {id} has other external bytes");
        }
        revisions.insert(id, parcel.revision);
    }
    db.close().await?;
    Ok(revisions)
}

/// Cuts the power again and again, and gives the number of acknowledged writes that were lost.
async fn lost_writes(durability: Durability, writers: usize) -> Result<usize, Box<dyn std::error::Error>> {
    let cuts = std::env::var("ACTIVE_RECORD_POWER_CUTS").map_or(Ok(5), |cuts| cuts.parse::<usize>())?;
    let tools = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let disk = tools.path().join("disk.so");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/integration/faults/power_cut.c");
    let compiled = Command::new("cc")
        .args(["-shared", "-fPIC", "-pthread", source, "-ldl", "-o"])
        .arg(&disk)
        .status()?;
    assert!(compiled.success());

    let (mut place, mut promised) = (Place::sqlite(), Vec::new());
    let (mut acknowledged, mut lost, mut checkpointed) = (0, 0, 0);
    let mut random = Rng::with_seed(writers as u64);
    for cut in 0..cuts {
        if cut % LIVES == 0 {
            (place, promised) = (Place::sqlite(), Vec::new());
        }
        let step = match (cut % (4 * LIVES), cut % 5) {
            // While a new database makes its folder of external bytes.
            (LIVES, _) => 0,
            (_, 4) => random.u32(1..OPENING_STEPS),
            _ => random.u32(1..STEPS),
        };
        let (survivor, first) = (Place::sqlite(), cut % LIVES * STEPS as usize);
        let size_before = size(&place);
        let mut child = Child::spawn_with(
            "faults::power_cut::child_writer",
            format!("{durability:?} {writers} {first} {}", place.location()),
            &[
                // By name, as a path in LD_PRELOAD can't have a space.
                ("LD_LIBRARY_PATH", tools.path().as_ref()),
                ("LD_PRELOAD", "disk.so".as_ref()),
                ("CUT_FOLDER", place.folder.path().as_ref()),
                ("CUT_SURVIVOR", survivor.folder.path().as_ref()),
                ("CUT_STEP", step.to_string().as_ref()),
                ("CUT_TORN", (cut % 2).to_string().as_ref()),
            ],
        );
        let said: Vec<_> = std::iter::from_fn(|| child.said()).collect();
        assert!(said.iter().any(|line| line == "cut"), "the writer stopped before cut {cut}, at step {step}");
        for (id, revision) in said.iter().filter_map(|line| line.split_once(' ')) {
            promised.push((id.parse::<i64>()?, revision.parse::<i64>()?));
            acknowledged += 1;
        }

        checkpointed += usize::from(size(&place) > size_before);
        let (stored, before) = (revisions(&survivor).await?, promised.len());
        promised.retain(|(id, revision)| stored.get(id) >= Some(revision));
        lost += before - promised.len();
        place = survivor;
    }
    println!(
        "{durability:?}, {writers} writers: {cuts} cuts, {checkpointed} of them after a checkpoint; \
         {acknowledged} writes acknowledged, {lost} lost"
    );
    assert!(checkpointed > 0, "no cut came after a checkpoint; ask for more cuts");
    Ok(lost)
}

#[tokio::test]
async fn a_power_cut_loses_no_acknowledged_write_and_leaves_none_partial() -> Outcome {
    for writers in [1, 64] {
        assert_eq!(lost_writes(Durability::Full, writers).await?, 0);
    }
    Ok(())
}

/// The control, which shows that the disk does forget.
#[tokio::test]
async fn with_normal_durability_a_power_cut_loses_writes_but_leaves_none_partial() -> Outcome {
    for writers in [1, 64] {
        assert_ne!(lost_writes(Durability::Normal, writers).await?, 0);
    }
    Ok(())
}
