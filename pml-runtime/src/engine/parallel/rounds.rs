//! Rounds of substeps on every block at once, with the halos renewed in between.

use std::ops::Range;

use super::crew::{Abandoned, Member};
use super::halo::Written;
use crate::engine::Engine;
use crate::engine::number::Number;
use crate::engine::sweep::{Leg, Steps};
use crate::error::Result;

/// More substeps than any halo is deep, and than any box is wide.
const FAR_OFF: usize = 1 << 30;

/// A leg, and the renewal that may follow it.
struct Round {
    leg: Leg,
    written: Option<Written>,
    /// The step that is to be recorded after the renewal.
    recorded: Option<usize>,
}

impl<T: Number> Engine<T> {
    /// The levels that so many steps up to one have written.
    fn written(&self, step: i64, steps: usize) -> Written {
        let program = self.program();
        // A rank with no block has no halo.
        let live = self.blocks.iter().take(1).flat_map(|block| block.discretisation.storage.live_levels(program));
        Written { step, levels: live.filter(|level| level.age < steps).collect() }
    }

    /// Cuts some substeps where the halos run out.
    fn rounds(&mut self, steps: &Steps<'_>, substeps: Range<usize>) -> Vec<Round> {
        let Some(length) = self.ground.partition.round else {
            return vec![Round {
                leg: Leg { renewal: substeps.end + FAR_OFF, substeps },
                written: None,
                recorded: None,
            }];
        };
        let passes = self.program().passes.len();
        let mut rounds = Vec::new();
        let mut first = substeps.start;
        while first < substeps.end {
            let renewal = first + length - self.spent;
            let end = renewal.min(substeps.end);
            let step = (end - 1) / passes;
            // A round that does not end with a step leaves parts of one more.
            let touched = length.div_ceil(passes) + usize::from(passes > 1);
            let written = (end == renewal).then(|| self.written(steps.first + step as i64, touched));
            let recorded = (end == renewal && end.is_multiple_of(passes)).then_some(step);
            rounds.push(Round { leg: Leg { substeps: first..end, renewal }, written, recorded });
            self.spent = (self.spent + end - first) % length;
            first = end;
        }
        rounds
    }

    /// One member's part of a renewal.
    ///
    /// # Safety
    /// No member is stepping.
    unsafe fn renew(&self, member: &Member<'_>, written: &Written) {
        if let Some(block) = self.blocks.get(member.number) {
            // SAFETY: the caller's promise, and each member writes only its own block's halo.
            unsafe {
                self.halos.fill(&self.blocks, member.number, written);
                block.notice_arrivals(written.step);
            }
        }
    }

    /// One member's part of what follows a leg.
    ///
    /// # Safety
    /// As for [`Self::renew`].
    unsafe fn close(&self, member: &Member<'_>, steps: &Steps<'_>, round: &Round, written: &Written) {
        // SAFETY: the caller's promise.
        unsafe {
            self.renew(member, written);
            if let Some(block) = self.blocks.get(member.number)
                && let Some(step) = round.recorded
            {
                block.record(steps, step);
            }
        }
    }

    /// One member's part of a leg.
    ///
    /// # Safety
    /// No member is renewing a halo.
    unsafe fn walk(&self, member: &Member<'_>, steps: &Steps<'_>, leg: &Leg) {
        if let Some(block) = self.blocks.get(member.number) {
            // SAFETY: the caller's promise, and each member steps its own block.
            unsafe { block.take(steps, leg) };
        }
    }

    /// Takes some substeps, which are counted from the first of the steps.
    pub(in crate::engine) fn take(&mut self, steps: &Steps<'_>, substeps: Range<usize>) -> Result<()> {
        let rounds = self.rounds(steps, substeps);
        if !self.halos.cross_ranks() {
            let job = |member: &Member<'_>| -> Result<(), Abandoned> {
                for round in &rounds {
                    // SAFETY: the meetings keep the legs and the renewals apart.
                    unsafe { self.walk(member, steps, &round.leg) };
                    let Some(written) = &round.written else { continue };
                    member.meet()?;
                    // SAFETY: as above.
                    unsafe { self.close(member, steps, round, written) };
                    member.meet()?;
                }
                Ok(())
            };
            return self.crew.run(job).map(drop);
        }
        // Only the calling thread may send messages. If a member fails, the other ranks would wait for ever.
        let ranks = self.ranks;
        let or_abort = |outcome: Result<Vec<()>>| drop(outcome.unwrap_or_else(|error| ranks.abort(&error)));
        for round in &rounds {
            // SAFETY: a job ends before the next starts.
            or_abort(self.crew.run(|member| unsafe { self.walk(member, steps, &round.leg) }));
            let Some(written) = &round.written else { continue };
            self.halos.trade(&mut self.blocks, written);
            // SAFETY: as above.
            or_abort(self.crew.run(|member| unsafe { self.close(member, steps, round, written) }));
        }
        Ok(())
    }

    /// Renews the halos after a step, unless they are fresh.
    pub(in crate::engine) fn freshen(&mut self, step: i64) -> Result<()> {
        if std::mem::take(&mut self.spent) == 0 {
            return Ok(());
        }
        let written = self.written(step, usize::MAX);
        self.halos.trade(&mut self.blocks, &written);
        // SAFETY: this job does nothing else.
        self.crew.run(|member| unsafe { self.renew(member, &written) }).map(drop)
    }
}
