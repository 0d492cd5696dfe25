//! Schemes of no physical meaning, drawn at random: whatever the planner makes of them, the kernels must agree.
//!
//! `PML_DRAWS=0..500 cargo test -p pml-dsl --test kernels drawn` runs other draws.

use pml_dsl::Scheme;
use pml_runtime::internal::program::Geometry;
use pml_runtime::{Precision, Source, Wavelet};

use crate::compile::{Generated, Lanes};
use crate::dice::Dice;
use crate::{assert_agree, shapes, varying};

struct Field {
    name: String,
    is_continuous: bool,
    is_at_half_levels: bool,
    is_second_order: bool,
}

struct Drawer {
    dice: Dice,
    axes: &'static [&'static str],
    fields: Vec<Field>,
}

impl Drawer {
    fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let axes: &[&str] = if seed % 5 == 4 { &["x", "y", "z"] } else { &["x", "y"] };
        let mut fields = Vec::new();
        for index in 0..dice.pick(&[1, 2, 3, 3, 4, 5]) {
            let is_continuous = index == 0 || dice.pick(&[true, false]);
            fields.push(Field {
                name: format!("F{index}"),
                is_continuous,
                // At least one field is staggered, or the derived equations would span two steps.
                is_at_half_levels: index == 1 || index > 1 && dice.pick(&[true, false]),
                is_second_order: is_continuous && dice.pick(&[true, false, false]),
            });
        }
        fields[0].is_second_order |= fields.len() == 1;
        Self { dice, axes, fields }
    }

    fn coefficient(&mut self) -> String {
        let axis = self.dice.pick(self.axes);
        let choices = ["1", "3/7", "a", "b", "a / b", "(1 + σ@ / 9)", "σ@ b"];
        self.dice.pick(&choices).replace('@', axis)
    }

    /// A term of the equation of one field that reads another, in any form that their spaces allow.
    fn term(&mut self, own: usize, other: usize) -> String {
        let [outer, inner] = [(); 2].map(|()| self.dice.pick(self.axes));
        let coefficient = self.coefficient();
        let name = &self.fields[other].name;
        let mut forms = vec![format!("{coefficient} {name}")];
        if self.fields[other].is_continuous {
            forms.extend(vec![format!("{coefficient} ∂{inner} {name}"); 2]);
        }
        if self.fields[own].is_continuous {
            forms.extend(vec![format!("∂{outer} (a {name})"); 2]);
        }
        if self.fields[own].is_second_order && self.fields[other].is_continuous {
            forms.extend([outer, inner, outer].map(|inner| format!("∂{outer} (b ∂{inner} {name})")));
        }
        let choices: Vec<&str> = forms.iter().map(String::as_str).collect();
        self.dice.pick(&choices).into()
    }

    fn equation(&mut self, own: usize) -> String {
        let field = &self.fields[own];
        // A first-order equation averages a field of its own level, which is explicit only if that comes earlier.
        let may_read = |other: &usize| {
            field.is_second_order || *other < own || self.fields[*other].is_at_half_levels != field.is_at_half_levels
        };
        let readable: Vec<usize> = (0..self.fields.len()).filter(may_read).collect();
        let factors = 1 + usize::from(field.is_second_order);
        let name = field.name.clone();
        let mut left = self.dice.pick(&["", "a ", "1/b "]).to_owned();
        for _ in 0..factors {
            let axis = self.dice.pick(self.axes);
            left += &self.dice.pick(&["∂t ", "(∂t + σ@) ", "(∂t + σ@) ", "(∂t + σ@ + 2) "]).replace('@', axis);
        }
        let mut right = vec![self.dice.pick(&["g", "a g", "2 g"]).to_owned()];
        for _ in 0..self.dice.pick(&[1, 2, 2, 3]) {
            let other = self.dice.pick(&readable);
            right.push(self.term(own, other));
        }
        format!("  {name}: {left}{name} = {}\n", right.join(" + "))
    }

    /// A line that lists the fields of some kind, if there are any.
    fn list(&self, keyword: &str, is_listed: impl Fn(&Field) -> bool) -> String {
        let names: Vec<&str> = self.fields.iter().filter(|field| is_listed(field)).map(|field| &*field.name).collect();
        if names.is_empty() { String::new() } else { format!("  {keyword} {}\n", names.join(", ")) }
    }

    fn text(mut self) -> String {
        let mut text = format!("system s {{\n  dimension {}\n  material a, b\n  source g\n", self.axes.len());
        text += &self.list("continuous", |field| field.is_continuous);
        text += &self.list("discontinuous", |field| !field.is_continuous);
        let also_read = format!("F{}", self.dice.pick(&[0, 0, 1, 2, 3]));
        text += &self.list("output", |field| field.name == "F0" || field.name == also_read);
        for own in 0..self.fields.len() {
            text += &self.equation(own);
        }
        text += "}\nscheme Drawn of s {\n";
        text += &self.list("at n:", |field| !field.is_at_half_levels);
        text += &self.list("at n + 1/2:", |field| field.is_at_half_levels);
        text + "}"
    }
}

pub fn drawn_text(seed: u64) -> String {
    Drawer::new(seed).text()
}

fn try_draw(seed: u64) {
    let text = drawn_text(seed);
    let scheme = Scheme::parse(&text).unwrap_or_else(|error| panic!("draw {seed}:\n{text}\n{error}"));
    let mut dice = Dice::new(!seed);
    let dimension = scheme.dimension();
    let order = if dimension == 2 { dice.pick(&[1, 2, 3, 4, 6]) } else { dice.pick(&[1, 1, 2, 3]) };
    let geometry = dice.pick(&[Geometry::BOX, Geometry::BOX, Geometry::UNSTRUCTURED]);
    let lanes = if order < 3 && dimension == 2 { Lanes::Checked } else { Lanes::Best };
    let generated = Generated::new(&scheme, order, geometry, Precision::F64, lanes);
    for (shape, problem) in shapes(dimension, geometry).into_iter().enumerate() {
        let corner = Source::new(vec![0.02; dimension], Wavelet::function(|t| 1.0 + t));
        let problem = problem.source(corner).material("b", 0.7);
        let problem = if shape % 2 == 0 { problem.material("a", 1.3) } else { problem.material("a", varying(1.3)) };
        assert_agree(&problem, &generated, &format!("draw {seed}, box {shape}:\n{text}"));
    }
}

#[test]
fn a_few_drawn_schemes() {
    let range = std::env::var("PML_DRAWS").unwrap_or("0..5".into());
    let (first, last) = range.split_once("..").unwrap();
    (first.parse().unwrap()..last.parse().unwrap()).for_each(try_draw);
}

#[test]
#[ignore = "exhaustive"]
fn many_drawn_schemes() {
    (5..60).for_each(try_draw);
}
