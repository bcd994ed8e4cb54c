//! The step of the direct method for one vector of paths, without a branch.
//!
//! Each lane has its own clock. The change that a reaction makes is packed into the bits of a
//! word, so a lane chooses it with one comparison a reaction, and applies it with two additions a species.

use super::formula::Formula;
use super::network::Network;
use super::propensity::{General, Product, Propensity};
use super::select::products;
use crate::compile::lanes::{Narrow, each_lane};
use crate::compile::{Block, Layout, Vector};
use crate::solve::random::{Streams, minus_ln, uniform};

/// Lanes in the widest vector.
const WIDEST: usize = 32;
/// The bits of a double below its exponent.
const FRACTION_BITS: u32 = 52;

/// One quantity in each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Row(pub [f64; WIDEST]);

/// Where a species' change lies in a word.
///
/// Under `exponent`, the lowest bit of `mask` is worth 1, so the field reads as a double: the change plus `bias`.
struct Field {
    variable: usize,
    mask: f64,
    exponent: f64,
    bias: f64,
}

/// The changes of as many species as fit.
struct Word {
    by_reaction: Vec<u64>,
    fields: Vec<Field>,
    bits: u32,
}

/// A small network, laid out for vectors.
pub(super) struct Kernel {
    linear: Vec<Product>,
    quadratic: Vec<Product>,
    words: Vec<Word>,
    /// The conditions of the network that a jump can change.
    pub watched: Vec<usize>,
}

/// Why a kernel has stopped, as sets of lanes.
#[derive(Default)]
pub(super) struct Halt {
    pub steps: u64,
    /// Those whose next step needs help.
    pub late: u64,
    /// Those in which the last step has changed a condition.
    pub turned: u64,
}

/// The paths in the lanes of one vector.
pub(super) struct Group {
    pub state: Vec<Row>,
    pub t: Row,
    /// The latest time at which a lane may have its next event without help.
    pub stop: Row,
    /// After a run, the time of each lane's next event, or NaN if its propensities need a closer look.
    pub next: Row,
    /// By watched condition: the lanes in which it holds.
    pub truths: Vec<u64>,
    /// The present streams, and those after the draw for the next step, which count only if that is taken.
    streams: [Streams; 2],
    present: usize,
    /// The two uniform numbers of that draw.
    uniforms: [Row; 2],
    sums: Vec<Row>,
    formulas: Block,
}

impl Group {
    /// `layout` is one vector wide.
    pub fn new(network: &Network, layout: Layout) -> Self {
        let row = Row([1.0; WIDEST]);
        Self {
            state: vec![row; network.initial.len()],
            t: row,
            stop: row,
            next: row,
            truths: vec![0; network.conditions.len()],
            streams: [(); 2].map(|()| Streams::unseeded(layout)),
            present: 0,
            uniforms: [row; 2],
            sums: vec![row; network.propensities.len()],
            formulas: Block::new(layout, network.workspace.rows),
        }
    }

    #[inline(always)]
    pub fn streams(&mut self) -> &mut Streams {
        &mut self.streams[self.present & 1]
    }

    /// As [`draw`](super::path::draw) does. The generators of a whole vector would not fit the registers.
    #[inline(always)]
    fn draw<V: Narrow>(&mut self) {
        for lane in (0..V::WIDTH).step_by(V::Part::WIDTH) {
            let mut generator = self.streams().load::<V::Part>(lane);
            uniform(generator.bits()).store(&mut self.uniforms[0].0[lane..]);
            uniform(generator.bits()).store(&mut self.uniforms[1].0[lane..]);
            self.streams[!self.present & 1].store(lane, generator);
        }
    }
}

impl Kernel {
    /// `None` for a network whose paths must be looked at between their events.
    pub fn new(network: &Network) -> Option<Self> {
        let jumping = (0..network.variables()).filter(|&variable| network.jumps[variable]);
        if !network.has_running_sums()
            || network.compound.is_some()
            || network.has_mixed_condition()
            || network.propensities.is_empty()
            || !jumping.clone().all(|variable| network.is_population(variable))
        {
            return None;
        }
        let mut words = Vec::new();
        jumping.into_iter().try_for_each(|variable| pack(variable, network, &mut words))?;
        let (linear, quadratic) = products(network);
        let watched = (0..network.conditions.len()).filter(|&at| network.reads_jumps(&network.conditions[at]));
        Some(Self { linear, quadratic, words, watched: watched.collect() })
    }

