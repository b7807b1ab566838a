//! Synthetic data with the classes, IRIs and cardinalities of LinGBM's, from its published description.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::RangeInclusive;

use fastrand::Rng;

const UB: &str = "http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#";
/// The predicates for what LinGBM has only in its SQL output.
const EXTRA: &str = "http://example.org/lingbm#";
/// Degrees come from this many universities at any scale.
const UNIVERSITIES: u64 = 1000;

/// Each rank of faculty, how many a department has, and how many publications each has.
const RANKS: [(&str, RangeInclusive<u64>, RangeInclusive<u64>); 4] = [
    ("fullProfessor", 7..=10, 15..=20),
    ("associateProfessor", 10..=14, 10..=18),
    ("assistantProfessor", 8..=11, 5..=10),
    ("lecturer", 5..=7, 0..=5),
];

/// Writes `scale` universities as N-Triples. A smaller scale gives a part of a larger one.
pub fn generate(scale: u64, seed: u64, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = Writer { out, random: Rng::with_seed(seed), mentioned: [false; UNIVERSITIES as usize] };
    for index in 0..scale {
        writer.random = Rng::with_seed(seed << 32 | index);
        let university = writer.university(index)?;
        writer.text(&university, UB, "name", format_args!("university{index}"))?;
        for number in 0..writer.random.u64(15..=25) {
            let host = format!("department{number}.university{index}.edu");
            let mut department = Department {
                iri: format!("http://www.{host}"),
                host,
                nr: 100 * index + number,
                ..Default::default()
            };
            writer.entity(&department.iri, "department", department.nr)?;
            writer.text(&department.iri, UB, "name", format_args!("department{number}"))?;
            writer.link(&department.iri, "subOrganizationOf", &university)?;
            writer.populate(&mut department)?;
        }
    }
    Ok(())
}

#[derive(Default)]
struct Department {
    iri: String,
    host: String,
    nr: u64,
    professors: Vec<String>,
    /// The undergraduate courses, then the graduate ones.
    courses: [Vec<String>; 2],
    publications: Vec<String>,
}

struct Writer<'a> {
    out: &'a mut dyn Write,
    random: Rng,
    mentioned: [bool; UNIVERSITIES as usize],
}

