//! The order, the medium and the damping at which a scheme is judged.

use std::ops::Range;

use pml_runtime::internal::wording::{AXES, number, suggestion};
use pml_runtime::internal::{NO_PEAK, check_order, material_values, parameters};

use crate::Scheme;
use crate::check::accuracy::Accuracy;
use crate::diagnostic::Error;

/// The order, the medium and the damping at which to analyse a scheme.
///
/// ```
/// let at = pml_dsl::Conditions::new(1).set("h", 0.5).set("sigma_x", 25.0).set("sigma_y", 25.0);
/// let limit = pml_dsl::Scheme::library("A")?.stability(&at)?.dt_limit;
/// assert!((limit.unwrap() - 0.078027).abs() < 1e-6);
/// # Ok::<(), pml_dsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Conditions {
    order: usize,
    values: Vec<(String, f64)>,
}

impl Conditions {
    /// Elements of this order and of size 1, typical materials, and no damping.
    pub fn new(order: usize) -> Self {
        Self { order, values: Vec::new() }
    }

    /// Sets `h` (or `h_x`, `h_y`, `h_z`), `sigma_x`, `sigma_y`, `sigma_z` (or `sigma` for all), a material or a
    /// parameter.
    ///
    /// In a joined system, `fluid.rho` sets a material for the member `fluid` alone.
    ///
    /// For a scheme that holds them it also sets `xi_x`... and `sigma_max`. A quadratic profile gives what is left out.
    pub fn set(mut self, name: &str, value: f64) -> Self {
        self.values.retain(|(given, _)| given != name);
        self.values.push((name.into(), value));
        self
    }

    /// Those of one member of a joined scheme, for which `MEMBER.NAME` wins over `NAME`.
    pub(crate) fn of_member(&self, scheme: &Scheme, member: usize) -> Self {
        let names = &scheme.checked.names;
        let for_one = |name: &str| {
            let is_declared = names.materials.iter().chain(&names.parameters).any(|known| known == name);
            if is_declared {
                return None;
            }
            let (prefix, rest) = name.split_once('.')?;
            Some((names.members.iter().position(|known| known == prefix)?, rest.to_owned()))
        };
        let common = self.values.iter().filter(|(name, _)| for_one(name).is_none()).cloned().collect();
        let is_a_material = |name: &String| names.materials.contains(name);
        let mut own = Self { order: self.order, values: common };
        for (name, value) in &self.values {
            match for_one(name) {
                Some((owner, name)) if is_a_material(&name) => {
                    own = if owner == member { own.set(&name, *value) } else { own }
                }
                // Only a material can differ between them, so this is refused as unknown.
                Some(_) => own = own.set(name, *value),
                None => {}
            }
        }
        own
    }
}

/// [`Conditions`] in a scheme's terms.
pub struct Setting {
    pub order: usize,
    pub accuracy: Accuracy,
    /// The parameters that were given, and the values of all.
    pub overridden: Vec<(String, f64)>,
    pub parameters: Vec<f64>,
    pub materials: Vec<f64>,
    /// The materials that were given, with their values.
    pub given: Vec<(String, f64)>,
    /// Those that were not, with the values that they took.
    pub typical: Vec<(String, f64)>,
    pub sizes: [f64; 3],
    pub layer: PointOfLayer,
}

/// σ and ξ along each axis, and σmax.
pub struct PointOfLayer {
    pub damping: [f64; 3],
    pub depth: [f64; 3],
    pub peak: f64,
}

