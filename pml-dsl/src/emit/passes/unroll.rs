//! Which loops are unrolled.

use crate::emit::form::{Block, Statement, Style, statements};
use crate::emit::setting::Setting;

pub fn choose_styles(setting: &Setting<'_>, block: &mut Block) {
    for statement in block {
        if let Statement::Loop { range, style, body, .. } = statement {
            *style = style_of(setting, range.len(), body);
        }
        statement.blocks_mut().into_iter().for_each(|inner| choose_styles(setting, inner));
    }
}

fn style_of(setting: &Setting<'_>, length: usize, body: &Block) -> Style {
    let inside = statements(body);
    let is_innermost = !inside.iter().any(|statement| matches!(statement, Statement::Loop { .. }));
    let only_moves =
        !inside.iter().any(|statement| matches!(statement, Statement::Product { .. } | Statement::Let(..)));
    // A line lives in registers, which no variable can index.
    let has_to = is_innermost || length == 1;
    // Other work is faster in a loop, which the processor decodes once and which spills fewer values.
    let is_slight = setting.is_small() && (only_moves || setting.has_short_lines());
    if has_to || is_slight { Style::Unrolled } else { Style::Loop }
}
