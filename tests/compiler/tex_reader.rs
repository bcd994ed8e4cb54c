//! Reads printed TeX back as a reader would, and evaluates it.
//!
//! A name is known by its letters and digits alone: `\alpha_{1,2}` is `alpha12`, and so is the model's `alpha1_2`.

use std::collections::{BTreeMap, HashMap};

/// The factor of each thing that is no number: `dt`, `dW3`, `∂X`, `∂X∂Y` or `eX`. A number has the empty key.
pub type Form = BTreeMap<String, f64>;
type Bound = HashMap<String, f64>;
type Tokens = Vec<String>;

const INDICES: [&str; 5] = ["i", "j", "k", "l", "q"];
/// What changes only the look.
const LAYOUT: &str = r"\left \right \bigl \bigr \Bigl \Bigr \biggl \biggr \, \quad \displaystyle \times \cdot &";

/// Each group in braces is one token.
fn tokens(tex: &str) -> Tokens {
    let (mut found, mut rest) = (Tokens::new(), tex.trim_start());
    while let Some(first) = rest.chars().next() {
        let run = |test: fn(char) -> bool| 1 + rest[1..].find(|c| !test(c)).unwrap_or(rest.len() - 1);
        let length = match first {
            '\\' => run(|c| c.is_ascii_alphabetic()).max(2),
            '0'..='9' => run(|c| c.is_ascii_digit() || c == '.'),
            '{' => {
                let mut depth = 0;
                1 + rest.find(|c| (depth += i32::from(c == '{') - i32::from(c == '}'), depth == 0).1).unwrap()
            }
            _ => 1,
        };
        found.push(rest[..length].to_owned());
        rest = rest[length..].trim_start();
    }
    let mut plain = Tokens::new();
    for token in found.into_iter().filter(|token| !LAYOUT.split(' ').any(|look| look == token)) {
        let is_bold = plain.pop_if(|face| face == r"\mathbf" || face == r"\boldsymbol").is_some();
        plain.push(if is_bold { format!("bold{}", token.replace(['{', '}', '\\'], "")) } else { token });
    }
    plain
}

fn inside(group: &str) -> &str {
    &group[1..group.len() - 1]
}

fn depth_change(token: &str) -> i32 {
    i32::from(["(", "[", r"\{"].contains(&token)) - i32::from([")", "]", r"\}"].contains(&token))
}

/// The parts between these separators, outside brackets.
fn split<'a>(tokens: &'a [String], separator: &str) -> Vec<&'a [String]> {
    let mut depth = 0;
    tokens.split(|token| (depth += depth_change(token), depth == 0 && token == separator).1).collect()
}

fn scalar(value: f64) -> Form {
    Form::from([(String::new(), value)])
}

fn number(form: &Form) -> f64 {
    assert!(form.keys().all(String::is_empty), "{form:?} is no number");
    form.values().sum()
}

fn add(sum: &mut Form, term: Form) {
    term.into_iter().for_each(|(key, value)| *sum.entry(key).or_default() += value);
}

fn times(left: &Form, right: &Form) -> Form {
    left.iter().flat_map(|(a, x)| right.iter().map(move |(b, y)| (format!("{a}{b}"), x * y))).collect()
}

struct Definition {
    arguments: Tokens,
    bound: Bound,
    right: Tokens,
}

/// The equations of a document, at one point.
pub struct Paper<'a> {
    /// The value of a name that the document does not define.
    value: &'a dyn Fn(&str) -> f64,
    /// The size of the ring, if indices are cyclic.
    ring: Option<f64>,
    definitions: HashMap<String, Definition>,
}

impl<'a> Paper<'a> {
    pub fn new(tex: &str, value: &'a dyn Fn(&str) -> f64) -> Self {
        let ring = tex.contains("cyclically").then(|| value("n"));
        let mut paper = Self { value, ring, definitions: HashMap::new() };
        let mut equations: Vec<String> = Vec::new();
        let is_math = |line: &&str| !line.starts_with(['%']) && !line.contains("{align") && !line.contains("group");
        for line in tex.lines().filter(is_math).filter(|line| !line.contains(r"\text{")) {
            match line.starts_with([' ']) || line.starts_with(r"\end") || line.is_empty() {
                true => equations.last_mut().into_iter().for_each(|last| *last += &format!("\n{line}")),
                false => equations.push(line.to_owned()),
            }
        }
        for equation in equations {
            if let Some((left, rows)) = equation.split_once(r"&= \begin{pmatrix}") {
                paper.define_matrix(left.trim(), rows.trim().trim_end_matches(r"\end{pmatrix}"));
                continue;
            }
            let lines = equation.lines().map(|line| line.trim_end_matches('*').trim_end_matches(r"\\"));
            for statement in split(&tokens(&Vec::from_iter(lines).join(" ")), ",") {
                if let [lefts @ .., right] = &split(statement, "=")[..] {
                    lefts
                        .iter()
                        .filter(|left| !INDICES.contains(&&*left[0]))
                        .for_each(|left| paper.define(left, right));
                }
            }
        }
        paper
    }

