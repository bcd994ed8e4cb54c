//! Laws and passage times, by sampling and by the equations for them.

use crate::generator::{Features, Generator, Randomness};
use crate::scheme::{Form, Scheme};
use crate::trial::{Answer, Miss, Verdict, ask, hold, numbers};

const FEW: Features = Features { most_species: 2, delays: false, volumes: &[2.0, 5.0, 10.0], ..Features::ALL };
/// Counts at which `tau` leaps and `hybrid` takes Langevin increments.
const MANY: Features = Features { most_species: 1, variables: false, volumes: &[100.0, 300.0, 1000.0], ..FEW };
/// What the master equation and the Fokker–Planck equation can take, or most of it.
const SOLVABLE: Features = Features { draws: false, ..MANY };

/// The paths of a first look and the standard errors that end it there, and the same for a second look.
const LOOKS: [(u64, f64); 2] = [(1_000, 3.0), (10_000, 4.5)];
/// The error from which an approximate method warns: of a probability, or as a share of a mean or a deviation.
const BIAS: f64 = 0.02;
const LIMITS: &str = "--format json --threads 1";
const TIMES: &str = "0.43,1,2.71,4";

/// Numbers of an answer, each with its standard error and the size that a bias is a share of.
type Statistics = Vec<[f64; 3]>;

fn moments(answer: &Answer, names: &[&str]) -> Statistics {
    let (means, deviations) = (answer.series("mean", names), answer.series("sd", names));
    let errors = |field: &str| match answer.json[field].is_null() {
        true => vec![0.0; means.len()],
        false => answer.series(field, names).into_iter().map(|error| error.max(0.0)).collect(),
    };
    let peak = means.iter().chain(&deviations).fold(0.0, |peak: f64, value| peak.max(value.abs()));
    // A sample says nothing of what it is too small to hold, such as one path in a thousand that has yet to die out.
    let unseen = answer.json["paths"].as_f64().map_or(0.0, |paths| (1.0 + peak) / paths);
    let means = means.iter().zip(errors("mean_error")).map(|(&mean, error)| [mean, error + unseen, peak / 4.0]);
    let variances = deviations.iter().zip(errors("sd_error")).map(|(&sd, error)| {
        [sd * sd, 2.0 * sd * error + unseen * (1.0 + peak), 2.0 * sd * sd + BIAS * peak * peak / 100.0]
    });
    means.chain(variances).collect()
}

fn passages(answer: &Answer) -> Statistics {
    let paths = answer.json["paths"].as_f64().unwrap_or(f64::INFINITY);
    numbers(&answer.json["cdf"]).into_iter().map(|p| [p, ((p * (1.0 - p) + 4.0 / paths) / paths).sqrt(), 1.0]).collect()
}

fn compare(
    answer: &Answer,
    reference: &Answer,
    read: &dyn Fn(&Answer) -> Statistics,
    errors: f64,
    bias: f64,
) -> Verdict {
    let (got, expected) = (read(answer), read(reference));
    let tolerance = |(a, b): (&[f64; 3], &[f64; 3])| errors * a[1].hypot(b[1]) + bias * b[2] + 1e-6;
    let values = |statistics: &Statistics| statistics.iter().map(|numbers| numbers[0]).collect::<Vec<f64>>();
    answer.agrees(
        &values(&got),
        reference,
        &values(&expected),
        &got.iter().zip(&expected).map(tolerance).collect::<Vec<_>>(),
    )
}

