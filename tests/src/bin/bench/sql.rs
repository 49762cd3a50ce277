//! SQL queries: two from TPC-H, a join and a sort.

use std::collections::BTreeMap;
use std::fmt::Write;

use tpchgen::generators::{LineItem, LineItemGenerator};
use veil_tests::{Home, Run, Server, Sqlite};

use crate::figures::{at_most, show};
use crate::{released, threads};

pub const Q6: &str = "SELECT sum(l_extendedprice * l_discount) AS revenue FROM lineitem \
    WHERE l_shipdate >= DATE '1994-01-01' AND l_shipdate < DATE '1994-01-01' + INTERVAL '1' YEAR \
    AND l_discount BETWEEN 0.06 - 0.01 AND 0.06 + 0.01 AND l_quantity < 24";

const Q1: &str = "SELECT l_returnflag, l_linestatus, sum(l_quantity), sum(l_extendedprice), \
    sum(l_extendedprice * (1 - l_discount)), sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)), \
    avg(l_quantity), avg(l_extendedprice), avg(l_discount), count(*) FROM lineitem \
    WHERE l_shipdate <= DATE '1998-12-01' - INTERVAL '90' DAY \
    GROUP BY l_returnflag, l_linestatus ORDER BY l_returnflag, l_linestatus";

/// Writes `value / 10^places` with all its places.
fn decimal(value: i64, places: u32) -> String {
    format!("{}.{:02$}", value / 10i64.pow(places), value % 10i64.pow(places), places as usize)
}

/// The sums of one group of Q1. Prices are in cents, and each factor of a discount or tax adds two places.
#[derive(Default)]
struct GroupSums {
    units: i64,
    price: i64,
    net: i64,
    charge: i64,
    discount: i64,
    count: i64,
}

impl GroupSums {
    /// Writes the group's row of the answer to Q1, as CSV.
    fn row(&self, key: &str) -> String {
        let mean = |sum: i64, unit: i64| sum as f64 / (unit * self.count) as f64;
        let sums =
            format!("{},{},{},{}", self.units, decimal(self.price, 2), decimal(self.net, 4), decimal(self.charge, 6));
        let means = format!("{},{},{}", mean(self.units, 1), mean(self.price, 100), mean(self.discount, 100));
        format!("{key},{sums},{means},{}\n", self.count)
    }
}

/// A stored `lineitem` table, with the rows of the exact answers to the two queries.
pub struct Lineitem {
    pub q6_answer: String,
    pub q1_answer: String,
    pub upload: Run,
}

/// Stores the columns that the two queries use, and works out their answers in the clear.
pub fn load_lineitem(home: &Home, scale: f64) -> Lineitem {
    let mut text = "l_quantity,l_extendedprice,l_discount,l_tax,l_returnflag,l_linestatus,l_shipdate\n".to_owned();
    let mut revenue = 0;
    let mut groups = BTreeMap::<String, GroupSums>::new();
    for LineItem {
        l_quantity: units,
        l_extendedprice,
        l_discount,
        l_tax,
        l_returnflag,
        l_linestatus,
        l_shipdate,
        ..
    } in LineItemGenerator::new(scale, 1, 1)
    {
        writeln!(text, "{units},{l_extendedprice},{l_discount},{l_tax},{l_returnflag},{l_linestatus},{l_shipdate}")
            .unwrap();
        let price = l_extendedprice.0;
        let discount = l_discount.0;
        let day = l_shipdate.to_string();
        if day.starts_with("1994") && (5..=7).contains(&discount) && units < 24 {
            revenue += price * discount;
        }
        if day.as_str() <= "1998-09-02" {
            let sums = groups.entry(format!("{l_returnflag},{l_linestatus}")).or_default();
            let net = price * (100 - discount);
            sums.units += units;
            sums.price += price;
            sums.net += net;
            sums.charge += net * (100 + l_tax.0);
            sums.discount += discount;
            sums.count += 1;
        }
    }
    home.write("lineitem.csv", text);
    Lineitem {
        q6_answer: decimal(revenue, 4) + "\n",
        q1_answer: groups.iter().map(|(key, sums)| sums.row(key)).collect(),
        upload: home.ok("upload table lineitem lineitem.csv"),
    }
}

/// Runs a query, and checks the rows of its answer.
pub fn once(home: &Home, sql: &str, expected: &str) -> Run {
    let run = home.sql(sql).ok();
    assert_eq!(run.stdout.split_once('\n').unwrap().1, expected);
    run
}

