//! `distribution --plot` and `passage --plot`, against laws that are known in closed form.

use roxmltree::{Document, Node};

use crate::common::assert_close;
use crate::svg::{Panel, Picture, Point, draw, draw_to};

const SAMPLE: &str = "--method ssa --paths 20000 --seed 1";

fn law(model: &str, options: &str) -> Picture {
    draw(model, &format!("distribution - {SAMPLE} {options} --plot")).1
}

fn survival(model: &str, options: &str) -> Picture {
    draw(model, &format!("passage - {SAMPLE} {options} --plot")).1
}

fn poisson(mean: f64, count: u32) -> f64 {
    (1..=count).fold((-mean).exp(), |probability, k| probability * mean / f64::from(k))
}

/// The height of a line at `x`.
fn height(line: &[Point], x: f64) -> f64 {
    let pair = line.windows(2).find(|pair| pair[0][0] <= x && x < pair[1][0]).unwrap();
    pair[0][1] + (pair[1][1] - pair[0][1]) * (x - pair[0][0]) / (pair[1][0] - pair[0][0])
}

fn area(line: &[Point]) -> f64 {
    line.windows(2).map(|pair| (pair[1][0] - pair[0][0]) * pair[0][1].midpoint(pair[1][1])).sum()
}

/// Within four standard errors of the sample.
#[track_caller]
fn assert_sampled(got: f64, probability: f64) {
    assert_close(got, probability, 0.0, 4.0 * (probability * (1.0 - probability) / 20_000.0).sqrt() + 2e-4);
}

fn corners(path: Node) -> Vec<[Point; 2]> {
    let point = |text: &str| [0, 1].map(|axis| text.split(',').nth(axis).unwrap().parse::<f64>().unwrap());
    let tiles = path.attribute("d").unwrap().split('M').skip(1);
    tiles.map(|tile| [0, 2].map(|corner| point(tile.split('L').nth(corner).unwrap()))).collect()
}

/// The value of the last heat map at a point, by its colour and the ticks of a linear colour bar.
fn read_colour(svg: &str, panel: &Panel, point: Point) -> f64 {
    let document = Document::parse(svg).unwrap();
    let group = |class| document.descendants().rfind(|node| node.attribute("class") == Some(class)).unwrap();
    let pixel = panel.pixel(point);
    let holds = |[a, b]: &[Point; 2]| (0..2).all(|axis| (a[axis] - pixel[axis]) * (b[axis] - pixel[axis]) <= 0.0);
    let Some(cell) = group("cells").children().find(|path| corners(*path).iter().any(holds)) else { return 0.0 };
    let shade = group("colour-bar").children().find(|path| path.attribute("fill") == cell.attribute("fill")).unwrap();
    let ticks = group("colour-bar").children().filter(|node| node.attribute("class") == Some("tick"));
    let tick = |tick: Node| -> Point {
        let y = tick.first_child().unwrap().attribute("d").unwrap().rsplit(',').next().unwrap();
        let label = tick.descendants().find(|node| node.has_tag_name("text")).unwrap().text().unwrap();
        [y.parse().unwrap(), label.parse().unwrap()]
    };
    let (ticks, [low, high]) = (ticks.map(tick).collect::<Vec<_>>(), corners(shade)[0]);
    ticks[0][1] + (ticks[1][1] - ticks[0][1]) * (low[1].midpoint(high[1]) - ticks[0][0]) / (ticks[1][0] - ticks[0][0])
}

fn heat_map(model: &str, options: &str) -> (String, Picture) {
    let svg = String::from_utf8(draw_to("svg", model, &format!("distribution - {SAMPLE} {options} --plot")).1).unwrap();
    let picture = Picture::parse(&svg);
    (svg, picture)
}

