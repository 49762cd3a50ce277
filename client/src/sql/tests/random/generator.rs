//! Draws the plain forms of SQL, and lets each family put its own among them.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::Family;
use super::tables::{COLUMNS, WORDS};
use crate::sql::tests::oracle::Oracle;

/// How often a family is asked for one of its own forms, where a plain one could stand.
const FAMILY_SHARE: f64 = 0.4;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Number,
    Text,
    Date,
    Truth,
}

/// A column that an expression can name.
#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
}

pub type Scope = Vec<Column>;

/// The text of a FROM clause, and the columns that it provides.
pub struct FromClause {
    pub sql: String,
    pub scope: Scope,
}

pub struct RandomQuery {
    pub sql: String,
    /// Whether the order of its rows is fixed, and so is compared too.
    pub is_ordered: bool,
}

/// Draws tables and queries. A `depth` bounds the nesting of what a method makes.
pub struct Generator {
    pub rng: StdRng,
    /// The engine that must understand the queries.
    pub oracle: Oracle,
    /// The families whose forms may stand among the plain ones.
    families: Vec<&'static Family>,
    /// How many of their forms are being drawn, one inside another.
    family_depth: u32,
    aliases: u32,
}

impl Generator {
    pub fn new(seed: u64, oracle: Oracle, families: &[&'static Family]) -> Self {
        Self { rng: StdRng::seed_from_u64(seed), oracle, families: families.to_vec(), family_depth: 0, aliases: 0 }
    }

    /// Sometimes gives what `draw` makes of one of the families. Such forms nest at most two deep.
    fn family_form<T>(&mut self, draw: impl FnOnce(&mut Self, &Family) -> Option<T>) -> Option<T> {
        let family = *self.families.choose(&mut self.rng)?;
        if self.family_depth >= 2 || !self.chance(FAMILY_SHARE / f64::from(1 + 2 * self.family_depth)) {
            return None;
        }
        self.family_depth += 1;
        let form = draw(self, family);
        self.family_depth -= 1;
        form
    }

    /// Gives a name for a table that no other has.
    pub fn new_alias(&mut self) -> String {
        self.aliases += 1;
        format!("r{}", self.aliases)
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.rng).unwrap()
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.rng.random_bool(probability)
    }

    pub fn kind(&mut self) -> Kind {
        self.pick(&[Kind::Number, Kind::Number, Kind::Number, Kind::Text, Kind::Date, Kind::Truth])
    }

    pub fn literal(&mut self, kind: Kind) -> String {
        match kind {
            Kind::Number => {
                self.pick(&["0", "1", "2", "3", "(-1)", "(-4)", "0.5", "(-2.25)", "7", "100", "(-3000)"]).to_owned()
            }
            Kind::Text if self.chance(0.3) => format!("'{}'", self.pick(&["", "b", "catz", "zebra"])),
            Kind::Text => format!("'{}'", self.pick(&WORDS)),
            Kind::Date => {
                format!("'{}'", self.pick(&["1969-12-30", "1970-01-02", "1970-01-05", "1900-01-01", "2024-02-29"]))
            }
            Kind::Truth => self.pick(&["true", "false"]).to_owned(),
        }
    }

    pub fn column(&mut self, kind: Kind, scope: &Scope) -> Option<String> {
        let candidates: Vec<_> = scope.iter().filter(|column| column.kind == kind).collect();
        candidates.choose(&mut self.rng).map(|column| column.name.clone())
    }

