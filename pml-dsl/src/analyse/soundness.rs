//! Materials with which the undamped system itself grows.

use pml_runtime::internal::wording::number;
use pml_runtime::internal::{Quadrature, material_values};

use super::uniform::{Elements, Medium, Waves};
use crate::check::system::Assumption;

/// Where the system grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unsoundness {
    /// Some plane wave grows.
    Everywhere,
    /// Plane waves do not grow, but the energy can be negative: free sides and changes of the medium set that off.
    AtSurfaces,
}

impl Unsoundness {
    /// The fault, with the `materials` that were given for the medium that has it, and any assumption that those break.
    pub fn words(self, waves: &Waves<'_>, medium: &Medium, materials: &[(String, f64)]) -> String {
        let values: Vec<String> =
            materials.iter().map(|(name, value)| format!("`{name}` = {}", number(*value))).collect();
        let place = match self {
            Self::Everywhere => "",
            Self::AtSurfaces => " at a free side or where the medium changes, since its energy can be negative",
        };
        let fails = |assumption: &&Assumption| {
            let test = assumption.test.formula();
            let value = |variable| medium.value(variable, waves.parameters, f64::NAN);
            !test.mentions(&|variable| value(variable).is_nan()) && test.value(&value) == 0.0
        };
        let broken = waves.scheme.checked.declared.assumptions.iter().find(fails);
        let rule =
            broken.map(|own| format!("; it needs `{}`", own.value.text(&waves.scheme.texts))).unwrap_or_default();
        format!("with {} the system grows even without damping{place}{rule}", values.join(", "))
    }
}

/// How the system grows in a medium, if the materials are to blame: if it does not with typical ones.
pub fn unsoundness(waves: &Waves<'_>, undamped: &Medium) -> Option<Unsoundness> {
    // One element of the lowest order holds every uniform strain, which is all that the sign of the energy needs.
    let sizes = undamped.highest.map(|highest| 2.0 / highest);
    let elements = Elements { waves, rule: Quadrature::new(1), sizes };
    let fault = |medium: &Medium| {
        if waves.model_grows(medium) {
            return Some(Unsoundness::Everywhere);
        }
        let has_free_sides = !waves.coupling.has_lumped_slopes && !waves.coupling.is_plane();
        (has_free_sides && elements.grows_when_free(medium)).then_some(Unsoundness::AtSurfaces)
    };
    let found = fault(undamped)?;
    let (materials, _) = material_values(&waves.scheme.model, waves.parameters, &[]).ok()?;
    let typical = Medium { materials, ..undamped.clone() };
    (found == Unsoundness::Everywhere || fault(&typical).is_none()).then_some(found)
}
