//! Numbers, points and lists as messages show them.

/// The names of the axes.
pub const AXES: [&str; 3] = ["x", "y", "z"];

/// A number to six significant digits, without trailing zeros.
pub fn number(value: f64) -> String {
    digits(value, 6)
}

/// A number to `count` significant digits, without trailing zeros.
pub fn digits(value: f64, count: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", count - 1).parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".into()
    } else if (1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// A point, as `(1, 2.5)`. Coordinates that are zero but for round-off show as 0.
pub fn point(coordinates: &[f64]) -> String {
    let size = coordinates.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    let shown = |&x: &f64| number(if x.abs() < 1e-7 * size { 0.0 } else { x });
    format!("({})", coordinates.iter().map(shown).collect::<Vec<_>>().join(", "))
}

/// Names in backticks, as `` `a`, `b` and `c` ``.
pub fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    let names: Vec<String> = names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect();
    match names.split_last() {
        None => "none".into(),
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}

/// The known name that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = name.chars().take(64).collect::<String>().to_lowercase();
    let distance = |other: &str| {
        let other = other.to_lowercase();
        let slips = strsim::damerau_levenshtein(&typed, &other);
        let abbreviated = typed.len().min(other.len()) > 2 && (other.starts_with(&typed) || typed.starts_with(&other));
        if abbreviated { slips.min(1) } else { slips }
    };
    let tolerated = (typed.chars().count() + 1) / 3;
    known.into_iter().map(|other| (distance(other), other)).min().filter(|best| best.0 <= tolerated.max(1)).map(|b| b.1)
}

/// What to tell someone who typed `name` where only the `known` names exist.
pub fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match nearest(name, known.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if known.is_empty() => "there are none".into(),
        None => format!("the known ones are {}", list(known)),
    }
}

/// The name of the region in which the axes of the mask `damped` have damping: `interior`, `x`, `xy`...
pub fn region(damped: u8) -> String {
    let axes: String = (0..3).filter(|axis| damped >> axis & 1 == 1).map(|axis| AXES[axis]).collect();
    if axes.is_empty() { "interior".into() } else { axes }
}
