//! Arrival at the boundaries of switches, and the way on from there: across each, or along it.

use super::Field;
use super::sliding::{Release, Slide, products};
use super::surface::Surface;
use crate::algebra::Expr;
use crate::solve::events::Interval;
use crate::solve::ode::switches::{Hysteresis, same};
use crate::solve::ode::tolerance::Tolerances;

/// The switches that the state has just reached or slides along, with their arguments.
#[derive(Clone)]
pub(in crate::solve::ode) struct Contacts(Vec<(usize, f64)>);

impl Field {
    /// Whether the motion of the state, and not the time alone, moves a switch.
    fn follows_state(&self, switch: usize) -> bool {
        let argument = self.switches.argument(switch);
        let moves = |part: &Expr| part.as_symbol().is_some_and(|symbol| self.column(symbol).is_some());
        // The state cannot slide along a boundary that the past moves.
        argument.any(&moves) && self.lagged().all(|variable| !argument.contains(&self.symbols[variable]))
    }

    /// The boundary of a switch that is nearest to the state. Put it back among the `surfaces` after use.
    fn take_surface(&mut self, switch: usize) -> Surface {
        let argument = self.switches.arguments(&self.point)[switch];
        let surface = self.surfaces.remove(&switch).unwrap_or_else(|| Surface::new(self, switch));
        surface.at(self.switches.boundary(switch, argument))
    }

    /// At a change: whether a condition changes on the boundary, as `X >= 2` does, or only past one that the state has crossed.
    pub fn triggers_on_boundary(&mut self) -> Option<bool> {
        let (moved, mut point) = (self.switches.moved(&self.point), self.point.clone());
        for &(switch, _) in &moved {
            let argument = self.switches.arguments(&self.point)[switch];
            point[self.switches.slot(switch)] = self.switches.boundary(switch, argument);
        }
        let before = self.conditions.evaluate(&self.point).to_vec();
        let is_closed = self.conditions.evaluate(&point) != before;
        (is_closed || moved.iter().any(|&(switch, _)| self.follows_state(switch))).then_some(is_closed)
    }

    /// Notes the boundaries that the motion has brought the state to, and stops exactly on those of an equality or a tie.
    pub(in crate::solve::ode) fn arrive(&mut self, tolerances: &Tolerances) -> Contacts {
        // A boundary that has just been left stays so, although another switch may turn within its tie.
        let moved = self.switches.moved(&self.point);
        self.switches.hysteresis.retain(|held| moved.iter().all(|(switch, _)| *switch != held.switch));
        let mut touched: Vec<usize> = self.slides.iter().flat_map(Slide::surfaces).map(|on| on.switch).collect();
        for (switch, _) in moved {
            if !self.follows_state(switch) {
                continue;
            }
            let was_on_boundary = self.point[self.switches.slot(switch)].fract() == 0.0;
            let is_tie =
                self.switches.moved(&self.point).iter().any(|&(moved, cell)| moved == switch && cell.fract() == 0.0);
            if (is_tie || self.switches.is_equality(switch)) && !was_on_boundary {
                let (mut surface, errors) = (self.take_surface(switch), tolerances.errors_with_rounding(self));
                // The second step removes the rounding of the first, which matters for a boundary near 0.
                (0..2).for_each(|_| surface.snap(&mut self.point, &self.moving, &errors));
                self.surfaces.insert(switch, surface);
            }
            touched.push(switch);
        }
        touched.retain(|&switch| self.switches.is_in_rate(switch));
        let arguments = self.switches.arguments(&self.point);
        Contacts(touched.into_iter().map(|switch| (switch, arguments[switch])).collect())
    }

