//! One seeded simulation with every feature on at once, held against a plain-Rust account of what
//! the manual promises.
//!
//! [`generate`] makes up [`step`]s. A [`world`] takes each on the real database through [`act`] and
//! [`perform`], works out its [`promise`] on a [`state`], and [`check`]s that the two agree.
//!
//! `ACTIVE_RECORD_SIMULATION_SECONDS` sets how long it runs, and `ACTIVE_RECORD_SIMULATION_SEED`
//! the first seed. With only a seed, it makes that one run.

mod act;
mod check;
mod generate;
mod models;
mod perform;
mod promise;
mod shrink;
mod state;
mod step;
mod versions;
mod world;

use std::time::{Duration, Instant};

use generate::Generator;
use step::Step;
use world::World;

const STEPS: usize = 60;
const QUICK_RUNS: u64 = 16;

/// Far longer than any step takes.
const HANG: Duration = Duration::from_secs(60);

async fn take(world: &mut World, step: &Step) -> Option<String> {
    match tokio::time::timeout(HANG, Box::pin(world.take(step))).await {
        Ok(taken) => taken.err().map(|mismatch| mismatch.0),
        Err(_) => Some("it hangs".into()),
    }
}

async fn replay(steps: &[Step]) -> Option<String> {
    let mut world = World::new().await.unwrap();
    for step in steps {
        if let Some(failure) = take(&mut world, step).await {
            return Some(failure);
        }
    }
    world.end().await.err().map(|error| format!("closing failed with {error:?}"))
}

/// Gives the number of calls that it made.
async fn run(seed: u64) -> u64 {
    let mut world = World::new().await.unwrap();
    let (mut generator, mut steps) = (Generator::new(seed, world.sqlite), Vec::new());
    for number in 0..STEPS {
        steps.push(generator.step(&world.state, |length| world.stored_files.contains(length)));
        if let Some(failure) = take(&mut world, &steps[number]).await {
            drop(world);
            let (steps, failure) = shrink::shrink(steps, failure, replay).await;
            let listed: Vec<_> = steps.iter().map(|step| format!("  {step:?}")).collect();
            panic!("seed {seed}: {failure}\nafter these steps:\n{}", listed.join("\n"));
        }
    }
    let calls = world.calls;
    world.end().await.unwrap();
    calls
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(format!("ACTIVE_RECORD_SIMULATION_{name}")).ok().map(|text| text.parse().unwrap())
}

#[tokio::test]
async fn every_feature_at_once_does_what_the_manual_promises() {
    let (started, first, seconds) = (Instant::now(), setting("SEED"), setting("SECONDS"));
    let (mut runs, mut calls) = (0, 0);
    while match seconds {
        Some(seconds) => started.elapsed().as_secs() < seconds,
        None => runs < if first.is_some() { 1 } else { QUICK_RUNS },
    } {
        calls += run(first.unwrap_or(0) + runs).await;
        runs += 1;
    }
    println!("{runs} runs, {} steps, {calls} calls", runs * STEPS as u64);
}
