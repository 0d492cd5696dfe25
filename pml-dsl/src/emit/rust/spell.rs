//! One kernel of the loop form as a Rust function. Nothing is decided here.

use pml_runtime::internal::graph::Level;
use pml_runtime::internal::program::TableId;
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};

use crate::emit::describe::describe;
use crate::emit::form::{
    Access, Array, Body, Condition, Expression, Offset, Point, Prefetch, Start, Statement, Style, arrays,
};
use crate::emit::names::{INDICES, Names, routine_name};
use crate::emit::products::{number, splat};
use crate::emit::setting::Setting;

pub fn function(setting: &Setting<'_>, kernel: &Body) -> TokenStream {
    let program = setting.program;
    let speller = Speller { setting, names: Names::of_kernel(setting, kernel) };
    let name = format_ident!("{}", routine_name(program, setting.routine));
    let updates = describe(program, setting.routine.region, setting.routine.pass);
    let updates = updates.iter().map(|update| format!(" {update}"));
    let levels = number(program.levels().count());
    let tables = number(setting.region.starts());
    let bindings = arrays(kernel).into_iter().filter_map(|array| speller.binding(array));
    let cache = number(setting.prefetch_level());
    let body = speller.body(kernel);
    quote! {
        #[doc = " ```text"]
        #(#[doc = #updates])*
        #[doc = " ```"]
        #[inline(always)]
        unsafe fn #name<V: Lanes>(call: &Call) {
            let levels = call.levels::<#levels>();
            for vector in 0..call.vectors::<V>() {
                let at = call.cursor::<V>(vector, #tables);
                #(#bindings)*
                call.look_ahead::<#cache>();
                #body
            }
        }
    }
}

fn loop_index(axis: usize) -> Ident {
    format_ident!("{}", INDICES[axis])
}

fn index(point: Point, axis: usize) -> TokenStream {
    match point {
        Point::Fixed { axis: fixed, index } if fixed == axis => number(index).into_token_stream(),
        _ => loop_index(axis).into_token_stream(),
    }
}

