//! Which stages die within a step, and which of them can take the memory of another.

use super::Plan;
use crate::check::order;

/// How long a field's values are needed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Life {
    Steps,
    Stage,
    /// A stage in the memory of this earlier one.
    StageAfter(usize),
}

/// Memory, and the stage that has it at present.
struct Home {
    /// The first that had it.
    owner: usize,
    written_in: usize,
    last_read_in: usize,
}

/// For each stage that no later step reads, the last pass that does.
fn last_reads(plan: &Plan) -> Vec<Option<usize>> {
    let whole = &plan.whole;
    let kept = whole.kept();
    // The correlations of an adjoint read a solved field later than any equation does.
    let at_least = |field: usize| if plan.is_solved[field] { usize::MAX } else { plan.passes[field] };
    let own_pass = |field: usize| (whole.fields[field].is_stage && !kept[field]).then(|| at_least(field));
    let mut last: Vec<Option<usize>> = (0..whole.fields.len()).map(own_pass).collect();
    for local in &plan.regions {
        for reader in local.stored() {
            for read in local.reads(whole, reader) {
                let Some(field) = read.key.field() else { continue };
                let is_in_step = order::age(&whole.fields, reader, field, read.after) == 0;
                last[field] = if is_in_step { last[field].map(|pass| pass.max(plan.passes[reader])) } else { None };
            }
        }
    }
    last
}

pub fn lives(plan: &Plan) -> Vec<Life> {
    let fields = &plan.whole.fields;
    let last_reads = last_reads(plan);
    let is_stored_alike = |a: usize, b: usize| {
        fields[a].continuous == fields[b].continuous
            && plan.is_everywhere(a) == plan.is_everywhere(b)
            && plan.regions.iter().all(|own| own.stores(a) == own.stores(b))
    };
    let mut lives = vec![Life::Steps; fields.len()];
    let mut homes: Vec<Home> = Vec::new();
    let mut in_order: Vec<usize> = plan.clusters.concat();
    in_order.sort_by_key(|&field| plan.passes[field]);
    for field in in_order {
        let Some(last_read_in) = last_reads[field] else { continue };
        let pass = plan.passes[field];
        // A pass has read a node for good before it writes it. At the points, groups of updates go in any order.
        let is_free = |home: &&mut Home| {
            let is_dead = home.last_read_in < pass || home.last_read_in == pass && fields[field].continuous;
            home.written_in < pass && is_dead && is_stored_alike(home.owner, field)
        };
        match homes.iter_mut().find(is_free) {
            Some(home) => {
                lives[field] = Life::StageAfter(home.owner);
                *home = Home { owner: home.owner, written_in: pass, last_read_in };
            }
            None => {
                lives[field] = Life::Stage;
                homes.push(Home { owner: field, written_in: pass, last_read_in });
            }
        }
    }
    lives
}
