//! Conditions, `floor` and `mod` on whole counts and decimals, against integer arithmetic.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::common::{assert_close, onestep_on};
use crate::{DETERMINISTIC, JUMPS, ends, methods, simulate};

const VOLUMES: [&str; 10] = ["1", "10", "49", "0.1", "0.7", "3", "1e6", "1e-15", "6.022e23", "1000/7"];
/// No threshold lies beyond this count.
const MOST: i64 = 200;

/// count/total against hundredths/100.
struct Threshold {
    total: i64,
    hundredths: i64,
    operator: &'static str,
}

impl Threshold {
    /// Most of them are met exactly by some count.
    fn random(random: &mut StdRng) -> Self {
        let hundredths = random.random_range(1..100);
        let is_tie = |total: &i64| total * hundredths % 100 == 0;
        let ties: Vec<i64> = (2..=MOST).filter(is_tie).collect();
        let total = match random.random_range(0..4) {
            0 => random.random_range(2..=MOST),
            _ => ties[random.random_range(0..ties.len())],
        };
        Self { total, hundredths, operator: [">", ">=", "=="][random.random_range(0..2 + usize::from(is_tie(&total)))] }
    }

    fn first_count(&self) -> f64 {
        let bound = self.total * self.hundredths + i64::from(self.operator == ">");
        (0..).find(|count| 100 * count >= bound).unwrap() as f64
    }

    /// An event that notes the count in `C{index}` and the time in `T{index}`.
    fn event(&self, index: usize) -> String {
        let Self { total, hundredths, operator } = self;
        let when = format!("when (A + B)/({total}/V) {operator} 0.{hundredths:02}: C{index} = (A + B)*V, T{index} = t");
        format!("variable C{index} = 0, T{index} = 0; {when};")
    }
}

/// 1,000 thresholds, as 20 sets with the start of a scheme for each.
fn random_thresholds() -> impl Iterator<Item = (Vec<Threshold>, String)> {
    let mut random = StdRng::seed_from_u64(1);
    VOLUMES.into_iter().cycle().take(20).map(move |volume| {
        let thresholds: Vec<Threshold> = (0..50).map(|_| Threshold::random(&mut random)).collect();
        let events: String = thresholds.iter().enumerate().map(|(index, threshold)| threshold.event(index)).collect();
        (thresholds, format!("param V = {volume}; volume V; species A = 0, B = 0; {events}"))
    })
}

#[test]
fn every_method_fires_at_the_right_count() {
    for (thresholds, scheme) in random_thresholds() {
        let arrivals = format!("at t = i for i in 1..{MOST}: A = floor(i/3)/V, B = (i - floor(i/3))/V; until {MOST}");
        for method in methods() {
            let table = ends(&format!("{scheme} A -> 0 : 0; {arrivals}"), &method, "--dt 1");
            for (index, threshold) in thresholds.iter().enumerate() {
                assert_eq!(
                    table.last(&format!("T{index}")),
                    threshold.first_count(),
                    "{method}: {}",
                    threshold.event(index)
                );
            }
        }
    }
}

#[test]
fn births_fire_at_the_right_count() {
    for (thresholds, scheme) in random_thresholds() {
        for method in JUMPS {
            let table = ends(&format!("{scheme} 0 -> A : 10/V; 0 -> B : 30/V"), method, "");
            for (index, threshold) in thresholds.iter().enumerate() {
                assert_close(table.last(&format!("C{index}")), threshold.first_count(), 1e-14, 0.0);
            }
        }
    }
}

#[test]
fn steady_growth_fires_at_the_right_time() {
    for (thresholds, scheme) in random_thresholds() {
        for method in DETERMINISTIC {
            let table = ends(&format!("{scheme} 0 -> A : 0.25/V; 0 -> B : 0.75/V; until {MOST}"), method, "--dt 0.13");
            for (index, threshold) in thresholds.iter().enumerate() {
                let delay = table.last(&format!("T{index}")) - (threshold.total * threshold.hundredths) as f64 / 100.0;
                assert!(-1e-9 < delay && delay < if method == "ode" { 1e-9 } else { 0.1301 }, "{method}: {delay}");
            }
        }
    }
}

