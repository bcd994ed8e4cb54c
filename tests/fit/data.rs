//! Data as people save it gives what the clean file gives, or names its cell.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use crate::common::{assert_close, zip};
use crate::{IN_BED, INFLUENZA, by_day, fit, in_bed, number, run};

#[track_caller]
fn assert_is_the_clean_file(data: impl AsRef<[u8]>, options: &str) {
    let [found, clean] = [(data.as_ref(), options), (in_bed().as_bytes(), "")]
        .map(|(data, options)| fit(INFLUENZA, data, &format!("--evaluate {options}"))["data"].take());
    assert_eq!(
        [&found["t"], &found["measured"], &found["fitted"]],
        [&clean["t"], &clean["measured"], &clean["fitted"]]
    );
}

fn date(day: u32) -> String {
    if day <= 10 { format!("1978-01-{}", 21 + day) } else { format!("1978-02-{:02}", day - 10) }
}

#[test]
fn text_in_many_forms_is_the_clean_file() {
    for data in [
        by_day("t,I (mean ± SD)", |day, count| format!("{day},{count}")),
        by_day("Time\ti", |day, count| format!("{day}\t{count}\t")),
        by_day("sep=;\nDay;I (boys)", |day, count| format!("{day},0;{count},00\r\n;\r")),
        by_day("Influenza, I, 1978\n\n# boys in bed\nt,I,S\ndays,boys,boys", |day, count| {
            format!(" {day} ,\"{count}\",NA")
        }),
        by_day("# t   I", |day, count| format!("{day:4}   {count}")),
        by_day(",t,I,notes", |day, count| format!("{},{day},{count},\"two\nlines, \"\"quoted\"\"\"", day - 1)),
        by_day("\u{feff}VARIABLE|VALUE|TIME", |day, count| format!("I|{count}|{day}\nS|n/a|{day}")),
        by_day("t,I", |day, count| format!("{day},\"{count},0\"")) + "15,\n,\n",
    ] {
        assert_is_the_clean_file(&data, "");
        assert_is_the_clean_file(data.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(), "");
    }
    assert_is_the_clean_file(by_day("date,I", |day, count| format!("{},{count}", date(day))), "--t-start 1978-01-21");
    assert_is_the_clean_file(
        by_day("Tag,krank", |day, count| format!("{},{count}", day + 1900)),
        "--time tag --t-start 1900 --observe krank=I",
    );
}

#[test]
fn years_of_the_calendar_count_from_the_first() {
    for (data, slope) in [("Year,X\n1900,0\n1902,6", 3.0), ("years,X\n1,2\n3,6", 2.0)] {
        let found = run("species X; 0 -> X : a", data, "--estimate a --deviation 1 --format json").json();
        crate::common::assert_close(crate::number(&found["estimates"]["a"]), slope, 1e-5, 0.0);
    }
}

fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    const RELATION: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let each = |entry: &dyn Fn(&str) -> String| sheets.iter().map(|(name, _)| entry(name)).collect::<String>();
    let mut entries = vec![
        (
            "_rels/.rels".to_owned(),
            format!(
                "<Relationships><Relationship Id='w' Type='{RELATION}/officeDocument' Target='xl/workbook.xml'/></Relationships>"
            ),
        ),
        (
            "xl/workbook.xml".to_owned(),
            format!(
                "<workbook xmlns:r='{RELATION}'><sheets>{}</sheets></workbook>",
                each(&|name| format!("<sheet name='{name}' r:id='{name}'/>"))
            ),
        ),
        (
            "xl/_rels/workbook.xml.rels".to_owned(),
            format!(
                "<Relationships>{}</Relationships>",
                each(&|name| format!(
                    "<Relationship Id='{name}' Type='{RELATION}/worksheet' Target='worksheets/{name}.xml'/>"
                ))
            ),
        ),
        (
            "xl/styles.xml".to_owned(),
            "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='14'/><xf numFmtId='46'/></cellXfs></styleSheet>"
                .to_owned(),
        ),
    ];
    entries.extend(sheets.iter().map(|(name, rows)| {
        (format!("xl/worksheets/{name}.xml"), format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"))
    }));
    zip(&entries.iter().map(|(name, content)| (name.as_str(), content.as_bytes())).collect::<Vec<_>>())
}

