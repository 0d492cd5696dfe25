//! What the analysis of a scheme found, and how it reads.

use std::fmt;

use pml_runtime::internal::wording::{AXES, digits, number};

use super::uniform::{Rate, SHORTEST};
use crate::check::accuracy::Order;

/// What constant damping does to the step in one region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// No damping lowers the undamped limit.
    Stable,
    /// Some damping lowers it.
    Restricted,
    /// For some damping no step is stable.
    Unstable,
    /// The analysis does not cover the scheme: a coefficient is not finite.
    Unknown,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["stable", "restricted", "unstable", "unknown"][*self as usize])
    }
}

/// What is to blame for a region that is not stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The continuous system.
    Model,
    /// Its discretisation in space.
    Elements,
    /// Its discretisation in time.
    Step,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["model", "elements", "step"][*self as usize])
    }
}

/// What there is to say of a region, with an example.
#[derive(Clone, Debug)]
pub enum Finding {
    /// With this damping no step is stable. `harmless` is a weaker one with which some step is.
    Grows { cause: Cause, damping: [f64; 3], rate: Rate, harmless: Option<f64> },
    /// This damping lowers the limit.
    Lowers { cause: Cause, damping: [f64; 3], limit: f64 },
    /// The method amplifies undamped waves at every step: by `per_step` at `dt`, and by `at_half` at half of it.
    Amplifies { dt: f64, per_step: f64, at_half: f64 },
    /// Over the undamped limit waves grow by only `per_step`, until the step reaches `fast_from`.
    Faint { limit: f64, per_step: f64, fast_from: f64 },
    /// Over the undamped limit a narrow band of waves grows by `per_step`.
    Band { limit: f64, per_step: f64 },
    /// The terms of an interface lower the limit from what it is without them.
    Couples { limit: f64, apart: f64 },
    /// They make waves grow at any step.
    Feeds { rate: Option<f64> },
}

fn with(damping: &[f64; 3]) -> String {
    let given = damping.iter().zip(AXES).filter(|(sigma, _)| **sigma > 0.0);
    let given: Vec<String> = given.map(|(sigma, axis)| format!("σ{axis} = {}", digits(*sigma, 3))).collect();
    if given.is_empty() { "without damping".into() } else { format!("with {}", given.join(", ")) }
}

/// A rise of the logarithm, as a share.
fn share(rise: f64) -> String {
    if rise < 1e-4 { digits(rise, 2) } else { format!("{} %", digits(100.0 * rise.exp_m1(), 2)) }
}

impl Finding {
    pub fn verdict(&self) -> Verdict {
        match self {
            Self::Grows { .. } | Self::Amplifies { .. } | Self::Feeds { .. } => Verdict::Unstable,
            Self::Lowers { .. } | Self::Couples { .. } => Verdict::Restricted,
            Self::Faint { .. } | Self::Band { .. } => Verdict::Stable,
        }
    }

    fn cause(&self) -> Option<Cause> {
        match self {
            Self::Grows { cause, .. } | Self::Lowers { cause, .. } => Some(*cause),
            Self::Amplifies { .. } | Self::Couples { .. } | Self::Feeds { rate: None } => Some(Cause::Step),
            Self::Feeds { .. } => Some(Cause::Model),
            Self::Faint { .. } | Self::Band { .. } => None,
        }
    }

