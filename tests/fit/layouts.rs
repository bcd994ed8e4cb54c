//! One table in many layouts reads the same, and no header is taken for something else in silence.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use crate::{fit, run};

const STILL: &str = "species X = 2, Y = 1; param r = 0; X -> 2X : r; scenario drug: X = 10";
/// The days of 2020 that are 0, 2, 3 and 35 days after the first.
const DAYS: [(u32, u32); 4] = [(2, 27), (2, 29), (3, 1), (4, 2)];
const DATES: [&str; 9] =
    ["2020-M-D", "2020/m/d", "2020MD", "D.M.2020", "d.m.2020", "d/m/2020", "M/D/2020", "D-M-2020", "m/d/2020 0:00"];
/// The lines of a header, and a row. T is the time, A and B are two measurements of X, and S is the deviation of each.
const LAYOUTS: [(&str, &str); 10] = [
    ("date,X,X,X_sd", "T,A,B,S"),
    ("X (SD),X (rep 1),X (rep 2),Date", "S,A,B,T"),
    ("date,X [mean],X [s.d.],X [mean],X [s.d.]", "T,A,S,B,S"),
    ("date,X,,\n,mean,mean,SD", "T,A,B,S"),
    (",mean,,SD\ndate,X,X,X", "T,A,B,S"),
    ("Counts\n\n# by eye\ndate,X,,X_sd", "T,A,B,S"),
    ("date,X,X_sd,,date,X,X_sd", "T,A,S,,T,B,S"),
    ("date,time,X_1,X_2,X (SE)", "T,00:00,A,B,S"),
    ("rep,date,X,X_sd", "#1,T,A,S\n#2,T,B,S"),
    ("date,variable,value,sd", "T,X,A,S\nT,x,B,S"),
];

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_layout_reads_the_same(
        (header, row) in select(&LAYOUTS[..]),
        date in select(&DATES[..]),
        (delimiter, mark) in select(vec![(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]),
        ending in select(vec!["\n", "\r\n"]),
        values in prop::array::uniform4((0..400_u32, 0..400_u32)),
    ) {
        let number = |quarters: u32| format!("{:.2}", f64::from(quarters) / 4.0).replace('.', mark);
        let mut text = header.replace(',', delimiter);
        for ((month, day), (a, b)) in DAYS.into_iter().zip(values) {
            let parts = [('M', format!("{month:02}")), ('D', format!("{day:02}")), ('m', month.to_string()), ('d', day.to_string())];
            let date = parts.iter().fold(date.to_owned(), |date, (letter, part)| date.replace(*letter, part));
            let cells = [('A', number(a)), ('B', number(b)), ('S', number(2)), ('T', date)];
            text += "\n";
            text += &cells.iter().fold(row.replace(',', delimiter), |row, (letter, cell)| row.replace(*letter, cell));
        }
        let found = fit(STILL, text.replace('\n', ending), "--evaluate")["data"].take();
        let residuals = values.iter().flat_map(|&(a, b)| [a, b]).map(|quarters| (f64::from(quarters) / 4.0 - 2.0) / 0.5);
        prop_assert_eq!(&found["t"], &json!([0.0, 0.0, 2.0, 2.0, 3.0, 3.0, 35.0, 35.0]), "{}", text);
        prop_assert_eq!(&found["residual"], &json!(Vec::from_iter(residuals)), "{}", text);
    }
}

#[test]
fn labels_in_headers_are_experiments() {
    for data in [
        "t,X (control),X (drug)\n1,3,4",
        "t,X,X\n,control,drug\n1,3,4",
        ",control,drug\nt,X (mg),X (mg)\n1,3,4",
        "control,,,drug\nt,X,,t,X\n1,3,,1,4",
        "t,X (control),X (n),X (drug mean)\n1,3,8,4",
    ] {
        let found = &fit(STILL, data, "--evaluate --deviation 1")["data"];
        assert_eq!(
            (&found["experiment"], &found["residual"]),
            (&json!(["control", "drug"]), &json!([1.0, -6.0])),
            "{data}"
        );
    }
    let paired = fit(STILL, "t,X (control),X (drug),X (control SD),X (drug SD)\n1,3,4,0.5,3", "--evaluate");
    assert_eq!(paired["data"]["residual"], json!([2.0, -2.0]));
}

