//! The relational operators, each of which makes a table of tables, and the subqueries that stand in expressions.

use std::fmt;
use std::rc::Rc;

use super::{Expr, JoinConditions, Operation};
use crate::schema::ScannedTable;

#[derive(Clone)]
pub(crate) struct SortKey {
    pub expression: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SetOperator {
    Union,
    Intersect,
    Except,
}

/// The sides of an outer join whose rows stay even if they have no match.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Preserved {
    Left,
    Right,
    Both,
}

/// What the server computes, as a tree of relational operators.
#[derive(Clone)]
pub(crate) enum Plan {
    /// Reads the query's table with this index.
    Scan(usize),
    /// Rows that the query lists. A SELECT without FROM has one, with no columns.
    Values(Vec<Vec<Expr>>),
    Shared(Rc<SharedPlan>),
    /// Keeps the rows that meet all conditions.
    Filter {
        input: Box<Plan>,
        conditions: Vec<Expr>,
    },
    Project {
        input: Box<Plan>,
        columns: Vec<Expr>,
    },
    /// Pairs every row with every row. The first `left_width` columns are the left side's. With a filter directly
    /// above it, it is an inner join.
    Cross {
        left: Box<Plan>,
        right: Box<Plan>,
        left_width: usize,
    },
    /// Gives the pairs that meet all conditions, and each preserved row that is in none, with NULLs for the other side.
    OuterJoin {
        left: Box<Plan>,
        right: Box<Plan>,
        left_width: usize,
        preserved: Preserved,
        conditions: Vec<Expr>,
    },
    /// Its columns are the keys, then the aggregates. With no aggregates it is DISTINCT.
    Aggregate {
        input: Box<Plan>,
        keys: Vec<Expr>,
        aggregates: Vec<Expr>,
    },
    /// Appends a column for each of its expressions, which are calls with OVER.
    Window {
        input: Box<Plan>,
        windows: Vec<Expr>,
    },
    Limit {
        input: Box<Plan>,
        order: Vec<SortKey>,
        offset: Option<u64>,
        count: Option<u64>,
    },
    Set {
        operator: SetOperator,
        all: bool,
        left: Box<Plan>,
        right: Box<Plan>,
    },
}

/// A plan that is computed once, however often it is read. It has no parameters.
pub(crate) struct SharedPlan {
    /// Its name, if it is a table of WITH.
    pub name: Option<String>,
    pub plan: Plan,
    /// The plan's [`Plan::unique_key`].
    pub unique_key: Option<Vec<usize>>,
}

impl SharedPlan {
    pub fn new(name: Option<String>, plan: Plan) -> Rc<Self> {
        Rc::new(Self { name, unique_key: plan.unique_key(), plan })
    }
}

/// What a subquery makes of the rows that match one outer row.
pub(crate) enum Outcome {
    /// Whether there is one.
    Exists,
    /// A value of the only one. It is NULL if there is none, and the query fails if there are several.
    Only(Expr),
    /// A value of aggregates over them. The aggregates take the place of the rows' columns in `result`.
    Aggregated { aggregates: Vec<Expr>, result: Expr },
}

/// A subquery in an expression, as a join. The left side is the outer row, whose columns are the expression's operands.
pub(crate) struct Subquery {
    pub rows: Rc<SharedPlan>,
    pub conditions: JoinConditions,
    pub outcome: Outcome,
    /// The number of nodes in its conditions and its outcome.
    pub size: usize,
}

impl Subquery {
    /// Makes a subquery from expressions over the columns of `rows` and over this many parameters.
    pub fn new(rows: Rc<SharedPlan>, parameters: usize, mut conditions: Vec<Expr>, mut outcome: Outcome) -> Self {
        let mut expressions: Vec<_> = conditions.iter_mut().collect();
        match &mut outcome {
            Outcome::Exists => {}
            Outcome::Only(value) => expressions.push(value),
            Outcome::Aggregated { aggregates, result } => expressions.extend(aggregates.iter_mut().chain([result])),
        }
        let mut size = 0;
        for expression in expressions {
            expression.renumber_columns(&|index| index + parameters);
            parameters_to_columns(expression);
            size += expression.size();
        }
        Self { rows, conditions: JoinConditions::new(&conditions, parameters), outcome, size }
    }

