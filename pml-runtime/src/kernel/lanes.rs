//! Vectors whose lanes are elements: AVX-512, AVX2 and plain arrays behind one trait.
//!
//! A value of a vector type exists only where its instruction set does, because every way to make one is
//! `unsafe`. That is why the arithmetic on it is safe.

use std::ops::{Add, Mul, Sub};

/// The bytes of one value for each element of a batch. The layout is the same for every instruction set.
pub const BATCH_BYTES: usize = 64;

/// `f64` or `f32`.
pub trait Real: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    /// The elements in a batch.
    const WIDTH: usize = BATCH_BYTES / size_of::<Self>();
    /// Stored values are rounded to multiples of this number's last bit, which keeps subnormals out.
    const FLOOR: f64;

    /// The nearest value.
    fn from_f64(value: f64) -> Self;

    /// `self × factor + addend`, fused where the target always has the instruction.
    fn mul_add_fast(self, factor: Self, addend: Self) -> Self;
}

macro_rules! real {
    ($real:ty, $floor:expr) => {
        impl Real for $real {
            const FLOOR: f64 = $floor;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn mul_add_fast(self, factor: Self, addend: Self) -> Self {
                if cfg!(target_arch = "aarch64") { self.mul_add(factor, addend) } else { self * factor + addend }
            }
        }
    };
}
real!(f64, 1e-150);
real!(f32, 1e-15);

/// One value for each of several elements.
pub trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    /// The type of a lane.
    type Real: Real;
    /// The number of lanes. It divides the width of a batch.
    const COUNT: usize = size_of::<Self>() / size_of::<Self::Real>();

    /// Whether it checks every address. See [`checked`].
    const IS_CHECKED: bool = false;

    /// The same value in each lane.
    ///
    /// # Safety
    /// The processor has this type's instruction set.
    unsafe fn splat(value: f64) -> Self;

    /// The same, where a vector is at hand to show that the processor has the instruction set.
    #[inline(always)]
    fn filled(self, value: f64) -> Self {
        // SAFETY: `self` exists.
        unsafe { Self::splat(value) }
    }

    /// With the other sign. It costs nothing as an operand of [`Self::mul_add`].
    #[inline(always)]
    fn negated(self) -> Self {
        self.filled(-0.0) - self
    }

    /// `self × factor + addend`.
    fn mul_add(self, factor: Self, addend: Self) -> Self;

    /// Each lane's right neighbour: `[a b c d]`, `[e f g h]` give `[b c d e]`.
    fn shift_down(self, next: Self) -> Self;

    /// Each lane's left neighbour: `[e f g h]`, `[a b c d]` give `[d e f g]`.
    fn shift_up(self, previous: Self) -> Self;

    /// Reads the value at an index for each lane. They come together in a register: a vector that is read from the
    /// stack just after its lanes were written there has to wait for all of them.
    ///
    /// # Safety
    /// As for [`Self::splat`], and there is an index for each lane, at which `values` is valid for reading.
    unsafe fn gather(values: *const Self::Real, indices: *const u32) -> Self;

    /// Reads consecutive values.
    ///
    /// # Safety
    /// As for [`Self::splat`], and `from` is aligned to a vector and valid for reading one.
    #[inline(always)]
    unsafe fn load(from: *const Self::Real) -> Self {
        checked::access::<Self>(from, Self::COUNT);
        // SAFETY: the caller's promise.
        unsafe { *from.cast::<Self>() }
    }

    /// Writes consecutive values.
    ///
    /// # Safety
    /// `to` is aligned to a vector and valid for writing one.
    #[inline(always)]
    unsafe fn store(self, to: *mut Self::Real) {
        checked::access::<Self>(to, Self::COUNT);
        // SAFETY: the caller's promise.
        unsafe { *to.cast::<Self>() = self }
    }

    /// What a sum starts from and takes off again, so that it cannot decay into the slow subnormal range.
    ///
    /// # Safety
    /// As for [`Self::splat`].
    #[inline(always)]
    unsafe fn floor() -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::splat(Self::Real::FLOOR) }
    }
}

/// Two vectors side by side. Their work is independent, so each fills the other's waits for results.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Pair<V>(V, V);

macro_rules! on_both {
    ($($trait:ident $method:ident),+) => {$(
        impl<V: Lanes> $trait for Pair<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
    )+};
}
on_both!(Add add, Sub sub, Mul mul);

impl<V: Lanes> Lanes for Pair<V> {
    type Real = V::Real;

    #[inline(always)]
    unsafe fn splat(value: f64) -> Self {
        // SAFETY: the caller's promise.
        let half = unsafe { V::splat(value) };
        Self(half, half)
    }

