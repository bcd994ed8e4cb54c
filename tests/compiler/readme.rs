//! The commands in the README and the tutorial run, and print what those show.

use std::fs;
use std::path::Path;

use crate::common::{Table, assert_close, command, feed, onestep_on};

/// The lines of each fenced block in a language.
fn blocks<'a>(markdown: &'a str, language: &str) -> Vec<&'a str> {
    markdown
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

/// The arguments of a call, as a shell passes them. None has a space.
fn words(arguments: &str) -> impl Iterator<Item = &str> {
    arguments.split_whitespace().map(|word| word.trim_matches('"'))
}

#[test]
fn the_readme_is_true() {
    let (readme, folder) = (fs::read_to_string("README.md").unwrap(), tempfile::tempdir().unwrap());
    fs::create_dir(folder.path().join("schemes")).unwrap();
    for scheme in fs::read_dir("schemes").unwrap().map(|entry| entry.unwrap().path()) {
        fs::copy(&scheme, folder.path().join(&scheme)).unwrap();
    }
    let run = |arguments: &str| feed(command().current_dir(&folder).args(words(arguments)), "").ok();

    let main_job = blocks(&readme, "sh")[0].strip_prefix("cargo run --release -- ").unwrap();
    assert!(run(main_job.split('#').next().unwrap()).contains("Fokker–Planck"));
    let sessions = blocks(&readme, "console").concat();
    assert!(sessions.matches("$ onestep ").count() > 10);
    for call in sessions.split("$ onestep ").skip(1) {
        let (arguments, shown) = call.split_once('\n').unwrap();
        assert_eq!(run(arguments), shown, "{arguments}");
    }

    let made = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(made("equation.tex").ends_with(blocks(&readme, "math")[0]));
    assert!(made("model.scheme").ends_with(blocks(&readme, "")[0]));
    assert_eq!(labels(&folder.path().join("lotka-volterra.svg")), labels(Path::new("docs/lotka-volterra.svg")));
}

/// The names of the lines and markers in a picture.
fn labels(file: &Path) -> Vec<String> {
    let svg = fs::read_to_string(file).unwrap();
    svg.split("data-name=").skip(1).map(|rest| rest.split('>').next().unwrap().to_owned()).collect()
}

/// Whether `printed` is `shown`, in which each `…` stands for any text.
fn fits(printed: &str, shown: &str) -> bool {
    let Some((start, rest)) = shown.split_once('…') else { return printed == shown };
    let Some(printed) = printed.strip_prefix(start) else { return false };
    (0..=printed.len()).filter_map(|at| printed.get(at..)).any(|later| fits(later, rest))
}

#[test]
fn the_tutorial_is_true() {
    let (tutorial, folder) = (fs::read_to_string("docs/tutorial.md").unwrap(), tempfile::tempdir().unwrap());
    let sessions = blocks(&tutorial, "console").concat();
    assert!(sessions.matches("$ onestep ").count() > 10);
    for call in sessions.split("$ onestep ").skip(1) {
        let (arguments, shown) = call.split_once('\n').unwrap();
        let outcome = feed(command().current_dir(&folder).args(arguments.split_whitespace()), "");
        let printed = outcome.stderr.clone() + &outcome.ok();
        if !arguments.contains("--method ssa") {
            assert!(fits(&printed, shown), "{arguments} printed\n{printed}");
            continue;
        }
        // Another release draws other paths. The tolerance is several times the sampling error of 2,000.
        let (printed, shown) = (Table::parse(&printed), Table::parse(shown));
        assert_eq!((&printed.header, printed.rows.len()), (&shown.header, shown.rows.len()));
        for (printed, shown) in printed.rows.concat().into_iter().zip(shown.rows.concat()) {
            assert_close(printed, shown, 0.2, 0.03);
        }
    }

    let made = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(made("model.scheme"), blocks(&tutorial, "")[0]);
    assert!(made("langevin.tex").contains(blocks(&tutorial, "math")[0]));
    for picture in fs::read_dir("docs/tutorial").unwrap().map(|entry| entry.unwrap()) {
        assert_eq!(labels(&folder.path().join(picture.file_name())), labels(&picture.path()));
    }
}

#[test]
fn the_page_on_fitting_is_true() {
    let (page, folder) = (fs::read_to_string("docs/fitting.md").unwrap(), tempfile::tempdir().unwrap());
    for file in ["influenza.scheme", "influenza.csv"] {
        fs::copy(Path::new("docs").join(file), folder.path().join(file)).unwrap();
    }
    for call in blocks(&page, "console") {
        let (arguments, shown) = call.strip_prefix("$ onestep ").unwrap().split_once('\n').unwrap();
        let outcome = feed(command().current_dir(&folder).args(words(arguments)), "");
        let printed = outcome.stderr.clone() + &outcome.ok();
        // The rounding of another processor may send a start elsewhere.
        assert_eq!(Vec::from_iter(printed.lines().take(8)), Vec::from_iter(shown.lines().take(8)));
    }
    assert_eq!(labels(&folder.path().join("influenza.svg")), labels(Path::new("docs/influenza.svg")));
}

#[test]
fn the_pages_on_noise_and_waits_are_true() {
    let folder = tempfile::tempdir().unwrap();
    for page in ["docs/noise.md", "docs/waits.md"].map(|page| fs::read_to_string(page).unwrap()) {
        for call in blocks(&page, "console").concat().split("$ ").skip(1) {
            let (line, shown) = call.split_once('\n').unwrap();
            let (echo, arguments) = line.split_once("onestep ").unwrap();
            let scheme = echo.split('\'').nth(1).unwrap_or_default();
            let outcome = feed(command().current_dir(&folder).args(words(arguments)), scheme);
            let printed = outcome.stderr.clone() + &outcome.ok();
            assert!(fits(&printed, shown), "{line} printed\n{printed}");
        }
    }
}

#[test]
fn the_page_on_tex_is_true() {
    let page = fs::read_to_string("docs/tex.md").unwrap();
    let options = blocks(&page, "console")[0].split_once(".scheme").unwrap().1.split_once("-o ").unwrap().0;
    let printed = onestep_on(blocks(&page, "")[0], &format!("derive - --format latex {options}")).ok();
    assert_eq!(blocks(&page, "math").iter().filter(|display| printed.contains(**display)).count(), 2, "{printed}");
}

#[test]
fn links_in_the_manual_lead_somewhere() {
    let pages = fs::read_dir("docs")
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    for page in pages.chain([Path::new("./README.md").to_owned()]) {
        let text = fs::read_to_string(&page).unwrap();
        let prose: String = text.split('`').step_by(2).collect();
        for link in prose
            .split("](")
            .skip(1)
            .map(|rest| rest.split([')', '#']).next().unwrap())
            .filter(|link| !link.contains("://"))
        {
            assert!(page.parent().unwrap().join(link).exists(), "{} links to {link}", page.display());
        }
    }
}
