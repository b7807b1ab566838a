//! Seeded random queries on random data that often breaks the schema, against the naive resolver.

use fastrand::Rng;
use ternion::GraphQlSchema;

use super::naive::{Resolver, matches};

const SCHEMA: &str = r#"
type Query { as(id: [ID!], n: Int, s: String): [A] bs: [B!] things(id: ID): [Thing]! either: [Either] a(id: ID!): A }
interface Thing { id: ID! s: String @uri(value: "x:s") ns: [Int] @uri(value: "x:ns") next: Thing @uri(value: "x:next") }
union Either = A | B
type A implements Thing @uri(value: ["x:A", "x:A2"]) {
  id: ID! s: String ns: [Int] next: Thing
  n: Int @uri(value: "x:n")
  links(s: String): [Thing] @uri(value: "x:link")
  bs: [B!] @uri(value: "x:link") @filter
}
type B implements Thing @uri(value: "x:B") {
  id: ID! s: String ns: [Int] next: Thing
  must: Int! @uri(value: "x:n")
  owners: [A!]! @uri(value: "x:link") @inverse
  other: Either @uri(value: "x:next") @filter
}"#;

/// A field's name, its type, and whether it is a list.
type Field = (&'static str, &'static str, bool);

fn fields(ty: &str) -> Vec<Field> {
    let own: &[Field] = match ty {
        "Query" => {
            return vec![
                ("as", "A", true),
                ("bs", "B", true),
                ("things", "Thing", true),
                ("either", "Either", true),
                ("a", "A", false),
            ];
        }
        "A" => &[("n", "Int", false), ("links", "Thing", true), ("bs", "B", true)],
        "B" => &[("must", "Int", false), ("owners", "A", true), ("other", "Either", false)],
        "Thing" => &[],
        _ => return Vec::new(),
    };
    [&[("id", "ID", false), ("s", "String", false), ("ns", "Int", true), ("next", "Thing", false)], own]
        .concat()
}

fn is_leaf(ty: &str) -> bool {
    ["ID", "String", "Int"].contains(&ty)
}

struct Generator {
    random: Rng,
    nodes: u8,
    aliases: usize,
}

