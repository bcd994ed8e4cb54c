//! The operators and other marks that need no more than amsmath and amssymb.

/// How much room a sign takes around it, and whether a line may break there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Ordinary,
    Binary,
    Relation,
    Punctuation,
    Space,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sign {
    pub tex: &'static str,
    pub unicode: &'static str,
    pub class: Class,
    /// In em, without the room around it.
    pub width: f32,
}

const fn sign(tex: &'static str, unicode: &'static str, class: Class, width: f32) -> Sign {
    Sign { tex, unicode, class, width }
}

use Class::*;

#[rustfmt::skip]
impl Sign {
    pub const PLUS: Self = sign("+", "+", Binary, 0.78);
    pub const MINUS: Self = sign("-", "−", Binary, 0.78);
    pub const DOT: Self = sign(r"\cdot", "⋅", Binary, 0.28);
    pub const CIRCLE: Self = sign(r"\circ", "∘", Binary, 0.5);
    pub const TIMES: Self = sign(r"\times", "×", Binary, 0.78);
    pub const AND: Self = sign(r"\land", "∧", Binary, 0.67);
    pub const OR: Self = sign(r"\lor", "∨", Binary, 0.67);
    pub const EQUAL: Self = sign("=", "=", Relation, 0.78);
    pub const UNEQUAL: Self = sign(r"\neq", "≠", Relation, 0.78);
    pub const LESS: Self = sign("<", "<", Relation, 0.78);
    pub const GREATER: Self = sign(">", ">", Relation, 0.78);
    pub const AT_MOST: Self = sign(r"\leq", "≤", Relation, 0.78);
    pub const AT_LEAST: Self = sign(r"\geq", "≥", Relation, 0.78);
    pub const ARROW: Self = sign(r"\longrightarrow", "⟶", Relation, 1.62);
    pub const HARPOONS: Self = sign(r"\rightleftharpoons", "⇌", Relation, 1.0);
    pub const DOUBLE_ARROW: Self = sign(r"\Longrightarrow", "⟹", Relation, 1.62);
    pub const DOUBLE_ARROWS: Self = sign(r"\Longleftrightarrow", "⟺", Relation, 1.84);
    pub const COMMA: Self = sign(",", ",", Punctuation, 0.28);
    pub const SLASH: Self = sign("/", "/", Ordinary, 0.5);
    pub const NOT: Self = sign(r"\lnot", "¬", Ordinary, 0.67);
    pub const FACTORIAL: Self = sign("!", "!", Ordinary, 0.28);
    pub const PARTIAL: Self = sign(r"\partial", "∂", Ordinary, 0.59);
    pub const INTEGRAL: Self = sign(r"\int", "∫", Ordinary, 1.2);
    pub const SUM: Self = sign(r"\sum", "∑", Ordinary, 1.45);
    pub const DOTS: Self = sign(r"\dots", "…", Ordinary, 1.35);
    pub const ABOUT: Self = sign(r"\approx", "≈", Relation, 0.78);
    pub const INFINITY: Self = sign(r"\infty", "∞", Ordinary, 1.0);
    pub const NOTHING: Self = sign(r"\varnothing", "∅", Ordinary, 0.78);
    pub const PRIME: Self = sign(r"\prime", "′", Ordinary, 0.3);
    pub const THIN: Self = sign(r"\,", "\u{2009}", Space, 0.17);
    pub const QUAD: Self = sign(r"\quad", "\u{2003}", Space, 1.0);