    #[inline(always)]
    unsafe fn gather(values: *const Self::Real, indices: *const u32) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self(V::gather(values, indices), V::gather(values, indices.add(V::COUNT))) }
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0.mul_add(factor.0, addend.0), self.1.mul_add(factor.1, addend.1))
    }

    #[inline(always)]
    fn shift_down(self, next: Self) -> Self {
        Self(self.0.shift_down(self.1), self.1.shift_down(next.0))
    }

    #[inline(always)]
    fn shift_up(self, previous: Self) -> Self {
        Self(self.0.shift_up(previous.1), self.1.shift_up(self.0))
    }
}

/// Defines `+`, `-` and `*` for a vector type.
macro_rules! arithmetic {
    ($name:ident, $($trait:ident $method:ident |$a:ident, $b:ident| $body:expr),+) => {$(
        impl std::ops::$trait for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self($body)
            }
        }
    )+};
}

/// Defines a vector type over x86 intrinsics.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsic {
    ($name:ident($inner:ty) of $real:ty: $splat:ident $add:ident $sub:ident $mul:ident $fma:ident,
     $set:ident($($lane:literal)+),
     down |$a:ident, $next:ident| $down:expr, up |$b:ident, $previous:ident| $up:expr) => {
        #[doc = concat!("A vector of `", stringify!($real), "`.")]
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub struct $name($inner);

        arithmetic!($name,
            // SAFETY: a value of the type exists.
            Add add |a, b| unsafe { $add(a, b) },
            // SAFETY: as above.
            Sub sub |a, b| unsafe { $sub(a, b) },
            // SAFETY: as above.
            Mul mul |a, b| unsafe { $mul(a, b) });

        impl super::Lanes for $name {
            type Real = $real;

            #[inline(always)]
            unsafe fn splat(value: f64) -> Self {
                // SAFETY: the caller's promise.
                Self(unsafe { $splat(value as $real) })
            }

            #[inline(always)]
            unsafe fn gather(values: *const $real, indices: *const u32) -> Self {
                // SAFETY: the caller's promise.
                Self(unsafe { $set($(*values.add(*indices.add($lane) as usize)),+) })
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self {
                // SAFETY: `self` exists.
                Self(unsafe { $fma(self.0, factor.0, addend.0) })
            }

            #[inline(always)]
            fn shift_down(self, next: Self) -> Self {
                let ($a, $next) = (self.0, next.0);
                // SAFETY: `self` exists.
                Self(unsafe { $down })
            }

            #[inline(always)]
            fn shift_up(self, previous: Self) -> Self {
                let ($b, $previous) = (self.0, previous.0);
                // SAFETY: `self` exists.
                Self(unsafe { $up })
            }
        }
    };
}

/// 512-bit vectors: a whole batch at once.
#[cfg(target_arch = "x86_64")]
pub mod avx512 {
    use std::arch::x86_64::*;

    intrinsic!(F64(__m512d) of f64: _mm512_set1_pd _mm512_add_pd _mm512_sub_pd _mm512_mul_pd _mm512_fmadd_pd,
        _mm512_setr_pd(0 1 2 3 4 5 6 7),
        down |a, next| _mm512_castsi512_pd(_mm512_alignr_epi64::<1>(_mm512_castpd_si512(next), _mm512_castpd_si512(a))),
        up |a, last| _mm512_castsi512_pd(_mm512_alignr_epi64::<7>(_mm512_castpd_si512(a), _mm512_castpd_si512(last))));
    intrinsic!(F32(__m512) of f32: _mm512_set1_ps _mm512_add_ps _mm512_sub_ps _mm512_mul_ps _mm512_fmadd_ps,
        _mm512_setr_ps(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15),
        down |a, next| _mm512_castsi512_ps(_mm512_alignr_epi32::<1>(_mm512_castps_si512(next), _mm512_castps_si512(a))),
        up |a, last| _mm512_castsi512_ps(_mm512_alignr_epi32::<15>(_mm512_castps_si512(a), _mm512_castps_si512(last))));
}

/// 256-bit vectors, in pairs: a whole batch at once.
#[cfg(target_arch = "x86_64")]
pub mod avx2 {
    use std::arch::x86_64::*;

    /// A batch of `f64`.
    pub type F64 = super::Pair<HalfF64>;
    /// A batch of `f32`.
    pub type F32 = super::Pair<HalfF32>;