#[test]
fn a_workbook_is_the_clean_file() {
    let text = |cell: &str, text: &str| format!("<c r='{cell}' t='inlineStr'><is><t>{text}</t></is></c>");
    // A spreadsheet counts 21 January 1978 as its day 28511.
    let rows = by_day(&format!("<row r='2'>{}{}</row>", text("B2", "Date"), text("C2", "I")), |day, count| {
        format!(
            "<row r='{line}'><c r='B{line}' s='1'><v>{}</v></c><c r='C{line}'><v>{count}</v></c></row>",
            28_511 + day,
            line = day + 3
        )
    });
    let about = format!("<row r='1'>{}</row>", text("A1", "Influenza"));
    assert_is_the_clean_file(workbook(&[("About", &about), ("Data", &rows)]), "--t-start 1978-01-21");
    let twice = workbook(&[("Raw", &rows), ("Copy", &rows)]);
    run(INFLUENZA, &twice, "--evaluate").fails(2, &["`Raw` and `Copy`", "--sheet"]);
    assert_is_the_clean_file(twice, "--t-start 1978-01-21 --sheet copy");
    let spoilt = rows.replace("<c r='C5'><v>8</v></c>", &text("C5", "eight"));
    run(INFLUENZA, workbook(&[("Data", &spoilt)]), "--evaluate").fails(1, &["sheet `Data`", "cell C5", "`eight`"]);
    run(INFLUENZA, workbook(&[("Data", &" ".repeat(17 << 20))]), "--evaluate").fails(1, &["expands past the limit"]);
}

#[test]
fn a_workbook_has_merged_cells_durations_and_formulas() {
    let text = |cell: &str, text: &str| format!("<c r='{cell}' t='inlineStr'><is><t>{text}</t></is></c>");
    // The second row of data is at 36 hours.
    let rows = format!(
        "<row r='1'>{}{}</row><row r='2'>{}{}</row>\
         <row r='3'><c r='A3' s='2'><v>0.0625</v></c><c r='B3'><v>3</v></c><c r='C3'><v>0.5</v></c></row>\
         <row r='4'><c r='A4' s='2'><v>1.5</v></c><c r='B4'><f>B3+2</f><v>5</v></c><c r='C4'><v>3</v></c></row>\
         </sheetData><mergeCells><mergeCell ref='B1:C1'/><mergeCell ref='A1:A2'/></mergeCells><sheetData>",
        text("A1", "time"),
        text("B1", "X"),
        text("B2", "mean"),
        text("C2", "SD")
    );
    let found = &fit("species X = 2", workbook(&[("Data", &rows)]), "--evaluate")["data"];
    assert_eq!((&found["t"], &found["residual"]), (&json!([1.5, 36.0]), &json!([2.0, 1.0])));
    let unsaved = workbook(&[("Data", &rows.replace("<v>5</v>", ""))]);
    run("species X = 2", unsaved, "--evaluate").fails(1, &["cell B4", "`=B3+2`", "without its value"]);
}

#[test]
fn what_is_unclear_names_its_cell() {
    for (data, options, phrases) in [
        ("t,I\n1,3\n\n2,<5", "", ["cell B4", "`<5` is not a number"]),
        ("t,I\n1,3\n2,8,5", "", ["cell C3", "decimal comma"]),
        ("t,I\n1,3\n,8", "", ["cell A3", "not a time"]),
        ("t,I\n01/02/1978,3", "", ["cell A2", "2020-03-31"]),
        ("t,I\n1978-01-22,3\n2,8", "", ["cell A3", "only dates"]),
        ("t\tI\n1\t1,234", "", ["cell B2", "--decimal"]),
        ("t;I\n1;1.234", "", ["cell B2", "--decimal"]),
        ("t;I\n1;1.5\n2;2,5", "", ["cell B3", "another decimal mark"]),
        ("t,I,notes\n1,3,\"open\n2,8,\n3,26,", "", ["line 2", "never closed"]),
        ("date,day,I\n1978-01-22,1,3", "", ["cell B1", "--time"]),
        ("date;I\n27.02;10\n01.03;40", "", ["cell A2", "without a year"]),
        ("t,I\n27/02/1978,3\n02/28/1978,8", "", ["cell A3", "one form"]),
        ("t,I\n27.02.78,3", "", ["cell A2", "2020-03-31"]),
        ("date,time,I\n1978-01-22,8:00,3\n1978-01-22,,8", "", ["cell B3", "no time of day"]),
        ("t S I\n1 762 3\n20 8", "", ["cell A3", "`NA`"]),
        ("t,I,I_0\n1,3,1", "", ["cell C1", "`X(0)`"]),
        ("t,I,I,I,I_sd,I_sd\n1,3,3,3,1,1", "", ["cell F1", "several columns of deviations"]),
        ("S,t,,I,t\n762,1,,3,2", "", ["cell E1", "second column of times"]),
        ("group,t,I,group,t,I\na,1,3,b,1,4", "", ["cell E1", "second column of times"]),
        ("dose,I\n1,3", "", ["without a time", "--time"]),
        ("t,cases\n1,3", "", ["cell B1", "--observe"]),
        ("experiment,t,I\na,1,3\n,2,8", "", ["cell A3", "every row"]),
        ("t,I,I_sd\n1,3,0", "", ["cell C2", "no deviation"]),
        ("t,I\n1,2.5", "--likelihood poisson", ["cell B2", "not a count"]),
        ("t,I\n1,0", "--likelihood lognormal", ["cell B2", "no logarithm"]),
        ("", "", ["no header", "`t,S`"]),
        ("\0\0\0\0\u{1}\0\0\0", "", ["neither text", "xlsx"]),
    ] {
        run(INFLUENZA, data, &format!("--evaluate {options}")).fails(1, &phrases);
    }
    run("species Ab, aB", "t,ab\n1,3", "--evaluate").fails(1, &["cell B1", "several names"]);
    assert_eq!(fit(INFLUENZA, "t\tI\n1\t1,234", "--evaluate --decimal point")["data"]["measured"], json!([1234.0]));
    assert!(run(INFLUENZA, "t,I,Ss\n1,3,4", "--evaluate").stderr.contains("`Ss`, is left out"));
}