    fn define_matrix(&mut self, letter: &str, rows: &str) {
        for (row, line) in (1..).zip(rows.trim().lines()) {
            let entries: Vec<&str> = line.split(r"\\").next().unwrap().split('&').collect();
            for (column, entry) in (1..).zip(&entries) {
                let index = if entries.len() == 1 { format!("{row}") } else { format!("{row}{column}") };
                self.define(&tokens(&format!("{letter}_{{{index}}}")), &tokens(entry.trim().trim_start_matches("{}")));
            }
        }
    }

    /// For every value of the indices on the left.
    fn define(&mut self, left: &[String], right: &[String]) {
        let (name, arguments) = left.split_at(left.iter().position(|token| token == "(").unwrap_or(left.len()));
        let letters = tokens(&name.join(" ").replace(['{', '}'], " "));
        let mut bounds = vec![Bound::new()];
        for index in INDICES.iter().filter(|index| letters[1..].iter().any(|letter| letter == *index)) {
            let with = |bound: Bound| {
                (0..7)
                    .map(move |at| Bound::from_iter(bound.clone().into_iter().chain([(index.to_string(), at.into())])))
            };
            bounds = bounds.into_iter().flat_map(with).collect();
        }
        let arguments: Tokens = arguments.iter().filter(|token| !"(,)".contains(*token)).cloned().collect();
        let ring = self.ring.take();
        for bound in bounds {
            let key = self.key(name, &bound);
            self.definitions.insert(key, Definition { arguments: arguments.clone(), bound, right: right.to_vec() });
        }
        self.ring = ring;
    }

    /// What the document gives for a name, if anything.
    pub fn get(&self, key: &str) -> Option<Form> {
        self.definitions.get(key).map(|own| self.sum(&own.right, &own.bound))
    }

    /// The parts of a subscript, with its indices put in.
    fn indices(&self, script: &[String], bound: &Bound) -> Vec<String> {
        let around = |value: f64| self.ring.map_or(value, |size| (value - 1.0).rem_euclid(size) + 1.0);
        let part = |part: &[String]| match part.len() > 1 && part.iter().any(|token| token == "+" || token == "-") {
            true => vec![around(number(&self.sum(part, bound))).to_string()],
            false => Vec::from_iter(part.iter().map(|token| match (bound.get(token), token.as_str()) {
                (Some(value), _) => value.to_string(),
                (_, "n") => (self.value)("n").to_string(),
                _ => self.key(std::slice::from_ref(token), bound),
            })),
        };
        split(script, ",").into_iter().flat_map(part).collect()
    }

    fn key(&self, name: &[String], bound: &Bound) -> String {
        let part = |(at, token): (usize, &String)| match token.as_str() {
            "_" | "^" | r"\mathrm" | r"\frac" => String::new(),
            r"\partial" => "∂".to_owned(),
            _ if !token.starts_with('{') => token.trim_start_matches('\\').to_owned(),
            _ if at > 0 && name[at - 1] == r"\mathrm" => inside(token).to_owned(),
            _ if token.contains(['_', '\\']) => self.key(&tokens(inside(token)), bound),
            _ => self.indices(&tokens(inside(token)), bound).concat(),
        };
        name.iter().enumerate().map(part).collect()
    }

    fn sum(&self, mut rest: &[String], bound: &Bound) -> Form {
        let mut total = Form::new();
        while !rest.is_empty() {
            let mut depth = 0;
            let is_sign =
                |token: &String| (depth += depth_change(token), depth == 0 && (token == "+" || token == "-")).1;
            let start = usize::from(rest[0] == "+" || rest[0] == "-");
            let end = rest[start..].iter().position(is_sign).map_or(rest.len(), |at| start + at);
            add(
                &mut total,
                times(&scalar(if rest[0] == "-" { -1.0 } else { 1.0 }), &self.product(&rest[start..end], bound)),
            );
            rest = &rest[end..];
        }
        total
    }

    fn group(&self, group: &str, bound: &Bound) -> f64 {
        number(&self.sum(&tokens(inside(group)), bound))
    }

    fn holds(&self, condition: &[String], bound: &Bound) -> bool {
        let at = condition
            .iter()
            .position(|token| [r"\ne", r"\neq", r"\ge", r"\geq", r"\le", r"\leq", ">", "<", "="].contains(&&**token))
            .unwrap();
        let gap = number(&self.sum(&condition[..at], bound)) - number(&self.sum(&condition[at + 1..], bound));
        match condition[at].trim_end_matches('q') {
            r"\ne" => gap != 0.0,
            r"\ge" => gap >= 0.0,
            r"\le" => gap <= 0.0,
            ">" => gap > 0.0,
            "<" => gap < 0.0,
            _ => gap == 0.0,
        }
    }

