//! A run's state as bytes that do not depend on the layout, the threads or the ranks.
//!
//! `docs/outputs.md` describes the format.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use super::Simulation;
use super::history::History;
use super::samples::Samples;
use super::watch::{InputSums, Watch};
use crate::error::{Error, Result, Subject, refuse};
use crate::mesh::Addressing;
use crate::problem::domain::Domain;
use crate::problem::edition::Edition;

const MAGIC: &[u8; 8] = b"PMLSTATE";
const VERSION: u32 = 1;
const LONGEST_HEADER: usize = 1 << 20;
/// About how many values are gathered at a time.
const CHUNK: usize = 1 << 19;

/// What must be the same for a state to fit a simulation.
#[derive(Serialize, Deserialize, PartialEq)]
struct Shape {
    dt: f64,
    order: usize,
    elements: usize,
    probes: usize,
    /// The name of each stored field, its newest level in half steps, and its number of levels.
    fields: Vec<(String, i32, usize)>,
}

#[derive(Serialize, Deserialize)]
struct Header {
    tag: String,
    shape: Shape,
    /// What each stored field is, in the fields of the scheme. The first two releases did not say.
    #[serde(default)]
    meanings: Option<Vec<String>>,
    steps: u64,
    scale: f64,
    inputs: InputSums,
    /// Without one, the watch starts afresh.
    #[serde(default)]
    history: History,
    /// Whether the kernels were those for boxes. They store other levels near a layer than the unstructured ones, which
    /// served every periodic box where this is absent.
    #[serde(default)]
    on_box_kernels: bool,
    #[serde(default = "Edition::unnamed")]
    edition: Edition,
}

/// What must be known of a saved state to set its run up.
pub struct Saved {
    /// What identifies the problem.
    pub tag: String,
    /// The step.
    pub dt: f64,
    /// Whether a periodic box must take the unstructured kernels.
    pub is_listed: bool,
    /// The names of the stored fields.
    pub fields: Vec<String>,
    /// How its problem was read.
    pub edition: Edition,
}

/// A stream, and the checksum of what has passed through it.
struct Summed<S>(S, crc32fast::Hasher);

impl<W: Write> Summed<W> {
    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.1.update(bytes);
        self.0.write_all(bytes)
    }

    /// Writes the checksum of all so far.
    fn seal(&mut self) -> io::Result<()> {
        self.put(&self.1.clone().finalize().to_le_bytes())
    }
}

impl<R: Read> Summed<R> {
    fn take(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self.0.by_ref().take(length as u64).read_to_end(&mut bytes) {
            Ok(read) if read == length => self.1.update(&bytes),
            Ok(_) => refuse!(Subject::File, "the checkpoint is cut short"),
            Err(error) => refuse!(Subject::File, "the checkpoint cannot be read: {error}"),
        }
        Ok(bytes)
    }

    fn word(&mut self) -> Result<u32> {
        Ok(u32::from_le(bytemuck::pod_read_unaligned(&self.take(4)?)))
    }

    /// Refuses a stream whose next word is not the checksum of all before it.
    fn verify(&mut self) -> Result<()> {
        let sum = self.1.clone().finalize();
        if self.word()? == sum { Ok(()) } else { Err(damaged()) }
    }

    fn header(&mut self) -> Result<Header> {
        if self.take(MAGIC.len())? != MAGIC {
            refuse!(Subject::File, "this is not a checkpoint of pml");
        }
        let (version, length) = (self.word()?, self.word()? as usize);
        if version != VERSION {
            refuse!(Subject::File, "the checkpoint has format version {version}, and this pml reads version {VERSION}");
        }
        let text = self.take(length.min(LONGEST_HEADER))?;
        self.verify()?;
        serde_json::from_slice(&text).map_err(|_| damaged())
    }

    fn values(&mut self, count: usize) -> Result<Vec<f64>> {
        let value = |bytes: &[u8]| f64::from_bits(u64::from_le(bytemuck::pod_read_unaligned(bytes)));
        Ok(self.take(count.saturating_mul(8))?.chunks_exact(8).map(value).collect())
    }
}

fn damaged() -> Error {
    Error::new(Subject::File, "the checkpoint is damaged")
}

fn bytes_of(values: &[f64]) -> impl Iterator<Item = u8> {
    values.iter().flat_map(|value| value.to_le_bytes())
}

impl Simulation {
    fn shape(&self) -> Shape {
        Shape {
            dt: self.dt,
            order: self.domain.rule.order(),
            elements: self.domain.cells.count(),
            probes: self.samples.probes(),
            fields: self
                .stepper
                .fields()
                .iter()
                .map(|stored| (stored.field.name.clone(), stored.field.newest, stored.kept_levels()))
                .collect(),
        }
    }

    fn meanings(&self) -> Vec<String> {
        self.stepper.fields().iter().map(|stored| stored.meaning.clone()).collect()
    }

    /// Each stored level: its field, and the step that computed it.
    fn levels(&self) -> Vec<(usize, i64)> {
        let fields = self.stepper.fields().iter().enumerate();
        fields
            .flat_map(|(field, stored)| (1..=stored.kept_levels() as i64).map(move |age| (field, self.level - age)))
            .collect()
    }