    fn lines(&self) -> Vec<String> {
        match self {
            Self::Grows { cause, damping, rate, harmless } => {
                let (what, remedy) = match cause {
                    Cause::Model => ("the continuous model grows", "no step and no scheme cures that"),
                    Cause::Elements => (
                        "the elements' own waves grow",
                        "the continuous model does not, but no step cures that: short runs are right, and long ones are not",
                    ),
                    Cause::Step => {
                        ("the scheme grows at every step", "the continuous model does not: change the scheme")
                    }
                };
                let mut lines = vec![format!("{} {what}, at a rate of {rate}", with(damping)), remedy.into()];
                lines.extend(
                    harmless.map(|sigma| format!("no damping that was tried up to {} does this", digits(sigma, 3))),
                );
                lines
            }
            Self::Lowers { cause, damping, limit } => {
                let by = if *cause == Cause::Elements { ", by the elements' own waves" } else { "" };
                vec![format!("{} the limit falls to {}{by}", with(damping), number(*limit))]
            }
            Self::Amplifies { dt, per_step, at_half } => vec![
                "the method amplifies waves at every step, however short, though the model does not".into(),
                format!(
                    "they grow by up to {} a step at Δt = {}, and by {} at half of that: use another method",
                    share(*per_step),
                    digits(*dt, 3),
                    share(*at_half)
                ),
            ],
            Self::Couples { limit, apart } => {
                vec![format!("its terms lower the limit from {} to about {}", digits(*apart, 3), digits(*limit, 3))]
            }
            Self::Feeds { rate } => {
                let rate = rate.map_or(String::new(), |rate| format!(", at a rate of {}", digits(rate, 3)));
                vec![
                    format!("its terms make waves grow at every step{rate}"),
                    "check their signs and their levels".into(),
                ]
            }
            Self::Band { limit, per_step } => vec![
                format!("over Δt = {} a narrow band of waves grows, by {} a step", number(*limit), share(*per_step)),
                "a longer step moves that band to longer waves, so it is no safer".into(),
            ],
            Self::Faint { limit, per_step, fast_from } => vec![
                format!("over Δt = {} some waves grow slowly, by {} a step", number(*limit), share(*per_step)),
                format!(
                    "a run too short for that to matter may give a `dt` under {} and force it",
                    digits(*fast_from, 3)
                ),
            ],
        }
    }
}

/// The verdict for one region.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RegionVerdict {
    /// `interior`, or the axes that have damping: `x`, `y`, `xy`... A joined system also has `interface`.
    pub region: String,
    /// The verdict.
    pub verdict: Verdict,
    /// What is to blame, if the region is restricted or unstable.
    pub cause: Option<Cause>,
    /// Whether the continuous model is itself unstable there, so that no scheme can help.
    pub model_is_unstable: bool,
    /// The condition on the step, where it has a closed form. Its wording may change.
    pub formula: Option<String>,
    pub(crate) finding: Option<Finding>,
}

impl RegionVerdict {
    pub(crate) fn new(region: String, finding: Option<Finding>) -> Self {
        let cause = finding.as_ref().and_then(Finding::cause);
        Self {
            region,
            verdict: finding.as_ref().map_or(Verdict::Stable, Finding::verdict),
            cause,
            model_is_unstable: cause == Some(Cause::Model),
            formula: None,
            finding,
        }
    }

    pub(crate) fn unknown(region: String) -> Self {
        Self { verdict: Verdict::Unknown, ..Self::new(region, None) }
    }

    fn explanation(&self) -> Vec<String> {
        let mut lines: Vec<String> = self.formula.iter().cloned().collect();
        lines.extend(self.finding.iter().flat_map(Finding::lines));
        if self.verdict == Verdict::Unknown {
            lines.push("a coefficient is not finite".into());
        }
        lines
    }
}

/// How the verdicts were found.
#[derive(Clone, Debug)]
pub struct Method {
    pub order: usize,
    /// The highest on elements of size 1.
    pub wavenumber: f64,
    /// Whether the characteristic polynomial of every region was worked out exactly.
    pub is_exact: bool,
    /// Whether plane waves are the elements' modes.
    pub is_plane: bool,
    /// The least and the greatest σ Δt that was tried.
    pub dampings: Option<[f64; 2]>,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cfl = number(2.0 / self.wavenumber);
        writeln!(f, "The highest wavenumber of Q{} along an axis is κ = 2 / ({cfl} h).", self.order)?;
        writeln!(
            f,
            "The verdicts are sampled, in a uniform medium: plane waves up to κ, more closely where one nears growth,"
        )?;
        if let Some([least, most]) = self.dampings {
            write!(f, "σ Δt from {} to {} along each axis, and ", number(least), number(most))?;
        }
        writeln!(f, "steps down to {SHORTEST} of the fastest period.")?;
        match self.is_exact {
            true => writeln!(f, "The modes are the roots of the exact characteristic polynomial.")?,
            false => writeln!(
                f,
                "The exact algebra is too large, so modes are numerical eigenvalues: growth under 1e-11 a step is not seen."
            )?,
        }
        if !self.is_plane {
            writeln!(f, "This scheme's elements have Bloch waves of their own, which were tried at a few dampings.")?;
        }
        Ok(())
    }
}

