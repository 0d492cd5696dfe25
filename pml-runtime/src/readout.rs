//! What a receiver records, as filters in time of the stored fields and their slopes at its place.
//!
//! A displacement is the running sum of a velocity, and a pressure that of its slopes. So neither has to be stored
//! in the whole mesh to be recorded.

use crate::numerics::formula::Formula;

/// The recurrence `y[n]` = Σ `of_input[k]` `x[n − k]` − Σ `of_output[k]` `y[n − 1 − k]`. Its weights are uniform.
#[derive(Clone, Debug, PartialEq)]
pub struct Filter {
    /// The weights of the input, from its newest level.
    pub of_input: Vec<Formula>,
    /// Those of its own earlier levels.
    pub of_output: Vec<Formula>,
}

/// One term of a [`Readout`].
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// A name that the kernels store everywhere.
    pub view: String,
    /// Whether it is the change of that view which is read, in Born modelling.
    pub is_of_change: bool,
    /// The axis of a derivative of it.
    pub slope: Option<usize>,
    /// A factor that may hold materials.
    pub coefficient: Formula,
    /// What the series then goes through.
    pub filters: Vec<Filter>,
    /// The half steps by which the filtered series is later than the view.
    pub later: i32,
}

/// One trace of each receiver: the sum of some channels.
#[derive(Clone, Debug, PartialEq)]
pub struct Readout {
    /// The field that it stands for.
    pub name: String,
    /// There is at least one.
    pub channels: Vec<Channel>,
}

impl Readout {
    /// A name that is stored.
    pub fn stored(name: &str) -> Self {
        let coefficient = Formula::Number(1.0);
        let channel =
            Channel { view: name.into(), is_of_change: false, slope: None, coefficient, filters: Vec::new(), later: 0 };
        Self { name: name.into(), channels: vec![channel] }
    }

    /// A weighted sum of others.
    pub fn blended(name: &str, parts: impl IntoIterator<Item = (Self, f64)>) -> Self {
        let mut channels = Vec::new();
        for (readout, weight) in parts {
            channels.extend(readout.channels.into_iter().map(|channel| match weight {
                1.0 => channel,
                _ => Channel {
                    coefficient: Formula::Product(vec![Formula::Number(weight), channel.coefficient]),
                    ..channel
                },
            }));
        }
        Self { name: name.into(), channels }
    }

    /// Its derivative in the direction of Born modelling, by the product rule.
    pub(crate) fn change(&self) -> Self {
        let of_views = self.channels.iter().map(|channel| Channel { is_of_change: true, ..channel.clone() });
        let of_coefficients = self.channels.iter().filter_map(|channel| {
            let coefficient = channel.coefficient.change(&|held| held.change().map(Formula::Variable))?;
            Some(Channel { coefficient, ..channel.clone() })
        });
        Self { name: self.name.clone(), channels: of_views.chain(of_coefficients).collect() }
    }
}

/// What the kernels for Born modelling call the derivative of a field or a view.
pub fn name_of_change(name: &str) -> String {
    format!("δ{name}")
}

impl Channel {
    /// The kernels' name for what it reads.
    pub(crate) fn stored_name(&self) -> String {
        if self.is_of_change { name_of_change(&self.view) } else { self.view.clone() }
    }
}

impl Filter {
    /// The response to a series from rest. `value` evaluates a weight.
    pub(crate) fn apply(&self, input: &[f64], value: impl Fn(&Formula) -> f64) -> Vec<f64> {
        let of_input: Vec<f64> = self.of_input.iter().map(&value).collect();
        let of_output: Vec<f64> = self.of_output.iter().map(&value).collect();
        let weighted = |weights: &[f64], past: &[f64]| -> f64 {
            weights.iter().zip(past.iter().rev()).map(|(weight, level)| weight * level).sum()
        };
        let mut output = Vec::with_capacity(input.len());
        for newest in 0..input.len() {
            output.push(weighted(&of_input, &input[..=newest]) - weighted(&of_output, &output));
        }
        output
    }

    /// The transpose of [`Self::apply`], which is the same filter backwards in time.
    pub(crate) fn apply_transposed(&self, mut output: Vec<f64>, value: impl Fn(&Formula) -> f64) -> Vec<f64> {
        output.reverse();
        let mut input = self.apply(&output, value);
        input.reverse();
        input
    }
}
