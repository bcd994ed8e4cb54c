//! Likelihoods, estimates and the forms of a result.

use std::f64::consts::TAU;

use onestep::Model;
use onestep::study::{Fit, Monitor};

use crate::common::{assert_close, assert_typesets, command, feed, onestep_on};
use crate::{INFLUENZA, columns, fit, in_bed, number, run};

#[test]
fn the_influenza_fits_are_the_known_ones() {
    for (likelihood, expected) in [("gaussian", [1.669_226, 0.443_450]), ("poisson", [1.689_435, 0.476_116])] {
        // With and without values to start from.
        for scheme in [INFLUENZA.to_owned(), INFLUENZA.replace("param beta = 1, gamma = 1;", "")] {
            let found =
                fit(&scheme, in_bed(), &format!("--estimate beta,gamma --no-profiles --likelihood {likelihood}"));
            assert_close(number(&found["estimates"]["beta"]), expected[0], 1e-5, 0.0);
            assert_close(number(&found["estimates"]["gamma"]), expected[1], 1e-5, 0.0);
            assert_eq!(found["converged"], true);
            if likelihood == "poisson" {
                assert_close(number(&found["nll"]), 76.289_08, 0.0, 1e-5);
            }
        }
    }
    let counted = run(INFLUENZA, in_bed(), "--estimate beta,gamma --starts 2 --likelihood poisson");
    assert!(counted.stderr.contains("too narrow"));
}

#[test]
fn each_likelihood_has_all_its_constants() {
    let nll = |options: &str| number(&fit("species X = 2", "t,X\n1,3", &format!("--evaluate {options}"))["nll"]);
    assert_close(nll("--deviation 0.5"), (TAU.sqrt() * 0.5).ln() + 2.0, 1e-12, 0.0);
    assert_close(nll(""), TAU.sqrt().ln() + 0.5, 1e-12, 0.0);
    assert_close(
        nll("--likelihood lognormal --deviation 1"),
        (TAU.sqrt() * 3.0).ln() + 1.5_f64.ln().powi(2) / 2.0,
        1e-12,
        0.0,
    );
    assert_close(nll("--likelihood poisson"), 2.0 - (8.0_f64 / 6.0).ln(), 1e-12, 0.0);
    // C(k + 2, 3)·pᵏ·(1 − p)³, with k = 4 and p = k/(k + 2).
    let binomial = -(20.0 * (2.0_f64 / 3.0).powi(4) / 27.0).ln();
    let (value, _) = function("species X = 2; param a = 1", "t,X\n1,3", "--likelihood negative-binomial")
        .evaluate(&[1.0, 4.0])
        .unwrap();
    assert_close(value, binomial, 1e-12, 0.0);
}

fn function(scheme: &str, data: &str, options: &str) -> onestep::fit::Function {
    use clap::{Args, FromArgMatches};
    let estimate = if options.contains("--estimate") { "" } else { "--estimate a" };
    let words =
        ["fit", "--table", data].into_iter().chain(options.split_whitespace()).chain(estimate.split_whitespace());
    let request = Fit::from_arg_matches(&Fit::augment_args(clap::Command::new("fit")).get_matches_from(words)).unwrap();
    request.function(&Model::parse(scheme).unwrap(), &Monitor::default()).unwrap()
}

#[test]
fn every_likelihood_has_the_gradient_of_its_value() {
    for likelihood in ["gaussian", "lognormal", "poisson", "negative-binomial", "lna"] {
        let options =
            format!("--estimate beta,gamma,I,rho --observe I=rho*I^1.1 --rtol 1e-11 --likelihood {likelihood}");
        let mut function = function(&format!("{INFLUENZA}; at t = 6.5: S = S*gamma"), &in_bed(), &options);
        let point = &[1.6, 0.5, 1.4, 0.6, 7.0][..function.parameters().len()];
        for (at, derivative) in function.evaluate(point).unwrap().1.into_iter().enumerate() {
            let [above, below] = [1e-5, -1e-5].map(|step| {
                let mut moved = point.to_vec();
                moved[at] += step;
                function.evaluate(&moved).unwrap().0
            });
            assert_close(derivative, (above - below) / 2e-5, 1e-5, 1e-6);
        }
    }
}

#[test]
fn the_filter_is_kalmans_on_a_linear_process() {
    let (birth, death, noise, data) = (1.0, 0.7, 3.0_f64, [(0.5, 118.0), (1.0, 130.0), (2.5, 215.0)]);
    let (mut mean, mut variance, mut now, mut nll) = (100.0, 0.0, 0.0, 0.0);
    for (t, measured) in data {
        let growth = f64::exp((birth - death) * (t - std::mem::replace(&mut now, t)));
        variance = variance * growth * growth + mean * (birth + death) / (birth - death) * growth * (growth - 1.0);
        let (innovation, total) = (measured - mean * growth, variance + noise * noise);
        nll += ((TAU * total).ln() + innovation * innovation / total) / 2.0;
        (mean, variance) = (mean * growth + variance / total * innovation, variance - variance * variance / total);
    }
    let found = fit(
        "species X = 100; X -> 2X : 1; X -> 0 : 0.7",
        columns("t,X", data),
        "--evaluate --likelihood lna --deviation 3",
    );
    assert_close(number(&found["nll"]), nll, 1e-8, 0.0);
    // In shares of a volume of 10, each density is ten times as high.
    let shares = columns("t,X", data.map(|(t, count)| (t, count / 10.0)));
    let found = fit(
        "species X = 10; volume 10; X -> 2X : 1; X -> 0 : 0.7",
        shares,
        "--evaluate --likelihood lna --deviation 0.3",
    );
    assert_close(number(&found["nll"]), nll - 3.0 * 10_f64.ln(), 1e-8, 0.0);
}

