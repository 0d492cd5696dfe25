//! The routines of a program, interpreted on the storage that its generated kernels would use.
//!
//! The arithmetic is the [`Interpreter`]'s. This adds what a kernel does besides: it finds the nodes of each element,
//! and brings the sums on shared faces together.

use std::sync::Arc;

use super::{Interpreter, Leaves, Script};
use crate::kernel::call::{Call, Cursor};
use crate::kernel::graph::{Level, Value};
use crate::kernel::lanes::{self, Lanes};
use crate::kernel::program::{
    Addressing, ConstantId, Factor, FieldId, Place, Program, Region, Routine, TableId, TiVec,
};
use crate::kernel::{Isa, Precision};
use crate::numerics::quadrature::Quadrature;

/// The scripts of one pass in one region.
struct Scripts {
    points: Script,
    nodes: Script,
}

/// What stands in for the generated code of a program. Its separable region is never used.
pub struct Interpreted {
    program: Arc<Program>,
    /// `[pass][region]`.
    scripts: Vec<Vec<Scripts>>,
    rule: Quadrature,
    precision: Precision,
    isa: Isa,
}

/// One thread's means to run the routines.
pub trait Routines {
    /// # Safety
    /// As for a generated kernel: the call describes storage that was laid out for the program, which the caller has alone.
    unsafe fn run(&mut self, routine: Routine, call: &Call);
}

impl Interpreted {
    pub fn new(program: Arc<Program>, precision: Precision) -> Self {
        let of_region = |pass, region| {
            let work = program.work_of_kernel(pass, region);
            Scripts {
                points: Script::new(work.points, program.size(Place::Points)),
                nodes: Script::new(work.nodes, program.size(Place::Nodes)),
            }
        };
        let of_pass = |pass| program.regions.keys().map(|region| of_region(pass, region)).collect();
        let scripts = program.passes.keys().map(of_pass).collect();
        Self { scripts, rule: Quadrature::new(program.order), program, precision, isa: Isa::best() }
    }

    pub fn routines(&self) -> Box<dyn Routines + '_> {
        // SAFETY: `Isa::best` has asked the processor.
        unsafe {
            match (self.isa, self.precision) {
                #[cfg(target_arch = "x86_64")]
                (Isa::Avx512, Precision::F64) => Box::new(Walker::<lanes::avx512::F64>::new(self)),
                #[cfg(target_arch = "x86_64")]
                (Isa::Avx512, Precision::F32) => Box::new(Walker::<lanes::avx512::F32>::new(self)),
                #[cfg(target_arch = "x86_64")]
                (Isa::Avx2, Precision::F64) => Box::new(Walker::<lanes::avx2::F64>::new(self)),
                #[cfg(target_arch = "x86_64")]
                (Isa::Avx2, Precision::F32) => Box::new(Walker::<lanes::avx2::F32>::new(self)),
                (_, Precision::F64) => Box::new(Walker::<lanes::wide::F64>::new(self)),
                (_, Precision::F32) => Box::new(Walker::<lanes::wide::F32>::new(self)),
            }
        }
    }
}

/// Goes through the batches of a call. Each vector is a whole batch.
struct Walker<'a, V> {
    code: &'a Interpreted,
    interpreter: Interpreter<V>,
    /// The finished sum for each field at the nodes of the batch in hand.
    totals: TiVec<FieldId, Vec<V>>,
    /// One field's sums at its points, while they are carried.
    sums: Vec<V>,
}

