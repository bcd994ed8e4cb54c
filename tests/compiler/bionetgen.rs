//! Networks from BioNetGen.

use onestep::solve::{Ensemble, Method};
use onestep::{Kinetics, Model};

use crate::common::{assert_close, onestep_on, path_from};
use crate::{assert_drift, assert_same};

/// A ligand that is held fixed binds a receptor, whose bound form pairs up and represses the making of more.
const RECEPTOR: &str = "# Created by BioNetGen 2.9.3
begin parameters
    1 R0     100  # Constant
    2 kon    0.01  # Constant
    3 koff   10*kon  # ConstantExpression
    4 kdim   1.0e-3  # Constant
end parameters
begin functions
    1 making() scale()/(1+(Bound/10)^2)
    2 scale() if((time()>=1)&&(R0>0),2*_pi,log2(8))
end functions
begin species
    1 @cell::$L(r) 50
    2 @cell::R(l,d) R0
    3 @cell::L(r!1).R(l!1,d) 0
    4 @cell::L(r!1).L(r!2).R(l!1,d!3).R(l!2,d!3) 0
end species
begin reactions
    1 1,2 3 kon #_R1
    2 3 1,2 koff #_reverse__R1
    3 3,3 4 0.5*kdim #_R2
    4 0 2 making #_R3
    5 4 0 2*koff #_R4
end reactions
begin groups
    1 Bound                3,2*4
    2 Nothing
end groups
";

#[test]
fn the_drift_has_the_rates_as_written() {
    let making = "if(t >= 1, 2*pi, 3)/(1 + ((S3 + 2*S4)/10)^2)";
    let binding = "kon*S1*S2 - koff*S3";
    let (receptor, bound) = (format!("{making} - ({binding})"), format!("{binding} - kdim*S3^2"));
    assert_drift(RECEPTOR, &["0", &receptor, &bound, "kdim*S3^2/2 - 2*koff*S4"]);
    let model = Model::parse(RECEPTOR).unwrap();
    assert_same(&model, &model.derive(Kinetics::Falling).rates()[2].0, "kdim*S3*(S3 - 1)/2");
    assert_eq!(model.with_value("kon", 2).unwrap().parameters()[2], ("koff", Some(20.0)));
}

#[test]
fn every_command_takes_a_network() {
    let table = onestep_on(RECEPTOR, "simulate - --set R0=7 --observe Bound --observe Nothing").csv();
    assert_eq!(table.rows[0], [0.0, 50.0, 7.0, 0.0, 0.0, 0.0, 0.0]);
    assert_close(table.last("Bound"), table.last("S3") + 2.0 * table.last("S4"), 1e-12, 0.0);
    for method in ["ssa", "tau", "hybrid", "em"] {
        assert_eq!(onestep_on(RECEPTOR, &format!("simulate - --seed 1 --method {method}")).csv().last("S1"), 50.0);
    }
    for format in ["scheme", "sbml"] {
        let converted = onestep_on(RECEPTOR, &format!("convert - --to {format}")).ok();
        let again = onestep_on(converted, "simulate - --method ode --set R0=7").csv();
        assert_close(again.last("S4"), table.last("S4"), 1e-7, 0.0);
    }
    assert!(onestep_on(RECEPTOR, "derive - --standalone").ok().contains("S_{4}"));
    onestep_on(RECEPTOR, "check -").ok();
    let steady = RECEPTOR.replace("(time()>=1)&&", "");
    assert!(onestep_on(steady, "equilibria -").ok().contains("stable"));
}

#[test]
fn a_pair_reacts_at_its_rate_constant_times_the_ordered_pairs() {
    let pair = "begin species\n1 A(a) 2\n2 A(a!1).A(a!1) 0\nend species\nbegin reactions\n1 1,1 2 0.5*3\nend reactions";
    let model = Model::parse(pair).unwrap();
    let summary =
        Ensemble::new(&model).method(Method::Ssa).t_end(0.2).paths(40_000).seed(1).build().unwrap().summary().unwrap();
    assert_close(summary.mean(1)[200], 1.0 - (-0.6_f64).exp(), 0.0, 0.01);
}

#[test]
fn it_is_read_as_people_save_it() {
    let expected = onestep_on(RECEPTOR, "simulate -").ok();
    let utf16: Vec<u8> = format!("\u{feff}{RECEPTOR}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let variants = [
        RECEPTOR.replace('\n', "\r\n"),
        RECEPTOR.replace(' ', "\t"),
        format!("substanceUnits(\"Number\");\n{}", RECEPTOR.trim_end()),
        RECEPTOR.replace("    1 R0 ", "R0 "),
    ];
    for variant in variants.map(String::into_bytes).into_iter().chain([utf16]) {
        assert_eq!(onestep_on(variant, "simulate -").ok(), expected);
    }
}

#[test]
fn the_names_of_the_file_keep_their_meaning() {
    let network = "begin parameters\n1 S1 5\n2 pi 2\nend parameters\nbegin functions\n1 f() pi*t\nend functions
        begin species\n1 A() S1\n2 B() 0\nend species\nbegin reactions\n1 0 2 f\nend reactions\nbegin groups\n1 t 1\nend groups";
    let table = onestep_on(network, "simulate - --t-end 1 --set pi=3").csv();
    assert_eq!(table.last("S_1"), 5.0);
    assert_close(table.last("S_2"), 15.0, 1e-12, 0.0);
    let scheme = onestep_on(network, "convert - --to scheme").ok();
    assert_close(onestep_on(scheme, "simulate - --t-end 1 --method ode").csv().last("S_2"), 10.0, 1e-12, 0.0);
}