    /// Takes up to `steps` events in every lane. It stops once a lane of `live` needs help.
    ///
    /// The other lanes run on, and hold nothing of meaning.
    #[inline(always)]
    pub fn run<V: Narrow>(&self, network: &Network, group: &mut Group, live: u64, steps: u64) -> Halt {
        for step in 0..steps {
            group.draw::<V>();
            let negative = self.weigh_the_rest::<V>(network, group);
            let wait = minus_ln(V::load(&group.uniforms[0].0));
            let total = self.add_up::<V>(group);
            let (next, is_finite) = (V::load(&group.t.0) + wait / total, total.at_most(V::splat(f64::MAX)));
            let late = (!next.at_most(V::load(&group.stop.0)).and(is_finite).lanes() | negative) & live;
            if late != 0 {
                is_finite.select(next, V::splat(f64::NAN)).store(&mut group.next.0);
                each_lane(negative).for_each(|lane| group.next.0[lane] = f64::NAN);
                return Halt { steps: step, late, turned: 0 };
            }
            next.store(&mut group.t.0);
            group.present ^= 1;
            self.apply(V::load(&group.uniforms[1].0) * total, group);
            let mut turned = 0;
            for (&condition, &truths) in self.watched.iter().zip(&group.truths) {
                let value: V = value(&network.conditions[condition], &group.state, &network.units, &mut group.formulas);
                turned |= (V::splat(0.0).less(value.abs()).lanes() ^ truths) & live;
            }
            if turned != 0 {
                return Halt { steps: step + 1, late: 0, turned };
            }
        }
        Halt { steps, ..Halt::default() }
    }

    /// Puts each propensity that is no product in the row of its sum. Returns the lanes in which one is negative.
    #[inline(always)]
    fn weigh_the_rest<V: Vector>(&self, network: &Network, group: &mut Group) -> u64 {
        let (products, mut negative) = (self.linear.len() + self.quadratic.len(), 0);
        for (sum, propensity) in group.sums[products..].iter_mut().zip(&network.propensities[products..]) {
            let Propensity::General(propensity) = propensity else { unreachable!("products come first") };
            let weight: V = weight(propensity, &group.state, &network.units, &mut group.formulas);
            negative |= weight.less(V::splat(0.0)).lanes();
            weight.store(&mut sum.0);
        }
        negative
    }

    /// The first terms, of which only every second running sum is stored. The others are computed twice, to the same bits.
    ///
    /// That pays for the widest vectors, whose stores are slow, if one word has all the changes.
    #[inline(always)]
    fn pairs<V: Vector>(&self) -> &[[Product; 2]] {
        let earlier = self.linear.len().min(self.words[0].by_reaction.len() - 1);
        if V::WIDTH == WIDEST && self.words.len() == 1 { self.linear[..earlier].as_chunks().0 } else { &[] }
    }

    /// Writes the running sums, and returns the total.
    #[inline(always)]
    fn add_up<V: Vector>(&self, group: &mut Group) -> V {
        let state = group.state.as_slice();
        let (linear, rest) = group.sums.split_at_mut(self.linear.len());
        let (quadratic, general) = rest.split_at_mut(self.quadratic.len());
        let mut total = V::splat(0.0);
        let pairs = self.pairs::<V>();
        for ([_, sum], [first, second]) in linear.as_chunks_mut().0.iter_mut().zip(pairs) {
            total = total + linear_weight(first, state) + linear_weight(second, state);
            total.store(&mut sum.0);
        }
        for (sum, term) in linear[2 * pairs.len()..].iter_mut().zip(&self.linear[2 * pairs.len()..]) {
            total = total + linear_weight(term, state);
            total.store(&mut sum.0);
        }
        for (sum, term) in quadratic.iter_mut().zip(&self.quadratic) {
            let [_, (second, taken)] = term.factors();
            let mut second = V::load(&state[second].0);
            if taken != 0.0 {
                second = second - V::splat(1.0);
            }
            total = total + linear_weight::<V>(term, state) * second;
            total.store(&mut sum.0);
        }
        for sum in general {
            total = total + V::load(&sum.0);
            total.store(&mut sum.0);
        }
        total
    }

