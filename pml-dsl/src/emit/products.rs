//! Products of a small matrix with a line of values, split into even and odd parts.
//!
//! Gauss-Lobatto points are symmetric, so each matrix maps the sums and the differences of mirrored values to
//! one or the other. That halves the multiplications.

use pml_runtime::internal::Quadrature;
use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Product {
    /// The derivative at each point.
    Slope,
    /// The derivative by parts of a flux.
    ByParts,
    /// One after the other.
    Second,
}

/// The code of a product of the line `u`.
pub struct Code {
    pub code: TokenStream,
    pub operations: usize,
}

pub fn number(value: usize) -> Literal {
    Literal::usize_unsuffixed(value)
}

pub fn splat(value: f64) -> TokenStream {
    let sign = value.is_sign_negative().then(|| quote!(-));
    let size = Literal::f64_unsuffixed(value.abs());
    quote!(V::splat(#sign #size))
}

impl Product {
    pub const ALL: [Self; 3] = [Self::Slope, Self::ByParts, Self::Second];

    pub fn name(self) -> &'static str {
        match self {
            Self::Slope => "slope",
            Self::ByParts => "by_parts",
            Self::Second => "second_derivative",
        }
    }

    fn summary(self) -> &'static str {
        match self {
            Self::Slope => " The derivative along a line of the reference element, at each of its points.",
            Self::ByParts => {
                " The derivative by parts of a flux: minus the transpose of `slope`, between the weights of the rule."
            }
            Self::Second => " `slope` and then `by_parts`, as one product.",
        }
    }

    fn entry(self, rule: &Quadrature, row: usize, column: usize) -> f64 {
        match self {
            Self::Slope => rule.derivative[row][column],
            Self::ByParts => rule.by_parts(row, column),
            Self::Second => {
                let through = |(point, slopes): (usize, &Vec<f64>)| rule.by_parts(row, point) * slopes[column];
                rule.derivative.iter().enumerate().map(through).sum()
            }
        }
    }

    pub fn body(self, order: usize) -> Code {
        let body = Code { code: TokenStream::new(), operations: 0 };
        Writer { product: self, rule: Quadrature::new(order), order, body }.write()
    }

    /// The function for one order.
    pub fn function(self, order: usize) -> TokenStream {
        let name = format_ident!("{}", self.name());
        let summary = self.summary();
        let length = number(order + 1);
        let code = self.body(order).code;
        quote! {
            #[doc = #summary]
            #[inline(always)]
            unsafe fn #name<V: Lanes>(u: [V; #length]) -> [V; #length] { #code }
        }
    }
}

#[derive(Clone, Copy)]
enum Parity {
    Even,
    Odd,
}

/// The sums, or the differences, of mirrored values, from the ends of the line inwards.
struct Half {
    parity: Parity,
    values: Vec<TokenStream>,
}

struct Writer {
    product: Product,
    rule: Quadrature,
    order: usize,
    body: Code,
}

impl Writer {
    /// The pairs of mirrored points. It is also the index of the middle point, if there is one.
    fn pairs(&self) -> usize {
        self.order.div_ceil(2)
    }

    fn has_middle(&self) -> bool {
        self.order.is_multiple_of(2)
    }

    /// Gives a value a name.
    fn bind(&mut self, name: &str, value: &TokenStream) -> TokenStream {
        let name = format_ident!("{name}");
        self.body.code.extend(quote!(let #name = #value;));
        name.into_token_stream()
    }

    /// Counts the one operation that a value takes beyond its operands.
    fn operation(&mut self, value: TokenStream) -> TokenStream {
        self.body.operations += 1;
        value
    }

    fn halves(&mut self) -> [Half; 2] {
        let mut even = Half { parity: Parity::Even, values: Vec::new() };
        let mut odd = Half { parity: Parity::Odd, values: Vec::new() };
        for pair in 0..self.pairs() {
            let low = number(pair);
            let high = number(self.order - pair);
            let sum = self.operation(quote!(u[#low] + u[#high]));
            let difference = self.operation(quote!(u[#low] - u[#high]));
            even.values.push(self.bind(&format!("even{pair}"), &sum));
            odd.values.push(self.bind(&format!("odd{pair}"), &difference));
        }
        if self.product != Product::ByParts {
            self.measure_from_middle(&mut even);
        } else if self.has_middle() {
            let middle = number(self.pairs());
            even.values.push(quote!(u[#middle]));
        }
        [even, odd]
    }

    /// Measured from the middle of the line, a constant gives exactly zero in any precision.
    fn measure_from_middle(&mut self, even: &mut Half) {
        let middle = number(self.pairs());
        let innermost = if self.has_middle() { None } else { even.values.pop() };
        if even.values.is_empty() {
            return;
        }
        let reference = innermost.unwrap_or_else(|| self.operation(quote!(u[#middle] + u[#middle])));
        let reference = self.bind("reference", &reference);
        for (pair, value) in even.values.iter_mut().enumerate() {
            let measured = self.operation(quote!(#value - #reference));
            *value = self.bind(&format!("even{pair}"), &measured);
        }
    }

    /// What a row of the matrix multiplies one value of a half by.
    fn factor(&self, row: usize, column: usize, parity: Parity) -> f64 {
        let entry = |row: usize, column: usize| self.product.entry(&self.rule, row, column);
        if 2 * column == self.order {
            return entry(row, column);
        }
        let mirrored = entry(row, self.order - column);
        match parity {
            Parity::Even => (entry(row, column) + mirrored) / 2.0,
            Parity::Odd => (entry(row, column) - mirrored) / 2.0,
        }
    }

    /// A row of the matrix times one half; `None` if the half is empty.
    fn dot(&mut self, row: usize, half: &Half) -> Option<TokenStream> {
        let mut sum: Option<TokenStream> = None;
        // The ends come last, since along x the far one has to be shifted in first.
        for (column, value) in half.values.iter().enumerate().rev() {
            let factor = splat(self.factor(row, column, half.parity));
            sum = Some(self.operation(match sum {
                None => quote!(#value * #factor),
                Some(sum) => quote!(#value.mul_add(#factor, #sum)),
            }));
        }
        sum
    }

    fn write(mut self) -> Code {
        let [even, odd] = self.halves();
        // One part of the result is the same at mirrored points, and the other has opposite signs there.
        let [to_shared, to_opposed] = if self.product == Product::Second { [&even, &odd] } else { [&odd, &even] };
        let mut results = vec![TokenStream::new(); self.order + 1];
        for row in 0..self.pairs() {
            let shared = self.dot(row, to_shared).map(|value| self.bind(&format!("shared{row}"), &value));
            let opposed = self.dot(row, to_opposed).map(|value| self.bind(&format!("opposed{row}"), &value));
            [results[row], results[self.order - row]] = match (shared, opposed) {
                (Some(shared), Some(opposed)) => {
                    [self.operation(quote!(#shared + #opposed)), self.operation(quote!(#shared - #opposed))]
                }
                (Some(shared), None) => [shared.clone(), shared],
                (None, opposed) => [quote!(#opposed), self.operation(quote!(V::splat(0.0) - #opposed))],
            };
        }
        let middle = self.pairs();
        if self.has_middle() {
            results[middle] = self.dot(middle, to_shared).into_token_stream();
        }
        self.body.code.extend(quote!([#(#results),*]));
        self.body
    }
}
