//! Finds the field that a syntax error lies in, where serde_json gives only a line and a column.

use super::Fault;
use super::fault::Step;

/// The fault for an `error` that parsing `object` gave.
pub(super) fn locate(object: &str, error: serde_json::Error) -> Fault {
    let lines = object.split_inclusive('\n').take(error.line().saturating_sub(1));
    let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    let (path, value) = path_to(object, offset);

    let word = object[value..].trim_start().trim_start_matches(['-', '+']).get(..3);
    let mut fault = match word.map(str::to_ascii_lowercase).as_deref() {
        Some("nan" | "inf") if matches!(path.last(), Some(Some(_))) => {
            Fault::new("JSON has no NaN or infinity; write a number, or null for none")
        }
        _ => error.into(),
    };
    for step in path.into_iter().rev().flatten() {
        fault = fault.inside(step);
    }
    fault
}

/// A step for each array and object that is open at `offset`, and where the last value starts.
/// An object between two members has no step.
fn path_to(object: &str, offset: usize) -> (Vec<Option<Step>>, usize) {
    let (mut path, mut start) = (Vec::new(), 0);
    let (mut in_string, mut escaped) = (false, false);
    for (at, byte) in object.bytes().enumerate().take(offset) {
        if in_string || byte == b'"' {
            in_string ^= byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            continue;
        }
        match (byte, path.last_mut()) {
            (b'{', _) => path.push(None),
            (b'[', _) => path.push(Some(Step::Index(0))),
            (b'}' | b']', _) => drop(path.pop()),
            (b',', Some(Some(Step::Index(index)))) => *index += 1,
            (b',', Some(step)) => *step = None,
            (b':', Some(step)) => *step = serde_json::from_str(&object[start..at]).ok().map(Step::Key),
            _ => continue,
        }
        start = at + 1;
    }
    (path, start)
}
