//! How each name of a model is typeset. No two names look the same.

use std::collections::HashSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::tree::Named;
use super::{Math, user_tex};
use crate::algebra::Symbol;
use crate::base::StableSort;
use crate::error::{Diagnostic, shorten};
use crate::model::{Interaction, Model};
use crate::syntax::GREEK;

/// Endings that are subscripts wherever they follow one letter, as in `Vmax` and `kcat`.
const ENDINGS: [&str; 22] = [
    "max", "min", "on", "off", "cat", "in", "out", "tot", "deg", "syn", "eq", "eff", "inf", "act", "inh", "rev",
    "half", "crit", "ext", "tx", "tl", "opt",
];

/// How species of one letter are written in rates and coefficients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Case {
    /// In lower case if they are all X, Y and Z, and else as written.
    #[default]
    Auto,
    /// In lower case.
    Lower,
    /// As in the scheme.
    Written,
}

/// `k_on_1` as k with the subscript "on,1", `epsilon12` as ε with 12, and `k2f` as k with 2f.
pub(super) fn by_convention(name: &str) -> Math {
    with_subscripts(name, |stem, rest| {
        rest.starts_with(|c: char| c.is_ascii_digit())
            || (["S", "E", "I", "R"].contains(&stem) && rest.len() == 1 && rest != rest.to_uppercase())
    })
}

/// The same with `Kd`, `Vmax` and `betaH` too. As species, such names are words: `Ca`, `Mdm`.
pub(super) fn as_parameter(name: &str) -> Math {
    with_subscripts(name, |stem, rest| {
        let (is_letter, is_constant) = (stem.chars().count() == 1, stem.eq_ignore_ascii_case("k") || stem == "V");
        let starts_upper = |text: &str| text.starts_with(char::is_uppercase);
        match rest.chars().count() {
            _ if rest.starts_with(|c: char| c.is_ascii_digit()) || ENDINGS.contains(&rest) => true,
            _ if !is_letter => starts_upper(rest) || (stem.len() > 3 && rest.len() == 1),
            1 => (stem, rest) != ("p", "H") && (is_constant || !(starts_upper(stem) && starts_upper(rest))),
            _ => {
                is_constant
                    && (rest.get(1..).is_some_and(starts_upper) && !starts_upper(rest)
                        || stem == "k" && starts_upper(rest))
            }
        }
    })
}