#[test]
fn whole_parts_are_right_in_observations_assignments_and_rates() {
    let mut random = StdRng::seed_from_u64(2);
    for volume in VOLUMES {
        let (mut scheme, mut options, mut expected) =
            (format!("param V = {volume}; volume V;"), String::new(), Vec::new());
        for index in 0..12 {
            let tenths: i64 = random.random_range(1..100);
            let count = tenths * random.random_range(1..30) + random.random_range(-1..=1) * i64::from(index % 3 == 0);
            let (x, step) = (format!("X{index}"), format!("({tenths}/10/V)"));
            let (text, value) = match index % 4 {
                0 => (format!("floor({x}/{step})"), 10 * count / tenths),
                1 => (format!("ceil({x}/{step})"), (10 * count + tenths - 1) / tenths),
                2 => (format!("(mod({x},{step})==0)"), i64::from(10 * count % tenths == 0)),
                _ => (format!("if({x}/{step}<{},3,5)", 10 * count / tenths), 5),
            };
            scheme += &format!("species {x} = {count}/V; variable A{index} = 0, R{index} = 0;");
            scheme += &format!("at t = 0.5: A{index} = {text}; R{index}' = {text};");
            options += &format!(" --observe {text}");
            expected.push((text, value as f64));
        }
        for method in methods() {
            let table = ends(&scheme, &method, &format!("--t-end 1 --dt 0.25 {options}"));
            for (index, (text, value)) in expected.iter().enumerate() {
                assert_eq!(
                    [table.last(text), table.last(&format!("A{index}"))],
                    [*value; 2],
                    "{method}: {text} at {volume}"
                );
                assert_close(table.last(&format!("R{index}")), *value, 1e-12, 0.0);
            }
        }
    }
}

#[test]
fn a_quotient_by_a_constant_is_exact() {
    for method in methods() {
        let options =
            "--observe X/K --observe floor(X/K) --observe mod(X,49) --observe mod(X,0.3) --observe factorial(3*X/K)";
        let table = ends("species X = 49; param K = 49; X -> 0 : 0", &method, options);
        assert_eq!(table.rows[1], [10.0, 49.0, 1.0, 1.0, 0.0, 0.1, 6.0], "{method}");
    }
}

#[test]
fn a_rate_stops_at_its_threshold() {
    for method in ["ode", "ssa", "tau", "hybrid"] {
        assert_eq!(ends("param K = 49; 0 => X : if(X/K < 1, 10, 0); until 20", method, "").last("X"), 49.0);
    }
    // Side by side in a vector, and by thinning.
    for rate in ["10", "10 + sin(t)"] {
        let table = ends(&format!("volume 10; 0 => X : if(X/4.9 < 1, {rate}, 0)"), "ssa", "--paths 64");
        assert_eq!([table.last("X_mean"), table.last("X_sd")], [4.9, 0.0]);
    }
}

#[test]
fn thresholds_hold_through_sbml() {
    let scheme = "species I = 0, M = 0, R = 0\nparam N = 100\n0 -> I : 50\nwhen I/N > 0.7: M = I\nwhen I == 98: R = mod(I, 49) + 1";
    let sbml = onestep_on(scheme, "convert - --to sbml").ok();
    for method in JUMPS {
        for table in
            [ends(scheme, method, ""), onestep_on(&sbml, &format!("simulate - --method {method} --seed 1")).csv()]
        {
            assert_eq!([table.last("M"), table.last("R")], [71.0, 1.0]);
        }
    }
}

#[test]
fn a_sum_of_shares_meets_a_decimal() {
    let scheme = "species X = 0.1, Y = 0; variable N = 0; volume 10; 0 -> Y : 1; when X + Y == 0.3: N = N + Y";
    for method in JUMPS {
        assert_eq!(ends(scheme, method, "").last("N"), 0.2);
    }
}

#[test]
fn one_individual_counts_among_the_largest_counts() {
    let options = "--observe mod(X,2) --observe mod(X,10) --observe X>8e15+8 --observe X/1e16>=0.800000000000001 --observe floor(X/10)";
    for method in methods() {
        let row = &ends("species X = 8e15 + 9; X -> 0 : 0", &method, options).rows[1];
        assert_eq!(row[2..], [1.0, 9.0, 1.0, 0.0, 8e14], "{method}");
    }
    for method in JUMPS {
        assert_eq!(
            ends("species X = 8e15, M = 0; 0 -> X : 5; when X > 8e15 + 3: M = X", method, "").last("M"),
            8e15 + 4.0
        );
    }
}

#[test]
fn a_long_decimal_is_not_the_fraction_that_it_rounds() {
    for volume in ["1", "10", "0.7"] {
        let scheme = format!("param V = {volume}; volume V; species X = 1/V, Y = 2/V; X -> Y : 0");
        let options = "--observe X*V/3>0.3333333333333333 --observe Y*V/3>=0.6666666666666667 --observe X*V/3==1/3";
        for method in methods() {
            assert_eq!(simulate(&scheme, &method, options).csv().rows[0][3..], [1.0, 0.0, 1.0], "{method}");
        }
    }
}

#[test]
fn a_rate_is_zero_and_not_negative_at_its_capacity() {
    for (start, rate) in [("3", "0.3 - 0.1*X"), ("4.9", "X*(1 - X/4.9)"), ("0.7", "1 - X/0.7")] {
        for method in methods() {
            let table = ends(&format!("species X = {start}; volume 10; 0 => X : {rate}"), &method, "");
            assert_eq!(table.last("X").to_string(), start, "{method}");
        }
    }
}