#[test]
fn times_in_other_forms() {
    for (data, options, times) in [
        ("month,X\n2020-01,1\n2020-03,1", "", [0.0, 60.0]),
        ("t;X\n01.2020;1,5\n03.2020;1", "", [0.0, 60.0]),
        ("t,X\n20200227,1\n20200301,1", "--t-start 20200226", [1.0, 4.0]),
        ("t,X\n01/02/2020,1\n01/03/2020,1", "--dates day-first", [0.0, 29.0]),
        ("t,X\n01/02/2020,1\n01/03/2020,1", "--dates month-first --t-start 01/01/2020", [1.0, 2.0]),
        ("date,time,X\n2020-02-28,18:00,1\n2020-03-01,6:00,1", "", [0.0, 1.5]),
        ("t,X\n0:30:00,1\n26:15,1", "", [0.5, 26.25]),
        ("time (min),X\n0:30:00,1\n1:15:00,1", "", [30.0, 75.0]),
        ("t,X\n1.02,1\n10.12,1", "", [1.02, 10.12]),
        ("hours,T,X\n1,37,1\n2,38,1", "", [1.0, 2.0]),
        ("\"t\" \"X\"\n\"1\" 5 1\n\"2\" 7 1", "", [5.0, 7.0]),
        ("t\tX\n1\t5\t1\n2\t7\t1", "", [5.0, 7.0]),
    ] {
        assert_eq!(
            fit(STILL, data, &format!("--evaluate --deviation 1 {options}"))["data"]["t"],
            json!(times),
            "{data}"
        );
    }
}

#[test]
fn between_spaces_a_cell_belongs_to_the_column_in_which_it_stands() {
    let found = &fit(STILL, "t    X    Y\n1  3.5  1.5\n2        25\n3   12", "--evaluate --deviation 1")["data"];
    assert_eq!(
        (&found["observable"], &found["measured"]),
        (&json!(["X", "Y", "Y", "X"]), &json!([3.5, 1.5, 25.0, 12.0]))
    );
}

#[test]
fn a_doubtful_reading_is_named() {
    let (timed, seasonal) = ("species X = 2; at t = 2000: X = X/2", "species X = 2; X' = cos(2*pi*t)");
    for (scheme, data, options, phrase, is_said) in [
        (STILL, "t,X,R\n1,3,5", "", "`R`, is left out", true),
        (STILL, "t,X (wet),X (dry)\n1,3,5", "", "no scenario has such a name", true),
        (STILL, "t,X (control),X (drug)\n1,3,5", "", "warning", false),
        (STILL, "t,X (low N),X (high N)\n1,3,5", "", "experiment `high N`", true),
        (STILL, "t,X\n1,3\n#2,5\n3,4", "", "line 3 of data starts with `#`", true),
        (STILL, "t,X,\n1,3,5", "", "column C of data has no header", true),
        (STILL, "Title\n\nt,X\n# none\n1,3", "", "lines 1, 4 are left out", true),
        (STILL, "t,X,r\n1,3,0.1\n2,3,0.2\n3,3,0.1", "", "`r` changes from row to row", true),
        (STILL, "t,X,r\n1,3,0.1\n1,3,0.2\n2,3,0.1", "", "warning", false),
        (timed, "year,X\n1990,2\n2010,1", "", "its t = 0 is 1990", true),
        (seasonal, "t,X\n2000.25,2\n2001,1", "--t-start 2000.25", "its t = 0 is 2000.25", true),
        (seasonal, "date,X\n2020-03-01,2", "", "its t = 0 is the first date", true),
        (seasonal, "date,X\n2020-03-01,2", "--t-start 2020-01-01", "warning", false),
        (STILL, "year,X\n1990,2\n2010,1", "", "warning", false),
    ] {
        let outcome = run(scheme, data, &format!("--evaluate --deviation 1 {options}"));
        assert_eq!(outcome.stderr.contains(phrase), is_said, "{data}: {}", outcome.stderr);
        outcome.ok();
    }
}
