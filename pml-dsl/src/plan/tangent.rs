//! The derivative of a program in a direction of its materials, for Born modelling.
//!
//! Each field and each value gets a twin, which is its change. Every term is a factor times a value, so its change is that
//! factor times the value's twin, plus the factor's change times the value. A twin has the unit of its original, and so
//! shares its tables. This works on the finished graphs, so it costs twice what they do, and one product for each table that
//! changes.

use std::collections::BTreeMap;

use pml_runtime::internal::graph::{Flux, Forcing, Graph, Level, Term, Value};
use pml_runtime::internal::model::{Field, ImplicitTerm, Solve, View};
use pml_runtime::internal::program::{
    Coefficient, DefinitionId, Factor, FieldId, Lifetime, Lumped, Program, Region, Role, SecondDerivative, Stored,
    Table, TableId, TiVec, ValueId, Work,
};
use pml_runtime::internal::{Formula, Variable, name_of_change};

use super::Unplannable;
use super::program::completed;

struct Differentiator {
    /// The fields of the original. The twin of each is so much further on.
    fields: usize,
    /// The symbol for the change of each symbol that has one.
    changes: BTreeMap<Variable, Variable>,
}

impl Differentiator {
    fn twin(&self, field: FieldId) -> FieldId {
        (usize::from(field) + self.fields).into()
    }

    fn twin_of_level(&self, level: Level) -> Level {
        Level { field: self.twin(level.field), ..level }
    }

    /// `None` stands for zero.
    fn change(&self, formula: &Formula) -> Option<Formula> {
        formula.change(&|variable| self.changes.get(&variable).copied().map(Formula::Variable))
    }

    /// Adds the changes of the lumped coefficients, and then of the definitions that are made of those.
    fn add_formulas(&mut self, program: &mut Program) {
        for index in 0..program.lumped.len() {
            let Lumped { ref formula, over } = program.lumped.raw[index];
            if let Some(formula) = self.change(formula) {
                self.changes.insert(Variable::Lump(index), Variable::Lump(program.lumped.len()));
                program.lumped.push(Lumped { formula, over });
            }
        }
        for index in 0..program.definitions.len() {
            if let Some(formula) = self.change(&program.definitions.raw[index]) {
                self.changes.insert(Variable::Defined(index), Variable::Defined(program.definitions.len()));
                program.definitions.push(formula);
            }
        }
    }

    fn stored(&self, original: FieldId, stored: &Stored) -> Stored {
        Stored {
            field: Field { name: name_of_change(&stored.field.name), ..stored.field },
            meaning: name_of_change(&stored.meaning),
            lifetime: match stored.lifetime {
                Lifetime::StageAfter(home) => Lifetime::StageAfter(self.twin(home)),
                other => other,
            },
            role: Role::Change(original),
            ..*stored
        }
    }

    fn view(&self, view: &View) -> View {
        let parts = view.parts.iter().map(|&(field, weight)| (field + self.fields, weight));
        View { name: name_of_change(&view.name), parts: parts.collect() }
    }

    /// Adds a table for the change of each that has one, and returns those.
    fn add_tables(&self, region: &mut Region) -> TiVec<TableId, Option<TableId>> {
        let originals = region.tables.clone();
        let add = |table: Table| {
            let &Variable::Defined(index) = self.changes.get(&Variable::Defined(table.coefficient.value.into()))?
            else {
                return None;
            };
            let coefficient = Coefficient { value: DefinitionId::from(index), ..table.coefficient };
            Some(region.tables.push_and_get_key(Table { coefficient, ..table }))
        };
        originals.into_iter().map(add).collect()
    }

