//! `simulate --plot`.

use resvg::tiny_skia::Pixmap;

use crate::common::{assert_close, onestep, onestep_on};
use crate::svg::{Picture, Point, curve, draw, draw_to, zip};

const DECAY: &str = "species X = 1\nvolume 200\nuntil 4\nX -> 0 : 1";

#[test]
fn one_path_is_drawn_as_it_is_written() {
    let (outcome, picture) = draw("", "simulate schemes/two-prey-predator.scheme --seed 3 --plot");
    assert_eq!(outcome.stdout, onestep("simulate schemes/two-prey-predator.scheme --seed 3").ok());
    let table = outcome.csv();
    for name in ["X1", "X2", "Y"] {
        picture.panel("path", name).assert_passes("path", name, zip(&table.column("t"), &table.column(name)));
    }
    assert_eq!(picture.panels.last().unwrap().labels[0], "t");
}

#[test]
fn an_ensemble_has_its_mean_band_paths_and_ode() {
    let (outcome, picture) = draw(DECAY, "simulate - --method em --paths 50 --seed 1 --plot");
    let (table, panel) = (outcome.csv(), &picture.panels[0]);
    let (times, means, deviations) = (table.column("t"), table.column("X_mean"), table.column("X_sd"));
    panel.assert_passes("mean", "X", zip(&times, &means));
    for sign in [-1.0, 1.0] {
        let edge: Vec<f64> = means.iter().zip(&deviations).map(|(mean, sd)| (mean + sign * sd).max(0.0)).collect();
        panel.assert_passes("band", "X", zip(&times, &edge));
    }
    let paths = onestep_on(DECAY, "simulate - --method em --paths 3 --seed 1 --each-path").csv();
    panel.assert_passes("sample", "X", zip(&paths.column("t"), &paths.column("X")));
    panel.assert_passes("ode", "X", curve(0.0, 4.0, |t| (-t).exp()));
    assert!(panel.marks("ode", "X")[0].is_dashed && !panel.marks("mean", "X")[0].is_dashed);
    assert_eq!(picture.legend, ["mean of 50 paths (SDE)", "± 1 s.d.", "single paths", "ODE"]);
}

/// The points that are higher than both their neighbours, where a level stretch counts as one point.
fn peaks(mut line: Vec<Point>) -> Vec<Point> {
    line.dedup_by_key(|point| point[1]);
    line.windows(3).filter(|near| near[1][1] > near[0][1].max(near[2][1])).map(|near| near[1]).collect()
}

#[test]
fn every_peak_of_a_chaotic_food_chain_is_drawn() {
    let model = "let f1 = 5*x/(1 + 3*x)\nlet f2 = 0.1*y/(1 + 2*y)\nspecies x = 0.8, y = 0.2, z = 8\nuntil 5000
        x' = x*(1 - x) - f1*y\ny' = f1*y - f2*z - 0.4*y\nz' = f2*z - 0.01*z";
    let table = onestep_on(model, "simulate - --points 200001").csv();
    let expected = peaks(zip(&table.column("t"), &table.column("x")));
    assert!(expected.len() > 130);
    for points in [2, 201] {
        let (_, picture) = draw(model, &format!("simulate - --points {points} --plot"));
        picture.panel("path", "x").assert_passes("path", "x", expected.iter().copied());
    }
}

/// Every row falls on a zero of X − 2 = sin(2πt).
#[test]
fn every_method_draws_the_motion_between_the_rows() {
    let model =
        "species X = 2\nvolume 1e4\nuntil 20\n0 => X : 2*pi*max(0, cos(2*pi*t))\nX => 0 : 2*pi*max(0, -cos(2*pi*t))";
    for (options, class) in [
        ("ode", "path"),
        ("rk4", "path"),
        ("em", "path"),
        ("ssa", "path"),
        ("tau", "path"),
        ("em --paths 4", "mean"),
        ("em --paths 4", "sample"),
        ("em --paths 4", "ode"),
    ] {
        let (_, picture) = draw(model, &format!("simulate - --seed 1 --points 21 --method {options} --plot"));
        let drawn = picture.panels[0].points(class, "X");
        for period in (0..20).map(f64::from) {
            let heights = || drawn.iter().filter(|[t, _]| (period..period + 1.0).contains(t)).map(|[_, x]| *x);
            let swing = heights().fold(f64::MIN, f64::max) - heights().fold(f64::MAX, f64::min);
            assert!((swing - 2.0).abs() < 0.2, "{options}: the {class} swings by {swing} after {period}");
        }
    }
}