fn offset(offset: Offset) -> TokenStream {
    let mut terms = Vec::new();
    for (axis, stride) in offset.strides.into_iter().enumerate().filter(|&(_, stride)| stride > 0) {
        let index = loop_index(axis);
        let factor = number(stride);
        terms.push(if stride == 1 { quote!(#index) } else { quote!(#factor * #index) });
    }
    if offset.constant > 0 || terms.is_empty() {
        terms.push(number(offset.constant).into_token_stream());
    }
    quote!(#(#terms)+*)
}

struct Speller<'a> {
    setting: &'a Setting<'a>,
    names: Names<'a>,
}

impl Speller<'_> {
    fn name(&self, array: Array) -> Ident {
        format_ident!("{}", self.names.array(array))
    }

    /// Where a level's storage starts.
    fn start(&self, level: Level) -> TokenStream {
        let pointer = number(self.setting.program.pointer(level));
        quote!(levels[#pointer])
    }

    /// How a kernel finds an array that lies in the runtime's storage.
    fn binding(&self, array: Array) -> Option<TokenStream> {
        let program = self.setting.program;
        let length = self.setting.extents(array).size();
        let size = number(length);
        let order = number(program.order);
        let owned = number(self.setting.owned().size());
        let sum = |field| number(program.sum(field));
        let value = match array {
            Array::Stored(level) => {
                let start = self.start(level);
                quote!(at.own(#start, #size))
            }
            Array::Nodes(level) => {
                let start = self.start(level);
                quote!(at.nodes(call, #start, #order, #owned))
            }
            Array::Above(level, axis) => {
                let start = self.start(level);
                let axis = number(axis);
                quote!(at.nodes(call, #start, #order, #owned).above(#axis))
            }
            Array::Mesh(level) => {
                let start = self.start(level);
                quote!(at.gathered(call, #start, #size))
            }
            Array::MeshSum(field) => {
                let sum = sum(field);
                quote!(at.gathered(call, call.sum(#sum), #size))
            }
            Array::NodeSum(field) => {
                let sum = sum(field);
                quote!(at.own(call.sum(#sum), #size))
            }
            Array::Carry(field, 0) => {
                let first = number(program.sum(field) * length);
                quote!(call.carry_x::<V>().skip(#first))
            }
            Array::Carry(field, axis) => {
                let first = number(program.sum(field) * length);
                let all = number(program.sums() * length);
                let axis = number(axis);
                quote!(at.own(call.carries[#axis], #all).skip(#first))
            }
            Array::Table(table) => {
                let table = number(table.into());
                quote!(at.table(#table))
            }
            Array::Constant(constant) => {
                let tables = number(self.setting.region.tables.len());
                let constant = number(constant.into());
                quote!(at.constants(#tables).get(#constant))
            }
            _ => return None,
        };
        let name = self.name(array);
        Some(quote!(let #name = #value;))
    }

    /// The arguments that pick an entry of an array.
    fn place(&self, Access { array, point }: Access) -> TokenStream {
        let flat = offset(self.setting.extents(array).offset(point));
        if !matches!(array, Array::Mesh(_) | Array::MeshSum(_)) {
            return flat;
        }
        let order = number(self.setting.order());
        let indices = (0..self.setting.dimension()).map(|axis| index(point, axis));
        quote!(#flat, #(#indices % #order == 0)||*)
    }

    fn table_line(&self, table: TableId, point: Point) -> TokenStream {
        let array = Array::Table(table);
        let name = self.name(array);
        let lines = self.setting.extents(array).without(self.setting.region.tables[table].along);
        let line = offset(lines.offset(point));
        quote!(#name.line(#line))
    }

    fn load(&self, access: Access) -> TokenStream {
        let name = self.name(access.array);
        let place = self.place(access);
        match access.array {
            Array::Nodes(_) => {
                let in_plane = self.setting.dimension() == 2;
                let [i, j, k] = [0, 1, 2].map(|axis| index(access.point, axis));
                if in_plane { quote!(#name.at(#i, #j, 0)) } else { quote!(#name.at(#i, #j, #k)) }
            }
            Array::Table(table) => {
                let line = self.table_line(table, access.point);
                let place = index(access.point, self.setting.region.tables[table].along);
                quote!(#line.get(#place))
            }
            Array::Constant(_) => quote!(#name),
            Array::SlopeLine(_) | Array::ByParts(_) | Array::Second(_) => quote!(#name[#place]),
            _ => quote!(#name.get(#place)),
        }
    }

    /// An expression in a form to which a method or any operator can be applied.
    fn operand(&self, expression: &Expression) -> TokenStream {
        let code = self.expression(expression);
        match expression {
            Expression::Add(_) | Expression::Subtract(_) | Expression::Multiply(_) => quote!((#code)),
            _ => code,
        }
    }

    fn expression(&self, expression: &Expression) -> TokenStream {
        match expression {
            Expression::Number(value) => splat(*value),
            Expression::Floor => quote!(V::floor()),
            Expression::Scalar(scalar) => format_ident!("{}", self.names.scalar(*scalar)).into_token_stream(),
            Expression::Load(access) => self.load(*access),
            Expression::Swap(access, value) => self.write(*access, "swap", &self.expression(value)),
            Expression::Negate(value) => {
                let value = self.operand(value);
                quote!(#value.negated())
            }
            Expression::Add(pair) | Expression::Subtract(pair) => {
                let left = self.expression(&pair[0]);
                let right = self.operand(&pair[1]);
                if matches!(expression, Expression::Add(_)) { quote!(#left + #right) } else { quote!(#left - #right) }
            }
            Expression::Multiply(pair) => {
                let [left, right] = pair.each_ref().map(|factor| self.operand(factor));
                quote!(#left * #right)
            }
            Expression::MultiplyAdd(three) => {
                let first = self.operand(&three[0]);
                let others = three[1..].iter().map(|other| self.expression(other));
                quote!(#first.mul_add(#(#others),*))
            }
            Expression::FromLeft(pair) => {
                let own = self.operand(&pair[0]);
                let earlier = self.expression(&pair[1]);
                quote!(#own.shift_up(#earlier))
            }
        }
    }

    /// A call of a method that changes an entry.
    fn write(&self, to: Access, method: &str, value: &TokenStream) -> TokenStream {
        let name = self.name(to.array);
        let method = format_ident!("{method}");
        let place = self.place(to);
        quote!(#name.#method(#place, #value))
    }

    fn condition(&self, condition: Condition) -> TokenStream {
        let last = number(self.setting.order());
        match condition {
            Condition::Index { axis, equals } => {
                let index = loop_index(axis);
                let equals = number(equals);
                quote!(#index == #equals)
            }
            Condition::OnLowFace if self.setting.dimension() == 2 => quote!(j == 0),
            Condition::OnLowFace => quote!(j != #last && k != #last && (j == 0 || k == 0)),
            Condition::FirstVector => quote!(vector == 0),
        }
    }

    fn prefetch(&self, request: &Prefetch) -> TokenStream {
        let name = self.name(request.array);
        let first = number(request.first);
        let counter = offset(request.counter);
        let cache = number(self.setting.prefetch_level());
        quote!(#name.prefetch::<#cache>(#first + #counter);)
    }

    fn body(&self, body: &Body) -> TokenStream {
        body.iter().map(|statement| self.statement(statement)).collect()
    }

    fn statement(&self, statement: &Statement) -> TokenStream {
        match statement {
            Statement::Loop { axis, range, style, body } => {
                let index = loop_index(*axis);
                let body = self.body(body);
                let values = range.clone().map(number);
                let [first, end] = [range.start, range.end].map(number);
                match style {
                    Style::Loop => quote!(for #index in #first..#end { #body }),
                    Style::Rolled => quote!(for #index in rolled(#first..#end) { #body }),
                    Style::Unrolled => quote!(unroll!(#index in [#(#values),*] { #body });),
                }
            }
            Statement::Line { body, .. } => {
                let body = self.body(body);
                quote!({ #body })
            }
            Statement::If { then, otherwise, .. } if then.is_empty() && otherwise.is_empty() => quote!(),
            Statement::If { condition, then, otherwise } => {
                let condition = self.condition(*condition);
                let then = self.body(then);
                let otherwise = (!otherwise.is_empty()).then(|| self.body(otherwise)).into_iter();
                quote!(if #condition { #then } #(else { #otherwise })*)
            }
            Statement::Declare { array, start } => {
                let name = self.name(*array);
                let size = number(self.setting.extents(*array).size());
                match start {
                    Start::Unset => quote!(let mut #name = Scratch::<V, #size>::new();),
                    Start::Zero => quote!(let mut #name = Scratch::<V, #size>::empty_sums();),
                    Start::CopyOf(_) => unreachable!("the pass `sums` writes out every copy"),
                }
            }
            Statement::Clear(array) => {
                let name = self.name(*array);
                quote!(#name = Scratch::empty_sums();)
            }
            Statement::Narrow(table) => {
                let name = self.name(Array::TableLine(*table));
                let line = self.table_line(*table, Point::Current);
                quote!(let #name = #line;)
            }
            Statement::Product { result, product, of, axis } => {
                let name = self.name(*result);
                let product = format_ident!("{}", product.name());
                let line = (0..=self.setting.order()).map(|index| self.load(of.at(*axis, index)));
                quote!(let #name = #product([#(#line),*]);)
            }
            Statement::Let(scalar, value) => {
                let name = format_ident!("{}", self.names.scalar(*scalar));
                let value = self.expression(value);
                quote!(let #name = #value;)
            }
            Statement::Store(to, value) => {
                let call = self.write(*to, "set", &self.expression(value));
                quote!(#call;)
            }
            Statement::Add { to, factor: None, value } => {
                let call = self.write(*to, "add", &self.expression(value));
                quote!(#call;)
            }
            Statement::Add { to, factor: Some(factor), value } => {
                let sum = Expression::MultiplyAdd(Box::new([factor.clone(), value.clone(), Expression::Load(*to)]));
                self.statement(&Statement::Store(*to, sum))
            }
            Statement::SecondDerivatives { .. } => unreachable!("the pass `separable` writes these out"),
            Statement::Prefetch(request) => self.prefetch(request),
            Statement::OpenStream { stream, parts } => {
                let name = format_ident!("{}", stream.name());
                let [kind, parts] = [*stream as usize, *parts].map(number);
                quote!(let mut #name = call.next_tables::<V>(#kind, vector, #parts);)
            }
            Statement::PrefetchPart(stream) => {
                let name = format_ident!("{}", stream.name());
                let cache = number(self.setting.prefetch_level());
                quote!(#name.prefetch::<#cache>();)
            }
        }
    }
}
