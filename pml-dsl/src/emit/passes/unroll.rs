//! Which loops are unrolled.

use crate::emit::form::{Body, Statement, Style, statements};
use crate::emit::setting::Setting;

pub fn choose_styles(setting: &Setting<'_>, body: &mut Body) {
    for statement in body {
        if let Statement::Loop { range, style, body, .. } = statement {
            *style = style_of(setting, range.len(), body);
        }
        statement.bodies_mut().into_iter().for_each(|inner| choose_styles(setting, inner));
    }
}

fn style_of(setting: &Setting<'_>, length: usize, body: &Body) -> Style {
    let inside = statements(body);
    let is_innermost = !inside.iter().any(|statement| matches!(statement, Statement::Loop { .. }));
    let only_moves =
        !inside.iter().any(|statement| matches!(statement, Statement::Product { .. } | Statement::Let(..)));
    if is_innermost || length == 1 {
        // A line lives in registers, which no variable can index.
        Style::Unrolled
    } else if !setting.is_small() {
        Style::Loop
    } else if only_moves || setting.has_short_lines() {
        Style::Unrolled
    } else {
        // `rustc` would unroll the whole element, and then spill its values and outgrow the cache of decoded instructions.
        Style::Rolled
    }
}