impl Writer<'_> {
    fn link(&mut self, subject: &str, predicate: &str, object: &str) -> io::Result<()> {
        writeln!(self.out, "<{subject}> <{UB}{predicate}> <{object}> .")
    }

    fn text(
        &mut self,
        subject: &str,
        namespace: &str,
        predicate: &str,
        text: impl Display,
    ) -> io::Result<()> {
        writeln!(self.out, "<{subject}> <{namespace}{predicate}> \"{text}\" .")
    }

    fn number(&mut self, subject: &str, predicate: &str, value: u64) -> io::Result<()> {
        writeln!(
            self.out,
            "<{subject}> <{EXTRA}{predicate}> \"{value}\"^^<http://www.w3.org/2001/XMLSchema#integer> ."
        )
    }

    fn class(&mut self, subject: &str, class: &str) -> io::Result<()> {
        writeln!(self.out, "<{subject}> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <{UB}{class}> .")
    }

    fn entity(&mut self, subject: &str, class: &str, nr: u64) -> io::Result<()> {
        self.class(subject, class)?;
        self.number(subject, "nr", nr)
    }

    /// Writes the `index`th entity of a class under `parent`, and returns its IRI.
    fn named(&mut self, parent: &str, class: &str, index: u64, nr: u64) -> io::Result<String> {
        let iri = format!("{parent}/{class}{index}");
        self.entity(&iri, class, nr)?;
        self.text(&iri, UB, "name", format_args!("{class}{index}"))?;
        Ok(iri)
    }

    fn person(&mut self, department: &Department, class: &str, index: u64, nr: u64) -> io::Result<String> {
        let iri = self.named(&department.iri, class, index, nr)?;
        self.text(&iri, UB, "emailAddress", format_args!("{class}{index}@{}", department.host))?;
        self.text(&iri, UB, "telephone", "xxx-xxx-xxxx")?;
        Ok(iri)
    }

    /// Writes made-up words from a list of 4096, each followed by a space.
    fn words(&mut self, subject: &str, predicate: &str, count: RangeInclusive<usize>) -> io::Result<()> {
        const SYLLABLES: [&str; 16] = [
            "an", "bel", "cor", "di", "es", "fra", "gu", "hin", "ol", "ka", "lum", "mo", "ner", "pi", "sta",
            "tu",
        ];
        let mut text = String::new();
        for _ in 0..self.random.usize(count) {
            text.extend([(); 3].map(|()| SYLLABLES[self.random.usize(..16)]));
            text.push(' ');
        }
        self.text(subject, EXTRA, predicate, text)
    }

    fn university(&mut self, index: u64) -> io::Result<String> {
        let iri = format!("http://www.university{index}.edu");
        if !self.mentioned.get_mut(index as usize).is_some_and(|mentioned| std::mem::replace(mentioned, true))
        {
            self.entity(&iri, "university", index)?;
        }
        Ok(iri)
    }

    fn degree(&mut self, person: &str, predicate: &str) -> io::Result<()> {
        let index = self.random.u64(..UNIVERSITIES);
        let university = self.university(index)?;
        self.link(person, predicate, &university)
    }

    /// Distinct members of `items`.
    fn some<'i>(&mut self, items: &'i [String], count: RangeInclusive<usize>) -> Vec<&'i String> {
        let (count, mut chosen) = (self.random.usize(count).min(items.len()), Vec::new());
        while chosen.len() < count {
            chosen.extend(self.random.choice(items).filter(|item| !chosen.contains(item)));
        }
        chosen
    }

    fn link_some(
        &mut self,
        subject: &str,
        predicate: &str,
        objects: &[String],
        count: RangeInclusive<usize>,
    ) -> io::Result<()> {
        self.some(objects, count).into_iter().try_for_each(|object| self.link(subject, predicate, object))
    }

    fn populate(&mut self, department: &mut Department) -> io::Result<()> {
        let mut faculty = 0;
        for ((class, size, publications), digit) in RANKS.into_iter().zip(1..) {
            for index in 0..self.random.u64(size) {
                let nr = 1000 * department.nr + 10 * index + digit;
                let member = self.person(department, class, index, nr)?;
                self.faculty(department, &member, class)?;
                for number in 0..self.random.u64(publications.clone()) {
                    let publication = self.named(&member, "publication", number, 100 * nr + number)?;
                    self.link(&publication, "publicationAuthor", &member)?;
                    self.words(&publication, "title", 3..=6)?;
                    self.words(&publication, "abstract", 10..=20)?;
                    department.publications.push(publication);
                }
                faculty += 1;
            }
            if digit == 1 {
                let head = self.random.usize(..department.professors.len());
                self.link(&department.professors[head], "headOf", &department.iri)?;
            }
        }
        for index in 0..self.random.u64(10..=20) {
            let group = format!("{}/researchGroup{index}", department.iri);
            self.entity(&group, "researchGroup", 100 * department.nr + index)?;
            self.link(&group, "subOrganizationOf", &department.iri)?;
        }
        for index in 0..self.random.u64(8 * faculty..=14 * faculty) {
            let student = self.student(department, false, index)?;
            if self.random.u8(..5) == 0 {
                self.link_some(&student, "advisor", &department.professors, 1..=1)?;
            }
        }
        let graduates = self.random.u64(3 * faculty..=4 * faculty);
        self.graduates(department, graduates)
    }

    fn faculty(&mut self, department: &mut Department, member: &str, class: &str) -> io::Result<()> {
        self.link(member, "worksFor", &department.iri)?;
        for degree in ["undergraduateDegreeFrom", "masterDegreeFrom", "doctoralDegreeFrom"] {
            self.degree(member, degree)?;
        }
        for (level, class) in ["undergraduateCourse", "graduateCourse"].into_iter().enumerate() {
            for _ in 0..self.random.u8(1..=2) {
                let index = department.courses[level].len() as u64;
                let course = self.named(
                    &department.iri,
                    class,
                    index,
                    1000 * department.nr + 10 * index + level as u64 + 1,
                )?;
                self.link(member, "teacherOf", &course)?;
                department.courses[level].push(course);
            }
        }
        if class != "lecturer" {
            let interest = self.random.u8(..30);
            self.text(member, UB, "researchInterest", format_args!("research{interest}"))?;
            self.words(member, "researchInterest", 1..=3)?;
            self.text(member, EXTRA, "professorType", class)?;
            department.professors.push(member.to_owned());
        }
        Ok(())
    }

    fn student(&mut self, department: &Department, graduate: bool, index: u64) -> io::Result<String> {
        let (class, ages, courses) = if graduate {
            ("graduateStudent", 20..=27, 1..=3)
        } else {
            ("undergraduateStudent", 16..=24, 2..=4)
        };
        let student = self.person(
            department,
            class,
            index,
            10_000 * department.nr + 10 * index + u64::from(graduate) + 1,
        )?;
        let age = self.random.u64(ages);
        self.number(&student, "age", age)?;
        self.link(&student, "memberOf", &department.iri)?;
        self.link_some(&student, "takesCourse", &department.courses[usize::from(graduate)], courses)?;
        Ok(student)
    }

    fn graduates(&mut self, department: &Department, count: u64) -> io::Result<()> {
        let mut students = Vec::new();
        for index in 0..count {
            let student = self.student(department, true, index)?;
            self.degree(&student, "undergraduateDegreeFrom")?;
            self.link_some(&student, "advisor", &department.professors, 1..=1)?;
            for publication in self.some(&department.publications, 0..=5) {
                self.link(publication, "publicationAuthor", &student)?;
            }
            students.push(student);
        }
        self.random.shuffle(&mut students);
        let count = students.len();
        let courses = self.some(&department.courses[0], count / 5..=count / 4);
        let (teaching, rest) = students.split_at(courses.len());
        for (student, course) in teaching.iter().zip(courses) {
            self.class(student, "teachingAssistant")?;
            self.link(student, "teachingAssistantOf", course)?;
        }
        let researching = self.random.usize(count / 4..=count / 3);
        rest[..researching].iter().try_for_each(|student| self.class(student, "researchAssistant"))
    }
}