    /// Sets the switches for the way ahead, and slides along each contact that no jump has undone and that attracts.
    pub(in crate::solve::ode) fn depart(&mut self, contacts: Option<Contacts>, tolerances: &Tolerances) {
        self.switches.end_hysteresis(&self.point);
        self.switches.settle(&mut self.point);
        let Some(Contacts(mut contacts)) = contacts.filter(|contacts| !contacts.0.is_empty()) else { return };
        let arguments = self.switches.arguments(&self.point);
        contacts.retain(|&(switch, argument)| same(arguments[switch], argument));
        let was_sliding = self.is_sliding();
        std::mem::take(&mut self.slides).into_iter().for_each(|slide| self.stop_sliding(slide));
        self.switches.settle(&mut self.point);
        if contacts.is_empty() {
            return;
        }
        let errors = tolerances.errors(self);
        let touched = contacts.into_iter().map(|(switch, _)| switch).chain(self.near(&errors));
        touched.for_each(|switch| self.start_sliding(switch));
        // A switch that the state merely crosses follows its argument. So do all where tangents or constraints must see each change.
        let follows_flow = (was_sliding || self.slides.iter().flat_map(Slide::surfaces).count() > 1)
            && self.tangents.is_none()
            && self.manifold.is_none();
        loop {
            self.switches.settle(&mut self.point);
            self.products = products(&self.slides);
            let Some(Release { slide, side }) = self.released() else { break };
            self.release(slide, side.filter(|_| follows_flow), &errors);
        }
        self.slides.iter_mut().for_each(|slide| slide.surface.snap(&mut self.point, &self.moving, &errors));
    }

    /// The switches of the rates whose boundaries are within the `errors` of the state.
    fn near(&mut self, errors: &[f64]) -> Vec<usize> {
        let mut ranges: Vec<Interval> = self.point[..=self.time].iter().copied().map(Interval::point).collect();
        for (&variable, error) in self.moving.iter().zip(errors) {
            ranges[variable] = Interval::between(self.point[variable] - error, self.point[variable] + error);
        }
        let mut near: Vec<usize> = self.switches.may_move(ranges.into_iter().enumerate(), &self.point).collect();
        near.retain(|&switch| self.switches.is_in_rate(switch) && self.follows_state(switch));
        near
    }

    fn start_sliding(&mut self, switch: usize) {
        let is_dependent = self.slides.iter().flat_map(Slide::surfaces).any(|on| on.dependents.contains(&switch));
        if self.switches.is_sliding[switch] || is_dependent {
            return;
        }
        self.switches.hysteresis.retain(|held| held.switch != switch);
        let mut surface = self.take_surface(switch);
        let gradient = surface.gradient(&self.point);
        let same_boundary = self
            .slides
            .iter_mut()
            .enumerate()
            .find_map(|(at, slide)| Some((at, slide.surface.gradient(&self.point).orientation(&gradient)?)));
        match same_boundary {
            Some((at, orientation)) => self.slides[at].coincident.push((surface, orientation)),
            None => self.slides.push(Slide { surface, coincident: Vec::new() }),
        }
        self.switches.is_sliding[switch] = true;
        self.put_on_side(same_boundary.map_or(self.slides.len() - 1, |(at, _)| at), -1.0);
    }

    fn stop_sliding(&mut self, Slide { surface, coincident }: Slide) {
        for surface in coincident.into_iter().map(|(other, _)| other).chain([surface]) {
            self.switches.is_sliding[surface.switch] = false;
            self.surfaces.insert(surface.switch, surface);
        }
    }

    /// Leaves a boundary for a `side`, or else for where its argument is.
    fn release(&mut self, slide: usize, side: Option<f64>, errors: &[f64]) {
        let slide = self.slides.remove(slide);
        let cells: Vec<(usize, f64)> = slide.sides(side.unwrap_or(1.0)).map(|(on, cell)| (on.switch, cell)).collect();
        self.stop_sliding(slide);
        self.switches.settle(&mut self.point);
        for (switch, cell) in cells {
            let (slot, mut surface) = (self.switches.slot(switch), self.take_surface(switch));
            let (boundary, gradient) = (surface.boundary, surface.gradient(&self.point));
            let (gap, mut margin) = (gradient.gap.abs(), 0.0);
            // An equality has a value of its own on the boundary, which may stop the state there.
            if !self.switches.is_equality(switch) {
                if side.is_some() && self.point[slot] != cell {
                    (self.point[slot], margin) = (cell, 2.0 * gap);
                }
                if self.point[slot] != boundary {
                    let error: f64 = gradient.by_variables().map(|(at, slope)| slope.abs() * errors[at]).sum();
                    self.switches.hysteresis.push(Hysteresis { switch, boundary, margin, reach: error + margin });
                }
            }
            self.surfaces.insert(switch, surface);
        }
    }
}