    /// Draws an expression of this kind.
    pub fn value(&mut self, kind: Kind, scope: &Scope, depth: u32) -> String {
        if depth > 0
            && let Some(value) = self.family_form(|this, family| family.value?(this, kind, scope, depth - 1))
        {
            return value;
        }
        let Some(column) = self.column(kind, scope) else { return "NULL".to_owned() };
        match (if depth == 0 { 0 } else { self.rng.random_range(0..9) }, kind) {
            (1 | 2, Kind::Number) => format!(
                "({} {} {})",
                self.value(kind, scope, depth - 1),
                self.pick(&["+", "-", "*"]),
                self.other(kind, scope)
            ),
            (3, Kind::Number) => format!("(-{column})"),
            (1..=3, Kind::Truth) => self.condition(scope, depth - 1),
            (4, _) if self.chance(0.3) => format!("CASE WHEN {} THEN {column} END", self.condition(scope, 0)),
            (4, _) => {
                format!("CASE WHEN {} THEN {} ELSE {column} END", self.condition(scope, 0), self.other(kind, scope))
            }
            (5, _) if self.chance(0.3) => format!("coalesce({column}, {})", self.other(kind, scope)),
            _ => column,
        }
    }

    /// Draws a second operand: a literal or a column.
    pub fn other(&mut self, kind: Kind, scope: &Scope) -> String {
        if self.chance(0.6) { self.literal(kind) } else { self.value(kind, scope, 0) }
    }

    pub fn condition(&mut self, scope: &Scope, depth: u32) -> String {
        if depth > 0
            && let Some(truth) = self.family_form(|this, family| family.value?(this, Kind::Truth, scope, depth - 1))
        {
            return format!("({truth})");
        }
        let kind = self.kind();
        let not = self.pick(&["", "", "NOT "]);
        let value = self.value(kind, scope, depth.min(1));
        let text = match self.rng.random_range(0..if depth == 0 { 7 } else { 11 }) {
            0 => format!("{value} IS {not}NULL"),
            1 => format!("{value} {not}BETWEEN {} AND {}", self.other(kind, scope), self.other(kind, scope)),
            2 => format!(
                "{value} {not}IN ({}, {}{})",
                self.literal(kind),
                self.literal(kind),
                self.pick(&["", "", ", NULL"])
            ),
            3 => format!("{} {} {value}", self.other(kind, scope), self.pick(&["<", "<=", "="])),
            4..=6 => format!("{value} {} {}", self.pick(&["=", "<>", "<", "<=", ">", ">="]), self.other(kind, scope)),
            _ => format!(
                "{not}{} {} {}",
                self.condition(scope, depth - 1),
                self.pick(&["AND", "OR"]),
                self.condition(scope, depth - 1)
            ),
        };
        format!("({text})")
    }

    pub fn table(&mut self, alias: &str) -> FromClause {
        let sql = format!("{} {alias}", self.pick(&["t", "u"]));
        let scope = COLUMNS.iter().map(|&(name, kind)| Column { name: format!("{alias}.{name}"), kind }).collect();
        FromClause { sql, scope }
    }

    /// Draws a join, a table or a subquery.
    pub fn source(&mut self, depth: u32) -> FromClause {
        if depth > 0
            && let Some(source) = self.family_form(|this, family| Some(family.source?(this, depth - 1)))
        {
            return source;
        }
        match self.rng.random_range(0..if depth == 0 { 7 } else { 10 }) {
            0 => {
                let FromClause { sql: left, mut scope } = self.table("x");
                let more = self.table("y").scope;
                let kind = self.kind();
                let equal = format!("{} = {}", self.value(kind, &scope, 0), self.value(kind, &more, 0));
                scope.extend(more);
                let join = match self.rng.random_range(0..4) {
                    0 => ", u y".to_owned(),
                    1 => format!(" JOIN u y ON {}", self.condition(&scope, 1)),
                    _ => format!(" JOIN u y ON {equal}"),
                };
                FromClause { sql: left + &join, scope }
            }
            1..7 => self.table("x"),
            _ => {
                let kinds = [Kind::Number, self.kind(), self.kind()];
                let query = self.query(&kinds, depth - 1, false).sql;
                let scope =
                    (0..).zip(kinds).map(|(index, kind)| Column { name: format!("z.c{index}"), kind }).collect();
                FromClause { sql: format!("({query}) z"), scope }
            }
        }
    }

