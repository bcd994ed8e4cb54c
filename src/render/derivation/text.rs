//! A derivation as text for a terminal.

use super::{MATRICES, count_rows, equations, moments, parameters, title};
use crate::algebra::{Expr, Order, Printer};
use crate::derive::{Derived, Part, Sparse};
use crate::model::Model;
use crate::render::scheme::{interaction_lines, noise_lines};
use crate::render::table::right_aligned;

/// Matrices of counts with more species than this list their non-zero entries.
const TABLE_COLUMNS: usize = 16;

pub(crate) fn text(derived: &Derived<'_>) -> String {
    let mut sections: Vec<String> = derived.parts.iter().map(|&part| section(derived, part)).collect();
    let uses_volume =
        |part: &Part| !matches!(part, Part::Scheme | Part::Matrices | Part::Conservation | Part::Parameters);
    let shows_volume = |part: &Part| {
        matches!(part, Part::FokkerPlanck | Part::Langevin | Part::Master | Part::Moments)
            || (derived.kinetics.name() == "falling" && uses_volume(part))
    };
    if let Some((symbol, value)) =
        derived.volume_symbol().zip(derived.model.volume.as_ref()).filter(|_| derived.parts.iter().any(shows_volume))
    {
        sections.push(format!("{symbol} = {value} is the volume.\n"));
    }
    sections.extend(derived.notes.iter().map(|note| format!("{note}\n")));
    sections.join("\n")
}

fn section(derived: &Derived<'_>, part: Part) -> String {
    let (model, printer) = (derived.model, derived.model.printer());
    let names = model.species();
    let entries = |letter: &str, entries: &Sparse, upper: bool| -> Vec<String> {
        let shown = entries.iter().filter(|((row, column), _)| !upper || row <= column);
        shown
            .map(|(&(row, column), entry)| {
                format!("{letter}[{}, {}] = {}", names[row], names[column], printer.print(entry))
            })
            .collect()
    };
    let (remark, lines) = match part {
        Part::Scheme => {
            (String::new(), [numbered(interaction_lines(model, &model.interactions)), noise_lines(model)].concat())
        }
        Part::Matrices => ("rows are interactions".to_owned(), matrices(model)),
        Part::Rates => {
            let rates = derived.rates.iter().zip(&model.interactions).map(|((forward, reverse), interaction)| {
                let reverse = if interaction.reverse.is_some() {
                    format!(",  s- = {}", printer.print(reverse))
                } else {
                    String::new()
                };
                format!("s+ = {}{reverse}", printer.print(forward))
            });
            (format!("{} kinetics", derived.kinetics.name()), numbered(rates.collect()))
        }
        Part::Drift => {
            let line = |(name, drift): (&&str, &Expr)| format!("A[{name}] = {}", printer.print(drift));
            let induced = names.iter().zip(&derived.induced).filter(|(_, term)| !term.is_zero());
            let induced = induced.map(|(name, term)| format!("Of A[{name}], noise induces {}", printer.print(term)));
            (String::new(), names.iter().zip(&derived.drift).map(line).chain(induced).collect())
        }
        Part::Diffusion if !derived.environment.is_empty() => (
            "B is demographic and D environmental, and the covariance grows at B/volume + D; other entries are 0"
                .to_owned(),
            [entries("B", &derived.diffusion, true), entries("D", &derived.environment, true)].concat(),
        ),
        Part::Diffusion => ("symmetric; other entries are 0".to_owned(), entries("B", &derived.diffusion, true)),
        Part::FokkerPlanck => (String::new(), vec![equations::fokker_planck(derived, &printer)]),
        Part::Langevin if model.has_randomness() => {
            let but = if model.has_correlated_noises() { ", except for the correlated noises" } else { "" };
            (format!("the Wiener processes are independent{but}"), equations::langevin(derived, &printer))
        }
        Part::Langevin => ("one Wiener process an interaction".to_owned(), equations::langevin(derived, &printer)),
        Part::Master => {
            let counts = if derived.volume.is_one() { "" } else { "; n_X is the count of X" };
            let shown = if derived.master.shows_all() { "" } else { "; only the counts that differ are shown" };
            let printer = Printer::new(Order::new(derived.master.counts.clone()));
            (format!("falling kinetics{counts}{shown}"), vec![equations::master(derived, &printer)])
        }
        Part::Jacobian => {
            ("J[X, Y] = ∂A[X]/∂Y; other entries are 0".to_owned(), entries("J", &derived.jacobian, false))
        }
        Part::Conservation => (
            String::new(),
            derived.conservation.iter().map(|total| format!("{} = const", printer.print(total))).collect(),
        ),
        Part::Parameters => (String::new(), parameters::text(model)),
        Part::Moments => derived.moments.as_ref().map(moments::text).unwrap_or_default(),
    };
    let mut text =
        if remark.is_empty() { format!("{}\n", title(part)) } else { format!("{}: {remark}\n", title(part)) };
    for line in lines.iter().flat_map(|lines| lines.lines()).chain(lines.is_empty().then_some("none")) {
        text.extend(["  ", line, "\n"]);
    }
    text
}

fn numbered(lines: Vec<String>) -> Vec<String> {
    let width = lines.len().to_string().len();
    lines.iter().zip(1..).map(|(line, number)| format!("{number:>width$}  {line}")).collect()
}

fn matrices(model: &Model) -> Vec<String> {
    let names = model.species();
    let mut lines = Vec::new();
    for (letter, meaning, row_of) in MATRICES.into_iter().filter(|_| !model.interactions.is_empty()) {
        lines.push(format!("{letter}{} ({meaning})", if letter == "r" { " = N - M" } else { "" }));
        if names.len() > TABLE_COLUMNS {
            let rows = model.interactions.iter().map(|interaction| {
                let entries: Vec<String> = row_of(interaction)
                    .iter()
                    .map(|(species, count)| format!("{}: {count}", names[*species]))
                    .collect();
                if entries.is_empty() { "all 0".to_owned() } else { entries.join(", ") }
            });
            lines.extend(numbered(rows.collect()));
            continue;
        }
        let header = names.iter().map(ToString::to_string).collect();
        let rows = count_rows(model, row_of, "0".to_owned(), |count| Expr::number(count.clone()).to_string());
        let mut table = right_aligned(&Vec::from_iter(std::iter::once(header).chain(rows)), 2, 1);
        lines.push(format!("{}  {}", " ".repeat(model.interactions.len().to_string().len()), table.remove(0)));
        lines.extend(numbered(table));
    }
    lines
}