    /// A Σ takes in the rest of its product.
    fn series(&self, below: &str, above: &str, term: &[String], bound: &Bound) -> Form {
        let below = inside(below).strip_prefix(r"\substack").map_or(inside(below), inside);
        let lines: Vec<Tokens> = below.split(r"\\").map(tokens).collect();
        let (low, mut total) = (number(&self.sum(&lines[0][2..], bound)), Form::new());
        for value in low as i32..=self.group(above, bound) as i32 {
            let mut bound = bound.clone();
            assert!(bound.insert(lines[0][0].clone(), value.into()).is_none(), "{below} takes an index that is in use");
            if lines[1..].iter().all(|condition| self.holds(condition, &bound)) {
                add(&mut total, self.product(term, &bound));
            }
        }
        total
    }

    fn product(&self, mut rest: &[String], bound: &Bound) -> Form {
        let mut product = scalar(1.0);
        while let Some(first) = rest.first() {
            if first == r"\sum" {
                return times(&product, &self.series(&rest[2], &rest[4], &rest[5..], bound));
            }
            let divides = first == "/";
            let mut factor;
            (factor, rest) = self.factor(&rest[usize::from(divides)..], bound);
            if rest.first().is_some_and(|next| next == "^") {
                (factor, rest) = (scalar(number(&factor).powf(self.group(&rest[1], bound))), &rest[2..]);
            }
            product = times(&product, &if divides { scalar(1.0 / number(&factor)) } else { factor });
        }
        product
    }

    fn factor<'t>(&self, rest: &'t [String], bound: &Bound) -> (Form, &'t [String]) {
        let unit = |key: String| Form::from([(key, 1.0)]);
        match rest[0].as_str() {
            r"\frac" if rest[1].starts_with(r"{\partial") => {
                let by = tokens(inside(&rest[2]));
                let is_square = by.ends_with(&["^".to_owned(), "{2}".to_owned()]);
                (
                    unit(
                        self.key(&by[..by.len() - 2 * usize::from(is_square)], bound)
                            .repeat(1 + usize::from(is_square)),
                    ),
                    &rest[3..],
                )
            }
            r"\frac" => (scalar(self.group(&rest[1], bound) / self.group(&rest[2], bound)), &rest[3..]),
            r"\sqrt" => (scalar(self.group(&rest[1], bound).sqrt()), &rest[2..]),
            r"\delta" => {
                let sides = self.indices(&tokens(inside(&rest[2])), bound);
                (scalar((sides[0] == sides[1]).into()), &rest[3..])
            }
            r"\mathrm" if rest[1] == "{d}" => {
                let end = if rest[2] == "t" { 3 } else { 5 };
                (unit(self.key(&rest[..end], bound)), &rest[end..])
            }
            "bolde" => (unit(self.key(&rest[..3], bound).replace("bold", "")), &rest[3..]),
            open if depth_change(open) > 0 => {
                let (inner, rest) = bracket(rest);
                let is_condition = [r"\ge", r"\geq", ">"].iter().any(|sign| split(inner, sign).len() > 1);
                (if is_condition { scalar(self.holds(inner, bound).into()) } else { self.sum(inner, bound) }, rest)
            }
            group if group.starts_with('{') => (scalar(self.group(group, bound)), &rest[1..]),
            digits if digits.starts_with(|c: char| c.is_ascii_digit()) => (scalar(digits.parse().unwrap()), &rest[1..]),
            _ => self.name(rest, bound),
        }
    }

    fn name<'t>(&self, rest: &'t [String], bound: &Bound) -> (Form, &'t [String]) {
        let mut end = 1 + usize::from(rest[0] == r"\mathrm");
        end += 2 * usize::from(rest.get(end).is_some_and(|next| next == "_"));
        end += 2 * usize::from(rest.get(end + 1).is_some_and(|script| script == "{+}" || script == "{-}"));
        let (key, mut rest) = (self.key(&rest[..end], bound), &rest[end..]);
        let Some(Definition { arguments, bound: own, right }) = self.definitions.get(&key) else {
            return (scalar(bound.get(&key).copied().unwrap_or_else(|| (self.value)(&key))), rest);
        };
        let mut own = own.clone();
        if !arguments.is_empty() {
            let given;
            (given, rest) = bracket(rest);
            own.extend(
                arguments.iter().cloned().zip(split(given, ",").into_iter().map(|one| number(&self.sum(one, bound)))),
            );
        }
        (self.sum(right, &own), rest)
    }
}

/// What is in the bracket at the start, and what follows it.
fn bracket(tokens: &[String]) -> (&[String], &[String]) {
    let mut depth = 0;
    let end = tokens.iter().position(|token| (depth += depth_change(token), depth == 0).1).unwrap();
    (&tokens[1..end], &tokens[end + 1..])
}
