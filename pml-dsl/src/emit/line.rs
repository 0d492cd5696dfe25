//! Products of a small matrix with a line of values, split into even and odd parts.
//!
//! Gauss-Lobatto points are symmetric, so each matrix maps the sums and the differences of mirrored values to
//! one or the other. That halves the multiplications.

use pml_runtime::internal::Quadrature;
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::shape::{number, splat};

#[derive(Clone, Copy, PartialEq)]
pub enum Product {
    /// The derivative at each point.
    Slope,
    /// The derivative by parts of a weighted flux.
    Weak,
    /// One after the other with the weights between, over the first weight.
    Second,
}

impl Product {
    pub fn name(self) -> Ident {
        format_ident!("{}", ["slope", "by_parts", "second_derivative"][self as usize])
    }

    fn entry(self, rule: &Quadrature, i: usize, j: usize) -> f64 {
        match self {
            Self::Slope => rule.derivative[i][j],
            Self::Weak => -rule.derivative[j][i],
            Self::Second => -rule
                .derivative
                .iter()
                .zip(&rule.weights)
                .map(|(row, w)| row[i] * row[j] * w / rule.weights[0])
                .sum::<f64>(),
        }
    }

    /// The function's body, and its number of operations.
    pub fn body(self, order: usize) -> (TokenStream, usize) {
        let (rule, pairs, has_middle) = (Quadrature::new(order), order.div_ceil(2), order.is_multiple_of(2));
        let (even, odd) = (|j: usize| format_ident!("even{j}"), |j: usize| format_ident!("odd{j}"));
        let (mut code, mut operations, middle) = (TokenStream::new(), 2 * pairs, number(pairs));
        for j in 0..pairs {
            let (even, odd, low, high) = (even(j), odd(j), number(j), number(order - j));
            code.extend(quote!(let (#even, #odd) = (u[#low] + u[#high], u[#low] - u[#high]);));
        }
        let mut evens: Vec<(usize, TokenStream)> =
            (0..pairs).map(|j| (j, even(j))).map(|(j, name)| (j, quote!(#name))).collect();
        if self == Self::Weak {
            evens.extend(has_middle.then(|| (pairs, quote!(u[#middle]))));
        } else {
            // Measured from the middle of the line, a constant gives exactly zero in any precision.
            let reference = if has_middle { None } else { evens.pop().map(|last| last.1) };
            let reference = reference.unwrap_or_else(|| quote!(u[#middle] + u[#middle]));
            code.extend((!evens.is_empty()).then(|| quote!(let reference = #reference;)));
            code.extend(evens.iter().map(|(_, even)| quote!(let #even = #even - reference;)));
            operations += evens.len() + usize::from(has_middle);
        }
        let odds: Vec<(usize, TokenStream)> =
            (0..pairs).map(|j| (j, odd(j))).map(|(j, name)| (j, quote!(#name))).collect();
        let mut dot = |i: usize, parts: &[(usize, TokenStream)], sign: f64| {
            operations += parts.len();
            // The ends come last, since along x the far one has to be shifted in first.
            parts.iter().rev().fold(None, |sum, (j, part)| {
                // A symmetric matrix gives equal factors to the bit, so that they can share a register.
                let (row, column) = if self == Self::Second { (i.min(*j), i.max(*j)) } else { (i, *j) };
                let mirrored = (self.entry(&rule, row, column) + sign * self.entry(&rule, row, order - column)) / 2.0;
                let factor = splat(if 2 * j == order { self.entry(&rule, i, *j) } else { mirrored });
                Some(
                    sum.map_or_else(
                        || quote!(#part * #factor),
                        |sum: TokenStream| quote!(#part.mul_add(#factor, #sum)),
                    ),
                )
            })
        };
        let (mut out, mut joins) = (vec![TokenStream::new(); order + 1], 0);
        for i in 0..pairs {
            // The part that both ends share, and the part whose sign they do not.
            let (from_even, from_odd) = (dot(i, &evens, 1.0), dot(i, &odds, -1.0));
            let (shared, opposed) = if self == Self::Second { (from_even, from_odd) } else { (from_odd, from_even) };
            let (a, b) = (format_ident!("shared{i}"), format_ident!("opposed{i}"));
            code.extend(
                shared
                    .iter()
                    .map(|value| quote!(let #a = #value;))
                    .chain(opposed.iter().map(|value| quote!(let #b = #value;))),
            );
            (out[i], out[order - i]) = match (shared, opposed) {
                (Some(_), Some(_)) => (quote!(#a + #b), quote!(#a - #b)),
                (Some(_), None) => (quote!(#a), quote!(#a)),
                _ => (quote!(#b), quote!(V::splat(0.0) - #b)),
            };
            joins += if evens.is_empty() { usize::from(self == Self::Second) } else { 2 };
        }
        if has_middle && self == Self::Second {
            // The results sum to zero. Additions are the cheaper way there, since the multipliers are the busier units.
            let shared = (0..pairs).map(|i| format_ident!("shared{i}"));
            out[pairs] = quote!((#(#shared)+*) * V::splat(-2.0));
            joins += pairs;
        } else if has_middle {
            out[pairs] = dot(pairs, &odds, -1.0).unwrap_or_default();
        }
        (quote!(#code [#(#out),*]), operations + joins)
    }
}

/// The three functions for one order.
pub fn products(order: usize) -> TokenStream {
    let length = number(order + 1);
    let function = |(product, doc): (Product, &str)| {
        let (name, body) = (product.name(), product.body(order).0);
        quote! {
            #[doc = #doc]
            #[inline(always)]
            unsafe fn #name<V: Lanes>(u: [V; #length]) -> [V; #length] { #body }
        }
    };
    [
        (Product::Slope, " The derivative along a line of the reference element, at each of its points."),
        (Product::Weak, " The derivative by parts of a weighted flux: minus the transpose of `slope`."),
        (Product::Second, " `slope`, the weights and `by_parts` as one product, over the first weight."),
    ]
    .into_iter()
    .map(function)
    .collect()
}
