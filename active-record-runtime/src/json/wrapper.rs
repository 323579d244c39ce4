//! Tells a record from an object that wraps records, such as `{"data": […]}`. Unknown keys are
//! ignored, so a wrapper would otherwise be read as one blank record.

use serde::Deserialize;

use super::lenient::Members;
use super::{Fault, Lenient};

/// The keys that services put their records under.
const WRAPPERS: &[&str] =
    &["attributes", "data", "fields", "items", "payload", "records", "result", "results", "rows"];

/// The keys that stand beside those, and that a model may happen to have too.
const ENVELOPE: &[&str] = &[
    "code", "count", "cursor", "error", "id", "kind", "limit", "links", "message", "meta", "next", "offset",
    "ok", "page", "previous", "size", "status", "success", "total", "type", "url", "version",
];

/// How many wrappers inside each other are looked through.
const LEVELS: usize = 3;

type Known<'a> = &'a dyn Fn(&str) -> bool;

/// Whether the text alone shows that [`require_record`] would pass, as it does for most records.
pub(super) fn is_plainly_a_record(object: &str, known: Known<'_>) -> bool {
    object.split('"').nth(1).is_some_and(known) && !object[1..].contains(['{', '['])
}

/// Refuses an object that has keys, but none that belongs to a record.
pub(super) fn require_record(members: &Members<'_>, known: Known<'_>) -> Result<(), Fault> {
    let telling = |key: &str| known(key) && !is_among(ENVELOPE, key);
    let Some(first) = members.keys().next() else { return Ok(()) };
    if members.keys().any(telling) {
        return Ok(());
    }
    let wrapper = if members.keys().any(known) {
        // It may be a short record, so only a usual wrapper around the model's other keys counts.
        let usual = members.0.iter().filter(|(key, _)| !known(key) && is_among(WRAPPERS, key));
        let usual = Members(usual.cloned().collect());
        let is_id = |key: &str| key.eq_ignore_ascii_case("id");
        let is_other = |key: &str| known(key) && !is_id(key) && !members.keys().any(|own| own == key);
        let has_id = members.keys().any(is_id);
        let empty = usual.0.iter().find(|(_, value)| !has_id && inside(*value).starts_with(']'));
        match path_to_records(&usual, &is_other, LEVELS).or_else(|| Some(empty?.0.to_string())) {
            None => return Ok(()),
            path => path,
        }
    } else {
        path_to_records(members, known, LEVELS).or_else(|| likely_wrapper(members).map(String::from))
    };
    Err(Fault::new(match wrapper {
        Some(path) => format!("this object is no record, but a wrapper; pass only what is under `{path}`"),
        None => format!("none of this object's keys, such as `{first}`, is a field; check their spelling"),
    }))
}

/// For an object that stands where an array of records belongs.
pub(super) fn instead_of_array(object: &str) -> String {
    let members = Members::parse(object).ok();
    match members.as_ref().and_then(likely_wrapper) {
        Some(key) => {
            format!("expected an array, found an object; if `{key}` holds the records, pass only that")
        }
        None => "expected an array, found an object".into(),
    }
}

fn is_among(words: &[&str], key: &str) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(key))
}

/// The members that could hold records, the likeliest first.
fn candidates<'m, 'j>(members: &'m Members<'j>) -> Vec<(&'m str, Lenient<'j>)> {
    let mut all: Vec<_> = members.0.iter().map(|(key, value)| (&**key, *value)).collect();
    all.retain(|(_, value)| inside(*value).starts_with(['{', ']']));
    all.sort_by_key(|(key, value)| {
        (!is_among(WRAPPERS, key), is_among(ENVELOPE, key), !value.text().starts_with('['))
    });
    all
}

/// The text from an array's first item on, or that of any other value.
fn inside(value: Lenient<'_>) -> &str {
    value.text().strip_prefix('[').unwrap_or(value.text()).trim_start()
}

fn likely_wrapper<'m>(members: &'m Members<'_>) -> Option<&'m str> {
    candidates(members).first().map(|(key, _)| *key)
}

/// The keys that lead to an object with a known key, or to an array that starts with one.
fn path_to_records(members: &Members<'_>, known: Known<'_>, levels: usize) -> Option<String> {
    let deeper = levels.checked_sub(1)?;
    candidates(members).into_iter().find_map(|(key, value)| {
        let inner = Members::deserialize(&mut serde_json::Deserializer::from_str(inside(value))).ok()?;
        if inner.keys().any(known) {
            return Some(key.into());
        }
        Some(format!("{key}.{}", path_to_records(&inner, known, deeper)?))
    })
}
