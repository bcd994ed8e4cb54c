//! A formula in lines. It breaks between the outermost terms that allow it, and indents by the depth of its brackets.
//!
//! An operator stays with the start of its operand, and a bracket with the `dt` or the exponent after it.

use super::signs::Class;
use super::{Fence, LINE, Math, Sign};

/// What a break costs, as a share of a line left empty: for each bracket that is open, within a product, and where
/// only the width of the page can excuse it.
const PER_BRACKET: f32 = 0.5;
const IN_PRODUCT: f32 = 1.0;
const LAST_RESORT: f32 = 10.0;
/// Deeper brackets are indented no further.
const DEEPEST: usize = 3;
/// A bracket that is narrower than this share of the line is kept whole if it can be.
const SHORT_BRACKET: f32 = 0.4;

/// What stays on one line, with the cost of a break before it.
struct Piece {
    math: Math,
    width: f32,
    depth: usize,
    cost: f32,
    /// A break before it needs a × sign.
    is_factor: bool,
}

/// Where a formula stands: within so many brackets, and between these widths that cannot be parted from it.
#[derive(Clone, Copy)]
struct Place {
    depth: usize,
    before: f32,
    after: f32,
}

struct Breaker {
    pieces: Vec<Piece>,
    room: f32,
    /// The cost of a break before the next piece, and whether that is within a product.
    next: (f32, bool),
}

fn quads(depth: usize) -> usize {
    1 + depth.min(DEEPEST)
}

fn width(parts: &[Math]) -> f32 {
    parts.iter().map(Math::width).sum()
}

/// The lines of the right side of an equation, in `room` ems.
pub(super) fn lines(right: Math, room: f32) -> Vec<Math> {
    // Stops early, so that a very long sum is not measured whole.
    let mut used = 0.0;
    let is_far_too_wide = right.parts().iter().any(|part| {
        used += part.width();
        used > 2.0 * room
    });
    if !is_far_too_wide && right.width() <= room {
        return vec![right];
    }
    let mut breaker = Breaker { pieces: Vec::new(), room, next: (0.0, false) };
    breaker.terms(right, Place { depth: 0, before: 0.0, after: 0.0 });
    fill(breaker.pieces, room)
}

/// Ends each line where the cost of the break and the room left empty are least together.
fn fill(pieces: Vec<Piece>, room: f32) -> Vec<Math> {
    let (mut lines, mut pieces) = (Vec::new(), pieces.into_iter());
    while let [first, rest @ ..] = pieces.as_slice() {
        let mut line: Vec<Math> = Vec::new();
        if !lines.is_empty() {
            line.extend(std::iter::repeat_n(Sign::QUAD.into(), quads(first.depth)));
            line.extend(first.is_factor.then_some(Sign::TIMES.into()));
        }
        let (mut used, mut best) = (width(&line) + first.width, (f32::INFINITY, 0));
        let overflows = rest.iter().enumerate().any(|(at, piece)| {
            let cost = piece.cost + (room - used) / room;
            best = if cost <= best.0 { (cost, at) } else { best };
            used += piece.width;
            used > room
        });
        let count = 1 + if overflows { best.1 } else { rest.len() };
        lines.push(Math::row(line.into_iter().chain(pieces.by_ref().take(count).map(|piece| piece.math))));
    }
    lines
}

/// Whether a line may break between two factors.
fn may_part(before: &Math, after: &Math) -> bool {
    let is_fenced = |math: &Math| matches!(math, Math::Fenced(..));
    let is_bound = before.is_operator() || after.is_operator() || (is_fenced(after) && !is_fenced(before));
    if *before == Math::Sign(Sign::THIN) {
        // A word or a call may start a line, but a differential stays with what it multiplies.
        return matches!(after, Math::Row(_))
            || matches!(after.leading_atom(), Math::Word(word) | Math::Text(word) if word != "d");
    }
    !is_bound && before.class().is_none() && after.class().is_none() && !matches!(before, Math::Number(_))
}

impl Breaker {
    fn room(&self, depth: usize) -> f32 {
        self.room - quads(depth) as f32
    }

    fn push(&mut self, math: Math, width: f32, depth: usize) {
        let (cost, is_factor) = std::mem::replace(&mut self.next, (LAST_RESORT, false));
        self.pieces.push(Piece { math, width, depth, cost: cost + PER_BRACKET * depth as f32, is_factor });
    }

    fn terms(&mut self, math: Math, place: Place) {
        let (mut term, mut before) = (Vec::<Math>::new(), place.before);
        for part in if let Math::Row(parts) = math { parts } else { vec![math] } {
            let is_sign = |class: Option<Class>| matches!(class, Some(Class::Binary | Class::Relation));
            let starts_term = is_sign(part.class()) || matches!(part, Math::Arrow(..));
            if term
                .last()
                .is_some_and(|last| starts_term && !is_sign(last.class()) || last.class() == Some(Class::Punctuation))
            {
                self.term(
                    std::mem::take(&mut term),
                    Place { before: std::mem::take(&mut before), after: 0.0, ..place },
                );
                let is_product = [Sign::DOT, Sign::TIMES].iter().any(|sign| part == Math::Sign(*sign));
                self.next = (if is_product { IN_PRODUCT } else { 0.0 }, false);
            }
            term.push(part);
        }
        self.term(term, Place { before, ..place });
    }

