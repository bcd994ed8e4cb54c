//! Files, pipes, help and the shipped examples.

use std::fs;
use std::io::Read;
use std::process::Stdio;

use crate::common::{command, feed, onestep, shipped, tool};

#[test]
fn every_shipped_scheme_is_an_example() {
    let list = onestep("example").ok();
    assert_eq!(list.lines().map(|line| line.split(' ').next().unwrap()).collect::<Vec<_>>(), shipped());
    assert_eq!(onestep("example sir").ok(), fs::read_to_string("schemes/sir.scheme").unwrap());
    onestep("example brusselater").fails(2, &["did you mean `brusselator`?"]);
}

#[test]
fn every_command_has_help_with_an_example_and_completions() {
    let (help, completions) = (onestep("--help").ok(), onestep("completions bash").ok());
    let commands = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<&str> = commands
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .collect();
    assert_eq!(commands.len(), 19);
    for name in commands {
        let help = onestep(&format!("{name} --help")).ok();
        assert!(
            help.split_once("Example").is_some_and(|(_, example)| example.contains(&format!("onestep {name}"))),
            "{name}"
        );
        assert!(completions.contains(name));
    }
    assert_eq!(onestep("--version").ok(), format!("onestep {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn the_extension_picks_the_format() {
    let folder = tempfile::tempdir().unwrap();
    for (extension, format) in [("tex", "latex"), ("json", "json"), ("py", "sympy"), ("txt", "text")] {
        let file = folder.path().join(format!("out.{extension}"));
        assert_eq!(onestep(&format!("derive schemes/sir.scheme -o {}", file.display())).ok(), "");
        assert_eq!(
            fs::read_to_string(file).unwrap(),
            onestep(&format!("derive schemes/sir.scheme --format {format}")).ok()
        );
    }
    onestep(&format!("derive schemes/sir.scheme -o {}/out.pdf", folder.path().display())).fails(2, &[".tex"]);
}

#[test]
fn the_input_is_never_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("model.txt");
    fs::write(&file, "X -> 0 : k").unwrap();
    onestep(&format!("derive {0} -o {0}", file.display())).fails(2, &["it is the input"]);
    assert_eq!(fs::read_to_string(file).unwrap(), "X -> 0 : k");
}

const ENDLESS: [&str; 6] = ["simulate", "schemes/verhulst.scheme", "--each-path", "--paths", "100000", "--seed=1"];

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let mut child = command().args(ENDLESS).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(0), &b""[..]));
}

fn older_file() -> (tempfile::TempDir, std::path::PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("out.csv");
    fs::write(&file, "older").unwrap();
    (folder, file)
}

#[track_caller]
fn assert_unharmed(folder: &tempfile::TempDir) {
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(folder.path().join("out.csv")).unwrap(), "older");
}

#[test]
fn a_failed_write_leaves_the_older_file() {
    let Some(mut shell) = tool("sh") else { return };
    let (folder, file) = older_file();
    // A limit on the size of files fails a write as a full disk does.
    shell
        .args(["-c", "trap '' XFSZ; ulimit -f 8; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_onestep")])
        .args(ENDLESS)
        .arg("-o")
        .arg(file);
    feed(&mut shell, "").fails(1, &["cannot write"]);
    assert_unharmed(&folder);
}

/// Starts a long run after the shell command `setup`, and sends it `signals` once it writes. Returns its exit code.
#[cfg(unix)]
fn exit_code_after(setup: &str, signals: &[&str]) -> Option<i32> {
    use std::os::unix::fs::PermissionsExt;

    let (folder, file) = older_file();
    fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();
    let script = format!("umask 0; {setup}; exec \"$@\"");
    let mut shell = std::process::Command::new("sh");
    let mut child = shell
        .args(["-c", &script, "sh", env!("CARGO_BIN_EXE_onestep")])
        .args(ENDLESS)
        .arg("-o")
        .arg(file)
        .spawn()
        .unwrap();
    let temporary = loop {
        assert!(child.try_wait().unwrap().is_none());
        let mut files = fs::read_dir(&folder).unwrap().filter_map(|entry| entry.unwrap().metadata().ok());
        match files.find(|file| file.len() > 100) {
            Some(temporary) => break temporary,
            None => std::thread::sleep(std::time::Duration::from_millis(5)),
        }
    };
    let kills: Vec<String> = signals.iter().map(|signal| format!("kill -{signal} {}", child.id())).collect();
    feed(std::process::Command::new("sh").args(["-c", &kills.join("; sleep 0.1; ")]), "").ok();
    let code = child.wait().unwrap().code();
    assert_eq!(temporary.permissions().mode() & 0o777, 0o600, "the temporary of a private file is private");
    assert_unharmed(&folder);
    code
}

