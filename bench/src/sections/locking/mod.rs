//! The four experiments of "Lock-Free Consistency Control for Web 2.0 Applications".

mod baseline;

use std::thread;
use std::time::{Duration, Instant};

use rand::Rng;
use xrep_tests::{Group, Sql, literal};

use crate::Scale;
use crate::data::bibliography::Bibliography;
use crate::data::seeded;
use crate::data::workload::{DOCUMENT, Statement, Workload};
use crate::measure::{in_parallel, mean, open_loop};
use crate::peers::connection::Connection;
use crate::peers::{Peer, assert_agree, postgres};
use crate::report::{Section, milliseconds, plot, time};
use baseline::Coordinator;

/// The paper has 70 queries and 70 updates, and repeats them.
const HOT_RECORDS: usize = 70;
const CLIENTS_PER_SITE: usize = 8;
const SERIES: [&str; 5] = ["xrep query", "xrep update", "xrep strict", "locking query", "locking update"];

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Query,
    Update,
    Strict,
}

#[derive(Clone, Copy)]
struct Setting {
    /// Milliseconds between operations at each site.
    interval: u64,
    /// Milliseconds each way.
    delay: u64,
    /// How many of the 10 updates in 100 operations are strict.
    strict_percent: u64,
}

const BASE: Setting = Setting { interval: 200, delay: 200, strict_percent: 2 };

/// The value that was varied, and the mean response time of each of [`SERIES`].
type Point = (u64, [Duration; 5]);

/// When each operation is due at one site, and its record.
type Schedule = Vec<(Duration, (Operation, usize))>;

struct Laboratory<'a> {
    scale: Scale,
    bibliography: &'a Bibliography,
    group: Group,
    hot: Vec<usize>,
}

pub fn run(scale: Scale) -> Section {
    let bibliography = &Bibliography::generate(scale.megabytes());
    let mut workload = Workload::whole(bibliography);
    let hot = (0..HOT_RECORDS).map(|_| workload.record()).collect();
    let mut lab = Laboratory { scale, bibliography, group: postgres::group_with(2, true, bibliography), hot };
    lab.group.iter().for_each(|server| postgres::create_rows(server, bibliography));

    let busy = Setting { interval: 50, ..BASE };
    let mut by_mirrors = lab.vary(&[2], |_| busy);
    lab.add_mirror();
    by_mirrors.extend(lab.vary(&[3], |_| busy));
    let (paced, pick) = (scale.pick(BASE, busy), |full, quick| scale.pick::<&[u64]>(full, quick));
    let by_rate = lab.vary(pick(&[50, 100, 200, 400, 600], &[25, 100]), |interval| Setting { interval, ..BASE });
    let by_delay = lab.vary(pick(&[50, 100, 200, 400], &[50, 100]), |delay| Setting { delay, ..paced });
    let by_share = lab.vary(pick(&[2, 4, 6, 8], &[4, 8]), |strict_percent| Setting { strict_percent, ..paced });
    lab.add_mirror();
    by_mirrors.extend(lab.vary(&[4], |_| busy));
    lab.check_years();

    let mut section = Section::new("Against distributed locking");
    section.say(&format!(
        "The experiments of \"Lock-Free Consistency Control for Web 2.0 Applications\". The base is three mirrors \
         with {} ms each way, and an operation every {} ms at each: 90% queries, 8% optimistic updates and 2% strict \
         transactions, on {HOT_RECORDS} records of the bibliography. Each experiment varies one thing; that on the \
         number of mirrors has an operation every {} ms. Times are means, from when an operation was due, so they \
         include waking the client. A point has at least {} operations, and so few strict ones.",
        BASE.delay,
        paced.interval,
        busy.interval,
        lab.least_operations()
    ));
    section.say(
        "The baseline runs the same operations at the same time, on the same servers and links, with a plain row \
         for each record. A query takes a shared lock at its own site. An update locks the row on all servers at once, \
         then runs two-phase commit, and is answered when the decision is made. Both systems end with the same values.",
    );
    for (name, varied, points) in [
        ("rate", "Milliseconds between operations", by_rate),
        ("latency", "Milliseconds each way", by_delay),
        ("share", "Percent of operations that are strict", by_share),
        ("mirrors", "Mirrors", by_mirrors),
    ] {
        report(&mut section, name, varied, &points);
    }
    section
}

fn report(section: &mut Section, name: &str, varied: &str, points: &[Point]) {
    let line = |series: usize| points.iter().map(|(x, times)| (*x as f64, milliseconds(times[series]))).collect();
    let lines: Vec<_> = SERIES.iter().enumerate().map(|(series, label)| (*label, line(series))).collect();
    let description = format!("Response time by {}", varied.to_lowercase());
    section.plot(&format!("locking-{name}"), &description, plot::lines(varied, "Response time in ms", &lines));
    section.table(&[&[varied], &SERIES[..]].concat());
    for (x, times) in points {
        let [a, b, c, d, e] = times.map(time);
        section.row(&[&x.to_string(), &a, &b, &c, &d, &e]);
    }
}