impl PointOfLayer {
    /// What is not given follows from σ = σmax ξ².
    fn new(damping: [Option<f64>; 3], depth: [Option<f64>; 3], peak: Option<f64>) -> Self {
        let implied =
            (0..3).filter_map(|axis| Some(damping[axis]? / depth[axis].filter(|&xi| xi > 0.0).unwrap_or(1.0).powi(2)));
        let peak = peak.unwrap_or_else(|| implied.fold(0.0, f64::max)).max(NO_PEAK);
        let of_depth = |axis: usize| if peak > NO_PEAK { peak * depth[axis].unwrap_or(0.0).powi(2) } else { 0.0 };
        let damping = [0, 1, 2].map(|axis| damping[axis].unwrap_or(of_depth(axis)));
        let depth = [0, 1, 2].map(|axis| depth[axis].unwrap_or((damping[axis] / peak).sqrt().min(1.0)));
        Self { damping, depth, peak }
    }
}

/// The axes that a name stands for, if it is `stem` alone or with an axis, as `h` and `h_x` are.
fn axes(name: &str, stem: &str, dimension: usize) -> Option<Range<usize>> {
    let plain = name.replace("σ_", "σ").replace('σ', "sigma_").replace("ξ_", "ξ").replace('ξ', "xi_");
    if plain.trim_end_matches('_') == stem {
        return Some(0..dimension);
    }
    let axis = AXES[..dimension].iter().position(|axis| plain == format!("{stem}_{axis}"))?;
    Some(axis..axis + 1)
}

fn unknown(scheme: &Scheme, name: &str) -> Error {
    let names = &scheme.checked.names;
    let mut known = vec![String::from("h")];
    known.extend(AXES[..scheme.dimension()].iter().map(|axis| format!("sigma_{axis}")));
    known.extend(names.materials.iter().chain(&names.parameters).cloned());
    Error::unplaced(format!("there is no `{name}` to set: {}", suggestion(name, known.iter().map(String::as_str))))
}

impl Setting {
    pub fn new(scheme: &Scheme, conditions: &Conditions) -> Result<Self, Error> {
        check_order(conditions.order).map_err(|error| Error::unplaced(error.to_string()))?;
        let names = &scheme.checked.names;
        let mut overridden = Vec::new();
        let mut given = Vec::new();
        let mut sizes = [1.0; 3];
        let mut damping = [None; 3];
        let mut depth = [None; 3];
        let mut peak = None;
        // `h_x` overrides `h`, whichever was set first.
        let mut values = conditions.values.clone();
        values.sort_by_key(|(name, _)| name.len());
        for (name, value) in values {
            let refuse = |rule: &str| Err(Error::unplaced(format!("`{name}` is {}; it must be {rule}", number(value))));
            if names.parameters.contains(&name) {
                overridden.push((name, value));
            } else if names.materials.contains(&name) {
                given.push((name, value));
            } else if let Some(axes) = axes(&name, "h", scheme.dimension()) {
                if !(1e-30..1e30).contains(&value) {
                    return refuse("positive and finite");
                }
                sizes[axes].fill(value);
            } else if let Some(axes) = axes(&name, "sigma", scheme.dimension()) {
                if !(0.0..1e30).contains(&value) {
                    return refuse("finite and not negative");
                }
                damping[axes].fill(Some(value));
            } else if let Some(axes) = axes(&name, "xi", scheme.dimension()) {
                if !(0.0..=1.0).contains(&value) {
                    return refuse("from 0 to 1");
                }
                depth[axes].fill(Some(value));
            } else if ["sigma_max", "σmax", "σ_max"].contains(&name.as_str()) {
                if !(0.0..1e30).contains(&value) {
                    return refuse("finite and not negative");
                }
                peak = Some(value);
            } else {
                return Err(unknown(scheme, &name));
            }
        }
        let parameters = parameters(&scheme.model, &overridden)?;
        let accuracy = scheme.accuracy_with(&overridden)?;
        let (materials, guessed) = material_values(&scheme.model, &parameters, &given)?;
        let typical = guessed.into_iter().map(|index| (names.materials[index].clone(), materials[index])).collect();
        let layer = PointOfLayer::new(damping, depth, peak);
        Ok(Self { order: conditions.order, accuracy, overridden, parameters, materials, given, typical, sizes, layer })
    }
}
