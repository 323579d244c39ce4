//! Makes a failing run smaller, for as long as it still fails.

use std::time::{Duration, Instant};

use super::step::{Action, Call, Step, Store};

const PATIENCE: Duration = Duration::from_secs(90);

/// `fails` gives the failure of a run, if it has one.
pub async fn shrink(
    mut steps: Vec<Step>,
    mut failure: String,
    fails: impl AsyncFn(&[Step]) -> Option<String>,
) -> (Vec<Step>, String) {
    let started = Instant::now();
    let mut width = steps.len().div_ceil(2);
    // First whole stretches of steps go, then single ones, and then their parts.
    let mut at = 0;
    while started.elapsed() < PATIENCE {
        if at >= steps.len() {
            if width == 0 {
                break;
            }
            (width, at) = (width / 2, 0);
            continue;
        }
        let candidates = match width {
            0 => smaller_steps(&steps[at]).into_iter().map(|step| replaced(&steps, at, vec![step])).collect(),
            _ => vec![[&steps[..at], &steps[steps.len().min(at + width)..]].concat()],
        };
        let mut smaller = None;
        for candidate in candidates {
            if let Some(found) = fails(&candidate).await {
                smaller = Some((candidate, found));
                break;
            }
        }
        match smaller {
            Some(found) => (steps, failure) = found,
            None => at += width.max(1),
        }
    }
    (steps, failure)
}

fn replaced<T: Clone>(items: &[T], at: usize, with: Vec<T>) -> Vec<T> {
    [&items[..at], &with, &items[at + 1..]].concat()
}

fn smaller_steps(step: &Step) -> Vec<Step> {
    match step {
        Step::Main(via, actions) => {
            smaller_lists(actions).into_iter().map(|it| Step::Main(*via, it)).collect()
        }
        Step::Unit(via, actions) => {
            smaller_lists(actions).into_iter().map(|it| Step::Unit(*via, it)).collect()
        }
        _ => Vec::new(),
    }
}

fn smaller_lists(actions: &[Action]) -> Vec<Vec<Action>> {
    let mut lists = Vec::new();
    for (at, action) in actions.iter().enumerate() {
        lists.push(replaced(actions, at, Vec::new()));
        lists.extend(smaller_actions(action).into_iter().map(|smaller| replaced(actions, at, vec![smaller])));
    }
    lists
}

fn smaller_actions(action: &Action) -> Vec<Action> {
    match action {
        Action::Transaction(actions, ending) => {
            smaller_lists(actions).into_iter().map(|it| Action::Transaction(it, *ending)).collect()
        }
        Action::Call(Call::Store(table, how, drafts))
            if (2..10).contains(&drafts.0.len()) && *how != Store::SaveNested =>
        {
            let without = |at| super::step::Drafts(replaced(&drafts.0, at, Vec::new()));
            (0..drafts.0.len()).map(|at| Action::Call(Call::Store(*table, *how, without(at)))).collect()
        }
        _ => Vec::new(),
    }
}
