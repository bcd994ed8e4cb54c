//! The ODE, by every command that solves it.

use onestep::Model;
use onestep::solve::Method;
use onestep::study::{CachedModel, Monitor, Outcome, Overrides, Simulate};

use crate::generator::{Features, Randomness};
use crate::scheme::{Form, Interaction, Scheme, Trigger};
use crate::trial::{Answer, Miss, Verdict, ask, hold, numbers};

/// Round times meet events, and the others lie between them.
const TIMES: [f64; 8] = [0.43, 1.0, 1.02, 1.57, 2.0, 2.71, 3.33, 4.0];
/// The step of `rk4`, which is of the first order at a switch or an event on the state,
const STEP: f64 = 1e-4;
/// and so is off by up to this many steps' motion.
const STEPS_OFF: f64 = 50.0;
/// What two solutions by `ode` may differ by.
const ACCURACY: f64 = 1e-5;
/// After every late switch of the generator, with time to settle.
const LATE: f64 = 400.0;

fn times(form: Form) -> String {
    TIMES.map(|s| form.time(s)).join(",")
}

fn solve(model: &str, form: Form, options: &str) -> Result<Answer, Miss> {
    ask(model, &format!("simulate --format json --times {} {options}", times(form)))
}

/// The answer of `simulate`, and all its values.
fn path(scheme: &Scheme, options: &str) -> Result<(Answer, Vec<f64>), Miss> {
    let answer = solve(&scheme.text(), Form::PLAIN, options)?;
    let values = answer.series("values", &scheme.names());
    Ok((answer, values))
}

fn within(share: f64, values: &[f64]) -> Vec<f64> {
    let peak = values.iter().fold(1.0, |peak: f64, value| peak.max(value.abs()));
    vec![share * peak; values.len()]
}

fn differ(a: &[f64], b: &[f64], share: f64) -> bool {
    a.iter().zip(b).zip(within(share, a)).any(|((a, b), tolerance)| (a - b).abs() > tolerance)
}

/// A silent disagreement stands only if `rk4` finds that the solution depends on neither its step nor a nudge of this size.
fn if_well_posed(verdict: Verdict, scheme: &Scheme, nudge: f64) -> Verdict {
    let Err(Miss::Silent(_)) = verdict else { return verdict };
    let by_steps =
        |scheme: &Scheme, dt: f64| path(scheme, &format!("--method rk4 --dt {dt}")).map(|(_, values)| values);
    let plain = by_steps(scheme, STEP)?;
    // Its events come later and later, so it takes a larger nudge to move one across a row.
    let nudges = [nudge, -nudge, STEPS_OFF * STEP, -STEPS_OFF * STEP].map(|by| (by, STEP));
    for (by, dt) in nudges.into_iter().chain([(0.0, 0.37 * STEP), (0.0, 0.71 * STEP)]) {
        if differ(&plain, &by_steps(&scheme.nudged(by), dt)?, STEPS_OFF * STEP / 2.0 + 10.0 * nudge.max(by.abs())) {
            return Err(Miss::IllPosed);
        }
    }
    verdict
}

#[test]
fn ode_agrees_with_short_steps() {
    hold(60, Features::ALL, |scheme, _| {
        let ((ode, values), (rk4, expected)) =
            (path(&scheme, "--method ode")?, path(&scheme, &format!("--method rk4 --dt {STEP}"))?);
        let verdict = ode.agrees(&values, &rk4, &expected, &within(STEPS_OFF * STEP, &expected));
        Ok(vec![if_well_posed(verdict, &scheme, 3.0 * STEP)])
    });
}

/// Each aims at 0.3% of the peak or better at 95% of the times, and warns from 2%.
#[test]
fn default_steps_agree_with_the_ode_where_there_is_no_noise_to_speak_of() {
    hold(15, Features { draws: false, harvests: true, volumes: &[1e13], ..Features::ALL }, |scheme, _| {
        let (ode, expected) = path(&scheme, "--method ode")?;
        let verdict = |method| {
            let (stepped, values) = path(&scheme, &format!("--method {method} --seed 1"))?;
            let verdict = stepped.agrees(&values, &ode, &expected, &within(0.02, &expected));
            // Any noise at all decides a path that stays on the threshold of an event.
            for seed in (2..6).take_while(|_| matches!(verdict, Err(Miss::Silent(_)))) {
                if differ(&values, &path(&scheme, &format!("--method {method} --seed {seed}"))?.1, 0.01) {
                    return Err(Miss::IllPosed);
                }
            }
            // From a start on a threshold, noise crosses it at once and the ODE may never. Exact simulation is then the judge.
            if matches!(verdict, Err(Miss::Silent(_)))
                && ["em", "srk", "hybrid"].contains(&method)
                && let Ok((exact, expected)) = path(&scheme, "--method ssa --volume 1e6 --seed 1")
                && stepped.agrees(&values, &exact, &expected, &within(0.02, &expected)).is_ok()
            {
                return Err(Miss::IllPosed);
            }
            if_well_posed(verdict, &scheme, 3e-3)
        };
        Ok(["euler", "rk4", "em", "srk", "hybrid"].map(verdict).into())
    });
}

