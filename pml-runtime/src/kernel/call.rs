//! What the runtime hands a kernel, and the views through which the kernel reads it.
//!
//! Elements are stored in batches, one to a lane. Everything is laid out as `[batch][point][lane]`, with x the
//! fastest index of the point. On a box, an element owns the nodes that are not on its high faces.
//!
//! Every function here is `unsafe` for one reason: the [`Call`] must describe storage that was laid out for the
//! program from which the kernel was generated, and the indices must be those that the generator wrote.
#![allow(clippy::missing_safety_doc, unsafe_op_in_unsafe_fn)]

use std::mem::MaybeUninit;
use std::ops::Range;

use super::lanes::{BATCH_BYTES, Lanes, Real, checked};

/// Where a coefficient is in the pool, counted in values.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct TableStart {
    /// Its first line.
    pub first: u32,
    /// The list of how far each line is from that.
    pub lines: u32,
}

/// Some cache lines that lie end to end. They are never read through this, so any address will do.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct MemoryRange {
    /// The first.
    pub start: *const u8,
    /// How many.
    pub lines: usize,
}

impl MemoryRange {
    /// One with no lines.
    pub const EMPTY: Self = Self { start: std::ptr::null(), lines: 0 };

    /// That of an array.
    pub fn of<T>(start: *const T, length: usize) -> Self {
        Self { start: start.cast(), lines: length * size_of::<T>() / BATCH_BYTES }
    }
}

/// Memory that later calls will need. Kernels ask for some of it with each batch, so that it arrives while they work.
#[derive(Default)]
#[repr(C)]
pub struct Wanted {
    /// What is left of it. The last range comes first.
    pub ranges: *mut MemoryRange,
    /// How many ranges.
    pub count: usize,
    /// The cache lines to ask for with each batch.
    pub pace: usize,
}

/// A span of consecutive batches of one region.
#[repr(C)]
pub struct Call {
    /// How many batches.
    pub batches: usize,
    /// The first batch of each stored level. Where nodes are gathered, continuous levels start at node 0.
    pub levels: *const *mut u8,
    /// The coefficients.
    pub pool: *const u8,
    /// `[batch][table]`, with one more for the constants of each batch.
    pub tables: *const TableStart,
    /// On a box, the distance in values to the next batch along y and z.
    pub strides: [usize; 2],
    /// On a box, what earlier elements summed onto the faces that they share along x, y and z, as
    /// `[batch][sum][face point][lane]`; x has one batch only.
    pub carries: [*mut u8; 3],
    /// On an unstructured mesh, the sum for each continuous field, laid out as its levels are.
    pub sums: *const *mut u8,
    /// On an unstructured mesh, the node of each point.
    pub nodes: *const u32,
    /// What to prefetch. Each call goes on where the last stopped.
    pub wanted: *mut Wanted,
    /// Where the pool has the lines that each batch is the first to use, for the tables that follow no varying material
    /// and for the others. Each range is that of the first batch, and those of the next follow it.
    pub fresh: [MemoryRange; 2],
    /// Every array that the kernel may touch, for lanes that check their addresses. The last has no lines.
    pub arrays: *const MemoryRange,
}

/// Repeats a block for each of the listed indices.
#[macro_export]
#[doc(hidden)]
macro_rules! unroll {
    ($index:ident in [$($value:literal),*] $body:block) => { $({ let $index: usize = $value; $body })* };
}

/// The indices of a loop that is to stay one. The compiler would unroll a loop whose end it knew.
#[inline(always)]
pub fn rolled(indices: Range<usize>) -> Range<usize> {
    indices.start..std::hint::black_box(indices.end)
}

/// Makes the caller align its stack to a cache line. Without it, each spilled vector straddles two.
#[inline(always)]
pub fn align_stack() {
    #[repr(align(64))]
    struct Line(#[allow(dead_code)] u8);
    std::hint::black_box(&mut Line(0));
}

/// Asks for a line to be brought into the cache of this `LEVEL`, which is 1 or 2. Any address will do.
#[inline(always)]
fn prefetch<const LEVEL: u8>(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        match LEVEL {
            1 => _mm_prefetch::<_MM_HINT_T0>(_address.cast()),
            _ => _mm_prefetch::<_MM_HINT_T1>(_address.cast()),
        }
    }
}

/// Values for a vector of elements, a batch's width apart.
#[derive(Clone, Copy)]
pub struct Values<V: Lanes>(*mut V::Real);

impl<V: Lanes> Values<V> {
    /// The values at a point.
    #[inline(always)]
    pub unsafe fn get(self, point: usize) -> V {
        V::load(self.0.add(point * V::Real::WIDTH))
    }

    /// Fetches a point for later. Those past the last are the next batch's.
    #[inline(always)]
    pub fn prefetch<const LEVEL: u8>(self, point: usize) {
        prefetch::<LEVEL>(self.0.wrapping_add(point * V::Real::WIDTH).cast());
    }

    /// Replaces the values at a point.
    #[inline(always)]
    pub unsafe fn set(self, point: usize, value: V) {
        value.store(self.0.add(point * V::Real::WIDTH));
    }