macro_rules! routines_for {
    ($(#[$attribute:meta])* $vector:ty) => {
        impl Routines for Walker<'_, $vector> {
            $(#[$attribute])*
            unsafe fn run(&mut self, routine: Routine, call: &Call) {
                // SAFETY: the caller's promise.
                unsafe { self.walk(routine, call) }
            }
        }
    };
}
#[cfg(target_arch = "x86_64")]
routines_for!(
    #[target_feature(enable = "avx512f")]
    lanes::avx512::F64
);
#[cfg(target_arch = "x86_64")]
routines_for!(
    #[target_feature(enable = "avx512f")]
    lanes::avx512::F32
);
#[cfg(target_arch = "x86_64")]
routines_for!(
    #[target_feature(enable = "avx2,fma")]
    lanes::avx2::F64
);
#[cfg(target_arch = "x86_64")]
routines_for!(
    #[target_feature(enable = "avx2,fma")]
    lanes::avx2::F32
);
routines_for!(lanes::wide::F64);
routines_for!(lanes::wide::F32);

/// One batch of a call. Whoever makes one has given the promise of [`Routines::run`], on which all its reads rest.
struct Batch<'a, V: Lanes> {
    program: &'a Program,
    region: &'a Region,
    call: &'a Call,
    at: Cursor<V>,
    place: Place,
    totals: &'a TiVec<FieldId, Vec<V>>,
}

