//! Reads the location of a SQLite database, and tells a path from a server's address.
//!
//! An address that was taken for a path would make an empty database, with the password in its name.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// What comes before the first colon of an address, also where no `//` follows.
const SCHEMES: [&str; 12] = [
    "file",
    "jdbc",
    "mariadb",
    "mssql",
    "mysql",
    "odbc",
    "pgsql",
    "postgres",
    "postgresql",
    "r2dbc",
    "sqlite",
    "sqlite3",
];

/// The keys that give away a string of `key=value` pairs.
const PASSWORD_KEYS: [&str; 3] = ["password", "pwd", "sslpassword"];
const SERVER_KEYS: [&str; 10] =
    ["database", "dbname", "driver", "dsn", "host", "hostaddr", "server", "service", "source", "sslmode"];

pub(crate) struct Location {
    pub(crate) path: Option<PathBuf>,
    pub(crate) read_only: bool,
    pub(crate) create: bool,
}

impl Location {
    pub(crate) fn parse(location: &Path) -> Result<Self> {
        let text =
            location.to_str().ok_or_else(|| Error::invalid("the database's path must be valid Unicode"))?;
        let Some(url) =
            ["sqlite://", "sqlite:", "file://", "file:"].iter().find_map(|scheme| text.strip_prefix(scheme))
        else {
            return Self::file(text);
        };
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        let path = percent_encoding::percent_decode_str(path).decode_utf8();
        let mut location =
            Self::file(&path.map_err(|_| Error::invalid("the URL's path must decode to valid Unicode"))?)?;
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter {
                "mode=ro" => location.read_only = true,
                "mode=rw" => location.create = false,
                "mode=rwc" => {}
                "mode=memory" => location.path = None,
                _ => {
                    let name = parameter.split('=').next().unwrap_or_default();
                    return Err(Error::invalid(format!(
                        "the URL's `{name}` is not understood; use `mode=ro`, `rw`, `rwc` or `memory`"
                    )));
                }
            }
        }
        Ok(location)
    }

    fn file(path: &str) -> Result<Self> {
        require_path(path)?;
        // Absolute, so that a connection opened later finds the same file wherever the program has moved.
        let absolute = || {
            std::path::absolute(path).map_err(|cause| Error::io(format!("open the path \"{path}\""), cause))
        };
        Ok(Self { path: (path != ":memory:").then(absolute).transpose()?, read_only: false, create: true })
    }
}

/// Refuses a URL or a connection string. Of that, the error repeats at most a plain scheme.
pub(crate) fn require_path(text: &str) -> Result<()> {
    const FIX: &str = "give a path, or a URL that starts with exactly `sqlite://` or `postgres://`";
    if let Some((scheme, _)) = text.split_once("://")
        && scheme.len() > 1
        && scheme.chars().all(char::is_alphanumeric)
    {
        return Err(Error::Unsupported { cause: format!("`{scheme}://` in place of a file's path; {FIX}") });
    }
    if is_url(text) || has_credentials(text) || has_connection_keys(text) {
        return Err(Error::invalid(format!(
            "the location looks like a server's address, not a file's; {FIX}. If it is a path, start it with `./`"
        )));
    }
    Ok(())
}

/// What comes before the first folder separator.
fn first_part(text: &str) -> &str {
    text.split(['/', '\\']).next().unwrap_or_default()
}

fn is_url(text: &str) -> bool {
    let first = first_part(text);
    let Some((scheme, _)) = first.split_once(':') else { return false };
    let scheme = scheme.trim_start_matches(|letter: char| !letter.is_alphanumeric());
    // One letter is a drive.
    scheme.len() > 1 && first.ends_with(':') && text[first.len()..].starts_with("//")
        || SCHEMES.iter().any(|known| known.eq_ignore_ascii_case(scheme))
}

/// Whether it has `user:password@` at its start or after a `//`.
fn has_credentials(text: &str) -> bool {
    text.split("//").any(|part| first_part(part).rsplit_once('@').is_some_and(|(user, _)| user.contains(':')))
}

fn has_connection_keys(text: &str) -> bool {
    let (first, pairs) = (first_part(text).len(), text.matches('=').count());
    text.match_indices('=').any(|(at, _)| {
        let through_key = text[..at].trim_end();
        let before =
            through_key.trim_end_matches(|letter: char| letter.is_ascii_alphanumeric() || letter == '_');
        let key = through_key[before.len()..].to_ascii_lowercase();
        if PASSWORD_KEYS.contains(&&*key) {
            return at < first || before.ends_with([' ', '\t', '\n', ';', '?', '&']);
        }
        at < first && (SERVER_KEYS.contains(&&*key) || pairs > 1 && matches!(&*key, "user" | "port"))
    })
}
