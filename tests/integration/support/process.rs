//! Real second processes: this same binary, running one of its ignored `child_*` tests.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::process::{ChildStdout, Command, Stdio};

const ARGUMENT: &str = "ACTIVE_RECORD_TEST_CHILD";

/// In a child, what its parent passed. `None` when the test is run by `--ignored`.
pub fn child_argument() -> Option<String> {
    std::env::var(ARGUMENT).ok()
}

pub struct Child {
    process: std::process::Child,
    output: BufReader<ChildStdout>,
}

impl Child {
    pub fn spawn(test: &str, argument: impl AsRef<OsStr>) -> Self {
        Self::spawn_with(test, argument, &[])
    }

    pub fn spawn_with(test: &str, argument: impl AsRef<OsStr>, variables: &[(&str, &OsStr)]) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command
            .args([test, "--ignored", "--nocapture", "--quiet"])
            .env(ARGUMENT, argument)
            .envs(variables.iter().copied())
            .stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()), process }
    }

    /// The next whole line that the child printed after `> `.
    pub fn said(&mut self) -> Option<String> {
        loop {
            let mut line = String::new();
            self.output.read_line(&mut line).ok().filter(|_| line.ends_with('\n'))?;
            if let Some(said) = line.trim_end().strip_prefix("> ") {
                return Some(said.into());
            }
        }
    }

    /// Sends SIGKILL.
    pub fn kill(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }

    pub fn succeeds(mut self) -> bool {
        while self.said().is_some() {}
        self.process.wait().unwrap().success()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.kill();
    }
}