#[test]
fn spikes_far_narrower_than_a_pixel_have_their_height() {
    let model =
        "species X = 0, Y = 0, Z = 1\nX -> 0 : 1e4\nZ -> Y : 1e4\nY -> 0 : 1e4\nat t = 333.3: X = 5\nuntil 1000";
    let (_, picture) = draw(model, "simulate - --method ode --points 2 --plot");
    picture.panel("path", "X").assert_passes("path", "X", [[333.3, 5.0], [333.0, 0.0]]);
    let highest = picture.panel("path", "Y").points("path", "Y").into_iter().map(|[_, y]| y).fold(0.0, f64::max);
    assert_close(highest, (-1.0_f64).exp(), 0.01, 0.0);
}

#[test]
fn a_noisy_path_passes_through_its_rows_or_says_that_it_does_not() {
    for (method, points) in [("em", 3), ("srk", 50), ("ssa", 3), ("tau", 3), ("tau", 201)] {
        let (outcome, picture) =
            draw(DECAY, &format!("simulate - --volume 1e4 --seed 1 --method {method} --points {points} --plot"));
        let is_another = outcome.stderr.contains("another path");
        assert_eq!(is_another, (method, points) == ("tau", 3));
        let table = outcome.csv();
        if !is_another {
            picture.panels[0].assert_passes("path", "X", zip(&table.column("t"), &table.column("X")));
        }
    }
}

#[test]
fn species_of_very_different_size_get_their_own_panels() {
    let (_, picture) =
        draw("species A = 3e200, B = 2e-200, C = 2e200\nA' = -A\nB' = -B\nC' = -C", "simulate - --t-end 1 --plot");
    assert_eq!(picture.panels.iter().map(|panel| panel.labels[1].as_str()).collect::<Vec<_>>(), ["A, C", "B"]);
    picture.panels[0].assert_passes("path", "A", curve(0.0, 1.0, |t| 3e200 * (-t).exp()));
    picture.panels[1].assert_passes("path", "B", curve(0.0, 1.0, |t| 2e-200 * (-t).exp()));
}

#[test]
fn a_log_axis_drops_zeros_and_leaves_signed_series_linear() {
    let model = "species X = 1\nvariable v = 1\nX' = -X\nv' = -1\nat t = 8: X = 0";
    let (_, picture) = draw(model, "simulate - --log --plot");
    let (decay, signed) = (picture.panel("path", "X"), picture.panel("path", "v"));
    assert!(decay.rulers[1].is_log && !signed.rulers[1].is_log);
    decay.assert_passes("path", "X", curve(0.0, 7.9, |t| (-t).exp()));
    let end = decay.pixel(*decay.points("path", "X").last().unwrap());
    assert!((end[1] - decay.frame[3]).abs() < 0.1 && end[0] < decay.rulers[0].pixel(8.01));
    signed.assert_passes("path", "v", curve(0.0, 10.0, |t| 1.0 - t));
}

#[test]
fn constant_series_get_a_scale() {
    for (value, option) in [(0.0, ""), (0.0, "--log"), (7.5, ""), (7.5, "--log"), (1e250, "")] {
        let (_, picture) = draw(&format!("species X = {value:e}\nX' = 0"), &format!("simulate - {option} --plot"));
        picture.panels[0].assert_passes("path", "X", [[0.0, value], [10.0, value]]);
    }
}

#[test]
fn a_long_path_stays_small_and_keeps_its_extremes() {
    let (outcome, picture) =
        draw("species X = 100\n0 <-> X : 100, 1", "simulate - --points 100000 --t-end 500 --seed 1 --plot");
    assert!(picture.bytes < 100_000, "{} bytes", picture.bytes);
    let table = outcome.csv();
    let mut points = zip(&table.column("t"), &table.column("X"));
    assert!(points.iter().step_by(997).all(|point| picture.panels[0].miss("path", "X", *point) < 0.6));
    points.sort_by(|a, b| a[1].total_cmp(&b[1]));
    picture.panels[0].assert_passes("path", "X", [points[0], points[99_999]]);
}

#[test]
fn many_species_get_a_panel_each_and_then_a_colour_scale() {
    let model =
        |count: usize| String::from_iter((1..=count).map(|i| format!("species X{i} = {i} + 50; X{i}' = -X{i}\n")));
    assert_eq!(draw(&model(9), "simulate - --plot").1.panels.len(), 9);
    let (_, crowd) = draw(&model(100), "simulate - --t-end 1 --plot");
    assert_eq!((crowd.panels.len(), crowd.panels[0].marks("path", "").len()), (1, 100));
    crowd.panels[0].assert_passes("path", "X100", curve(0.0, 1.0, |t| 150.0 * (-t).exp()));
    assert_eq!(crowd.legend[..2], ["X1", "X20"]);
    onestep_on(model(2001), "simulate - --plot never.svg").fails(2, &["2000 series"]);
}

