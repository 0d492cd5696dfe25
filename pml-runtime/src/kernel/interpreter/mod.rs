//! Computes a graph on a whole batch, one value after another, with no generated code.
//!
//! Three things use it: runs that have no compiled kernels, through [`routines`]; the set-up, for what inputs add; and the
//! trials that find a step limit. Each hands it the [`Leaves`] from storage of its own.

pub mod routines;

use super::graph::{Graph, Term, Value};
use super::lanes::{Lanes, wide};
use super::program::{ConstantId, Factor, FieldId, TableId, TiVec, ValueId};
use super::with_wide_vectors;
use crate::numerics::quadrature::Quadrature;

/// What a graph reads in one batch. Each array has a vector for each point or node.
pub trait Leaves<V> {
    /// Copies a level, a total or an input.
    fn read(&self, leaf: &Value<Factor>, into: &mut [V]);

    fn table(&self, table: TableId, into: &mut [V]);

    /// The value of a table that is known to have the same at every point.
    fn uniform_table(&self, _: TableId) -> Option<V> {
        None
    }

    fn constant(&self, constant: ConstantId) -> V;
}

/// A graph, and the register that holds each of its values.
pub struct Script {
    pub graph: Graph<Factor>,
    /// The vectors of each value: one for each point or node.
    size: usize,
    of_values: TiVec<ValueId, usize>,
    /// The fields that it has fluxes for. Their sums are in the first registers.
    summed: Vec<FieldId>,
    registers: usize,
}

impl Script {
    /// A register is taken again once its value is dead, so that a large graph stays in the cache.
    pub fn new(graph: Graph<Factor>, size: usize) -> Self {
        let mut last_readers: TiVec<ValueId, ValueId> = graph.values.keys().collect();
        for (id, value) in graph.values.iter_enumerated() {
            value.operands().into_iter().for_each(|operand| last_readers[operand] = id);
        }
        // The caller takes the newest levels at the end, when no older one that shares their memory is needed any more.
        graph.newest().for_each(|(_, id)| last_readers[id] = graph.values.next_key());

        let mut summed: Vec<FieldId> = graph.fluxes.iter().map(|flux| flux.field).collect();
        summed.sort_unstable();
        summed.dedup();
        let mut registers = summed.len();
        let mut free = Vec::new();
        let mut of_values = TiVec::new();
        for id in graph.values.keys() {
            of_values.push(free.pop().unwrap_or_else(|| {
                registers += 1;
                registers - 1
            }));
            free.extend(of_values.keys().filter(|&known| last_readers[known] == id).map(|known| of_values[known]));
        }
        Self { graph, size, of_values, summed, registers }
    }
}

/// The registers, and the matrices of one order.
pub struct Interpreter<V> {
    registers: Vec<Vec<V>>,
    /// Room for a table, and for a value times its factor.
    table: Vec<V>,
    scaled: Vec<V>,
    side: usize,
    /// `[row][column]`.
    slope: Vec<V>,
    by_parts: Vec<V>,
    zero: V,
    /// What stored sums start from and take off again, as those of the kernels do.
    floor: Option<V>,
}

impl Interpreter<wide::F64> {
    /// One that rounds nothing away, and gives the same bits on every processor of one family.
    pub fn exact(rule: &Quadrature) -> Self {
        // SAFETY: plain arrays need no instruction set.
        let interpreter = unsafe { Self::new(rule) };
        Self { floor: None, ..interpreter }
    }

    /// [`Self::run`], compiled once for all that use an exact interpreter.
    pub fn run_exactly(&mut self, script: &Script, leaves: &dyn Leaves<wide::F64>) {
        with_wide_vectors(
            #[inline(always)]
            || self.run(script, leaves),
        );
    }
}

/// For the body of each loop over vectors. Where they are plain arrays, the compiler would otherwise take several turns at
/// once, and gather each lane from all of them.
#[inline(always)]
fn one_at_a_time() {
    std::hint::black_box(());
}

/// Adds a small matrix times each line along an axis, whose points are `stride` apart. A line stays in registers.
#[inline(always)]
fn add_products<V: Lanes, const SIDE: usize>(matrix: &[V], stride: usize, values: &[V], sums: &mut [V]) {
    let rows = &matrix.as_chunks::<SIDE>().0[..SIDE];
    for (values, sums) in values.chunks_exact(stride * SIDE).zip(sums.chunks_exact_mut(stride * SIDE)) {
        for first in 0..stride {
            one_at_a_time();
            let mut line = [values[first]; SIDE];
            for (index, value) in line.iter_mut().enumerate() {
                *value = values[first + index * stride];
            }
            for (index, row) in rows.iter().enumerate() {
                let sum = &mut sums[first + index * stride];
                for (entry, value) in row.iter().zip(line) {
                    *sum = entry.mul_add(value, *sum);
                }
            }
        }
    }
}

