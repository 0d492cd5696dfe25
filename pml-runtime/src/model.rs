//! A checked scheme as data: every field and every term, as the user wrote them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::numerics::formula::Formula;

/// What the compiler's checker hands to the runtime. The interpreter steps it literally.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    /// 2 or 3.
    pub dimension: usize,
    /// The unknowns.
    pub fields: Vec<Field>,
    /// One for each field, in the order in which they are solved.
    pub equations: Vec<Equation>,
    /// The equations that are solved together, in order. Those of one cluster are continuous, or there is only one.
    pub clusters: Vec<Range<usize>>,
    /// One for each of those clusters that is implicit.
    pub solves: Vec<Solve>,
    /// The materials.
    pub materials: Vec<Material>,
    /// For each axis, what is averaged along it, in the order in which the materials follow from that.
    pub means: Vec<Vec<Mean>>,
    /// The parameters, with formulas in other ones for their default values.
    pub parameters: Vec<(String, Formula)>,
    /// The two parameters that follow the lowest and the highest frequency of the wavelets, unless they are given.
    pub band: Option<[usize; 2]>,
    /// The names of the sources.
    pub sources: Vec<String>,
    /// The sources at times between the half levels.
    pub delayed: Vec<Delayed>,
    /// Whether the first step starts at t = 0. Otherwise the steps before it take in the sources that they reach.
    pub starts_at_zero: bool,
    /// The system's boundaries whose terms the equations hold.
    pub boundaries: Vec<String>,
    /// The others that it has.
    pub unused_boundaries: Vec<String>,
    /// The system's names for the conditions that every system has.
    pub conditions: Vec<NamedCondition>,
    /// What each `Variable::Face` stands for.
    pub faces: Vec<FaceFactor>,
    /// The names that can be read.
    pub views: Vec<View>,
    /// The names that the kernels store everywhere.
    pub outputs: Vec<String>,
    /// The names that a case records unless it says otherwise. They are the outputs, but in a joined system.
    pub recorded: Vec<String>,
    /// The names that can be given an initial value.
    pub initials: Vec<Initial>,
    /// The mask of the axes whose damping the scheme mentions.
    pub damped: u8,
    /// Whether it mentions the depth into the layer.
    pub holds_depth: bool,
    /// For each axis, the coefficients of the polynomial whose roots are the wave speeds along it.
    pub speeds: Vec<Vec<Formula>>,
    /// The two systems that it joins, if it does. Its own means and speeds are then empty.
    pub joint: Option<Box<Joint>>,
}

/// Two systems on one mesh. Each element belongs to one of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Joint {
    /// The normal of their interface points out of the first.
    pub members: [Member; 2],
    /// It is other than zero where the materials are those of the first.
    pub test: Formula,
    /// The same as the user wrote it.
    pub test_text: String,
    /// The names that can be read in both.
    pub blends: Vec<Blend>,
}

/// One of two systems that are joined.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// What the names of its fields start with.
    pub name: String,
    /// Its equations alone. It counts materials, parameters and sources as the whole does.
    pub model: Model,
    /// The materials that mean something in its elements.
    pub materials: Vec<usize>,
}

/// A name that stands for other fields in each member, as the pressure does in a fluid and in a solid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Blend {
    /// The name.
    pub name: String,
    /// Views and their weights. Each counts only in the elements of its member.
    pub views: Vec<(String, f64)>,
}

/// A name such as `free`, for a side on which the continuous fields are either held at zero or left alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedCondition {
    /// The name.
    pub name: String,
    /// Whether they are held: in the one system, or in each member.
    pub holds: Vec<bool>,
}

impl Model {
    /// None, unless it joins two systems.
    pub fn members(&self) -> &[Member] {
        self.joint.as_ref().map_or(&[], |joint| &joint.members)
    }

    /// The equations of one member. A system that joins none is its own only member.
    pub fn of_member(&self, member: usize) -> &Self {
        self.members().get(member).map_or(self, |own| &own.model)
    }

    fn blends(&self) -> &[Blend] {
        self.joint.as_ref().map_or(&[], |joint| &joint.blends)
    }

    /// The names of its blends and of its views.
    pub fn readable(&self) -> impl Iterator<Item = &String> + Clone {
        self.blends().iter().map(|blend| &blend.name).chain(self.views.iter().map(|view| &view.name))
    }

    /// The views that a name stands for, with their weights. Any name but a blend's stands for itself.
    pub fn views_in(&self, name: &str) -> Vec<(String, f64)> {
        let blend = self.blends().iter().find(|blend| blend.name == name);
        blend.map_or_else(|| vec![(name.into(), 1.0)], |blend| blend.views.clone())
    }

    /// The member that the view of this name belongs to.
    pub fn member_of_view(&self, name: &str) -> usize {
        self.views.iter().find(|view| view.name == name).map_or(0, |view| self.fields[view.parts[0].0].member)
    }

    /// For each member, what to start so that waves run in it: an output, or else any field that takes an initial value.
    pub fn starters(&self) -> Vec<&Initial> {
        let of_member = |member: usize| {
            let mut own = self.initials.iter().filter(move |initial| self.fields[initial.jump].member == member);
            own.clone().find(|initial| self.outputs.contains(&initial.name)).or_else(|| own.next())
        };
        (0..self.members().len().max(1)).filter_map(of_member).collect()
    }