    fn is_on_box_kernels(&self) -> bool {
        self.geometry.is_some_and(|geometry| geometry.addressing == Addressing::Lattice)
    }

    /// Writes the state and the traces so far. `tag` is any text that identifies the problem.
    pub fn save(&mut self, writer: impl Write, tag: &str) -> io::Result<()> {
        let header = Header {
            tag: tag.into(),
            shape: self.shape(),
            meanings: Some(self.meanings()),
            steps: self.level as u64,
            scale: *self.stepper.scale(),
            inputs: self.watch.sums.clone(),
            history: self.watch.history.clone(),
            on_box_kernels: self.is_on_box_kernels(),
            edition: self.domain.edition,
        };
        let (header, mut stream) = (serde_json::to_vec(&header)?, Summed(writer, crc32fast::Hasher::new()));
        let mut written =
            stream.put(&[MAGIC, &VERSION.to_le_bytes()[..], &(header.len() as u32).to_le_bytes(), &header].concat());
        written = written.and_then(|()| stream.seal());
        written = written.and_then(|()| {
            let row = |step: usize| self.samples.row(step).flat_map(f64::to_le_bytes).collect::<Vec<u8>>();
            (0..self.samples.steps()).try_for_each(|step| stream.put(&row(step)))
        });
        let (count, chunk) = (self.domain.cells.count(), CHUNK / self.domain.rule.points(self.domain.model.dimension));
        // The other ranks go on sending after a failure here, so every chunk is still gathered.
        for ((field, step), first) in
            self.levels().into_iter().flat_map(|level| (0..count).step_by(chunk).map(move |first| (level, first)))
        {
            let mut bytes = Vec::new();
            for values in self.gather(first..(first + chunk).min(count), |element| {
                self.stepper.read(field, step, element).unwrap_or_default()
            }) {
                bytes.push(u8::from(!values.is_empty()));
                bytes.extend(bytes_of(&values));
            }
            written = written.and_then(|()| stream.put(&bytes));
        }
        written.and_then(|()| stream.seal()).and_then(|()| stream.0.flush())
    }

    #[doc(hidden)]
    pub fn saved(reader: impl Read) -> Result<Saved> {
        let header = Summed(reader, crc32fast::Hasher::new()).header()?;
        let fields = header.shape.fields.into_iter().map(|(name, ..)| name).collect();
        Ok(Saved {
            tag: header.tag,
            dt: header.shape.dt,
            is_listed: !header.on_box_kernels,
            fields,
            edition: header.edition,
        })
    }

    /// Takes over a saved state. The steps from it are those of an unbroken run, to the bit.
    ///
    /// It is refused unless it is whole, and was saved with the same `tag` from the same mesh, kernels and step.
    pub fn restore(mut self, reader: impl Read, tag: &str) -> Result<Self> {
        let mut stream = Summed(reader, crc32fast::Hasher::new());
        let header = stream.header()?;
        if header.edition != self.domain.edition
            && let Some(problem) = self.problem.take()
        {
            self = Self::with_threads(&problem.in_edition(header.edition), &self.kernels, self.dt, self.threads)?;
        }
        if self.domain.is_periodic() && self.is_on_box_kernels() && !header.on_box_kernels {
            let mut domain = Domain::clone(&self.domain);
            domain.is_listed = true;
            self = Self::on(domain, &self.kernels, self.dt, self.threads, self.ranks)?;
        }
        // The releases fell back on the reference where they had no `rustc`, and so saved all of the scheme's fields.
        if header.tag == tag && header.shape != self.shape() && self.kernels.is_interpreted_by_batches() {
            self =
                Self::on(Domain::clone(&self.domain), &self.kernels.interpreted(), self.dt, self.threads, self.ranks)?;
        }
        if header.tag != tag
            || header.edition != self.domain.edition
            || header.shape != self.shape()
            || header.meanings.is_some_and(|meanings| meanings != self.meanings())
            || header.inputs.fields() != self.watch.sums.fields()
            || header.on_box_kernels && !self.is_on_box_kernels()
        {
            refuse!(Subject::Step, "the checkpoint is from another case, step or backend");
        }
        self.level = header.steps.min(1 << 60) as i64;
        self.watch = Watch { sums: header.inputs, history: header.history, suspect_from: None };
        self.failure = None;
        *self.stepper.scale() = header.scale;
        let probes = header.shape.probes;
        self.samples = Samples::new(probes);
        let steps = (self.level - self.first_step()) as usize;
        while self.samples.steps() < steps {
            let count = (steps - self.samples.steps()).min(CHUNK.checked_div(probes).unwrap_or(steps).max(1));
            self.samples.extend(count, &stream.values(count * probes)?);
        }
        let points = self.domain.rule.points(self.domain.model.dimension);
        for (field, step) in self.levels() {
            for element in 0..header.shape.elements {
                if stream.take(1)? != [0] {
                    self.stepper.write(field, step, element, &stream.values(points)?);
                }
            }
        }
        stream.verify().map(|()| self)
    }
}
