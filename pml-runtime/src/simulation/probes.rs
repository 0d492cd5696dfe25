//! The probes of the receivers. Each channel of each receiver gives one series of samples, which is the sum of a probe in
//! each element that the receiver lies in.

use crate::error::Result;
use crate::mesh::cells::{Points, Share};
use crate::model::View;
use crate::numerics::array::Array;
use crate::numerics::formula::Formula;
use crate::problem::domain::Domain;
use crate::readout::Channel;
use crate::stepping::contract::Probe;

/// One channel of a receiver, in one element.
pub struct Contact<'a> {
    /// The series that it adds to.
    pub series: usize,
    pub channel: &'a Channel,
    /// What the channel reads.
    pub view: &'a View,
    pub element: usize,
    /// The weight of each of the element's points in a value at the receiver, times the element's share.
    pub basis: Vec<f64>,
}

impl Contact<'_> {
    pub fn pattern(&self, domain: &Domain) -> Array {
        Array::new(Points::shape(&domain.rule, domain.model.dimension, 1), self.basis.clone())
    }

    pub fn probe(self, domain: &Domain, dt: f64) -> Result<Probe> {
        let basis = if is_plain(self.channel) {
            self.basis
        } else {
            let sample = domain.sample(&[self.element])?;
            let weighted = &self.pattern(domain) * &sample.evaluate(&self.channel.coefficient, dt);
            sample.slope_transposed(self.channel.slope, &weighted)
        };
        Ok(Probe { element: self.element, parts: self.view.parts.clone(), basis })
    }
}

fn is_plain(channel: &Channel) -> bool {
    channel.slope.is_none() && channel.coefficient == Formula::Number(1.0)
}

/// Every contact, series by series. `views` has what each channel reads.
pub fn contacts<'a>(domain: &'a Domain, views: &'a [View]) -> Vec<Contact<'a>> {
    let channels: Vec<&Channel> = domain.readouts.iter().flat_map(|readout| &readout.channels).collect();
    // A continuous field has one value on a shared face, so one element serves.
    let is_continuous = |channel: &&Channel| is_plain(channel) && domain.is_continuous(&channel.view);
    let are_continuous: Vec<bool> = channels.iter().map(is_continuous).collect();
    let mut contacts = Vec::new();
    for (receiver, shares) in domain.receivers.iter().enumerate() {
        let in_one = [Share::whole(shares[0].location.clone())];
        for (index, (channel, view)) in channels.iter().zip(views).enumerate() {
            for Share { location, weight } in if are_continuous[index] { &in_one } else { &shares[..] } {
                let mut basis = domain.rule.tensor_basis(&location.within[..domain.model.dimension]);
                basis.iter_mut().for_each(|value| *value *= weight);
                contacts.push(Contact {
                    series: receiver * views.len() + index,
                    channel,
                    view,
                    element: location.element,
                    basis,
                });
            }
        }
    }
    contacts
}

/// The series that each probe adds to.
pub struct Routing(Vec<usize>);

impl Routing {
    /// The probes of a domain's receivers, and where their samples go.
    pub fn new(domain: &Domain, views: &[View], dt: f64) -> Result<(Vec<Probe>, Self)> {
        let contacts = contacts(domain, views);
        let routing = Self(contacts.iter().map(|contact| contact.series).collect());
        Ok((contacts.into_iter().map(|contact| contact.probe(domain, dt)).collect::<Result<_>>()?, routing))
    }

    /// The number of series.
    pub fn series(&self) -> usize {
        self.0.last().map_or(0, |last| last + 1)
    }

    /// From `[step][probe]` to `[step][series]`.
    pub fn summed(&self, samples: Vec<f64>) -> Vec<f64> {
        if self.0.len() == self.series() {
            return samples;
        }
        let mut sums = vec![0.0; samples.len() / self.0.len() * self.series()];
        for (sums, samples) in sums.chunks_exact_mut(self.series()).zip(samples.chunks_exact(self.0.len())) {
            self.0.iter().zip(samples).for_each(|(&series, sample)| sums[series] += sample);
        }
        sums
    }
}
