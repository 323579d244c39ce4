//! Follows `original_name` hints from the names that a schema wants to those that are stored.
//! Tables, columns and many-to-manys all go by the same rules.

use super::doubts::Doubt;
use super::layout::same;

/// Where one of a cycle of renames waits for its new name to become free.
pub(super) const PARKED: &str = "_active_record_parked";

/// A hint stays in a program after it was applied, when its old name may belong to something else.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    New,
    Applied,
    /// Nothing records the hints of the models that the database was last given.
    Unknown,
}

/// A name that the schema wants, and those that it may have had.
pub(super) struct Claim {
    pub(super) label: String,
    pub(super) name: &'static str,
    pub(super) hints: Vec<(&'static str, Standing)>,
}

#[derive(Default)]
pub(super) struct Resolution {
    /// For each claim, the position of its stored name.
    pub(super) places: Vec<Option<usize>>,
    /// The hints that name something and can't be followed.
    pub(super) doubts: Vec<Doubt>,
    /// The hints that name nothing, each with the position of its claim.
    pub(super) unmatched: Vec<(usize, String)>,
}

struct Resolver<'r> {
    claims: &'r [Claim],
    stored: &'r [&'r str],
    places: Vec<Option<usize>>,
}

/// Only `in_stage` may a hint pass over what is stored under the claim's own name, as only a
/// version's number proves that this happens once.
pub(super) fn resolve(claims: &[Claim], stored: &[&str], in_stage: bool) -> Resolution {
    let mut resolver = Resolver { claims, stored, places: vec![None; claims.len()] };
    if in_stage {
        resolver.follow_new_hints();
    }
    while resolver.follow_hint_to_vacant_name() {}
    for (at, claim) in claims.iter().enumerate() {
        resolver.places[at] = resolver.places[at].or(resolver.free(claim.name));
    }
    resolver.finish(in_stage)
}

impl Resolver<'_> {
    fn find(&self, name: &str) -> Option<usize> {
        self.stored.iter().position(|own| same(own, name))
    }

    fn free(&self, name: &str) -> Option<usize> {
        self.find(name).filter(|place| !self.places.contains(&Some(*place)))
    }

    fn claim(&self, name: &str) -> Option<&Claim> {
        self.claims.iter().find(|claim| same(claim.name, name))
    }

    /// Whether a claim has this name and no new hint of its own.
    fn stays(&self, name: &str) -> bool {
        self.claim(name).is_some_and(|claim| claim.hints.iter().all(|hint| hint.1 != Standing::New))
    }

    fn follow_new_hints(&mut self) {
        for (at, claim) in self.claims.iter().enumerate() {
            let mut new =
                claim.hints.iter().filter(|(old, standing)| *standing == Standing::New && !self.stays(old));
            self.places[at] = new.find_map(|(old, _)| self.free(old));
        }
    }

    /// Says whether it found one, which may in turn have vacated another claim's name.
    fn follow_hint_to_vacant_name(&mut self) -> bool {
        for (at, claim) in self.claims.iter().enumerate() {
            if self.places[at].is_none() && self.free(claim.name).is_none() {
                self.places[at] = claim.hints.iter().find_map(|(old, _)| self.free(old));
                if self.places[at].is_some() {
                    return true;
                }
            }
        }
        false
    }

    fn leads_back(&self, start: &Claim) -> bool {
        let next = |claim: &&Claim| claim.hints.iter().find_map(|(old, _)| self.claim(old));
        let chain = std::iter::successors(next(&start), next);
        chain.take(self.claims.len()).any(|claim| claim.name == start.name)
    }

    fn finish(self, in_stage: bool) -> Resolution {
        let (mut doubts, mut unmatched) = (Vec::new(), Vec::new());
        for (at, claim) in self.claims.iter().enumerate() {
            let (label, place) = (&claim.label, self.places[at]);
            for &(old, standing) in claim.hints.iter().filter(|hint| hint.1 != Standing::Applied) {
                let Some(named) = self.find(old) else {
                    // With its own name stored, this is how an applied hint looks, and also a misspelt one.
                    let misspelt = |name: &&str| self.free(name).is_some() && alike(name, old);
                    if place.is_none() || in_stage && self.stored.iter().any(misspelt) {
                        unmatched.push((
                            at,
                            format!("the `original_name` of {label} is `{old}`, which isn't there"),
                        ));
                    }
                    continue;
                };
                let holder = self.places.iter().position(|own| *own == Some(named));
                let ambiguous = standing == Standing::New || holder.is_none() || self.leads_back(claim);
                if holder == Some(at) || place.is_some() && !ambiguous {
                    continue;
                }
                doubts.push(match holder.map(|holder| &self.claims[holder]) {
                    Some(rival) if !same(rival.name, old) => Doubt::certain(
                        format!("{} and {label} were both `{old}`", rival.label),
                        "keep one `original_name`; to copy values, use `map` in a custom stage",
                    ),
                    _ => contested(claim, old, in_stage),
                });
            }
        }
        Resolution { places: self.places, doubts, unmatched }
    }
}

/// Whether the names have the same letters and digits but for two, such as a key's `id`.
fn alike(stored: &str, hint: &str) -> bool {
    let letters =
        |name: &str| name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect::<Vec<_>>();
    let (mut left, mut missing) = (letters(stored), 0);
    for letter in letters(hint) {
        match left.iter().position(|own| *own == letter) {
            Some(at) => _ = left.swap_remove(at),
            None => missing += 1,
        }
    }
    left.len() + missing <= 2
}

fn contested(Claim { label, name, .. }: &Claim, old: &str, in_stage: bool) -> Doubt {
    let how = match in_stage {
        true => format!("to replace `{name}` with it, add the new `{old}` only in the next version"),
        false => format!("to give it what `{old}` holds, make the change a new version of a `MigrationPlan`"),
    };
    Doubt::certain(
        format!("{label} was `{old}` by its `original_name`, but `{name}` is stored too"),
        format!("{how}; if it was renamed already, remove the hint"),
    )
}

/// Orders renames, each an old and a new name, so that every new name is free by its turn.
pub(super) fn in_order<'n>(mut pending: Vec<(&'n str, &'n str)>) -> Vec<(&'n str, &'n str)> {
    let mut ordered = Vec::new();
    while !pending.is_empty() {
        match pending.iter().position(|(_, new)| !pending.iter().any(|(old, _)| same(old, new))) {
            Some(ready) => ordered.push(pending.remove(ready)),
            None => ordered.push((std::mem::replace(&mut pending[0].0, PARKED), PARKED)),
        }
    }
    ordered
}