#[inline(always)]
fn add_derivative<V: Lanes>(matrix: &[V], side: usize, axis: usize, values: &[V], sums: &mut [V]) {
    let stride = side.pow(axis as u32);
    macro_rules! by_side {
        ($($side:literal)+) => {
            match side {
                $($side => add_products::<V, $side>(matrix, stride, values, sums),)+
                _ => unreachable!("`check_order` allows no other order"),
            }
        };
    }
    by_side!(2 3 4 5 6 7 8 9 10 11 12 13);
}

/// Some values, and a factor that is the same for all.
#[derive(Clone, Copy)]
struct Scaled<'a, V> {
    factor: V,
    values: &'a [V],
}

/// The most terms that one trip over a sum takes in.
const AT_ONCE: usize = 4;

/// Adds some terms to the `sums`, or to a `start` in their place.
#[inline(always)]
fn add_at_once<V: Lanes>(terms: &[Scaled<'_, V>], start: Option<V>, sums: &mut [V]) {
    macro_rules! by_count {
        ($($count:literal)+) => {
            match terms.len() {
                $($count => add_so_many::<V, $count>(terms, start, sums),)+
                _ => unreachable!("there are at most `AT_ONCE`"),
            }
        };
    }
    by_count!(0 1 2 3 4);
}

#[inline(always)]
fn add_so_many<V: Lanes, const COUNT: usize>(terms: &[Scaled<'_, V>], start: Option<V>, sums: &mut [V]) {
    let terms: [Scaled<'_, V>; COUNT] =
        std::array::from_fn(|index| Scaled { values: &terms[index].values[..sums.len()], ..terms[index] });
    for (point, sum) in sums.iter_mut().enumerate() {
        one_at_a_time();
        let mut total = start.unwrap_or(*sum);
        for term in &terms {
            total = term.factor.mul_add(term.values[point], total);
        }
        *sum = total;
    }
}

impl<V: Lanes> Interpreter<V> {
    /// # Safety
    /// The processor has the instruction set of `V`.
    #[inline(always)]
    unsafe fn new(rule: &Quadrature) -> Self {
        let order = rule.order();
        // SAFETY: the caller's promise.
        let (zero, floor) = unsafe { (V::splat(0.0), V::floor()) };
        let mut slope = Vec::new();
        let mut by_parts = Vec::new();
        for row in 0..=order {
            for column in 0..=order {
                slope.push(zero.filled(rule.derivative[row][column]));
                by_parts.push(zero.filled(rule.by_parts(row, column)));
            }
        }
        let [table, scaled] = [Vec::new(), Vec::new()];
        Self { registers: Vec::new(), table, scaled, side: order + 1, slope, by_parts, zero, floor: Some(floor) }
    }

    /// The value of a factor, unless it varies from point to point.
    #[inline(always)]
    fn uniform(&self, factor: Factor, leaves: &(impl Leaves<V> + ?Sized)) -> Option<V> {
        match factor {
            Factor::Number(number) => Some(self.zero.filled(number)),
            Factor::Constant(constant) => Some(leaves.constant(constant)),
            Factor::Table { table, is_negated } => {
                let value = leaves.uniform_table(table)?;
                Some(if is_negated { value.negated() } else { value })
            }
        }
    }

    /// Sets `sums` to a `start` and the terms that are a uniform factor times one value.
    #[inline(always)]
    fn sum_plain_terms(
        &self,
        script: &Script,
        terms: &[Term<Factor>],
        start: V,
        sums: &mut [V],
        leaves: &(impl Leaves<V> + ?Sized),
    ) {
        let mut start = Some(start);
        let mut waiting = [Scaled { factor: self.zero, values: &[] }; AT_ONCE];
        let mut count = 0;
        for term in terms.iter().filter(|term| term.partner.is_none()) {
            let Some(factor) = self.uniform(term.factor, leaves) else { continue };
            if count == AT_ONCE {
                add_at_once(&waiting, start.take(), sums);
                count = 0;
            }
            waiting[count] = Scaled { factor, values: &self.registers[script.of_values[term.value]] };
            count += 1;
        }
        add_at_once(&waiting[..count], start, sums);
    }

    /// Adds a term that [`Self::sum_plain_terms`] leaves out, and passes over any other.
    #[inline(always)]
    fn add_other_term(
        &mut self,
        script: &Script,
        term: &Term<Factor>,
        sums: &mut [V],
        leaves: &(impl Leaves<V> + ?Sized),
    ) {
        let uniform = self.uniform(term.factor, leaves);
        let mut values = &self.registers[script.of_values[term.value]][..sums.len()];
        if let Some(partner) = term.partner {
            let partners = &self.registers[script.of_values[partner]];
            for ((product, &value), &partner) in self.scaled.iter_mut().zip(values).zip(partners) {
                one_at_a_time();
                *product = value * partner;
            }
            values = &self.scaled;
            if let Some(factor) = uniform {
                add_so_many::<V, 1>(&[Scaled { factor, values }], None, sums);
            }
        }
        if let (None, Factor::Table { table, is_negated }) = (uniform, term.factor) {
            let entries = &mut self.table[..sums.len()];
            leaves.table(table, entries);
            for ((sum, &value), &entry) in sums.iter_mut().zip(values).zip(&*entries) {
                one_at_a_time();
                *sum = if is_negated { entry.negated() } else { entry }.mul_add(value, *sum);
            }
        }
    }

    #[inline(always)]
    fn compute(&mut self, script: &Script, value: &Value<Factor>, into: &mut [V], leaves: &(impl Leaves<V> + ?Sized)) {
        match value {
            Value::Slope { of, axis } => {
                into.fill(self.zero);
                add_derivative(&self.slope, self.side, *axis, &self.registers[script.of_values[*of]], into);
            }
            Value::Sum(terms) | Value::Newest(_, terms) => {
                let floor = if let Value::Newest(..) = value { self.floor } else { None };
                self.sum_plain_terms(script, terms, floor.unwrap_or(self.zero), into, leaves);
                for term in terms {
                    self.add_other_term(script, term, into, leaves);
                }
                if let Some(floor) = floor {
                    for value in into {
                        one_at_a_time();
                        *value = *value - floor;
                    }
                }
            }
            leaf => leaves.read(leaf, into),
        }
    }

    /// Adds the fluxes that are made of one value to their sums.
    #[inline(always)]
    fn add_fluxes(&mut self, script: &Script, id: ValueId, leaves: &(impl Leaves<V> + ?Sized)) {
        for flux in script.graph.fluxes.iter().filter(|flux| flux.value == id) {
            let register = script.summed.partition_point(|&field| field < flux.field);
            let mut sums = std::mem::take(&mut self.registers[register]);
            let factor = self.uniform(flux.factor, leaves).expect("the factor of a flux is never a table");
            let term = [Scaled { factor, values: &self.registers[script.of_values[id]] }];
            match flux.axis {
                Some(axis) => {
                    let scaled = &mut self.scaled[..script.size];
                    add_so_many::<V, 1>(&term, Some(self.zero), scaled);
                    add_derivative(&self.by_parts, self.side, axis, scaled, &mut sums);
                }
                None => add_so_many::<V, 1>(&term, None, &mut sums[..script.size]),
            }
            self.registers[register] = sums;
        }
    }

    /// Computes every value. [`Self::value`] and [`Self::sums`] then have the results.
    #[inline(always)]
    fn run(&mut self, script: &Script, leaves: &(impl Leaves<V> + ?Sized)) {
        if self.registers.len() < script.registers || self.table.len() < script.size {
            self.make_room(script);
        }
        for sums in &mut self.registers[..script.summed.len()] {
            sums[..script.size].fill(self.zero);
        }
        for (id, value) in script.graph.values.iter_enumerated() {
            let register = script.of_values[id];
            let mut values = std::mem::take(&mut self.registers[register]);
            self.compute(script, value, &mut values[..script.size], leaves);
            self.registers[register] = values;
            self.add_fluxes(script, id, leaves);
        }
    }

    fn make_room(&mut self, script: &Script) {
        let size = self.table.len().max(script.size);
        self.registers.resize(self.registers.len().max(script.registers), Vec::new());
        for array in self.registers.iter_mut().chain([&mut self.table, &mut self.scaled]) {
            array.resize(size, self.zero);
        }
    }

    /// A newest level that the last run has computed.
    #[inline(always)]
    pub fn value(&self, script: &Script, id: ValueId) -> &[V] {
        &self.registers[script.of_values[id]][..script.size]
    }

    /// What the elements of the last run add to the sum for each field.
    #[inline(always)]
    pub fn sums<'a>(&'a self, script: &'a Script) -> impl Iterator<Item = (FieldId, &'a [V])> {
        script.summed.iter().zip(&self.registers).map(|(&field, sums)| (field, &sums[..script.size]))
    }
}
