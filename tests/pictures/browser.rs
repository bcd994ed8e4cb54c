//! The report in headless Chromium.

#![cfg(unix)]

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use serde_json::Value;

use crate::common::{command, feed, tool};
use crate::report::{HOSTILE, between};

/// Holds the page in a frame, since the page allows no script of its own, and writes down what was laid out.
const PROBE: &str = r#"<!DOCTYPE html><link rel="icon" href="data:,"><iframe src="page.html" width="900" onload="
    const page = this.contentDocument;
    const heights = selector => [...page.querySelectorAll(selector)].map(found => found.getBoundingClientRect().height);
    document.body.append('FOUND' + '[' + encodeURIComponent(JSON.stringify({
        title: page.title,
        scripts: page.scripts.length,
        formulas: heights('math[display=block]'),
        fractions: heights('#fokker-planck-equation mfrac'),
        pictures: heights('figure svg'),
        glyphs: heights('figure use').filter(height => height > 0).length,
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        requests: this.contentWindow.performance.getEntriesByType('resource').length,
    })) + ']');
"></iframe>"#;

fn decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let first = pieces.next().unwrap().to_owned();
    pieces.fold(first, |all, piece| {
        format!("{all}{}{}", char::from(u8::from_str_radix(&piece[..2], 16).unwrap()), &piece[2..])
    })
}

/// What the probe finds in the report of a file, after asserting that the console stays empty.
fn open(model: &Path) -> Option<Value> {
    let mut chromium = tool("chromium")?;
    let folder = tempfile::tempdir().unwrap();
    let [page, probe, profile] = ["page.html", "probe.html", "profile"].map(|name| folder.path().join(name));
    feed(command().arg("report").arg(model).args(["--seed", "1", "-o"]).arg(&page), "").ok();
    std::fs::write(&probe, PROBE).unwrap();
    // Chromium does not start its sandbox for root.
    chromium.args((probe.metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    chromium.args(["--disable-component-update", "--disable-sync", "--allow-file-access-from-files"]);
    chromium.args(["--enable-logging=stderr", "--dump-dom"]).arg(format!("--user-data-dir={}", profile.display()));
    let outcome = feed(chromium.arg(format!("file://{}", probe.display())), "");
    // A request that the page's policy blocks is reported on the console too.
    assert!(!outcome.stderr.contains("CONSOLE"), "{}", outcome.stderr);
    let found: Value = serde_json::from_str(&decoded(between(&outcome.ok(), "FOUND[", "]"))).unwrap();
    assert_eq!([&found["scripts"], &found["requests"], &found["overflow"]], [0, 0, 0]);
    Some(found)
}

#[test]
fn a_browser_lays_out_the_formulas_and_the_plots() {
    let Some(found) = open(Path::new("schemes/two-prey-predator.scheme")) else { return };
    let taller = |what: &str, least: f64| {
        found[what].as_array().unwrap().iter().filter(|height| height.as_f64() > Some(least)).count()
    };
    // The general Fokker–Planck equation has three derivatives and 1/2Ω.
    assert!(taller("formulas", 10.0) >= 10 && taller("fractions", 28.0) == 4, "{found}");
    assert!(taller("pictures", 150.0) == 4 && found["glyphs"].as_u64() > Some(200), "{found}");
}

#[test]
fn a_browser_takes_markup_in_a_file_and_its_name_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("<script>&amp;.scheme");
    std::fs::write(&model, HOSTILE).unwrap();
    let Some(found) = open(&model) else { return };
    assert_eq!(found["title"], "<script>&amp;");
}