    pub fn expressions(&self) -> Vec<&Expr> {
        let mut expressions = self.conditions.expressions();
        match &self.outcome {
            Outcome::Exists => {}
            Outcome::Only(value) => expressions.push(value),
            Outcome::Aggregated { aggregates, result } => expressions.extend(aggregates.iter().chain([result])),
        }
        expressions
    }
}

fn parameters_to_columns(expression: &mut Expr) {
    if let Operation::Parameter(index) = expression.operation {
        expression.operation = Operation::Column(index);
    }
    expression.operands.iter_mut().for_each(parameters_to_columns);
}

/// Two subqueries are equal only if they are the same place in the query's text, so that their literals play no part.
impl PartialEq for Subquery {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl fmt::Debug for Subquery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.expressions()).finish()
    }
}

impl Plan {
    /// The plans whose rows its last operator takes. A shared plan counts as having none.
    pub fn inputs(&self) -> Vec<&Self> {
        match self {
            Self::Scan(_) | Self::Values(_) | Self::Shared(_) => Vec::new(),
            Self::Filter { input, .. }
            | Self::Project { input, .. }
            | Self::Aggregate { input, .. }
            | Self::Window { input, .. }
            | Self::Limit { input, .. } => vec![input],
            Self::Cross { left, right, .. } | Self::OuterJoin { left, right, .. } | Self::Set { left, right, .. } => {
                vec![left, right]
            }
        }
    }