#[test]
fn names_are_typeset_and_stay_text() {
    let long = "Population".repeat(15);
    let model = format!(
        "species Волки = 1, epsilon12 = 1, P = 1, Q = 1, {long} = 1\nP' = -P\ntex P = \"\\alpha_{{0}}\"\ntex Q = \"<script>&\"\n"
    );
    let (_, bytes) = draw_to("svg", &model, "simulate - --observe P+epsilon12 --plot");
    let svg = String::from_utf8(bytes).unwrap();
    let legend = Picture::parse(&svg).legend;
    assert_eq!([&legend[..4], &legend[5..]].concat(), ["Волки", "ε12", "α0", "<script>&", "α0+ε12"]);
    assert!(legend[4].starts_with("Population") && legend[4].contains('…'));
    assert!(!svg.contains("<script"));
}

#[test]
fn a_png_shows_the_line_and_the_letters_of_the_svg() {
    let call = "simulate - --method ode --plot";
    let (picture, pixels) = (draw(DECAY, call).1, Pixmap::decode_png(&draw_to("png", DECAY, call).1).unwrap());
    let colour = |[x, y]: [f64; 2]| {
        pixels.pixel((3.0 * x) as u32, (3.0 * y) as u32).map(|own| [own.red(), own.green(), own.blue()])
    };
    let panel = &picture.panels[0];
    for point in curve(0.2, 3.8, |t| (-t).exp()) {
        assert_eq!(colour(panel.pixel(point)), Some([0x00, 0x72, 0xb2]));
    }
    assert_eq!(colour(panel.pixel([3.0, 0.8])), Some([0xff; 3]));
    let beside_axis = (0..60).flat_map(|x| (0..900).map(move |y| [f64::from(x) / 3.0, f64::from(y) / 3.0]));
    assert!(beside_axis.filter(|place| colour(*place) == Some([0x1a; 3])).count() > 50, "the label X is missing");
}

#[test]
fn a_bad_file_name_is_refused_before_the_run() {
    for (options, phrase) in [
        ("--plot x.jpg", ".svg or .png"),
        ("--plot x.gif", ".svg or .png"),
        ("--plot missing/x.svg", "folder"),
        ("--log", "--plot"),
        ("--plot x.svg -o x.svg --format csv", "different files"),
    ] {
        onestep_on(DECAY, &format!("simulate - --paths 1e10 {options}")).fails(2, &[phrase]);
    }
}

#[test]
fn a_window_and_logarithmic_times_choose_what_is_drawn() {
    let (_, picture) =
        draw("species X = 1\nuntil 4\nX -> Y : 1", "simulate - --method ode --window 1..2 --show Y --plot");
    let panel = &picture.panels[0];
    assert!(panel.marks("path", "X").is_empty());
    assert_close(panel.pixel([1.0, 0.7])[0], panel.frame[0], 0.0, 0.1);
    assert_close(panel.pixel([2.0, 0.7])[0], panel.frame[2], 0.0, 0.1);
    let (outcome, picture) = draw(DECAY, "simulate - --method ode --log-times 1e-3..10 --points 5 --plot");
    assert_eq!(outcome.csv().column("t"), [0.001, 0.01, 0.1, 1.0, 10.0]);
    assert!(picture.panels[0].rulers[0].is_log);
    assert!([0.03_f64, 0.3, 3.0].iter().all(|&t| picture.panels[0].miss("path", "X", [t, (-t).exp()]) < 0.5));
}

#[test]
fn quantiles_are_bands_and_each_path_is_a_line() {
    let (outcome, picture) = draw(DECAY, "simulate - --paths 300 --seed 1 --quantiles 0.1,0.5,0.9 --plot");
    let (table, panel) = (outcome.csv(), &picture.panels[0]);
    for (class, column) in [("quantiles", "X_q0.1"), ("quantile", "X_q0.5"), ("quantiles", "X_q0.9")] {
        assert!(
            zip(&table.column("t"), &table.column(column)).iter().all(|point| panel.miss(class, "X", *point) < 0.6)
        );
    }
    let (_, picture) = draw(DECAY, "simulate - --paths 17 --seed 1 --each-path --plot");
    assert_eq!(picture.panels[0].marks("sample", "X").len(), 17);
}
