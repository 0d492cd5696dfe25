//! What the analysis of a scheme found, and how it reads.

use std::fmt;

use annotate_snippets::Level;
use pml_runtime::internal::wording::{AXES, digits, number};

use super::stability::DAMPINGS;
use super::waves::SHORTEST;
use crate::diagnostic::{Diagnostic, Span, Text};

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
    /// The scheme is outside what the analysis covers: its algebra is too large, or a coefficient is not finite.
    Unknown,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["stable", "restricted", "unstable", "unknown"][*self as usize])
    }
}

/// The verdict for one region.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RegionVerdict {
    /// `interior`, or the axes that have damping: `x`, `y`, `xy`...
    pub region: String,
    /// The verdict.
    pub verdict: Verdict,
    /// Whether the continuous model is itself unstable there, so that no scheme can help.
    pub model_is_unstable: bool,
    /// The condition on the step, where it has a closed form. Its wording may change.
    pub formula: Option<String>,
    /// A damping that shows the verdict, and the limit with it.
    pub(crate) example: Option<([f64; 3], f64)>,
}

/// The accuracy and the stability of a scheme. It prints as `pml check` does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stability {
    /// The order of accuracy in Δt.
    pub accuracy: u32,
    /// The interior, then the sides, then the edges and corners.
    pub regions: Vec<RegionVerdict>,
    /// The step limit under the given conditions: 0 if no step is stable, `None` if it is unknown.
    pub dt_limit: Option<f64>,
    /// The same without damping.
    pub dt_limit_undamped: Option<f64>,
    /// The materials that were not given, and the values that they took.
    pub typical: Vec<(String, f64)>,
    pub(crate) order: usize,
    /// The highest on elements of size 1.
    pub(crate) wavenumber: f64,
    pub(crate) waves: usize,
    pub(crate) approximate: bool,
    pub(crate) advice: Vec<String>,
}

/// An equation to blame.
pub struct Cure {
    pub place: Span,
    /// Whether its damping is still there at the amplification factor −1.
    pub survives: bool,
    /// The equation that the paper's rule gives, if that makes the scheme stable.
    pub equation: Option<String>,
}

impl Cure {
    pub fn render(&self, texts: &[Text]) -> String {
        let why = if self.survives {
            "its damping still acts on a field that changes sign at each step"
        } else {
            "it departs from the paper's rule"
        };
        let note = Diagnostic::new(self.place, "this equation is responsible").label(why);
        match &self.equation {
            Some(equation) => note.help(format!("the paper's rule cures it: `{equation}`")),
            None => note,
        }
        .render(texts, Level::NOTE)
    }
}

impl Stability {
    /// The verdict for the region of this name.
    pub fn verdict(&self, region: &str) -> Option<Verdict> {
        self.regions.iter().find(|found| found.region == region).map(|found| found.verdict)
    }
}

impl RegionVerdict {
    fn explanation(&self) -> Vec<String> {
        let example = self.example.map(|(damping, limit)| {
            let given = damping
                .iter()
                .zip(AXES)
                .filter(|pair| *pair.0 > 0.0)
                .map(|(sigma, axis)| format!("σ{axis} = {}", digits(*sigma, 3)));
            let given = given.collect::<Vec<_>>().join(", ");
            let with = if given.is_empty() { "without damping".into() } else { format!("with {given}") };
            match self.verdict {
                Verdict::Restricted => format!("{with} the limit falls to {}", number(limit)),
                _ if self.model_is_unstable => {
                    format!("{with} the continuous model grows: no step and no scheme cures that")
                }
                _ => format!("{with} the scheme grows at every step, though the continuous model does not"),
            }
        });
        let unknown = (self.verdict == Verdict::Unknown)
            .then(|| "the algebra is too large, or a coefficient is not finite".into());
        self.formula.iter().cloned().chain(example).chain(unknown).collect()
    }
}

impl fmt::Display for Stability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "accuracy    order {} in Δt (exact, by Taylor series)", self.accuracy)?;
        if !self.typical.is_empty() {
            let values: Vec<String> =
                self.typical.iter().map(|(name, value)| format!("{name} = {}", number(*value))).collect();
            writeln!(f, "typical     {}", values.join(", "))?;
        }
        writeln!(f)?;
        for region in &self.regions {
            writeln!(
                f,
                "{}",
                format!(
                    "{:<11} {:<11} {}",
                    region.region,
                    region.verdict,
                    region.explanation().join(&format!("\n{:24}", ""))
                )
                .trim_end()
            )?;
        }
        let dampings = DAMPINGS[usize::from(self.regions.len() > 4)];
        let (cfl, [least, most]) =
            (number(2.0 / self.wavenumber), [dampings[0], dampings[dampings.len() - 1]].map(number));
        writeln!(f, "\nThe highest wavenumber of Q{} along an axis is κ = 2 / ({cfl} h).", self.order)?;
        if self.regions.iter().any(|region| region.formula.is_some()) {
            writeln!(
                f,
                "Each formula is exact for where an amplification factor reaches -1, and agrees with the samples."
            )?;
        }
        writeln!(
            f,
            "The verdicts are sampled: the exact characteristic polynomial, for {} plane waves up to κ in a uniform",
            self.waves
        )?;
        writeln!(
            f,
            "medium, with σ Δt from {least} to {most} along each axis and steps down to {SHORTEST} of the fastest period."
        )?;
        if self.approximate {
            writeln!(
                f,
                "Plane waves only approximate this scheme's modes on spectral elements; `pml limit --measure` steps a real mesh."
            )?;
        }
        self.advice.iter().try_for_each(|advice| writeln!(f, "\n{advice}"))
    }
}
