//! A model to its diagram: species, interactions, and arrows for what each takes and gives.

mod placement;

use num_traits::One;

use super::canvas::{Anchor, Canvas, arrowhead};
use super::geometry::{Point, Rectangle, between, heading, moved};
use super::mark::SMALL;
use super::panel::LARGE;
use super::style::{Colour, Stroke};
use super::text::Label;
use crate::algebra::{Rational, number};
use crate::analysis::phase::require_species;
use crate::base::extremes;
use crate::error::{Error, Result};
use crate::model::{Interaction, Model, Side};
use crate::render::math::Typesetter;

/// Species and interactions together. More cannot be read on a page.
const MOST_NODES: usize = 70;
const MOST_LINKS: usize = 160;
const WIDEST_LABEL: f64 = 130.0;

enum Role {
    Reactant(Rational),
    Product(Rational),
    /// It sets the rate, and is left as it was.
    Modifier,
}

struct Link {
    species: usize,
    interaction: usize,
    role: Role,
    /// Whether a second arrow joins the same two nodes.
    is_paired: bool,
}

fn links(model: &Model, row: usize, interaction: &Interaction) -> Vec<Link> {
    let mut links = Vec::new();
    for (index, species) in model.species.iter().enumerate() {
        let count =
            |side: &Side| side.iter().find(|(participant, _)| *participant == index).map(|(_, count)| count.clone());
        let (taken, given) = (count(&interaction.reactants), count(&interaction.products));
        let roles: Vec<Role> = if interaction.random.bursts.iter().any(|(drawn, _)| *drawn == index) {
            taken.map(Role::Reactant).into_iter().chain([Role::Product(Rational::one())]).collect()
        } else if taken != given {
            taken.map(Role::Reactant).into_iter().chain(given.map(Role::Product)).collect()
        } else if taken.is_some() || interaction.coefficients().any(|rate| rate.contains(&species.symbol)) {
            vec![Role::Modifier]
        } else {
            Vec::new()
        };
        let (interaction, is_paired) = (model.species.len() + row, roles.len() == 2);
        links.extend(roles.into_iter().map(|role| Link { species: index, interaction, role, is_paired }));
    }
    links
}

/// The coefficients if they are plain names, and else the row of M and N.
fn interaction_label(typesetter: &Typesetter, row: usize, interaction: &Interaction) -> Label {
    let names = interaction.coefficients().map(|rate| Some(Label::name(typesetter, rate.as_symbol()?)));
    match names.collect::<Option<Vec<Label>>>() {
        Some(names) => Label::join(names, " ⇌ "),
        None => format!("({}){}", row + 1, if interaction.reverse.is_some() { " ⇌" } else { "" }).into(),
    }
}