#[test]
fn the_ode_of_waits_and_bursts_agrees_with_a_large_population() {
    let randomness = &[Randomness::Wait, Randomness::Wait, Randomness::Burst];
    hold(
        12,
        Features { randomness, draws: false, delays: false, variables: false, volumes: &[1e5], ..Features::ALL },
        |scheme, _| {
            let ((ode, expected), (exact, values)) =
                (path(&scheme, "--method ode")?, path(&scheme, "--method ssa --seed 1")?);
            let verdict = exact.agrees(&values, &ode, &expected, &within(0.02, &expected));
            // Any noise at all decides a path that stays on the threshold of an event.
            for seed in (2..6).take_while(|_| verdict.is_err()) {
                if differ(&values, &path(&scheme, &format!("--method ssa --seed {seed}"))?.1, 0.015) {
                    return Err(Miss::IllPosed);
                }
            }
            Ok(vec![if_well_posed(verdict, &scheme, 3e-3)])
        },
    );
}

#[test]
fn a_converted_scheme_has_the_same_mean_field() {
    use Randomness::{Burst, Event, Gamma, Red, Wait, White};
    hold(20, Features { randomness: &[White, Red, Gamma, Event, Burst, Wait], ..Features::ALL }, |scheme, _| {
        let (ode, expected) = path(&scheme, "--method ode")?;
        let converted = solve(&ask(&scheme.text(), "convert --to scheme")?.text, Form::PLAIN, "--method ode")?;
        let verdict = converted.agrees(
            &converted.series("values", &scheme.names()),
            &ode,
            &expected,
            &within(ACCURACY, &expected),
        );
        Ok(vec![if_well_posed(verdict, &scheme, 3.0 * STEP)])
    });
}

#[test]
fn a_scan_agrees_with_a_run_at_each_point() {
    hold(20, Features::ALL, |scheme, _| {
        let (names, ends) = (scheme.names(), [scheme.k, scheme.k + 0.25]);
        let call = format!("scan --format json --threads 1 --steps 2 --vary k={}..{}", ends[0], ends[1]);
        let scan = ask(&scheme.text(), &call)?;
        let verdict = |point: usize| {
            let scheme = Scheme { k: ends[point], ..scheme.clone() };
            let (ode, values) = path(&scheme, "--method ode")?;
            let expected: Vec<f64> = values.chunks(TIMES.len()).map(|column| column[TIMES.len() - 1]).collect();
            let last: Vec<f64> = scan.series("final", &names).into_iter().skip(point).step_by(2).collect();
            if_well_posed(scan.agrees(&last, &ode, &expected, &within(ACCURACY, &expected)), &scheme, 3.0 * STEP)
        };
        Ok([0, 1].map(verdict).into())
    });
}

#[test]
fn sensitivities_agree_with_differences() {
    const WIDTH: f64 = 1e-5;
    hold(30, Features::ALL, |scheme, generator| {
        let by = generator.pick(if scheme.species[0].1 > 0.0 { &["k", "X"] } else { &["k"] });
        let answer =
            ask(&scheme.text(), &format!("sensitivity --format json --by {by} --times {}", times(Form::PLAIN)))?;
        let moved = |step: f64| {
            let mut moved = scheme.clone();
            *if by == "k" { &mut moved.k } else { &mut moved.species[0].1 } += step;
            path(&moved, "--method ode --rtol 1e-12")
        };
        let ((_, below), (ode, middle), (_, above)) = (moved(-WIDTH)?, moved(0.0)?, moved(WIDTH)?);
        let slopes = |to: &[f64], from: &[f64]| to.iter().zip(from).map(|(to, from)| (to - from) / WIDTH).collect();
        let (left, right): (Vec<f64>, Vec<f64>) = (slopes(&middle, &below), slopes(&above, &middle));
        if differ(&left, &right, 1e-3) {
            return Err(Miss::IllPosed);
        }
        let of =
            |name: &&str| answer.json["sensitivities"][name].as_object().and_then(|by| by.values().next()).map(numbers);
        let values: Vec<f64> = scheme.names().iter().filter_map(of).flatten().collect();
        Ok(vec![answer.agrees(&values, &ode, &right, &within(2e-3, &right))])
    });
}