    /// Adds to the values at a point.
    #[inline(always)]
    pub unsafe fn add(self, point: usize, value: V) {
        self.set(point, self.get(point) + value);
    }

    /// What follows its first points.
    #[inline(always)]
    pub unsafe fn skip(self, points: usize) -> Self {
        Self(self.0.wrapping_add(points * V::Real::WIDTH))
    }

    /// Replaces the values at a point and returns the old ones.
    #[inline(always)]
    pub unsafe fn swap(self, point: usize, value: V) -> V {
        let old = self.get(point);
        self.set(point, value);
        old
    }
}

/// A coefficient for a vector of elements. Each of its lines is somewhere in the pool.
#[derive(Clone, Copy)]
pub struct Coefficient<V: Lanes> {
    first: *mut V::Real,
    /// How far each line is from the first.
    lines: *const i32,
}

impl<V: Lanes> Coefficient<V> {
    /// One line.
    #[inline(always)]
    pub unsafe fn line(self, line: usize) -> Values<V> {
        Values(self.first.offset(*self.lines.add(line) as isize))
    }
}

/// A continuous field on a lattice, seen from a vector of elements.
#[derive(Clone, Copy)]
pub struct Nodes<V: Lanes> {
    order: usize,
    own: *mut V::Real,
    right: *mut V::Real,
    strides: [usize; 2],
}

impl<V: Lanes> Nodes<V> {
    /// The nodes of the next element along y or z.
    #[inline(always)]
    pub fn above(self, axis: usize) -> Values<V> {
        Values(self.own.wrapping_add(self.strides[axis - 1]))
    }

    /// The values at point (i, j, k). An index equal to the order reaches into the next element.
    #[inline(always)]
    pub unsafe fn at(self, i: usize, j: usize, k: usize) -> V {
        let width = V::Real::WIDTH;
        let order = self.order;
        let along_y = if j == order { self.strides[0] } else { j * order * width };
        let along_z = if k == order { self.strides[1] } else { k * order * order * width };
        let line = along_y + along_z;
        if i == order {
            V::load(self.own.add(line)).shift_down(V::load(self.right.add(line)))
        } else {
            V::load(self.own.add(line + i * width))
        }
    }
}

/// A continuous field on an unstructured mesh, seen from a vector of elements.
#[derive(Clone, Copy)]
pub struct Gathered<V: Lanes> {
    values: *mut V::Real,
    nodes: *const u32,
}

impl<V: Lanes> Gathered<V> {
    #[inline(always)]
    unsafe fn address(self, point: usize, lane: usize) -> *mut V::Real {
        self.values.add(*self.nodes.add(point * V::Real::WIDTH + lane) as usize)
    }

    /// The values at a point. Inside the elements the lanes' nodes are consecutive, and on their faces anywhere.
    #[inline(always)]
    pub unsafe fn get(self, point: usize, is_on_face: bool) -> V {
        if !is_on_face {
            return V::load(self.address(point, 0));
        }
        V::gather(self.values, self.nodes.add(point * V::Real::WIDTH))
    }

    /// Adds to a sum at a point. No other element adds to a node inside, and lanes may share one on a face.
    #[inline(always)]
    pub unsafe fn add(self, point: usize, is_on_face: bool, values: V) {
        if !is_on_face {
            return values.store(self.address(point, 0));
        }
        for lane in 0..V::COUNT {
            let address = self.address(point, lane);
            checked::access::<V>(address, 1);
            *address = *address + *(&raw const values).cast::<V::Real>().add(lane);
        }
    }
}

/// Intermediate values at the `N` points of a vector of elements, in registers or on the stack.
pub struct Scratch<V, const N: usize>([MaybeUninit<V>; N]);

impl<V: Lanes, const N: usize> Scratch<V, N> {
    /// An array whose points must be set before they are read.
    #[inline(always)]
    pub unsafe fn new() -> Self {
        Self([const { MaybeUninit::uninit() }; N])
    }

    /// An array of zeros. They are negative, so that the compiler may drop the first addition to each.
    #[inline(always)]
    pub unsafe fn empty_sums() -> Self {
        Self([MaybeUninit::new(V::splat(-0.0)); N])
    }

    /// Adds to the values at a point.
    #[inline(always)]
    pub unsafe fn add(&mut self, point: usize, value: V) {
        self.set(point, self.get(point) + value);
    }

    /// The values at a point.
    #[inline(always)]
    pub unsafe fn get(&self, point: usize) -> V {
        assert!(!V::IS_CHECKED || point < N);
        *self.0.as_ptr().cast::<V>().add(point)
    }

    /// Sets the values at a point.
    #[inline(always)]
    pub unsafe fn set(&mut self, point: usize, value: V) {
        assert!(!V::IS_CHECKED || point < N);
        self.0.as_mut_ptr().cast::<V>().add(point).write(value);
    }
}

/// Memory that the next batch will need, to be asked for in equal parts.
pub struct Stream {
    next: *const u8,
    /// The lines of a part.
    pace: usize,
}

