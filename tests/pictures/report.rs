//! `report`.

use crate::common::{command, feed, onestep, onestep_on, shipped, tool};
use crate::svg::{Picture, curve};

pub const HOSTILE: &str = "# <script>alert(1)</script> & more\nspecies X = 1\nparam k = 1\nX -> 0 : k\nvolume 100\n\
                           tex k = \"</math><script>alert(2)</script>&\"\ntex X = \"</text><script>alert(3)</script>\"";

#[track_caller]
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start).unwrap_or_else(|| panic!("no {start}")).1.split_once(end).unwrap().0
}

#[track_caller]
fn section<'a>(page: &'a str, id: &str) -> &'a str {
    between(page, &format!("<section id=\"{id}\">"), "</section>")
}

fn unescaped(html: &str) -> String {
    [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&#39;", "'"), ("&amp;", "&")]
        .iter()
        .fold(html.to_owned(), |text, (entity, mark)| text.replace(entity, mark))
}

/// The ids of the sections that are left out.
fn left_out(page: &str) -> Vec<&str> {
    let sections = page.split("<section id=\"").skip(1).filter(|text| text.contains(">Left out: "));
    sections.map(|text| text.split_once('"').unwrap().0).collect()
}

#[test]
fn formulas_come_as_mathml_with_the_tex_of_derive() {
    let page = onestep("report schemes/two-prey-predator.scheme --seed 1").ok();
    for (id, part) in [
        ("scheme", "scheme"),
        ("matrices", "matrices"),
        ("drift", "drift"),
        ("diffusion", "diffusion"),
        ("fokker-planck-equation", "fokker-planck"),
    ] {
        let derived = onestep(&format!("derive schemes/two-prey-predator.scheme --format latex --only {part}")).ok();
        let tex = unescaped(between(section(&page, id), "<pre class=\"tex\">", "</pre>"));
        assert!(tex.len() > 50 && tex.lines().all(|line| derived.contains(line)), "{tex}");
        assert!(section(&page, id).contains("<math display=\"block\">"));
    }
    assert!(!page.contains("://") && !page.contains("<script") && !page.contains("url(") && !page.contains(" src="));
    let mut ids: Vec<&str> = page.split(" id=\"").skip(1).map(|rest| rest.split_once('"').unwrap().0).collect();
    ids.sort_unstable();
    assert!(ids.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn the_pictures_show_the_model() {
    let page = onestep("report schemes/verhulst.scheme --seed 1").ok();
    let picture = |id: &str| {
        let svg = between(section(&page, id), "<svg", "</svg>");
        Picture::parse(&format!("<svg xmlns:xlink=\"http://www.w3.org/1999/xlink\"{svg}</svg>"))
    };
    picture("time-course").panels[0].assert_passes("ode", "X", curve(0.0, 15.0, |t| 1.0 / (1.0 + 9.0 * (-t).exp())));
    picture("phase-portrait").panels[0].assert_passes("stable", "", [[1.0, 0.0]]);
    assert!(section(&page, "equilibria").contains("stable"));
}

#[test]
fn the_law_is_exact_where_that_is_quick_and_else_sampled() {
    let law = |model: &str| section(&onestep_on(model, "report - --seed 1").ok(), "distribution").to_owned();
    let small = law("0 -> X : 3\nuntil 2");
    let svg = between(&small, "<svg", "</svg>");
    let picture = Picture::parse(&format!("<svg xmlns:xlink=\"http://www.w3.org/1999/xlink\"{svg}</svg>"));
    picture.panels[0].assert_passes("mean", "X", [[6.0, 0.1]]);
    assert!(small.contains("from the master equation"));
    assert!(law("0 -> A : 300\nA -> B : 1\nB -> C : 1\nC -> D : 1\nuntil 3").contains(" paths by "));
}

#[test]
fn the_diagram_has_an_arrow_for_each_count() {
    let page = onestep_on("2A + E <-> B + E : on, off\nB => 0 : B/(1 + A)", "report - --seed 1").ok();
    let count = |class: &str, name: &str| {
        section(&page, "network").matches(&format!("\"{class}\" data-name=\"{name}\"")).count()
    };
    assert_eq!(["A", "B", "E"].map(|name| count("species", name)), [1, 1, 1]);
    assert_eq!(
        ["A", "B", "E"].map(|name| ["taken", "given", "modifier"].map(|role| count(role, name))),
        [[1, 0, 1], [1, 1, 0], [0, 0, 1]]
    );
    assert!([">on ⇌ off</text>", ">(2)</text>", ">2</text>"].iter().all(|label| page.contains(label)));
}

#[test]
fn every_shipped_scheme_gets_a_whole_page() {
    for name in shipped() {
        let page = onestep(&format!("report schemes/{name}.scheme --seed 1 --t-end 1")).ok();
        assert_eq!(left_out(&page), [""; 0], "{name}");
    }
}

#[test]
fn the_printed_command_makes_the_same_page() {
    let Some(mut shell) = tool("sh") else { return };
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("it's mine.scheme"), "species X = 1\nparam k = 1\nX -> 0 : k").unwrap();
    let call =
        ["report", "it's mine.scheme", "--set", "k=2*(1 + 1)", "--volume", "50", "--t-end", "2", "--paths", "20"];
    let first = feed(command().current_dir(&folder).args(call), "");
    let line = unescaped(between(section(&first.stdout, "reproduce"), "<pre class=\"command\">", "</pre>"));
    assert!(line.contains(&format!("--seed {} ", between(&first.stderr, "seed: ", "\n"))));
    let script = line.replacen("onestep", "\"$0\"", 1);
    feed(shell.current_dir(&folder).args(["-c", &script, env!("CARGO_BIN_EXE_onestep")]), "").ok();
    assert!(std::fs::read_to_string(folder.path().join("report.html")).unwrap() == first.stdout);
}

#[test]
fn a_part_that_does_not_apply_gives_its_reason() {
    let chain = "species X{i} = 1 for i in 1..300\nX{i} -> X{i+1} : 1 for i in 1..299";
    let formulas = ["scheme", "network", "matrices", "drift", "diffusion", "fokker-planck-equation"];
    let numbers = ["time-course", "distribution", "phase-portrait", "equilibria"];
    for (model, missing, reason) in [
        ("X + Y -> 2Y : d", numbers.to_vec(), "value"),
        (chain, [&formulas[..], &numbers].concat(), "too large"),
        ("species x = 1, y = 1\nx' = -y\ny' = x", formulas[4..].to_vec(), "one-step"),
        ("species X = 1\nX' = X^2", vec!["time-course"], "t = "),
    ] {
        let page = onestep_on(model, "report - --seed 1").ok();
        assert_eq!(left_out(&page), missing, "{model}");
        assert!(section(&page, missing[0]).contains(reason), "{}", section(&page, missing[0]));
    }
}

#[test]
fn a_model_without_species_has_nothing_to_draw() {
    assert!(section(&onestep_on("param a = 1", "report - --seed 1").ok(), "time-course").contains("no species"));
    for call in ["phase -", "compare -", "simulate - --plot never.svg"] {
        onestep_on("param a = 1", call).fails(1, &["no species"]);
    }
}

#[test]
fn a_failed_ensemble_leaves_the_ode() {
    let page = onestep_on("species X = 2\n0 => X : 1 - X", "report - --seed 1").ok();
    assert!(
        ["<svg", "negative", "the stochastic paths are left out"]
            .iter()
            .all(|text| section(&page, "time-course").contains(text))
    );
}

#[test]
fn markup_in_comments_and_tex_strings_stays_text() {
    let page = onestep_on(HOSTILE, "report - --seed 1").ok();
    assert!(!page.contains("<script") && page.contains("&lt;script&gt;alert(1)&lt;/script&gt; &amp; more"));
    assert!(
        section(&page, "drift").contains("&lt;script&gt;alert(2)")
            && section(&page, "time-course").contains("alert(3)")
    );
}

#[test]
fn bad_options_are_usage_errors() {
    for options in ["-o report.pdf", "--paths 0", "--t-end -1", "-o missing/report.html"] {
        onestep(&format!("report schemes/sir.scheme {options}")).fails(2, &["error"]);
    }
}