/// The accuracy and the stability of a scheme. It prints as `pml check` does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stability {
    /// The order in Δt of the outputs, layer included.
    pub accuracy: u32,
    /// The same where there is no damping.
    pub accuracy_interior: u32,
    /// The digits of a rounded decimal, to which those orders hold.
    pub(crate) digits: Option<u32>,
    #[doc(hidden)]
    pub orders: Vec<Order>,
    /// Whether the elements carry waves at resolved frequencies that the system lacks.
    pub false_waves: bool,
    /// How `growth_rate` goes with the step.
    #[doc(hidden)]
    pub growth_law: Option<Rate>,
    /// The interior, then the sides, then the edges and corners.
    pub regions: Vec<RegionVerdict>,
    /// Whether the continuous layer is perfectly matched; `None` if there is no layer, or that cannot be told.
    pub matched: Option<bool>,
    /// The step limit under the given conditions: 0 if no step is stable, `None` if it is unknown.
    ///
    /// If the elements are what grows, it is still the limit of the time stepping.
    pub dt_limit: Option<f64>,
    /// The same without damping.
    pub dt_limit_undamped: Option<f64>,
    /// The fastest growth in a unit of time that no step cures, under the given conditions; `None` if it is unknown.
    pub growth_rate: Option<f64>,
    /// The materials that were not given, and the values that they took.
    pub typical: Vec<(String, f64)>,
    pub(crate) method: Method,
    pub(crate) advice: Vec<String>,
}

impl Stability {
    /// The verdict for the region of this name.
    pub fn verdict(&self, region: &str) -> Option<Verdict> {
        self.regions.iter().find(|found| found.region == region).map(|found| found.verdict)
    }
}

impl fmt::Display for Stability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "accuracy    order {} in Δt", self.accuracy)?;
        if self.accuracy_interior > self.accuracy {
            write!(f, ", and {} away from the layer", self.accuracy_interior)?;
        }
        if self.orders.iter().any(|own| own.order < self.accuracy) {
            write!(f, " for the fields in a uniform medium, but lower in some settings")?;
        }
        match self.digits {
            Some(digits) => {
                writeln!(f, ", down to errors of 1e-{digits} times Δt: it holds a decimal of {digits} digits")?
            }
            None => writeln!(f)?,
        }
        for Order { setting, order, limited_by } in &self.orders {
            let cause = limited_by.as_ref().map_or(String::new(), |cause| format!("limited by {cause}"));
            writeln!(f, "{}", format!("{:12}{order} {setting:<21} {cause}", "").trim_end())?;
        }
        if self.false_waves {
            writeln!(
                f,
                "false waves the elements carry spurious modes at resolved frequencies, which a point or a jump excites"
            )?;
        }
        match self.matched {
            Some(true) => writeln!(f, "layer       perfectly matched")?,
            Some(false) => writeln!(f, "layer       not perfectly matched: it echoes however fine the mesh")?,
            None if self.method.dampings.is_some() => writeln!(f, "layer       whether it is matched cannot be told")?,
            None => {}
        }
        if !self.typical.is_empty() {
            let values: Vec<String> =
                self.typical.iter().map(|(name, value)| format!("{name} = {}", number(*value))).collect();
            writeln!(f, "typical     {}", values.join(", "))?;
        }
        writeln!(f)?;
        let mut said: Vec<String> = Vec::new();
        for region in &self.regions {
            let own = region.explanation();
            let text = if own.len() > 1 && own == said { "as above".into() } else { own.join(&format!("\n{:24}", "")) };
            writeln!(f, "{}", format!("{:<11} {:<11} {text}", region.region, region.verdict).trim_end())?;
            said = own;
        }
        write!(f, "\n{}", self.method)?;
        if self.regions.iter().any(|region| region.formula.is_some()) {
            writeln!(
                f,
                "Each formula is exact for where an amplification factor reaches -1, and agrees with the samples."
            )?;
        }
        self.advice.iter().try_for_each(|advice| writeln!(f, "\n{advice}"))
    }
}