impl<V: Lanes> Batch<'_, V> {
    #[inline(always)]
    fn start(&self, level: Level) -> *mut u8 {
        // SAFETY: a call has a pointer for each level.
        unsafe { *self.call.levels.add(self.program.pointer(level)) }
    }

    /// A continuous level at all the points of the elements.
    #[inline(always)]
    fn gather(&self, level: Level, into: &mut [V]) {
        let order = self.program.order;
        // SAFETY: the promise of the batch, and the indices are those of an element.
        unsafe {
            if self.program.geometry.addressing == Addressing::List {
                let mesh = self.at.gathered(self.call, self.start(level), into.len());
                for (point, value) in into.iter_mut().enumerate() {
                    *value = mesh.get(point, true);
                }
                return;
            }
            let nodes = self.at.nodes(self.call, self.start(level), order, self.program.size(Place::Nodes));
            for (k, plane) in into.chunks_mut((order + 1) * (order + 1)).enumerate() {
                for (j, line) in plane.chunks_mut(order + 1).enumerate() {
                    for (i, value) in line.iter_mut().enumerate() {
                        *value = nodes.at(i, j, k);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn store(&self, script: &Script, interpreter: &Interpreter<V>) {
        for (field, id) in script.graph.newest() {
            let values = interpreter.value(script, id);
            // SAFETY: the promise of the batch.
            unsafe {
                let stored = self.at.own(self.start(Level::newest(field)), values.len());
                for (point, &value) in values.iter().enumerate() {
                    stored.set(point, value);
                }
            }
        }
    }
}

impl<V: Lanes> Leaves<V> for Batch<'_, V> {
    #[inline(always)]
    fn read(&self, leaf: &Value<Factor>, into: &mut [V]) {
        match *leaf {
            Value::Total(field) => into.copy_from_slice(&self.totals[field]),
            Value::Level(level) if self.program.fields[level.field].place() != self.place => self.gather(level, into),
            // SAFETY: the promise of the batch.
            Value::Level(level) => unsafe {
                let stored = self.at.own(self.start(level), into.len());
                for (point, value) in into.iter_mut().enumerate() {
                    *value = stored.get(point);
                }
            },
            _ => unreachable!("the graph of a kernel has no inputs"),
        }
    }

    #[inline(always)]
    fn table(&self, table: TableId, into: &mut [V]) {
        let lines = self.program.lines_of(&self.region.tables[table]);
        for (line, first) in lines.firsts().enumerate() {
            // SAFETY: the promise of the batch, and the table has these lines.
            unsafe {
                let stored = self.at.table(table.into()).line(line);
                for index in 0..lines.side {
                    into[first + index * lines.stride] = stored.get(index);
                }
            }
        }
    }

    #[inline(always)]
    fn constant(&self, constant: ConstantId) -> V {
        // SAFETY: the promise of the batch.
        unsafe { self.at.constants(self.region.tables.len()).get(constant.into()) }
    }
}

impl<'a, V: Lanes> Walker<'a, V> {
    /// # Safety
    /// The processor has the instruction set of `V`.
    unsafe fn new(code: &'a Interpreted) -> Self {
        let program = &code.program;
        // SAFETY: the caller's promise.
        let interpreter = unsafe { Interpreter::<V>::new(&code.rule) };
        let zeros = |place: Place| vec![interpreter.zero; program.size(place)];
        let totals = vec![zeros(Place::Nodes); program.fields.len()].into();
        Self { code, totals, sums: zeros(Place::Points), interpreter }
    }

    /// Runs a script on one batch, and stores its fields.
    ///
    /// # Safety
    /// As for [`Routines::run`].
    #[inline(always)]
    unsafe fn compute(&mut self, script: &Script, place: Place, routine: Routine, call: &Call, at: Cursor<V>) {
        let program = &*self.code.program;
        let batch = Batch { program, region: &program.regions[routine.region], call, at, place, totals: &self.totals };
        self.interpreter.run(script, &batch);
        batch.store(script, &self.interpreter);
    }

    /// On a lattice, leaves a field's sums on the high faces to the neighbours and takes theirs, as the kernels do.
    ///
    /// # Safety
    /// As for [`Routines::run`].
    #[inline(always)]
    unsafe fn carry(&mut self, field: FieldId, call: &Call, at: Cursor<V>) {
        let program = &*self.code.program;
        let order = program.order;
        let side = order + 1;
        let is_flat = program.dimension == 2;
        let planes = if is_flat { 1 } else { side };
        let first = program.sum(field);
        let sums = &mut self.sums;
        // SAFETY: the caller's promise, and each carry has a face for each sum.
        unsafe {
            let carry = call.carry_x::<V>().skip(first * side * planes);
            for (index, line) in sums.chunks_exact_mut(side).enumerate() {
                line[0] = line[0] + line[order].shift_up(carry.swap(index, line[order]));
            }
            let face = order * planes;
            let carry = at.own(call.carries[1], program.sums() * face).skip(first * face);
            for (k, plane) in sums.chunks_exact_mut(side * side).enumerate() {
                for i in 0..order {
                    plane[i] = plane[i] + carry.swap(i + order * k, plane[i + order * side]);
                }
            }
            if !is_flat {
                let face = order * order;
                let carry = at.own(call.carries[2], program.sums() * face).skip(first * face);
                for j in 0..order {
                    for i in 0..order {
                        let low = i + side * j;
                        sums[low] = sums[low] + carry.swap(i + order * j, sums[low + order * side * side]);
                    }
                }
            }
        }
        for (totals, plane) in self.totals[field].chunks_mut(order * order).zip(sums.chunks(side * side)) {
            for (totals, line) in totals.chunks_mut(order).zip(plane.chunks(side)) {
                for (total, &sum) in totals.iter_mut().zip(line) {
                    *total = sum;
                }
            }
        }
    }

    /// # Safety
    /// As for [`Routines::run`].
    #[inline(always)]
    unsafe fn walk(&mut self, routine: Routine, call: &Call) {
        let program = &*self.code.program;
        let Scripts { points, nodes } = &self.code.scripts[usize::from(routine.pass)][usize::from(routine.region)];
        let is_listed = program.geometry.addressing == Addressing::List;
        for batch in 0..call.batches {
            // SAFETY: the caller's promise.
            unsafe {
                let at = call.cursor::<V>(batch, program.regions[routine.region].starts());
                call.look_ahead::<2>();
                if routine.place == Place::Points {
                    self.compute(points, Place::Points, routine, call, at);
                }
                for field in nodes.graph.totals() {
                    if routine.place == Place::Nodes {
                        let sums = at.own(call.sum(program.sum(field)), nodes.size);
                        for (node, total) in self.totals[field].iter_mut().enumerate() {
                            *total = sums.swap(node, self.interpreter.zero);
                        }
                        continue;
                    }
                    match self.interpreter.sums(points).find(|&(own, _)| own == field) {
                        Some((_, sums)) => self.sums.copy_from_slice(sums),
                        None => self.sums.fill(self.interpreter.zero),
                    }
                    if is_listed {
                        let mesh = at.gathered(call, call.sum(program.sum(field)), points.size);
                        for (point, &sum) in self.sums.iter().enumerate() {
                            mesh.add(point, true, sum);
                        }
                    } else {
                        self.carry(field, call, at);
                    }
                }
                if routine.place == Place::Nodes || !is_listed {
                    self.compute(nodes, Place::Nodes, routine, call, at);
                }
            }
        }
    }
}
