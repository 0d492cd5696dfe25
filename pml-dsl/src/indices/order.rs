//! The lines of a method in an order in which each comes after those that it needs.

use std::collections::BTreeSet;

use crate::syntax::Statement;

/// Of the lines that are ready, the first is taken. So is the first of a circle, which the checks then judge.
pub fn by_need(body: Vec<Statement>) -> Vec<Statement> {
    let (mut waiting, mut ordered): (Vec<Statement>, Vec<Statement>) =
        body.into_iter().partition(|statement| matches!(statement, Statement::Assignment(_)));
    let name_of = |line: &Statement| line.declared().map(|name| name.text.clone());
    let mut open: BTreeSet<String> = waiting.iter().filter_map(name_of).collect();
    // More lines than a scheme may have stages are refused anyway.
    while (1..=crate::limits::FIELDS_AND_STAGES).contains(&waiting.len()) {
        let is_ready = |line: &Statement| {
            let names = line.names();
            names[1..].iter().all(|name| *name == names[0] || !open.contains(*name))
        };
        let line = waiting.remove(waiting.iter().position(is_ready).unwrap_or(0));
        if let Some(name) = name_of(&line) {
            open.remove(&name);
        }
        ordered.push(line);
    }
    [ordered, waiting].concat()
}
