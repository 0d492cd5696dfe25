//! How much of the wave each point has seen: the integral over time of the squares of the outputs.

use rayon::prelude::*;

use super::Simulation;
use crate::error::{Error, Result, Subject};
use crate::stepping::contract::Squares;

/// The points in the shortest wavelength that elements carry well. A sum of squares needs two samples in each period.
const POINTS: f64 = 4.0;
/// The most steps between two samples. A sweep takes no more.
const LONGEST: i64 = 32;

pub struct Illumination {
    /// The steps between two samples.
    pub period: i64,
    sums: Vec<Squares>,
}

impl Simulation {
    /// Starts the sums.
    pub(super) fn illuminate(&mut self) -> Result<()> {
        let half_period = POINTS / 2.0 * self.ranks.agree(self.domain.slowest_crossing())? / self.dt;
        let mut fields: Vec<usize> =
            self.outputs.iter().flat_map(|view| &view.parts).map(|&(field, _)| field).collect();
        fields.sort_unstable();
        fields.dedup();
        let sums = fields.into_iter().map(|field| Squares { field, blocks: Vec::new() }).collect();
        self.illumination = Some(Illumination { period: 1 << (half_period as i64).clamp(1, LONGEST).ilog2(), sums });
        Ok(())
    }

    /// Adds the newest level, if it is due.
    pub(super) fn add_illumination(&mut self) {
        if let Some(Illumination { period, sums }) = &mut self.illumination
            && self.level % *period == 0
            && let Some(engine) = self.stepper.reversible()
        {
            sums.iter_mut().for_each(|squares| engine.add_squares(squares, self.level - 1));
        }
    }

    /// The illumination so far, as `[element][point]`. It is zero in the elements of other ranks.
    pub(super) fn take_illumination(&mut self) -> Result<Vec<f64>> {
        let (Some(Illumination { period, sums }), Some(engine)) = (self.illumination.take(), self.stepper.reversible())
        else {
            return Err(Error::new(Subject::Internal, "an illumination is summed before it is read"));
        };
        let (engine, domain) = (&*engine, &self.domain);
        let interval = period as f64 * self.dt;
        let points = domain.rule.points(domain.model.dimension);
        let mut all = vec![0.0; domain.cells.count() * points];
        all.par_chunks_mut(points).enumerate().for_each(|(element, own)| {
            for squares in sums.iter().filter(|own| engine.fields()[own.field].field.member == domain.member(element)) {
                own.iter_mut()
                    .zip(engine.read_squares(squares, element))
                    .for_each(|(sum, part)| *sum += interval * part);
            }
        });
        Ok(all)
    }
}