/// An element for an HTML page, whose ids start with `prefix`. Fails for a network that is too large to read.
pub(crate) fn network_svg(model: &Model, prefix: &str) -> Result<String> {
    require_species(model)?;
    let (species, rows) = (model.species.len(), || model.interactions.iter().enumerate());
    let too_large = |count: usize, what: &str, most: usize| {
        Error::model(
            format!("the network has {count} {what}, and a diagram can show {most}"),
            "draw a part of the model",
        )
    };
    if species + model.interactions.len() > MOST_NODES {
        return Err(too_large(species + model.interactions.len(), "species and interactions", MOST_NODES));
    }
    let links: Vec<Link> = rows().flat_map(|(row, interaction)| links(model, row, interaction)).collect();
    if links.len() > MOST_LINKS {
        return Err(too_large(links.len(), "arrows", MOST_LINKS));
    }
    let typesetter = Typesetter::new(model);
    let labels: Vec<Label> = Label::species(model)
        .into_iter()
        .chain(rows().map(|(row, interaction)| interaction_label(&typesetter, row, interaction)))
        .map(|label| label.fitted(LARGE, WIDEST_LABEL))
        .collect();
    let size = |(node, label): (usize, &Label)| match node < species {
        true => [(label.width(LARGE) + 18.0).max(38.0), 38.0],
        false => [(label.width(SMALL) + 12.0).max(24.0), 22.0],
    };
    let (boxes, page) = arrange(&labels.iter().enumerate().map(size).collect::<Vec<_>>(), &links);

    let mut canvas = Canvas::new(prefix);
    for link in &links {
        draw_link(&mut canvas, model, link, &boxes);
    }
    for (node, (label, area)) in labels.iter().zip(boxes).enumerate() {
        let (class, name, colour, radius, size) = match model.species.get(node) {
            Some(species) => ("species", species.name.clone(), Colour::series(0), area.height / 2.0, LARGE),
            None => ("interaction", (node - species + 1).to_string(), Colour::GREY, 2.0, SMALL),
        };
        canvas.group(class, &name, |canvas| {
            canvas.rectangle(area, radius, Some(colour.towards(Colour::WHITE, 0.88)), Stroke::solid(colour).width(1.2));
            canvas.text(moved(area.centre(), [0.0, -1.0], 0.5), label, size, Anchor::Middle);
        });
    }
    Ok(canvas.finish(page, "The network of species and interactions"))
}

/// The outline of each node, and the size of the page.
fn arrange(sizes: &[Point], links: &[Link]) -> (Vec<Rectangle>, Point) {
    const BORDER: f64 = 12.0;
    let mut edges: Vec<(usize, usize)> = links.iter().map(|link| (link.species, link.interaction)).collect();
    edges.dedup();
    let places = placement::place(sizes, &edges);
    let [x, y] = [0, 1].map(|axis| {
        let ends =
            places.iter().zip(sizes).flat_map(|(place, size)| [-0.5, 0.5].map(|half| place[axis] + half * size[axis]));
        extremes(ends).map_or((0.0, 0.0), |(low, high)| (low - BORDER, high + BORDER))
    });
    let outline =
        |(place, size): (&Point, &Point)| Rectangle::around([place[0] - x.0, place[1] - y.0], size[0], size[1]);
    (places.iter().zip(sizes).map(outline).collect(), [x.1 - x.0, y.1 - y.0])
}

fn draw_link(canvas: &mut Canvas, model: &Model, link: &Link, boxes: &[Rectangle]) {
    let (species, interaction) = (boxes[link.species], boxes[link.interaction]);
    let (class, from, to, count) = match &link.role {
        Role::Reactant(count) => ("taken", species, interaction, Some(count)),
        Role::Product(count) => ("given", interaction, species, Some(count)),
        Role::Modifier => ("modifier", species, interaction, None),
    };
    let way = heading(from.centre(), to.centre());
    let across = [-way[1], way[0]];
    let [start, end] = [from, to].map(|node| moved(node.centre(), across, if link.is_paired { 5.0 } else { 0.0 }));
    let leaves = from.grown(1.0).crossing(start, end).map_or(0.0, |(_, leave)| leave);
    let enters = to.grown(1.5).crossing(start, end).map_or(1.0, |(enter, _)| enter);
    let (start, end) = (between(start, end, leaves), between(start, end, enters));
    canvas.group(class, &model.species[link.species].name, |canvas| {
        let Some(count) = count else { return canvas.lines(&[[start, end]], Stroke::dotted(Colour::GREY).width(1.3)) };
        canvas.lines(&[[start, moved(end, way, -5.0)]], Stroke::solid(Colour::INK).width(1.1));
        canvas.polygons(&[arrowhead(end, way, 9.0)], Colour::INK, 1.0);
        if !count.is_one() {
            let label = Label::number(number::to_f64(count), 4);
            let at = moved(between(start, end, 0.45), across, 5.0 + label.width(SMALL) / 2.0);
            canvas.text(at, &label, SMALL, Anchor::Middle);
        }
    });
}