    pub fn aggregate(&mut self, kind: Kind, scope: &Scope, with_avg: bool) -> String {
        if let Some(aggregate) = self.family_form(|this, family| family.aggregate?(this, kind, scope)) {
            return aggregate;
        }
        let any = self.kind();
        let distinct = self.pick(&["", "", "", "", "DISTINCT "]);
        match if kind == Kind::Number { self.rng.random_range(0..7) } else { 0 } {
            0 | 1 => format!("{}({})", self.pick(&["min", "max"]), self.value(kind, scope, 1)),
            2 => "count(*)".to_owned(),
            3 => format!("count({distinct}{})", self.value(any, scope, 0)),
            4 if with_avg => format!("avg({distinct}{})", self.value(kind, scope, 1)),
            _ => format!("sum({distinct}{})", self.value(kind, scope, 1)),
        }
    }

    /// Draws a SELECT with columns of these kinds. Only the outermost one, `is_last`, may select an average.
    pub fn select(&mut self, kinds: &[Kind], depth: u32, is_last: bool) -> String {
        let FromClause { sql: source, scope } = self.source(depth);
        let filter = if self.chance(0.6) { format!(" WHERE {}", self.condition(&scope, 2)) } else { String::new() };
        let is_grouped = self.chance(0.45);
        let mut keys = Vec::new();
        let mut items = Vec::new();
        for (index, &kind) in kinds.iter().enumerate() {
            let is_key = is_grouped && index + 1 < kinds.len() && self.chance(0.5);
            let item = if is_grouped && !is_key {
                self.aggregate(kind, &scope, is_last)
            } else {
                self.value(kind, &scope, 2 - u32::from(is_key))
            };
            if is_key {
                keys.push((index + 1).to_string());
            }
            items.push(format!("{item} AS c{index}"));
        }
        let distinct = if !is_grouped && self.chance(0.2) { "DISTINCT " } else { "" };
        let mut sql = format!("SELECT {distinct}{} FROM {source}{filter}", items.join(", "));
        if !keys.is_empty() {
            sql += &format!(" GROUP BY {}", keys.join(", "));
            if self.chance(0.3) {
                let aggregate = self.aggregate(Kind::Number, &scope, true);
                sql += &format!(" HAVING {aggregate} {} {}", self.pick(&[">", "<=", "="]), self.literal(Kind::Number));
            }
        }
        sql
    }

    /// Draws a SELECT or a set operation, perhaps with an order and a limit.
    pub fn query(&mut self, kinds: &[Kind], depth: u32, is_last: bool) -> RandomQuery {
        let is_set = self.chance(0.2);
        let mut sql = self.select(kinds, depth, is_last && !is_set);
        if is_set {
            let operators = ["UNION", "UNION ALL", "INTERSECT", "EXCEPT", "INTERSECT ALL", "EXCEPT ALL"];
            // SQLite lacks the last two.
            let operator = self.pick(&operators[..if self.oracle == Oracle::Sqlite { 4 } else { 6 }]);
            sql += &format!(" {operator} {}", self.select(kinds, 0, false));
        }
        let is_ordered = self.chance(0.3);
        if is_ordered {
            // By every column, so that ties cannot differ.
            let keys: Vec<_> = (1..=kinds.len())
                .rev()
                .map(|key| format!("{key}{}", self.pick(&["", " DESC", " NULLS LAST"])))
                .collect();
            sql += &format!(
                " ORDER BY {}{}",
                keys.join(", "),
                self.pick(&["", " LIMIT 0", " LIMIT 3", " LIMIT 5 OFFSET 2", " LIMIT 1000"])
            );
        }
        RandomQuery { sql, is_ordered }
    }

    /// Draws an outermost query with up to three columns.
    pub fn whole_query(&mut self) -> RandomQuery {
        let kinds: Vec<_> = (0..self.rng.random_range(1..=3)).map(|_| self.kind()).collect();
        self.query(&kinds, 1, true)
    }
}