#[test]
#[cfg(unix)]
fn a_signal_leaves_the_older_file_and_gives_its_code() {
    assert_eq!(exit_code_after(":", &["TERM"]), Some(143));
    assert_eq!(exit_code_after(":", &["ALRM"]), Some(142));
    // Where these tests run in the background, an interrupt is ignored from the start.
    let is_interruptible =
        std::process::Command::new("sh").args(["-c", "kill -INT $$"]).status().unwrap().code().is_none();
    assert_eq!(exit_code_after(":", &["INT", "TERM"]), Some(if is_interruptible { 130 } else { 143 }));
}

#[test]
#[cfg(unix)]
fn an_ignored_signal_stays_ignored() {
    assert_eq!(exit_code_after("trap '' HUP INT", &["HUP", "INT", "TERM"]), Some(143));
}

/// Runs a shell script in a new folder. `write NAME` writes a scheme there, and `onestep` is the binary.
#[cfg(unix)]
fn in_shell(script: &str) -> crate::common::Outcome {
    let folder = tempfile::tempdir().unwrap();
    let script =
        format!("set -e; onestep() {{ \"$0\" \"$@\"; }}; write() {{ onestep example sir -o \"$1\"; }}; {script}");
    feed(std::process::Command::new("sh").current_dir(&folder).args(["-c", &script, env!("CARGO_BIN_EXE_onestep")]), "")
}

#[test]
#[cfg(unix)]
fn descriptors_and_pipes_are_written_through() {
    let expected = format!("before\n{}after\n", onestep("example sir").ok());
    for script in [
        "echo before >log; write /dev/fd/3 3>>log; echo after >>log",
        "{ echo before; write /dev/stdout; echo after; } >log",
        "ln -s /dev/stderr link; { echo before >&2; write link; echo after >&2; } 2>log",
        "mkfifo pipe; { echo before; cat pipe; echo after; } >log & write pipe; wait",
    ] {
        assert_eq!(in_shell(&format!("{script}; cat log")).ok(), expected, "{script}");
    }
}

#[test]
#[cfg(unix)]
fn links_and_permissions_outlive_a_write() {
    let scheme = onestep("example sir").ok();
    let dangling =
        "mkdir sub; ln -s sub/second first; ln -s new sub/second; write first; test -L first -a -L sub/second";
    assert_eq!(in_shell(&format!("{dangling}; cat sub/new")).ok(), scheme);
    let modes = in_shell("umask 027; : >old; chmod 664 old; ln -s old link; write link; write new; ls -l old new").ok();
    assert_eq!(modes.lines().map(|line| &line[..10]).collect::<Vec<_>>(), ["-rw-r-----", "-rw-rw-r--"]);
}

#[test]
#[cfg(unix)]
fn an_output_that_cannot_be_written_is_refused_before_the_run() {
    for (setup, options, phrase) in [
        ("ln -s missing/file link", "-o link", "folder does not exist"),
        ("ln -s link link", "-o link", "loop"),
        (":", "-o new/", "it is a folder"),
        (":", "-o /dev/fd/9 9>&-", "not open"),
        (": >file", "-o /dev/fd/3 3<file", "cannot write"),
        (":", "-o /dev/fd/3 3>>model", "it is the input"),
        (":", &format!("-o {}", "x".repeat(300)), "cannot write"),
        ("ln -s x.svg link", "-o link --plot x.svg", "different files"),
    ] {
        in_shell(&format!("write model; {setup}; onestep simulate model --paths 1e10 {options}")).fails(2, &[phrase]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_on_standard_input_is_not_overwritten() {
    in_shell("write model; onestep derive - -o model <model").fails(2, &["it is the input"]);
}

/// `cargo install --git` looks through every folder that is not hidden, and wants one package with binaries.
#[test]
fn one_package_can_be_installed_from_the_repository() {
    let (mut folders, mut packages) = (vec![std::path::PathBuf::from(".")], Vec::new());
    while let Some(folder) = folders.pop() {
        if let Ok(manifest) = fs::read_to_string(folder.join("Cargo.toml"))
            && (manifest.contains("[[bin]]") || folder.join("src/main.rs").exists() || folder.join("src/bin").exists())
        {
            packages.push(folder.clone());
        }
        for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
            let name = entry.file_name().to_string_lossy().into_owned();
            if entry.file_type().unwrap().is_dir() && !name.starts_with('.') && name != "target" {
                folders.push(entry.path());
            }
        }
    }
    assert_eq!(packages, [std::path::Path::new(".")]);
}

#[test]
fn the_command_line_reaches_the_library_through_study_alone() {
    let allowed = ["study", "Error", "ErrorKind", "Model", "Result"];
    for file in fs::read_dir("src/cli").unwrap().map(|entry| entry.unwrap().path()) {
        for path in fs::read_to_string(&file).unwrap().split("crate::").skip(1) {
            let names = match path.strip_prefix('{') {
                Some(list) => list.split('}').next().unwrap().split(", ").collect(),
                None => vec![path.split(|c: char| !c.is_alphanumeric()).next().unwrap()],
            };
            assert!(names.iter().all(|name| allowed.contains(name)), "{} uses {names:?}", file.display());
        }
    }
}