/// Each of `methods` against the `equation`, or against the first of them where that refuses the model.
fn against(
    model: &str,
    call: &str,
    equation: &str,
    methods: &[&str],
    read: &dyn Fn(&Answer) -> Statistics,
) -> Vec<Verdict> {
    let sample = |method: &str, paths: u64, seed: u64| {
        let budget = if ["em", "srk", "milstein"].contains(&method) { "" } else { "--max-events 1e6" };
        ask(model, &format!("{call} {LIMITS} --method {method} --paths {paths} --seed {seed} {budget}"))
    };
    let solved = match ask(model, &format!("{call} {LIMITS} --method {equation} --max-states 20000")) {
        Err(Miss::Silent(crash)) => return vec![Err(Miss::Silent(crash))],
        solved => solved.ok(),
    };
    let references = [(); 2].map(|()| std::cell::OnceCell::new());
    let verdict = |method: &&str| {
        let look = |look: usize| {
            let (paths, errors) = LOOKS[look];
            let sampled =
                || references[look].get_or_init(|| sample(methods[0], paths, 1)).as_ref().map_err(Miss::clone);
            let reference = solved.as_ref().map_or_else(sampled, Ok)?;
            compare(
                &sample(method, paths, 2 + look as u64)?,
                reference,
                read,
                errors,
                if *method == "ssa" { 0.0 } else { BIAS },
            )
        };
        look(0).or_else(|miss| if matches!(miss, Miss::Silent(_)) { look(1) } else { Err(miss) })
    };
    methods[usize::from(solved.is_none())..].iter().map(verdict).collect()
}

fn laws(scheme: &Scheme, equation: &str, methods: &[&str]) -> Vec<Verdict> {
    let call = format!("distribution --times {TIMES}");
    against(&scheme.text(), &call, equation, methods, &|answer| moments(answer, &scheme.names()))
}

/// To a level that noise has to carry the first species to, or else to the level on its other side.
fn passage_times(
    scheme: &Scheme,
    generator: &mut Generator,
    equation: &str,
    methods: &[&str],
) -> Result<Vec<Verdict>, Miss> {
    let model = scheme.text();
    let pilot =
        ask(&model, &format!("distribution {LIMITS} --method ssa --paths 32 --seed 0 --times 3 --max-events 1e6"))?;
    let (mean, sd) = (pilot.series("mean", &["X"])[0], pilot.series("sd", &["X"])[0]);
    let level = |z: f64| ((mean + z * sd) * scheme.volume).round().max(0.0) / scheme.volume;
    let z = generator.pick(&[1.0, 2.0]);
    let [above, below] = [format!("X>{}", level(z)), format!("X<={}", level(-z))];
    let [to, rival] = if scheme.species[0].1 > level(z) { [below, above] } else { [above, below] };
    let is_between = (level(-z)..level(z)).contains(&scheme.species[0].1);
    let before = if is_between && generator.pick(&[false, true]) { format!("--before {rival}") } else { String::new() };
    Ok(against(&model, &format!("passage --to {to} {before} --times {TIMES}"), equation, methods, &passages))
}

const COUNTING: [&str; 3] = ["ssa", "tau", "hybrid"];
const LANGEVIN: [&str; 2] = ["em", "srk"];

#[test]
fn sampled_laws_of_low_counts_agree_with_the_master_equation() {
    hold(12, FEW, |scheme, _| Ok(laws(&scheme, "master", &COUNTING)));
}

#[test]
fn sampled_laws_of_high_counts_agree_with_the_master_equation() {
    hold(4, MANY, |scheme, _| Ok(laws(&scheme, "master", &COUNTING)));
}

#[test]
fn sampled_laws_agree_with_the_fokker_planck_equation() {
    hold(4, SOLVABLE, |scheme, _| Ok(laws(&scheme, "fokker-planck", &LANGEVIN)));
}

#[test]
fn sampled_passages_of_low_counts_agree_with_the_master_equation() {
    hold(12, FEW, |scheme, generator| passage_times(&scheme, generator, "master", &COUNTING));
}

#[test]
fn sampled_passages_of_high_counts_agree_with_the_master_equation() {
    hold(3, MANY, |scheme, generator| passage_times(&scheme, generator, "master", &COUNTING));
}

#[test]
fn sampled_passages_agree_with_the_fokker_planck_equation() {
    hold(4, SOLVABLE, |scheme, generator| passage_times(&scheme, generator, "fokker-planck", &LANGEVIN));
}

#[test]
fn jump_methods_agree_on_bursts_waits_and_environments() {
    use Randomness::{Burst, Event, Gamma, GeneralWait, Red, Wait};
    let features = Features { randomness: &[Red, Gamma, Event, Burst, Burst, Wait, GeneralWait], ..FEW };
    hold(10, Features { volumes: &[2.0, 10.0, 100.0], ..features }, |scheme, _| Ok(laws(&scheme, "master", &COUNTING)));
}