/// The faster of two runs. The first also makes the keys.
fn best(home: &Home, sql: &str, expected: &str) -> Run {
    let runs = (0..2).map(|_| once(home, sql, expected));
    runs.min_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap()
}

/// Measures Q6 and Q1, and then Q6 on ten times the rows.
pub fn tpch() {
    let mut usual = 0.0;
    for scale in [0.01, 0.1] {
        println!("TPC-H at scale {scale}");
        let server = Server::start();
        let home = server.owner();
        let Lineitem { q6_answer, q1_answer, upload } = load_lineitem(&home, scale);
        show("upload", upload.seconds, "s");
        show("stored", server.stored_bytes() as f64 / 1e6, "MB");
        at_most("refreshes of Q6 and Q1", (home.refreshes(Q6) + home.refreshes(Q1)) as f64, "", 0.0);
        let q6 = best(&home, Q6, &q6_answer);
        if scale == 0.01 {
            usual = q6.seconds;
            at_most("Q6", q6.seconds, "s", 5.0);
            at_most("Q1", best(&home, Q1, &q1_answer).seconds, "s", 30.0);
        } else {
            show("Q6", q6.seconds, "s");
            at_most("Q6, over its time at a tenth of the size", q6.seconds / usual, "x", 12.0);
        }
        at_most("client's peak memory", upload.peak_megabytes.max(q6.peak_megabytes), "MB", 4000.0);
        at_most("server's peak memory", server.peak_megabytes(), "MB", 4000.0);
        if scale == 0.01 {
            threads::compare(server, home, "Q6", |home| home.sql(Q6).ok().seconds);
        }
    }
}

/// Times Q6 and Q1 in turns with the first release, and takes the best of three runs.
pub fn tpch_beside_release() {
    let Some(release) = released::binary() else { return };
    let (_released_server, released_home) = released::server_and_owner(|| Home::for_binary(&release));
    let (_server, home) = released::server_and_owner(Home::empty);
    load_lineitem(&released_home, 0.01);
    let Lineitem { q6_answer, q1_answer, .. } = load_lineitem(&home, 0.01);
    for (name, sql, answer) in [("Q6", Q6, q6_answer), ("Q1", Q1, q1_answer)] {
        let mut released_seconds = f64::INFINITY;
        let mut seconds = f64::INFINITY;
        for _ in 0..3 {
            released_seconds = released_seconds.min(once(&released_home, sql, &answer).seconds);
            seconds = seconds.min(once(&home, sql, &answer).seconds);
        }
        show(&format!("{name}, the release"), released_seconds, "s");
        at_most(&format!("{name}, this build"), seconds, "s", released_seconds);
    }
}

/// Measures a join, limits and a sort, which compare rows with each other.
pub fn operators() {
    let server = Server::start();
    let sqlite = Sqlite::default();
    let home = server.owner();
    for (name, step) in [("a", 7), ("b", 12)] {
        let row = |row: u64| format!("{row},{},{}\n", row * step % 997, row * row * step % 65_521);
        sqlite.upload(&home, name, &("id,k,v\n".to_owned() + &(0..1000).map(row).collect::<String>()), "");
    }
    at_most(
        "1,000 x 1,000 join with a count, making its keys",
        sqlite.check(&home, "SELECT count(*) FROM a JOIN b ON a.k = b.k").seconds,
        "s",
        60.0,
    );
    at_most(
        "ORDER BY ... LIMIT 10 on 1,000 rows, making its keys",
        sqlite.check(&home, "SELECT * FROM a ORDER BY v DESC LIMIT 10").seconds,
        "s",
        120.0,
    );
    let row = |row: u64| format!("{row},{},{}\n", row % 88, row * 7919 % 65_521);
    sqlite.upload(&home, "c", &("id,k,v\n".to_owned() + &(0..15_000).map(row).collect::<String>()), "");
    let highest = sqlite.check(&home, "SELECT * FROM c ORDER BY v DESC LIMIT 10");
    at_most("the ten highest of 15,000 rows", highest.seconds, "s", 20.0);
    let ranked = "SELECT k, v, row_number() OVER (PARTITION BY k ORDER BY v DESC) AS place FROM c";
    let highest_in_groups = sqlite.check(&home, &format!("SELECT * FROM ({ranked}) WHERE place <= 3"));
    at_most("the three highest in each of 88 groups of those", highest_in_groups.seconds, "s", 120.0);
    at_most("server's peak memory", server.peak_megabytes(), "MB", 4000.0);
}