    pub fn inputs_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::Scan(_) | Self::Values(_) | Self::Shared(_) => Vec::new(),
            Self::Filter { input, .. }
            | Self::Project { input, .. }
            | Self::Aggregate { input, .. }
            | Self::Window { input, .. }
            | Self::Limit { input, .. } => vec![input],
            Self::Cross { left, right, .. } | Self::OuterJoin { left, right, .. } | Self::Set { left, right, .. } => {
                vec![left, right]
            }
        }
    }

    /// The expressions that its last operator computes.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Scan(_) | Self::Shared(_) | Self::Cross { .. } | Self::Set { .. } => Vec::new(),
            Self::Values(rows) => rows.iter().flatten().collect(),
            Self::Filter { conditions, .. } | Self::OuterJoin { conditions, .. } => conditions.iter().collect(),
            Self::Project { columns, .. } => columns.iter().collect(),
            Self::Aggregate { keys, aggregates, .. } => keys.iter().chain(aggregates).collect(),
            Self::Window { windows, .. } => windows.iter().collect(),
            Self::Limit { order, .. } => order.iter().map(|key| &key.expression).collect(),
        }
    }

    /// The number of its columns, if its scans read these tables.
    pub fn width(&self, tables: &[ScannedTable<'_>]) -> usize {
        match self {
            Self::Scan(index) => tables[*index].used.len(),
            Self::Values(rows) => rows.first().map_or(0, Vec::len),
            Self::Shared(shared) => shared.plan.width(tables),
            Self::Filter { input, .. } | Self::Limit { input, .. } | Self::Set { left: input, .. } => {
                input.width(tables)
            }
            Self::Project { .. } | Self::Aggregate { .. } => self.expressions().len(),
            Self::Window { input, windows } => input.width(tables) + windows.len(),
            Self::Cross { right, left_width, .. } | Self::OuterJoin { right, left_width, .. } => {
                left_width + right.width(tables)
            }
        }
    }

    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Scan(_) | Self::Shared(_) | Self::Cross { .. } | Self::Set { .. } => Vec::new(),
            Self::Values(rows) => rows.iter_mut().flatten().collect(),
            Self::Filter { conditions, .. } | Self::OuterJoin { conditions, .. } => conditions.iter_mut().collect(),
            Self::Project { columns, .. } => columns.iter_mut().collect(),
            Self::Aggregate { keys, aggregates, .. } => keys.iter_mut().chain(aggregates).collect(),
            Self::Window { windows, .. } => windows.iter_mut().collect(),
            Self::Limit { order, .. } => order.iter_mut().map(|key| &mut key.expression).collect(),
        }
    }

    /// Whether it reads a column of an enclosing query.
    pub fn is_correlated(&self) -> bool {
        self.expressions().into_iter().any(Expr::has_parameter) || self.inputs().into_iter().any(Self::is_correlated)
    }

    /// Puts each shared plan that is read only once in the place where it is read.
    pub fn inline_unshared(&mut self) {
        if let Self::Shared(shared) = self
            && let Some(only) = Rc::get_mut(shared)
        {
            *self = std::mem::replace(&mut only.plan, Self::Values(Vec::new()));
        }
        self.inputs_mut().into_iter().for_each(Self::inline_unshared);
    }

    /// Gives columns in which no two of its rows agree, if its operators alone make that certain. With at most one
    /// row, the list is empty.
    pub fn unique_key(&self) -> Option<Vec<usize>> {
        match self {
            Self::Values(rows) if rows.len() == 1 => Some(Vec::new()),
            Self::Shared(shared) => shared.unique_key.clone(),
            Self::Aggregate { keys, .. } => Some((0..keys.len()).collect()),
            Self::Limit { input, .. } | Self::Window { input, .. } => input.unique_key(),
            Self::Project { input, columns } => {
                let place = |index| columns.iter().position(|column| column.operation == Operation::Column(index));
                input.unique_key()?.into_iter().map(place).collect()
            }
            Self::Filter { input, conditions } => match &**input {
                Self::Cross { left, right, left_width } => unique_key_of_join(left, right, *left_width, conditions),
                _ => input.unique_key(),
            },
            Self::Cross { left, right, left_width } => unique_key_of_join(left, right, *left_width, &[]),
            Self::OuterJoin { left, right, left_width, preserved: Preserved::Left, conditions } => {
                unique_key_of_join(left, right, *left_width, conditions)
            }
            _ => None,
        }
    }

    /// Adds a filter. Each part of the condition is applied as early as it can be: before a join, it meets far fewer rows.
    pub fn filtered(self, condition: Expr) -> Self {
        condition.conjuncts().into_iter().fold(self, Self::filtered_by_part)
    }

    fn filtered_by_part(mut self, mut condition: Expr) -> Self {
        // A condition on an outer row stays on top, from where the subquery's join takes it.
        let can_sink = !condition.has_parameter();
        let reads_only_left = |left_width: usize| can_sink && !condition.reads_column(|index| index >= left_width);
        let reads_only_right = |left_width: usize| can_sink && !condition.reads_column(|index| index < left_width);
        let side = match &mut self {
            Self::Cross { left, left_width, .. }
            | Self::OuterJoin { left, left_width, preserved: Preserved::Left, .. }
                if reads_only_left(*left_width) =>
            {
                left
            }
            Self::Cross { right, left_width, .. }
            | Self::OuterJoin { right, left_width, preserved: Preserved::Right, .. }
                if reads_only_right(*left_width) =>
            {
                condition.skip_columns(*left_width);
                right
            }
            _ => return self.with_condition_on_top(condition),
        };
        **side = std::mem::replace(&mut **side, Self::Values(Vec::new())).filtered_by_part(condition);
        self
    }

    /// Adds a condition that its last operator cannot pass down, unless that is a filter. Filters in a row become one.
    fn with_condition_on_top(self, condition: Expr) -> Self {
        let Self::Filter { input, mut conditions } = self else {
            return Self::Filter { input: self.into(), conditions: vec![condition] };
        };
        match input.filtered_by_part(condition) {
            Self::Filter { input, conditions: more } => {
                conditions.extend(more);
                Self::Filter { input, conditions }
            }
            input => Self::Filter { input: input.into(), conditions },
        }
    }
}

/// The left side's key stays unique if each left row has at most one match. Otherwise it takes both sides' keys.
fn unique_key_of_join(left: &Plan, right: &Plan, left_width: usize, conditions: &[Expr]) -> Option<Vec<usize>> {
    let mut key = left.unique_key()?;
    let right_key = right.unique_key()?;
    if !JoinConditions::new(conditions, left_width).fixes_right(Some(&right_key)) {
        key.extend(right_key.iter().map(|index| index + left_width));
    }
    Some(key)
}