    /// Only a term that is too wide for a line of its own is taken apart.
    fn term(&mut self, parts: Vec<Math>, Place { depth, before, after }: Place) {
        let (whole, room) = (width(&parts), self.room(depth));
        if before + whole + after <= room {
            return self.push(Math::row(parts), whole, depth);
        }
        let (mut before, mut runs) = (before, parts.chunk_by(|a, b| !may_part(a, b)).peekable());
        while let Some(run) = runs.next() {
            let mut after = width(run) + if runs.peek().is_none() { after } else { 0.0 };
            for part in run {
                let own = part.width();
                after -= own;
                self.factor(part.clone(), own, Place { depth, before, after });
                before += own;
                // Once a bracket is broken, only its end stands before the next part.
                before = if matches!(self.pieces.last(), Some(last) if last.width != own) { 0.0 } else { before };
            }
            before = Math::from(Sign::TIMES).width();
            self.next = if runs.peek().is_some() { (IN_PRODUCT, true) } else { self.next };
        }
    }

    fn factor(&mut self, part: Math, own: f32, place: Place) {
        let room = self.room(place.depth);
        let is_too_wide = place.before + own + place.after > room;
        let is_sum = matches!(&part, Math::Fenced(_, inner) if matches!(**inner, Math::Row(_)));
        let is_long = own > SHORT_BRACKET * room;
        match part {
            Math::Fenced(fence, inner) if is_too_wide && is_long || is_sum && (is_too_wide || is_long) => {
                self.bracket(fence, *inner, None, place)
            }
            Math::Root(inner) if is_too_wide && is_long => {
                self.bracket(Fence::Round, *inner, Some([None, Some(Box::new(Math::ratio(1, 2)))]), place)
            }
            Math::Script(base, index, exponent)
                if is_too_wide && is_long && is_small(&index) && is_small(&exponent) =>
            {
                match *base {
                    Math::Fenced(fence, inner) => self.bracket(fence, *inner, Some([index, exponent]), place),
                    base => {
                        let mut pieces = split(base).unwrap_or_else(|whole| vec![whole]);
                        let last = pieces.pop().map(|last| Math::Script(Box::new(last), index, exponent));
                        self.each(pieces, place);
                        last.into_iter().for_each(|last| self.push(last.clone(), last.width(), place.depth));
                    }
                }
            }
            part if is_too_wide && is_long => match split(part) {
                Ok(pieces) => self.each(pieces, place),
                Err(whole) => self.push(whole, own, place.depth),
            },
            part => self.push(part, own, place.depth),
        }
    }

    /// The pieces of something that has been taken apart. A line breaks after the slash of a fraction, if need be.
    fn each(&mut self, pieces: Vec<Math>, place: Place) {
        let last = pieces.len().saturating_sub(1);
        for (at, piece) in pieces.into_iter().enumerate() {
            let is_slash = piece == Math::Sign(Sign::SLASH);
            let (before, after) =
                (if at == 0 { place.before } else { 0.0 }, if at == last { place.after } else { 0.5 });
            self.factor(piece.clone(), piece.width(), Place { before, after, ..place });
            self.next = if is_slash { (PER_BRACKET / 2.0, false) } else { self.next };
        }
    }

    /// `scripts` are the subscript and the exponent of the whole bracket.
    fn bracket(&mut self, fence: Fence, inner: Math, scripts: Option<[Option<Box<Math>>; 2]>, place: Place) {
        let [open, mut close] = [true, false].map(|opens| Math::Delimiter(fence, opens, inner.fence_size()));
        if let Some([index, exponent]) = scripts {
            close = Math::Script(Box::new(close), index, exponent);
        }
        let [opening, closing] = [open.width(), close.width()];
        self.push(open, opening, place.depth);
        // The first term goes on from a line that is not yet indented for this bracket.
        let before = place.before + opening - f32::from(place.depth < DEEPEST);
        self.terms(inner, Place { depth: place.depth + 1, before, after: closing + place.after });
        self.push(close, closing, place.depth + 1);
    }
}

fn is_small(script: &Option<Box<Math>>) -> bool {
    script.iter().all(|script| script.width() < LINE / 5.0)
}

/// The same formula in a form that can be broken.
fn split(math: Math) -> Result<Vec<Math>, Math> {
    let chunks = |text: &str, make: fn(String) -> Math| {
        text.chars().collect::<Vec<_>>().chunks(2).map(|chunk| make(chunk.iter().collect())).collect()
    };
    Ok(match math {
        Math::Row(parts) => parts,
        Math::Fraction(numerator, denominator) => {
            vec![numerator.bracketed(), Sign::SLASH.into(), denominator.bracketed()]
        }
        Math::Script(base, None, Some(exponent)) => {
            vec![Math::Function("pow"), Math::list([*base, *exponent]).fenced(Fence::Round)]
        }
        Math::Script(base, Some(index), exponent) => {
            let index = index.fenced(Fence::Square);
            vec![*base, exponent.into_iter().fold(index, |index, exponent| index.superscript(*exponent))]
        }
        Math::Cases(cases, otherwise) => {
            let cases = cases.into_iter().map(|(value, condition)| Math::row([value, Math::text(" if "), condition]));
            vec![Math::list(cases.chain([Math::row([*otherwise, Math::text(" otherwise")])])).fenced(Fence::Round)]
        }
        Math::Name(named) => vec![named.math.clone()],
        Math::Word(text) if text.chars().count() > 2 => chunks(&text, Math::Word),
        Math::Number(text) if text.chars().count() > 2 => chunks(&text, Math::Number),
        Math::Text(text) if text.chars().count() > 2 => chunks(&text, Math::Text),
        whole => return Err(whole),
    })
}