    /// The named condition that a side's term stands for. Those count on from the boundaries.
    pub fn condition_of_term(&self, term: u8) -> Option<&NamedCondition> {
        self.conditions.get(usize::from(term).checked_sub(self.boundaries.len())?)
    }

    /// What a case calls a side's term.
    pub fn name_of_term(&self, term: u8) -> &str {
        self.condition_of_term(term).map_or_else(|| &self.boundaries[usize::from(term)], |named| &named.name)
    }
}

/// An unknown.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// Its name in the scheme.
    pub name: String,
    /// Whether it lives on shared nodes, or on each element's own points.
    pub continuous: bool,
    /// The step from level n gives this field at n + `newest` / 2.
    pub newest: i32,
    /// Whether it belongs to the scheme alone, and has no counterpart in the system.
    pub is_stage: bool,
    /// Which of two joined systems it belongs to; otherwise 0.
    #[serde(default)]
    pub member: usize,
}

/// A source, some steps later.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delayed {
    /// Which source.
    pub source: usize,
    /// Any number, which may hold parameters.
    pub steps: Formula,
}

/// A function of the normal, integrated over some faces from within the elements of one member.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaceFactor {
    /// Among [`Model::boundaries`]; `None` for the interface.
    pub boundary: Option<usize>,
    /// That member.
    pub member: usize,
    /// The function.
    pub formula: Formula,
}

/// Terms that sum to zero, solved for the newest level of one field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Equation {
    /// The field that it defines.
    pub field: usize,
    /// The coefficient of that field's newest level.
    pub lead: Formula,
    /// For each equation of its cluster, the coefficient of that one's field at its newest level.
    pub couplings: Vec<Formula>,
    /// The other terms, but for those of a [`Solve`].
    pub terms: Vec<Term>,
}

/// Continuous fields whose equations (M + K) x + known = 0 hold derivatives in space of their newest levels x.
///
/// A step first works out −M⁻¹ known, as if they were explicit. The solve then turns that into x.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Solve {
    /// The fields. Rows and columns count among these.
    pub fields: Vec<usize>,
    /// M, which is lumped onto the nodes, as `[row][column]`.
    pub couplings: Vec<Vec<Formula>>,
    /// The terms of K.
    pub terms: Vec<ImplicitTerm>,
    /// Whether K vanishes where all switches do.
    pub is_switched: bool,
    /// The member of each field.
    pub members: Vec<usize>,
}

/// ∂weak (coefficient × ∂slope column) in the equation of a row. It has at least one of the derivatives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ImplicitTerm {
    /// Whose equation it is in.
    pub row: usize,
    /// Whose newest level it reads.
    pub column: usize,
    /// The axis of the derivative by parts.
    pub weak: Option<usize>,
    /// The coefficient.
    pub coefficient: Formula,
    /// The axis of the derivative within the element.
    pub slope: Option<usize>,
}

/// ∂weak (coefficient × ∂slope operand), where either derivative may be absent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// The axis of the derivative by parts.
    pub weak: Option<usize>,
    /// The coefficient.
    pub coefficient: Formula,
    /// The axis of the derivative within the element.
    pub slope: Option<usize>,
    /// What it multiplies.
    pub operand: Operand,
}

/// A field or an input, at one level.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Operand {
    /// A field as it was computed `age` steps ago; 0 is this step.
    Field {
        /// Which field.
        field: usize,
        /// How many steps ago.
        age: usize,
    },
    /// An input at level n + `offset` / 2.
    Input {
        /// Which input.
        input: Input,
        /// In half steps from the level n at which the step starts.
        offset: i32,
    },
}

/// Something that drives the equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Input {
    /// A source of the system.
    Source(usize),
    /// A field's initial value times the unit step, which is 1/2 at t = 0.
    Jump(usize),
    /// One of [`Model::delayed`].
    Delayed(usize),
}

/// One term of a weighted sum of an input's values over time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tap {
    /// From the level at which the step starts.
    pub half_steps: i32,
    /// Its weight.
    pub weight: f64,
}

/// A property of the medium.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Material {
    /// Its name.
    pub name: String,
    /// Whether the equations hold it.
    pub needed: bool,
    /// Whether it must be above zero.
    pub positive: bool,
    /// Whether it is declared to be zero on most elements.
    pub is_switch: bool,
    /// Whether the system defines it, by the first of its rules.
    pub defined: bool,
    /// Ways to compute it from other materials when it is not given.
    pub rules: Vec<Formula>,
    /// The value that an analysis takes when it is given none.
    pub typical: Option<f64>,
    /// What the system offers to a user whose values of it are refused.
    pub advice: Option<String>,
}

/// A quantity that is averaged where the medium is finer than the elements, and the material that follows from it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mean {
    /// That material.
    pub material: usize,
    /// The quantity, in it and in the materials of earlier means.
    pub quantity: Formula,
    /// The material, in the same. Its own symbol stands for the quantity here.
    pub inverse: Formula,
    /// The materials that the quantity is divided by. Where one of them may vanish, the mean is not used.
    pub divisors: Vec<usize>,
    /// The quantity as a user would write it.
    pub text: String,
}

/// A name that stands for a weighted sum of fields of one space and level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct View {
    /// The name.
    pub name: String,
    /// The fields and their weights.
    pub parts: Vec<(usize, f64)>,
}

/// How the initial value of a name enters the equations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Initial {
    /// The name.
    pub name: String,
    /// The field whose [`Input::Jump`] carries it.
    pub jump: usize,
    /// The name's initial value is this times the jump.
    pub ratio: f64,
}
