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
    /// The derivative by parts of a weighted flux.
    ByParts,
    /// One after the other with the weights between, over the first weight.
    Second,
}

/// The code of a product of the line `u`.
pub struct Body {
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
            Self::ByParts => " The derivative by parts of a weighted flux: minus the transpose of `slope`.",
            Self::Second => " `slope`, the weights and `by_parts` as one product, over the first weight.",
        }
    }

    fn entry(self, rule: &Quadrature, row: usize, column: usize) -> f64 {
        match self {
            Self::Slope => rule.derivative[row][column],
            Self::ByParts => -rule.derivative[column][row],
            Self::Second => {
                let points = rule.derivative.iter().zip(&rule.weights);
                -points.map(|(slopes, weight)| slopes[row] * slopes[column] * weight / rule.weights[0]).sum::<f64>()
            }
        }
    }

    pub fn body(self, order: usize) -> Body {
        let body = Body { code: TokenStream::new(), operations: 0 };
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
    body: Body,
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
        // A symmetric matrix gives equal factors to the bit, so that they can share a register.
        let (row, column) = if self.product == Product::Second && row > column { (column, row) } else { (row, column) };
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

    fn write(mut self) -> Body {
        let [even, odd] = self.halves();
        // One part of the result is the same at mirrored points, and the other has opposite signs there.
        let [to_shared, to_opposed] = if self.product == Product::Second { [&even, &odd] } else { [&odd, &even] };
        let mut results = vec![TokenStream::new(); self.order + 1];
        let mut all_shared = Vec::new();
        for row in 0..self.pairs() {
            let shared = self.dot(row, to_shared).map(|value| self.bind(&format!("shared{row}"), &value));
            let opposed = self.dot(row, to_opposed).map(|value| self.bind(&format!("opposed{row}"), &value));
            all_shared.extend(shared.clone());
            [results[row], results[self.order - row]] = match (shared, opposed) {
                (Some(shared), Some(opposed)) => {
                    [self.operation(quote!(#shared + #opposed)), self.operation(quote!(#shared - #opposed))]
                }
                (Some(shared), None) => [shared.clone(), shared],
                (None, opposed) => [quote!(#opposed), self.operation(quote!(V::splat(0.0) - #opposed))],
            };
        }
        let middle = self.pairs();
        if self.has_middle() && self.product == Product::Second {
            // The results sum to zero. Additions are the cheaper way there, since the multipliers are the busier units.
            self.body.operations += all_shared.len();
            results[middle] = quote!((#(#all_shared)+*) * V::splat(-2.0));
        } else if self.has_middle() {
            results[middle] = self.dot(middle, &odd).into_token_stream();
        }
        self.body.code.extend(quote!([#(#results),*]));
        self.body
    }
}