#[test]
fn steady_states_and_attractors_agree_with_a_long_run() {
    hold(20, Features { forcing: false, delays: false, integrals: false, ..Features::ALL }, |scheme, _| {
        let (text, names) = (scheme.text(), scheme.names());
        let late = |scheme: &Scheme, t: f64| {
            let answer = ask(&scheme.text(), &format!("simulate --format json --method ode --times {t}"))?;
            Ok((answer.series("values", &names), answer))
        };
        let ((earlier, _), (expected, ode)) = (late(&scheme, LATE)?, late(&scheme, 2.0 * LATE)?);
        // What it still moved in the second half of the run bounds what it has yet to move.
        let floor = within(ACCURACY, &expected);
        let tolerances: Vec<f64> =
            (0..names.len()).map(|at| floor[at] + 4.0 * (earlier[at] - expected[at]).abs()).collect();
        let steady = ask(&text, "sensitivity --format json --by k --steady-state")
            .and_then(|steady| steady.agrees(&steady.series("values", &names), &ode, &expected, &tolerances));
        let attractor = ask(&text, &format!("attractor --format json --t-end {}", 2.0 * LATE)).and_then(|attractor| {
            if !["equilibrium", "cycle"].contains(&attractor.json["kind"].as_str().unwrap_or_default()) {
                return Err(Miss::Refused(format!("the attractor is {}", attractor.json["kind"])));
            }
            let bound = |field: &str, at: usize| attractor.json[field][names[at]].as_f64().unwrap();
            let nearest: Vec<f64> =
                (0..names.len()).map(|at| expected[at].max(bound("min", at)).min(bound("max", at))).collect();
            attractor.agrees(&nearest, &ode, &expected, &tolerances)
        });
        // A limit that lies on a threshold is reached by rounding alone, and the least loss keeps a species from it.
        let if_robust = |verdict: Verdict| {
            for (name, _) in scheme.species.iter().filter(|_| matches!(verdict, Err(Miss::Silent(_)))) {
                let mut leaking = scheme.clone();
                leaking.interactions.push(Interaction {
                    reactants: vec![name],
                    products: Vec::new(),
                    rate: "1e-7".to_owned(),
                    is_mass_action: true,
                });
                if differ(&expected, &late(&leaking, 2.0 * LATE)?.0, 1e-3) {
                    return Err(Miss::IllPosed);
                }
            }
            verdict
        };
        Ok([steady, attractor].map(if_robust).into())
    });
}

#[test]
fn a_solution_does_not_depend_on_how_its_model_is_written() {
    hold(25, Features::ALL, |mut scheme, generator| {
        // The shifted model has to meet at its own start what holds at the start of this one.
        for event in scheme.events.iter_mut().filter(|event| matches!(event.trigger, Trigger::When(_))) {
            event.options.retain(|option| option != "from_start");
            event.options.push("from_start".to_owned());
        }
        let (ode, expected) = path(&scheme, "--method ode")?;
        let verdict = |model: &str, form: Form| {
            let other = solve(model, form, "--method ode")?;
            let values: Vec<f64> =
                other.series("values", &scheme.names()).iter().map(|value| value / form.scale).collect();
            let verdict = other.agrees(&values, &ode, &expected, &within(ACCURACY, &expected));
            if_well_posed(verdict.map_err(|miss| miss.with(model)), &scheme, 3.0 * STEP)
        };
        let forms = [
            Form { shift: generator.pick(&[1.0, 10.1, 1000.0]), ..Form::PLAIN },
            Form { speed: generator.pick(&[0.001, 0.25, 10.0, 1e4]), ..Form::PLAIN },
            Form { scale: generator.pick(&[1e-9, 0.1, 1e6]), ..Form::PLAIN },
            Form { is_reversed: true, ..Form::PLAIN },
            Form { has_counter: true, ..Form::PLAIN },
        ];
        let mut verdicts: Vec<Verdict> = forms.map(|form| verdict(&scheme.written(form), form)).into();
        verdicts.push(ask(&scheme.text(), "convert --to sbml").and_then(|sbml| verdict(&sbml.text, Form::PLAIN)));
        Ok(verdicts)
    });
}

/// Each is solved first at other values, so that it goes through code that was compiled for those.
#[test]
fn values_changed_in_place_agree_with_a_new_model() {
    hold(60, Features::ALL, |scheme, generator| {
        let refused = |error: onestep::Error| Miss::Refused(error.to_string());
        let model = CachedModel::new(Model::parse(&scheme.text()).map_err(refused)?.into());
        let mut request = Simulate::default();
        (request.method, request.times) = (Some(Method::Ode), TIMES.into());
        let solve_at = |k: f64, start: f64| {
            let mut overrides = Overrides::default();
            overrides.set = vec![format!("k={k}"), format!("X={start}")];
            model.with(&overrides)?.simulate(&request, &Monitor::default())?.json()
        };
        let mut changed = Scheme { k: generator.pick(&[0.0, 0.25, 1.0, 1.5, 1.5]), ..scheme.clone() };
        changed.species[0].1 += 1.0;
        drop(solve_at(scheme.k, scheme.species[0].1));
        let (ode, expected) = path(&changed, "--method ode")?;
        let text = solve_at(changed.k, changed.species[0].1).map_err(|error| Miss::Silent(error.to_string()))?;
        let answer = Answer::of(text, format!("k = {} in place", changed.k), None);
        let values = answer.series("values", &scheme.names());
        Ok(vec![if_well_posed(answer.agrees(&values, &ode, &expected, &within(1e-6, &expected)), &changed, 3.0 * STEP)])
    });
}