    fn graph(&self, old: &Graph<Factor>, tables: &TiVec<TableId, Option<TableId>>) -> Graph<Factor> {
        let mut new = Graph::default();
        let mut originals: TiVec<ValueId, ValueId> = TiVec::new();
        let mut twins: TiVec<ValueId, Option<ValueId>> = TiVec::new();
        for value in &old.values {
            let of_values = value.terms().iter().filter_map(|term| Some(Term::new(term.factor, twins[term.value]?)));
            let of_factors = value.terms().iter().filter_map(|term| {
                let Factor::Table { table, is_negated } = term.factor else { return None };
                Some(Term::new(Factor::Table { table: tables[table]?, is_negated }, originals[term.value]))
            });
            let terms: Vec<Term<Factor>> = of_values.chain(of_factors).collect();
            let twin = match value {
                Value::Level(level) => Some(Value::Level(self.twin_of_level(*level))),
                Value::Total(field) => Some(Value::Total(self.twin(*field))),
                Value::Input(forcing) => self
                    .change(&forcing.coefficient)
                    .map(|coefficient| Value::Input(Forcing { coefficient, ..*forcing })),
                Value::Slope { of, axis } => twins[*of].map(|of| Value::Slope { of, axis: *axis }),
                Value::Sum(_) => (!terms.is_empty()).then_some(Value::Sum(terms)),
                Value::Newest(field, _) => Some(Value::Newest(self.twin(*field), terms)),
            };
            // The twin comes first, since it may read a level that its original overwrites.
            twins.push(twin.map(|twin| new.values.push_and_get_key(twin)));
            let terms = value.terms().iter().map(|term| Term::new(term.factor, originals[term.value])).collect();
            let original = value.rebuilt(terms, |of| originals[of]);
            originals.push(new.values.push_and_get_key(original));
        }
        for flux in &old.fluxes {
            new.fluxes.push(Flux { value: originals[flux.value], ..*flux });
            new.fluxes.extend(twins[flux.value].map(|value| Flux { field: self.twin(flux.field), value, ..*flux }));
        }
        new
    }

    fn work(&self, work: &Work, tables: &TiVec<TableId, Option<TableId>>) -> Work {
        let mut lines = work.lines.clone();
        for line in &work.lines {
            let sum = self.twin(line.sum);
            lines.push(SecondDerivative { sum, level: self.twin_of_level(line.level), ..*line });
            lines.extend(tables[line.table].map(|table| SecondDerivative { sum, table, ..*line }));
        }
        Work { points: self.graph(&work.points, tables), lines, nodes: self.graph(&work.nodes, tables) }
    }

    /// (M + K) x = b and its derivative, as one system with the blocks `[[M + K, 0], [δM + δK, M + K]]`.
    fn solve(&self, solve: &Solve) -> Solve {
        let size = solve.fields.len();
        let zero = || Formula::Number(0.0);
        let of_originals = solve.couplings.iter().map(|row| [row.clone(), vec![zero(); size]].concat());
        let of_twins = solve.couplings.iter().map(|row| {
            row.iter().map(|entry| self.change(entry).unwrap_or_else(zero)).chain(row.iter().cloned()).collect()
        });
        let by_changes = solve.terms.iter().filter_map(|term| {
            Some(ImplicitTerm { row: term.row + size, coefficient: self.change(&term.coefficient)?, ..*term })
        });
        let between_twins = solve.terms.iter().map(|term| ImplicitTerm {
            row: term.row + size,
            column: term.column + size,
            ..term.clone()
        });
        Solve {
            fields: solve.fields.iter().copied().chain(solve.fields.iter().map(|field| field + self.fields)).collect(),
            couplings: of_originals.chain(of_twins).collect(),
            terms: solve.terms.iter().cloned().chain(by_changes).chain(between_twins).collect(),
            is_switched: solve.is_switched,
            members: solve.members.repeat(2),
        }
    }
}

/// A program that steps the fields of another, and their derivatives as the `varied` symbols change.
pub fn tangent(mut program: Program, varied: &[Variable]) -> Result<Program, Unplannable> {
    let changes = varied.iter().filter_map(|&symbol| Some((symbol, symbol.change()?))).collect();
    let mut differentiator = Differentiator { fields: program.fields.len(), changes };
    differentiator.add_formulas(&mut program);

    let twins: Vec<Stored> = program.fields.iter_enumerated().map(|(id, own)| differentiator.stored(id, own)).collect();
    program.fields.extend(twins);
    let views: Vec<View> = program.views.iter().map(|view| differentiator.view(view)).collect();
    program.views.extend(views);
    for (id, region) in program.regions.iter_mut_enumerated() {
        let tables = differentiator.add_tables(region);
        for pass in &mut program.passes {
            pass.work[id] = differentiator.work(&pass.work[id], &tables);
        }
    }
    for solve in program.passes.iter_mut().flat_map(|pass| &mut pass.solves) {
        *solve = differentiator.solve(solve);
    }
    completed(program)
}