/// `is_subscript` judges what follows the first letter, which may be a Greek one that is spelled out.
fn with_subscripts(name: &str, is_subscript: impl Fn(&str, &str) -> bool) -> Math {
    let mut parts = name.split('_');
    if name.split('_').any(str::is_empty) {
        return Math::Word(name.to_owned());
    }
    let head = parts.next().unwrap_or_default();
    let (word, digits) = head.split_at(head.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let spelled = GREEK.iter().filter(|(_, spelled)| word.starts_with(spelled)).map(|(_, spelled)| spelled.len()).max();
    let (letter, rest) = word.split_at(spelled.unwrap_or_else(|| word.chars().next().map_or(0, char::len_utf8)));
    let (stem, first) =
        if !rest.is_empty() && is_subscript(letter, rest) { (letter, &head[letter.len()..]) } else { (word, digits) };
    let characters: Vec<char> = first.chars().collect();
    let runs =
        characters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(|run| piece(&String::from_iter(run)));
    let indices: Vec<Math> = (!first.is_empty()).then(|| Math::row(runs)).into_iter().chain(parts.map(piece)).collect();
    if indices.is_empty() { piece(stem) } else { piece(stem).subscript(Math::list(indices)) }
}

fn piece(text: &str) -> Math {
    let mut letters = text.chars();
    match (GREEK.iter().find(|(_, spelled)| *spelled == text), letters.next(), letters.next()) {
        (Some((letter, _)), ..) => Math::Letter(*letter),
        _ if text.bytes().all(|byte| byte.is_ascii_digit()) => Math::number(text),
        (_, Some(letter), None) => Math::Letter(letter),
        _ => Math::Word(text.to_owned()),
    }
}

fn named(math: Math, tex: Option<&str>) -> Math {
    Math::Name(Arc::new(Named { tex: tex.map_or_else(|| math.tex(), str::to_owned), width: math.width(), math }))
}

fn lower_case(math: Math) -> Math {
    match math {
        Math::Letter(letter) => Math::Letter(letter.to_ascii_lowercase()),
        Math::Script(base, index, exponent) => Math::Script(Box::new(lower_case(*base)), index, exponent),
        other => other,
    }
}

#[derive(Clone)]
pub(super) struct Names {
    /// As in the scheme.
    pub written: HashMap<Symbol, Math>,
    /// As in coefficients, where a species of one letter may be lower-cased.
    pub in_formulas: HashMap<Symbol, Math>,
    pub stems: HashSet<char>,
    pub warnings: Vec<Diagnostic>,
}

impl Names {
    pub fn new(model: &Model, case: Case) -> Self {
        let mut symbols: Vec<Symbol> = model.symbols().into_iter().chain(model.parameters_and_controls()).collect();
        symbols.extend(model.noises.iter().filter(|noise| !noise.is_red()).map(|noise| noise.symbol.clone()));
        let known: HashSet<Symbol> = symbols.iter().filter(|_| !model.definitions.is_empty()).cloned().collect();
        let lets = model.definitions.iter().map(|(name, _)| Symbol::new(name));
        symbols.extend(lets.filter(|symbol| !symbol.is_time() && !known.contains(symbol)));
        let (mut written, mut warnings) = (HashMap::default(), Vec::new());
        let mut taken = HashSet::from(["t".to_owned()]);
        for (symbol, typed) in &model.tex {
            let source =
                typed.trim().strip_prefix('$').and_then(|inner| inner.strip_suffix('$')).unwrap_or(typed.trim());
            let (math, is_verbatim) = user_tex::parse(source).unwrap_or_else(|| {
                let warning = Diagnostic::warning(format!(
                    "the `tex` string of `{symbol}` is not understood, and is set as plain text"
                ));
                warnings
                    .push(warning.fix("use letters, `_`, `^`, braces, and commands for symbols, faces and accents"));
                (Math::Text(shorten(typed, 200)), false)
            });
            taken.insert(math.tex());
            // Inside braces, a subscript would escape the check that prevents a double subscript.
            let is_verbatim = is_verbatim && !source.starts_with('{') && !source.ends_with('\\');
            written.insert(symbol.clone(), named(math, is_verbatim.then_some(source)));
        }
        // `K_d` and `Kd` would look the same. The first writes its subscript out, so it gets that form.
        let mut plain: Vec<(usize, &Symbol)> =
            symbols.iter().enumerate().filter(|(_, symbol)| !model.tex.contains_key(symbol)).collect();
        plain.stable_sort_by_key(|(at, symbol)| {
            *at >= model.species.len() && !symbol.name().contains(|c: char| c == '_' || c.is_ascii_digit())
        });
        for (at, symbol) in plain {
            let usual =
                if at < model.species.len() { by_convention(symbol.name()) } else { as_parameter(symbol.name()) };
            let math = if taken.insert(usual.tex()) { usual } else { Math::Word(symbol.name().to_owned()) };
            written.insert(symbol.clone(), named(math, None));
        }
        let mut in_formulas = written.clone();
        let is_conventional = |symbol: &Symbol| written[symbol].stem().is_some_and(|letter| "XYZ".contains(letter));
        let changed = model.interactions.iter().flat_map(Interaction::change).map(|(species, _)| species);
        let keeps_convention = || {
            changed
                .chain(
                    model.equations.iter().map(|equation| equation.species).filter(|at| model.red_noise(*at).is_none()),
                )
                .all(|at| is_conventional(&model.species[at].symbol))
        };
        let lowers = case == Case::Lower || (case == Case::Auto && keeps_convention());
        for species in model.species.iter().filter(|species| lowers && !model.tex.contains_key(&species.symbol)) {
            let usual = by_convention(species.symbol.name());
            if written[&species.symbol].stem().is_some_and(|letter| letter.is_ascii_uppercase())
                && (case == Case::Lower || is_conventional(&species.symbol))
            {
                let lowered = lower_case(usual);
                if taken.insert(lowered.tex()) {
                    in_formulas.insert(species.symbol.clone(), named(lowered, None));
                }
            }
        }
        let functions = model.functions.iter().filter_map(|function| as_parameter(&function.name).stem());
        let stems = written.values().chain(in_formulas.values()).filter_map(Math::stem).chain(functions).collect();
        Self { written, in_formulas, stems, warnings }
    }
}