#[test]
fn doses_do_not_pass_for_replicates_in_silence() {
    let warns = |header: &str| run(INFLUENZA, format!("{header}\n1,3,4"), "--evaluate").stderr.contains("doses");
    assert!(warns("t,I (5),I (10)") && !warns("t,I (1),I (2)") && !warns("t,I (rep 5),I (rep 10)"));
}

#[test]
fn replicates_count_each() {
    let once = number(&fit(INFLUENZA, in_bed(), "--evaluate")["nll"]);
    for data in [
        by_day("t,I,I", |day, count| format!("{day},{count},{count}")),
        by_day("t,I_1,I rep 2", |day, count| format!("{day},{count},{count}")),
        by_day("replicate,t,I", |day, count| format!("a,{day},{count}\nb,{day},{count}")),
        in_bed().repeat(2),
    ] {
        let found = fit(INFLUENZA, data, "--evaluate");
        assert_eq!(found["data"]["t"].as_array().unwrap().len(), 2 * IN_BED.len());
        assert_close(number(&found["nll"]), 2.0 * once, 1e-12, 0.0);
    }
    // With the model's own noise, each is a path of its own.
    let filtered = |data: String| number(&fit(INFLUENZA, data, "--evaluate --likelihood lna --deviation 5")["nll"]);
    assert_close(
        filtered(by_day("t,I,I", |day, count| format!("{day},{count},{count}"))),
        2.0 * filtered(in_bed()),
        1e-12,
        0.0,
    );
}

#[test]
fn experiments_take_their_values_from_columns_and_scenarios() {
    let scheme = "species X = 1; param a = 1, dose = 1; let twice = 2*X; 0 -> X : a*dose; scenario treated: dose = 3";
    let data =
        "experiment,X(0),dose,t,twice\ncontrol,,,1,6\ntreated,,,1,14\nlow,5,0.5,1,12\nlow,,,2,14\nfree,x0,0,1,18";
    let found = fit(scheme, data, "--estimate a,x0 --deviation 0.1 --starts 3");
    assert_close(number(&found["estimates"]["a"]), 2.0, 1e-7, 0.0);
    assert_close(number(&found["estimates"]["x0"]), 9.0, 1e-7, 0.0);
    assert_close(number(&found["chi2"]), 0.0, 0.0, 1e-9);
}

#[test]
fn a_column_may_give_the_deviations() {
    let found = fit("species X = 2", "t,X,X_sd\n0,3,0.5\n0,5,3", "--evaluate");
    assert_eq!((&found["estimates"], &found["data"]["residual"]), (&json!({}), &json!([2.0, 1.0])));
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_table_gives_a_result_or_an_error(
        cells in prop::collection::vec(prop::sample::select(vec![
            "t", "I", "i", "S(0)", "beta", "value", "name", "sd", "I_sd", "run", "group", "1", "0", "2,5", "-1", "1e300", "inf", "NA",
            "1978-01-22", "é", "#", "\"", "",
        ]), 0..24),
        width in 2..5_usize,
        delimiter in prop::sample::select(vec![",", ";", " ", "\t"]),
    ) {
        use onestep::study::{Fit, Monitor, Outcome, Study};
        let rows: Vec<String> = cells.chunks(width).map(|row| row.join(delimiter)).collect();
        let mut request = Fit::default();
        (request.tables, request.evaluate) = (vec![format!("t{delimiter}I{delimiter}{}", rows.join("\n"))], true);
        request.max_steps = Some(1000);
        match request.run(onestep::Model::parse(INFLUENZA).unwrap().into(), &Monitor::default()) {
            Ok(found) => prop_assert!(found.estimation.nll.is_finite() && found.json().is_ok()),
            Err(error) => prop_assert!(error.diagnostics()[0].remedy().is_some()),
        }
    }
}