    /// Fires in each lane the first reaction whose running sum is over `target`.
    #[inline(always)]
    fn apply<V: Vector>(&self, target: V, group: &mut Group) {
        let pairs = self.pairs::<V>();
        for word in &self.words {
            let Some((&first, later)) = word.by_reaction.split_first() else { return };
            let (mut chosen, mut before) = (V::splat_bits(first), V::splat(0.0));
            for (([term, _], [_, sum]), next) in
                pairs.iter().zip(group.sums.as_chunks().0).zip(later.as_chunks::<2>().0)
            {
                let between = before + linear_weight(term, &group.state);
                before = V::load(&sum.0);
                chosen = between.at_most(target).select(V::splat_bits(next[0]), chosen);
                chosen = before.at_most(target).select(V::splat_bits(next[1]), chosen);
            }
            for (&next, sum) in later[2 * pairs.len()..].iter().zip(&group.sums[2 * pairs.len()..]) {
                chosen = V::load(&sum.0).at_most(target).select(V::splat_bits(next), chosen);
            }
            for field in &word.fields {
                let change = chosen.and(V::splat(field.mask)).or(V::splat(field.exponent));
                let count = &mut group.state[field.variable].0;
                (V::load(count) - V::splat(field.bias) + change).store(count);
            }
        }
    }
}

/// A product without its second factor.
#[inline(always)]
fn linear_weight<V: Vector>(term: &Product, state: &[Row]) -> V {
    V::splat(term.constant) * V::load(&state[term.first()].0)
}

#[inline(always)]
fn weight<V: Vector>(propensity: &General, state: &[Row], units: &[f64], block: &mut Block) -> V {
    if let Some((product, parameter)) = &propensity.scaled {
        let [_, (second, taken)] = product.factors();
        let mass = linear_weight::<V>(product, state) * (V::load(&state[second].0) - V::splat(taken));
        return mass * V::load(&state[*parameter].0);
    }
    let mut mass = V::splat(propensity.constant);
    for &(variable, taken) in &propensity.factors {
        mass = mass * (V::load(&state[variable].0) - V::splat(taken));
    }
    for &(variable, least) in &propensity.needs {
        mass = mass.and(V::splat(least).at_most(V::load(&state[variable].0)));
    }
    let Some(formula) = &propensity.formula else { return mass };
    (mass * value(formula, state, units, block)).and(V::splat(0.0).less(mass))
}

/// The value of a formula that does not read the time.
#[inline(always)]
fn value<V: Vector>(formula: &Formula, state: &[Row], units: &[f64], block: &mut Block) -> V {
    for (&variable, row) in formula.reads.iter().zip(1..) {
        let (amount, unit) = (V::load(&state[variable].0), units[variable]);
        block.rows().store(row, 0, if unit == 1.0 { amount } else { amount / V::splat(unit) });
    }
    let output = formula.run(block);
    block.rows().value(output, 0)
}

/// Gives a species a field in the last word, or in a new one. `None` if its changes are too large for any.
fn pack(variable: usize, network: &Network, words: &mut Vec<Word>) -> Option<()> {
    let change =
        |reaction| network.changes(reaction).find(|&(changed, _)| changed == variable).map_or(0.0, |(_, step)| step);
    let changes: Vec<f64> = (0..network.propensities.len()).map(change).collect();
    let (least, most) =
        changes.iter().fold((0.0_f64, 0.0_f64), |(least, most), &step| (least.min(step), most.max(step)));
    let width = Some(((most - least) as u64).ilog2() + 1).filter(|&width| width < FRACTION_BITS)?;
    if words.last().is_none_or(|word| word.bits + width > FRACTION_BITS) {
        words.push(Word { by_reaction: vec![0; changes.len()], fields: Vec::new(), bits: 0 });
    }
    let Word { by_reaction, fields, bits } = words.last_mut()?;
    by_reaction.iter_mut().zip(changes).for_each(|(word, change)| *word |= ((change - least) as u64) << *bits);
    let base = (1_u64 << (FRACTION_BITS - *bits)) as f64;
    fields.push(Field {
        variable,
        mask: f64::from_bits(((1 << width) - 1) << *bits),
        exponent: base,
        bias: base - least,
    });
    *bits += width;
    Some(())
}