    /// Those that a `tex` string may use.
    pub(super) const TYPED: [Self; 55] = [
        Self::PLUS, Self::MINUS, Self::DOT, Self::TIMES, Self::EQUAL, Self::COMMA, Self::SLASH, Self::FACTORIAL,
        Self::PARTIAL, Self::INFINITY, Self::NOTHING, Self::PRIME, Self::THIN, Self::QUAD, Self::HARPOONS,
        sign("*", "∗", Binary, 0.5), sign(r"\ast", "∗", Binary, 0.5), sign(r"\star", "⋆", Binary, 0.5),
        sign(r"\pm", "±", Binary, 0.78), sign(r"\mp", "∓", Binary, 0.78), sign(r"\circ", "∘", Binary, 0.5),
        sign(r"\bullet", "∙", Binary, 0.5), sign(r"\dagger", "†", Binary, 0.45), sign(r"\ddagger", "‡", Binary, 0.45),
        sign(r"\oplus", "⊕", Binary, 0.78), sign(r"\ominus", "⊖", Binary, 0.78), sign(r"\otimes", "⊗", Binary, 0.78),
        sign(r"\to", "→", Relation, 1.0), sign(r"\rightarrow", "→", Relation, 1.0), sign(r"\leftarrow", "←", Relation, 1.0),
        sign(r"\uparrow", "↑", Relation, 0.5), sign(r"\downarrow", "↓", Relation, 0.5), sign(r"\perp", "⊥", Relation, 0.78),
        sign(r"\parallel", "∥", Relation, 0.5), sign(r"\sim", "∼", Relation, 0.78), sign(":", ":", Relation, 0.28),
        sign(r"\ell", "ℓ", Ordinary, 0.42), sign(r"\hbar", "ℏ", Ordinary, 0.58), sign(r"\nabla", "∇", Ordinary, 0.84),
        sign(r"\emptyset", "∅", Ordinary, 0.5), sign(r"\langle", "⟨", Ordinary, 0.39), sign(r"\rangle", "⟩", Ordinary, 0.39),
        sign("(", "(", Ordinary, 0.39), sign(")", ")", Ordinary, 0.39), sign("[", "[", Ordinary, 0.28),
        sign("]", "]", Ordinary, 0.28), sign("|", "|", Ordinary, 0.28), sign(".", ".", Ordinary, 0.28),
        sign(";", ";", Punctuation, 0.28), sign(r"\;", "\u{2005}", Space, 0.28), sign(r"\!", "", Space, 0.0),
        sign(r"\ ", "\u{a0}", Space, 0.34), sign(r"\max", "max", Ordinary, 2.2), sign(r"\min", "min", Ordinary, 2.0),
        sign(r"\top", "⊤", Ordinary, 0.78),
    ];
}

/// Greek letters whose TeX name is not the spelled one.
const GREEK_VARIANTS: [(char, &str); 8] = [
    ('ε', "varepsilon"),
    ('ϵ', "epsilon"),
    ('φ', "varphi"),
    ('ϕ', "phi"),
    ('ϑ', "vartheta"),
    ('ϱ', "varrho"),
    ('ς', "varsigma"),
    ('ϰ', "varkappa"),
];

/// Each Greek letter with its TeX command, without the backslash. TeX has none for omicron.
pub(super) fn greek_commands() -> impl Iterator<Item = &'static (char, &'static str)> {
    GREEK_VARIANTS.iter().chain(&crate::syntax::GREEK).filter(|(_, name)| *name != "omicron")
}

pub(super) fn greek_command(letter: char) -> Option<&'static str> {
    greek_commands().find(|(greek, _)| *greek == letter).map(|(_, name)| *name)
}

/// Commands that change the face of their argument, each with its CSS.
pub(super) const FACES: [(&str, &str); 8] = [
    ("mathbf", "font-weight:bold;text-transform:none"),
    ("boldsymbol", "font-weight:bold"),
    ("mathit", "font-style:italic"),
    ("mathsf", "font-family:sans-serif"),
    ("mathtt", "font-family:monospace"),
    ("mathcal", ""),
    ("mathbb", ""),
    ("mathfrak", ""),
];

/// Commands that put a mark over their argument, each with the mark alone and as a combining character.
pub(crate) const ACCENTS: [(&str, &str, char); 11] = [
    ("hat", "^", '\u{302}'),
    ("widehat", "^", '\u{302}'),
    ("bar", "¯", '\u{304}'),
    ("overline", "‾", '\u{304}'),
    ("tilde", "~", '\u{303}'),
    ("widetilde", "~", '\u{303}'),
    ("dot", "˙", '\u{307}'),
    ("ddot", "¨", '\u{308}'),
    ("vec", "→", '\u{20d7}'),
    ("check", "ˇ", '\u{30c}'),
    ("breve", "˘", '\u{306}'),
];
