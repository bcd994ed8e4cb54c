//! The Fokker–Planck, Langevin and master equations as plain text, a term a line.

use crate::algebra::{Dialect, Expr, Printer, Symbol};
use crate::derive::{Derived, Wiener};

/// `left = terms`, with the signs aligned; `true` is negative.
fn equation(left: &str, terms: impl IntoIterator<Item = (bool, String)>) -> String {
    let indent = " ".repeat(left.chars().count() + 1);
    let mut terms = terms.into_iter();
    let first =
        terms.next().map_or("0".to_owned(), |(negative, term)| format!("{}{term}", if negative { "-" } else { "" }));
    let rest = terms.map(|(negative, term)| format!("\n{indent}{} {term}", if negative { '-' } else { '+' }));
    format!("{left} = {first}{}", rest.collect::<String>())
}

/// `factor*rest`, with its sign apart.
fn times<D: Dialect>(printer: &Printer<D>, factor: &Expr, rest: &str) -> (bool, String) {
    let (negative, magnitude) = factor.split_sign();
    (negative, if magnitude.is_one() { rest.to_owned() } else { format!("{}*{rest}", printer.factor(&magnitude)) })
}

/// A name for our own notation that the model does not use.
fn notation(derived: &Derived<'_>, name: &str) -> String {
    derived.model.unused_symbols([name])[0].to_string()
}

pub(super) fn fokker_planck<D: Dialect>(derived: &Derived<'_>, printer: &Printer<D>) -> String {
    let (names, p) = (derived.model.symbols(), notation(derived, "p"));
    let first = derived.drift.iter().zip(&names).filter(|(drift, _)| !drift.is_zero());
    let first = first.map(|(drift, x)| (true, format!("∂/∂{x} [({})*{p}]", printer.print(drift))));
    let second = derived
        .second_order_terms()
        .map(|(i, j, factor, entry)| second_derivative(printer, [&names[i], &names[j]], &factor, entry, &p));
    equation(&format!("∂{p}/∂t"), first.chain(second))
}

fn second_derivative<D: Dialect>(
    printer: &Printer<D>,
    [x, y]: [&Symbol; 2],
    factor: &Expr,
    entry: &Expr,
    p: &str,
) -> (bool, String) {
    let by = if x == y { format!("∂{x}²") } else { format!("∂{x}∂{y}") };
    let factor = match factor.powi(-1) {
        divisor if divisor.is_one() => String::new(),
        divisor if divisor.size() == 1 => format!("1/{} ", printer.factor(&divisor)),
        divisor => format!("1/({}) ", printer.print(&divisor)),
    };
    (false, format!("{factor}∂²/{by} [({})*{p}]", printer.print(entry)))
}

pub(super) fn langevin<D: Dialect>(derived: &Derived<'_>, printer: &Printer<D>) -> Vec<String> {
    let model = derived.model;
    // Ours have a letter that no noise of the model starts with.
    let is_free = |letter: &char| model.noises.iter().all(|noise| !noise.symbol.name().starts_with(*letter));
    let letter = "WBZUV".chars().find(is_free).unwrap_or('ω');
    let wiener =
        format!("d{letter}{}", if model.species().iter().any(|name| name.starts_with(letter)) { "_" } else { "" });
    let equations = model.species.iter().zip(&derived.drift).enumerate().map(|(at, (species, drift))| {
        let noise = derived.noise[at].iter().map(|(index, net, activity)| {
            let variance = printer.print(&(activity / &derived.volume));
            times(printer, net, &format!("sqrt({variance}) {wiener}{}", index + 1))
        });
        let others = derived.fluctuations.processes.iter().filter_map(|(process, column)| {
            let increment = match process {
                Wiener::Named(symbol) => format!("d{symbol}"),
                Wiener::Numbered(index) => format!("{wiener}{}", index + 1),
            };
            let (is_negative, size) = column.get(&at).filter(|entry| !entry.is_zero())?.split_sign();
            Some((
                is_negative,
                if size.is_one() { increment } else { format!("{} {increment}", printer.factor(&size)) },
            ))
        });
        let drift = (!drift.is_zero()).then(|| (false, format!("({}) dt", printer.print(drift))));
        equation(&format!("d{}", species.symbol), drift.into_iter().chain(noise).chain(others))
    });
    equations.collect()
}

/// `printer` must order the counts as species.
pub(super) fn master<D: Dialect>(derived: &Derived<'_>, printer: &Printer<D>) -> String {
    let (master, p) = (&derived.master, notation(derived, "P"));
    let arrivals = master.jumps.iter().map(|jump| {
        let origin: Vec<String> = master.shown_origin(jump).iter().map(|count| printer.print(count)).collect();
        let (is_negative, term) = times(printer, &jump.arriving, &format!("{p}({})", origin.join(", ")));
        let bound = |end: &Expr| if end.is_finite() { printer.print(end) } else { "∞".to_owned() };
        let sums =
            jump.sums.iter().map(|(index, [low, high])| format!("Σ[{index} = {}..{}] ", bound(low), bound(high)));
        (is_negative, sums.chain([term]).collect())
    });
    let leaving = (!master.jumps.is_empty()).then(|| times(printer, &-master.leaving(), &p));
    let flows = master.flows.iter().map(|(variable, velocity)| {
        (true, format!("∂/∂{} [({})*{p}]", master.counts[*variable], printer.print(velocity)))
    });
    let diffusion = master.diffusion.iter().map(|(&(i, j), entry)| {
        let factor = Expr::integer(if i == j { 2 } else { 1 }).powi(-1);
        second_derivative(printer, [&master.counts[i], &master.counts[j]], &factor, entry, &p)
    });
    equation(&format!("∂{p}/∂t"), arrivals.chain(leaving).chain(flows).chain(diffusion))
}
