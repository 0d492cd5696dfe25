//! The probes of the receivers. Each channel of each receiver gives one series of samples, which is the sum of a probe in
//! each element that the receiver lies in.

use crate::error::Result;
use crate::mesh::cells::{Points, Share};
use crate::model::View;
use crate::numerics::array::Array;
use crate::numerics::formula::Formula;
use crate::problem::domain::Domain;
use crate::problem::site::{Site, Spot};
use crate::problem::spreading::Portion;
use crate::readout::{Channel, Readout};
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

/// The shares of all a receiver's points in which a channel of a readout counts.
pub fn shares_of(domain: &Domain, site: &Site, readout: &Readout, channel: &Channel) -> Vec<Share> {
    let of_spot = |spot: &Spot| {
        let weight = spot.weight;
        shares_at(domain, &spot.shares, readout, channel).into_iter().map(move |share| share.times(weight))
    };
    site.spots.iter().flat_map(of_spot).collect()
}

/// Those of one point. There are none if the channel's member is not there.
///
/// On the interface of two members the readout is that of one: of the member in which it is a continuous field, if there is
/// one. So a receiver on the sea floor has the water's pressure and the floor's velocity.
fn shares_at(domain: &Domain, shares: &[Share], readout: &Readout, channel: &Channel) -> Vec<Share> {
    if domain.model.joint.is_none() {
        return shares.into();
    }
    let member_of = |channel: &Channel| domain.model.member_of_view(&channel.view);
    let is_there = |own: &&Channel| shares.iter().any(|share| domain.member(share.location.element) == member_of(own));
    let is_direct = |own: &&Channel| own.slope.is_none() && own.filters.is_empty() && domain.is_continuous(&own.view);
    let chosen = readout.channels.iter().filter(is_there).min_by_key(|own| !is_direct(own)).map(member_of);
    domain.shares_in(shares, |member| Some(member) == chosen && member == member_of(channel))
}

/// Every contact, series by series. `views` has what each channel reads.
pub fn contacts<'a>(domain: &'a Domain, views: &'a [View]) -> Vec<Contact<'a>> {
    let of_readout = |readout: &'a Readout| readout.channels.iter().map(move |channel| (readout, channel));
    let channels: Vec<(&Readout, &Channel)> = domain.readouts.iter().flat_map(of_readout).collect();
    // A continuous field has one value on a shared face, so one element serves.
    let is_continuous = |(_, channel): &(&Readout, &Channel)| is_plain(channel) && domain.is_continuous(&channel.view);
    let are_continuous: Vec<bool> = channels.iter().map(is_continuous).collect();
    let mut contacts = Vec::new();
    for (receiver, site) in domain.receivers.iter().enumerate() {
        for (index, (&(readout, channel), view)) in channels.iter().zip(views).enumerate() {
            let mut shares = shares_of(domain, site, readout, channel);
            if are_continuous[index] && site.as_point().is_some() && !shares.is_empty() {
                shares = vec![Share::whole(shares.swap_remove(0).location)];
            }
            let series = receiver * views.len() + index;
            let contact =
                |own: Portion| Contact { series, channel, view, element: own.location.element, basis: own.weights };
            contacts.extend(domain.by_element(shares).into_iter().map(contact));
        }
    }
    contacts
}

/// Where the samples of the probes go.
pub struct Routing {
    /// The series that each probe adds to.
    targets: Vec<usize>,
    /// The number of series. One that no probe adds to stays zero.
    series: usize,
}

impl Routing {
    /// The probes of a domain's receivers, and where their samples go.
    pub fn new(domain: &Domain, views: &[View], dt: f64) -> Result<(Vec<Probe>, Self)> {
        let contacts = contacts(domain, views);
        let targets = contacts.iter().map(|contact| contact.series).collect();
        let probes = contacts.into_iter().map(|contact| contact.probe(domain, dt)).collect::<Result<_>>()?;
        Ok((probes, Self { targets, series: domain.receivers.len() * views.len() }))
    }

    pub fn series(&self) -> usize {
        self.series
    }

    /// From `[step][probe]` to `[step][series]`, for so many steps.
    pub fn summed(&self, steps: usize, samples: Vec<f64>) -> Vec<f64> {
        if self.targets.iter().copied().eq(0..self.series) {
            return samples;
        }
        let mut sums = vec![0.0; steps * self.series];
        for (sums, samples) in sums.chunks_exact_mut(self.series).zip(samples.chunks_exact(self.targets.len().max(1))) {
            self.targets.iter().zip(samples).for_each(|(&series, sample)| sums[series] += sample);
        }
        sums
    }
}