/// Only the volume makes a burst small enough for them.
#[test]
fn langevin_methods_agree_with_exact_simulation_in_an_environment() {
    let features =
        Features { randomness: &[Randomness::Red, Randomness::Event, Randomness::Burst], volumes: &[300.0], ..MANY };
    hold(5, features, |scheme, _| Ok(laws(&scheme, "master", &["ssa", "em", "srk"])));
}

#[test]
fn langevin_methods_agree_on_white_noise() {
    let features = Features {
        randomness: &[Randomness::White, Randomness::White, Randomness::Event],
        volumes: &[1e4, 1e8],
        delays: true,
        ..FEW
    };
    hold(6, features, |scheme, _| Ok(laws(&scheme, "fokker-planck", &["srk", "em", "milstein"])));
}

fn master(model: &str, options: &str) -> Result<Answer, Miss> {
    ask(model, &format!("distribution {LIMITS} --max-states 20000 {options}"))
}

#[test]
fn a_stationary_law_agrees_with_a_late_time() {
    hold(25, Features { variables: false, draws: false, time: false, volumes: &[2.0, 5.0], ..FEW }, |scheme, _| {
        let (model, names) = (scheme.text(), scheme.names());
        let (stationary, late) = (master(&model, "--stationary")?, master(&model, "--times 150,300")?);
        if stationary.json["quasi_stationary"] == true {
            // A population that is said to die out does so at the rate that is given, or too slowly to tell.
            let [dying] = &stationary.json["dying_species"].as_array().unwrap()[..] else {
                return Err(Miss::Refused("any of several populations may die out first".to_owned()));
            };
            let left = late.series("mean", &dying.as_str().unwrap().split(" + ").collect::<Vec<_>>());
            let [earlier, later] = [0, 1].map(|at| left.iter().skip(at).step_by(2).sum::<f64>());
            let expected = earlier * (-150.0 * stationary.json["decay_rate"].as_f64().unwrap_or(0.0)).exp();
            return Ok(vec![stationary.agrees(&[expected], &late, &[later], &[1e-5 + 0.05 * (earlier - later).abs()])]);
        }
        let of = |answer: &Answer| {
            [answer.series("mean", &names), answer.series("sd", &names).iter().map(|sd| sd * sd).collect()].concat()
        };
        let (expected, tolerances): (Vec<f64>, Vec<f64>) =
            of(&late).chunks(2).map(|pair| (pair[1], 1e-5 + 0.05 * (pair[0] - pair[1]).abs())).unzip();
        if tolerances.iter().any(|tolerance| *tolerance > 1.1e-5) {
            return Err(Miss::Refused("the law has yet to settle".to_owned()));
        }
        Ok(vec![stationary.agrees(&of(&stationary), &late, &expected, &tolerances)])
    });
}

#[test]
fn a_law_does_not_depend_on_how_its_model_is_written() {
    hold(10, Features { variables: false, draws: false, volumes: &[2.0, 5.0], ..FEW }, |scheme, generator| {
        let names = scheme.names();
        let law =
            |model: &str, form: Form| master(model, &format!("--of {} --times {}", names.join(","), form.time(2.71)));
        let plain = law(&scheme.text(), Form::PLAIN)?;
        let verdict = |model: &str, form: Form| {
            compare(&law(model, form)?, &plain, &|answer| moments(answer, &names), 0.0, 1e-5)
                .map_err(|miss| miss.with(model))
        };
        let forms = [
            Form { speed: generator.pick(&[0.001, 10.0]), ..Form::PLAIN },
            Form { is_reversed: true, ..Form::PLAIN },
            Form { has_counter: true, ..Form::PLAIN },
        ];
        let mut verdicts: Vec<Verdict> = forms.map(|form| verdict(&scheme.written(form), form)).into();
        verdicts.push(ask(&scheme.text(), "convert --to sbml").and_then(|sbml| verdict(&sbml.text, Form::PLAIN)));
        Ok(verdicts)
    });
}