#[test]
fn starts_delays_and_the_times_of_events_are_estimated() {
    let exact = |scheme: &str, truth: &str, estimate: &str, expected: &[(&str, f64)]| {
        let data = onestep_on(scheme, &format!("simulate - --method ode --points 24 {truth}")).ok();
        let found = fit(scheme, data, &format!("--estimate {estimate} --starts 6 --no-profiles"));
        expected.iter().for_each(|(name, value)| assert_close(number(&found["estimates"][name]), *value, 1e-5, 0.0));
    };
    let hutchinson = "species N = 0.2; param r = 1, tau = 1; N' = r*N*(1 - N(t - tau))";
    exact(hutchinson, "--set r=1.2 --set tau=1.1", "r=0.1..3,tau=0.1..3", &[("r", 1.2), ("tau", 1.1)]);
    let switched = "variable x = -1; param T = 5, k = 1; x' = if(t > T, 1, 0) - k*x";
    exact(switched, "--set T=3.3 --set x=-4 --set k=0.4", "T=0..10,x(0),k", &[("T", 3.3), ("x(0)", -4.0), ("k", 0.4)]);
}

#[test]
fn a_start_that_fails_is_counted() {
    // It blows up at t = 1/a.
    let (scheme, data) = ("species X = 1; 2X -> 3X : a", "t,X\n1,1.12\n2,1.24\n3,1.44\n4,1.66");
    let starts = &fit(scheme, data, "--estimate a=0.09..1000 --starts 12 --no-profiles")["starts"];
    assert!(number(&starts["failed"]) > 0.0 && number(&starts["best"]) + number(&starts["failed"]) == 12.0, "{starts}");
    run(scheme, data, "--estimate a=1..2 --starts 2").fails(1, &["from any start"]);
}

#[test]
fn threads_and_shards_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("data.csv"), in_bed()).unwrap();
    let call = |words: &str| feed(command().current_dir(&folder).args(words.split_whitespace()), INFLUENZA);
    let fit = |options: &str| call(&format!("fit - data.csv --estimate beta,gamma --starts 6 {options}"));
    let whole = fit("--seed 2 --threads 1 --format json").ok();
    assert_eq!(fit("--seed 2 --threads 3 --format json").ok(), whole);
    for shard in 1..=2 {
        fit(&format!("--seed 2 --shard {shard}/2 -o {shard}.shard")).ok();
    }
    assert_eq!(call("merge 1.shard 2.shard --format json").ok(), whole);
    fit("--seed 2 --plot whole.svg --save-scheme whole.scheme").ok();
    call("merge 1.shard 2.shard --plot merged.svg --save-scheme merged.scheme").ok();
    for kind in ["svg", "scheme"] {
        let read = |name: &str| std::fs::read_to_string(folder.path().join(format!("{name}.{kind}"))).unwrap();
        assert_eq!(read("merged"), read("whole"));
    }
    call("merge 1.shard 2.shard --save-scheme 1.shard").fails(2, &["input"]);
    fit("--seed 2 --set S=700 --shard 2/2 -o 2.shard").ok();
    call("merge 1.shard 2.shard").fails(1, &["not from the same"]);
    fit("--shard 1/2 -o 1.shard").fails(2, &["--seed"]);
    fit("--seed 2 -o data.csv").fails(2, &["input"]);

    fit("--seed 2 --save-scheme fitted.scheme --plot fit.svg").ok();
    let saved = call("fit fitted.scheme data.csv --evaluate --format json").json();
    assert_close(
        number(&saved["nll"]),
        number(&serde_json::from_str::<serde_json::Value>(&whole).unwrap()["nll"]),
        1e-9,
        0.0,
    );
    let picture = std::fs::read_to_string(folder.path().join("fit.svg")).unwrap();
    assert_eq!([r#"class="profile""#, r#"class="data""#].map(|mark| picture.matches(mark).count()), [3, 28]);
}

#[test]
fn the_names_in_the_data_stay_text() {
    let data = "experiment,t,50%_\\{<b>&\n=1+1,1,6\n=1+1,2,3.5\n=1+1,3,2.4";
    let call = |options: &str| {
        run("species X = 10; X -> 0 : k_1", data, &format!("--estimate k_1 --observe 50%_\\{{<b>&=X {options}"))
    };
    assert!(call("--format csv").ok().contains("\n'=1+1,50%"));
    assert_typesets(&call("--standalone").ok());
}

#[test]
fn a_bad_call_is_refused() {
    for (options, code, phrase) in [
        ("", 2, "--estimate beta,gamma"),
        ("--estimate gama", 2, "did you mean `gamma`"),
        ("--estimate beta=2", 2, "a=0..10"),
        ("--estimate beta=2..1", 2, "lower one first"),
        ("--estimate I=-1..1", 2, "0 or more"),
        ("--estimate I,I(0)", 2, "twice"),
        ("--estimate beta --observe cases=I", 2, "no column"),
        ("--estimate beta --deviation S=1", 2, "not measured"),
        ("--estimate beta --deviation 1 --likelihood poisson", 2, "no deviations"),
        ("--estimate beta --level 95", 2, "--level"),
        ("--estimate beta --t-start 3", 1, "before the start"),
        ("--evaluate --set I=0 --likelihood poisson", 1, "it is 3, and the model gives 0"),
    ] {
        run(INFLUENZA, in_bed(), options).fails(code, &[phrase]);
    }
    run(INFLUENZA, "t,I\n1,3\n2,8", "--estimate beta,gamma").fails(1, &["2 measurements cannot give 3"]);
}