impl Stream {
    /// Asks for the next part.
    #[inline(always)]
    pub fn prefetch<const LEVEL: u8>(&mut self) {
        for _ in rolled(0..self.pace) {
            prefetch::<LEVEL>(self.next);
            self.next = self.next.wrapping_add(BATCH_BYTES);
        }
    }
}

/// The place of one vector of elements in a span.
#[derive(Clone, Copy)]
pub struct Cursor<V: Lanes> {
    batch: usize,
    lane: usize,
    pool: *mut V::Real,
    tables: *const TableStart,
}

impl Call {
    /// The number of vectors in the span. A kernel asks for it before it touches any array.
    #[inline(always)]
    pub unsafe fn vectors<V: Lanes>(&self) -> usize {
        if V::IS_CHECKED {
            let arrays = (0..).map(|index| *self.arrays.add(index)).take_while(|array| array.lines > 0);
            checked::ARRAYS
                .set(arrays.map(|own| own.start.addr()..own.start.addr() + own.lines * BATCH_BYTES).collect());
        }
        self.batches * (V::Real::WIDTH / V::COUNT)
    }

    /// The vector with this index, in a kernel that has so many entries in [`Self::tables`] for each batch.
    #[inline(always)]
    pub unsafe fn cursor<V: Lanes>(&self, vector: usize, tables: usize) -> Cursor<V> {
        let parts = V::Real::WIDTH / V::COUNT;
        let batch = vector / parts;
        let lane = vector % parts * V::COUNT;
        Cursor { batch, lane, pool: self.pool.cast_mut().cast(), tables: self.tables.add(batch * tables) }
    }

    /// The start of each of the `N` stored levels: a copy, which no store through them can change.
    #[inline(always)]
    pub unsafe fn levels<const N: usize>(&self) -> [*mut u8; N] {
        *self.levels.cast()
    }

    /// A vector's share of the next batch's tables of one kind, in so many parts.
    #[inline(always)]
    pub fn next_tables<V: Lanes>(&self, kind: usize, vector: usize, parts: usize) -> Stream {
        let vectors = V::Real::WIDTH / V::COUNT;
        let MemoryRange { start, lines } = self.fresh[kind];
        let passed = (vector + vectors) * lines / vectors;
        Stream { next: start.wrapping_add(passed * BATCH_BYTES), pace: lines.div_ceil(parts * vectors) }
    }

    /// Asks for the next part of what later calls will need.
    #[inline(always)]
    pub unsafe fn look_ahead<const LEVEL: u8>(&self) {
        let wanted = &mut *self.wanted;
        let Some(last) = wanted.count.checked_sub(1) else { return };
        let range = &mut *wanted.ranges.add(last);
        let lines = wanted.pace.min(range.lines);
        for line in 0..lines {
            prefetch::<LEVEL>(range.start.wrapping_add(line * BATCH_BYTES));
        }
        *range = MemoryRange { start: range.start.wrapping_add(lines * BATCH_BYTES), lines: range.lines - lines };
        if range.lines == 0 {
            wanted.count = last;
        }
    }

    /// The start of a sum.
    #[inline(always)]
    pub unsafe fn sum(&self, index: usize) -> *mut u8 {
        *self.sums.add(index)
    }

    /// What the previous vector of elements left on its right face.
    #[inline(always)]
    pub unsafe fn carry_x<V: Lanes>(&self) -> Values<V> {
        Values(self.carries[0].cast())
    }
}

impl<V: Lanes> Cursor<V> {
    /// This vector's part of an array that has `points` values for each element.
    #[inline(always)]
    pub unsafe fn own(self, start: *mut u8, points: usize) -> Values<V> {
        Values(start.cast::<V::Real>().add(self.batch * points * V::Real::WIDTH + self.lane))
    }

    /// A coefficient.
    #[inline(always)]
    pub unsafe fn table(self, index: usize) -> Coefficient<V> {
        let TableStart { first, lines } = *self.tables.add(index);
        Coefficient { first: self.pool.add(first as usize + self.lane), lines: self.pool.add(lines as usize).cast() }
    }

    /// The constants, whose entry follows those of so many tables.
    #[inline(always)]
    pub unsafe fn constants(self, tables: usize) -> Values<V> {
        Values(self.table(tables).first)
    }

    /// A continuous level on a box whose elements own `owned` nodes each.
    #[inline(always)]
    pub unsafe fn nodes(self, call: &Call, start: *mut u8, order: usize, owned: usize) -> Nodes<V> {
        let own = self.own(start, owned).0;
        let width = V::Real::WIDTH;
        let step = if self.lane + V::COUNT < width { V::COUNT } else { owned * width - self.lane };
        Nodes { order, own, right: own.add(step), strides: call.strides }
    }

    /// A continuous level or a sum on an unstructured mesh whose elements have `points` points each.
    #[inline(always)]
    pub unsafe fn gathered(self, call: &Call, start: *mut u8, points: usize) -> Gathered<V> {
        Gathered { values: start.cast(), nodes: call.nodes.add(self.batch * points * V::Real::WIDTH + self.lane) }
    }
}