    // Shuffles stay within 128-bit halves, so each shift first forms the middle: [a b | c d], [e f | g h] → [c d | e f].
    intrinsic!(HalfF64(__m256d) of f64: _mm256_set1_pd _mm256_add_pd _mm256_sub_pd _mm256_mul_pd _mm256_fmadd_pd,
        _mm256_setr_pd(0 1 2 3),
        down |a, next| _mm256_shuffle_pd::<0b0101>(a, _mm256_permute2f128_pd::<0x21>(a, next)),
        up |a, last| _mm256_shuffle_pd::<0b0101>(_mm256_permute2f128_pd::<0x21>(last, a), a));
    intrinsic!(HalfF32(__m256) of f32: _mm256_set1_ps _mm256_add_ps _mm256_sub_ps _mm256_mul_ps _mm256_fmadd_ps,
        _mm256_setr_ps(0 1 2 3 4 5 6 7),
        down |a, next| _mm256_castsi256_ps(_mm256_alignr_epi8::<4>(
            _mm256_castps_si256(_mm256_permute2f128_ps::<0x21>(a, next)), _mm256_castps_si256(a))),
        up |a, last| _mm256_castsi256_ps(_mm256_alignr_epi8::<12>(
            _mm256_castps_si256(a), _mm256_castps_si256(_mm256_permute2f128_ps::<0x21>(last, a)))));
}

/// Defines a vector type over a plain array.
macro_rules! array {
    ($name:ident of $real:ty: $($lane:literal)+, last $last:literal, bytes $bytes:literal, checked $is_checked:literal) => {
        #[doc = concat!("An array of `", stringify!($real), "`.")]
        #[derive(Clone, Copy)]
        #[repr(C, align($bytes))]
        pub struct $name(pub [$real; $last + 1]);

        arithmetic!($name, Add add |a, b| [$(a[$lane] + b[$lane]),+], Sub sub |a, b| [$(a[$lane] - b[$lane]),+],
                    Mul mul |a, b| [$(a[$lane] * b[$lane]),+]);

        impl super::Lanes for $name {
            type Real = $real;
            const IS_CHECKED: bool = $is_checked;

            #[inline(always)]
            unsafe fn splat(value: f64) -> Self {
                Self([value as $real; $last + 1])
            }

            #[inline(always)]
            unsafe fn gather(values: *const $real, indices: *const u32) -> Self {
                // SAFETY: the caller's promise.
                unsafe {
                    $(super::checked::access::<Self>(values.wrapping_add(*indices.add($lane) as usize), 1);)+
                    Self([$(*values.add(*indices.add($lane) as usize)),+])
                }
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self {
                Self([$(super::Real::mul_add_fast(self.0[$lane], factor.0[$lane], addend.0[$lane])),+])
            }

            #[inline(always)]
            fn shift_down(self, next: Self) -> Self {
                Self([$(if $lane == $last { next.0[0] } else { self.0[($lane + 1) & $last] }),+])
            }

            #[inline(always)]
            fn shift_up(self, previous: Self) -> Self {
                Self([$(if $lane == 0 { previous.0[$last] } else { self.0[($lane + $last) & $last] }),+])
            }
        }
    };
}

/// 128 bits as plain arrays, which every target can at least emulate.
pub mod portable {
    array!(F64 of f64: 0 1, last 1, bytes 16, checked false);
    array!(F32 of f32: 0 1 2 3, last 3, bytes 16, checked false);
}

/// 512 bits as plain arrays: a whole batch at once, as with AVX-512.
pub mod wide {
    array!(F64 of f64: 0 1 2 3 4 5 6 7, last 7, bytes 64, checked false);
    array!(F32 of f32: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15, last 15, bytes 64, checked false);
}

/// The same, for tests: each load and store must lie within an array that the runtime has named.
pub mod checked {
    use std::cell::RefCell;
    use std::ops::Range;

    use super::Lanes;

    array!(F64 of f64: 0 1 2 3 4 5 6 7, last 7, bytes 64, checked true);
    array!(F32 of f32: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15, last 15, bytes 64, checked true);

    thread_local! {
        /// The addresses of the arrays of the call in hand.
        pub static ARRAYS: RefCell<Vec<Range<usize>>> = const { RefCell::new(Vec::new()) };
    }

    /// Panics unless so many values lie within one array and are aligned, if the lanes are checked ones.
    #[inline(always)]
    pub fn access<V: Lanes>(first: *const V::Real, count: usize) {
        if V::IS_CHECKED {
            check(first.addr(), count * size_of::<V::Real>());
        }
    }

    fn check(start: usize, bytes: usize) {
        let is_inside =
            ARRAYS.with_borrow(|arrays| arrays.iter().any(|own| own.start <= start && start + bytes <= own.end));
        assert!(is_inside && start.is_multiple_of(bytes), "a kernel reaches {start:#x}, where it has no array");
    }
}