impl Laboratory<'_> {
    fn least_operations(&self) -> u64 {
        self.scale.pick(100, 50)
    }

    fn add_mirror(&mut self) {
        let index = self.group.len();
        self.group.servers.push(postgres::server());
        let (new, addresses) = (&self.group[index], [Group::name(index), self.group.dsn(index), self.group.dsn(0)]);
        new.run(&format!("SELECT xrep_join({})", addresses.map(|text| literal(&text)).join(", ")));
        new.wait_stable();
        self.group.settle();
        postgres::create_rows(new, self.bibliography);
        for &record in &self.hot {
            new.run(&postgres::set_row_year(record, self.group[0].value(&year_of_row(record))));
        }
    }

    fn check_years(&self) {
        self.group.assert_converged();
        for &record in &self.hot {
            let ours = self.group[0].query(DOCUMENT, &Statement::year_of(record).text);
            assert_agree("a year", &ours[0], &self.group.agreed_rows(&year_of_row(record))[0]);
        }
    }

    /// Operations go to the sites in turn, and every tenth is an update.
    fn schedules(&self, setting: Setting) -> Vec<Schedule> {
        let (sites, mut random) = (self.group.len() as u64, seeded(setting.interval + setting.delay));
        let mut schedules = vec![Vec::new(); sites as usize];
        let operations = (self.scale.pick(5000, 500) * sites / setting.interval).max(self.least_operations());
        for number in 0..operations {
            let operation = match number % 10 {
                5 if number / 10 * setting.strict_percent % 10 < setting.strict_percent => Operation::Strict,
                5 => Operation::Update,
                _ => Operation::Query,
            };
            // Updates go round the sites by their own count, or an even number of sites would not all get some.
            let site = if operation == Operation::Query { number } else { number / 10 } % sites;
            let due = Duration::from_millis(number * setting.interval / sites);
            schedules[site as usize].push((due, (operation, self.hot[random.random_range(0..HOT_RECORDS)])));
        }
        schedules
    }

    fn vary(&self, values: &[u64], setting: impl Fn(u64) -> Setting) -> Vec<Point> {
        let sites = 0..self.group.len();
        let mut ours: Vec<Vec<_>> = sites.clone().map(|site| clients(|| self.connect(site))).collect();
        let mut theirs: Vec<Vec<_>> = sites.map(|site| clients(|| Coordinator::new(&self.group, site))).collect();
        values.iter().map(|&value| (value, self.measure(setting(value), &mut ours, &mut theirs))).collect()
    }

    /// A backend's first statement loads its caches, which is no part of a response time.
    fn connect(&self, site: usize) -> Connection {
        let session = Connection::open(&self.group[site]);
        session.execute(&Statement::title_of(self.hot[0]));
        session
    }

    fn measure(
        &self,
        setting: Setting,
        ours: &mut [Vec<Connection>],
        theirs: &mut [Vec<Coordinator>],
    ) -> [Duration; 5] {
        let (schedules, delay) = (self.schedules(setting), Duration::from_millis(setting.delay));
        let check_title = |record: usize, title: String| assert_eq!(title, self.bibliography.records[record].title);
        let lock_free = |session: &mut Connection, &(operation, record): &(Operation, usize)| {
            match operation {
                Operation::Query => check_title(record, session.execute(&Statement::title_of(record))),
                Operation::Update => drop(session.execute(&Statement::increment_year(record))),
                Operation::Strict => drop(session.strict(DOCUMENT, &[&Statement::increment_year(record).text])),
            }
            (Instant::now(), operation as usize)
        };
        let locking = |coordinator: &mut Coordinator, &(operation, record): &(Operation, usize)| match operation {
            Operation::Query => {
                check_title(record, coordinator.title_of(record));
                (Instant::now(), 3)
            }
            _ => (coordinator.increment_year(record, delay), 4),
        };
        self.group.delay(delay);
        let results = thread::scope(|scope| {
            let baseline = scope.spawn(|| {
                // Out of step, so that the two do not ask for the processor at the same moments.
                thread::sleep(Duration::from_millis(setting.interval / self.group.len() as u64 / 2));
                in_parallel(theirs.iter_mut().zip(&schedules), |(clients, jobs)| open_loop::run(clients, jobs, locking))
            });
            let own = in_parallel(ours.iter_mut().zip(&schedules), |(clients, jobs)| {
                open_loop::run(clients, jobs, lock_free)
            });
            [own.concat(), baseline.join().expect("the baseline failed").concat()].concat()
        });
        self.group.delay(Duration::ZERO);
        self.group.settle();
        std::array::from_fn(|series| {
            mean(&results.iter().filter(|(_, of)| *of == series).map(|(time, _)| *time).collect::<Vec<_>>())
        })
    }
}

fn clients<T>(connect: impl Fn() -> T) -> Vec<T> {
    std::iter::repeat_with(connect).take(CLIENTS_PER_SITE).collect()
}

fn year_of_row(record: usize) -> String {
    format!("SELECT year FROM records WHERE key = 'rec/{record}'")
}