#[test]
fn bars_are_as_high_as_the_poisson_law() {
    let picture = law("0 -> X : 4; until 1", "");
    let panel = &picture.panels[0];
    assert_eq!(panel.labels, ["X", "probability"]);
    assert_eq!(picture.legend, ["ssa, 20000 paths", "± 2 standard errors", "mean", "t = 1"]);
    for count in 0..12 {
        assert_sampled(height(&panel.points("law", "X"), count.into()), poisson(4.0, count));
    }
    assert_close(panel.points("mean", "X")[0][0], 4.0, 0.0, 0.06);
}

#[test]
fn pooled_values_are_a_density_over_the_quantiles() {
    // Only even counts occur, and the volume makes them 100 ± 1.41.
    let picture = law("0 -> 2X : 50; volume 100; until 1", "");
    let (panel, line) = (&picture.panels[0], picture.panels[0].points("law", "X"));
    assert_eq!(panel.labels[1], "probability density");
    assert_close(area(&line), 1.0, 0.0, 3e-3);
    assert!((93.0..96.0).contains(&line[0][0]) && (104.0..107.0).contains(&line[line.len() - 1][0]));
    for x in [98.0, 99.0, 100.0, 101.0, 102.0_f64] {
        assert_close(
            height(&line, x),
            (-(x - 100.0).powi(2) / 4.0).exp() / (4.0 * std::f64::consts::PI).sqrt(),
            0.2,
            0.0,
        );
    }
}

#[test]
fn an_absorbing_state_is_cut_off_and_given_in_words() {
    // Kendall: a critical line has died out by t with the probability t/(1 + t).
    let picture = law("species X = 1; X -> 2X : 1; X -> 0 : 1; until 9", "");
    let note = &picture.panels[0].marks("note", "")[0].text;
    assert_sampled(note.strip_prefix("P(X = 0) = ").unwrap().parse().unwrap(), 0.9);
    assert_sampled(height(&picture.panels[0].points("law", "X"), 1.0), 0.01);
    assert!(picture.legend.last().unwrap().ends_with("% out of range"), "{:?}", picture.legend);
}

#[test]
fn a_few_times_get_a_line_each() {
    let picture = law("0 -> X : 4", "--times 1,3 --log");
    assert!(picture.panels[0].rulers[1].is_log);
    assert_eq!(picture.legend, ["t = 1", "t = 3", "ssa, 20000 paths"]);
    for (mark, mean) in picture.panels[0].marks("law", "X").into_iter().zip([4.0, 12.0]) {
        assert_sampled(height(&mark.lines.concat(), 8.0), poisson(mean, 8));
    }
}

#[test]
fn many_times_make_a_heat_map_under_the_mean() {
    let (svg, picture) = heat_map("0 -> X : 2", "--times 1,2,3,4,5,6,7,8");
    let panel = &picture.panels[0];
    assert_eq!(panel.labels, ["t", "X"]);
    for (t, count) in [(2.0, 3), (4.0, 8), (7.0, 10), (2.0, 20)] {
        assert_close(read_colour(&svg, panel, [t, count.into()]), poisson(2.0 * t, count), 0.0, 0.012);
        assert_close(height(&panel.points("mean", "X"), t), 2.0 * t, 0.0, 0.12);
    }
    assert!(law("0 -> X : 2", "--times 0.01,0.03,0.1,0.3,1,3,10").panels[0].rulers[0].is_log);
}

#[test]
fn a_joint_law_lies_under_its_nullclines() {
    let (svg, picture) = heat_map("0 <-> X : 3, 1; 0 <-> Y : 6, 1; until 15", "");
    let panel = picture.panel("cells", "X,Y");
    assert_eq!(panel.labels, ["X", "Y"]);
    for (x, y) in [(3, 6), (1, 6), (6, 3), (2, 9), (9, 14)] {
        assert_close(read_colour(&svg, panel, [x.into(), y.into()]), poisson(3.0, x) * poisson(6.0, y), 0.0, 5e-3);
    }
    panel.assert_passes("nullcline", "X", [[3.0, 1.0], [3.0, 12.0]]);
    panel.assert_passes("nullcline", "Y", [[1.0, 6.0], [8.0, 6.0]]);
    panel.assert_passes("stable", "", [[3.0, 6.0]]);
    assert!(picture.bytes < 200_000);
}