impl Generator {
    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        *self.random.choice(items).unwrap()
    }

    fn one_in(&mut self, chances: u8) -> bool {
        self.random.u8(..chances) == 0
    }

    fn repeat(&mut self, count: std::ops::Range<usize>, mut make: impl FnMut(&mut Self) -> String) -> String {
        (0..self.random.usize(count)).map(|_| make(self) + " ").collect()
    }

    fn constant(&mut self, ty: &str) -> String {
        match ty {
            "Int" => self.pick(&["0", "1", "2", "-3", "2000000000"]).into(),
            "String" => format!("{:?}", self.pick(&["a", "ab", "b", "b\"", "1"])),
            _ => format!("\"x:{}\"", self.random.u8(..self.nodes)),
        }
    }

    fn data(&mut self) -> String {
        let mut text = String::new();
        for node in 0..self.nodes {
            let class = self.pick(&[":A", ":A", ":A2", ":B", ":B", ":B", ":A, :A2", ":B, :A", ":C"]);
            text += &format!(":{node} a {class} . ");
            for (predicate, ty, count) in
                [("s", "String", 0), ("n", "Int", 0), ("next", "ID", 0), ("ns", "Int", 4), ("link", "ID", 8)]
            {
                let count = if count == 0 {
                    self.pick(&[0, 1, 1, 1, 1, 1, 1, 1, 1, 2])
                } else {
                    self.random.usize(..count)
                };
                text += &self.repeat(count..count + 1, |this| {
                    let ty = if this.one_in(25) { this.pick(&["String", "Int", "ID"]) } else { ty };
                    let value = this.constant(ty);
                    format!(
                        ":{node} :{predicate} {} .",
                        if ty == "ID" { value.trim_matches(['"', 'x']) } else { &value }
                    )
                });
            }
        }
        text
    }

    fn condition(&mut self, ty: &str, depth: u8) -> String {
        if is_leaf(ty) {
            let test =
                self.pick(&["eq", "eq", "ne", "in", "notIn", "lt", "gt", "gte", "contains", "endsWith"]);
            let exists = self.pick(&["", "", "", "", "exists: true", "exists: false"]);
            return match test {
                "contains" | "endsWith" if ty == "Int" => format!("{{{exists}}}"),
                "in" | "notIn" => {
                    format!("{{{test}: [{}] {exists}}}", self.repeat(0..4, |this| this.constant(ty)))
                }
                _ => format!("{{{test}: {} {exists}}}", self.constant(ty)),
            };
        }
        let mut choices = fields(ty);
        choices.extend(["and", "or", "not"].map(|name| (name, "", false)));
        choices.retain(|choice| depth > 0 || is_leaf(choice.1));
        self.random.shuffle(&mut choices);
        choices.truncate(self.pick(&[0, 1, 1, 1, 1, 1, 2, 2]));
        let entries = choices.into_iter().map(|(name, target, _)| match name {
            "and" | "or" => format!("{name}: [{}] ", self.repeat(0..3, |this| this.condition(ty, depth - 1))),
            _ => format!(
                "{name}: {} ",
                self.condition(if name == "not" { ty } else { target }, depth.saturating_sub(1))
            ),
        });
        format!("{{{}}}", entries.collect::<String>())
    }

    fn sort_key(&mut self, ty: &str) -> String {
        let keys: Vec<_> = fields(ty).into_iter().filter(|field| !field.2 && field.1 != "Either").collect();
        match self.random.choice(keys) {
            Some((name, target, _)) => format!("{{{name}: {}}}", self.sort_key(target)),
            None => self.pick(&["ASC", "DESC"]).into(),
        }
    }

    fn arguments(&mut self, (name, ty, is_list): Field, pages: bool) -> String {
        let mut text = match name {
            "a" | "things" if name == "a" || self.one_in(5) => format!("id: {} ", self.constant("ID")),
            "as" if self.one_in(5) => format!("n: {} ", self.constant("Int")),
            "as" | "links" if self.one_in(5) => format!("s: {} ", self.constant("String")),
            _ => String::new(),
        };
        if is_list && self.one_in(2) {
            text += &format!("where: {} ", self.condition(ty, 3));
        }
        if is_list && pages && ty != "Either" && self.one_in(2) {
            // The last key leaves no ties.
            let keys = if is_leaf(ty) {
                self.sort_key(ty)
            } else {
                format!("[{}{{id: DESC}}]", self.repeat(0..3, |this| this.sort_key(ty)))
            };
            text += &format!(
                "orderBy: {keys} {}",
                self.pick(&["", "limit: 0", "limit: 2", "offset: 1", "offset: 3 limit: 4"])
            );
        }
        if text.is_empty() { text } else { format!("({text})") }
    }

    fn selection(&mut self, ty: &'static str, depth: u8) -> String {
        let choices: Vec<_> = fields(ty).into_iter().filter(|field| depth > 0 || is_leaf(field.1)).collect();
        let Some(field @ (name, target, is_list)) =
            self.random.choice(choices).filter(|_| ty == "Query" || !self.one_in(5))
        else {
            let on = self.pick(&[
                "Thing",
                "Either",
                if ty == "B" { "B" } else { "A" },
                if ty == "A" { "A" } else { "B" },
            ]);
            return if self.one_in(4) {
                "__typename".into()
            } else {
                format!("... on {on} {}", self.selections(on, depth))
            };
        };
        if is_list && self.one_in(5) {
            let inner = match target {
                "Int" => "sum avg min max",
                "Either" => "",
                _ => self.pick(&["", "s { count min max }", "ns { count sum avg max }"]),
            };
            self.aliases += 1;
            return format!(
                "k{1}: {name}Aggregate{0} {{ count {inner} }}",
                self.arguments(field, false),
                self.aliases
            );
        }
        // Fields without arguments may keep their names, and so merge.
        let arguments = self.arguments(field, true);
        self.aliases += 1;
        let alias = if arguments.is_empty() && ty != "Query" {
            String::new()
        } else {
            format!("k{}: ", self.aliases)
        };
        let inner = if is_leaf(target) { String::new() } else { self.selections(target, depth - 1) };
        format!(
            "{alias}{name}{arguments} {} {inner}",
            self.pick(&["", "", "", "", "", "@skip(if: true)", "@skip(if: false)"])
        )
    }

    fn selections(&mut self, ty: &'static str, depth: u8) -> String {
        format!(
            "{{ {}}}",
            self.repeat(1..if ty == "Either" { 3 } else { 4 }, |this| this.selection(ty, depth))
        )
    }
}

#[test]
fn random_queries_have_the_naive_answers() {
    let schema = GraphQlSchema::parse(SCHEMA).unwrap();
    for seed in ternion_tests::seeds(150) {
        let mut random = Rng::with_seed(seed);
        let mut generator = Generator { nodes: random.u8(2..40), random, aliases: 0 };
        let data = generator.data();
        let store = crate::store_of(&data);
        let resolver = Resolver::new(SCHEMA, &store);
        for depth in [1, 2, 3].repeat(4) {
            let query = generator.selections("Query", depth);
            let (expected, found) = (resolver.data(&query), super::respond(&store, &schema, &query));
            assert!(
                found.get("data").is_some_and(|data| matches(&expected, data)),
                "seed {seed}: {query}\non {data}\nexpected {expected}\nfound {found}"
            );
        }
    }
}
