//! Running the binary, and finding what some tests need beyond Rust.

// Each test binary uses its own part of this module.
#![allow(dead_code)]

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// What a finished command gave.
#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// The binary, in the root of the checkout.
pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_onestep"));
    command.current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

/// Runs a prepared command with `input` on standard input.
pub fn feed(command: &mut Command, input: impl AsRef<[u8]>) -> Outcome {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = std::thread::scope(|scope| {
        // A command that refuses early closes the pipe.
        scope.spawn(move || drop(stdin.write_all(input)));
        child.wait_with_output().unwrap()
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    // Whether a command is slow enough to say so depends on the machine.
    let stderr = text(&output.stderr).split_inclusive('\n').filter(|line| !line.starts_with("working: ")).collect();
    Outcome { code: output.status.code(), stdout: text(&output.stdout), stderr }
}

/// Runs `onestep` with `arguments`, split at spaces.
pub fn onestep(arguments: &str) -> Outcome {
    onestep_on("", arguments)
}

/// The same, with `model` on standard input for the file `-`.
pub fn onestep_on(model: impl AsRef<[u8]>, arguments: &str) -> Outcome {
    feed(command().args(arguments.split_whitespace()), model)
}

impl Outcome {
    /// Standard output, after asserting success.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// Standard error, after asserting the exit code and that it holds each of `phrases`.
    #[track_caller]
    pub fn fails(self, code: i32, phrases: &[&str]) -> String {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "`{phrase}` is not in:\n{}", self.stderr);
        }
        self.stderr
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    pub fn csv(self) -> Table {
        Table::parse(&self.ok())
    }
}

/// CSV with a header and numbers.
#[derive(Debug)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<f64>>,
}

impl Table {
    pub fn parse(text: &str) -> Self {
        let mut lines = text.lines().filter(|line| !line.trim().is_empty());
        let mut in_quotes = false;
        let names = lines.next().unwrap().split(|c| {
            in_quotes ^= c == '"';
            c == ',' && !in_quotes
        });
        let header = names.map(|name| name.trim().trim_matches('"').to_owned()).collect();
        Self {
            header,
            rows: lines.map(|line| line.split(',').map(|cell| cell.trim().parse().unwrap()).collect()).collect(),
        }
    }

    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<f64> {
        let index = self
            .header
            .iter()
            .position(|own| own == name)
            .unwrap_or_else(|| panic!("no column {name} in {:?}", self.header));
        self.rows.iter().map(|row| row[index]).collect()
    }

    #[track_caller]
    pub fn last(&self, name: &str) -> f64 {
        *self.column(name).last().unwrap()
    }
}

/// Asserts |got − expected| ≤ absolute + relative·|expected|.
#[track_caller]
pub fn assert_close(got: f64, expected: f64, relative: f64, absolute: f64) {
    assert!((got - expected).abs() <= absolute + relative * expected.abs(), "got {got}, expected {expected}");
}

/// The names of the shipped schemes.
pub fn shipped() -> Vec<String> {
    let files = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("schemes")).unwrap();
    let mut names: Vec<String> =
        files.map(|file| file.unwrap().path().file_stem().unwrap().to_string_lossy().into_owned()).collect();
    names.sort();
    names
}

/// Those whose only noise is that of their interactions, which every method and SBML can take.
pub fn shipped_without_environment() -> Vec<String> {
    shipped().into_iter().filter(|name| !["logistic-sde", "noisy-logistic"].contains(&name.as_str())).collect()
}

/// Says that the current test skipped for want of `what`. Under `ONESTEP_NO_SKIP`, which CI sets, it fails.
pub fn skip<T>(what: &str) -> Option<T> {
    assert!(std::env::var_os("ONESTEP_NO_SKIP").is_none(), "this test needs {what}");
    // Written past the harness, which hides what a passing test prints.
    let _ =
        writeln!(std::io::stderr(), "skipped {}: it needs {what}", std::thread::current().name().unwrap_or("a test"));
    None
}

/// The path in an environment variable.
pub fn path_from(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable)
        .map(PathBuf::from)
        .filter(|path| path.exists())
        .or_else(|| skip(&format!("a path in {variable}")))
}

/// The values that SymPy and SciPy give for the published models.
pub fn reference() -> Option<serde_json::Value> {
    Some(serde_json::from_slice(&std::fs::read(path_from("ONESTEP_REFERENCE")?).unwrap()).unwrap())
}

/// A program on `PATH`.
pub fn tool(name: &str) -> Option<Command> {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&folders)
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
        .map(Command::new)
        .or_else(|| skip(name))
}

/// The Python in `ONESTEP_PYTHON`, which has our package and those of `.ci/requirements.txt`.
pub fn python() -> Option<Command> {
    path_from("ONESTEP_PYTHON").map(Command::new)
}

/// What pdflatex makes of a document, if it is installed.
pub fn compile_tex(document: &str) -> Option<Outcome> {
    let mut pdflatex = tool("pdflatex")?;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("page.tex"), document).unwrap();
    Some(feed(
        pdflatex.current_dir(&folder).args([
            "-interaction=nonstopmode",
            "-halt-on-error",
            "-no-shell-escape",
            "page.tex",
        ]),
        "",
    ))
}

/// Compiles a TeX document, and asserts that it has no error and no overfull box.
#[track_caller]
pub fn assert_typesets(document: &str) {
    let Some(outcome) = compile_tex(document) else { return };
    assert_eq!(outcome.code, Some(0), "{}\n{document}", outcome.stdout);
    assert!(!outcome.stdout.contains("Overfull"), "{}\n{document}", outcome.stdout);
}

/// A zip file with these names and contents.
pub fn zip(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let (mut file, mut directory, word) = (Vec::new(), Vec::new(), |value: usize| (value as u32).to_le_bytes());
    for (name, content) in entries {
        let data = miniz_oxide::deflate::compress_to_vec(content, 1);
        let sizes =
            [crc32fast::hash(content).to_le_bytes(), word(data.len()), word(content.len()), word(name.len())].concat();
        let shared = [&b"\x14\0\0\0\x08\0\0\0\0\0"[..], &sizes].concat();
        directory.extend([&b"PK\x01\x02\x14\0"[..], &shared, &[0; 10], &word(file.len()), name.as_bytes()].concat());
        file.extend([&b"PK\x03\x04"[..], &shared, name.as_bytes(), &data].concat());
    }
    let count = (entries.len() as u16).to_le_bytes();
    [&file[..], &directory, b"PK\x05\x06\0\0\0\0", &count, &count, &word(directory.len()), &word(file.len()), &[0; 2]]
        .concat()
}