/// As BioNetGen 2.9.3 writes it, for a compartment of size V.
const IN_A_CELL: &str = "version(\"2.2.6\")
setOption(\"SpeciesLabel\",\"HNauty\")
substanceUnits(\"Concentration\")
begin parameters
    1 r   1  # Constant
    2 V   2*r  # ConstantExpression
    3 k   avg(1,2,sum(r,2,3))  # ConstantExpression
end parameters
begin species
    1 @cell::A(b) 10
    2 @cell::B() 0
end species
begin reactions
    1 1,1 2 0.25*k #_R1 unit_conversion=1/V
end reactions
";

#[test]
fn settings_sums_and_averages_are_read() {
    // A' = −2·0.25·3·A².
    assert_close(onestep_on(IN_A_CELL, "simulate - --t-end 1").csv().last("S1"), 10.0 / 16.0, 1e-7, 0.0);
    assert!(onestep_on(IN_A_CELL, "simulate - --method ssa").stderr.contains("values are concentrations"));
}

#[test]
fn the_size_of_a_compartment_is_not_changed_in_silence() {
    for name in ["V", "r"] {
        assert!(onestep_on(IN_A_CELL, &format!("simulate - --set {name}=3")).stderr.contains("they keep their values"));
    }
    assert!(!onestep_on(IN_A_CELL, "simulate - --set k=3").stderr.contains("compartment"));
    for call in ["scan - --vary V=1..2", "sweep - --vary V=1..2", "sensitivity - --by V"] {
        onestep_on(IN_A_CELL, call).fails(1, &["size of a compartment"]);
    }
}

#[test]
fn anything_else_is_refused_by_name() {
    for (old, new, phrase) in [
        ("0.5*kdim", "Sat kon koff", "rate law `Sat`"),
        ("0.5*kdim", "2*MM kon koff", "rate law `MM`"),
        ("0.5*kdim", "Hill kon koff 2", "rate law `Hill`"),
        ("log2(8)", "mratio(1,2,3)", "function `mratio`"),
        ("log2(8)", "log(8)", "function `log`"),
        ("2 scale()", "2 scale(x)", "local function `scale`"),
        ("log2(8)", "making()", "in a cycle"),
        ("10*kon", "10*Bound", "cannot depend on `Bound`"),
        ("10*kon", "", "value is missing"),
        ("0.5*kdim", "kdin", "did you mean `kdim`"),
        ("4 kdim", "4 kon", "`kon` is declared twice"),
        ("3,3 4", "3,5 4", "`5` is not the number of a species"),
        ("3,2*4", "3,x*4", "weight is not a number"),
        ("5 4 0 2*koff", "5 4 0", "not whole"),
        ("    3 @cell", "    5 @cell", "this is species 3"),
        ("end reactions", "", "`reactions` does not end"),
        ("end groups", "", "`groups` does not end"),
        ("end groups", "end groups\nsimulate({method=>\"ode\"})", "outside a block"),
        ("begin groups", "begin compartments\nend compartments\nbegin groups", "block `compartments`"),
        ("begin parameters", "begin model\nbegin parameters", "generate_network()"),
        ("R(l,d) R0", "R(l,d) -R0", "negative initial value"),
    ] {
        assert!(RECEPTOR.contains(old));
        onestep_on(RECEPTOR.replace(old, new), "simulate -").fails(1, &[phrase, "<stdin>:"]);
    }
}

#[test]
fn a_file_that_is_cut_short_never_loses_a_reaction() {
    for end in 0..RECEPTOR.len() {
        if let Ok(model) = Model::parse(&RECEPTOR[..end]) {
            assert_eq!(model.derive(Kinetics::Power).rates().len(), 5, "{end}");
        }
    }
}

#[test]
fn published_networks_end_where_other_solvers_do() {
    let Some(folder) = path_from("ONESTEP_NETWORKS") else { return };
    // At t = 100, from bngsim 0.18 at rtol 1e-10.
    let cases = [
        ("multisite2", [("Rfree", 4_220.113_739), ("Lfree", 42.464_449_87), ("A1P", 4_934.119_562)]),
        ("egfr_net", [("Dimers", 129_936.562_1), ("Sos_act", 1_580.218_988), ("R_Shc", 312.410_917_4)]),
        // From SciPy's DOP853 at rtol 1e-11. This one is large enough for GMRES.
        ("fceri_gamma2", [("LynFree", 4.791_239_479), ("RecMon", 17.826_871_6), ("RecSykPS", 54.294_362_7)]),
    ];
    for (name, groups) in cases {
        let model = Model::open(folder.join(format!("{name}.net"))).unwrap();
        let ensemble = groups.iter().fold(Ensemble::new(&model), |ensemble, (group, _)| ensemble.observe(*group));
        let path = ensemble.t_end(100.0).points(2).build().unwrap().path(0).unwrap();
        for (column, (_, expected)) in (model.species().len()..).zip(groups) {
            assert_close(path.column(column)[1], expected, 1e-7, 0.0);
        }
    }
}