#[test]
fn a_projection_has_no_nullclines_and_says_why() {
    let model = "0 -> Z : 3; Z -> X : 1; X -> Y : 1";
    let (outcome, picture) = draw(model, &format!("distribution - {SAMPLE} --of Y,X --plot"));
    assert!(picture.panel("cells", "Y,X").marks("nullcline", "").is_empty());
    assert!(outcome.stderr.contains("also depends on `Z`"), "{}", outcome.stderr);
}

#[test]
fn laws_of_one_value_and_of_many_species_are_drawn() {
    for options in
        ["--times 0", "--times 0 --log", "--times 0,1", "--times 0,1,2,3,4,5,6,7 --log", "--of X", "--of c,Y"]
    {
        for model in
            ["species X = 5, Y = 0; X + Y -> 0 : 1; let c = -1e-30", "species X = 1e12; X + Y -> 0 : 1; let c = 1/3"]
        {
            assert!(!law(model, options).panels.is_empty());
        }
    }
    let picture = law("0 -> X{i} : 0.1 for i in 1..30", "");
    assert_eq!((picture.panels.len(), picture.legend.last().unwrap().as_str()), (24, "the first 24 of 30 quantities"));
}

#[test]
fn the_survival_of_one_individual_is_exponential() {
    for (options, is_log) in [("", false), ("--log", true)] {
        let picture = survival("species X = 1; X -> 0 : 0.5; until 100", &format!("--to X==0 {options}"));
        let (panel, line) = (&picture.panels[0], picture.panels[0].points("survival", ""));
        assert_eq!((panel.labels[1].as_str(), panel.rulers[1].is_log), ("P(T > t)", is_log));
        assert_eq!(picture.legend, ["T: the time until X=0", "ssa, 20000 paths", "± 2 standard errors", "mean"]);
        for [t, share] in &line[..line.len() - 1] {
            assert_sampled(*share, (-t / 2.0).exp());
        }
        assert!((12.0..30.0).contains(&line[line.len() - 1][0]));
        assert_close(panel.points("mean", "")[0][0], 2.0, 0.0, 0.06);
    }
}

#[test]
fn a_rival_leaves_a_level_and_censoring_leaves_no_mean() {
    let model = "species X = 1; X -> Y : 1; X -> Z : 3";
    let picture = survival(model, "--to Y>0 --before Z>0");
    assert_sampled(picture.panels[0].points("never", "")[0][1], 0.75);
    let picture = survival(model, "--to Y>0 --t-end 50");
    let [t, share] = *picture.panels[0].points("survival", "").last().unwrap();
    assert_close(t, 50.0, 1e-3, 0.0);
    assert_sampled(share, 0.75);
    assert!(picture.legend[1].ends_with("% undecided at t = 50") && picture.panels[0].marks("mean", "").is_empty());
    for options in ["--to X>5", "--to X>5 --log", "--to X>0", "--to X>0 --log", "--to Y>0 --times 1"] {
        assert_eq!(survival(model, options).panels.len(), 1);
    }
}

#[test]
fn what_the_user_typed_stays_text() {
    let model = "species X = 3, Заяц; X -> Заяц : 1; tex X = \"\\text{<b>&}\"; until 50";
    assert_eq!(law(model, "").panel("cells", "X,Заяц").labels, ["<b>&", "Заяц"]);
    assert_eq!(survival(model, "--to X<1 --before Заяц>=9").legend[0], "T: the time until <b>&<1, before Заяц≥9");
}

#[test]
fn both_can_be_png() {
    for command in ["distribution -", "passage - --to X>1"] {
        let (_, bytes) = draw_to("png", "0 -> X : 1; X -> Y : 1", &format!("{command} {SAMPLE} --plot"));
        assert!(bytes.starts_with(b"\x89PNG"));
    }
}
